"""The first failures of each stream: either queued, or settled in bulk."""

import numpy as np

from sustainsim.engines.array.fleet import renewed
from sustainsim.engines.array.fleet.drawing import draw_ahead, draw_next
from sustainsim.engines.array.fleet.sockets import next_life, paced, refill, renew_freely
from sustainsim.engines.array.fleet.state import FleetScalars, Stream, Workspace
from sustainsim.engines.array.layout import NONE, SPARE_PART
from sustainsim.engines.array.ledger import discounted_hours
from sustainsim.kernels import distributions, variates
from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.kernels.elementary import SERIES_LIMIT, series_rest
from sustainsim.kernels.heap import push
from sustainsim.kernels.pacing import is_batched
from sustainsim.resolved import costs


@kernel
def start_stream(w: Workspace, number: int, sockets: int) -> None:
    """Fills a stream's sockets. Parts that fail before the line is obsolete are replaced without drawing on stock."""
    run, stream = w.run[0], w.streams[number]
    stream.undrawn = stream.originals = sockets
    stream.hazard = distributions.hazard(w.distributions, stream.distribution, stream.survived)
    if run.sets_aside:
        renewed.set_aside(w.distributions, stream, w.choosers[number])
    draw_next(w.distributions, w.clocks, stream)
    while stream.next_time <= stream.obsolete_at:
        stream.originals -= 1
        due, life = renew_freely(w.distributions, w.clocks, run, stream, stream, stream.next_time)
        refill(w, number, due, life)
        draw_next(w.distributions, w.clocks, stream)


@hot
def is_real(stream: Stream, chooser: variates.Source) -> bool:
    """Whether the failure just drawn is of an original that is still in service. Counts it either way."""
    if stream.originals == 0:
        return False
    if stream.ghosts and variates.uniform(chooser) * (stream.originals + stream.ghosts) >= stream.originals:
        stream.ghosts -= 1
        return False
    stream.originals -= 1
    return True


@hot
def _next_time(times: np.ndarray, stream: Stream) -> float:
    return times[np.uint64(stream.cursor)] if stream.cursor < stream.drawn else stream.next_time


@hot
def enqueue(w: Workspace, number: int) -> None:
    """Queues the stream's next failure, if it falls in this period. A stream is a negative subject."""
    run, stream = w.run[0], w.streams[number]
    time = _next_time(w.failure_times, stream)
    if time <= run.period_end and stream.originals:
        push(w.heap, run, time, as_int(stream.line) << 44, -1 - number, as_int(0))


@hot
def take_next(w: Workspace, stream: Stream) -> float:
    """Moves past the stream's next failure, and gives the life of the part that would replace it."""
    if stream.cursor < stream.drawn:
        stream.cursor += 1
        return w.next_lives[stream.cursor - 1]
    life = paced(w.distributions, w.clocks, stream, stream.next_time, next_life(w.distributions, stream, stream))
    draw_next(w.distributions, w.clocks, stream)
    return life


@hot
def _first_stocked(w: Workspace, stream: Stream) -> int:
    """The store that would serve all of the stream's failures in this period, if it held enough."""
    for position in range(stream.first_sale, stream.stop_sale):
        if w.sales[position].since <= w.run[0].period_end and w.sales[position].until >= w.run[0].period_start:
            return NONE
    for position in range(stream.first_store, stream.stop_store):
        store = w.stores[w.lists[position]]
        if store.degrades:
            break
        if store.good:
            return w.lists[position]
    return NONE


@hot
def _mark_period(times: np.ndarray, lives: np.ndarray, stream: Stream, until: float) -> bool:
    """Sets ``stop`` past the period's failures, and says whether there can be no others in it."""
    stop, drawn, soonest = np.uint64(stream.cursor), np.uint64(stream.drawn), stream.next_time
    while stop < drawn and times[stop] <= until:
        # A replacement that fails within the period would need a spare that is not reserved.
        soonest = min(soonest, times[stop] + lives[stop] * stream.stretch)
        stop += np.uint64(1)
    stream.stop = as_int(stop)
    return soonest > until


