"""A model as the user is editing it: cells of text, which may have errors. Every edit makes a new draft."""

import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from sustainsim.core.dates import as_day
from sustainsim.core.problems import Findings, ModelError, Problem
from sustainsim.core.values import duration_text, keyword, number_text
from sustainsim.model.model import Model
from sustainsim.model.reading import record_columns
from sustainsim.model.reading.columns import Role
from sustainsim.model.reading.grid import Formatted, Grid, Percentage, Unreadable, is_blank
from sustainsim.model.reading.matching import match_table
from sustainsim.model.reading.tables import readable_cells
from sustainsim.model.reading.vocabulary import roles_of
from sustainsim.model.rows import Column
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import declared, plain_settings, readable_settings

SETTINGS = "settings"
FIRST_ROW = 2  # as in a spreadsheet, where the header is row 1
_ROWS_TO_RECOGNISE = 200
_ROUNDING = 1e-10  # years: a study turns dates into hours and back


def cell_text(cell: object) -> str:
    """A cell of any file, as text that the reader takes to mean the same."""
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
        case float():
            return number_text(cell)
        case dt.timedelta():
            return duration_text(cell / dt.timedelta(hours=1))
        case dt.date():
            return cell.isoformat().removesuffix("T00:00:00")
    return str(cell)


def header_roles(table: str) -> tuple[Role, ...]:
    """What the reader looks for in this table's headers. Failure records have a reader of their own."""
    return record_columns.ROLES if table == "failures" else roles_of(table)


@dataclass(frozen=True)
class DraftTable:
    """The user's own headers, and rows that are as long. ``dot_may_group`` is as in ``Grid``."""

    name: str
    headers: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...] = ()
    dot_may_group: bool = False

    @staticmethod
    def blank(name: str) -> "DraftTable":
        """With the columns that most models fill in."""
        columns = TABLES[name].columns
        usual = ("site", "quantity", "price", "mtbf", "failures", "status") if name != "bom" else ("quantity",)
        return DraftTable(name, tuple(c.name for c in columns if c.required or c.name in usual or len(columns) < 9))

    @staticmethod
    def of_columns(name: str, columns: Mapping[str, Sequence[Any]]) -> "DraftTable":
        """From cells as sustainsim writes them, by the name of their column."""
        dated = {column.name for column in TABLES[name].columns if column.value_type.dated}
        cells = [
            [as_day(cell, _ROUNDING) for cell in own] if header in dated else own for header, own in columns.items()
        ]
        return DraftTable.of_rows(name, list(columns), zip(*cells, strict=True))

    @staticmethod
    def of_rows(name: str, headers: Sequence[Any], rows: Iterable[Sequence[Any]]) -> "DraftTable":
        """Short rows are filled with blanks. A column without a header of its own gets one, so that it is kept."""
        texts = [[cell_text(cell) for cell in row] for row in rows]
        width = max([len(headers), *(max((n + 1 for n, cell in enumerate(row) if cell), default=0) for row in texts)])
        names: list[str] = []
        for number in range(width):
            header = cell_text(headers[number]).strip() if number < len(headers) else ""
            names.append(header if header and header not in names else f"{header or 'unnamed'} {number + 1}")
        return DraftTable(name, tuple(names), tuple(tuple((row + [""] * width)[:width]) for row in texts))

    @property
    def grid(self) -> Grid:
        """For the reader."""
        return Grid(self.name, [self.headers, *self.rows], dot_may_group=self.dot_may_group)

    @cached_property
    def columns(self) -> dict[str, Column]:
        """By header: the model's column that the reader takes it for."""
        known = {column.name: column for column in TABLES[self.name].columns}
        found = {header: known[keyword(header)] for header in self.headers if keyword(header) in known}
        if len(found) < len(self.headers) and self.name != "failures":
            sample = replace(self, rows=self.rows[:_ROWS_TO_RECOGNISE]).grid
            _, sources = match_table(sample, TABLES[self.name], {}, Findings()) or (None, [])
            found |= {source.header.text: source.column for source in sources}
        return found

    def position_of(self, column: str) -> int | None:
        """Of the column that a message names, by its header or by its name in the model."""
        for position, header in enumerate(self.headers):
            if column in (header, self.columns[header].name if header in self.columns else None):
                return position
        return None

    def with_cells(self, top: int, left: int, block: Sequence[Sequence[str]]) -> "DraftTable":
        """Rows are added as needed."""
        if left + max(map(len, block)) > len(self.headers):
            raise ModelError(
                f"These {max(map(len, block))} columns don't fit from {self.headers[left]} on. Add columns first,"
                " start further left, or paste them with their headers."
            )
        blank = ("",) * len(self.headers)
        rows = [*self.rows, *[blank] * (top + len(block) - len(self.rows))]
        for index, cells in enumerate(block, top):
            rows[index] = (*rows[index][:left], *cells, *rows[index][left + len(cells) :])
        while rows and rows[-1] == blank:
            rows.pop()
        return replace(self, rows=tuple(rows))

    def with_column(self, header: str) -> "DraftTable":
        """Blank, at the right."""
        return replace(self, headers=(*self.headers, header), rows=tuple((*row, "") for row in self.rows))

    def with_header(self, position: int, header: str) -> "DraftTable":
        """One column under another name."""
        if not header or header in self.headers[:position] + self.headers[position + 1 :]:
            raise ModelError("Give the column a name that no other column has.")
        return replace(self, headers=(*self.headers[:position], header, *self.headers[position + 1 :]))

    def without_column(self, position: int) -> "DraftTable":
        """With its cells."""
        headers, *rows = ((*row[:position], *row[position + 1 :]) for row in (self.headers, *self.rows))
        return replace(self, headers=headers, rows=tuple(rows)) if headers else DraftTable.blank(self.name)

    def without_rows(self, indexes: Iterable[int]) -> "DraftTable":
        """Those below move up."""
        gone = set(indexes)
        return replace(self, rows=tuple(row for index, row in enumerate(self.rows) if index not in gone))


