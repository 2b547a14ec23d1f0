"""A model as the user is editing it: cells of text, which may have errors. Every edit makes a new draft."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

from sustainsim.app import marks
from sustainsim.app.cells import Entered, Place, Rows, Sheet, cell_text, kept, repeats, value_of
from sustainsim.core.dates import as_day
from sustainsim.core.problems import Findings, ModelError, Problem
from sustainsim.core.values import keyword
from sustainsim.model.model import Model
from sustainsim.model.reading import record_columns
from sustainsim.model.reading.choices import chosen_columns
from sustainsim.model.reading.columns import Role
from sustainsim.model.reading.grid import Grid
from sustainsim.model.reading.matching import match_table
from sustainsim.model.reading.tables import readable_cells
from sustainsim.model.reading.vocabulary import roles_of
from sustainsim.model.rows import Column
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import declared

SETTINGS = "settings"
FIRST_ROW = 2  # as in a spreadsheet, where the header is row 1
_ROWS_TO_RECOGNISE = 200
_ROUNDING = 1e-10  # years: a study turns dates into hours and back
# What a blank table starts with, beside its required columns. A table that is not listed starts with all of its own.
_USUAL_COLUMNS = {
    "items": "status obsolete_on price mtbf failures",
    "bom": "quantity",
    "sites": "supplier resupply_time return_time repair_channels",
    "schedule": "site item quantity usage to",
}


def header_roles(table: str) -> tuple[Role, ...]:
    """What the reader looks for in this table's headers. Failure records have a reader of their own."""
    return record_columns.ROLES if table == "failures" else roles_of(table)


@dataclass(frozen=True, eq=False)
class DraftTable:
    """The user's own headers, and every row under them, each as long. ``dot_may_group`` is as in ``Grid``.

    ``above`` are the titles over the headers. ``overflow`` counts the columns beyond a text file's header line, which
    may hold the end of a value that was cut at a separator.
    """

    name: str
    headers: tuple[str, ...]
    rows: Rows = ()
    dot_may_group: bool = False
    above: Rows = ()
    place: Place = Place()
    overflow: int = 0

    def __eq__(self, other: object) -> bool:
        """The same texts are not enough: a merged cell that is typed again counts twice."""
        return isinstance(other, DraftTable) and self.sheet == other.sheet and self.grid == other.grid

    @staticmethod
    def blank(name: str) -> "DraftTable":
        """With the columns that most models fill in."""
        columns = TABLES[name].columns
        if name in _USUAL_COLUMNS:
            columns = tuple(own for own in columns if own.required or own.name in _USUAL_COLUMNS[name].split())
        return DraftTable(name, tuple(column.name for column in columns))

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
        """Short rows are filled with blanks, and so are the headers if a row is longer."""
        texts = [[cell if isinstance(cell, str) else cell_text(cell) for cell in row] for row in (headers, *rows)]
        width = max(len(headers), *(max((n + 1 for n, cell in enumerate(row) if cell), default=0) for row in texts))
        names, *filled = (tuple((row + [""] * width)[:width]) for row in texts)
        return DraftTable(name, names, tuple(filled))

    @property
    def first_row(self) -> int:
        """The number that a spreadsheet gives the first of ``rows``."""
        return len(self.above) + FIRST_ROW

    @property
    def sheet(self) -> Sheet:
        """What is saved."""
        headers = self.headers[: len(self.headers) - self.overflow]
        place = replace(self.place, title=self.place.title or self.name)
        return Sheet(place, (*self.above, headers, *self.rows), self.dot_may_group)

    @property
    def grid(self) -> Grid:
        """For the reader."""
        return replace(self.sheet.grid(self.name), separated=self.overflow > 0)

    @cached_property
    def columns(self) -> dict[int, Column]:
        """By position: the model's column that the reader takes it for."""
        return self.columns_with({})

    def columns_with(self, chosen: Mapping[str, str]) -> dict[int, Column]:
        """As ``columns``, where settings pick some of them."""
        known = {column.name: column for column in TABLES[self.name].columns}
        found = {n: known[keyword(header)] for n, header in enumerate(self.headers) if keyword(header) in known}
        if len(found) == len(self.headers) and not chosen:
            return found
        sample = replace(self, rows=self.rows[:_ROWS_TO_RECOGNISE]).grid
        if self.name == "failures":
            taken = record_columns.find_record_columns(sample, chosen, Findings()).taken
            return {position: known[role] for role, position in taken.items() if role in known}
        if matched := match_table(sample, TABLES[self.name], chosen, Findings()):
            positions = {header: position for position, header in reversed(matched[0].headers.items())}
            return {positions[source.header]: source.column for source in matched[1]}
        return found

    def position_of(self, column: str) -> int | None:
        """Of the column that a message names, by its header or by its name in the model."""
        named = [position for position, own in self.columns.items() if own.name == column]
        named += [position for position, header in enumerate(self.headers) if header and header == column.strip("'")]
        return named[0] if named else None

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
            rows[index] = (*rows[index][:left], *map(Entered, cells), *rows[index][left + len(cells) :])
        if len(block) == len(block[0]) == 1:
            for index in self._merged_under(top, left):
                rows[index] = (*rows[index][:left], kept(block[0][0], is_merged=True), *rows[index][left + 1 :])
        while rows and rows[-1] == blank:
            rows.pop()
        return replace(self, rows=tuple(rows))

    def _merged_under(self, top: int, position: int) -> range:
        """The rows that repeat a merged cell which begins here. As in a spreadsheet, they change with it."""
        end = top + 1
        while end < len(self.rows) and repeats(self.rows[end][position], self.rows[end - 1][position]):
            end += 1
        is_inside = 0 < top < len(self.rows) and repeats(self.rows[top][position], self.rows[top - 1][position])
        return range(0) if is_inside else range(top + 1, end)

    def with_column(self, header: str) -> "DraftTable":
        """Blank, at the right."""
        wider = replace(self, headers=(*self.headers, ""), rows=tuple((*row, "") for row in self.rows))
        return replace(wider.with_header(len(self.headers), header), overflow=0)

    def with_header(self, position: int, header: str) -> "DraftTable":
        """One column under another name."""
        if not header or header in self.headers[:position] + self.headers[position + 1 :]:
            raise ModelError("Give the column a name that no other column has.")
        headers = (*self.headers[:position], header, *self.headers[position + 1 :])
        return replace(self, headers=headers, overflow=min(self.overflow, len(headers) - position - 1))

    def without_column(self, position: int) -> "DraftTable":
        """With its cells."""
        headers, *rows = ((*row[:position], *row[position + 1 :]) for row in (self.headers, *self.rows))
        overflow = self.overflow - (position >= len(self.headers) - self.overflow)
        if len(headers) == overflow:
            return replace(self, headers=DraftTable.blank(self.name).headers, rows=(), overflow=0)
        return replace(self, headers=headers, rows=tuple(rows), overflow=overflow)

    def with_rows(self, index: int, rows: Iterable[tuple[str, ...]]) -> "DraftTable":
        """Those from this index on move down."""
        return replace(self, rows=(*self.rows[:index], *rows, *self.rows[index:]))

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


