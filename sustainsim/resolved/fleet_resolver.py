"""Builds the End of Maintenance plan from a model, and says what it leaves out."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from sustainsim.core import limits
from sustainsim.core.dates import hours_between
from sustainsim.core.distributions import CERTAIN_HAZARD, Distribution
from sustainsim.core.problems import Findings, counted, quoted, some_of
from sustainsim.model.model import Model
from sustainsim.model.schema import (
    BomRow,
    ScheduleRow,
    own_line,
)
from sustainsim.reliability.evidence import Life
from sustainsim.reliability.lives import Lives
from sustainsim.reliability.uncertain import UncertainLife
from sustainsim.resolved import population
from sustainsim.resolved.assemblies import with_sealed_assemblies
from sustainsim.resolved.base import Action, Store, stretch_of
from sustainsim.resolved.fleet import CardType, Cohort, Line, ResolvedFleet, Sale
from sustainsim.resolved.horizon import fixed_last_order
from sustainsim.resolved.population import Group
from sustainsim.resolved.service import services
from sustainsim.resolved.stores import Shelves
from sustainsim.resolved.supply import Supply

_LEFT_OUT = {
    "available": "can still be bought",
    "alternate": "an alternate can still be bought",
    "refreshed": "designed out of some or all cards before the start",
    "never-fail": "no life and no failure so far",
}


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


def resolve_fleet(
    model: Model, end: float, until: str = "date", cards: Collection[str] | None = None
) -> tuple[ResolvedFleet, Remarks]:
    """The plan up to the date ``end``, for all card types or only ``cards``."""
    return _Resolver(model, end, cards).build(until)


def resolve_endless_shelf(model: Model, end: float, dates: Mapping[str, float]) -> tuple[ResolvedFleet, Remarks]:
    """A fleet that never runs short and is never refreshed, to count the failures of these parts from their dates.

    Cards that the schedule refreshes differently are types of their own, named by ``population.designs``.
    """
    resolver = _Resolver(model, end, None, dates)
    resolved, remarks = resolver.build("date")
    endless = replace(
        resolved,
        stores=(Store("", "", "part", limits.QUANTITY),),
        inspections=(),
        qualifications=(),
        cards=tuple(replace(card, stores=()) for card in resolved.cards),
        lines=tuple(replace(line, stores=(0,), pool=-1, harvestability=0.0, sales=()) for line in resolved.lines),
    )
    names = population.designs(resolver.model, resolver.everything)
    return _by_design(endless, [names[replace(group, count=0)] for group in resolver.groups]), remarks


def _by_design(resolved: ResolvedFleet, names: list[str]) -> ResolvedFleet:
    """Gives each cohort the card type of this name, copying its own where the name is new."""
    cards, lines, cohorts = list(resolved.cards), list(resolved.lines), []
    index = {card.item: n for n, card in enumerate(cards)}
    for cohort, name in zip(resolved.cohorts, names, strict=True):
        if name not in index:
            index[name], numbers = len(cards), resolved.cards[cohort.card].lines
            cards.append(CardType(name, tuple(range(len(lines), len(lines) + len(numbers))), ()))
            lines += [replace(resolved.lines[number], card=index[name]) for number in numbers]
        cohorts.append(replace(cohort, card=index[name]))
    kept = (action for action in resolved.schedule if action.action in ("field", "retire"))
    schedule = tuple(replace(action, item=names[action.targets[0]]) for action in kept)
    return replace(resolved, cards=tuple(cards), lines=tuple(lines), cohorts=tuple(cohorts), schedule=schedule)


def check_originals(model: Model, findings: Findings, ages: Iterable[tuple[str, Distribution, float]]) -> None:
    """Refuses originals that their own life rules out. ``ages`` are each item's life and operating age."""
    if model.settings.policy.initial_age != "original":
        return
    ruled_out = [
        item
        for item, life, age in dict.fromkeys(ages)
        if not life.is_exponential and not isinstance(life, UncertainLife) and life.hazard(age) >= CERTAIN_HAZARD
    ]
    if ruled_out:
        message = (
            f"setting policy.initial_age: by their lives, none of {some_of(ruled_out)} could have lasted from fielding"
            " until start. Check those lives and dates, or write fielded."
        )
        findings.error(message, *model.setting_place("policy.initial_age"))


