"""Sizes buys that depend on each other because a part that can't be had halts production."""

import hashlib
import math
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from sustainsim.resolved.orders import orders_up_to
from sustainsim.solvers.buy.yearly_kernel import PERFECT, own_costs

if TYPE_CHECKING:
    from sustainsim.solvers.buy.yearly import YearlyAccounts

MOST_ROUNDS = 50
WORTH_TAKING = 1e-7  # of the whole cost; without it, rounds would go on for cents
SCAN_CELLS = 100_000_000  # paths × buys × years × quantities, up to which every quantity is tried in full
MOST_SCANNED = 5_000
FEW_BUYS = 6  # up to here, every subset of a product's buys is moved together


class Search:
    """A search over the quantities of the accounts. The buys in ``fixed`` keep the quantities given there."""

    def __init__(self, accounts: "YearlyAccounts", fixed: dict[int, int]) -> None:
        self.accounts, self.workspace, self.buys, self.fixed = accounts, accounts.workspace, accounts.buys, fixed
        self.progress = accounts.runner.progress or (lambda label, done, total: None)
        self.order = np.argsort(self.workspace.terms.opens.mean(axis=0), kind="stable").tolist()
        links = self.workspace.links
        self.in_products = np.bincount(links["buy"], minlength=len(self.buys))
        self.per_unit = np.maximum(
            1, np.bincount(links["buy"], links["quantity"], len(self.buys)) / np.maximum(1, self.in_products)
        )
        self.small = self.workspace.demand.size * 200 <= SCAN_CELLS
        self.sized_for: dict[int, tuple[bytes, int]] = {}

    def sequential(self) -> np.ndarray:
        """In order of obsolescence, each given the earlier buys and with the later ones perfect."""
        self.accounts.reset(np.full(len(self.buys), PERFECT))
        for done, index in enumerate(self.order):
            self.progress("Sizing in order", done, len(self.order))
            quantity = self.fixed[index] if index in self.fixed else self._own_best(index)
            self.accounts.change(self.accounts.with_quantity(index, quantity), commit=True)
            if index not in self.fixed and self._halts(index):
                self._polish(index)
        return self.accounts.quantities.copy()

    def joint(self) -> np.ndarray:
        """Goes on from the sequential answer, taking only changes that lower the cost."""
        free = [index for index in self.order if index not in self.fixed]
        for number in range(1, MOST_ROUNDS + 1):
            before = self.accounts.quantities.copy()
            for group in self._groups():
                if number == 1 or self.small:
                    self._leap(group)
                self._shift(group)
            self._size_halting([index for index in free if self._halts(index)], number)
            # The others follow from what gets built, so in a large model they wait until that has settled.
            if self.small or number in (1, MOST_ROUNDS) or np.array_equal(before, self.accounts.quantities):
                for index in (index for index in free if not self._halts(index)):
                    self._take(self.accounts.with_quantity(index, self._own_best(index)))
            if np.array_equal(before, self.accounts.quantities):
                break
        return self.accounts.quantities.copy()

    def _size_halting(self, halting: list[int], round_number: int) -> None:
        for done, index in enumerate(halting):
            self.progress(f"Sizing jointly, round {round_number}", done, len(halting))
            if round_number == 1:
                self._take(self.accounts.with_quantity(index, self._own_best(index)))
            self._polish(index)

    def _halts(self, index: int) -> bool:
        return bool(self.workspace.critical[index] and self.in_products[index])

    def _take(self, quantities: np.ndarray) -> bool:
        if np.array_equal(quantities, self.accounts.quantities):
            return False
        rise = self.accounts.change(quantities)
        better = rise < 0 and rise < -WORTH_TAKING * abs(self.workspace.cost.sum()) / len(self.workspace.cost)
        if better:
            self.accounts.change(quantities, commit=True)
        return better

    def _most(self, index: int) -> int:
        """More than this can't be needed on any path."""
        terms, loss = self.workspace.terms, min(self.workspace.loss[index], 0.9)
        kept = (1 - loss) ** float((terms.closes[:, index] - terms.opens[:, index]).max())
        need = float(self.workspace.need[:, index].max())
        return self.buys[index].rounded_up(min(1e15, (need + (5 * math.sqrt(need) + 10) * (loss > 0)) / kept) + 1)

    def _own_best(self, index: int) -> int:
        """The true minimum of the buy's own cost, against the demand that the other buys let through.

        That cost is a rising part plus a falling one, so no quantity between two others can cost less than the
        lower one's rising part and the higher one's falling part. Spans that this can't rule out are halved.
        """
        accounts, buy, current = self.accounts, self.buys[index], int(self.accounts.quantities[index])
        if self._halts(index):
            accounts.change(accounts.with_quantity(index, PERFECT), commit=True)
        demand = np.ascontiguousarray(self.workspace.demand[:, index])
        accounts.change(accounts.with_quantity(index, current), commit=True)
        signature = hashlib.blake2b(demand.data).digest()
        if self.sized_for.get(index, (b"", 0))[0] == signature:
            return self.sized_for[index][1]
        penalty, step = 1 / self.per_unit[index] if self.workspace.critical[index] else 1.0, buy.row.order_multiple

        def costed(quantities: np.ndarray) -> np.ndarray:
            rising, falling = np.zeros(len(quantities)), np.zeros(len(quantities))
            own_costs(self.workspace, index, demand, float(penalty), quantities, rising, falling)
            return np.column_stack([rising, falling])

        tried = np.unique(np.array([0, buy.rounded_up(1), self._most(index)], np.int64))
        costs = costed(tried)
        while True:
            bound = costs[:-1, 0] + costs[1:, 1]
            least = costs.sum(axis=1).min()
            open_spans = (bound < least - 1e-12 * abs(least)) & (np.diff(tried) > step) & (tried[:-1] > 0)
            if not open_spans.any():
                self.sized_for[index] = signature, int(tried[costs.sum(axis=1).argmin()])
                return self.sized_for[index][1]
            middles = (tried[:-1] + np.diff(tried) // step // 2 * step)[open_spans]
            places = np.searchsorted(tried, middles)
            tried, costs = np.insert(tried, places, middles), np.insert(costs, places, costed(middles), axis=0)

    def _polish(self, index: int) -> None:
        """Judges by the whole cost, since a halt also changes what the other buys hold and lack."""
        buy, most = self.buys[index], self._most(index)
        orders_to_try = most // buy.row.order_multiple
        if (
            not self.small
            or orders_to_try > MOST_SCANNED
            or orders_to_try * self.workspace.demand.size * (1 + 20 * (buy.loss > 0)) > SCAN_CELLS
        ):
            self._shift([index])
            return
        orders = [0, *orders_up_to(buy.row, most).tolist()]
        rises = [self.accounts.change(self.accounts.with_quantity(index, quantity)) for quantity in orders]
        self._take(self.accounts.with_quantity(index, orders[int(np.argmin(rises))]))

    def _groups(self) -> Iterator[list[int]]:
        """Buys that run out together can be stuck alone: one more of each is useless, and one fewer too dear."""
        workspace, seen = self.workspace, set()
        for first, stop in zip(workspace.first_link[:-1], workspace.first_link[1:], strict=True):
            members = sorted(set(workspace.links["buy"][first:stop].tolist()) - set(self.fixed))
            closes = workspace.terms.closes[:, members].mean(axis=0).round(1)
            groups = [
                members,
                *([b for b, date in zip(members, closes, strict=True) if date == d] for d in np.unique(closes)),
            ]
            groups += [[index for index in group if self._halts(index)] for group in groups]
            if len(members) <= FEW_BUYS:
                groups = [list(group) for size in range(len(members), 1, -1) for group in combinations(members, size)]
            for group in groups:
                if len(group) > 1 and any(map(self._halts, group)) and tuple(group) not in seen:
                    seen.add(tuple(group))
                    yield group

    def _leap(self, group: list[int]) -> None:
        """Tries steps of every size, since it may be cheapest to stop building long before the end."""
        units = 2 ** math.ceil(math.log2(max(1, *(self._most(index) / self.per_unit[index] for index in group))))
        while units > 1:
            for direction in (-1, 1) if self.small else (-1,):
                while self._take(self._shifted(group, direction * units)):
                    pass
            units //= 2

    def _shift(self, group: list[int]) -> None:
        """Moves these buys by the parts of one unit, and by ever more for as long as that pays."""
        for direction in (1, -1):
            units = direction
            while units:
                units = 2 * units if self._take(self._shifted(group, units)) else int(units / 2)

    def _shifted(self, group: list[int], units: int) -> np.ndarray:
        quantities = self.accounts.quantities.copy()
        for index in group:
            buy, parts = self.buys[index], abs(units) * self.per_unit[index]
            if len(group) == 1:
                parts = math.ceil(parts / buy.row.order_multiple) * buy.row.order_multiple
            quantities[index] = buy.rounded_up(quantities[index] + math.copysign(parts, units))
        return quantities
