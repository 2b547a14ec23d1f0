"""Purchases in order of their gain per money, and the same in reverse."""

from typing import NamedTuple

import numpy as np

from sustainsim.solvers.sparing.problem import Point, Problem

NEXT_BUYS = 20  # where there is no goal
FEWEST_CANDIDATES = 2
MOST_THINNED = 40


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
        return _merged(_one_at_a_time(problem, end, count, max(1, candidates)))
    _aim_at(problem, end.stock, end.availability)
    shelves = problem.stand_in.in_order(problem.paid, end.stock)
    stops = np.flatnonzero(np.diff(shelves, append=-1)) + 1
    most = min(len(stops), max(fewest_evaluations, 0 if problem.is_large else problem.allowance))
    rows = np.unique(np.linspace(len(stops) - 1, 0, most + 1).round().astype(int))[:-1].tolist()
    after, guess = {len(stops) - 1: end}, end.availability
    for row in reversed(rows):
        stock = problem.paid + np.bincount(shelves[: stops[row]], minlength=len(end.stock))
        (point,) = problem.evaluated(stock[None], guess)
        after[row], guess = point._replace(stock=stock[:0]), point.availability
    bought = zip(shelves[stops - 1].tolist(), np.diff(stops, prepend=0).tolist(), strict=True)
    return [Addition(shelf, quantity, after.get(row)) for row, (shelf, quantity) in enumerate(bought)]


def thinned(problem: Problem, start: Point, least_cost: float) -> list[Point]:
    """What is left as the items that are missed least for their price go one by one, the cheapest stock first."""
    found: list[Point] = []
    now, candidates = start, max(FEWEST_CANDIDATES, problem.allowance // MOST_THINNED)
    while len(found) < MOST_THINNED and not problem.is_large:
        shelves = np.flatnonzero((now.stock > problem.floor) & (now.cost - problem.price > least_cost))
        if not len(shelves):
            break
        if len(shelves) > candidates:
            _aim_at(problem, now.stock, now.availability)
            values = problem.stand_in.gains(now.stock)[shelves, 1] / problem.price[shelves]
            shelves = shelves[np.argsort(values, kind="stable")[:candidates]]
        stocks = np.tile(now.stock, (len(shelves), 1))
        stocks[np.arange(len(shelves)), shelves] -= 1
        points = problem.evaluated(stocks, now.availability)
        now = points[int(np.argmin([_gain(point, now) for point in points] / problem.price[shelves]))]
        found.append(now)
    return found[::-1]


def _aim_at(problem: Problem, stock: np.ndarray, guess: float) -> Point:
    """Where each site counts, the worst count most."""
    results = problem.results(stock[None], guess)
    down = np.maximum(problem.down(results)[0], 1e-12)
    problem.aim(problem.formula, (down / down.max()) ** 4)
    return problem.points(stock[None], results)[0]


def _one_at_a_time(problem: Problem, end: Point | None, count: int, candidates: int) -> list[Addition]:
    """The stand-in names the candidates for each purchase, and the true method picks among them."""
    bought, stock, guess = [], problem.paid.copy(), 0.9
    for _ in range(count):
        now = _aim_at(problem, stock, guess)
        shelves = np.arange(len(stock)) if end is None else np.flatnonzero(stock < end.stock)
        if len(shelves) > candidates:
            values = problem.stand_in.gains(stock)[shelves, 0] / problem.price[shelves]
            shelves = shelves[np.argsort(-values, kind="stable")[:candidates]]
        stocks = np.tile(stock, (len(shelves), 1))
        stocks[np.arange(len(shelves)), shelves] += 1
        points = problem.evaluated(stocks, now.availability)
        best = int(np.argmax([_gain(now, point) for point in points] / problem.price[shelves]))
        if end is None and _gain(now, points[best]) < problem.tolerance(now.availability) and points[best].score > 0:
            break
        stock, guess = points[best].stock, points[best].availability
        bought.append(Addition(int(shelves[best]), 1, points[best]))
    return bought if end is None or not bought else [*bought[:-1], bought[-1]._replace(after=end)]


def _gain(before: Point, after: Point) -> float:
    """A little of the fleet's own gain counts too, or nothing would help where two sites are equally bad."""
    return before.loss - after.loss + 0.01 * (after.availability - before.availability)


def _merged(bought: list[Addition]) -> list[Addition]:
    rows: list[Addition] = []
    for own in bought:
        earlier = rows.pop().quantity if rows and rows[-1].shelf == own.shelf else 0
        rows.append(own._replace(quantity=earlier + own.quantity))
    return rows
