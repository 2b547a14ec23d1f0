"""How many of each part will be needed?"""

from typing import Annotated

import pandas as pd

from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.model.model import Model
from sustainsim.reliability.uncertain import UncertainLife
from sustainsim.studies.forecast.outcome import FEWER_PATHS, ForecastOutcome
from sustainsim.studies.forecast.setup import end_of, prepare
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import check_common
from sustainsim.studies.shared.options import Option, Seed
from sustainsim.studies.shared.wear_out import Brief, beside_the_answer


def forecast(
    model: Model | pd.DataFrame,
    *,
    horizon: Annotated[
        str | float | None, Option("How far ahead, such as '2 y'. Default: to the model's end.", "DURATION")
    ] = None,
    seed: Seed = DEFAULT_SEED,
) -> Result:
    """Each part's demand over the horizon, with the quantities that last with 50, 80, 95 and 99% confidence.

    It takes a model, or a ``demand`` table alone. A horizon without a unit is in years. Parts with a history get a
    back-test on their own past, and those with a step, a trend or an outlier are named.
    """
    model = Model(demand=model) if isinstance(model, pd.DataFrame) else model
    check_common(model, seed)
    end, of_end = end_of(model, horizon)
    setup = prepare(model, end)
    outcome = ForecastOutcome(setup, seed)

    def rerun(variant: Model) -> Brief:
        return ForecastOutcome(prepare(variant, end), seed, FEWER_PATHS).in_brief()

    lives = (life for place in outcome.parts.index for _, life in setup.parts[place].sockets)
    estimates = [estimate for life in lives if isinstance(life, UncertainLife) for _, estimate in life.terms]
    beside, figures = beside_the_answer(
        model, estimates, estimates, end - model.settings.start, outcome.in_brief, rerun
    )
    assumptions = [*of_end, "Every failed part is replaced, whether or not it is obsolete.", *setup.assumptions]
    if paths := outcome.outlook.paths:
        assumptions.append(f"Parts that age, or that have several lives, are counted on {paths:,} demand paths.")
    return make_result(
        "forecast",
        model,
        answer=[*outcome.answer(), *beside],
        summary=outcome.summary() | figures,
        tables=list(outcome.tables()),
        charts=outcome.charts(),
        warnings=setup.warnings,
        assumptions=assumptions,
        headlines={"mean_demand": float(outcome.parts["mean"].sum()), "p95_demand": float(outcome.parts["p95"].sum())},
        options={"horizon": horizon, "seed": seed},
    )
