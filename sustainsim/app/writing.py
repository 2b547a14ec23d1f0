"""Writes a draft's cells as they are, and reads them back to make sure that they mean what they did on screen."""

import csv
import datetime as dt
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from sustainsim.app import written_settings
from sustainsim.app.cells import Kept, Place, Sheet, cell_text, value_of
from sustainsim.app.draft import SETTINGS, Draft, DraftTable
from sustainsim.app.opening import read_draft
from sustainsim.core.files import new_workbook
from sustainsim.core.problems import Findings, ModelError
from sustainsim.io.appearance import show_as
from sustainsim.io.load import TEXT_SUFFIXES
from sustainsim.io.save import add_column, add_guide
from sustainsim.model.reading.grid import Formatted, Percentage, Priced, Unreadable, is_figure
from sustainsim.model.rows import Column
from sustainsim.model.schema import TABLES
from sustainsim.model.value_types import NOTE

_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,11})(\.\d{1,12})?", re.A)
_NEEDS_DECIMAL_MARK = re.compile(r"\d[.,]\d{3}(?!\d)")  # 1.500 may mean 1500
_FORMULA = re.compile(r"\s*(?:[=@]|[-+].*[^\W\d_])", re.S)
_RESERVED = re.compile(r"(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[0-9¹²³])(?= *(?:\.|$))", re.I)
_TIME_FORMATS = {
    dt.date: "yyyy-mm-dd",
    dt.datetime: "yyyy-mm-dd hh:mm:ss",
    dt.time: "hh:mm:ss",
    dt.timedelta: "[h]:mm:ss",
}
_LONGEST_TITLE = 31


def is_reserved(name: str) -> bool:
    """Whether Windows takes a file of this name for a device, as it does ``aux`` and ``NUL.csv``."""
    return bool(_RESERVED.match(name))


def allowed_name(name: str) -> str:
    """Without the characters and the names that Windows refuses for a file."""
    name = re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name).strip(". ")
    return _RESERVED.sub(r"\g<0>_", name, count=1) if is_reserved(name) else name


def write_cells(draft: Draft, path: Path, leaving: Collection[str] = ()) -> None:
    """To a workbook, or into an empty folder, without the user's own files that are named in ``leaving``."""
    if not draft.tables:
        draft = replace(draft, tables={name: DraftTable.blank(name) for name in TABLES})
    if path.suffix.lower() == ".xlsx":
        _write_model_workbook(draft, path)
        return
    _write_folder(draft, path, leaving, ())
    try:
        changed = _changed(draft, read_draft(path, Findings()))
    except ModelError:
        changed = [*draft.tables, SETTINGS]
    if draft.checked.errors:
        # While there is no model to compare, a difference would show only once the errors are mended.
        changed += [name for name, table in draft.tables.items() if _needs_a_workbook(table)]
    if changed:
        # Text can't say that cells are merged, or that a figure is a number. A folder may hold a table as a workbook.
        for file in path.iterdir():
            file.unlink()
        _write_folder(draft, path, leaving, changed)


def _needs_a_workbook(table: DraftTable) -> bool:
    sheet = table.sheet
    has_fractions = any(isinstance(cell, Kept) and "." in cell for row in sheet.rows for cell in row)
    return bool(sheet.merged) or (has_fractions and _needs_proof(sheet, _names_in(table)))


def _names_in(table: DraftTable | None) -> set[int]:
    """The positions of the columns that are read as text."""
    return {position for position, column in table.columns.items() if not column.value_type.numeric} if table else set()


def _needs_proof(sheet: Sheet, names: Collection[int]) -> bool:
    """Whether the meaning of some text depends on the decimal mark that the other cells prove. Only text proves one."""
    return any(
        _NEEDS_DECIMAL_MARK.search(cell)
        for row in sheet.rows
        for position, cell in enumerate(row)
        if position not in names and isinstance(value_of(cell), str)
    )


def write(draft: Draft, path: Path, leaving: Collection[str] = ()) -> list[str]:
    """As ``write_cells``, and says what reads back otherwise. Raises ModelError if that is another model."""
    write_cells(draft, path, leaving)
    again = read_draft(path, Findings())
    if not (changed := _changed(draft, again)):
        return []
    kind, other = ("folder", "workbook") if path.is_dir() else ("workbook", "folder")
    said = f"In a {kind}, {' and '.join(changed)} would not read back as on screen."
    if draft.checked.model and again.checked.model and _meaning(draft) != _meaning(again):
        raise ModelError(f"{said} That would be another model, so nothing was saved. Save it as a {other}.")
    news = [error for error in again.checked.errors if error not in draft.checked.errors]
    mended = [error for error in draft.checked.errors if error not in again.checked.errors]
    detail = f"It would have this error: {news[0]}" if news else f"It would hide this: {mended[0]}" if mended else ""
    return [" ".join(filter(None, [said, detail, f"A {other} may keep it."]))]


