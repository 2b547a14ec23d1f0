"""Maximum-likelihood estimates of lives from censored and left-truncated records, with Wald intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sustainsim.core.distributions import FAMILIES, Distribution
from sustainsim.reliability import profile_likelihood as profile
from sustainsim.reliability.numerics import TINY
from sustainsim.reliability.records import Ages

Z95 = 1.959963984540054  # Φ⁻¹(0.975)
SMALLEST_SHAPE, LARGEST_SHAPE = 1e-6, 1e4
LARGEST_LOG = 700.0  # of nearly the largest float
_CONVERGED = 1e-4  # a greater gradient, per failure, means that Newton's method found no maximum
# A fit is a poor forecast with fewer failures, a greater ratio of an interval's ends, or a smaller share seen to fail.
_ENOUGH_FAILURES, _WIDEST_INTERVAL, _LEAST_SHARE_SEEN = 10, 100, 0.05


@dataclass(frozen=True)
class Fit:
    """The maximum-likelihood life of one family."""

    life: Distribution
    log_likelihood: float
    intervals: dict[str, tuple[float, float]]  # 95%, for each fitted parameter

    @property
    def parameters(self) -> dict[str, float]:
        """By name. A fitted Weibull has no location."""
        named = zip(FAMILIES[self.life.family], self.life.parameters, strict=True)
        return {name: value for name, value in named if name != "location"}

    @property
    def aic(self) -> float:
        """Akaike's information criterion: 2 × the number of fitted parameters − 2 × the log likelihood."""
        return 2 * len(self.intervals) - 2 * self.log_likelihood


def _bounded_exp(log: float) -> float:
    return math.inf if log > LARGEST_LOG else math.exp(log)


def _wald(logs: dict[str, float], covariance: np.ndarray) -> dict[str, tuple[float, float]]:
    """Intervals that are symmetric in the logarithm, so that they stay positive."""
    widths = Z95 * np.sqrt(np.abs(np.diag(covariance)))
    return {
        name: (_bounded_exp(log - width), _bounded_exp(log + width))
        for (name, log), width in zip(logs.items(), widths, strict=True)
    }


def _only_right_censored(ages: Ages) -> bool:
    """The likelihood is then concave, and has quicker solutions."""
    return not ages.entry.any() and not ages.in_interval.any()


def fit_scale(ages: Ages, shape: float) -> Fit | None:
    """The Weibull with a known shape, or None if the records show no failure or no survival.

    Without intervals, scale^shape = Σ (time^shape − entry^shape) / failures.

    >>> ages = Ages(np.array([3.0, 4.0]), np.array([True, False]), np.ones(2))
    >>> round(fit_scale(ages, 2.0).life.parameters[1], 6)  # √(3² + 4²)
    5.0
    """
    if not ages.failures or ages.log_exposure(shape) == -math.inf:
        return None
    if ages.in_interval.any():
        centre = profile.centre_of(ages)
        likelihood = profile.weibull_likelihood(ages, centre)
        offset, _ = profile.best_offset(likelihood, math.log(shape))
        log_scale = centre + offset / shape
        information = profile.information_at(likelihood, math.log(shape), offset)[1, 1]
    else:
        log_scale = (ages.log_exposure(shape) - math.log(ages.failures)) / shape
        information = ages.failures
    if abs(log_scale) > LARGEST_LOG or information <= 0:
        return None
    log_likelihood = float(ages.log_likelihood(shape, np.array([log_scale]))[0])
    intervals = _wald({"scale": log_scale}, np.array([[1 / information / shape**2]]))
    return Fit(Distribution("weibull", (shape, math.exp(log_scale), 0.0)), log_likelihood, intervals)


def fit_exponential(ages: Ages) -> Fit | None:
    """The likeliest constant rate. Without intervals, its mean is the exposure over the failures."""
    found = fit_scale(ages, 1.0)
    if found is None:
        return None
    mean = found.life.parameters[1] if ages.in_interval.any() else ages.exposure / ages.failures
    return Fit(Distribution("exponential", (mean,)), found.log_likelihood, {"mean": found.intervals["scale"]})


