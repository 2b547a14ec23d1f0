"""Units: what is in service, and runs while it is up."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
import simpy

from sustainsim.engines.process.card import Card, Upkeep
from sustainsim.engines.process.clock import FAILURES, Alarm
from sustainsim.engines.process.event_type import Process
from sustainsim.engines.process.item import FAILED, Item, Position
from sustainsim.engines.process.line import Line
from sustainsim.resolved.base import stretch_of

_TIMER = -1
_PER_POSITION = 2**40  # at one moment, plain timers come first, and then those of each position in turn


class _Timer(NamedTuple):
    """An event that is due at a running time. One that waits for the ``age`` of a position moves with its item."""

    due: float
    order: int
    event: simpy.Event
    position: Position | None = None
    age: float = 0.0


def no_holes(unit: "Unit") -> bool:
    """The default rule for being up."""
    return not unit.holes


def _refuse_site(unit: "Unit", site: str) -> None:
    raise AttributeError("A unit's site can't be set, since its holes and hours must go with it. Use history.move.")


class Unit(Card):
    """An aircraft, a radar or a card in service. It is a SimPy process that runs until an item in it fails.

    While it is down, nothing in it ages or wears out.

    Attributes:
        holes: Its empty positions, oldest first. Read it only.
    """

    # Failures are noted in "running time": the calendar less the time that the unit has been down. Going down or up
    # then changes one number. A position is only made when someone looks at it.
    __slots__ = (
        "_alarm",
        "_awake",
        "_coming",
        "_down_since",
        "_due",
        "_hours",
        "_in_overhaul",
        "_lag",
        "_lines",
        "_metered_to",
        "_overhauled_at",
        "_originals",
        "_own_stretch",
        "_pace",
        "_positions",
        "_process",
        "_site",
        "_state",
        "_stretch",
        "_timers",
        "_up_rule",
        "_upkeep",
        "_watchers",
        "holes",
        "serial",
    )

    # The site is read many times for every failure, and this getter runs no Python code.
    site = property(attrgetter("_site"), _refuse_site)  # type: ignore[assignment]
    """The name of its site. ``History.move`` changes it."""

    def __init__(
        self,
        card: Card,
        upkeep: Upkeep,
        stretch: float,
        lines: Sequence[Line],
        originals: Sequence[Item],
        due: np.ndarray,
    ) -> None:
        """``stretch`` is calendar hours per operating hour, and ``due`` is when each original item would fail."""
        self.item, self._site, self.fielded, self.cohort = card.item, card.site, card.fielded, card.cohort
        self.in_service, self._state, self._in_overhaul = True, "up", False
        self._own_stretch, self._pace = stretch, 1.0
        self._overhauled_at = (card.fielded - upkeep.clock.now) / stretch
        self.serial = next(upkeep.serials)
        self.holes: list[Position] = []
        self._upkeep, self._stretch, self._lines, self._originals, self._due = upkeep, stretch, lines, originals, due
        self._positions: dict[int, Position] = {}
        self._hours, self._metered_to, self._lag = 0.0, upkeep.clock.now, 0.0
        self._down_since: float | None = None
        self._up_rule: Callable[[Unit], bool] = no_holes
        self._timers: list[_Timer] = []
        self._watchers: tuple[Callable[[Unit], object], ...] = ()
        self._process: simpy.Process | None = None
        self._alarm: Alarm
        self._coming: int | None = None  # the position or the timer for which the alarm is set
        self._awake = False
        self._wake()

    @property
    def positions(self) -> list[Position]:
        """Its own positions, in the order of the BOM. Lines that can't fail in this study have none."""
        return [self.position(index) for index in range(len(self._lines))]

    def find(self, item: str) -> list[Position]:
        """The positions for this item, on the unit itself or at any depth in what is installed."""
        return [position for position in self.all_positions() if position.name.casefold() == item.casefold()]

    @property
    def hours(self) -> float:
        """The hours that it has operated in this history."""
        now = self._upkeep.clock.now if self._down_since is None else self._down_since
        return self._hours + (now - self._lag - self._metered_to) / self._stretch

    @property
    def age(self) -> float:
        """Operating hours since it was fielded, or last overhauled as a whole."""
        return self.hours - self._overhauled_at

    @property
    def state(self) -> str:
        """One of "up", "waiting" for a spare, "replacing" once all that it needs is at hand, "overhaul" and "out"."""
        return self._state

    @property
    def up(self) -> bool:
        """Whether it is in service and running."""
        return self._down_since is None

    @property
    def up_rule(self) -> Callable[["Unit"], bool]:
        """A function of the unit that says whether it is up. By default it is up while it has no holes.

        The rule is asked when it is set, and after every removal and installation.
        """
        return self._up_rule

    @up_rule.setter
    def up_rule(self, rule: Callable[["Unit"], bool]) -> None:
        self._up_rule = rule
        self.review()

    @property
    def usage(self) -> float:
        """The share of ``operating_hours_per_year`` that it runs while it is up. Set it to change its programme."""
        return self.duty / self._upkeep.full_duty

    @usage.setter
    def usage(self, usage: float) -> None:
        if not 0 <= usage < math.inf:
            raise ValueError(f"A usage must be zero or more, not {usage}.")
        before, self._own_stretch = self.duty, stretch_of(usage * self._upkeep.full_duty)
        self._change_speed()
        if self.in_service:
            self._upkeep.on_usage(self, before)

    @property
    def pace(self) -> float:
        """The multiple of its ``usage`` at which it really runs. Set it to make up hours that others have lost."""
        return self._pace

    @pace.setter
    def pace(self, pace: float) -> None:
        if not 0 <= pace < math.inf:
            raise ValueError(f"A pace must be zero or more, not {pace}.")
        if pace != self._pace:
            self._pace = pace
            self._change_speed()

    @property
    def duty(self) -> float:
        """The operating hours per calendar hour that its usage asks for. :meta private:"""
        return 1 / self._own_stretch if self._own_stretch < stretch_of(0) / 2 else 0.0

    def after(self, hours: float) -> simpy.Event:
        """An event for when it has operated this many more hours. It never comes if the unit leaves service."""
        if not hours >= 0:
            raise ValueError(f"Can't wait for {hours} operating hours.")
        event = self._upkeep.clock.event()
        due = self._running_time() + hours * self._stretch
        heapq.heappush(self._timers, _Timer(due, next(self._upkeep.serials), event))
        self._wake()
        return event

    def watch(self, watcher: Callable[["Unit"], object]) -> None:
        """Calls ``watcher`` with the unit the instant that its ``state`` or ``site`` changes.

        Maintenance is then half done, so it may only take notes. To act, use ``History.on_unit_change``.
        """
        self._watchers += (watcher,)

    def at_age(self, position: Position, hours: float) -> simpy.Event:
        """See ``Position.at_age``. :meta private:"""
        if not hours >= 0:
            raise ValueError(f"Can't wait for an age of {hours} hours.")
        event, order = self._upkeep.clock.event(), next(self._upkeep.serials) + _PER_POSITION * (position.index + 1)
        heapq.heappush(self._timers, _Timer(self._time_at_age(position, hours), order, event, position, hours))
        self._wake()
        return event

    def position(self, index: int) -> Position:
        """One of ``positions``. :meta private:"""
        position = self._positions.get(index)
        if position is None:
            position = self._positions[index] = Position(self, index, self._lines[index])
            self._fit_original(position)
        return position

    def all_positions(self) -> Iterator[Position]:
        """Each of its positions, followed by those inside its item. :meta private:"""
        waiting = self.positions[::-1]
        while waiting:
            yield (position := waiting.pop())
            waiting += position.item.positions[::-1] if position.item else ()

    def design_out(self, indices: Sequence[int]) -> None:
        """Puts successors, which never fail, in these positions. Their lines are designed out. :meta private:"""
        self._due[indices] = math.inf
        for position in [position for position in self._positions.values() if position.index in indices]:
            if position.item:
                position.item.leave("refresh")
                position.item = Item(position.name)
                position.item.enter(position, self.hours)
                self.note_wear(position)
            else:
                position.install(Item(position.name), "refresh")
        self._wake()

    def relocate(self, site: str) -> None:
        """Changes its site, and nothing else. :meta private:"""
        self._site = site
        self._tell_watchers()

    def set_age(self, hours: float) -> None:
        """Changes its own age, and not that of what it holds. :meta private:"""
        self._overhauled_at = self.hours - hours

    def set_in_overhaul(self, in_overhaul: bool) -> None:
        """Keeps it down whatever its rule for being up says, or ends that. :meta private:"""
        self._in_overhaul = in_overhaul
        self.review()

    def review(self) -> None:
        """Looks again at its state. :meta private:"""
        self._review()
        self._wake()

    def leave_service(self) -> None:
        """Stops it for good. :meta private:"""
        self.in_service, self._state = False, "out"
        if self._down_since is None:
            self._down_since = self._upkeep.clock.now
        for hole in self.holes:
            if hole.claim:
                hole.claim.withdraw()
        self._tell_watchers()

    def note_wear(self, position: Position) -> None:
        """Looks again at when the item in one of its positions will fail. :meta private:"""
        item = position.item
        if item and item.failed:
            self._due[position.index] = FAILED
        elif item is None or position.standby:
            self._due[position.index] = math.inf
        else:
            self._due[position.index] = self._running_time() + item.hours_to_failure * self._stretch
        if self._timers:
            self._timers = sorted(
                timer._replace(due=self._time_at_age(position, timer.age)) if timer.position is position else timer
                for timer in self._timers
            )
        self._wake()

    def note_change(self, position: Position, item: Item, reason: str) -> None:
        """One of its items has been removed or installed. :meta private:"""
        if position.item:
            self.holes.remove(position)
        else:
            self.holes.append(position)
        if self.in_service:
            self._upkeep.on_change(self, position, item, reason)
            self._review()
            self.note_wear(position)

    def _fit_original(self, position: Position) -> None:
        position.item = self._originals[position.index]
        position.item.enter(position, 0.0)

    def _running_time(self) -> float:
        return (self._upkeep.clock.now if self._down_since is None else self._down_since) - self._lag

    def _time_at_age(self, position: Position, age: float) -> float:
        hours = max(0.0, age - position.age)
        if position.item is None or (position.standby and hours):
            return math.inf
        return self._running_time() + hours * self._stretch

    def _review(self) -> None:
        if not self.in_service:
            return
        before = self._state
        state = "overhaul" if self._in_overhaul else "up" if self._up_rule(self) else self._why_down()
        if state == before:
            return
        self._state = state
        if self._down_since is None:
            self._down_since = self._upkeep.clock.now
        elif state == "up":
            self._lag += self._upkeep.clock.now - self._down_since
            self._down_since = None
        self._upkeep.on_state(self, before)
        self._tell_watchers()

    def _tell_watchers(self) -> None:
        for watcher in self._watchers:
            watcher(self)

    def _why_down(self) -> str:
        """Asks its rule whether it would be up, were the spares that are at hand already fitted."""
        holes = self.holes
        for hole in holes:
            if hole.claim and hole.claim.spare:
                self.holes = [hole for hole in holes if not hole.incoming]
                would_be_up, self.holes = self._up_rule(self), holes
                return "replacing" if would_be_up else "waiting"
        return "waiting"

    def _change_speed(self) -> None:
        now = self._running_time()
        stretch = self._own_stretch if self._pace == 1 else stretch_of(self.duty * self._pace)
        ratio = stretch / self._stretch
        self._due[:] = now + (self._due - now) * ratio
        self._timers = sorted(_Timer(now + (timer.due - now) * ratio, *timer[1:]) for timer in self._timers)
        self._hours, self._metered_to, self._stretch = self.hours, now, stretch
        self._wake()

    def _next(self) -> tuple[int, float]:
        """The position that fails next, or a timer, and when. Only an item made to fail acts on a unit that is down."""
        index, due = _TIMER, math.inf
        if self._lines:
            index = int(self._due.argmin()) if len(self._lines) > 1 else 0
            due = self._due.item(index)
        if self._timers and self._timers[0].due < due:
            index, due = _TIMER, self._timers[0].due
        return index, due + self._lag if self._down_since is None or due == FAILED else math.inf

    def _wake(self) -> None:
        """Has the unit's process look again for what comes next."""
        if self._awake:
            return
        if self._process is None:
            if self._next()[1] <= self._upkeep.horizon:
                self._awake = True
                self._process = self._upkeep.clock.process(self._operate())
        elif self._coming is None:
            self._set_alarm()
        else:
            self._awake = True
            self._process.interrupt()

    def _set_alarm(self) -> None:
        """Leaves the alarm unset if nothing is coming, as on a unit that is down."""
        (index, time), clock = self._next(), self._upkeep.clock
        if time <= self._upkeep.horizon:
            self._coming = index
            rank = 0 if index == _TIMER else self._lines[index].rank
            clock.set(self._alarm, max(time, clock.now), FAILURES + rank + self.serial)

    def _operate(self) -> Process:
        while self.in_service:
            self._alarm, self._coming, self._awake = Alarm(self._upkeep.clock), None, False
            self._set_alarm()
            try:
                yield self._alarm
            except simpy.Interrupt:
                continue
            self._awake = True
            assert self._coming is not None
            if self._coming == _TIMER and self.in_service:
                heapq.heappop(self._timers).event.succeed()
            elif self.in_service:
                self._upkeep.on_failure(self, self._coming)

    def __repr__(self) -> str:
        state = "up" if self.up else "down" if self.in_service else "out of service"
        return f"<Unit {self.item!r} at {self.site!r}, {state}>"
