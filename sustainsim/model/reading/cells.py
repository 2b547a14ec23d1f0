"""Reads the cells of one column as typed values, in the unit that its header gives."""

import datetime as dt
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from sustainsim.core.dates import day_comes_first, has_short_year, year_in_date_cell
from sustainsim.core.problems import quoted, some_of
from sustainsim.core.values import CURRENCY, HOURS_PER_YEAR, UNIT_HOURS, Style, decimal_mark, parse_money, parse_number
from sustainsim.model import value_types
from sustainsim.model.reading.grid import (
    Formatted,
    Percentage,
    Unreadable,
    is_blank,
    is_error,
    is_figure,
    is_placeholder,
    text_of,
)
from sustainsim.model.reading.headers import Header
from sustainsim.model.reading.layout import SAMPLE_SIZE, Sheet, rows_text
from sustainsim.model.rows import Column

_UNIT_OF = {hours: unit for unit, hours in UNIT_HOURS.items()}
_HARMLESS_ASIDES = frozenset(
    "pcs pc ea each unit quantity part item assembly board card optional required date number fraction share net"
    " operating calendar fit fits fpmh failure 0 1".split()
)
_YEARLY = ("holding", "holding_rate", "loss_per_year", "year", "demand", "spares", "supply")
_PERCENTAGES = (value_types.FRACTION.label, value_types.RATIO.label)
_LIKELY_FRACTION = 2.0  # a usage may be shown as 120%
_UNREAD: Any = object()


@dataclass(frozen=True)
class Source:
    """The cells that one of a table's columns is read from, and the header that stands over them."""

    column: Column
    header: Header
    cells: Sequence[Any]


def style_of(sources: Iterable[Source], style: Style) -> Style:
    """The style with the decimal mark, and the order of day and month, that the table's cells prove."""
    figures: set[str] = set()
    dates: set[str] = set()
    for source in (source for source in sources if source.column.value_type.numeric):
        texts = {cell for cell in source.cells if isinstance(cell, str)}
        (dates if source.column.value_type.dated else figures).update(texts)
    # Dates such as 31.12.2020 and 10.2027 say nothing about decimal marks.
    figures |= {text for text in dates if text.count(".") < 2 and not re.fullmatch(r"\s*\d\d?\.\d{4}\s*", text)}
    return replace(style, decimal=decimal_mark(figures), day_first=day_comes_first(dates))


def style_of_export(sheet: Sheet, figures: Iterable[Any]) -> Style:
    """The style that these cells prove, or failing that, any cell of the sheet that is written as 1.234,50 is."""
    mark = decimal_mark({cell for cell in figures if isinstance(cell, str)})
    others = (cell for row in sheet.rows[:SAMPLE_SIZE] for cell in row if isinstance(cell, str))
    mark = mark or decimal_mark(cell for cell in others if "," in cell and "." in cell and is_figure(cell))
    return Style(decimal=mark, dot_may_group=sheet.grid.dot_may_group)


def _failures_per_million_hours(header: Header) -> float:
    """What one in a column of failure rates stands for."""
    words = header.words | header.aside
    if words & {"fit", "fits"}:
        return 1e-3
    if "fpmh" in words or (header.hours is None and header.scale == 1 and not header.percent):
        return 1.0
    if header.hours is None:
        raise ValueError("the rate's unit of time is missing. Write one such as (per million h), (per year) or (FIT).")
    if header.scale > 1:
        raise ValueError("the unit is not clear. Write one such as (per million h), (per year) or (FIT).")
    return 1e6 * header.scale / header.hours * (0.01 if header.percent else 1)


