"""Tries every stock within a sum of money, where they are few enough."""

import math
from functools import cache, cached_property

import numpy as np

from sustainsim.solvers.sparing.exchanges import FEW_SHELVES
from sustainsim.solvers.sparing.problem import Point, Problem

ALLOWANCES = 6  # of work
GROWTH = 1.04  # from one sum at which the stocks are counted to the next


class Exhaustive:
    """Whether a sum is within reach is decided on a fixed scale of sums, so that the reach is the same for any goal."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._least, self._step = problem, float(problem.cost(problem.floor)), float(problem.price.min())
        self._fits = cache(lambda notch: self._choices(self._least + self._step * GROWTH**notch) is not None)

    def covers(self, money: float) -> bool:
        """Whether every stock that costs no more can be tried."""
        return self._fits(math.ceil(math.log(max(1.0, (money - self._least) / self._step), GROWTH) - 1e-9))

    @cached_property
    def reach(self) -> float:
        """The most money that is covered, or minus infinity."""
        low, high = -1, 512
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self._fits(middle) else (low, middle)
        return -math.inf if low < 0 else self._least + self._step * GROWTH**low

    def best(self, money: float, guess: float, only_full: bool = False) -> tuple[list[Point], int]:
        """Those that no cheaper one clearly beats, and how many were tried. A full one leaves no money for more."""
        problem, choices = self._problem, self._choices(money)
        assert choices is not None
        count = len(choices[-1][0])
        stocks, at = np.tile(problem.floor, (count, 1)), np.arange(count)
        for shelf, (rows, added) in reversed(list(enumerate(choices))):
            stocks[:, shelf] += added[at]
            at = rows[at]
        if only_full:
            stocks = stocks[problem.cost(stocks) > money - self._step * (1 + 1e-9)]
        results = problem.results(stocks, guess)
        loss = problem.loss(results)
        order = np.lexsort((loss, problem.cost(stocks)))
        order = order[loss[order] <= np.minimum.accumulate(loss[order]) + problem.noise(guess)]
        return problem.points(stocks[order], results[order]), len(stocks)

    def _choices(self, money: float) -> list[tuple[np.ndarray, np.ndarray]] | None:
        """For each shelf: the choice at the shelf before that each of its own goes on from, and what it adds."""
        problem = self._problem
        if len(problem.price) > FEW_SHELVES:
            return None
        left, found = np.array([money * (1 + 1e-12) - self._least]), []
        for price in problem.price:
            counts = np.floor(left / price) + 1
            if counts.sum() > ALLOWANCES * problem.allowance:
                return None
            rows = np.repeat(np.arange(len(left)), counts.astype(int))
            added = np.arange(len(rows)) - (np.cumsum(counts) - counts).astype(int)[rows]
            left = np.maximum(0, left[rows] - added * price)
            found.append((rows, added))
        return found
