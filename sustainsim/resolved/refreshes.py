"""How much of the fleet each refresh covers, and the designs that the refreshes leave behind."""

from collections import defaultdict
from dataclasses import replace

from sustainsim.core.problems import Findings, quoted, some_of
from sustainsim.model.model import Model
from sustainsim.model.schema import ScheduleRow
from sustainsim.resolved.groups import Group, copies_within, parts_in
from sustainsim.resolved.population import fielded_groups, schedule_rows


def refresh_coverage(model: Model, scenario: str | None = None) -> dict[ScheduleRow, tuple[int, int]]:
    """For each refresh: how many of its item it covers, and how many are ever fielded."""
    rows = [row for row in schedule_rows(model, scenario) if row.action == "refresh"]
    if not rows:
        return {}
    groups = fielded_groups(model, scenario)
    contents = {item: copies_within(model, item) for item in {group.item for group in groups}}

    def copies(row: ScheduleRow, holders: list[Group]) -> int:
        return sum(group.count * contents[group.item].get(row.item, 0) for group in holders)

    return {row: (copies(row, [g for g in groups if row in g.refreshes]), copies(row, groups)) for row in rows}


def check_refreshes(model: Model, findings: Findings, scenario: str | None = None) -> list[str]:
    """Reports each refresh that can't do all that it says. Gives a sentence on those that cover only some units."""
    products = {row.item for row in model.rows("production")}
    partial = []
    for row, (covered, total) in refresh_coverage(model, scenario).items():
        if not total and not any(row.item in copies_within(model, product) for product in products):
            message = f"{quoted(row.item)} is neither fielded nor built, so this refreshes nothing. Check the name."
            findings.warn(message, model.source("schedule"), row.row, "item")
        elif total and covered < max(row.count, 1):
            where = f" at {quoted(row.site)}" if row.site else ""
            message = (
                f"this refreshes {covered:,} of {quoted(row.item)}: no more are in service{where} then, in whole"
                " units. To cover all, leave the site and the quantity blank."
            )
            findings.warn(message, model.source("schedule"), row.row, "site" if row.quantity is None else "quantity")
        elif covered < total:
            partial.append(f"{covered:,} of {total:,} {row.item} in {row.date:g}")
    return [f"Some refreshes cover only part of the fleet: {some_of(partial, 3)}."] if partial else []


def refuse_refresh_of_no_card(model: Model, row: ScheduleRow, findings: Findings) -> None:
    """The engines redesign whole cards, so they refuse a row that reaches none."""
    message = f"{quoted(row.item)} is not a fielded card or assembly. Name the card to refresh."
    findings.error(message, model.source("schedule"), row.row, "item")


def designs(model: Model, groups: list[Group]) -> dict[Group, str]:
    """A name for each card type as its refreshes leave it. A card that is refreshed alike everywhere keeps its own.

    The keys are the groups with a count of 0, so that they still match after retirements.
    """
    names: dict[str, dict[tuple[ScheduleRow, ...], str]] = defaultdict(dict)
    found = {}
    for group in groups:
        rows: tuple[ScheduleRow, ...] = ()
        if group.refreshes:
            affecting = group.inside | {line.item for line in parts_in(model, group.item)}
            rows = tuple(row for row in group.refreshes if row.item in affecting)
        known = names[group.item]
        name = f"{group.item} (design {len(known) + 1})" if known else group.item
        found[replace(group, count=0)] = known.setdefault(rows, name)
    return found
