"""A model boiled down to what an engine runs. Times are calendar hours since ``start``."""

import heapq
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.settings import Settings
from sustainsim.reliability.uncertain import LifeSampler

MOST_PERIODS = 60
_STEPS = (1, 6, 24, 168, 730, 2190, 4380, *(HOURS_PER_YEAR * n for n in (1, 2, 5, 10, 20)))
NEVER = 1e30  # the stretch of what is never switched on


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
        """Every life in the plan."""
        raise NotImplementedError

    @cached_property
    def life_sampler(self) -> LifeSampler:
        """Draws those that are uncertain."""
        return LifeSampler(self.lives)

    def date(self, hours: float) -> float:
        return self.settings.start + hours / HOURS_PER_YEAR

    def dates(self, hours: np.ndarray) -> np.ndarray:
        return self.settings.start + hours / HOURS_PER_YEAR

    @cached_property
    def period_ends(self) -> np.ndarray:
        """When results over time are taken. The last is the horizon."""
        return self.round_dates()

    def round_dates(self) -> np.ndarray:
        step = next((step for step in _STEPS if self.horizon / step <= MOST_PERIODS), self.horizon / MOST_PERIODS)
        return np.append(step * np.arange(1, math.ceil(self.horizon / step - 1e-9)), self.horizon).astype(float)

    def degradation_times(self) -> Iterator[tuple[float, int]]:
        return self._repeating(
            (index, store.opens + store.degrades_every, store.degrades_every)
            for index, store in enumerate(self.stores)
            if store.degrades_every
        )

    def inspection_times(self) -> Iterator[tuple[float, int]]:
        return self._repeating((n, visit.first, visit.every) for n, visit in enumerate(self.inspections))

    def loss_times(self) -> Iterator[tuple[float, int]]:
        return self._repeating(
            (index, (store.opens // HOURS_PER_YEAR + 1) * HOURS_PER_YEAR, HOURS_PER_YEAR)
            for index, store in enumerate(self.stores)
            if store.loss_per_year
        )

    @property
    def stock_event_count(self) -> float:
        periods = [store.degrades_every for store in self.stores if store.degrades_every]
        periods += [HOURS_PER_YEAR for store in self.stores if store.loss_per_year]
        periods += [visit.every for visit in self.inspections]
        return sum(self.horizon / period for period in periods)

    def _repeating(self, series: Iterable[tuple[int, float, float]]) -> Iterator[tuple[float, int]]:
        def times(index: int, first: float, every: float) -> Iterator[tuple[float, int]]:
            later = ((first + n * every, index) for n in itertools.count(1))
            return itertools.chain([(first, index)], later)

        return itertools.takewhile(lambda due: due[0] <= self.horizon, heapq.merge(*(times(*s) for s in series)))
