"""Finds the table in a grid: its header, and its rows without titles, totals and footnotes."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any

from sustainsim.core.currencies import CURRENCY
from sustainsim.core.problems import Findings, quoted, some_of
from sustainsim.core.values import keyword
from sustainsim.model.reading.grid import Grid, is_blank, is_figure, is_placeholder, text_of
from sustainsim.model.reading.headers import Header, read_header

HEADER_SEARCH_ROWS = 100
SAMPLE_SIZE = 200
_TOTAL = re.compile(
    r"(?:grand |sub ?|overall )?(?:totals?|totale|totaux|sum|summe|gesamt|gesamtsumme|zwischensumme"
    r"|合计|总计|小计|итого)"
    r"(?: (?:general|costs?|price|quantity|qty|count|parts?|items?|units|components|stock|value|usd|eur|per \w+))*"
)
_MAY_BE_TOTAL = re.compile(r"tota|sum|gesamt|计|итого", re.I)
_NOTE_START = re.compile(
    r"[*†#]+\s*[^\W\d]|//|\(?\d\)\s|(?:notes?|source|nb|hinweis|quelle|注|备注)\s*\d?\s*[:：]", re.I
)
_PLAIN_NAME = re.compile(r"\w[\w./-]*(?: [\w./-]+){0,2}")
_RULER = re.compile(r"[-=_+|:\s]{3,}")
_COUNTED_IN = {"pcs", "ea", "each", "unit"}
Cells = Sequence[Any]


def rows_text(numbers: Iterable[int], most: int = 10) -> str:
    """Such as "row 3" or "rows 3, 5 and 12 more"."""
    texts = [str(number) for number in numbers]
    return f"{'rows' if texts[1:] else 'row'} {some_of(texts, most)}"


def headers_in(row: Cells) -> list[Header]:
    """The row's cells that are words, and short enough to be headers."""
    return [read_header(cell) for cell in _words_in(row) if len(cell) < 100]


def _words_in(row: Cells) -> list[str]:
    return [cell for cell in row if isinstance(cell, str) and cell.strip() and not is_figure(cell)]


def find_header_row(grid: Grid, count_known: Callable[[list[Header]], int]) -> int | None:
    """The index of the row with the most known headers, or else of the first widest row of words."""
    best, best_merit = None, (0.0, 0)
    for index, row in enumerate(grid.rows[:HEADER_SEARCH_ROWS]):
        filled = [cell for cell in row if not is_blank(cell)]
        texts = _words_in(row)
        # Figures mark a row of data, unless the row is plainly a header.
        needed = 0 if len(texts) == len(filled) else 2 if index == 0 else 3
        if not texts or (known := count_known(headers_in(row))) < needed:
            continue
        # A title of one cell may hold a known word too.
        merit = (known if len(texts) > 1 else known / 2, min(len(texts), 2) if known else len(texts))
        if merit > best_merit:
            best, best_merit = index, merit
    return best


