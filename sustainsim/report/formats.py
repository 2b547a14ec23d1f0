"""A document as HTML, JSON and a workbook, and a table as CSV. Text stays text in each."""

import base64
import json
import math
from importlib import resources
from pathlib import Path
from typing import Any

import pandas as pd

from sustainsim.core.files import csv_cell
from sustainsim.report.document import Document, Table

SHEET_ROWS = 200_000


def html(document: Document) -> str:
    """The report, as one page that holds its own pictures."""
    import jinja2

    from sustainsim.report.drawing import svg

    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    pictures = [(chart, base64.b64encode(svg(chart)).decode()) for chart in document.charts if chart.in_report]
    return template.render(document=document, pictures=pictures)


def plain(value: Any) -> Any:
    """Only what JSON has; a number that is not finite becomes null."""
    if isinstance(value, dict):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    if hasattr(value, "item"):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else None if value is pd.NA else str(value)


def as_dict(document: Document) -> dict[str, Any]:
    """The object that ``--json`` prints."""
    identity = {key: document.run[key] for key in ("version", "study", "seed", "engine") if key in document.run}
    words = {"answer": document.answer, "warnings": document.warnings, "assumptions": document.assumptions}
    return plain(
        identity
        | {"model": document.model_name}
        | document.summary
        | words
        | {"run": document.run, "settings": document.settings}
    )


def json_text(content: dict[str, Any]) -> str:
    """JSON in plain ASCII, which every code page carries."""
    return json.dumps(content, indent=2, allow_nan=False)


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Writes a table so that a spreadsheet opens it as it is."""
    texts = [name for name in frame.columns if not pd.api.types.is_numeric_dtype(frame[name])]
    safe = frame.assign(**{name: frame[name].map(csv_cell, na_action="ignore") for name in texts})
    # Excel reads UTF-8 only behind a byte-order mark, which plain ASCII is better without.
    plain_ascii = all(str(cell).isascii() for name in texts for cell in safe[name].unique())
    safe.to_csv(path, index=False, encoding="utf-8" if plain_ascii else "utf-8-sig")


def write_workbook(document: Document, path: Path) -> None:
    """Writes a sheet with the answer, then one for each table."""
    import xlsxwriter

    options = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": True, "tmpdir": path.parent}
    with xlsxwriter.Workbook(path, options) as book:
        bold, wrapped = book.add_format({"bold": True}), book.add_format({"text_wrap": True, "valign": "top"})
        formats = {
            kind: book.add_format({"num_format": code})
            for kind, code in (("date", "0.00"), ("share", "0.0%"), ("text", "@"))
        }
        sheet = book.add_worksheet("answer")
        sheet.set_column(0, 0, 26, bold)
        sheet.set_column(1, 1, 110, wrapped)
        rows: list[tuple[str, Any]] = [("Model", document.model_name), ("Question", document.question)]
        for label, lines in (
            ("Answer", document.answer),
            ("Take care", document.warnings),
            ("Assumptions", document.assumptions),
        ):
            rows += [("" if n else label, line) for n, line in enumerate(lines)]
        rows += [(f"Sheet {table.name}", f"{table.title}. {table.note}{_cut(table)}") for table in document.tables]
        for number, (label, text) in enumerate([*rows, *document.run.items(), *document.settings.items()]):
            sheet.write_string(number, 0, label)
            sheet.write_string(number, 1, str(text))
        for table in document.tables:
            _write_sheet(book.add_worksheet(table.name), table, bold, formats)


def _cut(table: Table) -> str:
    return f" Only the first {SHEET_ROWS:,} rows; the CSV file has all." if len(table.frame) > SHEET_ROWS else ""


def _write_sheet(sheet: Any, table: Table, bold: Any, formats: dict[str, Any]) -> None:
    frame = table.frame.head(SHEET_ROWS)
    for position, name in enumerate(frame.columns):
        longest = max(
            [len(str(cell)) for cell in frame[name].head(200)] if table.kind(name) == "text" else [10], default=0
        )
        sheet.set_column(position, position, min(60, max(longest, len(name)) + 3), formats.get(table.kind(name)))
        sheet.write_string(0, position, name, bold)
    sheet.freeze_panes(1, 0)
    for number, row in enumerate(frame.itertuples(index=False, name=None), 1):
        for position, cell in enumerate(map(plain, row)):
            if isinstance(cell, str):
                sheet.write_string(number, position, cell)
            elif cell is not None:
                sheet.write(number, position, cell)
