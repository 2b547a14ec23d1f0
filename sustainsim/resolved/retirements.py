"""Which units a retirement takes, and so how long each one is in service. The only replay of the retirements."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from sustainsim.core.problems import Findings, quoted
from sustainsim.model.model import Model
from sustainsim.model.schema import ScheduleRow
from sustainsim.resolved.groups import Group, copies_within


class Spell(NamedTuple):
    """Some copies of a group that leave service together. Those that never do have no ``row``."""

    group: int  # its place in the list of groups
    copies: int
    row: ScheduleRow | None = None

    @property
    def retired(self) -> float:
        """The date on which they leave, or infinity."""
        return self.row.date if self.row else math.inf

    @property
    def harvestable(self) -> bool:
        """Whether their parts may be harvested then."""
        return self.row is not None and self.row.harvestable


def retirees(model: Model, groups: list[Group], row: ScheduleRow) -> dict[str, tuple[int, list[int]]]:
    """For each item that a retirement takes out: how many, and from which groups in turn.

    The oldest go first, and of those the least used. The order of the fleet's rows plays no part.
    """
    copies = copies_within(model, row.item)
    taken: dict[str, tuple[int, list[int]]] = {}
    for index, group in enumerate(groups):
        if group.item in copies and group.is_reached_by(row) and group.fielded <= row.date and row.item in group.inside:
            _, indices = taken.setdefault(group.item, (row.count * copies[group.item], []))
            indices.append(index)
    for _, indices in taken.values():
        indices.sort(key=lambda n: (groups[n].fielded, groups[n].duty, groups[n].site, groups[n].unit))
    return taken


def spells(
    model: Model, groups: list[Group], rows: Iterable[ScheduleRow], findings: Findings | None = None
) -> list[Spell]:
    """The groups, split by the retirements among these rows. ``findings`` is told of any that asks for too many."""
    left = [group.count for group in groups]
    found = []
    for row in rows:
        if row.action != "retire":
            continue
        taken = retirees(model, groups, row)
        is_short = not taken
        for wanted, indices in taken.values():
            for index in indices:
                if (gone := min(wanted, left[index])) > 0:
                    found.append(Spell(index, gone, row))
                    left[index] -= gone
                    wanted -= gone
            is_short |= wanted != 0
        if findings and is_short and row.quantity:
            warn_of_too_few(model, row, findings)
    return found + [Spell(index, count) for index, count in enumerate(left) if count]


def warn_of_too_few(model: Model, row: ScheduleRow, findings: Findings) -> None:
    """Warns that a retirement asks for more units than there are."""
    message = f"fewer than {row.count:,} of {quoted(row.item)} are in service then; all that are retire."
    findings.warn(message, model.source("schedule"), row.row, "quantity")


def not_retired_before(date: float, groups: list[Group], in_service: list[Spell]) -> list[Group]:
    """The groups in their order, each less those of its copies that have left. Some may have none."""
    counts = [0] * len(groups)
    for spell in in_service:
        if spell.retired >= date:
            counts[spell.group] += spell.copies
    return [replace(group, count=count) for group, count in zip(groups, counts, strict=True)]
