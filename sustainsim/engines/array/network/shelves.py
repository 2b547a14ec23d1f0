"""Requests, queues and shops. The rules are those of the SimPy engine's ``Shelf``."""

from typing import Any

import numpy as np

from sustainsim.engines.array import ledger as books
from sustainsim.engines.array.layout import NONE
from sustainsim.engines.array.network import state
from sustainsim.engines.array.network.state import FIRST_METER, JOB, ORDER, PAYBACK, UNIT
from sustainsim.engines.records import network as m
from sustainsim.kernels import distributions as laws
from sustainsim.kernels import variates
from sustainsim.kernels.compiler import WorkspaceFull, as_int, hot, kernel
from sustainsim.kernels.heap import push


@hot
def gauge(w: Any, index: int, meter: int, change: int) -> None:
    w.meters[np.uint64(index), meter] += change
    w.moments[np.uint64(index), meter] -= change * w.run[0].now


@hot
def count(w: Any, index: int, meter: int) -> None:
    w.meters[index, meter] += 1
    books.note(w, FIRST_METER + meter, NONE, index, NONE, 1)


@hot
def expect(w: Any, shelf: Any, change: int) -> None:
    now = w.run[0].now
    w.pipeline_hours[np.uint64(min(shelf.first_bin + shelf.due, shelf.last_bin))] += now - shelf.due_since
    shelf.due += change
    shelf.due_since = now


@hot
def later(w: Any, law: int, shelf: Any, kind: int, subject: int, detail: int) -> None:
    """Queues an event for a time drawn from ``law``; with NONE, for now."""
    run, hours = w.run[0], 0.0
    if law != NONE:
        row = w.laws[law]
        hours = row.a if row.family == laws.CONSTANT and row.parts == 1 else laws.draw(w.laws, as_int(law), shelf)
    push(w.heap, run, run.now + hours, as_int(kind), as_int(subject), as_int(detail))


@hot
def join(w: Any, queue: Any, kind: int, who: int) -> None:
    run = w.run[0]
    index = run.free_link
    if index == NONE:
        index = run.links_used
        if index == len(w.links):
            raise WorkspaceFull("links")
        run.links_used += 1
    else:
        run.free_link = w.links[index].next
    link = w.links[index]
    link.kind, link.who, link.next = kind, who, NONE
    if queue.head == NONE:
        queue.head = index
    else:
        w.links[queue.tail].next = index
    queue.tail = index


@hot
def leave(w: Any, queue: Any, before: int) -> tuple[int, int]:
    """Takes out the link after ``before``, or with NONE the first. Gives its kind and who it is."""
    run = w.run[0]
    index = queue.head if before == NONE else w.links[before].next
    link = w.links[index]
    if before == NONE:
        queue.head = link.next
    else:
        w.links[before].next = link.next
    if link.next == NONE:
        queue.tail = before
    link.next, run.free_link = run.free_link, index
    return as_int(link.kind), as_int(link.who)


@hot
def start_unit(w: Any, number: int) -> None:
    run, cohort = w.run[0], w.cohorts[number]
    push(w.heap, run, run.now + cohort.gap * variates.exponential(cohort), as_int(state.FAILED), number, as_int(0))


@hot
def start_repair(w: Any, index: int) -> None:
    gauge(w, index, m.IN_REPAIR, 1)
    later(w, w.shelves[index].repair_law, w.shelves[index], state.REPAIRED, index, 0)


@hot
def enter_shop(w: Any, index: int) -> None:
    shop = w.shops[w.shelves[index].site]
    if shop.free:
        shop.free -= 1
        start_repair(w, index)
    else:
        gauge(w, index, m.AWAITING_CHANNEL, 1)
        join(w, shop, JOB, index)


@hot
def ship(w: Any, index: int, law: int) -> None:
    gauge(w, index, m.IN_TRANSIT, 1)
    later(w, law, w.shelves[index], state.DELIVERED, index, 0)


@hot
def serve_first(w: Any, index: int) -> None:
    shelf = w.shelves[index]
    kind, who = leave(w, shelf, NONE)
    shelf.waiting -= 1
    gauge(w, index, m.WAITING, -1)
    if kind == UNIT:
        gauge(w, index, m.DOWN, -1)
        start_unit(w, who)
    elif kind == JOB:
        gauge(w, who, m.AWAITING_PARTS, -1)
        enter_shop(w, who)
    else:
        ship(w, who, w.run[0].lateral_law if kind == PAYBACK else w.shelves[who].resupply_law)


@kernel
def _sort_out_bad(w: Any, index: int) -> None:
    bad = w.stores[index].bad
    books.find_good(w, index)
    later(w, NONE, w.shelves[index], state.LOSS, index, bad - w.stores[index].bad)


@hot
def take(w: Any, index: int) -> bool:
    store = w.stores[index]
    if store.bad:
        _sort_out_bad(w, as_int(index))
    if not store.good:
        return False
    books.change(w.run[0], store, -1, 0)
    return True


@hot
def ask(w: Any, index: int) -> bool:
    filled = take(w, index)
    w.meters[index, m.DEMANDS] += 1
    w.meters[index, m.FILLED] += filled
    return filled


@hot
def wait(w: Any, index: int, kind: int, who: int) -> None:
    shelf = w.shelves[index]
    join(w, shelf, kind, who)
    shelf.waiting += 1
    gauge(w, index, m.WAITING, 1)
    if shelf.waiting > shelf.due:
        push(w.heap, w.run[0], w.run[0].now, as_int(state.SHORTAGE), as_int(index), as_int(shelf.item))


@hot
def request_from_supplier(w: Any, index: int) -> None:
    shelf = w.shelves[index]
    if ask(w, as_int(shelf.supplier)):
        ship(w, index, shelf.resupply_law)
    else:
        wait(w, as_int(shelf.supplier), ORDER, index)


@hot
def surplus(w: Any, index: int) -> int:
    return w.stores[index].good + w.shelves[index].due - w.shelves[index].waiting
