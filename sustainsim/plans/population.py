"""Who is in service when: the fleet table and the schedule, as cohorts."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from sustainsim.core import limits
from sustainsim.core.dates import hours_between
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, ModelError, quoted
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.schema import (
    BomRow,
    ScheduleRow,
    own_line,
)
from sustainsim.plans.plan import Action


@dataclass(frozen=True)
class Group:
    """Copies of one item that entered service together and are used alike."""

    item: str
    count: int
    fielded: float
    duty: float  # operating hours per calendar hour
    site: str = ""
    path: tuple[BomRow, ...] = ()  # the BOM lines from the fleet item down to this one
    row: int | None = None  # of the schedule, if that fields them

    @property
    def inside(self) -> frozenset[str]:
        return frozenset([self.item, *(line.parent for line in self.path)])


def schedule_rows(model: Model, scenario: str | None = None) -> list[ScheduleRow]:
    """The rows in force, by date, and in their own order on one date."""
    rows = [row for row in model.rows("schedule") if row.scenario in (None, scenario)]
    return sorted(rows, key=lambda row: row.date)


def fielded_groups(model: Model, scenario: str | None = None) -> list[Group]:
    """Everything that is ever fielded, oldest first."""
    settings = model.settings
    duty = settings.operating_hours_per_year / HOURS_PER_YEAR
    default = settings.start if settings.fielded is None else settings.fielded
    groups = []
    usages: dict[tuple[str, str], float] = {}
    for row in model.rows("fleet"):
        fielded = default if row.fielded is None else row.fielded
        groups.append(Group(row.item, row.quantity, fielded, duty * row.usage, row.site))
        usages.setdefault((row.site, row.item), row.usage)
        usages.setdefault(("", row.item), row.usage)
    for action in schedule_rows(model, scenario):
        if action.action == "field":
            usage = usages.get((action.site, action.item), usages.get(("", action.item), 1.0))
            groups.append(Group(action.item, action.count, action.date, duty * usage, action.site, row=action.row))
    return sorted((group for group in groups if group.count), key=lambda group: group.fielded)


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
    import networkx as nx

    copies = {item: 1}
    if model.lines_of(item):
        below = model.indenture.subgraph({item} | nx.descendants(model.indenture, item))
        for parent in nx.lexicographical_topological_sort(below):
            for line in model.lines_of(parent):
                copies[line.item] = copies.get(line.item, 0) + copies.get(parent, 0) * line.quantity
    return copies


def retirees(model: Model, groups: list[Group], row: ScheduleRow) -> dict[str, tuple[int, list[int]]]:
    """For each item that a retirement takes out: how many, and from which groups, oldest first."""
    copies = copies_within(model, row.item)
    taken: dict[str, tuple[int, list[int]]] = {}
    for index, group in enumerate(groups):
        here = not row.site or not group.site or group.site == row.site
        if here and group.fielded <= row.date and group.item in copies and row.item in group.inside:
            taken.setdefault(group.item, (row.count * copies[group.item], []))[1].append(index)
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


def refreshed_before_start(model: Model) -> set[str]:
    rows = [row for row in schedule_rows(model) if row.action == "refresh" and row.date < model.settings.start]
    return {item for row in rows for item in copies_within(model, row.item)}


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
            for index in indices:
                if (gone := min(wanted, left[index])) > 0:
                    found.append(Spell(groups[index], gone, row.date, row.harvestable))
                    left[index], wanted = left[index] - gone, wanted - gone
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
        short = not taken
        for wanted, indices in taken.values():
            for index in indices:
                gone = min(wanted, counts[index])
                counts[index] -= gone
                wanted -= gone
            short |= wanted > 0
        if short and row.quantity:
            message = f"fewer than {row.quantity:,} of {quoted(row.item)} are in service then; all that are retire."
            findings.warn(message, model.source("schedule"), row.row, "quantity")
        if row.date < model.settings.start:
            at_start = list(counts)
    return [replace(group, count=count) for group, count in zip(groups, at_start, strict=True) if count]


def single_date(
    value: Distribution | None, findings: Findings, source: str, row: int | None, name: str
) -> float | None:
    """For studies that take no distribution over this date."""
    if value is not None and not value.is_constant:
        findings.error(
            f"{name} is a distribution, and this study needs one date. Write one, such as {value.mean:.1f}.",
            source,
            row,
        )
    return None if value is None else value.mean


def obsolete_date(model: Model, item: str, findings: Findings) -> float | None:
    """When an item can no longer be bought, at the earliest ``start``; None if it always can."""
    row, start = model.item(item), model.settings.start
    date = single_date(row.obsolete_on, findings, model.source("items"), row.row, "obsolete_on")
    if date is None:
        return start if row.status == "obsolete" else None
    return max(date, start)


def refuse_kits(model: Model, findings: Findings) -> None:
    for line in model.rows("bom"):
        if line.quantity < 0:
            message = "only frost takes a negative quantity, as a modification kit. Write zero or more."
            findings.error(message, model.source("bom"), line.row, "quantity")
