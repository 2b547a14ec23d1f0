"""A unit whose parts are mere numbers until someone looks at them, since a fleet may have millions."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from sustainsim.engines.process.card import Card, Upkeep
from sustainsim.engines.process.item import Item, Position
from sustainsim.engines.process.line import Line
from sustainsim.engines.process.unit import Unit, no_holes


class SparseUnit(Unit):
    """A card in ``eom``. A position is unseen until it is first asked for, and is an ordinary one from then on.

    ``lives`` and ``new_at`` are shared by those fielded together, and this unit has one ``row`` of each. They give
    each unseen part's whole life, and the unit's hours when it was new, which are negative if it was already in place.
    """

    __slots__ = ("_lives", "_new_at", "_row")

    def __init__(
        self,
        card: Card,
        upkeep: Upkeep,
        stretch: float,
        lines: Sequence[Line],
        due: np.ndarray,
        lives: np.ndarray,
        new_at: np.ndarray,
        row: int,
    ) -> None:
        self._lives, self._new_at, self._row = lives, new_at, row
        Unit.__init__(self, card, upkeep, stretch, lines, (), due)

    def is_unseen(self, index: int) -> bool:
        """Whether nobody holds this position, and no rule for being up could notice a change in it."""
        return index not in self._positions and self._up_rule is no_holes

    def replace_unseen(self, index: int, spare: Item | float) -> None:
        """Fits a spare, or one with this fraction of a life, in place of the part that is there."""
        if isinstance(spare, Item):
            self.position(index).remove("failure")
            self.position(index).install(spare)
            return
        life = self._lines[index].draw(spare)
        self._due[index] = self._running_time() + life * spare * self._stretch
        self._lives[self._row, index] = life
        self._new_at[self._row, index] = self.hours
        self._wake()

    def shares_of_life_left(self, indices: Iterable[int]) -> Iterator[tuple[int, float]]:
        """Each of these positions whose part works but will fail one day, and the share of its life that is left."""
        now, due, lives = self._running_time(), self._due.tolist(), self._lives[self._row].tolist()
        for index in indices:
            left, life = (due[index] - now) / self._stretch, lives[index]
            if (position := self._positions.get(index)) and position.item:
                life = position.item.life
                left = position.item.hours_to_failure if position.standby else left
            if 0 < left < math.inf:
                yield index, left / life

    def design_out(self, indices: Sequence[int]) -> None:
        self._new_at[self._row, indices] = self.hours
        super().design_out(indices)

    def _fit_original(self, position: Position) -> None:
        index = position.index
        life, new_at = self._lives.item(self._row, index), self._new_at.item(self._row, index)
        fitted_at = max(0.0, new_at)
        fails_at = self.hours + (self._due.item(index) - self._running_time()) / self._stretch
        position.item = Item(position.name).used(position.line, life, fails_at - fitted_at, fitted_at - new_at)
        position.item.enter(position, fitted_at)
