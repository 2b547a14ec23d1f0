"""How many failures a life gives some sockets between two dates, from the renewal function and without simulating."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.reliability.exposure import Exposure, Window
from sustainsim.reliability.interpolation import middles
from sustainsim.reliability.posterior import even_scores
from sustainsim.reliability.renewal import log_mean_lives, renewals
from sustainsim.reliability.uncertain import UncertainLife

_DRAWS = (610, 377)
_CELLS = 48  # of the time to an original part's failure
_STEPS = 2000  # of the renewal function of a life that is not a Weibull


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
    """The mean count for each equally likely draw of the life. A known life has one."""
    if not exposure.windows:
        return np.zeros(1)
    return exposure.sockets * _in_one_socket(life, exposure.per_socket(), initial_age)


def long_run_rate(life: UncertainLife) -> float:
    """The mean over the draws of one over the mean life."""
    if life.is_exponential:
        return 1 / life.mean
    shapes, scales = _parameters(life)
    return float(np.mean(np.exp(-log_mean_lives(shapes)) / scales))


def forecast(life: Distribution, exposure: Exposure, initial_age: str) -> Forecast:
    """The interval covers chance as well as the life. It is rough where each socket wears out a few times."""
    means = expected_failures(life, exposure, initial_age)
    mean, spread = float(means.mean()), _squared_spread(life)
    each = mean / max(exposure.sockets, 1)
    # One socket's count is Poisson while failures are rare, and ends with the squared spread as variance over mean.
    dispersion = max(1 - each, spread) if spread < 1 else 1 + (spread - 1) * each / (each + spread)
    if len(means) == 1:
        return Forecast(mean, *_interval_of_known(float(f"{mean:.4g}"), round(dispersion, 3)))
    return Forecast(mean, *_interval(means, dispersion))


def _interval(means: np.ndarray, dispersion: float) -> list[float]:
    means = np.resize(np.minimum(means, 1e15), 8 * _DRAWS[0])
    counts = means + (np.random.default_rng(0).poisson(means) - means) * math.sqrt(dispersion)
    return np.maximum(np.quantile(counts, [0.05, 0.95], method="inverted_cdf").round(), 0).tolist()


@functools.lru_cache(maxsize=100_000)
def _interval_of_known(mean: float, dispersion: float) -> list[float]:
    return _interval(np.array([mean]), dispersion)


@functools.lru_cache(maxsize=1024)
def _in_one_socket(life: Distribution, exposure: Exposure, initial_age: str) -> np.ndarray:
    if life.is_exponential:
        return exposure.hours / (_parameters(life)[1] if isinstance(life, UncertainLife) else np.array([life.mean]))
    curves = _curves(life, exposure.oldest)
    return np.sum([window.sockets * _in_window(curves, window, initial_age) for window in exposure.windows], axis=0)


def _in_window(curves: _Curves, window: Window, initial_age: str) -> np.ndarray:
    _, young, old = window
    if initial_age == "new":
        young, old = 0.0, old - young
    if initial_age != "original" or not young:
        return np.maximum(np.diff(curves.renewals(np.array([young, old])))[:, 0], 0.0)
    # The original fails first, at an age that it has not yet reached, and its successors are renewed from then.
    ages = young + (old - young) * np.linspace(0, 1, _CELLS + 1) ** 2
    hazards = curves.hazard(ages)
    fails_in = -np.diff(np.exp(hazards[:, :1] - hazards))
    return (fails_in * (1 + curves.renewals(old - middles(ages)))).sum(axis=1)


@functools.cache
def _scores() -> tuple[np.ndarray, np.ndarray]:
    return even_scores(*_DRAWS)


def _parameters(life: Distribution) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(life, UncertainLife):
        return life.at(_scores())
    return np.array([life.parameters[0]]), np.array([life.parameters[1]])


def _curves(life: Distribution, oldest: float) -> _Curves:
    if life.family == "weibull" and not life.parameters[2]:
        shapes, scales = (own[:, None] for own in _parameters(life))
        return _Curves(
            lambda ages: renewals(shapes, scales, ages),
            lambda ages: np.exp(np.minimum(shapes * np.log(ages / scales), 600)),
        )
    return _Curves(_renewal_function(life, oldest), lambda ages: life.hazard(ages)[None, :])


def _renewal_function(life: Distribution, oldest: float) -> Callable[[np.ndarray], np.ndarray]:
    """Rounds each life to a whole number of steps. After many lives, the function is taken as straight."""
    if life.is_constant:
        return lambda ages: np.floor(ages / life.mean + 1e-9)[None, :]
    from scipy.signal import lfilter

    ends = min(oldest, 50 * life.mean) * (np.arange(_STEPS + 1) + 0.5) / _STEPS
    chances = np.diff(life.cdf(ends), prepend=0)
    so_far = lfilter(chances, np.append(1 - chances[0], -chances[1:]), np.ones(len(ends)))
    ends, so_far = np.append(0, ends), np.append(0, so_far)
    return lambda ages: (np.interp(ages, ends, so_far) + np.maximum(ages - ends[-1], 0) / life.mean)[None, :]


@functools.lru_cache(maxsize=1024)
def _squared_spread(life: Distribution) -> float:
    """The variance of a typical life over its squared mean."""
    if life.is_exponential:
        return 1.0
    if life.family == "weibull" and not life.parameters[2]:
        once, twice = log_mean_lives(life.parameters[0] / np.array([1, 2]))
        return math.expm1(min(twice - 2 * once, 100))
    lives = life.quantile((np.arange(200) + 0.5) / 200)
    return float(lives.var() / lives.mean() ** 2)
