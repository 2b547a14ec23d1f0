"""Each LRU family's convex hull of cost and backorders, over all its echelons and indentures.

A stock that minimises EBO + worth × cost lies on the hull. ``worth`` falls step by step, and each minimum is sought
from the last: a shelf's stock is moved, and all that waits for it is fitted to that again. So stock can also leave
a depot as the bases fill up, which adding one item at a time never finds.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sustainsim.kernels.compiler import EntryPoint, as_bool, as_int, kernel
from sustainsim.kernels.records import Rows
from sustainsim.solvers.sparing import metric
from sustainsim.solvers.sparing.pipelines import METHODS, Arrays

TOLERANCE = 1e-7


class Search(NamedTuple):
    """The state of the search. Its arrays are by shelf."""

    method: int
    rates: metric.Rates
    price: np.ndarray
    floor: np.ndarray
    stock: np.ndarray
    weight: np.ndarray  # the share of each shelf's backorders that keeps units down
    short: np.ndarray  # E[B] and Var[B]
    first_reached: np.ndarray
    reached: np.ndarray  # for each shelf: itself, then all that waits for it at any remove, in order
    saved: np.ndarray  # two levels of undo
    family_ebo: np.ndarray  # at each family's first shelf


@kernel
def _refresh(net: Arrays, s: Search, shelf: int) -> float:
    """Recomputes one shelf. Gives the change in the units' EBO."""
    before = s.short[shelf, 0]
    mean, variance = metric.pipeline(net, s.rates, s.method, shelf, s.short)
    s.short[shelf, 0], s.short[shelf, 1] = metric.backorders(mean, variance, s.stock[shelf], math.inf, TOLERANCE)
    return (s.short[shelf, 0] - before) * s.weight[shelf]


@kernel
def _move(net: Arrays, s: Search, shelf: int, step: int) -> float:
    s.stock[shelf] += step
    change = 0.0
    for index in range(s.first_reached[shelf], s.first_reached[shelf + 1]):
        change += _refresh(net, s, s.reached[index])
    return change


@kernel
def _keep(s: Search, shelf: int, level: int, restore: bool) -> None:
    """Saves the stock and backorders of a shelf and of all that waits for it, or with ``restore`` puts them back."""
    for index in range(s.first_reached[shelf], s.first_reached[shelf + 1]):
        other = s.reached[index]
        saved = s.saved[level, other]
        if restore:
            s.stock[other], s.short[other, 0], s.short[other, 1] = int(saved[0]), saved[1], saved[2]
        else:
            saved[0], saved[1], saved[2] = s.stock[other], s.short[other, 0], s.short[other, 1]


@kernel
def _fit(net: Arrays, s: Search, shelf: int, worth: float, step: int) -> float:
    """Moves one shelf in one direction for as long as that pays. Gives the change in EBO + worth × cost."""
    total, price = 0.0, worth * s.price[shelf]
    # One more can at best remove all of this shelf's backorders.
    while s.short[shelf, 0] > price if step > 0 else s.stock[shelf] > s.floor[shelf]:
        _keep(s, shelf, as_int(0), as_bool(False))
        change = _move(net, s, shelf, step) + step * price
        if change >= -1e-6 * price:
            _keep(s, shelf, as_int(0), as_bool(True))
            break
        total += change
    return total


@kernel
def _fit_with_followers(net: Arrays, s: Search, shelf: int, worth: float, step: int, patience: int) -> float:
    best, change, tries, price = 0.0, 0.0, 0, worth * s.price[shelf]
    _keep(s, shelf, as_int(1), as_bool(False))
    while tries < patience and (s.short[shelf, 0] > price if step > 0 else s.stock[shelf] > s.floor[shelf]):
        change += _move(net, s, shelf, step) + step * price
        for index in range(s.first_reached[shelf + 1] - 1, s.first_reached[shelf], -1):
            change += _fit(net, s, s.reached[index], worth, -step)
        tries += 1
        if change < best - 1e-6 * price:
            best, tries = change, 0
            _keep(s, shelf, as_int(1), as_bool(False))
    _keep(s, shelf, as_int(1), as_bool(True))
    return best


@kernel
def _descend(net: Arrays, s: Search, first: int, stop: int, worth: float, patience: int) -> None:
    gained = 1.0
    while gained > 0:
        gained = 0.0
        for shelf in range(stop - 1, first - 1, -1):
            for step in range(1, -2, -2):
                if s.first_reached[shelf + 1] - s.first_reached[shelf] == 1:
                    gained -= _fit(net, s, shelf, worth, step)
                else:
                    gained -= _fit_with_followers(net, s, shelf, worth, step, patience)


