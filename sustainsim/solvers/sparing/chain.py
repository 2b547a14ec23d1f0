"""Marginal analysis, as a Lagrangian relaxation: a chain of ever more expensive stocks along the convex hull.

The budget is moved into the objective, which becomes units down + λ × cost. That is a sum over the LRU families, so
each is minimised alone (``moves``). The Lagrange multiplier λ falls geometrically. Each value gives a *level*, with
demand as the level before left it. The families' moves to it, by marginal gain per cost, are its *steps*.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sustainsim.resolved.network.demands import spans
from sustainsim.solvers.sparing.counts import TINY
from sustainsim.solvers.sparing.evaluate import TOLERANCE, Formula
from sustainsim.solvers.sparing.problem import Point, Problem

FALL, MOST_FALLS = 0.9, 3000  # λ is multiplied by this, at most so often
CURVE_ENDS_AT, CHAIN_ENDS_AT = 2e-4, 1e-8  # about the share of units that still wait for spares
MOST_WAITING = 0.01  # the curve goes on while that share is in fact larger
HUGE_FALL, HUGE_CURVE_ENDS_AT = 0.7, 0.1  # the same in a huge problem
HUGE_LEVEL = 0.15  # there, a level must bring up this share of the units that wait, to be evaluated
HUGE_CEILING_TOLERANCE, HUGE_LEVEL_LOOSENING = 1e-2, 300
SMOOTHING = 0.4  # the weight of the last level in what holes are taken to cost
LONG_MOVE, MOST_PARTS = 4, 4096  # a move of so many items at one shelf is made in at most so many parts,
CHEAP_MOVES = 1000  # unless so many such moves would cost no more than the stock
PLENTY = 10**9
PRIORITY_POWER, LEAST_PRIORITY, LEAST_DOWN = 4, 1e-6, 1e-12  # priority goes by a site's units down over the worst's
FAR_BETTER, FAR_BETTER_CUT = 0.8, 0.98  # a site below this ratio loses a little more


@dataclass(frozen=True)
class Level:
    """The stock after one fall in the multiplier, and the steps to it from the level before."""

    point: Point
    multiplier: float
    priorities: np.ndarray  # by site
    before: np.ndarray
    families: np.ndarray  # by step: the first shelf and the stop of the one that moves
    shares: np.ndarray  # how much of its move it has then made
    costs: np.ndarray  # after each
    gains: np.ndarray  # by the surrogate, up to and with each

    def stock_after(self, steps: int) -> np.ndarray:
        """The stock after so many steps."""
        stock = self.before.astype(np.int64)
        _, moved = spans(*self.families[:steps].T)
        stock[moved] = self.point.stock[moved]
        if steps:
            last = slice(*self.families[steps - 1])
            stock[last] = self.before[last] + _part(stock[last] - self.before[last], self.shares[steps - 1])
        return stock

    def rising_steps(self, least: float) -> np.ndarray:
        """The counts of steps after which the stock costs more than ever before, and than ``least``."""
        return np.flatnonzero(self.costs > np.maximum.accumulate(np.append(least, self.costs[:-1]))) + 1


def _part(move: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    return np.round(move * share).astype(np.int64)


def shares_of_worst(down: np.ndarray) -> np.ndarray:
    """Each site's share of units down, over that of the worst."""
    down = np.maximum(down, LEAST_DOWN)
    return down / down.max()


