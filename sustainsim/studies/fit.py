"""Which life distribution do these records support?"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Annotated, Any

import numpy as np
import pandas as pd

from sustainsim.core.distributions import FAMILIES
from sustainsim.core.problems import ModelError, Problem, counted
from sustainsim.core.values import UNIT_HOURS, number_text
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.schema import FailureRow
from sustainsim.reliability.fitting import FITTERS, Fit, doubts
from sustainsim.reliability.records import Ages
from sustainsim.report.charts import Chart, Lines
from sustainsim.report.document import Table, figure
from sustainsim.studies.arguments import argument, check_common
from sustainsim.studies.options import Option
from sustainsim.studies.result import Result, make_result

MOST_PLOTS = 12
MOST_SENTENCES = 5


def records_by_item(model: Model) -> dict[str, Ages]:
    """Ages are in the model's time unit."""
    rows: dict[str, list[FailureRow]] = defaultdict(list)
    for row in model.rows("failures"):
        rows[row.item or model.settings.name or "part"].append(row)
    ages = {item: Ages.from_rows(own, UNIT_HOURS[model.settings.time_unit]) for item, own in rows.items()}
    if not any(own.exposure for own in ages.values()):
        message = "there are no records. Add a failures table with the columns item, time, failed and count."
        raise ModelError(Problem(message, model.source("failures")))
    return {item: own for item, own in ages.items() if own.exposure}


def fit(
    records: Model | pd.DataFrame,
    *,
    distribution: Annotated[str | None, Option("Fit only this one.", "|".join(FITTERS))] = None,
) -> Result:
    """Fits lives to a model's ``failures`` table, or to such a table, by censored maximum likelihood.

    ``distribution`` is "weibull", "exponential" or "lognormal"; by default all are fitted and ranked by AIC.
    """
    model = Model(failures=records) if isinstance(records, pd.DataFrame) else records
    check_common(model)
    families = (
        [argument("distribution", distribution, value_types.choice(*FITTERS), model)] if distribution else list(FITTERS)
    )
    unit = model.settings.time_unit
    report = _FitReport(unit)
    for item, ages in records_by_item(model).items():
        if ages.failures:
            report.add_fits(item, ages, families)
        else:
            report.add_bound(item, ages)
    answer = report.sentences[:MOST_SENTENCES]
    if others := len(report.sentences) - len(answer):
        answer.append(f"The tables have the other {counted(others, 'part')}.")
    return make_result(
        "fit",
        model,
        answer=answer,
        summary={"time_unit": unit, "fits": report.fits, "bounds": report.bounds},
        tables=_tables(report, unit),
        charts=report.charts,
        warnings=report.warnings,
        assumptions=[
            "Units are alike, fail independently, and were not taken out of the records for being about to fail.",
            "Intervals come from the curvature of the likelihood, on a log scale; with few failures they are rough.",
        ],
        options={"distribution": distribution},
    )


