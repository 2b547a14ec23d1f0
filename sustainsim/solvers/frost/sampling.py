"""Draws each future's failures, repairs and harvests month by month, compiled.

Every month of every future has its own random stream, so that scenarios stay on common random numbers.
"""

import math
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np

from sustainsim.core.streams import name_key
from sustainsim.kernels import distributions as laws
from sustainsim.kernels import variates
from sustainsim.kernels.compiler import EntryPoint, as_int, hot, kernel
from sustainsim.kernels.records import record_type

FAILED, RETURNED, DEPOT_RETURNED, HARVESTED = range(4)
SOURCE = record_type(words="rng")
LANES = 32  # loops over a multiple of this leave no remainder to be taken one at a time
_TOGETHER_BELOW, _WORTH_DRAWING_TOGETHER = 200.0, 6  # a mean, and a number of months
RENEWING = record_type(floats="since until stretch", integers="copies law")  # times in months
# By future: rate, vendor_months, repair_yield and depot_yield. By month: hours, known, alike and retired.
Inputs = namedtuple(
    "Inputs",
    "key first rate vendor_months repair_yield depot_yield hours known alike retired renewing laws harvest_months delay"
    " harvest_yield",
)
# Each is LANES longer than the months.
Scratch = namedtuple("Scratch", "sources lucks lost more")
_MONTH = np.uint64(0xD1342543DE82EF95)
_LOST, _REPAIRED, _HARVEST = (np.uint64(name_key(name)) for name in ("lost", "repaired", "harvest"))
_LOG_FACTORIAL = np.array([math.lgamma(n + 1) for n in range(2048)])


@hot
def _month_state(key: Any, month: int) -> Any:
    return key + np.uint64(month + 1) * _MONTH


@kernel
def _poissons(s: Any, key: Any, first: int, months: int, mean: float, out: Any) -> None:
    """Draws for some months with one mean, into the start of ``out``."""
    if mean <= 0:
        for offset in range(months):
            out[offset] = 0
    elif mean < 14 or (mean < _TOGETHER_BELOW and months >= _WORTH_DRAWING_TOGETHER):
        _by_inversion(s.lucks, key, first, months, mean, out)
    else:
        for offset in range(months):
            s.sources[0].rng = _month_state(key, first + offset)
            out[offset] = _by_rejection(s.sources[0], mean)


@hot
def _by_inversion(lucks: Any, key: Any, first: int, months: int, mean: float, out: Any) -> None:
    """Climbs the distribution once for all the months. Comparing them all at each step needs no branch."""
    padded = months if months < _WORTH_DRAWING_TOGETHER else (months + LANES - 1) // LANES * LANES
    lowest, highest = 2**53, 0
    for offset in range(padded):
        # A uniform times 2^53, without passing through a float.
        luck = as_int(variates.word_ahead(_month_state(key, first + offset), 1) >> np.uint64(11)) | 1
        lucks[offset], lowest, highest = luck, min(lowest, luck), max(highest, luck)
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
            out[offset] += lucks[offset] > passed
        count += 1
        term *= mean / count
        total += term


@hot
def _by_rejection(source: Any, mean: float) -> int:
    """Hörmann's transformed rejection (1993)."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, quick = 0.02483 * b - 0.059, 0.9277 - 3.6224 / (b - 2)
    while True:
        u, v = variates.uniform(source) - 0.5, variates.uniform(source)
        edge = 0.5 - abs(u)
        count = math.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= quick:
            return count
        if count >= 0 and (edge >= 0.013 or v <= edge):
            log_factorial = _LOG_FACTORIAL[count] if count < len(_LOG_FACTORIAL) else math.lgamma(count + 1.0)
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)
            if math.log(height) <= count * math.log(mean) - mean - log_factorial:
                return count


@kernel
def _renewals(given: Any, source: Any, key: Any, failed: Any) -> None:
    for number in range(len(given.renewing)):
        sockets = given.renewing[number]
        for socket in range(sockets.copies):
            source.rng = variates.scramble(key + np.uint64(socket) + (np.uint64(number + 1) << np.uint64(40)))
            due = sockets.since + laws.draw(given.laws, sockets.law, source) * sockets.stretch
            while due <= sockets.until:
                if due > 0:
                    failed[min(math.ceil(due - 1e-9), len(failed)) - (due > 1e-9)] += 1
                due += laws.draw(given.laws, sockets.law, source) * sockets.stretch


@hot
def _alike_months(
    given: Any, s: Any, future: int, key: Any, first: int, stop: int, by_vendor: bool, counts: Any
) -> None:
    source, months = s.sources[0], stop - first
    fixable = given.repair_yield[future] if by_vendor else given.depot_yield[future]
    mean = given.rate[future] * given.hours[first] + given.known[first]
    # Poisson failures split into independent streams of those that can be repaired and the rest.
    _poissons(s, key ^ _LOST, first, months, mean * (1 - fixable), s.lost)
    _poissons(s, key ^ _REPAIRED, first, months, mean * fixable, s.more)
    failed, returned = counts[FAILED, first:stop], counts[RETURNED if by_vendor else DEPOT_RETURNED]
    returned = returned[first + given.delay : stop + given.delay]
    for offset in range(len(returned) if len(given.renewing) and fixable else 0):
        source.rng = _month_state(key, first + offset)
        returned[offset] = variates.binomial(source, as_int(failed[offset]), fixable)
    for offset in range(months):
        failed[offset] += s.lost[offset] + s.more[offset]
    for offset in range(len(returned)):
        returned[offset] += s.more[offset]


def _sampler(digest: int) -> Callable[..., int]:
    def sample_futures(given: Any, s: Any, out: Any) -> int:
        """Fills ``out``, which is zero, by future, kind and month."""
        source = s.sources[0]
        for row in range(len(out)):
            future, counts, month = given.first + row, out[row], as_int(0)
            key = variates.scramble(given.key ^ variates.scramble(np.uint64(future + 1)))
            _renewals(given, source, key, counts[FAILED])
            while month < out.shape[2]:
                stop, by_vendor = month + given.alike[month], month < given.vendor_months[future]
                stop = min(stop, given.vendor_months[future]) if by_vendor else stop
                _alike_months(given, s, future, key, month, stop, by_vendor, counts)
                month = stop
            for month in given.harvest_months:
                source.rng = _month_state(key ^ _HARVEST, month)
                counts[HARVESTED, month] = variates.binomial(source, given.retired[month], given.harvest_yield)
        return digest

    return sample_futures


sample_futures = EntryPoint(_sampler, "FROST")
