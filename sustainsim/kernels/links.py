"""Queues whose members are the rows of an array, linked both ways so that any can leave in constant time."""

from typing import Protocol

from sustainsim.kernels.compiler import hot

END = -1


class Ends(Protocol):
    """A record that holds the first and the last member of a queue. An empty queue's ``head`` is END."""

    head: int
    tail: int


class Member(Protocol):
    """A record that can stand in one queue at a time."""

    before: int
    next: int


class Members(Protocol):
    """An array of them."""

    def __getitem__(self, index: int, /) -> Member: ...


@hot
def join(rows: Members, queue: Ends, index: int) -> None:
    """Puts a row at the tail of a queue."""
    row = rows[index]
    row.next = END
    if queue.head == END:
        row.before, queue.head = END, index
    else:
        row.before, rows[queue.tail].next = queue.tail, index
    queue.tail = index


@hot
def leave(rows: Members, queue: Ends, index: int) -> None:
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
