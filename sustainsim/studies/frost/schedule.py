"""FROST's actions as rows of the schedule."""

from collections import defaultdict

from sustainsim.core.problems import some_of
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.report.document import Table
from sustainsim.resolved.obsolescence import goes_obsolete, last_order_date
from sustainsim.solvers.frost.job import CHOSEN
from sustainsim.solvers.frost.problem import Part
from sustainsim.studies.frost.outcome import FrostOutcome
from sustainsim.studies.shared.schedules import Step, delivery_sites, schedule_frame, schedule_table

_PREMISE = (
    "Each part is taken on its own, so a card with several parts to redesign is paid for once for each. The schedule"
    " has what is done now, and no fallbacks, so in `eom` it may well run out. `plan` chooses for the whole fleet."
)


def schedule_of(model: Model, outcome: FrostOutcome) -> tuple[Table, str]:
    """The table, for the cheapest scenario, and what it assumes."""
    start = model.settings.start
    holders: dict[str, list[str]] = defaultdict(list)
    for line in model.rows("bom"):
        holders[line.item] += [line.parent] * (line.quantity > 0)
    sites = delivery_sites(model)
    steps, unlisted = [], []
    for part, verdict in zip(outcome.problem.parts, outcome.verdicts, strict=True):
        mitigation = verdict.mitigations[CHOSEN]
        if mitigation.quantity:
            steps.append(Step(start, "receive", part.name, mitigation.quantity, sites.get(part.name, "")))
        if mitigation.substitute:
            steps.append(Step(start, "substitute", part.name))
        if mitigation.redesign:
            steps += _redesigns(model, part, holders[part.name] or [part.name])
        unlisted += [name for name in mitigation.actions if name in ("harvest", "repair-depot", "aftermarket")]
    premise = _PREMISE + (f" It has no rows for these actions: {some_of(unlisted)}." if unlisted else "")
    frame = schedule_frame(model, dict.fromkeys(steps), outcome.problem.scenarios[outcome.best])
    return schedule_table(frame, premise), premise


def _redesigns(model: Model, part: Part, cards: list[str]) -> list[Step]:
    """A refresh cures only what is obsolete by its date, so it waits for that."""
    start, obsolete = model.settings.start, last_order_date(part.row) if goes_obsolete(part.row) else -float("inf")
    return [
        Step(max(start + model.item(card).refresh_time / HOURS_PER_YEAR, obsolete), "refresh", card) for card in cards
    ]
