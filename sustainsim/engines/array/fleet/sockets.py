"""Sockets that have a record of their own, and the pools that harvested parts wait in."""

import math

import numpy as np

from sustainsim.engines.array.fleet.state import FleetScalars, Socket, Stream, Workspace
from sustainsim.engines.array.layout import NONE, Store
from sustainsim.engines.array.ledger import change, spend_event
from sustainsim.kernels import distributions, links, variates
from sustainsim.kernels.compiler import WorkspaceFull, as_int, hot, kernel
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.heap import Entry, LaterEntry, push, put_off
from sustainsim.kernels.records import Rows
from sustainsim.reliability import pace

_allocate_socket, _allocate_lot = links.allocator("sockets"), links.allocator("harvests")
_paced_life = kernel(pace.paced_life)


@hot
def paced(table: Rows[Component], clocks: np.ndarray, stream: Stream, fitted: float, life: float) -> float:
    """The operating hours that a part with this life really lasts, if it is new at the time ``fitted``."""
    if not stream.clock or fitted + life * stream.hurried * stream.stretch > clocks[0, clocks.shape[1] - 1]:
        return life
    return _paced_since(table, clocks, stream, fitted, max(fitted, 0.0), life)


@hot
def _paced_since(
    table: Rows[Component], clocks: np.ndarray, stream: Stream, fitted: float, since: float, life: float
) -> float:
    shape = distributions.weibull_shape(table[stream.distribution])
    return _paced_life(clocks, stream.clock, shape, fitted, since, life * stream.stretch) / stream.stretch


@hot
def next_life(table: Rows[Component], stream: Stream, source: variates.Source) -> float:
    """A new part's life at a pace of 1; infinite if it surely outlasts the horizon and will never be harvested."""
    if not distributions.has_quantile(table[stream.distribution]):
        return distributions.draw(table, stream.distribution, source)
    p = variates.uniform(source)
    return math.inf if p > stream.quiet_above else _quantile(table[stream.distribution], p)


@kernel
def _quantile(row: Component, p: float) -> float:
    return distributions.quantile(row, p)


@kernel
def renew_freely(
    table: Rows[Component], clocks: np.ndarray, run: FleetScalars, stream: Stream, source: variates.Source, due: float
) -> tuple[float, float]:
    """From a failure at ``due``: the due time and life of the part in place when the line goes obsolete."""
    row = table[stream.distribution]
    if row.parts == 1 and row.family == distributions.EXPONENTIAL and not (stream.clock and stream.obsolete_at):
        # A Poisson process looks the same backwards, so the last renewal can be drawn directly.
        age = min(row.a * variates.exponential(source), (stream.obsolete_at - due) / stream.stretch)
        left = paced(table, clocks, stream, stream.obsolete_at, row.a * variates.exponential(source))
        return stream.obsolete_at + left * stream.stretch, age + left
    life = 0.0
    while due <= stream.obsolete_at:
        spend_event(run)
        life = paced(table, clocks, stream, due, distributions.draw(table, stream.distribution, source))
        due += life * stream.stretch
    return due, life


@hot
def matters(run: FleetScalars, stream: Stream, due: float) -> bool:
    """Whether a part that is due then could fail before the horizon, or be harvested."""
    return due <= run.horizon or stream.harvestability > 0


@hot
def new_socket(sockets: Rows[Socket], run: FleetScalars, stream: int, place: int, slot: int) -> int:
    """The index of a new record. Its stamp may be any number, since only a change in that matters."""
    index, run.free_socket, run.sockets_used = _allocate_socket(sockets, run.free_socket, run.sockets_used)
    socket = sockets[index]
    socket.stream, socket.place, socket.slot, socket.next = stream, place, slot, NONE
    return index


@hot
def free_socket(sockets: Rows[Socket], run: FleetScalars, index: int) -> None:
    """Gives up a record. Its new stamp makes any queued failure of this socket stale."""
    sockets[index].stamp += 1
    sockets[index].next = run.free_socket
    run.free_socket = index


@hot
def arm(w: Workspace, index: int, due: float, life: float) -> None:
    """Puts a part in a socket, and queues its failure if that comes before the horizon."""
    _arm(w.heap, w.later, w.run[0], w.streams[w.sockets[index].stream], w.sockets[index], index, due, life)


@hot
def _arm(
    heap: Rows[Entry],
    later: Rows[LaterEntry],
    run: FleetScalars,
    stream: Stream,
    socket: Socket,
    index: int,
    due: float,
    life: float,
) -> None:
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
    heap: Rows[Entry],
    later: Rows[LaterEntry],
    sockets: Rows[Socket],
    rosters: np.ndarray,
    run: FleetScalars,
    stream: Stream,
    number: int,
    due: float,
    life: float,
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
def refill(w: Workspace, number: int, due: float, life: float) -> None:
    """Puts a part in an anonymous socket."""
    if matters(w.run[0], w.streams[number], due):
        enrol(w.heap, w.later, w.sockets, w.rosters, w.run[0], w.streams[number], number, due, life)
    else:
        w.streams[number].quiet += 1


@hot
def strike_off(w: Workspace, stream: Stream, index: int) -> None:
    """Takes a socket off its stream's roster."""
    stream.roster_size -= 1
    slot, last = w.sockets[index].slot, w.rosters[stream.roster + stream.roster_size]
    w.rosters[stream.roster + slot] = last
    w.sockets[last].slot = slot
    free_socket(w.sockets, w.run[0], index)


@hot
def harvestable(run: FleetScalars, stream: Stream) -> bool:
    """Whether the stream's parts are now worth taking off a removed card."""
    return stream.harvestability > 0 and stream.live and stream.obsolete_at <= run.now


@hot
def add_to_pool(w: Workspace, number: int, fraction: float, age: float) -> None:
    """Adds one harvested part to the stream's pool. One of ``fraction`` and ``age`` is NaN."""
    run, pool = w.run[0], w.stores[w.streams[number].pool]
    change(run, pool, 1, 0)
    if pool.head != NONE:
        last = w.harvests[pool.tail]
        if last.stream == number and last.age == age:
            last.count += 1
            return
    index, run.free_harvest, run.harvests_used = _allocate_lot(w.harvests, run.free_harvest, run.harvests_used)
    lot = w.harvests[index]
    lot.fraction, lot.age, lot.count, lot.stream = fraction, age, 1, number
    links.append(w.harvests, pool, index)


@kernel
def harvest_socket(w: Workspace, index: int) -> int:
    """Harvests the part in a socket if it can, and says how many parts that gave."""
    run, socket = w.run[0], w.sockets[index]
    stream = w.streams[socket.stream]
    if not harvestable(run, stream) or socket.due <= run.now:
        return 0
    remaining = (socket.due - run.now) / stream.stretch
    add_to_pool(w, socket.stream, stream.harvestability * remaining / socket.life, np.nan)
    return 1


@kernel
def take_from_pool(w: Workspace, pool: Store) -> float:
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
    survived = distributions.hazard(w.distributions, stream.distribution, lot.age)
    life = distributions.age_at_hazard(w.distributions, stream.distribution, survived + variates.exponential(pool))
    if stream.clock:
        harvested_at = stream.born + lot.age * stream.stretch
        life = _paced_since(w.distributions, w.clocks, stream, stream.born, harvested_at, life)
    return stream.harvestability * max(1 - lot.age / life, 0.0)
