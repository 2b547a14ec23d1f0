"""The share of parts that fail by each age, as the records show it without assuming any distribution."""

import numpy as np

from sustainsim.reliability.records import Ages

MOST_ROUNDS = 500


def observed_shares(ages: Ages) -> tuple[np.ndarray, np.ndarray]:
    """Ages, and the share failed by each among parts that reach the earliest ``entry``.

    This is the Kaplan-Meier estimate, S = Π (1 − failures / parts at risk), taken half way up each step. A failure
    in an interval is shared among the steps inside it until the estimate agrees with itself, as in Turnbull's
    method, and the estimate is then taken at the intervals' ends.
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

    surviving = np.linspace(1, 0.5, len(steps) + 1)
    for _ in range(MOST_ROUNDS if ages.in_interval.any() else 1):
        weights = count / np.maximum(surviving[first] - surviving[last + 1], 1e-12)
        failures = -np.diff(surviving) * np.maximum(beyond(last + 1, weights) - beyond(first, weights), 0)
        at_risk = survivors + failures[::-1].cumsum()[::-1] - not_yet_seen
        # If the few parts seen so far all fail, that does not show that those seen later could not have survived.
        at_risk += (not_yet_seen > 0) & (at_risk - failures < 1e-6)
        surviving = np.cumprod(np.append(1, 1 - np.clip(failures / np.maximum(at_risk, 1e-12), 0, 1)))
    shares = 1 - (surviving[1:] if ages.in_interval.any() else (surviving[:-1] + surviving[1:]) / 2)
    shown = (failures > 0.01) & (shares < 1 - 1e-9)
    return steps[shown], shares[shown]
