"""How far rates drift, where a part's own evidence has no dates to show it."""

from typing import NamedTuple

import numpy as np

from sustainsim.reliability.pace import STEADY, Pace

SHORTEST_SPAN = 1.0  # years. Drift is measured against the time watched, but not against days
USUAL_DRIFT = 0.4  # the variance of the log rate after one span, where nothing shows it
_PARTS_BEHIND_DEFAULT = 10  # this many histories count as much as the default


class Drift(NamedTuple):
    """What holds of a part whose own evidence says nothing of drift: the ``variance`` of the walk, and a ``trend``."""

    variance: float = USUAL_DRIFT
    is_stated: bool = False
    trend: float = 0.0

    @staticmethod
    def of(stated: float | None) -> "Drift":
        """From ``policy.drift``, which is a standard deviation."""
        return Drift() if stated is None else Drift(stated**2, True)

    def learnt(self, drifts: np.ndarray, trends: np.ndarray) -> "Drift":
        """The same after seeing these parts. The more they are, the more they count. Only a rise is shared."""
        weight = len(drifts) / (len(drifts) + _PARTS_BEHIND_DEFAULT)
        variance = self.variance if self.is_stated else (1 - weight) * self.variance + weight * float(drifts.mean())
        return Drift(variance, self.is_stated, weight * float(np.clip(np.median(trends), 0, 1)))

    def without_dates(self, years: float) -> Pace:
        """The pace of a part of which only the mean rate over this many years is known."""
        if not self.variance:
            return STEADY
        # A random walk ends with a third of its variance away from its own mean.
        return Pace(max(years, SHORTEST_SPAN), 1 / (1 - self.trend / 2), self.variance / 3, self.variance, self.trend)
