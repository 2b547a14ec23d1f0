"""What each quantity of a part costs and risks, in each of several cases."""

import math
from typing import NamedTuple

import numpy as np

from sustainsim.reliability.tails import Tails, tails_of
from sustainsim.resolved.costs import REPAIR, mean_cost
from sustainsim.resolved.orders import rounded_up
from sustainsim.solvers.plan.parts import PartDemand, Substitution

HOPELESS = 1 - 1e-6
MOST_STEPS = 24  # in which a card's spares are counted


class Menu(NamedTuple):
    """By case and quantity. Money is discounted, but for ``amount``."""

    quantity: np.ndarray
    amount: np.ndarray  # paid for the buy
    outlay: np.ndarray  # on the buy and the substitutes
    running: np.ndarray  # on holding and repairs
    risk: np.ndarray
    reliance: np.ndarray  # the spare cards that the part is expected to use


class Outlook:
    """The cases are each row of ``ends``, which has a place for every line, with each of the ``substitutions``."""

    def __init__(self, demand: PartDemand, ends: np.ndarray, substitutions: list[Substitution]) -> None:
        self.demand, self.substitutions = demand, substitutions
        self.ends = np.repeat(ends, len(substitutions), axis=0)
        self._first, self._last = np.tile(np.array(substitutions).T, len(ends))
        self.cases, last = np.arange(len(self.ends)), self.ends.max(axis=1)
        checks = [last, *(np.minimum(last, place) for place in demand.checks)]
        if demand.harvests.any() and ends.shape[1] > 1:
            checks.append(self.ends.min(axis=1))
        self._checks = [self._check(places) for places in checks]
        self._expected = self._drawn(demand.expected, last)
        self._price_substitutes(last)
        self._menus: dict[tuple[float, float, int], Menu] = {}

    def _drawn(self, so_far: np.ndarray, until: np.ndarray) -> np.ndarray:
        """By case: a sum over lines and time, up to these places, less what a substitute serves."""
        ends = np.minimum(self.ends.T, until)
        # Without substitutes most lines end alike in every case, so they are summed only once.
        alike = (ends == ends[:, :1]).all(axis=1) & (len(self.substitutions) == 1)
        total = np.repeat(so_far[alike, ends[alike, 0]].sum(axis=0)[None], len(until), axis=0)
        for line in np.flatnonzero(~alike).tolist():
            own, places = so_far[line], ends[line]
            total += own[places]
            if len(self.substitutions) > 1:
                total -= own[np.minimum(places, self._last)] - own[np.minimum(places, self._first)]
        return total

    def _check(self, places: np.ndarray) -> tuple[Tails, np.ndarray]:
        """The demand up to these places, and the supply by then without a buy."""
        demand, lines = self.demand, np.arange(self.ends.shape[1])
        means, ends = self._drawn(demand.means, places), np.minimum(self.ends, places[:, None])
        spread = demand.variances[lines, ends].sum(axis=1) / np.maximum(demand.expected[lines, ends].sum(axis=1), 1e-12)
        harvested = (demand.harvests[lines, self.ends] * (self.ends < places[:, None])).sum(axis=1)
        return tails_of(means, means[:, 0] * spread, demand.batch), demand.on_hand[places] + harvested

    def _price_substitutes(self, last: np.ndarray) -> None:
        demand, problem, terms = self.demand, self.demand.problem, self.demand.part.substitute
        repairs = demand.discounted[np.arange(self.ends.shape[1]), self.ends].sum(axis=1)
        self._repairs = repairs * mean_cost(problem.fleet.settings.costs, REPAIR)
        self._unheld = self._drawn(demand.unheld, last)
        self._substituted = np.zeros(len(self.cases))
        self.substitute_spend = np.zeros((len(self.cases), len(problem.calendar_years)))
        if terms is None:
            return
        used, discounted = self.substitutes_by_year(self.cases)
        self.substitute_spend, self._substituted = terms.price * used, terms.price * discounted.sum(axis=1)
        for case, end in enumerate(last.tolist()):
            spend, outlay = demand.setups(self.substitutions[case % len(self.substitutions)], end)
            self.substitute_spend[case] += spend
            self._substituted[case] += outlay

    def substitutes_by_year(self, cases: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        """How many are expected to be used in each calendar year, and the same with each one discounted."""
        demand, places = self.demand, np.arange(len(self.demand.times))
        on_sale = (places > self._first[cases, None]) & (places <= self._last[cases, None])
        used = (demand.failures * (places <= self.ends[cases, :, None])).sum(axis=-2) * on_sale
        in_year = np.eye(len(demand.problem.calendar_years))[demand.years]
        return used @ in_year, (used * demand.worths) @ in_year

    def qualifications(self, case: int) -> list[float]:
        """The times at which a substitute is qualified."""
        return self.demand.qualifications(
            self.substitutions[case % len(self.substitutions)], int(self.ends[case].max())
        )

    def short(self, cases: np.ndarray, quantities: np.ndarray, beyond: np.ndarray | float) -> np.ndarray:
        """The chance that the stock and these quantities fall short by more than ``beyond``."""
        chances = [
            tails.above(cases, np.maximum(supply[cases, None] + quantities, 0) / self.demand.margin + beyond)
            for tails, supply in self._checks
        ]
        return chances[0] if len(chances) == 1 else np.max(chances, axis=0)

    def risk(self, cases: np.ndarray, quantities: np.ndarray, cushion: np.ndarray | float) -> np.ndarray:
        """Where a shortage is certain, a larger one counts as worse, so that a search can find its way out."""
        short = self.short(cases, quantities, cushion)
        supply = np.maximum(self._checks[0][1][cases, None] + quantities, 0) + cushion
        depth = np.log1p(np.maximum(self._expected[cases, None] - supply, 0) / (supply + 1))
        return -np.log1p(-np.minimum(short, HOPELESS)) + depth * (short >= HOPELESS)

    def overflow(
        self, cases: np.ndarray, quantities: np.ndarray, share: float, cushion: float, spares: int
    ) -> np.ndarray:
        """By case: the chance that the part takes each number of one card's spares, given that they suffice for it."""
        steps = min(spares, MOST_STEPS)
        beyond = np.minimum((np.arange(steps + 1) + 0.5) * spares / steps / share - 0.5, cushion)
        beyond[-1] = cushion
        within = 1 - np.minimum(self.short(cases, quantities[:, None], beyond), HOPELESS)
        return np.diff(np.maximum.accumulate(within, axis=1), prepend=0) / within.max(axis=1, keepdims=True)

    def menu(self, cushion: float, width: int) -> Menu:
        """About ``width`` quantities for each case, if spare cards make good a shortage of ``cushion``."""
        key = (cushion, self.demand.margin, width)
        if key not in self._menus:
            if len(self._menus) > 1:
                self._menus.pop(next(iter(self._menus)))
            self._menus[key] = self._menu(cushion, width)
        return self._menus[key]

    def _menu(self, cushion: float, width: int) -> Menu:
        problem, part, offer = self.demand.problem, self.demand.part, self.demand.part.offer
        quantities, since = self._quantities(cushion, width), offer.time if offer else 0.0
        amount = offer.price * quantities + offer.setup * (quantities > 0) if offer else 0.0 * quantities
        held = part.stock * problem.years_held(part.obsolete_at) + quantities * problem.years_held(since)
        running = part.holding * np.maximum(held - self._unheld[:, None], 0) + self._repairs[:, None]
        reliance = np.zeros(quantities.shape)
        # Gauss's two points stand for the sum over every spare card.
        for point in (0.2113, 0.7887) if cushion else ():
            reliance += cushion / 2 * self.short(self.cases, quantities, point * max(cushion - 1, 0))
        outlay = amount * problem.worth(since) + self._substituted[:, None]
        return Menu(quantities, amount, outlay, running, self.risk(self.cases, quantities, cushion), reliance)

    def _quantities(self, cushion: float, width: int) -> np.ndarray:
        """None, and then every order over the range that matters; or if those are too many, ever fewer of them."""
        offer, margin = self.demand.part.offer, self.demand.margin
        if offer is None:
            return np.zeros((len(self.cases), 1))
        low, generous, high = np.max([np.array(t.span()) * margin - supply for t, supply in self._checks], axis=0)
        multiple = offer.row.order_multiple
        first = np.maximum(np.floor((low - cushion * margin) / multiple), rounded_up(offer.row, 1) // multiple)
        reach, scale = (np.maximum(own / multiple - first, 1) for own in (high, generous))
        steps = np.arange(min(width, math.ceil(reach.max()) + 1))
        spread = scale[:, None] * np.expm1(np.log1p(reach / scale)[:, None] * steps / steps[-1])
        orders = first[:, None] + np.maximum(steps, np.ceil(spread - 1e-9) * (reach[:, None] > steps[-1]))
        return np.column_stack([np.zeros(len(orders)), orders * multiple])
