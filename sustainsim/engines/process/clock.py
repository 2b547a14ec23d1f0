"""A SimPy environment whose events have an exact time and a stated order."""

import heapq
from collections.abc import Callable
from operator import attrgetter

import simpy

from sustainsim.core import limits
from sustainsim.core.problems import ModelError

# The order of what happens at one moment. SimPy's own priorities, 0 and 1, come before all of these.
LISTENERS = 2
FAILURES = 3
EVENT_TYPES = 2**62
BOOKKEEPING = 2**63


class Clock(simpy.Environment):
    """Counts hours since the start."""

    events_left: float = limits.EVENTS_PER_HISTORY["simpy"]

    # The time is read some thirty times for every failure, and this getter runs no Python code.
    now = property(attrgetter("_now"))

    def __init__(self) -> None:
        super().__init__()
        # SimPy binds these once for its own class, but again at every use for a subclass.
        for name in ("event", "process", "timeout"):
            setattr(self, name, getattr(self, name))

    def at(self, time: float, order: int) -> simpy.Event:
        """An event at exactly ``time``. A timeout would give now + (time - now), which can break a tie."""
        alarm = Alarm(self)
        self.set(alarm, time, order)
        return alarm

    def set(self, alarm: "Alarm", time: float, order: int) -> None:
        """Gives an alarm its time, and its order among what happens then."""
        self.events_left -= 1
        if self.events_left < 0:
            raise ModelError(
                f"A history is past the limit of {limits.EVENTS_PER_HISTORY['simpy']:,} events on the SimPy engine. "
                "Check for a very short life or period, or use the array engine."
            )
        heapq.heappush(self._queue, (time, order, next(self._eid), alarm))  # type: ignore[misc]

    def soon(self, action: Callable[[], object], order: int = 1) -> None:
        """Calls ``action`` at this same moment, once the change that is under way is complete."""

        def call(_: simpy.Event) -> None:
            action()

        self.at(self.now, order).callbacks.append(call)


class Alarm(simpy.Event):
    """Like a timeout, it has already succeeded, and only waits for its turn."""

    _ok, _value = True, None
