"""Records that stay small however many replications they cover, and how they are joined."""

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

NO_SPREAD = 1e-13  # a spread below this share of the sum of squares is the rounding of a constant


@dataclass(frozen=True)
class Moments:
    """Sums over replications. Those that lack an entry count as zero in it."""

    total: np.ndarray
    squares: np.ndarray

    @staticmethod
    def of(values: np.ndarray) -> "Moments":
        return Moments(values.sum(axis=0), np.einsum("i...,i...->...", values, values))

    def __add__(self, other: "Moments") -> "Moments":
        return Moments(self.total + other.total, self.squares + other.squares)

    def mean(self, count: int) -> Any:
        return self.total / count

    def stderr(self, count: int) -> np.ndarray:
        if count < 2:
            return np.full(np.shape(self.total), np.nan)
        spread = self.squares - self.total**2 / count
        return np.sqrt(np.where(spread > NO_SPREAD * self.squares, spread, 0) / (count - 1) / count)


class Joiner:
    """Joins the records of batches, given in order.

    A record is a dataclass or dict whose leaves are Moments (added), or arrays and lists (chained).
    """

    def __init__(self) -> None:
        self._pieces: Any = None

    def add(self, record: Any) -> None:
        self._template = record
        self._pieces = _gather(self._pieces, record)

    def joined(self) -> Any:
        return _finish(self._template, self._pieces)


def _gather(pieces: Any, record: Any) -> Any:
    if isinstance(record, Moments):
        return record if pieces is None else pieces + record
    if is_dataclass(record):
        record = {field.name: getattr(record, field.name) for field in fields(record)}
    if isinstance(record, dict):
        pieces = pieces or {}
        pieces.update({key: _gather(pieces.get(key), value) for key, value in record.items()})
        return pieces
    pieces = pieces or []
    pieces.append(record)
    return pieces


def _finish(template: Any, pieces: Any) -> Any:
    if isinstance(pieces, Moments):
        return pieces
    if isinstance(pieces, dict):
        if is_dataclass(template) and not isinstance(template, type):
            return replace(template, **{key: _finish(getattr(template, key), v) for key, v in pieces.items()})
        return {key: _finish((template or {}).get(key), value) for key, value in pieces.items()}
    if isinstance(pieces[0], list):
        return [entry for piece in pieces for entry in piece]
    return np.concatenate(pieces)
