"""The tables and plots of a fit."""

from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.dates import date_words
from sustainsim.core.distributions import FAMILIES
from sustainsim.reliability.backtest import Trial
from sustainsim.reliability.fitting import Fit
from sustainsim.reliability.observed_share import observed_shares
from sustainsim.report.charts import Chart, Lines, Panels
from sustainsim.report.document import Table
from sustainsim.studies.fit.outcome import CONFIDENCE, Analysis
from sustainsim.studies.fit.wording import life_text

MOST_PLOTS = 12
MOST_BACKTEST_PLOTS = 4
BAND = {"p05": 0.05, "p50": 0.5, "p95": 0.95}
Entry = dict[str, Any]


def summary(analyses: list[Analysis]) -> dict[str, list[Entry]]:
    """The lists of the JSON, which the tables also show."""
    return {
        "fits": [_fit_entry(own, found) for own in analyses for found in own.fits],
        "bounds": [_bound_entry(own) for own in analyses if not own.ages.failures],
        "predictions": [{"item": own.part.item} | own.prediction.figures() for own in analyses if own.span],
        "backtest": [_trial_entry(own, trial) for own in analyses for trial in own.trials],
    }


def _fit_entry(own: Analysis, found: Fit) -> Entry:
    life = found.life
    values = dict(zip(FAMILIES[life.family], life.parameters, strict=True))
    values.pop("location", None)
    if life.family == "lognormal":
        values["mu"], values["sigma"] = life.log_parameters
    return {
        "item": own.part.item,
        "distribution": life.family,
        **values,
        "log_likelihood": found.log_likelihood,
        "aic": found.aic,
        "failures": own.ages.failures,
        "life": life_text(found, own.unit),
        "intervals": found.intervals,
    }


def _bound_entry(own: Analysis) -> Entry:
    return {
        "item": own.part.item,
        "total_time": own.ages.exposure,
        "mean_life_at_least": own.bound.mean,
        "confidence": CONFIDENCE,
        "shape": own.known_shape or (own.part.shape.text() if own.part.shape else 1.0),
        "scale_at_least": own.bound.scale,
    }


def _band(trial: Trial, until: float) -> dict[str, int]:
    forecast = trial.forecast(until)
    return {name: forecast.quantile(share) for name, share in BAND.items()}


def _trial_entry(own: Analysis, trial: Trial) -> Entry:
    band, happened = _band(trial, trial.timeline.today), trial.happened(trial.timeline.today)
    known = {"item": own.part.item, "cut": trial.cut, "failures_known": trial.known.failures}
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
    plots = [_probability_plot(own) for own in [own for own in analyses if own.fits][:MOST_PLOTS]]
    tested = sorted((own for own in analyses if own.trials), key=lambda own: own.surprise is None)
    return [*filter(None, plots), *map(_backtest_plot, tested[:MOST_BACKTEST_PLOTS])]


def _probability_plot(own: Analysis) -> Lines | None:
    ages, shares = observed_shares(own.ages)
    caption = "On these axes a Weibull is a straight line."
    if (unseen := float(own.fits[0].life.cdf(own.ages.entry.min()))) > 0:
        shares = unseen + (1 - unseen) * shares
        caption += " No part was seen from new, so the points start from the best fit's share at the earliest entry."
    if not len(ages):
        return None
    grid = np.geomspace(ages.min() / 1.5, own.ages.time_high.max() * 1.5, 80)
    # A very steep Weibull's hazard overflows on its way to a share of 1.
    with np.errstate(over="ignore"):
        fitted = {found.life.family: found.life.cdf(grid) for found in own.fits}
    curves = [pd.DataFrame({"fit": family, "age": grid, "share": share}) for family, share in fitted.items()]
    return Lines(
        name=own.part.item,
        title=f"Probability plot of {own.part.item}",
        frame=pd.concat(curves),
        x="age",
        y="share",
        series="fit",
        points=pd.DataFrame({"age": ages, "share": shares}).iloc[:: len(ages) // 300 + 1],
        points_label="records",
        x_scale="log",
        y_scale="weibull",
        x_label=f"Age ({own.unit.name})",
        y_label="Share failed",
        caption=caption,
    )


def _backtest_plot(own: Analysis) -> Panels:
    return Panels(
        name=f"{own.part.item} backtest",
        title=f"Back-test of {own.part.item}",
        panels=[_backtest_panel(trial) for trial in own.trials],
        caption="Failures since each cut, beside the forecast from what was known then.",
    )


def _backtest_panel(trial: Trial) -> Lines:
    dates = np.linspace(trial.cut, trial.timeline.today, 7).tolist()
    bands = pd.DataFrame([{"date": date} | _band(trial, date) for date in dates])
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
