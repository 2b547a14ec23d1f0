"""One efficient frontier of cost and availability, from which both budgets and targets are answered.

The frontier is a set of stocks that does not depend on the goal. A budget takes the best that it affords, and a target
the cheapest that reaches it, so the two agree. Only the part near the goal is worked out: the chain is cut into
*stretches*, and what is found in one stretch counts only if it does not beat the end of the next. So no stretch but
the one that holds the goal and the one before it can hold the answer.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sustainsim.solvers.sparing.chain import Chain, Level
from sustainsim.solvers.sparing.counts import TINY
from sustainsim.solvers.sparing.evaluate import Evaluation
from sustainsim.solvers.sparing.exchanges import Exchanges
from sustainsim.solvers.sparing.exhaustive import Exhaustive
from sustainsim.solvers.sparing.problem import BUDGET_SLACK, Point, Problem, by_cost, undominated

STRETCH = 0.75  # the share of the units waiting for spares that is left at the end of one
NO_AVAILABILITY = 0.01  # the published methods can give less, and then only the EBO shows progress
EXACT_MARGIN = 3  # so many stretches past their reach, the stocks that could all be tried no longer compete
MOST_CURVE_POINTS, FEWEST_CURVE_POINTS = 200, 30
MOST_TIES = 8
SECANT_PROBES = 5  # after so many, bisection takes turns with the secant method


@dataclass(frozen=True)
class Goal:
    """Either a budget or a target."""

    budget: float | None = None
    target: float | None = None

    def is_passed_by(self, point: Point) -> bool:
        """Whether the point costs too much, or is good enough."""
        if self.budget is not None:
            return point.cost > self.budget * BUDGET_SLACK
        return point.score >= (self.target or 0.0)


@dataclass(frozen=True)
class Optimum:
    """The best stock found, and how hard it was sought."""

    best: Point
    stocks_tried: int = 0  # by an exhaustive search; zero if the problem was too large for one
    exchanges_tried: int = 0


def _evenly_spaced(items: list, most: int) -> list:
    return [items[n] for n in np.linspace(0, len(items) - 1, max(0, min(most, len(items)))).round().astype(int)]


class Frontier:
    """The stocks that are worth their cost."""

    def __init__(self, problem: Problem, workers: int, progress: Callable[[str, int, int], None] | None) -> None:
        self.problem = problem
        self.chain = Chain(problem, workers, progress)
        self._exhaustive = Exhaustive(problem)
        self._starts = [0]  # by stretch: the number of its first level
        self._stretches: dict[int, list[Point]] = {}
        self._details: dict[bytes, Evaluation] = {}
        self._exchanges_tried = 0

    def answer(self, goal: Goal) -> Optimum:
        """For a target that no stock reaches, the end of the curve."""
        levels, number = self.chain.levels, None
        if goal.target is None or goal.target <= self.chain.ceiling.score:
            number = self.chain.reach(lambda level: goal.is_passed_by(level.point))
        if number is None:
            last = self.chain.curve_end() if goal.budget is None else -1
            return Optimum(self._settled(levels[last].point.stock))
        if self.problem.is_large:
            return Optimum(self._on_chain(number, goal))
        if number == 0:
            return Optimum(self._settled(levels[0].point.stock), stocks_tried=1)
        points = [level.point for level in levels[: number + 1]]
        stretch = self._stretch_of(number)
        money = levels[number].point.cost if goal.budget is None else goal.budget
        if not self._exhaustive.covers(money):
            points += [*self._stretch(stretch - 1), *self._stretch(stretch)]
            if goal.budget is None:
                money = self._pick(points, goal).cost
        best_of_all, stocks_tried = self._best_of_all(goal, money, stretch, levels[number].point.availability)
        return Optimum(self._pick(points + best_of_all, goal), stocks_tried, self._exchanges_tried)

    def between(self, first: int, last: int) -> list[Point]:
        """The frontier's stocks that cost more than one level and less than another."""
        levels = self.chain.levels[first : last + 1]
        points = [level.point for level in levels]
        if self.problem.is_large:
            points += self._steps(levels[1:], 2 * FEWEST_CURVE_POINTS)
        else:
            for stretch in range(self._stretch_of(first + 1), self._stretch_of(last) + 1):
                points += self._stretch(stretch)
        return [point for point in undominated(points) if levels[0].point.cost < point.cost < levels[-1].point.cost]

    def curve(self, best: Point) -> list[Point]:
        """Stocks of the chain and the answer, without those that another beats."""
        end = max(self.chain.curve_end(), sum(level.point.cost <= best.cost for level in self.chain.levels) - 1)
        levels = self.chain.levels[: end + 1]
        points = _evenly_spaced([level.point for level in levels], MOST_CURVE_POINTS)
        if not self.problem.is_large:
            room = min(MOST_CURVE_POINTS - len(points), self.problem.allowance // 4)
            points += self._steps(levels[1:], room, least_share=1.0)
        elif not self.problem.is_huge:
            points += self._steps(levels[1:], FEWEST_CURVE_POINTS - len(points))
        return undominated([best, *points])

    def details(self, point: Point) -> Evaluation:
        """All that the formula says of a stock."""
        key = point.stock.astype(np.int64).tobytes()
        if key not in self._details:
            self._settled(point.stock)
        return self._details[key]

    def _settled(self, stock: np.ndarray, guess: float = 1.0) -> Point:
        """As a study of this stock alone would find it, or with a guess, as well as the search does."""
        stocks = stock[None].astype(np.int64)
        results = self.problem.results(stocks, guess)
        self._details.setdefault(stocks.tobytes(), self.problem.formula.details(results[0]))
        return self.problem.points(stocks, results)[0]

    def _pick(self, points: list[Point], goal: Goal) -> Point:
        """The search's figures are a little rough, so what is nearly as good as the best is settled first."""
        points = list({point.stock.tobytes(): point for point in points}.values())
        if goal.target is None:
            affordable = [point for point in points if not goal.is_passed_by(point)]
            best = sorted(affordable, key=lambda point: point.loss)[:MOST_TIES]
            most = best[0].loss + self.problem.noise(best[0].availability)
            return undominated(self._settled(point.stock) for point in best if point.loss <= most)[-1]
        least = goal.target - self.problem.noise(goal.target)
        near = (self._settled(point.stock) for point in by_cost(points) if point.score >= least)
        return next(filter(goal.is_passed_by, near), undominated(points)[-1])

    def _start(self, stretch: int) -> int:
        """The number of the level at which a stretch begins. Past the chain's end, that of its last."""
        chain = self.chain
        while len(self._starts) <= stretch:
            first = chain.levels[self._starts[-1]].point

            def is_end(level: Level, first: Point = first) -> bool:
                by_ebo = first.score < NO_AVAILABILITY and level.point.ebo <= STRETCH * first.ebo
                falls = by_ebo or chain.waiting(level.point) <= STRETCH * chain.waiting(first)
                return falls and level.point.cost > first.cost

            self._starts.append(chain.reach(is_end) or len(chain.levels) - 1)
        return self._starts[stretch]

    def _stretch_of(self, number: int) -> int:
        return next(stretch for stretch in itertools.count() if self._start(stretch + 1) >= number)

    def _steps(self, levels: list[Level], most: int, least_share: float = 0.0) -> list[Point]:
        """The chain's stocks between its levels, or an even choice of them."""
        steps = [(level, count) for level in levels for count in range(1, len(level.families))]
        steps = [(level, count) for level, count in steps if level.shares[count - 1] >= least_share]
        stocks = [level.stock_after(count) for level, count in _evenly_spaced(steps, most)]
        return self.problem.evaluated(np.array(stocks), levels[0].point.availability) if stocks else []

    def _stretch(self, stretch: int) -> list[Point]:
        """What exchanges find in it, without the stocks that beat the end of the next."""
        if stretch >= 0 and stretch not in self._stretches:
            levels = self.chain.levels[self._start(stretch) : self._start(stretch + 1) + 1]
            seeds = [*(level.point for level in levels), *self._steps(levels[1:], self.problem.allowance // 4)]
            low, high = levels[0].point.cost, levels[-1].point.cost
            exchanges = Exchanges(self.problem, seeds, low, high, levels[len(levels) // 2].priorities)
            found = exchanges.run()
            bound = self.chain.levels[self._start(stretch + 2)].point.loss
            self._stretches[stretch] = [point for point in found if point.loss >= bound]
            self._exchanges_tried += exchanges.evaluations
        return self._stretches.get(stretch, [])

    def _best_of_all(self, goal: Goal, money: float, stretch: int, guess: float) -> tuple[list[Point], int]:
        """The best of the stocks that can all be tried, and their number if that settles the answer."""
        if self._exhaustive.covers(money):
            return self._exhaustive.best(money, guess)
        reach = self._exhaustive.reach
        beyond = self.chain.first_above(reach)
        if reach < 0 or beyond is None or stretch >= self._stretch_of(beyond) + EXACT_MARGIN:
            return [], 0
        fullest, _ = self._exhaustive.best(reach, guess, only_full=True)
        if goal.target is not None and any(map(goal.is_passed_by, fullest)):
            return self._exhaustive.best(reach, guess)
        return fullest, 0

    def _on_chain(self, number: int, goal: Goal) -> Point:
        """With few evaluations, since each is expensive. The chain's steps are then fine enough."""
        levels = self.chain.levels
        if goal.budget is not None:
            counts = levels[number].rising_steps(levels[number - 1].point.cost)
            affordable = counts[levels[number].costs[counts - 1] <= goal.budget * BUDGET_SLACK]
            return self._after(number, affordable.max(initial=0))
        # The levels were evaluated roughly, so the target may lie in a neighbour.
        while (found := self._first_to_reach(number, goal)) is None:
            beyond = self.chain.first_above(levels[number].point.cost)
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
            number -= 1
            steps = len(levels[number].costs)
        level, before = levels[number], levels[max(0, number - 1)].point
        share = level.gains[steps - 1] / level.gains[-1] if steps and level.gains[-1] > 0 else 0.0
        guess = before.availability + share * (level.point.availability - before.availability)
        return self._settled(level.stock_after(steps), guess)

    def _first_to_reach(self, number: int, goal: Goal) -> Point | None:
        """Within a level, by the secant method on the surrogate's gains. Its ends are evaluated only if need be."""
        level, before = self.chain.levels[number], self.chain.levels[max(0, number - 1)].point
        counts = np.append(0, level.rising_steps(before.cost))
        gains = np.maximum.accumulate(np.append(0, level.gains)[counts])
        slope = max(level.point.score - before.score, TINY) / max(gains[-1], TINY)
        low, high = -1, len(counts)
        last_gain, last_score = 0.0, before.score
        found, probes = None, 0
        while high - low > 1:
            wanted = last_gain + ((goal.target or 0.0) - last_score) / slope
            probe = min(high - 1, max(low + 1, int(np.searchsorted(gains, wanted))))
            if probes > SECANT_PROBES and probes % 2:
                probe = (low + high) // 2
            probes += 1
            point = self._after(number, int(counts[probe]))
            if goal.is_passed_by(point):
                high, found = probe, point
            else:
                low = probe
            if last_gain and (point.score - last_score) * (gains[probe] - last_gain) > 0:
                slope = (point.score - last_score) / (gains[probe] - last_gain)
            last_gain, last_score = gains[probe], point.score
        return found
