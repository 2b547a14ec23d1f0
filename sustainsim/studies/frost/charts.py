"""FROST's charts."""

import pandas as pd

from sustainsim.reliability.fitting import Z95
from sustainsim.report.charts import Bars, Chart, Lines, Panels
from sustainsim.studies.frost.outcome import CASES, FrostOutcome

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
    risk = "shortage_probability"
    made.append(Lines(name="shortage", title=title, frame=untreated, x="date", y=risk, series="item", percent=True))
    fans = [_fan(item, rows) for item, rows in by_item.items()]
    for first in range(0, len(fans), PANELS):
        panels = fans[first : first + PANELS]
        title = f"Stock of parts {first + 1} to {first + len(panels)}, most urgent first"
        made.append(Panels(name=f"stocks {first + 1}", title=title, panels=panels, caption=_FAN_CAPTION))
    return [*made, *fans]


def _bars(name: str, title: str, labels: pd.Series, frame: pd.DataFrame, column: str, x_label: str = "") -> Bars:
    values, errors = list(frame[column]), list(Z95 * frame[f"{column}_stderr"])
    return Bars(name=name, title=title, labels=list(labels), values=values, errors=errors, x_label=x_label, money=True)


def _fan(item: str, rows: pd.DataFrame) -> Lines:
    return Lines(
        name=f"stock of {item}",
        title=item,
        frame=rows,
        x="date",
        y="p50",
        series="case",
        bands=(("p25", "p75"), ("p05", "p95")),
        y_label="Stock",
        caption=_FAN_CAPTION,
        in_report=False,
    )
