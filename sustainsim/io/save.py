"""Writes a model as a folder or a workbook. An empty model makes a template that explains its columns."""

import csv
import json
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sustainsim.core.files import csv_cell, staged
from sustainsim.core.problems import ModelError, Problem
from sustainsim.core.values import number_text
from sustainsim.io.reference import ADVICE, column_rows, format_reference, setting_rows
from sustainsim.model.model import Model
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import plain_settings
from sustainsim.model.tables import plain_cells

Columns = dict[str, list[Any]]


def save(model: Model, path: str | os.PathLike[str]) -> None:
    """Writes a model to a new folder, or to a new workbook if the path ends in .xlsx. Nothing is overwritten."""
    save_to_fill_in(model, Path(path), {})


def check_target(path: Path) -> None:
    if path.suffix.lower() in (".xls", ".ods", ".xlsm", ".csv", ".toml"):
        raise ModelError(Problem("a model is written as a folder or as .xlsx. Name one of those.", str(path)))
    if os.path.lexists(path) and (
        path.suffix.lower() == ".xlsx" or not path.is_dir() or any(not f.name.startswith(".") for f in path.iterdir())
    ):
        raise ModelError(Problem("this exists already, and is never overwritten. Choose a new name.", str(path)))


def save_to_fill_in(model: Model, path: Path, blank_columns: Mapping[str, Sequence[str]]) -> None:
    check_target(path)
    tables = {name: plain_cells(model.rows(name), table) for name, table in TABLES.items() if model.rows(name)}
    for name, columns in tables.items():
        columns |= {
            column: [None] * len(model.rows(name)) for column in blank_columns.get(name, ()) if column not in columns
        }
    settings = plain_settings(model.settings, changed_only=True)
    if path.suffix.lower() == ".xlsx":
        with staged(path.parent) as stage:
            _write_workbook(stage / path.name, settings, tables or _empty_tables())
        return
    with staged(path) as stage:
        (stage / "model.toml").write_text(
            _toml(settings, explained=not tables or bool(blank_columns)), encoding="utf-8"
        )
        for name, columns in (tables or _empty_tables()).items():
            _write_csv(stage / f"{name}.csv", name, columns)
        if not tables:
            (stage / "README.md").write_text("\n".join(ADVICE) + "\n\n" + format_reference(), encoding="utf-8")


def _empty_tables() -> dict[str, Columns]:
    return {name: {column.name: [] for column in table.columns} for name, table in TABLES.items()}


def _toml(settings: Mapping[str, Any], explained: bool) -> str:
    def key(name: str) -> str:
        return ".".join(
            piece if re.fullmatch(r"\w+", piece, re.A) else json.dumps(piece, ensure_ascii=False)
            for piece in name.split(".")
        )

    lines = [
        f"{key(name)} = {json.dumps(value, ensure_ascii=False, default=str)}".replace("\x7f", "\\u007f")
        for name, value in settings.items()
    ]
    if explained:
        lines += ["", "# To use a setting, remove its # and give it a value. Text and durations go in double quotes."]
        lines += [
            f"\n# {meaning} ({kind})\n# {name} = {json.dumps(default) if default is not None else ''}"
            for name, kind, default, meaning in setting_rows()
            if name not in settings
        ]
    return "\n".join(lines) + "\n"


def _write_csv(path: Path, name: str, columns: Columns) -> None:
    numeric = {column.name: column.value_type.numeric for column in TABLES[name].columns}
    cells = [
        [
            number_text(cell) if isinstance(cell, float) else cell if numeric[column] else csv_cell(cell)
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


def _write_workbook(path: Path, settings: Mapping[str, Any], tables: Mapping[str, Columns]) -> None:
    import xlsxwriter

    with xlsxwriter.Workbook(
        path, {"strings_to_formulas": False, "strings_to_urls": False, "tmpdir": path.parent}
    ) as book:
        header = book.add_format({"bold": True, "bottom": 1})
        required = book.add_format({"bold": True, "bottom": 1, "bg_color": "#dbe9f4"})
        text, wrapped = book.add_format({"num_format": "@"}), book.add_format({"text_wrap": True, "valign": "top"})

        def add_sheet(name: str, rows: Sequence[Sequence[Any]], widths: Sequence[int], header_row: int = 0) -> None:
            sheet = book.add_worksheet(name)
            for column, width in enumerate(widths):
                sheet.set_column(column, column, width, wrapped if width > 60 else None)
            sheet.set_row(header_row, None, header)
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    _write_cell(
                        sheet, number, column, cell.replace("`", "") if isinstance(cell, str) and column != 1 else cell
                    )

        explained = [
            (name, *row) for name, table in TABLES.items() for row in [("", "", "", table.meaning), *column_rows(table)]
        ]
        titles = ("table", "column", "written as", "if blank", "meaning")
        add_sheet(
            "about", [*([line] for line in ADVICE), (), titles, *explained], (12, 18, 42, 10, 90), len(ADVICE) + 1
        )
        known = [
            (name, settings.get(name), default, f"{meaning} ({kind})")
            for name, kind, default, meaning in setting_rows()
        ]
        added = [entry for entry in settings.items() if entry[0].startswith("events.")]
        add_sheet("settings", [("setting", "value", "default", "meaning"), *known, *added], (28, 30, 16, 100))
        for name, columns in tables.items():
            sheet, declared = book.add_worksheet(name), {column.name: column for column in TABLES[name].columns}
            sheet.freeze_panes(1, 0)
            for position, (title, values) in enumerate(columns.items()):
                column = declared[title]
                width = min(50, max(12, len(title) + 2, *(len(str(cell)) + 2 for cell in values[:200])))
                # As text, or the spreadsheet would turn 0048-02 into a date and 00123 into 123.
                sheet.set_column(
                    position, position, width, text if column.value_type.label.endswith(("name", "text")) else None
                )
                sheet.write_string(0, position, title, required if column.required else header)
                sheet.write_comment(
                    0,
                    position,
                    f"{column.meaning}\n({column.value_type.label})".replace("`", ""),
                    {"x_scale": 2, "y_scale": 1.3},
                )
                if column.value_type.choices:
                    sheet.data_validation(
                        1,
                        position,
                        100_000,
                        position,
                        {"validate": "list", "source": list(column.value_type.choices), "show_error": False},
                    )
                for number, cell in enumerate(values, 1):
                    _write_cell(sheet, number, position, cell)
