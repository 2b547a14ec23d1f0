"""The operating rules of each item of a network, and the refusal of those that it can't follow."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sustainsim.core.problems import Findings, quoted
from sustainsim.model.model import Model
from sustainsim.resolved.network.entities import ItemType


def with_rules(model: Model, item: ItemType) -> ItemType:
    """The item, with what its row says of how it is removed, fitted and bought."""
    row = model.item(item.name)
    return replace(
        item,
        replace_time=row.replace_time if row.replace_time and row.replace_time.mean else None,
        no_fault_found=row.no_fault_found,
        overhaul_every=row.overhaul_every or math.inf,
        order_quantity=row.order_quantity,
        cannibalise=row.cannibalise and model.settings.policy.cannibalise,
    )


def check_rules(model: Model, items: Sequence[ItemType], unit_types: set[int], findings: Findings) -> None:
    """Redundancy, false removals, replace times and overhauls are for what is fitted directly to a unit."""
    lrus = {items[socket.item].name for kind in unit_types for socket in items[kind].sockets}
    for name in sorted({items[kind].name for kind in unit_types} - lrus):
        row = model.item(name)
        for column in ("no_fault_found", "replace_time"):
            if getattr(row, column):
                message = f"{quoted(name)} is a whole unit, which is never removed. Give this for its LRUs."
                findings.error(message, model.source("items"), row.row, column)
    holders = [item for index, item in enumerate(items) if index not in unit_types]
    for holder in holders:
        for socket in holder.sockets:
            _check_part(model, holder, items[socket.item], lrus, findings)
            if socket.redundant:
                line = next(line for line in model.lines_of(holder.name) if line.item == items[socket.item].name)
                message = (
                    f"{quoted(holder.name)} is exchanged whole when anything in it fails, so it needs all of"
                    f" {quoted(line.item)}. Leave this blank, or put the line on the unit itself."
                )
                findings.error(message, model.source("bom"), line.row, "needed")


def _check_part(model: Model, holder: ItemType, part: ItemType, lrus: set[str], findings: Findings) -> None:
    """One that is also an LRU may have an LRU's false removals and replace time, which hold only on units."""
    given = {
        "overhaul_every": part.overhaul_every < math.inf,
        "no_fault_found": part.no_fault_found and part.name not in lrus,
        "replace_time": part.replace_time and part.name not in lrus,
    }
    for column, is_given in given.items():
        if is_given:
            message = (
                f"{quoted(part.name)} is inside {quoted(holder.name)}, and only what is fitted directly to a unit can"
                f" have this. Give it for the LRU that holds it, or put {quoted(part.name)} on the unit in the BOM."
            )
            findings.error(message, model.source("items"), model.item(part.name).row, column)
