"""Priors for a part's Weibull shape and failure rate.

Each is used on a grid: ``log_masses`` gives the log probability, up to a constant, of each cell between the edges
along the last axis. A rate is the mean per hour over the time observed, except that a ``Claim`` defines its own.
"""

import math
from dataclasses import dataclass

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.reliability.numerics import TINY, middles
from sustainsim.reliability.renewal import log_mean_lives, log_renewals

# For a part that is said to wear out. A count can't tell how steeply.
COUNT_SHAPE = (1.3, 0.5)  # the median, and the standard deviation of the logarithm
# Records are kept where wear-out is suspected. With the count's prior, few of them gave dates that were too late.
FEW_RECORDS_SHAPE = (1.6, 1.0)
ENOUGH_FAILURES = 3  # on record, to do with a prior that is flat in the log shape
DECLINE_BELIEVED = 0.5  # of a fall in the rate that is seen, since running out costs more than a surplus
FAR_BEYOND = 5.0  # a forecast that reaches this many times the oldest age seen is mostly extrapolation
_ODDS_OF_AGEING = 1 / 3
YEARS_OF_REACH = 5  # a fixed time, since a life must not depend on how far ahead it is asked about
INFERRED_SHAPES = (0.1, 20.0)
STATED_SHAPES = (0.1, 49.0)
_TAIL = 1e-6  # of a stated shape, left off the grid at each end
_MARGIN = 1e-6  # widens the grid, so that a shape with an atom at its very end lies inside
_NEGLIGIBLE = 1e-200  # the mass of a cell that a prior rules out
_LARGEST_LOG_RATIO = 300
_LOG_WEIGHT_OF_JEFFREYS = -20


def odds_of_ageing(failures: int, reach: float) -> float:
    """The prior odds that the rate changes with age, where nobody has said. ``reach`` is in oldest ages seen.

    The further a shape would be extrapolated, the more evidence it needs, or the tail of its prior would decide.
    """
    if failures < ENOUGH_FAILURES:
        return 0.0
    return _ODDS_OF_AGEING * min(1.0, FAR_BEYOND / max(reach, 1.0)) ** 2


@dataclass(frozen=True)
class ShapePrior:
    """A shape as the user stated it, or without that, a lognormal of this ``median`` and ``log_sd``."""

    stated: Distribution | None
    median: float = COUNT_SHAPE[0]
    log_sd: float = COUNT_SHAPE[1]

    @staticmethod
    def for_records(stated: Distribution | None, failures: int) -> "ShapePrior":
        """Wider than for a count, since ages say something of the shape."""
        median, log_sd = FEW_RECORDS_SHAPE
        return ShapePrior(stated, median, log_sd if failures < ENOUGH_FAILURES else math.inf)

    @property
    def known(self) -> float | None:
        """The shape, if it is one number."""
        return self.stated.mean if self.stated and self.stated.is_constant else None

    @property
    def log_range(self) -> tuple[float, float]:
        """The logarithms of the least and the greatest shape."""
        low, high = INFERRED_SHAPES
        if self.stated:
            low, high = np.clip(self.stated.quantile([_TAIL, 1 - _TAIL]), *STATED_SHAPES)
        return math.log(low) - _MARGIN, math.log(high) + _MARGIN

    def log_masses(self, log_edges: np.ndarray) -> np.ndarray:
        """Of the cells between these logarithms of the shape."""
        if self.stated:
            return np.log(np.maximum(np.diff(self.stated.cdf(np.exp(log_edges))), _NEGLIGIBLE))
        return -(((middles(log_edges) - math.log(self.median)) / self.log_sd) ** 2) / 2


@dataclass(frozen=True)
class Jeffreys:
    """The Jeffreys prior of a Poisson rate, p(λ) ∝ 1 / √λ."""

    def log_masses(self, log_edges: np.ndarray) -> np.ndarray:
        """The density of log λ is proportional to √λ."""
        return middles(log_edges) / 2 + np.log(np.maximum(np.diff(log_edges), _NEGLIGIBLE))


@dataclass(frozen=True)
class Claim:
    """A vendor's MTBF, times an uncertain ``ratio`` of the true to the claimed one.

    It is taken as the mean time between failures of a socket from new until the age ``through``. Were it held only
    to the ages seen so far, any doubt about the shape would multiply it for a young fleet's future.
    """

    mtbf: float
    ratio: Distribution
    through: float  # infinite where the MTBF is a mean life

    def log_rates(self, shapes: np.ndarray, log_scales: np.ndarray) -> np.ndarray:
        """The rate that the claim speaks of, for these Weibulls."""
        if self.through == math.inf:
            return -log_scales - log_mean_lives(shapes)
        return log_renewals(shapes, shapes * (math.log(self.through) - log_scales)) - math.log(self.through)

    def log_masses(self, log_edges: np.ndarray) -> np.ndarray:
        """A little of Jeffreys' prior is mixed in, so that no ratio can rule out what was seen."""
        ratios = np.exp(np.clip(-log_edges - math.log(self.mtbf), -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO))
        masses = np.log(np.maximum(-np.diff(self.ratio.cdf(ratios)), _NEGLIGIBLE))
        return np.logaddexp(masses, Jeffreys().log_masses(log_edges + math.log(self.mtbf)) + _LOG_WEIGHT_OF_JEFFREYS)


@dataclass(frozen=True, eq=False)
class Pooled:
    """The prior that ``empirical_bayes`` learns from other parts: the log density of the log rate, on a grid."""

    log_rates: np.ndarray
    log_density: np.ndarray

    def log_masses(self, log_edges: np.ndarray) -> np.ndarray:
        """Of the cells between these logarithms of the rate."""
        density = np.interp(middles(log_edges), self.log_rates, self.log_density, math.log(TINY), math.log(TINY))
        return density + np.log(np.diff(log_edges))


RatePrior = Jeffreys | Claim | Pooled
