"""The first failures of each stream: drawn in order, and either queued or settled in bulk."""

import math
from typing import Any

import numpy as np

from sustainsim.engines.array import chance, laws
from sustainsim.engines.array.books import charge_repairs, discounted_hours
from sustainsim.engines.array.compiler import hot, kernel
from sustainsim.engines.array.fleet.sockets import next_life, refill, renew_freely
from sustainsim.engines.array.heap import push
from sustainsim.engines.array.layout import NONE, SPARE_PART
from sustainsim.model.compiled import as_int

_NEVER_IF = np.array([0.0, math.inf])  # a look-up in place of a branch that could not be predicted


@kernel
def _age_at_hazard(table: Any, law: int, total: float) -> float:
    return laws.age_at_hazard(table, law, total)


@hot
def _next_share(share: float, step: float) -> float:
    """The share of first parts that have failed, after this step in the cumulative hazard."""
    return share + (1 - share) * laws.one_minus_exp(step)


@hot
def draw_next(table: Any, stream: Any) -> None:
    """Among n sockets, the cumulative hazard of the next failure is Exp(1) / n further on."""
    if stream.undrawn == 0:
        stream.next_time = math.inf
        return
    step = chance.exponential(stream) / stream.undrawn
    stream.undrawn -= 1
    if stream.uniform_span:
        stream.share = _next_share(stream.share, step)
        stream.next_time = stream.born + stream.uniform_low + stream.uniform_span * stream.share
    else:
        stream.hazard += step
        stream.next_time = stream.born + _age_at_hazard(table, stream.law, stream.hazard) * stream.stretch


@kernel
def start_stream(w: Any, number: int, sockets: int) -> None:
    run, stream = w.run[0], w.streams[number]
    stream.undrawn = stream.originals = sockets
    draw_next(w.laws, stream)
    while stream.next_time <= stream.obsolete_at:
        stream.originals -= 1
        due, life = renew_freely(w.laws, run, stream, stream, stream.next_time)
        refill(w, number, due, life)
        draw_next(w.laws, stream)


@hot
def is_real(stream: Any, chooser: Any) -> bool:
    """Whether the failure just drawn is of an original that is still in service. Counts it either way."""
    if stream.originals == 0:
        return False
    if stream.ghosts and chance.uniform(chooser) * (stream.originals + stream.ghosts) >= stream.originals:
        stream.ghosts -= 1
        return False
    stream.originals -= 1
    return True


@hot
def enqueue(w: Any, number: int) -> None:
    """Queues the stream's next failure, if it falls in this period. A stream is a negative subject."""
    run, stream = w.run[0], w.streams[number]
    time = w.buffer[stream.cursor].time if stream.cursor < stream.stop else stream.next_time
    if time <= run.period_end and stream.originals:
        push(w.heap, run, time, as_int(stream.line) << 44, -1 - number, as_int(0))


@hot
def take_next(w: Any, stream: Any) -> float:
    """Moves past the stream's next failure, and gives the life of the part that would replace it."""
    if stream.cursor < stream.stop:
        stream.cursor += 1
        return w.buffer[stream.cursor - 1].next_life
    life = next_life(w.laws, stream, stream)
    draw_next(w.laws, stream)
    return life


@hot
def _first_stocked(w: Any, stream: Any) -> int:
    for position in range(stream.first_store, stream.stop_store):
        store = w.stores[w.lists[position]]
        if store.degrades:
            break
        if store.good:
            return w.lists[position]
    return NONE


@hot
def _draw_uniform_ahead(row: Any, stream: Any, buffer: Any, end: int, limit: int, until: float) -> tuple[int, bool]:
    """As ``_draw_ahead``, number for number, for the uniform life that a failure history gives."""
    time, share, undrawn, soonest = stream.next_time, stream.share, stream.undrawn, math.inf
    low, span, stretch, quiet_above = row.a, row.b - row.a, stream.stretch, stream.quiet_above
    first, spread = stream.born + stream.uniform_low, stream.uniform_span
    while time <= until and end < limit:
        luck, failure = chance.uniform(stream), buffer[np.uint64(end)]
        life = low + span * luck + _NEVER_IF[np.uint64(luck > quiet_above)]
        failure.time, failure.next_life = time, life
        soonest, end, time = min(soonest, time + life * stretch), end + 1, math.inf
        if undrawn:
            share, undrawn = _next_share(share, chance.exponential(stream) / undrawn), undrawn - 1
            time = first + spread * share
    stream.next_time, stream.share, stream.undrawn = time, share, undrawn
    return end, min(soonest, time) > until


