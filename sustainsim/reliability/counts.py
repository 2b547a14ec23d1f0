"""The posterior of a life from a count of failures.

The count is taken as Poisson. Its mean is the sum over sockets of the growth of the renewal function while they were
watched. So a count fixes that mean, and each shape has the one scale that gives it.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.reliability.exposure import Exposure
from sustainsim.reliability.interpolation import bilinear, locate, middles, quantiles
from sustainsim.reliability.posterior import SCORES, SHARES, Posterior, log_count_edges, prior_shapes, shape_quantiles
from sustainsim.reliability.priors import Claim, RatePrior, ShapePrior
from sustainsim.reliability.renewal import LOG_HAZARDS, SHAPES, log_renewals, renewals_at

_LOG_MEANS = np.sinh(np.linspace(-4.4, 3.6, 161))  # of the failures in one socket
_TINY = 1e-300


@dataclass(frozen=True)
class Count:
    """Failures, the exposure in which they were seen, and how much of it had passed at the first of them.

    A date is only so precise, so ``first`` holds the exposure until its earliest and its latest reading.
    """

    failures: int
    exposure: Exposure
    first: tuple[Exposure, Exposure] | None = None


def posterior_of_rate(failures: int, hours: float, prior: RatePrior) -> Posterior:
    """A constant rate, from failures in a known operating time."""
    edges = log_count_edges(failures)
    log_counts = _quantiles(edges, prior.log_masses(edges - math.log(hours)) + _log_poisson(failures, edges))
    return Posterior(hours, np.ones(len(SCORES)), np.broadcast_to(log_counts, (len(SCORES), len(SCORES))))


def posterior_of_count(count: Count, shape: Distribution | None, prior: RatePrior) -> Posterior:
    """A Weibull, from failures in this fleet."""
    exposure, edges = count.exposure, log_count_edges(count.failures)
    per_socket, log_sockets = exposure.per_socket(), math.log(exposure.sockets)

    def log_hazards(shapes: np.ndarray, log_counts: np.ndarray) -> np.ndarray:
        rows = locate(SHAPES, np.clip(shapes, SHAPES[0], SHAPES[-1]))
        return bilinear(_log_hazard_table(per_socket), rows, locate(_LOG_MEANS, log_counts - log_sockets))

    def log_masses(shapes: np.ndarray) -> np.ndarray:
        """Of the expected count: a row for each shape, or one for all."""
        log_rates = edges[None, :] - math.log(exposure.hours)
        if isinstance(prior, Claim):
            column = shapes[:, None]
            log_rates = prior.log_rates(column, math.log(exposure.oldest) - log_hazards(column, edges) / column)
        return prior.log_masses(log_rates) + _log_poisson(count.failures, edges)

    def log_likelihood(shapes: np.ndarray) -> np.ndarray:
        total = np.logaddexp.reduce(log_masses(shapes), axis=1) if isinstance(prior, Claim) else np.zeros(len(shapes))
        if count.first:
            total += _log_chance_of_first(count, shapes, log_hazards(shapes, np.log(count.failures + 0.5)))
        return total

    informed = count.first or isinstance(prior, Claim)
    shapes = shape_quantiles(ShapePrior(shape), log_likelihood, 256) if informed else prior_shapes(shape)
    log_counts = np.array([_quantiles(edges, row) for row in log_masses(shapes)])
    return Posterior(exposure.oldest, shapes, log_hazards(shapes[:, None], log_counts))


def _log_poisson(failures: int, log_edges: np.ndarray) -> np.ndarray:
    return failures * middles(log_edges) - np.exp(middles(log_edges))


def _quantiles(edges: np.ndarray, log_masses: np.ndarray) -> np.ndarray:
    return quantiles(edges, np.exp(log_masses - log_masses.max()), SHARES)


@functools.lru_cache(maxsize=256)
def _log_hazard_table(exposure: Exposure) -> np.ndarray:
    """By ``SHAPES`` and ``_LOG_MEANS``: the log hazard at the oldest age that makes the mean count so."""
    means = np.zeros((len(SHAPES), len(LOG_HAZARDS)))
    for sockets, young, old in exposure.windows:
        before = renewals_at(young / exposure.oldest) if young else 0.0
        means += sockets * (renewals_at(old / exposure.oldest) - before)
    # Under steep wear-out failures come in waves, so several scales can give one count. This takes the first wave.
    logs = np.maximum.accumulate(np.log(np.maximum(means, _TINY)), axis=1)
    return np.array([np.interp(_LOG_MEANS, row, LOG_HAZARDS) for row in logs])


def _log_chance_of_first(count: Count, shapes: np.ndarray, log_hazards: np.ndarray) -> np.ndarray:
    """Of k failures, none falls in a share g of the expected count with the chance (1 − g)^k."""
    assert count.first

    exposures = (count.exposure, *count.first)
    ages = sorted({age for own in exposures for window in own.windows for age in window[1:] if age})
    shifts = np.log(np.array(ages) / count.exposure.oldest)[:, None]
    by_age = dict(zip(ages, np.exp(log_renewals(shapes, log_hazards + shapes * shifts)), strict=True))
    by_age[0.0] = np.zeros(len(shapes))
    whole, *until = (
        sum((sockets * (by_age[old] - by_age[young]) for sockets, young, old in own.windows), by_age[0.0])
        for own in exposures
    )
    early, late = count.failures * np.log1p(-np.clip(np.array(until) / np.maximum(whole, _TINY), 0, 1 - 1e-12))
    return early + np.log(np.maximum(-np.expm1(late - early), _TINY))