@dataclass(frozen=True)
class Origin:
    """What a draft's files held beside its settings and tables, so that a save can put it back.

    ``titles`` has the order of a workbook's sheets. ``losses`` names what a draft can't hold, such as formulas.
    """

    own_sheets: tuple[Sheet, ...] = ()
    settings_sheet: Sheet | None = None
    toml: str = ""
    titles: tuple[str, ...] = ()
    losses: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Draft:
    """Settings by dotted name, and tables by name."""

    settings: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, DraftTable] = field(default_factory=dict)
    origin: Origin = Origin()

    @staticmethod
    def of(model: Model) -> "Draft":
        """With the headers and spellings that sustainsim itself writes."""
        tables = {name: table_of(model, name) for name in TABLES if model.rows(name)}
        return Draft(model.settings_to_save(), tables)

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

    def positions(self, name: str) -> dict[str, int]:
        """Where each of the model's columns stands in a table, by its name."""
        chosen = chosen_columns(self.settings, {}, [name], Findings()).get(name, {})
        return {column.name: position for position, column in self.table(name).columns_with(chosen).items()}

    def with_table(self, table: DraftTable) -> "Draft":
        """A new table takes the old one's sheet and titles. A choice of columns goes with the header that it names."""
        before = self.table(table.name)
        if table.place != before.place:
            table = replace(table, place=before.place, above=before.above)
        gone = set(map(keyword, before.headers)) - set(map(keyword, table.headers))
        settings = {
            name: value
            for name, value in self.settings.items()
            if not name.startswith(f"columns.{table.name}.") or keyword(str(value).partition("=")[0]) not in gone
        }
        return replace(self, settings=settings, tables={**self.tables, table.name: table})

    def with_settings(self, texts: Mapping[str, Any]) -> "Draft":
        """A blank restores the default."""
        given = {**self.settings, **texts}
        return replace(self, settings={name: value for name, value in given.items() if str(value).strip()})

    @cached_property
    def checked(self) -> Checked:
        """The model that these cells make, by the reader that the command line uses."""
        places = {name: (SETTINGS, row) for row, name in enumerate(self.setting_names, FIRST_ROW)}
        settings = {name: value_of(cell) for name, cell in self.settings.items()}
        grids = {name: table.grid for name, table in self.tables.items()}
        try:
            model = Model.from_grids(settings, places, grids, Findings())
        except ModelError as error:
            return Checked(None, error.problems, ())
        doubts = [*marks.overridden_evidence(model), *marks.past_order_dates(model, self._entered_order_dates())]
        return Checked(model, (), (*doubts, *model.warnings))

    def _entered_order_dates(self) -> set[int]:
        """The numbers of the rows of ``items`` in which the user has typed or pasted one."""
        table, position = self.table("items"), self.positions("items").get("obsolete_on")
        if position is None:
            return set()
        return {number for number, row in enumerate(table.rows, table.first_row) if isinstance(row[position], Entered)}

    def model(self) -> Model:
        """Raises ModelError if the cells have errors."""
        if self.checked.model is None:
            raise ModelError(self.checked.errors)
        return self.checked.model

    def cell_of(self, problem: Problem) -> Cell | None:
        """Where a message points, if that is in the model."""
        if problem.source == SETTINGS:
            return Cell(SETTINGS, problem.row and problem.row - FIRST_ROW, 1)
        if problem.source not in TABLES:
            return None
        table = self.table(problem.source)
        row = problem.row - table.first_row if problem.row and problem.row >= table.first_row else None
        return Cell(problem.source, row, table.position_of(problem.column))


def table_of(model: Model, name: str) -> DraftTable:
    """One table of a model."""
    return DraftTable.of_columns(name, readable_cells(model.rows(name), TABLES[name], model.settings.time_unit))
