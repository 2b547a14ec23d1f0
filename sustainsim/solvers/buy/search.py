"""Sizes buys that depend on each other, because a part that can't be had halts production.

LOTE's sequential method gives a start. Cyclic coordinate search then improves it, with pattern moves of the buys that
run out together. The result is a local minimum.
"""

import hashlib
import math
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import TYPE_CHECKING

import numpy as np

from sustainsim.resolved.orders import orders_up_to
from sustainsim.solvers.buy.yearly_kernel import FALLING, PERFECT, RISING, split_costs

if TYPE_CHECKING:
    from sustainsim.solvers.buy.yearly import YearlyAccounts

MOST_ROUNDS = 50
LEAST_SAVING = 1e-7  # of the whole cost; without it, rounds would go on for cents
SAME_COST = 1e-12  # of a cost; without it, rounding would keep every span of a flat curve open
SMALL_MODEL = 500_000  # paths × buys × years, up to which the search is thorough
MOST_SCAN_WORK = 100_000_000  # the same × quantities, up to which every quantity is tried
MOST_SCANNED = 5_000  # quantities
LOSS_WORK = 21  # how many times as much work a buy with losses counts for
FEW_BUYS = 6  # up to here, every subset of a product's buys is moved together
HIGHEST_LOSS, LARGEST_BUY = 0.9, 1e15  # these keep the bound on a quantity finite, and exact as a float


