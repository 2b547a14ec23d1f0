"""What follows a discard: a new buy, or for an obsolete item cancellations, condemnations and the network EOM."""

import math

from sustainsim.engines.array import ledger, metering
from sustainsim.engines.array.layout import EOM, NONE
from sustainsim.engines.array.network import shelves, state
from sustainsim.engines.array.network.state import Workspace
from sustainsim.engines.array.stock_events import stock_step_kernel
from sustainsim.engines.records import network as meters
from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.resolved import costs


@kernel
def _order_again(w: Workspace, index: int) -> None:
    shelves.request_from_supplier(w, index)


@kernel
def _cancel_due_in(w: Workspace, index: int, cause: int) -> None:
    metering.expect(w, w.shelves[index], -1)
    shelves.later(w, NONE, w.shelves[index], state.SHORTAGE, index, cause)


@kernel
def replace_discarded(w: Workspace, index: int, cause: int) -> None:
    """Passes an order up to the top shelf, which buys an item unless it is obsolete. ``cause`` is the item to blame."""
    run = w.run[0]
    while w.shelves[index].supplier != NONE:
        metering.expect(w, w.shelves[w.shelves[index].supplier], 1)
        _order_again(w, index)
        index = as_int(w.shelves[index].supplier)
    top = w.shelves[index]
    if run.now >= top.obsolete_at:
        metering.gauge(w, index, meters.GONE, 1)
        _cancel_due_in(w, index, cause)
        return
    metering.count(w, index, meters.BUY)
    run.spent += top.price * ledger.discount_factor(run)
    metering.gauge(w, index, meters.ON_ORDER, 1)
    shelves.later(w, top.lead_distribution, top, state.BOUGHT, index, 0)


@kernel
def discard(w: Workspace, index: int, cause: int) -> None:
    """Scraps a failed item, and orders another."""
    metering.count(w, index, meters.DISCARD)
    ledger.charge(w, costs.DISCARD, 1)
    replace_discarded(w, index, cause)


@kernel
def cancel_unfillable_backorders(w: Workspace, index: int, cause: int) -> None:
    """Cancels the backorders that nothing on hand or due in can fill, except units'. Waiting repairs are condemned."""
    shelf = w.shelves[index]
    covered, before, link = w.stores[index].good + shelf.due, as_int(NONE), as_int(shelf.head)
    for position in range(shelf.waiting if shelf.waiting > covered else 0):
        following = as_int(w.links[link].next)
        if position < covered or w.links[link].kind == state.UNIT:
            before = link
        else:
            kind, who = shelves.leave(w, shelf, before)
            shelf.waiting -= 1
            metering.gauge(w, index, meters.WAITING, -1)
            if kind == state.JOB:
                metering.gauge(w, who, meters.AWAITING_PARTS, -1)
                metering.count(w, who, meters.CONDEMN)
                discard(w, who, as_int(shelf.item))
            else:
                w.shelves[who].unordered += kind == state.ORDER
                _cancel_due_in(w, who, cause)
        link = following
    if _is_past_eom(w, index):
        # A request that is about to be cancelled at another shelf would count as owed, so look again after those.
        shelves.later(w, NONE, shelf, state.EOM_CHECK, index, cause)


@kernel
def _is_past_eom(w: Workspace, index: int) -> bool:
    """Whether, for the first time, the whole network owes more of an obsolete LRU than it has or expects."""
    run, shelf, spare = w.run[0], w.shelves[index], 0
    if shelf.is_lru and run.now >= shelf.obsolete_at and math.isnan(run.eom):
        for position in range(shelf.first_alike, shelf.stop_alike):
            spare += shelves.surplus(w, w.lists[position])
    return spare < 0


@kernel
def check_for_eom(w: Workspace, index: int, cause: int) -> None:
    """Notes the network's End of Maintenance, if it has come."""
    if _is_past_eom(w, index):
        run = w.run[0]
        run.eom, run.eom_item, run.eom_cause = run.now, w.shelves[index].item, cause
        ledger.note(w, EOM, run.eom_item, NONE, cause, 1)


@kernel
def replace_lost(w: Workspace, index: int, count: int) -> None:
    """Orders spares in place of those that a stock event took."""
    shelf = w.shelves[index]
    for _ in range(count):
        metering.expect(w, shelf, 1)
        replace_discarded(w, index, as_int(shelf.item))
    shelves.later(w, NONE, shelf, state.SHORTAGE, index, shelf.item)


@hot
def _note_holding(w: Workspace, index: int) -> None:
    w.run[0].held = w.stores[index].good + w.stores[index].bad


@kernel
def _follow_up(w: Workspace, index: int) -> None:
    shelf, gained = w.shelves[index], w.stores[index].good + w.stores[index].bad - w.run[0].held
    if gained <= 0:
        shelves.later(w, NONE, shelf, state.LOSS, index, min(-gained, 2**31 - 1))
        return
    while shelf.waiting and shelves.take(w, index):
        shelves.serve_first(w, index)
    for position in range(shelf.first_below, shelf.stop_below):
        customer = w.shelves[w.lists[position]]
        for _ in range(min(customer.unordered, shelves.surplus(w, as_int(customer.supplier)))):
            customer.unordered -= 1
            metering.expect(w, customer, 1)
            _order_again(w, w.lists[position])


stock_step = stock_step_kernel(before=_note_holding, after=_follow_up)
