"""Cells that were copied from a spreadsheet."""

import re

from sustainsim.app.cells import Entered
from sustainsim.app.draft import Draft, DraftTable, header_roles
from sustainsim.app.opening import setting_key
from sustainsim.core.problems import ModelError, counted, quoted
from sustainsim.io.parameters import parameter_in
from sustainsim.io.text import check_size
from sustainsim.model.names import folded
from sustainsim.model.reading.columns import count_roles
from sustainsim.model.reading.grid import Grid, is_figure
from sustainsim.model.reading.layout import HEADER_SEARCH_ROWS, headers_in
from sustainsim.model.reading.wide_demand import wide_header

# A cell is in quotes only if they close at its end. Any other quote is part of its text, as in 19" rack.
_CELL = re.compile(r'(?:"((?:[^"]|"")*+)"|([^\t\n]*))(\t|\n)')
# The reader passes over a letter or a number in a header, but "Part A" and "Card 2" are names.
_NUMBERED = re.compile(r"(?:[ _-][A-Z]|[a-z][A-Z]|\d[A-Za-z]?| [abc])$")


def _block(text: str) -> list[list[str]]:
    """A spreadsheet ends each row with a line break, so only the last of those is not a row of its own."""
    text = re.sub(r"\r\n?", "\n", text).removesuffix("\n")
    rows: list[list[str]] = [[]]
    for quoted_text, plain, end in _CELL.findall(text + "\n"):
        rows[-1].append(plain or quoted_text.replace('""', '"'))
        if end == "\n":
            rows.append([])
    rows.pop()
    # Two stray quotes in different rows enclose tabs and line breaks both, which a real cell hardly has.
    if any("\t" in cell and "\n" in cell for row in rows for cell in row):
        rows = [line.split("\t") for line in text.split("\n")]
    check_size(len(rows), max(map(len, rows)), sum(map(len, rows)), "the pasted cells")
    return rows


def _filled(row: list[str]) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def _is_title(row: list[str], header: list[str]) -> bool:
    """Whether a row above the header is a title, or a label and its value, and so can't be a row of the table."""
    cells = _filled(row)
    return len(cells) < 2 or cells[0].endswith(":") or 2 * len(cells) < len(_filled(header))


def _names_in(draft: Draft) -> set[str]:
    """Of the model's parts and sites. One may well be called Card or Depot."""
    names = set()
    for table in draft.tables.values():
        positions = [n for n, column in table.columns.items() if column.value_type.label.endswith("name")]
        names |= {row[position] for row in table.rows for position in positions}
    return set(map(folded, names))


def _header_row(draft: Draft, name: str, block: list[list[str]]) -> int | None:
    """The index of the row that names the columns, if there is one with only titles above it and data below."""
    if name == "demand" and (index := wide_header(Grid(name, block), {})) is not None and block[index + 1 :]:
        return index
    roles, names = header_roles(name), _names_in(draft)
    for index, row in enumerate(block[: min(HEADER_SEARCH_ROWS, len(block) - 1)]):
        words = [cell for cell in _filled(row) if not _NUMBERED.search(cell) and folded(cell) not in names]
        is_header = not any(map(is_figure, row)) and count_roles(roles, headers_in(words)) >= 2
        if is_header and all(_is_title(above, row) for above in block[:index]):
            return index
    return None


def into_table(draft: Draft, name: str, row: int, column: int, text: str) -> tuple[Draft, str]:
    """Cells with a header are a whole table. Others go in from the given cell. Also says what was done."""
    table, block = draft.table(name), _block(text)
    top = _header_row(draft, name, block)
    if top is None:
        return draft.with_table(table.with_cells(row, column, block)), f"Pasted {counted(len(block), 'row')}."
    rows = [list(map(Entered, cells)) for cells in block[top + 1 :]]
    while rows and not any(rows[-1]):
        rows.pop()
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
        values = {setting_key(cells[0]): cells[1] for cells in block if setting_key(cells[0]) not in ("", "setting")}
    elif len(block) <= len(names):
        values = {name: cells[0] for name, cells in zip(names, block, strict=False)}
    else:
        raise ModelError("There are more values than settings. Paste them with their names beside them.")
    return with_typed_settings(draft, values), f"Pasted {counted(len(values), 'setting')}."


def with_typed_settings(draft: Draft, texts: dict[str, str]) -> Draft:
    """An event type's parameter may be a number or a list, which a cell writes as TOML does."""
    return draft.with_settings(
        {name: parameter_in(text) if name.startswith("events.") and text else text for name, text in texts.items()}
    )
