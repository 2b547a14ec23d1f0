"""Runs the search that a study's options ask for, and gathers what it finds."""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from sustainsim.core.problems import ModelError, Problem
from sustainsim.engines.runner.batches import Runner
from sustainsim.report.document import figure
from sustainsim.solvers.sparing import problem as sparing
from sustainsim.solvers.sparing.additions import Addition, additions
from sustainsim.solvers.sparing.correction import Correction, Trial, with_sites_corrected
from sustainsim.solvers.sparing.evaluate import Evaluation
from sustainsim.solvers.sparing.frontier import Frontier, Goal, Optimum
from sustainsim.solvers.sparing.problem import BUDGET_SLACK, Point
from sustainsim.studies.spares.setup import Network
from sustainsim.studies.spares.trials import Trials

ROUGH_EFFORT = 6  # periods and operating rules make evaluations expensive, though the shelves are no more
EVALUATED_ADDITIONS = 10  # at least, where they are the answer


@dataclass(frozen=True)
class Request:
    """What the user asked for."""

    method: str
    goal: Goal | None
    keep_stock: bool
    each_site: bool
    corrected: bool
    seed: int

    @property
    def buys_anew(self) -> bool:
        """Whether the model's stock is set aside."""
        return bool(self.goal) and not self.keep_stock

    def paid(self, network: Network) -> np.ndarray:
        """The stock that costs nothing."""
        return np.zeros_like(network.stock) if self.buys_anew else network.stock


@dataclass(frozen=True)
class Outcome:
    """A stock and what it gives. With a ``trial``, the figures of the points are those of the simulation."""

    stock: np.ndarray
    evaluation: Evaluation
    additions: list[Addition] | None = None  # None without prices
    optimum: Optimum | None = None
    curve: list[Point] = field(default_factory=list)
    ceiling: float = 1.0  # the score with spares without end, by formula
    trial: Trial | None = None
    trials: int = 0

    @property
    def availability(self) -> float:
        """The fleet's."""
        return self.optimum.best.availability if self.optimum and self.trial else self.evaluation.availability

    @property
    def ebo(self) -> float:
        """The fleet's."""
        return (self.trial or self.evaluation).ebo

    @property
    def hours_achieved(self) -> float:
        """As a share of the programme."""
        return (self.trial or self.evaluation).hours_achieved


def outcome_of(network: Network, request: Request, runner: Runner) -> Outcome:
    """The model's own stock and what to buy next, or with a goal, the best stock."""
    if request.goal or request.keep_stock:
        network.require_prices()
    if request.goal:
        return _optimised(network, request, request.goal, runner)
    problem = _problem(network, request, network.stock)
    evaluation = problem.formula.evaluate(network.stock)
    is_wanted = request.keep_stock or ((network.prices > 0).all() and not problem.is_large)
    return Outcome(network.stock, evaluation, additions(problem, None, 0) if is_wanted else None)


def _problem(network: Network, request: Request, floor: np.ndarray) -> sparing.Problem:
    effort = ROUGH_EFFORT if network.rough and (request.goal or request.keep_stock) else 1
    arrays = network.prices, request.paid(network), floor
    return sparing.Problem(network.pipelines, request.method, *arrays, request.each_site, effort=effort)


def _optimised(network: Network, request: Request, goal: Goal, runner: Runner) -> Outcome:
    floor = np.maximum(request.paid(network), network.least_stock())
    problem = _problem(network, request, floor)
    if goal.budget is not None and problem.cost(floor) > goal.budget * BUDGET_SLACK:
        message = (
            f"the spares that the schedule moves, and those without which a lot would never be ordered, cost"
            f" {figure(float(problem.cost(floor)))}. Give at least that."
        )
        raise ModelError(Problem(message, "budget"))
    frontier = Frontier(problem, runner.threads, runner.progress)
    if not request.corrected:
        return _gathered(frontier, frontier.answer(goal), request)
    trials = Trials(network, runner)
    # It has another seed, so that a confirmation is independent of it.
    simulate = partial(trials.to_precision, seed=request.seed + 1, each_site=request.each_site)
    if request.each_site and len(problem.sites) > 1:
        frontier = Frontier(with_sites_corrected(frontier, simulate), runner.threads, runner.progress)
    correction = Correction(frontier, simulate, goal)
    answer = correction.answer()
    outcome = _gathered(frontier, Optimum(answer.by_formula), request)
    bought = outcome.additions or []
    after = iter(correction.corrected([row.after for row in bought if row.after], answer))
    return replace(
        outcome,
        additions=[row._replace(after=next(after)) if row.after else row for row in bought],
        optimum=Optimum(answer.point),
        curve=correction.corrected(outcome.curve, answer),
        trial=answer.trial,
        trials=trials.count,
    )


def _gathered(frontier: Frontier, optimum: Optimum, request: Request) -> Outcome:
    best = optimum.best
    stock, evaluation = best.stock.astype(np.int64), frontier.details(best)
    bought = additions(frontier.problem, best, EVALUATED_ADDITIONS if request.keep_stock else 0)
    return Outcome(stock, evaluation, bought, optimum, frontier.curve(best), frontier.chain.ceiling.score)
