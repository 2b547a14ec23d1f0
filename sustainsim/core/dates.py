"""Dates as people write them, held as decimal years."""

import calendar
import datetime as dt
import re
from collections.abc import Iterable

from sustainsim.core.problems import quoted
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.core.values import HOURS_PER_YEAR, Style, narrowed, parse_number

_MONTHS = "january february march april may june july august september october november december".split()
_FOREIGN_MONTHS = (
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "jänner fevrier mrz april mai juni juli aout setiembre oktober november decembre",
)
_MONTH_NAMES = [
    (name, number) for names in (_MONTHS, *map(str.split, _FOREIGN_MONTHS)) for number, name in enumerate(names, 1)
]
_CLOCK = re.compile(r"[T ]\s*\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[AP]M|Z|UTC|[-+]\d\d:?\d\d)?$", re.I)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/](\d{1,2})|[-/.] ?(\d{1,2})[-/.] ?(\d{1,2})\.?)")
_UNSEPARATED = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?")
_CHINESE = re.compile(r"(\d{4}) ?年(?: ?(\d{1,2}) ?月)?(?: ?(\d{1,2}) ?日)?")
_MONTH_AND_YEAR = re.compile(r"(\d{1,2})[-/](\d{4})")
_MONTH_DOT_YEAR = re.compile(r"(0?[1-9]|1[0-2])\.((?:19|20|21)\d\d)")
_YEAR_LAST = re.compile(r"(\d{1,2})[-/.] ?(\d{1,2})[-/.] ?(\d{4}|\d\d)")
_SHORT_YEAR_NAMED = re.compile(
    r"(?:(\d{1,2})[-/. ]+([^\W\d]{3,})[-/. ]+|([^\W\d]{3,})\.?(?: (\d{1,2}), | ?[-/'’]))(\d\d)"
)
_QUARTER = re.compile(r"(?:q ?([1-4])|([1-4]) ?q)[-/ .,'’]*(\d{4}|\d\d)|(\d{4})[-/ .]*q ?([1-4])", re.I)
_FISCAL = re.compile(r"(?<![a-z])(?:fy|gj|fiscal)(?![a-z])", re.I)
_REMEDY = "Write a decimal year such as 2011.5, or a date such as 2011-07-01."
LAST_YEAR = 9999
FIRST_CALENDAR_YEAR = 1000  # a model that starts before it counts its years from zero
_USUAL_START = 2030
_NEARLY_WHOLE = 1e-6  # a count of days or years that rounding has left this far from a whole number is that number
_Fields = tuple[int, int, int]


def _without_clock(text: str) -> str:
    return _CLOCK.sub("", narrowed(text).strip()[:100]).strip()


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """The order of day and month that a column proves, if it proves exactly one."""
    orders = set()
    for text in texts:
        found = _YEAR_LAST.fullmatch(_without_clock(text))
        if found and max(int(found[1]), int(found[2])) > 12:
            orders.add(int(found[1]) > 12)
    return orders.pop() if len(orders) == 1 else None


def is_on_calendar(style: Style) -> bool:
    """Whether the model is known to start in a calendar year, and not at zero."""
    return style.start is not None and style.start >= FIRST_CALENDAR_YEAR


def _full_year(digits: str, style: Style) -> int:
    """A year of two digits is in the century that puts it nearest to the analysis date."""
    if len(digits) > 2:
        return int(digits)
    near = style.start if style.start is not None and is_on_calendar(style) else _USUAL_START
    return int(digits) + 100 * round((near - int(digits)) / 100)


def _month_named(word: str) -> int | None:
    numbers = {number for name, number in _MONTH_NAMES if len(word) > 2 and name.startswith(word.casefold())}
    return numbers.pop() if len(numbers) == 1 else None


def _year_first(text: str, style: Style) -> _Fields | None:
    if found := _YEAR_FIRST.fullmatch(text):
        return int(found[1]), int(found[2] or found[3]), int(found[4] or 1)
    if found := _UNSEPARATED.fullmatch(text) or _CHINESE.fullmatch(text):
        return int(found[1]), int(found[2] or 1), int(found[3] or 1)
    return None


def _year_last(text: str, style: Style) -> _Fields | None:
    # In a model that counts from zero, 10.2027 is an ordinary decimal year.
    counts_from_zero = style.start is not None and not is_on_calendar(style)
    if found := _MONTH_AND_YEAR.fullmatch(text) or (not counts_from_zero and _MONTH_DOT_YEAR.fullmatch(text)):
        return int(found[2]), int(found[1]), 1
    if not (found := _YEAR_LAST.fullmatch(text)):
        return None
    first, second, year = int(found[1]), int(found[2]), _full_year(found[3], style)
    if style.day_first is None and first != second:
        raise ValueError(
            f"{quoted(text)} could be day-first or month-first, and the column does not settle it. "
            "Write dates as year-month-day, such as 2020-12-31."
        )
    return (year, second, first) if style.day_first else (year, first, second)


