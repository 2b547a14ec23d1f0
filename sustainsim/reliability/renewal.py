"""The renewal function M(t) of a Weibull: the expected failures in one socket by the age t, if each part is replaced.

It solves the renewal equation ∫₀ᵗ S(t − s) dM(s) = F(t) (Cox, *Renewal Theory*, 1962), where S = 1 − F. An age is
given by the log cumulative hazard of a first part, shape × log(age / scale), so one table serves every scale.
"""

import functools
import math

import numpy as np

from sustainsim.reliability.numerics import TINY, bilinear, locate, middles

LOG_SHAPES = np.arange(-23, 40) / 10
SHAPES = np.exp(LOG_SHAPES)
LOG_HAZARDS = np.sinh(np.linspace(-4.5, 7.0, 231))
_RARE = -7.0  # below this log hazard, a second failure is too rare to count
_LARGEST_LOG = 200.0
_SETTLED = 30  # M has met its straight asymptote after this many mean lives, and this cumulative hazard
_NARROW = 0.3  # a cell is narrow if its width × the shape is under this share of its distance
_LARGEST_HAZARD = 300  # a greater one would underflow the survival


def log_mean_lives(shapes: np.ndarray) -> np.ndarray:
    """log Γ(1 + 1 / shape): the mean life at a scale of 1."""
    return np.vectorize(math.lgamma, otypes=[float])(1 + 1 / shapes)


def log_renewals(shapes: np.ndarray, log_hazards: np.ndarray) -> np.ndarray:
    """log M, within about 1%."""
    rows = locate(LOG_SHAPES, np.clip(np.log(shapes), LOG_SHAPES[0], LOG_SHAPES[-1]))
    return bilinear(_table(), rows, locate(LOG_HAZARDS, log_hazards))


def renewals(shapes: np.ndarray, scales: np.ndarray, ages: np.ndarray | float) -> np.ndarray:
    """M at these ages. At a shape of 1 it is age / mean. At any shape it tends to age / mean + (cv² − 1) / 2.

    >>> renewals(np.array([1.0, 2.0]), np.array(1.0), 3.0).round(1)  # 3 / 0.886 + (0.273 − 1) / 2 = 3.02
    array([3., 3.])
    """
    logs = log_renewals(shapes, shapes * (np.log(np.maximum(ages, TINY)) - np.log(scales)))
    return np.where(np.asarray(ages) > 0, np.exp(np.minimum(logs, _LARGEST_LOG)), 0.0)


@functools.lru_cache(maxsize=256)
def renewals_at(share_of_age: float) -> np.ndarray:
    """By ``SHAPES`` and by ``LOG_HAZARDS`` at some age: the expected failures until this share of that age."""
    shifted = LOG_HAZARDS + SHAPES[:, None] * math.log(share_of_age)
    return np.exp(np.minimum(log_renewals(SHAPES[:, None], shifted), _LARGEST_LOG))


@functools.cache
def _table() -> np.ndarray:
    return np.array([_row(shape) for shape in SHAPES.tolist()])


def _row(shape: float) -> np.ndarray:
    if shape == 1:
        return LOG_HAZARDS
    log_mean = math.lgamma(1 + 1 / shape)
    log_settled = max(math.log(_SETTLED) + log_mean, math.log(_SETTLED / min(shape, 1)) / shape)
    log_ages = np.append(np.linspace(_RARE / shape, 0, 50), np.linspace(0, log_settled, 101)[1:])
    solved = np.log(_solve(shape, np.exp(log_ages)))
    wanted = LOG_HAZARDS / shape
    offset = math.exp(solved[-1]) - math.exp(log_settled - log_mean)
    log_lives = np.maximum(wanted, log_settled) - log_mean
    asymptote = log_lives + np.log1p(offset * np.exp(-log_lives))
    row = np.where(wanted > log_settled, asymptote, np.interp(wanted, log_ages, solved))
    return np.where(LOG_HAZARDS < _RARE, LOG_HAZARDS, row)


def _solve(shape: float, ages: np.ndarray) -> np.ndarray:
    """Collocation: takes M as straight between the ages, and meets the renewal equation at each of them."""
    edges, widths = np.append(0.0, ages), np.diff(ages, prepend=0.0)
    rows, cells = _lower_triangle(len(ages))
    distances = ages[rows] - edges[cells + 1]
    survival = np.exp(-np.minimum((distances + widths[cells] / 2) ** shape, _LARGEST_HAZARD))
    # The middle stands for a cell that is narrow for its distance. The mean over any other needs the integral.
    wide = widths[cells] * max(shape, 1) >= _NARROW * distances
    integrals = _integral_of_survival(shape, np.array([distances[wide], distances[wide] + widths[cells[wide]]]))
    survival[wide] = (integrals[1] - integrals[0]) / widths[cells[wide]]
    weights = np.zeros((len(ages), len(ages)))
    weights[rows, cells] = survival
    return np.cumsum(np.maximum(np.linalg.solve(weights, -np.expm1(-(ages**shape))), 0))


_lower_triangle = functools.cache(np.tril_indices)


def _integral_of_survival(shape: float, ages: np.ndarray) -> np.ndarray:
    """∫₀ᵗ S, by the trapezoidal rule in log time, over log hazards from −20 to 5."""
    log_times = np.linspace(-20, 5, 800) / shape
    times = np.exp(log_times)
    so_far = times[0] + np.append(0, np.cumsum(middles(times * np.exp(-(times**shape))) * np.diff(log_times)))
    return np.minimum(ages, np.exp(np.interp(np.log(np.maximum(ages, TINY)), log_times, np.log(so_far))))
