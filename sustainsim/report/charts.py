"""Descriptions of charts. They cost nothing to make; ``drawing`` turns one into a figure."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_ALL_ALIKE = 1e-6  # values that differ by less are one value and its rounding errors, too close to put in bins


@dataclass(frozen=True, kw_only=True)
class Chart:
    """What every chart has. ``name`` is what ``Result.plot`` takes."""

    name: str
    title: str
    x_label: str = ""
    y_label: str = ""
    caption: str = ""
    in_report: bool = True
    money: bool = False  # whether its values are
    currency: str = ""


@dataclass(frozen=True, kw_only=True)
class Lines(Chart):
    """A line of ``y`` over ``x`` for each value in ``series``, with shaded ``bands`` of (low, high) columns."""

    frame: pd.DataFrame
    x: str
    y: str
    series: str = ""
    bands: tuple[tuple[str, str], ...] = ()
    style: str = "line"  # or "steps", "dots" (a line with markers), "stack"
    percent: bool = False
    x_scale: str = "linear"
    y_scale: str = "linear"  # or "log", "weibull"
    points: pd.DataFrame | None = None  # marked without a line; its x and y columns are named alike
    points_label: str = ""


@dataclass(frozen=True, kw_only=True)
class Panels(Chart):
    """Small charts in a grid, with one legend."""

    panels: list[Lines]


@dataclass(frozen=True, kw_only=True)
class Bars(Chart):
    """Horizontal bars, the first on top. ``errors`` are half-widths."""

    labels: list[str]
    values: list[float]
    errors: list[float] | None = None
    percent: bool = False


@dataclass(frozen=True, kw_only=True)
class Histogram(Chart):
    """The share of ``values`` in each bin, with a labelled line at each of ``marks``."""

    values: Any
    of_dates: bool = False
    marks: dict[str, float] = field(default_factory=dict)


class Span(NamedTuple):
    """A "buy", a "redesign" or a "substitute" on a timeline. Those of one label and kind share a row."""

    label: str
    kind: str
    since: float
    until: float
    amount: float


@dataclass(frozen=True, kw_only=True)
class Timeline(Chart):
    """What is done when, between two dates."""

    spans: list[Span]
    start: float
    end: float


@dataclass(frozen=True, kw_only=True)
class Columns(Chart):
    """A stack for each year in the frame's index, with a layer for each column, and a line at each of ``marks``."""

    frame: pd.DataFrame
    marks: dict[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Heatmap(Chart):
    """Chances in bands of colour. Each panel has a row for every label, and a column between every two ``edges``."""

    labels: list[str]
    headings: list[bool]  # which labels stand above others
    edges: Any
    panels: dict[str, Any]


def histogram_edges(values: Any) -> np.ndarray:
    """At most about 40 bins."""
    values = np.asarray(values, float)
    if len(values) and np.array_equal(values, values.round()):
        # Bins of whole width, or counts would alias into stripes.
        width = max(1, np.ceil(np.ptp(values) / 40))
        return np.arange(values.min() - 0.5, values.max() + width, width)
    if len(values) and np.ptp(values) < _ALL_ALIKE:
        return values[0] + np.linspace(-0.105, 0.105, 22)
    return np.histogram_bin_edges(values, min(40, max(1, len(np.unique(values)))))


@dataclass(frozen=True, kw_only=True)
class Tree(Chart):
    """A networkx forest drawn from left to right, with a text for each node and edge."""

    graph: Any
    node_text: dict[str, str]
    edge_text: dict[tuple[str, str], str]
