"""What should be bought, substituted and redesigned to reach the end of support?"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated

import numpy as np
import pandas as pd

from sustainsim.core.streams import DEFAULT_SEED
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.runner.batches import Progress, Runner, whole_number
from sustainsim.engines.runner.choice import choose_engine
from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.model.model import Model
from sustainsim.report.document import money
from sustainsim.solvers.plan.search import Search
from sustainsim.solvers.plan.sizing import Solution
from sustainsim.studies.eom.outcome import first_eom_hours
from sustainsim.studies.eom.setup import assumptions
from sustainsim.studies.plan.actions import BUY, Actions
from sustainsim.studies.plan.outcome import NOTHING, ONLY_BUYING, REACTING, Alternative, PlanOutcome
from sustainsim.studies.plan.presentation import answer, cautions, charts
from sustainsim.studies.plan.proof import Prover, Simulation, Tried, best_of, corrected, goal_of, tried_once
from sustainsim.studies.plan.setup import Aim, prepare, read_aim
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import check_common
from sustainsim.studies.shared.effort import affordable
from sustainsim.studies.shared.options import Cluster, Engine, Option, Seed, Workers
from sustainsim.studies.shared.uncertainty import Answers, Drivers
from sustainsim.studies.shared.wear_out import Brief

if TYPE_CHECKING:
    from sustainsim.engines.process.event_type import EventType

CURVE = (0.5, 0.8, 0.9, 0.95, 0.99)
USUAL_HISTORIES = 2000


def plan(
    model: Model,
    *,
    confidence: Annotated[
        float | str | None, Option("The least cost for this chance of no EOM. Default: 90%.", "PERCENTAGE")
    ] = None,
    budget: Annotated[float | str | None, Option("The highest chance for this discounted outlay.", "MONEY")] = None,
    yearly_budget: Annotated[float | str | None, Option("The most to pay in any calendar year.", "MONEY")] = None,
    histories: Annotated[int, Option("How many fresh histories prove the plan.")] = USUAL_HISTORIES,
    events: Sequence["EventType"] = (),
    engine: Engine = "auto",
    seed: Seed = DEFAULT_SEED,
    workers: Workers = None,
    client: Cluster = None,
    progress: Progress | None = None,
) -> Result:
    """Chooses buys, substitutes and redesigns together, so that the whole fleet has no EOM before ``end``.

    The chance that it states is that of ``eom`` on ``result.schedule``, in histories that the search never saw.
    """
    check_common(model, seed)
    runner, count = Runner(workers, progress, client), whole_number(histories, "histories")
    aim = read_aim(model, confidence, budget, yearly_budget)
    problem, remarks = prepare(model)
    count, shortened = affordable(problem.fleet, count, USUAL_HISTORIES)
    choice = FleetJob(problem.fleet, choose_engine(engine, model, events), seed).choice  # refuses what is too large
    search, prover = Search.of(problem, seed, progress), Prover(problem, choice, seed, runner, count)
    best, buying = _beside_only_buying(search, prover, corrected(search, prover, aim), aim)
    solution, factor = best.solution, best.factor
    actions = Actions(problem, solution)
    proof = prover.run(actions, range(count), "Proving the plan")
    others = _alternatives(prover, proof, actions, Actions(problem, buying) if buying else None)
    curve = _curve(search, solution, aim, factor, proof.cost["mean"] - solution.outlay - solution.running)
    outcome = PlanOutcome(problem, aim, actions, prover.schedule(actions), proof, best.chance, others, curve)
    drivers = Drivers(proof.fleet.life_sampler, seed, _first_eoms(proof))
    rerun = partial(_estimate, aim, factor, seed, progress, solution)
    beside, constant_rate = drivers.beside(model, partial(_in_brief, solution, factor, model), rerun)
    how = (
        f"The plan was tried and corrected on {prover.trial_histories:,} histories. Its chance and cost come from"
        f" {count:,} fresh ones. It is the best that the search found, and is not proven to be the best there is."
    )
    options = {"seed": seed, "engine": choice.engine, "histories": count, "confidence": aim.confidence}
    return make_result(
        "plan",
        model,
        answer=[*answer(outcome), *drivers.sentences(), *beside],
        summary=outcome.summary() | {"engine_reason": choice.reason} | drivers.summary() | constant_rate,
        tables=[*outcome.tables(), *(replace(table, terminal_rows=0) for table in drivers.tables())],
        charts=charts(outcome),
        warnings=[*remarks.warnings, *cautions(outcome)],
        assumptions=[how, *shortened, *assumptions(problem.fleet, remarks, choice)],
        headlines={"cost": proof.costs, "outlay": actions.outlay, "confidence": proof.confidence["mean"]},
        options=options | {"budget": aim.budget, "yearly_budget": aim.yearly},
    )


def _beside_only_buying(search: Search, prover: Prover, best: Tried, aim: Aim) -> tuple[Tried, Solution | None]:
    """The plan, and the best that only buys, if anything can be bought. Should that prove better, it is the plan."""
    problem, goal = search.problem, goal_of(aim, best.factor)
    if not any(part.offer for part in problem.parts) and not any(card.offer for card in problem.cards):
        return best, None
    if all(action.action == BUY for action in Actions(problem, best.solution).rows):
        return best, best.solution
    buying = search.only_buying().attain(goal)
    if buying.rank(goal) < best.solution.rank(goal):
        best = best_of([best, tried_once(buying, best, prover)], aim)
    return best, buying


def _alternatives(prover: Prover, proof: Simulation, actions: Actions, buying: Actions | None) -> list[Alternative]:
    fleet, some = prover.problem.fleet, range(prover.side_count)
    nothing = prover.run_fleet(fleet, some, "Doing nothing") if actions.rows else proof
    found = [Alternative(NOTHING, nothing, 0.0, nothing.confidence)]
    if buying:
        alike = buying.steps() == actions.steps()
        run = proof if alike else prover.run(buying, range(prover.count), "Only buying")
        found.append(Alternative(ONLY_BUYING, run, buying.outlay, run.confidence))
    if all(card.redesign_cost for card in prover.problem.cards if card.members):
        run = prover.run_fleet(replace(fleet, refresh_at_eom=True), some, "Redesigning as needed")
        outlay = _refresh_cost(run) - _refresh_cost(nothing)
        found.append(Alternative(REACTING, run, outlay, {"mean": 1.0, "stderr": 0.0}))
    return found


def _refresh_cost(run: Simulation) -> float:
    return float(run.records.accounts.cost_by_kind["refresh"].mean(run.count))


def _curve(search: Search, solution: Solution, aim: Aim, factor: float, unchanging: float) -> pd.DataFrame:
    """``unchanging`` is the cost that the search leaves out, because no plan alters it."""
    found, reached = [solution], math.exp(-factor * solution.risk)
    # Under a tight yearly budget cards must make way for each other, which the quick search does not try.
    peak = Actions(search.problem, solution).by_year()["total"].max()
    thorough = aim.yearly is not None and peak > 0.8 * aim.yearly
    for level in (level for level in CURVE if level != aim.confidence and abs(level - reached) > 0.005):
        goal = goal_of(Aim(level, None, aim.yearly), factor)
        if (own := search.solve(goal, solution, thorough)).risk <= goal.risk:
            found.append(own)
    rows = [(math.exp(-factor * own.risk), own.outlay, own.outlay + own.running + unchanging) for own in found]
    frame = pd.DataFrame(rows, columns=["confidence", "outlay", "cost"]).sort_values(["confidence", "cost"])
    # A plan that is no cheaper than a surer one is of no use to anybody.
    beaten = frame["cost"] >= frame["cost"][::-1].cummin().shift()[::-1]
    return frame[~beaten].reset_index(drop=True)


def _first_eoms(proof: Simulation) -> Answers:
    fleet = proof.fleet
    dates = fleet.dates(np.fmin(first_eom_hours(proof.records), fleet.horizon))
    return Answers("date of the first EOM", dates, range(proof.count), fleet.horizon / HOURS_PER_YEAR, are_dates=True)


def _estimate(aim: Aim, factor: float, seed: int, progress: Progress | None, like: Solution, model: Model) -> Brief:
    """A search on a variant of the model, without the engine: the end of a sentence, and its figures."""
    search = Search.of(prepare(model)[0], seed, progress)
    # A budget ties the cards together, and a search near the first plan would then keep redesigns that are not needed.
    has_budget = aim.budget is not None or aim.yearly is not None
    found = search.attain(goal_of(aim, factor), None if has_budget else like, thorough=has_budget)
    return _in_brief(found, factor, model)


def _in_brief(found: Solution, factor: float, model: Model) -> Brief:
    chance, outlay = math.exp(-factor * found.risk), money(float(f"{found.outlay:.3g}"), model.settings.currency)
    # A confidence fixes the risk and a budget the outlay, so their product moves with the other.
    burden = (found.outlay + 1) * max(found.risk, -math.log(CURVE[-1]))
    figures = {"outlay": found.outlay, "confidence": chance}
    return Brief(f"about {outlay} would buy a chance of {chance:.0%}", figures, burden)
