"""A fleet's sockets as sources of demand: grouped by all that decides when they fail."""

from typing import NamedTuple

from sustainsim.core.distributions import Distribution
from sustainsim.resolved.fleet import ResolvedFleet
from sustainsim.resolved.obsolescence import (
    designed_out_by,
)


class SocketGroup(NamedTuple):
    """Sockets of one line that enter and leave service together. Times are hours since the start."""

    line: int
    copies: int
    born: float  # when their first parts were new
    opens: float  # their failures draw on stock after this
    until: float  # and up to and at this
    stretch: float  # calendar hours per operating hour
    survived: float  # the operating age that the first parts are known to have reached
    life: Distribution
    harvested: bool  # whether the parts are taken off at ``until``, if the policy is to harvest


def socket_groups(resolved: ResolvedFleet) -> list[SocketGroup]:
    """In the order of the lines. Sockets leave when the schedule retires them or designs their part out."""
    spells, refreshes = _spells(resolved), _refreshes(resolved)
    originals, groups = resolved.settings.policy.initial_age == "original", []
    for index, cohort in enumerate(resolved.cohorts):
        for number, life in zip(resolved.cards[cohort.card].lines, cohort.lives, strict=True):
            line = resolved.lines[number]
            opens = max(line.obsolete_at, cohort.born)
            designed_out = min(designed_out_by(line.obsolete_at, refreshes[index]), resolved.horizon)
            for cards, retired, harvestable in spells[index] if life else ():
                assert life
                # Age changes nothing for a part without memory.
                born, survived = (opens, 0.0) if life.is_exponential else (cohort.born, cohort.age * originals)
                until, copies = min(retired, designed_out), cards * line.quantity
                harvested = (harvestable or designed_out < retired) and opens <= until < resolved.horizon
                if until > opens or harvested:
                    groups.append(
                        SocketGroup(number, copies, born, opens, until, cohort.stretch, survived, life, harvested)
                    )
    return sorted(groups, key=lambda group: group.line)


def _refreshes(resolved: ResolvedFleet) -> list[list[float]]:
    times: list[list[float]] = [[] for _ in resolved.cohorts]
    for action in resolved.schedule:
        for cohort in action.targets if action.action == "refresh" else ():
            times[cohort].append(action.time)
    return times


def _spells(resolved: ResolvedFleet) -> list[list[tuple[int, float, bool]]]:
    """By cohort: how many of its cards leave service at each time, and whether they may be harvested then."""
    left = [cohort.count for cohort in resolved.cohorts]
    spells: list[list[tuple[int, float, bool]]] = [[] for _ in left]
    for action in (action for action in resolved.schedule if action.action == "retire"):
        wanted = action.quantity
        for cohort in action.targets:
            if gone := min(wanted, left[cohort]):
                spells[cohort].append((gone, action.time, action.harvestable))
                left[cohort], wanted = left[cohort] - gone, wanted - gone
    return [own + [(count, resolved.horizon, False)] * (count > 0) for own, count in zip(spells, left, strict=True)]