def unit_of(column: Column, header: Header, style: Style) -> tuple[Style, float]:
    """The style for the column's cells, and what multiplies a bare number. ValueError if the unit does not suit."""
    kind = column.value_type
    if not kind.numeric:
        return style, 1.0
    if header.aside - _HARMLESS_ASIDES - header.words:
        raise ValueError(f"the unit {quoted(header.bracketed)} is not known. Remove it, and write the values in full.")
    if not kind.money and re.fullmatch(CURRENCY, header.bracketed):
        raise ValueError(f"{column.name} is no sum of money. Rename the column, or take the currency out of its name.")
    if kind is value_types.FAILURE_RATE and not header.wear_unit:
        return style, _failures_per_million_hours(header)
    takes_years = kind.dated or (column.name in _YEARLY and header.hours == HOURS_PER_YEAR)
    if (
        header.wear_unit
        or (header.hours is not None and not kind.timed and not takes_years)
        or (header.percent and kind.label not in _PERCENTAGES)
        or (header.scale != 1 and (kind.dated or kind.label in _PERCENTAGES))
    ):
        raise ValueError(f"the unit in this header does not suit {column.name} ({kind.label}). Convert the values.")
    if header.hours is None or not kind.timed:
        return style, 0.01 if header.percent else header.scale
    if header.hours in _UNIT_OF:
        return replace(style, unit=_UNIT_OF[header.hours]), header.scale
    return replace(style, unit="h"), header.scale * header.hours


def cell_reader(source: Source, style: Style) -> Callable[[Any], Any]:
    """A function that reads a filled cell of this column, or raises ValueError. So does a unit that is not known."""
    kind, header = source.column.value_type, source.header
    style, factor = unit_of(source.column, header, style)
    if kind.dated:
        proven = day_comes_first({cell for cell in source.cells if isinstance(cell, str)})
        style = replace(
            style, day_first=next((x for x in (proven, header.day_first) if x is not None), style.day_first)
        )

    def read(cell: Any) -> Any:
        if is_error(cell):
            raise ValueError(Unreadable.remedy)
        if isinstance(cell, Formatted) and cell.unit and kind.timed:
            return kind.parse(float(cell), replace(style, unit=cell.unit))
        if factor == 1 or (header.percent and (isinstance(cell, Percentage) or "%" in str(cell))):
            return kind.parse(cell, style)
        if header.percent and kind.label in _PERCENTAGES:
            return kind.parse(f"{cell}%" if isinstance(cell, str) else parse_number(cell, style) / 100, style)
        if is_figure(cell):
            number = parse_money(cell, style) if kind.money else parse_number(cell, style)
            return kind.parse(float(f"{number * factor:.15g}"), style)
        if "(" in str(cell):
            raise ValueError(f"{quoted(cell)} can't be scaled by the header's unit. Take the unit out of the header.")
        return kind.parse(cell, style)

    return read


def read_column(source: Source, sheet: Sheet, numbers: Sequence[int], style: Style) -> list[Any]:
    """The column's values. A cell that can't be read is reported, and left at the default."""
    column = source.column
    try:
        read = cell_reader(source, style)
    except ValueError as error:
        sheet.findings.error(str(error), sheet.source, sheet.header_number, quoted(source.header.text))
        return [column.default] * len(numbers)
    values = _read_distinct(source.cells, read, column)
    unfilled: list[tuple[int, Any]] = []
    for index in [index for index, value in enumerate(values) if value is _UNREAD]:
        cell, values[index] = source.cells[index], column.default
        try:
            if _is_unfilled(cell, column):
                unfilled.append((numbers[index], cell))
            else:
                values[index] = read(cell)
        except ValueError as error:
            sheet.findings.error(str(error), sheet.source, numbers[index], column.name)
    _report_unfilled(column, unfilled, sheet)
    _note_doubts(source, sheet)
    _question_small_percentages(source, sheet)
    return values


def _read_distinct(cells: Sequence[Any], read: Callable[[Any], Any], column: Column) -> list[Any]:
    """Reads each plain text or number once, however often it comes. Other cells, and faulty ones, are left unread."""
    # Equal cells read alike only if they are of one type: 1, True and 100% are not.
    keys = [cell if type(cell) is str or type(cell) is float else None for cell in cells]
    known = dict.fromkeys(keys, _UNREAD)
    for cell in known:
        with suppress(ValueError):
            known[cell] = _UNREAD if _is_unfilled(cell, column) else read(cell)
    return [known[key] for key in keys]


