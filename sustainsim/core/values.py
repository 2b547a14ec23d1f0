"""Numbers, durations and fractions as people write them. Parsers raise ValueError with the remedy."""

import datetime as dt
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from sustainsim.core import limits
from sustainsim.core.currencies import CURRENCY
from sustainsim.core.problems import quoted
from sustainsim.core.tolerances import ROUNDING

HOURS_PER_YEAR = 8760.0
UNIT_HOURS = {"h": 1.0, "d": 24.0, "w": 168.0, "mo": 730.0, "y": HOURS_PER_YEAR}
UNIT_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "h": "h hr hrs hour hours std stunden heures horas",
        "d": "d day days tag tage jour jours días dias",
        "w": "w wk wks week weeks woche wochen semaine semaines semana semanas",
        "mo": "mo mos month months monat monate mois mes meses",
        "y": "y yr yrs year years jahr jahre an ans año años",
    }.items()
    for spelling in spellings.split()
}
_SIGN = rf"{CURRENCY}(?:(?<=kr)\.)?"
_CURRENCY = re.compile(rf"^([-+]?)\s*{_SIGN}\s*|\s*{_SIGN}$", re.I)
_PIECES = re.compile(r"(?<=\d)\s*(?:pcs?|pieces?|ea|each|units?|stk?|stück|x|个|只)\.?\s*$", re.I)
_NARROW = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_PLAIN = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.A)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACE_GROUPED = re.compile(r"[-+]?\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d*)?")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:,\d{2})*(?:,\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
_MARKED_NUMBER = re.compile(r"(?<![\d.,])\d+(?:[.,]\d+)+")
_HOURS_AND_MINUTES = re.compile(r"(\d{1,9}):([0-5]\d)(?::([0-5]\d))?", re.A)
# ISO 8601, as workbooks keep durations. Any part may be left out, but not all of them.
_ISO_PARTS = r"(-?)P(?=.)(?:#Y)?(?:#M)?(?:#W)?(?:#D)?(?:T(?=.)(?:#H)?(?:#M)?(?:#S)?)?"
_ISO_DURATION = re.compile(_ISO_PARTS.replace("#", r"(\d{1,12}(?:\.\d+)?)"), re.A)
_ISO_SECONDS = (*(UNIT_HOURS[unit] * 3600 for unit in ("y", "mo", "w", "d", "h")), 60, 1)
_YES = frozenset("true yes y 1 x on wahr ja vrai oui verdadero sí si 是 ✓ ✔".split())
_NO = frozenset("false no n 0 off falsch nein faux non falso 否".split())
_DURATION = re.compile(r"(.*[\d.])\s*([^\W\d_]+)\.?", re.S)


@dataclass(frozen=True)
class Style:
    """How one file writes its values."""

    unit: str = "h"
    decimal: str = ""  # "." or ",", once the file settles it
    dot_may_group: bool = False  # semicolon files come from places where 1.250 is over a thousand
    day_first: bool | None = None
    start: float | None = None  # the analysis date, if the model gives one


def narrowed(text: str) -> str:
    """The text with ordinary letters and digits in place of the full-width ones that Asian keyboards type."""
    return text if text.isascii() else text.translate(_NARROW)


def decimal_mark(texts: Iterable[str]) -> str:
    """The decimal mark that these cells prove, or "" if they prove neither or both."""
    marks = set()
    for text in texts:
        for token in _MARKED_NUMBER.findall(text[: limits.DISTRIBUTION_CHARACTERS]):
            if not _EITHER.fullmatch(token):
                marks.add(_only_reading(token))
    return marks.pop() if len(marks) == 1 else ""


def _only_reading(text: str) -> str:
    last = max(".,", key=text.rfind)
    return last if text.count(last) <= 1 else ".,".replace(last, "")


def _mark_for(text: str, style: Style, whole: bool) -> str:
    if not _EITHER.fullmatch(text):
        return _only_reading(text) if "," in text or "." in text else "."
    mark = text[-4]
    if style.decimal:
        return style.decimal
    if mark == "." and not style.dot_may_group:
        return "."
    if whole and not text.endswith("000"):
        return ".,".replace(mark, "")
    small = float(text.replace(",", "."))
    large = text.replace(mark, "")
    unmistakable = text.rstrip("0").rstrip(mark) if text.endswith("0") else f"{text}0"
    raise ValueError(
        f"{quoted(text)} could be {large} or {small:g}, and nothing else settles it."
        f" Write {large} for the first, or {unmistakable} for the second."
    )


def parse_number(cell: object, style: Style, whole: bool = False) -> float:
    """A number that is no sum of money, with any grouping. ``whole`` says that 1,250 can't be 1.25."""
    # A workbook's number may have its currency only in its format.
    if sign := currency_of(cell[:400]) if isinstance(cell, str) else getattr(cell, "currency", ""):
        if not isinstance(cell, str) or re.search(r"\d", cell):
            raise ValueError(
                f"{quoted(cell)} is a sum of money, and none belongs here. Check that it is in the right place, or"
                f" take {quoted(sign)} out of it or out of its format."
            )
    return parse_money(cell, style, whole)


def parse_money(cell: object, style: Style, whole: bool = False) -> float:
    """As ``parse_number``, with any currency sign."""
    if isinstance(cell, Real) and not isinstance(cell, bool):
        text = str(cell) if isinstance(cell, int) and abs(cell) < 10**300 else ""
        value = float(cell) if text or not isinstance(cell, int) else math.inf
    else:
        text = _CURRENCY.sub(lambda found: found[1] or "", narrowed(str(cell).strip()[:400]).replace("−", "-"))
        if _SPACE_GROUPED.fullmatch(text):
            text = re.sub(r"[\s'’]", "", text)
        mark = _mark_for(text, style, whole)
        if _GROUPED[mark].fullmatch(text):
            text = text.replace(".,".replace(mark, ""), "")
        if mark == ",":
            text = "" if "." in text else text.replace(",", ".")
        if not _PLAIN.fullmatch(text):
            if short := re.fullmatch(r"(\d+(?:\.\d+)?) ?([kKM])", text):
                in_full = float(short[1]) * (1e6 if short[2] == "M" else 1e3)
                raise ValueError(f"{quoted(cell)} is not a number. If it means {in_full:.15g}, write that.")
            example = "12" if whole else "12.5"
            raise ValueError(f"{quoted(cell)} is not a number. Write one such as {example}.")
        value = float(text)
    if not abs(value) < 1e100:
        raise ValueError(f"{quoted(cell)} is too large. Write an ordinary number.")
    return value


def currency_of(text: str) -> str | None:
    """The sign or code that is written with a sum, if there is one."""
    found = _CURRENCY.search(narrowed(text.strip()))
    return found[0].strip("-+ ") if found else None


def parse_count(cell: object, style: Style) -> int:
    """A whole number, which may be followed by a word for pieces."""
    value = parse_number(_PIECES.sub("", cell[:400]) if isinstance(cell, str) else cell, style, whole=True)
    if abs(value) > limits.QUANTITY:
        raise ValueError(f"{quoted(cell)} is past the limit of {limits.QUANTITY:,}. Write a smaller count.")
    if abs(value - round(value)) > ROUNDING:
        raise ValueError(f"{quoted(cell)} is not a whole number. Write one such as {math.ceil(value)}.")
    return round(value)


def parse_ratio(cell: object, style: Style) -> float:
    """A number, or a percentage of any size."""
    if isinstance(cell, str) and cell.strip().endswith("%"):
        return parse_number(cell.strip()[:-1], style) / 100
    return parse_number(cell, style)


def parse_fraction(cell: object, style: Style) -> float:
    """A number from 0 to 1, or a percentage up to 100."""
    value = parse_ratio(cell, style)
    if not 0 <= value <= 1:
        raise ValueError(f"{quoted(cell)} is not between 0 and 1. Write a fraction such as 0.8 or 80%.")
    return value


def iso_hours(text: str) -> float | None:
    """The hours in a duration of ISO 8601, or None if the text is not one.

    >>> iso_hours("PT1201H30M"), iso_hours("P2DT3H"), iso_hours("PT")
    (1201.5, 51.0, None)
    """
    if not (found := _ISO_DURATION.fullmatch(text)):
        return None
    sign, *counts = found.groups("0")
    return sum(float(sign + count) * seconds for count, seconds in zip(counts, _ISO_SECONDS, strict=True)) / 3600


def _clock_hours(cell: object) -> float | None:
    """The hours in a cell that shows them as 1250:30."""
    if isinstance(cell, dt.timedelta):
        return cell / dt.timedelta(hours=1)
    if isinstance(cell, dt.time):
        return cell.hour + cell.minute / 60 + cell.second / 3600
    if isinstance(cell, str) and (found := _HOURS_AND_MINUTES.fullmatch(cell.strip())):
        return int(found[1]) + int(found[2]) / 60 + float(found[3] or 0) / 3600
    return iso_hours(cell.strip()) if isinstance(cell, str) else None


def parse_duration(cell: object, style: Style) -> float:
    """A duration in hours."""
    number, unit = cell, style.unit
    if (hours := _clock_hours(cell)) is not None:
        number, unit = hours, "h"
    elif isinstance(cell, str):
        remedy = "Write a number and one of h, d, w, mo or y, such as '6 mo'."
        if found := _DURATION.fullmatch(cell.strip()[:400]):
            number, unit = found[1], UNIT_SPELLINGS.get(found[2].lower(), "")
        if not unit or not re.search(r"\d", cell):
            raise ValueError(f"{quoted(cell)} is not a duration. {remedy}")
    value = parse_number(number, style) * UNIT_HOURS[unit]
    if value < 0:
        raise ValueError(f"{quoted(cell)} is negative. Write a duration of zero or more.")
    return value


def parse_flag(cell: object, style: Style) -> bool:
    """Yes or no, in the languages that spreadsheets write them in."""
    word = re.sub(r"(?<=^[01])[.,]0+$", "", narrowed(str(cell)).strip().casefold())
    if word in _YES:
        return True
    if word in _NO:
        return False
    raise ValueError(f"{quoted(cell)} is neither yes nor no. Write true or false.")


def keyword(text: object) -> str:
    """A header, name of a table or keyword with its case and spacing evened out."""
    return re.sub(r"[\W_]+", "_", narrowed(str(text)).casefold()).strip("_")


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly this number, in any style of file."""
    text = repr(float(value)).removesuffix(".0")
    return text + "0" if _EITHER.fullmatch(text) else text


def duration_text(hours: float) -> str:
    """The plainest text that reads back as exactly this duration."""
    units = ("y", "mo", "d", "h")
    exact = [u for u in units if hours / UNIT_HOURS[u] * UNIT_HOURS[u] == hours]
    return min((f"{number_text(hours / UNIT_HOURS[u])} {u}" for u in exact), key=lambda t: t.index(" "))
