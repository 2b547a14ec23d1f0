"""What follows a discard: a new buy, or for an obsolete item refusals, condemnations and the network EOM."""

import math
from typing import Any

from sustainsim.engines.array import ledger as books
from sustainsim.engines.array.layout import DISPOSAL_COST, EOM, NONE
from sustainsim.engines.array.network import shelves as s
from sustainsim.engines.array.network import state
from sustainsim.engines.array.stock_events import stock_step_kernel
from sustainsim.engines.records import network as m
from sustainsim.kernels.compiler import as_int, hot, kernel


@kernel
def _order_again(w: Any, index: int) -> None:
    s.request_from_supplier(w, index)


@kernel
def _break_promise(w: Any, index: int, cause: int) -> None:
    s.expect(w, w.shelves[index], -1)
    s.later(w, NONE, w.shelves[index], state.SHORTAGE, index, cause)


@kernel
def replace_discarded(w: Any, index: int, cause: int) -> None:
    run = w.run[0]
    while w.shelves[index].supplier != NONE:
        s.expect(w, w.shelves[w.shelves[index].supplier], 1)
        _order_again(w, index)
        index = as_int(w.shelves[index].supplier)
    top = w.shelves[index]
    if run.now >= top.obsolete_at:
        s.gauge(w, index, m.GONE, 1)
        _break_promise(w, index, cause)
        return
    s.count(w, index, m.BUY)
    run.spent += top.price * (1 - run.force * run.elapsed)
    s.gauge(w, index, m.ON_ORDER, 1)
    s.later(w, top.lead_law, top, state.BOUGHT, index, 0)


@kernel
def discard(w: Any, index: int, cause: int) -> None:
    s.count(w, index, m.DISCARD)
    books.charge(w, DISPOSAL_COST, 1)
    replace_discarded(w, index, cause)


@kernel
def refuse_the_hopeless(w: Any, index: int, cause: int) -> None:
    run, shelf = w.run[0], w.shelves[index]
    covered, before, link = w.stores[index].good + shelf.due, as_int(NONE), as_int(shelf.head)
    for position in range(shelf.waiting if shelf.waiting > covered else 0):
        following = as_int(w.links[link].next)
        if position < covered or w.links[link].kind == state.UNIT:
            before = link
        else:
            kind, who = s.leave(w, shelf, before)
            shelf.waiting -= 1
            s.gauge(w, index, m.WAITING, -1)
            if kind == state.JOB:
                s.gauge(w, who, m.AWAITING_PARTS, -1)
                s.count(w, who, m.CONDEMN)
                discard(w, who, as_int(shelf.item))
            else:
                w.shelves[who].unordered += kind == state.ORDER
                _break_promise(w, who, cause)
        link = following
    if shelf.is_lru and run.now >= shelf.obsolete_at and math.isnan(run.eom):
        spare = 0
        for position in range(shelf.first_alike, shelf.stop_alike):
            spare += s.surplus(w, w.lists[position])
        if spare < 0:
            run.eom, run.eom_item, run.eom_cause = run.now, shelf.item, cause
            books.note(w, EOM, NONE, index, cause, 1)


@kernel
def replace_lost(w: Any, index: int, count: int) -> None:
    shelf = w.shelves[index]
    for _ in range(count):
        s.expect(w, shelf, 1)
        replace_discarded(w, index, as_int(shelf.item))
    s.later(w, NONE, shelf, state.SHORTAGE, index, shelf.item)


@hot
def _note_holding(w: Any, index: int) -> None:
    w.run[0].held = w.stores[index].good + w.stores[index].bad


@kernel
def _follow_up(w: Any, index: int) -> None:
    shelf, gained = w.shelves[index], w.stores[index].good + w.stores[index].bad - w.run[0].held
    if gained <= 0:
        s.later(w, NONE, shelf, state.LOSS, index, min(-gained, 2**31 - 1))
        return
    while shelf.waiting and s.take(w, index):
        s.serve_first(w, index)
    for position in range(shelf.first_below, shelf.stop_below):
        customer = w.shelves[w.lists[position]]
        for _ in range(min(customer.unordered, s.surplus(w, as_int(customer.supplier)))):
            customer.unordered -= 1
            s.expect(w, customer, 1)
            _order_again(w, w.lists[position])


stock_step = stock_step_kernel(before=_note_holding, after=_follow_up)