def _meaning(draft: Draft) -> object:
    if model := draft.checked.model:
        return model.fingerprint, model.settings.currency
    return {(error.source, error.row, error.column) for error in draft.checked.errors}


def _changed(draft: Draft, again: Draft) -> list[str]:
    """The tables, and the settings, that came back with other cells or another meaning."""
    changed = [name for name, table in draft.tables.items() if not _looks_the_same(table, again.table(name))]
    meaning = _meaning(draft)
    if _meaning(again) == meaning:
        return changed
    trials = {name: replace(draft, tables={**draft.tables, name: again.table(name)}) for name in draft.tables}
    trials[SETTINGS] = replace(draft, settings=again.settings)
    changed += [name for name, trial in trials.items() if name not in changed and _meaning(trial) != meaning]
    return changed or list(trials)


def _looks_the_same(one: DraftTable, other: DraftTable) -> bool:
    return one.sheet.rows == other.sheet.rows or _shown(one) == _shown(other)


def _shown(table: DraftTable) -> dict[tuple[int, int], object]:
    """The filled cells, but for what no spreadsheet tells apart: 12.50 and 12.5, and an apostrophe in front."""
    merged = table.sheet.merged
    return {
        (index, position): float(cell) if _PLAIN_NUMBER.fullmatch(cell) else cell.lstrip("' ").strip()
        for index, row in enumerate(table.sheet.rows)
        for position, cell in enumerate(row)
        if cell.strip() and (index, position) not in merged
    }


def _write_folder(draft: Draft, folder: Path, leaving: Collection[str], as_workbooks: Collection[str]) -> None:
    sheets = {name: table.sheet for name, table in draft.tables.items()}
    own = draft.origin.settings_sheet
    if SETTINGS in as_workbooks or (own and (own.place.suffix or written_settings.has_own_cells(own))):
        sheets[SETTINGS] = written_settings.as_sheet(draft)
    else:
        (folder / "model.toml").write_text(written_settings.as_toml(draft), encoding="utf-8")
    for name, sheet in sheets.items():
        title = allowed_name(sheet.place.title)
        if name in as_workbooks or sheet.place.suffix.lower() not in ("", *TEXT_SUFFIXES):
            with new_workbook(folder / f"{title}.xlsx") as book:
                _add_sheet(book, replace(sheet, place=Place(title)), draft.tables.get(name))
        else:
            _write_text(sheet, folder / f"{title}{sheet.place.suffix or '.csv'}")
    for sheet in (sheet for sheet in draft.origin.own_sheets if sheet.rows):
        stem = _unused(allowed_name(sheet.place.title) or "sheet", [file.stem for file in folder.iterdir()])
        if (name := stem + (sheet.place.suffix or ".csv")) not in leaving:
            _write_text(sheet, folder / name)


def _unused(title: str, taken: Sequence[str]) -> str:
    """Neither Windows nor Excel tells names apart by their case."""
    folded = {name.casefold() for name in taken}
    titles = (f"{title[: _LONGEST_TITLE - 4]} {number}" if number > 1 else title for number in count(1))
    return next(own for own in titles if own.casefold() not in folded)


def _write_text(sheet: Sheet, file: Path) -> None:
    # A semicolon tells the reader that a dot may group thousands.
    separator = ";" if sheet.dot_may_group else "," if file.suffix.lower() == ".csv" else "\t"
    rows = [
        [f"'{cell.lstrip()}" if _FORMULA.match(cell) and not is_figure(cell) else cell for cell in row]
        for row in sheet.rows
    ]
    is_ascii = all(cell.isascii() for row in rows for cell in row)
    with file.open("w", newline="", encoding="utf-8" if is_ascii else "utf-8-sig") as stream:
        csv.writer(stream, delimiter=separator).writerows(rows)


def _write_model_workbook(draft: Draft, path: Path) -> None:
    origin = draft.origin
    sheets: list[tuple[Sheet, DraftTable | None]] = [(written_settings.as_sheet(draft), None)]
    sheets += [(table.sheet, table) for table in draft.tables.values()]
    titles = {sheet.place.title.casefold() for sheet, _ in sheets}
    sheets += [(own, None) for own in origin.own_sheets if own.rows or own.place.title.casefold() not in titles]
    order = {title: number for number, title in enumerate(origin.titles)}
    sheets.sort(key=lambda entry: order.get(entry[0].place.title, len(order)))
    with new_workbook(path) as book:
        if not origin.titles and "about" not in (sheet.place.title.casefold() for sheet, _ in sheets):
            add_guide(book)
        for sheet, table in sheets:
            _add_sheet(book, sheet, table)
        next((page for page in book.worksheets() if not page.hidden), book.worksheets()[0]).activate()


