"""Gathers a base's holes on as few units as possible, with as few moves as that needs."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from sustainsim.core.streams import draws
from sustainsim.engines.process.history import History
from sustainsim.engines.process.item import Position
from sustainsim.engines.process.rules.rule import Rule
from sustainsim.engines.process.unit import Unit


class Cannibalisation(Rule):
    """A unit that waits for spares takes all that it lacks from others that wait, if they have it all.

    Those that have waited longest give first, and those that have waited least are served first.
    """

    def process(self, history: History, rng: np.random.Generator) -> None:
        hangars = _Hangars(self, history, draws(self.resolved.settings.policy.cannibalise_time, rng))
        history.for_every_unit(hangars.learn)
        history.on_unit_change(hangars.on_change)
        # A unit that stays down may have gained something to give, or may now lack less.
        history.on_installation(lambda position, item, reason: hangars.on_change(position.unit))
        for inventory in history.stocks():
            if inventory.item in hangars.robbable:
                inventory.allocate = hangars.allocate


class _Hangars:
    """The units that wait for spares at each base, in the order in which they began to."""

    def __init__(self, rule: Rule, history: History, times: Iterator[float]) -> None:
        self._rule, self._history, self._times = rule, history, times
        self.robbable = {item.name for item in rule.resolved.items if item.cannibalise}
        self._waiting: dict[str, dict[Unit, None]] = defaultdict(dict)
        self._waits_at: dict[Unit, str] = {}
        self._positions: dict[Unit, dict[str, list[Position]]] = {}
        self._redundant: dict[str, dict[str, int]] = {}

    def learn(self, unit: Unit) -> None:
        """Notes a new unit's positions by item, and keeps its place among those that wait."""
        unit.watch(self._file)
        positions = self._positions[unit] = defaultdict(list)
        for position in unit.positions:
            positions[position.name].append(position)
        if unit.item not in self._redundant:
            self._redundant[unit.item] = {name: row.redundant for name, row in self._rule.sockets_of(unit).items()}

    def on_change(self, unit: Unit) -> None:
        """Brings up every unit at its base that can now be brought up."""
        while self._cure_one(unit.site):
            pass

    def allocate(self, hole: Position) -> Position:
        """A spare goes where it would otherwise be robbed for, which saves a move."""
        for unit in reversed(self._waiting[hole.unit.site]):
            if lacking := [
                spot for spot in self._lacking(unit) if spot.name == hole.name and (spot.claim or spot is hole)
            ]:
                return hole if unit is hole.holder else lacking[0]
        return hole

    def _file(self, unit: Unit) -> None:
        site = unit.site if unit.state == "waiting" else None
        if (before := self._waits_at.get(unit)) == site:
            return
        if before is not None:
            del self._waiting[before][unit], self._waits_at[unit]
        if site is not None:
            self._waiting[site][unit], self._waits_at[unit] = None, site

    def _lacking(self, unit: Unit) -> list[Position]:
        """The holes that must be filled to bring it up, and for which no spare is at hand."""
        empty = [hole for hole in unit.holes if not hole.incoming]
        redundant, lacking = self._redundant[unit.item], []
        for name, count in Counter(hole.name for hole in empty).items():
            holes = [spot for spot in self._positions[unit][name] if spot in empty]
            lacking += holes[: max(0, count - redundant[name])]
        return sorted(lacking, key=lambda hole: hole.index)

    def _cure_one(self, site: str) -> bool:
        """Says whether it did."""
        waiting = list(self._waiting[site])
        fitted: dict[str, list[Position]] = {}
        for unit in reversed(waiting) if len(waiting) > 1 else ():
            if moves := self._moves_for(unit, waiting, fitted):
                for donor, hole in moves:
                    self._history.cannibalise(donor, hole, next(self._times))
                return True
        return False

    def _moves_for(
        self, unit: Unit, waiting: list[Unit], fitted: dict[str, list[Position]]
    ) -> list[tuple[Position, Position]]:
        """A donor for each hole that it must fill, or nothing. ``fitted`` keeps each item's donors, in their turn."""
        moves: dict[Position, Position] = {}
        for hole in self._lacking(unit):
            if hole.name not in fitted:
                places = (spot for other in waiting for spot in reversed(self._positions[other].get(hole.name, ())))
                sound = (spot for spot in places if spot.item and not spot.item.failed)
                fitted[hole.name] = list(sound) if hole.name in self.robbable else []
            donor = next((spot for spot in fitted[hole.name] if spot.holder is not unit and spot not in moves), None)
            if donor is None:
                return []
            moves[donor] = hole
        return list(moves.items())
