"""Sockets that have a record of their own, and the pools that harvested parts wait in."""

import math
from typing import Any

import numpy as np

from sustainsim.engines.array.layout import NONE
from sustainsim.engines.array.ledger import change
from sustainsim.kernels import distributions as laws
from sustainsim.kernels import variates
from sustainsim.kernels.compiler import TooManyEvents, WorkspaceFull, as_int, hot, kernel
from sustainsim.kernels.heap import push, put_off


@hot
def spend_event(run: Any) -> None:
    run.events_left -= 1
    if run.events_left < 0:
        raise TooManyEvents


@hot
def next_life(table: Any, stream: Any, source: Any) -> float:
    """A new part's life; infinite if it surely outlasts the horizon and will never be harvested."""
    if not laws.has_quantile(table[stream.law]):
        return laws.draw(table, stream.law, source)
    p = variates.uniform(source)
    return math.inf if p > stream.quiet_above else _quantile(table[stream.law], p)


@kernel
def _quantile(row: Any, p: float) -> float:
    return laws.quantile(row, p)


@kernel
def renew_freely(table: Any, run: Any, stream: Any, source: Any, due: float) -> tuple[float, float]:
    """From a failure at ``due``: the due time and life of the part in place when the line goes obsolete."""
    row = table[stream.law]
    if row.parts == 1 and row.family == laws.EXPONENTIAL:
        # A Poisson process looks the same backwards, so the last renewal can be drawn directly.
        age = min(row.a * variates.exponential(source), (stream.obsolete_at - due) / stream.stretch)
        left = row.a * variates.exponential(source)
        return stream.obsolete_at + left * stream.stretch, age + left
    life = 0.0
    while due <= stream.obsolete_at:
        spend_event(run)
        life = laws.draw(table, stream.law, source)
        due += life * stream.stretch
    return due, life


@hot
def matters(run: Any, stream: Any, due: float) -> bool:
    return due <= run.horizon or stream.harvestability > 0


@hot
def new_socket(sockets: Any, run: Any, stream: int, place: int, slot: int) -> int:
    index = run.free_socket
    if index == NONE:
        index = run.sockets_used
        if index == len(sockets):
            raise WorkspaceFull("sockets")
        run.sockets_used += 1
        sockets[index].stamp = 0
    else:
        run.free_socket = sockets[index].next
    socket = sockets[index]
    socket.stream, socket.place, socket.slot, socket.next = stream, place, slot, NONE
    return index


@hot
def free_socket(sockets: Any, run: Any, index: int) -> None:
    """The new stamp makes any queued failure of this socket stale."""
    sockets[index].stamp += 1
    sockets[index].next = run.free_socket
    run.free_socket = index


@hot
def arm(w: Any, index: int, due: float, life: float) -> None:
    _arm(w.heap, w.later, w.run[0], w.streams[w.sockets[index].stream], w.sockets[index], index, due, life)


@hot
def _arm(heap: Any, later: Any, run: Any, stream: Any, socket: Any, index: int, due: float, life: float) -> None:
    socket.due, socket.life = due, life
    if due <= run.horizon:
        # Ties go by BOM row, then by card, then by socket.
        order = (as_int(stream.line) << 44) + (as_int(socket.place + 1) << 19)
        order += min(socket.slot, 2**19 - 1)
        if due <= run.period_end:
            push(heap, run, due, order, as_int(index), as_int(socket.stamp))
        else:
            put_off(later, run, due, order, index, socket.stamp)


@kernel
def enrol(
    heap: Any, later: Any, sockets: Any, rosters: Any, run: Any, stream: Any, number: int, due: float, life: float
) -> None:
    """Adds an anonymous socket that holds a later part to its stream's roster.

    It takes single arrays, because passing the whole workspace would cost more than the work.
    """
    if stream.roster_size == stream.roster_room:
        room = max(4, 2 * stream.roster_room)
        if run.rosters_used + room > len(rosters):
            raise WorkspaceFull("rosters")
        for offset in range(stream.roster_size):
            rosters[run.rosters_used + offset] = rosters[stream.roster + offset]
        stream.roster, stream.roster_room = run.rosters_used, room
        run.rosters_used += room
    index = new_socket(sockets, run, number, NONE, stream.roster_size)
    rosters[stream.roster + stream.roster_size] = index
    stream.roster_size += 1
    _arm(heap, later, run, stream, sockets[index], index, due, life)


@hot
def refill(w: Any, number: int, due: float, life: float) -> None:
    """Puts a part in an anonymous socket."""
    if matters(w.run[0], w.streams[number], due):
        enrol(w.heap, w.later, w.sockets, w.rosters, w.run[0], w.streams[number], number, due, life)
    else:
        w.streams[number].quiet += 1


@hot
def strike_off(w: Any, stream: Any, index: int) -> None:
    """Takes a socket off its stream's roster."""
    stream.roster_size -= 1
    slot, last = w.sockets[index].slot, w.rosters[stream.roster + stream.roster_size]
    w.rosters[stream.roster + slot] = last
    w.sockets[last].slot = slot
    free_socket(w.sockets, w.run[0], index)


@hot
def harvestable(run: Any, stream: Any) -> bool:
    return stream.harvestability > 0 and stream.live and stream.obsolete_at <= run.now


@hot
def add_to_pool(w: Any, number: int, fraction: float, age: float) -> None:
    run, pool = w.run[0], w.stores[w.streams[number].pool]
    change(run, pool, 1, 0)
    if pool.head != NONE:
        last = w.harvests[pool.tail]
        if last.stream == number and last.age == age:
            last.count += 1
            return
    index = run.free_harvest
    if index == NONE:
        index = run.harvests_used
        if index == len(w.harvests):
            raise WorkspaceFull("harvests")
        run.harvests_used += 1
    else:
        run.free_harvest = w.harvests[index].next
    lot = w.harvests[index]
    lot.fraction, lot.age, lot.count, lot.stream, lot.next = fraction, age, 1, number, NONE
    if pool.head == NONE:
        pool.head = index
    else:
        w.harvests[pool.tail].next = index
    pool.tail = index


@kernel
def harvest_socket(w: Any, index: int) -> int:
    run, socket = w.run[0], w.sockets[index]
    stream = w.streams[socket.stream]
    if not harvestable(run, stream) or socket.due <= run.now:
        return 0
    remaining = (socket.due - run.now) / stream.stretch
    add_to_pool(w, socket.stream, stream.harvestability * remaining / socket.life, np.nan)
    return 1


@kernel
def take_from_pool(w: Any, pool: Any) -> float:
    """The life fraction of the oldest part. An original's life is drawn only now, given that it survived."""
    run, index = w.run[0], pool.head
    lot = w.harvests[index]
    change(run, pool, -1, 0)
    lot.count -= 1
    if lot.count == 0:
        pool.head, lot.next, run.free_harvest = lot.next, run.free_harvest, index
    if not math.isnan(lot.fraction):
        return lot.fraction
    stream = w.streams[lot.stream]
    life = laws.age_at_hazard(w.laws, stream.law, laws.hazard(w.laws, stream.law, lot.age) + variates.exponential(pool))
    return stream.harvestability * max(1 - lot.age / life, 0.0)
