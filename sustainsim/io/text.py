"""Reads text and CSV files however they were saved."""

import codecs
import csv
import io
import re
from collections import Counter
from itertools import islice
from pathlib import Path

from sustainsim.core import limits
from sustainsim.core.problems import Findings, ModelError, Problem
from sustainsim.model.grid import Grid

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
]
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(?:\r\n|\r|\n)', re.I)
SAVE_AGAIN = "Save it again as CSV UTF-8."


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise ModelError(Problem("there is no such file. Check the path.", str(path)))
        if path.stat().st_size > limits.FILE_BYTES:
            raise ModelError(
                Problem(f"past the limit of {limits.FILE_BYTES // 2**20} MB for a file. Split it.", path.name)
            )
        return path.read_bytes()
    except OSError as error:
        raise ModelError(
            Problem(f"can't be read: {error.strerror}. Close it, or check its permissions.", str(path))
        ) from None


def read_text(path: Path, findings: Findings) -> str:
    data = read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ModelError(
            Problem(f"this is a workbook under another name. Rename it to .xlsx or .xls. Or: {SAVE_AGAIN}", path.name)
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    head = data[:2000]
    if encoding == "utf-8-sig" and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = _from_code_page(data, path.name, findings) if encoding == "utf-8-sig" else "\0"
    text = text.lstrip("\ufeff").rstrip("\0\x1a") or text
    if "\0" in text:
        raise ModelError(Problem(f"this is not a text file. {SAVE_AGAIN}", path.name))
    return text


def _from_code_page(data: bytes, source: str, findings: Findings) -> str:
    unusual = b"\n".join(line for line in data.splitlines() if not line.isascii())[:100_000]
    # Western text has accents here and there. A detector given a few of them guesses almost at random.
    encoding = "cp1252"
    if re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9\x9f\xbf][a-z]", unusual):
        from charset_normalizer import from_bytes

        best = from_bytes(unusual, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else encoding
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        raise ModelError(Problem(f"its encoding is not known. {SAVE_AGAIN}", source)) from None
    if "\0" not in text:
        findings.warn(f"not UTF-8, so read as {encoding}. If names look wrong, save it as CSV UTF-8.", source)
    return text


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


def read_csv(path: Path, findings: Findings) -> Grid:
    text, first_row = read_text(path, findings), 1
    if declared := _SEPARATOR_LINE.match(text):
        separator, text, first_row = declared[1], text[declared.end() :], 2
    else:
        separator = _separator(text)
    if separator == '"':
        raise ModelError(Problem(f"a quote can't be the separator. {SAVE_AGAIN}", path.name, 1))
    rows: list[list[str]] = []
    cells = 0
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            rows.append(row)
            cells += len(row)
            check_size(len(rows), len(row), cells, path.name)
    except csv.Error as error:
        message = f"this row can't be read ({error}). Look for a double quote that is not closed."
        raise ModelError(Problem(message, path.name, len(rows) + first_row)) from None
    if text.count('"') % 2 and rows and rows[-1] and re.search(r"[\r\n]\s*\S", rows[-1][-1]):
        raise ModelError(
            Problem("a double quote opens here and is not closed. Close it.", path.name, len(rows) + first_row - 1)
        )
    return Grid(path.name, rows, first_row, dot_may_group=separator == ";", separated=True)


def check_size(rows: int, columns: int, cells: int, source: str) -> None:
    for size, limit, noun in (
        (rows - 1, limits.TABLE_ROWS, "rows"),
        (columns, limits.TABLE_COLUMNS, "columns"),
        (cells, limits.TABLE_CELLS, "cells"),
    ):
        if size > limit:
            raise ModelError(
                Problem(f"past the limit of {limit:,} {noun} in a table. Remove what the model does not need.", source)
            )
