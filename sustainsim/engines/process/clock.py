"""A SimPy environment whose events have an exact time and a stated order."""

import heapq
from typing import Any

import simpy

from sustainsim.core import limits
from sustainsim.core.problems import ModelError

# SimPy's own priorities, 0 and 1, come before all of these.
FAILURES = 2
EVENT_TYPES = 2**62
BOOKKEEPING = 2**63


class Clock(simpy.Environment):
    """Counts hours since the start."""

    events_left: float = limits.EVENTS_PER_HISTORY["simpy"]

    def at(self, time: float, order: Any) -> simpy.Event:
        """An event at exactly ``time``. A timeout would give now + (time - now), which can break a tie."""
        self.events_left -= 1
        if self.events_left < 0:
            raise ModelError(
                f"A history is past the limit of {limits.EVENTS_PER_HISTORY['simpy']:,} events on the SimPy engine. "
                "Check for a very short life or period, or use the array engine."
            )
        event = simpy.Event(self)
        event._ok, event._value = True, None
        heapq.heappush(self._queue, (time, order, next(self._eid), event))
        return event
