"""A solution as things to do: dated actions with their costs, and rows for the schedule."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from sustainsim.core.tolerances import SAME_DATE
from sustainsim.solvers.plan.cards import Choice
from sustainsim.solvers.plan.problem import Card, Offer, Problem
from sustainsim.solvers.plan.sizing import Pick, Solution
from sustainsim.studies.shared.schedules import Step

BUY, SUBSTITUTE, USE, REDESIGN = "buy", "substitute", "use substitute", "redesign"
_IN_SCHEDULE = {BUY: "receive", SUBSTITUTE: "substitute", REDESIGN: "refresh"}


class Action(NamedTuple):
    """``cost`` is discounted, and ``amount`` is what is paid. It runs from ``begins`` to ``until``."""

    date: float
    action: str
    item: str
    quantity: float
    cost: float
    amount: float
    begins: float
    until: float
    site: str = ""


class Actions:
    """By date, and on each date the dearest first."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self.problem = problem
        found = [action for pick in solution.picks for action in self._of_part(pick)]
        for card, choice in zip(problem.cards, solution.choices, strict=True):
            found += self._of_card(card, choice)
        self.rows = sorted(found, key=lambda action: (action.date, -action.amount, action.item))
        # Rounded, or a sum that just meets a budget could seem to pass it in the last binary place.
        self.outlay = round(math.fsum(action.cost for action in self.rows), 6)

    def of(self, kind: str) -> list[Action]:
        """Those of one kind."""
        return [action for action in self.rows if action.action == kind]

    @property
    def purchases(self) -> float:
        """The discounted cost of the buys, which is all of the outlay that the engines don't count."""
        return math.fsum(action.cost for action in self.of(BUY))

    def steps(self) -> list[Step]:
        """For the schedule."""
        return [
            Step(
                row.date, _IN_SCHEDULE[row.action], row.item, int(row.quantity) if row.action == BUY else None, row.site
            )
            for row in self.rows
            if row.action != USE
        ]

    def frame(self) -> pd.DataFrame:
        """A row for each."""
        return pd.DataFrame(self.rows, columns=list(Action._fields)).drop(columns=["until", "site"])

    def by_year(self) -> pd.DataFrame:
        """What is paid in each calendar year, not discounted."""
        years, columns = self.problem.calendar_years, {BUY: "buys", REDESIGN: "redesigns"}
        frame = pd.DataFrame(0.0, index=years, columns=["buys", "substitutes", "redesigns"])
        for row in self.rows:
            year = min(math.floor(row.date + SAME_DATE), years[-1])
            frame.loc[year, columns.get(row.action, "substitutes")] += row.amount
        return frame.assign(total=frame.sum(axis=1).round(6)).rename_axis("year").reset_index()

    def _action(self, time: float, kind: str, item: str, quantity: float, amount: float) -> Action:
        date = round(self.problem.fleet.date(time), 11)
        return Action(date, kind, item, quantity, amount * float(self.problem.worth(time)), amount, date, date)

    def _buy(self, offer: Offer, quantity: int) -> Action:
        action = self._action(offer.time, BUY, offer.row.item, quantity, offer.price * quantity + offer.setup)
        return action._replace(site=offer.site)

    def _of_card(self, card: Card, choice: Choice) -> Iterator[Action]:
        if card.offer and choice.bought:
            yield self._buy(card.offer, choice.bought)
        for time in choice.redesigns:
            action = self._action(time, REDESIGN, card.item, 1, card.redesign_cost)
            yield action._replace(begins=round(self.problem.fleet.date(time - card.lead_time), 11))

    def _of_part(self, pick: Pick) -> Iterator[Action]:
        outlook, part, fleet = pick.outlook, pick.outlook.demand.part, self.problem.fleet
        if part.offer and pick.quantity:
            yield self._buy(part.offer, pick.quantity)
        times = outlook.qualifications(pick.case)
        if not (part.substitute and times):
            return
        for time in times:
            action = self._action(time, SUBSTITUTE, part.item, 1, part.substitute.setup)
            yield action._replace(until=fleet.date(min(time + part.substitute.lasts, fleet.horizon)))
        used = zip(self.problem.calendar_years, *outlook.substitutes_by_year(pick.case), strict=True)
        for year, count, discounted in used:
            if count > 0:
                date, price = max(float(year), fleet.date(times[0])), part.substitute.price
                yield Action(date, USE, part.item, count, discounted * price, count * price, date, date)
