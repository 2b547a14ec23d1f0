"""A sheet of raw cells from any source, and how to find a table's header in it."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sustainsim.core.problems import Findings, nearest, quoted
from sustainsim.core.values import CURRENCY, UNIT_SPELLINGS, keyword
from sustainsim.model.rows import Column, Table

HEADER_SEARCH_ROWS = 100
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]\s*")
_TOTALS = {"total", "totals", "grand_total", "subtotal", "sub_total", "sum", "summe", "gesamt"}


@dataclass(frozen=True)
class Grid:
    source: str
    rows: Sequence[Sequence[Any]]
    first_row: int = 1
    dot_may_group: bool = False

    @staticmethod
    def from_frame(source: str, table: Any) -> "Grid":
        """From a DataFrame, or anything that makes one."""
        import pandas as pd

        frame = pd.DataFrame(table)
        if any(name is not None for name in frame.index.names):
            frame = frame.reset_index()
        cells = frame.astype(object).where(frame.notna(), None)
        return Grid(source, [list(frame.columns), *cells.to_numpy().tolist()])


class Unreadable:
    """A workbook's cell that holds an error, or a formula without its value."""

    remedy = "this cell shows an error, or its formula was never calculated. Correct it, and save the workbook again."

    def __str__(self) -> str:
        return "#ERROR"


@dataclass(frozen=True)
class Heading:
    column: Column
    position: int
    unit: str = ""  # from a header such as "life (days)" or "share (%)"


def is_blank(cell: object) -> bool:
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def is_total_label(cell: object) -> bool:
    return isinstance(cell, str) and len(cell) < 16 and cell.strip()[:1] in "tTgGsS" and keyword(cell) in _TOTALS


def _spellings(table: Table) -> dict[str, Column]:
    return {
        spelling.replace("_", ""): column
        for column in table.columns
        for spelling in (column.name, *column.spellings.split())
    }


def _split(cell: object) -> tuple[str, str]:
    text = str(cell).strip()[:200].replace("#", " number")
    found = _BRACKETED.fullmatch(text)
    name, unit = (found[1], found[2].strip()) if found else (text, "")
    return keyword(name).replace("_", ""), unit


def find_header(grid: Grid, table: Table, findings: Findings) -> tuple[int, list[Heading]] | None:
    """The index of the header row and its known columns, or None if the rows can't be read."""
    known = _spellings(table)
    top = grid.rows[:HEADER_SEARCH_ROWS]
    scores = [len({known[name].name for name, _ in map(_split, row) if name in known}) for row in top]
    required = [column.name for column in table.columns if column.required]
    if not any(scores):
        findings.error(f"no header row found. Add one that names the columns {', '.join(required)}.", grid.source)
        return None
    index = scores.index(max(scores))
    row = index + grid.first_row
    errors_before = len(findings.errors)
    headings: dict[str, Heading] = {}
    unknown, misspelt = [], set()
    for position, cell in enumerate(top[index]):
        if is_blank(cell):
            continue
        name, unit = _split(cell)
        if column := known.get(name):
            if column.name in headings:
                other = quoted(top[index][headings[column.name].position])
                message = f"{other} and {quoted(cell)} both mean {column.name}. Remove or rename one."
                findings.error(message, grid.source, row, column.name)
            headings[column.name] = Heading(column, position, _unit(unit, cell, grid.source, row, findings))
        elif meant := _probably_meant(name, table):
            misspelt.add(meant)
            message = f"not a column of {table.name}. Did you mean '{meant}'? Rename it, or remove it."
            findings.error(message, grid.source, row, quoted(cell))
        else:
            unknown.append(quoted(cell))
    if unknown:
        findings.warn(f"left out, as {table.name} has no such column: {', '.join(unknown)}.", grid.source)
    for name in required:
        if name not in headings and name not in misspelt:
            findings.error(f"the column '{name}' is missing. Add it to the header.", grid.source, row)
    readable = all(name in headings for name in required) or len(findings.errors) == errors_before
    return (index, list(headings.values())) if readable else None


def _probably_meant(name: str, table: Table) -> str | None:
    names = [column.name for column in table.columns]
    for candidate in names:
        bare = candidate.replace("_", "")
        if sorted(bare) == sorted(name) or (name.startswith(bare) and name[len(bare) :] in UNIT_SPELLINGS):
            return candidate
    return nearest(name, names, cutoff=0.8)


def _unit(text: str, header: object, source: str, row: int, findings: Findings) -> str:
    if text == "%" or text.casefold() in UNIT_SPELLINGS:
        return UNIT_SPELLINGS.get(text.casefold(), "%")
    if text and not re.fullmatch(rf"{CURRENCY}|pcs|ea|each|units", text, re.I):
        message = f"the unit {quoted(text)} is not known. Remove it, and write the values in full."
        findings.error(message, source, row, quoted(header))
    return ""
