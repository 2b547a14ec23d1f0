"""Draws the charts that run along the years: timelines, yearly columns and health charts."""

import numpy as np

from sustainsim.report.style import COLOURS  # It must be the first to import matplotlib.

# isort: split
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from sustainsim.report.charts import Columns, Heatmap, Timeline
from sustainsim.report.document import money, shortened

# From light to dark, so that they also read in grey and with colour blindness.
BANDS = {
    "under 1%": "#d9efe3",
    "1 to 5%": "#fbe9a0",
    "5 to 20%": "#f5b35c",
    "20 to 50%": "#dd6b33",
    "50% or more": "#8f1d21",
}
LIMITS = (0, 0.01, 0.05, 0.2, 0.5, 1.01)
KINDS = dict(zip(("buy", "redesign", "substitute"), COLOURS, strict=False))


def _years(axes: Axes, most: int = 10) -> None:
    axes.locator_params(axis="x", integer=bool(np.ptp(axes.get_xlim()) >= 4), steps=[1, 2, 5, 10], nbins=most)


def timeline(axes: Axes, chart: Timeline) -> list[tuple[Patch, str]]:
    """Returns the entries for a legend."""
    rows = {name: row for row, name in enumerate(dict.fromkeys((span.label, span.kind) for span in chart.spans))}
    axes.figure.set_figheight(1.2 + 0.24 * len(rows))  # type: ignore[union-attr]
    totals, lasts = dict.fromkeys(rows.values(), 0.0), {}
    for span in chart.spans:
        row, colour = rows[span.label, span.kind], KINDS[span.kind]
        axes.barh(row, span.until - span.since, 0.5, span.since, color=colour, alpha=0.4)
        axes.plot(span.until if span.kind == "redesign" else span.since, row, "D", color=colour, markersize=6)
        totals[row], lasts[row] = totals[row] + span.amount, span.until
    for row, total in totals.items():
        text = money(total, chart.currency)
        axes.annotate(text, (lasts[row], row), (8, 0), textcoords="offset points", va="center", fontsize=8.5)
    years = chart.end - chart.start
    axes.axvline(chart.end, color="#888888", linewidth=1, linestyle="--")
    axes.set_yticks(range(len(rows)), [shortened(label) for label, _ in rows])
    axes.set(xlim=(chart.start - 0.03 * years, chart.end + 0.12 * years), ylim=(len(rows) - 0.4, -0.6))
    axes.grid(axis="y", visible=False)
    _years(axes)
    return [(Patch(color=colour), kind) for kind, colour in KINDS.items() if any(kind == own for _, own in rows)]


def columns(axes: Axes, chart: Columns) -> list[tuple[object, str]]:
    """Returns the entries for a legend."""
    entries: list[tuple[object, str]] = []
    below = np.zeros(len(chart.frame))
    for name, values in chart.frame.items():
        if values.any():
            colour = KINDS.get(str(name).removesuffix("s"))
            entries.append((axes.bar(chart.frame.index, values, 0.75, bottom=below, color=colour), str(name)))
            below = below + values.to_numpy()
    entries += [(axes.axhline(value, color="#333333", linestyle="--"), name) for name, value in chart.marks.items()]
    axes.grid(axis="x", visible=False)
    axes.set_ylim(0, 1.05 * max(below.max(), *chart.marks.values(), 1e-9))
    _years(axes)
    return entries


def heatmap(figure: Figure, chart: Heatmap) -> None:
    """A panel for each case, side by side."""
    count = len(chart.labels)
    figure.set_figheight(1.5 + 0.17 * count)
    figure.suptitle(chart.title, x=0.01, ha="left", fontweight="bold")
    panels = figure.subplots(1, len(chart.panels), sharey=True, squeeze=False)[0]
    colours, bands = ListedColormap(list(BANDS.values())), BoundaryNorm(LIMITS, len(BANDS))
    for axes, (name, values) in zip(panels, chart.panels.items(), strict=True):
        rows = np.arange(count + 1) - 0.5
        axes.pcolormesh(chart.edges, rows, values, cmap=colours, norm=bands, edgecolors="white", linewidth=0.4)
        axes.set_title(name.capitalize(), fontsize=9.5, fontweight="normal")
        axes.grid(visible=False)
        axes.spines[:].set_visible(False)
        axes.tick_params(axis="y", length=0, labelsize=8)
        _years(axes, 10 // len(panels))
    panels[0].set_yticks(range(count), [shortened(label, 30) for label in chart.labels])
    panels[0].set_ylim(count - 0.5, -0.5)
    for label, is_heading in zip(panels[0].get_yticklabels(), chart.headings, strict=True):
        label.set_fontweight("bold" if is_heading else "normal")
    patches = [Patch(color=colour) for colour in BANDS.values()]
    figure.legend(patches, list(BANDS), loc="outside lower center", ncols=len(BANDS))
