"""The backorders and availability of a stock, by any of the methods."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sustainsim.kernels.compiler import EntryPoint, allocating
from sustainsim.solvers.sparing import finite_fleet, metric
from sustainsim.solvers.sparing.pipelines import FINITE_FLEET, METHODS, T_METRIC, Arrays

TOLERANCE = 1e-9


@dataclass(frozen=True)
class Evaluation:
    """What one stock gives. EBO is the expected number of backorders that keep units down."""

    ebo: float
    availability: float
    ebo_by_position: np.ndarray
    availability_by_base: np.ndarray
    backorders: np.ndarray  # by shelf, as are the next two
    pipeline: np.ndarray
    upper_bound: np.ndarray
    settled: bool


@allocating
def _by_moments(
    net: Arrays, method: int, stock: np.ndarray, up: np.ndarray, ebo: np.ndarray, short: np.ndarray
) -> None:
    rates, bounds = metric.rates_at(net, np.ones(len(up))), metric.upper_bounds(net, stock)
    for shelf in range(len(stock)):
        mean, variance = metric.pipeline(net, rates, method, shelf, short)
        bound = bounds[shelf] if method == T_METRIC else math.inf
        short[shelf, 0], short[shelf, 1] = metric.backorders(mean, variance, stock[shelf], bound, metric.EXACT)
        short[shelf, 2], short[shelf, 3] = mean, bounds[shelf]
    for base in range(len(up)):
        up[base] = 1.0
        for index in range(net.first_position[base], net.first_position[base + 1]):
            position = net.positions[index]
            ebo[index] = short[position.shelf, 0] * position.rate / rates.demand[position.shelf]
            if method == T_METRIC:
                up[base] = max(0.0, up[base] - ebo[index] / net.units[base])
            else:
                up[base] *= max(0.0, 1 - ebo[index] / (net.units[base] * position.per_unit)) ** position.per_unit


def _evaluator(digest: int) -> Callable[..., int]:
    def evaluate_stocks(
        net: Arrays,
        method: int,
        stocks: np.ndarray,
        tolerance: float,
        totals: np.ndarray,
        up: np.ndarray,
        ebo: np.ndarray,
        short: np.ndarray,
    ) -> int:
        for row in range(len(stocks)):
            settled = True
            if method == FINITE_FLEET:
                settled = finite_fleet.solve(net, stocks[row], up, ebo, short, tolerance)
            else:
                _by_moments(net, method, stocks[row], up, ebo, short)
            down = running = units = 0.0
            for value in ebo:
                down += value
            for base in range(len(up)):
                running, units = running + up[base] * net.units[base], units + net.units[base]
            totals[row, 0], totals[row, 2] = down, settled
            totals[row, 1] = 1 - down / units if method == FINITE_FLEET else running / units
        return digest

    return evaluate_stocks


_evaluate_stocks = EntryPoint(_evaluator, "the sparing formulas", allocates=True)


def _run(net: Arrays, method: str, stocks: np.ndarray, tolerance: float, guess: float) -> tuple[np.ndarray, ...]:
    stocks = np.ascontiguousarray(stocks, np.int64)
    up, ebo = np.full(len(net.units), guess), np.zeros(len(net.positions))
    outputs = np.zeros((len(stocks), 3)), up, ebo, np.zeros((stocks.shape[1], 4))
    _evaluate_stocks(net, METHODS.index(method), stocks, tolerance, *outputs)
    return outputs


def totals(
    net: Arrays, method: str, stocks: np.ndarray, tolerance: float = TOLERANCE, guess: float = 1.0
) -> np.ndarray:
    """The EBO and availability of each row of ``stocks``. ``guess`` is an availability to iterate from."""
    return _run(net, method, stocks, tolerance, guess)[0][:, :2]


def evaluate(
    net: Arrays, method: str, stock: np.ndarray, tolerance: float = TOLERANCE, guess: float = 1.0
) -> Evaluation:
    """Evaluates one stock, given by shelf. ``guess`` is an availability to iterate from."""
    ((ebo, availability, settled),), up, by_position, short = _run(net, method, stock[None], tolerance, guess)
    return Evaluation(ebo, availability, by_position, up, short[:, 0], short[:, 2], short[:, 3], bool(settled))