@kernel
def _draw_ahead(table: Any, stream: Any, buffer: Any, end: int, limit: int, until: float) -> tuple[int, bool]:
    """Gives where the stream's failures now end in the buffer, and whether those are all until then."""
    soonest = math.inf
    while stream.next_time <= until and end < limit:
        time, life, failure = stream.next_time, next_life(table, stream, stream), buffer[np.uint64(end)]
        failure.time, failure.next_life = time, life
        soonest, end = min(soonest, time + life * stream.stretch), end + 1
        draw_next(table, stream)
    # A replacement that fails within the period would need a spare that is not reserved.
    return end, min(soonest, stream.next_time) > until


@hot
def _settle_plainly(buffer: Any, run: Any, first: int, stop: int) -> tuple[int, float]:
    """Passes over failures whose replacements will not matter. Gives where it stopped, and their discounted hours."""
    cursor, elapsed, now, since = np.uint64(first), 0.0, run.now, run.period_start
    while cursor < np.uint64(stop) and buffer[cursor].time <= now and buffer[cursor].next_life == math.inf:
        elapsed += discounted_hours(run, buffer[cursor].time - since)
        cursor += np.uint64(1)
    return as_int(cursor), elapsed


@kernel
def open_period(w: Any, first: int, stop: int) -> None:
    """Draws these streams' failures for the period, and reserves their spares if that leaves one over."""
    run, table, buffer = w.run[0], w.laws, w.buffer
    for number in range(first, stop):
        stream = w.streams[number]
        stream.cursor = stream.stop = end = run.buffered
        if stream.next_time > run.period_end or stream.originals == 0:
            continue
        index = _first_stocked(w, stream) if run.defers else NONE
        safe = index != NONE
        if safe:
            store = w.stores[index]
            limit = min(len(buffer), end + store.good - store.reserved - 1)
            if stream.uniform_span:
                end, safe = _draw_uniform_ahead(table[stream.law], stream, buffer, as_int(end), limit, run.period_end)
            else:
                end, safe = _draw_ahead(table, stream, buffer, as_int(end), limit, run.period_end)
            stream.stop = run.buffered = end
            if safe:
                stream.deferred_on = index
                store.reserved += end - stream.cursor
        if not safe:
            enqueue(w, number)


@hot
def catch_up_inline(w: Any, number: int) -> None:
    run, stream, buffer = w.run[0], w.streams[number], w.buffer
    cursor, repairs, elapsed = as_int(stream.cursor), 0, 0.0
    while cursor < stream.stop and buffer[cursor].time <= run.now:
        if not stream.ghosts and buffer[cursor].next_life == math.inf:
            reached, hours = _settle_plainly(buffer, run, cursor, as_int(stream.stop))
            stream.originals, stream.quiet = stream.originals - (reached - cursor), stream.quiet + (reached - cursor)
            cursor, repairs, elapsed = reached, repairs + reached - cursor, elapsed + hours
            continue
        if is_real(stream, w.choosers[number]):
            time, life = buffer[cursor].time, buffer[cursor].next_life
            repairs += 1
            elapsed += discounted_hours(run, time - run.period_start)
            refill(w, number, time + life * stream.stretch, life)
        cursor += 1
    # Counted from the period's start, where the discount is a short series.
    elapsed = repairs * run.elapsed_before + elapsed * (1 - run.force * run.elapsed_before)
    store = w.stores[stream.deferred_on]
    store.reserved -= cursor - stream.cursor
    store.good -= repairs
    store.moment -= elapsed
    w.counts[SPARE_PART] += repairs
    charge_repairs(w.tallies, repairs - run.force * elapsed)
    stream.cursor = cursor
    if cursor == stream.stop:
        stream.deferred_on = NONE


@kernel
def _catch_up(w: Any, number: int) -> None:
    catch_up_inline(w, number)


@hot
def catch_up(w: Any, number: int) -> None:
    """Settles a deferred stream's failures up to now. Anything that looks at a stream does this first."""
    stream = w.streams[number]
    if stream.deferred_on != NONE and w.buffer[stream.cursor].time <= w.run[0].now:
        _catch_up(w, number)


@kernel
def catch_up_all(w: Any) -> None:
    for number in range(len(w.streams)):
        if w.streams[number].deferred_on != NONE:
            catch_up_inline(w, number)


@kernel
def stop_deferring(w: Any, number: int) -> None:
    catch_up(w, number)
    stream = w.streams[number]
    if stream.deferred_on != NONE:
        w.stores[stream.deferred_on].reserved -= stream.stop - stream.cursor
        stream.deferred_on = NONE
        enqueue(w, number)


@kernel
def queue_users(w: Any, index: int) -> None:
    """From now on, every failure of this store's item goes through the queue, so that order is kept."""
    store = w.stores[index]
    for position in range(store.first_user, store.stop_user):
        if w.streams[w.lists[position]].deferred_on != NONE:
            stop_deferring(w, w.lists[position])
