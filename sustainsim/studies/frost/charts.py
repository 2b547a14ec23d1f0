"""FROST's charts."""

import pandas as pd

from sustainsim.report.charts import Bars, Chart, Lines, Panels
from sustainsim.studies.frost.outcome import CASES, FrostOutcome
from sustainsim.studies.shared.charts import by_date, estimates

MOST_BARS, MOST_LINES, PANELS = 15, 8, 12
_FAN_CAPTION = (
    "The line is the median stock; the bands hold 50% and 90% of futures. Below zero is a shortage, before any"
    " fallback."
)


def charts(outcome: FrostOutcome) -> list[Chart]:
    """Every chart, the main one first."""
    made: list[Chart] = []
    top = outcome.parts.query("at_stake > 0").head(MOST_BARS)
    if len(top):
        title = "What acting now saves, most urgent first"
        made.append(_bars("at_stake", title, top["item"], top, "at_stake", "Expected saving over doing nothing"))
    title = "Expected cost: FROST and the rules of thumb"
    made.append(_bars("rules", title, outcome.rules["rule"], outcome.rules, "cost"))
    by_item = dict(list(outcome.over_time.groupby("item", sort=False)))
    untreated = pd.concat([rows[rows["case"] == CASES[0]] for rows in list(by_item.values())[:MOST_LINES]])
    title = "Chance of a shortage without action, for the most urgent parts"
    made.append(by_date("shortage", title, untreated, "shortage_probability", "item", percent=True))
    fans = [_fan(item, rows) for item, rows in by_item.items()]
    for first in range(0, len(fans), PANELS):
        panels = fans[first : first + PANELS]
        title = f"Stock of parts {first + 1} to {first + len(panels)}, most urgent first"
        made.append(Panels(name=f"stocks {first + 1}", title=title, panels=panels, caption=_FAN_CAPTION))
    return [*made, *fans]


def _bars(name: str, title: str, labels: pd.Series, frame: pd.DataFrame, column: str, x_label: str = "") -> Bars:
    return estimates(name, title, labels, frame[column], frame[f"{column}_stderr"], x_label=x_label, money=True)


def _fan(item: str, rows: pd.DataFrame) -> Lines:
    look = {"bands": (("p25", "p75"), ("p05", "p95")), "y_label": "Stock", "caption": _FAN_CAPTION, "in_report": False}
    return by_date(f"stock of {item}", item, rows, "p50", "case", **look)
