"""Cells that were copied from a spreadsheet."""

import csv
import io

from sustainsim.app.draft import Draft, DraftTable, header_roles
from sustainsim.core.problems import ModelError, counted, quoted
from sustainsim.io.text import check_size
from sustainsim.model.reading.columns import count_roles
from sustainsim.model.reading.grid import is_figure
from sustainsim.model.reading.layout import HEADER_SEARCH_ROWS, headers_in


def _block(text: str) -> list[list[str]]:
    try:
        rows = [row or [""] for row in csv.reader(io.StringIO(text.rstrip("\r\n"), newline=""), delimiter="\t")]
    except csv.Error as error:
        raise ModelError(f"This can't be pasted ({error}). Copy the cells again.") from None
    check_size(len(rows), max(map(len, rows), default=0), sum(map(len, rows)), "the pasted cells")
    return rows or [[""]]


def _filled(row: list[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _is_title(row: list[str], header: list[str]) -> bool:
    """Whether a row above the header is a title, or a label and its value, and so can't be a row of the table."""
    cells = _filled(row)
    return len(cells) < 2 or cells[0].endswith(":") or 2 * len(cells) < len(_filled(header))


def _header_row(table: DraftTable, block: list[list[str]]) -> int | None:
    """The index of the row that names the columns, if there is one with only titles above it and data below."""
    roles = header_roles(table.name)
    for index, row in enumerate(block[: min(HEADER_SEARCH_ROWS, len(block) - 1)]):
        is_header = not any(map(is_figure, row)) and count_roles(roles, headers_in(row)) >= 2
        if is_header and all(_is_title(above, row) for above in block[:index]):
            return index
    return None


def into_table(draft: Draft, name: str, row: int, column: int, text: str) -> tuple[Draft, str]:
    """Cells with a header are a whole table. Others go in from the given cell. Also says what was done."""
    table, block = draft.table(name), _block(text)
    top = _header_row(table, block)
    if top is None:
        return draft.with_table(table.with_cells(row, column, block)), f"Pasted {counted(len(block), 'row')}."
    rows = block[top + 1 :]
    said = f"Pasted {counted(len(rows), 'row')} with their headers as the table {name}."
    if titles := [cells[0] for cells in map(_filled, block[:top]) if cells]:
        said += f" Left out {counted(len(titles), 'row')} above the headers, starting with {quoted(titles[0])}."
    if table.rows:
        said += f" The table had {counted(len(table.rows), 'row')}, which Undo brings back."
    return draft.with_table(DraftTable.of_rows(name, block[top], rows)), said


def into_settings(draft: Draft, row: int, text: str) -> tuple[Draft, str]:
    """Names beside values go where they belong. Values alone go in from the given row."""
    block, names = _block(text), draft.setting_names[row:]
    if all(len(cells) > 1 for cells in block):
        values = {cells[0].strip(): cells[1] for cells in block if cells[0].strip().lower() not in ("", "setting")}
    elif len(block) <= len(names):
        values = {name: cells[0] for name, cells in zip(names, block, strict=False)}
    else:
        raise ModelError("There are more values than settings. Paste them with their names beside them.")
    return draft.with_settings(values), f"Pasted {counted(len(values), 'setting')}."