def fit_weibull(ages: Ages) -> Fit | None:
    """The likeliest two-parameter Weibull, or None if there is none that a float can hold."""
    if not ages.shows_spread:
        return None
    if _only_right_censored(ages):
        return _right_censored_weibull(ages)
    centre = profile.centre_of(ages)
    peak = profile.peak_of(profile.weibull_likelihood(ages, centre))
    if peak is None:
        return None
    shape, log_scale = peak.steepness, centre + peak.offset / peak.steepness
    if abs(log_scale) > LARGEST_LOG:
        return None
    jacobian = np.array([[1, 0], [-peak.offset / shape, 1 / shape]])
    intervals = _wald({"shape": math.log(shape), "scale": log_scale}, jacobian @ peak.covariance @ jacobian.T)
    return Fit(Distribution("weibull", (shape, math.exp(log_scale), 0.0)), peak.log_likelihood, intervals)


def _right_censored_weibull(ages: Ages) -> Fit | None:
    """With r failures, the shape k solves 1/k + Σ_failed log t / r = Σ t^k log t / Σ t^k, and scale^k = Σ t^k / r."""
    from scipy.optimize import brentq

    failures = ages.failures
    log_unit = math.log(ages.time.max())  # in units of the greatest age, t^k can't overflow
    logs = np.log(ages.time) - log_unit
    mean_failed_log = float(ages.count[ages.failed] @ logs[ages.failed]) / failures

    def slope(shape: float) -> float:
        weights = ages.count * np.exp(shape * logs)
        return 1 / shape + mean_failed_log - float(weights @ logs / weights.sum())

    if slope(LARGEST_SHAPE) > 0:
        return None
    shape = brentq(slope, SMALLEST_SHAPE, LARGEST_SHAPE, xtol=1e-14, rtol=1e-14)
    log_scale = math.log(float(ages.count @ np.exp(shape * logs)) / failures) / shape
    if log_scale + log_unit > LARGEST_LOG:
        return None
    z = shape * (logs - log_scale)
    hazard = ages.count * np.exp(z)
    per_failure = math.log(shape) - log_scale - log_unit + (shape - 1) * (mean_failed_log - log_scale) - 1
    cross = -shape * float(hazard @ z)
    information = np.array([[failures + float(hazard @ z**2), cross], [cross, shape**2 * failures]])
    intervals = _wald({"shape": math.log(shape), "scale": log_scale + log_unit}, np.linalg.inv(information))
    return Fit(Distribution("weibull", (shape, math.exp(log_scale + log_unit), 0.0)), failures * per_failure, intervals)


def fit_lognormal(ages: Ages) -> Fit | None:
    """The likeliest lognormal, or None if there is none that a float can hold."""
    if not ages.shows_spread:
        return None
    if _only_right_censored(ages):
        return _right_censored_lognormal(ages)
    centre = profile.centre_of(ages)
    peak = profile.peak_of(profile.lognormal_likelihood(ages, centre))
    if peak is None:
        return None
    sigma = 1 / peak.steepness
    jacobian = np.array([[-peak.offset * sigma, sigma], [-sigma, 0]])
    return _lognormal(centre + peak.offset * sigma, sigma, peak.log_likelihood, jacobian @ peak.covariance @ jacobian.T)


