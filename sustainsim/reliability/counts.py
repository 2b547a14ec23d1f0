"""The posterior of a life from a count of failures.

    failures ~ Poisson(Σ over sockets of M(last age) − M(first age)),    where M is the renewal function.

So a count informs that mean, and each shape has the one scale that gives it.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.reliability.exposure import Exposure
from sustainsim.reliability.numerics import TINY, bilinear, locate, middles
from sustainsim.reliability.posterior import (
    SHAPE_CELLS,
    Posterior,
    log_count_edges,
    prior_shapes,
    quantiles_at_scores,
    shape_quantiles,
)
from sustainsim.reliability.priors import Claim, RatePrior, ShapePrior
from sustainsim.reliability.renewal import LOG_HAZARDS, SHAPES, log_renewals, renewals_at

_LOG_MEANS = np.sinh(np.linspace(-4.4, 3.6, 161))  # of the failures in one socket
_NEARLY_ALL = 1 - 1e-12  # a share of exactly 1 would have the log chance −∞


@dataclass(frozen=True)
class ObservedCount:
    """Failures, the exposure in which they were seen, and how much of it had passed at the first of them.

    A date is only so precise, so ``first`` holds the exposure until its earliest and its latest reading.
    ``by_period`` has the events and the exposure of each part of that time, if a history gives them.
    """

    failures: float
    exposure: Exposure
    first: tuple[Exposure, Exposure] | None = None
    by_period: tuple[tuple[float, Exposure], ...] = ()


def posterior_of_rate(failures: float, hours: float, prior: RatePrior) -> Posterior:
    """A constant rate, from k failures in the operating time T.

    Under the Jeffreys prior this is the gamma-Poisson model, rate ~ gamma(k + ½) / T. For k = 3 the median is 3.173.

    >>> from sustainsim.reliability.priors import Jeffreys
    >>> _, mean_life = posterior_of_rate(3, 1000.0, Jeffreys()).at(np.array(0.0), np.array(0.0))
    >>> print(f"{1000 / mean_life:.2f}")
    3.17
    """
    edges = log_count_edges(failures)
    log_counts = quantiles_at_scores(edges, prior.log_masses(edges - math.log(hours)) + _log_poisson(failures, edges))
    return Posterior.of_rate(hours, log_counts)


def posterior_of_count(count: ObservedCount, shape: Distribution | None, prior: RatePrior) -> Posterior:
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
        total = np.zeros(len(shapes))
        if isinstance(prior, Claim):
            total += np.logaddexp.reduce(log_masses(shapes), axis=1)
        likeliest = log_hazards(shapes, np.log(count.failures + 0.5))
        if count.first:
            total += _log_chance_of_first(count.failures, _shares(exposure, count.first, shapes, likeliest))
        if count.by_period:
            events, periods = zip(*count.by_period, strict=True)
            total += np.array(events) @ np.log(np.maximum(_shares(exposure, periods, shapes, likeliest), TINY))
        return total

    if count.first or count.by_period or isinstance(prior, Claim):
        shapes = shape_quantiles(ShapePrior(shape), log_likelihood, SHAPE_CELLS)
    else:
        shapes = prior_shapes(shape)  # a bare count says nothing of the shape
    log_counts = np.array([quantiles_at_scores(edges, row) for row in log_masses(shapes)])
    return Posterior(exposure.oldest, shapes, log_hazards(shapes[:, None], log_counts))


def _log_poisson(failures: float, log_edges: np.ndarray) -> np.ndarray:
    return failures * middles(log_edges) - np.exp(middles(log_edges))


@functools.lru_cache(maxsize=256)
def _log_hazard_table(exposure: Exposure) -> np.ndarray:
    """By ``SHAPES`` and ``_LOG_MEANS``: the log hazard at the oldest age that makes the mean count so."""
    means = np.zeros((len(SHAPES), len(LOG_HAZARDS)))
    for sockets, first_age, last_age in exposure.windows:
        before = renewals_at(first_age / exposure.oldest) if first_age else 0.0
        means += sockets * (renewals_at(last_age / exposure.oldest) - before)
    # Under steep wear-out failures come in waves, so several scales can give one count. This takes the first wave.
    logs = np.maximum.accumulate(np.log(np.maximum(means, TINY)), axis=1)
    return np.array([np.interp(_LOG_MEANS, row, LOG_HAZARDS) for row in logs])


def _shares(whole: Exposure, parts: Sequence[Exposure], shapes: np.ndarray, log_hazards: np.ndarray) -> np.ndarray:
    """By part of an exposure and shape: its share of the expected count."""
    windows = [window for exposure in (whole, *parts) for window in exposure.windows]
    ages = sorted({age for window in windows for age in (window.first_age, window.last_age) if age})
    shifts = np.log(np.array(ages) / whole.oldest)[:, None]
    by_age = dict(zip(ages, np.exp(log_renewals(shapes, log_hazards + shapes * shifts)), strict=True))
    by_age[0.0] = zeros = np.zeros(len(shapes))

    def expected(exposure: Exposure) -> np.ndarray:
        return sum((sockets * (by_age[last] - by_age[first]) for sockets, first, last in exposure.windows), zeros)

    return np.array(list(map(expected, parts))) / np.maximum(expected(whole), TINY)


def _log_chance_of_first(failures: float, shares: np.ndarray) -> np.ndarray:
    """The first of k failures falls between the shares a and b of the expected count with (1 − a)^k − (1 − b)^k."""
    early, late = failures * np.log1p(-np.clip(shares, 0, _NEARLY_ALL))
    return early + np.log(np.maximum(-np.expm1(late - early), TINY))
