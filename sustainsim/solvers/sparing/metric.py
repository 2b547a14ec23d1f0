"""METRIC, MOD-METRIC, VARI-METRIC and T-METRIC: pipelines known by their mean and variance.

A pipeline X is a Poisson part with the mean m (Palm's theorem), and a share f of the backorders B of each source:

    E[X] = m + Σ f E[B]        Var[X] = m + Σ (f (1 − f) E[B] + f² Var[B])

METRIC (Sherbrooke) takes X as Poisson, and the supplier as the only source. MOD-METRIC (Muckstadt) adds the item's
children. VARI-METRIC (Sherbrooke, Operations Research 34(2), 1986) takes X as negative binomial. T-METRIC (Zhang and
Asiedu, DRDC CORA TM 2013-249) also cuts X at ω, the number of items that exist.

Sherbrooke's five bases, with one spare at each and one at the depot. The EBO by METRIC, and then by VARI-METRIC:

>>> ebo, vbo = backorders.py_func(2.348768, 2.348768, stock=1)
>>> mean, variance = 0.232 + 0.2 * ebo, 0.232 + 0.2 * 0.8 * ebo + 0.2**2 * vbo
>>> print(f"{5 * backorders.py_func(mean, mean, 1)[0]:.6f}, {5 * backorders.py_func(mean, variance, 1)[0]:.6f}")
0.574329, 0.605843
"""

import math

import numpy as np

from sustainsim.kernels.compiler import hot, kernel
from sustainsim.kernels.records import Rows
from sustainsim.solvers.sparing.arrays import METRIC, MOD_METRIC, T_METRIC, Arrays, BoundTerm
from sustainsim.solvers.sparing.state import State, set_rates

EXACT = 1e-13  # the relative size of the terms that are left out of a sum


@kernel
def backorders(
    mean: float, variance: float, stock: int, bound: float = math.inf, tolerance: float = EXACT
) -> tuple[float, float]:
    """E[B] and Var[B] for B = max(X − stock, 0), where X is cut at ``bound`` and renormalised.

    X is negative binomial, or Poisson if its variance does not exceed its mean. Terms are summed outward
    from the mode, so nothing underflows in a long pipeline or far below its mean.

    >>> float(backorders.py_func(1.0, 1.0, stock=1, bound=2)[0])  # T-METRIC: P(X = 2) is 0.5 / (1 + 1 + 0.5)
    0.2
    """
    variance = max(variance, mean)
    if mean <= 0 or (stock == 0 and bound == math.inf):
        return max(mean, 0.0), variance
    slope, base = 1 - mean / variance, mean * mean / variance  # P(x + 1) / P(x) = (base + slope x) / (x + 1)
    mode = min(bound, max(0.0, np.floor(mean - variance / mean + 1)))
    centre = max(mode - stock, 0.0)  # The moments are taken about this, or the variance would be lost to rounding.
    total = short = first = second = 0.0
    for step in (-1.0, 1.0):
        x, weight = mode, 1.0
        if step > 0:
            x, weight = mode + 1, (base + slope * mode) / (mode + 1)
        while 0 <= x <= bound and weight > tolerance * (tolerance + (short if step > 0 else 1.0)):
            excess = max(x - stock, 0.0) - centre
            total += weight
            first += weight * excess
            second += weight * excess * excess
            if x > stock:
                short += weight
            if step > 0:
                weight *= (base + slope * x) / (x + 1)
            elif x > 0:
                weight *= x / (base + slope * (x - 1))
            x += step
    return centre + first / total, max(0.0, second / total - (first / total) ** 2)


@hot
def pipeline(net: Arrays, state: State, method: int, node: int) -> tuple[float, float]:
    """E[X] and Var[X]. With an order quantity Q, X also holds a uniform 0 to Q − 1 that await the next order."""
    lot = net.nodes[node].lot
    mean = state.nodes[node].load + (lot - 1) / 2
    variance = state.nodes[node].load + (lot * lot - 1) / 12
    for wait in range(net.first_wait[node], net.first_wait[node + 1]):
        if method != METRIC or not net.waits[wait].for_child:
            share, source = state.shares[wait], state.nodes[net.waits[wait].source]
            mean += share * source.ebo
            variance += share * (1 - share) * source.ebo + share * share * source.vbo
    return mean, mean if method <= MOD_METRIC else variance


@kernel
def solve(net: Arrays, state: State, method: int, start: np.ndarray, terms: Rows[BoundTerm], upper: np.ndarray) -> None:
    """Fills in the state, and for T-METRIC its ω in ``upper``, from what ``bound_terms`` gives.

    A base of γ units with Z of each LRU has the availability ∏ (1 − EBO / γZ)^Z, or by T-METRIC 1 − Σ EBO / γ.
    """
    for base in state.bases:
        base.pace = base.up = 1.0
    set_rates(net, state)
    for place in range(len(upper)):
        upper[place] = start[place] + (state.nodes[place].stock if place < len(state.nodes) else 0)
    for term in terms:
        upper[term.place] += term.times * upper[term.other]
    for index, node in enumerate(state.nodes):
        bound = upper[index] if method == T_METRIC else math.inf
        node.mean, variance = pipeline(net, state, method, index)
        node.ebo, node.vbo = backorders(node.mean, variance, node.stock, bound, EXACT)
    for index, position in enumerate(net.positions):
        node, base, units = state.nodes[position.node], state.bases[position.base], net.bases[position.base].units
        ebo = state.positions[index].ebo = node.ebo * position.rate / node.demand
        if method == T_METRIC:
            base.up = max(0.0, base.up - ebo / units)
        else:
            base.up *= max(0.0, 1 - ebo / (units * position.per_unit)) ** float(position.per_unit)
