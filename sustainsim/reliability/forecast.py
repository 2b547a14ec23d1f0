"""How many failures a life gives some sockets between two dates, from the renewal function and without simulating."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.tolerances import ROUNDING
from sustainsim.reliability.exposure import Exposure, Window
from sustainsim.reliability.numerics import HUGE_LOG, middles
from sustainsim.reliability.pace import STEADY, Pace
from sustainsim.reliability.posterior import lattice_scores
from sustainsim.reliability.renewal import log_mean_lives, renewals
from sustainsim.reliability.uncertain import UncertainLife, batch_of, pace_of

_DRAWS, _LATTICE_STEP = 610, 377  # of an uncertain life
_THIRD_STEP = 0.268  # of the draws. It spreads a third score evenly against the other two
_COUNTS_SAMPLED = 8 * _DRAWS
_LARGEST_MEAN = 1e15  # NumPy refuses to draw Poisson counts far beyond this
_CELLS = 48  # of the time to an original part's failure
_STEPS, _MOST_LIVES = 2000, 50  # the grid of the renewal function of a life that is not a Weibull


class _Curves(NamedTuple):
    """Functions from ages to arrays by draw and age."""

    renewals: Callable[[np.ndarray], np.ndarray]
    hazard: Callable[[np.ndarray], np.ndarray]


class Forecast(NamedTuple):
    """A number of failures: its mean, and the counts that 5% and 95% of futures stay within."""

    mean: float
    p05: float
    p95: float


def expected_failures(life: Distribution, exposure: Exposure, initial_age: str = "fielded") -> np.ndarray:
    """Σ sockets × (M(last age) − M(first age)), for each equally likely draw of the life. A known life has one draw.

    For a life that is uniform on (0, 1), M(t) = exp(t) − 1 up to t = 1.

    >>> expected_failures(Distribution("uniform", (0.0, 1.0)), Exposure((Window(10, 0.0, 1.0),))).round(1)
    array([17.2])
    """
    if not exposure.windows:
        return np.zeros(1)
    return exposure.sockets * _in_one_socket(life, exposure.per_socket(), initial_age)


def long_run_rate(life: UncertainLife) -> float:
    """The posterior mean of 1 / mean life, which is the long-run rate by the elementary renewal theorem."""
    if life.is_exponential:
        return 1 / life.mean
    shapes, scales = _parameters(life)
    return float(np.mean(np.exp(-log_mean_lives(shapes)) / scales))


def forecast(life: Distribution, exposure: Exposure, initial_age: str, hours: float) -> Forecast:
    """The parts used in an exposure that runs for these calendar hours from the start.

    The interval covers chance, the life and its pace. It is rough where each socket wears out a few times.
    """
    means, batch = expected_failures(life, exposure, initial_age), batch_of(life)
    if pace_of(life) != STEADY:
        means = means * mean_paces(pace_of(life), hours, len(means))
    mean = float(means.mean())
    per_socket = mean / max(exposure.sockets, 1)
    # The dispersion, variance / mean, is 1 while failures are rare. After many renewals it is the life's cv².
    squared_cv = _squared_cv(life)
    if squared_cv < 1:
        dispersion = max(1 - per_socket, squared_cv)
    else:
        dispersion = 1 + (squared_cv - 1) * per_socket / (per_socket + squared_cv)
    if len(means) == 1:
        # Rounded, so that the many lines of a large model share their intervals.
        return Forecast(mean, *_interval_of_known(float(f"{mean:.4g}"), round(dispersion, 3)))
    dispersion += batch.variance / (1 + batch.extra) ** 2
    return Forecast(mean * batch.mean, *(round(count * batch.mean) for count in _interval(means, dispersion)))


@functools.lru_cache(maxsize=1024)
def mean_paces(pace: Pace, hours: float, count: int) -> np.ndarray:
    """The mean pace over these hours, for each of ``count`` draws of a life, and independent of them."""
    mean, variance = pace.over(hours)
    step = next(step for step in itertools.count(round(_THIRD_STEP * count)) if math.gcd(step, count) == 1)
    factors = np.exp(math.sqrt(variance) * lattice_scores(count, step)[0])
    return mean * factors / factors.mean()


def _interval(means: np.ndarray, dispersion: float) -> list[float]:
    means = np.resize(np.minimum(means, _LARGEST_MEAN), _COUNTS_SAMPLED)
    counts = means + (np.random.default_rng(0).poisson(means) - means) * math.sqrt(dispersion)
    return np.maximum(np.quantile(counts, [0.05, 0.95], method="inverted_cdf").round(), 0).tolist()


@functools.lru_cache(maxsize=100_000)
def _interval_of_known(mean: float, dispersion: float) -> list[float]:
    return _interval(np.array([mean]), dispersion)


@functools.lru_cache(maxsize=1024)
def _in_one_socket(life: Distribution, exposure: Exposure, initial_age: str) -> np.ndarray:
    if life.is_exponential:
        return exposure.hours / _parameters(life)[1]
    curves = _curves(life, exposure.oldest)
    return np.sum([window.sockets * _in_window(curves, window, initial_age) for window in exposure.windows], axis=0)


def _in_window(curves: _Curves, window: Window, initial_age: str) -> np.ndarray:
    _, first_age, last_age = window
    if initial_age == "new":
        first_age, last_age = 0.0, last_age - first_age
    if initial_age != "original" or not first_age:
        return np.maximum(np.diff(curves.renewals(np.array([first_age, last_age])))[:, 0], 0.0)
    # The original fails first, at an age that it has not yet reached, and its successors are renewed from then.
    ages = first_age + (last_age - first_age) * np.linspace(0, 1, _CELLS + 1) ** 2
    hazards = curves.hazard(ages)
    fails_in = -np.diff(np.exp(hazards[:, :1] - hazards))
    return (fails_in * (1 + curves.renewals(last_age - middles(ages)))).sum(axis=1)


def _parameters(life: Distribution) -> tuple[np.ndarray, np.ndarray]:
    """The shapes and scales of a two-parameter Weibull or an exponential, by draw."""
    if isinstance(life, UncertainLife):
        return life.at(lattice_scores(_DRAWS, _LATTICE_STEP))
    if life.is_exponential:
        return np.ones(1), np.array([life.mean])
    return np.array([life.parameters[0]]), np.array([life.parameters[1]])


def _curves(life: Distribution, oldest: float) -> _Curves:
    if life.family == "weibull" and not life.parameters[2]:
        shapes, scales = (values[:, None] for values in _parameters(life))
        return _Curves(
            lambda ages: renewals(shapes, scales, ages),
            lambda ages: np.exp(np.minimum(shapes * np.log(ages / scales), HUGE_LOG)),
        )
    return _Curves(_renewal_function(life, oldest), lambda ages: life.hazard(ages)[None, :])


def _renewal_function(life: Distribution, oldest: float) -> Callable[[np.ndarray], np.ndarray]:
    """The discrete renewal equation M = F + f ∗ M, solved as a linear filter. Beyond its grid, M is straight."""
    if life.is_constant:
        return lambda ages: np.floor(ages / life.mean + ROUNDING)[None, :]
    from scipy.signal import lfilter

    ends = min(oldest, _MOST_LIVES * life.mean) * (np.arange(_STEPS + 1) + 0.5) / _STEPS
    chances = np.diff(life.cdf(ends), prepend=0)
    so_far = lfilter(chances, np.append(1 - chances[0], -chances[1:]), np.ones(len(ends)))
    ends, so_far = np.append(0, ends), np.append(0, so_far)
    return lambda ages: (np.interp(ages, ends, so_far) + np.maximum(ages - ends[-1], 0) / life.mean)[None, :]


@functools.lru_cache(maxsize=1024)
def _squared_cv(life: Distribution) -> float:
    """The squared coefficient of variation of a typical life. A Weibull's is Γ(1 + 2/shape) / Γ(1 + 1/shape)² − 1."""
    if life.is_exponential:
        return 1.0
    if life.family == "weibull" and not life.parameters[2]:
        log_mean, log_mean_square = log_mean_lives(life.parameters[0] / np.array([1, 2]))
        return math.expm1(min(log_mean_square - 2 * log_mean, 100))
    lives = life.quantile((np.arange(200) + 0.5) / 200)
    return float(lives.var() / lives.mean() ** 2)
