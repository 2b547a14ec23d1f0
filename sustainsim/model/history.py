"""The table ``demand`` as each part's use in each period, and ``installed_base`` as the number in service over time."""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sustainsim.core.dates import calendar_day, parse_date
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.core.values import Style
from sustainsim.model.schema import DemandRow, InstalledBaseRow

if TYPE_CHECKING:
    from sustainsim.model.model import Model

MONTHS_PER_YEAR = 12
_TYPED_TWELFTH = 0.0006  # years: 2020.083 stands for February
# By the months in a period: the dates that it takes to show that rows do not just happen to be that far apart.
_FEWEST_DATES = {12: 3, 6: 4, 3: 4}
_ONE_DAY = dt.timedelta(days=1)


class Periods(NamedTuple):
    """The periods by which demand is summed. Month 0 is January of the year 0.

    With ``are_totals``, a row is the total of its period. Otherwise it is what was used on its own day.
    """

    first_month: int  # of the period that has the first date
    months: int  # in each period
    are_totals: bool
    first_date: float  # from which the rows speak
    last_date: float  # up to which they speak

    def edge(self, number: int | np.ndarray) -> np.ndarray:
        """The date on which the period of this number begins."""
        return np.asarray(self.first_month + self.months * number) / MONTHS_PER_YEAR

    def place(self, date: float) -> float:
        """The date as a number of periods from the beginning of the first."""
        months = date * MONTHS_PER_YEAR
        if _begins_month(date):
            months = round(months)
        return (months - self.first_month) / self.months


def _begins_month(date: float) -> bool:
    """Whether it is the first of a month, or a twelfth of a year as people type it: 2020.083 or 2020.08."""
    twelfth = round(date * MONTHS_PER_YEAR) / MONTHS_PER_YEAR
    if abs(date - twelfth) < _TYPED_TWELFTH or date == round(twelfth, 2):
        return True
    day = calendar_day(date)
    return day is not None and day.day == 1


def _ends_month(date: float) -> bool:
    day = calendar_day(date)
    return day is not None and (day + _ONE_DAY).day == 1


def _month_of(date: float) -> int:
    if day := calendar_day(date):
        return day.year * MONTHS_PER_YEAR + day.month - 1
    return math.floor(date * MONTHS_PER_YEAR + SAME_DATE)


def _days_after(date: float, years: float) -> float:
    """A whole number of days later, from 1 to 30."""
    day, days = calendar_day(date), min(max(round(years * 365), 1), 30)
    return parse_date(day + days * _ONE_DAY, Style()) if day else date + days / 365


def _months_in_a_total(first_months: Sequence[int]) -> int:
    """Totals are by the year, the half or the quarter if enough of them are that far apart. Else by the month."""
    if not any(month % MONTHS_PER_YEAR for month in first_months):
        return MONTHS_PER_YEAR
    step = math.gcd(*np.diff(first_months).tolist())
    for length, fewest in _FEWEST_DATES.items():
        if step % length == 0 and len(set(first_months)) >= fewest:
            return length
    return 1


