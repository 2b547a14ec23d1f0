"""What the user is told of the evidence behind lives. Each text takes the names of the parts."""

WARNINGS = {
    "unknown": (
        "With no evidence of a life, these are left out as never failing: {}. Give each an mtbf, a life, rows"
        " in demand, or its failures so far, which may be 0."
    ),
    "fixed": (
        "A bare duration in life is a fixed life, so each of these fails at exactly that age and never sooner: {}."
        " If it is a mean time between failures, move it to the column mtbf. If not, write it as fixed(400 h)."
    ),
    "contradicted": (
        "The stated life is used, but the failures so far contradict it for {}. Check it and its unit. To have"
        " those failures correct it, give it as claimed_mtbf in its place."
    ),
    "hidden": (
        "A stated life or rate is taken as true, so the failures or the demand on record are not used for {}. To have"
        " them correct it, give it as claimed_mtbf in its place."
    ),
    "rate without fleet": (
        "Nothing in the fleet holds {}, so the demand history is used, and the life or the MTBF is not. To start from"
        " an MTBF and have the history correct it, give it as claimed_mtbf, with an installed_base."
    ),
    "far beyond": (
        "The forecast for {} reaches far beyond the oldest age or the span of time on record, so it can't foresee"
        " wear-out or other change. Run it again as failures come in."
    ),
    "partly undated": (
        "Some units that hold {} have no date in fielded, so they count as new, and all the failures so far are put"
        " down to the others. If they were in service too, the forecast is too high: give their date."
    ),
    "no survivors": (
        "The failures table lists few or no survivors for {}, though more are working in the fleet. That makes the life"
        " seem far too short. Add the ages of those still working, with failed = false."
    ),
    "unproven": (
        "With no failure and no time in service before the start, these are left out as never failing: {}. Set"
        " fielded, or give each an mtbf or a claimed_mtbf."
    ),
    "incomplete records": (
        "The records are used, but the count in failures is far higher for {}. If the records lack failures, the"
        " forecast is too low: complete them, or remove them to use the count."
    ),
    "twice": (
        "Failures may be counted twice for {}: each has a count or a rate of its own, and so has what holds it or"
        " gives it a share, and the two are added. If one includes the other, keep only one."
    ),
    "rising": (
        "The result is for the failure rate of the coming year, but wear-out will make it several times higher in the"
        " long run for {}. Run `simulate` with an end to see that."
    ),
    "originals": (
        "By the records, the {} in service are as old as their cohorts, but the forecast takes some to have been"
        " replaced, and so gives too few failures. If they are all originals, set policy.initial_age = original."
    ),
    "older on record": (
        "The survivors on record are older than the model's fleet, for {}. The forecast starts from the fleet's age, so"
        " it is far too low for a part that wears out. If the records are of this fleet, set fielded to the date on"
        " which it entered service."
    ),
    "late first failure": (
        "So late a first_failure means steep wear-out, and many more failures to come, for {}. If counting began"
        " only after fielding, give that date as observed_from."
    ),
}
NOTES = {
    "one at a time": "Demand for {} comes in batches, but a network takes it as single failures, which vary less.",
    "counted from first failure": (
        "The first_failure of {} is too late for so many failures at a steady rate, so it is taken as the date on which"
        " counting began. If the part failed late because it wears out, write true in its wears_out."
    ),
}
