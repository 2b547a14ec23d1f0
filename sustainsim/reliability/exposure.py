"""How long, and at what ages, the sockets of a part were at risk between two dates."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.schema import BomRow


class Service(NamedTuple):
    """Sockets of one BOM line that enter and leave service together. Dates are decimal years."""

    copies: int
    since: float
    until: float
    duty: float  # operating hours per calendar hour
    path: tuple[BomRow, ...]  # the BOM lines from the fleet item down to this one
    harvestable: bool = False
    is_undated: bool = False  # it is new at the start only because no date of fielding is given

    def age(self, date: float) -> float:
        """The operating hours of one socket by this date."""
        return max(0.0, min(date, self.until) - self.since) * self.duty * HOURS_PER_YEAR


def operating_hours(services: Iterable[Service], edges: np.ndarray) -> np.ndarray:
    """The hours that all these sockets run between each two dates."""
    years = (own.copies * own.duty * np.diff(edges.clip(own.since, own.until)) for own in services)
    return sum(years, np.zeros(len(edges) - 1)) * HOURS_PER_YEAR


class Window(NamedTuple):
    """Sockets that were watched from one operating age to another."""

    sockets: float
    first_age: float
    last_age: float


@dataclass(frozen=True)
class Exposure:
    """The time at risk of a part's sockets, as windows of which no two have the same ages."""

    windows: tuple[Window, ...]

    @staticmethod
    def between(services: Iterable[Service], first: float, last: float) -> "Exposure":
        """From the date ``first`` to the date ``last``."""
        sockets: Counter[tuple[float, float]] = Counter()
        for service in services:
            sockets[service.age(first), service.age(last)] += service.copies
        windows = (Window(count, *ages) for ages, count in sorted(sockets.items()) if count)
        return Exposure(tuple(window for window in windows if window.last_age > window.first_age))

    @property
    def sockets(self) -> float:
        """How many were ever watched."""
        return sum(window.sockets for window in self.windows)

    @property
    def hours(self) -> float:
        """The operating time of all sockets together."""
        return sum(window.sockets * (window.last_age - window.first_age) for window in self.windows)

    @property
    def oldest(self) -> float:
        """The greatest age that was seen."""
        return max(window.last_age for window in self.windows)

    def per_socket(self) -> "Exposure":
        """The same mix of ages with one socket in all. Parts that differ only in number can then share their sums."""
        total = self.sockets
        return Exposure(tuple(window._replace(sockets=round(window.sockets / total, 12)) for window in self.windows))
