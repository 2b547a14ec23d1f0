"""Lets a simulation say which of the frontier's stocks meets the goal, where the formula is only rough.

It is a bisection, first over the chain's levels and then over what lies between two of them. Which stock is simulated
next depends only on the side of the last on which the goal lies, and each score is held between those on either
side. So budgets and targets still agree, whatever the noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sustainsim.solvers.sparing.additions import thinned
from sustainsim.solvers.sparing.counts import VAST
from sustainsim.solvers.sparing.frontier import Frontier, Goal
from sustainsim.solvers.sparing.problem import Point, Problem

CLOSE = 0.015  # two stocks are as good as each other if their units down differ by this share
PILOT_SHARES = (0.15, 0.05)  # of units that wait for spares, at which each site's error is measured
DOWN_OFFSET = 1e-3  # keeps the error of a site that is all but never down from being a ratio of noise


@dataclass(frozen=True)
class Trial:
    """What a simulation found for one stock. Arrays are by the network's sites, and NaN where there are no units."""

    availability: float
    stderr: float
    ebo: float
    ebo_stderr: float
    hours_achieved: float
    availability_by_site: np.ndarray
    stderr_by_site: np.ndarray
    ebo_by_site: np.ndarray
    engine: str


class Judged(NamedTuple):
    """A stock by formula, and by simulation."""

    by_formula: Point
    point: Point
    trial: Trial


def with_sites_corrected(frontier: Frontier, simulate: Callable[[np.ndarray], Trial]) -> Problem:
    """The problem with each site's error taken out, so that the search evens out the sites as they really are."""
    problem, chain = frontier.problem, frontier.chain
    ratios = []
    for share in PILOT_SHARES:
        number = chain.reach(lambda level, share=share: chain.waiting(level.point) <= share)  # type: ignore[misc]
        point = chain.levels[-1 if number is None else number].point
        simulated = 1 - simulate(point.stock).availability_by_site[problem.sites]
        by_formula = problem.down(problem.results(point.stock[None], 1.0))[0]
        ratios.append((simulated + DOWN_OFFSET) / (by_formula + DOWN_OFFSET))
    return replace(problem, bias=np.nan_to_num(np.exp(np.log(ratios).mean(axis=0)), nan=1.0))


def _on_hull(points: list[Point]) -> list[int]:
    """The numbers of those on the lower convex hull. A poor stock would hide the better ones just below it."""
    kept: list[int] = []
    for number, point in enumerate(points):
        while len(kept) > 1:
            first, middle = points[kept[-2]], points[kept[-1]]
            on_chord = (point.loss - first.loss) * (middle.cost - first.cost)
            if (middle.loss - first.loss) * (point.cost - first.cost) < on_chord:
                break
            kept.pop()
        kept.append(number)
    return kept


class Correction:
    """The bisection for one goal. ``_low`` and ``_high`` are the simulated stocks on either side of it so far."""

    def __init__(self, frontier: Frontier, simulate: Callable[[np.ndarray], Trial], goal: Goal) -> None:
        self._frontier, self._simulate, self._goal = frontier, simulate, goal
        self._judged: list[Judged] = []
        self._low: Judged | None = None
        self._high: Judged | None = None

    def answer(self) -> Judged:
        """For a target that no stock reaches, the end of the curve."""
        chain = self._frontier.chain
        numbers = _on_hull([level.point for level in chain.levels[: chain.curve_end() + 1]])
        above = self._bisect([chain.levels[n].point for n in numbers])
        at_end = self._low
        if self._high is None:
            chain.reach(lambda level: False)  # Works out the whole chain.
            numbers = list(range(numbers[-1], len(chain.levels)))
            above = 1 + self._bisect([chain.levels[n].point for n in numbers[1:]])
        if self._low and self._high:
            # Exchanges seek out the formula's errors, so what is near a stock of the hull is tried before them.
            self._bisect(thinned(self._frontier.problem, self._high.by_formula, self._low.point.cost), CLOSE)
            between = self._frontier.between(numbers[above - 1], numbers[above])
            low, high = self._low.point.cost, self._high.point.cost
            self._bisect([point for point in between if low < point.cost < high], CLOSE)
        found = (self._high or at_end) if self._goal.budget is None else self._low
        assert found
        return found

    def _bisect(self, points: list[Point], close: float = 0.0) -> int:
        """Gives the number of the first point past the goal."""
        below, above = -1, len(points)
        while above - below > 1:
            low, high = self._low, self._high
            if close and low and high and high.point.score - low.point.score <= close * (1 - high.point.score):
                break
            middle = (below + above) // 2
            judged = self._judge(points[middle])
            is_past = self._goal.is_passed_by(judged.point)
            if low and judged.point.score < low.point.score:
                judged = low
            if is_past:
                above, self._high = middle, judged
            else:
                below, self._low = middle, judged
        return above

    def _judge(self, point: Point) -> Judged:
        """It is credited with no more than a more expensive stock."""
        trial, each_site = self._simulate(point.stock), self._frontier.problem.each_site
        score = float(np.nanmin(trial.availability_by_site)) if each_site else trial.availability
        if self._high:
            score = min(score, self._high.point.score)
        availability = trial.availability if each_site else score
        simulated = Point(point.cost, 1 - score, score, availability, trial.ebo, point.stock)
        self._judged.append(Judged(point, simulated, trial))
        return self._judged[-1]

    def corrected(self, points: list[Point], answer: Judged) -> list[Point]:
        """Other stocks' figures, by monotone interpolation between the simulated stocks, through the answer."""
        for name, most in (("score", 1.0), ("availability", 1.0), ("ebo", VAST)):
            pairs = [(getattr(judged.by_formula, name), getattr(judged.point, name)) for judged in self._judged]
            answer_x, answer_y = getattr(answer.by_formula, name), getattr(answer.point, name)
            in_order = [(x, y) for x, y in pairs if (x - answer_x) * (y - answer_y) > 0]
            by_formula, simulated = np.sort([(0.0, 0.0), (answer_x, answer_y), *in_order, (most, most)], axis=0).T
            values = np.interp([getattr(point, name) for point in points], by_formula, simulated).tolist()
            points = [point._replace(**{name: value}) for point, value in zip(points, values, strict=True)]
        return points
