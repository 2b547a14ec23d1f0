"""Resolves a model for End of Maintenance, and says what it leaves out."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

from sustainsim.core import limits
from sustainsim.core.dates import hours_between
from sustainsim.core.distributions import CERTAIN_HAZARD, Distribution
from sustainsim.core.problems import Findings, counted, some_of
from sustainsim.core.tolerances import SHARES_ADD_UP
from sustainsim.model.model import Model
from sustainsim.model.schema import BomRow, ScheduleRow, own_line
from sustainsim.reliability.evidence import Life
from sustainsim.reliability.lives import Lives
from sustainsim.reliability.uncertain import UncertainLife
from sustainsim.resolved import population
from sustainsim.resolved.assemblies import with_sealed_assemblies
from sustainsim.resolved.base import Action, Store, stretch_of
from sustainsim.resolved.fleet import CardType, Cohort, Line, ResolvedFleet, Sale
from sustainsim.resolved.groups import Group, copies_within, parts_in, with_contents
from sustainsim.resolved.horizon import fixed_last_order
from sustainsim.resolved.refreshes import check_refreshes, designs, refuse_refresh_of_no_card
from sustainsim.resolved.retirements import spells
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


def resolve_fleet(
    model: Model, end: float, until: str = "date", cards: Collection[str] | None = None
) -> tuple[ResolvedFleet, Remarks]:
    """The fleet up to the date ``end``, for all card types or only ``cards``."""
    return _Resolver(model, end, cards).build(until)


def resolve_endless_shelf(model: Model, end: float, dates: Mapping[str, float]) -> tuple[ResolvedFleet, Remarks]:
    """A fleet that never runs short and is never refreshed, to count the failures of these parts from their dates.

    Cards that the schedule refreshes differently are types of their own, named by ``refreshes.designs``.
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
    names = designs(resolver.model, resolver.everything)
    return _by_design(endless, [names[replace(group, count=0)] for group in resolver.groups]), remarks


def _by_design(resolved: ResolvedFleet, names: list[str]) -> ResolvedFleet:
    """Gives each cohort the card type of this name, copying its own where the name is new."""
    cards, lines, cohorts = list(resolved.cards), list(resolved.lines), []
    index = {card.item: n for n, card in enumerate(cards)}
    for cohort, name in zip(resolved.cohorts, names, strict=True):
        if name not in index:
            index[name] = len(cards)
            numbers = resolved.cards[cohort.card].lines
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
    lost = []
    for action in resolved.schedule:
        if action.action == "retire" and action.harvestable:
            card = resolved.cards[resolved.cohorts[action.targets[0]].card]
            lines = [resolved.lines[number] for number in card.lines]
            lost += [line.item for line in lines if line.harvestability and line.obsolete_at > action.time]
    if lost:
        findings.warn(
            f"Only obsolete parts are harvested, and units retire while these are still on sale: {some_of(lost)}. If"
            " you would keep them, add a receive row for them to the schedule."
        )


