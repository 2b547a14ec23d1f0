"""The finite-fleet method at the shelves: whole pipelines on the way down, and the slowing of demand on the way up.

A pipeline is first worked out with each base's demand times its mean pace. But units that wait for a shelf stop
failing, so its demand is slower than that while it has backorders, and faster while it has none. Each customer takes
its own part of that into account exactly, further down. What the other customers do is taken as linear.
"""

import math

import numpy as np

from sustainsim.kernels.compiler import hot, kernel
from sustainsim.solvers.sparing.arrays import Arrays, Wait
from sustainsim.solvers.sparing.counts import convolve, normalised, poisson, share_of_backorders, slowed
from sustainsim.solvers.sparing.state import NodeState, State


@hot
def backorders_of(net: Arrays, s: State, node: int, f: float, slope: float, covered: float, out: np.ndarray) -> int:
    """The weights of a customer's backorders at a node. Each takes the share ``slope`` of its pace.

    ``covered`` is its pace while it has none, over its mean pace.
    """
    state, cell = s.nodes[node], net.nodes[node].cell
    pmf = s.pipelines[cell : cell + state.length]
    others = s.scratch[0, : max(1, len(pmf) - state.stock)]
    if f < 1 - 1e-9:
        rest, centre = max(0.0, state.slowing - f * f * slope) / (1 - f) ** 2, (1 - f) * state.centre
        slowed(rest, centre, min(int(centre), len(others) - 1), others)
        covered = f * covered + (1 - f) * (1 + rest * centre)
    else:
        f = 1.0
    return share_of_backorders(pmf, state.stock, f, covered, others, s.scratch[1], out)


@hot
def _slope_of_wait(net: Arrays, s: State, wait: int) -> float:
    """The share of the wait's demand that each item in the waiting node's pipeline stops."""
    slope = total = 0.0
    for index in range(net.first_rate[wait], net.first_rate[wait + 1]):
        entry = net.wait_rates[index]
        rate = entry.rate * s.bases[entry.base].pace
        slope, total = slope + rate * s.demands[entry.demand].by_item, total + rate
    return slope / total


@hot
def _reshape(pmf: np.ndarray, stock: int, narrowing: float, more_variance: float, weights: np.ndarray) -> None:
    """Slows the demand by ``narrowing`` for each spare that is out of the shelf, and adds to the variance."""
    mean = centre = square = 0.0
    for x in range(len(pmf)):
        mean, centre, square = mean + x * pmf[x], centre + min(x, stock) * pmf[x], square + x * x * pmf[x]
    variance, start = max(square - mean * mean, 1e-9), min(int(mean), len(pmf) - 1)
    widening = min(0.3 / max(variance, 1.0), more_variance / variance / max(variance + more_variance, variance / 2))
    narrowing = max(narrowing, -0.3 / max(variance, 1.0))
    weights[start] = 1.0
    for x in range(start, len(pmf) - 1):
        weights[x + 1] = weights[x] * max(0.02, 1 - narrowing * (min(x, stock) - centre) + widening * (x - mean))
    for x in range(start - 1, -1, -1):
        weights[x] = weights[x + 1] / max(0.02, 1 - narrowing * (min(x, stock) - centre) + widening * (x - mean))
    for x in range(len(pmf)):
        pmf[x] *= weights[x]


@hot
def _split_backorders(pmf: np.ndarray, state: NodeState) -> None:
    """Regresses B on X, for ``_variance_of_delay``."""
    mean = square = short = short_square = 0.0
    for x in range(len(pmf)):
        n = max(0, x - state.stock)
        mean, square = mean + x * pmf[x], square + x * x * pmf[x]
        short, short_square = short + n * pmf[x], short_square + n * n * pmf[x]
    variance = max(square - mean * mean, 1e-12)
    slope = (short_square + short * (state.stock - mean)) / variance
    state.shared = slope * (mean - slope * variance)
    state.own_noise = short_square - short * short - slope * slope * variance


@hot
def _variance_of_delay(s: State, wait: Wait) -> float:
    """What a random time after the wait adds to the variance that the source's backorders bring.

    After a fixed time, items leave in the order in which they came, so the backorders of then and the requests since
    are independent. After a random one, a run of requests counts in both, but the backorders' own noise is smoothed.
    """
    source, delay = s.nodes[wait.source], wait.delay * math.sqrt(wait.spread)
    stay = source.mean / source.demand + 1e-300
    return source.shared * delay / (delay + stay) - source.own_noise * delay / (delay + stay / 2)


@hot
def _take_moments(pmf: np.ndarray, s: State, node: int) -> None:
    """Those of the node as it is found, with the slowing of all its customers."""
    state = s.nodes[node]
    stock, slope, centre = state.stock, state.slowing, state.centre
    weights = s.scratch[0, : max(1, len(pmf) - stock)]
    slowed(slope, centre, min(int(centre), len(weights) - 1), weights)
    total = first = second = short = square = misses = 0.0
    weight, step = weights[0], 1 / (1 + slope * centre)
    for x in range(min(stock, len(pmf) - 1), -1, -1):
        chance = pmf[x] * weight
        total, first, second = total + chance, first + chance * (x - stock), second + chance * (x - stock) ** 2
        misses += chance * (x == stock) * (1 + slope * centre)
        weight *= step
    for n in range(1, len(weights)):
        chance = pmf[stock + n] * weights[n]
        total, short, square = total + chance, short + chance * n, square + chance * n * n
        misses += chance * max(0.0, 1 - slope * (n - centre))
    scale = 1 / max(total, 1e-300)
    short, square, mean = short * scale, square * scale, (first + short) * scale
    state.short, state.variance, state.misses = short, max(0.0, square - short * short), misses * scale
    state.passes_on = min(1.0, max(0.0, square - short * mean) / max(second * scale + square - mean * mean, 1e-12))
    # Newton's step toward the centre at which the demand's mean is right.
    state.centre = max(0.0, centre + (short - centre) / max(0.5, 1 - slope * state.variance))


