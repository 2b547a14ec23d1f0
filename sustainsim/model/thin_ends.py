"""Finds first or last periods of a history whose total use is too low to follow from the periods beside them.

An export that was cut short, padded with zeros or given a stray date shows in the use of all parts together.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sustainsim.model.history import MONTHS_PER_YEAR, History, InstalledBase

# The chance of so little use below which it is questioned. Runs of every length are tried, so each needs more.
_UNLIKELY_PERIOD, _UNLIKELY_RUN = 1e-3, 5e-5
_RUN = 1.99  # periods: a run is two or more
# The shares of the expected use below which an end is thin. A fall that lasts is more likely real than a lone one.
_THIN_YEAR, _THIN_PERIOD, _THIN_RUN = 0.85, 0.6, 0.15
# The fewest periods beside an end that give the slope, the level and the scatter, where there are that many.
_FOR_SLOPE, _FOR_LEVEL, _FOR_SCATTER = 3, 6, 24


class ThinEnd(NamedTuple):
    """From ``first`` to ``last``, the use is only this ``share`` of what the periods beside suggest."""

    first: float
    last: float
    share: float


def thin_end(history: History, bases: Mapping[str, InstalledBase], periods: range) -> ThinEnd | None:
    """The thin run of periods at the beginning of ``periods``, which may count backwards."""
    use = _TotalUse(history, bases, np.array(periods, int))
    shares = {count: use.unlikely_share(count) for count in range(1, len(periods)) if use.may_be_thin(count)}
    thin = {count: share for count, share in shares.items() if share is not None}
    if not thin:
        return None
    count = max(thin, key=use.fit_of_a_step)
    inner, outer = periods[count - 1], periods[0]
    return ThinEnd(float(history.edges[min(inner, outer)]), float(history.edges[max(inner, outer) + 1]), thin[count])


class _TotalUse:
    """The use of all parts by period, from the end in question inwards.

    Each part is divided by its index of dispersion, so that a batch counts as about one event, however large it is.
    """

    def __init__(self, history: History, bases: Mapping[str, InstalledBase], periods: np.ndarray) -> None:
        quantities = history.quantities[:, periods]
        dispersions = (np.diff(quantities) ** 2).sum(axis=1) / (2 * quantities.sum(axis=1)).clip(1)
        weights = 1 / dispersions.clip(1)
        events = quantities * weights[:, None]
        self.in_a_year = MONTHS_PER_YEAR // history.periods.months
        self.lengths = np.diff(history.edges)[periods] * self.in_a_year
        self.totals = events.sum(axis=0)
        self.so_far = np.append(0, self.totals.cumsum())
        self.cells = np.count_nonzero(events, axis=0)
        self.poisson_variances = weights @ events
        self.own_variances = (np.diff(events) ** 2).sum(axis=0) / 2
        exposures = _exposures(history, bases)[:, periods]
        # What each period would use at constant rates.
        self.exposures = (events.sum(axis=1) / exposures.sum(axis=1).clip(1e-12)) @ exposures

    def _limit(self, count: int) -> float:
        if self.lengths[:count].sum() > _RUN:
            return _THIN_RUN
        return _THIN_YEAR if self.in_a_year == 1 else _THIN_PERIOD

    def _beside(self, count: int, fewest: int) -> slice:
        return slice(count, min(count + max(2 * count, fewest), len(self.totals)))

    def may_be_thin(self, count: int) -> bool:
        """A quick look, which spares most runs the closer one."""
        stop = self._beside(count, _FOR_LEVEL).stop
        level = (self.so_far[stop] - self.so_far[count]) / (stop - count)
        return bool(self.so_far[count] < self._limit(count) * level * count)

    def fit_of_a_step(self, count: int) -> float:
        """The Poisson log-likelihood of one rate in the first ``count`` periods, and another in the rest."""
        sides = (slice(count), slice(count, None))
        sums = [(self.totals[side].sum(), self.lengths[side].sum()) for side in sides]
        return sum(float(total * np.log(total / length)) for total, length in sums if total)

    def unlikely_share(self, count: int) -> float | None:
        """The first ``count`` periods' share of what is expected, if a quasi-Poisson test finds it too low."""
        length, seen = self.lengths[:count].sum(), self.so_far[count]
        expected = self._lowest_rate(count) * length
        if seen >= self._limit(count) * expected:
            return None
        from scipy import special  # slow to import, and most tables never get here

        deviance = 2 * (expected - seen + special.xlogy(seen, seen / expected))
        # The level beside the run is itself only an estimate.
        deviance /= self._dispersion(count) * (1 + length / self.lengths[self._beside(count, _FOR_LEVEL)].sum())
        freedom = max(self.cells[self._beside(count, _FOR_SCATTER)].sum() - 1, 1)
        is_unlikely = special.stdtr(freedom, -np.sqrt(deviance)) < (
            _UNLIKELY_RUN if length > _RUN else _UNLIKELY_PERIOD
        )
        return float(seen / expected) if is_unlikely else None

    def _lowest_rate(self, count: int) -> float:
        """The least use in a period that the number in service, the latest level, a trend or a season would explain."""
        beside, length = self._beside(count, _FOR_LEVEL), self.lengths[:count].sum()
        served = self.exposures[:count].sum() / length / self.exposures[beside].mean().clip(1e-12)
        rates = [self.totals[beside].mean() * min(served, 1), self.totals[count : 2 * count].mean()]
        rates += [self._trend(count, fewest) for fewest in (_FOR_SLOPE, _FOR_SCATTER)]
        a_year_on = self.totals[self.in_a_year :][:count]
        if count <= self.in_a_year and len(a_year_on) == count:
            rates.append(a_year_on.mean())
        return float(min(rates))

    def _trend(self, count: int, fewest: int) -> float:
        """Where a line through the periods beside leads. If it plainly falls, the low end of where it may lead."""
        near = self.totals[self._beside(count, fewest)]
        if len(near) < 2:
            return float(near[0])
        places = np.arange(len(near)) - (len(near) - 1) / 2
        slope = places @ near / (places @ places)
        # A slope is not carried further than half the time that shows it.
        distance = (len(near) + min(count, len(near) / 2)) / 2
        slope_error = np.sqrt(self._dispersion(count) * near.mean() / (places @ places))
        if slope > 2 * slope_error:
            slope += 2 * slope_error
        return float(near.mean() - slope * distance)

    def _dispersion(self, count: int) -> float:
        """Variance over mean beside the run: the most of what chance, each part and all parts together show."""
        beside = self._beside(count, _FOR_SCATTER)
        totals = self.totals[beside]
        if len(totals) < 2:
            return 1
        variances = [self.poisson_variances[beside].mean(), self.own_variances[count : beside.stop - 1].mean()]
        if len(totals) > 2:
            variances.append((np.diff(totals, 2) ** 2).mean() / 6)
        return float(max(variances) / totals.mean())


def _exposures(history: History, bases: Mapping[str, InstalledBase]) -> np.ndarray:
    """By item and period: the years observed, times the number in service where that is given."""
    edges = history.edges
    exposures = (edges[1:] - np.maximum(edges[:-1], history.since[:, None])).clip(0)
    in_service = {name: base.unit_years(edges) / np.diff(edges).clip(1e-12) for name, base in bases.items()}
    for number, item in enumerate(history.items if bases else ()):
        exposures[number] *= in_service.get(item, in_service.get("*", 1))
    return exposures
