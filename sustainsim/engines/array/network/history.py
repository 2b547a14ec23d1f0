"""One closed-loop history: the event loop, and the journey of a failed item."""

from collections.abc import Callable

from sustainsim.engines.array import ledger, metering
from sustainsim.engines.array.layout import NONE
from sustainsim.engines.array.network import losses, shelves, state
from sustainsim.engines.array.network.state import FailureMode, Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels import heap, variates
from sustainsim.kernels.compiler import EntryPoint, as_int, hot, kernel, spliced
from sustainsim.kernels.records import Rows, Word
from sustainsim.resolved import costs


@hot
def _mode_below(modes: Rows[FailureMode], number: int, source: variates.Source) -> int:
    """The faulty part's mode, or NONE if the failure needs no part."""
    low, stop = as_int(modes[number].first), as_int(modes[number].stop)
    if low == stop:
        return NONE
    # A binary search in arithmetic, since its branches could never be predicted.
    count, u = stop - low, variates.uniform(source)
    while count > 1:
        half = count >> 1
        low, count = low + half * (modes[low + half - 1].upto < u), count - half
    low += modes[low].upto < u
    return NONE if low == stop else low


@spliced
def _route_for_repair(w: Workspace, index: int, mode: int) -> None:
    """Follows a failed item to its shop, and then the faulty part that comes out of it."""
    while True:
        shelf = w.shelves[index]
        u = variates.uniform(shelf)
        if u < shelf.scrap:
            losses.discard(w, index, as_int(shelf.item))
            return
        if u >= shelf.stays:
            metering.expect(w, w.shelves[shelf.supplier], 1)
            shelves.request_from_supplier(w, index)
            index = as_int(shelf.supplier)
            if shelf.return_distribution == NONE:
                continue
            metering.gauge(w, index, meters.IN_TRANSIT, 1)
            shelves.later(w, shelf.return_distribution, shelf, state.RETURNED, index, mode)
            return
        mode, part = _mode_below(w.modes, mode, shelf), as_int(NONE)
        if mode != NONE:
            part = as_int(w.shelf_at[shelf.site, w.modes[mode].item])
            metering.expect(w, w.shelves[part], 1)
        if part == NONE or shelves.ask(w, part):
            shelves.enter_shop(w, index)
        else:
            metering.gauge(w, index, meters.AWAITING_PARTS, 1)
            shelves.wait(w, part, state.JOB, index)
        if part == NONE:
            return
        index = part


@kernel
def _borrow(w: Workspace, index: int, cohort: int) -> bool:
    """Asks for a spare from the lender that has the most, and says whether one is on its way."""
    shelf, lender, most = w.shelves[index], as_int(NONE), 0
    for position in range(shelf.first_lender, shelf.stop_lender):
        if w.stores[w.lists[position]].good > most:
            lender, most = w.lists[position], w.stores[w.lists[position]].good
    if lender == NONE or not shelves.take(w, lender):
        return False
    metering.count(w, index, meters.LATERAL)
    metering.gauge(w, index, meters.IN_TRANSIT, 1)
    shelves.later(w, w.run[0].lateral_distribution, shelf, state.LENT, index, cohort)
    metering.expect(w, w.shelves[lender], 1)
    shelves.wait(w, index, state.PAYBACK, lender)
    return True


@spliced
def _fail(w: Workspace, number: int) -> tuple[int, int]:
    """Takes the failed LRU out of a unit of this cohort and asks for a spare. Gives the LRU's shelf and mode."""
    cohort = w.cohorts[number]
    mode = _mode_below(w.modes, cohort.mode, cohort)
    index = as_int(w.shelf_at[cohort.site, w.modes[mode].item])
    shelf = w.shelves[index]
    metering.count(w, index, meters.FAILURE)
    ledger.charge(w, costs.REMOVAL, 1)
    ledger.charge(w, costs.REPLACEMENT, 1)
    metering.expect(w, shelf, 1)
    if shelves.ask(w, index):
        shelves.start_unit(w, number)
    else:
        shelves.count_down(w, index, number, as_int(1))
        if shelf.first_lender == shelf.stop_lender or not _borrow(w, index, number):
            shelves.wait(w, index, state.UNIT, number)
    return index, mode


