"""The sockets of every item, and the dates on which they are in service."""

import math
from collections import Counter, defaultdict

from sustainsim.core.problems import Findings, quoted
from sustainsim.model.model import Model
from sustainsim.model.schema import own_line
from sustainsim.reliability.exposure import Service
from sustainsim.resolved import population


def services(model: Model, findings: Findings, scenario: str | None = None) -> dict[str, list[Service]]:
    """By item. Sockets leave service when they are retired, designed out, or taken out by a kit."""
    groups = population.with_contents(model, population.fielded_groups(model, scenario))
    found: dict[str, list[Service]] = defaultdict(list)
    for group, copies, retired, harvestable in population.spells(model, groups, scenario):
        for line in [*model.lines_of(group.item), *([] if group.path else [own_line(group.item)])]:
            designed_out = math.inf
            if group.refreshes and not model.lines_of(line.item):
                designed_out = group.designed_out_on(model.item(line.item))
            until = max(group.fielded, min(retired, designed_out))
            taken_off = (harvestable or designed_out < retired) and until > group.fielded
            service = Service(copies * line.quantity, group.fielded, until, group.duty, (*group.path, line), taken_off)
            found[line.item].append(service)
    for item, own in found.items():
        if any(service.copies < 0 for service in own):
            found[item] = _less_kits(model, item, _less_own_kits(own), findings)
    return dict(found)


def _less_own_kits(sockets: list[Service]) -> list[Service]:
    """A kit inside a unit takes its parts from that same unit."""

    def unit_and_dates(service: Service) -> tuple[str, float, float, float]:
        return service.path[0].parent, service.since, service.until, service.duty

    sockets = list(sockets)
    for kit in [index for index, service in enumerate(sockets) if service.copies < 0]:
        for index, own in enumerate(sockets):
            gone = min(own.copies, -sockets[kit].copies)
            if gone > 0 and unit_and_dates(own) == unit_and_dates(sockets[kit]):
                sockets[index] = own._replace(copies=own.copies - gone)
                sockets[kit] = sockets[kit]._replace(copies=sockets[kit].copies + gone)
    return sockets


def _less_kits(model: Model, item: str, sockets: list[Service], findings: Findings) -> list[Service]:
    """A kit that is fielded by itself takes the oldest parts out for good."""
    kept = sorted((own for own in sockets if own.copies > 0), key=lambda own: own.since)
    taken_on: Counter[float] = Counter()
    for kit in (own for own in sockets if own.copies < 0):
        taken_on[kit.since] -= kit.copies
    for date, wanted in sorted(taken_on.items()):
        for index, own in enumerate(list(kept)):
            if own.since <= date < own.until and (gone := min(wanted, own.copies)):
                kept[index], wanted = own._replace(copies=own.copies - gone), wanted - gone
                kept.append(own._replace(copies=gone, until=date, harvestable=False))
        if wanted:
            message = (
                f"in {date:g}, kits take out {wanted:,} more of {quoted(item)} than are in service. Check the negative"
                " quantity."
            )
            findings.error(message, model.source("bom"))
    return [own for own in kept if own.copies]
