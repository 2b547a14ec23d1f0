"""Builds the plan of a depot and base network from a model."""

import math

from sustainsim.core.dates import hours_between
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, counted, quoted, some_of
from sustainsim.model.model import Model
from sustainsim.model.schema import (
    BomRow,
    RepairRow,
    ScheduleRow,
    own_line,
)
from sustainsim.plans import population
from sustainsim.plans.fleet_plan import Remarks, require_fleet
from sustainsim.plans.network import NOWHERE, ItemType, Mode, NetworkPlan, Shelf, Site, Socket, Units
from sustainsim.plans.plan import Action
from sustainsim.plans.stores import Shelves
from sustainsim.reliability.lives import Lives

INSTANT = Distribution.constant(0.0)


def plan_network(model: Model, end: float | None) -> tuple[NetworkPlan, Remarks]:
    """The plan up to the date ``end``. With None it is for the steady state, and its horizon is yet to be set."""
    return _Planner(model, end).build()


class _Planner:
    def __init__(self, model: Model, end: float | None) -> None:
        self.model, self.start, self.findings = model, model.settings.start, Findings()
        self.horizon = math.inf if end is None else hours_between(self.start, end)
        everything = population.with_contents(model, require_fleet(model, self.findings))
        everything = population.groups_at_start(model, everything, self.findings)
        self.lives = Lives(model, everything, self.findings)
        self.groups = [
            group for group in everything if not group.path and hours_between(self.start, group.fielded) <= self.horizon
        ]
        self.site_index = {name: n for n, name in enumerate(list(model.supply) or [""])}
        self.home = self.find_home()
        self.shelves = Shelves(model, lambda item: 0.0, self.home)
        self.repairs = {(row.site, row.item): row for row in model.rows("repair")}
        self.swapped_whole = {row.item for row in model.rows("stock")} | {item for _, item in self.repairs}
        self.refreshed = population.refreshed_before_start(model)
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

    def build(self) -> tuple[NetworkPlan, Remarks]:
        units = tuple(map(self.units, self.groups))
        modes = {kind: self.mode(kind, 1, 0.0, self.items[kind].unit_life) for kind in {u.item for u in units}}
        if not any(u.duty * modes[u.item].rate for u in units):
            self.findings.error(
                "Nothing in the fleet can fail before the end. Give its parts a life or a failure history, and check"
                " when it is fielded."
            )
        for kind, site in dict.fromkeys((u.item, u.site) for u in units):
            self.open_shelves(modes[kind].below, list(self.site_index)[site])
        for store in list(self.shelves.stores):
            for name in self.chain(store.site):
                self.shelves.ensure(store.item, name)
        schedule = population.in_schedule_order(self.model, self.groups, self.actions, self.horizon)
        inspections = self.shelves.inspections()
        shelves = tuple(self.shelf(store.site, store.item) for store in list(self.shelves.stores))
        assumptions = self.remark()
        self.findings.raise_errors()
        plan = NetworkPlan(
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
        )
        return plan, Remarks(tuple(dict.fromkeys(map(str, self.findings.warnings))), assumptions)

    def units(self, group: population.Group) -> Units:
        born = hours_between(self.start, group.fielded)
        if self.model.settings.policy.initial_age == "new":
            born = max(born, 0.0)
        site = self.site_index[group.site or self.home]
        return Units(self.item(group.item, as_unit=True), site, group.count, born, group.duty)

    def item(self, name: str, as_unit: bool = False) -> int:
        if (name, as_unit) not in self.index:
            lines, row = self.model.lines_of(name), self.model.item(name)
            is_part, unit_life = not lines, None
            if as_unit and (is_part or name in self.swapped_whole):
                lines = [own_line(name)]
            elif as_unit:
                unit_life = self.lives.of(own_line(name)).distribution
            sockets = tuple(socket for line in lines if (socket := self.socket(line)))
            date = population.obsolete_date(self.model, name, self.findings)
            obsolete_at = math.inf if date is None else hours_between(self.start, date)
            price = row.price.mean if row.price else None
            self.index[name, as_unit] = len(self.items)
            self.items.append(
                ItemType(name, sockets, obsolete_at, row.lead_time, row.harvestability, price, is_part, unit_life)
            )
        return self.index[name, as_unit]

    def socket(self, line: BomRow) -> Socket | None:
        index, life = self.item(line.item), self.lives.of(line).distribution
        item = self.items[index]
        if item.is_part and item.obsolete_at == 0 and line.parent in self.refreshed:
            return None
        if life or line.share or item.sockets:
            return Socket(index, line.quantity, life, line.share or 0.0)
        self.never_fail.append(line.item)
        return None

    def mode(self, index: int, copies: int, traced: float, life: Distribution | None) -> Mode:
        """``traced`` is the rate of the parent's failures that count as this item's own."""
        item = self.items[index]
        own = traced + (copies / life.mean if life else 0.0)
        below = [self.mode(s.item, copies * s.quantity, own * s.share, s.life) for s in item.sockets]
        shared = sum(socket.share for socket in item.sockets)
        if shared and not own:
            message = f"{quoted(item.name)} has no life, so the shares of its failures come to nothing. Give it one."
            self.findings.warn(message, self.model.source("bom"))
        untraced = own * max(0.0, 1 - shared)
        if self.index.get((item.name, True)) == index:
            if untraced > 1e-6 * own:
                self.findings.warn(f"Failures that trace to no LRU are left out: {1 - shared:.0%} of {item.name}'s.")
            untraced = 0.0
        return Mode(index, untraced + sum(mode.rate for mode in below), tuple(mode for mode in below if mode.rate))

    def chain(self, site: str) -> list[str]:
        supplier = self.model.site(site).supplier
        return [site, *(self.chain(supplier) if supplier else ())]

    def repair_row(self, site: str, item: str) -> RepairRow | None:
        keys = ((site, item), (site, "*"), ("*", item), ("*", "*"))
        return next((self.repairs[key] for key in keys if key in self.repairs), None)

    def open_shelves(self, modes: tuple[Mode, ...], site: str) -> None:
        """Makes a shelf wherever these items are asked for, or the parts that their repair needs."""
        chain = self.chain(site)
        for mode in modes:
            name = self.items[mode.item].name
            for place in chain:
                self.shelves.ensure(name, place)
            rows = ((place, self.repair_row(place, name)) for place in chain)
            if lowest := [place for place, row in rows if row and row.fraction][:1]:
                self.open_shelves(mode.below, lowest[0])

    def shelf(self, site: str, name: str) -> Shelf:
        rows = [self.repair_row(place, name) for place in self.chain(site)]
        here, supplier = rows[0], self.model.site(site).supplier
        repaired = here.fraction * (1 - here.scrap) if here else 0.0
        repaired_above = any(row and row.fraction and row.scrap < 1 for row in rows[1:])
        scrap = (here.scrap if here else 0.0) if repaired_above else 1 - repaired
        index = self.item(name)
        harvested = self.model.settings.policy.harvest and self.items[index].harvestability > 0
        harvested = harvested and self.items[index].obsolete_at < self.horizon < math.inf
        return Shelf(
            self.site_index[site],
            index,
            self.shelves.at(name, (supplier,))[0] if supplier else NOWHERE,
            scrap,
            repaired,
            (here and here.time) or INSTANT,
            self.shelves.pool(name, site) if harvested else NOWHERE,
        )

    def site(self, name: str) -> Site:
        row = self.model.site(name)
        supplier = self.site_index[row.supplier] if row.supplier else NOWHERE
        return Site(name, supplier, row.resupply_time or INSTANT, row.return_time or INSTANT, row.repair_channels)

    def actions(self, row: ScheduleRow) -> list[Action]:
        time, source = hours_between(self.start, row.date), self.model.source("schedule")
        if row.action in ("receive", "withdraw"):
            site = row.site or (self.home if row.action == "receive" else "")
            return self.shelves.movement(row.changed(site=site), self.findings)
        if row.action == "retire" and (row.item, True) not in self.index and 0 <= time <= self.horizon:
            message = f"{quoted(row.item)} is not a unit in service, and a network retires whole units. Name the unit."
            self.findings.error(message, source, row.row, "item")
        if row.action == "refresh" and 0 <= time <= self.horizon:
            holders = [
                name
                for name in population.copies_within(self.model, row.item)
                if any(not self.model.lines_of(line.item) for line in self.model.lines_of(name))
                and ((name, False) in self.index or (name, True) in self.index)
            ]
            if not holders:
                message = f"{quoted(row.item)} is not a fielded card or assembly. Name the card to refresh."
                self.findings.error(message, source, row.row, "item")
            return [Action(time, "refresh", name, "", 1, ()) for name in holders]
        return population.retirements(self.model, self.groups, row)

    def remark(self) -> tuple[str, ...]:
        model = self.model
        self.lives.warn_of_assumptions()
        if any(line.draws_from for line in model.rows("bom")):
            self.findings.warn(
                "draws_from is left out: in a network, a site draws on its own shelf.", model.source("bom")
            )
        if untimed := [row for row in model.rows("repair") if row.fraction and row.time is None]:
            message = "this is blank, so these repairs take no time. Write a duration, or 0."
            self.findings.warn(message, model.source("repair"), untimed[0].row, "time")
        if items := list(dict.fromkeys(self.never_fail)):
            return (f"Left out (no life and no failure so far): {counted(len(items), 'item')}, {some_of(items, 3)}.",)
        return ()
