"""How many units a number of holes keeps down, where a unit needs only some of a line's LRUs."""

import math
from functools import lru_cache

import numpy as np


@lru_cache(maxsize=256)
def down_by_holes(units: int, fitted: int, redundant: int, cold: bool, rows: int) -> np.ndarray:
    """The logarithm of the weight of d units down (columns) with n holes (rows), beside Poisson weights for n.

    A unit with h holes has the weight c(h) = ∏ (running with j holes / running with none) / h! over j < h. With
    U(z) = Σ c(h) z^h up to the redundant number r, the weight is n! / γ^(n − d) / d! × [z^n] (c(r + 1) z^(r + 1))^d ×
    U(z)^(γ − d). It leaves out the product over k < d of (γ − k) / γ, which all the LRUs of a base share.

    >>> np.exp(down_by_holes(2, 2, 1, True, 3)).round(3)  # Two holes are on one unit as often as on both.
    array([[1. , 0. ],
           [1. , 0. ],
           [0.5, 0.5]])
    """
    logs = [0.0]
    for holes in range(min(redundant + 1, fitted, rows)):
        running = 1 if cold else 1 - holes / fitted
        logs.append(logs[-1] + math.log(running / (holes + 1)))
    most_down = min(units, (rows - 1) // (redundant + 1)) if redundant < fitted else 0
    while_up = np.array(logs[: redundant + 1])
    power = _power(while_up, units - most_down, rows)
    table = np.full((rows, most_down + 1), -np.inf)
    for down in range(most_down, -1, -1):
        first = down * (redundant + 1)
        table[first:, down] = power[: rows - first] + down * (logs[-1] + math.log(units)) - math.lgamma(down + 1)
        power = _product(while_up, power, rows)
    return table + np.array([math.lgamma(n + 1) - n * math.log(units) for n in range(rows)])[:, None]


def _product(first: np.ndarray, second: np.ndarray, length: int) -> np.ndarray:
    """Of two polynomials, given as the logarithms of their coefficients."""
    both = np.full(length, -np.inf)
    for n in np.flatnonzero(first[:length] > -np.inf):
        span = slice(n, min(length, n + len(second)))
        both[span] = np.logaddexp(both[span], first[n] + second[: length - n])
    return both


def _power(polynomial: np.ndarray, exponent: int, length: int) -> np.ndarray:
    """By repeated squaring."""
    power = _product(np.zeros(1), np.zeros(1), length)
    for digit in f"{exponent:b}":
        power = _product(power, power, length)
        if digit == "1":
            power = _product(polynomial, power, length)
    return power
