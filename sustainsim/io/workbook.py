"""Reads the sheets of a workbook as they look, after making sure that it is safe to unpack."""

import io
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, Problem
from sustainsim.io.appearance import Appearance
from sustainsim.io.encodings import COMPOUND_FILE, ZIP_FILE, read_bytes
from sustainsim.io.ods import inspect_ods
from sustainsim.io.package import Package
from sustainsim.io.text import check_size
from sustainsim.io.xlsx import inspect_xlsx
from sustainsim.model.model import without_collecting
from sustainsim.model.reading.grid import Grid

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_HAS_PASSWORD = "it is protected by a password. Open it, and save a copy without one."


@without_collecting()
def read_workbook(path: Path) -> dict[str, Grid]:
    """Every worksheet, by its name."""
    from python_calamine import PasswordError

    data = read_bytes(path)
    # An .xlsx file with a password is no zip file, but is wrapped in the container that .xls files have.
    if data.startswith(COMPOUND_FILE) and "EncryptedPackage".encode("utf-16-le") in data:
        raise ModelError(Problem(_HAS_PASSWORD, path.name))
    try:
        data, appearances = _inspect(data, path.name) if data.startswith(ZIP_FILE) else (data, {})
        return _read_sheets(data, appearances, path.name)
    except (ModelError, MemoryError, KeyboardInterrupt):
        raise
    except PasswordError:
        raise ModelError(Problem(_HAS_PASSWORD, path.name)) from None
    except BaseException as error:  # a damaged file can make the reader panic, which is no Exception
        message = f"this is not a workbook that can be read ({str(error)[:100]}). Open it, and save it again as .xlsx."
        raise ModelError(Problem(message, path.name)) from None


def _read_sheets(data: bytes, appearances: dict[str, Appearance], file_name: str) -> dict[str, Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book, grids = CalamineWorkbook.from_filelike(io.BytesIO(data)), {}
    for about in (about for about in book.sheets_metadata if about.typ == SheetTypeEnum.WorkSheet):
        sheet, source = book.get_sheet_by_name(about.name), f"{file_name}, sheet {about.name}"
        height, width = (last + 1 for last in sheet.end or (0, 0))
        check_size(height, width, height * width, source)
        rows: list[list[Any]] = sheet.to_python(skip_empty_area=False) if sheet.end else []
        appearance = appearances.get(about.name) or Appearance(merged=sheet.merged_cell_ranges or [])
        grids[about.name] = replace(
            appearance.grid(source, rows),
            hidden=about.visible != SheetVisibleEnum.Visible,
            formats_unknown=about.name not in appearances,
        )
    return grids


def _inspect(data: bytes, source: str) -> tuple[bytes, dict[str, Appearance]]:
    """Refuses what would fill the memory. Gives the file as calamine needs it, and each sheet's appearance."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.WORKBOOK_BYTES_UNPACKED:
            most = limits.WORKBOOK_BYTES_UNPACKED // 2**20
            message = f"past the limit of {most} MB for a workbook unpacked. Remove other sheets, or use CSV files."
            raise ModelError(Problem(message, source))
        for entry in archive.infolist():
            # An entry that holds more than it declares fails its checksum here.
            with archive.open(entry) as file:
                while file.read(2**24):
                    pass
        names = archive.namelist()
        if "content.xml" not in names:
            package = Package(archive)
            appearances = inspect_xlsx(package, source)
            return package.with_usual_names() or data, appearances
        if "META-INF/manifest.xml" in names and b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise ModelError(Problem(_HAS_PASSWORD, source))
        return data, inspect_ods(archive, source)
