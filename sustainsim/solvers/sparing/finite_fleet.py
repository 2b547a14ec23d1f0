"""The finite-fleet method: whole distributions, in a network whose down units stop failing.

Weighting a pipeline's P(X = x) by a^x is the same as multiplying its demand by a, and commutes with convolving
and thinning. So one pass with every base's demand × its availability serves all bases, and nothing underflows.
At a base that weight is then traded for the true one: the product over k < n of (γ - k) / γ for n units down in
all, and for an LRU's spares on the shelf, the share of units that the other LRUs leave up.
"""

import math
from typing import Any

import numpy as np

from sustainsim.kernels.compiler import allocating, kernel
from sustainsim.solvers.sparing.metric import Rates, rates_at

NEGLIGIBLE = 1e-17
MOST_ROUNDS = 400


@kernel
def _length(chances: np.ndarray) -> int:
    """Without the tail that no longer counts."""
    length, total = len(chances), 0.0
    for chance in chances:
        total += chance
    while length > 1 and chances[length - 1] < NEGLIGIBLE * total:
        length -= 1
    return length


@allocating
def poisson(mean: float) -> np.ndarray:
    chances, peak = np.zeros(int(mean + 10 * math.sqrt(mean)) + 14), int(mean)
    chances[peak] = math.exp(peak * math.log(mean) - mean - math.lgamma(peak + 1.0)) if mean > 0 else 1.0
    for x in range(peak + 1, len(chances)):
        chances[x] = chances[x - 1] * mean / x
    for x in range(peak, 0, -1):
        if chances[x] > 1e-150:
            chances[x - 1] = chances[x] * x / mean
    return chances[: _length(chances)]


@allocating
def convolve(first: np.ndarray, second: np.ndarray, most: int) -> np.ndarray:
    both = np.zeros(min(most, len(first) + len(second) - 1))
    for x in range(min(len(first), len(both))):
        if first[x] > 1e-150:
            for y in range(min(len(second), len(both) - x)):
                both[x + y] += first[x] * second[y]
    return both


@allocating
def share_of_backorders(chances: np.ndarray, stock: int, f: float, covered: float) -> np.ndarray:
    """The distribution of max(X - stock, 0), thinned binomially by f.

    Below ``stock``, P(X = x) is first weighted by covered^(x - stock).
    """
    thinned = np.zeros(max(1, len(chances) - stock))
    for n in range(len(thinned) - 1, 0, -1):
        # Horner's rule for the generating function at 1 - f + f z.
        thinned[0 if f < 1 else n] += chances[stock + n]
        if f < 1:
            for k in range(len(thinned) - n, 0, -1):
                thinned[k] = thinned[k] * (1 - f) + thinned[k - 1] * f
            thinned[0] *= 1 - f
    top = min(stock, len(chances) - 1)
    below = 0.0
    for x in range(top + 1):
        below = below / covered + chances[x]
    thinned[0] += below
    return thinned


@allocating
def _pipelines(net: Any, rates: Rates, stock: np.ndarray) -> list[np.ndarray]:
    chances = [poisson(load) for load in rates.load]
    for wait in range(len(net.waits)):
        shelf, source = net.waits[wait].shelf, net.waits[wait].source
        if len(chances[source]) > stock[source] + 1:
            share = share_of_backorders(chances[source], stock[source], min(1.0, rates.share[wait]), 1.0)
            both = convolve(chances[shelf], share[: _length(share)], 2**40)
            chances[shelf] = both[: _length(both)]
    return chances


@kernel
def _rescale(values: np.ndarray, other: np.ndarray) -> None:
    largest = 1e-300
    for value in values:
        largest = max(largest, value)
    for n in range(len(values)):
        values[n] /= largest
    for n in range(len(other)):
        other[n] /= largest


@allocating
def _true_weights(units: int, up: float, most: int) -> np.ndarray:
    weights, largest = np.zeros(most), 0.0
    for n in range(1, most):
        weights[n] = weights[n - 1] + math.log((units - n + 1) / units / up)
        largest = max(largest, weights[n])
    for n in range(most):
        weights[n] = math.exp(weights[n] - largest)
    return weights


