"""The posterior predictive distribution of the failures, in a coming span of time, among parts still working."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sustainsim.reliability.numerics import HUGE_LOG, MOST_CELLS, TINY
from sustainsim.reliability.records import Ages, log_growth

# More failures than any fleet has. It keeps a wild draw of the parameters within what the special functions take.
MOST_FAILURES = 1e12
_LEAST_MEAN, _LEAST_CHANCE, _LEAST_SPARED = 1e-100, 1e-12, 1e-6  # zeros would give 0 / 0, or NaN from betainc
_SAME_AGE = 0.002  # ages within this share of each other are taken at their mean, so that long files are quick


@dataclass(frozen=True)
class PredictedCount:
    """An uncertain number of failures, as equally likely cases, one for each draw of the life's parameters.

    In each case parts fail independently with chances p. ``means`` holds Σ p and ``squares`` Σ p², and the count is
    taken as the binomial with that mean and variance: n = (Σ p)² / Σ p² trials at the chance Σ p² / Σ p. That is
    exact for parts of one age. Without ``squares`` each case is a Poisson count.
    """

    means: np.ndarray
    squares: np.ndarray | None = None

    @property
    def mean(self) -> float:
        """The expected number of failures."""
        return float(self.means.mean())

    def at_most(self, failures: int) -> float:
        """The chance of no more than this many failures."""
        from scipy import special

        if failures < 0:
            return 0.0
        means = np.clip(self.means, _LEAST_MEAN, MOST_FAILURES)
        if self.squares is None:
            return float(special.pdtr(failures, means).mean())
        chances = np.clip(self.squares / means, _LEAST_CHANCE, 1)
        spared = means / chances - failures
        # The binomial distribution function as an incomplete beta function, since n need not be whole.
        binomial = special.betainc(np.maximum(spared, _LEAST_SPARED), failures + 1, 1 - chances)
        return float(np.where(spared > _LEAST_SPARED, binomial, 1).mean())

    def quantile(self, share: float) -> int:
        """The smallest count that is not exceeded with at least this chance."""
        # By Markov's inequality the quantile is no higher than this.
        top = math.ceil(min(self.mean, MOST_FAILURES) / (1 - share)) + 1
        return bisect.bisect_left(range(top), share, key=self.at_most)

    def percentiles(self) -> dict[str, int]:
        """The median and the 90% prediction interval, under their names in the JSON."""
        return {"p05": self.quantile(0.05), "p50": self.quantile(0.5), "p95": self.quantile(0.95)}


def failures_among(survivors: Ages, duration: float, shapes: np.ndarray, scales: np.ndarray) -> PredictedCount:
    """How many of the ``survivors`` fail within ``duration``, under equally likely Weibulls. None is replaced.

    A part of age t fails with the chance 1 − exp(H(t) − H(t + duration)), where H(t) = (t / scale)^shape.

    >>> survivors = Ages(np.array([1.0]), np.array([False]), np.array([100.0]))
    >>> round(failures_among(survivors, 1.0, np.array([2.0]), np.array([2.0])).mean, 2)  # 100 (1 − exp(¼ − 1))
    52.76
    """
    ages, counts = _age_groups(survivors)
    means, squares = np.zeros(len(shapes)), np.zeros(len(shapes))
    step = max(1, MOST_CELLS // len(shapes))
    for first in range(0, len(ages), step):
        chunk = slice(first, first + step)
        logs = log_growth(ages[chunk], ages[chunk] + duration, shapes[:, None]) - (shapes * np.log(scales))[:, None]
        chances = -np.expm1(-np.exp(np.minimum(logs, HUGE_LOG)))
        means += chances @ counts[chunk]
        squares += chances**2 @ counts[chunk]
    return PredictedCount(means, squares)


def _age_groups(survivors: Ages) -> tuple[np.ndarray, np.ndarray]:
    time, count = survivors.time[survivors.count > 0], survivors.count[survivors.count > 0]
    _, group = np.unique(np.round(np.log(np.maximum(time, TINY)) / _SAME_AGE), return_inverse=True)
    counts = np.bincount(group, count)
    return np.bincount(group, count * time) / counts, counts


def total_of(counts: Sequence[PredictedCount]) -> PredictedCount:
    """The sum of the failures of several parts, whose lives are uncertain independently."""
    # Draws may come in order of size, so they are paired at random. The fixed seed keeps the answer the same.
    rng, size = np.random.default_rng(0), max(len(count.means) for count in counts)
    means, squares = np.zeros(size), np.zeros(size)
    for count in counts:
        order = rng.permutation(size) % len(count.means)
        means += count.means[order]
        if count.squares is not None:
            squares += count.squares[order]
    return PredictedCount(means, squares)
