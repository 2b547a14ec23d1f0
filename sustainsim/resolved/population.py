"""Who is in service when: the fleet table and the schedule, as cohorts."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from sustainsim.core import limits
from sustainsim.core.dates import hours_between
from sustainsim.core.problems import Findings, ModelError, Problem, quoted, some_of
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.schema import BomRow, ItemRow, ScheduleRow, own_line
from sustainsim.resolved.base import Action
from sustainsim.resolved.obsolescence import (
    designed_out_by,
    last_order_date,
)


@dataclass(frozen=True)
class Group:
    """Copies of one item that entered service together, are used alike, and are refreshed together."""

    item: str
    count: int
    fielded: float
    duty: float  # operating hours per calendar hour
    site: str = ""
    path: tuple[BomRow, ...] = ()  # the BOM lines from the fleet item down to this one
    row: int | None = None  # of the schedule, if that fields them
    refreshes: tuple[ScheduleRow, ...] = ()  # of the fleet item or of anything in it, by date

    @property
    def inside(self) -> frozenset[str]:
        """The item, and the assemblies that hold it."""
        return frozenset([self.item, *(line.parent for line in self.path)])

    @property
    def unit(self) -> str:
        """The fleet item that it is, or is in."""
        return self.path[0].parent if self.path else self.item

    def refresh_dates(self, part: str) -> tuple[float, ...]:
        """When this item, something that holds it, or this one of its parts is refreshed."""
        return tuple(row.date for row in self.refreshes if row.item in self.inside or row.item == part)

    def designed_out_on(self, part: ItemRow) -> float:
        """The date on which a refresh takes this part out of the group's design, or infinity."""
        if not self.refreshes:
            return math.inf
        return designed_out_by(last_order_date(part), self.refresh_dates(part.item))

    def is_reached_by(self, row: ScheduleRow) -> bool:
        """Whether it is at the row's site. A blank site, on either side, is anywhere."""
        return not row.site or not self.site or self.site == row.site


def schedule_rows(model: Model, scenario: str | None = None) -> list[ScheduleRow]:
    """The rows in force, by date, and in their own order on one date."""
    rows = [row for row in model.rows("schedule") if row.scenario in (None, scenario)]
    return sorted(rows, key=lambda row: row.date)


def fielded_groups(model: Model, scenario: str | None = None) -> list[Group]:
    """Everything that is ever fielded, oldest first."""
    settings, rows = model.settings, schedule_rows(model, scenario)
    duty = settings.operating_hours_per_year / HOURS_PER_YEAR
    default = settings.start if settings.fielded is None else settings.fielded
    groups = [
        Group(row.item, row.quantity, default if row.fielded is None else row.fielded, duty * row.usage, row.site)
        for row in model.rows("fleet")
    ]
    groups += [
        Group(row.item, row.count, row.date, duty * _usage_of_new_units(model, row), row.site, row=row.row)
        for row in rows
        if row.action == "field"
    ]
    groups = sorted((group for group in groups if group.count), key=lambda group: group.fielded)
    return _with_refreshes(model, groups, rows) if any(row.action == "refresh" for row in rows) else groups


def _usage_of_new_units(model: Model, row: ScheduleRow) -> float:
    """The row's own, else that of such units at its site, else anywhere."""
    if row.usage is not None:
        return row.usage
    alike = [units for units in model.rows("fleet") if units.item == row.item]
    meant = [units for units in alike if row.site and units.site == row.site] or alike
    usages = sorted({units.usage for units in meant if units.quantity} or {units.usage for units in meant})
    if len(usages) > 1:
        message = (
            f"the fleet has {quoted(row.item)} with the usages {some_of(f'{usage:g}' for usage in usages)}, so that"
            " of these new ones is unclear. Give it in this column."
        )
        raise ModelError(Problem(message, model.source("schedule"), row.row, "usage"))
    return usages[0] if usages else 1.0


def _with_refreshes(model: Model, groups: list[Group], rows: list[ScheduleRow]) -> list[Group]:
    """Splits groups, so that each refresh covers the whole of some and none of the rest."""
    left = [group.count for group in groups]
    contents = {item: copies_within(model, item) for item in {group.item for group in groups}}
    for row in rows:
        if row.action == "retire":
            for wanted, indices in retirees(model, groups, row).values():
                _take(left, indices, wanted)
        elif row.action == "refresh":
            for index, count in sorted(_refreshed(contents, groups, left, row).items(), reverse=True):
                group = groups[index]
                done = replace(group, count=count, refreshes=(*group.refreshes, row))
                if count == group.count:
                    groups[index] = done
                else:
                    # The refreshed ones stand last, so that the others retire before them.
                    groups[index : index + 1] = [replace(group, count=group.count - count), done]
                    left[index : index + 1] = [left[index] - count, count]
    return groups


