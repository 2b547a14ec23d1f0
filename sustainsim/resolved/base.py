"""What every resolved model has, whichever engine runs it. Times are calendar hours since ``start``."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.tolerances import ROUNDING
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.settings import Settings
from sustainsim.reliability.sampler import LifeSampler

MOST_PERIODS = 60
# The lengths of a reporting period: an hour, six hours, a day, a week, a month, a quarter, half a year, and years.
_PERIODS = (1, 6, 24, 168, 730, 2190, 4380, *(HOURS_PER_YEAR * n for n in (1, 2, 5, 10, 20)))
NEVER = 1e30  # the stretch of what is never switched on


def most_pace(duty: float, max_usage: float) -> float:
    """How many times its own hours a unit may run under a fixed programme. It takes on none beyond 24 a day."""
    return max(1.0, 1 / duty) if duty * max_usage > 1 else max_usage


def stretch_of(duty: float) -> float:
    """Calendar hours per operating hour, from operating hours per calendar hour."""
    return 1 / duty if duty > 1 / NEVER else NEVER


@dataclass(frozen=True)
class Store:
    """One item on one shelf. ``kind`` is "part", "card", or "harvested" for a pool."""

    site: str
    item: str
    kind: str
    quantity: int = 0
    holding: float | None = None  # None: the rate for its kind in the settings
    opens: float = 0.0  # the stock of a part that can still be bought is left alone until then
    degrades_every: float | None = None
    loss_per_year: float = 0.0


@dataclass(frozen=True)
class Inspection:
    """A site's recurring inspection, which uses up ``takes`` parts from each of its ``stores``."""

    site: str
    first: float
    every: float
    takes: int
    stores: tuple[int, ...]


@dataclass(frozen=True)
class Action:
    """A row of the schedule. ``targets`` are stores, or cohorts in the order in which they are taken.

    In a network, "usage" has the sites that it reaches, "move" the site from which units go and the one to which, and
    "move_spares" the two shelves.
    """

    time: float
    action: str
    item: str
    site: str
    quantity: int
    targets: tuple[int, ...]
    harvestable: bool = True
    duty: float | None = None  # that "usage" or "move" gives the units; with None they keep their own
    row: int = 0  # of the schedule


@dataclass(frozen=True)
class ResolvedModel:
    """What every maintenance policy has: stock, the events that touch it, and a horizon."""

    model: Model
    settings: Settings
    horizon: float
    stores: tuple[Store, ...]
    inspections: tuple[Inspection, ...]
    schedule: tuple[Action, ...]

    @property
    def lives(self) -> Iterable[Distribution | None]:
        """Every life that an engine may draw from."""
        raise NotImplementedError

    @cached_property
    def life_sampler(self) -> LifeSampler:
        """Draws those that are uncertain."""
        return LifeSampler(self.lives, self.horizon)

    def date(self, hours: float) -> float:
        """The decimal year of a time."""
        return self.settings.start + hours / HOURS_PER_YEAR

    def dates(self, hours: np.ndarray) -> np.ndarray:
        """The same for many."""
        return self.settings.start + hours / HOURS_PER_YEAR

    @cached_property
    def period_ends(self) -> np.ndarray:
        """When results over time are taken. The last is the horizon."""
        return self.round_dates()

    def round_dates(self) -> np.ndarray:
        """The ends of the shortest round periods of which there are not too many, and the horizon."""
        fitting = (length for length in _PERIODS if self.horizon / length <= MOST_PERIODS)
        length = next(fitting, self.horizon / MOST_PERIODS)
        count = math.ceil(self.horizon / length - ROUNDING)
        return np.append(length * np.arange(1, count), self.horizon).astype(float)

    def degradation_times(self) -> Iterator[tuple[float, int]]:
        """Each time at which a spare goes bad, with its store, in order."""
        return self._merged(
            (index, store.opens + store.degrades_every, store.degrades_every)
            for index, store in enumerate(self.stores)
            if store.degrades_every
        )

    def inspection_times(self) -> Iterator[tuple[float, int]]:
        """Each time of an inspection, with its number, in order."""
        return self._merged((n, visit.first, visit.every) for n, visit in enumerate(self.inspections))

    def loss_times(self) -> Iterator[tuple[float, int]]:
        """Each anniversary of the start on which a store may lose spares, with that store, in order."""
        return self._merged(
            (index, (store.opens // HOURS_PER_YEAR + 1) * HOURS_PER_YEAR, HOURS_PER_YEAR)
            for index, store in enumerate(self.stores)
            if store.loss_per_year
        )

    @property
    def stock_event_count(self) -> float:
        """About how many of those three a history has."""
        periods = [store.degrades_every for store in self.stores if store.degrades_every]
        periods += [HOURS_PER_YEAR for store in self.stores if store.loss_per_year]
        periods += [visit.every for visit in self.inspections]
        return sum(self.horizon / period for period in periods)

    def _merged(self, series: Iterable[tuple[int, float, float]]) -> Iterator[tuple[float, int]]:
        def times(index: int, first: float, every: float) -> Iterator[tuple[float, int]]:
            yield first, index  # apart, because ``every`` may be infinite, and 0 × infinity is no number
            yield from ((first + n * every, index) for n in itertools.count(1))

        in_order = heapq.merge(*itertools.starmap(times, series))
        return itertools.takewhile(lambda due: due[0] <= self.horizon, in_order)