@spliced
def _receive(w: Workspace, index: int, kind: int) -> None:
    """Takes in a repaired, delivered or bought item."""
    shelf = w.shelves[index]
    if kind == state.BOUGHT:
        metering.gauge(w, index, meters.ON_ORDER, -1)
    elif kind == state.DELIVERED:
        metering.gauge(w, index, meters.IN_TRANSIT, -1)
    else:
        metering.gauge(w, index, meters.IN_REPAIR, -1)
        metering.count(w, index, meters.REPAIR)
        shop = w.shops[shelf.site]
        if shop.head == NONE:
            shop.free += 1
        else:
            _, job = shelves.leave(w, shop, NONE)
            metering.gauge(w, job, meters.AWAITING_CHANNEL, -1)
            shelves.start_repair(w, job)
    metering.expect(w, shelf, -1)
    if shelf.waiting:
        shelves.serve_first(w, index)
    else:
        ledger.change(w.run[0], w.stores[index], 1, 0)


@kernel
def _run_until(w: Workspace, until: float) -> None:
    run = w.run[0]
    while run.queued and w.heap[0].time <= until and not w.stop[0]:
        entry = w.heap[0]
        kind, index, detail = entry.order, as_int(entry.subject), as_int(entry.stamp)
        ledger.set_clock(run, entry.time)
        heap.pop(w.heap, run)
        ledger.spend_event(run)
        if kind <= state.BOUGHT:
            _receive(w, index, kind)
        elif kind == state.FAILED or kind == state.RETURNED:
            if kind == state.FAILED:
                index, detail = _fail(w, index)
            else:
                metering.gauge(w, index, meters.IN_TRANSIT, -1)
            _route_for_repair(w, index, detail)
        elif kind == state.LENT:
            metering.gauge(w, index, meters.IN_TRANSIT, -1)
            shelves.count_down(w, index, detail, as_int(-1))
            shelves.start_unit(w, detail)
        elif kind == state.LOSS:
            losses.replace_lost(w, index, detail)
        elif kind == state.EOM_CHECK:
            losses.check_for_eom(w, index, detail)
        else:
            losses.cancel_unfillable_backorders(w, index, detail)
    ledger.set_clock(run, until)


@spliced
def _close_period(w: Workspace, period: int) -> None:
    run = w.run[0]
    ends_warm_up = run.steady and period == 0
    ledger.close_period(w, period)
    w.purchases[period], run.spent = run.spent, 0.0
    for index in range(len(w.shelves)):
        shelf = w.shelves[index]
        metering.expect(w, shelf, 0)
        if ends_warm_up:
            metering.forget_warm_up(w, index, shelf)
        w.down_hours[period, shelf.site] += metering.gauge_hours(w, index, meters.DOWN)
    for cohort in w.cohorts:
        if ends_warm_up:
            cohort.down_moment = -cohort.down * run.now
        w.lost_hours[period, cohort.site] += cohort.duty * (cohort.down * run.now + cohort.down_moment)
    if ends_warm_up:
        for kind in range(len(w.counts)):
            w.warm_up_counts[kind] = w.counts[kind]


def _history_kernel(digest: int) -> Callable[[Workspace, Word], int]:
    def run_network_history(w: Workspace, key: Word) -> int:
        if w.stop[0]:
            return digest
        ledger.open_ledger(w, key)
        for index in range(len(w.shelves)):
            w.shelves[index].rng = variates.scramble(w.stores[index].rng)
        for number in range(len(w.cohorts)):
            w.cohorts[number].rng = variates.scramble(w.cohorts[number].key ^ key)
            for _ in range(w.cohorts[number].count):
                shelves.start_unit(w, number)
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
