"""Arrays of records, the form in which kernels get their input."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np


def record_type(floats: str = "", integers: str = "", words: str = "", small: str = "") -> np.dtype:
    kinds = (("f8", floats), ("i8", integers), ("u8", words), ("i4", small))
    return np.dtype([(name, kind) for kind, names in kinds for name in names.split()], align=True)


def table(dtype: np.dtype, rows: Sequence[dict[str, Any]]) -> np.ndarray:
    """Fields that the rows lack are zero."""
    array = np.zeros(len(rows), dtype)
    for name in rows[0] if rows else ():
        array[name] = np.array([row[name] for row in rows], dtype[name])
    return array


class Lists:
    """Packs lists of indices into one array, each found by its first and stop positions."""

    def __init__(self) -> None:
        self._values: list[int] = []

    def add(self, values: Iterable[int], name: str = "") -> dict[str, int]:
        first = len(self._values)
        self._values += values
        return {f"first{name}": first, f"stop{name}": len(self._values)}

    def array(self) -> np.ndarray:
        return np.array(self._values, np.int64)