@hot
def _settle_plainly(
    times: np.ndarray, lives: np.ndarray, run: FleetScalars, stream: Stream, first: int
) -> tuple[int, float]:
    """Passes over failures whose replacements will not matter. Gives where it stopped, and their discounted hours."""
    cursor, stop, elapsed = np.uint64(first), np.uint64(stream.stop), 0.0
    now, since, horizon = run.now, run.period_start, run.horizon
    discount_rate, stretch = run.discount_rate, stream.stretch
    if discount_rate * (now - since) <= SERIES_LIMIT:
        # The usual case has a loop without calls, whose numbers can stay in registers.
        while cursor < stop and times[cursor] <= now and times[cursor] + lives[cursor] * stretch > horizon:
            hours = times[cursor] - since
            elapsed += hours - discount_rate * hours * hours * series_rest(discount_rate * hours)
            cursor += np.uint64(1)
    else:
        while cursor < stop and times[cursor] <= now and times[cursor] + lives[cursor] * stretch > horizon:
            elapsed += discounted_hours(run, times[cursor] - since)
            cursor += np.uint64(1)
    return as_int(cursor), elapsed


@kernel
def open_period(w: Workspace, first: int, stop: int) -> None:
    """Draws these streams' failures for the period, and reserves their spares if that leaves one over."""
    run, table, times, lives = w.run[0], w.distributions, w.failure_times, w.next_lives
    for number in range(first, stop):
        stream = w.streams[number]
        renewed.bring_in(w, number)
        if _next_time(times, stream) > run.period_end or stream.originals == 0:
            continue
        index = _first_stocked(w, stream) if run.defers and not is_batched(stream) else NONE
        if index != NONE:
            store = w.stores[index]
            most = store.good - store.reserved - 1
            if stream.next_time <= run.period_end:
                draw_ahead(table, w.clocks, run, stream, times, lives, as_int(most))
            if _mark_period(times, lives, stream, run.period_end) and stream.stop - stream.cursor <= most:
                stream.deferred_on = index
                store.reserved += stream.stop - stream.cursor
                continue
        enqueue(w, number)


@hot
def catch_up_inline(w: Workspace, number: int) -> None:
    """Settles a deferred stream's failures up to now, from the spares that were reserved for them."""
    run, stream, times, lives = w.run[0], w.streams[number], w.failure_times, w.next_lives
    cursor, repairs, elapsed = as_int(stream.cursor), 0, 0.0
    while True:
        if not (stream.ghosts or stream.harvestability):
            reached, hours = _settle_plainly(times, lives, run, stream, cursor)
            stream.originals, stream.quiet = stream.originals - (reached - cursor), stream.quiet + (reached - cursor)
            cursor, repairs, elapsed = reached, repairs + reached - cursor, elapsed + hours
        if cursor == stream.stop or times[cursor] > run.now:
            break
        if is_real(stream, w.choosers[number]):
            time, life = times[cursor], lives[cursor]
            repairs += 1
            elapsed += discounted_hours(run, time - run.period_start)
            refill(w, number, time + life * stream.stretch, life)
        cursor += 1
    # Counted from the period's start, where the discount is a short series.
    elapsed = repairs * run.elapsed_before + elapsed * (1 - run.discount_rate * run.elapsed_before)
    store = w.stores[stream.deferred_on]
    store.reserved -= cursor - stream.cursor
    store.good -= repairs
    store.moment -= elapsed
    w.counts[SPARE_PART] += repairs
    w.tallies[costs.REPAIR] += repairs - run.discount_rate * elapsed
    stream.cursor = cursor
    if cursor == stream.stop:
        stream.deferred_on = NONE


@kernel
def _catch_up(w: Workspace, number: int) -> None:
    catch_up_inline(w, number)


@hot
def catch_up(w: Workspace, number: int) -> None:
    """Settles a deferred stream's failures up to now. Anything that looks at a stream does this first."""
    stream = w.streams[number]
    if stream.deferred_on != NONE and w.failure_times[stream.cursor] <= w.run[0].now:
        _catch_up(w, number)


@kernel
def catch_up_all(w: Workspace) -> None:
    """Settles the failures of every deferred stream up to now."""
    for number in range(len(w.streams)):
        if w.streams[number].deferred_on != NONE:
            catch_up_inline(w, number)


@kernel
def stop_deferring(w: Workspace, number: int) -> None:
    """Gives back a stream's reserved spares, and sends the rest of its failures through the queue."""
    catch_up(w, number)
    stream = w.streams[number]
    if stream.deferred_on != NONE:
        w.stores[stream.deferred_on].reserved -= stream.stop - stream.cursor
        stream.deferred_on = NONE
        enqueue(w, number)


@kernel
def queue_users(w: Workspace, index: int) -> None:
    """From now on, every failure of this store's item goes through the queue, so that order is kept."""
    store = w.stores[index]
    for position in range(store.first_user, store.stop_user):
        if w.streams[w.lists[position]].deferred_on != NONE:
            stop_deferring(w, w.lists[position])
