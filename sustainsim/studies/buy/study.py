"""How many to buy at the last order?"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
import pandas as pd

from sustainsim.core.problems import ModelError, Problem, did_you_mean, quoted, some_of
from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.engines.runner.batches import Progress, Runner, whole_number
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.reliability.sampler import LifeSampler
from sustainsim.report.document import money
from sustainsim.solvers.buy.costs import Accounts
from sustainsim.studies.buy.charts import charts
from sustainsim.studies.buy.outcome import BEST, MEAN_DEMAND, BuyOutcome
from sustainsim.studies.buy.setup import Setup, meaningless, prepare
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import argument, check_common, confidence_of
from sustainsim.studies.shared.effort import affordable
from sustainsim.studies.shared.options import Cluster, Engine, Option, Seed, Workers, read_pairs
from sustainsim.studies.shared.uncertainty import Answers, Drivers, fewer
from sustainsim.studies.shared.wear_out import Brief

USUAL_HISTORIES = 1000
MOST_OF_DEMAND = 50  # past this, a percent sign was forgotten
PATH_ROUNDING = 1e-6  # so that 99.99% takes 10,000 paths and not 10,001
ADVISED_RUN_OUTS = 20  # paths that run out, for a steady estimate of a quantile


def buy(
    model: Model,
    *,
    histories: Annotated[
        int, Option("How many demand paths to choose on, and fresh ones to cost on.")
    ] = USUAL_HISTORIES,
    quantities: Annotated[
        Mapping[str, int | str] | None,
        Option(
            "Cost this quantity; don't optimise it.",
            "ITEM=N",
            flag="quantity",
            read=read_pairs("--quantity", "U12=2000", last_sign=True),
            repeatable=True,
            in_python="Quantities to cost and not to optimise, by item.",
        ),
    ] = None,
    of_demand: Annotated[
        float | str | None, Option("Cost buying this share of mean demand, such as 110%.", "PERCENTAGE")
    ] = None,
    confidence: Annotated[
        float | str | None, Option("Buy enough of each part to last with this chance, such as 95%.", "PERCENTAGE")
    ] = None,
    engine: Engine = "auto",
    seed: Seed = DEFAULT_SEED,
    workers: Workers = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Result:
    """The quantities with the least expected discounted cost, to ``end`` or to each part's next refresh.

    Parts in ``quantities`` are costed as given. With ``of_demand``, such as "110%", so are all the others.
    With ``confidence``, such as "95%", each of the others is the least that lasts with that chance.
    Quantities are chosen on ``histories`` demand paths, and costed on as many fresh ones.
    """
    check_common(model, seed)
    runner = Runner(workers, progress, client)
    count = whole_number(histories, "histories")
    share = None if of_demand is None else _share(of_demand, model)
    chance = None if confidence is None else _chance(confidence, share, count, model)
    setup = prepare(model, count, seed, engine, priced=chance is None)
    shortened: list[str] = []
    if setup.fleet:
        fewest = ADVISED_RUN_OUTS * _fewest(chance)
        count, shortened = affordable(setup.fleet.job.resolved, count, USUAL_HISTORIES, fewest)
    if shortened:
        setup = prepare(model, count, seed, engine, priced=chance is None)
    fixed = _given(setup, quantities or {})
    if share is None and chance is None and (problems := meaningless(setup, fixed)):
        raise ModelError(problems)
    training = setup.accounts(setup.training, runner)
    candidates, warnings = _candidates(setup, training, fixed, share, chance)
    costs = setup.accounts(setup.fresh, runner).costs(list(candidates.values()))
    outcome = BuyOutcome(setup, training, candidates, costs, chance)
    years = float(setup.fresh.end.mean()) - model.settings.start
    if chance is None:
        answers = Answers("cost", outcome.costs.total, setup.fresh.histories, years)
    else:
        # Where a shortage has no price, the cost says nothing of the lives.
        answers = Answers("demand", training.needed.sum(axis=1), setup.training.histories, years)
    drivers = Drivers(setup.fleet.job.resolved.life_sampler if setup.fleet else LifeSampler((), 0.0), seed, answers)

    def rerun(variant: Model) -> Brief:
        asked: dict[str, Any] = {"quantities": quantities, "of_demand": of_demand, "confidence": confidence}
        asked |= {"engine": engine, "seed": seed, "workers": workers, "client": client, "progress": progress}
        found = buy(variant, histories=max(fewer(count), _fewest(chance)), **asked)
        return _in_brief(found.to_dict(), found.buy_list, model)

    beside, constant_rate = drivers.beside(model, lambda: _in_brief(outcome.summary(), outcome.buy_list, model), rerun)
    engine_used = setup.fleet and setup.fleet.job.choice.engine
    options = {"seed": seed, "engine": engine_used, "histories": count, "confidence": chance}
    given = {setup.buys[index].name: quantity for index, quantity in fixed.items()}
    return make_result(
        "buy",
        model,
        answer=[*outcome.answer(), *drivers.sentences(), *beside],
        summary=outcome.summary() | drivers.summary() | constant_rate,
        tables=[*outcome.tables(), *drivers.tables()],
        charts=charts(outcome),
        warnings=setup.warnings + warnings,
        assumptions=[
            f"Quantities are chosen on {count:,} demand paths, and costed on {count:,} fresh ones.",
            *shortened,
            outcome.premise,
            *setup.assumptions,
        ],
        headlines={"cost": outcome.costs.total, "parts_bought": float(outcome.quantities.sum())},
        options=options | {"quantities": given or None, "of_demand": share},
    )


def _candidates(
    setup: Setup, training: Accounts, fixed: dict[int, int], share: float | None, chance: float | None
) -> tuple[dict[str, np.ndarray], list[str]]:
    """The sets of quantities to cost, by name, with the one that was asked for first; and warnings about them."""

    def share_of_demand(share: float) -> np.ndarray:
        wanted = share * training.needed.mean(axis=0) - setup.on_hand(training)
        return np.array([buy.rounded_up(n) for buy, n in zip(setup.buys, wanted.tolist(), strict=True)], np.int64)

    candidates, warnings = {}, []
    if share is not None:
        candidates[f"{share * 100:g}% of mean demand"] = share_of_demand(share)
    elif chance is not None:
        candidates[f"{chance * 100:g}% confidence"] = training.lasting(chance)
    elif fixed:
        candidates["the given quantities"] = training.optimise(fixed)["best"]
    for asked_for in candidates.values():
        asked_for[list(fixed)] = list(fixed.values())
    obstacles = meaningless(setup)
    unpriced = [buy.name for buy in setup.buys if buy.terms.price is None]
    if not obstacles and not unpriced:
        found = training.optimise({})
        candidates[BEST] = found.pop("best")
        candidates |= {f"{method} sizing": quantities for method, quantities in found.items()}
    if chance is None or BEST in candidates:
        candidates.setdefault(MEAN_DEMAND, share_of_demand(1.0))
    if chance is None:
        warnings += [f"No best quantity is shown beside yours: {problem}" for problem in obstacles[:3]]
    if 0 < len(unpriced) < len(setup.buys):
        warnings.append(f"With no price, these count as free: {some_of(unpriced, 3)}.")
    return candidates, warnings


def _in_brief(summary: dict[str, Any], buy_list: pd.DataFrame, model: Model) -> Brief:
    """The end of a sentence on what is bought and what it costs, and the same as figures."""
    parts = [{name: part[name] for name in ("item", "quantity", "needed_mean")} for part in summary["parts"]]
    cost, currency = summary["cost"]["mean"], model.settings.currency
    if len(parts) == 1:
        bought = f"the buy is about {parts[0]['quantity']:,}"
    elif cost:
        bought = f"the orders are worth about {money(buy_list['order_value'].sum(), currency)}"
    else:
        bought = f"the orders come to about {sum(part['quantity'] for part in parts):,} parts"
    if cost:
        bought += f", and the expected cost {money(cost, currency)}"
    return Brief(bought, {"cost": summary["cost"], "parts": parts}, cost or sum(part["quantity"] for part in parts))


def _fewest(chance: float | None) -> int:
    """The paths that it takes for one to run out."""
    return 1 if chance is None else math.ceil(1 / (1 - chance) - PATH_ROUNDING)


def _chance(confidence: float | str, share: float | None, count: int, model: Model) -> float:
    chance = confidence_of(confidence, model)
    if share is not None:
        raise ModelError(Problem("this and of-demand each say how many to buy. Give only one of them.", "confidence"))
    if count < _fewest(chance):
        advised = ADVISED_RUN_OUTS * _fewest(chance)
        message = f"{count:,} paths can't show a chance of {quoted(confidence)}. Ask for {advised:,} histories."
        raise ModelError(Problem(message, "confidence"))
    return chance


def _share(of_demand: float | str, model: Model) -> float:
    share = argument("of-demand", of_demand, value_types.RATIO, model)
    if share >= MOST_OF_DEMAND:
        message = f"{quoted(of_demand)} is {share:g} times the demand. Write a percentage, such as 110%."
        raise ModelError(Problem(message, "of-demand"))
    return share


def _given(setup: Setup, quantities: Mapping[str, int | str]) -> dict[int, int]:
    """The user's quantities, by the index of their buy."""
    indices = {buy.name.casefold(): index for index, buy in enumerate(setup.buys)}
    fixed = {}
    for name, quantity in quantities.items():
        index = indices.get(str(name).strip().casefold())
        if index is None:
            hint = did_you_mean(str(name), (buy.name for buy in setup.buys)) or " Name a part in the buy list."
            raise ModelError(Problem(f"{quoted(name)} is not a part that needs a buy.{hint}", "quantity"))
        fixed[index] = argument("quantity", quantity, value_types.COUNT, setup.model)
    return fixed
