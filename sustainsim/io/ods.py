"""Finds the appearance of the sheets in an .ods file, and refuses one that is too large before it is read."""

import re
import zipfile
from bisect import bisect_right
from functools import cache, lru_cache, partial
from typing import Any

from sustainsim.io.appearance import Appearance, Attributes, Show, show_as, xml_parser
from sustainsim.io.ods_styles import Styles, literal
from sustainsim.io.text import check_size
from sustainsim.model.reading.currencies import mark_in
from sustainsim.model.reading.grid import Percentage, Priced

_CELLS = ("table-cell", "covered-table-cell")
_NUMBERS = ("float", "percentage", "currency")
_PLAIN_NUMBER = re.compile(r"-?(?!0\d)[\d.,\s]*(?:[eE][-+]?\d+)?")


def inspect_ods(archive: zipfile.ZipFile, source: str) -> dict[str, Appearance]:
    """Each sheet's appearance, by its name."""
    scan = _Scan(source)
    for part in ("styles.xml", "content.xml"):
        if part in archive.namelist():
            with archive.open(part) as file:
                scan.parser_for_styles().ParseFile(file)
    return scan.sheets


@lru_cache(maxsize=1024)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


def _unqualified(attributes: Attributes) -> Attributes:
    return {_local(key): value for key, value in attributes.items()}


def _code_of_text(text: str) -> str:
    """The format code that would show a number so. Some programs write the text of a cell and no style."""
    if _PLAIN_NUMBER.fullmatch(text):
        return ""
    return "".join("0" if own.isdecimal() else own if own in ".," else literal(own) for own in text[:100])


class _Scan:
    """One pass over the XML. A row, a column or a cell may stand for several that are alike."""

    def __init__(self, source: str) -> None:
        self.source, self.name, self.found = source, "", Appearance()
        self.sheets: dict[str, Appearance] = {}
        self.texts: list[str] = []
        self.cell: Attributes = {}
        self.rows = self.columns = range(0)
        self.width, self.has_paragraph = 0, False
        self.row_style = ""
        self.column_styles: list[str] = []
        self.column_ends: list[int] = []
        styles = self.styles = Styles()
        self.code, self.is_struck = cache(styles.code), cache(styles.is_struck)

    def parser_for_styles(self) -> Any:
        """A parser that takes the styles, which come first, and turns to the cells when the body begins."""
        parser = xml_parser()

        def start(tag: str, attributes: Attributes) -> None:
            self.texts.clear()
            self.styles.start(_local(tag), _unqualified(attributes))
            if _local(tag) == "body":
                parser.StartElementHandler, parser.EndElementHandler = self.start, self.end

        parser.StartElementHandler = start
        parser.EndElementHandler = lambda tag: self.styles.end(_local(tag), "".join(self.texts))
        parser.CharacterDataHandler = self.texts.append
        return parser

    def start(self, tag: str, qualified: Attributes) -> None:
        name = _local(tag)
        if name == "p":
            self.has_paragraph = True
        elif name in _CELLS:
            self.cell, self.has_paragraph = _unqualified(qualified), False
            repeats = int(self.cell.get("number-columns-repeated", 1))
            self.columns = range(self.columns.stop, self.columns.stop + repeats)
            # The type is given twice, under two prefixes, and only one of them tells an error.
            if "error" in qualified.values():
                self.cell |= {_local(key): value for key, value in qualified.items() if value == "error"}
            self.texts.clear()
        elif name == "table-row":
            self._start_row(_unqualified(qualified))
        elif name == "table-column":
            self._start_column(_unqualified(qualified))
        elif name == "table":
            self.name, self.rows, self.width = _unqualified(qualified).get("name", ""), range(0), 0
            self.found = self.sheets[self.name] = Appearance()
            self.column_styles, self.column_ends = [], []

    def _start_row(self, attributes: Attributes) -> None:
        self.rows = range(self.rows.stop, self.rows.stop + int(attributes.get("number-rows-repeated", 1)))
        self.columns = range(0)
        self.row_style = attributes.get("default-cell-style-name", "")
        if attributes.get("visibility") in ("collapse", "filter"):
            self.found.hidden_rows.append(self.rows)

    def _start_column(self, attributes: Attributes) -> None:
        first = self.column_ends[-1] if self.column_ends else 0
        self.column_ends.append(first + int(attributes.get("number-columns-repeated", 1)))
        self.column_styles.append(attributes.get("default-cell-style-name", ""))

    def end(self, tag: str) -> None:
        name, cell = _local(tag), self.cell
        if name == "annotation":
            self.texts.clear()
        elif name in _CELLS and ("value-type" in cell or "formula" in cell or "value" in cell):
            self.width = max(self.width, self.columns.stop)
            check_size(self.rows.stop, self.width, self.rows.stop * self.width, f"{self.source}, sheet {self.name}")
            self._note_cell()

    def _note_cell(self) -> None:
        kind, corner = self.cell.get("value-type"), (self.rows.start, self.columns.start)
        # A formula whose result is empty text has no type, but it does have an empty paragraph.
        if kind == "error" or ("formula" in self.cell and kind in ("float", None) and self._has_no_result(kind)):
            self.found.broken.append((corner, (self.rows.stop - 1, self.columns.stop - 1)))
        if (height := int(self.cell.get("number-rows-spanned", 1))) > 1:
            self.found.merged.append((corner, (corner[0] + height - 1, corner[1])))
        for column in self.columns:
            style = self.cell.get("style-name") or self.row_style or self._column_style(column)
            if self.is_struck(style):
                self.found.struck_rows.update(self.rows)
            if kind in ("date", "time"):
                self.found.timed += [(row, column) for row in self.rows]
            elif kind in _NUMBERS and (show := self._show(kind, self.code(style))):
                self.found.shown += [((row, column), show) for row in self.rows]

    def _column_style(self, column: int) -> str:
        index = bisect_right(self.column_ends, column)
        return self.column_styles[index] if index < len(self.column_styles) else ""

    def _show(self, kind: str, code: str | None) -> Show | None:
        """What the number's style makes of it. Where that does not tell a percentage or a currency, its type does."""
        if kind == "float":
            return show_as(code or _code_of_text("".join(self.texts).strip()))
        if kind == "percentage":
            return Percentage
        if (show := show_as(code or "")) and isinstance(show(1.0), Priced):
            return show
        return partial(Priced, currency=self.cell.get("currency") or mark_in("".join(self.texts)))

    def _has_no_result(self, kind: str | None) -> bool:
        return "value" not in self.cell if kind else not self.has_paragraph
