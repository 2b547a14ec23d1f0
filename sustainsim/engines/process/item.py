"""Items, and the positions that hold them."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import simpy

from sustainsim.engines.process.line import Line

if TYPE_CHECKING:
    from sustainsim.engines.process.claim import Claim
    from sustainsim.engines.process.unit import Unit

FAILED = -math.inf  # when something that has already failed is due to fail


class Item:
    """One copy of a part or an assembly. It ages only while it is on a unit that is running.

    Attributes:
        name: The item's name in the model.
        positions: What it holds. A part holds nothing.
        position: Where it is installed, or None.
        removed_for: The reason given when it was last removed.
    """

    # Every item has an hour meter that is never reset. Its own failure, and those of what it holds, are noted as
    # readings of that meter. So ageing costs nothing, however much an item holds.
    __slots__ = (
        "_dues",
        "_fails_at",
        "_fraction",
        "_holder_hours",
        "_hours",
        "_life",
        "_line",
        "_meter",
        "_new_at",
        "_soonest",
        "name",
        "position",
        "positions",
        "removed_for",
    )

    def __init__(self, name: str, lines: Sequence[Line] = ()) -> None:
        self.name = name
        self.position: Position | None = None
        self.removed_for = ""
        self._meter: Unit | Item | None = None  # whose hours count as its own; None while it is not running
        self._hours = self._holder_hours = self._new_at = 0.0
        self._line: Line | None = None  # where its life was drawn; None until it is installed
        self._life = self._fails_at = math.inf
        self._fraction = 1.0
        self.positions = tuple(Position(self, index, line) for index, line in enumerate(lines)) if lines else ()
        self._dues = [FAILED] * len(lines)
        self._soonest = FAILED if lines else math.inf

    @property
    def hours(self) -> float:
        """The hours that it has operated in this history."""
        if self._meter is None:
            return self._hours
        return self._hours + (self._meter.hours - self._holder_hours)

    @property
    def age(self) -> float:
        """Operating hours since it was new, or last repaired."""
        return self.hours - self._new_at

    @property
    def failed(self) -> bool:
        """Whether it, or anything in it, has failed or is missing."""
        return self._soonest == FAILED

    def fail(self) -> None:
        """Makes it fail now, even on a unit that is down. Where the BOM gives shares, they pick the faulty part."""
        self.culprit().mark_failed()

    def renew(self, fraction: float = 1.0) -> None:
        """Gives it a new life of its own, or that fraction of one. What it holds keeps its age."""
        if not 0 < fraction <= 1:
            raise ValueError(f"A fraction of a life must be above 0 and at most 1, not {fraction}.")
        self._new_at, self._fraction, self._line = self.hours, fraction, None
        self._life = self._fails_at = math.inf
        if self.position:
            self._take_life_from(self.position.line, self._new_at)
        self._look_ahead()

    def overhaul(self) -> None:
        """Renews it, and all that it holds. :meta private:"""
        for position in self.positions:
            if position.item:
                position.item.overhaul()
        self.renew()

    def set_age(self, hours: float) -> None:
        """Changes its age, and not its life. :meta private:"""
        self._new_at = self.hours - hours
        self._look_ahead()

    def served(self, hours: float) -> "Item":
        """Ages a loose item, and all that it holds. :meta private:"""
        self._hours += hours
        return self

    @property
    def hours_to_failure(self) -> float:
        """Until the first failure of it or of anything in it. :meta private:"""
        return self._soonest - self.hours

    @property
    def life(self) -> float:
        """The whole life that was drawn for it. :meta private:"""
        return self._life

    @property
    def share_of_life_left(self) -> float:
        """Of its own life. :meta private:"""
        return (self._fails_at - self.hours) / self._life if self._life < math.inf else 1.0

    def used(self, line: Line, life: float, left: float, age: float) -> "Item":
        """Makes it an item that has served on ``line`` since before the start. :meta private:"""
        self._line, self._life, self._fails_at, self._new_at = line, life, left, -age
        self._look_ahead()
        return self

    def first_to_fail(self) -> "Item":
        """It, or the item inside it whose own life ends first. :meta private:"""
        if self._fails_at == self._soonest:
            return self
        part = self.positions[self._dues.index(self._soonest)].item
        return part.first_to_fail() if part else self

    def culprit(self) -> "Item":
        """It, or the part to which the BOM's shares trace a failure of its own. :meta private:"""
        position = blamed(self.positions) if self.positions and not self.failed else None
        return position.item.culprit() if position and position.item else self

    def mark_failed(self) -> None:
        """Ends its own life. :meta private:"""
        self._fails_at = FAILED
        self._look_ahead()

    def enter(self, position: "Position", holder_hours: float) -> None:
        """Starts its meter in a position. :meta private:"""
        self.position, self._holder_hours = position, holder_hours
        self._meter = None if position.standby else position.holder
        if position.line is not self._line or position.line.designed_out:
            self._take_life_from(position.line, self._hours)
            self._soonest = min(self._fails_at, *self._dues) if self._dues else self._fails_at

    def stop_meter(self) -> None:
        """Stops its meter. :meta private:"""
        self._hours, self._meter = self.hours, None

    def leave(self, reason: str) -> None:
        """Stops its meter, and leaves its position. :meta private:"""
        self.stop_meter()
        self.position, self.removed_for = None, reason

    def note_wear(self, position: "Position") -> None:
        """Looks again at when the item in one of its positions will fail. :meta private:"""
        part = position.item
        self._dues[position.index] = FAILED if part is None or part.failed else self.hours + part.hours_to_failure
        self._look_ahead()

    def note_change(self, position: "Position", item: "Item", reason: str) -> None:
        """One of its parts has been removed or installed. :meta private:"""
        self.note_wear(position)

    def _take_life_from(self, line: Line, hours: float) -> None:
        """A life belongs to a BOM line. An item that moves to another line keeps the share that it has left."""
        before, self._line = self._line, line
        if self._fails_at == FAILED:
            return
        if before and before.life and line.life and not line.designed_out and self._life < math.inf:
            ratio = line.life.mean / before.life.mean
            self._life, self._fails_at = self._life * ratio, hours + (self._fails_at - hours) * ratio
        else:
            self._life = line.draw(self._fraction)
            self._fails_at = hours + self._life * self._fraction

    def _look_ahead(self) -> None:
        self._soonest = min(self._fails_at, *self._dues) if self._dues else self._fails_at
        if self.position:
            self.position.holder.note_wear(self.position)

    def __repr__(self) -> str:
        return f"<Item {self.name!r}, {'failed' if self.failed else 'sound'}, {self.age:.6g} h old>"


