"""Tables, charts and words for the first date on which something happens, if it does by the horizon."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sustainsim.core.dates import date_words, year_words
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.reliability.fitting import Z95
from sustainsim.report.charts import Lines
from sustainsim.report.document import Table, percent
from sustainsim.resolved.base import ResolvedModel
from sustainsim.studies.shared.charts import by_date
from sustainsim.studies.shared.estimates import quantile, share_stderr, years_in_words

CONFIDENCES = (0.99, 0.95, 0.9, 0.8, 0.5)
FEWEST_FOR_QUANTILES = 20  # with fewer histories, none lies beyond the 5% quantile


def chance_and_date(resolved: ResolvedModel, moments: pd.DataFrame, by: list[str], count: int) -> pd.DataFrame:
    """From a row for each history and group that has a ``time``. Likeliest first, then earliest."""
    table = moments.groupby(by)["time"].agg(["size", "mean", "sem"]).reset_index()
    probability = table["size"] / count
    table = table[by].assign(
        probability=probability,
        probability_stderr=share_stderr(probability, count),
        mean=resolved.dates(table["mean"]),
        stderr=table["sem"] / HOURS_PER_YEAR,
    )
    return table.sort_values(["probability", "mean"], ascending=[False, True], kind="stable", ignore_index=True)


def likeliest_table(name: str, title: str, frame: pd.DataFrame, note: str = "", columns: tuple[str, ...] = ()) -> Table:
    """Shows the first rows of a ``chance_and_date``."""
    return Table(name, title, frame, note, ("mean",), terminal_rows=5, report_rows=25, columns=columns)


def date_quantiles(resolved: ResolvedModel, moments: pd.DataFrame, by: str, count: int) -> pd.DataFrame:
    """The earliest, 5%, median and 95% dates of each group, over all ``count`` histories."""
    rows = [
        (key, *(resolved.date(quantile(np.sort(times), share, count)) for share in (0, 0.05, 0.5, 0.95)))
        for key, times in moments.groupby(by)["time"]
    ]
    return pd.DataFrame(rows, columns=[by, "earliest", "p05", "p50", "p95"]).astype({by: moments[by].dtype})


def confidence_table(resolved: ResolvedModel, hours: np.ndarray) -> Table:
    """The date that is reached with each confidence. ``hours`` is NaN for a history without the event."""
    seen = np.sort(hours[~np.isnan(hours)])
    rows = [
        (confidence, *(resolved.date(quantile(seen, 1 - confidence, len(hours), shift)) for shift in (0, -Z95, Z95)))
        for confidence in CONFIDENCES
    ]
    frame = pd.DataFrame(rows, columns=["confidence", "supported_until", "low", "high"])
    note = "Low and high bound only the simulation's own error in that date, at 95%. More histories narrow them."
    title, dates = "Supported until when, with what confidence", ("supported_until", "low", "high")
    varies = len(seen) and (len(seen) < len(hours) or seen[0] < seen[-1])
    past = f"past {year_words(resolved.date(resolved.horizon))}"
    return Table("confidence", title, frame, note, dates, terminal_rows=5 if varies else 0, blank=past)


def convergence_table(resolved: ResolvedModel, hours: np.ndarray) -> Table:
    """The mean date and its interval, as histories are added."""
    rows = []
    for count in np.unique(np.linspace(0, len(hours), 51).round().astype(int)):
        if len(seen := hours[:count][~np.isnan(hours[:count])]) > 1:
            mean, width = (resolved.date(seen.mean()), Z95 * seen.std(ddof=1) / math.sqrt(len(seen)) / HOURS_PER_YEAR)
            rows.append((count, mean, mean - width, mean + width))
    frame = pd.DataFrame(rows, columns=["histories", "mean", "low", "high"])
    dates = ("mean", "low", "high")
    return Table("convergence", "Convergence of the mean", frame, "With its 95% interval.", dates, report_rows=0)


def survival_chart(resolved: ResolvedModel, cases: Mapping[str, np.ndarray], name: str) -> Lines:
    """The chance that the event has not yet come, with a line for each case."""
    seen = {case: np.sort(hours[~np.isnan(hours)]) for case, hours in cases.items()}
    every = np.concatenate(list(seen.values()))
    all_had_one = all(len(seen[case]) == len(hours) for case, hours in cases.items())
    margin = max(0.1 * np.ptp(every), 0.03 * every.max()) if len(every) else 0
    first = max(0.0, every.min() - margin) if len(every) else 0.0
    last = min(resolved.horizon, every.max() + margin) if all_had_one else resolved.horizon
    frames = []
    for case, times in seen.items():
        at = np.concatenate([[first], times[:: len(times) // 500 + 1], times[-1:], [last]])
        still = 1 - np.searchsorted(times, at, side="right") / len(cases[case])
        frames.append(pd.DataFrame({"case": case, "date": resolved.dates(at), "probability": still}))
    title = "Chance that the fleet is still fully supported"
    return by_date(name, title, pd.concat(frames), "probability", "case", style="steps", percent=True)


def support_sentences(resolved: ResolvedModel, hours: np.ndarray, first: Mapping[str, float], event: str) -> list[str]:
    """``first`` is the ``date_summary`` of ``hours``."""
    count, horizon, seen = len(hours), date_words(resolved.date(resolved.horizon)), hours[~np.isnan(hours)]
    if not len(seen):
        bound = 1 - 0.05 ** (1 / count)
        return [
            f"The fleet is supported until {horizon} in all {count:,} histories.",
            f"The chance of an earlier {event} is below {percent(bound)}, with 95% confidence.",
        ]
    after = years_in_words(seen.mean() / HOURS_PER_YEAR)
    if len(seen) == count and first["std"] == 0:
        return [
            f"The fleet is supported until {date_words(first['mean'])}: every history has its first {event} after"
            f" {after} ({first['mean_operating_hours']:,.0f} operating hours)."
        ]
    mean = f"{date_words(first['mean'])}, {after} after the start."
    if count < FEWEST_FOR_QUANTILES:
        earliest = date_words(resolved.date(seen.min()))
        headline = f"{count} histories are too few for a date with 95% confidence;"
        headline += f" the earliest {event} seen is in {earliest}."
    else:
        until = horizon if math.isnan(first["p05"]) else date_words(first["p05"])
        headline = f"With 95% confidence the fleet is supported until {until}."
        if len(seen) == count:
            mean += f" In 90% of histories it comes between {until} and {date_words(first['p95'])}."
    if len(seen) == count:
        return [headline, f"On average the first {event} comes in {mean}"]
    return [
        headline,
        f"In {percent(first['probability'])} of {count:,} histories an {event} comes by {horizon}; the other"
        f" {percent(1 - first['probability'])} have none. Those that have one average {mean}",
    ]


def supported_until_words(first: Mapping[str, float | None], horizon: float) -> str:
    """The end of a sentence that gives the 95% date of a ``date_summary``."""
    date = first["p05"]
    until = horizon if date is None or math.isnan(date) else date
    return f"the fleet is supported until about {date_words(until)} with 95% confidence"
