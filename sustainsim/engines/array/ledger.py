"""Stock levels, costs and the trace inside kernels.

``w`` is a kernel's workspace: a named tuple of arrays, whose one-row ``run`` holds its scalars.
"""

from typing import Any

import numpy as np

from sustainsim.engines.array.layout import ADMINISTRATION_COST, DISPOSAL_COST, FOUND_BAD, NONE, REPLACEMENT_COST
from sustainsim.kernels import variates
from sustainsim.kernels.compiler import WorkspaceFull, hot, kernel
from sustainsim.kernels.elementary import one_minus_exp


@hot
def discounted_hours(run: Any, time: float) -> float:
    """The present value of one per hour until ``time``."""
    return one_minus_exp(run.force * time) * run.per_force if run.force else time


@hot
def set_clock(run: Any, time: float) -> None:
    run.now = time
    run.elapsed = discounted_hours(run, time)


@hot
def charge(w: Any, kind: int, count: int) -> None:
    run = w.run[0]
    w.tallies[kind] += count * (1 - run.force * run.elapsed)


@hot
def charge_repairs(tallies: Any, discounted_count: float) -> None:
    tallies[ADMINISTRATION_COST] += discounted_count
    tallies[REPLACEMENT_COST] += discounted_count
    tallies[DISPOSAL_COST] += discounted_count


@hot
def note(w: Any, kind: int, line: int, store: int, subject: int, quantity: int) -> None:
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
def change(run: Any, store: Any, good: int, bad: int) -> None:
    store.good += good
    store.bad += bad
    store.moment += (good + bad) * (run.elapsed if run.now >= store.opens else discounted_hours(run, store.opens))
    if good:
        store.emptied = np.nan if store.good else run.now


@kernel
def discard_bad(w: Any, index: int, count: int) -> None:
    change(w.run[0], w.stores[index], 0, -count)
    note(w, FOUND_BAD, NONE, index, NONE, count)
    charge(w, ADMINISTRATION_COST, count)
    charge(w, DISPOSAL_COST, count)


@hot
def find_good(w: Any, index: int) -> bool:
    """Picks blindly, discarding bad spares, until it holds a good one."""
    store = w.stores[index]
    while store.bad and variates.uniform(store) * (store.good + store.bad) >= store.good:
        discard_bad(w, index, 1)
    return store.good > 0


@kernel
def open_books(w: Any, key: Any) -> None:
    run = w.run[0]
    for store in w.stores:
        store.rng = variates.scramble(store.key ^ key)
        store.moment = store.good * discounted_hours(run, store.opens)


@kernel
def close_books(w: Any, period: int) -> None:
    run = w.run[0]
    for kind in range(len(w.tallies)):
        w.tallies_by_period[period, kind] = w.tallies[kind]
    tallies, levels, tally, held = w.tallies_by_period[period], w.levels[period], 0, 0.0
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
def carry_forward(w: Any, period: int) -> None:
    """For the periods after a history has ended."""
    for table in (w.tallies_by_period, w.levels):
        before, now = table[period - 1], table[period]
        for index in range(len(now)):
            now[index] = before[index]
