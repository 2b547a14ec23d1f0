"""Draws each future's failures, repairs and harvests month by month, compiled.

Every month of every future has its own random stream, so that scenarios stay on common random numbers.
"""

import math
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np

from sustainsim.engines.array import chance, laws
from sustainsim.engines.array.compiler import entry_point, hot, kernel
from sustainsim.engines.array.layout import record_type
from sustainsim.model.compiled import as_int

FAILED, RETURNED, DEPOT_RETURNED, HARVESTED = range(4)
SOURCE = record_type(words="rng")
# The last mean that was drawn from, with what was worked out for it.
_GUIDES, _TABLED_BELOW, _WORTH_A_TABLE = 128, 200.0, 6
POISSON = np.dtype(
    [(name, "f8") for name in "mean none log_mean a b log_scale quick".split()]
    + [("tabled", "i8"), ("upto", "f8", 400), ("guide", "i2", _GUIDES)]
)
RENEWING = record_type(floats="since until stretch", integers="copies law")  # times in months
# By future: rate, repair_end (in months), repair_yield and depot_yield. By month: the rest, up to `renewing`.
Inputs = namedtuple(
    "Inputs",
    "key first rate repair_end repair_yield depot_yield hours known alike retired renewing laws months delay"
    " harvest_yield",
)
_MONTH = np.uint64(0xD1342543DE82EF95)
_LOG_FACTORIAL = np.array([math.lgamma(n + 1) for n in range(2048)])


@hot
def poisson(source: Any, p: Any, mean: float, alike: int) -> int:
    """From a table if the mean holds for ``alike`` months to come, else afresh."""
    if mean <= 0:
        return 0
    if mean != p.mean:
        _set_up(p, mean, alike)
    if not p.tabled:
        return _untabled(source, p, mean)
    luck = chance.uniform(source)
    count = np.uint64(p.guide[np.uint64(int(luck * _GUIDES))])
    # The first step is taken in arithmetic, since a branch on it would often be mispredicted.
    count += np.uint64(p.upto[count] < luck)
    while p.upto[count] < luck:
        count += np.uint64(1)
    return as_int(count)


@kernel
def _set_up(p: Any, mean: float, alike: int) -> None:
    p.mean, p.none, p.tabled = mean, math.exp(-mean), mean < _TABLED_BELOW and alike >= _WORTH_A_TABLE
    if p.tabled:
        count, term, total, guided = 0, p.none, p.none, 0
        while count < mean or term > 1e-16:
            p.upto[count] = total
            while guided < min(total * _GUIDES, _GUIDES):
                p.guide[guided], guided = count, guided + 1
            count += 1
            term *= mean / count
            total += term
        p.upto[count] = 1.0
    elif mean >= 14:
        p.log_mean, p.b = math.log(mean), 0.931 + 2.53 * math.sqrt(mean)
        p.a, p.quick = 0.02483 * p.b - 0.059, 0.9277 - 3.6224 / (p.b - 2)
        p.log_scale = 1.1239 + 1.1328 / (p.b - 3.4)


@kernel
def _untabled(source: Any, p: Any, mean: float) -> int:
    """By inversion for a small mean, else by Hörmann's transformed rejection (1993)."""
    if mean < 14:
        count, term = 0, p.none
        left = chance.uniform(source) - term
        while left > 0 and count < 200:
            count += 1
            term *= mean / count
            left -= term
        return count
    while True:
        u, v = chance.uniform(source) - 0.5, chance.uniform(source)
        edge = 0.5 - abs(u)
        count = math.floor((2 * p.a / edge + p.b) * u + mean + 0.43)
        if edge >= 0.07 and v <= p.quick:
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            log_factorial = _LOG_FACTORIAL[count] if count < len(_LOG_FACTORIAL) else math.lgamma(count + 1.0)
            if math.log(v * p.log_scale / (p.a / edge**2 + p.b)) <= count * p.log_mean - mean - log_factorial:
                return count


@kernel
def _renewals(given: Any, source: Any, key: Any, failed: Any) -> None:
    for number in range(len(given.renewing)):
        sockets = given.renewing[number]
        for socket in range(sockets.copies):
            source.rng = chance.scramble(key + np.uint64(socket) + (np.uint64(number + 1) << np.uint64(40)))
            due = sockets.since + laws.draw(given.laws, sockets.law, source) * sockets.stretch
            while due <= sockets.until:
                if due > 0:
                    failed[min(math.ceil(due - 1e-9), len(failed)) - (due > 1e-9)] += 1
                due += laws.draw(given.laws, sockets.law, source) * sockets.stretch


def _sampler(digest: int) -> Callable[..., Any]:
    def sample_futures(given: Any, sources: Any, caches: Any, out: Any) -> int:
        """Fills ``out``, which is zero, by future, kind and month."""
        source, months = sources[0], out.shape[2]
        for row in range(len(out)):
            future, counts = given.first + row, out[row]
            key = chance.scramble(given.key ^ chance.scramble(np.uint64(future + 1)))
            _renewals(given, source, key, counts[FAILED])
            caches[0].mean = caches[1].mean = 0.0
            rate, repair_end = given.rate[future], given.repair_end[future]
            for month in range(months):
                source.rng = key + np.uint64(month + 1) * _MONTH
                by_vendor = given.months[month + 1] <= repair_end + 1e-9
                fixable = given.repair_yield[future] if by_vendor else given.depot_yield[future]
                mean, fixed = rate * given.hours[month] + given.known[month], 0
                if counts[FAILED, month] and fixable:
                    fixed = chance.binomial(source, as_int(counts[FAILED, month]), fixable)
                # Poisson failures split into independent streams of those that can be repaired and the rest.
                lost = poisson(source, caches[0], mean * (1 - fixable), given.alike[month])
                more = poisson(source, caches[1], mean * fixable, given.alike[month])
                counts[FAILED, month] += lost + more
                if month + given.delay < months:
                    counts[RETURNED if by_vendor else DEPOT_RETURNED, month + given.delay] = fixed + more
                if given.retired[month]:
                    counts[HARVESTED, month] = chance.binomial(source, given.retired[month], given.harvest_yield)
        return digest

    return sample_futures


sample_futures = entry_point(_sampler, "FROST")
