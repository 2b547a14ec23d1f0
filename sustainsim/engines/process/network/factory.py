"""Builds the items of a network, with all that they hold."""

import math
from collections.abc import Callable

from sustainsim.engines.process.item import Item
from sustainsim.engines.process.line import SETTLED, Line
from sustainsim.resolved.network.entities import ResolvedNetwork, Socket

_REMOVALS_TO_SETTLE = 10


class Factory:
    """Has the lines of each item type in one history. A line's ``number`` is the type of the item that it takes."""

    def __init__(self, resolved: ResolvedNetwork, make_line: Callable[..., Line]) -> None:
        self._resolved, self._make_line = resolved, make_line
        # A line is repeated for every position that it has.
        self.lines = [
            [line for socket in item.sockets for line in [self._line(item.name, socket)] * socket.quantity]
            for item in resolved.items
        ]
        self.unit_lines = {
            kind: self._line("", Socket(kind, 1, resolved.items[kind].unit_life, 0.0)) for kind in resolved.modes
        }

    def build(self, kind: int, age: float = 0.0) -> Item:
        """An item whose positions have had ``age`` hours of service. Its own life begins when it is installed."""
        item = Item(self._resolved.items[kind].name, self.lines[kind])
        for position in item.positions:
            position.install(self.in_service(position.line, age))
        return item

    def in_service(self, line: Line, age: float) -> Item:
        """The item in place on a line after ``age`` hours of service."""
        life, left = line.aged(age)
        own_age = life - left if life < math.inf else age if age < math.inf else 0.0
        return self.build(line.number, age).used(line, life, left, own_age)

    def lrus_in_service(self, kind: int, age: float) -> list[Item]:
        """What fills each position of a unit of this type after ``age`` hours of service."""
        sockets, removals = self._resolved.items[kind].sockets, self._resolved.removals[kind]
        rates = {
            socket.item: own.rate_to_settle(self._resolved.items[socket.item].overhaul_every)
            for socket, own in zip(sockets, removals, strict=True)
        }
        return [self._lru_in_service(line, age, rates[line.number]) for line in self.lines[kind]]

    def _lru_in_service(self, line: Line, age: float, removal_rate: float) -> Item:
        """Overhauls before the start have left no LRU older than its interval."""
        every = self._resolved.items[line.number].overhaul_every
        if every == math.inf or not age:
            return self.in_service(line, age)
        if age == SETTLED:
            age = (_REMOVALS_TO_SETTLE + line.uniform()) / removal_rate
        elif line.originals:
            return self.in_service(line, age % every)
        while True:
            lru = self.in_service(line, 0.0)
            lasts = min(lru.hours_to_failure, every)
            if age < lasts:
                return lru.served(age)
            age -= lasts

    def _line(self, parent: str, socket: Socket) -> Line:
        name = self._resolved.items[socket.item].name
        return self._make_line(name, socket.item, socket.life, parent, name, share=socket.share / socket.quantity)
