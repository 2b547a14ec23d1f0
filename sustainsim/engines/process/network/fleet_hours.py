"""How the units at each site spend their time."""

from collections import defaultdict
from collections.abc import Iterable

from sustainsim.engines.process.clock import Clock
from sustainsim.engines.process.unit import Unit
from sustainsim.engines.records.network import DOWN_REASONS, NetworkBatch

_EMPTY = 1e-12  # a sum of fractions is left with this much rounding once every unit has gone


class _Level:
    """A number at each site that rises and falls, and its sum over time."""

    def __init__(self) -> None:
        self._levels: dict[str, float] = defaultdict(float)
        self._moments: dict[str, float] = defaultdict(float)

    def move(self, site: str, change: float, now: float) -> None:
        self._levels[site] += change
        self._moments[site] -= change * now

    def restart(self, now: float) -> None:
        self._moments.update({site: -level * now for site, level in self._levels.items()})

    def at(self, site: str, now: float) -> float:
        level = self._levels[site] if abs(self._levels[site]) > _EMPTY else 0.0
        return level * now + self._moments[site]


class FleetHours:
    """Unit hours in service and down for each reason, and operating hours asked for and achieved."""

    def __init__(self, clock: Clock) -> None:
        self._clock, self._in_service, self._programme = clock, _Level(), _Level()
        self._down = {state: _Level() for state in DOWN_REASONS}
        # Units keep their own hours. These are those of units that have left, less those that others came with.
        self._corrections: dict[str, float] = defaultdict(float)

    def count(self, unit: Unit, change: int) -> None:
        """A unit has come to its site, or with -1 is about to leave it."""
        site, now = unit.site, self._clock.now
        self._in_service.move(site, change, now)
        self._programme.move(site, change * unit.duty, now)
        self._corrections[site] -= change * unit.hours
        if not unit.up:
            self._down[unit.state].move(site, change, now)

    def change_state(self, unit: Unit, before: str) -> None:
        """A unit has gone up or down, or is down for another reason."""
        if before != "up":
            self._down[before].move(unit.site, -1, self._clock.now)
        if (state := unit.state) != "up":
            self._down[state].move(unit.site, 1, self._clock.now)

    def change_duty(self, unit: Unit, before: float) -> None:
        """A unit has a new usage."""
        self._programme.move(unit.site, unit.duty - before, self._clock.now)

    def restart(self, units: Iterable[Unit]) -> None:
        """Forgets the warm-up."""
        for level in (self._in_service, self._programme, *self._down.values()):
            level.restart(self._clock.now)
        for site, hours in self._operated(units).items():
            self._corrections[site] -= hours

    def write(self, batch: NetworkBatch, where: tuple[int, slice], sites: list[str], units: Iterable[Unit]) -> None:
        """Notes the hours so far as those of one history's periods."""
        now, operated = self._clock.now, self._operated(units)
        batch.operating_hours[where] = [operated[site] for site in sites]
        batch.down_hours[where] = [sum(level.at(site, now) for level in self._down.values()) for site in sites]
        for hours, level in (
            (batch.unit_hours, self._in_service),
            (batch.programme_hours, self._programme),
            (batch.replacing_hours, self._down["replacing"]),
            (batch.overhaul_hours, self._down["overhaul"]),
        ):
            hours[where] = [level.at(site, now) for site in sites]

    def _operated(self, units: Iterable[Unit]) -> dict[str, float]:
        hours = defaultdict(float, self._corrections)
        for unit in units:
            hours[unit.site] += unit.hours
        return hours
