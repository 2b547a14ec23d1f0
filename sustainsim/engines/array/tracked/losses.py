"""What follows a discard or a loss: a new buy, or for an obsolete item cancellations and the network EOM."""

import math

from sustainsim.engines.array import ledger
from sustainsim.engines.array.layout import EOM
from sustainsim.engines.array.metering import count, expect, gauge
from sustainsim.engines.array.stock_events import stock_step_kernel
from sustainsim.engines.array.tracked import codes, items, supply
from sustainsim.engines.array.tracked.agenda import after, hours_of, post
from sustainsim.engines.array.tracked.codes import FIRST, LAST, NONE, ONE, SOON
from sustainsim.engines.array.tracked.state import Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.resolved import costs


@hot
def _cancel_due_in(w: Workspace, index: int, cause: int) -> None:
    expect(w, w.shelves[index], -ONE)
    post(w, SOON, codes.SHORTAGE, index, cause)


@kernel
def replace_discarded(w: Workspace, index: int, cause: int) -> None:
    """Passes an order up to the top shelf, which buys an item unless it is obsolete. ``cause`` is the item to blame."""
    while w.shelves[index].supplier != NONE:
        index = supply.order(w, index)
    top = w.shelves[index]
    gauge(w, index, as_int(meters.AWAITING_ORDER), ONE)
    if w.run[0].now >= top.obsolete_at:
        give_up_order(w, index, cause)
    elif w.meters[index, meters.AWAITING_ORDER] >= top.order_quantity:
        gauge(w, index, as_int(meters.AWAITING_ORDER), -top.order_quantity)
        post(w, FIRST, codes.PURCHASE, index, NONE)


@hot
def give_up_order(w: Workspace, index: int, cause: int) -> None:
    """The item is obsolete, so those that were yet to be ordered will never come."""
    for _ in range(int(w.meters[index, meters.AWAITING_ORDER])):
        gauge(w, index, as_int(meters.AWAITING_ORDER), -ONE)
        gauge(w, index, as_int(meters.GONE), ONE)
        _cancel_due_in(w, index, cause)


@hot
def purchase(w: Workspace, index: int) -> None:
    """Buys one lot for a top shelf. It arrives together."""
    top = w.shelves[index]
    lead_time = hours_of(w, as_int(top.lead_distribution), top)
    w.spent[codes.PURCHASES] += top.order_quantity * top.price * ledger.discount_factor(w.run[0])
    gauge(w, index, as_int(meters.ON_ORDER), top.order_quantity)
    for _ in range(top.order_quantity):
        count(w, index, as_int(meters.BUY))
        number = items.make(w, as_int(top.item))
        w.items[number].shelf = index
        after(w, lead_time, codes.BOUGHT, number)


@hot
def discard(w: Workspace, number: int, cause: int) -> None:
    """Scraps an item where it is, and orders another."""
    index = as_int(w.items[number].shelf)
    count(w, index, as_int(meters.DISCARD))
    ledger.charge(w, as_int(costs.DISCARD), ONE)
    items.scrap(w, number)
    replace_discarded(w, index, cause)


@kernel
def cancel_unfillable_backorders(w: Workspace, index: int, cause: int) -> None:
    """Refuses the newest backorders, for which nothing is on hand or due in. A unit's goes on waiting."""
    run, shelf = w.run[0], w.shelves[index]
    if run.now < shelf.obsolete_at:
        return
    ticket = as_int(shelf.tail)
    for _ in range(min(-supply.surplus(w, index), shelf.waiting)):
        request = w.requests[ticket]
        if request.kind != codes.HOLE:
            supply.answer(w, ticket, NONE)
        if request.kind >= codes.ORDER:
            w.shelves[request.who].unordered += request.kind == codes.ORDER
            _cancel_due_in(w, as_int(request.who), as_int(shelf.item))
        ticket = as_int(request.before)
    if shelf.is_lru and math.isnan(run.eom):
        # This moment's refusals and harvests must first run their course.
        post(w, LAST, codes.EOM_CHECK, index, cause)
        run.until = run.now


@hot
def network_surplus(w: Workspace, index: int) -> int:
    """That of all the shelves of this one's item."""
    total = 0
    for position in range(w.shelves[index].first_alike, w.shelves[index].stop_alike):
        total += supply.surplus(w, w.lists[position])
    return total


@kernel
def check_for_eom(w: Workspace, index: int, cause: int) -> None:
    """Notes the first time that the whole network owes more of an obsolete LRU than it has or expects."""
    run = w.run[0]
    if math.isnan(run.eom) and network_surplus(w, index) < 0:
        run.eom, run.eom_item, run.eom_cause = run.now, w.shelves[index].item, cause
        ledger.note(w, as_int(EOM), as_int(w.shelves[index].item), NONE, cause, ONE)


@kernel
def restock(w: Workspace, index: int) -> None:
    """Spares have come that nobody expected. Serves the backorders, and then the orders that were refused below."""
    first, stop = w.shelves[index].first_below, w.shelves[index].stop_below
    for position in range(first - 1, stop):
        if position >= first:
            index = w.lists[position]
            customer = w.shelves[index]
            for _ in range(min(customer.unordered, supply.surplus(w, as_int(customer.supplier)))):
                customer.unordered -= 1
                expect(w, customer, ONE)
                supply.requisition(w, index)
        while w.shelves[index].waiting:
            spare = supply.take(w, index)
            if spare == NONE:
                break
            supply.answer(w, as_int(w.shelves[index].head), spare)


@kernel
def move_spares(w: Workspace, source: int, index: int, quantity: int) -> None:
    """Sends a shelf spares from another, as soon as that has them. They travel in no time."""
    for _ in range(quantity):
        expect(w, w.shelves[index], ONE)
        spare = supply.take(w, source)
        if spare == NONE:
            supply.backorder(w, source, codes.TRANSFER, index)
        else:
            w.items[spare].shelf = index
            post(w, FIRST, codes.SHIP, spare, NONE)
    post(w, FIRST, codes.RESTOCKED, index, NONE)
    ledger.note(w, codes.MOVE_SPARES, NONE, index, NONE, quantity)


@hot
def _note_holding(w: Workspace, index: int) -> None:
    w.run[0].held_good, w.run[0].held_bad = w.stores[index].good, w.stores[index].bad


@hot
def _follow_up(w: Workspace, index: int) -> None:
    """A stock event has changed only the numbers in a store. It takes new spares before used ones."""
    run, shelf, store = w.run[0], w.shelves[index], w.stores[index]
    while shelf.used > store.good:
        number = store.head
        shelf.used, store.head = shelf.used - 1, w.items[number].next
        items.scrap(w, number)
    if store.good > run.held_good:
        post(w, FIRST, codes.RESTOCKED, index, NONE)
    elif store.good < run.held_good or store.bad < run.held_bad:
        lost = run.held_good + run.held_bad - store.good - store.bad
        post(w, SOON, codes.LOSS, index, min(lost, 2**31 - 1))


stock_step = stock_step_kernel(before=_note_holding, after=_follow_up)
