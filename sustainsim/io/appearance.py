"""What a user sees in a sheet and the plain values do not tell: errors, merged cells, hidden rows, number formats."""

import datetime as dt
import operator
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any
from xml.parsers import expat

from sustainsim.core.values import UNIT_SPELLINGS, iso_hours
from sustainsim.model.reading.currencies import mark_in
from sustainsim.model.reading.grid import Formatted, Grid, Percentage, Priced, Unreadable

Attributes = dict[str, str]
Place = tuple[int, int]
Area = tuple[Place, Place]
Show = Callable[[float], float]
LONGEST_FORMAT = 300
# A text in quotes, an escaped character, what shows nothing, a character with a meaning of its own, or any other.
_FORMAT_PIECE = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].|([0#?.,%/@A-Za-z])|(.)', re.S)
_SECTION = re.compile(r'(?:"[^"]*"|\\.|[^;])+', re.S)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+(?:\.\d+)?)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    "=": operator.eq,
    "<>": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


@dataclass
class Appearance:
    """Rows and columns count from 0.

    ``shown`` has cells whose number format changes what they say, and ``timed`` those kept as text of ISO 8601.
    """

    broken: list[Area] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)
    shown: list[tuple[Place, Show]] = field(default_factory=list)
    timed: list[Place] = field(default_factory=list)
    hidden_rows: list[range] = field(default_factory=list)
    struck_rows: set[int] = field(default_factory=set)

    def grid(self, source: str, rows: list[list[Any]]) -> Grid:
        """The plain values, changed in place to what the sheet shows."""
        for (row, column), show in self.shown:
            if row < len(rows) and column < len(rows[row]) and type(rows[row][column]) in (int, float):
                rows[row][column] = show(float(rows[row][column]))
        for row, column in self.timed:
            if row < len(rows) and column < len(rows[row]) and isinstance(rows[row][column], str):
                rows[row][column] = _from_iso(rows[row][column])
        for (top, left), (bottom, right) in self.broken:
            rows += [[] for _ in range(bottom + 1 - len(rows))]
            for cells in rows[top : bottom + 1]:
                cells += [""] * (right + 1 - len(cells))
                cells[left : right + 1] = [Unreadable()] * (right + 1 - left)
        hidden = tuple(row for span in self.hidden_rows for row in range(span.start, min(span.stop, len(rows))))
        return Grid(
            source, rows, merged=self._fill_merged(rows), hidden_rows=hidden, struck_rows=tuple(self.struck_rows)
        )

    def _fill_merged(self, rows: list[list[Any]]) -> frozenset[Place]:
        """A merged value holds for each row that it spans. It stays in its own column, as it has one meaning."""
        repeats: set[Place] = set()
        for (top, left), (bottom, _) in self.merged:
            for row in range(top + 1, min(bottom + 1, len(rows))):
                if left >= len(rows[top]) or (row, left) in repeats:
                    break
                rows[row] += [""] * (left + 1 - len(rows[row]))
                rows[row][left] = rows[top][left]
                repeats.add((row, left))
        return frozenset(repeats)


def xml_parser() -> Any:
    """A streaming parser. No spreadsheet declares entities, and they could fill the memory, so they are refused."""

    def refuse(*declaration: object) -> None:
        raise ValueError("its XML declares entities")

    parser = expat.ParserCreate()
    parser.EntityDeclHandler = refuse
    parser.buffer_text = True
    return parser


def _from_iso(text: str) -> object:
    """A duration, date or time in one of the forms that calamine leaves as text. A spreadsheet has no time zones."""
    with suppress(ValueError, OverflowError):
        if (hours := iso_hours(text)) is not None:
            return dt.timedelta(hours=hours)
        if re.match(r"T|\d\d:", text):
            return dt.time.fromisoformat(text).replace(tzinfo=None)
        return dt.datetime.fromisoformat(text).replace(tzinfo=None)
    return text


def _with_unit(value: float, text: str) -> float:
    """The number with the unit of time in this text, if that is all that the text says."""
    unit = UNIT_SPELLINGS.get(text.strip(" .()\N{NO-BREAK SPACE}").lower())
    return Formatted(value, f"{value!r} {unit}", unit) if unit else value


@lru_cache(maxsize=1024)
def show_as(code: str) -> Show | None:
    """How a number format changes what a number says; None if it only rounds or groups the digits.

    >>> show_as('"PN-"000\\\\-00')(1234.0).text, show_as("#,##0.00")
    ('PN-012-34', None)
    """
    first, *others = _SECTION.findall(code[:LONGEST_FORMAT]) or [""]
    show, condition = _show_section(first), _CONDITION.search(first)
    # Later sections are for negative numbers, zero and text, unless the first has a condition that says otherwise.
    if not condition or condition[0] in ("[>0]", "[>=0]"):
        return show
    otherwise = show_as(";".join(others))
    holds, bound = _COMPARISONS[condition[1]], float(condition[2])
    if not show and not otherwise:
        return None
    return lambda value: ((show if holds(value, bound) else otherwise) or float)(value)


def _show_section(code: str) -> Show | None:
    code = re.sub(r'("[^"]*")|General', lambda found: found[1] or "0", code)
    # Each piece is a text to show, or a character with a meaning of its own.
    pieces = [(found[1] or found[2] or found[4] or "", found[3] or "") for found in _FORMAT_PIECE.finditer(code)]
    text, marks = "".join(text for text, _ in pieces), "".join(mark for _, mark in pieces)
    if "%" in marks:
        return Percentage
    if "%" in text:
        return lambda value: Percentage(value / 100)
    if isinstance(_with_unit(1.0, text), Formatted):
        return lambda value: _with_unit(value, text)
    # Excel writes a currency that is not the computer's own in brackets, before its country: [$€-407].
    bracketed = re.search(r"\[\$([^\]-]*)", code)
    # A hyphen after letters makes them a prefix, as in KR-001.
    around = re.sub(r"[0#?.,()\s]|(?<![A-Za-z])-", "", "".join(map("".join, pieces)))
    sign = (bracketed[1] if bracketed else "") or around
    if sign and mark_in(sign).casefold() == sign.rstrip(".").casefold():
        return lambda value: Priced(value, mark_in(sign))
    if re.fullmatch(r"[0#/]*[0#]/*", marks) and ("00" in marks or text.strip()):
        return lambda value: _digits_in_pattern(value, pieces)
    return None


def _digits_in_pattern(value: float, pieces: list[tuple[str, str]]) -> float:
    """Fills the pattern's places from the right. The first place takes all the digits that are left."""
    if value < 0 or not value.is_integer():
        return value
    places = [index for index, (_, mark) in enumerate(pieces) if mark in ("0", "#")]
    shown, digits = [text or mark for text, mark in pieces], str(int(value))
    for index in reversed(places):
        digit, digits = (digits, "") if index == places[0] else (digits[-1:], digits[:-1])
        shown[index] = digit or shown[index].replace("#", "")
    return Formatted(value, "".join(shown).strip())
