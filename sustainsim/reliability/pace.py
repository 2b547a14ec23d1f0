"""Drift and trend: the random factor, or *pace*, by which a part's hazard is multiplied from the start on.

This makes failures a Cox process with proportional hazards. With t in units of the time for which the part was watched,

    pace(t) = level × trend(t) × installed base(t) × exp(X(t) − Var X(t) / 2),    Var X(t) = doubt + drift × log(1 + t),

where X is a random walk. Its variance and the trend are both damped, so that neither decides a distant future.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sustainsim.core.streams import normal_rows
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.history import InstalledBase
from sustainsim.reliability.numerics import TINY, middles

# The years at which the walk takes a step. They are the same for every horizon, and so is the path that a seed gives.
_STEPS = np.array([0, 0.5, 1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 25, 30, 40, 50, 70, 100, 200, 1e4])
_YEARLY_UNTIL = 50  # a trend or an installed base is followed year by year for this long
_MOST_BASE_DATES = 120
_MOST_LIVES = 1e6  # an age is cut to this many lives, so that its power stays finite
_DAMPING = 3.0  # a trend has half its slope left after this many times the span on which it was seen


@dataclass(frozen=True)
class Pace:
    """The terms of the equation above. The default is a pace of 1 for ever."""

    span: float = 1.0  # years
    level: float = 1.0
    doubt: float = 0.0
    drift: float = 0.0
    trend: float = 0.0  # the slope at the start, as a share of the level in one span
    base: InstalledBase | None = None  # by years from the start

    def over(self, hours: float) -> tuple[float, float]:
        """The mean pace in this many hours from the start, and the variance of its logarithm."""
        paces = Paces([self], hours)
        edges = np.minimum(paces.knots, hours)
        means, variances = paces.moments(edges, np.diff(edges) / hours)
        return float(means[0, -1]), float(variances[0, -1])


STEADY = Pace()


def trend_factor(slopes: np.ndarray, spans: np.ndarray | float) -> np.ndarray:
    """A damped trend after this many spans. Growth is linear, and decline exponential, so that it stays above zero.

    >>> trend_factor(np.array([1.0, 0.0, -1.0]), 0.01).round(2)
    array([1.01, 1.  , 0.99])
    """
    change = slopes * _DAMPING * np.log1p(np.asarray(spans) / _DAMPING)
    return np.where(change < 0, np.exp(np.minimum(change, 0)), 1 + change)


class Paces:
    """Some paces up to a horizon in hours. Each is level between two ``knots``, which are in hours from the start.

    Attributes:
        means: By pace and cell between two knots.
        variances: Of the logarithms, likewise.
    """

    def __init__(self, paces: Sequence[Pace], horizon: float) -> None:
        years = _knots(paces, horizon / HOURS_PER_YEAR)
        self.knots = years * HOURS_PER_YEAR
        columns = np.array([(pace.span, pace.level, pace.doubt, pace.drift, pace.trend) for pace in paces])
        span, level, doubt, drift, trend = columns.reshape(-1, 5).T[:, :, None]
        self.means = level * trend_factor(trend, middles(years) / span)
        in_service = {base: base.unit_years(years) / np.diff(years) for base in {pace.base for pace in paces} if base}
        for row, pace in enumerate(paces):
            if pace.base:
                self.means[row] *= in_service[pace.base]
        self._step_of_cell = _STEPS.searchsorted(middles(years)) - 1
        self._by_step = doubt + drift * np.log1p(middles(_STEPS)[: self._step_of_cell[-1] + 1] / span)
        self.variances = self._by_step[:, self._step_of_cell]

    def draw(self, seed: int, histories: range, keys: np.ndarray) -> np.ndarray:
        """By history, pace and cell. Each pace has the random numbers of its key."""
        walks = normal_rows(seed, histories, keys, self._by_step.shape[1])
        walks *= np.sqrt(np.diff(self._by_step, prepend=0))
        np.cumsum(walks, axis=2, out=walks)
        walks -= self._by_step / 2
        np.exp(walks, out=walks)
        if walks.shape[2] < len(self._step_of_cell):
            walks = walks[:, :, self._step_of_cell]
        walks *= self.means
        return walks

    def cells_of(self, edges: np.ndarray) -> np.ndarray:
        """The cell that holds the middle of the time between each two edges."""
        return (self.knots.searchsorted(middles(edges)) - 1).clip(0, self.means.shape[1] - 1)

    def moments(self, edges: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The running sum of weight × pace, over the times between ``edges``, which must include the knots among them.

        Gives its mean and, taking it as lognormal (Fenton and Wilkinson), the variance of its logarithm. All three
        arrays are by pace and time.
        """
        cells = self.cells_of(edges)
        terms = weights * self.means[:, cells]
        means = terms.cumsum(axis=1)
        # Two terms share the walk up to the earlier of them.
        shared = terms * np.exp(self.variances[:, cells])
        squares = (terms * (2 * shared.cumsum(axis=1) - shared)).cumsum(axis=1)
        return means, np.log(np.maximum(squares / np.maximum(means**2, TINY), 1))


