"""Failure records as ages, with right censoring, interval censoring and left truncation, and their likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sustainsim.core.dates import hours_between
from sustainsim.core.problems import ModelError, Problem
from sustainsim.model.schema import FailureRow
from sustainsim.reliability.numerics import HUGE_LOG, MOST_CELLS

_TINY_LOG_HAZARD = -36.0  # below this, a float can't tell 1 − exp(−H) from H


@dataclass(frozen=True)
class Ages:
    """Records of one part, as arrays of equal length.

    A record stands for ``count`` parts, watched from the age ``entry`` (left truncation). One that has not ``failed``
    was last seen working at ``time`` (right censoring). One that has, failed between ``time`` and ``time_high``
    (interval censoring). By default every part was watched from new, and ``time_high`` equals ``time``.
    """

    time: np.ndarray
    failed: np.ndarray
    count: np.ndarray
    entry: np.ndarray = field(default_factory=lambda: np.empty(0))
    time_high: np.ndarray = field(default_factory=lambda: np.empty(0))
    _log_exposures: dict[float, float] = field(default_factory=dict, init=False)  # a search tries many scales a shape

    def __post_init__(self) -> None:
        if not len(self.entry):
            object.__setattr__(self, "entry", np.zeros(len(self.time)))
        if not len(self.time_high):
            object.__setattr__(self, "time_high", self.time)

    def in_units(self, unit: float) -> "Ages":
        """The same records with every age divided by ``unit``."""
        return Ages(self.time / unit, self.failed, self.count, self.entry / unit, self.time_high / unit)

    @property
    def in_interval(self) -> np.ndarray:
        """Which records are failures known only to lie between two ages."""
        return self.time_high > self.time

    @property
    def exact(self) -> np.ndarray:
        """Which records are failures at a known age."""
        return self.failed & ~self.in_interval

    @property
    def failures(self) -> int:
        """How many parts failed."""
        return int(self.count[self.failed].sum())

    @property
    def exposure(self) -> float:
        """The total time under observation. A failure in an interval counts up to the interval's middle."""
        return float(self.count @ ((self.time + self.time_high) / 2 - self.entry))

    @property
    def shows_spread(self) -> bool:
        """False if every failure could be at the greatest age. A two-parameter likelihood then has no maximum."""
        return bool(self.failures and self.time_high[self.failed].min() < self.time.max())

    def log_exposure(self, shape: float) -> float:
        """log Σ count (time^shape − entry^shape): the cumulative hazard that was survived, at a scale of 1."""
        entry, time, count = self._survived
        if not len(time):
            return -math.inf
        if shape not in self._log_exposures:
            logs = log_growth(entry, time, shape)
            self._log_exposures[shape] = float(logs.max() + np.log(count @ np.exp(logs - logs.max())))
        return self._log_exposures[shape]

    def log_likelihood(self, shape: float, log_scales: np.ndarray) -> np.ndarray:
        """The log likelihood of a Weibull with this shape, at each of these logarithms of the scale.

        With H(t) = (t / scale)^shape, every record adds H(entry) − H(time). A failure at a known age also adds
        log H'(time), and one in an interval log(1 − exp(H(time) − H(time_high))). See Meeker and Escobar,
        *Statistical Methods for Reliability Data*, on censored and truncated data.

        >>> one_failure = Ages(np.array([3.0]), np.array([True]), np.ones(1), entry=np.array([1.0]))
        >>> one_failure.log_likelihood(2, np.zeros(1)).round(4)  # 1² − 3² + log(2 × 3)
        array([-6.2082])
        """
        log_rates = -shape * np.asarray(log_scales, float)
        failures, log_ages = self._exact_totals
        total = failures * (math.log(shape) + log_rates) + (shape - 1) * log_ages
        total = total - np.exp(np.minimum(self.log_exposure(shape) + log_rates, HUGE_LOG))
        low, high, count = self.intervals
        step = max(1, MOST_CELLS // max(1, log_rates.size))
        for first in range(0, len(count), step):
            chunk = slice(first, first + step)
            log_hazards = np.add.outer(log_rates, log_growth(low[chunk], high[chunk], shape))
            total = total + _log_chance(log_hazards) @ count[chunk]
        return total

    @cached_property
    def _exact_totals(self) -> tuple[float, float]:
        count = self.count[self.exact]
        return float(count.sum()), float(count @ np.log(self.time[self.exact]))

    @cached_property
    def _survived(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return _distinct_spans(self.entry, self.time, self.count)

    @cached_property
    def intervals(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The lower and upper ends of each distinct interval, and its count of failures."""
        return _distinct_spans(self.time, self.time_high, self.count)


def _distinct_spans(low: np.ndarray, high: np.ndarray, count: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The spans of some length, with equal ones merged, since inspections and cohorts repeat a few of them."""
    kept = high > low
    # As complex numbers, the pairs sort much faster than as rows.
    spans, index = np.unique(low[kept] + 1j * high[kept], return_inverse=True)
    return spans.real.copy(), spans.imag.copy(), np.bincount(index, count[kept], len(spans))


def log_growth(low: np.ndarray, high: np.ndarray, shape: float | np.ndarray) -> np.ndarray:
    """log(high^shape − low^shape), without overflow, and without loss where the two are close."""
    with np.errstate(divide="ignore"):
        return shape * np.log(high) + np.log(-np.expm1(shape * np.log(low / high)))


def _log_chance(log_hazard: np.ndarray) -> np.ndarray:
    """log(1 − exp(−H)) from log H, which it equals where H is tiny."""
    hazard = np.exp(np.clip(log_hazard, _TINY_LOG_HAZARD, HUGE_LOG))
    return np.where(log_hazard < _TINY_LOG_HAZARD, log_hazard, np.log(-np.expm1(-hazard)))


def last_date(rows: Sequence[FailureRow]) -> float | None:
    """The latest date in these records, or None if they have no dates."""
    return max((date for row in rows for date in (row.installed, row.removed) if date is not None), default=None)


def ages_of(
    rows: Sequence[FailureRow],
    today: float | None,
    observed_from: float | None,
    duty: float = 1.0,
    source: str = "failures",
) -> Ages:
    """The records' ages in operating hours, with ``duty`` operating hours to a calendar hour between dates.

    A dated record that was not removed is still working ``today``, which defaults to the records' last date. Dated
    records are watched from ``observed_from``, and those removed before it are left out, as are survivors of age
    zero. Impossible records raise a ``ModelError`` that names their rows in ``source``.
    """
    today = last_date(rows) if today is None else today
    problems, kept = [], []
    for row in rows:
        record = aged(row, today, duty)
        if fault := _fault_in_dates(row, today) or _fault_in_ages(record):
            column, message = fault
            problems.append(Problem(message, source, row.row, column))
        elif record.count and (record.time or record.time_high) and not ended_before(record, observed_from):
            kept.append(_numbers(record, observed_from, duty))
    if problems:
        raise ModelError(problems)
    time, failed, count, entry, time_high = np.array(kept, float).reshape(-1, 5).T.copy()
    return Ages(time, failed > 0, count, entry, time_high)


def aged(row: FailureRow, today: float | None, duty: float) -> FailureRow:
    """The record with its ``time`` and ``failed`` filled in from its dates, if it has any."""
    end = today if row.removed is None else row.removed
    if row.installed is None or end is None:
        return row
    return row.changed(time=hours_between(row.installed, end) * duty, failed=row.failed and row.removed is not None)


def ended_before(row: FailureRow, observed_from: float | None) -> bool:
    """Whether the record ended before records were complete. Keeping only some from that time would bias a fit."""
    return observed_from is not None and row.removed is not None and row.removed < observed_from


def _numbers(row: FailureRow, observed_from: float | None, duty: float) -> tuple[float, bool, int, float, float]:
    # An interval from zero means "before the first look", and a part can't have failed before it was first seen.
    time, entry = max(row.time or 0.0, row.entry), row.entry
    if row.installed is not None and observed_from is not None:
        entry = min(time, max(entry, hours_between(row.installed, observed_from) * duty))
    if row.time_high == math.inf:
        return time, False, row.count, entry, time
    return time, row.failed, row.count, entry, max(time, row.time_high or 0.0)


def _fault_in_dates(row: FailureRow, today: float | None) -> tuple[str, str] | None:
    """The column at fault and what to do, or None."""
    if row.installed is None:
        if row.removed is not None:
            return "installed", "a record with a removed date needs the date it was installed, in place of time."
        return None
    if row.time_high is not None:
        return "time_high", "an interval is a pair of ages. Give time and time_high, and leave the dates blank."
    if row.removed is not None and row.removed < row.installed:
        return "removed", f"it was removed ({row.removed:g}) before it was installed ({row.installed:g}). Correct one."
    column, date = ("installed", row.installed) if row.removed is None else ("removed", row.removed)
    if today is not None and date > today:
        return column, f"{date:g} is after start ({today:g}). Set start to the date the records run to, or correct it."
    return None


def _fault_in_ages(row: FailureRow) -> tuple[str, str] | None:
    time, high = row.time or 0.0, row.time_high
    if high is not None and high < time:
        return "time_high", "the interval ends before it begins. Put the lower age in time and the higher here."
    if high is not None and time < high < math.inf and not row.failed:
        return "time_high", "only a failure has an interval. Mark the record as failed, or leave this cell blank."
    if row.failed and not time and not high:
        message = "a failure at age zero can't be fitted. Give its age, or remove a part that arrived dead."
        return "time" if row.installed is None else "removed", message
    if row.entry > time and (time or row.entry >= (high or 0.0)):
        return "entry", "it came under observation after its record ends. Give entry and time as ages since new."
    return None
