"""The tables and plots of a fit."""

from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.dates import date_words
from sustainsim.reliability.backtest import Trial
from sustainsim.reliability.fitting import Fit
from sustainsim.reliability.kaplan_meier import observed_shares
from sustainsim.report.charts import Chart, Lines, Panels
from sustainsim.report.document import Table
from sustainsim.studies.fit.outcome import CONFIDENCE, Analysis
from sustainsim.studies.fit.wording import life_text

MOST_PLOTS = 12
MOST_BACKTEST_PLOTS = 4
BAND = ("p05", "p50", "p95")
Entry = dict[str, Any]


def summary(analyses: list[Analysis]) -> dict[str, list[Entry]]:
    """The lists of the JSON, which the tables also show."""
    return {
        "fits": [_fit_entry(analysis, found) for analysis in analyses for found in analysis.fits],
        "bounds": [_bound_entry(analysis) for analysis in analyses if not analysis.ages.failures],
        "predictions": [{"item": each.part.item} | each.prediction.figures() for each in analyses if each.span],
        "backtest": [_trial_entry(analysis, trial) for analysis in analyses for trial in analysis.trials],
    }


def _fit_entry(analysis: Analysis, found: Fit) -> Entry:
    life = found.life
    values = found.parameters
    if life.family == "lognormal":
        values["mu"], values["sigma"] = life.log_parameters
    return {
        "item": analysis.part.item,
        "distribution": life.family,
        **values,
        "log_likelihood": found.log_likelihood,
        "aic": found.aic,
        "failures": analysis.ages.failures,
        "life": life_text(found, analysis.unit),
        "intervals": found.intervals,
    }


def _bound_entry(analysis: Analysis) -> Entry:
    return {
        "item": analysis.part.item,
        "total_time": analysis.ages.exposure,
        "mean_life_at_least": analysis.bound.mean,
        "confidence": CONFIDENCE,
        "shape": analysis.known_shape or (analysis.part.shape.text() if analysis.part.shape else 1.0),
        "scale_at_least": analysis.bound.scale,
    }


def _trial_entry(analysis: Analysis, trial: Trial) -> Entry:
    band = trial.forecast(trial.timeline.today).percentiles()
    happened = trial.happened(trial.timeline.today)
    known = {"item": analysis.part.item, "cut": trial.cut, "failures_known": trial.known.failures}
    return known | band | {"happened": happened, "in_band": band["p05"] <= happened <= band["p95"]}


def tables(entries: dict[str, list[Entry]], unit: str) -> list[Table]:
    """From the lists of ``summary``."""

    def frame(name: str, *columns: str) -> pd.DataFrame:
        return pd.DataFrame(entries[name], columns=["item", *columns])

    parameters = [
        (entry["item"], entry["distribution"], name, entry[name], *ends)
        for entry in entries["fits"]
        for name, ends in entry["intervals"].items()
    ]
    in_unit = f"Ages are in {unit}."
    return [
        Table(
            "fits",
            "Fits, best first",
            frame("fits", "distribution", "life", "log_likelihood", "aic", "failures"),
            "A lower AIC is better; a gap under 2 means little.",
            terminal_rows=15,
            columns=("item", "distribution", "life", "log_likelihood", "aic"),
        ),
        Table(
            "parameters",
            "Parameters, with 95% intervals",
            pd.DataFrame(parameters, columns=["item", "distribution", "parameter", "estimate", "low", "high"]),
            in_unit,
            terminal_rows=15,
            mixed=True,
        ),
        Table(
            "bounds",
            "Parts without failures",
            frame("bounds", "total_time", "mean_life_at_least", "confidence", "shape", "scale_at_least"),
            in_unit,
            terminal_rows=15,
        ),
        Table(
            "predictions",
            "Failures to come among the survivors",
            frame("predictions", "survivors", "mean", *BAND, "plug_in_mean"),
            "The plug-in mean takes the likeliest Weibull as certain.",
            terminal_rows=15,
        ),
        Table(
            "backtest",
            "Failures since each past date, as forecast then and as they happened",
            frame("backtest", "cut", "failures_known", *BAND, "happened", "in_band"),
            "Each forecast is for the service that parts really saw afterwards. A sound one misses its band up to one"
            " time in ten.",
            dates=("cut",),
            terminal_rows=18,
        ),
    ]


def charts(analyses: list[Analysis]) -> list[Chart]:
    """Probability plots of the first parts, then back-tests, of which those that drew a warning come first."""
    fitted = [analysis for analysis in analyses if analysis.fits]
    plots = map(_probability_plot, fitted[:MOST_PLOTS])
    tested = [analysis for analysis in analyses if analysis.trials]
    tested.sort(key=lambda analysis: analysis.surprise is None)
    return [*filter(None, plots), *map(_backtest_plot, tested[:MOST_BACKTEST_PLOTS])]


def _probability_plot(analysis: Analysis) -> Lines | None:
    ages, shares = observed_shares(analysis.ages)
    caption = "On these axes a Weibull is a straight line."
    if (unseen := float(analysis.fits[0].life.cdf(analysis.ages.entry.min()))) > 0:
        shares = unseen + (1 - unseen) * shares
        caption += " No part was seen from new, so the points start from the best fit's share at the earliest entry."
    if not len(ages):
        return None
    grid = np.geomspace(ages.min() / 1.5, analysis.ages.time_high.max() * 1.5, 80)
    # A very steep Weibull's hazard overflows on its way to a share of 1.
    with np.errstate(over="ignore"):
        fitted = {found.life.family: found.life.cdf(grid) for found in analysis.fits}
    curves = [pd.DataFrame({"fit": family, "age": grid, "share": share}) for family, share in fitted.items()]
    return Lines(
        name=analysis.part.item,
        title=f"Probability plot of {analysis.part.item}",
        frame=pd.concat(curves),
        x="age",
        y="share",
        series="fit",
        points=pd.DataFrame({"age": ages, "share": shares}).iloc[:: len(ages) // 300 + 1],
        points_label="records",
        x_scale="log",
        y_scale="weibull",
        x_label=f"Age ({analysis.unit.name})",
        y_label="Share failed",
        caption=caption,
    )


def _backtest_plot(analysis: Analysis) -> Panels:
    return Panels(
        name=f"{analysis.part.item} backtest",
        title=f"Back-test of {analysis.part.item}",
        panels=[_backtest_panel(trial) for trial in analysis.trials],
        caption="Failures since each cut, beside the forecast from what was known then.",
    )


def _backtest_panel(trial: Trial) -> Lines:
    dates = np.linspace(trial.cut, trial.timeline.today, 7).tolist()
    bands = pd.DataFrame([{"date": date} | trial.forecast(date).percentiles() for date in dates])
    return Lines(
        name=f"{trial.cut:.2f}",
        title=f"Failures since {date_words(trial.cut)}",
        frame=bands.assign(series="forecast, with 90% band"),
        x="date",
        y="p50",
        series="series",
        bands=(("p05", "p95"),),
        points=pd.DataFrame({"date": dates[1:], "p50": [trial.happened(date) for date in dates[1:]]}),
        points_label="happened",
    )
