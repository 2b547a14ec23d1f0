"""Random numbers inside kernels: SplitMix64 (Steele, Lea and Flood, 2014).

Its whole state is one word, so every BOM line and store can have its own stream. A change to one card
then leaves the others' numbers as they were. A *source* is any record with an ``rng`` field.
"""

import math
from typing import Any

import numpy as np

from sustainsim.kernels.compiler import hot, kernel

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_BITS_OF_ONE = np.float64(1).view(np.uint64)


@hot
def scramble(word: Any) -> Any:
    word = (word ^ (word >> np.uint64(30))) * _FIRST
    word = (word ^ (word >> np.uint64(27))) * _SECOND
    return word ^ (word >> np.uint64(31))


def _ziggurat() -> np.ndarray:
    """The widths of 256 layers of equal area that cover exp(-x), after Marsaglia and Tsang (2000)."""
    tail, area = 7.69711747013105, 3.949659822581572e-3
    widths = [area / math.exp(-tail), tail]
    while len(widths) < 256:
        widths.append(-math.log(area / widths[-1] + math.exp(-widths[-1])))
    return np.array([*widths, 0.0])


_WIDTHS = _ziggurat()
_HEIGHTS = np.exp(-_WIDTHS)


@hot
def _word(source: Any) -> Any:
    source.rng += _STEP
    return scramble(source.rng)


@hot
def _share(word: Any) -> float:
    """(k + 1/2) / 2^52 for the top 52 bits k. Without AVX-512, integers convert to floats only one at a time."""
    return np.uint64((word >> np.uint64(12)) | _BITS_OF_ONE).view(np.float64) - (1 - 2.0**-53)


@hot
def uniform(source: Any) -> float:
    """Strictly between 0 and 1."""
    return _share(_word(source))


@hot
def word_ahead(state: Any, count: int) -> Any:
    return scramble(state + np.uint64(count) * _STEP)


@hot
def uniform_ahead(state: Any, count: int) -> float:
    """What the ``count``-th call of ``uniform`` would give from this state. No call waits on another."""
    return _share(word_ahead(state, count))


@hot
def skip(source: Any, count: int) -> None:
    source.rng += np.uint64(count) * _STEP


@hot
def exponential(source: Any) -> float:
    word = _word(source)
    layer = word & np.uint64(255)
    x = _share(word) * _WIDTHS[layer]
    return x if x < _WIDTHS[layer + np.uint64(1)] else _exponential_at_the_edge(source, np.int64(layer), x)


@kernel
def _exponential_at_the_edge(source: Any, layer: Any, x: float) -> float:
    if layer == 0:
        return _WIDTHS[1] - math.log(uniform(source))
    under = _HEIGHTS[layer] + uniform(source) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x)
    return x if under else -math.log(uniform(source))


@kernel
def normal(source: Any) -> float:
    return math.sqrt(2 * exponential(source)) * math.cos(2 * math.pi * uniform(source))


@kernel
def gamma(source: Any, shape: float) -> float:
    """Marsaglia and Tsang's method."""
    boost = uniform(source) ** (1 / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        z = normal(source)
        v = (1 + z / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(source)) < z * z / 2 + d - d * v + d * math.log(v):
            return d * v * boost


@kernel
def binomial(source: Any, trials: int, chance: float) -> int:
    """Halves the trials at their median, which is beta distributed, until few are left."""
    successes = 0
    while trials > 16:
        rank = (trials + 1) // 2
        below = gamma(source, float(rank))
        median = below / (below + gamma(source, float(trials + 1 - rank)))
        if median < chance:
            successes, trials, chance = successes + rank, trials - rank, (chance - median) / (1 - median)
        else:
            trials, chance = rank - 1, chance / median
    for _ in range(trials):
        successes += uniform(source) < chance
    return successes