def _add_sheet(book: Any, sheet: Sheet, table: DraftTable | None) -> None:
    title = re.sub(r"[\[\]:*?/\\]", "_", sheet.place.title)[:_LONGEST_TITLE].strip("'")
    page = book.add_worksheet(_unused(title or "sheet", list(book.sheetnames)))
    if sheet.place.hidden:
        page.hide()
    for position in range(max(map(len, sheet.rows), default=0)):
        longest = max(len(row[position]) for row in sheet.rows if position < len(row))
        header = table.headers[position] if table and position < len(table.headers) else ""
        if table and header:
            column = table.columns.get(position) or Column(header, replace(NOTE, label=""), "")
            add_column(book, page, position, replace(column, name=header), (), len(table.above))
        if not table or position not in table.columns:
            page.set_column(position, position, min(60, max(12, longest + 2)))
    if table:
        page.freeze_panes(table.first_row - 1, 0)
    _merge(page, sheet.merged)
    writer = _CellWriter(book, page)
    for index, row in enumerate(_with_numbers(sheet, table)):
        for position, value in enumerate(row):
            is_header = table and index == len(table.above) and position < len(table.headers)
            if value != "" and not (is_header and isinstance(value, str)):
                writer.write(index, position, value)


def _merge(page: Any, merged: Collection[tuple[int, int]]) -> None:
    for top, position in sorted({(index - 1, position) for index, position in merged}.difference(merged)):
        bottom = next(index for index in count(top) if (index + 1, position) not in merged)
        page.merge_range(top, position, bottom, position, "")


def _with_numbers(sheet: Sheet, table: DraftTable | None) -> list[list[Any]]:
    """The sheet's values. Figures that were typed are numbers, so that formulas can use them, where that is safe."""
    columns: Mapping[int, Column] = table.columns if table else {}
    names = _names_in(table)
    needs_proof = _needs_proof(sheet, names)

    def value(cell: str, position: int) -> Any:
        if isinstance(cell, Kept) or position in names or not (figure := _PLAIN_NUMBER.fullmatch(cell)):
            return value_of(cell)
        is_safe = position in columns or cell_text(float(cell)) == cell
        return float(cell) if is_safe and not (figure[1] and needs_proof) else str(cell)

    merged = sheet.merged
    return [
        ["" if (index, position) in merged else value(cell, position) for position, cell in enumerate(row)]
        for index, row in enumerate(sheet.rows)
    ]


class _Exact(float):
    """XlsxWriter formats a number to 16 digits, and some need 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).removesuffix(".0")


class _CellWriter:
    """Writes values with the number formats that give them their meaning."""

    def __init__(self, book: Any, page: Any) -> None:
        self._book, self._page = book, page
        self._formats: dict[str, Any] = {}

    def _format(self, code: str) -> Any:
        if code not in self._formats:
            self._formats[code] = self._book.add_format({"num_format": code})
        return self._formats[code]

    def write(self, row: int, column: int, value: Any) -> None:
        if isinstance(value, bool):
            self._page.write_boolean(row, column, value)
        elif isinstance(value, Unreadable):
            self._page.write_formula(row, column, "=#VALUE!", None, "#VALUE!")
        elif type(value) in _TIME_FORMATS and getattr(value, "year", 1900) >= 1900:
            self._page.write_datetime(row, column, value, self._format(_TIME_FORMATS[type(value)]))
        elif isinstance(value, int | float) and (code := _number_format(value)):
            self._page.write_number(row, column, _Exact(value), self._format(code))
        elif (text := value if isinstance(value, str) else cell_text(value)).startswith("<r>"):
            # XlsxWriter would take such a text for its own markup.
            self._page.write_rich_string(row, column, text[0], text[1], text[2:])
        else:
            self._page.write_string(row, column, text)


def _number_format(value: float) -> str | None:
    """None if no format shows the number as it was shown."""
    if isinstance(value, Percentage):
        return "0.0###%" if "." in cell_text(value) else "0%"
    if isinstance(value, Priced):
        return f'"{value.currency}"#,##0.00##'
    if not isinstance(value, Formatted):
        return "General"
    if value.unit:
        return f'General" {value.unit}"'
    digits = [index for index, letter in enumerate(value.text) if letter.isdigit()]
    places = digits[-max(2, len(str(int(value)))) :]
    code = "".join("0" if index in places else f"\\{letter}" for index, letter in enumerate(value.text))
    show = show_as(code)
    return code if show and cell_text(show(float(value))) == value.text else None
