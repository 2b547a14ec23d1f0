"""The backorders and availability of a stock, by any of the methods."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sustainsim.kernels.compiler import EntryPoint
from sustainsim.solvers.sparing import finite_fleet, metric
from sustainsim.solvers.sparing.arrays import FINITE_FLEET, METHODS, Arrays, Bounds, BoundTerm
from sustainsim.solvers.sparing.bases import set_penalties
from sustainsim.solvers.sparing.pipelines import Pipelines
from sustainsim.solvers.sparing.state import State, blank_state

TOLERANCE = 1e-9
EBO, ROUNDS, UP = range(3)  # columns of the kernel's results. Each base has one from UP on


@dataclass(frozen=True)
class Evaluation:
    """What one stock gives. EBO is the expected number of empty positions on units."""

    ebo: float
    availability: float
    hours_achieved: float  # as a share of the programme
    ebo_by_position: np.ndarray  # times the share of the period that its base stands for
    availability_by_base: np.ndarray
    pace_by_base: np.ndarray
    backorders: np.ndarray  # by shelf, as are the next two
    pipeline: np.ndarray
    upper_bound: np.ndarray
    settled: bool


def _evaluator(digest: int) -> Callable[..., int]:
    def evaluate_stocks(
        net: Arrays,
        s: State,
        method: int,
        bounds: Bounds,
        upper: np.ndarray,
        stocks: np.ndarray,
        paces: np.ndarray,
        tolerance: float,
        results: np.ndarray,
    ) -> int:
        """Without ``paces`` to start from, goes on from the state. Without stocks, sets the penalties."""
        if len(paces):
            finite_fleet.restart(net, s, paces)
        if not len(stocks):
            set_penalties(net, s)
        for row in range(len(stocks)):
            for node in range(len(net.nodes)):
                s.nodes[node].stock = max(0, stocks[row, net.nodes[node].shelf] + net.nodes[node].extra)
            results[row, EBO], results[row, ROUNDS] = 0.0, 1
            if method == FINITE_FLEET:
                results[row, ROUNDS] = finite_fleet.solve(net, s, tolerance)
            else:
                metric.solve(net, s, method, bounds, upper)
            for index in range(len(net.positions)):
                results[row, EBO] += s.positions[index].ebo * net.bases[net.positions[index].base].weight
            for base in range(len(s.bases)):
                results[row, UP + base] = s.bases[base].up
        return digest

    return evaluate_stocks


_evaluate_stocks = EntryPoint(_evaluator, "the sparing formulas")


class Formula:
    """One method on one network. It keeps working arrays, so one thread at a time may use it."""

    def __init__(self, network: Pipelines, method: str) -> None:
        self.network, self.net, self.method = network, network.arrays, method
        self.state = blank_state(self.net)
        self._bounds = network.bounds if method == "t-metric" else Bounds(np.zeros(0), np.zeros(0, BoundTerm.dtype))
        self._upper = np.zeros(len(self._bounds.start))

    def run(self, stocks: np.ndarray, paces: np.ndarray | None, tolerance: float = TOLERANCE) -> np.ndarray:
        """A row of results for each stock. The first starts from these paces, or with None from the last state."""
        results = np.zeros((len(stocks), UP + len(self.net.bases)))
        start = np.zeros(0) if paces is None else np.clip(paces, 1e-6, 1.0)
        method, stocks = METHODS.index(self.method), np.ascontiguousarray(stocks, np.int64)
        _evaluate_stocks(self.net, self.state, method, self._bounds, self._upper, stocks, start, tolerance, results)
        return results

    def set_penalties(self) -> None:
        """Works out what holes cost at the bases that rob nothing. Only the search needs that."""
        self.run(np.zeros((0, len(self.network.shelves))), None)

    def totals(self, stocks: np.ndarray) -> np.ndarray:
        """The EBO and availability of each row of ``stocks``."""
        results, presence = self.run(stocks, np.ones(len(self.net.bases))), self.network.presence
        return np.column_stack([results[:, EBO], results[:, UP:] @ presence / presence.sum()])

    def evaluate(self, stock: np.ndarray) -> Evaluation:
        """Evaluates one stock, given by shelf."""
        return self.details(self.run(stock[None], np.ones(len(self.net.bases)))[0])

    def details(self, result: np.ndarray) -> Evaluation:
        """Of the stock that was run last, which gave this result."""
        net, s, presence = self.net, self.state, self.network.presence
        backorders, at, paces = s.nodes["short"].copy(), net.positions["node"], s.bases["pace"].copy()
        if self.method == "finite-fleet":
            # The units' own share of a shelf's backorders is known better, with its true weights.
            f = net.positions["rate"] * paces[net.positions["base"]] / s.nodes["demand"][at]
            backorders += np.bincount(at, s.positions["waiting"] - f * backorders[at], len(backorders))
        shelves, programme = len(self.network.shelves), presence * net.bases["duty"]
        flown = paces if self.method == "finite-fleet" else result[UP:]
        return Evaluation(
            float(result[EBO]),
            float(result[UP:] @ presence / presence.sum()),
            float(flown @ programme / max(programme.sum(), 1e-300)),
            s.positions["ebo"] * net.bases["weight"][net.positions["base"]],
            result[UP:],
            paces,
            np.bincount(net.nodes["shelf"], net.nodes["weight"] * backorders, shelves),
            np.bincount(net.nodes["shelf"], net.nodes["weight"] * s.nodes["mean"], shelves),
            self._upper[:shelves].copy(),
            bool(result[ROUNDS]),
        )
