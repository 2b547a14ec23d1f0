"""Reads CSV files, whichever separator they have."""

import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

from sustainsim.core import limits
from sustainsim.core.problems import Findings, ModelError, Problem
from sustainsim.io.encodings import SAVE_AGAIN, Decoder
from sustainsim.model.model import without_collecting
from sustainsim.model.reading.grid import Grid

_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n|\r|\n)', re.I)


def _separator(text: str) -> str:
    """The one that splits the most rows alike."""

    def merit(separator: str) -> tuple[int, int]:
        try:
            rows = list(islice(csv.reader(io.StringIO(text[:200_000], newline=""), delimiter=separator), 200))
        except csv.Error:
            return 0, 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        if not widths:
            return 0, 0
        width, alike = max(widths.items(), key=lambda entry: (entry[1], entry[0]))
        return alike, width

    # On a tie, tabs and semicolons win: commas also stand inside numbers and distributions.
    merits = {separator: merit(separator) for separator in "\t;,|"}
    best = max(merits, key=lambda separator: merits[separator][0])
    return best if merits[best][0] else ","


@without_collecting()
def read_csv(path: Path, decoder: Decoder, findings: Findings) -> Grid:
    """The cells of a text file, all as text."""
    text, first_row = decoder.text(path, findings), 1
    if declared := _SEPARATOR_LINE.match(text):
        separator, text, first_row = declared[1], text[declared.end() :], 2
    else:
        separator = _separator(text)
    if separator == '"':
        raise ModelError(Problem(f"a quote can't be the separator. {SAVE_AGAIN}", path.name, 1))
    rows: list[list[str]] = []
    cells = 0
    # Spaces before a cell may be an indent that shows a level. They must go only where they would hide a quote.
    is_spaced = bool(re.search(rf'(?:^|{re.escape(separator)}) +"', text, re.M))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=is_spaced)
    try:
        for row in reader:
            rows.append(row)
            cells += len(row)
            if len(rows) > limits.TABLE_ROWS or len(row) > limits.TABLE_COLUMNS or cells > limits.TABLE_CELLS:
                check_size(len(rows), len(row), cells, path.name)
    except csv.Error as error:
        message = f"this row can't be read ({error}). Look for a double quote that is not closed."
        raise ModelError(Problem(message, path.name, len(rows) + first_row)) from None
    if text.count('"') % 2 and rows and rows[-1] and re.search(r"[\r\n]\s*\S", rows[-1][-1]):
        raise ModelError(
            Problem("a double quote opens here and is not closed. Close it.", path.name, len(rows) + first_row - 1)
        )
    _unwrap_rows(rows, separator)
    return Grid(path.name, rows, first_row, dot_may_group=separator == ";", separated=True)


def _unwrap_rows(rows: list[list[str]], separator: str) -> None:
    """A spreadsheet that expects another separator takes a whole line for one cell, and saves it in quotes."""
    width = max(Counter(len(row) for row in rows[:200] if len(row) > 1).most_common(1), default=(0, 0))[0]
    for index, row in enumerate(rows):
        if len(row) == 1 and '"' in row[0] and "\n" not in row[0] and "\r" not in row[0]:
            (cells,) = csv.reader(row, delimiter=separator)
            rows[index] = cells if len(cells) == width else row


def check_size(rows: int, columns: int, cells: int, source: str) -> None:
    """Raises ModelError if a table of this size is past a limit."""
    for size, limit, noun in (
        (rows - 1, limits.TABLE_ROWS, "rows"),
        (columns, limits.TABLE_COLUMNS, "columns"),
        (cells, limits.TABLE_CELLS, "cells"),
    ):
        if size > limit:
            raise ModelError(
                Problem(f"past the limit of {limit:,} {noun} in a table. Remove what the model does not need.", source)
            )
