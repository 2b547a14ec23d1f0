"""What is measured at one inventory while a history runs."""

from sustainsim.engines.process.clock import Clock
from sustainsim.engines.records.network import COUNTERS, GAUGES


class Meters:
    """Gauges that rise and fall and are averaged over time, counters that only rise, and the number due in.

    ``readings`` stand in the order of ``records.network.METERS``.
    """

    __slots__ = ("_clock", "_due_since", "_moments", "due_in", "pipeline_hours", "readings")

    def __init__(self, clock: Clock, bins: int = 1) -> None:
        self._clock = clock
        self.readings = [0] * (len(GAUGES) + len(COUNTERS))
        self._moments = [0.0] * len(GAUGES)
        self.due_in, self._due_since = 0, 0.0
        self.pipeline_hours = [0.0] * bins  # the hours spent with each number due in; the last bin has all above

    def move(self, gauge: int, change: int) -> None:
        """Raises or lowers a gauge."""
        self.readings[gauge] += change
        self._moments[gauge] -= change * self._clock.now

    def hours(self, gauge: int) -> float:
        """The gauge's integral over time."""
        return self.readings[gauge] * self._clock.now + self._moments[gauge]

    def expect(self, change: int) -> None:
        """Changes the number that are due in."""
        now, hours, due_in = self._clock.now, self.pipeline_hours, self.due_in
        hours[due_in if due_in < len(hours) else -1] += now - self._due_since
        self.due_in = due_in + change
        self._due_since = now

    def restart(self) -> None:
        """Forgets the warm-up. The gauges keep their levels."""
        levels, now = self.readings[: len(GAUGES)], self._clock.now
        self.readings = levels + [0] * len(COUNTERS)
        self._moments = [-level * now for level in levels]
        self.pipeline_hours, self._due_since = [0.0] * len(self.pipeline_hours), now