class Checked(NamedTuple):
    """``model`` is None if there are errors."""

    model: Model | None
    errors: tuple[Problem, ...]
    warnings: tuple[Problem, ...]


class Cell(NamedTuple):
    """A place in the editor. Rows and columns count from 0, and either may be unknown."""

    table: str
    row: int | None
    column: int | None


@dataclass(frozen=True, eq=False)
class Draft:
    """Settings by dotted name, and tables by name."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, DraftTable] = field(default_factory=dict)

    @staticmethod
    def of(model: Model) -> "Draft":
        """With the headers and spellings that sustainsim itself writes."""
        tables = {name: table_of(model, name) for name in TABLES if model.rows(name)}
        return Draft(readable_settings(plain_settings(model.settings, changed_only=True)), tables)

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the cells go to the worker."""
        return Draft, (self.settings, {name: replace(table) for name, table in self.tables.items()})

    @property
    def name(self) -> str:
        """As ``Model.name``."""
        return str(self.settings.get("name") or "Unnamed model")

    @property
    def is_empty(self) -> bool:
        """Whether no table has a row."""
        return not any(table.rows for table in self.tables.values())

    @property
    def setting_names(self) -> list[str]:
        """The rows of the settings' grid: all that there are, and then any others that the model gives."""
        return list(
            dict.fromkeys(
                [*(name for name, _, _ in declared() if name != "format"), *sorted(self.settings.keys() - {"format"})]
            )
        )

    def table(self, name: str) -> DraftTable:
        """A blank one, if the model has none."""
        return self.tables.get(name) or DraftTable.blank(name)

    def with_table(self, table: DraftTable) -> "Draft":
        """A choice of columns goes with the headers that it names."""
        headers, prefix = {*table.headers, "none"}, f"columns.{table.name}."
        settings = {k: v for k, v in self.settings.items() if not k.startswith(prefix) or v in headers}
        return Draft(settings, {**self.tables, table.name: table})

    def with_settings(self, texts: Mapping[str, Any]) -> "Draft":
        """A blank restores the default."""
        return Draft({name: value for name, value in {**self.settings, **texts}.items() if value != ""}, self.tables)

    @cached_property
    def checked(self) -> Checked:
        """The model that these cells make, by the reader that the command line uses."""
        places = {name: (SETTINGS, row) for row, name in enumerate(self.setting_names, FIRST_ROW)}
        grids = {name: table.grid for name, table in self.tables.items() if table.rows}
        try:
            model = Model.from_grids(self.settings, places, grids, Findings())
        except ModelError as error:
            return Checked(None, error.problems, ())
        return Checked(model, (), model.warnings)

    def model(self) -> Model:
        """Raises ModelError if the cells have errors."""
        if self.checked.model is None:
            raise ModelError(self.checked.errors)
        return self.checked.model

    def cell_of(self, problem: Problem) -> Cell | None:
        """Where a message points, if that is in the model."""
        row = problem.row - FIRST_ROW if problem.row and problem.row >= FIRST_ROW else None
        if problem.source == SETTINGS:
            return Cell(SETTINGS, row, 1)
        if problem.source not in TABLES:
            return None
        return Cell(problem.source, row, self.table(problem.source).position_of(problem.column))


def table_of(model: Model, name: str) -> DraftTable:
    """One table of a model."""
    return DraftTable.of_columns(name, readable_cells(model.rows(name), TABLES[name], model.settings.time_unit))
