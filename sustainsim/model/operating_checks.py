"""Checks on how a fleet is operated that need only the tables. Those on its network are in ``resolved``."""

from typing import TYPE_CHECKING

from sustainsim.core.problems import Findings, counted, quoted
from sustainsim.model.schema import ScheduleRow

if TYPE_CHECKING:
    from sustainsim.model.model import Model

HOURS_IN_A_LEAP_YEAR = 8784


def check_redundancy(model: "Model", findings: Findings) -> None:
    """No more are needed than are fitted, and something runs on a line with cold standby."""
    for line in [line for line in model.rows("bom") if line.needed is not None]:
        if (line.needed or 0) > max(line.quantity, 0):
            message = (
                f"{quoted(line.parent)} needs {line.needed} of {quoted(line.item)} and holds only {line.quantity}, so"
                " it could never be up. Lower needed, or raise the quantity."
            )
            findings.error(message, model.source("bom"), line.row, "needed")
        elif line.needed == 0 and line.standby == "cold":
            message = f"none of {quoted(line.item)} is needed, so on cold standby none would ever run. Write hot."
            findings.error(message, model.source("bom"), line.row, "standby")


def check_removals(model: "Model", findings: Findings) -> None:
    """Some removals are of failures, and an overhaul's time or cost comes with its interval."""
    for item in model.rows("items"):
        if item.no_fault_found >= 1:
            message = f"if every removal of {quoted(item.item)} proved sound, they would never end. Write less than 1."
            findings.error(message, model.source("items"), item.row, "no_fault_found")
        if item.overhaul_every is None and (item.overhaul_time or item.overhaul_cost):
            message = f"{quoted(item.item)} has an overhaul's time or cost and no interval, so it is never overhauled."
            findings.warn(message, model.source("items"), item.row, "overhaul_every")


def check_max_usage(model: "Model", findings: Findings) -> None:
    """A unit can run at least its own hours."""
    if model.settings.policy.max_usage < 1:
        message = "setting policy.max_usage: this is a multiple of a unit's own usage. Write 1 or more."
        findings.error(message, *model.setting_place("policy.max_usage"))


def check_hours_fit_in_a_year(model: "Model", findings: Findings) -> None:
    """Warns of a usage that asks for more than 24 hours a day. It is still run, as it may stand for harder wear."""
    full = model.settings.operating_hours_per_year
    usages: dict[str, list[tuple[int | None, float]]] = {
        "fleet": [(row.row, row.usage) for row in model.rows("fleet")],
        "schedule": [(row.row, row.usage) for row in model.rows("schedule") if row.usage],
    }
    for table, rows in usages.items():
        if too_high := [(row, usage) for row, usage in rows if usage * full > HOURS_IN_A_LEAP_YEAR]:
            row, usage = too_high[0]
            others = f" The same goes for {counted(len(too_high) - 1, 'more row')}." if too_high[1:] else ""
            message = (
                f"{usage:g} times the operating_hours_per_year of {full:,g} is {usage * full:,.0f} hours a year, or"
                f" more than 24 a day. Parts are aged by all of those hours.{others} Lower one of the two."
            )
            findings.warn(message, model.source(table), row, "usage")


def check_usage_and_moves(model: "Model", findings: Findings) -> None:
    """Each such row says all that it must. A row that already has an error is not reported again."""
    reported = {(problem.source, problem.row) for problem in findings.errors}
    source = model.source("schedule")
    for row in model.rows("schedule"):
        if (source, row.row) not in reported and (fault := _fault_in(row)):
            column, message = fault
            findings.error(message, source, row.row, column)


def _fault_in(row: ScheduleRow) -> tuple[str, str] | None:
    if row.action == "usage" and row.usage is None:
        return "usage", "'usage' needs the new usage. Fill it in."
    if row.action == "usage" and row.quantity is not None:
        return "quantity", "'usage' is for all such units at the site. Leave this blank, or move some to another site."
    if row.action != "move":
        return ("to", f"only 'move' has a destination, not '{row.action}'. Leave this blank.") if row.to else None
    if not row.site:
        return "site", "'move' needs the site that they leave. Fill it in."
    if row.to in (None, row.site):
        return "to", f"'move' needs a site to go to, other than {quoted(row.site)}. Fill it in."
    return None


CHECKS = (check_redundancy, check_removals, check_max_usage, check_hours_fit_in_a_year, check_usage_and_moves)
