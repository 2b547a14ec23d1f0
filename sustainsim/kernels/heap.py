"""The queue of coming events: a binary heap in an array, ordered by time and then by ``order``."""

import numpy as np

from sustainsim.kernels import links
from sustainsim.kernels.compiler import WorkspaceFull, as_int, hot, kernel
from sustainsim.kernels.records import Record, Rows, Small

_ONE = np.uint64(1)  # an unsigned index spares Numba the check for a negative one
_allocate_later = links.allocator("later")


class Entry(Record):
    """A coming event. Each engine gives ``subject`` and ``stamp`` its own meaning."""

    time: float
    order: int
    subject: Small
    stamp: Small


class LaterEntry(Record):
    """An event in the linked list of a later period."""

    next: int  # If this came last, Numba would take the record for a subtype of Entry, and warn.
    time: float
    order: int
    subject: Small
    stamp: Small


class Queue(Record):
    """The field that a run needs in order to keep a heap."""

    queued: int


class Calendar(Queue):
    """The fields that a run needs in order to put events off as well."""

    periods_per_hour: float
    period: int
    last_period: int
    later_used: int
    free_later: int  # the first entry that can be used again, or END


@hot
def _put(entry: Entry | LaterEntry, time: float, order: int, subject: int, stamp: int) -> None:
    entry.time, entry.order, entry.subject, entry.stamp = time, order, subject, stamp


@hot
def _before(entry: Entry, time: float, order: int) -> bool:
    return (entry.time < time) | ((entry.time == time) & (entry.order < order))


@hot
def _rise(heap: Rows[Entry], hole: np.uint64, time: float, order: int, subject: int, stamp: int) -> None:
    while hole and not _before(heap[(hole - _ONE) >> _ONE], time, order):
        heap[hole] = heap[(hole - _ONE) >> _ONE]
        hole = (hole - _ONE) >> _ONE
    _put(heap[hole], time, order, subject, stamp)


@kernel
def push(heap: Rows[Entry], run: Queue, time: float, order: int, subject: int, stamp: int) -> None:
    """Queues an event."""
    if run.queued == len(heap):
        raise WorkspaceFull("heap")
    run.queued += 1
    _rise(heap, np.uint64(run.queued - 1), time, order, subject, stamp)


@hot
def put_off(later: Rows[LaterEntry], run: Calendar, time: float, order: int, subject: int, stamp: int) -> None:
    """Keeps an event of a later period out of the heap, which then stays small.

    The first entries of ``later`` head the periods' lists.
    """
    index, run.free_later, run.later_used = _allocate_later(later, run.free_later, run.later_used)
    # Rounding may make it a period early, which does no harm.
    head = later[max(run.period + 1, min(int(time * run.periods_per_hour), run.last_period))]
    _put(later[index], time, order, subject, stamp)
    later[index].next, head.next = head.next, index


@kernel
def call_in(heap: Rows[Entry], later: Rows[LaterEntry], run: Calendar) -> None:
    """Queues what was put off until this period."""
    index = later[run.period].next
    while index:
        entry = later[index]
        push(heap, run, entry.time, entry.order, as_int(entry.subject), as_int(entry.stamp))
        entry.next, run.free_later, index = run.free_later, index, entry.next


@hot
def pop(heap: Rows[Entry], run: Queue) -> None:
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
