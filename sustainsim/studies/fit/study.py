"""The ``fit`` study."""

from typing import Annotated, Any

import pandas as pd

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import ModelError, Problem, some_of
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.reliability.fitting import FITTERS
from sustainsim.reliability.prediction import total_of
from sustainsim.studies.fit import presentation, wording
from sustainsim.studies.fit.outcome import Analysis, Prediction
from sustainsim.studies.fit.setup import parts_of, span_of, unit_of
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import argument, check_common
from sustainsim.studies.shared.options import Option


def fit(
    records: Model | pd.DataFrame,
    *,
    distribution: Annotated[str | None, Option("Fit only this one.", "|".join(FITTERS))] = None,
    predict: Annotated[
        str | float | None,
        Option("Forecast how many of the survivors fail in this much more operation, such as '300 h'.", "DURATION"),
    ] = None,
    shape: Annotated[
        str | float | None,
        Option("The Weibull shape, as a number or a distribution. Default: the model's, if it states one.", "SHAPE"),
    ] = None,
) -> Result:
    """Fits lives to a model's ``failures`` table, or to such a table, by maximum likelihood.

    By default the Weibull, exponential and lognormal are fitted and ranked by AIC. Records without a failure get a
    lower bound on the life, and dated records a back-test.
    """
    model = Model(failures=records) if isinstance(records, pd.DataFrame) else records
    check_common(model)
    families = list(FITTERS)
    if distribution:
        families = [argument("distribution", distribution, value_types.choice(*FITTERS), model)]
    span = None if predict is None else span_of(predict, model)
    unit = unit_of(model)
    parts = parts_of(model, _shape_for(families, shape, span, model))
    analyses = [Analysis(part, unit, families, span) for part in parts if part.ages.exposure]
    total = None if span is None else _total([analysis.prediction for analysis in analyses])
    entries = presentation.summary(analyses)
    summary: dict[str, Any] = {"time_unit": unit.name, **entries}
    if span and total:
        summary["prediction"] = {"duration": span / unit.size} | total.figures()
    warnings = [text for analysis in analyses for text in wording.warnings(analysis)]
    if unused := [part.item for part in parts if not part.ages.exposure]:
        warnings.append(f"Left out, as their records show no time in service: {some_of(unused)}.")
    return make_result(
        "fit",
        model,
        answer=wording.answer(analyses, total),
        summary=summary,
        tables=presentation.tables(entries, unit.name),
        charts=presentation.charts(analyses),
        warnings=warnings,
        assumptions=wording.assumptions(analyses, model),
        options={"distribution": distribution, "predict": predict, "shape": shape},
    )


def _shape_for(families: list[str], shape: object, span: float | None, model: Model) -> Distribution | None:
    """The shape that the options state. Asking for the exponential alone states a shape of 1."""
    if shape is not None and "weibull" not in families:
        message = f"the {families[0]} has no shape to state. Leave it out, or fit the weibull."
        raise ModelError(Problem(message, "shape"))
    if span is not None and families == ["lognormal"]:
        message = "forecasts are made from the weibull or the exponential. Choose one, or leave out distribution."
        raise ModelError(Problem(message, "predict"))
    if families == ["exponential"]:
        return Distribution.constant(1.0)
    return None if shape is None else argument("shape", shape, value_types.SHAPE, model)


def _total(predictions: list[Prediction]) -> Prediction:
    """The forecast for all parts together."""
    plug_ins = [each.plug_in_mean for each in predictions if each.plug_in_mean is not None]
    return Prediction(
        sum(each.survivors for each in predictions),
        total_of([each.count for each in predictions]),
        sum(plug_ins) if len(plug_ins) == len(predictions) else None,
        total_of([each.with_wear_out for each in predictions]),
    )
