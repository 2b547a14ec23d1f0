"""A draft's cells. Each is the text that the editor shows, and one from a workbook also remembers what it held."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any

from sustainsim.core.values import CURRENCY, duration_text, number_text
from sustainsim.model.reading.grid import Formatted, Grid, Percentage, Priced, Unreadable, is_blank

_FIGURE = re.compile(r"-?[\d.]+")
Rows = tuple[tuple[str, ...], ...]


class Kept(str):
    """A cell that was no plain text in its file. The reader and a saved workbook get its ``value``.

    Text can't stand in for that: the text 12.5 proves a table's decimal mark, and the number 12.5 does not.
    """

    value: Any
    is_merged: bool  # with the cell above


class Entered(str):
    """A cell that the user has typed or pasted since the model was opened."""


def cell_text(cell: object) -> str:
    """A cell of any file, as the text that comes nearest to meaning the same."""
    match cell:
        case _ if is_blank(cell):
            return ""
        case Unreadable():
            return "#VALUE!"
        case bool():
            return str(cell).lower()
        case Formatted():
            return cell.text
        case Percentage():
            return f"{cell * 100:.12g}%"
        case Priced() if re.fullmatch(CURRENCY, cell.currency):
            return f"{cell.currency}{' ' * cell.currency.isalpha()}{number_text(cell)}"
        case float():
            return number_text(cell)
        case dt.timedelta():
            return duration_text(cell / dt.timedelta(hours=1))
        case dt.date():
            return cell.isoformat().removesuffix("T00:00:00")
    return str(cell)


def kept(value: object, is_merged: bool = False) -> str:
    """A file's cell as a draft holds it."""
    # A figure that a workbook has as text, such as a part number, must stay text.
    if not is_merged and (value is None or (isinstance(value, str) and not _FIGURE.fullmatch(value))):
        return value or ""
    return exactly(value, is_merged)


def exactly(value: object, is_merged: bool = False) -> Kept:
    """A cell that is saved as this very value, even if that is a text that looks like a number."""
    cell = Kept(cell_text(value))
    cell.value, cell.is_merged = value, is_merged
    return cell


def value_of(cell: Any) -> Any:
    """The cell as the reader would get it from a file."""
    if isinstance(cell, Kept):
        return cell.value
    return str(cell) if isinstance(cell, Entered) else cell


def repeats(cell: str, above: str) -> bool:
    """Whether the cell is merged with the one above. An edit that makes them differ parts them."""
    return isinstance(cell, Kept) and cell.is_merged and value_of(cell) == value_of(above)


@dataclass(frozen=True)
class Place:
    """The name of a sheet, or of a file in a folder, which has a ``suffix``."""

    title: str = ""
    suffix: str = ""
    hidden: bool = False


@dataclass(frozen=True)
class Sheet:
    """All the cells of one sheet or file. ``dot_may_group`` is as in ``Grid``."""

    place: Place
    rows: Rows
    dot_may_group: bool = False

    @property
    def merged(self) -> frozenset[tuple[int, int]]:
        """As in ``Grid``."""
        return frozenset(
            (index, position)
            for index, (above, row) in enumerate(zip(self.rows, self.rows[1:], strict=False), 1)
            for position, (upper, cell) in enumerate(zip(above, row, strict=False))
            if type(cell) is Kept and repeats(cell, upper)
        )

    def grid(self, source: str) -> Grid:
        """For the reader."""
        rows = [[cell if type(cell) is str else value_of(cell) for cell in row] for row in self.rows]
        return Grid(source, rows, dot_may_group=self.dot_may_group, merged=self.merged)
