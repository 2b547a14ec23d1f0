"""Would these dated records have foreseen their own recent past?

The records are cut at a past date, and a life is inferred from what was known then. Its cumulative hazard, summed
over the service that parts really saw afterwards, is the number of failures to expect. Measured in that hazard,
failures are a Poisson process (the time-rescaling theorem), so parts fitted later or taken out early need no
special care.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sustainsim.core.dates import date_words
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import counted
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.schema import FailureRow
from sustainsim.reliability.posterior import Posterior, posterior_of_records
from sustainsim.reliability.prediction import MOST_FAILURES, PredictedCount
from sustainsim.reliability.records import Ages, ended_before, last_date

# Cuts are at these shares of the time that the records span. Only the recent ones can raise the warning.
RECENT_CUTS = (0.8, 0.9)
CUTS = (0.4, 0.5, 0.6, 0.7, *RECENT_CUTS)
# One sound forecast in ten misses its 90% band, which is too many to warn of in a model with dozens of parts.
ALARM_CHANCE = 0.005
FEWEST_FAILURES = 5
SHAPE_NODES = 32
_JUST_UNDER = 1 - 1e-6  # keeps a failure that is one whole step from the cut on its own side


@dataclass(frozen=True)
class Timeline:
    """Dated records, as arrays: each was new at ``installed``, and watched from ``seen`` until ``ended``."""

    installed: np.ndarray
    seen: np.ndarray
    ended: np.ndarray
    failed: np.ndarray
    count: np.ndarray
    today: float
    hours_per_year: float

    def between(self, first: float, last: float) -> Ages:
        """The service and the failures after the date ``first``, up to and including ``last``."""
        kept = (self.ended > first) & (self.seen <= last) & (np.minimum(self.ended, last) > self.installed)
        entry = (np.maximum(self.seen, first) - self.installed)[kept] * self.hours_per_year
        time = (np.minimum(self.ended, last) - self.installed)[kept] * self.hours_per_year
        return Ages(time, (self.failed & (self.ended <= last))[kept], self.count[kept], entry)

    @property
    def resolution(self) -> float:
        """How far off a date may be. Records dated only by month or year fall on dates that are this far apart."""
        return float(np.diff(np.unique(self.ended[self.failed])).min(initial=1.0))


@dataclass(frozen=True)
class Trial:
    """What was ``known`` of a timeline at the date ``cut``, and the life inferred from it."""

    timeline: Timeline
    cut: float
    known: Ages
    posterior: Posterior

    def forecast(self, until: float) -> PredictedCount:
        """The failures to expect between the cut and this date."""
        service = self.timeline.between(self.cut, until)
        if not service.exposure:
            return PredictedCount(np.zeros(1))
        shapes, scales = self.posterior.draws
        # In units of the greatest age, the exposure changes slowly with the shape, and can be interpolated.
        oldest = float(service.time.max())
        relative = service.in_units(oldest)
        nodes = np.unique(np.geomspace(shapes.min(), shapes.max(), SHAPE_NODES))
        logs = np.interp(np.log(shapes), np.log(nodes), [relative.log_exposure(shape) for shape in nodes])
        logs += shapes * np.log(oldest / scales)
        return PredictedCount(np.exp(np.minimum(logs, math.log(MOST_FAILURES))))

    def happened(self, until: float) -> int:
        """The failures on record between the cut and this date."""
        return self.timeline.between(self.cut, until).failures

    def surprise(self) -> str | None:
        """In words, how the failures since the cut lie far outside the forecast, or None if they don't."""
        timeline, today = self.timeline, self.timeline.today
        forecast = self.forecast(today)
        # A failure dated too near the cut to tell its side is counted in the forecast's favour.
        blur = timeline.resolution * _JUST_UNDER
        surely, possibly = (timeline.between(self.cut + shift, today).failures for shift in (blur, -blur))
        if 1 - forecast.at_most(surely - 1) < ALARM_CHANCE:
            effect = "A forecast from all these records is likely to give too few failures"
        elif forecast.at_most(possibly) < ALARM_CHANCE:
            effect = "Either the part has improved, or recent failures are missing from the records"
        else:
            return None
        return (
            f"the past is a poor guide: the records up to {date_words(self.cut)} forecast"
            f" {forecast.quantile(0.05):,} to {counted(forecast.quantile(0.95), 'failure')} since then, and"
            f" {self.happened(today):,} happened. {effect}. Look for a change in use, supplier or record keeping, and"
            " if it will last, set observed_from to its date."
        )


def timeline_of(
    rows: Sequence[FailureRow], today: float | None, observed_from: float | None, duty: float = 1.0
) -> Timeline | None:
    """Records that ``ages_of`` accepts, on the calendar. None unless all have dates, as a subset would be biased."""
    today = last_date(rows) if today is None else today
    kept = [row for row in rows if row.count and not ended_before(row, observed_from)]
    if today is None or not kept or duty <= 0 or any(row.installed is None for row in kept):
        return None
    installed = np.array([row.installed for row in kept], float)
    ended = np.array([today if row.removed is None else row.removed for row in kept])
    seen = installed + np.array([row.entry for row in kept]) / (duty * HOURS_PER_YEAR)
    if observed_from is not None:
        seen = np.maximum(seen, observed_from)
    failed = np.array([row.failed and row.removed is not None for row in kept])
    count = np.array([row.count for row in kept], float)
    return Timeline(installed, np.minimum(seen, ended), ended, failed, count, today, duty * HOURS_PER_YEAR)


def trials_of(timeline: Timeline | None, shape: Distribution | None, shares: Sequence[float] = CUTS) -> list[Trial]:
    """A trial at each of these shares of the records' span, or none if there are too few failures to judge by."""
    if timeline is None or timeline.count[timeline.failed].sum() < FEWEST_FAILURES:
        return []
    first = float(timeline.seen.min())
    trials = []
    for share in shares:
        cut = first + share * (timeline.today - first)
        known = timeline.between(-math.inf, cut)
        if known.exposure:
            trials.append(Trial(timeline, cut, known, posterior_of_records(known, shape)))
    return trials


def recent_past_warning(
    rows: Sequence[FailureRow],
    today: float | None,
    observed_from: float | None,
    duty: float = 1.0,
    shape: Distribution | None = None,
) -> str | None:
    """A warning if one part's recent failures lie far outside what its earlier records forecast, or else None.

    The arguments are those of ``ages_of``, and the stated shape if there is one. Put the part's name before the text.
    """
    trials = trials_of(timeline_of(rows, today, observed_from, duty), shape, RECENT_CUTS)
    return next(filter(None, map(Trial.surprise, trials)), None)
