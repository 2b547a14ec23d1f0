"""Present values. Every study takes its discount factors from here."""

import math
from typing import Any, NamedTuple

import numpy as np

from sustainsim.core.values import HOURS_PER_YEAR


class Discounting(NamedTuple):
    """A yearly ``rate``, and the date that costs are discounted to. Dates are decimal years, or arrays of them."""

    rate: float
    base_year: float

    @property
    def continuous_rate(self) -> float:
        """The equivalent rate with continuous compounding, per year: δ = ln(1 + rate)."""
        return math.log1p(self.rate)

    @property
    def hourly_rate(self) -> float:
        """The same per hour, which is the engines' unit of time."""
        return self.continuous_rate / HOURS_PER_YEAR

    def factor(self, dates: Any) -> Any:
        """The present value of 1 paid on each date: (1 + rate)^(base year − date).

        >>> print(round(Discounting(0.1, 2030).factor(2032), 4))
        0.8264
        """
        return np.exp(self.continuous_rate * (self.base_year - dates))

    def annuity(self, since: Any, until: Any) -> Any:
        """The present value of 1 a year, paid continuously between two dates: (factor(since) − factor(until)) / δ.

        >>> print(round(Discounting(0.1, 2030).annuity(2030, 2032), 4))
        1.8209
        """
        if not self.rate:
            return until - since
        return (self.factor(since) - self.factor(until)) / self.continuous_rate


class HourlyDiscounting(NamedTuple):
    """The same for single numbers on a history's clock: times are hours since its start, and values are as of then.

    It does without NumPy, which is several times slower on a single number.
    """

    rate: float  # a ``Discounting.hourly_rate``

    def factor(self, hours: float) -> float:
        """The value of 1 paid at this time."""
        return math.exp(-self.rate * hours)

    def annuity(self, since: float, until: float) -> float:
        """The value of 1 an hour, paid between two times."""
        if not self.rate:
            return until - since
        return (math.expm1(-self.rate * since) - math.expm1(-self.rate * until)) / self.rate
