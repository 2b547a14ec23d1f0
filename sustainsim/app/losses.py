"""Finds what a user's files hold that a draft does not, so that a save can say what it would lose."""

import re
import zipfile
from collections.abc import Iterable
from pathlib import Path

from sustainsim.core.files import AUTHOR
from sustainsim.io.workbook import WORKBOOK_SUFFIXES

TOML_COMMENTS = "comments in model.toml"
_SHEET = r"worksheets/[^/]+\.xml$"
# What is lost, the parts of an .xlsx file that may have it, and how their XML shows it.
_SIGNS = (
    ("formulas (their values stay)", _SHEET, rb"<(?:\w+:)?f[ >]"),
    ("kinds of error (each becomes #VALUE!)", _SHEET, rb' t="e"'),
    ("cells merged across columns", _SHEET, rb'mergeCell ref="([A-Z]+)\d+:(?!\1\d)'),
    ("formats", _SHEET, rb"<(?:\w+:)?(?:cols|conditionalFormatting)\b"),
    ("formats", r"sharedStrings\.xml$", rb"<(?:\w+:)?rPr>"),
    ("formats", r"styles\.xml$", rb'<(?:\w+:)?xf [^>]*(?:fontId|fillId|borderId|numFmtId)="(?!0"|14"|1[6-9]\d")'),
    ("formats", r"styles\.xml$", rb'formatCode="(?!yyyy\\?-mm\\?-dd(?:\\? h+:mm:ss)?"|General")|<(?:\w+:)?alignment '),
    ("hiding of rows and columns", _SHEET, rb' hidden="(?:1|true)"'),
    ("filters and lists", _SHEET, rb"<(?:\w+:)?(?:autoFilter|tablePart|dataValidation)\b"),
    ("links", _SHEET, rb"<(?:\w+:)?hyperlink "),
    ("protection", _SHEET, rb"<(?:\w+:)?sheetProtection\b"),
    ("named ranges", r"workbook\.xml$", rb"<(?:\w+:)?definedName "),
    ("comments", r"[cC]omments?\d*\.xml$", b""),
    ("charts and pictures", r"drawings/drawing", b""),
    ("pivot tables", r"pivotTables/", b""),
    ("macros", r"vbaProject", b""),
)
_COMMENT = re.compile(r"""^(?:[^"'#\n]|"[^"\n]*"|'[^'\n]*')*(#.*)""", re.M)


def losses_in(files: Iterable[Path], stage: Path | None = None) -> list[str]:
    """``stage`` holds the files that would replace these. Its ``model.toml`` may have kept the comments."""
    lost = []
    for file in files:
        if file.suffix.lower() in WORKBOOK_SUFFIXES:
            lost += _workbook_losses(file)
        elif stage and file.suffix.lower() == ".toml" and _comments_in(file) - _comments_in(stage / "model.toml"):
            lost.append(TOML_COMMENTS)
    return list(dict.fromkeys(lost))


def comments_of(toml: str) -> set[str]:
    """Each from its # on."""
    return {comment.strip() for comment in _COMMENT.findall(toml)}


def _comments_in(file: Path) -> set[str]:
    # Only the plain letters are compared, because the old file may be in another encoding.
    return comments_of(file.read_bytes().decode("ascii", "ignore")) if file.exists() else set()


def _workbook_losses(file: Path) -> list[str]:
    if file.suffix.lower() not in (".xlsx", ".xlsm") or not zipfile.is_zipfile(file):
        return ["formulas, formats and comments, if it has any"]
    lost = []
    with zipfile.ZipFile(file) as archive:
        if _is_as_we_wrote_it(archive):
            return []
        for name in archive.namelist():
            signs = [(loss, sign) for loss, parts, sign in _SIGNS if re.search(parts, name)]
            content = archive.read(name) if signs else b""
            lost += [loss for loss, sign in signs if re.search(sign, content)]
    return lost


def _is_as_we_wrote_it(archive: zipfile.ZipFile) -> bool:
    """Another program that saves the file puts its own build number in place of XlsxWriter's."""
    signs = {"docProps/core.xml": f"lastModifiedBy>{AUTHOR}<".encode(), "xl/workbook.xml": b'rupBuild="4505"'}
    return all(part in archive.namelist() and sign in archive.read(part) for part, sign in signs.items())
