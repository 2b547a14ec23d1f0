"""Maximum likelihood with left truncation or interval censoring, where the likelihood need not be concave.

The Weibull and the lognormal are log-location-scale families: laws of z = steepness × (log age − centre) − offset. The
steepness is the Weibull's shape, or 1 / the lognormal's sigma. With the centre among the failures, the two parameters
are nearly independent. The search scans the profile likelihood of the steepness, and then uses Brent's method.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sustainsim.reliability.numerics import TINY
from sustainsim.reliability.records import Ages

# Takes the logarithm of the steepness, and the offset.
Likelihood = Callable[[float, float], float]

LOG_STEEPNESSES = np.linspace(math.log(1e-3), math.log(1e4), 15)
# A peak must stand this far above both ends of the search, or it is rounding error on a plateau.
LEAST_RISE = 1e-6
STEP = 1e-3  # of the central differences


@dataclass(frozen=True)
class Peak:
    """A maximum. The covariance is of the log steepness and the offset."""

    steepness: float
    offset: float
    log_likelihood: float
    covariance: np.ndarray


def centre_of(ages: Ages) -> float:
    """The mean log age of the failures."""
    return float(np.average(np.log(ages.time_high[ages.failed]), weights=ages.count[ages.failed]))


def weibull_likelihood(ages: Ages, centre: float) -> Likelihood:
    """The log likelihood of the Weibull whose cumulative hazard is exp(z)."""

    def likelihood(log_shape: float, offset: float) -> float:
        shape = math.exp(log_shape)
        return float(ages.log_likelihood(shape, np.array([centre + offset / shape]))[0])

    return likelihood


def lognormal_likelihood(ages: Ages, centre: float) -> Likelihood:
    """The log likelihood of the lognormal that survives with the chance Φ(−z)."""
    from scipy.special import log_ndtr

    def centred(times: np.ndarray, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        distinct, index = np.unique(times[chosen], return_inverse=True)
        return np.log(distinct) - centre, np.bincount(index, ages.count[chosen])

    exact, exact_count = centred(ages.time, ages.exact)
    working, working_count = centred(ages.time, ~ages.failed)
    entered, entered_count = centred(ages.entry, ages.entry > 0)
    lows, highs, interval_count = ages.intervals
    with np.errstate(divide="ignore"):
        lows, highs = np.log(lows) - centre, np.log(highs) - centre

    def likelihood(log_steepness: float, offset: float) -> float:
        steepness = math.exp(log_steepness)
        densities = log_steepness - exact - centre - ((steepness * exact - offset) ** 2 + math.log(2 * math.pi)) / 2
        low, high = steepness * lows - offset, steepness * highs - offset
        # Φ(high) − Φ(low) is taken in the nearer tail, where it keeps its digits.
        larger, smaller = log_ndtr(np.minimum(high, -low)), log_ndtr(np.minimum(low, -high))
        between = larger + np.log(np.maximum(-np.expm1(smaller - larger), TINY))
        return float(
            exact_count @ densities
            + interval_count @ between
            + working_count @ log_ndtr(offset - steepness * working)
            - entered_count @ log_ndtr(offset - steepness * entered)
        )

    return likelihood


def best_offset(likelihood: Likelihood, log_steepness: float) -> tuple[float, float]:
    """The likeliest offset at this steepness, and its log likelihood."""
    from scipy.optimize import minimize_scalar

    # Offsets run from a few units to many thousands, so the search is on a scale that is logarithmic far out. The
    # log likelihood is flattened likewise, because it falls exponentially on one side.
    found = minimize_scalar(
        lambda x: math.asinh(-likelihood(log_steepness, math.sinh(x))),
        bounds=(-9.0, 13.0),
        method="bounded",
        options={"xatol": 1e-9},
    )
    return math.sinh(found.x), likelihood(log_steepness, math.sinh(found.x))


def peak_of(likelihood: Likelihood) -> Peak | None:
    """The maximum of the profile likelihood, or None if that only rises towards an extreme steepness."""
    from scipy.optimize import minimize_scalar

    profile = np.array([best_offset(likelihood, log)[1] for log in LOG_STEEPNESSES])
    best = int(profile.argmax())
    if best in (0, len(profile) - 1):
        return None
    log_steepness = minimize_scalar(
        lambda log: -best_offset(likelihood, log)[1],
        bounds=(LOG_STEEPNESSES[best - 1], LOG_STEEPNESSES[best + 1]),
        method="bounded",
        options={"xatol": 1e-8},
    ).x
    offset, height = best_offset(likelihood, log_steepness)
    information = information_at(likelihood, log_steepness, offset)
    if height < max(profile[0], profile[-1]) + LEAST_RISE or np.linalg.eigvalsh(information).min() <= 0:
        return None
    return Peak(math.exp(log_steepness), offset, height, np.linalg.inv(information))


def information_at(likelihood: Likelihood, log_steepness: float, offset: float) -> np.ndarray:
    """The observed information: minus the second derivatives, by central differences."""
    steps = (-STEP, 0.0, STEP)
    near = np.array([[likelihood(log_steepness + down, offset + across) for across in steps] for down in steps])
    cross = (near[2, 2] - near[2, 0] - near[0, 2] + near[0, 0]) / 4
    second = np.array([1, -2, 1])
    return -np.array([[near[:, 1] @ second, cross], [cross, near[1] @ second]]) / STEP**2
