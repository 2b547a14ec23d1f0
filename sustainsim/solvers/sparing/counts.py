"""Distributions of counts, as arrays of weights from zero up. Each function gives the length that it has filled."""

import math

import numpy as np

from sustainsim.kernels.compiler import hot, kernel

TINY = 1e-150


@hot
def normalised(weights: np.ndarray, length: int, negligible: float) -> int:
    """Makes them sum to one, and drops the tail that no longer counts."""
    total = 1e-300
    for x in range(length):
        total += weights[x]
    while length > 1 and weights[length - 1] < negligible * total:
        length -= 1
    scale = 1 / total
    for x in range(length):
        weights[x] *= scale
    return length


@kernel
def poisson(mean: float, out: np.ndarray, negligible: float) -> int:
    """Worked outward from the peak, so that nothing underflows in a long pipeline. The peak's weight is one."""
    peak = min(int(mean), len(out) - 1)
    out[peak] = 1.0
    for x in range(peak, 0, -1):
        out[x - 1] = out[x] * x / mean if out[x] > TINY else 0.0
    length, weight = peak + 1, mean / (peak + 1)
    while length < len(out) and weight > negligible:
        out[length] = weight
        length += 1
        weight *= mean / length
    return length


@hot
def convolve(first: np.ndarray, second: np.ndarray, out: np.ndarray) -> int:
    """The weights of a sum of two independent counts, as far as there is room. ``out`` may begin with ``first``."""
    length = min(len(out), len(first) + len(second) - 1)
    for x in range(length - 1, -1, -1):
        total = 0.0
        for y in range(max(0, x - len(first) + 1), min(x + 1, len(second))):
            total += first[x - y] * second[y]
        out[x] = total
    return length


@hot
def slowed(slope: float, centre: float, start: int, out: np.ndarray) -> None:
    """The weights that come of a rate of 1 − slope × (k − centre) from k to k + 1. That at ``start`` is one."""
    out[start] = 1.0
    for k in range(start, len(out) - 1):
        out[k + 1] = out[k] * max(0.0, 1 - slope * (k - centre))
    for k in range(start - 1, -1, -1):
        out[k] = out[k + 1] / max(0.02, 1 - slope * (k - centre))


@hot
def covered_weight(pmf: np.ndarray, stock: int, covered: float) -> float:
    """The weight of no backorder, with P(X = x) weighted by covered^(x − stock)."""
    total, step = 0.0, 1 / covered
    for x in range(min(stock + 1, len(pmf))):
        total = min(total * step + pmf[x], 1e250)
    return total


@kernel
def share_of_backorders(
    pmf: np.ndarray, stock: int, f: float, covered: float, others: np.ndarray, row: np.ndarray, out: np.ndarray
) -> int:
    """The weights of one customer's backorders, if each of max(X − stock, 0) is its own with the chance f.

    ``others`` weights the number that are not its own, and ``covered`` is the rate of demand while there are spares.
    """
    count = max(1, len(pmf) - stock)
    length = min(count, len(out))
    out[0] = covered_weight(pmf, stock, covered)
    if f >= 1:
        for n in range(1, length):
            out[n] = pmf[stock + n]
        return length
    for n in range(1, length):
        out[n] = row[n] = 0.0
    out[0] *= others[0]
    row[0], low, high = 1.0, 0, 0
    for n in range(1, count):
        # Pascal's rule, over the part of the row that counts.
        high += high + 1 < length and row[high] > 1e-40
        weight = pmf[stock + n]
        for k in range(high, low, -1):
            row[k] = row[k] * (1 - f) + row[k - 1] * f
            out[k] += weight * row[k] * others[n - k]
        row[low] *= 1 - f
        out[low] += weight * row[low] * others[n - low]
        low += low < high and row[low] < 1e-40
    return length


@kernel
def from_logarithms(values: np.ndarray) -> None:
    """Turns them into weights, of which the largest is one."""
    largest = -1e300
    for value in values:
        largest = max(largest, value)
    for n in range(len(values)):
        values[n] = math.exp(values[n] - largest)
