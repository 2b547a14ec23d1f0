"""Who is in service when: the fleet table and the schedule, as groups and as an engine's actions."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from sustainsim.core.dates import hours_between
from sustainsim.core.problems import Findings, ModelError, Problem, quoted, some_of
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.schema import ScheduleRow
from sustainsim.reliability.evidence import parts_without_fleet
from sustainsim.resolved.base import Action
from sustainsim.resolved.groups import Group, copies_within
from sustainsim.resolved.retirements import not_retired_before, retirees, spells


def schedule_rows(model: Model, scenario: str | None = None) -> list[ScheduleRow]:
    """The rows in force, by date, and in their own order on one date."""
    rows = [row for row in model.rows("schedule") if row.scenario in (None, scenario)]
    return sorted(rows, key=lambda row: row.date)


def fielded_groups(model: Model, scenario: str | None = None) -> list[Group]:
    """Everything that is ever fielded, oldest first. Each refresh covers the whole of a group or none of it.

    A part that is known only by its history is one unit, which runs all the time and is its own only part.
    """
    settings = model.settings
    rows = schedule_rows(model, scenario)
    full_duty = settings.operating_hours_per_year / HOURS_PER_YEAR
    groups = []
    for units in model.rows("fleet"):
        fielded = next(date for date in (units.fielded, settings.fielded, settings.start) if date is not None)
        is_undated = units.fielded is None and settings.fielded is None
        duty = full_duty * units.usage
        groups.append(Group(units.item, units.quantity, fielded, duty, units.site, is_undated=is_undated))
    for row in rows:
        if row.action == "field":
            duty = full_duty * _usage_of_new_units(model, row)
            groups.append(Group(row.item, row.count, row.date, duty, row.site, row=row.row))
    without_fleet = dict.fromkeys(parts_without_fleet(model))
    groups += [Group(item, 1, settings.start, 1.0, is_history=True) for item in without_fleet]
    for row in rows:
        if row.action == "retire" and row.item in without_fleet:
            message = f"{quoted(row.item)} is in no fleet. Give its number over time in the table installed_base."
            raise ModelError(Problem(message, model.source("schedule"), row.row, "action"))
    groups = sorted((group for group in groups if group.count), key=lambda group: group.fielded)
    if any(row.action == "refresh" for row in rows):
        _split_by_refreshes(model, groups, rows)
    return groups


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


def _split_by_refreshes(model: Model, groups: list[Group], rows: list[ScheduleRow]) -> None:
    contents = {item: copies_within(model, item) for item in {group.item for group in groups}}
    for place, row in enumerate(rows):
        if row.action != "refresh":
            continue
        held = {item: copies.get(row.item, 0) for item, copies in contents.items()}
        # Without a quantity it covers all that it reaches, even units that are fielded after it.
        covered = {
            n: group.count for n, group in enumerate(groups) if held[group.item] > 0 and group.is_reached_by(row)
        }
        if row.quantity is not None:
            in_service = not_retired_before(math.inf, groups, spells(model, groups, rows[:place]))
            covered = _chosen_for_refresh(row, {index: in_service[index] for index in covered}, held)
        for index, count in sorted(covered.items(), reverse=True):
            group = groups[index]
            groups[index] = replace(group, count=count, refreshes=(*group.refreshes, row))
            if count < group.count:
                # The others stand first, so that they retire before the refreshed ones.
                groups.insert(index, replace(group, count=group.count - count))


def _chosen_for_refresh(row: ScheduleRow, groups: dict[int, Group], held: dict[str, int]) -> dict[int, int]:
    """How many whole units of each group make up the row's quantity. ``held`` is how many each type of unit holds.

    First come those that have waited longest for a refresh of the item, then the oldest, and then the most used.
    """

    def turn(index: int) -> tuple[object, ...]:
        group = groups[index]
        last = max((done.date for done in group.refreshes if done.item == row.item), default=-math.inf)
        return last, group.fielded, -group.duty, group.site, group.item

    wanted = row.count
    chosen = {}
    for index in sorted(groups, key=turn):
        group = groups[index]
        count = min(group.count, wanted // held[group.item])
        if count and group.fielded <= row.date:
            chosen[index] = count
            wanted -= count * held[group.item]
    return chosen


def require_fleet(model: Model, findings: Findings, with_histories: bool = True) -> list[Group]:
    """The fielded groups, for an engine. Refuses a model that has none."""
    refuse_kits(model, findings)
    groups = [group for group in fielded_groups(model) if with_histories or not group.is_history]
    if not groups:
        message = "nothing is in service. Add rows with an item and a quantity to the fleet table."
        findings.error(message, model.source("fleet"))
    findings.raise_errors()
    if any(row.scenario for row in model.rows("schedule")):
        findings.warn("rows with a scenario are left out; only frost compares scenarios.", model.source("schedule"))
    return groups


def refuse_kits(model: Model, findings: Findings) -> None:
    """Reports the negative quantities in the BOM, which only frost can take."""
    for line in model.rows("bom"):
        if line.quantity < 0:
            message = "only frost takes a negative quantity, as a modification kit. Write zero or more."
            findings.error(message, model.source("bom"), line.row, "quantity")


def groups_at_start(model: Model, groups: list[Group], findings: Findings | None) -> list[Group]:
    """The groups less the retirements before ``start``. Checks that all retirements have something to retire."""
    in_service = spells(model, groups, schedule_rows(model), findings)
    return [group for group in not_retired_before(model.settings.start, groups, in_service) if group.count]


def born_at(model: Model, group: Group) -> float:
    """When the group's parts were new, in hours since the start."""
    born = hours_between(model.settings.start, group.fielded)
    if model.settings.policy.initial_age == "new":
        return max(born, 0.0)
    return born


def is_built_from_stock(model: Model, group: Group) -> bool:
    """Whether a buy must cover the parts that these are fielded with. A production table already asks for its own."""
    return group.fielded > model.settings.start and all(row.item != group.unit for row in model.rows("production"))


def retirement_actions(model: Model, groups: list[Group], row: ScheduleRow) -> list[Action]:
    """What a row of the schedule retires from ``start`` on."""
    time = hours_between(model.settings.start, row.date)
    if row.action != "retire" or time < 0:
        return []
    return [
        Action(time, "retire", card, row.site, count, tuple(cohorts), row.harvestable)
        for card, (count, cohorts) in retirees(model, groups, row).items()
    ]


def in_schedule_order(
    model: Model, groups: list[Group], actions: Callable[[ScheduleRow], list[Action]], horizon: float
) -> tuple[Action, ...]:
    """The fielding of groups after ``start``, and each row's ``actions``, by time and then by row."""
    found = [
        Action(time, "field", group.item, group.site, group.count, (index,), row=group.row or 0)
        for index, group in enumerate(groups)
        if (time := hours_between(model.settings.start, group.fielded)) > 0
    ]
    found += [replace(action, row=row.row or 0) for row in schedule_rows(model) for action in actions(row)]
    found.sort(key=lambda action: (action.time, action.row))
    return tuple(action for action in found if action.time <= horizon)


def stock_movements(model: Model, scenario: str | None = None) -> dict[str, list[tuple[float, int]]]:
    """By item, the date and quantity of each delivery from ``start`` on. A withdrawal is a negative delivery."""
    found = defaultdict(list)
    for row in schedule_rows(model, scenario):
        if row.action in ("receive", "withdraw") and row.date >= model.settings.start:
            found[row.item].append((row.date, row.count if row.action == "receive" else -row.count))
    return found
