"""From a study's arguments to a resolved fleet, and the assumptions that every such run states."""

from collections.abc import Sequence
from dataclasses import replace

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, Problem, counted, quoted, some_of
from sustainsim.core.values import keyword
from sustainsim.engines.runner.choice import Choice
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.reliability.batches import SINGLE
from sustainsim.reliability.evidence import BASES
from sustainsim.reliability.uncertain import batch_of
from sustainsim.resolved.fleet import ResolvedFleet
from sustainsim.resolved.fleet_resolver import Remarks, resolve_fleet
from sustainsim.resolved.horizon import fixed_end
from sustainsim.studies.shared.arguments import argument, engine_sentences

YEARS_WITHOUT_END = 100
_SHORTEST_RUN = 1e-6  # in years. A date that is nearer than this is the start itself
_AGES = {
    "fielded": "Parts have aged since they were fielded, and were renewed freely until the start.",
    "original": "Every part in service is as old as its cohort, and has survived until the start.",
}


def prepare(
    model: Model, until: str | float = "first-eom", cards: Sequence[str] | str | None = None
) -> tuple[ResolvedFleet, Remarks]:
    """The fleet for histories that end at ``until``: all of it, or only ``cards``."""
    start, end, warnings = model.settings.start, fixed_end(model), []
    ending = keyword(until).replace("_", "-")
    if ending not in ("first-eom", "card-lost"):
        ending, date = "date", _until_date(model, until)
        if end is not None and date > end:
            warnings.append(
                f"Histories stop at the end of support, {end:g}, not at {date:g}. Set a later end to go on."
            )
        end = date if end is None else min(date, end)
    elif end is None:
        end = start + YEARS_WITHOUT_END
        warnings.append(f"The model has no end, so histories stop {YEARS_WITHOUT_END} years after the start.")
    chosen = card_names(model, cards)
    resolved, remarks = resolve_fleet(model, end, ending, chosen)
    if chosen and not resolved.cards:
        raise ModelError(Problem(f"{some_of(chosen)} is not a fielded card or assembly. Name one that is.", "cards"))
    if not resolved.lines and not model.settings.events:
        warnings.append(
            "No obsolete part in this study can fail. Give parts a life or a failure history, and check their status."
        )
    return resolved, replace(remarks, warnings=(*remarks.warnings, *warnings))


def require_failures(model: Model) -> None:
    """Refuses a model in which nothing could ever run out."""
    resolved, _ = prepare(model)
    if not resolved.lines:
        raise ModelError("No obsolete part can fail. Give one a life or a failure history.")


def _until_date(model: Model, until: str | float) -> float:
    start = model.settings.start
    try:
        date = argument("until", until, value_types.DATE, model)
    except ModelError as error:
        raise ModelError(f"{error} Or write first-eom or card-lost.") from None
    if not start + _SHORTEST_RUN < date <= start + limits.YEARS:
        within = f"within the limit of {limits.YEARS:,} years of it"
        raise ModelError(Problem(f"{quoted(until)} must be after start, {start:g}, and {within}.", "until"))
    return date


def card_names(model: Model, cards: Sequence[str] | str | None) -> list[str] | None:
    """The cards as the model spells them, or None for all. A plain part is refused."""
    if not cards:
        return None
    given = [cards] if isinstance(cards, str) else cards
    names = list(dict.fromkeys(model.find_item(name, "cards") for name in given))
    fielded = {row.item for row in model.rows("fleet")}
    if parts := [name for name in names if not model.lines_of(name) and name not in fielded]:
        raise ModelError(Problem(f"{some_of(map(quoted, parts))} is a part. Name a card that holds it.", "cards"))
    return names


def size_sentence(resolved: ResolvedFleet) -> str:
    """How many sockets and cards are simulated."""
    alone = resolved.parts_without_fleet
    if alone and alone == resolved.card_count:
        return f"The study has {counted(len(resolved.lines), 'obsolete part')}, known by their demand alone."
    cards = f"{counted(resolved.card_count, 'card')} of {counted(len(resolved.cards), 'type')}"
    also = f" Of those, {alone:,} each stand for a part that has a history and no fleet." * bool(alone)
    return f"Obsolete parts can fail in {counted(resolved.socket_count, 'socket')}, on {cards}.{also}"


def assumptions(resolved: ResolvedFleet, remarks: Remarks, choice: Choice) -> list[str]:
    """What a run of this fleet takes for granted."""
    policy = resolved.settings.policy
    bases = [line.basis for line in resolved.lines]
    lives = [f"{words} ({bases.count(basis):,})" for basis, words in BASES.items() if basis in bases]
    last_source = ", then a harvested part" if policy.harvest else "; nothing is harvested"
    said = [size_sentence(resolved)]
    if lives:
        said.append(f"Lives, by BOM line: {'; '.join(lives)}.")
    if any(cohort.born < 0 for cohort in resolved.cohorts):
        said.append(_AGES[policy.initial_age])
    served = f"A failure is served at once by a spare part, then a spare card{last_source}."
    said.append(f"{served} Parts fail independently, and not on the shelf.")
    if resolved.parts_without_fleet:
        said.append("For a part without a fleet, the first shortage is an EOM, and its later demand is not counted.")
    if any(batch_of(life) != SINGLE for life in resolved.life_sampler.lives):
        said.append("The parts of one batch go on one card, so a spare card makes good all that are missing.")
    return [*said, *remarks.assumptions, *engine_sentences(choice)]
