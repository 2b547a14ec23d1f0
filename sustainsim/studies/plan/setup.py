"""From a model and a study's arguments to the joint problem and its goal."""

import math
from typing import NamedTuple

from sustainsim.core.problems import ModelError, Problem, counted, quoted, some_of
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.resolved.fleet_resolver import Remarks, resolve_fleet
from sustainsim.resolved.horizon import required_end
from sustainsim.resolved.obsolescence import designed_out_by
from sustainsim.resolved.supply import Supply
from sustainsim.solvers.plan import problem as joint
from sustainsim.studies.shared.arguments import argument, confidence_of

USUAL_CONFIDENCE = 0.9
SURE = 0.9999  # a budget is not spent on more than this


class Aim(NamedTuple):
    """What was asked for. With a budget, there is no confidence."""

    confidence: float | None
    budget: float | None
    yearly: float | None

    @property
    def risk(self) -> float:
        """Minus the logarithm of the chance at which the plan is good enough."""
        return -math.log(self.confidence or SURE)


def read_aim(model: Model, confidence: object, budget: object, yearly_budget: object) -> Aim:
    """Reads the three arguments."""
    if confidence is not None and budget is not None:
        message = "a plan is either the cheapest for a confidence, or the surest for a budget. Give only one of them."
        raise ModelError(Problem(message, "budget"))
    total, yearly = (
        None if value is None else argument(name, value, value_types.WHOLE_SUM, model)
        for name, value in (("budget", budget), ("yearly-budget", yearly_budget))
    )
    if total is not None:
        return Aim(None, total, yearly)
    return Aim(USUAL_CONFIDENCE if confidence is None else confidence_of(confidence, model), None, yearly)


def prepare(model: Model) -> tuple[joint.Problem, Remarks]:
    """Refuses a model with no end, nothing that can run out, or nothing that can be done about it."""
    fleet, remarks = resolve_fleet(model, required_end(model), "date")
    problem = joint.joint_problem(fleet)
    if not problem.parts:
        raise ModelError(
            "No obsolete part can fail before the end, so there is nothing to plan. Give parts a life or a failure"
            " history, and check their status, their alternates and the schedule."
        )
    if not any(part.offer or part.substitute for part in problem.parts) and not any(
        card.offer or card.redesign_times for card in problem.cards
    ):
        part = problem.parts[0]
        raise ModelError(
            f"A plan has nothing to choose from. For {quoted(part.item)}, as for the rest: {obstacle(problem, part)}."
            " Give parts or cards a price, give cards a refresh_cost or set costs.refresh, or add substitute rows to"
            " options."
        )
    return problem, Remarks((*remarks.warnings, *_warnings(problem)), (*_assumptions(problem), *remarks.assumptions))


def obstacle(problem: joint.Problem, part: joint.Part, card: int | None = None) -> str:
    """What can't be done about a part and one of its cards, as a clause. Empty if something can be at any time."""
    model, own = problem.fleet.model, problem.cards[part.cards[0] if card is None else card]
    if part.offer or part.substitute or own.offer or any(time <= part.obsolete_at for time in own.redesign_times):
        return ""
    unbought = "it has no price" if model.item(part.item).price is None else "options has no buy row for it"
    if own.redesign_cost:
        ready = designed_out_by(part.obsolete_at, own.redesign_times)
        date = problem.fleet.date(ready if ready < math.inf else own.lead_time)
        return f"{unbought}, and a redesign of {own.item} can't be ready before {date:g}"
    return f"{unbought}, and {own.item} has no redesign cost"


def _warnings(problem: joint.Problem) -> list[str]:
    model, said = problem.fleet.model, []
    supply, unbought = Supply(model), list(dict.fromkeys(part.item for part in problem.parts if not part.offer))
    if unpriced := [item for item in unbought if model.item(item).price is None]:
        said.append(f"With no price, {counted(len(unpriced), 'part')} can't be bought: {some_of(unpriced, 3)}.")
    if unlisted := [item for item in unbought if model.item(item).price and "buy" not in supply.options(item)]:
        if unlisted := [item for item in unlisted if supply.options(item)]:
            said.append(f"With rows in options but none for buy, these can't be bought: {some_of(unlisted, 3)}.")
    offered = (part for part in problem.parts if "substitute" in supply.options(part.item))
    if costless := [part.item for part in offered if not part.substitute]:
        said.append(f"With no unit_cost and no price, these can't be substituted: {some_of(costless, 3)}.")
    refreshed = {action.item for action in problem.fleet.schedule if action.action == "refresh"}
    lapsing = (card for card in problem.cards if any(life < problem.horizon for _, life in card.obsolescence))
    if scheduled := [card.item for card in lapsing if card.item in refreshed]:
        said.append(
            f"What the schedule's own refresh designs into {some_of(scheduled, 3)} is taken to stay on sale, despite"
            " its procurement_life. Take the row out, and the plan will time the redesigns."
        )
    return said


def _assumptions(problem: joint.Problem) -> list[str]:
    said = [
        "No broker is assumed: what is not bought at the last order can't be had later. A part that is obsolete"
        " already is taken to be on offer once more, at the start. Uncertain prices count at their mean."
    ]
    if any(card.redesign_times for card in problem.cards):
        said.append(
            "A redesign is paid for once, on the day that it is fielded. It cures every part of the card that is"
            " obsolete by then, on all fielded cards at once."
        )
    if any(card.redesign_times and life < math.inf for card in problem.cards for _, life in card.obsolescence):
        said.append(
            "A card is redesigned again when a replacement's procurement_life ends. Replacements are not stocked."
        )
    if any(part.substitute for part in problem.parts):
        said.append("Substitutes are bought as they are needed, so budgets count the number that is expected.")
    return said
