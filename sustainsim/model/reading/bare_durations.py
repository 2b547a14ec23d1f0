"""Warns of durations that are taken as hours for want of a unit, where another was probably meant."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from sustainsim.core.problems import counted, some_of
from sustainsim.model.reading.cells import Source
from sustainsim.model.reading.grid import is_figure, text_of
from sustainsim.model.reading.layout import Sheet

# Durations that the trade gives in hours. The others are usually in days or weeks.
OPERATING_TIMES = ("life", "mtbf", "claimed_mtbf", "observed_time", "overhaul_every")
SHORT_LIFE = 400  # hours. Few parts fail sooner, and few lives are given as more years than this
_NUMBER_WITH_UNIT = re.compile(r"[\d.]\s*(?![eE][-+\d])[^\W\d]")


def note_bare_durations(source: Source, sheet: Sheet, columns: Mapping[str, Sequence[Any]]) -> None:
    """For a model without a ``time_unit``. ``columns`` are all of the table's, as they were read."""
    if not source.column.value_type.timed or source.header.hours is not None:
        return
    if source.column.name in OPERATING_TIMES:
        _note_short_lives(source, sheet, columns)
    else:
        _note_calendar_times(source, sheet)


def _is_bare_figure(cell: Any) -> bool:
    return is_figure(cell) and bool(text_of(cell).strip("0.,")) and not getattr(cell, "unit", "")


def _note_calendar_times(source: Source, sheet: Sheet) -> None:
    """A lead time of 12 is rarely meant as 12 hours."""
    name = source.column.name
    if bare := [text_of(cell) for cell in source.cells if _is_bare_figure(cell)]:
        message = (
            f"{some_of(bare, 3)}: a number without a unit is taken as hours. Write a unit, as in '{bare[0]} w',"
            f" or in the header, as in '{name} (days)', or set time_unit."
        )
        sheet.findings.warn(message, sheet.source, column=name)


def _note_short_lives(source: Source, sheet: Sheet, columns: Mapping[str, Sequence[Any]]) -> None:
    """An MTBF of 50,000 is in hours, but one of 50 is more likely in years."""
    name, short = source.column.name, []
    failures = columns.get("failures") if name == "observed_time" else None
    for index, (cell, value) in enumerate(zip(source.cells, columns[name], strict=True)):
        lives = (failures[index] if failures else None) or 1
        if value is None or getattr(value, "mean", value) / lives >= SHORT_LIFE:
            continue
        is_bare_distribution = "(" in str(cell) and not _NUMBER_WITH_UNIT.search(str(cell))
        if _is_bare_figure(cell) or is_bare_distribution:
            short.append(index)
    if short:
        others = f" The same goes for {counted(len(short) - 1, 'more row')}." if short[1:] else ""
        message = (
            f"{text_of(source.cells[short[0]])} has no unit and is taken as hours, which makes for a very short"
            f" life.{others} If years are meant, write y after the time, or '{name} (years)' in the header. If hours"
            " are, write h, or set time_unit."
        )
        sheet.findings.warn(message, sheet.source, columns["row"][short[0]], name)
