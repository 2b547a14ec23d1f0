"""Logarithms and exponentials as plain arithmetic, good to a few units in the last place.

A loop that calls the C library's takes one number at a time. With these, the compiler can take four or eight.
"""

import math

import numpy as np

from sustainsim.kernels.compiler import fused

SERIES_LIMIT = 1 / 16
_LN2_HIGH = math.floor(math.log(2) * 2**32) / 2**32  # short, so that its multiples are exact
_LN2_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2**52  # adding it leaves the nearest whole number in the lowest bits
_ROOT_OF_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_INVERSE_FACTORIALS = tuple(1 / math.factorial(n) for n in range(14))


@fused
def log(x: float) -> float:
    """For a positive, normal x. It is m 2^n with m near 1, and log m = 2 atanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    n = (bits - _ROOT_OF_HALF_BITS) >> 52
    m = np.int64(bits - (n << 52)).view(np.float64)
    s = (m - 1) / (m + 1)
    z = s * s
    z2 = z * z
    low = (2 / 3 + z * (2 / 5)) + z2 * (2 / 7 + z * (2 / 9))
    high = (2 / 11 + z * (2 / 13)) + z2 * ((2 / 15 + z * (2 / 17)) + z2 * (2 / 19))
    return float(n) * math.log(2) + (2 * s + s * z * (low + z2 * z2 * high))


@fused
def exp(x: float) -> float:
    """Takes x as at most 700 from zero. It is n log 2 + r with r small, and exp r is its series."""
    x = min(max(x, -700.0), 700.0)
    rounded = x * (1 / math.log(2)) + _ROUNDER
    n = rounded - _ROUNDER
    r = (x - n * _LN2_HIGH) - n * _LN2_LOW
    c, r2 = _INVERSE_FACTORIALS, r * r
    r4 = r2 * r2
    low = (c[2] + r * c[3]) + r2 * (c[4] + r * c[5])
    middle = (c[6] + r * c[7]) + r2 * (c[8] + r * c[9])
    high = (c[10] + r * c[11]) + r2 * (c[12] + r * c[13])
    power = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    return power * (1 + (r + r2 * (low + r4 * (middle + r4 * high))))


@fused
def one_minus_exp(x: float) -> float:
    """1 - exp(-x), by the series where that is exact, since it is much faster."""
    return 1 - math.exp(-x) if x > SERIES_LIMIT else x - x * x * series_rest(x)


@fused
def series_rest(x: float) -> float:
    """1 - exp(-x) is x - x² times this, exact to rounding up to SERIES_LIMIT."""
    # In pairs, which the processor can work out side by side.
    square = x * x
    middle = (1 / 24 - x * (1 / 120)) + square * (1 / 720 - x * (1 / 5040))
    return (1 / 2 - x * (1 / 6)) + square * (middle + square * square * (1 / 40320 - x * (1 / 362880)))
