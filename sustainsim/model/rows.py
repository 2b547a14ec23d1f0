"""How a table is declared: as a class whose typed fields are its columns, and whose instances are its rows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Generic, Self, TypeVar

from sustainsim.model.value_types import ValueType


@dataclass(frozen=True)
class Column:
    """One column of a table. ``spellings`` are other headers that mean it, with spaces between them."""

    name: str
    value_type: ValueType
    meaning: str
    default: Any = None
    required: bool = False
    spellings: str = ""


def column(
    value_type: ValueType, meaning: str, default: Any = None, required: bool = False, spellings: str = ""
) -> Any:
    """Declares a field of a ``Row`` subclass as a column."""
    return field(default=default, metadata={"column": (value_type, meaning, default, required, spellings)})


@dataclass(frozen=True, kw_only=True)
class Row:
    """One attribute for each column, and ``row``, its number in the file. Durations are in hours."""

    row: int | None = None

    @classmethod
    def from_cells(cls, cells: dict[str, Any]) -> Self:
        """A row from values by column name. A frozen class's own constructor would double the time to read a BOM."""
        made = cls.__new__(cls)
        vars(made).update(cells)
        if "yield" in cells:
            vars(made)["yield_"] = cells["yield"]
        return made

    @classmethod
    def from_columns(cls, columns: Mapping[str, Sequence[Any]], shared: dict[str, Any]) -> list[Self]:
        """Rows from whole columns by name, each also with the ``shared`` values."""
        blank = vars(cls.from_cells(dict.fromkeys(columns) | shared))
        cells = [blank.copy() for _ in columns["row"]]
        if "yield" in columns:
            columns = {**columns, "yield_": columns["yield"]}
        for name, values in columns.items():
            for row_cells, value in zip(cells, values, strict=True):
                row_cells[name] = value
        rows = [cls.__new__(cls) for _ in cells]
        for row, row_cells in zip(rows, cells, strict=True):
            object.__setattr__(row, "__dict__", row_cells)
        return rows

    def changed(self, **cells: Any) -> Self:
        """A copy with other values in these columns, for code that knows a column only by its name."""
        return self.from_cells(vars(self) | cells)


R = TypeVar("R", bound=Row, covariant=True)


@dataclass(frozen=True)
class Table(Generic[R]):
    """One table of the format. With ``summed``, rows that have the same ``key`` add their quantities."""

    name: str
    row_type: type[R]
    key: tuple[str, ...] = ()
    summed: bool = False
    spellings: str = ""

    @property
    def meaning(self) -> str:
        """What the table holds, in a sentence for the manual."""
        return self.row_type.__doc__ or ""

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """The columns, in the order in which they are declared."""
        declared = [entry for entry in fields(self.row_type) if entry.metadata]
        # A trailing underscore only keeps a name such as ``yield`` from being Python's own word.
        return tuple(Column(entry.name.removesuffix("_"), *entry.metadata["column"]) for entry in declared)
