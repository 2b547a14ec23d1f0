"""The queue of coming events: a binary heap in an array, ordered by time and then by ``order``."""

from typing import Any

import numpy as np

from sustainsim.kernels.compiler import WorkspaceFull, as_int, hot, kernel

ENTRY = np.dtype([("time", "f8"), ("order", "i8"), ("subject", "i4"), ("stamp", "i4")])
_ONE = np.uint64(1)  # an unsigned index spares Numba the check for a negative one
LATER = np.dtype([("next", "i8"), *ENTRY.descr])  # with ENTRY first, Numba would take it for a subtype and warn


@hot
def _put(entry: Any, time: float, order: int, subject: int, stamp: int) -> None:
    entry.time, entry.order, entry.subject, entry.stamp = time, order, subject, stamp


@hot
def _before(entry: Any, time: float, order: int) -> bool:
    return (entry.time < time) | ((entry.time == time) & (entry.order < order))


@hot
def _rise(heap: Any, hole: Any, time: float, order: int, subject: int, stamp: int) -> None:
    while hole and not _before(heap[(hole - _ONE) >> _ONE], time, order):
        heap[hole] = heap[(hole - _ONE) >> _ONE]
        hole = (hole - _ONE) >> _ONE
    _put(heap[hole], time, order, subject, stamp)


@kernel
def push(heap: Any, run: Any, time: float, order: int, subject: int, stamp: int) -> None:
    if run.queued == len(heap):
        raise WorkspaceFull("heap")
    run.queued += 1
    _rise(heap, np.uint64(run.queued - 1), time, order, subject, stamp)


@hot
def put_off(later: Any, run: Any, time: float, order: int, subject: int, stamp: int) -> None:
    """Keeps an event of a later period out of the heap, which then stays small.

    The first entries of ``later`` head the periods' lists.
    """
    index = run.free_later
    if index == 0:
        index = run.later_used
        if index == len(later):
            raise WorkspaceFull("later")
        run.later_used += 1
    else:
        run.free_later = later[index].next
    # Rounding may make it a period early, which does no harm.
    head = later[max(run.period + 1, min(int(time * run.periods_per_hour), run.last_period))]
    _put(later[index], time, order, subject, stamp)
    later[index].next, head.next = head.next, index


@kernel
def call_in(heap: Any, later: Any, run: Any) -> None:
    """Queues what was put off until this period."""
    index = later[run.period].next
    while index:
        entry = later[index]
        push(heap, run, entry.time, entry.order, as_int(entry.subject), as_int(entry.stamp))
        entry.next, run.free_later, index = run.free_later, index, entry.next


@hot
def pop(heap: Any, run: Any) -> None:
    """Drops ``heap[0]``. The hole sinks all the way, which takes no guessing, and the last entry seldom rises far."""
    run.queued -= 1
    size, hole, child = np.uint64(run.queued), np.uint64(0), _ONE
    last = heap[size]
    time, order, subject, stamp = last.time, last.order, last.subject, last.stamp
    # The last entry's old place still holds it, so a right child can always be read.
    while child < size:
        left, right = heap[child], heap[child + _ONE]
        if right.time == left.time:
            child += np.uint64(right.order < left.order and child + _ONE < size)
        else:
            child += np.uint64((right.time < left.time) & (child + _ONE < size))
        heap[hole] = heap[child]
        hole, child = child, child + child + _ONE
    _rise(heap, hole, time, order, subject, stamp)