class Sheet:
    """A grid's table: ``headers`` by position, and the ``rows`` of data with their ``numbers`` in the file.

    With ``header_index`` None the table has no header, and starts in the first row. With ``expects_total``, a
    total under the last row is skipped without a word.
    """

    def __init__(self, grid: Grid, header_index: int | None, findings: Findings, expects_total: bool = False) -> None:
        self.grid, self.source, self.findings = grid, grid.source, findings
        self.header_number = None if header_index is None else header_index + grid.first_row
        self._header_cells = () if header_index is None else grid.rows[header_index]
        texts, first = ([], 0) if header_index is None else _header_texts(grid, header_index)
        self.headers = {position: read_header(text) for position, text in enumerate(texts) if text}
        self.numbers: list[int] = []
        self.rows: list[Cells] = []
        self._columns: dict[int, list[Any]] = {}
        self._samples: dict[int, list[Any]] = {}
        self._keep_data(first, expects_total)
        self._note_what_is_hidden()

    def cells(self, position: int) -> list[Any]:
        """One column, with a cell for every row."""
        if position not in self._columns:
            self._columns[position] = [row[position] if position < len(row) else None for row in self.rows]
        return self._columns[position]

    def sample(self, position: int) -> list[Any]:
        """Some of the column's values, to judge it by. Blanks and placeholders are no evidence."""
        if position not in self._samples:
            values = (cell for cell in self.cells(position) if not is_blank(cell) and not is_placeholder(cell))
            self._samples[position] = list(islice(values, SAMPLE_SIZE))
        return self._samples[position]

    def share(self, position: int, test: Callable[[Any], Any]) -> float:
        """The share of the column's sample that passes the test; 0 for an empty column."""
        sample = self.sample(position)
        return sum(bool(test(cell)) for cell in sample) / len(sample) if sample else 0.0

    def counts_rows(self, position: int) -> bool:
        """Whether the column only numbers the rows: 1, 2, 3 or 10, 20, 30."""
        texts = [text_of(cell) for cell in self.sample(position)]
        if len(texts) < 2 or not all(text.isdecimal() and len(text) < 9 for text in texts):
            return False
        numbers = [int(text) for text in texts]
        steps = [after - before for before, after in zip(numbers, numbers[1:], strict=False)]
        step = 10 if numbers[0] == 10 else 1
        return numbers[0] in (0, 1, 10) and steps.count(step) >= 0.8 * len(steps)

    def is_merged(self, index: int, position: int) -> bool:
        """Whether this cell of ``rows`` only repeats the merged cell above it."""
        return (self.numbers[index] - self.grid.first_row, position) in self.grid.merged

    def unheaded(self) -> list[int]:
        """The positions of the columns that hold something and have no header."""
        width = max(map(len, self.rows), default=0)
        return [n for n in range(width) if n not in self.headers and not all(map(is_blank, self.cells(n)))]

    def overflowing(self) -> list[tuple[int, Any]]:
        """The number and first extra cell of each row of a text file that is longer than its header."""
        width = len(self._header_cells)
        if not self.grid.separated or not width or max(map(len, self.rows), default=0) <= width:
            return []
        extras = ([cell for cell in row[width:] if not is_blank(cell)] for row in self.rows)
        return [(number, extra[0]) for number, extra in zip(self.numbers, extras, strict=True) if extra]

    def keep(self, indexes: Sequence[int]) -> None:
        """Drops all rows but these."""
        self.numbers = [self.numbers[index] for index in indexes]
        self.rows = [self.rows[index] for index in indexes]
        self._columns, self._samples = {}, {}

    def _keep_data(self, first: int, expects_total: bool) -> None:
        skipped: dict[str, list[tuple[int, Any]]] = {"totals": [], "a note": []}
        below_data = self._last_row_of_data(first) + 1 + self.grid.first_row
        rows = self.grid.rows[first:]
        doubtful = _doubtful_first_cells(rows)
        after_gap = False
        for number, row in enumerate(rows, first + self.grid.first_row):
            # Most rows are plainly data, and a large table has no time for the closer look.
            if not row or type(row[0]) is not str or row[0] in doubtful or row == self._header_cells:
                filled = [cell for cell in row if not is_blank(cell)]
                if not filled or row == self._header_cells or _is_ruler(filled):
                    after_gap = True
                    continue
                if kind := self._kind_to_skip(filled, after_gap, number >= below_data):
                    if not (expects_total and kind == "totals" and number >= below_data):
                        skipped[kind].append((number, filled[0]))
                    continue
            self.numbers.append(number)
            self.rows.append(row)
            after_gap = False
        for kind, found in skipped.items():
            if found:
                where = rows_text(number for number, _ in found)
                self.findings.warn(f"skipped as {kind}: {where}, starting with {quoted(found[0][1])}.", self.source)

    def _kind_to_skip(self, filled: Cells, after_gap: bool, below_data: bool) -> str:
        if self._is_total(filled):
            return "totals"
        return "a note" if len(filled) < 3 and _is_note(filled, after_gap, below_data, len(self.headers)) else ""

    def _last_row_of_data(self, first: int) -> int:
        """The last row with a figure in it, or with several cells that are no label and its value."""
        for index in range(len(self.grid.rows) - 1, first - 1, -1):
            filled = [cell for cell in self.grid.rows[index] if not is_blank(cell)]
            if filled and not text_of(filled[0]).endswith(":") and (filled[1:] or is_figure(filled[0])):
                if not self._is_total(filled):
                    return index
        return len(self.grid.rows)

    def _is_total(self, filled: Cells) -> bool:
        """A site may be called Total, but then an item stands beside it; and a Total Station is an item."""
        label = filled[0]
        if type(label) is not str or not _MAY_BE_TOTAL.search(label):
            return False
        words = keyword(label).replace("_", " ")
        group = words.removesuffix(" total").removeprefix("total ").removeprefix("subtotal ")
        above = {keyword(cell).replace("_", " ") for cell in self.rows[-1]} if self.rows else set()
        if not _TOTAL.fullmatch(words) and (group == words or group not in above):
            return False
        return all(not isinstance(cell, str) or is_figure(cell) or is_placeholder(cell) for cell in filled[1:])

    def _note_what_is_hidden(self) -> None:
        if self.grid.hidden:
            self.findings.warn("this sheet is hidden, and was read like any other.", self.source)
        if self.grid.formats_unknown:
            message = (
                "an .xls file does not tell its number formats, hidden rows or error cells, which read as blank. If it"
                " has any, save it as .xlsx."
            )
            self.findings.warn(message, self.source.partition(", sheet ")[0])
        for how, indexes in (("hidden", self.grid.hidden_rows), ("struck through", self.grid.struck_rows)):
            if indexes and (numbers := sorted({index + self.grid.first_row for index in indexes} & set(self.numbers))):
                message = f"{how}, and read all the same: {rows_text(numbers)}. Delete what should not count."
                self.findings.warn(message, self.source)


