"""A study's charts as ECharts options, so that they can be explored by hover and zoom."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.report.charts import Bars, Chart, Columns, Heatmap, Histogram, Lines, Panels, Timeline, histogram_edges
from sustainsim.report.date_ticks import date_ticks
from sustainsim.report.document import figure, money, percent, short_title, shortened
from sustainsim.report.formats import plain
from sustainsim.report.over_years import BANDS, KINDS, LIMITS
from sustainsim.report.style import COLOURS

Options = dict[str, Any]
_DASHES = ("solid", "dashed", "dotted", [10, 3, 2, 3])  # lines differ in more than their colour
_SYMBOLS = ("circle", "rect", "triangle", "diamond")
_MOST_POINTS = 1500
_TITLE_LETTERS = 62  # about what fits in half a laptop's screen
_ZOOM = {"top": -12, "right": 8, "feature": {"dataZoom": {"filterMode": "none", "title": {"zoom": "Drag to zoom"}}}}


def options_of(chart: Chart) -> list[tuple[Options, int]]:
    """For each plot that the chart makes, its options and its height in pixels. Empty if it is shown as a picture."""
    match chart:
        case Lines() if chart.y_scale != "weibull":
            return [(_lines(chart), 360)]
        case Panels():
            return [(_lines(replace(panel, title=shortened(panel.title, 32))), 280) for panel in chart.panels]
        case Bars():
            return [(_bars(chart), 110 + 26 * len(chart.labels))]
        case Histogram():
            return [(_histogram(chart), 320)]
        case Columns():
            return [(_columns(chart), 360)]
        case Timeline():
            return [(_timeline(chart), 130 + 24 * len({span[:2] for span in chart.spans}))]
        case Heatmap():
            return [(_heatmap(chart, name), 130 + 16 * len(chart.labels)) for name in chart.panels]
    return []


def _frame(chart: Chart, x: Options, y: Options, series: list[Options]) -> Options:
    currency = f" ({chart.currency})" * bool(chart.currency and not isinstance(chart, Timeline))
    x_label, y_label = chart.x_label, chart.y_label
    x_label, y_label = (x_label + currency, y_label) if isinstance(chart, Bars) else (x_label, y_label + currency)
    return {
        "animation": False,
        "aria": {"enabled": True, "label": {"description": chart.title}},
        "color": COLOURS,
        "textStyle": {"fontFamily": "Segoe UI, Helvetica, Arial, sans-serif"},
        "title": {
            "text": short_title(chart.title, _TITLE_LETTERS),
            "left": 0,
            "top": 0,
            "textStyle": {"fontSize": 15, "color": "#1d2329"},
        },
        "grid": {"left": 12, "right": 60, "top": 66, "bottom": 34, "containLabel": True},
        "tooltip": {"trigger": "axis", "confine": True},
        "xAxis": {"name": x_label, "nameLocation": "middle", "nameGap": 28} | x,
        "yAxis": {"name": y_label, "nameTextStyle": {"align": "left"}} | y,
        "series": plain(series),
    }


def _axis(kind: str, scale: str = "linear") -> Options:
    """``kind`` names a formatter in app.js."""
    return {
        "type": "log" if scale == "log" else "value",
        "scale": True,
        "axisLabel": {":formatter": f"sustainsim.tick.{kind}", "hideOverlap": True},
        "axisPointer": {"label": {":formatter": f"point => sustainsim.word.{kind}(point.value)"}},
    }


def _name_axis(names: list[Any], most: int = 38) -> Options:
    """Rows from the top down. A long name would leave the plot no room, so only its tooltip has all of it."""
    labels = {":formatter": _shortening(most), "interval": 0}
    return {"type": "category", "data": names, "inverse": True, "axisLabel": labels}


def _shortening(most: int) -> str:
    """As ``shortened``, in JavaScript. Names that differ only at their ends can still be told apart."""
    return f"name => name.length <= {most} ? name : name.slice(0, {most // 2}) + '…' + name.slice({1 - most // 2})"


def _date_axis(dates: Any) -> Options:
    """Left to itself, ECharts would put ticks at tenths of a year, which are uneven as months."""
    ticks = list(date_ticks(np.min(dates), np.max(dates))) if len(dates) else []
    if len(ticks) < 2 or (step := round(12 * (ticks[1] - ticks[0]), 6)) % 1:
        return _axis("date")
    if step >= 12:
        return _axis("date") | {"minInterval": 1}
    low, high = math.floor(12 * np.min(dates) / step) * step, math.ceil(12 * np.max(dates) / step) * step
    axis: Options = _axis("date") | {"min": low / 12, "max": high / 12, "interval": step / 12}
    axis["axisLabel"][":formatter"] = "sustainsim.tick.month"
    return axis


def _points(rows: pd.DataFrame, x: str, y: Any) -> list[list[float]]:
    """A curve with thousands of steps looks the same with fewer, and its ends are kept."""
    picked = np.unique(np.linspace(0, len(rows) - 1, min(len(rows), _MOST_POINTS)).round().astype(int))
    return np.column_stack([rows[x], y])[picked].tolist()


def _lines(chart: Lines) -> Options:
    groups = list(chart.frame.groupby(chart.series, sort=False)) if chart.series else [("", chart.frame)]
    series: list[Options] = []
    for number, (name, rows) in enumerate(groups):
        shared = {"type": "line", "name": str(name), "color": COLOURS[number % len(COLOURS)]}
        shared |= {"step": "end"} if chart.style == "steps" else {}
        line = {
            "data": _points(rows, chart.x, rows[chart.y]),
            "showSymbol": chart.style == "dots" or len(rows) == 1,
            "symbol": _SYMBOLS[number % len(_SYMBOLS)],
            "symbolSize": 6,
            "lineStyle": {"type": _DASHES[number % len(_DASHES)]},
        }
        series.append(shared | line | ({"stack": "all", "areaStyle": {}} if chart.style == "stack" else {}))
        for low, high in chart.bands:
            series += _band(shared | {"stack": f"{number} {low}"}, rows, chart.x, low, high)
    if chart.points is not None:
        marks = _points(chart.points, chart.x, chart.points[chart.y])
        series.append({"type": "scatter", "name": chart.points_label, "data": marks, "color": "black"})
    y_kind = "share" if chart.percent else "date" if chart.y_label.startswith("Mean date") else "number"
    x_axis = _date_axis(chart.frame["date"]) if chart.x == "date" else _axis("number", chart.x_scale)
    options = _frame(chart, x_axis, _axis(y_kind, chart.y_scale) | {"scale": chart.style != "stack"}, series)
    options["tooltip"][":valueFormatter"] = f"sustainsim.word.{y_kind}"
    if chart.percent and 0.95 < chart.frame[chart.y].max() <= 1:
        options["yAxis"]["max"] = 1
    names = [own["name"] for own in series if own["name"] and not own.get("silent")]
    options["grid"]["top"] += 22 * bool(names and chart.y_label)
    return options | {
        "legend": {"data": names, "top": 26, "left": 0, "type": "scroll", "itemGap": 22, ":formatter": _shortening(38)},
        # The wheel scrolls the page, unless Ctrl is held.
        "dataZoom": [{"type": "inside", "filterMode": "none", "zoomOnMouseWheel": "ctrl", "moveOnMouseWheel": False}],
        "toolbox": _ZOOM,
    }


def _band(shared: Options, rows: pd.DataFrame, x: str, low: str, high: str) -> list[Options]:
    """ECharts shades between two lines by stacking their difference on an unseen one."""
    unseen = {"silent": True, "symbol": "none", "lineStyle": {"opacity": 0}, "tooltip": {"show": False}}
    unseen = shared | unseen | {"stackStrategy": "all"}
    return [
        unseen | {"data": _points(rows, x, rows[low])},
        unseen | {"data": _points(rows, x, rows[high] - rows[low]), "areaStyle": {"opacity": 0.17}},
    ]


def _bars(chart: Bars) -> Options:
    word = percent if chart.percent else figure
    errors = np.nan_to_num(chart.errors if chart.errors is not None else np.zeros(len(chart.values)))
    bars = [
        {"value": value, "label": {"formatter": word(value) + (f" ± {word(error)}" if error else "")}}
        for value, error in zip(chart.values, errors, strict=True)
    ]
    kind = "share" if chart.percent else "number"
    series = {"type": "bar", "data": bars, "label": {"show": True, "position": "right"}, "barMaxWidth": 20}
    options = _frame(chart, _axis(kind) | {"scale": False}, _name_axis(list(map(str, chart.labels))), [series])
    options["grid"] |= {"top": 36, "right": 130}
    options["tooltip"][":valueFormatter"] = f"sustainsim.word.{kind}"
    return options


def _histogram(chart: Histogram) -> Options:
    counts, edges = np.histogram(chart.values, histogram_edges(chart.values))
    middles = (edges[:-1] + edges[1:]) / 2
    # The lowest mark's name runs to the left of its line and the others' to the right, so that close ones don't clash.
    lowest = min(chart.marks, key=chart.marks.__getitem__) if len(chart.marks) > 1 else None
    marks = [
        {"xAxis": value, "name": name, "label": {"align": "right" if name == lowest else "left"}}
        for name, value in chart.marks.items()
    ]
    series = {
        "type": "bar",
        "barCategoryGap": "4%",
        "data": np.column_stack([middles, counts / max(1, counts.sum())]).tolist(),
        "markLine": {"data": marks, "symbol": "none", "label": {"formatter": "{b}"}, "lineStyle": {"color": "#333"}},
    }
    options = _frame(
        chart, _date_axis(edges) if chart.of_dates else _axis("number"), _axis("share") | {"scale": False}, [series]
    )
    options["tooltip"][":valueFormatter"] = "sustainsim.word.share"
    return options | {"toolbox": _ZOOM}


def _legend(series: list[Options]) -> Options:
    return {"legend": {"data": list(dict.fromkeys(own["name"] for own in series)), "top": 26, "left": 0, "itemGap": 22}}


def _columns(chart: Columns) -> Options:
    series: list[Options] = [
        {"type": "bar", "stack": "all", "name": name, "data": own.tolist(), "color": KINDS.get(name.removesuffix("s"))}
        for name, own in chart.frame.items()
        if own.any()
    ]
    marks = [{"yAxis": value, "name": name} for name, value in chart.marks.items()]
    line = {"data": marks, "symbol": "none", "label": {"formatter": "{b}", "position": "insideEndTop"}}
    series[:1] = [own | {"markLine": line | {"lineStyle": {"color": "#333"}}} for own in series[:1]]
    years = {"type": "category", "data": [f"{year:g}" for year in chart.frame.index]}
    options = _frame(chart, years, _axis("number") | {"scale": False}, series)
    options["grid"]["top"] += 22
    options["aria"]["decal"] = {"show": True}
    options["tooltip"][":valueFormatter"] = "sustainsim.word.number"
    return options | _legend(series)


def _timeline(chart: Timeline) -> Options:
    """Each span is a short line in its row, with its amount at its end."""
    rows = {key: row for row, key in enumerate(dict.fromkeys(span[:2] for span in chart.spans))}
    series: list[Options] = []
    for span in chart.spans:
        amount = {"show": True, "position": "right", "formatter": money(span.amount, chart.currency)}
        first, last = ({"value": [date, rows[span[:2]]], "name": span.label} for date in (span.since, span.until))
        series.append(
            {"type": "line", "name": span.kind, "color": KINDS[span.kind], "data": [first, last | {"label": amount}]}
            | {"symbol": _SYMBOLS[list(KINDS).index(span.kind)], "symbolSize": 10, "lineStyle": {"width": 5}}
        )
    labels = _name_axis([label for label, _ in rows])
    years = _axis("date") | {"min": math.floor(chart.start) - 1, "max": math.ceil(chart.end), "minInterval": 1}
    options = _frame(chart, years, labels, series)
    options["tooltip"] = {"trigger": "item", ":valueFormatter": "value => sustainsim.word.date(value)"}
    for own in options["series"]:
        own["encode"] = {"x": 0, "y": 1, "tooltip": [0]}
    return options | _legend(series) | {"toolbox": _ZOOM}


def _heatmap(chart: Heatmap, panel: str) -> Options:
    values = np.asarray(chart.panels[panel])
    cells = [[column, row, float(value)] for (row, column), value in np.ndenumerate(values)]
    years = {"type": "category", "data": [str(math.floor(edge)) for edge in chart.edges[:-1]]}
    names = [
        {"value": label, "textStyle": {"fontWeight": "bold" if is_heading else "normal", "fontSize": 11}}
        for label, is_heading in zip(chart.labels, chart.headings, strict=True)
    ]
    series = {"type": "heatmap", "data": cells, "itemStyle": {"borderColor": "white", "borderWidth": 1}}
    options = _frame(chart, years, _name_axis(names, 26), [series])
    options["title"]["text"] = panel.capitalize() if len(chart.panels) > 1 else chart.title
    options["grid"]["right"] = 12
    options["tooltip"] = {"trigger": "item", ":valueFormatter": "sustainsim.word.share"}
    bands = zip(BANDS.items(), LIMITS, LIMITS[1:], strict=False)
    pieces = [{"gte": low, "lt": high, "label": words, "color": colour} for (words, colour), low, high in bands]
    return options | {
        "visualMap": {"type": "piecewise", "pieces": pieces, "orient": "horizontal", "top": 28, "left": 0}
    }


def tree(title: str, roots: list[Options], depth: int) -> Options:
    """A diagram whose branches open on a click. Each node has a ``name``, and perhaps ``children``."""
    series = {
        "type": "tree",
        "data": roots if len(roots) == 1 else [{"name": title, "children": roots}],
        "initialTreeDepth": depth,
        "left": 160,
        "right": 240,
        "top": 16,
        "bottom": 16,
        "roam": "move",
        "edgeShape": "polyline",
        "symbolSize": 9,
        "itemStyle": {"color": COLOURS[0]},
        "label": {"position": "left", "fontSize": 13, "backgroundColor": "white", "padding": 2},
        "leaves": {"label": {"position": "right"}},
    }
    return {"animation": False, "aria": {"enabled": True, "label": {"description": title}}, "series": [series]}