def _warn_of_early_harvests(resolved: ResolvedFleet, findings: Findings) -> None:
    lost = [
        line.item
        for action in resolved.schedule
        if action.action == "retire" and action.harvestable
        for line in (
            resolved.lines[number] for number in resolved.cards[resolved.cohorts[action.targets[0]].card].lines
        )
        if line.harvestability and line.obsolete_at > action.time
    ]
    if lost:
        findings.warn(
            f"Only obsolete parts are harvested, and units retire while these are still on sale: {some_of(lost)}. If"
            " you would keep them, add a receive row for them to the schedule."
        )


class _Resolver:
    def __init__(
        self, model: Model, end: float, only: Collection[str] | None, dates: Mapping[str, float] | None = None
    ) -> None:
        self.model, self.start, self.findings = with_sealed_assemblies(model), model.settings.start, Findings()
        self.whole_model, self.horizon = model, hours_between(self.start, end)
        self.only, self.dates = only, dates
        self.everything = population.with_contents(self.model, require_fleet(self.model, self.findings))
        self.assemblies = population.groups_at_start(self.model, self.everything, self.findings)
        self.lives = Lives(self.model, services(self.model, self.findings), self.findings)
        chosen = [g for g in self.assemblies if only is None or not g.inside.isdisjoint(only)]
        self.groups = [group for group in chosen if population.parts_in(self.model, group.item)]
        self.card_index = {item: n for n, item in enumerate(dict.fromkeys(g.item for g in self.groups))}
        self.studied = {line.item for card in self.card_index for line in population.parts_in(self.model, card)}
        self.supply = Supply(self.model)
        self.studied |= {other for item in self.studied for other in self.supply.alternates(item)}
        self.shelves = Shelves(self.model, self.opens)
        self.left_out: dict[str, list[str]] = {reason: [] for reason in _LEFT_OUT}

    def opens(self, item: str) -> float | None:
        """When the item's stock comes into use, or None if it plays no part."""
        if self.only is not None and item not in self.studied and item not in self.card_index:
            return None
        if self.model.lines_of(item):
            return 0.0
        if self.dates is None:
            date = fixed_last_order(self.model, item, self.findings)
        else:
            date = self.dates.get(item, math.inf)
        time = hours_between(self.start, date)
        return time if time <= self.horizon else None

    def build(self, until: str) -> tuple[ResolvedFleet, Remarks]:
        lives = [self.failing_lines(group) for group in self.groups]
        seen = {row: life for found in lives for row, life in found.items()}
        rows = sorted(seen, key=lambda row: row.row or math.inf)
        lines = tuple(self.line(row, seen[row]) for row in rows)
        lines_of: list[list[int]] = [[] for _ in self.card_index]
        for index, line in enumerate(lines):
            lines_of[line.card].append(index)
        cards = tuple(self.card(item, lines_of[n]) for item, n in self.card_index.items())
        cohorts = tuple(
            self.cohort(group, [found.get(rows[number]) for number in lines_of[self.card_index[group.item]]])
            for group, found in zip(self.groups, lives, strict=True)
        )
        schedule = population.in_schedule_order(self.model, self.groups, self.actions, self.horizon)
        assumptions = self.assumptions()
        stores, inspections, model = tuple(self.shelves.stores), self.shelves.inspections(), self.whole_model
        resolved = ResolvedFleet(
            model, model.settings, self.horizon, stores, inspections, schedule, cards, lines, cohorts, until
        )
        resolved = replace(resolved, qualifications=self.qualifications())
        ages = ((line.item, life, cohort.age) for cohort, line, life in resolved.failing_lines())
        check_originals(model, self.findings, ages)
        if self.dates is None:
            _warn_of_early_harvests(resolved, self.findings)
        self.findings.raise_errors()
        return resolved, Remarks(tuple(dict.fromkeys(map(str, self.findings.warnings))), assumptions)

    def failing_lines(self, group: Group) -> dict[BomRow, Life]:
        """The group's parts that are obsolete by the horizon and can fail."""
        found = {}
        # A buy applies the refreshes itself, since what they design in may need a buy of its own.
        is_refreshed = bool(group.refreshes) and self.dates is None
        for row in population.parts_in(self.model, group.item):
            if self.opens(row.item) is None:
                self.left_out["available"].append(row.item)
            elif self.supply.never_runs_out(row.item):
                self.left_out["alternate"].append(row.item)
            elif is_refreshed and group.designed_out_on(self.model.item(row.item)) < self.start:
                self.left_out["refreshed"].append(row.item)
            elif (life := self.lives.with_shares((*group.path, row))).distribution:
                found[row] = life
            else:
                self.left_out["never-fail"].append(row.item)
        return found

    def line(self, row: BomRow, life: Life) -> Line:
        harvest = self.model.settings.policy.harvest
        harvestability = self.model.item(row.item).harvestability if harvest else 0.0
        stores = tuple(
            store
            for item in (row.item, *self.supply.alternates(row.item))
            for store in (self.shelves.at(item, row.draws_from) if row.draws_from else self.shelves.of(item))
        )
        pool = self.shelves.pool(row.item) if harvestability else -1
        card, obsolete_at = self.card_index[row.parent], self.opens(row.item) or 0.0
        sales = tuple(
            Sale(hours_between(self.start, since), hours_between(self.start, until), price)
            for since, until, price in self.supply.on_sale(row.item)
        )
        return Line(card, row.item, row.quantity, stores, pool, harvestability, obsolete_at, life.basis, sales)

    def card(self, item: str, lines: list[int]) -> CardType:
        stores = self.shelves.of(item) if self.model.lines_of(item) else ()
        return CardType(item, tuple(lines), stores, self.model.item(item).refresh_cost)

    def qualifications(self) -> tuple[tuple[float, float], ...]:
        return tuple(
            (hours_between(self.start, row.date), self.supply.options(row.item)["substitute"].setup_cost)
            for row in population.schedule_rows(self.model)
            if row.action == "substitute" and row.item in self.studied and row.date >= self.start
        )

    def cohort(self, group: Group, found: list[Life | None]) -> Cohort:
        born = hours_between(self.start, group.fielded)
        if self.model.settings.policy.initial_age == "new":
            born = max(born, 0.0)
        lives = tuple(life.distribution if life else None for life in found)
        return Cohort(self.card_index[group.item], group.count, group.site, born, stretch_of(group.duty), lives)

    def actions(self, row: ScheduleRow) -> list[Action]:
        if row.action in ("receive", "withdraw"):
            return self.shelves.movement(row, self.findings)
        if row.action == "refresh":
            return self.refreshes(row) if self.dates is None else []
        return population.retirements(self.model, self.groups, row)

    def refreshes(self, row: ScheduleRow) -> list[Action]:
        """An action for each card type that the row reaches from the start on."""
        time = hours_between(self.start, row.date)
        cards = [item for item in population.copies_within(self.model, row.item) if item in self.card_index]
        if not cards and self.only is None and time >= 0:
            message = f"{quoted(row.item)} is not a fielded card or assembly. Name the card to refresh."
            self.findings.error(message, self.model.source("schedule"), row.row, "item")
        cohorts = defaultdict(list)
        for index, group in enumerate(self.groups):
            if time >= 0 and row in group.refreshes and row.item in group.inside:
                cohorts[group.item].append(index)
        return [Action(time, "refresh", card, row.site, 1, tuple(cohorts[card])) for card in cards if card in cohorts]

    def assumptions(self) -> tuple[str, ...]:
        policy, said = self.model.settings.policy, []
        for reason, words in _LEFT_OUT.items():
            if items := list(dict.fromkeys(self.left_out[reason])):
                said.append(f"Left out ({words}): {counted(len(items), 'part')}, {some_of(items, 3)}.")
        age = self.start - min((group.fielded for group in self.groups), default=self.start)
        if policy.initial_age == "new" and age > 0:
            said.append(
                f"Every part is taken as new at the start. For this fleet that is optimistic, by up to {age:.3g} years."
            )
        if self.only is not None:
            said.append(
                "Only the chosen cards draw on the stock, which is optimistic for parts that other cards share."
            )
        self.warn_of_untraced_failures()
        stocked = [s.item for s in self.shelves.stores if s.kind == "card" and s.item not in self.card_index]
        if stocked and self.dates is None:
            self.findings.warn(
                f"Spares of {some_of(stocked)} are not used: only a fielded card that itself holds parts is swapped."
            )
        return (*said, *self.lives.remark(), *population.check_refreshes(self.model, self.findings))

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