def _doubtful_first_cells(rows: Sequence[Cells]) -> set[str]:
    """The texts that begin a row and could make it a blank row, a ruler, a total or a note."""
    texts = {row[0] for row in rows if row and type(row[0]) is str}
    return {text for text in texts if _MAY_BE_TOTAL.search(text) or not _PLAIN_NAME.fullmatch(text)}


def _header_texts(grid: Grid, index: int) -> tuple[list[str], int]:
    """The headers, joined with a second row of units or merged cells, and the index of the row after them."""
    texts = [text_of(cell) for cell in grid.rows[index]]
    below = [text_of(cell) for cell in grid.rows[index + 1]] if index + 1 < len(grid.rows) else []
    merged = {position for position in range(len(below)) if (index + 1, position) in grid.merged}
    if not merged and not _are_units(below):
        return texts, index + 1
    for position, text in enumerate(below[: len(texts)]):
        if text and position not in merged and not is_placeholder(text):
            bare = text.strip("()[] ")
            texts[position] = f"{texts[position]} ({bare})" if _are_units([text]) else f"{texts[position]} {text}"
    return [text.strip() for text in texts], index + 2


def _are_units(texts: Sequence[str]) -> bool:
    """Whether the cells only name units, or have a dash where there is none. A lone letter is more likely a name."""
    filled = [text for text in texts if text and not is_placeholder(text)]
    headers = [read_header(text) for text in filled]
    if not all(header.words <= _COUNTED_IN and not is_figure(header.text) for header in headers):
        return False
    if not filled:
        return "-" in texts and set(texts) <= {"", "-"}
    names_a_unit = any(
        h.has_unit or h.percent or h.bracketed or h.words or re.search(CURRENCY, h.text) for h in headers
    )
    starts_with_a_name = headers[0].words == {"unit"} or (texts[0] in filled and max(map(len, filled)) == 1)
    return names_a_unit and not starts_with_a_name


def _is_ruler(filled: Cells) -> bool:
    """A line of dashes, as a report printed to text has under its header, or the fence around a pasted table."""
    first = filled[0]
    if type(first) is not str:
        return False
    return first.startswith("```") or ("---" in first and all(_RULER.fullmatch(str(cell)) for cell in filled))


def _is_note(filled: Cells, after_gap: bool, below_data: bool, columns: int) -> bool:
    """Whether a row of one or two cells is a remark, such as a footnote or "Printed by:" and a name."""
    text = filled[0]
    if type(text) is not str:
        return False
    if len(filled) == 2:
        return below_data and text.rstrip().endswith(":")
    text = text.strip()
    if _NOTE_START.match(text):
        return True
    is_sentence = len(text.split()) > 3 or ": " in text or text.endswith(":")
    return is_sentence and (below_data or (after_gap and columns > 1))
