"""A depot and base network as the engines and the formulas see it. Things refer to each other by index."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.resolved.base import ResolvedModel

NOWHERE = -1
STEADY_PERIODS = 10
INSTANT = Distribution.constant(0.0)


@dataclass(frozen=True)
class Socket:
    """A BOM line that can fail: by its own life, through its parts, or by a share of its parent's failures."""

    item: int
    quantity: int
    life: Distribution | None
    share: float
    redundant: int = 0  # how many of them a unit can do without
    cold: bool = False  # the redundant ones are switched off

    @property
    def needed(self) -> int:
        return self.quantity - self.redundant

    @property
    def running(self) -> int:
        """How many run on a unit that has no holes."""
        return self.needed if self.cold else self.quantity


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
    replace_time: Distribution | None = None
    no_fault_found: float = 0.0
    overhaul_every: float = math.inf  # for a type of unit, that of the whole unit
    overhaul_time: Distribution = INSTANT  # of a whole unit, as is the cost; an LRU's are its shelves'
    overhaul_cost: float = 0.0
    order_quantity: int = 1
    cannibalise: bool = False  # both the policy and the item allow it


@dataclass(frozen=True)
class Site:
    name: str
    supplier: int
    resupply_time: Distribution
    return_time: Distribution
    channels: int | None
    most_needed_first: bool = False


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
    test_time: Distribution = INSTANT
    repair_cost: float = 0.0  # also that of a test
    overhaul_route: str = "discard"  # or "repair" to overhaul it here, or "send_on"
    overhaul_time: Distribution = INSTANT
    overhaul_cost: float = 0.0
    in_repair: int = 0  # at the start
    flat_cost: bool = True  # a removal from a unit here is charged ``costs.replacement``
    flat_overhaul_cost: bool = True  # the same, for a removal for overhaul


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


class Removals(NamedTuple):
    """Long-run removals per hour that one position of a unit runs, by their reason."""

    failures: float
    sound: float
    overhauls: float

    def rate_to_settle(self, overhaul_every: float) -> float:
        """Failures and overhauls. An LRU that has neither, as its unit's overhaul always comes first, still ages."""
        return (self.failures + self.overhauls) or 1 / overhaul_every


def unit_mode(items: Sequence[ItemType], unit: int, mean_of: Callable[[Distribution], Any]) -> Mode:
    """A unit type's failures, if lives have these means. With arrays of means, the rates are arrays too."""

    def mode(index: int, copies: int, traced: Any, life: Distribution | None) -> Mode:
        """``traced`` is the rate of the parent's failures that count as this item's own."""
        sockets = items[index].sockets
        own_rate = traced + (copies / mean_of(life) if life else 0.0)
        below = [mode(line.item, copies * line.quantity, own_rate * line.share, line.life) for line in sockets]
        untraced = 0.0 if index == unit else own_rate * max(0.0, 1 - sum(socket.share for socket in sockets))
        return Mode(index, untraced + sum(one.rate for one in below), tuple(one for one in below if np.any(one.rate)))

    return mode(unit, 1, 0.0, items[unit].unit_life)


@dataclass(frozen=True)
class ResolvedNetwork(ResolvedModel):
    """The closed-loop problem, from the start to a horizon or in the steady state."""

    items: tuple[ItemType, ...]
    sites: tuple[Site, ...]
    shelves: tuple[Shelf, ...]
    units: tuple[Units, ...]
    modes: dict[int, Mode]  # by unit type, from mean lives
    steady: bool
    removals: dict[int, tuple[Removals, ...]]  # by unit type and socket
    warm_up: float = 0.0

    @property
    def lives(self) -> Iterable[Distribution | None]:
        """Every life in the network."""
        of_sockets = [socket.life for item in self.items for socket in item.sockets]
        return of_sockets + [item.unit_life for item in self.items]

    @cached_property
    def period_ends(self) -> np.ndarray:
        """In the steady state, the first period is the warm-up.

        A period ends where usage changes or units move, so that a short surge is not averaged away.
        """
        if self.steady:
            return np.linspace(self.warm_up, self.horizon, STEADY_PERIODS + 1)
        changes = np.unique([action.time for action in self.schedule if action.action in ("usage", "move")])
        changes = changes[(changes > 0) & (changes < self.horizon)]
        regular = self.round_dates()
        if not len(changes):
            return regular
        # A round date just beside a change would leave a sliver, whose availability is mostly noise.
        apart = np.abs(regular[:-1, None] - changes).min(axis=1) > regular[0] / 4
        return np.union1d(np.append(regular[:-1][apart], self.horizon), changes)

    @property
    def leaves_out_warm_up(self) -> bool:
        """From its yearly events and costs. The published rules take those over whole runs."""
        return self.steady and self.settings.policy.rules != "published"

    @cached_property
    def shelf_at(self) -> dict[tuple[int, int], int]:
        """By site and item."""
        return {(shelf.site, shelf.item): index for index, shelf in enumerate(self.shelves)}

    @cached_property
    def lrus(self) -> frozenset[int]:
        return frozenset(socket.item for kind in self.modes for socket in self.items[kind].sockets)

    @cached_property
    def bases(self) -> list[int]:
        """The sites that ever have units."""
        moved_to = {action.targets[1] for action in self.schedule if action.action == "move"}
        return sorted({units.site for units in self.units} | moved_to)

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

    @property
    def removal_rate(self) -> float:
        """As ``failure_rate``, for whatever reason. It is the same where nothing is overhauled or found sound."""
        others = {}
        for kind, removals in self.removals.items():
            positions = zip(self.items[kind].sockets, removals, strict=True)
            others[kind] = sum(socket.running * (rates.sound + rates.overhauls) for socket, rates in positions)
        return self.failure_rate + sum(units.count * units.duty * others[units.item] for units in self.units)

    @cached_property
    def operating_rules(self) -> list[str]:
        """The inputs, by name, that make this more than the plain closed loop."""
        sockets = [socket for item in self.items for socket in item.sockets]
        actions = {action.action for action in self.schedule}
        in_use = {
            "needed": any(socket.redundant for socket in sockets),
            "standby": any(socket.cold for socket in sockets),
            "replace_time": any(item.replace_time for item in self.items),
            "no_fault_found": any(item.no_fault_found for item in self.items),
            "overhaul_every": any(item.overhaul_every < math.inf for item in self.items),
            "order_quantity": any(item.order_quantity > 1 for item in self.items),
            "repair_order": any(site.most_needed_first for site in self.sites),
            "in_repair": any(shelf.in_repair for shelf in self.shelves),
            "the action usage": "usage" in actions,
            "the action move": bool(actions & {"move", "move_spares"}),
            "policy.cannibalise": any(item.cannibalise for item in self.items),
            "policy.programme": self.settings.policy.programme == "fixed",
        }
        return [name for name, used in in_use.items() if used]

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
