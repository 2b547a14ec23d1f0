"""Requests, queues and shops. The rules are those of the SimPy engine. An ``index`` is a shelf's."""

from sustainsim.engines.array import ledger
from sustainsim.engines.array.layout import NONE
from sustainsim.engines.array.metering import gauge
from sustainsim.engines.array.network import state
from sustainsim.engines.array.network.state import JOB, ORDER, PAYBACK, UNIT, Shelf, Shop, Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels import distributions, links, variates
from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.kernels.heap import push

_allocate_link = links.allocator("links")


@hot
def later(w: Workspace, distribution: int, shelf: Shelf, kind: int, subject: int, detail: int) -> None:
    """Queues an event for a time drawn from ``distribution``; with NONE, for now."""
    run, hours = w.run[0], 0.0
    if distribution != NONE:
        row = w.distributions[distribution]
        if row.family == distributions.CONSTANT and row.parts == 1:
            hours = row.a
        else:
            hours = distributions.draw(w.distributions, as_int(distribution), shelf)
    push(w.heap, run, run.now + hours, as_int(kind), as_int(subject), as_int(detail))


@hot
def join(w: Workspace, queue: Shelf | Shop, kind: int, who: int) -> None:
    """Adds a link to the end of a queue."""
    run = w.run[0]
    index, run.free_link, run.links_used = _allocate_link(w.links, run.free_link, run.links_used)
    w.links[index].kind, w.links[index].who = kind, who
    links.append(w.links, queue, index)


@hot
def leave(w: Workspace, queue: Shelf | Shop, before: int) -> tuple[int, int]:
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
def start_unit(w: Workspace, number: int) -> None:
    """Queues the next failure of a unit of this cohort, which has just come up."""
    run, cohort = w.run[0], w.cohorts[number]
    push(w.heap, run, run.now + cohort.gap * variates.exponential(cohort), as_int(state.FAILED), number, as_int(0))


@hot
def count_down(w: Workspace, index: int, number: int, change: int) -> None:
    """A unit of this cohort has gone down for want of a shelf's item, or with -1 has come up."""
    gauge(w, index, meters.DOWN, change)
    w.cohorts[number].down += change
    w.cohorts[number].down_moment -= change * w.run[0].now


@hot
def start_repair(w: Workspace, index: int) -> None:
    """Starts a repair on a channel that is already taken for it."""
    gauge(w, index, meters.IN_REPAIR, 1)
    later(w, w.shelves[index].repair_distribution, w.shelves[index], state.REPAIRED, index, 0)


@hot
def enter_shop(w: Workspace, index: int) -> None:
    """Starts a repair, or queues it if no channel is free."""
    shop = w.shops[w.shelves[index].site]
    if shop.free:
        shop.free -= 1
        start_repair(w, index)
    else:
        gauge(w, index, meters.AWAITING_CHANNEL, 1)
        join(w, shop, JOB, index)


@hot
def ship(w: Workspace, index: int, distribution: int) -> None:
    """Sends an item to a shelf, in a time drawn from ``distribution``."""
    gauge(w, index, meters.IN_TRANSIT, 1)
    later(w, distribution, w.shelves[index], state.DELIVERED, index, 0)


@hot
def serve_first(w: Workspace, index: int) -> None:
    """Fills a shelf's oldest backorder with an item in hand."""
    shelf = w.shelves[index]
    kind, who = leave(w, shelf, NONE)
    shelf.waiting -= 1
    gauge(w, index, meters.WAITING, -1)
    if kind == UNIT:
        count_down(w, index, who, as_int(-1))
        start_unit(w, who)
    elif kind == JOB:
        gauge(w, who, meters.AWAITING_PARTS, -1)
        enter_shop(w, who)
    else:
        ship(w, who, w.run[0].lateral_distribution if kind == PAYBACK else w.shelves[who].resupply_distribution)


@kernel
def _sort_out_bad(w: Workspace, index: int) -> None:
    bad = w.stores[index].bad
    ledger.find_good(w, index)
    later(w, NONE, w.shelves[index], state.LOSS, index, bad - w.stores[index].bad)


@hot
def take(w: Workspace, index: int) -> bool:
    """Takes a good spare off the shelf, and says whether there was one."""
    store = w.stores[index]
    if store.bad:
        _sort_out_bad(w, as_int(index))
    if not store.good:
        return False
    ledger.change(w.run[0], store, -1, 0)
    return True


@hot
def ask(w: Workspace, index: int) -> bool:
    """As ``take``, and counts it as a demand."""
    filled = take(w, index)
    w.meters[index, meters.DEMANDS] += 1
    w.meters[index, meters.FILLED] += filled
    return filled


@hot
def wait(w: Workspace, index: int, kind: int, who: int) -> None:
    """Adds a backorder. If too little is due in to fill it, that is looked into at once."""
    shelf = w.shelves[index]
    join(w, shelf, kind, who)
    shelf.waiting += 1
    gauge(w, index, meters.WAITING, 1)
    if shelf.waiting > shelf.due:
        push(w.heap, w.run[0], w.run[0].now, as_int(state.SHORTAGE), as_int(index), as_int(shelf.item))


@hot
def request_from_supplier(w: Workspace, index: int) -> None:
    """Orders one item from the shelf's supplier."""
    shelf = w.shelves[index]
    if ask(w, as_int(shelf.supplier)):
        ship(w, index, shelf.resupply_distribution)
    else:
        wait(w, as_int(shelf.supplier), ORDER, index)


@hot
def surplus(w: Workspace, index: int) -> int:
    """The inventory position: good spares, plus those due in, less backorders."""
    return w.stores[index].good + w.shelves[index].due - w.shelves[index].waiting
