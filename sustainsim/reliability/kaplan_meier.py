"""The share of parts that fail by each age, estimated from the records without assuming any distribution."""

import numpy as np

from sustainsim.core.tolerances import ROUNDING
from sustainsim.reliability.numerics import middles
from sustainsim.reliability.records import Ages

TURNBULL_ROUNDS = 500
_LEAST_DIVISOR = 1e-12
_NO_PART = 1e-6  # fewer parts than this are rounding error
_LEAST_SHOWN = 0.01  # failures at a step; Turnbull's method leaves traces at steps that it has all but emptied


def observed_shares(ages: Ages) -> tuple[np.ndarray, np.ndarray]:
    """Ages, and the share failed by each among parts that reach the earliest ``entry``.

    This is the Kaplan-Meier estimate, S = Π (1 − failures / parts at risk), taken half way up each step. A failure
    in an interval is shared among the steps inside it by Turnbull's self-consistency algorithm, and the estimate is
    then taken at the intervals' ends. Below, S falls from 1 to ¾, and then to ¾ × ½.

    >>> observed_shares(Ages(np.array([1.0, 2.0, 3.0, 4.0]), np.array([True, False, True, False]), np.ones(4)))
    (array([1., 3.]), array([0.125 , 0.4375]))
    """
    low, high, count = ages.time[ages.failed], ages.time_high[ages.failed], ages.count[ages.failed]
    steps = np.unique(np.concatenate([high, low[low > 0]]))
    last = np.searchsorted(steps, high)
    first = np.minimum(np.searchsorted(steps, low, "right"), last)

    def beyond(positions: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """For each step, the weight of the positions after it."""
        return np.bincount(positions, weights, len(steps) + 1)[::-1].cumsum()[::-1][1:]

    working = ~ages.failed
    survivors = beyond(np.searchsorted(steps, ages.time[working], "right"), ages.count[working])
    entries = np.searchsorted(steps, ages.entry, "right")
    entries[ages.failed] = np.minimum(entries[ages.failed], first)
    not_yet_seen = beyond(entries, ages.count)

    rounds = TURNBULL_ROUNDS if ages.in_interval.any() else 1
    surviving = np.linspace(1, 0.5, len(steps) + 1)  # any falling curve will do as a first guess
    for _ in range(rounds):
        weights = count / np.maximum(surviving[first] - surviving[last + 1], _LEAST_DIVISOR)
        failures = -np.diff(surviving) * np.maximum(beyond(last + 1, weights) - beyond(first, weights), 0)
        at_risk = survivors + failures[::-1].cumsum()[::-1] - not_yet_seen
        # If the few parts seen so far all fail, that does not show that those seen later could not have survived.
        at_risk[(not_yet_seen > 0) & (at_risk - failures < _NO_PART)] += 1
        surviving = np.cumprod(np.append(1, 1 - np.clip(failures / np.maximum(at_risk, _LEAST_DIVISOR), 0, 1)))
    shares = 1 - (surviving[1:] if ages.in_interval.any() else middles(surviving))
    shown = (failures > _LEAST_SHOWN) & (shares < 1 - ROUNDING)
    return steps[shown], shares[shown]
