"""Draws the first failures of a stream in order: one at a time, or ahead of time in blocks, to the same numbers."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sustainsim.engines.array import chance, laws
from sustainsim.engines.array.compiler import hot, kernel
from sustainsim.engines.array.elementary import log
from sustainsim.engines.array.fleet.sockets import next_life

_BLOCK = 16


@kernel
def draw_next(table: Any, stream: Any) -> None:
    """Among n sockets, the cumulative hazard of the next failure is Exp(1) / n further on."""
    if stream.undrawn == 0:
        stream.next_time = math.inf
        return
    stream.hazard += -log(chance.uniform(stream)) / stream.undrawn
    stream.undrawn -= 1
    stream.next_time = stream.born + laws.age_at_hazard(table, stream.law, stream.hazard) * stream.stretch


def _block_kernel(quantile: Callable[..., float], age: Callable[..., float]) -> Callable[[Any, Any, Any], None]:
    """The first and last loops have a fixed length and no branches, so the processor takes several rows at once."""

    @kernel
    def draw_block(row: Any, stream: Any, buffer: Any) -> None:
        a, b, c, born, stretch = row.a, row.b, row.c, stream.born, stream.stretch
        state, undrawn, hazard, first = stream.rng, stream.undrawn, stream.hazard, np.uint64(stream.drawn)
        for k in range(_BLOCK):
            failure = buffer[first + np.uint64(k)]
            failure.next_life = chance.uniform_ahead(state, 2 * k + 1)
            failure.time = -log(chance.uniform_ahead(state, 2 * k + 2)) / max(undrawn - k, 1)
        # Each row holds the step to the next failure. It gets its own hazard, and then its time.
        for k in range(_BLOCK):
            failure = buffer[first + np.uint64(k)]
            failure.time, hazard = hazard, hazard + failure.time
        count = min(_BLOCK, undrawn + 1)
        for k in range(count):
            failure = buffer[first + np.uint64(k)]
            failure.time = born + age(a, b, c, failure.time) * stretch
            failure.next_life = quantile(a, b, c, failure.next_life)
        chance.skip(stream, 2 * _BLOCK)
        stream.drawn += count
        stream.undrawn, stream.hazard = max(undrawn - _BLOCK, 0), hazard
        stream.next_time = born + age(a, b, c, hazard) * stretch if undrawn >= _BLOCK else math.inf

    return draw_block


_uniform_block = _block_kernel(laws.uniform_quantile, laws.uniform_age)
_weibull_block = _block_kernel(laws.weibull_quantile, laws.weibull_age)
_exponential_block = _block_kernel(laws.exponential_quantile, laws.exponential_age)


@hot
def _make_room(buffer: Any, run: Any, stream: Any) -> bool:
    """Moves the failures in hand to the start of the stream's part of the buffer, or of a larger one."""
    held = stream.drawn - stream.cursor
    if held + _BLOCK > stream.room:
        room = (held + _BLOCK) * 3 // 2
        if run.buffer_used + room > len(buffer):
            return False
        stream.base, stream.room = run.buffer_used, room
        run.buffer_used += room
    for offset in range(held):
        buffer[np.uint64(stream.base + offset)] = buffer[np.uint64(stream.cursor + offset)]
    stream.cursor, stream.drawn = stream.base, stream.base + held
    return True


@kernel
def draw_ahead(table: Any, run: Any, stream: Any, buffer: Any, most: int) -> None:
    """Draws the period's failures, unless they are more than ``most`` or than the buffer holds."""
    row = table[stream.law]
    while stream.next_time <= run.period_end and stream.drawn - stream.cursor < most:
        if stream.drawn + _BLOCK > stream.base + stream.room and not _make_room(buffer, run, stream):
            return
        if row.parts == 1 and row.family == laws.UNIFORM:
            _uniform_block(row, stream, buffer)
        elif row.parts == 1 and row.family == laws.WEIBULL:
            _weibull_block(row, stream, buffer)
        elif row.parts == 1 and row.family == laws.EXPONENTIAL:
            _exponential_block(row, stream, buffer)
        else:
            failure = buffer[stream.drawn]
            failure.time, failure.next_life = stream.next_time, next_life(table, stream, stream)
            stream.drawn += 1
            draw_next(table, stream)
