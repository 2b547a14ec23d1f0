"""Random numbers inside kernels: SplitMix64 (Steele, Lea and Flood, 2014).

Its whole state is one word, so every BOM line and store can have its own stream. A change to one card
then leaves the others' numbers as they were.
"""

import math
from typing import Protocol

import numpy as np

from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.kernels.records import Record, Word

_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_SECOND = np.uint64(0x94D049BB133111EB)
_BITS_OF_ONE = np.float64(1).view(np.uint64)
_SUBSTREAM_STEP = np.uint64(0xD1342543DE82EF95)
_LOG_FACTORIAL = np.array([math.lgamma(n + 1) for n in range(2048)])
LANES = 32  # loops over a multiple of this leave no remainder to be taken one at a time
_TOGETHER_BELOW_MEAN, _WORTH_DRAWING_TOGETHER = 200.0, 6


class Source(Protocol):
    """Any record that holds the state of a random stream."""

    rng: Word


class Generator(Record):
    """A record that holds nothing but the state of a random stream."""

    rng: Word


@hot
def scramble(word: Word) -> Word:
    """Mixes the bits of a word, so that near words give unrelated ones."""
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
def _word(source: Source) -> Word:
    source.rng += _STEP
    return scramble(source.rng)


@hot
def _share(word: Word) -> float:
    """(k + 1/2) / 2^52 for the top 52 bits k. Without AVX-512, integers convert to floats only one at a time."""
    return np.uint64((word >> np.uint64(12)) | _BITS_OF_ONE).view(np.float64) - (1 - 2.0**-53)


@hot
def uniform(source: Source) -> float:
    """A uniform variate strictly between 0 and 1."""
    return _share(_word(source))


@hot
def word_ahead(state: Word, count: int) -> Word:
    """The ``count``-th random word from this state."""
    return scramble(state + np.uint64(count) * _STEP)


@hot
def uniform_ahead(state: Word, count: int) -> float:
    """What the ``count``-th call of ``uniform`` would give from this state. No call waits on another."""
    return _share(word_ahead(state, count))


@hot
def skip(source: Source, count: int) -> None:
    """Moves the stream on as ``count`` calls of ``uniform`` would."""
    source.rng += np.uint64(count) * _STEP


@hot
def substream(key: Word, number: int) -> Word:
    """The starting state of the numbered stream under this key."""
    return key + np.uint64(number + 1) * _SUBSTREAM_STEP


@hot
def exponential(source: Source) -> float:
    """An exponential variate with mean 1, by the ziggurat method."""
    word = _word(source)
    layer = word & np.uint64(255)
    x = _share(word) * _WIDTHS[layer]
    return x if x < _WIDTHS[layer + np.uint64(1)] else _exponential_at_the_edge(source, as_int(layer), x)


@kernel
def _exponential_at_the_edge(source: Source, layer: int, x: float) -> float:
    if layer == 0:
        return _WIDTHS[1] - math.log(uniform(source))
    under = _HEIGHTS[layer] + uniform(source) * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x)
    return x if under else -math.log(uniform(source))


@kernel
def normal(source: Source) -> float:
    """A standard normal variate, by Box and Muller's method."""
    return math.sqrt(2 * exponential(source)) * math.cos(2 * math.pi * uniform(source))


@kernel
def gamma(source: Source, shape: float) -> float:
    """A gamma variate with scale 1, by Marsaglia and Tsang's method."""
    boost = uniform(source) ** (1 / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        z = normal(source)
        v = (1 + z / math.sqrt(9 * d)) ** 3
        if v > 0 and math.log(uniform(source)) < z * z / 2 + d - d * v + d * math.log(v):
            return d * v * boost


@kernel
def binomial(source: Source, trials: int, probability: float) -> int:
    """A binomial variate. It halves the trials at their median, which is beta distributed, until few are left."""
    successes = 0
    while trials > 16:
        rank = (trials + 1) // 2
        below = gamma(source, float(rank))
        median = below / (below + gamma(source, float(trials + 1 - rank)))
        if median < probability:
            successes += rank
            trials, probability = trials - rank, (probability - median) / (1 - median)
        else:
            trials, probability = rank - 1, probability / median
    for _ in range(trials):
        successes += uniform(source) < probability
    return successes


@kernel
def binomial_quantile(trials: float, probability: float, u: float) -> float:
    """The successes in a whole number of trials at the uniform ``u``, by inversion.

    At one ``u``, one more trial adds at most one success. Where some 400 or more are expected, it is normal.
    """
    if probability >= 1 or trials * -math.log1p(-probability) > 400:
        # Tukey's lambda approximation to the normal quantile.
        z = 4.91 * (u**0.14 - (1 - u) ** 0.14)
        mean = trials * probability
        return min(trials, max(0.0, np.rint(mean + z * math.sqrt(mean * (1 - probability)))))
    successes, term = 0.0, (1 - probability) ** trials
    while u > term and successes < trials:
        u -= term
        term *= (trials - successes) / (successes + 1) * probability / (1 - probability)
        successes += 1
    return successes


@kernel
def poissons(source: Source, key: Word, first: int, size: int, mean: float, u: np.ndarray, out: np.ndarray) -> None:
    """Puts ``size`` Poisson counts at the start of ``out``, one from each substream of ``key`` from ``first`` on.

    ``source`` and ``u`` are overwritten. ``u`` and ``out`` hold integers, and are ``LANES`` longer than ``size``.
    """
    if mean <= 0:
        for offset in range(size):
            out[offset] = 0
    elif mean < 14 or (mean < _TOGETHER_BELOW_MEAN and size >= _WORTH_DRAWING_TOGETHER):
        _poissons_by_inversion(key, first, size, mean, u, out)
    else:
        for offset in range(size):
            source.rng = substream(key, first + offset)
            out[offset] = _poisson_by_rejection(source, mean)


@hot
def _poissons_by_inversion(key: Word, first: int, size: int, mean: float, u: np.ndarray, out: np.ndarray) -> None:
    """Climbs the distribution once for all the draws. Comparing them all at each step needs no branch."""
    padded = size if size < _WORTH_DRAWING_TOGETHER else (size + LANES - 1) // LANES * LANES
    lowest, highest = 2**53, 0
    for offset in range(padded):
        # A uniform times 2^53, without passing through a float.
        scaled = as_int(word_ahead(substream(key, first + offset), 1) >> np.uint64(11)) | 1
        u[offset], lowest, highest = scaled, min(lowest, scaled), max(highest, scaled)
    count, term = 0, math.exp(-mean) * 2.0**53
    total = term
    while total < lowest and (count < mean or term > 1):
        count += 1
        term *= mean / count
        total += term
    for offset in range(padded):
        out[offset] = count
    while total < highest and (count < mean or term > 1):
        passed = int(total)
        for offset in range(padded):
            out[offset] += u[offset] > passed
        count += 1
        term *= mean / count
        total += term


@hot
def _poisson_by_rejection(source: Source, mean: float) -> int:
    """Hörmann's transformed rejection (1993), for a mean of 10 or more."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, quick = 0.02483 * b - 0.059, 0.9277 - 3.6224 / (b - 2)
    while True:
        u, v = uniform(source) - 0.5, uniform(source)
        edge = 0.5 - abs(u)
        count = math.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= quick:
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            log_factorial = _LOG_FACTORIAL[count] if count < len(_LOG_FACTORIAL) else math.lgamma(count + 1.0)
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
            if math.log(height) <= count * math.log(mean) - mean - log_factorial:
                return count
