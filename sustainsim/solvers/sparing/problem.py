"""What a search is asked, and how it judges a stock."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sustainsim.solvers.sparing.evaluate import EBO, TOLERANCE, UP, Formula
from sustainsim.solvers.sparing.pipelines import Pipelines, by_node
from sustainsim.solvers.sparing.surrogate import Surrogate

# Work is counted in nodes evaluated, not in seconds, so that the answer is the same on every computer.
WORK = {"finite-fleet": 100_000, "other": 1_000_000}
BASE_WORK, ROBBING_WORK = 2, 3  # of a base and of a robbable position, in nodes
ITEMS_PER_WORK, CELLS_PER_WORK = 10, 15  # a pipeline of so many items, or a table of so many cells, is one node more
FEWEST_EVALUATIONS = 60  # where the work allows fewer, a problem is large
AMPLE_EVALUATIONS = 400  # more effort goes no further
HUGE = 20_000  # nodes
PATIENCE = 4  # see ``Search``
LOOSEST, DOWN_TOLERANCE = 1e-5, 2e-4  # the search iterates to this, or to that share of the units down
HUGE_LOOSENING = 10
NOISE, ROUNDING_NOISE = 5, 1e-14  # the error of an iteration, in tolerances, and that of a method without one
LEAST_GUESS = 0.01  # of a pace
TIE = 1e-9  # the weight of what only settles ties
BUDGET_SLACK = 1 + 1e-12  # so that a sum of prices that equals a budget is within it, however it was rounded
SURROGATES = {"t-metric": "vari-metric", "finite-fleet": "vari-metric"}  # The other methods guide their own search.


class Point(NamedTuple):
    """A stock, by shelf, with what it costs and gives."""

    cost: float  # of what is not yet paid for
    loss: float  # 1 − score, with ties settled by the fleet's availability and the EBO
    score: float  # the availability that a target is about: the fleet's, or the worst site's
    availability: float
    ebo: float
    stock: np.ndarray


def by_cost(points: Iterable[Point]) -> list[Point]:
    """The cheapest first. Of those whose costs differ only by rounding, the best first."""
    return sorted(points, key=lambda point: (float(f"{point.cost:.12g}"), point.loss))


def undominated(points: Iterable[Point]) -> list[Point]:
    """The Pareto front: by cost, without those that a cheaper one matches."""
    kept: list[Point] = []
    for point in by_cost(points):
        if not kept or point.loss < kept[-1].loss:
            kept.append(point)
    return kept


@dataclass(frozen=True)
class Problem:
    """Minimise the loss for a cost. Arrays are by shelf, unless they say otherwise."""

    network: Pipelines
    method: str
    price: np.ndarray
    paid: np.ndarray  # the stock that costs nothing
    floor: np.ndarray  # the stock that must be held, which is no less
    each_site: bool = False
    bias: np.ndarray | float = 1.0  # by site with units: what its share of units down is to be multiplied by
    effort: int = 1  # multiplies the work, where evaluations are expensive

    @cached_property
    def allowance(self) -> int:
        """How many stocks one part of the search may evaluate."""
        net = self.network.arrays
        loads = by_node(net, net.loads, "load") + net.nodes["lot"] / 2
        # A long pipeline's work grows with its standard deviation, and for a whole distribution with its length too.
        lengths = np.sum((loads / ITEMS_PER_WORK) ** (1.5 if self.method == "finite-fleet" else 0.5))
        cells = net.positions["room"] @ net.positions["columns"]
        rules = ROBBING_WORK * net.positions["robbable"].sum() + cells / CELLS_PER_WORK
        each = len(net.nodes) + lengths + rules + BASE_WORK * len(net.bases)
        work = WORK.get(self.method, WORK["other"])
        return int(max(work / each, min(self.effort * work / each, AMPLE_EVALUATIONS)))

    @property
    def is_large(self) -> bool:
        """Whether so few stocks can be evaluated that the search keeps to the hulls."""
        return self.allowance < FEWEST_EVALUATIONS or self.is_huge

    @property
    def is_huge(self) -> bool:
        """Whether even the hulls are traced coarsely."""
        return len(self.network.arrays.nodes) > HUGE

    @cached_property
    def sites(self) -> np.ndarray:
        """Those that have units."""
        return np.unique(self.network.arrays.bases["site"][self.network.presence > 0])

    @cached_property
    def by_site(self) -> np.ndarray:
        """A row for each base: its share of each site's units."""
        units = self.network.presence[:, None] * (self.network.arrays.bases["site"][:, None] == self.sites)
        return units / units.sum(axis=0)

    @cached_property
    def formula(self) -> Formula:
        """The true method."""
        return Formula(self.network, self.method)

    @cached_property
    def surrogate(self) -> Surrogate:
        """The method that guides the search."""
        self.formula.set_penalties()
        method = SURROGATES.get(self.method, self.method)
        return Surrogate(self.network, method, self.price, self.floor, 1 if self.is_huge else PATIENCE)

    def cost(self, stocks: np.ndarray) -> np.ndarray:
        """Of a stock, or of each of several."""
        return (stocks - self.paid) @ self.price

    def down(self, results: np.ndarray) -> np.ndarray:
        """The share of units down at each site, or in the fleet alone if that is what counts."""
        if self.each_site:
            return (1 - results[..., UP:] @ self.by_site) * self.bias
        return 1 - self.formula.availability(results)[..., None]

    def loss(self, results: np.ndarray) -> np.ndarray:
        """For each row of the formula's results."""
        return self.down(results).max(axis=-1) + TIE * (results[..., EBO] + 1 - self.formula.availability(results))

    def points(self, stocks: np.ndarray, results: np.ndarray) -> list[Point]:
        """From the formula's results for these stocks."""
        availability = self.formula.availability(results)
        score = 1 - self.down(results).max(axis=-1) if self.each_site else availability
        rows = np.column_stack([self.cost(stocks), self.loss(results), score, availability, results[:, EBO]])
        return [Point._make((*row, stock)) for row, stock in zip(rows.tolist(), stocks, strict=True)]

    def tolerance(self, availability: float) -> float:
        """That to which the search iterates near this availability."""
        tolerance = min(LOOSEST, DOWN_TOLERANCE * (1 - availability))
        return max(TOLERANCE, tolerance * HUGE_LOOSENING if self.is_huge else tolerance)

    def noise(self, availability: float) -> float:
        """How far the search's figures may be off near this availability."""
        return NOISE * self.tolerance(availability) if self.method == "finite-fleet" else ROUNDING_NOISE

    def results(self, stocks: np.ndarray, guess: float) -> np.ndarray:
        """The formula's. ``guess`` is an availability to iterate from."""
        size = max(1, self.allowance // 4)  # In pieces, so that Ctrl-C is heard between them.
        pace: float | None = min(1.0, max(guess, LEAST_GUESS))
        found = []
        for start in range(0, len(stocks), size):
            found.append(self.formula.run(stocks[start : start + size], pace, self.tolerance(guess)))
            pace = None
        return np.concatenate(found)

    def evaluated(self, stocks: np.ndarray, guess: float) -> list[Point]:
        """A point for each stock."""
        return self.points(stocks, self.results(stocks, guess))

    def calibrate(self, formula: Formula, priorities: np.ndarray, penalties: np.ndarray) -> None:
        """Fits the surrogate to the stock that the formula ran last. ``priorities`` are by site, if each counts."""
        net, state = self.network.arrays, formula.state
        weights = net.bases["weight"]
        if self.each_site:
            mean_units = self.network.presence.sum() / len(self.sites)
            weights = self.by_site @ priorities / net.bases["units"] * mean_units
        if self.method == "finite-fleet":
            # Units that are down stop failing, so only 1 / (1 + loop gain) of one more backorder remains.
            node = np.asarray(state.nodes)[net.positions["node"]]
            loop_gains = state.positions["share"] * node["mean"] * node["stockout"] * state.positions["slope"]
            remains = 1 / (1 + np.bincount(net.positions["base"], loop_gains, len(net.bases)))
            weights = weights * (remains / np.average(remains, weights=self.network.presence))
        self.surrogate.calibrate(state.bases["pace"], weights, penalties)
