"""Writes a model as a folder or a workbook. An empty model makes a template that explains its columns."""

import csv
import os
import shutil
from collections.abc import Mapping, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from sustainsim.core import limits
from sustainsim.core.files import csv_cell, new_workbook, staged
from sustainsim.core.problems import ModelError, Problem
from sustainsim.core.values import number_text
from sustainsim.io.parameters import event_tables, parameter_cell, toml_text
from sustainsim.io.reference import ADVICE, column_rows, format_reference, setting_rows
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.reading.tables import plain_cells, readable_cells
from sustainsim.model.rows import Column
from sustainsim.model.schema import TABLES

Columns = dict[str, list[Any]]
_HEADER = {"bold": True, "bottom": 1}
_REQUIRED_HEADER = _HEADER | {"bg_color": "#dbe9f4"}


def save(model: Model, path: str | os.PathLike[str]) -> None:
    """Writes a model to a new folder, or to a new workbook if the path ends in .xlsx. Nothing is overwritten."""
    save_to_fill_in(model, Path(path), {})


def check_target(path: Path) -> None:
    """Raises ModelError unless a new model can go here."""
    if path.suffix.lower() in (".xls", ".ods", ".xlsm", ".csv", ".toml"):
        raise ModelError(Problem("a model is written as a folder or as .xlsx. Name one of those.", str(path)))
    if os.path.lexists(path) and (
        path.suffix.lower() == ".xlsx" or not path.is_dir() or any(not f.name.startswith(".") for f in path.iterdir())
    ):
        raise ModelError(Problem("this exists already, and is never overwritten. Choose a new name.", str(path)))


def save_to_fill_in(model: Model, path: Path, blank_columns: Mapping[str, Sequence[str]]) -> None:
    """Saves a model with these columns added to its tables, empty, and with its unused settings explained."""
    check_target(path)
    if len(model.rows("demand")) > limits.TABLE_ROWS:
        message = (
            f"with a row for each part and date, this is past the limit of {limits.TABLE_ROWS:,} rows, and could not be"
            " read again. Copy the file itself into the model's folder, as demand.csv."
        )
        raise ModelError(Problem(message, model.source("demand")))
    unit = model.settings.time_unit
    tables = {name: readable_cells(model.rows(name), table, unit) for name, table in TABLES.items() if model.rows(name)}
    for name, columns in tables.items():
        columns |= {
            column: [None] * len(model.rows(name)) for column in blank_columns.get(name, ()) if column not in columns
        }
    settings = model.settings_to_save()
    if path.suffix.lower() == ".xlsx":
        with staged(path.parent, last_look=lambda: check_target(path)) as stage:
            _write_model(stage / path.name, settings, tables, explained=False)
        return
    with staged(path, last_look=lambda: check_target(path)) as stage:
        _write_model(stage, settings, tables, explained=not tables or bool(blank_columns))
        if not tables:
            (stage / "README.md").write_text("\n".join(ADVICE) + "\n\n" + format_reference(), encoding="utf-8")


def replace_stock(model: Model, before: Model, path: Path) -> Path | None:
    """Writes the model's stock into the folder or workbook that ``before`` was read from.

    The file that this replaces is kept beside it, and its new path is returned. A workbook is written afresh.
    """
    folder = path if path.is_dir() else path.parent
    is_workbook = not path.is_dir() and path.suffix.lower() != ".toml"
    if (is_workbook and path.suffix.lower() != ".xlsx") or (not is_workbook and before.chooses_columns("stock")):
        why = "only .xlsx workbooks can be written" if is_workbook else "its settings name headers of the stock file"
        raise ModelError(Problem(f"can't be changed in place, as {why}. Give --out NEW_MODEL.", str(path)))
    old = path if is_workbook else folder / before.source("stock").partition(", sheet ")[0]
    names = (f"{old.stem} before import {n}{old.suffix}" if is_workbook else f"{old.name}.{n}.bak" for n in count(1))
    kept = next(folder / name for name in names if not os.path.lexists(folder / name)) if old.is_file() else None
    with staged(folder, replacing=[old.name] if kept else []) as stage:
        if kept:
            shutil.copyfile(old, stage / kept.name)
        if is_workbook:
            save(model, stage / path.name)
        else:
            _write_csv(stage / "stock.csv", "stock", plain_cells(model.rows("stock"), TABLES["stock"]))
    return kept


def _write_model(path: Path, settings: Mapping[str, Any], tables: Mapping[str, Columns], explained: bool) -> None:
    tables = tables or {name: {column.name: [] for column in table.columns} for name, table in TABLES.items()}
    if path.suffix.lower() == ".xlsx":
        _write_workbook(path, settings, tables)
        return
    (path / "model.toml").write_text(_toml(settings, explained), encoding="utf-8")
    for name, columns in tables.items():
        _write_csv(path / f"{name}.csv", name, columns)


