"""The backorders and availability of a stock, by any of the methods."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sustainsim.kernels.compiler import EntryPoint
from sustainsim.solvers.sparing import finite_fleet, metric
from sustainsim.solvers.sparing.arrays import FINITE_FLEET, METHODS, Arrays, BoundTerm
from sustainsim.solvers.sparing.bases import set_penalties
from sustainsim.solvers.sparing.counts import TINY
from sustainsim.solvers.sparing.feedback import FittedConstants
from sustainsim.solvers.sparing.pipelines import Pipelines, bound_terms
from sustainsim.solvers.sparing.state import State, blank_state

TOLERANCE = 1e-9  # in the paces and availabilities
EBO, SETTLED, UP = range(3)  # columns of the kernel's results. Each base has one from UP on


@dataclass(frozen=True)
class Evaluation:
    """What one stock gives. EBO is the expected number of empty positions on units."""

    ebo: float
    availability: float
    hours_achieved: float  # as a share of the programme
    ebo_by_position: np.ndarray  # times the share of the period that its base stands for
    availability_by_base: np.ndarray
    backorders: np.ndarray  # by shelf, as are the next two
    pipeline: np.ndarray
    upper_bound: np.ndarray
    settled: bool


class _Method(NamedTuple):
    number: int
    constants: FittedConstants  # of finite-fleet
    start: np.ndarray  # these three are T-METRIC's bounds
    terms: Any
    upper: np.ndarray


def _evaluator(digest: int) -> Callable[..., int]:
    def evaluate_stocks(
        net: Arrays, state: State, method: _Method, stocks: np.ndarray, pace: float, tolerance: float, out: np.ndarray
    ) -> int:
        """Without a ``pace`` to start from, goes on from the state. Without stocks, sets the penalties."""
        if pace:
            finite_fleet.restart(state, pace)
        if not len(stocks):
            for index, position in enumerate(net.positions):
                if not net.bases[position.base].robs:
                    set_penalties(net, state, index, 1.0)
        for row in range(len(stocks)):
            for index, node in enumerate(net.nodes):
                state.nodes[index].stock = max(0, stocks[row, node.shelf] + node.extra)
            if method.number == FINITE_FLEET:
                out[row, SETTLED] = finite_fleet.solve(net, state, method.constants, tolerance)
            else:
                metric.solve(net, state, method.number, method.start, method.terms, method.upper)
                out[row, SETTLED] = True
            for index, position in enumerate(net.positions):
                out[row, EBO] += state.positions[index].ebo * net.bases[position.base].weight
            for index, base in enumerate(state.bases):
                out[row, UP + index] = base.up
        return digest

    return evaluate_stocks


_evaluate_stocks = EntryPoint(_evaluator, "the sparing formulas")


class Formula:
    """One method on one network. It keeps working arrays, so one thread at a time may use it."""

    def __init__(self, network: Pipelines, method: str, constants: FittedConstants | None = None) -> None:
        self.network, self.net, self.method = network, network.arrays, method
        self.state = blank_state(self.net)
        start, terms = bound_terms(network) if method == "t-metric" else (np.zeros(0), np.zeros(0, BoundTerm.dtype))
        self._method = _Method(METHODS.index(method), constants or FittedConstants(), start, terms, start.copy())

    def run(self, stocks: np.ndarray, pace: float | None, tolerance: float = TOLERANCE) -> np.ndarray:
        """A row of results for each stock. The first starts with every base at this pace, or from the last state."""
        results = np.zeros((len(stocks), UP + len(self.net.bases)))
        stocks = np.ascontiguousarray(stocks, np.int64)
        _evaluate_stocks(self.net, self.state, self._method, stocks, pace or 0.0, tolerance, results)
        return results

    def set_penalties(self) -> None:
        """Works out what holes cost at the bases that rob nothing. That never changes, and only the search needs it."""
        self.run(np.zeros((0, len(self.network.shelves))), None)

    def availability(self, results: np.ndarray) -> np.ndarray:
        """The fleet's, for each row of results."""
        return results[..., UP:] @ self.network.presence / self.network.presence.sum()

    def evaluate(self, stock: np.ndarray) -> Evaluation:
        """Evaluates one stock, given by shelf."""
        return self.details(self.run(stock[None], 1.0)[0])

    def details(self, result: np.ndarray) -> Evaluation:
        """Of the stock that was run last, which gave this result."""
        net, state, shelves = self.net, self.state, len(self.network.shelves)
        backorders, paces = state.nodes["ebo"], result[UP:]
        if self.method == "finite-fleet":
            # A base knows its own part of the backorders better than the shelf does, since it has the true weights.
            node, positions = net.positions["node"], state.positions
            correction = positions["waiting"] - positions["share"] * backorders[node]
            backorders, paces = backorders + np.bincount(node, correction, len(backorders)), state.bases["pace"].copy()
        programme = self.network.presence * net.bases["duty"]
        return Evaluation(
            ebo=float(result[EBO]),
            availability=float(self.availability(result)),
            hours_achieved=float(paces @ programme / max(programme.sum(), TINY)),
            ebo_by_position=state.positions["ebo"] * net.bases["weight"][net.positions["base"]],
            availability_by_base=result[UP:],
            backorders=np.bincount(net.nodes["shelf"], net.nodes["weight"] * backorders, shelves),
            pipeline=np.bincount(net.nodes["shelf"], net.nodes["weight"] * state.nodes["mean"], shelves),
            upper_bound=self._method.upper[:shelves].copy(),
            settled=bool(result[SETTLED]),
        )
