"""Which life distribution do these records support?"""

import math
from collections import defaultdict
from typing import Annotated, Any

import numpy as np
import pandas as pd

from sustainsim.core.distributions import FAMILIES
from sustainsim.core.problems import ModelError, Problem, counted
from sustainsim.core.values import UNIT_HOURS, number_text
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.schema import (
    FailureRow,
)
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
    entries: list[dict[str, Any]] = []
    parameters, bounds, answer, warnings = [], [], [], []
    charts: list[Chart] = []
    for item, ages in records_by_item(model).items():
        units = counted(int(ages.count.sum()), "unit")
        if not ages.failures:
            bound = ages.exposure / -math.log(0.05)
            bounds.append({"item": item, "total_time": ages.exposure, "mean_life_at_least": bound, "confidence": 0.95})
            answer.append(
                f"{item}: no failures among {units}. At a constant failure rate, the mean life is at least"
                f" {figure(bound)} {unit}, with 95% confidence."
            )
            continue
        tried = {family: FITTERS[family](ages) for family in families}
        fits = sorted((found for found in tried.values() if found), key=lambda found: found.aic)
        if failed := [family for family, found in tried.items() if not found]:
            warnings.append(
                f"{item}: no {' or '.join(failed)} fits, as the likelihood has no usable maximum. It takes failures at"
                " several ages."
            )
        if not fits:
            answer.append(f"{item}: these records support no {distribution}. Try the exponential.")
            continue
        for found in fits:
            values = dict(zip(FAMILIES[found.life.family], found.life.parameters, strict=True))
            head = {"item": item, "distribution": found.life.family}
            quality = {"log_likelihood": found.log_likelihood, "aic": found.aic, "failures": ages.failures}
            entries.append(
                head
                | {name: values[name] for name in found.intervals}
                | quality
                | {"life": _life_text(found, unit), "intervals": found.intervals}
            )
            parameters += [(*head.values(), name, values[name], *ends) for name, ends in found.intervals.items()]
        answer.append(
            f"{item}: from {counted(ages.failures, 'failure')} among {units}, write life = {_life_text(fits[0], unit)}"
        )
        if close := [other.life.family for other in fits[1:] if other.aic - fits[0].aic < 2]:
            answer[-1] += f". The records can't tell it from the {' or '.join(close)}."
        if reasons := doubts(ages, fits[0]):
            warnings.append(f"{item}: the {fits[0].life.family} fit is a poor forecast: {'; '.join(reasons)}.")
        if len(charts) < MOST_PLOTS:
            charts.append(_probability_plot(item, ages, fits, unit))
    if len(answer) > MOST_SENTENCES:
        answer[MOST_SENTENCES:] = [f"The tables have the other {counted(len(answer) - MOST_SENTENCES, 'part')}."]
    columns = ["item", "distribution", "life", "log_likelihood", "aic", "failures"]
    return make_result(
        "fit",
        model,
        answer=answer,
        summary={"time_unit": unit, "fits": entries, "bounds": bounds},
        tables=[
            Table(
                "fits",
                "Fits, best first",
                pd.DataFrame(entries, columns=columns),
                "A lower AIC is better; a gap under 2 means little.",
                terminal_rows=15,
                columns=tuple(columns[:5]),
            ),
            Table(
                "parameters",
                "Parameters, with 95% intervals",
                pd.DataFrame(parameters, columns=["item", "distribution", "parameter", "estimate", "low", "high"]),
                f"Times are in {unit}.",
                terminal_rows=15,
            ),
            Table(
                "bounds",
                "Parts without failures",
                pd.DataFrame(bounds, columns=["item", "total_time", "mean_life_at_least", "confidence"]),
                f"Times are in {unit}.",
                terminal_rows=15,
            ),
        ],
        charts=charts,
        warnings=warnings,
        assumptions=[
            "Units are alike, fail independently, and were not taken out of the records for being about to fail.",
            "Intervals come from the curvature of the likelihood, on a log scale; with few failures they are rough.",
        ],
        options={"distribution": distribution},
    )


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
