"""Finds the appearance of the sheets in an .xlsx file, and refuses one that is too large before it is read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import IO

from sustainsim.io.appearance import Appearance, Area, Attributes, Place, Show, show_as, xml_parser
from sustainsim.io.package import Package
from sustainsim.io.text import check_size

_TRUE = ("1", "true")
_BUILT_IN_FORMATS = {"9": "0%", "10": "0.00%"}
_DIGITS, _LETTERS = "0123456789", "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_NO_DIGITS, _NO_LETTERS = str.maketrans("", "", _DIGITS), str.maketrans("", "", _LETTERS)
_BLOCK_BYTES = 2**16


@dataclass(frozen=True)
class _Book:
    """What all sheets share. Styles are known by their numbers, as the cells write them."""

    formats: dict[str, Show]
    struck: set[str]
    is_uncalculated: bool


def inspect_xlsx(package: Package, source: str) -> dict[str, Appearance]:
    """Each sheet's appearance, by its name."""
    workbook = package.elements(package.main.part)
    parts = {link.id: link.part for link in package.links}
    styles = package.find("styles")
    book = _Book(
        *_styles(package.elements(styles) if styles else []),
        is_uncalculated=any(own.get("fullCalcOnLoad") in _TRUE for path, own in workbook if path.endswith("/calcPr")),
    )
    found = {}
    for sheet in (attributes for path, attributes in workbook if path == "sheets/sheet"):
        link = next((value for key, value in sheet.items() if key.endswith(":id")), "")
        with package.open(parts[link]) as file:
            found[sheet["name"]] = _SheetScan(book, f"{source}, sheet {sheet['name']}").read(file)
    return found


def _styles(elements: list[tuple[str, Attributes]]) -> tuple[dict[str, Show], set[str]]:
    """The cell styles whose number format matters, and those whose text is struck through."""
    codes = dict(_BUILT_IN_FORMATS)
    fonts_struck: list[bool] = []
    for path, attributes in elements:
        if path == "numFmts/numFmt":
            codes[attributes.get("numFmtId", "")] = attributes.get("formatCode", "")
        elif path == "fonts/font":
            fonts_struck.append(False)
        elif path == "font/strike" and fonts_struck:
            fonts_struck[-1] = attributes.get("val", "1") in _TRUE
        elif path.endswith("/cellXfs"):
            break  # Fonts after this point belong to conditional formats.
    styles = {str(number): own for number, own in enumerate(own for path, own in elements if path == "cellXfs/xf")}
    shows = {number: show_as(code) for number, code in codes.items()}
    struck_fonts = {str(number) for number, is_struck in enumerate(fonts_struck) if is_struck}
    return (
        {number: show for number, style in styles.items() if (show := shows.get(style.get("numFmtId", "")))},
        {number for number, style in styles.items() if style.get("fontId") in struck_fonts},
    )


@lru_cache(maxsize=1024)
def _column(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(letters.upper()[::-1])) - 1


def _place(reference: str) -> Place:
    letters = reference.rstrip(_DIGITS)
    return int(reference[len(letters) :]) - 1, _column(letters)


def _area(reference: str) -> Area:
    first, _, last = reference.replace("$", "").partition(":")
    return _place(first), _place(last or first)


def _reference(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = _LETTERS[column % 26] + letters, column // 26 - 1
    return f"{letters}{row + 1}"


class _SheetScan:
    """One pass over a sheet's XML. Its handlers run for every cell, so they only collect; ``_review`` does the rest."""

    def __init__(self, book: _Book, source: str) -> None:
        self.book, self.source, self.found = book, source, Appearance()
        self.parser = xml_parser()
        self.filled: list[Attributes] = []
        self.height = self.width = 0

    def read(self, file: IO[bytes]) -> Appearance:
        self.parser.StartElementHandler = self._handler()
        while block := file.read(_BLOCK_BYTES):
            self.parser.Parse(block)
            self._review()
        self.parser.Parse(b"", True)
        self._review()
        return self.found

    def _handler(self) -> Callable[[str, Attributes], None]:
        keep, row = self.filled.append, -1
        cell: Attributes = {}

        def start(tag: str, attributes: Attributes) -> None:
            nonlocal cell, row
            if tag == "c":
                if "r" not in attributes:
                    attributes["r"] = _reference(row, _place(cell["r"])[1] + 1 if cell else 0)
                cell = attributes
            elif tag == "v" or tag == "is":
                keep(cell)
            elif tag == "row":
                cell, row = {}, int(attributes.get("r", row + 2)) - 1
                if attributes.get("hidden") in _TRUE:
                    self.found.hidden_rows.append(range(row, row + 1))
            elif tag == "f" and cell:
                keep(cell)
                self._watch_formula(cell, attributes)
            elif tag == "mergeCell":
                self.found.merged.append(_area(attributes["ref"]))
            elif ":" in tag:
                start(tag.rpartition(":")[2], attributes)

        return start

    def _watch_formula(self, cell: Attributes, formula: Attributes) -> None:
        """Follows the rest of this cell, to see whether the formula has a result."""
        parser = self.parser
        texts: list[str] = []
        result: str | None = None

        def end(tag: str) -> None:
            nonlocal result
            name = tag.rpartition(":")[2]
            if name in ("v", "t"):
                result = "".join(texts).strip()
            texts.clear()
            if name == "c":
                parser.EndElementHandler = parser.CharacterDataHandler = None
                if self._is_no_result(result, cell):
                    is_array = formula.get("t") == "array" and "ref" in formula
                    self._add_broken(_area(formula["ref"] if is_array else cell["r"]))

        parser.CharacterDataHandler, parser.EndElementHandler = texts.append, end

    def _is_no_result(self, result: str | None, cell: Attributes) -> bool:
        """A program that writes formulas leaves out their results, or puts 0 and asks for them to be calculated."""
        if self.book.is_uncalculated and result in ("", "0") and cell.get("t") not in ("s", "b"):
            return True
        return result is None or (result == "" and cell.get("t") not in ("str", "inlineStr"))

    def _add_broken(self, area: Area) -> None:
        self._grow(area[1][0] + 1, area[1][1] + 1)
        self.found.broken.append(area)

    def _grow(self, height: int, width: int) -> None:
        """The reader makes a full rectangle, so one stray cell in a far corner would take gigabytes."""
        self.height, self.width = max(self.height, height), max(self.width, width)
        check_size(self.height, self.width, self.height * self.width, self.source)

    def _review(self) -> None:
        cells = list(filter(None, self.filled))
        self.filled.clear()
        if not cells:
            return
        references = " ".join([cell["r"] for cell in cells]).upper()
        rows, columns = (set(references.translate(others).split()) for others in (_NO_LETTERS, _NO_DIGITS))
        self._grow(max(map(int, rows)), max(map(_column, columns)) + 1)
        for cell in [cell for cell in cells if cell.get("t") in ("e", "d")]:
            if cell["t"] == "e":
                self._add_broken(_area(cell["r"]))
            else:
                self.found.timed.append(_place(cell["r"]))
        if formats := self.book.formats:
            self.found.shown += [(_place(c["r"]), formats[c["s"]]) for c in cells if c.get("s") in formats]
        if struck := self.book.struck:
            self.found.struck_rows.update(_place(cell["r"])[0] for cell in cells if cell.get("s") in struck)
