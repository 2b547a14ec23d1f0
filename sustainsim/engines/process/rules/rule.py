"""What the operating rules have in common."""

from typing import ClassVar

from pydantic import SkipValidation

from sustainsim.engines.process.event_type import EventType
from sustainsim.engines.process.unit import Unit
from sustainsim.resolved.network.entities import ResolvedNetwork, Socket


class Rule(EventType):
    """An event type that takes its parameters from the resolved network."""

    engines: ClassVar[tuple[str, ...]] = ("simpy", "array")

    resolved: SkipValidation[ResolvedNetwork]

    def type_of(self, unit: Unit) -> int:
        """The unit's place among the network's items."""
        return self.resolved.units[unit.cohort].item

    def sockets_of(self, unit: Unit) -> dict[str, Socket]:
        """By the name of the LRU."""
        items = self.resolved.items
        return {items[socket.item].name: socket for socket in items[self.type_of(unit)].sockets}
