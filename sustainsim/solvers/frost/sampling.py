"""Draws each future's failures, repairs and harvests month by month, compiled.

Every month of every future has its own random stream, so that scenarios stay on common random numbers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sustainsim.core.streams import name_key
from sustainsim.kernels import distributions, variates
from sustainsim.kernels.compiler import EntryPoint, as_int, hot
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.records import Rows, Word
from sustainsim.solvers.demand.walk import Renewing, walk_kernel

FAILED, RETURNED, DEPOT_RETURNED, HARVESTED = range(4)
_LOST, _REPAIRED, _HARVEST = (np.uint64(name_key(name)) for name in ("lost", "repaired", "harvest"))


class Inputs(NamedTuple):
    """What the sampler is given for one part."""

    key: Word
    first: int  # the first future to be drawn
    rate: np.ndarray  # by future and kind of socket
    shapes: np.ndarray  # by future and uncertain life, as are the scales
    scales: np.ndarray
    vendor_months: np.ndarray  # by future, as are the next three: for how long the vendor repairs
    depot_months: np.ndarray  # and when a depot would stop
    repair_yield: np.ndarray
    depot_yield: np.ndarray
    hours: np.ndarray  # by month and kind of socket: the operating hours that fail at `rate`
    known: np.ndarray  # by month, as are the next two: the mean failures of the sockets whose exponential life is given
    alike: np.ndarray  # how many months from this one on have the same `hours` and `known`
    retired: np.ndarray  # the parts that could be harvested
    renewing: Rows[Renewing]  # the sockets whose parts age, with times in months
    distributions: Rows[Component]
    harvest_months: np.ndarray
    delay: int  # the months that a repair takes
    harvest_yield: float


class Scratch(NamedTuple):
    """Working arrays. ``sources`` has one row, and each of the others is LANES longer than the months."""

    sources: Rows[variates.Generator]
    u: np.ndarray
    lost: np.ndarray
    repairable: np.ndarray


@hot
def _count_in_month(failed: np.ndarray, due: float, ordinal: int) -> None:
    failed[min(math.ceil(due - 1e-9), len(failed)) - (due > 1e-9)] += 1


_walk = walk_kernel(_count_in_month)


@hot
def _renewals(given: Inputs, source: variates.Source, key: Word, failed: np.ndarray) -> None:
    """Adds the failures of the sockets whose parts age."""
    for number in range(len(given.renewing)):
        own_key = key + (np.uint64(number + 1) << np.uint64(40))
        _walk(given.distributions, given.renewing[number], source, own_key, failed)


@hot
def _alike_months(
    given: Inputs, scratch: Scratch, future: int, key: Word, first: int, stop: int, counts: np.ndarray
) -> None:
    source, months = scratch.sources[0], stop - first
    by_vendor, fixable, mean = first < given.vendor_months[future], 0.0, given.known[first]
    if first < given.depot_months[future]:
        fixable = given.repair_yield[future] if by_vendor else given.depot_yield[future]
    for kind in range(given.hours.shape[1]):
        mean += given.rate[future, kind] * given.hours[first, kind]
    # Poisson failures split into independent streams of those that can be repaired and the rest.
    variates.poissons(source, key ^ _LOST, first, months, mean * (1 - fixable), scratch.u, scratch.lost)
    variates.poissons(source, key ^ _REPAIRED, first, months, mean * fixable, scratch.u, scratch.repairable)
    failed, returned = counts[FAILED, first:stop], counts[RETURNED if by_vendor else DEPOT_RETURNED]
    returned = returned[first + given.delay : stop + given.delay]
    for offset in range(len(returned) if len(given.renewing) and fixable else 0):
        source.rng = variates.substream(key, first + offset)
        returned[offset] = variates.binomial(source, as_int(failed[offset]), fixable)
    for offset in range(months):
        failed[offset] += scratch.lost[offset] + scratch.repairable[offset]
    for offset in range(len(returned)):
        returned[offset] += scratch.repairable[offset]


def _sampler(digest: int) -> Callable[..., int]:
    def sample_futures(given: Inputs, scratch: Scratch, out: np.ndarray) -> int:
        """Fills ``out``, which is zero, by future, kind and month."""
        source = scratch.sources[0]
        for row in range(len(out)):
            future, counts, month = given.first + row, out[row], as_int(0)
            key = variates.scramble(given.key ^ variates.scramble(np.uint64(future + 1)))
            distributions.set_drawn(given.distributions, given.shapes[future], given.scales[future])
            _renewals(given, source, key, counts[FAILED])
            while month < out.shape[2]:
                stop = month + given.alike[month]
                for change in (given.vendor_months[future], given.depot_months[future]):
                    stop = min(stop, change) if month < change else stop
                _alike_months(given, scratch, future, key, month, stop, counts)
                month = stop
            for month in given.harvest_months:
                source.rng = variates.substream(key ^ _HARVEST, month)
                counts[HARVESTED, month] = variates.binomial(source, given.retired[month], given.harvest_yield)
        return digest

    return sample_futures


sample_futures = EntryPoint(_sampler, "FROST")
