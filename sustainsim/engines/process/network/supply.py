"""How one inventory of a network is kept supplied: orders, shipments and buys."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import draws
from sustainsim.engines.process.claim import Claim
from sustainsim.engines.process.clock import EVENT_TYPES, Clock
from sustainsim.engines.process.event_type import Process
from sustainsim.engines.process.inventory import Backorder, Inventory
from sustainsim.engines.process.item import Item, Position
from sustainsim.engines.process.meters import Meters
from sustainsim.engines.process.recorder import Recorder
from sustainsim.engines.process.shop import ROUTES, Diagnosis
from sustainsim.engines.process.site import Site
from sustainsim.engines.records import network as meters
from sustainsim.resolved.network.entities import ResolvedNetwork


@dataclass(frozen=True)
class Surroundings:
    """What all the supply points of a history share."""

    resolved: ResolvedNetwork
    clock: Clock
    recorder: Recorder
    stream: Callable[..., np.random.Generator]
    build: Callable[[int], Item]
    on_shortage: Callable[[int, int], None]  # with the item that is short, and the one whose loss caused that


class SupplyPoint:
    """One item at one site. Every removal makes one replacement due in, unless the item is discarded and obsolete."""

    def __init__(self, around: Surroundings, index: int, site: Site, inventory: Inventory, bins: int) -> None:
        resolved = around.resolved
        self._around, self._clock = around, around.clock
        self.rule, self.site, self.inventory = resolved.shelves[index], site, inventory
        self.item = resolved.items[self.rule.item]
        self.meters = inventory.meters = Meters(around.clock, bins)
        self.supplier: SupplyPoint | None = None
        self.customers: list[SupplyPoint] = []
        self.refused_orders = 0
        self._watches_last_order = False
        routes = resolved.sites[self.rule.site]
        self.has_channel_limit = bool(routes.channels)
        self.repair_times = self._draws("repair", self.rule.repair_time)
        is_alike = self.rule.test_time == self.rule.repair_time
        self.test_times = self.repair_times if is_alike else self._draws("test", self.rule.test_time)
        self.overhaul_times = self._draws("overhaul", self.rule.overhaul_time)
        self.return_times = self._draws("return", routes.return_time)
        self.lateral_times = self._draws("lateral", resolved.settings.policy.lateral_time)
        self._resupply_times = self._draws("resupply", routes.resupply_time)
        self._lead_times = self._draws("lead", self.item.lead_time or Distribution.constant(0.0))
        self._fates = self._draws("fate", Distribution("uniform", (0.0, 1.0)))
        for watched in filter(None, (inventory, inventory.pool)):
            watched.buyer = self

    @property
    def on_hand(self) -> int:
        """Good spares, harvested ones included."""
        pool = self.inventory.pool
        return self.inventory.good + (pool.good if pool else 0)

    @property
    def surplus(self) -> int:
        """What would be left once all that is due in had come and every backorder was filled."""
        return self.on_hand + self.meters.due_in - len(self.inventory.get_queue)

    @property
    def obsolete(self) -> bool:
        """Whether the item can no longer be bought."""
        return self._clock.now >= self.item.obsolete_at

    @property
    def emptied(self) -> float:
        """Since when it has had nothing to spare, or NaN."""
        if self.surplus > 0:
            return math.nan
        return max(inventory.emptied for inventory in filter(None, (self.inventory, self.inventory.pool)))

    def route(self, diagnosis: Diagnosis) -> str:
        """What becomes of a removed item that has reached this site."""
        rule, u, route = self.rule, next(self._fates), diagnosis.route
        if route is None and diagnosis.overhaul:
            return rule.overhaul_route
        if route is None:
            if not diagnosis.faulty:
                # It takes the route of those that are not scrapped.
                u = rule.scrap + u * (1 - rule.scrap)
            elif u < rule.scrap:
                return "discard"
            kept = rule.scrap + rule.repaired
            route = "repair" if u < kept or kept >= 1 else "send_on"
        elif route not in ROUTES:
            raise ValueError(f"A diagnosis's route must be one of {', '.join(ROUTES)}, not {route!r}.")
        return "repair" if route == "send_on" and not self.supplier else route

    def count(self, counter: int, card: str = "") -> None:
        """Counts an event here, and records it."""
        self.meters.readings[counter] += 1
        self._around.recorder.record(meters.METERS[counter], self.item.name, card, self.site.name)

    def watch(self, backorder: Backorder) -> Backorder:
        """Sees to it that a new backorder learns if it can never be filled."""
        if len(self.inventory.get_queue) > self.meters.due_in:
            self._clock.soon(self.cancel_unfillable_backorders)
        return backorder

    def receive(self, item: Item) -> None:
        """An item that was due in has come."""
        self.meters.expect(-1)
        self.inventory.receive(item)

    def fit(self, hole: Position, spare: Item, reason: str = "replacement", hours: float = 0.0) -> None:
        """Fills a unit's hole with a spare that is at hand, after ``hours`` and the replace time."""
        if self.inventory.replace_time:
            hours += self.inventory.replace_time(hole)
        if not hours:
            hole.install(spare, reason)
            return
        fitted = self._clock.timeout(hours, spare)
        self.meters.move(meters.BEING_FITTED, 1)
        fitted.callbacks.append(lambda _: self.meters.move(meters.BEING_FITTED, -1))
        if hole.claim:
            hole.claim.withdraw()
        Claim(hole, fitted, lambda hole, spare: hole.install(spare, reason), self.take_back, spare)
        hole.unit.review()

    def take_back(self, item: Item) -> None:
        """A spare has come for a hole that no longer wants it."""
        self.inventory.receive(item)
        self.restocked()

    def order(self) -> "SupplyPoint":
        """Asks the supplier for one, which makes one due in there. Returns the supplier."""
        assert self.supplier
        self.supplier.meters.expect(1)
        self._requisition()
        return self.supplier

    def replace_discarded(self, cause: int) -> None:
        """The order passes up to the top site, which buys one if it still can."""
        top = self
        while top.supplier:
            top = top.order()
        top.buy(cause)

    def buy(self, cause: int) -> None:
        """Buys one that is due in, once it completes a lot, or gives it up if the item is obsolete."""
        self.meters.move(meters.AWAITING_ORDER, 1)
        wanted = self.meters.readings[meters.AWAITING_ORDER]
        if self.obsolete:
            self._give_up_order(cause)
        elif wanted >= self.inventory.order_quantity:
            self._place_order(wanted)
        elif self.item.obsolete_at < math.inf and not self._watches_last_order:
            self._watches_last_order = True
            last_order = self._clock.at(self.item.obsolete_at, EVENT_TYPES - 1)
            last_order.callbacks.append(lambda _: self._give_up_order(self.rule.item))

    def hand_over(self, receiver: "SupplyPoint") -> None:
        """Gives up a spare for good, now or in its turn."""

        def never_sent(request: Backorder) -> None:
            request.answer(None)
            receiver.cancel_due_in(self.rule.item)

        spare = self.inventory.take() or self.watch(Backorder(self.inventory, None, never_sent))
        receiver.await_shipment(spare)

    def await_shipment(self, spare: Item | Backorder) -> None:
        """A spare that another site hands over is due in, and takes no time to come."""
        self.meters.expect(1)
        self._clock.process(self._shipment(spare, itertools.repeat(0.0)))

    def lend_to(self, borrower: "SupplyPoint") -> Item | None:
        """Lateral supply: gives up a spare. The borrower pays it back in its turn."""

        def never_paid_back(debt: Backorder) -> None:
            debt.answer(None)
            self.cancel_due_in(self.rule.item)

        if spare := self.inventory.take():
            self.meters.expect(1)
            debt = borrower.watch(Backorder(borrower.inventory, None, never_paid_back))
            self._clock.process(self._shipment(debt, self.lateral_times))
        return spare

    def cancel_due_in(self, cause: int) -> None:
        """One that was due in will never come."""
        self.meters.expect(-1)
        self._clock.soon(lambda: self.cancel_unfillable_backorders(cause))

    def cancel_unfillable_backorders(self, cause: int | None = None) -> None:
        """Tells the newest backorders, for which nothing is on hand or due in. A unit's goes on waiting."""
        if self.obsolete and self.surplus < 0:
            for backorder in reversed(self.inventory.get_queue[self.surplus :]):
                if backorder.if_unfillable and backorder in self.inventory.get_queue:
                    backorder.if_unfillable(backorder)
        self._around.on_shortage(self.rule.item, self.rule.item if cause is None else cause)

    def restocked(self) -> None:
        """Spares have come that nobody expected: serves the backorders, and then the orders that were refused."""
        self.inventory.serve_backorders()
        for customer in self.customers:
            customer.order_again(min(customer.refused_orders, max(0, self.surplus)))
            customer.restocked()

    def order_again(self, count: int) -> None:
        """Repeats orders that the supplier had to refuse."""
        for _ in range(count):
            self.refused_orders -= 1
            self.meters.expect(1)
            self._requisition()

    def lost(self, inventory: Inventory, count: int) -> None:
        """Spares that leave the shelf unused are replaced like discarded ones. Harvested ones are not."""

        def replace() -> None:
            for _ in range(count if inventory is self.inventory else 0):
                self.meters.expect(1)
                self.replace_discarded(self.rule.item)
            self.cancel_unfillable_backorders()

        self._clock.soon(replace)

    def _place_order(self, quantity: int) -> None:
        """The whole lot has one lead time."""
        self.meters.move(meters.AWAITING_ORDER, -quantity)
        lead_time = itertools.repeat(next(self._lead_times))
        for _ in range(quantity):
            self.count(meters.BUY)
            if self.item.price:
                self._around.recorder.charge("purchases", self.item.price)
            self._clock.process(self._shipment(self._around.build(self.rule.item), lead_time, meters.ON_ORDER))

    def _give_up_order(self, cause: int) -> None:
        for _ in range(self.meters.readings[meters.AWAITING_ORDER]):
            self.meters.move(meters.AWAITING_ORDER, -1)
            self.meters.move(meters.GONE, 1)
            self.cancel_due_in(cause)

    def _requisition(self) -> None:
        supplier = self.supplier
        assert supplier
        spare = supplier.inventory.issue() or supplier.watch(Backorder(supplier.inventory, None, self._order_refused))
        self._clock.process(self._shipment(spare, self._resupply_times))

    def _order_refused(self, order: Backorder) -> None:
        order.answer(None)
        self.refused_orders += 1
        self.cancel_due_in(self.rule.item)

    def _shipment(self, spare: Item | Backorder, times: Iterator[float], gauge: int = meters.IN_TRANSIT) -> Process:
        """Brings a spare here, once the sender has one."""
        item = spare if isinstance(spare, Item) else (yield spare)
        if item:
            self.meters.move(gauge, 1)
            yield self._clock.timeout(next(times))
            self.meters.move(gauge, -1)
            self.receive(item)

    def _draws(self, name: str, value: Distribution) -> Iterator[float]:
        """Opens its random stream only if the value varies, and only when the first is drawn."""

        def varying() -> Iterator[float]:
            yield from draws(value, self._around.stream(name, self.site.name, self.item.name))

        return itertools.repeat(value.parameters[0]) if value.is_constant else varying()
