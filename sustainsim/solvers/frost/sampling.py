"""Draws each future's failures, repairs and harvests month by month, compiled.

Every month of every future has its own random stream, so that scenarios stay on common random numbers.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sustainsim.core.streams import name_key
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.kernels import distributions, variates
from sustainsim.kernels.compiler import EntryPoint, as_int, hot
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.records import Rows, Word
from sustainsim.solvers.demand.walk import Renewing, walk_kernel

FAILED, RETURNED, DEPOT_RETURNED, HARVESTED = COUNTED = range(4)
_SOCKET_BITS = np.uint64(40)  # of a stream's key, so that the sockets of two groups never share one
_LOST, _REPAIRED, _HARVEST = (np.uint64(name_key(name)) for name in ("lost", "repaired", "harvest"))


class Given(NamedTuple):
    """What the sampler is given for one part."""

    key: Word
    first: int  # the first future to be drawn
    rate: np.ndarray  # by future and kind of socket
    shapes: np.ndarray  # by future and uncertain life, as are the scales
    scales: np.ndarray
    clocks: np.ndarray  # by future, with the knots in months
    vendor_months: np.ndarray  # by future, as are the next three: for how long the vendor repairs
    depot_months: np.ndarray  # and when a depot would stop
    repair_yield: np.ndarray
    depot_yield: np.ndarray
    hours: np.ndarray  # by month and kind of socket: the operating hours that fail at `rate`
    known: (
        np.ndarray
    )  # by month, as are the next three: the mean failures of the sockets whose exponential life is given
    cell: np.ndarray  # that of the clocks in which the month lies
    alike: np.ndarray  # how many months from this one on have the same `hours`, `known` and `cell`
    clock: np.ndarray  # by kind of socket: its row of the clocks, or 0
    retired: np.ndarray  # by month: the parts that could be harvested
    renewing: Rows[Renewing]  # the sockets whose parts age or fail in batches, with times in months
    distributions: Rows[Component]
    harvest_months: np.ndarray
    delay: int  # the months that a repair takes
    harvest_yield: float


class Scratch(NamedTuple):
    """Working arrays. ``sources`` has one row, and each of the others is LANES longer than the months."""

    sources: Rows[variates.Generator]
    uniforms: np.ndarray
    lost: np.ndarray
    repairable: np.ndarray


@hot
def _count_in_month(failed: np.ndarray, due: float, ordinal: int, pieces: int) -> None:
    """A failure on the turn of a month counts in the month that it ends."""
    months_begun = min(math.ceil(due - SAME_DATE), len(failed))
    failed[max(0, months_begun - 1)] += pieces


_walk = walk_kernel(_count_in_month)


@hot
def _draw_span(given: Given, scratch: Scratch, future: int, key: Word, first: int, stop: int, out: np.ndarray) -> None:
    """Adds the failures at a constant rate, and all repairs, for a span of months in which no rate changes."""
    source, months = scratch.sources[0], stop - first
    repair_yield, returned = 0.0, out[RETURNED]
    if first < given.vendor_months[future]:
        repair_yield = given.repair_yield[future]
    elif first < given.depot_months[future]:
        repair_yield, returned = given.depot_yield[future], out[DEPOT_RETURNED]
    mean = given.known[first]
    for kind in range(given.hours.shape[1]):
        pace = given.clocks[future, given.clock[kind], given.cell[first]] if given.clock[kind] else 1.0
        mean += given.rate[future, kind] * given.hours[first, kind] * pace
    # Poisson thinning: those that can be repaired and the rest are independent Poisson streams.
    variates.poissons(source, key ^ _LOST, first, months, mean * (1 - repair_yield), scratch.uniforms, scratch.lost)
    variates.poissons(source, key ^ _REPAIRED, first, months, mean * repair_yield, scratch.uniforms, scratch.repairable)
    failed, returned = out[FAILED, first:stop], returned[first + given.delay : stop + given.delay]
    if len(given.renewing) and repair_yield:
        # So far, ``failed`` holds only the failures of the ``renewing`` sockets.
        for offset in range(len(returned)):
            source.rng = variates.substream(key, first + offset)
            returned[offset] = variates.binomial(source, as_int(failed[offset]), repair_yield)
    for offset in range(months):
        failed[offset] += scratch.lost[offset] + scratch.repairable[offset]
    for offset in range(len(returned)):
        returned[offset] += scratch.repairable[offset]


def _sampler(digest: int) -> Callable[..., int]:
    def sample_futures(given: Given, scratch: Scratch, out: np.ndarray) -> int:
        """Fills ``out``, which is zero, by future, kind and month."""
        source = scratch.sources[0]
        for row in range(len(out)):
            future, counts = given.first + row, out[row]
            key = variates.scramble(given.key ^ variates.scramble(np.uint64(future + 1)))
            distributions.set_drawn(given.distributions, given.shapes[future], given.scales[future])
            for group in range(len(given.renewing)):
                group_key = key + (np.uint64(group + 1) << _SOCKET_BITS)
                _walk(
                    given.distributions, given.clocks[future], given.renewing[group], source, group_key, counts[FAILED]
                )
            month = as_int(0)
            while month < out.shape[2]:
                stop = month + given.alike[month]
                for change in (given.vendor_months[future], given.depot_months[future]):
                    if month < change < stop:
                        stop = change
                _draw_span(given, scratch, future, key, month, stop, counts)
                month = stop
            for month in given.harvest_months:
                source.rng = variates.substream(key ^ _HARVEST, month)
                counts[HARVESTED, month] = variates.binomial(source, given.retired[month], given.harvest_yield)
        return digest

    return sample_futures


sample_futures = EntryPoint(_sampler, "FROST")