def _searcher(digest: int) -> Callable[..., int]:
    def search_family(
        net: Arrays, s: Search, first: int, stop: int, worth: float, patience: int, gains: np.ndarray
    ) -> int:
        """With a ``worth``, moves to its minimum. Fills in the family's EBO, and ``gains`` if that has room."""
        for shelf in range(first, stop):
            _refresh(net, s, shelf)
        if worth > 0:
            _descend(net, s, first, stop, worth, patience)
        ebo = 0.0
        for shelf in range(first, stop):
            ebo += s.short[shelf, 0] * s.weight[shelf]
            for column in range(gains.shape[1]):
                if column == 0 or s.stock[shelf] > s.floor[shelf]:
                    _keep(s, shelf, as_int(0), as_bool(False))
                    gains[shelf, column] = abs(_move(net, s, shelf, 1 - 2 * column))
                    _keep(s, shelf, as_int(0), as_bool(True))
        s.family_ebo[first] = ebo
        return digest

    return search_family


_search_family = EntryPoint(_searcher, "the sparing formulas")


def followers(net: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """The ``first_reached`` and ``reached`` of a ``Search``."""
    reached = [{shelf} for shelf in range(len(net.first_wait) - 1)]
    for shelf, source in zip(net.waits["shelf"][::-1].tolist(), net.waits["source"][::-1].tolist(), strict=True):
        reached[source] |= reached[shelf]
    return np.cumsum([0, *map(len, reached)]), np.array([shelf for own in reached for shelf in sorted(own)], np.int64)


class Families:
    """The search over all families, by a method of means and variances, with each base's demand × ``up``."""

    def __init__(
        self, net: Arrays, starts: np.ndarray, method: str, price: np.ndarray, floor: np.ndarray, up: np.ndarray
    ) -> None:
        self.net, self.spans = net, list(pairwise(starts.tolist()))
        count, demands, waiting, positions = len(price), net.demands, net.wait_rates, net.positions

        def summed(rows: Rows[Any], by: str, name: str, length: int) -> np.ndarray:
            return np.bincount(rows[by], rows[name] * up[rows["base"]], length).astype(float)

        demand = summed(demands, "shelf", "rate", count)
        share = summed(waiting, "wait", "rate", len(net.waits)) / demand[net.waits["source"]]
        rates = metric.Rates(demand, summed(demands, "shelf", "load", count), share)
        weight = summed(positions, "shelf", "rate", count) / demand
        short, saved = np.zeros((count, 2)), np.zeros((2, count, 3))
        self._search = Search(
            METHODS.index(method),
            rates,
            price,
            floor,
            floor.copy(),
            weight,
            short,
            *followers(net),
            saved,
            np.zeros(count),
        )
        self._gains = np.zeros((count, 2))
        self._gains_of = np.full(count, -1)

    def hull(self, family: int, worths: list[float], patience: int) -> list[tuple[float, np.ndarray]]:
        """Each step along the hull: the EBO that it removes per unit of cost, and the family's stock after it."""
        (first, stop), s, no_gains = self.spans[family], self._search, np.zeros((0, 0))
        stock, price = s.stock[first:stop], s.price[first:stop]
        stock[:] = s.floor[first:stop]
        points: list[tuple[float, float, np.ndarray]] = []

        def slope(earlier: tuple[float, float, np.ndarray], later: tuple[float, float, np.ndarray]) -> float:
            return (earlier[1] - later[1]) / (later[0] - earlier[0])

        for worth in (0.0, *worths):
            _search_family(self.net, s, first, stop, worth, patience, no_gains)
            ebo = float(s.family_ebo[first])
            point = (float(stock @ price), ebo, stock.astype(np.int32))
            if points and (point[0] <= points[-1][0] or ebo >= points[-1][1]):
                continue
            while len(points) > 1 and slope(points[-2], points[-1]) < slope(points[-1], point):
                points.pop()
            points.append(point)
        return [(slope(earlier, later), later[2]) for earlier, later in pairwise(points)]

    def gains(self, stock: np.ndarray) -> np.ndarray:
        """By shelf: the EBO that one more would remove, and that one fewer would add."""
        changed = np.add.reduceat(stock != self._gains_of, [first for first, _ in self.spans])
        self._search.stock[:] = self._gains_of[:] = stock
        for family in np.flatnonzero(changed):
            _search_family(self.net, self._search, *self.spans[family], 0.0, 0, self._gains)
        return self._gains
