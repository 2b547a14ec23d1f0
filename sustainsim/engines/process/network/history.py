"""The closed-loop policy: a failed item is exchanged at its base, and repaired or bought again."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import simpy

from sustainsim.engines.process.built_in import built_in_events
from sustainsim.engines.process.card import Card
from sustainsim.engines.process.claim import Claim
from sustainsim.engines.process.clock import BOOKKEEPING
from sustainsim.engines.process.event_type import EventType, Process
from sustainsim.engines.process.history import History, Source
from sustainsim.engines.process.item import Item, Position, blamed
from sustainsim.engines.process.line import SETTLED, Line
from sustainsim.engines.process.network.factory import Factory
from sustainsim.engines.process.network.fleet_hours import FleetHours
from sustainsim.engines.process.network.repairs import RepairLoop
from sustainsim.engines.process.network.supply import SupplyPoint, Surroundings
from sustainsim.engines.process.rules import operating_rules
from sustainsim.engines.process.unit import Unit
from sustainsim.engines.records import network as meters
from sustainsim.engines.records.network import NetworkBatch
from sustainsim.resolved import costs
from sustainsim.resolved.base import stretch_of
from sustainsim.resolved.network.entities import NOWHERE, ResolvedNetwork
from sustainsim.resolved.obsolescence import is_designed_out


def run_histories(
    resolved: ResolvedNetwork,
    seed: int,
    bins: np.ndarray,
    histories: range,
    traced: bool = False,
    events: Sequence[EventType] = (),
) -> NetworkBatch:
    """Runs these histories, one after another."""
    batch = NetworkBatch.blank(resolved, histories, bins)
    for row in range(len(histories)):
        NetworkHistory(resolved, seed, batch, row, traced, bins).run(events)
    return batch


_REMOVALS = {"no_fault_found": meters.NO_FAULT_FOUND, "overhaul": meters.OVERHAUL}


class NetworkHistory(History):
    """Each unit is a process, and so is each removed item and each shipment."""

    _resolved: ResolvedNetwork

    def __init__(
        self, resolved: ResolvedNetwork, seed: int, batch: NetworkBatch, row: int, traced: bool, bins: np.ndarray
    ) -> None:
        super().__init__(resolved, seed, batch.ledger, row, traced)
        self._batch, self._factory = batch, Factory(resolved, self._line)
        self._kinds = {resolved.items[shelf.item].name: shelf.item for shelf in resolved.shelves}
        around = Surroundings(
            resolved, self._clock, self._recorder, self._stream, self._factory.build, self._on_shortage
        )
        self._points: list[SupplyPoint] = []
        for index, (shelf, size) in enumerate(zip(resolved.shelves, np.diff(bins).tolist(), strict=True)):
            inventory = self._inventories[index]
            inventory.pool = None if shelf.pool == NOWHERE else self._inventories[shelf.pool]
            self._points.append(SupplyPoint(around, index, self._site(inventory.site), inventory, size))
        for point in self._points:
            if point.rule.supplier != NOWHERE:
                point.supplier = self._points[point.rule.supplier]
                point.supplier.customers.append(point)
        self._loop = RepairLoop(around, self._points, self._added_supply)
        self._refreshed: list[set[Line]] = [set() for _ in resolved.units]  # what is designed out of one cohort alone
        self._fleet_hours = FleetHours(self._clock)
        self._own_lives: dict[Unit, simpy.Process] = {}

    def run(self, events: Sequence[EventType]) -> None:
        """Runs to the end, and fills in this history's row of the batch."""
        for cohort, units in enumerate(self._resolved.units):
            if units.born <= 0:
                self._field_cohort(cohort, units.count, SETTLED if self._resolved.steady else -units.born * units.duty)
        for point in self._points:
            for _ in range(point.rule.in_repair):
                self._loop.start_repair(point)
        self._run([*built_in_events(self._resolved), *operating_rules(self._resolved), *events])
        batch, row, read = self._batch, self._row, [point.meters for point in self._points]
        for shelf in read:
            shelf.expect(0)
        batch.meters[row] = [shelf.readings for shelf in read]
        batch.gauge_hours[row] = [[shelf.hours(gauge) for gauge in range(len(meters.GAUGES))] for shelf in read]
        batch.pipeline_hours[row] = [hours for shelf in read for hours in shelf.pipeline_hours]
        batch.emptied[row] = [point.emptied for point in self._points]

    def replace(self, position: Position, reason: str) -> None:
        unit = position.unit
        point = self._loop.point(unit.site, position.name)
        removed = position.remove(reason)
        if reason == "failure":
            point.count(meters.FAILURE, unit.item)
        elif reason in _REMOVALS:
            point.meters.readings[_REMOVALS[reason]] += 1
        self._recorder.charge_event(costs.REMOVAL)
        if point.rule.flat_overhaul_cost if reason == "overhaul" else point.rule.flat_cost:
            self._recorder.charge_event(costs.REPLACEMENT)
        self._fill(position, removed, point)

    def refill(self, position: Position) -> None:
        unit = position.unit
        if unit.in_service and not position.item and not position.claim:
            self._fill(position, None, self._loop.point(unit.site, position.name))

    def send_for_repair(self, item: Item, site: str) -> None:
        self._require_removed(item)
        self._loop.send_for_repair(item, self._loop.point(self.site(site).name, item.name))

    def move(self, units: Iterable[Unit], site: str) -> None:
        site = self.site(site).name
        for unit in [unit for unit in units if unit.in_service and unit.site != site]:
            for position in unit.positions:
                if (unit.site, position.name) in self._loop.point_at:
                    self._loop.point(site, position.name)
            self._count_unit(unit, -1)
            unit.relocate(site)
            self._count_unit(unit, 1)
            self._tell_of(unit)

    def move_spares(self, item: str, quantity: int, site: str, to: str) -> None:
        inventories = (self.site(name).inventory(item) for name in (site, to))
        giver, receiver = (self._loop.point(stock.site, stock.item) for stock in inventories)
        for _ in range(quantity):
            giver.hand_over(receiver)
        receiver.restocked()

    def stand_down(self, unit: Unit, hours: float) -> simpy.Event:
        if unit.state == "overhaul" or not unit.in_service:
            raise ValueError(f"Can't stand this {unit.item!r} down: it is out of service, or in overhaul already.")
        done = self._clock.timeout(hours)
        done.callbacks.append(lambda _: self._end_overhaul(unit))
        self.record("stand_down", card=unit.item, site=unit.site)
        unit.set_in_overhaul(True)
        return done

    def add_source(self, source: Source, before: str = "eom") -> None:
        super().add_source(source, before)
        self._loop.has_added_sources = True

    def field(self, item: str, quantity: int, cohort: int | None = None) -> None:
        names, item = [self._resolved.items[units.item].name for units in self._resolved.units], self._unit_type(item)
        cohort = names.index(item) if cohort is None else cohort
        if names[cohort] != item:
            raise ValueError(f"Cohort {cohort} is not of {item!r}.")
        self._field_cohort(cohort, quantity, 0.0)
        self.record("field", card=item, quantity=quantity)

    def retire(self, cards: Iterable[Card], harvest: bool = True) -> None:
        for unit in list(cards):
            if not (isinstance(unit, Unit) and unit.in_service):
                continue
            self._count_unit(unit, -1)
            unit.leave_service()
            self._tell_of(unit)
            del self._units[unit]
            if harvest:
                working = [position for position in unit.positions if not self._is_designed_out(unit, position)]
                self._loop.harvest(working, unit.site, unit.item)
            self.record("retire", card=unit.item, site=unit.site)

    def refresh(self, item: str, cohorts: Iterable[int] | None = None) -> None:
        items = self._resolved.items
        item = self._spelling(item, (kind.name for kind in items), "item")
        held = [line for n, kind in enumerate(items) if kind.name == item for line in self._factory.lines[n]]
        parts = [line for line in held if items[line.number].is_part]
        going = {line for line in parts if is_designed_out(items[line.number].obsolete_at, self.now)}
        chosen = set(range(len(self._resolved.units)) if cohorts is None else cohorts)
        units = [unit for unit in self._units if unit.cohort in chosen]
        if self._resolved.settings.policy.harvest:
            for unit in units:
                self._harvest_refreshed(unit, going, item)
        for cohort in chosen:
            self._refreshed[cohort] |= going
        if len(chosen) == len(self._resolved.units):
            self._design_out_everywhere(going)
        for hole in [hole for unit in units for hole in unit.holes if hole.line in going]:
            hole.install(Item(hole.name), "refresh")
        self._replace_condemned(units, going)
        self._recorder.charge_event(costs.REFRESH)
        self.record("refresh", card=item)

    def _replace_condemned(self, units: list[Unit], going: set[Line]) -> None:
        """Units that wait in vain for an LRU get one of the new design, if the refresh has changed it."""

        def is_changed(kind: int) -> bool:
            return any(line in going or is_changed(line.number) for line in set(self._factory.lines[kind]))

        holes = defaultdict(list)
        for hole in (hole for unit in units for hole in unit.holes):
            holes[hole.line.number].append(hole)
        for kind in filter(is_changed, holes):
            missing = -sum(point.surplus for point in self._points if point.rule.item == kind)
            # Those that nothing is due for come first.
            holes[kind].sort(key=lambda hole: self._loop.point(hole.unit.site, hole.name).surplus)
            for hole in holes[kind][: max(missing, 0)]:
                hole.install(self._factory.build(kind), "refresh")

    def _harvest_refreshed(self, unit: Unit, going: set[Line], card: str) -> None:
        top = self._site(unit.site)
        while top.supplier:
            top = top.supplier
        found = [spot for spot in unit.all_positions() if spot.line in going and not self._is_designed_out(unit, spot)]
        self._loop.harvest(found, top.name, card)

    def _design_out_everywhere(self, lines: set[Line]) -> None:
        """Repairs that wait for these parts get their successors."""
        for line in lines:
            line.designed_out = True
        for backorder in [backorder for inventory in self._inventories for backorder in inventory.backorders]:
            if backorder.position and backorder.position.line in lines and isinstance(backorder.position.holder, Item):
                backorder.answer(Item(backorder.position.name))

    def _new_spare(self, item: str) -> Item:
        kind = self._kinds[item]
        is_worn = self._resolved.steady and self._resolved.items[kind].overhaul_every == math.inf
        return self._factory.build(kind, SETTLED if is_worn else 0.0)

    def _unit_type(self, item: str) -> str:
        return self._spelling(item, (self._resolved.items[kind].name for kind in self._resolved.modes), "unit type")

    def _part_name(self, unit: Unit, item: str) -> str:
        return self._spelling(item, (kind.name for kind in self._resolved.items), "item")

    def _is_designed_out(self, unit: Unit, position: Position) -> bool:
        return position.line.designed_out or position.line in self._refreshed[unit.cohort]

    def _field_cohort(self, cohort: int, count: int, age: float) -> None:
        units, factory = self._resolved.units[cohort], self._factory
        site, stretch, lines = self._resolved.sites[units.site].name, stretch_of(units.duty), factory.lines[units.item]
        card = Card(self._resolved.items[units.item].name, site, units.born if age else self.now, cohort)
        every = self._resolved.items[units.item].overhaul_every
        for _ in range(count):
            own_age = age
            if every < math.inf:
                own_age = every * factory.unit_lines[units.item].uniform() if age == SETTLED else age % every
            lrus = factory.lrus_in_service(units.item, own_age)
            due = self.now + stretch * np.array([lru.hours_to_failure for lru in lrus])
            unit = Unit(card, self._upkeep, stretch, lines, lrus, due)
            if every < math.inf:
                unit.set_age(own_age)
            self._begin_own_life(unit, own_age)
            self._count_unit(unit, 1)
            self._enter_service(unit)

    def _end_overhaul(self, unit: Unit) -> None:
        if not unit.in_service:
            return
        for position in unit.positions:
            if position.item:
                position.item.overhaul()
        unit.set_age(0.0)
        self._begin_own_life(unit, 0.0)
        unit.set_in_overhaul(False)
        if self.now > self._resolved.warm_up or not self._resolved.steady:
            self._batch.unit_overhauls[self._row, self._resolved.units[unit.cohort].item] += 1

    def _begin_own_life(self, unit: Unit, age: float) -> None:
        line = self._factory.unit_lines[self._resolved.units[unit.cohort].item]
        if line.life:
            self._own_lives[unit] = self._clock.process(self._fail_by_shares(unit, line, age))

    def _fail_by_shares(self, unit: Unit, line: Line, age: float) -> Process:
        """A unit's own life matters only in that the BOM's shares trace its failures to LRUs."""
        hours, positions = line.aged(age)[1], unit.positions
        while True:
            yield unit.after(hours)
            if self._own_lives[unit] is not self._clock.active_process:
                return  # an overhaul has begun a new life
            hours = line.draw()
            if (position := blamed(positions)) and position.item and not position.standby:
                position.item.fail()

    def _fill(self, position: Position, removed: Item | None, point: SupplyPoint) -> None:
        spare = self._loop.exchange(position, removed, point)
        if isinstance(spare, Item):
            point.fit(position, spare)
        else:
            Claim(position, spare, self._on_arrival, point.take_back)

    def _on_arrival(self, hole: Position, spare: Item) -> None:
        """The unit may have moved since it asked, so it is its present site that fits the spare."""
        point = self._loop.point_at[hole.unit.site, hole.name]
        if point.inventory.allocate and (other := point.inventory.allocate(hole)) is not hole:
            if not other.claim or other.incoming or other.name != hole.name:
                raise ValueError(f"allocate must give a hole that waits for {hole.name!r}.")
            other.claim.pass_to(hole)
            hole = other
        point.fit(hole, spare)
        if hole.claim:
            self._tell_of(hole.unit)

    def _fit_robbed(self, hole: Position, item: Item, hours: float) -> None:
        point = self._loop.point(hole.unit.site, hole.name)
        point.meters.readings[meters.CANNIBALISATION] += 1
        point.fit(hole, item, "cannibalisation", hours)

    def _on_failure(self, unit: Unit, index: int) -> None:
        """A failure that a refresh has designed out is no repair, so it does not put off the LRU's overhaul."""
        lru = unit.position(index).item if self._refreshed[unit.cohort] else None
        age = lru.age if lru else 0.0
        super()._on_failure(unit, index)
        if lru and lru.position:
            lru.set_age(age)

    def _on_change(self, unit: Unit, position: Position, item: Item, reason: str) -> None:
        self._count_hole(unit, position, -1 if position.item else 1)
        super()._on_change(unit, position, item, reason)

    def _count_hole(self, unit: Unit, position: Position, change: int) -> None:
        self._loop.point_at[unit.site, position.name].meters.move(meters.DOWN, change)

    def _count_unit(self, unit: Unit, change: int) -> None:
        self._fleet_hours.count(unit, change)
        for hole in unit.holes:
            self._count_hole(unit, hole, change)

    def _on_state(self, unit: Unit, before: str) -> None:
        self._fleet_hours.change_state(unit, before)
        if self._on_unit_change:
            self._tell_of(unit)

    def _on_usage(self, unit: Unit, before: float) -> None:
        self._fleet_hours.change_duty(unit, before)
        self._tell_of(unit)

    def _on_shortage(self, kind: int, cause: int) -> None:
        """Looks for the network EOM, once this moment's refusals and harvests have run their course."""
        batch, row, items = self._batch, self._row, self._resolved.items

        def look() -> None:
            if math.isnan(batch.eom[row]) and sum(p.surplus for p in self._points if p.rule.item == kind) < 0:
                batch.eom[row], batch.eom_items[row] = self.now, (kind, cause)
                self.record("eom", items[cause].name, items[kind].name)

        if kind in self._resolved.lrus and items[kind].obsolete_at <= self.now and math.isnan(batch.eom[row]):
            self._clock.soon(look, BOOKKEEPING - 1)

    def _close_periods(self, periods: slice) -> None:
        super()._close_periods(periods)
        if self._resolved.steady and periods.start == 0:
            self._fleet_hours.restart(self._units)
            for kind, count in self._recorder.counts.items():
                self._batch.warm_up_counts.setdefault(kind, np.zeros(len(self._batch.eom), np.int64))[self._row] = count
            for point in self._points:
                point.meters.restart()
        holes = np.zeros(len(self._resolved.sites))
        for point in self._points:
            holes[point.rule.site] += point.meters.hours(meters.DOWN)
        batch, names = self._batch, [site.name for site in self._resolved.sites]
        batch.hole_hours[self._row, periods] = holes
        self._fleet_hours.write(batch, (self._row, periods), names, self._units)
