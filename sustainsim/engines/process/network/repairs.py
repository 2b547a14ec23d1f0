"""The journey of a removed item through a network, and of the spare that takes its place."""

from collections.abc import Callable, Generator, Iterable
from typing import Any

import simpy

from sustainsim.engines.process.event_type import Process
from sustainsim.engines.process.inventory import Backorder
from sustainsim.engines.process.item import Item, Position
from sustainsim.engines.process.network.supply import SupplyPoint, Surroundings
from sustainsim.engines.process.shop import Diagnosis
from sustainsim.engines.process.unit import Unit
from sustainsim.engines.records import network as meters
from sustainsim.resolved import costs


class RepairLoop:
    """Exchanges items at a site's inventory, and takes each removed one to its repair or its discard.

    ``added_supply`` asks the sources that event types have added.
    """

    def __init__(
        self,
        around: Surroundings,
        points: list[SupplyPoint],
        added_supply: Callable[[str, Position, str], Item | float],
    ) -> None:
        self._around, self._clock, self._resolved = around, around.clock, around.resolved
        self._points, self._added_supply = points, added_supply
        self.point_at = {(point.site.name, point.item.name): point for point in points}
        self._lateral_supply = around.resolved.settings.policy.lateral_supply
        self.has_added_sources = False

    def exchange(self, position: Position, removed: Item | None, point: SupplyPoint) -> Item | simpy.Event:
        """Hands in what was removed, if anything. Returns a spare, or an event that brings one or None."""
        added = self._ask_sources_first(position, point) if self.has_added_sources else 0.0
        if added and not isinstance(added, Item):
            if removed:
                # It goes in exchange for the one from outside, or the network's stock would grow without end.
                point.count(meters.DISCARD)
            return self._from_outside(point, added)
        if removed:
            self.send_for_repair(removed, point)
        if isinstance(added, Item):
            return added
        return (
            point.inventory.issue()
            or (self._borrow(position, point) if self._lateral_supply else None)
            or point.watch(Backorder(point.inventory, position, self._ask_last_sources))
        )

    def send_for_repair(self, item: Item, point: SupplyPoint) -> None:
        """Starts the item on its way, which makes one due in at this site."""
        point.meters.expect(1)
        self._clock.process(self._route_for_repair(item, point))

    def start_repair(self, point: SupplyPoint) -> None:
        """Puts in the site's shop an item that needs no part, as if it had been there all along."""
        point.meters.expect(1)
        self._clock.process(self._work_on(self._around.build(point.rule.item), Diagnosis(faulty=True), point))

    def harvest(self, positions: Iterable[Position], site: str, holder: str) -> None:
        """Puts the obsolete items in these positions that have life left in the site's pools."""
        harvested = 0
        for position in positions:
            point, part = self.point_at.get((site, position.name)), position.item
            if point and point.inventory.pool and point.obsolete and part and part.hours_to_failure > 0:
                fraction = min(1.0, point.item.harvestability * part.share_of_life_left)
                # A part is left where it is, because after a refresh it stands for its successor.
                spare = position.remove("harvest") if part.positions else Item(part.name)
                spare.renew(fraction)
                point.inventory.pool.put(spare)
                harvested += 1
        self._around.recorder.record("harvest", card=holder, site=site, quantity=harvested)

    def _ask_sources_first(self, position: Position, point: SupplyPoint) -> Item | float:
        for before in ("spare_part", *(() if point.inventory.good else ("spare_card", "harvested_part"))):
            if added := self._added_supply(before, position, point.site.name):
                return added
        return 0.0

    def _from_outside(self, point: SupplyPoint, fraction: float) -> Item:
        spare = self._around.build(point.rule.item)
        spare.renew(fraction)
        return spare

    def _ask_last_sources(self, backorder: Backorder) -> None:
        """Nothing on hand or due can fill it. A repair then gives up, but a unit has to go on waiting."""
        position, inventory, backorder.if_unfillable = backorder.position, backorder.resource, None
        assert position
        if added := self._added_supply("eom", position, inventory.site):
            point = self.point(inventory.site, inventory.item)
            backorder.answer(added if isinstance(added, Item) else self._from_outside(point, added))
        elif not isinstance(position.holder, Unit):
            backorder.answer(None)

    def _borrow(self, position: Position, point: SupplyPoint) -> simpy.Event | None:
        """Lateral supply for a unit, from the base that has most."""
        if not isinstance(position.holder, Unit):
            return None
        lenders = self._resolved.lenders(self._resolved.shelf_at[point.rule.site, point.rule.item])
        lender = max((self._points[index] for index in lenders), key=lambda other: other.on_hand, default=None)
        if not lender or not (spare := lender.lend_to(point)):
            return None
        point.count(meters.LATERAL)
        journey = self._clock.timeout(next(point.lateral_times), spare)
        return self._clock.process(_spend(point, meters.IN_TRANSIT, journey))

    def _route_for_repair(self, item: Item, point: SupplyPoint) -> Process:
        """Passes an item up until a site repairs or discards it."""
        while True:
            diagnosis = point.site.shop.diagnose(item)
            route = point.route(diagnosis)
            if route == "discard":
                self._discard(point, point.rule.item)
                return
            if route == "repair":
                break
            hours, point = next(point.return_times), point.order()
            if hours:
                yield from _spend(point, meters.IN_TRANSIT, self._clock.timeout(hours))
        if diagnosis.parts and (missing := (yield from self._replace_parts(item, diagnosis, point))):
            self._condemn(item, missing, point)
            return
        yield from self._work_on(item, diagnosis, point)

    def _replace_parts(
        self, item: Item, diagnosis: Diagnosis, point: SupplyPoint
    ) -> Generator[simpy.Event, Any, Position | None]:
        """Exchanges the faulty parts, and waits for the good ones. Returns a position for which there is none."""
        spares, missing = [], None
        for position in diagnosis.parts:
            if position.line.designed_out and position.item:
                position.item.renew()
                continue
            removed = position.item and position.remove("failure")
            spares.append((position, self.exchange(position, removed, self.point(point.site.name, position.name))))
        for position, spare in spares:
            part = spare if isinstance(spare, Item) else (yield from _spend(point, meters.AWAITING_PARTS, spare))
            if part:
                position.install(part)
            else:
                missing = position
        return missing

    def point(self, site: str, item: str) -> SupplyPoint:
        """The supply point of an item at a site."""
        if point := self.point_at.get((site, item)):
            return point
        raise ValueError(f"{site!r} keeps no {item!r}. Add a row to the stock table, even with a quantity of 0.")

    def _work_on(self, item: Item, diagnosis: Diagnosis, point: SupplyPoint) -> Process:
        shop = point.site.shop
        job = shop.request(item) if point.has_channel_limit else None
        if job:
            yield from _spend(point, meters.AWAITING_CHANNEL, job)
        point.meters.move(meters.IN_REPAIR, 1)
        times = (
            point.overhaul_times if diagnosis.overhaul else point.repair_times if diagnosis.faulty else point.test_times
        )
        yield self._clock.timeout(next(times) if diagnosis.hours is None else diagnosis.hours)
        point.meters.move(meters.IN_REPAIR, -1)
        if job and not shop.order:
            shop.release(job)
        self._finish(item, diagnosis, point)
        point.receive(item)
        if job and shop.order:
            # An order that looks at backorders must see the one that this item has just filled as gone.
            shop.release(job)

    def _finish(self, item: Item, diagnosis: Diagnosis, point: SupplyPoint) -> None:
        if diagnosis.overhaul:
            item.overhaul()
            counter, kind, cost = meters.OVERHAULED, "overhauls", point.rule.overhaul_cost
        elif diagnosis.faulty:
            item.renew()
            counter, kind, cost = meters.REPAIR, "repairs", point.rule.repair_cost
        else:
            counter, kind, cost = meters.FOUND_SOUND, "tests", point.rule.repair_cost
        point.count(counter)
        if cost:
            self._around.recorder.charge(kind, cost)

    def _condemn(self, item: Item, missing: Position, point: SupplyPoint) -> None:
        point.count(meters.CONDEMN)
        self.harvest([other for other in item.positions if not other.line.designed_out], point.site.name, item.name)
        self._discard(point, missing.line.number)

    def _discard(self, point: SupplyPoint, cause: int) -> None:
        point.count(meters.DISCARD)
        self._around.recorder.charge_event(costs.DISCARD)
        point.replace_discarded(cause)


def _spend(point: SupplyPoint, gauge: int, event: simpy.Event) -> Generator[simpy.Event, Any, Any]:
    """Waits for an event, and counts that time on a gauge."""
    point.meters.move(gauge, 1)
    outcome = yield event
    point.meters.move(gauge, -1)
    return outcome
