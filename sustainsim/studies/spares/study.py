"""What does a stock give, by formula, and what should be stocked where?"""

from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from sustainsim.core.dates import date_words, hours_between
from sustainsim.core.problems import ModelError, Problem
from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.engines.runner.batches import Progress, Runner
from sustainsim.model import value_types
from sustainsim.model.model import Model, without_collecting
from sustainsim.report.document import percent, with_error
from sustainsim.resolved.horizon import fixed_end
from sustainsim.solvers.sparing.arrays import METHODS
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import argument, check_common
from sustainsim.studies.shared.estimates import mean_and_stderr
from sustainsim.studies.shared.options import Cluster, Option, Seed, Workers
from sustainsim.studies.spares.setup import Network, prepare

if TYPE_CHECKING:
    from sustainsim.studies.spares.search import Outcome, Request

HIGHEST_TARGET = 0.999999
CORRECTIONS = ("auto", "always", "never")


def spares(
    model: Model,
    *,
    method: Annotated[str, Option(f"One of {', '.join(METHODS)}.", "NAME")] = "finite-fleet",
    budget: Annotated[float | str | None, Option("Find the best stock for this much.", "MONEY")] = None,
    availability: Annotated[
        float | str | None, Option("Find the cheapest stock that gives this, such as 95%.", "FRACTION")
    ] = None,
    each_site: Annotated[bool, Option("Meet the target at every base. A budget then raises the worst.")] = False,
    from_: Annotated[
        float | str | None, Option("Study the schedule's period from this date. Default: start.", "DATE", flag="from")
    ] = None,
    to: Annotated[float | str | None, Option("Study the schedule's period to this date. Default: end.", "DATE")] = None,
    keep_stock: Annotated[bool, Option("Keep the model's stock, as already paid for, and show what to add.")] = False,
    correct: Annotated[
        str, Option("Correct the search by simulation. auto does where the formula is rough.", "|".join(CORRECTIONS))
    ] = "auto",
    confirm: Annotated[bool, Option("Also simulate the answer.")] = False,
    seed: Seed = DEFAULT_SEED,
    workers: Workers = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Result:
    """The backorders and availability of the model's stock; with a ``budget`` or an ``availability``, the best stock.

    The figures are those of the steady state, or with ``from_`` or ``to``, the means over that period of the schedule.
    With ``keep_stock``, the model's stock stays and is already paid for. ``confirm`` also simulates the answer.
    """
    from sustainsim.solvers.sparing.frontier import Goal
    from sustainsim.studies.spares import tables, wording
    from sustainsim.studies.spares.search import Request, outcome_of

    check_common(model, seed)
    runner = Runner(workers, progress, client)
    method = argument("method", method, value_types.choice(*METHODS), model)
    money, target = _goal(model, budget, availability)
    period = _period(model, method, from_, to)
    goal = None if money is None and target is None else Goal(money, target)
    correct = _correction(model, correct, method, goal is not None)
    network, remarks = prepare(model, method, period)
    corrected = correct == "always" or (correct == "auto" and bool(goal and network.rough))
    request = Request(method, goal, bool(keep_stock), bool(each_site), corrected, seed)
    # The formulas leave no garbage, and a search for it would go through the whole of a large network.
    with nullcontext() if corrected else without_collecting():
        outcome = outcome_of(network, request, runner)
    cost = outcome.optimum.best.cost if outcome.optimum else _value_of_stock(network)
    with without_collecting():
        made = tables.tables(network, request, outcome)
        frames = {table.name: table.frame for table in made}
        summary = _summary(network, request, outcome, cost)
        listed = ("stock", "sites", "additions") if keep_stock else ("stock", "sites")
        summary |= {name: frames[name].to_dict("records") for name in listed}
    answer = wording.answer(network, request, outcome, frames, cost)
    assumptions = [*wording.assumptions(network, request, outcome), *remarks.assumptions]
    options = {"method": method, "budget": money, "availability": target, "keep_stock": keep_stock or None}
    options |= {"each_site": each_site or None, "correct": None if correct == "auto" else correct}
    options |= dict(zip(("from", "to"), period or (), strict=False))
    options |= {"seed": seed, "engine": outcome.trial.engine} if outcome.trial else {}
    if confirm:
        sentences, simulated, engine = _confirmed(network, request, outcome, runner)
        answer += sentences
        summary |= simulated
        options |= {"confirm": True, "seed": seed, "engine": engine}
    elif goal:
        assumptions.append("--confirm simulates the answer. --out writes it as stock.csv.")
    return make_result(
        "spares",
        model,
        question="What should be stocked where?" if goal else "What does this stock give?",
        answer=answer,
        summary=summary,
        tables=made,
        charts=tables.charts(network, request, frames, cost, outcome.availability),
        warnings=[*remarks.warnings, *wording.doubts(network, request, outcome)],
        assumptions=assumptions,
        options=options,
        headlines=({"cost": cost} if target else {}) | {"availability": outcome.availability, "ebo": outcome.ebo},
    )


def _goal(model: Model, budget: object, availability: object) -> tuple[float | None, float | None]:
    if budget is not None and availability is not None:
        raise ModelError("Give a budget or an availability, not both. The curve that either gives shows the other.")
    target = None if availability is None else argument("availability", availability, value_types.FRACTION, model)
    if target is not None and target > HIGHEST_TARGET:
        message = f"no stock keeps every unit up always. Ask for at most {HIGHEST_TARGET}."
        raise ModelError(Problem(message, "availability"))
    return None if budget is None else argument("budget", budget, value_types.WHOLE_SUM, model), target


def _period(model: Model, method: str, first: object, last: object) -> tuple[float, float] | None:
    if first is None and last is None:
        return None
    if method != "finite-fleet":
        raise ModelError(Problem(f"{method} is for the steady state. For a period, use finite-fleet.", "method"))
    start = model.settings.start
    begins = start if first is None else argument("from", first, value_types.DATE, model)
    ends = fixed_end(model) if last is None else argument("to", last, value_types.DATE, model)
    if ends is None:
        raise ModelError(Problem("the model has no end, so the period needs one. Give a date.", "to"))
    if hours_between(start, begins) < 0:
        message = f"{date_words(begins)} is before the model's start, {date_words(start)}. Give a later date."
        raise ModelError(Problem(message, "from"))
    if hours_between(start, ends) <= hours_between(start, begins):
        message = f"the period would end in {date_words(ends)}, and begins in {date_words(begins)}. Give a later end."
        raise ModelError(Problem(message, "to"))
    return begins, ends


def _correction(model: Model, given: object, method: str, has_goal: bool) -> str:
    correct = argument("correct", given, value_types.choice(*CORRECTIONS), model)
    if correct == "always" and not has_goal:
        message = "there is no search to correct. Give a budget or an availability, or --confirm to simulate the stock."
        raise ModelError(Problem(message, "correct"))
    if correct == "always" and method != "finite-fleet":
        raise ModelError(Problem(f"{method} stays as it was published. Use finite-fleet, or --confirm.", "correct"))
    return correct


def _value_of_stock(network: Network) -> float:
    """With what lies where nothing asks for it. It is NaN if something that is held has no price."""
    in_use = float(np.where(network.stock > 0, network.stock * network.prices, 0).sum())
    idle = [(store.quantity, network.model.item(store.item).price) for store in network.idle_stock()]
    return in_use + sum(quantity * (price.mean if price else np.nan) for quantity, price in idle)


def _summary(network: Network, request: "Request", outcome: "Outcome", cost: float) -> dict[str, Any]:
    summary: dict[str, Any] = {"method": request.method, "ebo": outcome.ebo, "availability": outcome.availability}
    summary |= {"cost": cost, "units_down": (1 - outcome.availability) * float(network.pipelines.presence.sum())}
    summary["hours_achieved"] = outcome.hours_achieved
    if outcome.trial:
        formula = {"ebo": outcome.evaluation.ebo, "availability": outcome.evaluation.availability}
        summary["correction"] = {"stocks": outcome.trials, "stderr": outcome.trial.stderr, "formula": formula}
    return summary


def _confirmed(
    network: Network, request: "Request", outcome: "Outcome", runner: Runner
) -> tuple[list[str], dict[str, Any], str]:
    """Sentences, figures and the engine. A model with an end is also run to it, as `simulate` would run it."""
    from sustainsim.studies.spares.trials import Trials
    from sustainsim.studies.spares.wording import worst_site

    trials = Trials(network, runner)
    trial = trials.in_full(outcome.stock, request.seed)
    names = [site.name for site in network.resolved.sites]
    by_site = zip(names, trial.availability_by_site.tolist(), trial.stderr_by_site.tolist(), strict=True)
    sites = [{"site": name, "availability": up, "stderr": stderr} for name, up, stderr in by_site if not np.isnan(up)]
    ebo, up = {"mean": trial.ebo, "stderr": trial.ebo_stderr}, {"mean": trial.availability, "stderr": trial.stderr}
    figures: dict[str, Any] = {"simulated": {"ebo": ebo, "availability": up, "sites": sites}}
    said = [f"Simulated in a closed loop, it gives {percent(up['mean'])} and an EBO of {with_error(*ebo.values())}."]
    if request.each_site or network.slices:
        said = [" ".join(said + worst_site(network.resolved, trial.availability_by_site))]
    if network.model.settings.end is not None and not network.slices:
        resolved, records = trials.whole_model(outcome.stock, not request.buys_anew, request.seed)
        up = mean_and_stderr(records.availability)
        figures["whole_model"] = {"ebo": mean_and_stderr(records.ebo), "availability": up}
        whole = (
            f"From the model's start to its end, with its schedule and obsolescence, it gives {percent(up['mean'])}."
        )
        down = records.down_by_site.estimate(len(records.ebo))[0]
        said.append(" ".join([whole, *worst_site(resolved, 1 - down, "is then")]))
    return said, figures, trial.engine
