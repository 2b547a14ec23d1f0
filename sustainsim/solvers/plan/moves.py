"""What each choice for one card is worth at given prices, with its parts' buys sized to match."""

import math

import numpy as np

from sustainsim.resolved.orders import rounded_up
from sustainsim.solvers.plan.cards import Choice, crowding_risk, cushion_of, neighbours
from sustainsim.solvers.plan.outlook import Outlook
from sustainsim.solvers.plan.sizing import Goal, Prices, Sizer

COARSE = 48  # quantities to choose from
MOST_REFINEMENTS = 6


class Mover:
    """Values are money: the cost, and the price of the risk and of the yearly budgets that a choice takes."""

    def __init__(self, sizer: Sizer) -> None:
        self.sizer, self.problem = sizer, sizer.problem
        self._outlooks: dict[tuple[int, int], tuple[object, Outlook]] = {}
        self._neighbours: dict[tuple[int, tuple[float, ...]], list[tuple[float, ...]]] = {}

    def sweep(self, choices: list[Choice], goal: Goal, prices: Prices) -> bool:
        """Gives each card in turn its best choice, in place. Says whether any changed."""
        before = list(choices)
        for card in range(len(choices)):
            gains = self.changes(card, choices, goal, prices)
            best = min(gains, key=gains.__getitem__, default=None)
            if best is not None and gains[best] < 0:
                choices[card] = best
        return choices != before

    def changes(
        self, card: int, choices: list[Choice], goal: Goal, prices: Prices, crowds: bool = False
    ) -> dict[Choice, float]:
        """By how much each other choice for the card is dearer than its current one.

        With ``crowds``, a choice may take more of a year's budget than the other cards leave.
        """
        own, current = self.problem.cards[card], choices[card]
        if not (own.redesign_times or own.offer):
            return {}
        if (key := (card, current.redesigns)) not in self._neighbours:
            self._neighbours[key] = neighbours(own, current.redesigns, self.problem.horizon)
        redesigns = self._neighbours[key]
        values: dict[Choice, float] = {}
        room = goal.yearly
        if goal.yearly < math.inf and not crowds:
            room -= self.sizer.total_bill(choices).spend - self.sizer.bill(card, current).spend
        quantities = self._ladder(card, current.bought)
        for _ in range(MOST_REFINEMENTS):
            for bought in sorted(quantities):
                candidates = [Choice(times, bought) for times in redesigns]
                found = self._values(card, candidates, choices, goal, prices) + self._bills(
                    card, candidates, goal, prices, room
                )
                values |= dict(zip(candidates, found.tolist(), strict=True))
            tried = sorted({choice.bought for choice in values})
            quantities = self._between(card, tried, min(values, key=values.__getitem__).bought)
            if not quantities:
                break
        base = values.pop(current)
        return {choice: value - base + 1e-12 * abs(base) for choice, value in values.items() if value < math.inf}

    def _ladder(self, card: int, current: int) -> set[int]:
        """Numbers of spare cards to try first: from none to one for every failure, and those beside the current."""
        own, demands = self.problem.cards[card], self.sizer.demands
        if own.offer is None:
            return {0}
        most = 10 + 8 * sum(demands[part].expected[place, -1] for part, place in own.members)
        step = own.offer.row.order_multiple
        wanted = [0, current - step, current, current + step, *np.geomspace(1, most, 6).tolist()]
        return {rounded_up(own.offer.row, math.floor(count)) for count in wanted}

    def _between(self, card: int, tried: list[int], best: int) -> set[int]:
        """Those halfway to the best one's neighbours."""
        offer, place = self.problem.cards[card].offer, tried.index(best)
        beside = [*tried, 2 * tried[-1]][max(place - 1, 0) : place + 2]
        return {rounded_up(offer.row, (best + other) // 2) for other in beside} - set(tried) if offer else set()

    def _bills(
        self, card: int, candidates: list[Choice], goal: Goal, prices: Prices, room: np.ndarray | float
    ) -> np.ndarray:
        outlay, running, spend = map(np.array, zip(*(self.sizer.bill(card, own) for own in candidates), strict=True))
        values = goal.money(outlay, running) + prices.risk * (spend @ prices.years)
        return np.where((spend > room + 1e-9 * (spend == 0)).any(axis=1) | (outlay > goal.budget), math.inf, values)

    def _values(
        self, card: int, candidates: list[Choice], choices: list[Choice], goal: Goal, prices: Prices
    ) -> np.ndarray:
        """Of the card's parts. The candidates all buy the same number of spare cards."""
        own, sizer = self.problem.cards[card], self.sizer
        spares, values, overflows = own.spares + candidates[0].bought, np.zeros(len(candidates)), []
        for part, place in own.members:
            demand, counts = sizer.demands[part], list(sizer.spares(part, choices))
            counts[place] = spares
            outlook, rows = self._outlook(part, place, candidates, choices)
            cushion = cushion_of(demand.shares, tuple(counts))
            menu = outlook.menu(cushion, COARSE)
            risk = menu.risk + prices.spares[part].sum() * menu.reliance
            if prices.years.any():
                year = self.problem.year_of(demand.part.offer.time if demand.part.offer else 0.0)
                risk = risk + prices.years[year] * menu.amount + (outlook.substitute_spend @ prices.years)[:, None]
            scores = goal.money(menu.outlay, menu.running) + goal.barred(menu.risk) + prices.risk * risk
            by_row = scores.reshape(-1, len(outlook.substitutions) * scores.shape[1])
            best = (by_row.argmin(axis=1) + by_row.shape[1] * np.arange(len(by_row)))[rows]
            values += scores.ravel()[best]
            if spares and len(own.members) > 1:
                # On this card the crowding is worked out below, in place of its price.
                values -= prices.risk * prices.spares[part][place] * menu.reliance.ravel()[best]
                cases, quantities = best // scores.shape[1], menu.quantity.ravel()[best]
                overflows.append(outlook.overflow(cases, quantities, demand.shares[place], cushion, spares))
        return values + prices.risk * crowding_risk(overflows) if overflows else values

    def _outlook(
        self, part: int, place: int, candidates: list[Choice], choices: list[Choice]
    ) -> tuple[Outlook, np.ndarray]:
        """One with a row for each end that the candidates give this line; and each candidate's row."""
        sizer, demand = self.sizer, self.sizer.demands[part]
        own, rows = np.unique([sizer.end(part, choice.redesigns) for choice in candidates], return_inverse=True)
        ends = np.tile(sizer.ends(part, choices), (len(own), 1))
        ends[:, place] = own
        if self._outlooks.get((part, place), (None,))[0] != (key := ends.tobytes()):
            self._outlooks[part, place] = key, Outlook(demand, ends, sizer.substitutions(part, False))
        return self._outlooks[part, place][1], rows