def _refreshed(
    contents: dict[str, dict[str, int]], groups: list[Group], left: list[int], row: ScheduleRow
) -> dict[int, int]:
    """How many of each group a refresh covers. Without a quantity that is all, even those fielded after it."""
    held = {item: copies.get(row.item, 0) for item, copies in contents.items()}
    reached = [n for n, group in enumerate(groups) if held[group.item] > 0 and group.is_reached_by(row)]
    if row.quantity is None:
        return {index: groups[index].count for index in reached}

    def turn(index: int) -> tuple[object, ...]:
        group = groups[index]
        last = max((done.date for done in group.refreshes if done.item == row.item), default=-math.inf)
        return last, group.fielded, -group.duty, group.site, group.item

    wanted, chosen = row.quantity, {}
    for index in sorted((index for index in reached if groups[index].fielded <= row.date), key=turn):
        if count := min(left[index], wanted // held[groups[index].item]):
            chosen[index] = count
            wanted -= count * held[groups[index].item]
    return chosen


def _take(left: list[int], indices: list[int], wanted: int) -> dict[int, int]:
    """Takes up to ``wanted`` from these groups in turn, and says how many came from each."""
    taken = {}
    for index in indices:
        if (gone := min(wanted, left[index])) > 0:
            taken[index] = gone
            left[index], wanted = left[index] - gone, wanted - gone
    return taken


def with_contents(model: Model, groups: list[Group]) -> list[Group]:
    """The groups, each followed by groups of the assemblies inside it."""
    found, lines, waiting = [], 0, groups[::-1]
    while waiting:
        group = waiting.pop()
        found.append(group)
        children = model.lines_of(group.item)
        lines += len(children)
        if lines > limits.COHORT_LINES or len(found) > limits.COHORT_LINES // 10:
            raise ModelError(
                f"The BOM, written out for every cohort of the fleet, is past the limit of {limits.COHORT_LINES:,} "
                f"lines or {limits.COHORT_LINES // 10:,} assemblies. Merge cohorts, or flatten the BOM."
            )
        waiting += [
            replace(group, item=line.item, count=group.count * line.quantity, path=(*group.path, line))
            for line in reversed(children)
            if model.lines_of(line.item)
        ]
    return found


def copies_within(model: Model, item: str) -> dict[str, int]:
    """How many of every item one ``item`` holds at any depth, itself included."""
    copies, parents = {item: 1}, [item]
    if any(model.lines_of(line.item) for line in model.lines_of(item)):
        import networkx as nx

        below = model.indenture.subgraph({item} | nx.descendants(model.indenture, item))
        parents = list(nx.lexicographical_topological_sort(below))
    for parent in parents:
        for line in model.lines_of(parent):
            copies[line.item] = copies.get(line.item, 0) + copies.get(parent, 0) * line.quantity
    return copies


def retirees(model: Model, groups: list[Group], row: ScheduleRow) -> dict[str, tuple[int, list[int]]]:
    """For each item that a retirement takes out: how many, and from which groups in turn.

    The oldest go first, and of those the least used. The order of the fleet's rows plays no part.
    """
    copies = copies_within(model, row.item)
    taken: dict[str, tuple[int, list[int]]] = {}
    for index, group in enumerate(groups):
        if group.item in copies and group.is_reached_by(row) and group.fielded <= row.date and row.item in group.inside:
            taken.setdefault(group.item, (row.count * copies[group.item], []))[1].append(index)
    for _, indices in taken.values():
        indices.sort(key=lambda n: (groups[n].fielded, groups[n].duty, groups[n].site, groups[n].unit))
    return taken


def retirements(model: Model, groups: list[Group], row: ScheduleRow) -> list[Action]:
    """What a row of the schedule retires from ``start`` on."""
    time = hours_between(model.settings.start, row.date)
    taken = retirees(model, groups, row) if row.action == "retire" and time >= 0 else {}
    return [
        Action(time, "retire", card, row.site, count, tuple(cohorts), row.harvestable)
        for card, (count, cohorts) in taken.items()
    ]


def in_schedule_order(
    model: Model, groups: list[Group], actions: Callable[[ScheduleRow], list[Action]], horizon: float
) -> tuple[Action, ...]:
    """The fielding of groups after ``start``, and each row's ``actions``, by time and then by row."""
    ordered = [
        (group.row or 0, Action(time, "field", group.item, group.site, group.count, (index,)))
        for index, group in enumerate(groups)
        if (time := hours_between(model.settings.start, group.fielded)) > 0
    ]
    ordered += [(row.row or 0, action) for row in schedule_rows(model) for action in actions(row)]
    ordered.sort(key=lambda entry: (entry[1].time, entry[0]))
    return tuple(action for _, action in ordered if action.time <= horizon)


def refresh_coverage(model: Model, scenario: str | None = None) -> dict[ScheduleRow, tuple[int, int]]:
    """For each refresh: how many of its item it covers, and how many are ever fielded."""
    rows = [row for row in schedule_rows(model, scenario) if row.action == "refresh"]
    groups = fielded_groups(model, scenario) if rows else []
    held = {item: copies_within(model, item) for item in {group.item for group in groups}}
    copies = {row: [(group.count * held[group.item].get(row.item, 0), group) for group in groups] for row in rows}
    return {
        row: (sum(n for n, group in own if row in group.refreshes), sum(n for n, _ in own))
        for row, own in copies.items()
    }


def check_refreshes(model: Model, findings: Findings, scenario: str | None = None) -> list[str]:
    """Reports each refresh that can't do all that it says. Gives a sentence on those that cover only some units."""
    partial, products = [], {row.item for row in model.rows("production")}
    for row, (covered, total) in refresh_coverage(model, scenario).items():
        if not total and not any(row.item in copies_within(model, product) for product in products):
            message = f"{quoted(row.item)} is neither fielded nor built, so this refreshes nothing. Check the name."
            findings.warn(message, model.source("schedule"), row.row, "item")
        elif total and covered < max(row.quantity or 0, 1):
            message = (
                f"this refreshes {covered:,} of {quoted(row.item)}: no more are in service"
                f"{f' at {quoted(row.site)}' if row.site else ''} then, in whole units. To cover all, leave the"
                " site and the quantity blank."
            )
            findings.warn(message, model.source("schedule"), row.row, "site" if row.quantity is None else "quantity")
        elif covered < total:
            partial.append(f"{covered:,} of {total:,} {row.item} in {row.date:g}")
    return [f"Some refreshes cover only part of the fleet: {some_of(partial, 3)}."] if partial else []


def designs(model: Model, groups: list[Group]) -> dict[Group, str]:
    """A name for each card type as its refreshes leave it. A card that is refreshed alike everywhere keeps its own.

    The keys are the groups with a count of 0, so that they still match after retirements.
    """
    names: dict[str, dict[tuple[ScheduleRow, ...], str]] = defaultdict(dict)
    found = {}
    for group in groups:
        reach = group.inside | {line.item for line in parts_in(model, group.item)} if group.refreshes else set()
        rows, known = tuple(row for row in group.refreshes if row.item in reach), names[group.item]
        name = f"{group.item} (design {len(known) + 1})" if known else group.item
        found[replace(group, count=0)] = known.setdefault(rows, name)
    return found


def is_built_from_stock(model: Model, group: Group) -> bool:
    """Whether a buy must cover the parts that these are fielded with. A production table already asks for its own."""
    return group.fielded > model.settings.start and all(row.item != group.unit for row in model.rows("production"))


class Spell(NamedTuple):
    """Some of a group, and when they leave service."""

    group: Group
    copies: int
    retired: float
    harvestable: bool = False


def spells(model: Model, groups: list[Group], scenario: str | None = None) -> list[Spell]:
    """The groups, split by the retirements in the schedule. The oldest retire first."""
    left, found = [group.count for group in groups], []
    for row in schedule_rows(model, scenario):
        for wanted, indices in retirees(model, groups, row).values() if row.action == "retire" else ():
            taken = _take(left, indices, wanted)
            found += [Spell(groups[index], gone, row.date, row.harvestable) for index, gone in taken.items()]
    return found + [Spell(group, count, math.inf) for group, count in zip(groups, left, strict=True) if count]


def parts_in(model: Model, item: str) -> list[BomRow]:
    """The lines of an item that hold nothing themselves. A fleet item without a BOM is its own part."""
    lines = model.lines_of(item) or [own_line(item)]
    return [line for line in lines if not model.lines_of(line.item)]


def groups_at_start(model: Model, groups: list[Group], findings: Findings) -> list[Group]:
    """The groups less the retirements before ``start``. Checks that later ones have something to retire."""
    counts = [group.count for group in groups]
    at_start = list(counts)
    for row in schedule_rows(model):
        if row.action != "retire":
            continue
        taken = retirees(model, groups, row)
        missing = [wanted - sum(_take(counts, indices, wanted).values()) for wanted, indices in taken.values()]
        if (not taken or any(missing)) and row.quantity:
            message = f"fewer than {row.quantity:,} of {quoted(row.item)} are in service then; all that are retire."
            findings.warn(message, model.source("schedule"), row.row, "quantity")
        if row.date < model.settings.start:
            at_start = list(counts)
    return [replace(group, count=count) for group, count in zip(groups, at_start, strict=True) if count]


def refuse_kits(model: Model, findings: Findings) -> None:
    for line in model.rows("bom"):
        if line.quantity < 0:
            message = "only frost takes a negative quantity, as a modification kit. Write zero or more."
            findings.error(message, model.source("bom"), line.row, "quantity")
