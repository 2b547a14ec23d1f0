"""Degradation, inspection, yearly loss and stock movements, for either kernel."""

from collections.abc import Callable
from typing import Any

from sustainsim.engines.array.layout import (
    ADMINISTRATION_COST,
    DEGRADE,
    DISPOSAL_COST,
    INSPECTION,
    INSPECTION_COST,
    LOST,
    NONE,
    RECEIVE,
    TESTED,
    WITHDRAW,
)
from sustainsim.engines.array.ledger import change, charge, discard_bad, find_good, note
from sustainsim.kernels import variates
from sustainsim.kernels.compiler import kernel

Hook = Callable[[Any, int], None]


def stock_step_kernel(before: Hook, after: Hook) -> Callable[[Any, Any], None]:
    """A kernel that runs one step, and calls the policy's hooks around each store that it touches."""

    @kernel
    def touch(w: Any, step: Any, index: int, wanted: int) -> int:
        before(w, index)
        run, store, moved = w.run[0], w.stores[index], 0
        if step.kind == DEGRADE:
            moved = min(1, store.good)
            change(run, store, -moved, moved)
        elif step.kind == LOST:
            bad, good = (
                variates.binomial(store, store.bad, store.loss),
                variates.binomial(store, store.good, store.loss),
            )
            change(run, store, -good, -bad)
            moved = good + bad
        elif step.kind == RECEIVE:
            moved = wanted
            change(run, store, moved, 0)
        elif step.kind == WITHDRAW:
            while store.bad and moved < wanted and find_good(w, index):
                change(run, store, -1, 0)
                moved += 1
            rest = min(wanted - moved, store.good)
            change(run, store, -rest, 0)
            moved += rest
        else:
            discard_bad(w, index, store.bad)
            if store.is_part and run.now >= store.opens:
                moved = min(wanted, store.good)
                change(run, store, -moved, 0)
                charge(w, INSPECTION_COST, moved)
                charge(w, DISPOSAL_COST, moved)
        note(w, TESTED if step.kind == INSPECTION else step.kind, NONE, index, NONE, moved)
        after(w, index)
        return moved

    @kernel
    def stock_step(w: Any, step: Any) -> None:
        wanted = step.quantity
        if step.kind == INSPECTION:
            note(w, INSPECTION, NONE, NONE, step.subject, 1)
            charge(w, ADMINISTRATION_COST, 1)
        for position in range(step.first, step.stop):
            moved = touch(w, step, w.lists[position], wanted)
            if step.kind == WITHDRAW:
                wanted -= moved

    return stock_step