def _right_censored_lognormal(ages: Ages) -> Fit | None:
    """Newton's method in (mu / sigma, 1 / sigma), in which the likelihood is concave."""
    from scipy import optimize, special

    failed, count, failures = ages.failed, ages.count, ages.failures
    logs = np.log(ages.time)
    centre, unit = float(logs[failed].mean()), float(np.ptp(logs))
    design = np.stack([-np.ones_like(logs), (logs - centre) / unit])

    def misfit(point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Minus the log likelihood per failure, with its gradient and its Hessian."""
        if point[1] <= 0:
            return math.inf, np.zeros(2), np.eye(2)
        z = point @ design
        density, survival = -(z**2 + math.log(2 * math.pi)) / 2, special.log_ndtr(-z)
        hazard = np.exp(density - survival)
        value = -count @ np.where(failed, density + math.log(point[1] / unit) - logs, survival)
        gradient = design @ (count * np.where(failed, z, hazard)) - [0, failures / point[1]]
        curvature = (design * count * np.where(failed, 1, hazard * (hazard - z))) @ design.T
        return value / failures, gradient / failures, curvature / failures + np.diag([0, point[1] ** -2])

    found = optimize.minimize(
        lambda x: misfit(x)[:2], [0.0, 1.0], jac=True, hess=lambda x: misfit(x)[2], method="trust-exact", tol=1e-9
    )
    mu, sigma = centre + unit * found.x[0] / found.x[1], unit / found.x[1]
    if np.abs(found.jac).max() > _CONVERGED:
        return None
    jacobian = np.array([[sigma, -(mu - centre) / found.x[1]], [0, -sigma / found.x[1]]])
    covariance = jacobian @ np.linalg.inv(misfit(found.x)[2] * failures) @ jacobian.T
    return _lognormal(mu, sigma, -float(found.fun) * failures, covariance)


def _lognormal(mu: float, sigma: float, log_likelihood: float, covariance: np.ndarray) -> Fit | None:
    """The fit in terms of the life's own mean and sd, from those of its logarithm, by the delta method."""
    log_mean = mu + sigma**2 / 2
    log_sd = log_mean + (sigma**2 + math.log(-math.expm1(-(sigma**2)))) / 2
    if max(abs(log_mean), abs(log_sd)) > LARGEST_LOG:
        return None
    jacobian = np.array([[1, sigma], [1, sigma - sigma / math.expm1(-(sigma**2))]])
    intervals = _wald({"mean": log_mean, "sd": log_sd}, jacobian @ covariance @ jacobian.T)
    return Fit(Distribution("lognormal", (math.exp(log_mean), math.exp(log_sd))), log_likelihood, intervals)


FITTERS: dict[str, Callable[[Ages], Fit | None]] = {
    "weibull": fit_weibull,
    "exponential": fit_exponential,
    "lognormal": fit_lognormal,
}


def lower_scale_bound(shapes: np.ndarray, log_exposures: np.ndarray, confidence: float) -> float:
    """The Weibull scale at which seeing no failure has the chance 1 − confidence, over equally likely shapes.

    ``log_exposures`` are from ``Ages.log_exposure``. For one shape this is the Weibayes bound of Abernethy's
    *Weibull Analysis Handbook*: scale^shape = Σ time^shape / −log(1 − confidence).

    >>> round(lower_scale_bound(np.array([2.0]), np.log([10 * 500.0**2]), 0.95), 1)  # 500 √(10 / log 20)
    913.5
    """
    from scipy.optimize import brentq

    def excess(log_scale: float) -> float:
        hazards = np.exp(np.minimum(log_exposures - shapes * log_scale, LARGEST_LOG))
        return float(np.exp(-hazards).mean()) - (1 - confidence)

    by_shape = (log_exposures - math.log(-math.log1p(-confidence))) / shapes
    return _bounded_exp(brentq(excess, by_shape.min() - 1, by_shape.max() + 1, xtol=1e-14))


def why_no_fit(ages: Ages) -> str:
    """Why a fitter found nothing in records that have failures."""
    if not ages.shows_spread:
        return "every failure could be at one age that no part outlived. It takes failures at several ages"
    return "the likelihood is greatest at an extreme spread of lives, too wide or too narrow to write down"


def reasons_to_doubt(ages: Ages, fit: Fit) -> list[str]:
    """Reasons why this fit is a poor forecast."""
    reasons = []
    if ages.failures < _ENOUGH_FAILURES:
        needed = f"{_ENOUGH_FAILURES} or more failures that a forecast needs"
        reasons.append(f"it rests on only {ages.failures} of the {needed}")
    name, (low, high) = max(fit.intervals.items(), key=lambda entry: entry[1][1] / max(entry[1][0], TINY))
    if high > _WIDEST_INTERVAL * low:
        reasons.append(f"the likelihood is flat: the {name} could be anything from {low:.3g} to {high:.3g}")
    seen = float(fit.life.cdf(ages.time_high.max()))
    if seen < _LEAST_SHARE_SEEN:
        reasons.append(f"only {seen:.2%} of parts fail within the ages seen, so the rest is extrapolation")
    return reasons
