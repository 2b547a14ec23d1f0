"""Greedy marginal analysis: purchases in order of their gain per cost, and the same in reverse."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from sustainsim.solvers.sparing.chain import PRIORITY_POWER, shares_of_worst
from sustainsim.solvers.sparing.problem import Point, Problem

NEXT_BUYS = 20  # where there is no goal
FEWEST_CANDIDATES = 2
MOST_THINNED = 40
FIRST_GUESS = 0.9  # of the availability
FLEET_WEIGHT = 0.01  # of the fleet's gain beside the worst site's, or nothing would help two equally bad sites


class Addition(NamedTuple):
    """Items for one shelf, and what the stock gives after them. That is None where it was not worked out."""

    shelf: int
    quantity: int
    after: Point | None


def additions(problem: Problem, end: Point | None, fewest_evaluations: int) -> list[Addition]:
    """From what is paid for up to ``end``, or without one, the next few that are worth having."""
    count = NEXT_BUYS if end is None else int((end.stock - problem.paid).sum())
    candidates = problem.allowance // max(count, 1)
    if end is None or candidates >= FEWEST_CANDIDATES:
        return _one_at_a_time(problem, end, count, max(1, candidates))
    # There are too many for that, so the surrogate orders them, and evenly spaced rows are evaluated.
    _calibrate_at(problem, end.stock, end.availability)
    shelves = problem.surrogate.in_order(problem.paid, end.stock)
    stops = np.flatnonzero(np.diff(shelves, append=-1)) + 1
    most = min(len(stops), max(fewest_evaluations, 0 if problem.is_large else problem.allowance))
    rows = np.unique(np.linspace(len(stops) - 1, 0, most + 1).round().astype(int))[:-1].tolist()
    after = {len(stops) - 1: end}
    point = end
    for row in reversed(rows):
        stock = problem.paid + np.bincount(shelves[: stops[row]], minlength=len(end.stock))
        (point,) = problem.evaluated(stock[None], point.availability)
        after[row] = point._replace(stock=stock[:0])
    bought = zip(shelves[stops - 1].tolist(), np.diff(stops, prepend=0).tolist(), strict=True)
    return [Addition(shelf, quantity, after.get(row)) for row, (shelf, quantity) in enumerate(bought)]


def thinned(problem: Problem, point: Point, least_cost: float) -> list[Point]:
    """What is left as the items that are missed least for their price go one by one, the cheapest stock first."""
    found: list[Point] = []
    candidates = max(FEWEST_CANDIDATES, problem.allowance // MOST_THINNED)
    while len(found) < MOST_THINNED and not problem.is_large:
        shelves = np.flatnonzero((point.stock > problem.floor) & (point.cost - problem.price > least_cost))
        if not len(shelves):
            break
        if len(shelves) > candidates:
            _calibrate_at(problem, point.stock, point.availability)
        _, point = _best_step(problem, point, shelves, -1, candidates)
        found.append(point)
    return found[::-1]


def _calibrate_at(problem: Problem, stock: np.ndarray, guess: float) -> Point:
    results = problem.results(stock[None], guess)
    priorities = shares_of_worst(problem.down(results)[0]) ** PRIORITY_POWER
    problem.calibrate(problem.formula, priorities, problem.formula.state.penalties)
    return problem.points(stock[None], results)[0]


def _best_step(problem: Problem, now: Point, shelves: np.ndarray, step: int, candidates: int) -> tuple[int, Point]:
    """The shelf at which one more, or one fewer, is the best value. The surrogate names the candidates to evaluate."""
    if len(shelves) > candidates:
        values = step * problem.surrogate.gains(now.stock)[shelves, 0 if step > 0 else 1] / problem.price[shelves]
        shelves = shelves[np.argsort(-values, kind="stable")[:candidates]]
    stocks = np.tile(now.stock, (len(shelves), 1))
    stocks[np.arange(len(shelves)), shelves] += step
    points = problem.evaluated(stocks, now.availability)
    best = np.argmax([_gain(now, point) for point in points] / problem.price[shelves])
    return int(shelves[best]), points[best]


def _one_at_a_time(problem: Problem, end: Point | None, count: int, candidates: int) -> list[Addition]:
    bought = []
    stock, guess = problem.paid, FIRST_GUESS
    for _ in range(count):
        now = _calibrate_at(problem, stock, guess)
        shelves = np.arange(len(stock)) if end is None else np.flatnonzero(stock < end.stock)
        shelf, after = _best_step(problem, now, shelves, 1, candidates)
        if end is None and _gain(now, after) < problem.tolerance(now.availability) and after.score > 0:
            break
        stock, guess = after.stock, after.availability
        bought.append(Addition(shelf, 1, after))
    if end and bought:
        bought[-1] = bought[-1]._replace(after=end)
    runs = [list(run) for _, run in groupby(bought, key=lambda addition: addition.shelf)]
    return [run[-1]._replace(quantity=len(run)) for run in runs]


def _gain(before: Point, after: Point) -> float:
    return before.loss - after.loss + FLEET_WEIGHT * (after.availability - before.availability)
