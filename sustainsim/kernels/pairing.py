"""Queues by time that need no room of their own, so that a row can pass from one to another: pairing heaps.

A queue is known by the index of its earliest row, or is NONE. Of rows with one time, the lowest index is the earliest.
Adding takes constant time, and removing the logarithm of the queue's length, on average.
"""

from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.kernels.records import Record, Rows, Small

NONE = as_int(-1)


class Node(Record):
    """The fields that a row needs to stand in a queue. No child is earlier than its parent."""

    time: float
    child: Small  # the first
    sibling: Small  # the next
    before: Small  # the sibling before it, or else its parent


@hot
def _merge(rows: Rows[Node], one: int, other: int) -> int:
    if one == NONE or other == NONE:
        return max(one, other)
    if rows[other].time < rows[one].time or (rows[other].time == rows[one].time and other < one):
        one, other = other, one
    parent, child = rows[one], rows[other]
    if parent.child != NONE:
        rows[parent.child].before = other
    child.sibling, child.before = parent.child, one
    parent.child = other
    return one


@hot
def _merge_siblings(rows: Rows[Node], first: int) -> int:
    """In pairs from the first on, and then the pairs from the last back, which is what keeps the tree shallow."""
    pairs = NONE
    while first != NONE:
        second = as_int(rows[first].sibling)
        third = NONE if second == NONE else as_int(rows[second].sibling)
        pair = _merge(rows, first, second)
        rows[pair].sibling = pairs
        pairs, first = pair, third
    queue = NONE
    while pairs != NONE:
        pair, pairs = pairs, as_int(rows[pairs].sibling)
        queue = _merge(rows, queue, pair)
    return queue


@kernel
def added(rows: Rows[Node], queue: int, index: int) -> int:
    """The queue with this row, whose time is set."""
    rows[index].child = NONE
    return _merge(rows, queue, index)


@kernel
def removed(rows: Rows[Node], queue: int, index: int) -> int:
    """The queue without this row, which is in it."""
    row = rows[index]
    children = _merge_siblings(rows, as_int(row.child))
    if index == queue:
        return children
    if rows[row.before].child == index:
        rows[row.before].child = row.sibling
    else:
        rows[row.before].sibling = row.sibling
    if row.sibling != NONE:
        rows[row.sibling].before = row.before
    return _merge(rows, queue, children)
