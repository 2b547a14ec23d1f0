"""METRIC, MOD-METRIC, VARI-METRIC and T-METRIC: pipelines known by their mean and variance."""

import math

import numpy as np

from sustainsim.kernels.compiler import hot, kernel
from sustainsim.solvers.sparing.arrays import METRIC, MOD_METRIC, T_METRIC, Arrays, Bounds
from sustainsim.solvers.sparing.state import State, set_rates

EXACT = 1e-13


@kernel
def backorders(mean: float, variance: float, stock: int, bound: float, tolerance: float) -> tuple[float, float]:
    """E[B] and Var[B] for B = max(X - stock, 0), where X is cut at ``bound`` and renormalised.

    X is negative binomial, or Poisson if its variance does not exceed its mean. Terms are summed outward
    from the largest, so nothing underflows in a long pipeline or far below its mean.

    >>> round(float(backorders.py_func(1.0, 1.0, 1, math.inf, 1e-13)[0]), 6)  # 1/e
    0.367879
    """
    variance = max(variance, mean)
    if mean <= 0 or (stock == 0 and bound == math.inf):
        return max(mean, 0.0), variance
    # P(x + 1) / P(x) = (base + slope x) / (x + 1)
    slope, base = 1 - mean / variance, mean * mean / variance
    peak = min(bound, max(0.0, np.floor(mean - variance / mean + 1)))
    centre = max(peak - stock, 0.0)
    total = short = first = second = 0.0
    for step in (-1.0, 1.0):
        x, weight = peak, 1.0
        if step > 0:
            x, weight = peak + 1, (base + slope * peak) / (peak + 1)
        while 0 <= x <= bound and weight > tolerance * (tolerance + (short if step > 0 else 1.0)):
            excess = max(x - stock, 0.0) - centre
            total += weight
            short += weight * (x > stock)
            first += weight * excess
            second += weight * excess * excess
            if step > 0:
                weight *= (base + slope * x) / (x + 1)
            else:
                weight *= x / (base + slope * (x - 1)) if x else 0.0
            x += step
    return centre + first / total, max(0.0, second / total - (first / total) ** 2)


@hot
def pipeline(net: Arrays, s: State, method: int, node: int) -> tuple[float, float]:
    """The mean and variance of X: its Poisson part, and f E[B] and f(1 - f) E[B] + f² Var[B] from each source."""
    lot = net.nodes[node].lot
    mean, variance = s.nodes[node].load + (lot - 1) / 2, s.nodes[node].load + (lot * lot - 1) / 12
    for wait in range(net.first_wait[node], net.first_wait[node + 1]):
        if method != METRIC or not net.waits[wait].for_child:
            f, source = s.shares[wait], s.nodes[net.waits[wait].source]
            mean += f * source.short
            variance += f * (1 - f) * source.short + f * f * source.variance
    return mean, mean if method <= MOD_METRIC else variance


@kernel
def solve(net: Arrays, s: State, method: int, bounds: Bounds, upper: np.ndarray) -> None:
    """Fills in the state, and for T-METRIC its ω in ``upper``."""
    for base in s.bases:
        base.pace = base.up = 1.0
    set_rates(net, s)
    for place in range(len(upper)):
        upper[place] = bounds.start[place] + (s.nodes[place].stock if place < len(s.nodes) else 0)
    for term in bounds.terms:
        upper[term.place] += term.times * upper[term.other]
    for node in range(len(s.nodes)):
        state, bound = s.nodes[node], upper[node] if method == T_METRIC else math.inf
        state.mean, variance = pipeline(net, s, method, node)
        state.short, state.variance = backorders(state.mean, variance, state.stock, bound, EXACT)
    for index in range(len(net.positions)):
        position = net.positions[index]
        state, base, units = s.nodes[position.node], s.bases[position.base], net.bases[position.base].units
        ebo = s.positions[index].ebo = state.short * position.rate / state.demand
        if method == T_METRIC:
            base.up = max(0.0, base.up - ebo / units)
        else:
            base.up *= max(0.0, 1 - ebo / (units * position.per_unit)) ** float(position.per_unit)
