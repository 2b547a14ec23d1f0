"""Random streams from one seed, keyed by replication and by name, never by worker or batch."""

import hashlib
import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from sustainsim.core.distributions import Distribution

DEFAULT_SEED = 1
_GOLDEN = 0x9E3779B97F4A7C15  # SplitMix64's step


def name_key(*name: object) -> int:
    return int.from_bytes(hashlib.blake2b(repr(name).encode(), digest_size=8).digest(), "little")


def named_stream(seed: int, replication: int, *name: object) -> np.random.Generator:
    """The same name gives the same numbers in two alternatives, whatever else differs between them."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(replication, name_key(*name))))


def replication_key(seed: int, replication: int) -> np.uint64:
    """What a compiled kernel combines with each ``name_key`` to start its streams."""
    return np.random.SeedSequence(seed, spawn_key=(replication,)).generate_state(1, np.uint64)[0]


def _mixed(words: np.ndarray) -> np.ndarray:
    words = (words ^ (words >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    words = (words ^ (words >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return words ^ (words >> np.uint64(31))


def _hashed(seed: int, replications: range, keys: np.ndarray) -> np.ndarray:
    """A word for each replication and key, by SplitMix64. A generator for each of a million would take minutes."""
    numbers = np.arange(replications.start, replications.stop, dtype=np.uint64)[:, None]
    return _mixed(_mixed(keys ^ np.uint64(name_key(int(seed)))) + numbers * np.uint64(_GOLDEN))


def normal_pairs(seed: int, replications: range, keys: np.ndarray) -> np.ndarray:
    """Two standard normals for each replication and each ``name_key``, as an array in that order of axes."""
    first = _hashed(seed, replications, keys)
    radius, angle = (((words >> np.uint64(11)) + 0.5) / 2**53 for words in (first, _mixed(~first)))
    return np.sqrt(-2 * np.log(radius)) * np.array([np.cos(2 * np.pi * angle), np.sin(2 * np.pi * angle)])


def normal_rows(seed: int, replications: range, keys: np.ndarray, count: int) -> np.ndarray:
    """Standard normals by replication, ``name_key`` and place in a row. A longer row begins with a shorter one.

    For speed each is one of 65,536 quantiles, which reach 4.3 standard deviations.
    """
    offsets = np.arange(1, math.ceil(count / 4) + 1, dtype=np.uint64) * np.uint64(_GOLDEN)
    words = _mixed(_hashed(seed, replications, keys)[:, :, None] + offsets)
    return _normal_quantiles()[words.astype("<u8", copy=False).view("<u2")[:, :, :count]]


@cache
def _normal_quantiles() -> np.ndarray:
    from statistics import NormalDist

    lower = np.array(list(map(NormalDist().inv_cdf, ((np.arange(2**15) + 0.5) / 2**16).tolist())))
    return np.append(lower, -lower)


def draws(distribution: Distribution, rng: np.random.Generator) -> Iterator[float]:
    """Endless single draws, made in growing blocks because NumPy's cost is mostly per call."""
    size = 4
    while True:
        yield from distribution.sample(rng, size).tolist()
        size = min(4 * size, 1024)


def uniforms(rng: np.random.Generator) -> Iterator[float]:
    return draws(Distribution("uniform", (0.0, 1.0)), rng)


def drawn_for_each(distribution: Distribution, seed: int, count: int, *name: object) -> np.ndarray:
    """One value for each of ``count`` replications, made before they are shared out among workers."""
    if distribution.is_constant:
        return np.full(count, distribution.mean)
    return distribution.sample(named_stream(seed, 0, *name), count)


def drawn_once(distribution: Distribution, seed: int, replications: range, *name: object) -> np.ndarray:
    """One value for each replication."""
    if distribution.is_constant:
        return np.full(len(replications), distribution.mean)
    return np.array([distribution.sample(named_stream(seed, n, *name), 1)[0] for n in replications])
