"""Draws the first failures of a stream in order: one at a time, or ahead of time in blocks, to the same numbers."""

import math
from collections.abc import Callable

import numpy as np

from sustainsim.engines.array.fleet.sockets import next_life, paced
from sustainsim.engines.array.fleet.state import FleetScalars, Stream
from sustainsim.kernels import distributions, variates
from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.elementary import log
from sustainsim.kernels.records import Rows, Word

_BLOCK = 16


@kernel
def draw_next(table: Rows[Component], clocks: np.ndarray, stream: Stream) -> None:
    """Draws one more failure. Among n sockets, its cumulative hazard is Exp(1) / n further on."""
    if stream.undrawn == 0:
        stream.next_time = math.inf
        return
    stream.hazard += -log(variates.uniform(stream)) / stream.undrawn
    stream.undrawn -= 1
    age = distributions.age_at_hazard(table, stream.distribution, stream.hazard)
    stream.next_time = stream.born + paced(table, clocks, stream, stream.born, age) * stream.stretch


def _block_kernel(quantile: Callable[..., float], age: Callable[..., float]) -> Callable[..., None]:
    """Each loop is short, has no branches and fills one array, so the processor takes several entries at once."""

    @kernel
    def draw_block(row: Component, stream: Stream, times: np.ndarray, lives: np.ndarray) -> None:
        a, b, c, born, stretch = row.a, row.b, row.c, stream.born, stream.stretch
        state, undrawn, hazard, first = stream.rng, stream.undrawn, stream.hazard, np.uint64(stream.drawn)
        count = min(_BLOCK, undrawn + 1)
        for k in range(_BLOCK):
            times[first + np.uint64(k)] = variates.uniform_ahead(state, 2 * k + 2)
        for k in range(_BLOCK):
            lives[first + np.uint64(k)] = variates.uniform_ahead(state, 2 * k + 1)
        for k in range(_BLOCK):
            entry = first + np.uint64(k)
            # AVX2 converts several integers to floats at once only if they have 32 bits.
            times[entry] = -log(times[entry]) / max(float(undrawn) - float(np.int32(k)), 1.0)
        for k in range(count):
            entry = first + np.uint64(k)
            lives[entry] = quantile(a, b, c, lives[entry])
        # Each entry holds the step to the next failure. It gets its own hazard, and then its time.
        for k in range(_BLOCK):
            entry = first + np.uint64(k)
            times[entry], hazard = hazard, hazard + times[entry]
        for k in range(count):
            entry = first + np.uint64(k)
            times[entry] = born + age(a, b, c, times[entry]) * stretch
        variates.skip(stream, 2 * _BLOCK)
        stream.drawn += count
        stream.undrawn, stream.hazard = max(undrawn - _BLOCK, 0), hazard
        stream.next_time = born + age(a, b, c, hazard) * stretch if undrawn >= _BLOCK else math.inf

    return draw_block


_uniform_block = _block_kernel(distributions.uniform_quantile, distributions.uniform_age)
_weibull_block = _block_kernel(distributions.weibull_quantile, distributions.weibull_age)
_exponential_block = _block_kernel(distributions.exponential_quantile, distributions.exponential_age)


@hot
def _make_room(times: np.ndarray, lives: np.ndarray, run: FleetScalars, stream: Stream) -> bool:
    """Moves the failures in hand to the start of the stream's part of the buffer, or of a larger one."""
    held = stream.drawn - stream.cursor
    if held + _BLOCK > stream.room:
        room = (held + _BLOCK) * 3 // 2
        if run.buffer_used + room > len(times):
            return False
        stream.base, stream.room = run.buffer_used, room
        run.buffer_used += room
    for offset in range(held):
        new, old = np.uint64(stream.base + offset), np.uint64(stream.cursor + offset)
        times[new], lives[new] = times[old], lives[old]
    stream.cursor, stream.drawn = stream.base, stream.base + held
    return True


@kernel
def _pace_block(
    table: Rows[Component], clocks: np.ndarray, stream: Stream, times: np.ndarray, lives: np.ndarray, first: int
) -> None:
    """A block is drawn at a pace of 1."""
    born, stretch, start, stop = stream.born, stream.stretch, np.uint64(first), np.uint64(stream.drawn)
    if table[stream.distribution].family == distributions.EXPONENTIAL:
        _pace_in_order(clocks, stream, times, start, stop)
    else:
        for entry in range(start, stop):
            times[entry] = born + paced(table, clocks, stream, born, (times[entry] - born) / stretch) * stretch
    for entry in range(start, stop):
        lives[entry] = paced(table, clocks, stream, times[entry], lives[entry])
    stream.next_time = born + paced(table, clocks, stream, born, (stream.next_time - born) / stretch) * stretch


@hot
def _pace_in_order(clocks: np.ndarray, stream: Stream, times: np.ndarray, start: Word, stop: Word) -> None:
    """What ``paced`` does at a constant rate, where a pace only changes the clock. Rising times need only one pass."""
    last, cell, now = clocks.shape[1] - 1, 0, max(stream.born, 0.0)
    while cell < last and clocks[0, cell + 1] <= now:
        cell += 1
    unpaced = now  # the time at a pace of 1 that has come by ``now``
    for entry in range(start, stop):
        while cell < last and times[entry] > unpaced + clocks[stream.clock, cell] * (clocks[0, cell + 1] - now):
            unpaced += clocks[stream.clock, cell] * (clocks[0, cell + 1] - now)
            cell += 1
            now = clocks[0, cell]
        pace = clocks[stream.clock, cell] if cell < last else 1.0
        times[entry] = now + (times[entry] - unpaced) / pace


@kernel
def draw_ahead(
    table: Rows[Component],
    clocks: np.ndarray,
    run: FleetScalars,
    stream: Stream,
    times: np.ndarray,
    lives: np.ndarray,
    most: int,
) -> None:
    """Draws the period's failures, unless they are more than ``most`` or than the buffer holds."""
    row = table[stream.distribution]
    while stream.next_time <= run.period_end and stream.drawn - stream.cursor < most:
        if stream.drawn + _BLOCK > stream.base + stream.room and not _make_room(times, lives, run, stream):
            return
        first = as_int(stream.drawn)
        if row.parts == 1 and row.family == distributions.UNIFORM:
            _uniform_block(row, stream, times, lives)
        elif row.parts == 1 and row.family == distributions.WEIBULL:
            _weibull_block(row, stream, times, lives)
        elif row.parts == 1 and row.family == distributions.EXPONENTIAL:
            _exponential_block(row, stream, times, lives)
        else:
            times[stream.drawn], lives[stream.drawn] = stream.next_time, next_life(table, stream, stream)
            stream.drawn += 1
            draw_next(table, clocks, stream)
        if stream.clock:
            _pace_block(table, clocks, stream, times, lives, first)
