"""Loads a model from a folder of tables or from a workbook."""

import os
import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sustainsim.core.problems import Findings, ModelError, Problem, collecting, nearest, quoted
from sustainsim.core.values import keyword
from sustainsim.io.encodings import Decoder
from sustainsim.io.parameters import parameter_in
from sustainsim.io.sheets import choose_sheet, read_sheets
from sustainsim.io.workbook import WORKBOOK_SUFFIXES, read_workbook
from sustainsim.model.model import Model, without_collecting
from sustainsim.model.reading.columns import Role
from sustainsim.model.reading.demand import looks_like_demand
from sustainsim.model.reading.grid import Grid, Unreadable, is_blank
from sustainsim.model.reading.layout import HEADER_SEARCH_ROWS
from sustainsim.model.reading.record_columns import ROLES as RECORD_ROLES
from sustainsim.model.reading.vocabulary import roles_of
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import flattened

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_SETTINGS_NAMES, _PROSE_NAMES = ("settings", "setting"), ("about", "readme", "read_me", "notes", "help")
_TABLE_NAMES = {
    spelling: table.name for table in TABLES.values() for spelling in (table.name, *table.spellings.split())
}
_OTHER_SHEETS = (
    "Prices go in a sheet named items, what is on hand in stock, and the number in service by year in installed_base."
)
Settings = dict[str, tuple[Any, str, int | None]]  # each one's value, source and row


@without_collecting()
def load(
    path: str | os.PathLike[str], settings: Mapping[str, Any] | None = None, *, encoding: str | None = None
) -> Model:
    """Reads a model from a folder or a workbook. ``settings``, with dotted names, override the model's own.

    ``encoding``, such as "cp1251", is that of the text files that are not Unicode. By default it is guessed.
    """
    findings = Findings()
    return _model(*read_cells(Path(path), findings, encoding), settings, findings)


def read_cells(path: Path, findings: Findings, encoding: str | None = None) -> tuple[str, Settings, dict[str, Grid]]:
    """A model's default name, its settings and its tables, as they stand in the files and not yet checked."""
    if os.path.isfile(path) and path.suffix.lower() == ".toml":
        path = path.parent
    if os.path.isdir(path):
        return path.resolve().name, *_read_folder(path, encoding, findings)
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return path.stem, *_sort_sheets(read_workbook(path), path, findings)
    if _is_text_of_demand(path, encoding):
        message = (
            "this is one file of demand, not a model. Put it in a folder under the name demand.csv, and give the"
            " folder. Prices go in items.csv beside it, and what is on hand in stock.csv."
        )
        raise ModelError(Problem(message, str(path)))
    what = "this is one file, not a model" if os.path.exists(path) else "there is no such folder or workbook"
    raise ModelError(
        Problem(f"{what}. Give a workbook, or the folder that holds model.toml and the tables.", str(path))
    )


def _is_text_of_demand(path: Path, encoding: str | None) -> bool:
    with suppress(ModelError):
        if os.path.isfile(path) and path.suffix.lower() in TEXT_SUFFIXES:
            return any(map(looks_like_demand, read_sheets(path, Decoder([path], encoding), Findings()).values()))
    return False