class Chain:
    """Its levels are worked out as they are asked for. Each costs more and gives more than the one before."""

    def __init__(self, problem: Problem, workers: int, progress: Callable[[str, int, int], None] | None) -> None:
        self._problem, self._workers, self._progress = problem, workers, progress
        # It has a formula to itself, which goes on from level to level whatever else is evaluated meanwhile.
        self._formula = Formula(problem.network, problem.method)
        self._formula.set_penalties()
        self._priorities = np.ones(len(problem.sites))
        self._stock = problem.floor
        self._fall, self._falls = HUGE_FALL if problem.is_huge else FALL, 0
        plenty = np.full((1, len(problem.floor)), PLENTY)
        tolerance = HUGE_CEILING_TOLERANCE if problem.is_huge else TOLERANCE
        (self.ceiling,) = problem.points(plenty, self._formula.run(plenty, 1.0, tolerance))
        first = self._evaluate(0.0, pace=1.0)
        self._penalties = self._formula.state.penalties.copy()
        self._calibrate()
        self._highest = max(float((problem.surrogate.gains(problem.floor)[:, 0] / problem.price).max()), TINY)
        self._multiplier = self._highest / self._fall
        no_steps = np.zeros((0, 2), np.int64), *np.zeros((3, 0))
        self.levels = [Level(first, self._multiplier, self._priorities, problem.floor, *no_steps)]

    def _multiplier_at(self, down: float) -> float:
        """Where the backorders that are left sum to about this share of the units. It lies between two levels."""
        lowest = down * self._problem.network.presence.sum() / self._problem.price.sum()
        return self._highest * self._fall ** (max(0, math.ceil(self._falls_to(lowest))) + 0.5)

    def _falls_to(self, multiplier: float) -> float:
        return math.log(multiplier / self._highest, self._fall)

    def waiting(self, point: Point) -> float:
        """The share of units down that more spares could bring up."""
        return max(0.0, self.ceiling.score - point.score)

    def reach(self, is_far_enough: Callable[[Level], bool]) -> int | None:
        """The number of the first level that is far enough, if there is one."""
        number = 0
        while number < len(self.levels) or self._extend():
            if is_far_enough(self.levels[number]):
                return number
            number += 1
        return None

    def first_above(self, cost: float) -> int | None:
        """The number of the first level that costs more, if there is one."""
        return self.reach(lambda level: level.point.cost > cost)

    def curve_end(self) -> int:
        """The number of the last level that is worth showing."""
        if self._problem.is_huge:
            found = self.reach(lambda level: self.waiting(level.point) < HUGE_CURVE_ENDS_AT)
            return len(self.levels) - 1 if found is None else found
        lowest = self._multiplier_at(CURVE_ENDS_AT) * self._fall
        found = self.reach(lambda level: level.multiplier < lowest and self.waiting(level.point) < MOST_WAITING)
        return (len(self.levels) if found is None else found) - 1

    def _evaluate(self, near: float, pace: float | None = None) -> Point:
        problem, stocks = self._problem, self._stock[None].astype(np.int64)
        tolerance = problem.tolerance(near)
        if problem.is_huge:
            tolerance *= HUGE_LEVEL_LOOSENING
            stocks = stocks.astype(np.int32)  # Every level keeps its stock.
        results = self._formula.run(stocks, pace, tolerance)
        self._down = problem.down(results)[0]
        return problem.points(stocks, results)[0]

    def _extend(self) -> bool:
        """Adds a level, unless the multiplier has fallen to nothing."""
        problem, last = self._problem, self.levels[-1].point
        gains = np.zeros(len(problem.surrogate.families))
        while self._multiplier > self._multiplier_at(CHAIN_ENDS_AT) and self._falls < MOST_FALLS:
            self._lower_multiplier()
            self._calibrate()
            before = self._stock
            self._stock, changes = problem.surrogate.descend(before, self._multiplier, self._workers)
            if not changes.any():
                continue
            gains += self._multiplier * self._cost_by_family(self._stock - before) - changes
            if problem.is_huge and gains.sum() < HUGE_LEVEL * self.waiting(last) * problem.network.presence.sum():
                continue
            point = self._evaluate(last.availability)
            if point.cost > last.cost and point.loss < last.loss:
                self.levels.append(self._level(last, point, gains))
                return True
        return False

    def _lower_multiplier(self) -> None:
        """Where each site counts, its multiplier is λ over its priority, and falls only while it is among the worst."""
        self._multiplier *= self._fall
        self._falls += 1
        if self._problem.each_site:
            share = shares_of_worst(self._down)
            wanted = self._priorities * np.maximum(share**PRIORITY_POWER, self._fall)
            wanted[share < FAR_BETTER] *= FAR_BETTER_CUT
            self._multiplier /= wanted.max()
            self._priorities = np.maximum(wanted / wanted.max(), LEAST_PRIORITY)
        if self._progress:
            total = round(self._falls_to(self._multiplier_at(CURVE_ENDS_AT))) + 2
            self._progress("Searching", min(total - 1, max(0, round(self._falls_to(self._multiplier)))), total)

    def _calibrate(self) -> None:
        """With cannibalisation an LRU matters only where the others don't, so all would swing at once if not damped."""
        if self._formula.net.bases["robs"].any():
            self._penalties += SMOOTHING * (self._formula.state.penalties - self._penalties)
        self._problem.calibrate(self._formula, self._priorities, self._penalties)

    def _cost_by_family(self, added: np.ndarray) -> np.ndarray:
        return np.add.reduceat(added * self._problem.price, self._problem.surrogate.families[:, 0])

    def _level(self, last: Point, point: Point, gains: np.ndarray) -> Level:
        families, move = self._problem.surrogate.families, point.stock - last.stock
        costs = self._cost_by_family(move)
        longest = np.maximum.reduceat(np.abs(move), families[:, 0])
        value = np.divide(gains, costs, out=np.full(len(costs), np.inf), where=costs > 0)
        order = np.argsort(-value, kind="stable")
        order = order[longest[order] > 0]
        families, costs, gains, longest = families[order], costs[order], gains[order], longest[order]
        # Where pipelines are long, one family's move can be most of the curve, so it is made in parts.
        is_long = (longest >= LONG_MOVE) & (costs > point.cost / CHEAP_MOVES)
        parts = np.where(is_long, np.minimum(longest, MOST_PARTS), 1)
        family, part = spans(np.zeros_like(parts), parts)
        shares, spent = (part + 1) / parts[family], costs[family]
        for number in np.flatnonzero(is_long):
            shelves, steps = slice(*families[number]), family == number
            spent[steps] = _part(move[shelves], shares[steps, None]) @ self._problem.price[shelves]
        spent += last.cost + (np.cumsum(costs) - costs)[family]
        gained = np.cumsum(gains)[family] - (1 - shares) * gains[family]
        return Level(point, self._multiplier, self._priorities, last.stock, families[family], shares, spent, gained)
