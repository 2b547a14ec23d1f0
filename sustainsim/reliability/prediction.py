"""How many of the parts that are still working will fail in a coming span of time."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sustainsim.reliability.records import HUGE_LOG, MOST_CELLS, Ages, log_growth

# More failures than any fleet has. It keeps a wild draw of the parameters within what the special functions take.
MOST_FAILURES = 1e12


@dataclass(frozen=True)
class Count:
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
        means = np.clip(self.means, 1e-100, MOST_FAILURES)
        if self.squares is None:
            return float(special.pdtr(failures, means).mean())
        chances = np.clip(self.squares / means, 1e-12, 1)
        spared = means / chances - failures
        return float(
            np.where(spared > 1e-6, special.betainc(np.maximum(spared, 1e-6), failures + 1, 1 - chances), 1).mean()
        )

    def quantile(self, share: float) -> int:
        """The smallest count that is not exceeded with at least this chance."""
        # By Markov's inequality the quantile is no higher than this.
        top = math.ceil(min(self.mean, MOST_FAILURES) / (1 - share)) + 1
        return bisect.bisect_left(range(top), share, key=self.at_most)


def failures_among(survivors: Ages, duration: float, shapes: np.ndarray, scales: np.ndarray) -> Count:
    """How many of the ``survivors`` fail within ``duration``, under equally likely Weibulls. None is replaced.

    A part of age t fails with the chance 1 − exp(H(t) − H(t + duration)), where H(t) = (t / scale)^shape.
    """
    ages, counts = _age_groups(survivors)
    means, squares = np.zeros(len(shapes)), np.zeros(len(shapes))
    step = max(1, MOST_CELLS // len(shapes))
    for first in range(0, len(ages), step):
        own = slice(first, first + step)
        logs = log_growth(ages[own], ages[own] + duration, shapes[:, None]) - (shapes * np.log(scales))[:, None]
        chances = -np.expm1(-np.exp(np.minimum(logs, HUGE_LOG)))
        means += chances @ counts[own]
        squares += chances**2 @ counts[own]
    return Count(means, squares)


def _age_groups(survivors: Ages) -> tuple[np.ndarray, np.ndarray]:
    """Ages and their counts. Those within 0.2% of each other are taken at their mean, so that long files are quick."""
    time, count = survivors.time[survivors.count > 0], survivors.count[survivors.count > 0]
    _, group = np.unique(np.round(np.log(np.maximum(time, 1e-300)) / 0.002), return_inverse=True)
    counts = np.bincount(group, count)
    return np.bincount(group, count * time) / counts, counts


def total_of(counts: Sequence[Count]) -> Count:
    """The sum of the failures of several parts, whose lives are uncertain independently."""
    # Draws may come in order of size, so they are paired at random. The fixed seed keeps the answer the same.
    rng, size = np.random.default_rng(0), max(len(count.means) for count in counts)
    means, squares = np.zeros(size), np.zeros(size)
    for count in counts:
        order = rng.permutation(size) % len(count.means)
        means += count.means[order]
        squares += 0 if count.squares is None else count.squares[order]
    return Count(means, squares)
