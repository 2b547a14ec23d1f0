"""The table ``demand`` as each part's use in each period, and ``installed_base`` as the number in service over time."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sustainsim.core.dates import calendar_day
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.model.schema import DemandRow, InstalledBaseRow

MONTHS_PER_YEAR = 12
_TYPED_TWELFTH = 0.007  # months: 2020.083 stands for February
_FEWEST_DATES = 4  # to show that rows come by the quarter or the year, and do not just happen to be that far apart
_DAY = 1 / 365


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
        if _is_twelfth(date) or _is_first_of_month(date):
            months = round(months)
        return (months - self.first_month) / self.months


def _is_twelfth(date: float) -> bool:
    return abs(date * MONTHS_PER_YEAR - round(date * MONTHS_PER_YEAR)) < _TYPED_TWELFTH


def _is_first_of_month(date: float) -> bool:
    day = calendar_day(date)
    return day is not None and day.day == 1


def _month_of(date: float) -> int:
    if day := calendar_day(date):
        return day.year * MONTHS_PER_YEAR + day.month - 1
    return math.floor(date * MONTHS_PER_YEAR + SAME_DATE)


def _months_of(dates: Sequence[float]) -> tuple[list[int], bool, bool]:
    """The month of each date, whether each date is the beginning of its month, and whether each is the end."""
    if all(map(_is_twelfth, dates)):
        return [round(date * MONTHS_PER_YEAR) for date in dates], True, False
    are_ends = len(dates) >= _FEWEST_DATES and all(_is_first_of_month(date + _DAY) for date in dates)
    return [_month_of(date) for date in dates], all(map(_is_first_of_month, dates)), are_ends


def periods_of(dates: Sequence[float]) -> tuple[Periods, list[int]]:
    """The periods that these distinct, rising dates stand for, and the number of each date's period.

    >>> periods, numbers = periods_of([2019.0, 2020.0, 2022.0])
    >>> periods.months, periods.last_date, numbers
    (12, 2023.0, [0, 1, 3])
    """
    months, are_beginnings, are_ends = _months_of(dates)
    length = 1
    if are_beginnings and not any(month % MONTHS_PER_YEAR for month in months):
        length = MONTHS_PER_YEAR
    elif (are_beginnings or are_ends) and len(set(months)) >= _FEWEST_DATES:
        length = math.gcd(MONTHS_PER_YEAR, *np.diff(months).tolist())
    first = months[0]
    if are_ends:
        first -= length - 1
    numbers = [(month - first) // length for month in months]
    if not (are_beginnings or are_ends):
        return Periods(first, length, False, dates[0], dates[-1] + _DAY), numbers
    last = first + length * (numbers[-1] + 1)
    return Periods(first, length, True, first / MONTHS_PER_YEAR, last / MONTHS_PER_YEAR), numbers


@dataclass(frozen=True)
class History:
    """What each part used in each period up to the start, less returns. Dates are decimal years."""

    items: tuple[str, ...]
    periods: Periods
    edges: np.ndarray  # of the periods; the last is the start
    since: np.ndarray  # by item: the date from which its demand is known
    quantities: np.ndarray  # by item and period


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
    return History(tuple(index), periods, edges, since, _less_returns(quantities))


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
