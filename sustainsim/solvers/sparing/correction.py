"""Lets a simulation say which of the frontier's stocks meets the goal, where the formula is only rough.

The stocks are halved again and again, first the chain's levels and then what lies between two of them. Which stock is
simulated next depends only on the side of the last on which the goal lies, and each is held between those on either
side. So budgets and targets still agree, whatever the noise.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sustainsim.solvers.sparing.additions import thinned
from sustainsim.solvers.sparing.frontier import Frontier, Goal
from sustainsim.solvers.sparing.problem import Point, Problem

CLOSE = 0.015  # two stocks are as good as each other if their units down differ by this share
PILOT_SHARES = (0.15, 0.05)  # of units that wait for spares, at which each site's error is measured


@dataclass(frozen=True)
class Trial:
    """What a simulation found for one stock. Arrays are by the plan's sites, and NaN where there are no units."""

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


Simulator = Callable[[np.ndarray], Trial]


def with_sites_corrected(frontier: Frontier, simulate: Simulator) -> Problem:
    """The problem with each site's error taken out, so that the search evens out the sites as they really are."""
    problem, chain = frontier.problem, frontier.chain
    ratios = []
    for share in PILOT_SHARES:
        number = chain.reach(lambda level, share=share: chain.waiting(level.point) <= share)  # type: ignore[misc]
        point = chain.levels[-1 if number is None else number].point
        simulated = 1 - simulate(point.stock).availability_by_site[problem.sites]
        ratios.append((simulated + 1e-3) / (problem.down(problem.results(point.stock[None], 1.0))[0] + 1e-3))
    return replace(problem, bias=np.nan_to_num(np.exp(np.log(ratios).mean(axis=0)), nan=1.0))


def _on_hull(points: list[Point]) -> list[int]:
    """The numbers of those that no mix of two others beats. A poor stock would hide the better ones just below it."""
    kept: list[int] = []
    for number, point in enumerate(points):
        while len(kept) > 1:
            first, middle = points[kept[-2]], points[kept[-1]]
            if (middle.loss - first.loss) * (point.cost - first.cost) < (point.loss - first.loss) * (
                middle.cost - first.cost
            ):
                break
            kept.pop()
        kept.append(number)
    return kept


class Correction:
    """``judged`` gathers every stock that was simulated."""

    def __init__(self, frontier: Frontier, simulate: Simulator) -> None:
        self._frontier, self._simulate = frontier, simulate
        self.judged: list[Judged] = []

    def answer(self, goal: Goal) -> Judged:
        """For a target that no stock reaches, the end of the curve."""
        chain = self._frontier.chain
        numbers = _on_hull([level.point for level in chain.levels[: chain.curve_end() + 1]])
        above, low, high = self._halve([chain.levels[n].point for n in numbers], goal, None, None, 0.0)
        at_end = low
        if high is None:
            chain.reach(lambda level: False)
            numbers = list(range(numbers[-1], len(chain.levels)))
            above, low, high = self._halve([chain.levels[n].point for n in numbers[1:]], goal, low, None, 0.0)
            above += 1
        if low and high:
            # Exchanges seek out the formula's errors, so what is near a stock of the hull is tried before them.
            _, low, high = self._halve(
                thinned(self._frontier.problem, high.by_formula, low.point.cost), goal, low, high, CLOSE
            )
        if low and high:
            between = self._frontier.between(numbers[above - 1], numbers[above])
            between = [point for point in between if low.point.cost < point.cost < high.point.cost]
            _, low, high = self._halve(between, goal, low, high, CLOSE)
        found = (high or at_end) if goal.budget is None else low
        assert found
        return found

    def _halve(
        self, points: list[Point], goal: Goal, low: Judged | None, high: Judged | None, close: float
    ) -> tuple[int, Judged | None, Judged | None]:
        """The number of the first point past the goal, and the stocks that stand on either side of it."""
        below, above = -1, len(points)
        while above - below > 1:
            if close and low and high and high.point.score - low.point.score <= close * (1 - high.point.score):
                break
            middle = (below + above) // 2
            judged = self._judge(points[middle], high)
            is_past = goal.is_passed_by(judged.point)
            if low and judged.point.score < low.point.score:
                judged = low
            if is_past:
                above, high = middle, judged
            else:
                below, low = middle, judged
        return above, low, high

    def _judge(self, point: Point, dearer: Judged | None) -> Judged:
        """It is credited with no more than a dearer stock."""
        trial, each_site = self._simulate(point.stock), self._frontier.problem.each_site
        score = float(np.nanmin(trial.availability_by_site)) if each_site else trial.availability
        score = min(score, dearer.point.score) if dearer else score
        availability = trial.availability if each_site else score
        self.judged.append(
            Judged(point, Point(point.cost, 1 - score, score, availability, trial.ebo, point.stock), trial)
        )
        return self.judged[-1]

    def corrected(self, points: list[Point], answer: Judged) -> list[Point]:
        """Other stocks' figures, moved as those of the simulated stocks on either side were."""
        columns = {}
        for name, ends in (("score", [0.0, 1.0]), ("availability", [0.0, 1.0]), ("ebo", [0.0, 1e300])):
            x, y = getattr(answer.by_formula, name), getattr(answer.point, name)
            known = [(getattr(own.by_formula, name), getattr(own.point, name)) for own in self.judged]
            known = [(x, y), *((a, b) for a, b in known if (a - x) * (b - y) > 0), *((end, end) for end in ends)]
            before, after = np.array(sorted(known)).T
            columns[name] = np.interp([getattr(point, name) for point in points], before, np.sort(after)).tolist()
        return [point._replace(**{name: own[n] for name, own in columns.items()}) for n, point in enumerate(points)]
