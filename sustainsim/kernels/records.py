"""Arrays of records, the form in which kernels get their input."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Annotated, Any, ClassVar, Protocol, TypeVar, get_type_hints, overload

import numpy as np

Small = Annotated[int, "i4"]  # for records of which there are many, so that more of them fit in the processor's cache
Word = np.uint64
_FORMATS: dict[object, str] = {float: "f8", int: "i8", bool: "?", Small: "i4", Word: "u8"}


class Record:
    """Declares the fields of an array's rows, for NumPy and for mypy at once. It is never instantiated.

    >>> class Bin(Record):
    ...     weight: float
    ...     count: Small
    >>> Bin.dtype.names
    ('weight', 'count')
    """

    dtype: ClassVar[np.dtype]

    def __init_subclass__(cls) -> None:
        fields = get_type_hints(cls, include_extras=True)
        del fields["dtype"]
        cls.dtype = np.dtype([(name, _FORMATS[hint]) for name, hint in fields.items()], align=True)


R = TypeVar("R", bound=Record, covariant=True)


class Rows(Protocol[R]):
    """The type of an array of records. In a kernel, a row is a view whose fields can be set as attributes."""

    @overload
    def __getitem__(self, index: int | np.integer, /) -> R: ...

    @overload
    def __getitem__(self, span: slice, /) -> Any: ...

    @overload
    def __getitem__(self, field: str, /) -> Any: ...

    def __setitem__(self, index: Any, row: Any, /) -> None: ...

    def __len__(self) -> int: ...

    def __iter__(self) -> Iterator[R]: ...


def table(record: type[Record], rows: Sequence[dict[str, Any]]) -> np.ndarray:
    """An array of these rows. Fields that they lack are zero."""
    array = np.zeros(len(rows), record.dtype)
    for name in rows[0] if rows else ():
        array[name] = np.array([row[name] for row in rows], record.dtype[name])
    return array


class Lists:
    """Packs lists of indices into one array, each found by its first and stop positions."""

    def __init__(self) -> None:
        self._values: list[int] = []

    def add(self, values: Iterable[int], name: str = "") -> dict[str, int]:
        """Appends a list, and gives its positions as the fields ``first<name>`` and ``stop<name>``."""
        first = len(self._values)
        self._values += values
        return {f"first{name}": first, f"stop{name}": len(self._values)}

    def array(self) -> np.ndarray:
        """All the lists, end to end."""
        return np.array(self._values, np.int64)