@dataclass
class _FitReport:
    """The rows, sentences and charts of the result, gathered item by item."""

    unit: str
    fits: list[dict[str, Any]] = field(default_factory=list)
    parameters: list[tuple[object, ...]] = field(default_factory=list)
    bounds: list[dict[str, object]] = field(default_factory=list)
    sentences: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    charts: list[Chart] = field(default_factory=list)

    def add_bound(self, item: str, ages: Ages) -> None:
        """Without a failure, the records only show that the mean life is not short."""
        bound = ages.exposure / -math.log(0.05)
        self.bounds.append({"item": item, "total_time": ages.exposure, "mean_life_at_least": bound, "confidence": 0.95})
        self.sentences.append(
            f"{item}: no failures among {counted(int(ages.count.sum()), 'unit')}. At a constant failure rate, the mean"
            f" life is at least {figure(bound)} {self.unit}, with 95% confidence."
        )

    def add_fits(self, item: str, ages: Ages, families: list[str]) -> None:
        """Fits each family, and recommends the one with the lowest AIC."""
        tried = {family: FITTERS[family](ages) for family in families}
        fits = sorted((found for found in tried.values() if found), key=lambda found: found.aic)
        if failed := [family for family, found in tried.items() if not found]:
            self.warnings.append(
                f"{item}: no {' or '.join(failed)} fits, as the likelihood has no usable maximum. It takes failures at"
                " several ages."
            )
        if not fits:
            self.sentences.append(f"{item}: these records support no {' or '.join(families)}. Try the exponential.")
            return
        for found in fits:
            self._add_rows(item, ages, found)
        self.sentences.append(self._advice(item, ages, fits))
        if reasons := doubts(ages, fits[0]):
            self.warnings.append(f"{item}: the {fits[0].life.family} fit is a poor forecast: {'; '.join(reasons)}.")
        if len(self.charts) < MOST_PLOTS:
            self.charts.append(_probability_plot(item, ages, fits, self.unit))

    def _add_rows(self, item: str, ages: Ages, found: Fit) -> None:
        family = found.life.family
        values = dict(zip(FAMILIES[family], found.life.parameters, strict=True))
        self.fits.append(
            {"item": item, "distribution": family}
            | {name: values[name] for name in found.intervals}
            | {"log_likelihood": found.log_likelihood, "aic": found.aic, "failures": ages.failures}
            | {"life": _life_text(found, self.unit), "intervals": found.intervals}
        )
        self.parameters += [(item, family, name, values[name], *ends) for name, ends in found.intervals.items()]

    def _advice(self, item: str, ages: Ages, fits: list[Fit]) -> str:
        evidence = f"{counted(ages.failures, 'failure')} among {counted(int(ages.count.sum()), 'unit')}"
        advice = f"{item}: from {evidence}, write life = {_life_text(fits[0], self.unit)}"
        if close := [other.life.family for other in fits[1:] if other.aic - fits[0].aic < 2]:
            advice += f". The records can't tell it from the {' or '.join(close)}."
        return advice


def _tables(report: _FitReport, unit: str) -> list[Table]:
    columns = ["item", "distribution", "life", "log_likelihood", "aic", "failures"]
    return [
        Table(
            "fits",
            "Fits, best first",
            pd.DataFrame(report.fits, columns=columns),
            "A lower AIC is better; a gap under 2 means little.",
            terminal_rows=15,
            columns=tuple(columns[:5]),
        ),
        Table(
            "parameters",
            "Parameters, with 95% intervals",
            pd.DataFrame(report.parameters, columns=["item", "distribution", "parameter", "estimate", "low", "high"]),
            f"Times are in {unit}.",
            terminal_rows=15,
        ),
        Table(
            "bounds",
            "Parts without failures",
            pd.DataFrame(report.bounds, columns=["item", "total_time", "mean_life_at_least", "confidence"]),
            f"Times are in {unit}.",
            terminal_rows=15,
        ),
    ]


def _life_text(found: Fit, unit: str) -> str:
    names = zip(FAMILIES[found.life.family], found.life.parameters, strict=True)
    arguments = [
        f"{name}={number_text(float(f'{value:.6g}'))}{'' if name == 'shape' else f' {unit}'}"
        for name, value in names
        if name != "location"
    ]
    return f"{found.life.family}({', '.join(arguments)})"


def _probability_plot(item: str, ages: Ages, fits: list[Fit], unit: str) -> Lines:
    """Points are the midpoints of the Kaplan-Meier estimate's steps."""
    times, index = np.unique(ages.time, return_inverse=True)
    failed = np.bincount(index, ages.count * ages.failed)
    at_risk = np.bincount(index, ages.count)[::-1].cumsum()[::-1]
    surviving = np.cumprod(np.append(1, 1 - failed / at_risk))
    points = pd.DataFrame({"age": times, "share": 1 - (surviving[:-1] + surviving[1:]) / 2})[failed > 0]
    grid = np.geomspace(points["age"].min() / 1.5, times.max() * 1.5, 80)
    curves = pd.concat(
        [pd.DataFrame({"fit": found.life.family, "age": grid, "share": found.life.cdf(grid)}) for found in fits]
    )
    return Lines(
        name=item,
        title=f"Probability plot of {item}",
        frame=curves,
        x="age",
        y="share",
        series="fit",
        points=points.iloc[:: len(points) // 300 + 1],
        points_label="records",
        x_scale="log",
        y_scale="weibull",
        x_label=f"Age ({unit})",
        y_label="Share failed",
        caption="On these axes a Weibull is a straight line.",
    )
