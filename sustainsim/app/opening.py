"""Reads a model's files into a draft, with every cell that they hold, whether or not the model uses it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from sustainsim.app.cells import Place, Sheet, kept
from sustainsim.app.draft import Draft, DraftTable, Origin, header_roles
from sustainsim.app.losses import losses_in
from sustainsim.core.problems import Findings, ModelError
from sustainsim.core.values import keyword
from sustainsim.io.encodings import Decoder
from sustainsim.io.load import files_of, read_cells
from sustainsim.io.sheets import read_sheets
from sustainsim.io.workbook import read_workbook
from sustainsim.model.reading import layout
from sustainsim.model.reading.choices import chosen_columns
from sustainsim.model.reading.columns import find_sheet
from sustainsim.model.reading.grid import Grid, Unreadable
from sustainsim.model.reading.wide_demand import wide_header
from sustainsim.model.settings import flattened

_SETTINGS_TITLES = ("settings", "setting")


def read_draft(path: Path, findings: Findings) -> Draft:
    """Raises ModelError only for faults that no edit of a cell could mend."""
    name, found, grids = read_cells(path, findings)
    findings.errors[:] = [error for error in findings.errors if error.message != Unreadable.remedy]
    findings.raise_errors()
    origin = _folder_origin(path) if path.is_dir() else _workbook_origin(path, {own.source for own in grids.values()})
    settings = {key: value if key.startswith("events.") else kept(value) for key, (value, _, _) in found.items()}
    if origin.settings_sheet:
        settings = _unreadable_settings(origin.settings_sheet) | settings
    chosen = chosen_columns(settings, {}, grids, Findings())
    tables = {}
    for table, grid in grids.items():
        file, _, title = grid.source.rpartition(", sheet ") if not path.is_dir() else grid.source.partition(", sheet ")
        place = Place(Path(file).stem, Path(file).suffix) if path.is_dir() else Place(title, hidden=grid.hidden)
        tables[table] = table_as_written(table, grid, place, chosen.get(table, {}), findings)
    return Draft({"name": name} | settings, tables, origin)


def table_as_written(name: str, grid: Grid, place: Place, chosen: dict[str, str], findings: Findings) -> DraftTable:
    """``findings`` gets the notes on how the sheet looked, such as its hidden rows, which the draft can't repeat."""
    noted = Findings()
    if name == "demand" and (index := wide_header(grid, chosen)) is not None:
        header_number = layout.Sheet(grid, index, noted).header_number
    else:
        header_number = find_sheet(grid, header_roles(name), chosen, noted).header_number
    findings.warnings += [note for note in noted.warnings if not note.message.startswith("skipped as")]
    rows, top = _sheet(grid, place).rows, header_number - grid.first_row if header_number else 0
    if not any(map(any, rows)):
        return replace(DraftTable.blank(name), place=place)
    table = DraftTable.of_rows(name, rows[top], rows[top + 1 :])
    overflow = len(table.headers) - len(rows[top]) if grid.separated and rows[top] else 0
    return replace(table, dot_may_group=grid.dot_may_group, above=rows[:top], place=place, overflow=overflow)


def _sheet(grid: Grid, place: Place) -> Sheet:
    if grid.separated:
        return Sheet(place, tuple(tuple(map(_unescaped, row)) for row in grid.rows), grid.dot_may_group)
    rows = (
        tuple(kept(cell, (index, position) in grid.merged) for position, cell in enumerate(row))
        for index, row in enumerate(grid.rows)
    )
    return Sheet(place, tuple(rows))


def _unescaped(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running a CSV file's text as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def _workbook_origin(path: Path, tables: set[str]) -> Origin:
    grids = read_workbook(path)
    own_sheets, settings = [], None
    for title, grid in grids.items():
        if keyword(title) in _SETTINGS_TITLES:
            settings = _sheet(grid, Place(title, hidden=grid.hidden))
        elif grid.source not in tables:
            own_sheets.append(_sheet(grid, Place(title, hidden=grid.hidden)))
    return Origin(tuple(own_sheets), settings, titles=tuple(grids), losses=tuple(losses_in([path])))


def _folder_origin(folder: Path) -> Origin:
    model_files = files_of(folder)
    own_sheets, settings, toml, losses = [], None, "", losses_in(model_files)
    for file in model_files:
        if file.suffix.lower() == ".toml":
            toml = Decoder([file], None).text(file, Findings())
        elif keyword(file.stem) in _SETTINGS_TITLES:
            settings = _file_as_sheet(file)
    for file in sorted(folder.iterdir()):
        if (
            file.suffix.lower() in (".csv", ".tsv")
            and file not in model_files
            and not file.name.startswith((".", "~$"))
        ):
            try:
                own_sheets.append(_file_as_sheet(file))
            except ModelError:
                losses.append(f"file {file.name}")
    return Origin(tuple(own_sheets), settings, toml, losses=tuple(losses))


def _file_as_sheet(file: Path) -> Sheet:
    grids = read_sheets(file, Decoder([file], None), Findings())
    return _sheet(next(iter(grids.values()), Grid(file.name, [])), Place(file.stem, file.suffix))


def settings_layout(sheet: Sheet) -> tuple[int, int, int] | None:
    """The index of the header row, and the positions of the names and of the values. None for a blank sheet."""
    for index, row in enumerate(sheet.rows):
        headers = list(map(keyword, row))
        if "setting" in headers and "value" in headers:
            return index, headers.index("setting"), headers.index("value")
    return None


def setting_key(name: str) -> str:
    """The dotted name that the reader takes this for."""
    return next(iter(flattened({name: None})))


def _unreadable_settings(sheet: Sheet) -> dict[str, Any]:
    """The reader leaves these out, and the user must see them to mend them."""
    top, names, values = settings_layout(sheet) or (len(sheet.rows), 0, 0)
    rows = [row for row in sheet.rows[top + 1 :] if len(row) > max(names, values)]
    return {
        setting_key(row[names]): row[values]
        for row in rows
        if isinstance(getattr(row[values], "value", ""), Unreadable)
    }