def _toml(settings: Mapping[str, Any], explained: bool) -> str:
    """Event types come last, because in TOML all that follows a table's heading belongs to it."""
    lines = [f"{name} = {toml_text(value)}" for name, value in settings.items() if not name.startswith("events.")]
    if explained:
        lines += ["", "# To use a setting, remove its # and give it a value. Text and durations go in double quotes."]
        lines += [
            f"\n# {meaning} ({kind})\n# {name} = {toml_text(default) if default is not None else ''}"
            for name, kind, default, meaning in setting_rows()
            if name not in settings
        ]
    return "\n".join(lines) + "\n" + event_tables(settings)


def _write_csv(path: Path, name: str, columns: Columns) -> None:
    numeric = {column.name: column.value_type.numeric for column in TABLES[name].columns}
    cells = [
        [
            number_text(cell) if isinstance(cell, float) else cell if numeric.get(column) else csv_cell(cell)
            for cell in values
        ]
        for column, values in columns.items()
    ]
    plain_ascii = all(str(cell).isascii() for values in cells for cell in values)
    with path.open("w", newline="", encoding="utf-8" if plain_ascii else "utf-8-sig") as file:
        csv.writer(file).writerows([list(columns), *zip(*cells, strict=True)])


def _write_cell(sheet: Any, row: int, column: int, cell: Any) -> None:
    if isinstance(cell, float) and float(f"{cell:.16g}") != cell:
        cell = number_text(cell)  # a workbook keeps only 16 digits of a number
    if isinstance(cell, str):
        sheet.write_string(row, column, csv_cell(cell) if cell.startswith("'") else cell)
    elif cell is not None:
        sheet.write(row, column, cell if isinstance(cell, int | float) else str(cell))


def add_guide(book: Any) -> None:
    """Adds the sheet that explains every table and column."""
    explained = [
        [_unmarked(cell) for cell in (name, *row)]
        for name, table in TABLES.items()
        for row in [("", "", "", table.meaning), *column_rows(table)]
    ]
    advice = [*([_unmarked(line)] for line in ADVICE), []]
    titles = ("table", "column", "written as", "if blank", "meaning")
    _add_prose(book, "about", [*advice, titles, *explained], (12, 18, 42, 10, 90), len(advice))


def _write_workbook(path: Path, settings: Mapping[str, Any], tables: Mapping[str, Columns]) -> None:
    added = [(name, parameter_cell(name, value)) for name, value in settings.items() if name.startswith("events.")]
    added += [(name, value) for name, value in settings.items() if name.startswith("columns.")]
    known = [
        (name, settings.get(name), default, _unmarked(f"{meaning} ({kind})"))
        for name, kind, default, meaning in setting_rows()
    ]
    with new_workbook(path) as book:
        add_guide(book)
        _add_prose(book, "settings", [("setting", "value", "default", "meaning"), *known, *added], (28, 30, 16, 100), 0)
        for name, columns in tables.items():
            sheet, declared = book.add_worksheet(name), {column.name: column for column in TABLES[name].columns}
            sheet.freeze_panes(1, 0)
            for position, (title, values) in enumerate(columns.items()):
                column = declared.get(title) or Column(title, value_types.TEXT, "")
                add_column(book, sheet, position, column, values)


def _unmarked(cell: Any) -> Any:
    """The manual's text, without the marks that set names in code type."""
    return cell.replace("`", "") if isinstance(cell, str) else cell


def _add_prose(book: Any, name: str, rows: Sequence[Sequence[Any]], widths: Sequence[int], header_row: int) -> None:
    sheet, wrapped = book.add_worksheet(name), book.add_format({"text_wrap": True, "valign": "top"})
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width, wrapped if width > 60 else None)
    sheet.set_row(header_row, None, book.add_format(_HEADER))
    for number, row in enumerate(rows):
        for column, cell in enumerate(row):
            _write_cell(sheet, number, column, cell)


def add_column(book: Any, sheet: Any, position: int, column: Column, values: Sequence[Any], top: int = 0) -> None:
    """The values, under a header in the row ``top``, whose comment explains them."""
    kind = column.value_type
    width = min(50, max(12, len(column.name) + 2, *(len(str(cell)) + 2 for cell in values[:200])))
    # As text, or the spreadsheet would turn 0048-02 into a date and 00123 into 123.
    as_text = book.add_format({"num_format": "@"}) if kind.label.endswith(("name", "text")) else None
    sheet.set_column(position, position, width, as_text)
    sheet.write_string(top, position, column.name, book.add_format(_REQUIRED_HEADER if column.required else _HEADER))
    if column.meaning:
        sheet.write_comment(
            top, position, _unmarked(f"{column.meaning}\n({kind.label})"), {"x_scale": 2, "y_scale": 1.3}
        )
    if kind.choices:
        choices = {"validate": "list", "source": list(kind.choices), "show_error": False}
        sheet.data_validation(top + 1, position, 100_000, position, choices)
    for number, cell in enumerate(values, top + 1):
        _write_cell(sheet, number, position, cell)
