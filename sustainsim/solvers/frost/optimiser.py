"""The mitigation with the least expected cost, over futures of any weights, by enumerating the sets of options."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.values import UNIT_HOURS
from sustainsim.model.schema import ItemRow
from sustainsim.model.settings import Settings
from sustainsim.resolved.orders import orders_up_to
from sustainsim.resolved.supply import unit_price
from sustainsim.solvers.frost import costing
from sustainsim.solvers.frost.costing import Mitigation, Offer, Prices
from sustainsim.solvers.frost.futures import MONTHS_PER_YEAR, Futures
from sustainsim.solvers.frost.problem import Part
from sustainsim.solvers.frost.sampling import FAILED

MOST_BOUGHT = 2_000_000
_PROHIBITIVE = 1e6  # times the highest price: the penalty that rules out a shortage
_TIE_DIGITS = 9  # costs that agree to this many are a tie, which the mitigation with fewer actions wins


def _prices(part: Part, settings: Settings) -> Prices:
    def mean(price: Distribution | None) -> float:
        return float(price.mean) if price else math.inf

    def offer(name: str, is_purchase: bool = False) -> Offer:
        if (option := part.options.get(name)) is None:
            return Offer()
        unit = mean(unit_price(part.row, option)) if is_purchase else float(option.unit_cost or 0)
        months = max(1.0, option.extends / UNIT_HOURS["mo"]) if option.extends else math.inf
        return Offer(float(option.setup_cost), unit, months)

    has_fallback = "redesign" in part.options or "substitute" in part.options
    return Prices(
        in_production=mean(part.row.price),
        buy=Offer(mean(part.terms.setup), mean(part.terms.price)),
        harvest=offer("harvest"),
        depot=offer("repair-depot"),
        aftermarket=offer("aftermarket", is_purchase=True),
        substitute=offer("substitute", is_purchase=True),
        redesign=offer("redesign").setup,
        without=math.inf if has_fallback else float(settings.costs.unit_unavailable.mean),
    )


@dataclass(frozen=True)
class Optimiser:
    """Costs and ranks the mitigations of one part."""

    item: ItemRow
    stock: int
    prices: Prices
    can_buy: bool
    month_ends: np.ndarray
    discount_factors: np.ndarray  # from each month's end to the start
    must_cover: bool = False  # whether only actions taken now may meet a shortage

    @staticmethod
    def of(part: Part, settings: Settings, month_ends: np.ndarray) -> "Optimiser":
        """For this part, over months that end these many months from the start."""
        factors = settings.discounting._replace(base_year=0).factor(month_ends / MONTHS_PER_YEAR)
        return Optimiser(part.row, part.stock, _prices(part, settings), "buy" in part.options, month_ends, factors)

    def covering(self) -> "Optimiser":
        """The same, but a shortage that the actions taken now leave is ruled out and not costed."""
        prices = self.prices
        amounts = [prices.in_production, prices.redesign, prices.without]
        amounts += [amount for offer in prices if isinstance(offer, Offer) for amount in (offer.setup, offer.unit)]
        penalty = _PROHIBITIVE * (1 + max(filter(math.isfinite, amounts)))
        return replace(self, prices=prices._replace(without=penalty), must_cover=True)

    def _setup_cost(self, mitigation: Mitigation, on_sale: Any) -> Any:
        """``on_sale`` is the chance that production has not ended, after which no aftermarket contract is made."""
        cost = 0.0
        if mitigation.harvest:
            cost += self.prices.harvest.setup
        if mitigation.depot:
            cost += self.prices.depot.setup
        if mitigation.substitute:
            cost += self.prices.substitute.setup
        if mitigation.aftermarket:
            cost += on_sale * self.prices.aftermarket.setup
        return cost

    def _order_cost(self, quantity: Any, on_sale: Any) -> Any:
        return on_sale * (self.prices.buy.setup + self.prices.buy.unit * quantity)

    def _recourse(self, mitigations: list[Mitigation], futures: Futures, curves: np.ndarray) -> np.ndarray:
        rows = np.array(mitigations, costing.MITIGATION_ROW)
        peaks = np.zeros(len(self.month_ends) + 2, costing.Peak.dtype)
        work = costing.Workspace(
            self.prices, self.stock, self.must_cover, rows, self.discount_factors, self.month_ends, futures, peaks
        )
        outcomes = np.zeros((len(mitigations), len(futures.counts)), costing.FutureCost.dtype)
        costing.cost_futures(work, curves, outcomes)
        return outcomes

    def outcomes(self, mitigations: list[Mitigation], futures: Futures) -> np.ndarray:
        """A ``FutureCost`` by mitigation and future, with what is paid now included."""
        distinct, on_sale = sorted(set(mitigations)), futures.production_end > 0
        found = self._recourse(distinct, futures, np.zeros((0, 0, 2)))
        for mitigation, outcomes in zip(distinct, found, strict=True):
            outcomes["cost"] += self._setup_cost(mitigation, on_sale)
            if mitigation.quantity:
                outcomes["cost"] += self._order_cost(mitigation.quantity, on_sale)
            if mitigation.redesign:
                outcomes[:] = (self.prices.redesign, costing.NEVER, costing.NO_FALLBACK)
        return found[[distinct.index(mitigation) for mitigation in mitigations]]

    def _sets_of_options(self, can_harvest: bool) -> list[Mitigation]:
        """Those that could be the cheapest, in sorted order."""
        prices = self.prices
        harvest, depot, aftermarket, substitute = (
            offer.setup < math.inf for offer in (prices.harvest, prices.depot, prices.aftermarket, prices.substitute)
        )
        # A substitute that is no cheaper per part is never better now than later, when it is the fallback.
        substitute &= self.must_cover or prices.substitute.unit < max(prices.in_production, prices.aftermarket.unit)
        choices = [sorted({False, offered}) for offered in (harvest and can_harvest, depot, aftermarket, substitute)]
        sets = [Mitigation(*chosen) for chosen in product(*choices)]
        return [options for options in sets if self._setup_cost(options, on_sale=0.0) <= prices.redesign]

    def ranked(self, futures: Iterable[Futures], can_harvest: bool = True) -> list[tuple[float, Mitigation]]:
        """Each set of options without an order and with its best one, and the redesign, by expected cost.

        A part costs 1, and running out forces a redesign for 100. The need is 5, or with a chance of 10%, 20:

        >>> part = ItemRow(item="Part")
        >>> prices = Prices(1.0, Offer(0.0, 1.0), Offer(), Offer(), Offer(), Offer(), 100.0, math.inf)
        >>> counts = np.zeros((2, 4, 1), np.int32)
        >>> counts[:, FAILED, 0] = 5, 20
        >>> futures = Futures(counts, np.zeros(1, np.int64), np.full(2, 0.5), np.array([0.9, 0.1]))
        >>> cost, best = Optimiser(part, 0, prices, True, np.ones(1), np.ones(1)).ranked([futures])[0]
        >>> print(best.quantity, round(cost, 2))  # 5 + 10% of 100
        5 15.0
        """
        sets = self._sets_of_options(can_harvest)
        differences = np.zeros((len(sets), 2, 2))  # by set and quantity: the steps in the curve's constant and slope
        on_sale = 0.0
        for chunk in futures:
            on_sale += chunk.weight @ (chunk.production_end > 0)
            # No more can be needed than ever fail, or pay to buy than a redesign would cost.
            needed = chunk.counts[:, FAILED].sum(axis=1).max() - chunk.moved.clip(max=0).sum() - self.stock
            most = min(MOST_BOUGHT, max(needed, differences.shape[1] - 2)) if self.can_buy else 0
            if on_sale and self.prices.buy.unit:
                most = min(most, self.prices.redesign / (self.prices.buy.unit * on_sale))
            differences = _resized(differences, int(most) + 2)
            self._recourse(sets, chunk, differences)
        found = self._best_quantities(sets, differences, on_sale)
        return sorted(found, key=lambda entry: (float(f"{entry[0]:.{_TIE_DIGITS}g}"), len(entry[1].actions)))

    def _best_quantities(
        self, sets: list[Mitigation], differences: np.ndarray, on_sale: float
    ) -> list[tuple[float, Mitigation]]:
        constants, slopes = np.cumsum(differences[:, :-1], axis=1).transpose(2, 0, 1)
        last = slopes.shape[1] - 1
        curves = constants + slopes * np.arange(last + 1)
        orders = orders_up_to(self.item, last)
        found = []
        if self.prices.redesign < math.inf:
            found.append((self.prices.redesign, Mitigation(redesign=True)))
        for options, curve in zip(sets, curves, strict=True):
            setup = self._setup_cost(options, on_sale)
            if on_sale or not options.aftermarket:
                found.append((setup + curve[0], options))
            if on_sale and len(orders):
                costs = setup + curve[np.minimum(orders, last)] + self._order_cost(orders, on_sale)
                found.append((costs.min(), options._replace(quantity=int(orders[costs.argmin()]))))
        return found


def _resized(differences: np.ndarray, length: int) -> np.ndarray:
    """The last entry only closes the pieces that reach the end. Without it, they run on."""
    if length == differences.shape[1]:
        return differences
    kept = min(length, differences.shape[1]) - 1
    resized = np.zeros((len(differences), length, 2))
    resized[:, :kept] = differences[:, :kept]
    return resized