def load_failures(
    path: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Model:
    """A model, or one file of failure records as a model that has only a ``failures`` table.

    ``columns`` gives the header of some of that table's columns, or "none". A command that has a flag for each of
    them passes it even when it is empty, and the messages about a lone file then name those flags.
    """
    return _load_lone("failures", RECORD_ROLES, Path(path), settings, columns, sheet, encoding)


@without_collecting()
def load_demand(
    path: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> Model:
    """A model, or one file of demand as a model that has only a ``demand`` table. See ``load_failures``.

    The file has a row for each use, or a row for each part and a column for each period. If it names no part, its
    rows are of one part that is named after it.
    """
    return _load_lone("demand", roles_of("demand"), Path(path), settings, columns, sheet, encoding)


def _load_lone(
    table: str,
    roles: Sequence[Role],
    path: Path,
    settings: Mapping[str, Any] | None,
    columns: Mapping[str, str] | None,
    sheet: str | None,
    encoding: str | None,
) -> Model:
    findings = Findings()
    chosen = {f"columns.{table}.{role}": header for role, header in (columns or {}).items()}
    settings = {**(settings or {}), **chosen}
    if os.path.isdir(path) or path.suffix.lower() == ".toml":
        return load(path, settings, encoding=encoding)
    sheets = read_sheets(path, Decoder([path], encoding), findings)
    if not sheet and _is_model(sheets, table):
        return _model(path.stem, *_sort_sheets(sheets, path, findings), settings, findings)
    try:
        grid = choose_sheet(sheets, sheet, roles, path, findings)
    except ModelError as error:
        if sheet or table != "demand":
            raise
        message = f"{error.problems[0].message} Or, to read them all, name the sheet of issues demand. {_OTHER_SHEETS}"
        raise ModelError(Problem(message, path.name)) from None
    grid = replace(grid, has_flags=columns is not None, only_item=path.stem)
    return _model(path.stem, {}, {table: grid}, settings, findings)


def _is_model(sheets: Collection[str], table: str) -> bool:
    """Whether a workbook is a whole model, and not just this table. Any model that has a fleet has demand."""
    tables = {_TABLE_NAMES.get(keyword(name)) for name in sheets}
    return len(sheets) > 1 and (table in tables or (table == "demand" and not tables.isdisjoint(("bom", "fleet"))))


def model_from_rows(
    tables: Mapping[str, list[dict[str, Any]]], settings: Mapping[str, Any], findings: Findings
) -> Model:
    """For importers, whose ``findings`` become the model's warnings."""
    grids = {}
    for name, rows in tables.items():
        columns = list(dict.fromkeys(column for row in rows for column in row))
        grids[name] = Grid(
            f"the imported {name} table", [columns, *([row.get(column) for column in columns] for row in rows)]
        )
    return Model.from_grids(flattened(settings), {}, grids, findings)


def _sort_sheets(sheets: Mapping[str, Grid], path: Path, findings: Findings) -> tuple[Settings, dict[str, Grid]]:
    settings: Settings = {}
    grids: dict[str, Grid] = {}
    for name, grid in sheets.items():
        if keyword(name) in _SETTINGS_NAMES:
            settings = _read_settings(grid, findings)
        elif grid.rows and keyword(name) not in _PROSE_NAMES and (table := table_named(name, grid.source, findings)):
            _add_table(grids, table, grid, findings)
    if "demand" not in grids:
        _point_to_demand(sheets, grids, path)
    if not grids and not findings.errors:
        findings.error(
            "no sheet is named as a table, such as bom, fleet or stock. For a CAD export, run `sustainsim import bom`.",
            path.name,
        )
    return settings, grids


def _point_to_demand(sheets: Mapping[str, Grid], tables: Collection[str], path: Path) -> None:
    """Says how an export of issues becomes a model, where the workbook's tables give no other cause of demand."""
    if "bom" in tables or "failures" in tables or ("items" in tables and {"fleet", "schedule"} & set(tables)):
        return
    known = (*_TABLE_NAMES, *_SETTINGS_NAMES, *_PROSE_NAMES)
    for name, grid in sheets.items():
        if keyword(name) not in known and grid.rows and looks_like_demand(grid):
            message = f"the sheet {quoted(name)} looks like a history of demand. To make this a model, name it demand."
            # Alone, since all the other errors would follow from this one.
            raise ModelError(Problem(f"{message} {_OTHER_SHEETS}", path.name))


def _read_settings(grid: Grid, findings: Findings) -> Settings:
    headers = [[keyword(cell) for cell in row] for row in grid.rows[:HEADER_SEARCH_ROWS]]
    index = next((n for n, row in enumerate(headers) if {"setting", "value"} <= set(row)), None)
    if index is None:
        if any(map(any, headers)):
            findings.error("no header row found. Add one that names the columns setting and value.", grid.source)
        return {}
    settings: Settings = {}
    for number, row in enumerate(grid.rows[index + 1 :], index + 1 + grid.first_row):
        name, value = (row[n] if n < len(row) else None for n in map(headers[index].index, ("setting", "value")))
        if isinstance(value, Unreadable) or (is_blank(name) and not is_blank(value)):
            findings.error(
                Unreadable.remedy if name else "this value has no setting beside it. Name it.", grid.source, number
            )
        elif not is_blank(value):
            (key,) = flattened({str(name): None})
            value = parameter_in(value) if key.startswith("events.") else value
            if settings.setdefault(key, (value, grid.source, number))[0] != value:
                findings.error(
                    f"{key} is also set in row {settings[key][2]}. Keep one.", grid.source, number, "setting"
                )
    return settings


def _model(
    name: str, found: Settings, grids: dict[str, Grid], settings: Mapping[str, Any] | None, findings: Findings
) -> Model:
    found.setdefault("name", (name, "settings", None))
    found |= {name: (value, "--set", None) for name, value in flattened(settings or {}).items()}
    values = {name: value for name, (value, _, _) in found.items()}
    return Model.from_grids(values, {name: place[1:] for name, place in found.items()}, grids, findings)


def files_of(folder: Path) -> list[Path]:
    """The files in a folder that ``load`` would read."""
    files = (file for file in folder.iterdir() if file.is_file() and not file.name.startswith((".", "~$")))
    return sorted(file for file in files if _holds_settings(file) or _is_named(file, _TABLE_NAMES))


def _is_named(file: Path, names: Collection[str]) -> bool:
    """Whether it is a text file or a workbook with one of these names."""
    return keyword(file.stem) in names and file.suffix.lower() in (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES)


def table_named(name: str, source: str, findings: Findings) -> str | None:
    """The table that a file or sheet holds. One that holds none is reported."""
    if keyword(name) in _TABLE_NAMES:
        return _TABLE_NAMES[keyword(name)]
    if meant := nearest(keyword(name), TABLES, cutoff=0.75):
        # Models from before these two tables may hold a file with such a name, and must still open.
        report = findings.warn if meant in ("demand", "installed_base") else findings.error
        report(f"this is not the name of a table. Did you mean '{meant}'? Rename it, or move it away.", source)
    else:
        findings.warn(f"left out, as it is none of the tables {', '.join(TABLES)}.", source)
    return None


def _read_folder(folder: Path, encoding: str | None, findings: Findings) -> tuple[Settings, dict[str, Grid]]:
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~$")) and not file.is_dir())
    except OSError as error:
        raise ModelError(Problem(f"can't be read: {error.strerror}.", str(folder))) from None
    own = [file for file in files if _holds_settings(file) or keyword(file.stem) in _TABLE_NAMES]
    decoder = Decoder([file for file in own if file.suffix.lower() in (".toml", *TEXT_SUFFIXES)], encoding)
    settings: Settings = {}
    grids: dict[str, Grid] = {}
    for file in files:
        with collecting(findings.errors):
            if _holds_settings(file):
                if settings:
                    findings.error("another file also has settings. Keep one.", file.name)
                settings = _read_settings_file(file, decoder, findings)
            elif table := _table_in(file, findings):
                _add_table(grids, table, _only_sheet(file, decoder, findings), findings)
    if not grids and not findings.errors:
        findings.error(
            "this folder has no tables. A model has files such as bom.csv, fleet.csv and stock.csv.", str(folder)
        )
    return settings, grids


def _holds_settings(file: Path) -> bool:
    return file.name.lower() == "model.toml" or _is_named(file, _SETTINGS_NAMES)


def _table_in(file: Path, findings: Findings) -> str | None:
    """The table that a folder's file holds. Workbooks under other names, such as results, are not the model's."""
    suffix, stem = file.suffix.lower(), keyword(file.stem)
    if suffix == ".toml":
        findings.warn("left out: settings are read only from model.toml.", file.name)
    if (suffix in TEXT_SUFFIXES and stem not in _PROSE_NAMES) or (suffix in WORKBOOK_SUFFIXES and stem in _TABLE_NAMES):
        return table_named(file.stem, file.name, findings)
    return None


def _add_table(grids: dict[str, Grid], table: str, grid: Grid, findings: Findings) -> None:
    if table in grids:
        findings.error(f"{grids[table].source} is also the {table} table. Keep one.", grid.source)
    grids[table] = grid


def _only_sheet(path: Path, decoder: Decoder, findings: Findings) -> Grid:
    filled = list(read_sheets(path, decoder, findings).values())
    if len(filled) > 1:
        raise ModelError(Problem("a table's own workbook must have one sheet. Remove the others.", path.name))
    return filled[0] if filled else Grid(path.name, [])


def _read_settings_file(path: Path, decoder: Decoder, findings: Findings) -> Settings:
    if path.suffix.lower() != ".toml":
        return _read_settings(_only_sheet(path, decoder, findings), findings)
    text = re.sub(r"\r\n?", "\n", decoder.text(path, findings))
    # Text that was copied from a web page has spaces that TOML does not know.
    text = re.sub(r"(?m)^[^\"'#\n]*", lambda found: found[0].replace("\N{NO-BREAK SPACE}", " "), text)
    try:
        flat = flattened(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        message = f'{error}. Write name = value, with quotes around text and durations, as in lead = "1 mo".'
        raise ModelError(Problem(message, path.name)) from None
    rows: dict[str, int] = {}
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("["):
            section = line.strip().partition("]")[0].strip("[") + "."
        for name in flattened({section + line.partition("=")[0]: None}):
            rows.setdefault(name, number)
    return {name: (value, path.name, rows.get(name)) for name, value in flat.items()}
