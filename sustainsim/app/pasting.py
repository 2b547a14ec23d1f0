"""Cells that were copied from a spreadsheet."""

import csv
import io

from sustainsim.app.draft import Draft, DraftTable
from sustainsim.core.problems import ModelError, counted
from sustainsim.io.text import check_size
from sustainsim.model import record_columns
from sustainsim.model.columns import count_roles
from sustainsim.model.grid import is_figure
from sustainsim.model.layout import headers_in
from sustainsim.model.vocabulary import roles_of


def _block(text: str) -> list[list[str]]:
    try:
        rows = [row or [""] for row in csv.reader(io.StringIO(text.rstrip("\r\n"), newline=""), delimiter="\t")]
    except csv.Error as error:
        raise ModelError(f"This can't be pasted ({error}). Copy the cells again.") from None
    check_size(len(rows), max(map(len, rows), default=0), sum(map(len, rows)), "the pasted cells")
    return rows or [[""]]


def _has_header(table: DraftTable, block: list[list[str]]) -> bool:
    roles = record_columns.ROLES if table.name == "failures" else roles_of(table.name)
    return len(block) > 1 and not any(map(is_figure, block[0])) and count_roles(roles, headers_in(block[0])) >= 2


def into_table(draft: Draft, name: str, row: int, column: int, text: str) -> tuple[Draft, str]:
    """Cells with a header are a whole table. Others go in from the given cell. Also says what was done."""
    table, block = draft.table(name), _block(text)
    if _has_header(table, block):
        replaced = f" They replace its {counted(len(table.rows), 'row')}; Undo brings those back." * bool(table.rows)
        said = f"Pasted {counted(len(block) - 1, 'row')} with their headers as the table {name}.{replaced}"
        return draft.with_table(DraftTable.of_rows(name, block[0], block[1:])), said
    return draft.with_table(table.with_cells(row, column, block)), f"Pasted {counted(len(block), 'row')}."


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
