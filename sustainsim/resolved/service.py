"""The sockets of every item, and the dates on which they are in service."""

import math
from collections import Counter, defaultdict

from sustainsim.core.problems import Findings, quoted
from sustainsim.model.model import Model
from sustainsim.model.schema import own_line
from sustainsim.reliability.exposure import Service
from sustainsim.resolved.groups import with_contents
from sustainsim.resolved.population import fielded_groups, schedule_rows
from sustainsim.resolved.retirements import spells


def services(model: Model, findings: Findings, scenario: str | None = None) -> dict[str, list[Service]]:
    """By item. Sockets leave service when they are retired, designed out, or taken out by a kit.

    A modification kit is a BOM line with a negative quantity.
    """
    groups = with_contents(model, fielded_groups(model, scenario))
    found: dict[str, list[Service]] = defaultdict(list)
    for spell in spells(model, groups, schedule_rows(model, scenario)):
        group, retired = groups[spell.group], spell.retired
        lines = list(model.lines_of(group.item))
        if not group.path:
            lines.append(own_line(group.item))
        for line in lines:
            designed_out = math.inf
            if group.refreshes and not model.lines_of(line.item):
                designed_out = group.designed_out_on(model.item(line.item))
            until = max(group.fielded, min(retired, designed_out))
            taken_off = (spell.harvestable or designed_out < retired) and until > group.fielded
            copies = spell.copies * line.quantity
            path = (*group.path, line)
            found[line.item].append(
                Service(copies, group.fielded, until, group.duty, path, taken_off, group.is_undated)
            )
    for item, sockets in found.items():
        if any(service.copies < 0 for service in sockets):
            found[item] = _less_separate_kits(model, item, _less_built_in_kits(sockets), findings)
    return dict(found)


def _less_built_in_kits(sockets: list[Service]) -> list[Service]:
    """A kit inside a unit takes its parts from that same unit."""

    def unit_and_dates(service: Service) -> tuple[str, float, float, float]:
        return service.path[0].parent, service.since, service.until, service.duty

    sockets = list(sockets)
    for kit in [index for index, service in enumerate(sockets) if service.copies < 0]:
        for index, fitted in enumerate(sockets):
            gone = min(fitted.copies, -sockets[kit].copies)
            if gone > 0 and unit_and_dates(fitted) == unit_and_dates(sockets[kit]):
                sockets[index] = fitted._replace(copies=fitted.copies - gone)
                sockets[kit] = sockets[kit]._replace(copies=sockets[kit].copies + gone)
    return sockets


def _less_separate_kits(model: Model, item: str, sockets: list[Service], findings: Findings) -> list[Service]:
    """A kit that is fielded by itself takes the oldest parts out for good."""
    kept = sorted((service for service in sockets if service.copies > 0), key=lambda service: service.since)
    taken_on: Counter[float] = Counter()
    for kit in sockets:
        if kit.copies < 0:
            taken_on[kit.since] -= kit.copies
    for date, wanted in sorted(taken_on.items()):
        for index, fitted in enumerate(list(kept)):
            if fitted.since <= date < fitted.until and (gone := min(wanted, fitted.copies)):
                kept[index] = fitted._replace(copies=fitted.copies - gone)
                kept.append(fitted._replace(copies=gone, until=date, harvestable=False))
                wanted -= gone
        if wanted:
            message = (
                f"in {date:g}, kits take out {wanted:,} more of {quoted(item)} than are in service. Check the negative"
                " quantity."
            )
            findings.error(message, model.source("bom"))
    return [service for service in kept if service.copies]
