"""A fleet's sockets as sources of demand: grouped by all that decides when they fail."""

from collections import defaultdict
from typing import NamedTuple

from sustainsim.core.distributions import Distribution
from sustainsim.resolved.fleet import ResolvedFleet
from sustainsim.resolved.obsolescence import designed_out_by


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


def socket_groups(fleet: ResolvedFleet) -> list[SocketGroup]:
    """In the order of the lines. Sockets leave when the schedule retires them or designs their part out."""
    refreshes = defaultdict(list)
    for action in fleet.schedule:
        if action.action == "refresh":
            for index in action.targets:
                refreshes[index].append(action.time)
    groups = []
    for index, cohort in enumerate(fleet.cohorts):
        for number, life in zip(fleet.cards[cohort.card].lines, cohort.lives, strict=True):
            if not life:
                continue
            line = fleet.lines[number]
            opens = max(line.obsolete_at, cohort.born)
            born, survived = cohort.born, 0.0
            if life.is_exponential:
                born = opens  # age changes nothing for a part without memory
            elif fleet.settings.policy.initial_age == "original":
                survived = cohort.age
            designed_out = designed_out_by(line.obsolete_at, refreshes[index])
            for cards, retired, harvestable in cohort.spells:
                until = min(retired, designed_out, fleet.horizon)
                harvested = (harvestable or designed_out < retired) and opens <= until < fleet.horizon
                if until > opens or harvested:
                    copies = cards * line.quantity
                    groups.append(
                        SocketGroup(number, copies, born, opens, until, cohort.stretch, survived, life, harvested)
                    )
    return sorted(groups, key=lambda group: group.line)
