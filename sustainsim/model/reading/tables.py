"""Turns a grid of raw cells into typed rows, and typed rows back into plain cells."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

from sustainsim.core import limits
from sustainsim.core.dates import as_day
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, quoted
from sustainsim.core.values import HOURS_PER_YEAR, Style, duration_text, number_text
from sustainsim.model.reading.bare_durations import OPERATING_TIMES, note_bare_durations
from sustainsim.model.reading.cells import Source, read_column, style_of
from sustainsim.model.reading.currencies import Currencies
from sustainsim.model.reading.grid import Grid, is_blank, is_placeholder
from sustainsim.model.reading.layout import Sheet
from sustainsim.model.reading.matching import match_table
from sustainsim.model.rows import R, Row, Table


def has_cells(grid: Grid, findings: Findings) -> bool:
    """Whether there is anything to read. A grid past the limit is reported."""
    if len(grid.rows) > limits.TABLE_ROWS + 1:
        findings.error(f"past the limit of {limits.TABLE_ROWS:,} rows. Split the model.", grid.source)
        return False
    return not all(is_blank(cell) for row in grid.rows for cell in row)


def parse_table(
    grid: Grid,
    table: Table[R],
    chosen: Mapping[str, str],
    style: Style,
    unit_is_set: bool,
    currencies: Currencies,
    findings: Findings,
) -> list[R]:
    """The rows. One whose required cell can't be read is reported and left out; other such cells take the default."""
    matched = match_table(grid, table, chosen, findings)
    if matched is None:
        return []
    sheet, sources = matched
    currencies.note_table(sheet, sources)
    return read_rows(sheet, sources, table, style, unit_is_set)


def read_rows(sheet: Sheet, sources: Sequence[Source], table: Table[R], style: Style, unit_is_set: bool) -> list[R]:
    """As ``parse_table``, once the columns are matched."""
    style = style_of(sources, replace(style, dot_may_group=sheet.grid.dot_may_group))
    columns: dict[str, Sequence[Any]] = {"row": sheet.numbers}
    for source in sources:
        columns[source.column.name] = read_column(source, sheet, sheet.numbers, style)
        if "nrts" in source.header.words and source.column.name == "fraction":
            # NRTS is the share that is not repaired here. A blank has the default, which needs no turning round.
            pairs = zip(source.cells, columns["fraction"], strict=True)
            columns["fraction"] = [
                share if is_blank(c) or is_placeholder(c) else round(1 - share, 15) for c, share in pairs
            ]
    if not unit_is_set:
        for source in sources:
            note_bare_durations(source, sheet, columns)
    absent = {column.name: column.default for column in table.columns if column.name not in columns}
    rows = table.row_type.from_columns(columns, absent)
    for name in (column.name for column in table.columns if column.required):
        if None in columns[name] or "" in columns[name]:
            # A count that can't be read is kept as zero, so that the row's names are still checked.
            is_count = name == "quantity"
            rows = [row.changed(quantity=vars(row)[name] or 0) for row in rows] if is_count else rows
            rows = [row for row in rows if vars(row)[name] not in (None, "")]
    return rows


def merge_repeats(rows: list[Row], table: Table, source: str, findings: Findings) -> list[Row]:
    """Sums or drops rows that repeat a key, and reports those that disagree."""
    keys = list(zip(*(map(attrgetter(name), rows) for name in table.key), strict=True))
    if len(set(keys)) == len(keys):
        return rows
    kept: dict[tuple[Any, ...], Row] = {}
    repeats = []
    for key, row in zip(keys, rows, strict=True):
        first = kept.setdefault(key, row)
        if first is row:
            continue
        if table.summed:
            kept[key] = first.changed(quantity=(vars(first)["quantity"] or 0) + (vars(row)["quantity"] or 0))
        if column := _conflict(first, row, table):
            named = ", ".join(quoted(part) for part in key[:2] if part)
            message = f"{named} is also in row {first.row}, and the two rows conflict. Make them one row."
            findings.error(message, source, row.row, column)
        else:
            repeats.append(row.row)
    if repeats:
        done = "Their quantities are summed" if table.summed else "The repeats are dropped"
        which = f"and {len(repeats) - 1:,} more repeat earlier rows" if repeats[1:] else "repeats an earlier one"
        findings.warn(f"this row {which}. {done}.", source, repeats[0])
    return list(kept.values())


def _conflict(first: Row, repeat: Row, table: Table) -> str | None:
    """A column that keeps two rows with one key from being merged."""
    names = [column.name for column in table.columns if not (table.summed and column.name == "quantity")]
    differing = [name for name in names if vars(first)[name] != vars(repeat)[name]]
    # Two shares or failure counts could be one figure repeated, or two to add.
    doubled = [name for name in ("share", "failures", "needed", "in_repair") if table.summed and vars(repeat).get(name)]
    return next(iter(differing + doubled), None)


def plain_cells(rows: Sequence[Row], table: Table) -> dict[str, list[Any]]:
    """The columns in use, as numbers and text that read back to the same rows."""
    plain = {}
    for column in table.columns:
        values = [getattr(row, column.name) for row in rows]
        usual = column.required or column.name in ("quantity", "status", "failed")
        usual |= (table.name, column.name) == ("failures", "time")
        if usual or any(value != column.default for value in values):
            plain[column.name] = [None if value in (None, "") else column.value_type.write(value) for value in values]
    return plain


def readable_cells(rows: Sequence[Row], table: Table, time_unit: str) -> dict[str, list[Any]]:
    """``plain_cells`` for a person to read: days as dates, and round operating hours as hours."""
    cells = plain_cells(rows, table)
    for column in (own for own in table.columns if own.name in cells):
        if column.value_type.dated:
            cells[column.name] = list(map(as_day, cells[column.name]))
        elif (
            time_unit == "h"
            and column.value_type.timed
            and (column.name in OPERATING_TIMES or table.name == "failures")
        ):
            cells[column.name] = [_operating_text(getattr(row, column.name)) for row in rows]
    return cells


def _operating_text(time: float | Distribution | None) -> str | None:
    def write(hours: float) -> str:
        """An MTBF of 900000 h is also 37500 d, which its owner would not recognise."""
        is_round = hours % 100 == 0 and hours % HOURS_PER_YEAR != 0
        return f"{number_text(hours)} h" if is_round else duration_text(hours)

    return None if time is None else time.text(write) if isinstance(time, Distribution) else write(time)
