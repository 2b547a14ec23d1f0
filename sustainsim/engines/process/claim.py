"""A hole's claim on a spare that has yet to come."""

from collections.abc import Callable

import simpy

from sustainsim.engines.process.inventory import Backorder
from sustainsim.engines.process.item import Item, Position


class Claim:
    """Hands ``fill`` the hole and the spare that ``arrival`` brings, which is a backorder, a shipment or a fitting.

    If the hole is filled some other way first, a spare that is already on its way goes to ``if_unwanted``.
    ``spare`` is the one that is being fitted, or None while it has yet to come.
    """

    __slots__ = ("_arrival", "_fill", "_hole", "_if_unwanted", "spare")

    def __init__(
        self,
        hole: Position,
        arrival: simpy.Event,
        fill: Callable[[Position, Item], None],
        if_unwanted: Callable[[Item], None],
        spare: Item | None = None,
    ) -> None:
        self._fill, self.spare = fill, spare
        self._hole, self._arrival, self._if_unwanted = hole, arrival, if_unwanted
        hole.claim = self
        # A process that waited for the spare would cost two more events for every failure.
        arrival.callbacks.append(self._deliver)

    def pass_to(self, hole: Position) -> None:
        """Gives another hole the claim, with its place in the queue."""
        self._hole.claim, hole.claim, self._hole = None, self, hole
        if isinstance(self._arrival, Backorder):
            self._arrival.position = hole
        elif self.spare:
            hole.unit.review()

    def withdraw(self) -> None:
        """The hole no longer wants the spare."""
        self._hole.claim = None
        if isinstance(self._arrival, Backorder):
            self._arrival.cancel()

    def _deliver(self, arrival: simpy.Event) -> None:
        spare = arrival.value
        assert isinstance(spare, Item)
        if self._hole.claim is self:
            self._hole.claim = None
            self._fill(self._hole, spare)
        else:
            self._if_unwanted(spare)