class _Resolver:
    """``only`` are the cards to study. ``dates`` replace the parts' last order dates, for a buy."""

    def __init__(
        self, model: Model, end: float, only: Collection[str] | None, dates: Mapping[str, float] | None = None
    ) -> None:
        self.whole_model = model
        self.model = with_sealed_assemblies(model)
        self.start = model.settings.start
        self.horizon = hours_between(self.start, end)
        self.only, self.dates = only, dates
        self.findings = Findings()
        self.everything = with_contents(self.model, population.require_fleet(self.model, self.findings))
        self.assemblies = population.groups_at_start(self.model, self.everything, self.findings)
        self.lives = Lives(self.model, services(self.model, self.findings), self.findings)
        chosen = [g for g in self.assemblies if only is None or not g.inside.isdisjoint(only)]
        self.groups = [group for group in chosen if parts_in(self.model, group.item)]
        self.card_index = {item: n for n, item in enumerate(dict.fromkeys(g.item for g in self.groups))}
        self.studied = {line.item for card in self.card_index for line in parts_in(self.model, card)}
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
        cohorts = []
        for group, failing, leaving in zip(self.groups, lives, self.spells(), strict=True):
            card = self.card_index[group.item]
            found = (failing.get(rows[number]) for number in lines_of[card])
            line_lives = tuple(life.distribution if life else None for life in found)
            born, stretch = population.born_at(self.model, group), stretch_of(group.duty)
            cohorts.append(Cohort(card, group.count, group.site, born, stretch, line_lives, tuple(leaving)))
        schedule = population.in_schedule_order(self.model, self.groups, self.actions, self.horizon)
        assumptions = self.assumptions()
        resolved = ResolvedFleet(
            model=self.whole_model,
            settings=self.model.settings,
            horizon=self.horizon,
            stores=tuple(self.shelves.stores),
            inspections=self.shelves.inspections(),
            schedule=schedule,
            cards=cards,
            lines=lines,
            cohorts=tuple(cohorts),
            until=until,
            qualifications=self.qualifications(),
            parts_without_fleet=sum(group.is_history for group in self.groups),
        )
        ages = ((line.item, life, cohort.age) for cohort, line, life in resolved.failing_lines())
        check_originals(self.whole_model, self.findings, ages)
        if self.dates is None:
            _warn_of_early_harvests(resolved, self.findings)
        self.findings.raise_errors()
        return resolved, Remarks(tuple(dict.fromkeys(map(str, self.findings.warnings))), assumptions)

    def failing_lines(self, group: Group) -> dict[BomRow, Life]:
        """The group's parts that are obsolete by the horizon and can fail."""
        found = {}
        # A buy applies the refreshes itself, since what they design in may need a buy of its own.
        is_refreshed = bool(group.refreshes) and self.dates is None
        for row in parts_in(self.model, group.item):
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
        harvestability, pool = 0.0, -1
        is_fitted = row.item not in self.lives.evidence.without_fleet
        if self.model.settings.policy.harvest and self.model.item(row.item).harvestability and is_fitted:
            harvestability, pool = self.model.item(row.item).harvestability, self.shelves.pool(row.item)
        stores: tuple[int, ...] = ()
        for item in (row.item, *self.supply.alternates(row.item)):
            stores += self.shelves.at(item, row.draws_from) if row.draws_from else self.shelves.of(item)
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

    def spells(self) -> list[list[tuple[int, float, bool]]]:
        """By group, as ``Cohort.spells``. Those that stay in service come last, with an infinite time."""
        rows = population.schedule_rows(self.model)
        in_period = [row for row in rows if 0 <= hours_between(self.start, row.date) <= self.horizon]
        found: list[list[tuple[int, float, bool]]] = [[] for _ in self.groups]
        for spell in spells(self.model, self.groups, in_period):
            found[spell.group].append((spell.copies, hours_between(self.start, spell.retired), spell.harvestable))
        return found

    def actions(self, row: ScheduleRow) -> list[Action]:
        if row.action in ("receive", "withdraw"):
            return self.shelves.movement(row, self.findings)
        if row.action == "refresh":
            return self.refreshes(row) if self.dates is None else []
        return population.retirement_actions(self.model, self.groups, row)

    def refreshes(self, row: ScheduleRow) -> list[Action]:
        """An action for each card type that the row reaches from the start on."""
        time = hours_between(self.start, row.date)
        cards = [item for item in copies_within(self.model, row.item) if item in self.card_index]
        if not cards and self.only is None and time >= 0:
            refuse_refresh_of_no_card(self.model, row, self.findings)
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
        return (*said, *self.lives.remark(), *check_refreshes(self.model, self.findings))

    def warn_of_untraced_failures(self) -> None:
        untraced = {}
        for group in self.assemblies:
            if lines := self.model.lines_of(group.item):
                line = group.path[-1] if group.path else own_line(group.item)
                rest = 1 - sum(child.share or 0 for child in lines)
                if rest > SHARES_ADD_UP and (line.share or self.lives.of(line).distribution):
                    untraced[group.item] = f"{rest:.0%} of {group.item}'s"
        if untraced:
            self.findings.warn(f"Failures that trace to no part are left out: {some_of(untraced.values())}.")
