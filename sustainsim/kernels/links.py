"""Lists whose members are the rows of an array: queues, and the free lists from which rows are used again."""

from collections.abc import Callable
from typing import Any, Protocol

from sustainsim.kernels.compiler import WorkspaceFull, as_int, hot

END = -1


class Ends(Protocol):
    """A record that holds the first and the last member of a queue. An empty queue's ``head`` is END."""

    head: int
    tail: int


def allocator(name: str) -> Callable[[Any, int, int], tuple[int, int, int]]:
    """A kernel that finds a row in the working array of this name: the first of the free list, or else a new one.

    It takes the rows, the first free one or END, and the number ever used. It gives the row, and those two anew.
    """

    @hot
    def allocate(rows: Any, free: int, used: int) -> tuple[int, int, int]:
        if free != END:
            return free, as_int(rows[free].next), used
        if used == len(rows):
            raise WorkspaceFull(name)
        return used, free, used + 1

    return allocate


@hot
def append(rows: Any, queue: Ends, index: int) -> None:
    """Puts a row at the tail of a queue that is linked one way, by ``next``."""
    rows[index].next = END
    if queue.head == END:
        queue.head = index
    else:
        rows[queue.tail].next = index
    queue.tail = index


@hot
def join(rows: Any, queue: Ends, index: int) -> None:
    """As ``append``, and links it back by ``before``, so that it can leave in constant time."""
    rows[index].before = END if queue.head == END else queue.tail
    append(rows, queue, index)


@hot
def leave(rows: Any, queue: Ends, index: int) -> None:
    """Takes a row out of its queue. It still names the neighbours that it had."""
    row = rows[index]
    if row.before == END:
        queue.head = row.next
    else:
        rows[row.before].next = row.next
    if row.next == END:
        queue.tail = row.before
    else:
        rows[row.next].before = row.before
