"""The finite-fleet method on the way down: the whole distribution of each pipeline.

A pipeline is first worked out with each base's demand times its mean pace. But units that wait for a shelf stop
failing, so its demand is slower than that while it has backorders, and faster while it has none. Each customer takes
its own part of that into account exactly, further down. What the other customers do is taken as linear.
"""

import math

import numpy as np

from sustainsim.core.tolerances import ROUNDING
from sustainsim.kernels.compiler import hot, kernel
from sustainsim.solvers.sparing.arrays import Arrays, Wait
from sustainsim.solvers.sparing.counts import (
    LEAST_RATE,
    TINY,
    convolve,
    normalised,
    poisson,
    share_of_backorders,
    slowed,
)
from sustainsim.solvers.sparing.state import BINOMIAL, TEMPORARY, TERM, NodeState, State

MOST_WIDENING = 0.3  # over the variance. At 1, a pipeline's weights would grow as fast as its tail falls
LEAST_VARIANCE, LEAST_VARIANCE_TO_RESHAPE = 1e-12, 1e-9  # as divisors


@hot
def backorders_of(
    net: Arrays, state: State, index: int, share: float, slope: float, covered: float, out: np.ndarray
) -> int:
    """The weights of a customer's backorders at a node. Each takes the share ``slope`` of the customer's pace.

    ``covered`` is its pace while it has none, over its mean pace.
    """
    node, cell = state.nodes[index], net.nodes[index].cell
    pmf = state.pipelines[cell : cell + node.length]
    others = state.scratch[TEMPORARY, : max(1, len(pmf) - node.stock)]
    if share < 1 - ROUNDING:
        others_slope = max(0.0, node.slowing - share * share * slope) / (1 - share) ** 2
        others_centre = (1 - share) * node.centre
        slowed(others_slope, others_centre, others)
        covered = share * covered + (1 - share) * (1 + others_slope * others_centre)
    else:
        share = 1.0
    return share_of_backorders(pmf, node.stock, share, covered, others, state.scratch[BINOMIAL], out)


@hot
def _slope_of_wait(net: Arrays, state: State, wait: int) -> float:
    """The share of the wait's demand that each item in the waiting node's pipeline stops."""
    slope = total = 0.0
    for index in range(net.first_rate[wait], net.first_rate[wait + 1]):
        entry = net.wait_rates[index]
        rate = entry.rate * state.bases[entry.base].pace
        slope += rate * state.demands[entry.demand].per_item
        total += rate
    return slope / total


@hot
def _moments(pmf: np.ndarray, stock: int) -> tuple[float, float, float, float, float]:
    """E[X], Var[X], E[min(X, stock)], E[B] and E[B²]."""
    mean = square = issued = ebo = ebo_square = 0.0
    for x in range(len(pmf)):
        backorders = max(0, x - stock)
        mean += x * pmf[x]
        square += x * x * pmf[x]
        issued += min(x, stock) * pmf[x]
        ebo += backorders * pmf[x]
        ebo_square += backorders * backorders * pmf[x]
    return mean, square - mean * mean, issued, ebo, ebo_square


@hot
def _reshape(pmf: np.ndarray, stock: int, narrowing: float, more_variance: float, weights: np.ndarray) -> None:
    """Slows the demand by ``narrowing`` for each spare that is out of the shelf, and adds to the variance."""
    mean, variance, issued, _, _ = _moments(pmf, stock)
    variance = max(variance, LEAST_VARIANCE_TO_RESHAPE)
    limit = MOST_WIDENING / max(variance, 1.0)
    widening = min(limit, more_variance / variance / max(variance + more_variance, variance / 2))
    narrowing = max(narrowing, -limit)
    start = min(int(mean), len(pmf) - 1)
    weights[start] = 1.0
    for x in range(start, len(pmf) - 1):
        weights[x + 1] = weights[x] * max(LEAST_RATE, 1 - narrowing * (min(x, stock) - issued) + widening * (x - mean))
    for x in range(start - 1, -1, -1):
        weights[x] = weights[x + 1] / max(LEAST_RATE, 1 - narrowing * (min(x, stock) - issued) + widening * (x - mean))
    for x in range(len(pmf)):
        pmf[x] *= weights[x]


