"""Exhaustive search: tries every stock within a sum of money, where they are few enough."""

import math
from bisect import bisect_left
from functools import cache, cached_property

import numpy as np

from sustainsim.core.tolerances import ROUNDING
from sustainsim.resolved.network.demands import spans
from sustainsim.solvers.sparing.exchanges import FEW_SHELVES
from sustainsim.solvers.sparing.problem import BUDGET_SLACK, Point, Problem

ALLOWANCES = 6  # of work
NOTCHES, GROWTH = 512, 1.04  # the stocks are counted at so many sums, each this much more than the last


class Exhaustive:
    """Whether a sum is within reach is decided on a fixed scale of sums, so that the reach is the same for any goal."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._least, self._cheapest = float(problem.cost(problem.floor)), float(problem.price.min())
        self._is_too_many = cache(lambda notch: self._choices(self._least + self._cheapest * GROWTH**notch) is None)

    def covers(self, money: float) -> bool:
        """Whether every stock that costs no more can be tried."""
        notch = math.log(max(1.0, (money - self._least) / self._cheapest), GROWTH)
        return not self._is_too_many(math.ceil(notch - ROUNDING))

    @cached_property
    def reach(self) -> float:
        """The most money that is covered, or minus infinity."""
        notch = bisect_left(range(NOTCHES), True, key=self._is_too_many) - 1
        return -math.inf if notch < 0 else self._least + self._cheapest * GROWTH**notch

    def best(self, money: float, guess: float, only_full: bool = False) -> tuple[list[Point], int]:
        """Those that no cheaper one clearly beats, and how many were tried. A full one leaves no money for more."""
        problem, choices = self._problem, self._choices(money)
        assert choices is not None
        branch = np.arange(len(choices[-1][0]))
        stocks = np.tile(problem.floor, (len(branch), 1))
        for shelf, (parents, added) in reversed(list(enumerate(choices))):
            stocks[:, shelf] += added[branch]
            branch = parents[branch]
        if only_full:
            stocks = stocks[problem.cost(stocks) > money - self._cheapest * (1 + ROUNDING)]
        results = problem.results(stocks, guess)
        loss = problem.loss(results)
        order = np.lexsort((loss, problem.cost(stocks)))
        order = order[loss[order] <= np.minimum.accumulate(loss[order]) + problem.noise(guess)]
        return problem.points(stocks[order], results[order]), len(stocks)

    def _choices(self, money: float) -> list[tuple[np.ndarray, np.ndarray]] | None:
        """The tree of stocks, shelf by shelf: each branch's parent, and how many it adds. None if too large."""
        if len(self._problem.price) > FEW_SHELVES:
            return None
        left = np.array([money * BUDGET_SLACK - self._least])
        found = []
        for price in self._problem.price:
            counts = np.floor(left / price) + 1
            if counts.sum() > ALLOWANCES * self._problem.allowance:
                return None
            parents, added = spans(np.zeros(len(left), int), counts.astype(int))
            left = np.maximum(0, left[parents] - added * price)
            found.append((parents, added))
        return found
