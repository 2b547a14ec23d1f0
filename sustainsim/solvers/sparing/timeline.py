"""A network's schedule as the formulas take it: which units are where at what usage, and which spares come and go."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

from sustainsim.resolved.base import Action
from sustainsim.resolved.network.entities import ResolvedNetwork, Units


class Strength(NamedTuple):
    """The units of one type at one site."""

    units: int
    duty: float  # of all of them together


Fleet = dict[tuple[int, int], Strength]  # by site and type


def fleets(resolved: ResolvedNetwork) -> dict[float, Fleet]:
    """The fleet at the start, and from each time on at which the schedule has an action."""
    parties = [(cohort, units) for cohort, units in enumerate(resolved.units) if units.born <= 0]
    found = {0.0: _strengths(parties)}
    for action in resolved.schedule:
        if action.action == "field":
            parties.append((action.targets[0], replace(resolved.units[action.targets[0]], count=action.quantity)))
        elif action.action in ("retire", "move", "usage"):
            parties = _after(resolved, parties, action)
        found[action.time] = _strengths(parties)
    return found


def _strengths(parties: list[tuple[int, Units]]) -> Fleet:
    fleet: Fleet = {}
    for _, own in parties:
        before = fleet.get((own.site, own.item), Strength(0, 0.0))
        fleet[own.site, own.item] = Strength(before.units + own.count, before.duty + own.count * own.duty)
    return fleet


def _after(resolved: ResolvedNetwork, parties: list[tuple[int, Units]], action: Action) -> list[tuple[int, Units]]:
    """Each party is a cohort's units at one site with one usage."""
    turn = {cohort: n for n, cohort in enumerate(action.targets)} if action.action == "retire" else None
    left, after = sum(own.count for _, own in parties) if action.action == "usage" else action.quantity, []
    for cohort, own in sorted(parties, key=lambda party: turn.get(party[0], 0)) if turn else parties:
        is_meant = resolved.items[own.item].name == action.item if turn is None else cohort in turn
        is_there = action.site in ("", resolved.sites[own.site].name)
        taken = min(left, own.count) if is_meant and is_there else 0
        left -= taken
        site = action.targets[1] if action.action == "move" else own.site
        changed = replace(own, site=site, count=taken, duty=own.duty if action.duty is None else action.duty)
        after += [(cohort, replace(own, count=own.count - taken)), *([(cohort, changed)] if turn is None else [])]
    return [(cohort, own) for cohort, own in after if own.count]


def stock_changes(resolved: ResolvedNetwork) -> list[tuple[float, int, int]]:
    """When which shelf gains or loses how many. A withdrawal from all sites goes by the model's own stock."""
    changes: list[tuple[float, int, int]] = []
    gained: Counter[int] = Counter()
    for action in resolved.schedule:
        own: dict[int, int] = {}
        if action.action == "receive":
            own = dict.fromkeys(action.targets, action.quantity)
        elif action.action == "move_spares":
            own = {action.targets[0]: -action.quantity, action.targets[1]: action.quantity}
        elif action.action == "withdraw":
            for shelf in action.targets:
                held = (
                    action.quantity if shelf == action.targets[-1] else resolved.stores[shelf].quantity + gained[shelf]
                )
                own[shelf] = -max(0, min(held, action.quantity + sum(own.values())))
        gained.update(own)
        changes += [(action.time, shelf, change) for shelf, change in own.items()]
    return changes


def stock_to_move(resolved: ResolvedNetwork) -> dict[int, int]:
    """By shelf: the least stock with which every move of spares in the schedule can be made."""
    gained: dict[int, int] = defaultdict(int)
    least: dict[int, int] = {}
    for action in resolved.schedule:
        if action.action == "receive":
            gained[action.targets[0]] += action.quantity
        elif action.action == "withdraw" and action.site and action.targets:
            gained[action.targets[0]] -= action.quantity
        elif action.action == "move_spares":
            giver, receiver = action.targets
            gained[giver], gained[receiver] = gained[giver] - action.quantity, gained[receiver] + action.quantity
            least[giver] = max(least.get(giver, 0), -gained[giver] - resolved.shelves[giver].in_repair)
    return least
