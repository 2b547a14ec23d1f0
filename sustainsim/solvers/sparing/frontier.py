"""One frontier of cost and availability, from which both budgets and targets are answered.

The frontier is a set of stocks that does not depend on the goal. A budget takes the best that it affords, and a target
the cheapest that reaches it, so the two agree. Only the part near the goal is worked out: the chain is cut into
stretches, and what is found in one stretch counts only if it does not beat the end of the next. So no stretch but the
goal's own and the one before it can hold the answer.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sustainsim.solvers.sparing.chain import Chain, Level
from sustainsim.solvers.sparing.evaluate import Evaluation
from sustainsim.solvers.sparing.exchanges import Exchanges
from sustainsim.solvers.sparing.exhaustive import Exhaustive
from sustainsim.solvers.sparing.problem import Point, Problem, undominated

STRETCH = 0.75  # the share of the units waiting for spares that is left at the end of one
EXACT_MARGIN = 3  # so many stretches past their reach, the stocks that could all be tried no longer compete
MOST_CURVE_POINTS, FEWEST_CURVE_POINTS = 200, 30
MOST_TIES = 8


@dataclass(frozen=True)
class Goal:
    """Either a budget or a target."""

    budget: float | None = None
    target: float | None = None

    def is_passed_by(self, point: Point) -> bool:
        """Whether the point costs too much, or is good enough."""
        if self.budget is not None:
            return point.cost > self.budget * (1 + 1e-12)
        return point.score >= (self.target or 0.0)


@dataclass(frozen=True)
class Optimum:
    """The best stock found, and how hard it was sought."""

    best: Point
    stocks_tried: int = 0  # by an exhaustive search; zero if the problem was too large for one
    exchanges_tried: int = 0


class Frontier:
    """The stocks that are worth their cost."""

    def __init__(
        self, problem: Problem, workers: int = 1, progress: Callable[[str, int, int], None] | None = None
    ) -> None:
        self.problem, self.chain = problem, Chain(problem, workers, progress or (lambda label, done, total: None))
        self._ends, self._stretches, self._exchanges = [0], dict[int, list[Point]](), 0
        self._all = Exhaustive(problem)
        self._details: list[tuple[np.ndarray, Evaluation]] = []

    def answer(self, goal: Goal) -> Optimum:
        """For a target that no stock reaches, the end of the curve."""
        levels = self.chain.levels
        reachable = goal.target is None or goal.target <= self.chain.ceiling.score
        number = self.chain.reach(lambda level: goal.is_passed_by(level.point)) if reachable else None
        if number is None:
            return Optimum(self._settled(levels[self.chain.curve_end() if goal.budget is None else -1].point.stock))
        if self.problem.is_large:
            return Optimum(self._on_chain(number, goal))
        if number == 0:
            return Optimum(self._settled(levels[0].point.stock), 1)
        points, stretch = [level.point for level in levels[: number + 1]], self._stretch_of(number)
        money = levels[number].point.cost if goal.budget is None else goal.budget
        if not self._all.covers(money):
            points += [*self._stretch(stretch - 1), *self._stretch(stretch)]
            money = self._pick(points, goal).cost if goal.budget is None else money
        tried, all_count = self._best_of_all(goal, money, stretch, levels[number].point.availability)
        return Optimum(self._pick(points + tried, goal), all_count, self._exchanges)

    def between(self, first: int, last: int) -> list[Point]:
        """The frontier's stocks that cost more than one level and less than another."""
        levels = self.chain.levels[first : last + 1]
        points = [level.point for level in levels]
        if self.problem.is_large:
            points += self._steps(levels[1:], 2 * FEWEST_CURVE_POINTS)
        else:
            stretches = range(self._stretch_of(first + 1), self._stretch_of(last) + 1)
            points += [point for stretch in stretches for point in self._stretch(stretch)]
        return [point for point in undominated(points) if points[0].cost < point.cost < levels[-1].point.cost]

    def curve(self, best: Point) -> list[Point]:
        """Stocks of the chain and the answer, without those that another beats."""
        end, levels = self.chain.curve_end(), self.chain.levels
        end = max(end, sum(level.point.cost <= best.cost for level in levels) - 1)
        shown = [level.point for level in levels[: end + 1]]
        if len(shown) > MOST_CURVE_POINTS:
            shown = [shown[n] for n in np.linspace(0, end, MOST_CURVE_POINTS).round().astype(int)]
        room, least_share = min(MOST_CURVE_POINTS - len(shown), self.problem.allowance // 4), 1.0
        if self.problem.is_large:
            room, least_share = 0 if self.problem.is_huge else FEWEST_CURVE_POINTS - len(shown), 0.0
        return undominated([best, *shown, *self._steps(levels[1 : end + 1], room, least_share)])

    def _settled(self, stock: np.ndarray, guess: float | None = None) -> Point:
        """As a study of this stock alone would find it, or with a guess, as well as the search does."""
        stocks = stock[None].astype(np.int64)
        results = self.problem.results(stocks, 1.0 if guess is None else guess)
        self._details.append((stocks[0], self.problem.formula.details(results[0])))
        return self.problem.points(stocks, results)[0]

    def details(self, point: Point) -> Evaluation:
        """All that the formula says of a stock."""
        if not any(np.array_equal(stock, point.stock) for stock, _ in self._details):
            self._settled(point.stock)
        return next(found for stock, found in self._details if np.array_equal(stock, point.stock))

    def _pick(self, points: list[Point], goal: Goal) -> Point:
        """The search's own figures are a little rough, so what is nearly as good as the best is settled."""
        points = list({point.stock.tobytes(): point for point in points}.values())
        if goal.target is None:
            points = sorted((own for own in points if not goal.is_passed_by(own)), key=lambda own: own.loss)[:MOST_TIES]
            most = points[0].loss + self.problem.noise(points[0].availability)
            return undominated(self._settled(point.stock) for point in points if point.loss <= most)[-1]
        least = goal.target - self.problem.noise(goal.target)
        points.sort(key=lambda point: (float(f"{point.cost:.12g}"), point.loss))
        near = (self._settled(point.stock) for point in points if point.score >= least)
        return next((point for point in near if goal.is_passed_by(point)), undominated(points)[-1])

    def _end(self, stretch: int) -> int:
        """The number of the level at which the stretch before this one ends. Past the chain's end, that of its last."""
        chain = self.chain
        while len(self._ends) <= stretch:
            first = chain.levels[self._ends[-1]].point

            def is_end(level: Level, first: Point = first) -> bool:
                # The published methods can give no availability at all, and then only the EBO tells.
                by_ebo = first.score < 0.01 and level.point.ebo <= STRETCH * first.ebo
                falls = by_ebo or chain.waiting(level.point) <= STRETCH * chain.waiting(first)
                return falls and level.point.cost > first.cost

            self._ends.append(chain.reach(is_end) or len(chain.levels) - 1)
        return self._ends[stretch]

    def _stretch_of(self, number: int) -> int:
        stretch = 0
        while self._end(stretch + 1) < number:
            stretch += 1
        return stretch

    def _within_bounds(self, points: list[Point], stretch: int) -> list[Point]:
        """Without those that beat the level at which this stretch begins."""
        bound = self.chain.levels[self._end(stretch)].point
        return [point for point in points if point.loss >= bound.loss]

    def _steps(self, levels: list[Level], most: int, least_share: float = 0.0) -> list[Point]:
        """The chain's stocks between its levels, or an even choice of them."""
        steps = [(level, count) for level in levels for count in range(1, len(level.families))]
        steps = [(level, count) for level, count in steps if level.shares[count - 1] >= least_share]
        if not steps or most <= 0:
            return []
        chosen = [
            steps[n] for n in np.unique(np.linspace(0, len(steps) - 1, min(most, len(steps))).round().astype(int))
        ]
        stocks = np.array([level.stock_after(count) for level, count in chosen])
        return self.problem.evaluated(stocks, levels[0].point.availability)

    def _stretch(self, stretch: int) -> list[Point]:
        if stretch >= 0 and stretch not in self._stretches:
            levels = self.chain.levels[self._end(stretch) : self._end(stretch + 1) + 1]
            seeds = [*(level.point for level in levels), *self._steps(levels[1:], self.problem.allowance // 4)]
            low, high = levels[0].point.cost, levels[-1].point.cost
            exchanges = Exchanges(self.problem, seeds, low, high, levels[len(levels) // 2].priorities)
            self._stretches[stretch] = self._within_bounds(exchanges.run(), stretch + 2)
            self._exchanges += exchanges.evaluations
        return self._stretches.get(stretch, [])

    def _best_of_all(self, goal: Goal, money: float, stretch: int, guess: float) -> tuple[list[Point], int]:
        """The best of the stocks that can all be tried, and their number if that settles the answer."""
        if self._all.covers(money):
            return self._all.best(money, guess)
        reach = self._all.reach
        beyond = self.chain.reach(lambda level: level.point.cost > reach)
        if reach < 0 or beyond is None or stretch >= self._stretch_of(beyond) + EXACT_MARGIN:
            return [], 0
        fullest = self._all.best(reach, guess, only_full=True)[0]
        if goal.target is not None and any(map(goal.is_passed_by, fullest)):
            return self._all.best(reach, guess)
        return fullest, 0

    def _on_chain(self, number: int, goal: Goal) -> Point:
        """With few evaluations, since each is dear. The chain's steps are then fine enough."""
        levels = self.chain.levels
        if goal.budget is not None:
            counts = levels[number].dearer_steps(levels[number - 1].point.cost)
            return self._after(
                number, counts[levels[number].costs[counts - 1] <= goal.budget * (1 + 1e-12)].max(initial=0)
            )
        # The levels were evaluated roughly, so the target may lie in a neighbour.
        while (found := self._first_to_reach(number, goal)) is None:
            beyond = self.chain.reach(lambda level, last=levels[number]: level.point.cost > last.point.cost)  # type: ignore[misc]
            if beyond is None:
                return self._after(number, len(levels[number].costs))
            number = beyond
        while number > 1 and found.cost <= levels[number - 1].point.cost:
            number -= 1
            found = self._first_to_reach(number, goal) or found
        return found

    def _after(self, number: int, steps: int) -> Point:
        """From a guess that depends on the stock alone, so that a budget and a target find the very same figures."""
        levels = self.chain.levels
        if number and not steps:
            number, steps = number - 1, len(levels[number - 1].costs)
        return self._settled(levels[number].stock_after(steps), self._expected(number, steps))

    def _expected(self, number: int, steps: int) -> float:
        level, before = self.chain.levels[number], self.chain.levels[max(0, number - 1)]
        share = level.gains[steps - 1] / level.gains[-1] if steps and level.gains[-1] > 0 else 0.0
        return before.point.availability + share * (level.point.availability - before.point.availability)

    def _first_to_reach(self, number: int, goal: Goal) -> Point | None:
        """Within a level, by the secant method on the stand-in's gains. Its ends are evaluated only if need be."""
        level, before = self.chain.levels[number], self.chain.levels[max(0, number - 1)].point
        counts = np.append(0, level.dearer_steps(before.cost))
        gains = np.maximum.accumulate(np.append(0, level.gains)[counts])
        slope = max(level.point.score - before.score, 1e-300) / max(gains[-1], 1e-300)
        low, high, found, last = -1, len(counts), None, (0.0, before.score)
        for probes in itertools.count():
            if high - low <= 1:
                break
            wanted = last[0] + ((goal.target or 0.0) - last[1]) / slope
            probe = min(high - 1, max(low + 1, int(np.searchsorted(gains, wanted))))
            # Where the secant is slow to close in, halving takes turns with it.
            probe = (low + high) // 2 if probes > 5 and probes % 2 else probe
            point = self._after(number, int(counts[probe]))
            low, high, found = (low, probe, point) if goal.is_passed_by(point) else (probe, high, found)
            if last[0] and (point.score - last[1]) * (gains[probe] - last[0]) > 0:
                slope = (point.score - last[1]) / (gains[probe] - last[0])
            last = gains[probe], point.score
        return found
