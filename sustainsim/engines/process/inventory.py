"""A stock as a SimPy resource."""

import math
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
import simpy
from simpy.resources.base import BaseResource, Get, Put

from sustainsim.engines.process.clock import Clock
from sustainsim.engines.process.item import Item, Position
from sustainsim.engines.process.meters import Meters
from sustainsim.engines.process.recorder import Recorder
from sustainsim.engines.process.stock import Stock
from sustainsim.engines.records.network import DEMANDS, FILLED, WAITING
from sustainsim.resolved.base import Store


class Backorder(Get):
    """A request for one spare. It is an event whose value is the ``Item``.

    Attributes:
        position: The hole that it is to fill, or None, as for another site's order.
        since: When it was made, in hours since the start.
    """

    resource: "Inventory"

    def __init__(
        self, inventory: "Inventory", position: Position | None, if_unfillable: Callable[["Backorder"], None] | None
    ) -> None:
        # Get's own constructor would search the shelf, which a network has just found empty.
        simpy.Event.__init__(self, inventory.env)
        self.resource, self.proc = inventory, inventory.env.active_process
        self.position, self.since, self.if_unfillable = position, inventory.env.now, if_unfillable
        inventory.meters.move(WAITING, 1)
        inventory.get_queue.append(self)

    def cancel(self) -> None:
        """Withdraws it, if it still waits."""
        if not self.triggered and self in self.resource.get_queue:
            self._leave_queue()

    def answer(self, item: Item | None) -> None:
        """Ends its wait with a spare, or with None if there will never be one. :meta private:"""
        self._leave_queue()
        self.succeed(item)

    def _leave_queue(self) -> None:
        self.resource.get_queue.remove(self)
        self.resource.meters.move(WAITING, -1)


class _Delivery(Put):
    def __init__(self, inventory: "Inventory", item: Item) -> None:
        self.item = item
        super().__init__(inventory)


class Buyer(Protocol):
    """Whoever keeps an inventory supplied, and so must hear of what comes and goes unplanned."""

    def restocked(self) -> None:
        """Spares have come that were not due."""

    def lost(self, inventory: "Inventory", count: int) -> None:
        """Good spares have gone or spoiled, and ``count`` of them have left the shelf."""


class Inventory(Stock, BaseResource[_Delivery, Backorder]):
    """The spares of one item at one site, and the queue for them: ``spare = yield inventory.get()``.

    It has all that a ``Stock`` has.

    Attributes:
        order: A function of a ``Backorder``, or None for first come, first served. The next spare goes to the
            backorder with the lowest value at that time.
        allocate: A function from the hole for which a spare has come to the hole that gets it, or None. The two swap
            their places in the queue. It is for the units at this site in a network, as is ``replace_time``.
        replace_time: A function from a hole to the hours that it stays empty once a spare is at hand, or None.
        order_quantity: At the top site of a network, how many are bought at a time, once that many are gone.
    """

    def __init__(
        self,
        store: Store,
        clock: Clock,
        recorder: Recorder,
        stream: Callable[..., np.random.Generator],
        build: Callable[[], Item],
    ) -> None:
        Stock.__init__(self, store, clock, recorder, stream)
        BaseResource.__init__(self, clock, math.inf)
        self.env, self._build = clock, build
        self.order: Callable[[Backorder], Any] | None = None
        self.allocate: Callable[[Position], Position] | None = None
        self.replace_time: Callable[[Position], float] | None = None
        self.order_quantity: int = 1
        self.meters = Meters(clock)
        self.pool: Inventory | None = None  # harvested parts, used once these spares are gone
        self.buyer: Buyer | None = None

    @property
    def backorders(self) -> list[Backorder]:
        """The requests that wait, oldest first."""
        return list(self.get_queue)

    @property
    def due_in(self) -> int:
        """How many are in repair, in transit or on order for it."""
        return self.meters.due_in

    def get(self, position: Position | None = None) -> Backorder:  # type: ignore[override]
        """Asks for a spare, and waits if there is none. Nothing is ordered in its place."""
        request = Backorder(self, position, None)
        self._trigger_get(None)
        self._count_demand(request.triggered)
        return request

    def put(self, item: Item) -> Put:  # type: ignore[override]
        """Hands in a sound item. It goes at once to a backorder, or to the shelf."""
        self.check(item)
        return _Delivery(self, item)

    def take(self) -> Item | None:
        """A good spare if there is one now, new ones first. It does not count as a demand."""
        if spare := self.take_unbuilt():
            return spare if isinstance(spare, Item) else self._item_with(spare)
        return self.pool.take() if self.pool else None

    def take_unbuilt(self) -> Item | float:
        """A good spare, or the fraction of a life of one that is only a number, or zero. :meta private:"""
        if not (self._find_good() if self._bad else self._good):
            return 0.0
        spare = self._used.popleft() if len(self._used) == self._good else 1.0
        self._change(good=-1)
        return spare

    def issue(self) -> Item | None:
        """As ``take``, but it counts as a demand. :meta private:"""
        spare = self.take()
        self._count_demand(spare is not None)
        return spare

    def receive(self, item: Item | float) -> None:
        """Gives an item, or a part with this fraction of a life, to a backorder or the shelf. :meta private:"""
        if self.get_queue:
            self._next_backorder().answer(item if isinstance(item, Item) else self._item_with(item))
        else:
            self._used.append(item)
            self._change(good=1)

    def serve_backorders(self) -> None:
        """From what is on hand. :meta private:"""
        while self.get_queue and (spare := self.take()):
            self._next_backorder().answer(spare)

    def check(self, item: Item) -> None:
        """Refuses what does not belong on this shelf. :meta private:"""
        if item.name != self.item:
            raise ValueError(f"Can't put {item.name!r} in the inventory of {self.item!r}.")
        if item.position or item.failed:
            fault = "it is still installed. Remove it" if item.position else "it has failed. Send it for repair"
            raise ValueError(f"Can't put this {item.name!r} in an inventory: {fault}.")

    def _do_get(self, event: Backorder) -> bool:
        if spare := self.take():
            self.meters.move(WAITING, -1)
            event.succeed(spare)
        return event.triggered

    def _do_put(self, event: _Delivery) -> bool:
        self.receive(event.item)
        self._restocked()
        event.succeed()
        return True

    def _item_with(self, fraction: float) -> Item:
        item = self._build()
        if fraction < 1:
            item.renew(fraction)
        return item

    def _next_backorder(self) -> Backorder:
        return min(self.get_queue, key=self.order) if self.order else self.get_queue[0]

    def _count_demand(self, filled: bool) -> None:
        self.meters.readings[DEMANDS] += 1
        self.meters.readings[FILLED] += filled

    def _restocked(self) -> None:
        self.serve_backorders()
        if self.buyer:
            self.buyer.restocked()

    def _lost(self, count: int) -> None:
        if self.buyer:
            self.buyer.lost(self, count)
