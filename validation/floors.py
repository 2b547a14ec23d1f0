"""The rules that give a figure its floor: the worst value that is not a regression.

``recorded`` is always the figure that the manual gives, from the long run. A floor follows from it by one of these
rules, and is never tuned to a run. A figure that uses none of them has its target as its floor.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from validation.common import Figure, at_least, at_most, draw_time, near, reported

STANDARD_ERRORS = 4
# A time and its baseline each move by a fifth, so their ratio may move by 1.2 / 0.8.
LEAST_SLACK = 1.5
# A target that is met with more room than this would hide a regression.
MOST_SLACK = 2.0
RECORDED_DRAW_TIME = 8.0  # seconds
# A search may end on another answer of nearly the same cost. This is about one spare in a kit of 21.
COST_SLACK = 0.05


def _slack(room: float | None) -> float:
    """``room`` is how many times worse than the recorded figure the target is."""
    if room is None:
        return LEAST_SLACK
    return min(max(room, LEAST_SLACK), MOST_SLACK)


def usage(what: str, ours: float, recorded: float, target: float | None = None) -> Figure:
    """A ratio of times, or a peak of memory. The floor is the target, kept from 1.5 to 2 times the recorded figure."""
    slack = _slack(target and target / recorded)
    return at_most(what, target, ours, floor=recorded * slack)


def speed(what: str, ours: float, recorded: float, target: float | None = None) -> Figure:
    """A ratio of speeds, by the rule of `usage` turned over."""
    slack = _slack(target and recorded / target)
    return at_least(what, target, ours, floor=recorded / slack)


def seconds(what: str, ours: float, recorded: float, target: float | None = None) -> Figure:
    """A time that has no baseline of its own. The floor of `usage` grows with the draw time on a slower machine."""
    slack = _slack(target and target / recorded)
    slowness = max(1.0, draw_time() / RECORDED_DRAW_TIME)
    return at_most(what, target, ours, floor=recorded * slack * slowness)


def cost(what: str, ours: float, recorded: float, target: float | None = None) -> Figure:
    """A cost or an EBO that a search finds, or a ratio of two. It may rise by 5%, but not past its target."""
    floor = recorded * (1 + COST_SLACK)
    return at_most(what, target, ours, floor=min(floor, target or math.inf))


def estimate(what: str, ours: float, stderr: float, recorded: float, rounding: float) -> Figure:
    """A simulated figure, which may move either way by four standard errors and the manual's rounding."""
    return near(what, recorded, ours, within=STANDARD_ERRORS * stderr + rounding)


def mean_error(what: str, errors: ArrayLike, recorded: float, target: float | None = None) -> Figure:
    """The mean size of the errors in generated cases. It may rise by four standard errors, but not past its target.

    The sizes are spread about exponentially, so their standard deviation is taken as their recorded mean. The
    sample's own would grow with a regression, and hide it.
    """
    sizes = np.abs(errors)
    floor = recorded + STANDARD_ERRORS * recorded / math.sqrt(len(sizes))
    return at_most(what, target, sizes.mean(), floor=min(floor, target or math.inf))


def share_range(cases: int, recorded: float, recorded_cases: int) -> tuple[float, float]:
    """The shares that ``cases`` trials can give, if ``recorded_cases`` trials gave the share ``recorded``.

    The count is beta-binomial, which allows for the noise of both samples and still works at 0 and 100%. Each tail
    is as unlikely as four standard errors.
    """
    successes = recorded * recorded_cases
    count = stats.betabinom(cases, successes + 1, recorded_cases - successes + 1)
    tail = stats.norm.sf(STANDARD_ERRORS)
    return count.ppf(tail) / cases, count.ppf(1 - tail) / cases


def share(what: str, ours: float, cases: int, recorded: float, recorded_cases: int) -> Figure:
    """A share of trials that should not fall. It is only reported where chance alone could give none."""
    least, _ = share_range(cases, recorded, recorded_cases)
    if least == 0:
        return reported(what, ours)
    return at_least(what, None, ours, floor=least)


def small_sample_allowance(limit: float, cases: int, full_cases: int) -> float:
    """What to add to a limit on a share that was set for ``full_cases``: four times the rise in its standard error."""
    variance = limit * (1 - limit)
    rise = math.sqrt(variance / cases) - math.sqrt(variance / full_cases)
    return STANDARD_ERRORS * max(0.0, rise)