def _with_month_name(text: str, style: Style) -> _Fields | None:
    if (found := _SHORT_YEAR_NAMED.fullmatch(text)) and (month := _month_named(found[2] or found[3])):
        return _full_year(found[5], style), month, int(found[1] or found[4] or 1)
    words = re.findall(r"[^\W\d]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(de|of)\b", "", text.casefold()))
    months = [month for word in words if (month := _month_named(word))]
    years = [int(word) for word in words if word.isdecimal() and len(word) == 4]
    days = [int(word) for word in words if word.isdecimal() and len(word) <= 2]
    if len(months) == len(years) == 1 and len(days) == len(words) - 2 <= 1:
        return years[0], months[0], days[0] if days else 1
    return None


def _from_text(text: str, style: Style) -> float | None:
    """The date, unless the text is written in none of the calendar's ways."""
    if _FISCAL.search(text):
        raise ValueError(
            f"{quoted(text)} is a fiscal year, which starts on different days in different places. {_REMEDY}"
        )
    if found := _QUARTER.fullmatch(text):
        return _full_year(found[3] or found[4], style) + (int(found[1] or found[2] or found[5]) - 1) / 4
    for read in (_year_first, _year_last, _with_month_name):
        if fields := read(text, style):
            try:
                return _decimal_year(dt.date(*fields))
            except ValueError:
                raise ValueError(f"{quoted(text)} is not on the calendar. {_REMEDY}") from None
    return None


def _decimal_year(day: dt.date) -> float:
    return day.year + (day.timetuple().tm_yday - 1) / (365 + calendar.isleap(day.year))


def year_in_date_cell(cell: object) -> float | None:
    """The year that was typed into a cell formatted as a date: a spreadsheet shows 2031 as 23 July 1905."""
    if not isinstance(cell, dt.date) or cell.year != 1905:
        return None
    moment = cell.replace(tzinfo=None) if isinstance(cell, dt.datetime) else dt.datetime.combine(cell, dt.time())
    typed = round((moment - dt.datetime(1899, 12, 30)) / dt.timedelta(days=1), 6)
    return typed if typed >= 1950 else None


def has_short_year(cell: object) -> bool:
    """Whether the cell is a date that leaves out its century."""
    text = _without_clock(cell) if isinstance(cell, str) else ""
    written = _SHORT_YEAR_NAMED.fullmatch(text) or _YEAR_LAST.fullmatch(text) or _QUARTER.fullmatch(text)
    return bool(written) and not re.search(r"\d{4}", text)


def parse_date(cell: object, style: Style) -> float:
    """A date as a decimal year. A month or a quarter stands for its first day."""
    if isinstance(cell, dt.date):
        return year_in_date_cell(cell) or _decimal_year(cell)
    if isinstance(cell, str) and (year := _from_text(_without_clock(cell), style)) is not None:
        return year
    try:
        year = parse_number(cell, style)
    except ValueError:
        raise ValueError(f"{quoted(cell)} is not a date with a four-digit year. {_REMEDY}") from None
    # A spreadsheet makes numbers of 20271031, and of 10.2027.
    is_packed = _UNSEPARATED.fullmatch(repr(year)) or (is_on_calendar(style) and _MONTH_DOT_YEAR.fullmatch(repr(year)))
    if is_packed and (packed := _from_text(repr(year), style)) is not None:
        return packed
    if abs(year) > LAST_YEAR:
        raise ValueError(f"{quoted(cell)} is no year; it may be a spreadsheet's day number. {_REMEDY}")
    return year


def hours_between(start: float, date: float) -> float:
    """Rounded, so that a date and a duration which mean the same moment tie exactly."""
    return round((date - start) * HOURS_PER_YEAR, 6)


def calendar_day(year: float) -> dt.date | None:
    """None in a model that counts from zero."""
    if not FIRST_CALENDAR_YEAR <= year < LAST_YEAR:
        return None
    days = 365 + calendar.isleap(int(year))
    return dt.date(int(year), 1, 1) + dt.timedelta(days=int(year % 1 * days + _NEARLY_WHOLE))


def as_day(cell: object, within: float = 0.0) -> object:
    """A decimal year that stands for a day, as that day. A whole year, a half or a quarter stays.

    >>> as_day(2028 + 365 / 366), as_day(2012.5)
    ('2028-12-31', 2012.5)
    """
    if isinstance(cell, float) and cell % 0.25 and (day := calendar_day(cell + SAME_DATE)):
        return day.isoformat() if abs(_decimal_year(day) - cell) <= within else cell
    return cell


def date_words(year: float) -> str:
    """'June 2030', or 'year 3.20' in a model that counts from zero."""
    day = calendar_day(year)
    return f"{_MONTHS[day.month - 1].capitalize()} {day.year}" if day else f"year {year:.2f}"


def year_words(year: float) -> str:
    """For a date that the user gave, such as the end: a bare year stays one."""
    return f"{year:g}" if abs(year - round(year)) < _NEARLY_WHOLE or not calendar_day(year) else date_words(year)


def day_words(year: float) -> str:
    """'3 June 2030', for a period too short to name by its months."""
    day = calendar_day(year)
    return f"{day.day} {date_words(year)}" if day else f"year {year:.4g}"


def short_date(year: float, with_day: bool = False) -> str:
    """'Jun 2030' for a table, or '3.20' in a model that counts from zero."""
    day = calendar_day(year)
    if day is None:
        return f"{year:.{3 if with_day else 2}f}"
    return f"{day.day} " * with_day + f"{_MONTHS[day.month - 1][:3].capitalize()} {day.year}"