def _knots(paces: Sequence[Pace], years: float) -> np.ndarray:
    last = _STEPS[_STEPS.searchsorted(years).clip(1, len(_STEPS) - 1)]
    dates = {date for base in {pace.base for pace in paces} if base for date in base.dates if 0 < date < last}
    if len(dates) > _MOST_BASE_DATES:
        dates = set(np.linspace(min(dates), max(dates), _MOST_BASE_DATES))
    if any(pace.trend or pace.base for pace in paces):
        dates |= set(range(_YEARLY_UNTIL))
    knots = np.union1d(_STEPS, list(dates))
    return knots[: knots.searchsorted(years).clip(1) + 1]


def clocks_of(knots: np.ndarray, paces: np.ndarray) -> np.ndarray:
    """For ``paced_life``, by history: a row of the knots, and a row for each pace that ends with its highest, or 1."""
    histories, count, cells = paces.shape
    clocks = np.empty((histories, count + 1, cells + 1))
    clocks[:, 0] = knots
    clocks[:, 1:, :-1] = paces
    clocks[:, 1:, -1] = paces.max(axis=2, initial=1.0)
    return clocks


def paced_life(clocks: Any, clock: int, shape: float, fitted: float, since: float, life: float) -> float:
    """How long a Weibull life lasts if its hazard is multiplied by a pace from the time ``since`` on.

    The part is new at ``fitted``. It fails once it has met the cumulative hazard that it would have met at ``life``.
    ``clock`` is its row of one history's ``clocks_of``. A life that surely outlasts the knots is left as it is.
    Kernels compile this function, so it must stay arithmetic.

    >>> twice_as_fast = clocks_of(np.array([0.0, 100.0]), np.array([[[2.0]]]))[0]
    >>> life = paced_life(twice_as_fast, 1, 1.0, -10.0, 0.0, 50.0)
    >>> round(float(life), 9)  # 10 before the start, and half of the other 40
    30.0
    """
    last = clocks.shape[1] - 1
    age, oldest = since - fitted, clocks[0, last] - fitted
    if life <= age or oldest <= age:
        return life
    cell = 0
    while clocks[0, cell + 1] <= since:
        cell += 1
    if shape == 1:
        # The same as below, with hazards in units of time. This common case then needs no powers.
        left = life - age
        if left > (oldest - age) * clocks[clock, last]:
            return life
        while cell < last:
            pace, at_knot = clocks[clock, cell], clocks[0, cell + 1] - fitted
            if left <= pace * (at_knot - age):
                return age + left / pace
            left -= pace * (at_knot - age)
            age = at_knot
            cell += 1
        return age + left
    # Hazards are in units of that at ``life``, so the scale is not needed and nothing overflows.
    reached = (age / life) ** shape
    left = 1 - reached
    if left > (min(oldest / life, _MOST_LIVES) ** shape - reached) * clocks[clock, last]:
        return life
    while cell < last:
        pace = clocks[clock, cell]
        at_knot = min((clocks[0, cell + 1] - fitted) / life, _MOST_LIVES) ** shape
        if left <= pace * (at_knot - reached):
            return life * math.pow(reached + left / pace, 1 / shape)
        left -= pace * (at_knot - reached)
        reached = at_knot
        cell += 1
    return life * math.pow(reached + left, 1 / shape)