class Position:
    """A place for one item, on a unit or inside another item. An empty position is a hole.

    Attributes:
        name: The name of the item that fits here.
        holder: The unit or the item that it is part of.
        item: What is installed, or None.
    """

    __slots__ = ("_standby", "claim", "holder", "index", "item", "line", "name")

    def __init__(self, holder: "Unit | Item", index: int, line: Line) -> None:
        self.holder, self.index, self.line, self.name = holder, index, line, line.item
        self.item: Item | None = None
        self.claim: Claim | None = None  # on the spare that will fill the hole
        self._standby = False

    @property
    def age(self) -> float:
        """That of the item, or zero for a hole."""
        return self.item.age if self.item else 0.0

    @property
    def incoming(self) -> Item | None:
        """The spare that is at hand for this hole and is being fitted, or None."""
        return self.claim.spare if self.claim else None

    @property
    def standby(self) -> bool:
        """Whether it is switched off, so that what it holds does not age. Set it on a unit's own positions."""
        return self._standby

    @standby.setter
    def standby(self, standby: bool) -> None:
        unit, self._standby = self.unit, bool(standby)
        if self.item:
            self.item.stop_meter()
            self.item.enter(self, unit.hours)
            unit.note_wear(self)

    def at_age(self, hours: float) -> simpy.Event:
        """An event for when the item here, whichever that is by then, is at least this old.

        It is for a unit's own positions, and comes only while the unit is up.
        """
        return self.unit.at_age(self, hours)

    def remove(self, reason: str) -> Item:
        """Takes the item out, and leaves a hole. The results count removals from units by their reason.

        The item is yours, and nothing is ordered. ``History.replace`` does the whole job.
        """
        item = self.item
        if item is None:
            raise ValueError(f"Can't remove {self.name!r}: the position is empty.")
        if isinstance(self.holder, Item) and self.holder.position:
            raise ValueError(f"Can't remove {self.name!r} while {self.holder.name!r} is installed. Remove that first.")
        item.leave(reason)
        self.item = None
        self.holder.note_change(self, item, reason)
        return item

    def install(self, item: Item, reason: str = "replacement") -> None:
        """Fills the hole, and withdraws its backorder. The item keeps its age."""
        if self.item or item.position or item.name != self.name:
            raise ValueError(f"Can't install {item.name!r}: {self._why_not(item)}.")
        if self.claim:
            self.claim.withdraw()
        self.item = item
        item.enter(self, self.holder.hours)
        self.holder.note_change(self, item, reason)

    @property
    def unit(self) -> "Unit":
        """Its holder, for what only a unit's own positions can do. :meta private:"""
        if isinstance(self.holder, Item):
            raise ValueError(
                f"This {self.name!r} is inside {self.holder.name!r}, and only a unit's own positions can do that."
                " Replace what holds it, and have the shop's diagnosis name the part."
            )
        return self.holder

    def _why_not(self, item: Item) -> str:
        if self.item:
            return "the position is not empty"
        return "it is installed elsewhere" if item.position else f"this position takes {self.name!r}"

    def __repr__(self) -> str:
        return f"<Position for {self.name!r}, {'filled' if self.item else 'empty'}>"


def blamed(positions: Sequence[Position]) -> Position | None:
    """The position to which the BOM's shares trace a failure of the holder's own, if any."""
    u = None
    for position in positions:
        if share := position.line.share:
            u = (position.line.uniform() if u is None else u) - share
            if u < 0:
                return position
    return None