@kernel
def carry_down(net: Arrays, s: State, negligible: float) -> None:
    """Works out every pipeline, from the deepest item at the top site to the LRUs at the bases."""
    share = s.scratch[2]
    for node in range(len(net.nodes)):
        own, state = net.nodes[node], s.nodes[node]
        pmf = s.pipelines[own.cell : own.cell + own.room]
        length, state.mean = poisson(state.load, pmf, negligible), state.load + (own.lot - 1) / 2
        more_variance = 0.0
        if own.lot > 1:
            # What awaits the next order is equally often anything from none to one short of a lot.
            share[: own.lot] = 1.0
            length = convolve(pmf[:length], share[: own.lot], pmf)
        for wait in range(net.first_wait[node], net.first_wait[node + 1]):
            source, f = s.nodes[net.waits[wait].source], s.shares[wait]
            if source.length > source.stock + 1:
                slope = _slope_of_wait(net, s, wait)
                covered = 1 + slope * f * source.centre
                count = backorders_of(net, s, net.waits[wait].source, f, slope, covered, share[: own.room])
                length = convolve(pmf[:length], share[: normalised(share, count, negligible)], pmf)
                state.mean += f * source.short
                if net.waits[wait].spread:
                    more_variance += f * f * _variance_of_delay(s, net.waits[wait])
        length = normalised(pmf, length, negligible)
        if own.meets_random_delay:
            _split_backorders(pmf[:length], state)
        if state.stock or more_variance:
            _reshape(pmf[:length], state.stock, state.narrowing, more_variance, s.scratch[0])
            length = normalised(pmf, length, negligible)
        state.length = length
        _take_moments(pmf[:length], s, node)


@hot
def _from_positions(net: Arrays, s: State) -> None:
    for row in s.demands:
        row.by_backorder = row.feedback = row.feedback_time = row.blame = 0.0
    for position in net.positions:
        s.nodes[position.node].centre = s.nodes[position.node].short
    for index in range(len(net.positions)):
        position, found = net.positions[index], s.positions[index]
        base, row = s.bases[position.base], s.demands[position.demand]
        f = position.rate * base.pace / s.nodes[position.node].demand
        # The units' own share of the backorders is known better, with its true weights.
        s.nodes[position.node].centre += found.waiting - f * s.nodes[position.node].short
        row.by_backorder += f * slope_of_position(s, index, position.base)
        row.blame += position.rate * min(1.0, found.down / max(base.down, 1e-300))


@hot
def slope_of_position(s: State, index: int, base: int) -> float:
    """The share of the base's pace that each of the position's holes takes."""
    found = s.positions[index]
    return max(0.0, found.left_up / s.bases[base].pace - 1) / (found.waiting + 1e-7)


@hot
def _sum_over_bases(net: Arrays, s: State, node: int) -> None:
    """The forms are those of a linear response. The numbers in them were fitted to simulated networks."""
    own, state = net.nodes[node], s.nodes[node]
    waiting = (state.mean - state.load) / state.demand
    # The longer and the more varied a stay in the pipeline, the less its content tells of the latest removals.
    stay_for_feedback = (own.time + 0.85 * waiting) * (1 + 2.6 * own.spread) / 2
    stay_for_swing = (own.time + 0.7 * waiting) * (1 + own.spread) / 4
    state.slowing = state.narrowing = 0.0
    state.centre = max(0.0, state.centre)
    for index in range(net.first_demand[node], net.first_demand[node + 1]):
        demand, row = net.demands[index], s.demands[index]
        base = s.bases[demand.base]
        f = demand.rate * base.pace / state.demand
        row.by_item, row.blame = row.by_backorder * state.passes_on, row.blame / demand.rate
        state.slowing += f * row.by_backorder
        if row.feedback > 1e-100:
            narrowing = 1.6 * f * row.feedback / (stay_for_feedback + 0.15 * row.feedback_time / row.feedback)
            # What backorders here or further up have held back is counted elsewhere.
            narrowing /= 1 + narrowing * (state.short + 1.9 * (state.mean - state.load))
            state.narrowing += narrowing * base.pace
        state.narrowing -= (
            0.88 * f * f * (1 - row.blame) * base.swing * base.memory / (base.memory + stay_for_swing + 1e-300)
        )


@kernel
def carry_up(net: Arrays, s: State) -> None:
    """Works out how each node's backorders and spares slow its demand, from the units to the top site.

    Spares that are out of a shelf keep no unit down, but they tell of removals not long ago. Those have also filled
    the pipelines nearer to the units, which slows the demand. And they tell that no other item has kept the units down
    of late, which quickens it.
    """
    _from_positions(net, s)
    for node in range(len(net.nodes) - 1, -1, -1):
        _sum_over_bases(net, s, node)
        for index in range(net.first_rate[net.first_wait[node]], net.first_rate[net.first_wait[node + 1]]):
            entry = net.wait_rates[index]
            wait, row, above = net.waits[entry.wait], s.demands[entry.demand], s.demands[entry.source_demand]
            f = s.shares[entry.wait]
            above.by_backorder += f * row.by_item
            # While the source has spares, its own backorders are no part of what makes this node run short.
            state, variance = s.nodes[node], f * f * s.nodes[wait.source].variance
            feedback = f * row.by_item * wait.delay / (1 + (1 - state.passes_on) * variance / (state.load + 1e-9))
            above.feedback, above.feedback_time = above.feedback + feedback, above.feedback_time + feedback * wait.delay
            above.blame += entry.rate * row.blame * entry.rate / net.demands[entry.demand].rate