@allocating
def _units_down(shares: list[np.ndarray], units: int, up: float, ebo: np.ndarray, left_up: np.ndarray) -> bool:
    """Each LRU's EBO, and the share of units up while it has no backorder. False if ``up`` is too far off to tell."""
    before = [np.ones(1)]
    for share in shares:
        total = convolve(before[-1], share, units + 1)
        _rescale(total, total[:0])
        before.append(total[: _length(total)])
    # Going backward: the weight of n units down for earlier LRUs, and the same times the share of units up.
    weight = _true_weights(units, up, len(before[-1]))
    running = weight.copy()
    for n in range(len(weight)):
        running[n] *= 1 - n / units
    for lru in range(len(shares) - 1, -1, -1):
        share, earlier = shares[lru], before[lru]
        new_weight, new_running = np.zeros(len(earlier)), np.zeros(len(earlier))
        whole = waiting = clear = clear_running = 0.0
        for n in range(len(earlier)):
            for k in range(min(len(share), len(weight) - n)):
                new_weight[n] += share[k] * weight[n + k]
                new_running[n] += share[k] * running[n + k]
                waiting += earlier[n] * share[k] * weight[n + k] * k
            whole += earlier[n] * new_weight[n]
            if n < len(weight):
                clear += earlier[n] * weight[n]
                clear_running += earlier[n] * running[n]
        if not whole > 1e-200:
            return False
        ebo[lru], left_up[lru] = waiting / whole, clear_running / clear if clear > 1e-250 else 1.0
        weight, running = new_weight, new_running
        _rescale(weight, running)
    return True


@allocating
def solve(net: Any, stock: np.ndarray, up: np.ndarray, ebo: np.ndarray, short: np.ndarray, tolerance: float) -> bool:
    """Iterates from the availabilities in ``up``, filling them, ``ebo`` by position and ``short`` by shelf."""
    left_up, found = np.ones(len(ebo)), np.ones(len(ebo))
    for index in range(len(ebo)):
        left_up[index] = up[net.positions[index].base]
    pace, last_step, last_miss = np.ones(len(up)), np.zeros(len(up)), np.zeros(len(up))
    for _ in range(MOST_ROUNDS):
        rates, settled = rates_at(net, up), True
        chances = _pipelines(net, rates, stock)
        for base in range(len(up)):
            first, stop, units = net.first_position[base], net.first_position[base + 1], net.units[base]
            shares = [np.ones(1) for _ in range(first, stop)]
            for index in range(first, stop):
                shelf = net.positions[index].shelf
                f = min(1.0, net.positions[index].rate * up[base] / rates.demand[shelf])
                covered = 1 - f + f * max(left_up[index], 1e-9) / up[base]
                shares[index - first] = share_of_backorders(chances[shelf], stock[shelf], f, covered)
            miss, moved, down = -1.0, 1.0, 0.0
            if _units_down(shares, units, up[base], ebo[first:stop], found[first:stop]):
                moved = 0.0
                for index in range(first, stop):
                    down += ebo[index]
                    moved = max(moved, abs(found[index] - left_up[index]))
                    left_up[index] = found[index]
                miss = math.log(max(1 - down / units, 1e-12) / up[base])
            settled &= max(abs(miss), moved) <= tolerance
            # Damped only as far as the last step overshot.
            if miss * last_miss[base] < 0:
                pace[base] = max(0.02, abs(last_step[base] / (last_miss[base] - miss)))
            last_miss[base], last_step[base] = miss, max(-1.5, min(1.5, min(1.0, pace[base]) * miss))
            up[base] = min(1.0, up[base] * math.exp(last_step[base]))
        if settled:
            break
    for shelf in range(len(stock)):
        short[shelf, 0] = short[shelf, 2] = 0.0
        for x in range(len(chances[shelf])):
            short[shelf, 0] += max(0, x - stock[shelf]) * chances[shelf][x]
            short[shelf, 2] += x * chances[shelf][x]
    # The units' own share of a shelf's backorders is known better, with its true weights.
    for index in range(len(ebo)):
        position = net.positions[index]
        f = position.rate * up[position.base] / rates.demand[position.shelf]
        found[index] = ebo[index] - f * short[position.shelf, 0]
    for index in range(len(ebo)):
        short[net.positions[index].shelf, 0] += found[index]
    return settled