class Search:
    """A search over the quantities of the accounts. The buys in ``fixed`` keep the quantities given there."""

    def __init__(self, accounts: "YearlyAccounts", fixed: dict[int, int]) -> None:
        self.accounts, self.workspace, self.buys, self.fixed = accounts, accounts.workspace, accounts.buys, fixed
        self.progress = accounts.runner.progress or (lambda label, done, total: None)
        self.order = np.argsort(self.workspace.terms.opens.mean(axis=0), kind="stable").tolist()
        uses = np.bincount(self.workspace.links["buy"], minlength=len(self.buys))
        self.halts = self.workspace.critical & (uses > 0)
        self.parts_per_unit = np.maximum(1, self.workspace.per_unit / np.maximum(1, uses))
        self.is_small = self.workspace.demand.size <= SMALL_MODEL
        self._best_for_demand: dict[tuple[int, bytes], int] = {}

    def sequential(self) -> np.ndarray:
        """Sizes the buys in order of obsolescence, each given the earlier ones and with the later ones perfect."""
        self.accounts.reset(np.full(len(self.buys), PERFECT))
        for done, index in enumerate(self.order):
            self.progress("Sizing in order", done, len(self.order))
            quantity = self.fixed[index] if index in self.fixed else self._best_alone(index)
            self.accounts.change(self.accounts.with_quantity(index, quantity), commit=True)
            if index not in self.fixed and self.halts[index]:
                self._line_search(index)
        return self.accounts.quantities.copy()

    def joint(self) -> np.ndarray:
        """Goes on from the sequential answer, taking only changes that lower the cost."""
        halting = [index for index in self.order if index not in self.fixed and self.halts[index]]
        others = [index for index in self.order if index not in self.fixed and not self.halts[index]]
        for number in range(1, MOST_ROUNDS + 1):
            before = self.accounts.quantities.copy()
            for group in self._groups():
                if number == 1 or self.is_small:
                    self._leap(group)
                self._shift(group)
            for done, index in enumerate(halting):
                self.progress(f"Sizing jointly, round {number}", done, len(halting))
                if number == 1:
                    self._take(self.accounts.with_quantity(index, self._best_alone(index)))
                self._line_search(index)
            # The others follow from what gets built, so in a large model they wait until that has settled.
            if self.is_small or number in (1, MOST_ROUNDS) or np.array_equal(before, self.accounts.quantities):
                for index in others:
                    self._take(self.accounts.with_quantity(index, self._best_alone(index)))
            if np.array_equal(before, self.accounts.quantities):
                break
        return self.accounts.quantities.copy()

    def _take(self, quantities: np.ndarray) -> bool:
        """Moves to these quantities if they are cheaper, and says whether it did."""
        if np.array_equal(quantities, self.accounts.quantities):
            return False
        saving = -self.accounts.change(quantities)
        better = saving > 0 and saving > LEAST_SAVING * abs(self.workspace.cost.sum()) / len(self.workspace.cost)
        if better:
            self.accounts.change(quantities, commit=True)
        return better

    def _most(self, index: int) -> int:
        """More than this can't be needed on any path."""
        terms, buy = self.workspace.terms, self.buys[index]
        need = float(self.accounts.peak_demand[:, index].max())
        if buy.loss:
            need += 5 * math.sqrt(need) + 10  # five standard deviations of the binomial losses, and more if few
            need /= (1 - min(buy.loss, HIGHEST_LOSS)) ** float((terms.closes[:, index] - terms.opens[:, index]).max())
        return buy.rounded_up(min(LARGEST_BUY, need) + 1)

    def _best_alone(self, index: int) -> int:
        """The quantity with the least cost to this buy, against the demand that the other buys let through."""
        accounts, current = self.accounts, self.accounts.quantities.copy()
        if self.halts[index]:
            accounts.change(accounts.with_quantity(index, PERFECT), commit=True)
        demand = np.ascontiguousarray(self.workspace.demand[:, index])
        accounts.change(current, commit=True)
        key = index, hashlib.blake2b(demand.data).digest()
        if key not in self._best_for_demand:
            self._best_for_demand[key] = self._branch_and_bound(index, demand)
        return self._best_for_demand[key]

    def _branch_and_bound(self, index: int, demand: np.ndarray) -> int:
        """The global minimum of one buy's cost, which is a rising part plus a falling one.

        So between quantities a and b, cost ≥ rising(a) + falling(b). Spans that this bound can't rule out are halved.
        """
        buy, step = self.buys[index], self.buys[index].row.order_multiple
        units_per_part = float(1 / self.parts_per_unit[index]) if buy.stops_production else 1.0

        def costed(quantities: np.ndarray) -> np.ndarray:
            costs = np.zeros((len(quantities), 2))
            split_costs(self.workspace, index, demand, units_per_part, quantities, costs)
            return costs

        tried = np.unique(np.array([0, buy.rounded_up(1), self._most(index)], np.int64))
        costs = costed(tried)
        while True:
            bound = costs[:-1, RISING] + costs[1:, FALLING]
            least = costs.sum(axis=1).min()
            open_spans = (bound < least - SAME_COST * abs(least)) & (np.diff(tried) > step) & (tried[:-1] > 0)
            if not open_spans.any():
                return int(tried[costs.sum(axis=1).argmin()])
            middles = (tried[:-1] + np.diff(tried) // step // 2 * step)[open_spans]
            places = np.searchsorted(tried, middles)
            tried = np.insert(tried, places, middles)
            costs = np.insert(costs, places, costed(middles), axis=0)

    def _line_search(self, index: int) -> None:
        """Sizes one buy by the whole cost, since a halt also changes what the other buys hold and lack."""
        buy, most = self.buys[index], self._most(index)
        order_count = most // buy.row.order_multiple
        work = order_count * self.workspace.demand.size * (LOSS_WORK if buy.loss else 1)
        if not self.is_small or order_count > MOST_SCANNED or work > MOST_SCAN_WORK:
            self._shift([index])
            return
        orders = np.append(0, orders_up_to(buy.row, most))
        rises = [self.accounts.change(self.accounts.with_quantity(index, quantity)) for quantity in orders]
        self._take(self.accounts.with_quantity(index, orders[np.argmin(rises)]))

    def _groups(self) -> Iterator[list[int]]:
        """Buys to move together. Alone they can be stuck: one more of each is useless, and one fewer too expensive."""
        seen = set()
        for first, stop in pairwise(self.workspace.first_link):
            members = sorted(set(self.workspace.links["buy"][first:stop].tolist()) - set(self.fixed))
            if len(members) <= FEW_BUYS:
                groups = [list(group) for size in range(len(members), 1, -1) for group in combinations(members, size)]
            else:
                # All the product's buys, those that close together, and the halting ones among each of these.
                closes = self.workspace.terms.closes[:, members].mean(axis=0).round(1)
                groups = [members, *(np.array(members)[closes == date].tolist() for date in np.unique(closes))]
                groups += [[index for index in group if self.halts[index]] for group in groups]
            for group in groups:
                if len(group) > 1 and self.halts[group].any() and tuple(group) not in seen:
                    seen.add(tuple(group))
                    yield group

    def _leap(self, group: list[int]) -> None:
        """Tries steps of every size, since it may be cheapest to stop building long before the end."""
        most_units = max(1, *(self._most(index) / self.parts_per_unit[index] for index in group))
        directions = (-1, 1) if self.is_small else (-1,)
        for power in range(math.ceil(math.log2(most_units)), 0, -1):
            for direction in directions:
                while self._take(self._shifted(group, direction * 2**power)):
                    pass

    def _shift(self, group: list[int]) -> None:
        """Moves these buys by the parts of one unit. The step doubles after a success, and halves after a failure."""
        for direction in (1, -1):
            units = 1
            while units:
                if self._take(self._shifted(group, direction * units)):
                    units *= 2
                else:
                    units //= 2

    def _shifted(self, group: list[int], units: int) -> np.ndarray:
        quantities = self.accounts.quantities.copy()
        for index in group:
            buy = self.buys[index]
            parts = abs(units) * self.parts_per_unit[index]
            if len(group) == 1:
                parts = math.ceil(parts / buy.row.order_multiple) * buy.row.order_multiple
            quantities[index] = buy.rounded_up(quantities[index] + math.copysign(parts, units))
        return quantities
