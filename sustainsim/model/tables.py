"""Turns a grid of raw cells into typed rows, and typed rows back into plain cells."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sustainsim.core import limits
from sustainsim.core.dates import day_comes_first
from sustainsim.core.problems import Findings, quoted
from sustainsim.core.values import Style, decimal_mark
from sustainsim.model.grid import Grid, Heading, Unreadable, find_header, is_blank, is_total_label
from sustainsim.model.rows import R, Row, Table

_REMEMBERED = (str, float)  # kinds of cell whose equal values read alike; 1 and True would not
_Numbered = list[tuple[int, Sequence[Any]]]


def parse_table(grid: Grid, table: Table[R], unit: str, findings: Findings) -> list[R] | None:
    """The rows, with a cell that can't be read left at its default; None if the header can't be read."""
    if len(grid.rows) > limits.TABLE_ROWS + 1:
        findings.error(f"past the limit of {limits.TABLE_ROWS:,} rows. Split the model.", grid.source)
        return None
    if all(is_blank(cell) for row in grid.rows for cell in row):
        return []
    header = find_header(grid, table, findings)
    if header is None:
        return None
    index, headings = header
    body = _body(grid, index, headings, findings)
    cells = {h: [row[h.position] if h.position < len(row) else None for _, row in body] for h in headings}
    texts = {h: {cell for cell in column if isinstance(cell, str)} for h, column in cells.items()}
    mark = decimal_mark(text for h in headings if h.column.value_type.numeric for text in texts[h] if _telling(h, text))
    style = Style(unit, mark, grid.dot_may_group)
    numbers = [number for number, _ in body]
    columns: dict[str, list[Any]] = {"row": numbers}
    for heading in headings:
        own = replace(style, unit=heading.unit) if heading.unit not in ("", "%") else style
        if heading.column.value_type.dated:
            own = replace(own, day_first=day_comes_first(texts[heading]))
        columns[heading.column.name] = _parse_column(heading, numbers, cells[heading], own, grid.source, findings)
    absent = {column.name: column.default for column in table.columns if column.name not in columns}
    return [
        table.row_type.from_cells(dict(zip(columns, row, strict=True), **absent))
        for row in zip(*columns.values(), strict=True)
    ]


def _telling(heading: Heading, text: str) -> bool:
    """A date such as 31.12.2020 says nothing about decimal marks."""
    return not (heading.column.value_type.dated and text.count(".") > 1)


def _body(grid: Grid, header: int, headings: list[Heading], findings: Findings) -> _Numbered:
    names = grid.rows[header]
    named = {position for position, cell in enumerate(names) if not is_blank(cell)}
    first, width = min(named), max(named) + 1
    body: _Numbered = []
    for number, row in enumerate(grid.rows[header + 1 :], header + 1 + grid.first_row):
        lead = next((cell for cell in row if not is_blank(cell)), None)
        if lead is None or row == names:
            continue
        if is_total_label(lead) and _only_figures_follow(row, lead, headings):
            findings.warn(f"skipped as a totals row, as it starts with {quoted(lead)}.", grid.source, number)
            continue
        if len(row) > width and (extra := [cell for cell in row[width:] if not is_blank(cell)]):
            findings.error(
                f"{quoted(extra[0])} stands beyond the last column. Put double quotes around a value that "
                "holds the separator, or give the column a header.",
                grid.source,
                number,
            )
            continue
        body.append((number, row))
    for position in sorted(set(range(first, width)) - named):
        if any(position < len(row) and not is_blank(row[position]) for _, row in body):
            findings.warn(f"column {position + 1} has no header and is left out.", grid.source)
    return body


def _only_figures_follow(row: Sequence[Any], lead: object, headings: list[Heading]) -> bool:
    """A site may be called Total, but then an item stands beside it."""
    words = (row[h.position] for h in headings if not h.column.value_type.numeric and h.position < len(row))
    return all(cell is lead or is_blank(cell) or str(cell).strip().isdigit() for cell in words)


def _parse_column(
    heading: Heading, numbers: list[int], cells: list[Any], style: Style, source: str, findings: Findings
) -> list[Any]:
    column = heading.column
    parsed: list[Any] = []
    seen: dict[str | float, Any] = {}
    for number, cell in zip(numbers, cells, strict=True):
        value = column.default
        if isinstance(cell, _REMEMBERED) and cell in seen:
            value = seen[cell]
        elif not is_blank(cell):
            written = f"{cell}%" if heading.unit == "%" and "%" not in str(cell) else cell
            try:
                if isinstance(cell, Unreadable):
                    raise ValueError(cell.remedy)
                if heading.unit == "%" and isinstance(cell, float) and 0 < cell <= 1:
                    raise ValueError(
                        f"{cell:g} could be {cell:g}% or a cell shown as {cell:.0%}. Take the (%) out of the header."
                    )
                value = column.value_type.parse(written, style)
                if isinstance(cell, _REMEMBERED):
                    seen[cell] = value
            except ValueError as error:
                findings.error(str(error), source, number, column.name)
        elif column.required:
            findings.error(f"this cell is blank. Fill it in: {column.meaning}", source, number, column.name)
        parsed.append(value)
    return parsed


def merge_repeats(rows: list[Row], table: Table, source: str, findings: Findings) -> list[Row]:
    """Sums or drops rows that repeat a key, and reports those that disagree."""
    if not table.key:
        return rows
    others = [c.name for c in table.columns if c.name not in table.key]
    kept: dict[tuple[Any, ...], Row] = {}
    repeats = []
    for row in rows:
        cells = vars(row)
        key = tuple([cells[name] for name in table.key])
        first = kept.setdefault(key, row)
        if first is row:
            continue
        differing = [name for name in others if cells[name] != getattr(first, name)]
        if table.summed:
            # Two shares or failure counts could be one figure repeated, or two to add.
            differing = [name for name in differing if name != "quantity"]
            differing += [name for name in ("share", "failures") if cells.get(name)]
            kept[key] = first.changed(quantity=(vars(first)["quantity"] or 0) + (cells["quantity"] or 0))
        if differing:
            named = ", ".join(quoted(part) for part in key[:2] if part)
            message = f"{named} is also in row {first.row}, and the two rows conflict. Make them one row."
            findings.error(message, source, row.row, differing[0])
        else:
            repeats.append(row.row)
    if repeats:
        done = "Their quantities are summed" if table.summed else "The repeats are dropped"
        findings.warn(
            (
                f"this row and {len(repeats) - 1:,} more repeat earlier rows. {done}."
                if len(repeats) > 1
                else f"this row repeats an earlier one. {done}."
            ),
            source,
            repeats[0],
        )
    return list(kept.values())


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
