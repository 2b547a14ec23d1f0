"""Finds the appearance of the sheets in an .ods file, and refuses one that is too large before it is read."""

import re
import zipfile
from functools import partial

from sustainsim.io.appearance import Appearance, Show, with_unit, xml_parser
from sustainsim.io.text import check_size
from sustainsim.model.reading.currencies import mark_in
from sustainsim.model.reading.grid import Formatted, Percentage, Priced

Attributes = dict[str, str]
_CELLS = ("table-cell", "covered-table-cell")


def inspect_ods(archive: zipfile.ZipFile, source: str) -> dict[str, Appearance]:
    """Each sheet's appearance, by its name."""
    scan, parser = _Scan(source), xml_parser()
    parser.StartElementHandler, parser.EndElementHandler = scan.start, scan.end
    parser.CharacterDataHandler = scan.texts.append
    with archive.open("content.xml") as file:
        parser.ParseFile(file)
    return scan.sheets


def _show_as_written(text: str) -> Show | None:
    """The file keeps each number's text as it is shown."""
    if re.fullmatch(r"0\d[\d-]*|\d+(?:-\d+)+", text):
        return lambda value: Formatted(value, text)
    if words := re.fullmatch(r"[\d.,\s]+([^\W\d]+\.?)", text):
        return lambda value: with_unit(value, words[1])
    return None


class _Scan:
    """One pass over the XML. A row or a cell may stand for several that are alike."""

    def __init__(self, source: str) -> None:
        self.source, self.name, self.found = source, "", Appearance()
        self.sheets: dict[str, Appearance] = {}
        self.texts: list[str] = []
        self.cell: Attributes = {}
        self.rows = self.columns = range(0)
        self.width, self.has_paragraph = 0, False

    def start(self, tag: str, qualified: Attributes) -> None:
        name = tag.rpartition(":")[2]
        self.has_paragraph = name == "p" or (self.has_paragraph and name not in _CELLS)
        if name not in ("table", "table-row", *_CELLS):
            return
        attributes = {key.rpartition(":")[2]: value for key, value in qualified.items()}
        if name == "table":
            self.name, self.rows, self.width = attributes.get("name", ""), range(0), 0
            self.found = self.sheets[self.name] = Appearance()
        elif name == "table-row":
            self.rows = range(self.rows.stop, self.rows.stop + int(attributes.get("number-rows-repeated", 1)))
            self.columns = range(0)
            if attributes.get("visibility") in ("collapse", "filter"):
                self.found.hidden_rows.append(self.rows)
        else:
            repeats = int(attributes.get("number-columns-repeated", 1))
            self.columns = range(self.columns.stop, self.columns.stop + repeats)
            # The type is given twice, under two prefixes, and only one of them tells an error.
            is_error = any(key.endswith(":value-type") and value == "error" for key, value in qualified.items())
            self.cell = attributes | {"value-type": "error"} if is_error else attributes
            self.texts.clear()

    def end(self, tag: str) -> None:
        if tag.rpartition(":")[2] == "annotation":
            self.texts.clear()
        elif tag.rpartition(":")[2] in _CELLS and self.cell.keys() & {"value-type", "formula", "value"}:
            self.width = max(self.width, self.columns.stop)
            check_size(self.rows.stop, self.width, self.rows.stop * self.width, f"{self.source}, sheet {self.name}")
            self._note_cell("".join(self.texts).strip())

    def _note_cell(self, text: str) -> None:
        kind, corner = self.cell.get("value-type"), (self.rows.start, self.columns.start)
        # A formula whose result is empty text has no type, but it does have an empty paragraph.
        if kind == "error" or ("formula" in self.cell and kind in ("float", None) and self._has_no_result(kind)):
            self.found.broken.append((corner, (self.rows.stop - 1, self.columns.stop - 1)))
        if (height := int(self.cell.get("number-rows-spanned", 1))) > 1:
            self.found.merged.append((corner, (corner[0] + height - 1, corner[1])))
        if show := self._show(kind, text):
            self.found.shown += [((row, column), show) for row in self.rows for column in self.columns]

    def _show(self, kind: str | None, text: str) -> Show | None:
        if kind == "currency":
            return partial(Priced, currency=self.cell.get("currency") or mark_in(text))
        return Percentage if kind == "percentage" else _show_as_written(text) if kind == "float" else None

    def _has_no_result(self, kind: str | None) -> bool:
        return "value" not in self.cell if kind else not self.has_paragraph
