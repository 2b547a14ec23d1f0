"""What a search is asked, and how it judges a stock."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sustainsim.solvers.sparing.evaluate import EBO, TOLERANCE, UP, Formula
from sustainsim.solvers.sparing.pipelines import Pipelines
from sustainsim.solvers.sparing.stand_in import StandIn

# Work is counted in nodes evaluated, not in seconds, so that the answer is the same on every computer.
WORK = {"finite-fleet": 100_000, "other": 1_000_000}
FEWEST_EVALUATIONS = 60  # where the work allows fewer, a problem is large
AMPLE_EVALUATIONS = 400  # more effort goes no further
HUGE = 20_000  # nodes
TIE = 1e-9  # the weight of what only settles ties


class Point(NamedTuple):
    """A stock, by shelf, with what it costs and gives."""

    cost: float  # of what is not yet paid for
    loss: float  # 1 − score, with ties settled by the fleet's availability and the EBO
    score: float  # the availability that a target is about: the fleet's, or the worst site's
    availability: float
    ebo: float
    stock: np.ndarray


def undominated(points: Iterable[Point]) -> list[Point]:
    """By cost, without those that a cheaper one matches."""
    kept: list[Point] = []
    for point in sorted(points, key=lambda point: (float(f"{point.cost:.12g}"), point.loss)):
        if not kept or point.loss < kept[-1].loss:
            kept.append(point)
    return kept


@dataclass(frozen=True)
class Problem:
    """Arrays are by shelf. ``paid`` costs nothing, and ``floor``, which is no less, must be held.

    ``bias`` is by site with units: what its share of units down is to be multiplied by. ``effort`` multiplies
    the work where evaluations are dear.
    """

    network: Pipelines
    method: str
    price: np.ndarray
    paid: np.ndarray
    floor: np.ndarray
    each_site: bool = False
    bias: np.ndarray | float = 1.0
    effort: int = 1

    @property
    def searched_with(self) -> str:
        """The stand-in's method."""
        return "vari-metric" if self.method in ("t-metric", "finite-fleet") else self.method

    @cached_property
    def allowance(self) -> int:
        """How many stocks one part of the search may evaluate."""
        net = self.network.arrays
        # A whole distribution costs the square of its length, and one known by its moments the root.
        loads = np.bincount(net.loads["node"], net.loads["load"], len(net.nodes)) + net.nodes["lot"] / 2
        long = np.sum((loads / 10) ** (1.5 if self.method == "finite-fleet" else 0.5))
        rules = 3 * net.positions["robbable"].sum() + net.positions["room"] @ net.positions["columns"] / 15
        work, each = WORK.get(self.method, WORK["other"]), len(net.nodes) + long + rules + 2 * len(net.bases)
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
    def stand_in(self) -> StandIn:
        """The method that guides the search."""
        self.formula.set_penalties()
        return StandIn(self.network, self.searched_with, self.price, self.floor, 1 if self.is_huge else 4)

    def cost(self, stocks: np.ndarray) -> np.ndarray:
        """Of a stock, or of each of several."""
        return (stocks - self.paid) @ self.price

    def availability(self, results: np.ndarray) -> np.ndarray:
        """The fleet's, for each row of the formula's results."""
        return results[..., UP:] @ self.network.presence / self.network.presence.sum()

    def down(self, results: np.ndarray) -> np.ndarray:
        """The share of units down at each site, or in the fleet alone if that is what counts."""
        if self.each_site:
            return (1 - results[..., UP:] @ self.by_site) * self.bias
        return 1 - self.availability(results)[..., None]

    def loss(self, results: np.ndarray) -> np.ndarray:
        """For each row of the formula's results."""
        return self.down(results).max(axis=-1) + TIE * (results[..., EBO] + 1 - self.availability(results))

    def points(self, stocks: np.ndarray, results: np.ndarray) -> list[Point]:
        """From the formula's results for these stocks."""
        availability = self.availability(results)
        score = 1 - self.down(results).max(axis=-1) if self.each_site else availability
        columns = self.cost(stocks), self.loss(results), score, availability, results[:, EBO]
        rows = zip(np.column_stack(columns).tolist(), stocks, strict=True)
        return [Point._make((*row, stock)) for row, stock in rows]

    def tolerance(self, availability: float) -> float:
        """That to which the search iterates near this availability."""
        return max(TOLERANCE, min(1e-5, 2e-4 * (1 - availability)) * (10 if self.is_huge else 1))

    def noise(self, availability: float) -> float:
        """How far the search's own figures may be off near this availability."""
        return 5 * self.tolerance(availability) if self.method == "finite-fleet" else 1e-14

    def results(self, stocks: np.ndarray, guess: float, tolerance: float | None = None) -> np.ndarray:
        """The formula's. ``guess`` is an availability to iterate from."""
        tolerance = tolerance or self.tolerance(guess)
        paces = np.full(len(self.network.presence), max(guess, 0.01))
        # In pieces, so that Ctrl-C is heard between them.
        size = max(1, self.allowance // 4)
        starts = range(0, len(stocks), size)
        return np.concatenate([self.formula.run(stocks[n : n + size], None if n else paces, tolerance) for n in starts])

    def evaluated(self, stocks: np.ndarray, guess: float) -> list[Point]:
        """A point for each stock."""
        return self.points(stocks, self.results(stocks, guess))

    def _left_by_feedback(self, formula: Formula) -> np.ndarray:
        """By base: what is left of one more backorder, once the units that it keeps down have stopped failing."""
        net, s = self.network.arrays, formula.state
        node, base = np.asarray(s.nodes)[net.positions["node"]], net.positions["base"]
        slope = np.maximum(0.0, s.positions["left_up"] / s.bases["pace"][base] - 1) / (s.positions["waiting"] + 1e-7)
        f = net.positions["rate"] * s.bases["pace"][base] / node["demand"]
        return 1 / (1 + np.bincount(base, f * node["mean"] * node["misses"] * slope, len(net.bases)))

    def aim(self, formula: Formula, priorities: np.ndarray, penalties: np.ndarray | None = None) -> None:
        """Sets the stand-in by the stock that the formula ran last. ``priorities`` are by site, if each counts."""
        bases = self.network.arrays.bases
        weights = bases["weight"].copy()
        if self.each_site:
            units = self.network.presence.sum() / len(self.sites)
            weights = self.by_site @ priorities / bases["units"] * units
        if self.method == "finite-fleet":
            left = self._left_by_feedback(formula)
            weights *= left / np.average(left, weights=self.network.presence)
        self.stand_in.aim(formula, weights, formula.state.penalties if penalties is None else penalties)
