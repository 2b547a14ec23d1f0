"""Shelves: issuing spares, backorders, and orders on a supplier. An ``index`` is a shelf's."""

import math

from sustainsim.engines.array import ledger
from sustainsim.engines.array.metering import expect, gauge
from sustainsim.engines.array.tracked import codes, items
from sustainsim.engines.array.tracked.agenda import post
from sustainsim.engines.array.tracked.codes import FIRST, NONE, ONE, SOON
from sustainsim.engines.array.tracked.state import Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels import links
from sustainsim.kernels.compiler import as_int, hot, kernel

_allocate_request = links.allocator("requests")


@hot
def on_hand(w: Workspace, index: int) -> int:
    """Good spares, harvested ones included."""
    pool = w.shelves[index].pool
    return w.stores[index].good + (0 if pool == NONE else w.stores[pool].good)


@hot
def surplus(w: Workspace, index: int) -> int:
    """What would be left once all that is due in had come and every backorder was filled."""
    return on_hand(w, index) + w.shelves[index].due - w.shelves[index].waiting


@hot
def store_used(w: Workspace, index: int, number: int) -> None:
    """Puts an item behind the others in a shelf's store or in a pool."""
    links.append(w.items, w.stores[index], number)
    ledger.change(w.run[0], w.stores[index], ONE, as_int(0))


@kernel
def _sort_out_bad(w: Workspace, index: int) -> None:
    bad = w.stores[index].bad
    ledger.find_good(w, index)
    if w.stores[index].bad < bad:
        post(w, SOON, codes.LOSS, index, bad - w.stores[index].bad)


@hot
def take(w: Workspace, index: int) -> int:
    """A good spare, or NONE. New ones go first, then used ones, then harvested ones."""
    shelf, store = w.shelves[index], w.stores[index]
    if store.bad:
        _sort_out_bad(w, index)
    if store.good > shelf.used:
        number = items.make(w, as_int(shelf.item))
        w.items[number].settled = w.run[0].steady and w.types[shelf.item].overhaul_every == math.inf
    else:
        if store.good:
            shelf.used -= 1
        elif shelf.pool != NONE and w.stores[shelf.pool].good:
            store = w.stores[shelf.pool]
        else:
            return NONE
        number = store.head
        store.head = w.items[number].next
    ledger.change(w.run[0], store, -ONE, as_int(0))
    return number


@hot
def issue(w: Workspace, index: int) -> int:
    """As ``take``, and counts it as a demand."""
    spare = take(w, index)
    w.meters[index, meters.DEMANDS] += 1
    w.meters[index, meters.FILLED] += spare != NONE
    return spare


@hot
def open_request(w: Workspace, index: int, kind: int, who: int) -> int:
    """A request that is not yet in the shelf's queue."""
    run = w.run[0]
    ticket, run.free_request, run.requests_used = _allocate_request(w.requests, run.free_request, run.requests_used)
    request = w.requests[ticket]
    request.kind, request.who, request.shelf, request.queued = kind, who, index, False
    return ticket


@hot
def close_request(w: Workspace, ticket: int) -> None:
    """Frees the record of a request. It can be read until the next is opened."""
    w.requests[ticket].next, w.run[0].free_request = w.run[0].free_request, ticket


@hot
def backorder(w: Workspace, index: int, kind: int, who: int) -> int:
    """Queues a request. If too little is due in to fill it, that is looked into at once."""
    shelf, ticket = w.shelves[index], open_request(w, index, kind, who)
    w.requests[ticket].queued = True
    links.join(w.requests, shelf, ticket)
    shelf.waiting += 1
    gauge(w, index, as_int(meters.WAITING), ONE)
    if shelf.waiting > shelf.due:
        post(w, SOON, codes.SHORTAGE, index, as_int(shelf.item))
    return ticket


@hot
def leave_queue(w: Workspace, ticket: int) -> None:
    """Takes a backorder out of its shelf's queue."""
    request = w.requests[ticket]
    shelf = w.shelves[request.shelf]
    links.leave(w.requests, shelf, ticket)
    request.queued = False
    shelf.waiting -= 1
    gauge(w, as_int(request.shelf), as_int(meters.WAITING), -ONE)


@hot
def answer(w: Workspace, ticket: int, number: int) -> None:
    """Ends a backorder's wait with a spare, or with NONE if there will never be one."""
    leave_queue(w, ticket)
    w.requests[ticket].item = number
    post(w, SOON, codes.ANSWERED, ticket, NONE)


@hot
def receive(w: Workspace, index: int, number: int) -> None:
    """Gives a sound item to the oldest backorder, or shelves it."""
    shelf = w.shelves[index]
    if shelf.waiting:
        answer(w, as_int(shelf.head), number)
    else:
        shelf.used += 1
        store_used(w, index, number)


@hot
def requisition(w: Workspace, index: int) -> None:
    """Asks the shelf's supplier for one item."""
    shelf = w.shelves[index]
    spare = issue(w, as_int(shelf.supplier))
    if spare == NONE:
        backorder(w, as_int(shelf.supplier), codes.ORDER, index)
    else:
        w.items[spare].shelf = index
        post(w, FIRST, codes.SHIP, spare, as_int(shelf.resupply_distribution))


@hot
def order(w: Workspace, index: int) -> int:
    """As ``requisition``, and makes one due in at the supplier, whose shelf it gives."""
    supplier = as_int(w.shelves[index].supplier)
    expect(w, w.shelves[supplier], ONE)
    requisition(w, index)
    return supplier
