"""Stock levels, costs and the trace inside kernels.

``w`` is a kernel's workspace: a named tuple of arrays, whose one-row ``run`` holds its scalars.
"""

import numpy as np

from sustainsim.engines.array.layout import FOUND_BAD, NONE, Clock, Ledgered, Periodic, Store, Tallied
from sustainsim.kernels import variates
from sustainsim.kernels.compiler import TooManyEvents, WorkspaceFull, hot, kernel
from sustainsim.kernels.elementary import one_minus_exp
from sustainsim.kernels.records import Word
from sustainsim.resolved import costs


@hot
def discounted_hours(run: Clock, time: float) -> float:
    """``HourlyDiscounting.annuity`` from the start, by a series that is quicker than the library's exponential."""
    return one_minus_exp(run.discount_rate * time) * run.inverse_rate if run.discount_rate else time


@hot
def set_clock(run: Clock, time: float) -> None:
    """Moves the run on to ``time``."""
    run.now = time
    run.elapsed = discounted_hours(run, time)


@hot
def discount_factor(run: Clock) -> float:
    """The present value of one paid now."""
    return 1 - run.discount_rate * run.elapsed


@hot
def charge(w: Tallied, event: int, count: int) -> None:
    """Tallies one of the events in ``resolved.costs``, paid now."""
    w.tallies[event] += count * discount_factor(w.run[0])


@hot
def spend_event(run: Clock) -> None:
    """Counts an event against the limit on a history."""
    run.events_left -= 1
    if run.events_left < 0:
        raise TooManyEvents


@hot
def note(w: Ledgered, kind: int, line: int, store: int, subject: int, quantity: int) -> None:
    """Counts an event, and adds it to the trace if there is one."""
    w.counts[kind] += quantity
    run = w.run[0]
    if run.traced and quantity:
        if run.noted == len(w.trace):
            raise WorkspaceFull("trace")
        entry = w.trace[run.noted]
        entry.time, entry.kind, entry.quantity = run.now, kind, quantity
        entry.line, entry.store, entry.subject = line, store, subject
        run.noted += 1


@hot
def change(run: Clock, store: Store, good: int, bad: int) -> None:
    """Adds good and bad spares to a store, or with negative numbers takes them out."""
    store.good += good
    store.bad += bad
    store.moment += (good + bad) * (run.elapsed if run.now >= store.opens else discounted_hours(run, store.opens))
    if good:
        store.emptied = np.nan if store.good else run.now


@kernel
def discard_bad(w: Ledgered, index: int, count: int) -> None:
    """Throws away spares that were found to be bad."""
    change(w.run[0], w.stores[index], 0, -count)
    note(w, FOUND_BAD, NONE, index, NONE, count)
    charge(w, costs.FOUND_BAD, count)


@hot
def find_good(w: Ledgered, index: int) -> bool:
    """Picks blindly, discarding bad spares, until it holds a good one."""
    store = w.stores[index]
    while store.bad and variates.uniform(store) * (store.good + store.bad) >= store.good:
        discard_bad(w, index, 1)
    return store.good > 0


@kernel
def open_ledger(w: Ledgered, key: Word) -> None:
    """Seeds the stores' streams with the history's key, and starts holding their first stock."""
    run = w.run[0]
    for store in w.stores:
        store.rng = variates.scramble(store.key ^ key)
        store.moment = store.good * discounted_hours(run, store.opens)


@kernel
def close_period(w: Periodic, period: int) -> None:
    """Records the tallies so far by kind of cost, with holding, and the stock levels."""
    run, tallies, levels = w.run[0], w.tallies_by_period[period], w.levels[period]
    for kind in range(len(tallies)):
        tallies[kind] = 0.0
    for kind in range(costs.TIMES_CHARGED.shape[1]):
        for event in range(costs.EVENT_COUNT):
            tallies[kind] += costs.TIMES_CHARGED[event, kind] * w.tallies[event]
    tally, held = 0, 0.0
    for index in range(len(w.stores)):
        store = w.stores[index]
        levels[index] = store.good
        if store.tally != tally:
            tallies[tally] += held
            tally, held = store.tally, 0.0
        if run.now > store.opens:
            held += store.rate * ((store.good + store.bad) * run.elapsed - store.moment)
    tallies[tally] += held


@kernel
def carry_forward(w: Periodic, period: int) -> None:
    """Repeats the last period's records, for a period after the history has ended."""
    for table in (w.tallies_by_period, w.levels):
        before, now = table[period - 1], table[period]
        for index in range(len(now)):
            now[index] = before[index]
