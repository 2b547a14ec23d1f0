"""Reads the sheets of a workbook, after making sure that it is safe to unpack."""

import io
import posixpath
import re
import zipfile
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, Problem
from sustainsim.io.encodings import read_bytes
from sustainsim.io.text import check_size
from sustainsim.model.grid import Grid, Unreadable

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_FILLED = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]{1,3})(\d+)["\'][^>]*(?<!/)>\s*<(?!/)')
# Cells that the reader would hand over as blank: errors, and formulas that were never calculated.
_BROKEN = re.compile(
    rb'<c\s[^>]*?\br="([A-Z]{1,3})(\d+)"(?:[^>]*\bt="e"[^>]*>|(?![^>]*\bt="str")[^>]*>\s*<f\b[^>]*(?:/>|>[^<]*</f>)\s*(?:<v\s*/>|<v></v>)?\s*</c>)'
)
_ODS_ROW = re.compile(rb"<table:table-row\b([^>]*?)(?:/>|>(.*?)</table:table-row>)", re.S)
_ODS_CELL = re.compile(rb"<table:(?:covered-)?table-cell\b([^>]*)>")


def read_workbook(path: Path) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    data, grids = read_bytes(path), {}
    try:
        broken = _inspect(data, path.name) if data.startswith(b"PK") else {}
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name in (sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet):
            sheet, source = book.get_sheet_by_name(name), f"{path.name}, sheet {name}"
            height, width = (last + 1 for last in sheet.end or (0, 0))
            check_size(height, width, height * width, source)
            rows: list[list[Any]] = sheet.to_python(skip_empty_area=False) if sheet.end else []
            for row, column in broken.get(name, ()):
                rows += [[] for _ in range(row + 1 - len(rows))]
                rows[row] += [""] * (column + 1 - len(rows[row]))
                rows[row][column] = Unreadable()
            grids[name] = Grid(source, rows)
    except (ModelError, MemoryError, KeyboardInterrupt):
        raise
    except PasswordError:
        raise ModelError(Problem("it has a password. Save a copy without one.", path.name)) from None
    except BaseException as error:  # a damaged file can make the reader panic, which is no Exception
        message = f"this is not a workbook that can be read ({str(error)[:100]}). Open it, and save it again as .xlsx."
        raise ModelError(Problem(message, path.name)) from None
    return grids


def _inspect(data: bytes, source: str) -> dict[str, list[tuple[int, int]]]:
    """Refuses what would fill the memory. Gives each sheet's broken cells."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES_UNPACKED:
            most = limits.WORKBOOK_BYTES_UNPACKED // 2**20
            raise ModelError(
                Problem(
                    f"past the limit of {most} MB for a workbook unpacked. Remove other sheets, or use CSV files.",
                    source,
                )
            )
        for entry in archive.infolist():
            # An entry that holds more than it declares fails its checksum here.
            with archive.open(entry) as file:
                while file.read(2**24):
                    pass
        if "content.xml" in archive.namelist():
            return _inspect_ods(archive.read("content.xml"), source)
        return {
            name: _inspect_sheet(archive.read(part), f"{source}, sheet {name}") for name, part in _sheet_parts(archive)
        }


def _sheet_parts(archive: zipfile.ZipFile) -> list[tuple[str, str]]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {
        link.get("Id"): posixpath.normpath(posixpath.join("xl", link.get("Target", ""))).lstrip("/") for link in links
    }
    sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    return [(s.get("name", ""), targets[next(v for k, v in s.items() if k.endswith("}id"))]) for s in sheets]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(letters[::-1]))


def _inspect_sheet(xml: bytes, source: str) -> list[tuple[int, int]]:
    """The reader makes a full rectangle, so one stray cell in a far corner would take gigabytes."""
    height, columns = 0, {b"A"}
    for found in _FILLED.finditer(xml):
        columns.add(found[1])
        height = max(height, int(found[2]))
    width = max(map(_column_number, columns))
    check_size(height, width, height * width, source)
    suspect = b't="e"' in xml or b"<f" in xml
    return [(int(row) - 1, _column_number(column) - 1) for column, row in _BROKEN.findall(xml)] if suspect else []


def _inspect_ods(xml: bytes, source: str) -> dict[str, list[tuple[int, int]]]:
    def repeats(attributes: bytes) -> int:
        found = re.search(rb'-repeated="(\d+)"', attributes)
        return int(found[1]) if found else 1

    broken: dict[str, list[tuple[int, int]]] = {}
    for table in re.split(rb"<table:table\s", xml)[1:]:
        named = re.search(rb'table:name="([^"]*)"', table)
        name, row_number, width = named[1].decode() if named else "", 0, 0
        for row in _ODS_ROW.finditer(table):
            column = 0
            for cell in _ODS_CELL.findall(row[2] or b""):
                if b'value-type="error"' in cell:
                    broken.setdefault(name, []).append((row_number, column))
                column += repeats(cell)
                if b"value-type" in cell:
                    width, height = max(width, column), row_number + repeats(row[1])
                    check_size(height, width, height * width, f"{source}, sheet {name}")
            row_number += repeats(row[1])
    return broken
