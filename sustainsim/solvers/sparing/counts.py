"""Distributions of counts, as arrays of weights from zero up. A function that fills one gives the length filled."""

import math

import numpy as np

from sustainsim.kernels.compiler import hot, kernel

TINY, VAST = 1e-300, 1e300  # stand for 0 and infinity where those would end in a NaN
UNDERFLOW = 1e-150  # a smaller weight is taken as zero, because products of two would be slow subnormal numbers
OVERFLOW = 1e250  # the cap on a weight that is still to be multiplied
NEGLIGIBLE_BINOMIAL = 1e-40
LEAST_RATE = 0.02  # as a share of the mean. A rate that is linear in a count would otherwise reach zero


@hot
def normalised(weights: np.ndarray, length: int, negligible: float) -> int:
    """Makes the weights sum to one, and drops the negligible tail."""
    total = TINY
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
    """Worked outward from the mode, so that nothing underflows in a long pipeline. The mode's weight is one."""
    mode = min(int(mean), len(out) - 1)
    out[mode] = 1.0
    for x in range(mode, 0, -1):
        out[x - 1] = out[x] * x / mean if out[x] > UNDERFLOW else 0.0
    length = mode + 1
    weight = mean / length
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
def slowed(slope: float, centre: float, out: np.ndarray) -> None:
    """The weights of a birth-death process whose birth rate at k is multiplied by 1 − slope × (k − centre)."""
    start = min(int(centre), len(out) - 1)
    out[start] = 1.0
    for k in range(start, len(out) - 1):
        out[k + 1] = out[k] * max(0.0, 1 - slope * (k - centre))
    for k in range(start - 1, -1, -1):
        out[k] = out[k + 1] / max(LEAST_RATE, 1 - slope * (k - centre))


@kernel
def share_of_backorders(
    pmf: np.ndarray, stock: int, share: float, covered: float, others: np.ndarray, binomial: np.ndarray, out: np.ndarray
) -> int:
    """Binomial thinning: the weights of one customer's part of max(X − stock, 0), if it has this share of the demand.

    ``others`` weights the number that are other customers'. ``covered`` is the relative rate of demand while there are
    spares, so that P(X = x) is weighted by covered^(x − stock) there. ``binomial`` is room to work in.
    """
    count = max(1, len(pmf) - stock)
    length = min(count, len(out))
    no_backorder, step = 0.0, 1 / covered
    for x in range(min(stock + 1, len(pmf))):
        no_backorder = min(no_backorder * step + pmf[x], OVERFLOW)
    if share >= 1:
        out[0] = no_backorder
        for n in range(1, length):
            out[n] = pmf[stock + n]
        return length
    for n in range(1, length):
        out[n] = binomial[n] = 0.0
    out[0] = no_backorder * others[0]
    binomial[0] = 1.0
    low = high = 0
    for n in range(1, count):
        # Pascal's rule gives Binomial(n, share) from the row before. It is negligible outside low to high.
        if high + 1 < length and binomial[high] > NEGLIGIBLE_BINOMIAL:
            high += 1
        weight = pmf[stock + n]
        for k in range(high, low, -1):
            binomial[k] = binomial[k] * (1 - share) + binomial[k - 1] * share
            out[k] += weight * binomial[k] * others[n - k]
        binomial[low] *= 1 - share
        out[low] += weight * binomial[low] * others[n - low]
        if low < high and binomial[low] < NEGLIGIBLE_BINOMIAL:
            low += 1
    return length


@kernel
def from_logarithms(values: np.ndarray) -> None:
    """Turns logarithms into weights, of which the largest is one."""
    largest = -VAST
    for value in values:
        largest = max(largest, value)
    for n in range(len(values)):
        values[n] = math.exp(values[n] - largest)
