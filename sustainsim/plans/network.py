"""A depot and base network as the engines and the formulas see it. Things refer to each other by index."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.plans.plan import Plan

NOWHERE = -1
STEADY_PERIODS = 10


@dataclass(frozen=True)
class Socket:
    """A BOM line that can fail: by its own life, through its parts, or by a share of its parent's failures."""

    item: int
    quantity: int
    life: Distribution | None
    share: float


@dataclass(frozen=True)
class ItemType:
    """An item, or a type of unit, whose sockets are then its LRU positions."""

    name: str
    sockets: tuple[Socket, ...]
    obsolete_at: float  # infinite if it can always be bought
    lead_time: Distribution | None
    harvestability: float
    price: float | None
    is_part: bool  # it holds nothing, so a refresh can design it out
    unit_life: Distribution | None = None  # a unit's own, which counts only through shares


@dataclass(frozen=True)
class Site:
    name: str
    supplier: int
    resupply_time: Distribution
    return_time: Distribution
    channels: int | None


@dataclass(frozen=True)
class Shelf:
    """One item at one site, and the fate of a failed one there. Shelf n keeps its stock in store n."""

    site: int
    item: int
    supplier: int  # a shelf
    scrap: float
    repaired: float  # what is neither scrapped nor repaired goes to the supplier
    repair_time: Distribution
    pool: int  # a store


@dataclass(frozen=True)
class Units:
    """Units of one type that entered service together. They stand oldest first."""

    item: int
    site: int
    count: int
    born: float
    duty: float


@dataclass(frozen=True)
class Mode:
    """Failures per operating hour of one unit that pass through ``item`` by one path down the BOM."""

    item: int
    rate: float
    below: tuple["Mode", ...]


def unit_mode(items: Sequence[ItemType], unit: int, mean_of: Callable[[Distribution], Any]) -> Mode:
    """A unit type's failures, if lives have these means. With arrays of means, the rates are arrays too."""

    def mode(index: int, copies: int, traced: Any, life: Distribution | None) -> Mode:
        """``traced`` is the rate of the parent's failures that count as this item's own."""
        sockets = items[index].sockets
        own = traced + (copies / mean_of(life) if life else 0.0)
        below = [mode(socket.item, copies * socket.quantity, own * socket.share, socket.life) for socket in sockets]
        untraced = 0.0 if index == unit else own * max(0.0, 1 - sum(socket.share for socket in sockets))
        return Mode(index, untraced + sum(one.rate for one in below), tuple(one for one in below if np.any(one.rate)))

    return mode(unit, 1, 0.0, items[unit].unit_life)


@dataclass(frozen=True)
class NetworkPlan(Plan):
    """The closed-loop problem, from the start to a horizon or in the steady state."""

    items: tuple[ItemType, ...]
    sites: tuple[Site, ...]
    shelves: tuple[Shelf, ...]
    units: tuple[Units, ...]
    modes: dict[int, Mode]  # by unit type, from mean lives
    steady: bool
    warm_up: float = 0.0

    @property
    def lives(self) -> Iterable[Distribution | None]:
        """Every life in the plan."""
        return [*(socket.life for item in self.items for socket in item.sockets), *(i.unit_life for i in self.items)]

    @cached_property
    def period_ends(self) -> np.ndarray:
        """In the steady state, the first period is the warm-up."""
        return np.linspace(self.warm_up, self.horizon, STEADY_PERIODS + 1) if self.steady else self.round_dates()

    @cached_property
    def shelf_at(self) -> dict[tuple[int, int], int]:
        """By site and item."""
        return {(shelf.site, shelf.item): index for index, shelf in enumerate(self.shelves)}

    @cached_property
    def lrus(self) -> frozenset[int]:
        return frozenset(socket.item for kind in self.modes for socket in self.items[kind].sockets)

    @cached_property
    def bases(self) -> list[int]:
        return sorted({units.site for units in self.units})

    @cached_property
    def unit_groups(self) -> dict[tuple[int, int, float], int]:
        """How many units there are, by site, type and duty."""
        counts: Counter[tuple[int, int, float]] = Counter()
        for units in self.units:
            counts[units.site, units.item, units.duty] += units.count
        return dict(counts)

    @property
    def failure_rate(self) -> float:
        """Per hour, with every unit up."""
        return sum(units.count * units.duty * self.modes[units.item].rate for units in self.units)

    @cached_property
    def with_memory(self) -> list[str]:
        """The items whose life somewhere is not exponential."""
        lives = [(self.items[socket.item].name, socket.life) for item in self.items for socket in item.sockets]
        lives += [(item.name, item.unit_life) for item in self.items]
        return list(dict.fromkeys(name for name, life in lives if life and not life.is_exponential))

    def lenders(self, index: int) -> list[int]:
        """The shelves that lateral supply lets this one borrow from."""
        shelf = self.shelves[index]
        supplier = self.sites[shelf.site].supplier
        if not self.settings.policy.lateral_supply or supplier == NOWHERE or shelf.item not in self.lrus:
            return []
        others = [site for site in self.bases if site != shelf.site and self.sites[site].supplier == supplier]
        return [self.shelf_at[site, shelf.item] for site in others if (site, shelf.item) in self.shelf_at]

    def shelf_name(self, index: int) -> str:
        store = self.stores[index]
        return f"{store.item} at {store.site}" if store.site else store.item
