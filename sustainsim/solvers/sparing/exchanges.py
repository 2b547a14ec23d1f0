"""Fills in the frontier between stocks of the chain, by exchanges that the true method judges.

Around a good stock, the most promising moves are measured one by one. Their effects are taken to add up, which gives
the best combination for each cost as in a knapsack. The combinations that promise to be on the frontier are evaluated.
"""

import numpy as np

from sustainsim.solvers.sparing.problem import TIE, Point, Problem, undominated

MOST_CENTRES = 16
MOST_COMBINATIONS = 160
FEW_SHELVES = 40  # up to here, every move is measured


class Exchanges:
    """Seeks the best stocks that cost from ``low`` to ``high``, starting from ``seeds``."""

    def __init__(self, problem: Problem, seeds: list[Point], low: float, high: float, priorities: np.ndarray) -> None:
        self._problem, self._low, self._high, self._priorities = problem, low, high, priorities
        self.front, self.evaluations = undominated(seeds), len(seeds)
        self._seen = {point.stock.tobytes() for point in seeds}
        self._centres: list[Point] = []
        self._moves = max(8, min(2 * FEW_SHELVES, problem.allowance // 8))
        self._turns = max(1, min(MOST_CENTRES, problem.allowance // (2 * self._moves)))

    def run(self) -> list[Point]:
        """The undominated stocks that were found."""
        while len(self._centres) < MOST_CENTRES and self.evaluations < self._problem.allowance:
            if (centre := self._next_centre()) is None:
                break
            self._centres.append(centre)
            self._explore(centre)
        return [point for point in self.front if self._low <= point.cost <= self._high]

    def _next_centre(self) -> Point | None:
        """In turn, the stock that is furthest from those explored, and that which gains most over the one before.

        Just below a large gain there is room for the same dear item with fewer cheap ones.
        """
        done = {point.stock.tobytes() for point in self._centres}
        left = [n for n, point in enumerate(self.front) if point.stock.tobytes() not in done]
        if len(self._centres) % 2 and left:
            return self.front[max(left, key=lambda n: self.front[max(0, n - 1)].loss - self.front[n].loss)]
        margin = (self._high - self._low) / self._turns / 2
        taken = [self._low - margin, self._high + margin, *(point.cost for point in self._centres)]
        points = (self.front[n] for n in left)
        return max(points, key=lambda point: min(abs(point.cost - cost) for cost in taken), default=None)

    def _evaluate(self, stocks: np.ndarray, guess: float) -> np.ndarray:
        results = self._problem.results(stocks, guess)
        self._seen.update(stock.tobytes() for stock in stocks)
        self.evaluations += len(stocks)
        found = [own for own in self._problem.points(stocks, results) if self._low <= own.cost <= self._high]
        self.front = undominated([*self.front, *found])
        return results

    def _explore(self, centre: Point) -> None:
        problem = self._problem
        here = problem.results(centre.stock[None], centre.availability)[0]
        moves = self._promising_moves(centre.stock)
        effects = self._evaluate(centre.stock + moves, centre.availability) - here
        reach = max((self._high - self._low) / self._turns, float(problem.price.min()))
        taken = self._combined(moves @ problem.price, effects, here, reach)
        stocks, losses = centre.stock + taken @ moves, problem.loss(here + taken @ effects)
        costs, known = problem.cost(stocks), np.array([(point.cost, point.loss) for point in self.front]).T
        promise = known[1][np.maximum(0, np.searchsorted(known[0], costs, "right") - 1)] - losses
        fit = (stocks >= problem.floor).all(axis=1) & (self._low <= costs) & (costs <= self._high)
        fit &= [stock.tobytes() not in self._seen for stock in stocks]
        # The sum of effects is rough, so what all but reaches the frontier is tried too.
        hopeful = np.flatnonzero(fit & (promise > -0.1 * np.abs(losses - centre.loss)))
        most = max(self._moves, problem.allowance // self._turns - len(moves))
        hopeful = hopeful[np.argsort(np.abs(costs[hopeful] - centre.cost) > reach, kind="stable")]
        near = max(most, int(np.sum(np.abs(costs[hopeful] - centre.cost) <= reach)))
        hopeful = hopeful[:near][np.argsort(-promise[hopeful[:near]], kind="stable")[:most]]
        if len(hopeful):
            self._evaluate(stocks[np.sort(hopeful)], centre.availability)

    def _promising_moves(self, stock: np.ndarray) -> np.ndarray:
        """A row for each: one more or one fewer at a shelf, and in a small problem one moved to a neighbour."""
        problem, count = self._problem, len(stock)
        if count <= FEW_SHELVES and 4 * count < problem.allowance:
            net, single = problem.network.arrays, np.eye(count, dtype=np.int64)
            pairs = np.unique(net.nodes["shelf"][np.column_stack([net.waits["node"], net.waits["source"]])], axis=0)
            shifts = single[pairs[:, 0]] - single[pairs[:, 1]]
            moves = np.vstack([single, -single, shifts, -shifts])
            return moves[(stock + moves >= problem.floor).all(axis=1)]
        problem.aim(problem.formula, self._priorities)
        gains, chosen = problem.stand_in.gains(stock), []
        values = gains / problem.price[:, None]
        worth = min(np.sort(values[:, 0])[-3:].mean(), np.sort(values[:, 1])[:3].mean())
        for column, step in enumerate((1, -1)):
            # Those of the best value, and those that lose least, which are the cheap ones that fill a gap.
            orders = (
                np.argsort(-step * values[:, column]),
                np.argsort(step * (worth * problem.price - gains[:, column])),
            )
            shelves = dict.fromkeys(np.column_stack(orders).ravel().tolist())
            chosen += [(shelf, step) for shelf in shelves if gains[shelf, column] < np.inf][: self._moves // 2]
        moves = np.zeros((len(chosen), count), np.int64)
        moves[np.arange(len(chosen)), [shelf for shelf, _ in chosen]] = [step for _, step in chosen]
        return moves

    def _combined(self, prices: np.ndarray, effects: np.ndarray, here: np.ndarray, reach: float) -> np.ndarray:
        """For each of the best combinations, a row that has a one for each move that it takes."""
        problem = self._problem
        changes = np.column_stack([prices, effects[:, 0], problem.down(here + effects) - problem.down(here)])
        sums, taken = np.array([[0.0, 0.0, *problem.down(here)]]), np.zeros((1, len(prices)), bool)
        for move in np.argsort(-np.abs(prices), kind="stable").tolist():
            sums, taken = np.concatenate([sums, sums + changes[move]]), np.concatenate([taken, taken])
            taken[len(taken) // 2 :, move] = True
            # A smooth worst, so that a move which helps one of two equally bad sites is kept.
            loss = sums[:, 2] if sums.shape[1] == 3 else np.linalg.norm(np.maximum(sums[:, 2:], 0), 16, axis=1)
            loss = loss + TIE * sums[:, 1]
            order = np.lexsort((loss, sums[:, 0]))
            order = order[loss[order] < np.minimum.accumulate(np.append(np.inf, loss[order][:-1]))]
            if len(order) > MOST_COMBINATIONS:
                # Thinned evenly near the centre, and ever more beyond.
                bins = np.floor(np.arctan(sums[order, 0] / reach) / np.pi * MOST_COMBINATIONS)
                order = order[np.diff(bins, append=np.inf) > 0]
            sums, taken = sums[order], taken[order]
        return taken.astype(np.int64)
