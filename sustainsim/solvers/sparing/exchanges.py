"""Local search: fills in the frontier between stocks of the chain, by exchanges that the true method judges.

Around a good stock, the *centre*, the most promising moves are measured one by one. Their effects are taken to add up,
so the best combination for each cost is a 0-1 knapsack. Those that promise to be on the frontier are evaluated.
"""

import numpy as np

from sustainsim.solvers.sparing.evaluate import EBO
from sustainsim.solvers.sparing.problem import TIE, Point, Problem, undominated

MOST_CENTRES = 16
MOST_COMBINATIONS = 160
FEW_SHELVES = 40  # up to here, every move is measured
FEWEST_MOVES, MOVES_SHARE = 8, 1 / 8  # otherwise so many are, or this share of the allowance
MARGINAL_SHELVES = 3  # the multiplier at a centre is estimated from the best so many
NEAR_MISS = 0.1  # the sum of effects is rough, so what misses the frontier by this share of its effect is tried too
SMOOTH_MAXIMUM = 16  # the p-norm over sites, so that a move which helps one of two equally bad sites is kept


class Exchanges:
    """Seeks the best stocks that cost from ``low`` to ``high``, starting from ``seeds``."""

    def __init__(self, problem: Problem, seeds: list[Point], low: float, high: float, priorities: np.ndarray) -> None:
        self._problem, self._low, self._high, self._priorities = problem, low, high, priorities
        self._front = undominated(seeds)
        self.evaluations = len(seeds)
        self._seen = {point.stock.tobytes() for point in seeds}
        self._centres: list[Point] = []
        self._moves = max(FEWEST_MOVES, min(2 * FEW_SHELVES, int(problem.allowance * MOVES_SHARE)))
        self._turns = max(1, min(MOST_CENTRES, problem.allowance // (2 * self._moves)))  # the centres to expect

    def run(self) -> list[Point]:
        """The undominated stocks that were found."""
        while len(self._centres) < MOST_CENTRES and self.evaluations < self._problem.allowance:
            if (centre := self._next_centre()) is None:
                break
            self._centres.append(centre)
            self._explore(centre)
        return [point for point in self._front if self._low <= point.cost <= self._high]

    def _next_centre(self) -> Point | None:
        """In turn, the stock that is furthest from those explored, and that which gains most over the one before.

        Just below a large gain there is room for the same expensive item with fewer cheap ones.
        """
        front, done = self._front, {point.stock.tobytes() for point in self._centres}
        left = [n for n, point in enumerate(front) if point.stock.tobytes() not in done]
        if not left:
            return None
        if len(self._centres) % 2:
            return front[max(left, key=lambda n: front[max(0, n - 1)].loss - front[n].loss)]
        margin = (self._high - self._low) / self._turns / 2
        taken = [self._low - margin, self._high + margin, *(point.cost for point in self._centres)]
        return front[max(left, key=lambda n: min(abs(front[n].cost - cost) for cost in taken))]

    def _evaluate(self, stocks: np.ndarray, guess: float) -> np.ndarray:
        results = self._problem.results(stocks, guess)
        self._seen.update(stock.tobytes() for stock in stocks)
        self.evaluations += len(stocks)
        found = [point for point in self._problem.points(stocks, results) if self._low <= point.cost <= self._high]
        self._front = undominated([*self._front, *found])
        return results

    def _explore(self, centre: Point) -> None:
        problem = self._problem
        here = problem.results(centre.stock[None], centre.availability)[0]
        moves = self._promising_moves(centre.stock)
        effects = self._evaluate(centre.stock + moves, centre.availability) - here
        radius = max((self._high - self._low) / self._turns, float(problem.price.min()))
        taken = self._knapsack(moves @ problem.price, effects, here, radius)
        stocks = centre.stock + taken @ moves
        costs, losses = problem.cost(stocks), problem.loss(here + taken @ effects)
        front_costs, front_losses = np.array([(point.cost, point.loss) for point in self._front]).T
        promise = front_losses[np.maximum(0, np.searchsorted(front_costs, costs, "right") - 1)] - losses
        allowed = (stocks >= problem.floor).all(axis=1) & (self._low <= costs) & (costs <= self._high)
        allowed &= [stock.tobytes() not in self._seen for stock in stocks]
        chosen = np.flatnonzero(allowed & (promise > -NEAR_MISS * np.abs(losses - centre.loss)))
        # Those within the radius come first, and the others only fill what they leave of this centre's allowance.
        most = max(self._moves, problem.allowance // self._turns - len(moves))
        is_far = np.abs(costs[chosen] - centre.cost) > radius
        chosen = chosen[np.argsort(is_far, kind="stable")][: max(most, np.sum(~is_far))]
        chosen = chosen[np.argsort(-promise[chosen], kind="stable")[:most]]
        if len(chosen):
            self._evaluate(stocks[np.sort(chosen)], centre.availability)

    def _promising_moves(self, stock: np.ndarray) -> np.ndarray:
        """A row for each: one more or one fewer at a shelf, and in a small problem one moved to a neighbour."""
        problem, count = self._problem, len(stock)
        if count <= FEW_SHELVES and 4 * count < problem.allowance:
            net, single = problem.network.arrays, np.eye(count, dtype=np.int64)
            pairs = np.unique(net.nodes["shelf"][np.column_stack([net.waits["node"], net.waits["source"]])], axis=0)
            shifts = single[pairs[:, 0]] - single[pairs[:, 1]]
            moves = np.vstack([single, -single, shifts, -shifts])
            return moves[(stock + moves >= problem.floor).all(axis=1)]
        problem.calibrate(problem.formula, self._priorities, problem.formula.state.penalties)
        gains = problem.surrogate.gains(stock)
        values = gains / problem.price[:, None]
        to_add, to_remove = np.sort(values[:, 0])[-MARGINAL_SHELVES:], np.sort(values[:, 1])[:MARGINAL_SHELVES]
        multiplier = min(to_add.mean(), to_remove.mean())
        chosen = []
        for column, step in enumerate((1, -1)):
            # In turn, the best by value and by reduced cost. The second are the cheap ones that fill a gap.
            by_value = np.argsort(-step * values[:, column])
            by_reduced_cost = np.argsort(step * (multiplier * problem.price - gains[:, column]))
            shelves = dict.fromkeys(np.column_stack([by_value, by_reduced_cost]).ravel().tolist())
            chosen += [(shelf, step) for shelf in shelves if gains[shelf, column] < np.inf][: self._moves // 2]
        moves = np.zeros((len(chosen), count), np.int64)
        for row, (shelf, step) in enumerate(chosen):
            moves[row, shelf] = step
        return moves

    def _knapsack(self, prices: np.ndarray, effects: np.ndarray, here: np.ndarray, radius: float) -> np.ndarray:
        """By dynamic programming over Pareto fronts. Each row has a one for each move that a combination takes."""
        down = self._problem.down(here)
        changes = np.column_stack([prices, effects[:, EBO], self._problem.down(here + effects) - down])
        sums = np.array([[0.0, 0.0, *down]])
        taken = np.zeros((1, len(prices)), bool)
        for move in np.argsort(-np.abs(prices), kind="stable").tolist():
            sums, taken = np.concatenate([sums, sums + changes[move]]), np.concatenate([taken, taken])
            taken[len(taken) // 2 :, move] = True
            cost, ebo, downs = sums[:, 0], sums[:, 1], sums[:, 2:]
            worst = downs[:, 0] if len(down) == 1 else np.linalg.norm(np.maximum(downs, 0), SMOOTH_MAXIMUM, axis=1)
            loss = worst + TIE * ebo
            order = np.lexsort((loss, cost))
            order = order[loss[order] < np.minimum.accumulate(np.append(np.inf, loss[order][:-1]))]
            if len(order) > MOST_COMBINATIONS:
                # Thinned evenly near the centre, and ever more beyond.
                bins = np.floor(np.arctan(cost[order] / radius) / np.pi * MOST_COMBINATIONS)
                order = order[np.diff(bins, append=np.inf) > 0]
            sums, taken = sums[order], taken[order]
        return taken.astype(np.int64)
