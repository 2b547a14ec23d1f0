"""Draws charts with matplotlib, without touching pyplot's global state."""

import io
import warnings
from typing import Any

from sustainsim.report.style import COLOURS, our_style  # It must be the first to import matplotlib.

# isort: split
import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sustainsim.report import over_years
from sustainsim.report.charts import (
    Bars,
    Chart,
    Columns,
    Heatmap,
    Histogram,
    Lines,
    Panels,
    Timeline,
    Tree,
    histogram_edges,
)
from sustainsim.report.date_ticks import date_ticks
from sustainsim.report.document import figure as figure_text
from sustainsim.report.document import percent, short_title, shortened

_DASHES = ("solid", "dashed", "dashdot", "dotted")  # lines differ in more than their colour


class _NotebookFigure(Figure):
    """Shows in a notebook even where pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        with our_style():
            self.savefig(buffer, format="png", dpi=110)
        return buffer.getvalue()


def draw(chart: Chart) -> Figure:
    """A figure of the chart."""
    with our_style():
        figure = _NotebookFigure(figsize=(8, 3.4), layout=None if isinstance(chart, Panels) else "constrained")
        if isinstance(chart, Panels):
            _panels(figure, chart)
            return figure
        if isinstance(chart, Heatmap):
            over_years.heatmap(figure, chart)
            return figure
        axes = figure.add_subplot(title=short_title(chart.title, 70), **_axis_labels(chart))
        match chart:
            case Lines():
                _legend(axes, _lines(axes, chart))
            case Bars():
                figure.set_figheight(1.1 + 0.27 * len(chart.labels))
                _bars(axes, chart)
            case Histogram():
                _histogram(axes, chart)
            case Timeline():
                _legend(axes, over_years.timeline(axes, chart))
            case Columns():
                _legend(axes, over_years.columns(axes, chart))
                _plain(axes.yaxis)
            case Tree():
                figure.set_figheight(0.8 + 0.62 * _tree(axes, chart))
    return figure


def svg(chart: Chart) -> bytes:
    """The chart as an SVG picture, the same for the same chart."""
    buffer = io.BytesIO()
    with our_style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts set the text
        draw(chart).savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def _axis_labels(chart: Chart) -> dict[str, Any]:
    labels = {"xlabel": chart.x_label, "ylabel": chart.y_label}
    if chart.currency and not isinstance(chart, Timeline):
        values = "xlabel" if isinstance(chart, Bars) else "ylabel"
        labels[values] = f"{labels[values]} ({chart.currency})" if labels[values] else chart.currency
    return labels


def _plain(axis: Any, as_percent: bool = False) -> None:
    axis.set_major_formatter(ticker.FuncFormatter(lambda v, _: f"{v * 100:.4g}%" if as_percent else figure_text(v)))


def _legend(axes: Axes, entries: list[tuple[Any, str]]) -> None:
    if entries:
        legend = axes.legend(
            [handle for handle, _ in entries], ["x"] * len(entries), loc="upper left", bbox_to_anchor=(1, 1)
        )
        # Set afterwards, because matplotlib hides a label that starts with an underscore.
        for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
            text.set_text(shortened(label, 32))


def _lines(axes: Axes, chart: Lines, most_dates: int = 9) -> list[tuple[Any, str]]:
    """Returns the entries for a legend."""
    groups = list(chart.frame.groupby(chart.series, sort=False)) if chart.series else [("", chart.frame)]
    entries: list[tuple[Any, str]] = []
    if chart.style == "stack" and groups:
        layers = axes.stackplot(groups[0][1][chart.x], *(rows[chart.y] for _, rows in groups), alpha=0.9)
        entries = [(layer, str(name)) for layer, (name, _) in zip(layers, groups, strict=True)][::-1]
    for name, rows in groups if chart.style != "stack" else ():
        steps, dots = chart.style == "steps", chart.style == "dots" or len(rows) == 1
        (line,) = axes.plot(
            rows[chart.x],
            rows[chart.y],
            marker="o" if dots else "",
            markersize=4,
            linestyle=_DASHES[len(entries) % len(_DASHES)],
            drawstyle="steps-post" if steps else "default",
        )
        for low, high in chart.bands:
            axes.fill_between(
                rows[chart.x],
                rows[low],
                rows[high],
                color=line.get_color(),
                alpha=0.17,
                linewidth=0,
                step="post" if steps else None,
            )
        entries += [(line, str(name))] if name else []
    if chart.points is not None:
        (marks,) = axes.plot(chart.points[chart.x], chart.points[chart.y], "o", color="black", markersize=5)
        entries += [(marks, chart.points_label)] if chart.points_label else []
    _x_axis(axes, chart, most_dates)
    _y_axis(axes, chart)
    return entries


def _dates(axis: Any, most: int = 9) -> bool:
    """Labels the axis with years or months, if its dates are on the calendar."""
    low, high = axis.get_view_interval()
    if ticks := date_ticks(low, high, most):
        axis.set_ticks(list(ticks), list(ticks.values()))
    return bool(ticks)


def _x_axis(axes: Axes, chart: Lines, most_dates: int) -> None:
    if chart.x == "date" and _dates(axes.xaxis, most_dates):
        return
    if chart.x_scale == "log":
        axes.set_xscale("log")
        # Labels lie side by side here, so long ones have room for fewer decades.
        _log_ticks(axes.xaxis, axes.get_xlim(), 2000 if axes.get_xlim()[1] < 10_000 else 150)
    elif chart.x != "date" and chart.frame[chart.x].abs().max() >= 10_000:
        _plain(axes.xaxis)
        axes.locator_params(axis="x", nbins=5)
    elif np.ptp(chart.frame[chart.x]) >= (4 if chart.x == "date" else 2) and chart.x != "x":
        axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])


def _y_axis(axes: Axes, chart: Lines) -> None:
    _plain(axes.yaxis, chart.percent)
    if chart.y_scale == "log":
        axes.set_yscale("log")
        _log_ticks(axes.yaxis, axes.get_ylim())
    elif chart.y_scale == "weibull":
        _weibull_axis(axes, chart)
    elif chart.y_label.startswith("Mean date") and not _dates(axes.yaxis):
        axes.yaxis.set_major_formatter(ticker.ScalarFormatter(useOffset=False))


def _panels(figure: Figure, chart: Panels) -> None:
    columns = min(3, len(chart.panels))
    rows = -(-len(chart.panels) // columns)
    height = 0.45 + 1.8 * rows
    # Margins by hand: the automatic layout would take most of the time of a report with hundreds of panels.
    figure.set_figheight(height)
    figure.subplots_adjust(0.08, 0.3 / height, 0.98, 1 - 0.65 / height, 0.34, 0.42)
    figure.suptitle(chart.title, x=0.01, y=1 - 0.08 / height, ha="left", fontweight="bold")
    for number, panel in enumerate(chart.panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.set_title(shortened(panel.title, 30), fontsize=9, y=1)
        axes.locator_params(nbins=4)
        axes.tick_params(labelsize=8)
        entries = _lines(axes, panel, most_dates=4)
        axes.axhline(0, color="#333333", linewidth=0.7)
    figure.legend(*zip(*entries, strict=True), loc="upper right", ncols=len(entries))


def _log_ticks(axis: Any, limits: tuple[float, float], widest: float = 2000) -> None:
    """Over a range of more than ``widest`` times, only the powers of ten are marked."""
    axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if limits[1] < widest * limits[0] else (1,)))
    if limits[1] < 6 * limits[0]:
        axis.set_major_locator(ticker.MaxNLocator(5))
    axis.set_minor_formatter(ticker.NullFormatter())
    _plain(axis)


def _weibull_axis(axes: Axes, chart: Lines) -> None:
    """On this paper a Weibull is a straight line."""
    assert chart.points is not None
    shown = chart.points[chart.y]
    low, high = shown.min() / 3, min(0.999, 1 - (1 - shown.max()) ** 3)
    axes.set_yscale(
        "function",
        functions=(lambda p: np.log(-np.log1p(-np.clip(p, 1e-12, 1 - 1e-12))), lambda z: -np.expm1(-np.exp(z))),
    )
    ticks = [1e-6, 1e-5, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 0.99]
    axes.set_yticks([tick for tick in ticks if low <= tick <= high])
    axes.set_ylim(low, high)
    _plain(axes.yaxis, as_percent=True)


def _bars(axes: Axes, chart: Bars) -> None:
    errors = None if chart.errors is None else np.nan_to_num(chart.errors)
    bars = axes.barh(range(len(chart.labels)), chart.values, xerr=errors, height=0.68, ecolor="#333333")
    axes.bar_label(
        bars, [percent(v) if chart.percent else figure_text(v) for v in chart.values], padding=4, fontsize=8.5
    )
    axes.set_yticks(range(len(chart.labels)), [shortened(label) for label in chart.labels])
    axes.set_ylim(max(len(chart.labels), 1) - 0.4, -0.6)
    axes.margins(x=0.14)
    axes.grid(axis="y", visible=False)
    axes.locator_params(axis="x", nbins=6)
    _plain(axes.xaxis, chart.percent)


def _histogram(axes: Axes, chart: Histogram) -> None:
    values = np.asarray(chart.values, float)
    bins: Any = histogram_edges(values)
    axes.hist(values, bins, weights=np.full(len(values), 1 / max(1, len(values))), edgecolor="white", linewidth=0.5)
    marks = zip(chart.marks.items(), COLOURS[1:], strict=False)
    _legend(axes, [(axes.axvline(value, color=colour, linestyle="--"), name) for (name, value), colour in marks])
    _plain(axes.yaxis, as_percent=True)
    if chart.of_dates:
        _dates(axes.xaxis)


def _tree(axes: Axes, chart: Tree) -> int:
    """Returns the number of leaves."""
    import networkx as nx

    graph, leaves = chart.graph, 0
    place: dict[str, tuple[int, float]] = {}
    for root in (node for node in graph if not graph.in_degree(node)):
        depth = nx.shortest_path_length(graph, root)
        for node in nx.dfs_postorder_nodes(graph, root):
            below = [place[child][1] for child in graph[node]]
            place[node] = depth[node], float(np.mean(below)) if below else leaves
            leaves += not below
    for (parent, child), text in chart.edge_text.items():
        (x0, y0), (x1, y1) = place[parent], place[child]
        axes.plot([x0, x0 + 0.4, x0 + 0.4, x1], [y0, y0, y1, y1], color="#888888", linewidth=1)
        axes.annotate(text, (x0 + 0.42, y1), (0, 3), textcoords="offset points", fontsize=8, color="#555555")
    box = {"boxstyle": "round,pad=0.4", "facecolor": "#e8f1f8", "edgecolor": COLOURS[0]}
    for node, (x, y) in place.items():
        lines = "\n".join(shortened(line, 28) for line in chart.node_text[node].split("\n"))
        axes.text(x, y, lines, ha="center", va="center", fontsize=8.5, bbox=box)
    axes.set(xlim=(-0.4, max(x for x, _ in place.values()) + 0.4), ylim=(leaves - 0.4, -0.6))
    axes.axis("off")
    return leaves