def periods_of(dates: Sequence[float]) -> tuple[Periods, list[int]]:
    """The periods that these distinct, rising dates stand for, and the number of each date's period.

    >>> periods, numbers = periods_of([2019.0, 2020.0, 2022.0])
    >>> periods.months, periods.last_date, numbers
    (12, 2023.0, [0, 1, 3])
    """
    if all(map(_begins_month, dates)):
        months = [round(date * MONTHS_PER_YEAR) for date in dates]
        length = _months_in_a_total(months)
        first = months[0]
    elif len(dates) > 1 and all(map(_ends_month, dates)):
        months = [_month_of(date) for date in dates]
        length = _months_in_a_total([month + 1 for month in months])
        first = months[0] + 1 - length
    else:
        months = [_month_of(date) for date in dates]
        # Each date stands for the time until the next, and the last for as long as the others do, up to a month.
        end = _days_after(dates[-1], (dates[-1] - dates[0]) / max(len(dates) - 1, 1))
        return Periods(months[0], 1, False, dates[0], end), [month - months[0] for month in months]
    numbers = [(month - first) // length for month in months]
    last = first + length * (numbers[-1] + 1)
    return Periods(first, length, True, first / MONTHS_PER_YEAR, last / MONTHS_PER_YEAR), numbers


def end_of(rows: Sequence[DemandRow]) -> float:
    """The end of the table's last period, as the day that a user would write for ``start``."""
    periods, _ = periods_of(sorted({row.date for row in rows}))
    if not (periods.are_totals and calendar_day(periods.last_date)):
        return periods.last_date
    year, month = divmod(round(periods.last_date * MONTHS_PER_YEAR), MONTHS_PER_YEAR)
    return parse_date(dt.date(year, month + 1, 1), Style())


@dataclass(frozen=True)
class History:
    """What each part used in each period up to the start, less returns. Dates are decimal years."""

    items: tuple[str, ...]
    periods: Periods
    edges: np.ndarray  # of the periods; the last is the start, unless a whole period's total runs past that
    since: np.ndarray  # by item: the date from which its demand is known
    quantities: np.ndarray  # by item and period


def observed_since(model: "Model", items: Iterable[str]) -> dict[str, float | None]:
    """The real date from which each item's demand was counted: as its row says, else the settings."""
    settings = model.settings
    own = {row.item: row.observed_from for row in model.rows("items") if row.observed_from is not None}
    dates = {item: own.get(item, settings.observed_from) for item in items}
    return {item: date if date is None else model.supposed().real(date, settings.start) for item, date in dates.items()}


def history_of(rows: Sequence[DemandRow], observed_from: dict[str, float | None], start: float) -> History:
    """The history of each item in ``observed_from``, from that date or else the table's first, up to ``start``."""
    index = {item: number for number, item in enumerate(observed_from)}
    dates = np.array([row.date for row in rows])
    distinct, which = np.unique(dates, return_inverse=True)
    periods, numbers = periods_of(distinct.tolist())
    stop = math.ceil(periods.place(start))
    beginnings = {date: _beginning(periods, date, stop) for date in set(observed_from.values())}
    since = np.minimum([beginnings[date] for date in observed_from.values()], start)
    first = min(math.floor(periods.place(float(since.min()))), stop - 1)
    edges = np.append(periods.edge(np.arange(first, stop)), start)

    items = np.array([index.get(row.item, -1) for row in rows])
    columns = np.array(numbers)[which] - first
    if periods.are_totals:
        dates = periods.edge(columns + first)
        counted = (columns < stop - first) & (periods.edge(columns + first + 1) > since[items] + SAME_DATE)
    else:
        counted = (dates >= since[items] - SAME_DATE) & (dates < start - SAME_DATE)
    counted &= items >= 0
    quantities = np.zeros((len(index), stop - first))
    places = items[counted], columns[counted].clip(0, stop - first - 1)
    np.add.at(quantities, places, np.array([row.quantity for row in rows], float)[counted])
    if periods.are_totals and len(edges) > 2 and _is_whole(quantities[:, -2:], periods.place(start) % 1):
        edges[-1] = periods.edge(stop)
    return History(tuple(index), periods, edges, since, _less_returns(quantities))


def _is_whole(last_two: np.ndarray, share: float) -> bool:
    """Whether the total of the period that the start cuts at this share is more like a whole period's than a part's."""
    before, last = last_two.sum(axis=0)
    return bool(share and last > math.sqrt(share) * before > 0)


def _beginning(periods: Periods, observed_from: float | None, stop: int) -> float:
    """A total can't be split, so a history of totals begins with its first whole period, if it has one."""
    if observed_from is None:
        return periods.first_date
    whole = math.ceil(periods.place(observed_from))
    if periods.are_totals and whole < stop:
        return float(periods.edge(whole))
    return observed_from


def _less_returns(quantities: np.ndarray) -> np.ndarray:
    """A return cancels the latest demand before it. What it can't cancel was issued before the history began.

    >>> _less_returns(np.array([[5.0, 2.0, -3.0, 1.0], [1.0, -4.0, 2.0, 0.0]]))
    array([[4., 0., 0., 1.],
           [0., 0., 2., 0.]])
    """
    if (quantities >= 0).all():
        return quantities
    net, owed = np.zeros_like(quantities), np.zeros(len(quantities))
    for period in reversed(range(quantities.shape[1])):
        balance = quantities[:, period] - owed
        net[:, period], owed = np.maximum(balance, 0), np.maximum(-balance, 0)
    return net


@dataclass(frozen=True)
class InstalledBase:
    """The number in service. It runs straight between the ``dates``, which rise, and is level beyond them."""

    dates: tuple[float, ...]
    quantities: tuple[float, ...]

    def unit_years(self, edges: np.ndarray) -> np.ndarray:
        """The service between each two of these rising dates.

        >>> InstalledBase((2020.0, 2022.0), (100.0, 0.0)).unit_years(np.array([2019.0, 2021.0, 2030.0]))
        array([175.,  25.])
        """
        dates = np.union1d(edges, self.dates)
        numbers = np.interp(dates, self.dates, self.quantities)
        so_far = np.append(0, np.cumsum(np.diff(dates) * (numbers[1:] + numbers[:-1]) / 2))
        return np.diff(so_far[dates.searchsorted(edges)])


def installed_bases(rows: Sequence[InstalledBaseRow]) -> dict[str, InstalledBase]:
    """By item, with "*" for those that have no rows of their own."""
    points = defaultdict(list)
    for row in rows:
        points[row.item].append((row.date, row.quantity))
    return {item: InstalledBase(*zip(*sorted(own), strict=True)) for item, own in points.items()}
