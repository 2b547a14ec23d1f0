"""One item at one site: its queue of requests, and the replacements that are due to it."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import uniforms
from sustainsim.engines.process.network.items import SETTLED, Item, time_stream
from sustainsim.engines.records import network as meters
from sustainsim.plans.network import NOWHERE

if TYPE_CHECKING:
    from sustainsim.engines.process.network.history import NetworkHistory


class Request(NamedTuple):
    """``refuse`` is called if the item can no longer be had. It says whether the request is withdrawn."""

    serve: Callable[[Item], object]
    refuse: Callable[[], bool]


class Shelf:
    """Every removal makes one replacement due. Only the discard of an obsolete item breaks that promise."""

    def __init__(self, history: "NetworkHistory", index: int, bins: int) -> None:
        plan = history._plan
        self.history, self.clock, self.rule = history, history._clock, plan.shelves[index]
        self.item, self.site = plan.items[self.rule.item], plan.sites[self.rule.site]
        self.stock = history._stocks[index]
        self.pool = None if self.rule.pool == NOWHERE else history._stocks[self.rule.pool]
        self.supplier: Shelf | None = None
        self.customers: list[Shelf] = []
        self.queue: deque[Request] = deque()
        self.due = 0
        self.unordered = 0  # orders that the supplier had to refuse
        self.meters = [0] * len(meters.METERS)
        self._moments = [0.0] * len(meters.GAUGES)
        self.pipeline_hours, self._due_since = [0.0] * bins, 0.0
        self.repair_times = self._times("repair", self.rule.repair_time)
        self.return_times = self._times("return", self.site.return_time)
        self.lateral_times = self._times("lateral", plan.settings.policy.lateral_time)
        self._resupply_times = self._times("resupply", self.site.resupply_time)
        self._lead_times = self._times("lead", self.item.lead_time or Distribution.constant(0.0))
        self._order = Request(lambda item: self.ship_here(item, next(self._resupply_times)), self._order_refused)
        for stock in filter(None, (self.stock, self.pool)):
            stock._on_arrival = self.restocked
            stock._on_loss = self._lost if stock is self.stock else lambda count: self._lost(0)

    def _times(self, name: str, time: Distribution) -> Iterator[float]:
        return time_stream(time, lambda: self.history._stream(name, self.site.name, self.item.name))

    @cached_property
    def luck(self) -> Iterator[float]:
        return uniforms(self.history._stream("fate", self.site.name, self.item.name))

    @property
    def on_hand(self) -> int:
        return self.stock.good + (self.pool.good if self.pool else 0)

    @property
    def surplus(self) -> int:
        """What would be left once all that is due had come and every request was served."""
        return self.on_hand + self.due - len(self.queue)

    @property
    def obsolete(self) -> bool:
        return self.clock.now >= self.item.obsolete_at

    def gauge(self, gauge: int, change: int) -> None:
        self.meters[gauge] += change
        self._moments[gauge] -= change * self.clock._now

    def gauge_hours(self, gauge: int) -> float:
        return self.meters[gauge] * self.clock.now + self._moments[gauge]

    def count(self, counter: int, card: str = "") -> None:
        self.meters[counter] += 1
        self.history.record(meters.METERS[counter], self.item.name, card, self.site.name)

    def restart_meters(self) -> None:
        gauges = self.meters[: len(meters.GAUGES)]
        self.meters = gauges + [0] * len(meters.COUNTERS)
        self._moments = [-level * self.clock.now for level in gauges]
        self.pipeline_hours, self._due_since = [0.0] * len(self.pipeline_hours), self.clock.now

    def expect(self, change: int) -> None:
        now, hours = self.clock._now, self.pipeline_hours
        hours[min(self.due, len(hours) - 1)] += now - self._due_since
        self.due, self._due_since = self.due + change, now

    def take(self) -> Item | None:
        spare = self.stock._issue()
        if spare is None and self.pool:
            spare = self.pool._issue()
        if isinstance(spare, float):
            return self.history._workshop.build(self.rule.item, SETTLED if self.history._plan.steady else 0.0)
        return spare

    def ask(self) -> Item | None:
        """A counted demand, met from the shelf if it can be."""
        spare = self.take()
        self.meters[meters.DEMANDS] += 1
        self.meters[meters.FILLED] += spare is not None
        return spare

    def wait(self, request: Request) -> None:
        self.queue.append(request)
        self.gauge(meters.WAITING, 1)
        if len(self.queue) > self.due:
            self._soon(self._refuse_the_hopeless)

    def withdraw(self, request: Request) -> None:
        self.queue.remove(request)
        self.gauge(meters.WAITING, -1)

    def receive(self, item: Item) -> None:
        """An item that was due has come."""
        self.expect(-1)
        if self.queue:
            self.gauge(meters.WAITING, -1)
            self.queue.popleft().serve(item)
        else:
            self.stock._shelve(item)

    def ship_here(self, item: Item, hours: float, then: Callable[[Item], object] | None = None) -> None:
        self._carry(meters.IN_TRANSIT, item, hours, then or self.receive)

    def _carry(self, gauge: int, item: Item, hours: float, then: Callable[[Item], object]) -> None:
        def arrive(_: object) -> None:
            self.gauge(gauge, -1)
            then(item)

        self.gauge(gauge, 1)
        self.clock.timeout(hours).callbacks.append(arrive)

    def order(self) -> "Shelf":
        """Asks the supplier for one, which makes one due there."""
        assert self.supplier
        self.supplier.expect(1)
        self._request_from_supplier()
        return self.supplier

    def _request_from_supplier(self) -> None:
        assert self.supplier
        if spare := self.supplier.ask():
            self._order.serve(spare)
        else:
            self.supplier.wait(self._order)

    def replace_discarded(self, cause: int) -> None:
        """The order passes up to the top site, which buys one if it still can."""
        top = self
        while top.supplier:
            top = top.order()
        if top.obsolete:
            top.gauge(meters.GONE, 1)
            top.break_promise(cause)
            return
        top.count(meters.BUY)
        if self.item.price:
            self.history.charge("purchases", self.item.price)
        top._carry(meters.ON_ORDER, self.history._workshop.build(self.rule.item), next(top._lead_times), top.receive)

    def break_promise(self, cause: int) -> None:
        self.expect(-1)
        self._soon(lambda: self._refuse_the_hopeless(cause))

    def _refuse_the_hopeless(self, cause: int | None = None) -> None:
        """The newest requests, for which nothing is on hand or due."""
        for position in range(len(self.queue) - 1, len(self.queue) - 1 + min(0, self.surplus), -1):
            if self.queue[position].refuse():
                del self.queue[position]
                self.gauge(meters.WAITING, -1)
        self.history._shortage_of(self.rule.item, self.rule.item if cause is None else cause)

    def _order_refused(self) -> bool:
        self.unordered += 1
        self.break_promise(self.rule.item)
        return True

    def restocked(self) -> None:
        """Spares have come that nobody expected: serves the queue, and then orders that were refused."""
        while self.queue and (spare := self.take()):
            self.gauge(meters.WAITING, -1)
            self.queue.popleft().serve(spare)
        for customer in self.customers:
            for _ in range(min(customer.unordered, self.surplus)):
                customer.unordered -= 1
                customer.expect(1)
                customer._request_from_supplier()
            customer.restocked()

    def _lost(self, count: int) -> None:
        def replace() -> None:
            for _ in range(count):
                self.expect(1)
                self.replace_discarded(self.rule.item)
            self._refuse_the_hopeless()

        self._soon(replace)

    def _soon(self, action: Callable[[], None]) -> None:
        """At this same moment, once the change that is under way is complete."""
        self.clock.timeout(0).callbacks.append(lambda _: action())

    @property
    def emptied(self) -> float:
        if self.surplus > 0:
            return math.nan
        return max(stock._emptied for stock in filter(None, (self.stock, self.pool)))
