"""The queue of coming events: a binary heap in an array, ordered by time and then by ``order``."""

from typing import Any

import numpy as np

from sustainsim.engines.array.compiler import WorkspaceFull, hot, kernel

ENTRY = np.dtype([("time", "f8"), ("order", "i8"), ("subject", "i4"), ("stamp", "i4")])


@hot
def _put(entry: Any, time: float, order: int, subject: int, stamp: int) -> None:
    entry.time, entry.order, entry.subject, entry.stamp = time, order, subject, stamp


@hot
def _before(entry: Any, time: float, order: int) -> bool:
    return (entry.time < time) | ((entry.time == time) & (entry.order < order))


@kernel
def push(heap: Any, run: Any, time: float, order: int, subject: int, stamp: int) -> None:
    hole = run.queued
    if hole == len(heap):
        raise WorkspaceFull("heap")
    run.queued += 1
    while hole and not _before(heap[(hole - 1) >> 1], time, order):
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    _put(heap[hole], time, order, subject, stamp)


@hot
def pop(heap: Any, run: Any) -> None:
    """Drops ``heap[0]``."""
    run.queued -= 1
    size, hole = run.queued, 0
    last = heap[size]
    while 2 * hole + 1 < size:
        child = 2 * hole + 1
        child += _before(heap[child + 1], heap[child].time, heap[child].order) & (child + 1 < size)
        if not _before(heap[child], last.time, last.order):
            break
        heap[hole] = heap[child]
        hole = child
    heap[hole] = last
