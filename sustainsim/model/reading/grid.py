"""A sheet of raw cells from any source, and the kinds of cell that it may hold."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sustainsim.core.currencies import CURRENCY
from sustainsim.core.values import narrowed

_PLACEHOLDERS = frozenset(
    "n/a na n.a. n.a n/d n.d. k.a. tbd tbc tba t.b.d. unknown unk none null nan nil 无".split()
    + "- -- --- – — ? ?? ??? ~ . /".split()
    + ["not applicable", "not available", "not known"]
)
_ERROR_TEXT = re.compile(r"#(?:REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|N/A|SPILL!|CALC!|NV|WERT!|BEZUG!|##+)")
# A code that runs into digits, as in CAD123, is more likely a part number.
_FIGURE = re.compile(
    rf"[-+(]?(?:(?![A-Za-z]+[-\d]){CURRENCY})?\s*[-+]?[.,]?\d[\d.,\s'’]*(?:[eE][-+]?\d+)?"
    rf"\s*(?:[%)]|[A-Z]{{3}}|{CURRENCY})?"
)


@dataclass(frozen=True)
class Grid:
    """The cells of one file or sheet. Places in ``merged`` and ``hidden_rows`` count from 0."""

    source: str
    rows: Sequence[Sequence[Any]]
    first_row: int = 1
    dot_may_group: bool = False
    separated: bool = False  # read from text, where a stray separator shifts the cells after it
    merged: frozenset[tuple[int, int]] = frozenset()  # cells that repeat the merged cell above them
    hidden_rows: tuple[int, ...] = ()
    struck_rows: tuple[int, ...] = ()
    hidden: bool = False
    formats_unknown: bool = False  # an .xls file gives only its values
    has_flags: bool = False  # its command has a flag such as --part-column for each column
    only_item: str = ""  # the part that a lone file's rows are of, if no column names one

    @staticmethod
    def from_frame(source: str, table: Any) -> "Grid":
        """From a DataFrame, or anything that makes one."""
        import pandas as pd

        frame = pd.DataFrame(table)
        if any(name is not None for name in frame.index.names):
            frame = frame.reset_index()
        cells = frame.astype(object).where(frame.notna(), None)
        return Grid(source, [list(frame.columns), *cells.to_numpy().tolist()])


class Unreadable:
    """A workbook's cell that holds an error, or a formula without its value."""

    remedy = "this cell shows an error, or its formula was never calculated. Correct it, and save the workbook again."

    def __str__(self) -> str:
        return "#ERROR"


class Percentage(float):
    """A workbook's number that is shown as a percentage: 0.8 where the user sees 80%."""


class Formatted(float):
    """A workbook's number that is shown with more than its digits: as 00123, or with a ``unit`` as 12 weeks."""

    text: str
    unit: str

    def __new__(cls, value: float, text: str = "", unit: str = "") -> "Formatted":
        """The number, which also knows how it is shown."""
        made = super().__new__(cls, value)
        made.text, made.unit = text, unit
        return made


class Priced(float):
    """A workbook's number that is shown with the sign or code of a ``currency``."""

    currency: str

    def __new__(cls, value: float, currency: str = "") -> "Priced":
        """The number, which also knows its currency."""
        made = super().__new__(cls, value)
        made.currency = currency
        return made


def is_blank(cell: object) -> bool:
    """Whether the cell is empty, or holds only spaces."""
    if isinstance(cell, str):
        return not cell.strip()
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def is_placeholder(cell: object) -> bool:
    """Whether the cell only says that there is no value, as N/A and TBD do."""
    return isinstance(cell, str) and cell.strip().casefold() in _PLACEHOLDERS


def is_error(cell: object) -> bool:
    """Whether the cell is a spreadsheet's error, in a workbook or written out as text."""
    if isinstance(cell, str):
        return "#" in cell and bool(_ERROR_TEXT.fullmatch(cell.strip()))
    return isinstance(cell, Unreadable)


def is_figure(cell: object) -> bool:
    """Whether the cell looks like a number or a sum of money, however it is grouped."""
    if isinstance(cell, str):
        return len(cell) < 40 and bool(_FIGURE.fullmatch(narrowed(cell).strip()))
    return isinstance(cell, int | float) and not isinstance(cell, bool) and not is_blank(cell)


def text_of(cell: object) -> str:
    """The cell as trimmed text, with 12.0 as "12" and a blank as ""."""
    if is_blank(cell):
        return ""
    if isinstance(cell, Formatted):
        return cell.text
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell).strip()
