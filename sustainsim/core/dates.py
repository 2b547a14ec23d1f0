"""Dates as people write them, held as decimal years."""

import calendar
import datetime as dt
import re
from collections.abc import Iterable

from sustainsim.core.problems import quoted
from sustainsim.core.values import HOURS_PER_YEAR, Style, parse_number

_MONTHS = "january february march april may june july august september october november december".split()
_CLOCK = re.compile(r"[T ]\s*\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AP]M|Z|[-+]\d\d:?\d\d)?$", re.I)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/](\d{1,2})|[-/.](\d{1,2})[-/.](\d{1,2}))")
_YEAR_LAST = re.compile(r"(?:(\d{1,2})([-/.]) ?)?(\d{1,2})(?(1)[-/.] ?|[-/])(\d{4})")
_REMEDY = "Write a decimal year such as 2011.5, or a date such as 2011-07-01."
LAST_YEAR = 9999


def _without_clock(text: str) -> str:
    return _CLOCK.sub("", text.strip()[:100]).strip()


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """The order of day and month that a column proves, if it proves exactly one."""
    orders = set()
    for text in texts:
        found = _YEAR_LAST.fullmatch(_without_clock(text))
        if found and found[1] and max(int(found[1]), int(found[3])) > 12:
            orders.add(int(found[1]) > 12)
    return orders.pop() if len(orders) == 1 else None


def _calendar_fields(text: str, style: Style) -> tuple[int, int, int] | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return int(found[1]), int(found[2] or found[3]), int(found[4] or 1)
    if found := _YEAR_LAST.fullmatch(text):
        year, second = int(found[4]), int(found[3])
        if not found[1]:
            return year, second, 1
        first = int(found[1])
        if style.day_first is None and first != second:
            raise ValueError(
                f"{quoted(text)} could be day-first or month-first, and the column does not settle it. "
                "Write dates as year-month-day, such as 2020-12-31."
            )
        return (year, second, first) if style.day_first else (year, first, second)
    words = re.findall(r"[^\W\d]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text.casefold()))
    months = [n + 1 for w in words for n, name in enumerate(_MONTHS) if len(w) > 2 and name.startswith(w)]
    years = [int(word) for word in words if word.isdecimal() and len(word) == 4]
    days = [int(word) for word in words if word.isdecimal() and len(word) <= 2]
    if len(months) == len(years) == 1 and len(days) == len(words) - 2 <= 1:
        return years[0], months[0], days[0] if days else 1
    return None


def parse_date(cell: object, style: Style) -> float:
    if isinstance(cell, str) and (fields := _calendar_fields(_without_clock(cell), style)):
        try:
            cell = dt.date(*fields)
        except ValueError:
            raise ValueError(f"{quoted(cell)} is not on the calendar. {_REMEDY}") from None
    if isinstance(cell, dt.date):
        return cell.year + (cell.timetuple().tm_yday - 1) / (365 + calendar.isleap(cell.year))
    try:
        year = parse_number(cell, style)
    except ValueError:
        raise ValueError(f"{quoted(cell)} is not a date with a four-digit year. {_REMEDY}") from None
    if abs(year) > LAST_YEAR:
        raise ValueError(f"{quoted(cell)} is no year; it may be a spreadsheet's day number. {_REMEDY}")
    return year


def hours_between(start: float, date: float) -> float:
    """Rounded, so that a date and a duration which mean the same moment tie exactly."""
    return round((date - start) * HOURS_PER_YEAR, 6)


def calendar_day(year: float) -> dt.date | None:
    """None in a model that counts from zero."""
    if not 1000 <= year < LAST_YEAR:
        return None
    days = 365 + calendar.isleap(int(year))
    return dt.date(int(year), 1, 1) + dt.timedelta(days=int(year % 1 * days + 1e-6))


def date_words(year: float) -> str:
    """'2030.49 (June 2030)', or 'year 3.20' in a model that counts from zero."""
    day = calendar_day(year)
    return f"{year:.2f} ({_MONTHS[day.month - 1].capitalize()} {day.year})" if day else f"year {year:.2f}"
