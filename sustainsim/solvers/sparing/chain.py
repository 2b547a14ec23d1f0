"""Marginal analysis: one sequence of ever dearer stocks along all families' convex hulls, whatever the goal.

The worth of money, in units down, falls level by level. At each level every family moves to its best stock for that
worth, with demand as the level before left it. Those moves, best value first, are the chain's steps.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sustainsim.resolved.network.demands import spans
from sustainsim.solvers.sparing.evaluate import TOLERANCE, Formula
from sustainsim.solvers.sparing.problem import Point, Problem

CURVE_ENDS_AT = 2e-4  # about the share of units that still wait for spares
CHAIN_ENDS_AT = 1e-8
HUGE_CURVE_ENDS_AT = 0.1
HUGE_LEVEL = 0.15  # the least share of those units that is worth an evaluation
NEWEST = 0.4  # the weight of the last level in what holes are taken to cost
MOST_FALLS = 3000
LONG_MOVE = 4  # items at one shelf
MOST_PARTS = 4096
PLENTY = 10**9


@dataclass(frozen=True)
class Level:
    """The stock after one fall in the worth, and the steps to it from the level before."""

    point: Point
    worth: float
    priorities: np.ndarray
    before: np.ndarray
    families: np.ndarray  # by step: the first shelf and the stop of the one that moves
    shares: np.ndarray  # how much of its move it has then made
    costs: np.ndarray  # after each
    gains: np.ndarray  # by the stand-in, up to and with each

    def stock_after(self, steps: int) -> np.ndarray:
        """The stock after so many steps."""
        moved = self.families[:steps][self.shares[:steps] == 1]
        marks = np.zeros(len(self.before) + 1, np.int8)
        marks[moved[:, 0]] += 1
        marks[moved[:, 1]] -= 1
        stock = np.where(np.cumsum(marks[:-1]), self.point.stock, self.before).astype(np.int64)
        if steps:
            own = slice(*self.families[steps - 1])
            stock[own] = self.before[own] + _part(self.point.stock[own] - self.before[own], self.shares[steps - 1])
        return stock

    def dearer_steps(self, least: float) -> np.ndarray:
        """The counts of steps after which the stock is dearer than ever before, and than ``least``."""
        return np.flatnonzero(self.costs > np.maximum.accumulate(np.append(least, self.costs[:-1]))) + 1


def _part(move: np.ndarray, share: np.ndarray | float) -> np.ndarray:
    return np.round(move * share).astype(np.int64)


class Chain:
    """Its levels are worked out as they are asked for. Each is dearer and better than the one before."""

    def __init__(self, problem: Problem, workers: int, progress: Callable[[str, int, int], None]) -> None:
        self._problem, self._workers, self._progress = problem, workers, progress
        # It has a formula of its own, which goes on from level to level whatever else is evaluated meanwhile.
        self._formula = Formula(problem.network, problem.method)
        self._formula.set_penalties()
        self._priorities, self._stock = np.ones(len(problem.sites)), problem.floor
        self._fall, self._falls = 0.7 if problem.is_huge else 0.9, 0
        ones, no_steps = np.ones(len(problem.network.presence)), np.zeros((0, 2), np.int64)
        plenty = np.full((1, len(problem.floor)), PLENTY)
        (self.ceiling,) = problem.points(
            plenty, self._formula.run(plenty, ones, 1e-2 if problem.is_huge else TOLERANCE)
        )
        first = self._evaluate(ones)
        self._penalties = self._formula.state.penalties.copy() if problem.network.arrays.bases["robs"].any() else None
        self._aim()
        self._worth = max(float((problem.stand_in.gains(problem.floor)[:, 0] / problem.price).max()), 1e-300)
        self._highest, self._worth = self._worth, self._worth / self._fall
        self.levels = [Level(first, self._worth, self._priorities, problem.floor, no_steps, *np.zeros((3, 0)))]

    def _worth_at(self, down: float) -> float:
        """Where what is left of each shelf's backorders sums to about this share of the units, or a step lower."""
        lowest = down * self._problem.network.presence.sum() / self._problem.price.sum()
        return self._highest * self._fall ** (max(0, math.ceil(math.log(lowest / self._highest, self._fall))) + 0.5)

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

    def curve_end(self) -> int:
        """The number of the last level that is worth showing."""
        if self._problem.is_huge:
            found = self.reach(lambda level: self.waiting(level.point) < HUGE_CURVE_ENDS_AT)
            return len(self.levels) - 1 if found is None else found
        lowest = self._worth_at(CURVE_ENDS_AT) * self._fall
        found = self.reach(lambda level: level.worth < lowest and self.waiting(level.point) < 50 * CURVE_ENDS_AT)
        return (len(self.levels) if found is None else found) - 1

    def _evaluate(self, paces: np.ndarray | None) -> Point:
        problem = self._problem
        tolerance = problem.tolerance(0.0 if paces is not None else self.levels[-1].point.availability)
        results = self._formula.run(self._stock[None], paces, tolerance * (300 if problem.is_huge else 1))
        self._down = problem.down(results)[0]
        return problem.points(self._stock[None].astype(np.int32 if problem.is_huge else np.int64), results)[0]

    def _extend(self) -> bool:
        """Adds a level, unless the worth has fallen to nothing."""
        problem, last = self._problem, self.levels[-1].point
        gains = np.zeros(len(problem.stand_in.bounds))
        while self._worth > self._worth_at(CHAIN_ENDS_AT) and self._falls < MOST_FALLS:
            self._lower_worth()
            self._report()
            self._aim()
            before = self._stock
            self._stock, changes = problem.stand_in.descend(before, self._worth, self._workers)
            if not changes.any():
                continue
            gains += self._worth * self._by_family(self._stock - before) - changes
            if problem.is_huge and gains.sum() < HUGE_LEVEL * self.waiting(last) * problem.network.presence.sum():
                continue
            point = self._evaluate(None)
            if point.cost > last.cost and point.loss < last.loss:
                self.levels.append(self._level(last, point, gains))
                return True
        return False

    def _lower_worth(self) -> None:
        """Where each site counts, it falls only for the worst and those close to it, and rises for those far better."""
        self._worth, self._falls = self._worth * self._fall, self._falls + 1
        if self._problem.each_site:
            share = np.maximum(self._down, 1e-12) / max(self._down.max(), 1e-12)
            wanted = self._priorities * np.maximum(share**4, self._fall) * np.where(share < 0.8, 0.98, 1.0)
            self._worth, self._priorities = self._worth / wanted.max(), np.maximum(wanted / wanted.max(), 1e-6)

    def _aim(self) -> None:
        """With cannibalisation an LRU matters only where the others don't, so all would swing at once if not damped."""
        if self._penalties is not None:
            self._penalties += NEWEST * (self._formula.state.penalties - self._penalties)
        self._problem.aim(self._formula, self._priorities, self._penalties)

    def _by_family(self, added: np.ndarray) -> np.ndarray:
        return np.add.reduceat(added * self._problem.price, self._problem.stand_in.bounds[:, 0])

    def _level(self, last: Point, point: Point, gains: np.ndarray) -> Level:
        bounds, costs = self._problem.stand_in.bounds, self._by_family(point.stock - last.stock)
        moved = np.flatnonzero(np.logical_or.reduceat(point.stock != last.stock, bounds[:, 0]))
        value = np.divide(gains, costs, out=np.full(len(costs), np.inf), where=costs > 0)
        order = moved[np.argsort(-value[moved], kind="stable")]
        # Where pipelines are long, one family's move can be most of the curve, so it is made in parts.
        move = point.stock - last.stock
        longest = np.maximum.reduceat(np.abs(move), bounds[:, 0])[order]
        is_long = (longest >= LONG_MOVE) & (costs[order] > point.cost / 1000)
        parts = np.where(is_long, np.minimum(longest, MOST_PARTS), 1)
        turn, part = spans(np.zeros_like(parts), parts)
        shares, spent = (part + 1) / parts[turn], costs[order][turn]
        for number in np.flatnonzero(is_long):
            own = slice(*bounds[order[number]])
            spent[turn == number] = _part(move[own], shares[turn == number, None]) @ self._problem.price[own]
        spent += last.cost + (np.cumsum(costs[order]) - costs[order])[turn]
        gained = np.cumsum(gains[order])[turn] - (1 - shares) * gains[order][turn]
        return Level(point, self._worth, self._priorities, last.stock, bounds[order][turn], shares, spent, gained)

    def _report(self) -> None:
        total = round(math.log(self._worth_at(CURVE_ENDS_AT) / self._highest, self._fall)) + 2
        self._progress(
            "Searching", min(total - 1, max(0, round(math.log(self._worth / self._highest, self._fall)))), total
        )
