"""What is believed of a part's failure rate and Weibull shape before its own failures are seen."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.reliability.interpolation import middles
from sustainsim.reliability.renewal import log_mean_lives, log_renewals

# A count can't tell wear-out from a constant rate, so its prior leans to the cautious side.
COUNT_SHAPE = (1.3, 0.5)  # the median, and the standard deviation of the logarithm
# Records are kept where wear-out is suspected. With the count's prior, few of them gave dates that were too late.
FEW_RECORDS_SHAPE = (1.6, 1.0)
ENOUGH_FAILURES = 3  # on record, to do with a prior that is flat in the log shape
INFERRED_SHAPES = (0.1, 20.0)
STATED_SHAPES = (0.1, 49.0)
_NEGLIGIBLE = 1e-200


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
            low, high = np.clip(self.stated.quantile([1e-6, 1 - 1e-6]), *STATED_SHAPES)
        return math.log(low) - 1e-6, math.log(high) + 1e-6

    def log_masses(self, log_edges: np.ndarray) -> np.ndarray:
        """Of the cells between these logarithms of the shape, up to a constant."""
        if self.stated:
            return np.log(np.maximum(np.diff(self.stated.cdf(np.exp(log_edges))), _NEGLIGIBLE))
        return -(((middles(log_edges) - math.log(self.median)) / self.log_sd) ** 2) / 2


class RatePrior(Protocol):
    """A prior for the mean rate over the time observed. A ``Claim`` says itself which rate it is for."""

    def log_masses(self, log_edges: np.ndarray) -> np.ndarray:
        """Of the cells between these logarithms of the rate per hour, along the last axis, up to a constant."""
        ...


@dataclass(frozen=True)
class Jeffreys:
    """Turns k failures in the time T into the rate gamma(k + ½) / T."""

    def log_masses(self, log_edges: np.ndarray) -> np.ndarray:
        """The density of the log rate is the rate's square root."""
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
        ratios = np.exp(np.clip(-log_edges - math.log(self.mtbf), -300, 300))
        masses = np.log(np.maximum(-np.diff(self.ratio.cdf(ratios)), _NEGLIGIBLE))
        return np.logaddexp(masses, Jeffreys().log_masses(log_edges + math.log(self.mtbf)) - 20)
