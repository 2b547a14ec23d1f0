"""Degradation, inspection, yearly loss and stock movements, for every kernel."""

from collections.abc import Callable
from typing import TypeVar

from sustainsim.engines.array.layout import DEGRADE, INSPECTION, LOST, NONE, RECEIVE, TESTED, WITHDRAW, Ledgered, Step
from sustainsim.engines.array.ledger import change, charge, discard_bad, find_good, note
from sustainsim.kernels import variates
from sustainsim.kernels.compiler import kernel, spliced
from sustainsim.resolved import costs

W = TypeVar("W", bound=Ledgered)


@spliced
def _withdraw(w: Ledgered, index: int, wanted: int) -> int:
    run, store, moved = w.run[0], w.stores[index], 0
    while store.bad and moved < wanted and find_good(w, index):
        change(run, store, -1, 0)
        moved += 1
    rest = min(wanted - moved, store.good)
    change(run, store, -rest, 0)
    return moved + rest


@spliced
def _inspect(w: Ledgered, index: int, wanted: int) -> int:
    """Discards the bad spares, and gives the number of good ones that are tested to destruction."""
    run, store, tested = w.run[0], w.stores[index], 0
    discard_bad(w, index, store.bad)
    if store.is_part and run.now >= store.opens:
        tested = min(wanted, store.good)
        change(run, store, -tested, 0)
        charge(w, costs.TESTED, tested)
    return tested


def stock_step_kernel(before: Callable[[W, int], None], after: Callable[[W, int], None]) -> Callable[[W, Step], None]:
    """A kernel that runs one step, and calls the policy's hooks around each store that it touches."""

    @kernel
    def touch(w: W, step: Step, index: int, wanted: int) -> int:
        before(w, index)
        run, store = w.run[0], w.stores[index]
        if step.kind == DEGRADE:
            moved = min(1, store.good)
            change(run, store, -moved, moved)
        elif step.kind == LOST:
            bad = variates.binomial(store, store.bad, store.loss)
            good = variates.binomial(store, store.good, store.loss)
            change(run, store, -good, -bad)
            moved = good + bad
        elif step.kind == RECEIVE:
            moved = wanted
            change(run, store, moved, 0)
        elif step.kind == WITHDRAW:
            moved = _withdraw(w, index, wanted)
        else:
            moved = _inspect(w, index, wanted)
        note(w, TESTED if step.kind == INSPECTION else step.kind, NONE, index, NONE, moved)
        after(w, index)
        return moved

    @kernel
    def stock_step(w: W, step: Step) -> None:
        wanted = step.quantity
        if step.kind == INSPECTION:
            note(w, INSPECTION, NONE, NONE, step.subject, 1)
            charge(w, costs.INSPECTION, 1)
        for position in range(step.first, step.stop):
            moved = touch(w, step, w.lists[position], wanted)
            if step.kind == WITHDRAW:
                wanted -= moved

    return stock_step