@hot
def _regress_backorders(pmf: np.ndarray, node: NodeState) -> None:
    """Regresses B on X, for ``_variance_of_delay``."""
    mean, variance, _, ebo, ebo_square = _moments(pmf, node.stock)
    variance = max(variance, LEAST_VARIANCE)
    slope = (ebo_square + ebo * (node.stock - mean)) / variance
    node.covariance = slope * (mean - slope * variance)
    node.residual = ebo_square - ebo * ebo - slope * slope * variance


@hot
def _variance_of_delay(source: NodeState, wait: Wait) -> float:
    """What a random time after the wait adds to the variance that the source's backorders bring.

    After a fixed time, items leave in the order in which they came, so the backorders of then and the requests since
    are independent. After a random one, a run of requests counts in both, but the backorders' residual is smoothed.
    """
    deviation = wait.delay * math.sqrt(wait.scv)
    stay = source.mean / source.demand + TINY
    return source.covariance * deviation / (deviation + stay) - source.residual * deviation / (deviation + stay / 2)


@hot
def _set_backorders(pmf: np.ndarray, node: NodeState, scratch: np.ndarray) -> None:
    """The moments of B, with the slowing of all the node's customers. ``first`` and ``second`` are about the stock."""
    stock, slope, centre = node.stock, node.slowing, node.centre
    weights = scratch[: max(1, len(pmf) - stock)]
    slowed(slope, centre, weights)
    total = first = second = ebo = square = stockout = 0.0
    covered = 1 + slope * centre
    weight, step = weights[0], 1 / covered
    for x in range(min(stock, len(pmf) - 1), -1, -1):
        chance = pmf[x] * weight
        total += chance
        first += chance * (x - stock)
        second += chance * (x - stock) ** 2
        if x == stock:
            stockout = chance * covered
        weight *= step
    for n in range(1, len(weights)):
        chance = pmf[stock + n] * weights[n]
        total += chance
        ebo += chance * n
        square += chance * n * n
        stockout += chance * max(0.0, 1 - slope * (n - centre))
    scale = 1 / max(total, TINY)
    mean, ebo, square = (first + ebo) * scale, ebo * scale, square * scale
    node.ebo, node.vbo = ebo, max(0.0, square - ebo * ebo)
    node.stockout = stockout * scale
    variance = max(second * scale + square - mean * mean, LEAST_VARIANCE)
    node.pass_through = min(1.0, max(0.0, square - ebo * mean) / variance)
    # Newton's step toward the centre at which the demand's mean is right. It goes at most twice as far as the error.
    node.centre = max(0.0, centre + (ebo - centre) / max(0.5, 1 - slope * node.vbo))


@kernel
def carry_down(net: Arrays, state: State, negligible: float) -> None:
    """Works out every pipeline, from the deepest item at the top site to the LRUs at the bases."""
    term = state.scratch[TERM]
    for index, node in enumerate(net.nodes):
        found, pmf = state.nodes[index], state.pipelines[node.cell : node.cell + node.room]
        length = poisson(found.load, pmf, negligible)
        found.mean = found.load + (node.lot - 1) / 2
        more_variance = 0.0
        if node.lot > 1:
            # What awaits the next order is uniform, from none to one short of a lot.
            term[: node.lot] = 1.0
            length = convolve(pmf[:length], term[: node.lot], pmf)
        for row in range(net.first_wait[index], net.first_wait[index + 1]):
            wait, share, source = net.waits[row], state.shares[row], state.nodes[net.waits[row].source]
            if source.length > source.stock + 1:
                slope = _slope_of_wait(net, state, row)
                covered = 1 + slope * share * source.centre
                count = backorders_of(net, state, wait.source, share, slope, covered, term[: node.room])
                length = convolve(pmf[:length], term[: normalised(term, count, negligible)], pmf)
                found.mean += share * source.ebo
                if wait.scv:
                    more_variance += share * share * _variance_of_delay(source, wait)
        length = normalised(pmf, length, negligible)
        if node.meets_random_delay:
            _regress_backorders(pmf[:length], found)
        if found.stock or more_variance:
            _reshape(pmf[:length], found.stock, found.narrowing, more_variance, state.scratch[TEMPORARY])
            length = normalised(pmf, length, negligible)
        found.length = length
        _set_backorders(pmf[:length], found, state.scratch[TEMPORARY])
