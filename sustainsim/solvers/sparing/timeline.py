"""A network's schedule as the formulas take it: which units are where at what usage, and which spares come and go."""

from collections import Counter
from typing import NamedTuple

from sustainsim.resolved.network.entities import ResolvedNetwork
from sustainsim.resolved.network.roster import Roster


class Strength(NamedTuple):
    """The units of one type at one site."""

    units: int
    duty: float  # of all of them together


Fleet = dict[tuple[int, int], Strength]  # by site and type


def fleets(resolved: ResolvedNetwork) -> dict[float, Fleet]:
    """The fleet at the start, and from each time on at which the schedule has an action."""
    roster = Roster(resolved)
    found = {0.0: _strengths(roster)}
    for action in resolved.schedule:
        roster.apply(action)
        found[action.time] = _strengths(roster)
    return found


def _strengths(roster: Roster) -> Fleet:
    fleet: Fleet = {}
    for _, units in roster.parties:
        before = fleet.get((units.site, units.item), Strength(0, 0.0))
        fleet[units.site, units.item] = Strength(before.units + units.count, before.duty + units.count * units.duty)
    return fleet


def stock_changes(resolved: ResolvedNetwork) -> list[tuple[float, int, int]]:
    """When which shelf gains or loses how many. A withdrawal from all sites goes by the model's stock."""
    changes: list[tuple[float, int, int]] = []
    gained: Counter[int] = Counter()
    for action in resolved.schedule:
        change: dict[int, int] = {}
        if action.action == "receive":
            change = dict.fromkeys(action.targets, action.quantity)
        elif action.action == "move_spares":
            change = {action.targets[0]: -action.quantity, action.targets[1]: action.quantity}
        elif action.action == "withdraw":
            left = action.quantity
            for shelf in action.targets:
                held = max(0, resolved.stores[shelf].quantity + gained[shelf])
                change[shelf] = -left if shelf == action.targets[-1] else -min(held, left)
                left += change[shelf]
        gained.update(change)
        changes += [(action.time, shelf, quantity) for shelf, quantity in change.items()]
    return changes


def stock_to_move(resolved: ResolvedNetwork) -> dict[int, int]:
    """By shelf: the least stock with which every move of spares in the schedule can be made."""
    gained: Counter[int] = Counter()
    least: dict[int, int] = {}
    for action in resolved.schedule:
        if action.action == "receive":
            gained[action.targets[0]] += action.quantity
        elif action.action == "withdraw" and action.site and action.targets:
            gained[action.targets[0]] -= action.quantity
        elif action.action == "move_spares":
            giver, receiver = action.targets
            gained[giver] -= action.quantity
            gained[receiver] += action.quantity
            least[giver] = max(least.get(giver, 0), -gained[giver] - resolved.shelves[giver].in_repair)
    return least
