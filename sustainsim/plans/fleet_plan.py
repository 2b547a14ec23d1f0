"""Builds the End of Maintenance plan from a model, and says what it leaves out."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from sustainsim.core import limits
from sustainsim.core.dates import hours_between
from sustainsim.core.problems import Findings, counted, quoted, some_of
from sustainsim.model.model import Model
from sustainsim.model.schema import (
    BomRow,
    ScheduleRow,
    own_line,
)
from sustainsim.plans import population
from sustainsim.plans.plan import Action, CardType, Cohort, FleetPlan, Line, Store, stretch_of
from sustainsim.plans.population import Group
from sustainsim.plans.stores import Shelves
from sustainsim.reliability.lives import Life, Lives


@dataclass(frozen=True)
class Remarks:
    """What the user should know: ``warnings`` may need action, ``assumptions`` are simply in force."""

    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]


def require_fleet(model: Model, findings: Findings) -> list[Group]:
    population.refuse_kits(model, findings)
    groups = population.fielded_groups(model)
    if not groups:
        findings.error(
            "nothing is in service. Add rows with an item and a quantity to the fleet table.", model.source("fleet")
        )
    findings.raise_errors()
    if any(row.scenario for row in model.rows("schedule")):
        findings.warn("rows with a scenario are left out; only frost compares scenarios.", model.source("schedule"))
    return groups


def plan_fleet(
    model: Model, end: float, until: str = "date", cards: Collection[str] | None = None
) -> tuple[FleetPlan, Remarks]:
    """The plan up to the date ``end``, for all card types or only ``cards``."""
    return _Planner(model, end, cards).build(until)


def plan_endless_shelf(model: Model, end: float, dates: Mapping[str, float]) -> tuple[FleetPlan, Remarks]:
    """A fleet that never runs short and is never refreshed, to count the failures of these parts from their dates."""
    plan, remarks = _Planner(model, end, None, dates).build("date")
    lines = tuple(replace(line, stores=(0,), pool=-1, harvestability=0.0) for line in plan.lines)
    return (
        replace(
            plan,
            stores=(Store("", "", "part", limits.QUANTITY),),
            inspections=(),
            schedule=tuple(action for action in plan.schedule if action.action in ("field", "retire")),
            cards=tuple(replace(card, stores=()) for card in plan.cards),
            lines=lines,
        ),
        remarks,
    )


class _Planner:
    def __init__(
        self, model: Model, end: float, only: Collection[str] | None, dates: Mapping[str, float] | None = None
    ) -> None:
        self.model, self.start, self.findings = model, model.settings.start, Findings()
        self.horizon = hours_between(self.start, end)
        self.only, self.dates = only, dates
        everything = population.with_contents(model, require_fleet(model, self.findings))
        self.assemblies = population.groups_at_start(model, everything, self.findings)
        self.lives = Lives(model, self.assemblies, self.findings)
        chosen = [g for g in self.assemblies if only is None or not g.inside.isdisjoint(only)]
        self.groups = [group for group in chosen if population.parts_in(self.model, group.item)]
        self.card_index = {item: n for n, item in enumerate(dict.fromkeys(g.item for g in self.groups))}
        self.studied = {line.item for card in self.card_index for line in population.parts_in(self.model, card)}
        self.shelves = Shelves(model, self.opens)
        self.left_out: dict[str, list[str]] = {"available": [], "never-fail": []}
        self.refreshed_before_start = population.refreshed_before_start(model)

    def opens(self, item: str) -> float | None:
        if self.only is not None and item not in self.studied and item not in self.card_index:
            return None
        if self.model.lines_of(item):
            return 0.0
        date = population.obsolete_date(self.model, item, self.findings) if self.dates is None else self.dates.get(item)
        return (
            None if date is None or hours_between(self.start, date) > self.horizon else hours_between(self.start, date)
        )

    def build(self, until: str) -> tuple[FleetPlan, Remarks]:
        lives = [self.failing_lines(group) for group in self.groups]
        first_seen = {
            (card.item, row.item): (row, life)
            for card, found in zip(self.groups, lives, strict=True)
            for row, life in found
        }
        in_bom_order = sorted(first_seen.values(), key=lambda entry: entry[0].row or math.inf)
        lines = tuple(self.line(row, life) for row, life in in_bom_order)
        lines_of: list[list[int]] = [[] for _ in self.card_index]
        for index, line in enumerate(lines):
            lines_of[line.card].append(index)
        cards = tuple(
            CardType(item, tuple(lines_of[n]), self.shelves.of(item) if self.model.lines_of(item) else ())
            for item, n in self.card_index.items()
        )
        cohorts = tuple(self.cohort(group, found) for group, found in zip(self.groups, lives, strict=True))
        schedule = population.in_schedule_order(self.model, self.groups, self.actions, self.horizon)
        assumptions = self.assumptions()
        self.findings.raise_errors()
        stores, inspections = tuple(self.shelves.stores), self.shelves.inspections()
        plan = FleetPlan(
            self.model, self.model.settings, self.horizon, stores, inspections, schedule, cards, lines, cohorts, until
        )
        return plan, Remarks(tuple(dict.fromkeys(map(str, self.findings.warnings))), assumptions)

    def failing_lines(self, group: Group) -> list[tuple[BomRow, Life]]:
        found = []
        for row in population.parts_in(self.model, group.item):
            obsolete_at = self.opens(row.item)
            if obsolete_at is None:
                self.left_out["available"].append(row.item)
            elif obsolete_at > 0 or group.item not in self.refreshed_before_start:
                life = self.lives.with_shares((*group.path, row))
                if life.distribution is None:
                    self.left_out["never-fail"].append(row.item)
                else:
                    found.append((row, life))
        return found

    def line(self, row: BomRow, life: Life) -> Line:
        harvest = self.model.settings.policy.harvest
        harvestability = self.model.item(row.item).harvestability if harvest else 0.0
        stores = self.shelves.at(row.item, row.draws_from) if row.draws_from else self.shelves.of(row.item)
        pool = self.shelves.pool(row.item) if harvestability else -1
        obsolete_at = self.opens(row.item) or 0.0
        return Line(
            self.card_index[row.parent], row.item, row.quantity, stores, pool, harvestability, obsolete_at, life.basis
        )

    def cohort(self, group: Group, found: list[tuple[BomRow, Life]]) -> Cohort:
        born = hours_between(self.start, group.fielded)
        if self.model.settings.policy.initial_age == "new":
            born = max(born, 0.0)
        lives = tuple(life.distribution for _, life in found if life.distribution)
        return Cohort(self.card_index[group.item], group.count, group.site, born, stretch_of(group.duty), lives)

    def actions(self, row: ScheduleRow) -> list[Action]:
        time = hours_between(self.start, row.date)
        if row.action in ("receive", "withdraw"):
            return self.shelves.movement(row, self.findings)
        if row.action == "refresh" and time >= 0:
            cards = [item for item in population.copies_within(self.model, row.item) if item in self.card_index]
            if not cards and self.only is None:
                message = f"{quoted(row.item)} is not a fielded card or assembly. Name the card to refresh."
                self.findings.error(message, self.model.source("schedule"), row.row, "item")
            return [Action(time, "refresh", card, "", 1, (self.card_index[card],)) for card in cards]
        return population.retirements(self.model, self.groups, row)

    def assumptions(self) -> tuple[str, ...]:
        policy, said = self.model.settings.policy, []
        for reason, words in (("available", "can still be bought"), ("never-fail", "no life and no failure so far")):
            if items := list(dict.fromkeys(self.left_out[reason])):
                said.append(f"Left out ({words}): {counted(len(items), 'part')}, {some_of(items, 3)}.")
        if (
            policy.initial_age == "new"
            and (age := self.start - min((g.fielded for g in self.groups), default=self.start)) > 0
        ):
            said.append(
                f"Every part is taken as new at the start. For this fleet that is optimistic, by up to {age:.3g} years."
            )
        if self.only is not None:
            said.append(
                "Only the chosen cards draw on the stock, which is optimistic for parts that other cards share."
            )
        self.warn_of_untraced_failures()
        self.lives.warn_of_assumptions()
        stocked = [s.item for s in self.shelves.stores if s.kind == "card" and s.item not in self.card_index]
        if stocked and self.dates is None:
            self.findings.warn(
                f"Spares of {some_of(stocked)} are not used: only a fielded card that itself holds parts is swapped."
            )
        return tuple(said)

    def warn_of_untraced_failures(self) -> None:
        untraced = {}
        for group in self.assemblies:
            if lines := self.model.lines_of(group.item):
                line = group.path[-1] if group.path else own_line(group.item)
                rest = 1 - sum(child.share or 0 for child in lines)
                if rest > 1e-6 and (line.share or self.lives.of(line).distribution):
                    untraced[group.item] = f"{rest:.0%} of {group.item}'s"
        if untraced:
            self.findings.warn(f"Failures that trace to no part are left out: {some_of(untraced.values())}.")
