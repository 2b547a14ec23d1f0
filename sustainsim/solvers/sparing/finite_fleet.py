"""The finite-fleet method: whole distributions, in a network whose down units stop failing.

Weighting a pipeline's P(X = x) by a^x is the same as multiplying its demand by a, and commutes with convolving
and thinning. So one pass with every base's demand × its availability serves all bases, and nothing underflows.
At a base that weight is then traded for the true one: the product over k < n of (γ - k) / γ for n units down in
all, and for an LRU's spares on the shelf, the share of units that the other LRUs leave up.
"""

import math

import numpy as np

from sustainsim.kernels.compiler import allocating, kernel
from sustainsim.solvers.sparing.metric import Rates, rates_at
from sustainsim.solvers.sparing.pipelines import Arrays

NEGLIGIBLE = 1e-17
MOST_ROUNDS = 400


@kernel
def _length(pmf: np.ndarray) -> int:
    """Without the tail that no longer counts."""
    length, total = len(pmf), 0.0
    for probability in pmf:
        total += probability
    while length > 1 and pmf[length - 1] < NEGLIGIBLE * total:
        length -= 1
    return length


@allocating
def poisson(mean: float) -> np.ndarray:
    """The Poisson probabilities from 0 to where they no longer count."""
    pmf, peak = np.zeros(int(mean + 10 * math.sqrt(mean)) + 14), int(mean)
    pmf[peak] = math.exp(peak * math.log(mean) - mean - math.lgamma(peak + 1.0)) if mean > 0 else 1.0
    for x in range(peak + 1, len(pmf)):
        pmf[x] = pmf[x - 1] * mean / x
    for x in range(peak, 0, -1):
        if pmf[x] > 1e-150:
            pmf[x - 1] = pmf[x] * x / mean
    return pmf[: _length(pmf)]


@allocating
def convolve(first: np.ndarray, second: np.ndarray, most: int) -> np.ndarray:
    """The distribution of a sum of two independent counts, cut to at most ``most`` entries."""
    both = np.zeros(min(most, len(first) + len(second) - 1))
    for x in range(min(len(first), len(both))):
        if first[x] > 1e-150:
            for y in range(min(len(second), len(both) - x)):
                both[x + y] += first[x] * second[y]
    return both


@allocating
def share_of_backorders(pmf: np.ndarray, stock: int, f: float, covered: float) -> np.ndarray:
    """The distribution of max(X - stock, 0), thinned binomially by f.

    Below ``stock``, P(X = x) is first weighted by covered^(x - stock).
    """
    thinned = np.zeros(max(1, len(pmf) - stock))
    for n in range(len(thinned) - 1, 0, -1):
        # Horner's rule for the generating function at 1 - f + f z.
        thinned[0 if f < 1 else n] += pmf[stock + n]
        if f < 1:
            for k in range(len(thinned) - n, 0, -1):
                thinned[k] = thinned[k] * (1 - f) + thinned[k - 1] * f
            thinned[0] *= 1 - f
    top = min(stock, len(pmf) - 1)
    below = 0.0
    for x in range(top + 1):
        below = below / covered + pmf[x]
    thinned[0] += below
    return thinned


@allocating
def _pipelines(net: Arrays, rates: Rates, stock: np.ndarray) -> list[np.ndarray]:
    pmfs = [poisson(load) for load in rates.load]
    for wait in range(len(net.waits)):
        shelf, source = net.waits[wait].shelf, net.waits[wait].source
        if len(pmfs[source]) > stock[source] + 1:
            share = share_of_backorders(pmfs[source], stock[source], min(1.0, rates.share[wait]), 1.0)
            both = convolve(pmfs[shelf], share[: _length(share)], 2**40)
            pmfs[shelf] = both[: _length(both)]
    return pmfs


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
def _shares_of_base(
    net: Arrays, rates: Rates, pmfs: list[np.ndarray], stock: np.ndarray, base: int, up: float, left_up: np.ndarray
) -> list[np.ndarray]:
    """For each LRU of a base, the distribution of the backorders that its own units suffer."""
    first, stop = net.first_position[base], net.first_position[base + 1]
    shares = [np.ones(1) for _ in range(first, stop)]
    for index in range(first, stop):
        shelf = net.positions[index].shelf
        f = min(1.0, net.positions[index].rate * up / rates.demand[shelf])
        covered = 1 - f + f * max(left_up[index], 1e-9) / up
        shares[index - first] = share_of_backorders(pmfs[shelf], stock[shelf], f, covered)
    return shares


@allocating
def _fill_in_shelves(
    net: Arrays,
    rates: Rates,
    pmfs: list[np.ndarray],
    stock: np.ndarray,
    up: np.ndarray,
    ebo: np.ndarray,
    short: np.ndarray,
) -> None:
    """Puts each shelf's mean backorders and mean pipeline in columns 0 and 2 of ``short``."""
    for shelf in range(len(stock)):
        short[shelf, 0] = short[shelf, 2] = 0.0
        for x in range(len(pmfs[shelf])):
            short[shelf, 0] += max(0, x - stock[shelf]) * pmfs[shelf][x]
            short[shelf, 2] += x * pmfs[shelf][x]
    # The units' own share of a shelf's backorders is known better, with its true weights.
    corrections = np.ones(len(ebo))
    for index in range(len(ebo)):
        position = net.positions[index]
        f = position.rate * up[position.base] / rates.demand[position.shelf]
        corrections[index] = ebo[index] - f * short[position.shelf, 0]
    for index in range(len(ebo)):
        short[net.positions[index].shelf, 0] += corrections[index]


@allocating
def solve(net: Arrays, stock: np.ndarray, up: np.ndarray, ebo: np.ndarray, short: np.ndarray, tolerance: float) -> bool:
    """Iterates from the availabilities in ``up``, filling them, ``ebo`` by position and ``short`` by shelf."""
    left_up, found = np.ones(len(ebo)), np.ones(len(ebo))
    for index in range(len(ebo)):
        left_up[index] = up[net.positions[index].base]
    pace, last_step, last_miss = np.ones(len(up)), np.zeros(len(up)), np.zeros(len(up))
    for _ in range(MOST_ROUNDS):
        rates, settled = rates_at(net, up), True
        pmfs = _pipelines(net, rates, stock)
        for base in range(len(up)):
            first, stop, units = net.first_position[base], net.first_position[base + 1], net.units[base]
            shares = _shares_of_base(net, rates, pmfs, stock, base, up[base], left_up)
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
    _fill_in_shelves(net, rates, pmfs, stock, up, ebo, short)
    return settled
