"""Resolves a model as a depot and base network."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from sustainsim.core.dates import hours_between
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, counted, quoted, some_of
from sustainsim.core.tolerances import SHARES_ADD_UP
from sustainsim.model.model import Model
from sustainsim.model.schema import BomRow, ScheduleRow, own_line
from sustainsim.reliability.lives import Lives
from sustainsim.resolved import population
from sustainsim.resolved.base import Action
from sustainsim.resolved.fleet_resolver import Remarks, check_originals
from sustainsim.resolved.groups import Group, copies_within, parts_in, with_contents
from sustainsim.resolved.horizon import fixed_last_order
from sustainsim.resolved.network.entities import (
    INSTANT,
    NOWHERE,
    ItemType,
    Mode,
    ResolvedNetwork,
    Shelf,
    Site,
    Socket,
    Units,
    unit_mode,
)
from sustainsim.resolved.network.moves import Movements
from sustainsim.resolved.network.removals import removals_of
from sustainsim.resolved.network.repairs import RepairRules
from sustainsim.resolved.network.rules import check_rules, with_rules
from sustainsim.resolved.refreshes import check_refreshes, refuse_refresh_of_no_card
from sustainsim.resolved.service import services
from sustainsim.resolved.stores import Shelves


def resolve_network(model: Model, end: float | None) -> tuple[ResolvedNetwork, Remarks]:
    """The network up to the date ``end``. With None it is for the steady state, and its horizon is yet to be set."""
    return _Resolver(model, end).build()


class _Resolver:
    def __init__(self, model: Model, end: float | None) -> None:
        self.model, self.start, self.findings = model, model.settings.start, Findings()
        self.horizon = math.inf if end is None else hours_between(self.start, end)
        everything = with_contents(model, population.require_fleet(model, self.findings, with_histories=False))
        # Where units move, only ``Movements`` knows whether a site has enough of them to retire.
        has_moves = any(row.action == "move" for row in population.schedule_rows(model))
        everything = population.groups_at_start(model, everything, None if has_moves else self.findings)
        self.lives = Lives(
            model, services(model, self.findings), self.findings, at_mean_rate=end is None, batches=False
        )
        self.copies: dict[str, list[Group]] = defaultdict(list)
        for group in everything:
            self.copies[group.item].append(group)
        self.groups = [
            group for group in everything if not group.path and hours_between(self.start, group.fielded) <= self.horizon
        ]
        self.site_index = {name: n for n, name in enumerate(list(model.supply) or [""])}
        self.home = self.find_home()
        self.shelves = Shelves(model, lambda item: 0.0, self.home)
        self.repairs = RepairRules(model, self.home)
        self.movements = Movements(model, self.groups, self.site_index, self.home, self.horizon, self.findings)
        self.swapped_whole = {row.item for row in model.rows("stock")} | {row.item for row in model.rows("repair")}
        self.items: list[ItemType] = []
        self.index: dict[tuple[str, bool], int] = {}
        self.never_fail: list[str] = []

    def find_home(self) -> str:
        """What a blank site means: the only site, or for a delivery, the first top site."""
        model = self.model
        if len(self.site_index) > 1:
            fields = [row for row in model.rows("schedule") if row.action == "field" and not row.scenario]
            for table, rows in (("fleet", model.rows("fleet")), ("stock", model.rows("stock")), ("schedule", fields)):
                if blank := [row for row in rows if not row.site]:
                    message = f"a network of several sites needs one here. Name one of: {some_of(self.site_index)}."
                    self.findings.error(message, model.source(table), blank[0].row, "site")
        self.findings.raise_errors()
        return next(name for name in self.site_index if not model.site(name).supplier)

    def build(self) -> tuple[ResolvedNetwork, Remarks]:
        units = tuple(map(self.units, self.groups))
        modes = {kind: unit_mode(self.items, kind, lambda life: life.mean) for kind in {u.item for u in units}}
        for mode in modes.values():
            self.warn_of_shares(mode.item, self.items[mode.item].unit_life is not None, is_unit=True)
        check_originals(self.model, self.findings, self.ages(units))
        if not any(u.duty * modes[u.item].rate for u in units):
            self.findings.error(
                "Nothing in the fleet can fail before the end. Give its parts a life or a failure history, and check"
                " when it is fielded."
            )
        check_rules(self.model, self.items, set(modes), self.findings)
        self.open_bases(units, modes)
        for store in list(self.shelves.stores):
            for name in self.repairs.chain(store.site)[1:]:
                self.shelves.ensure(store.item, name)
        schedule = population.in_schedule_order(self.model, self.groups, self.actions, self.horizon)
        inspections = self.shelves.inspections()
        shelves = tuple(self.shelf(store.site, store.item) for store in list(self.shelves.stores))
        assumptions = self.remark()
        self.findings.raise_errors()
        resolved = ResolvedNetwork(
            self.model,
            self.model.settings,
            self.horizon,
            tuple(self.shelves.stores),
            inspections,
            schedule,
            tuple(self.items),
            tuple(map(self.site, self.site_index)),
            shelves,
            units,
            modes,
            steady=self.horizon == math.inf,
            removals={kind: removals_of(self.items, kind) for kind in modes},
        )
        self.movements.check_units(resolved)
        self.findings.raise_errors()
        return resolved, Remarks(tuple(dict.fromkeys(map(str, self.findings.warnings))), assumptions)

    def units(self, group: Group) -> Units:
        born = population.born_at(self.model, group)
        site = self.site_index[group.site or self.home]
        return Units(self.item(group.item, as_unit=True), site, group.count, born, self.movements.duty_of(group))

    def item(self, name: str, as_unit: bool = False) -> int:
        if (name, as_unit) not in self.index:
            lines, row = self.model.lines_of(name), self.model.item(name)
            is_part, unit_life = not lines, None
            if as_unit and (is_part or name in self.swapped_whole):
                lines = [own_line(name)]
            elif as_unit:
                unit_life = self.lives.of(own_line(name)).distribution
            sockets = tuple(socket for line in lines if (socket := self.socket(line)))
            obsolete_at = hours_between(self.start, fixed_last_order(self.model, name, self.findings))
            price = row.price.mean if row.price else None
            self.index[name, as_unit] = len(self.items)
            plain = ItemType(name, sockets, obsolete_at, row.lead_time, row.harvestability, price, is_part, unit_life)
            self.items.append(self.with_overhaul(plain, lines) if as_unit else with_rules(self.model, plain))
        return self.index[name, as_unit]

    def with_overhaul(self, unit: ItemType, lines: list[BomRow]) -> ItemType:
        """A unit that is its own LRU is overhauled as that LRU, and not as a whole."""
        row = self.model.item(unit.name)
        if row.overhaul_every is None or lines == [own_line(unit.name)]:
            return unit
        time = row.overhaul_time or row.repair_time
        cost = row.repair_cost if row.overhaul_cost is None else row.overhaul_cost
        if time is None:
            message = f"{quoted(unit.name)} stands down for its overhaul, and no repair says for how long. Give a time."
            self.findings.error(message, self.model.source("items"), row.row, "overhaul_time")
        return replace(
            unit, overhaul_every=row.overhaul_every, overhaul_time=time or INSTANT, overhaul_cost=cost or 0.0
        )

    def socket(self, line: BomRow) -> Socket | None:
        index, life = self.item(line.item), self.lives.of(line).distribution
        item = self.items[index]
        self.lives.note_nested(line)
        if item.is_part and self.is_designed_out(line):
            return None
        if life or line.share or item.sockets or item.overhaul_every < math.inf:
            redundant = 0 if line.needed is None else line.quantity - line.needed
            is_cold = redundant > 0 and line.standby == "cold"
            return Socket(index, line.quantity, life, line.share or 0.0, redundant, is_cold)
        self.never_fail.append(line.item)
        return None

    def is_designed_out(self, line: BomRow) -> bool:
        """Whether refreshes before the start have taken this part out of every copy of its parent."""
        part = self.model.item(line.item)
        gone = [group.designed_out_on(part) < self.start for group in self.copies[line.parent]]
        if any(gone) and not all(gone):
            self.findings.warn(
                f"A refresh before the start that covered only some of {quoted(line.parent)} is left out, since a"
                " network mixes them in its stock. Give the refreshed ones a name and a BOM of their own.",
                self.model.source("schedule"),
            )
        return bool(gone) and all(gone)

    def warn_of_shares(self, index: int, has_life: bool, is_unit: bool = False) -> None:
        """Of shares that have no failures to pass on, and of a unit's own failures that no share passes on."""
        item = self.items[index]
        shared = sum(socket.share for socket in item.sockets)
        if shared and not has_life:
            message = f"{quoted(item.name)} has no life, so the shares of its failures come to nothing. Give it one."
            self.findings.warn(message, self.model.source("bom"))
        if is_unit and has_life and shared < 1 - SHARES_ADD_UP:
            self.findings.warn(f"Failures that trace to no LRU are left out: {1 - shared:.0%} of {item.name}'s.")
        for socket in item.sockets:
            self.warn_of_shares(socket.item, bool(socket.life or (has_life and socket.share)))

    def ages(self, units: tuple[Units, ...]) -> Iterator[tuple[str, Distribution, float]]:
        """Each item in service at the start, with its life and its unit's operating age."""
        if self.horizon == math.inf:
            return
        waiting = [(cohort.item, -cohort.born * cohort.duty) for cohort in units if cohort.born < 0]
        while waiting:
            index, age = waiting.pop()
            for socket in self.items[index].sockets:
                waiting.append((socket.item, age))
                if socket.life:
                    yield self.items[socket.item].name, socket.life, age

    def open_bases(self, units: tuple[Units, ...], modes: dict[int, Mode]) -> None:
        """Makes the shelves that units need wherever they ever are, and those between which spares are moved."""
        names = list(self.site_index)
        places = [(cohort.item, names[cohort.site]) for cohort in units]
        places += [(self.index[item, True], site) for item, site in self.movements.destinations]
        for kind, site in dict.fromkeys(places):
            self.open_shelves(modes[kind].below, site)
            for lru in (self.items[socket.item] for socket in self.items[kind].sockets):
                if lru.overhaul_every < math.inf:
                    self.shelves.ensure(lru.name, site)
        for item, site in self.movements.stocked:
            self.shelves.ensure(item, site)

    def open_shelves(self, modes: tuple[Mode, ...], site: str) -> None:
        """Makes a shelf wherever these items are asked for, or the parts that their repair needs."""
        chain = self.repairs.chain(site)
        for mode in modes:
            name = self.items[mode.item].name
            for place in chain:
                self.shelves.ensure(name, place)
            if not mode.below:
                continue
            repairing = [place for place in chain if (row := self.repairs.row(place, name)) and row.fraction]
            if repairing:
                self.open_shelves(mode.below, repairing[0])

    def shelf(self, site: str, name: str) -> Shelf:
        rows = [self.repairs.row(place, name) for place in self.repairs.chain(site)]
        here, supplier = rows[0], self.model.site(site).supplier
        repaired, scrap, time = 0.0, 0.0, INSTANT
        if here:
            repaired, scrap, time = here.fraction * (1 - here.scrap), here.scrap, here.time or INSTANT
        if not any(row and row.fraction and row.scrap < 1 for row in rows[1:]):
            scrap = 1 - repaired  # nothing is sent on to sites that can't repair it
        index = self.item(name)
        harvested = self.model.settings.policy.harvest and self.items[index].harvestability > 0
        harvested = harvested and self.items[index].obsolete_at < self.horizon < math.inf
        return Shelf(
            self.site_index[site],
            index,
            self.shelves.at(name, (supplier,))[0] if supplier else NOWHERE,
            scrap,
            repaired,
            time,
            self.shelves.pool(name, site) if harvested else NOWHERE,
            **self.repairs.costs_and_overhauls(site, name, time, self.findings),
        )

    def site(self, name: str) -> Site:
        row = self.model.site(name)
        supplier = self.site_index[row.supplier] if row.supplier else NOWHERE
        by_need = row.repair_order == "most-needed" and row.repair_channels is not None
        return Site(
            name, supplier, row.resupply_time or INSTANT, row.return_time or INSTANT, row.repair_channels, by_need
        )

    def actions(self, row: ScheduleRow) -> list[Action]:
        time, source = hours_between(self.start, row.date), self.model.source("schedule")
        if row.action in ("usage", "move"):
            return self.movements.actions(row, self.shelves)
        if row.action in ("receive", "withdraw"):
            if row.action == "receive" and not row.site:
                row = row.changed(site=self.home)
            return self.shelves.movement(row, self.findings)
        if row.action == "retire" and (row.item, True) not in self.index and 0 <= time <= self.horizon:
            message = f"{quoted(row.item)} is not a unit in service, and a network retires whole units. Name the unit."
            self.findings.error(message, source, row.row, "item")
        if row.action == "refresh" and 0 <= time <= self.horizon:
            return self.refreshes(row, time)
        return self.movements.retirements(row)

    def refreshes(self, row: ScheduleRow, time: float) -> list[Action]:
        """An action for each item that holds parts, on the units in which the row reaches every copy of it."""
        source, lines_of = self.model.source("schedule"), self.model.lines_of
        holders = [
            name
            for name in copies_within(self.model, row.item)
            if self.copies[name] and parts_in(self.model, name)
            if ((name, False) in self.index and lines_of(name)) or (name, True) in self.index
        ]
        if not holders:
            refuse_refresh_of_no_card(self.model, row, self.findings)
        actions = []
        for name in holders:
            if any(row in group.refreshes and row.item not in group.inside for group in self.copies[name]):
                message = (
                    f"the refresh of {quoted(name)} is left out, since the same units also hold it outside"
                    f" {quoted(row.item)}, and a network mixes them in its stock. Give the two their own names."
                )
                self.findings.warn(message, source, row.row, "item")
            elif any(row in group.refreshes for group in self.copies[name]):
                others = {group.unit for group in self.copies[name]}
                # Units that don't hold the item are included, so that a refresh of all that do covers the fleet.
                cohorts = [
                    n for n, group in enumerate(self.groups) if row in group.refreshes or group.item not in others
                ]
                actions.append(Action(time, "refresh", name, row.site, 1, tuple(cohorts)))
        return actions

    def remark(self) -> tuple[str, ...]:
        model = self.model
        said = [*self.lives.remark(), *check_refreshes(model, self.findings)]
        if any(line.draws_from for line in model.rows("bom")):
            self.findings.warn(
                "draws_from is left out: in a network, a site draws on its own shelf.", model.source("bom")
            )
        self.repairs.question([(store.site, store.item) for store in self.shelves.stores], self.findings)
        if items := list(dict.fromkeys(self.never_fail)):
            said.append(
                f"Left out (no life and no failure so far): {counted(len(items), 'item')}, {some_of(items, 3)}."
            )
        return tuple(said)
