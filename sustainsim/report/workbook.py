"""A document as a workbook. Text stays text."""

from pathlib import Path
from typing import Any

from sustainsim.core.dates import calendar_day
from sustainsim.core.files import new_workbook
from sustainsim.report.document import Document, Table
from sustainsim.report.formats import plain

SHEET_ROWS = 200_000
DECISION_SHEET = "to act on"
_FIRST_YEAR = 1901  # a spreadsheet has no dates before about then


def write_workbook(document: Document, path: Path) -> None:
    """Writes a sheet with the answer, then one for each table, and last one with the tables to act on."""
    with new_workbook(path, constant_memory=True) as book:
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
        if document.decisions:
            rows.append((f"Sheet {DECISION_SHEET}", "The main tables again, with headings in words and real dates."))
        for number, (label, text) in enumerate([*rows, *document.run.items(), *document.settings.items()]):
            sheet.write_string(number, 0, label)
            sheet.write_string(number, 1, str(text))
        for table in document.tables:
            _write_sheet(book.add_worksheet(table.name), table, bold, formats)
        if document.decisions:
            _write_decisions(book, document.decisions)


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


def _write_decisions(book: Any, tables: list[Table]) -> None:
    """The tables to act on, one under another, with headings in words and with real dates, fit to be passed on."""
    sheet = book.add_worksheet(DECISION_SHEET)
    title, header = book.add_format({"bold": True, "font_size": 13}), book.add_format({"bold": True, "bottom": 1})
    codes = {"day": "yyyy-mm-dd", "share": "0.0%", "whole": "#,##0", "broken": "#,##0.00"}
    looks = {kind: book.add_format({"num_format": code}) for kind, code in codes.items()}
    row, widths = 0, dict[int, int]()
    for table in tables:
        names = list(table.columns or table.frame.columns)
        frame, kinds = table.frame[names].head(SHEET_ROWS), [table.kind(name) for name in names]
        sheet.write_string(row, 0, table.title, title)
        sheet.write_string(row + 1, 0, table.note)
        for position, name in enumerate(names):
            sheet.write_string(row + 2, position, table.header(name), header)
            texts = frame[name].head(200) if kinds[position] == "text" else ()
            widths[position] = max(widths.get(position, 10), len(table.header(name)), *map(len, map(str, texts)))
        numbers = [frame[name].dropna() if kind == "number" else None for name, kind in zip(names, kinds, strict=True)]
        kinds = [
            kind if own is None else "broken" if (own.astype(float) % 1 > 0).any() else "whole"
            for kind, own in zip(kinds, numbers, strict=True)
        ]
        for number, cells in enumerate(frame.itertuples(index=False, name=None), row + 3):
            for position, (kind, cell) in enumerate(zip(kinds, map(plain, cells), strict=True)):
                if isinstance(cell, str):
                    sheet.write_string(number, position, cell)
                elif cell is not None and kind == "date" and cell >= _FIRST_YEAR and (day := calendar_day(cell)):
                    sheet.write_datetime(number, position, day, looks["day"])
                elif cell is not None:
                    sheet.write(number, position, cell, looks.get(kind))
        row += len(frame) + 5
    for position, width in widths.items():
        sheet.set_column(position, position, min(60, width + 3))
