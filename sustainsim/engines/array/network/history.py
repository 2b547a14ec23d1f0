"""One closed-loop history: the event loop, and the journey of a failed item."""

from collections.abc import Callable
from typing import Any

from sustainsim.engines.array import ledger as books
from sustainsim.engines.array.layout import ADMINISTRATION_COST, NONE, REPLACEMENT_COST
from sustainsim.engines.array.network import losses, state
from sustainsim.engines.array.network import shelves as s
from sustainsim.engines.records import network as m
from sustainsim.kernels import heap, variates
from sustainsim.kernels.compiler import EntryPoint, TooManyEvents, as_int, hot, kernel

GAUGE_COUNT = len(m.GAUGES)


@hot
def _mode_below(modes: Any, number: int, source: Any) -> int:
    """The faulty part's mode, or NONE if the failure needs no part."""
    low, stop = as_int(modes[number].first), as_int(modes[number].stop)
    if low == stop:
        return NONE
    # A binary search in arithmetic, since its branches could never be predicted.
    count, luck = stop - low, variates.uniform(source)
    while count > 1:
        half = count >> 1
        low, count = low + half * (modes[low + half - 1].upto < luck), count - half
    low += modes[low].upto < luck
    return NONE if low == stop else low


@hot
def _look_after(w: Any, index: int, mode: int) -> None:
    """Follows a failed item to its shop, and then the faulty part that comes out of it."""
    while True:
        shelf = w.shelves[index]
        luck = variates.uniform(shelf)
        if luck < shelf.scrap:
            losses.discard(w, index, as_int(shelf.item))
            return
        if luck >= shelf.stays:
            s.expect(w, w.shelves[shelf.supplier], 1)
            s.request_from_supplier(w, index)
            index = as_int(shelf.supplier)
            if shelf.return_law == NONE:
                continue
            s.gauge(w, index, m.IN_TRANSIT, 1)
            s.later(w, shelf.return_law, shelf, state.RETURNED, index, mode)
            return
        mode, part = _mode_below(w.modes, mode, shelf), as_int(NONE)
        if mode != NONE:
            part = as_int(w.shelf_at[shelf.site, w.modes[mode].item])
            s.expect(w, w.shelves[part], 1)
        if part == NONE or s.ask(w, part):
            s.enter_shop(w, index)
        else:
            s.gauge(w, index, m.AWAITING_PARTS, 1)
            s.wait(w, part, state.JOB, index)
        if part == NONE:
            return
        index = part


@kernel
def _borrow(w: Any, index: int, cohort: int) -> bool:
    shelf, lender, most = w.shelves[index], as_int(NONE), 0
    for position in range(shelf.first_lender, shelf.stop_lender):
        if w.stores[w.lists[position]].good > most:
            lender, most = w.lists[position], w.stores[w.lists[position]].good
    if lender == NONE or not s.take(w, lender):
        return False
    s.count(w, index, m.LATERAL)
    s.gauge(w, index, m.IN_TRANSIT, 1)
    s.later(w, w.run[0].lateral_law, shelf, state.LENT, index, cohort)
    s.expect(w, w.shelves[lender], 1)
    s.wait(w, index, state.PAYBACK, lender)
    return True


@hot
def _fail(w: Any, number: int) -> tuple[int, int]:
    cohort = w.cohorts[number]
    mode = _mode_below(w.modes, cohort.mode, cohort)
    index = as_int(w.shelf_at[cohort.site, w.modes[mode].item])
    shelf = w.shelves[index]
    s.count(w, index, m.FAILURE)
    books.charge(w, ADMINISTRATION_COST, 1)
    books.charge(w, REPLACEMENT_COST, 1)
    s.expect(w, shelf, 1)
    if s.ask(w, index):
        s.start_unit(w, number)
    else:
        s.gauge(w, index, m.DOWN, 1)
        if shelf.first_lender == shelf.stop_lender or not _borrow(w, index, number):
            s.wait(w, index, state.UNIT, number)
    return index, mode


@hot
def _receive(w: Any, index: int, kind: int) -> None:
    shelf = w.shelves[index]
    s.gauge(
        w, index, m.IN_REPAIR if kind == state.REPAIRED else m.ON_ORDER if kind == state.BOUGHT else m.IN_TRANSIT, -1
    )
    if kind == state.REPAIRED:
        s.count(w, index, m.REPAIR)
        shop = w.shops[shelf.site]
        if shop.head == NONE:
            shop.free += 1
        else:
            _, job = s.leave(w, shop, NONE)
            s.gauge(w, job, m.AWAITING_CHANNEL, -1)
            s.start_repair(w, job)
    s.expect(w, shelf, -1)
    if shelf.waiting:
        s.serve_first(w, index)
    else:
        books.change(w.run[0], w.stores[index], 1, 0)


@kernel
def _run_until(w: Any, until: float) -> None:
    run = w.run[0]
    while run.queued and w.heap[0].time <= until and not w.stop[0]:
        entry = w.heap[0]
        kind, index, detail = entry.order, as_int(entry.subject), as_int(entry.stamp)
        books.set_clock(run, entry.time)
        heap.pop(w.heap, run)
        run.events_left -= 1
        if run.events_left < 0:
            raise TooManyEvents
        if kind <= state.BOUGHT:
            _receive(w, index, kind)
        elif kind == state.FAILED or kind == state.RETURNED:
            if kind == state.FAILED:
                index, detail = _fail(w, index)
            else:
                s.gauge(w, index, m.IN_TRANSIT, -1)
            _look_after(w, index, detail)
        elif kind == state.LENT:
            s.gauge(w, index, m.IN_TRANSIT, -1)
            s.gauge(w, index, m.DOWN, -1)
            s.start_unit(w, detail)
        elif kind == state.LOSS:
            losses.replace_lost(w, index, detail)
        else:
            losses.refuse_the_hopeless(w, index, detail)
    books.set_clock(run, until)


@hot
def _close_period(w: Any, period: int) -> None:
    run = w.run[0]
    books.close_books(w, period)
    w.purchases[period], run.spent = run.spent, 0.0
    for index in range(len(w.shelves)):
        shelf = w.shelves[index]
        s.expect(w, shelf, 0)
        if run.steady and period == 0:
            for meter in range(w.meters.shape[1]):
                if meter < GAUGE_COUNT:
                    w.moments[index, meter] = -w.meters[index, meter] * run.now
                else:
                    w.meters[index, meter] = 0
            for position in range(shelf.first_bin, shelf.last_bin + 1):
                w.pipeline_hours[position] = 0
        w.down_hours[period, shelf.site] += w.meters[index, m.DOWN] * run.now + w.moments[index, m.DOWN]


def _history_kernel(digest: int) -> Callable[[Any, Any], int]:
    def run_network_history(w: Any, key: Any) -> int:
        if w.stop[0]:
            return digest
        books.open_books(w, key)
        for index in range(len(w.shelves)):
            w.shelves[index].rng = variates.scramble(w.stores[index].rng)
        for number in range(len(w.cohorts)):
            w.cohorts[number].rng = variates.scramble(w.cohorts[number].key ^ key)
            for _ in range(w.cohorts[number].count):
                s.start_unit(w, number)
        step = 0
        for period in range(len(w.period_ends)):
            while step < len(w.steps) and w.steps[step].time <= w.period_ends[period]:
                _run_until(w, w.steps[step].time)
                losses.stock_step(w, w.steps[step])
                step += 1
            _run_until(w, w.period_ends[period])
            _close_period(w, period)
        return digest

    return run_network_history


run_history = EntryPoint(_history_kernel, "the array engine")
