"""METRIC, MOD-METRIC, VARI-METRIC and T-METRIC: pipelines known by their mean and variance."""

import math
from typing import NamedTuple

import numpy as np

from sustainsim.kernels.compiler import allocating, kernel
from sustainsim.solvers.sparing.pipelines import METRIC, MOD_METRIC, Arrays

EXACT = 1e-13


class Rates(NamedTuple):
    """The demand rates and the Poisson parts of the pipelines, at given availabilities."""

    demand: np.ndarray  # by shelf, as is load
    load: np.ndarray
    share: np.ndarray  # by wait: the part f of the source's demand that comes from the waiting shelf


@allocating
def rates_at(net: Arrays, up: np.ndarray) -> Rates:
    """With each base's demand multiplied by its entry in ``up``."""
    demand, load, share = np.zeros(len(net.first_wait) - 1), np.zeros(len(net.first_wait) - 1), np.zeros(len(net.waits))
    for row in net.demands:
        demand[row.shelf] += row.rate * up[row.base]
        load[row.shelf] += row.load * up[row.base]
    for entry in net.wait_rates:
        share[entry.wait] += entry.rate * up[entry.base] / demand[net.waits[entry.wait].source]
    return Rates(demand, load, share)


@kernel
def backorders(mean: float, variance: float, stock: int, bound: float, tolerance: float) -> tuple[float, float]:
    """E[B] and Var[B] for B = max(X - stock, 0), where X is cut at ``bound`` and renormalised.

    X is negative binomial, or Poisson if its variance does not exceed its mean. Terms are summed outward
    from the largest, so nothing underflows in a long pipeline or far below its mean.

    >>> round(backorders.py_func(1.0, 1.0, 1, math.inf, 1e-13)[0], 6)  # 1/e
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


@kernel
def pipeline(net: Arrays, rates: Rates, method: int, shelf: int, short: np.ndarray) -> tuple[float, float]:
    """The mean and variance of X: its Poisson part, and f E[B] and f(1 - f) E[B] + f² Var[B] from each source."""
    mean = variance = rates.load[shelf]
    for wait in range(net.first_wait[shelf], net.first_wait[shelf + 1]):
        if method != METRIC or not net.waits[wait].for_child:
            f, source = rates.share[wait], net.waits[wait].source
            mean += f * short[source, 0]
            variance += f * (1 - f) * short[source, 0] + f * f * short[source, 1]
    return mean, mean if method <= MOD_METRIC else variance


@allocating
def upper_bounds(net: Arrays, stock: np.ndarray) -> np.ndarray:
    """T-METRIC's ω."""
    bounds = net.bound_start.copy()
    for shelf in range(len(stock)):
        bounds[shelf] += stock[shelf]
    for term in net.bound_terms:
        bounds[term.node] += term.times * bounds[term.other]
    return bounds
