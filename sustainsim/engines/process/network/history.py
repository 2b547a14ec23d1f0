"""Units that run and wait, and the journey of each failed item."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import simpy

from sustainsim.engines.process.assembly import Card
from sustainsim.engines.process.built_in import built_in_events
from sustainsim.engines.process.clock import BOOKKEEPING, FAILURES
from sustainsim.engines.process.event_type import EventType, Process
from sustainsim.engines.process.history import History
from sustainsim.engines.process.network.items import SETTLED, Item, Line, Unit, Workshop
from sustainsim.engines.process.network.shelf import Request, Shelf
from sustainsim.engines.records import network as meters
from sustainsim.engines.records.network import NetworkBatch
from sustainsim.plans.network import NOWHERE, NetworkPlan


def run_histories(
    plan: NetworkPlan,
    seed: int,
    bins: np.ndarray,
    histories: range,
    traced: bool = False,
    events: Sequence[EventType] = (),
) -> NetworkBatch:
    batch = NetworkBatch.blank(plan, histories, bins)
    for row in range(len(histories)):
        NetworkHistory(plan, seed, batch, row, traced, bins).run(events)
    return batch


class NetworkHistory(History):
    """Each unit is a process, and so is each failed item. A site's repair channels are a resource."""

    _plan: NetworkPlan

    def __init__(
        self, plan: NetworkPlan, seed: int, batch: NetworkBatch, row: int, traced: bool, bins: np.ndarray
    ) -> None:
        super().__init__(plan, seed, batch.ledger, row, traced)
        self._batch = batch
        self._workshop = Workshop(plan, self._stream)
        self._shops = [simpy.Resource(self._clock, site.channels) if site.channels else None for site in plan.sites]
        self._shelves = [Shelf(self, index, size) for index, size in enumerate(np.diff(bins).tolist())]
        self._shelf_at = {place: self._shelves[index] for place, index in plan.shelf_at.items()}
        for shelf in self._shelves:
            if shelf.rule.supplier != NOWHERE:
                shelf.supplier = self._shelves[shelf.rule.supplier]
                shelf.supplier.customers.append(shelf)
        self._units: dict[Unit, None] = {}
        self._waits: dict[Unit, Request] = {}
        self._serials = 0
        self._unit_hours, self._counted_to = np.zeros(len(plan.sites)), 0.0
        self._in_service = np.zeros(len(plan.sites))

    def run(self, events: Sequence[EventType]) -> None:
        for cohort, units in enumerate(self._plan.units):
            if units.born <= 0:
                self._enter_service(cohort, units.count, SETTLED if self._plan.steady else -units.born * units.duty)
        self._run([*built_in_events(self._plan), *events])
        batch, row, shelves = self._batch, self._row, self._shelves
        for shelf in shelves:
            shelf.expect(0)
        batch.meters[row] = [shelf.meters for shelf in shelves]
        batch.gauge_hours[row] = [[shelf.gauge_hours(n) for n in range(len(meters.GAUGES))] for shelf in shelves]
        batch.pipeline_hours[row] = [hours for shelf in shelves for hours in shelf.pipeline_hours]
        batch.emptied[row] = [shelf.emptied for shelf in shelves]

    def cards(self, item: str | None = None) -> list[Card]:
        name = item and self._spelling(item, (self._plan.items[kind].name for kind in self._plan.modes), "unit type")
        return [unit for unit in self._units if name in (None, unit.item)]

    def field(self, item: str, quantity: int, cohort: int | None = None) -> None:
        names = [self._plan.items[units.item].name for units in self._plan.units]
        item = self._spelling(item, names, "unit type")
        cohort = names.index(item) if cohort is None else cohort
        if names[cohort] != item:
            raise ValueError(f"Cohort {cohort} is not of {item!r}.")
        self._enter_service(cohort, quantity, 0.0)
        self.record("field", card=item, quantity=quantity)

    def retire(self, cards: Iterable[Card], harvest: bool = True) -> None:
        for unit in [card for card in cards if isinstance(card, Unit)]:
            if not unit.in_service:
                continue
            site = self._plan.units[unit.cohort].site
            self._bring_up_to_date(unit)
            self._count_units(site, -1)
            unit.in_service = False
            del self._units[unit]
            if unit._empty is not None:
                shelf = self._shelf_at[site, unit._lrus[unit._empty].kind]
                shelf.gauge(meters.DOWN, -1)
                if (request := self._waits.pop(unit, None)) and request in shelf.queue:
                    shelf.withdraw(request)
            if harvest:
                self._harvest([lru for n, lru in enumerate(unit._lrus) if n != unit._empty], site, unit.item)
            self.record("retire", card=unit.item, site=unit.site)

    def refresh(self, item: str) -> None:
        items = self._plan.items
        item = self._spelling(item, (kind.name for kind in items), "item")
        going = {
            line
            for kind, lines in zip(items, self._workshop.lines, strict=True)
            for line in lines
            if kind.name == item and items[line.kind].is_part and items[line.kind].obsolete_at <= self.now
            if not line.designed_out
        }
        for unit in self._units if self._plan.settings.policy.harvest else ():
            self._bring_up_to_date(unit)
            parts = [part for _, part, line in self._sockets_of(unit) if line in going]
            top = self._plan.units[unit.cohort].site
            while self._plan.sites[top].supplier != NOWHERE:
                top = self._plan.sites[top].supplier
            self._harvest(parts, top, item)
        for line in going:
            line.designed_out = True
        self.charge_actions("refresh")
        self.record("refresh", card=item)

    def fail(self, card: Card, item: str) -> None:
        assert isinstance(card, Unit)
        item = self._spelling(item, (kind.name for kind in self._plan.items), "item")
        if not card.in_service or card._empty is not None:
            return
        self._bring_up_to_date(card)
        for path, part, line in self._sockets_of(card):
            if self._plan.items[part.kind].name == item and not line.designed_out and part.left > 0:
                part.left = 0.0
                for holder in (part, *reversed(path)):
                    holder.look_ahead()
                self._bring_up_to_date(card)
                if card._process is not self._clock.active_process:
                    card._process.interrupt()
                return

    def _sockets_of(self, unit: Unit) -> Iterator[tuple[tuple[Item, ...], Item, Line]]:
        """Every item on a unit, with those that hold it and its line."""

        def within(path: tuple[Item, ...], item: Item, line: Line) -> Iterator[tuple[tuple[Item, ...], Item, Line]]:
            yield path, item, line
            for part, inner in zip(item.parts, self._workshop.lines[item.kind], strict=True):
                yield from within((*path, item), part, inner)

        for position, line in enumerate(self._workshop.lines[unit._kind]):
            if position != unit._empty:
                yield from within((), unit._lrus[position], line)

    def _enter_service(self, cohort: int, count: int, age: float) -> None:
        units, workshop = self._plan.units[cohort], self._workshop
        name, site = self._plan.items[units.item].name, self._plan.sites[units.site].name
        self._count_units(units.site, count)
        for _ in range(count):
            whole = workshop.build(units.item, age).install(workshop.unit_lines[units.item], age)
            unit = Unit(name, site, units.born if age else self.now, cohort, _serial=self._serials, _since=self.now)
            unit._kind, unit._lrus, unit._fitted = units.item, whole.parts, [0.0] * len(whole.parts)
            # The unit's own life stands last.
            unit._due = [*(lru.soonest for lru in whole.parts), whole.left]
            unit._process = self._clock.process(self._operate(unit, units.site, units.duty))
            self._units[unit] = None
            self._serials += 1

    def _count_units(self, site: int, change: int) -> None:
        self._unit_hours += self._in_service * (self.now - self._counted_to)
        self._counted_to = self.now
        self._in_service[site] += change

    def _bring_up_to_date(self, unit: Unit) -> None:
        if unit._empty is None:
            unit._hours += (self.now - unit._since) * self._plan.units[unit.cohort].duty
            unit._since = self.now
        for position, lru in enumerate(unit._lrus):
            if position != unit._empty:
                lru.run_for(unit._hours - unit._fitted[position])
                self._fit(unit, position, lru)

    @staticmethod
    def _fit(unit: Unit, position: int, lru: Item) -> None:
        unit._lrus[position], unit._fitted[position] = lru, unit._hours
        unit._due[position] = unit._hours + lru.soonest

    def _operate(self, unit: Unit, site: int, duty: float) -> Process:
        clock, workshop = self._clock, self._workshop
        lines, order = workshop.lines[unit._kind], FAILURES + unit._serial
        while unit.in_service:
            due = min(unit._due)
            hours = max(0.0, due - unit._hours)
            try:
                yield clock.at(max(clock.now, unit._since + (hours and (hours / duty if duty else math.inf))), order)
            except simpy.Interrupt:
                continue
            if not unit.in_service:
                return
            position: int | None = unit._due.index(min(unit._due))
            unit._hours, unit._since = max(due, unit._hours), clock.now
            if own := position == len(lines):
                unit._due[-1] = unit._hours + next(workshop.unit_lines[unit._kind].lives)
                position = workshop.blamed(unit._kind)
            if position is None:
                continue
            lru = unit._lrus[position]
            lru.run_for(unit._hours - unit._fitted[position])
            if workshop.find_fault(lru, lines[position], own):
                shelf = self._shelf_at[site, lru.kind]
                unit._empty = position
                shelf.gauge(meters.DOWN, 1)
                shelf.count(meters.FAILURE, unit.item)
                self.charge_actions("administration")
                self.charge_actions("replacement")
                spare = self._exchange(lru, shelf, unit.item, unit)
                lru = spare if isinstance(spare, Item) else (yield spare)
                self._waits.pop(unit, None)
                if not unit.in_service:
                    shelf.stock._shelve(lru)
                    shelf.restocked()
                    return
                shelf.gauge(meters.DOWN, -1)
                unit._empty, unit._since = None, clock.now
                lru.install(lines[position])
            self._fit(unit, position, lru)

    def _from_added_source(self, shelf: Shelf, before: str, holder: str) -> Item | None:
        fraction = self._added_supply(before, shelf.item.name, holder, shelf.site.name)
        return self._workshop.build(shelf.rule.item, fraction=fraction) if fraction else None

    def _exchange(self, failed: Item, shelf: Shelf, holder: str, unit: Unit | None = None) -> Item | simpy.Event:
        """Hands in a failed item for a good one, or for an event that brings one, or None if none can be had."""
        if any(self._sources.values()):
            earlier = ["spare_part", *(() if shelf.stock.good else ("spare_card", "harvested_part"))]
            for before in earlier:
                if spare := self._from_added_source(shelf, before, holder):
                    # The failed one goes in exchange, or the network's stock would grow without end.
                    shelf.count(meters.DISCARD)
                    return spare
        shelf.expect(1)
        self._clock.process(self._look_after(failed, shelf))
        if spare := shelf.ask():
            return spare
        arrival, asked = self._clock.event(), False

        def refuse() -> bool:
            nonlocal asked
            spare = None if asked else self._from_added_source(shelf, "eom", holder)
            asked = True
            # A unit has no choice but to go on waiting.
            if spare or not unit:
                arrival.succeed(spare)
            return arrival.triggered

        if not (unit and self._borrow(shelf, arrival)):
            shelf.wait(request := Request(arrival.succeed, refuse))
            if unit:
                self._waits[unit] = request
        return arrival

    def _borrow(self, shelf: Shelf, arrival: simpy.Event) -> bool:
        """Lateral supply from the base that has most. The borrower's shelf pays it back in its turn."""
        if not self._plan.settings.policy.lateral_supply:
            return False
        lenders = self._plan.lenders(self._plan.shelf_at[shelf.rule.site, shelf.rule.item])
        lender = max((self._shelves[index] for index in lenders), key=lambda other: other.on_hand, default=None)
        if not lender or not (spare := lender.take()):
            return False

        def never_paid_back() -> bool:
            lender.break_promise(shelf.rule.item)
            return True

        shelf.count(meters.LATERAL)
        shelf.ship_here(spare, next(shelf.lateral_times), arrival.succeed)
        lender.expect(1)
        shelf.wait(Request(lambda item: lender.ship_here(item, next(lender.lateral_times)), never_paid_back))
        return True

    def _look_after(self, item: Item, shelf: Shelf) -> Process:
        """Passes a failed item up until a site repairs or discards it."""
        while (luck := next(shelf.luck)) >= shelf.rule.scrap + shelf.rule.repaired and shelf.supplier:
            hours, shelf = next(shelf.return_times), shelf.order()
            if hours:
                yield from self._spend(shelf, meters.IN_TRANSIT, self._clock.timeout(hours))
        if luck < shelf.rule.scrap:
            self._discard(shelf, item.kind)
        else:
            yield from self._repair(item, shelf)

    def _repair(self, item: Item, shelf: Shelf) -> Process:
        socket, site = item.fault, shelf.rule.site
        if socket is not None and not (line := self._workshop.lines[item.kind][socket]).designed_out:
            part: Any = self._exchange(item.parts[socket], self._shelf_at[site, line.kind], shelf.item.name)
            if not isinstance(part, Item):
                part = yield from self._spend(shelf, meters.AWAITING_PARTS, part)
            if part is None:
                shelf.count(meters.CONDEMN)
                lines = self._workshop.lines[item.kind]
                others = [other for n, other in enumerate(item.parts) if n != socket and not lines[n].designed_out]
                self._harvest(others, site, shelf.item.name)
                self._discard(shelf, line.kind)
                return
            item.parts[socket] = part.install(line)
        if shop := self._shops[site]:
            channel = shop.request()
            yield from self._spend(shelf, meters.AWAITING_CHANNEL, channel)
        yield from self._spend(shelf, meters.IN_REPAIR, self._clock.timeout(next(shelf.repair_times)))
        if shop:
            shop.release(channel)
        shelf.count(meters.REPAIR)
        shelf.receive(item)

    @staticmethod
    def _spend(shelf: Shelf, gauge: int, event: simpy.Event) -> Any:
        shelf.gauge(gauge, 1)
        outcome = yield event
        shelf.gauge(gauge, -1)
        return outcome

    def _discard(self, shelf: Shelf, cause: int) -> None:
        shelf.count(meters.DISCARD)
        self.charge_actions("disposal")
        shelf.replace_discarded(cause)

    def _harvest(self, parts: list[Item], site: int, holder: str) -> None:
        harvested = 0
        for part in parts:
            shelf = self._shelf_at.get((site, part.kind))
            if shelf and shelf.pool and shelf.obsolete and part.soonest > 0:
                remaining = part.left / part.life if part.life < math.inf else 1.0
                shelf.pool._shelve(Item(part.kind, part.parts, shelf.item.harvestability * remaining))
                shelf.restocked()
                harvested += 1
        self.record("harvest", card=holder, site=self._plan.sites[site].name, quantity=harvested)

    def _shortage_of(self, kind: int, cause: int) -> None:
        """Looks for the network EOM, once this moment's refusals and harvests have run their course."""

        def look(_: object) -> None:
            shelves = [shelf for site in range(len(self._plan.sites)) if (shelf := self._shelf_at.get((site, kind)))]
            if math.isnan(self._batch.eom[self._row]) and sum(shelf.surplus for shelf in shelves) < 0:
                self._batch.eom[self._row], self._batch.eom_items[self._row] = self.now, (kind, cause)
                self.record("eom", self._plan.items[cause].name, self._plan.items[kind].name)

        obsolete = self._plan.items[kind].obsolete_at <= self.now
        if kind in self._plan.lrus and obsolete and math.isnan(self._batch.eom[self._row]):
            self._clock.at(self.now, BOOKKEEPING - 1).callbacks.append(look)

    def _close_books(self, periods: slice) -> None:
        super()._close_books(periods)
        self._count_units(0, 0)
        if self._plan.steady and periods.start == 0:
            self._unit_hours[:] = 0
            for shelf in self._shelves:
                shelf.restart_meters()
        down = np.zeros(len(self._plan.sites))
        for shelf in self._shelves:
            down[shelf.rule.site] += shelf.gauge_hours(meters.DOWN)
        self._batch.down_hours[self._row, periods] = down
        self._batch.unit_hours[self._row, periods] = self._unit_hours
