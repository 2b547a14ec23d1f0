"""When a unit is up, which of its LRUs run, and how hard."""

from collections import Counter, defaultdict
from itertools import groupby

import numpy as np

from sustainsim.engines.process.history import History
from sustainsim.engines.process.item import Item, Position
from sustainsim.engines.process.rules.rule import Rule
from sustainsim.engines.process.unit import Unit
from sustainsim.resolved.base import most_pace


class Redundancy(Rule):
    """A unit is up while each line has as many as it needs."""

    def process(self, history: History, rng: np.random.Generator) -> None:
        def allow_holes(unit: Unit) -> None:
            allowed = {name: socket.redundant for name, socket in self.sockets_of(unit).items()}

            def has_enough(unit: Unit) -> bool:
                return all(n <= allowed[name] for name, n in Counter(hole.name for hole in unit.holes).items())

            if any(allowed.values()):
                unit.up_rule = has_enough

        history.for_every_unit(allow_holes)


class _ColdLine:
    """The filled positions of one line of one unit, of which only those needed run."""

    def __init__(self, positions: list[Position], needed: int) -> None:
        self._needed, self._turn = needed, {position: number for number, position in enumerate(positions)}
        self._running: set[Position] = set()
        self._resting: set[Position] = set()
        for position in positions:
            self.add(position)

    def add(self, position: Position) -> None:
        position.standby = len(self._running) >= self._needed
        (self._resting if position.standby else self._running).add(position)

    def remove(self, position: Position) -> None:
        self._running.discard(position)
        self._resting.discard(position)
        if self._resting and len(self._running) < self._needed:
            first = min(self._resting, key=self._turn.__getitem__)
            self._resting.remove(first)
            self.add(first)


class ColdStandby(Rule):
    """A redundant LRU is switched off until one that runs is removed."""

    def process(self, history: History, rng: np.random.Generator) -> None:
        lines: dict[Position, _ColdLine] = {}

        def switch_off(unit: Unit) -> None:
            for name, socket in self.sockets_of(unit).items():
                if socket.cold:
                    positions = [position for position in unit.positions if position.name == name]
                    lines.update(dict.fromkeys(positions, _ColdLine(positions, socket.needed)))

        def on_removal(position: Position, item: Item, reason: str) -> None:
            if position in lines:
                lines[position].remove(position)

        def on_installation(position: Position, item: Item, reason: str) -> None:
            if position in lines:
                lines[position].add(position)

        history.for_every_unit(switch_off)
        history.on_removal(on_removal)
        history.on_installation(on_installation)


class FixedProgramme(Rule):
    """At each base, the units that are up share the hours of those of their type that are down."""

    def process(self, history: History, rng: np.random.Generator) -> None:
        most = self.resolved.settings.policy.max_usage
        groups: dict[tuple[str, str], dict[Unit, None]] = defaultdict(dict)
        sites: dict[Unit, str] = {}

        def limit_of(unit: Unit) -> float:
            return most_pace(unit.duty, most)

        def share_hours(group: dict[Unit, None]) -> None:
            lost = sum(unit.duty for unit in group if unit.in_service and not unit.up)
            up = [unit for unit in group if unit.up and unit.duty]
            able = sum(unit.duty for unit in up)
            # The busiest reach 24 hours a day first, and leave the rest to the others.
            for limit, alike in groupby(sorted(up, key=limit_of), limit_of):
                team = list(alike)
                duty = sum(unit.duty for unit in team)
                pace = min(limit, 1 + max(0.0, lost) / max(able, duty))
                lost -= (pace - 1) * duty
                able -= duty
                for unit in team:
                    unit.pace = pace

        def on_change(unit: Unit) -> None:
            if sites.setdefault(unit, unit.site) != unit.site:
                left, sites[unit] = groups[sites[unit], unit.item], unit.site
                del left[unit]
                share_hours(left)
            groups[unit.site, unit.item][unit] = None
            share_hours(groups[unit.site, unit.item])

        for unit in history.units():
            sites[unit], groups[unit.site, unit.item][unit] = unit.site, None
        history.for_every_unit(lambda unit: None if unit in sites else on_change(unit))
        history.on_unit_change(on_change)