def _is_unfilled(cell: Any, column: Column) -> bool:
    """A part or a site may be called NA. A count that is still to be decided is not the default count."""
    if is_blank(cell):
        return True
    if column.required or column.name in ("quantity", "count", "description") or not is_placeholder(cell):
        return False
    return column.value_type.numeric or not cell.strip().isalpha() or "name" not in column.value_type.label


def _report_unfilled(column: Column, unfilled: list[tuple[int, Any]], sheet: Sheet) -> None:
    if column.required:
        for number, _ in unfilled:
            sheet.findings.error(f"this cell is blank. Fill it in: {column.meaning}", sheet.source, number, column.name)
        return
    default = (
        "" if column.default in (None, "") else f", which means {text_of(column.value_type.write(column.default))}"
    )
    if marked := [(number, cell) for number, cell in unfilled if not is_blank(cell)]:
        written = some_of(quoted(cell.strip()) for _, cell in marked)
        message = f"{written} read as blank{default}, in {rows_text(number for number, _ in marked)}."
        sheet.findings.warn(message, sheet.source, column=column.name)
    elif unfilled and default and column.name in ("quantity", "count"):
        message = f"blank{default}, in {rows_text(number for number, _ in unfilled)}."
        sheet.findings.warn(message, sheet.source, column=column.name)


def _note_doubts(source: Source, sheet: Sheet) -> None:
    """Says how cells were read where the user could have meant something else."""
    kind, header = source.column.value_type, source.header
    if not (kind.dated or kind is value_types.FAILURE_RATE):
        return
    # A long table repeats its dates many times.
    distinct = dict.fromkeys(cell for cell in source.cells if isinstance(cell, (str, float, int, dt.date)))
    filled = [cell for cell in distinct if not is_blank(cell)]
    notes = []
    if kind.dated and (cell := next(filter(year_in_date_cell, filled), None)):
        notes.append(f"{cell:%Y-%m-%d} is read as {year_in_date_cell(cell):g}: a year typed into a date cell.")
    if kind.dated and (cell := next(filter(has_short_year, filled), None)):
        notes.append(f"in dates such as {quoted(cell)} the last two digits are read as the year nearest to start.")
    if kind is value_types.FAILURE_RATE and header.squashed == "failurerate" and not header.bracketed:
        if 0 < _largest(filter(is_figure, filled)) < 1e-3:
            notes.append(
                "these are read as failures per million hours. If they are per hour, add (per h) to the header."
            )
    for note in notes:
        sheet.findings.warn(note, sheet.source, column=source.column.name)


def _question_small_percentages(source: Source, sheet: Sheet) -> None:
    """Under a header that says %, 0.8 is 0.8% if the cell shows just that. Where that is not known, it may be 80%."""
    if not source.header.percent:
        return
    plain = [
        cell for cell in source.cells if is_figure(cell) and not isinstance(cell, Percentage) and "%" not in str(cell)
    ]
    largest = _largest(plain)
    smallest = min((cell for cell in plain if isinstance(cell, float) and cell > 0), default=math.inf)
    if sheet.grid.formats_unknown and smallest <= _LIKELY_FRACTION:
        message = (
            f"{smallest:g} could be {smallest:g}% or a cell shown as {smallest:.0%}. Save the workbook as .xlsx, or"
            " take the % out of the header and write it in each cell."
        )
        sheet.findings.error(message, sheet.source, sheet.numbers[source.cells.index(smallest)], source.column.name)
    elif 0 < largest <= 1:
        message = f"the header says %, so {largest:g} is read as {largest:g}%. If these are fractions, take it out."
        sheet.findings.warn(message, sheet.source, column=source.column.name)


def _largest(figures: Iterable[Any]) -> float:
    largest = 0.0
    for cell in figures:
        try:
            largest = max(largest, parse_number(cell, Style()))
        except ValueError:
            return float("inf")
    return largest
