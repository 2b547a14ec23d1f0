"""The events and costs that every engine keeps count of, and how counts become money."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sustainsim.core.streams import drawn_once
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.resolved.base import ResolvedModel, Store

EVENTS = (
    "spare_part",
    "spare_card",
    "harvested_part",
    "eom",
    "harvest",
    "degrade",
    "found_bad",
    "inspection",
    "tested",
    "lost",
    "field",
    "retire",
    "refresh",
    "receive",
    "withdraw",
)
ACTION_COSTS = ("administration", "replacement", "disposal", "inspection", "refresh")
HOLDING_COSTS = ("part_holding", "card_holding", "harvested_holding")
# Engines tally discounted actions and item-years, because the settings' rates may vary by history.
# Holding at an item's or site's own rate is tallied as money.
TALLIES = (*ACTION_COSTS, *HOLDING_COSTS, *(f"own {name}" for name in HOLDING_COSTS))


class Event(NamedTuple):
    """Something that happened, ``time`` hours after the start."""

    time: float
    kind: str
    item: str = ""
    card: str = ""
    site: str = ""
    quantity: int = 1


def holding_tally(store: Store) -> tuple[int, float]:
    """Where a discounted item-hour in this store is tallied, and as how much."""
    if store.holding is None:
        return TALLIES.index(f"{store.kind}_holding"), 1 / HOURS_PER_YEAR
    return TALLIES.index(f"own {store.kind}_holding"), store.holding / HOURS_PER_YEAR


def discounted_hours(force: float, hours: np.ndarray | float) -> np.ndarray:
    """The present value of one per hour, from the start until ``hours``."""
    return np.asarray(-np.expm1(-force * hours) / force if force else hours)


@dataclass
class Ledger:
    """For a run of replications; every array has them on its first axis."""

    replications: range
    end: np.ndarray
    tallies: np.ndarray  # cumulative, at each period's end
    levels: np.ndarray  # of each store at each period's end; as they last stood once a history is over
    counts: dict[str, np.ndarray]
    charges: dict[str, np.ndarray] = field(default_factory=dict)  # added event types' money, by period
    trace: list[tuple[int, Event]] = field(default_factory=list)

    @staticmethod
    def blank(resolved: ResolvedModel, replications: range) -> "Ledger":
        n, periods = len(replications), len(resolved.period_ends)
        return Ledger(
            replications,
            np.zeros(n),
            np.zeros((n, periods, len(TALLIES))),
            np.zeros((n, periods, len(resolved.stores))),
            {kind: np.zeros(n, np.int64) for kind in EVENTS},
        )

    def costs(self, resolved: ResolvedModel, seed: int) -> dict[str, np.ndarray]:
        """Discounted money of each kind, by replication and period."""
        amounts = dict(zip(TALLIES, np.moveaxis(self.tallies, 2, 0), strict=True))
        elapsed = np.minimum(resolved.period_ends, self.end[:, None])
        amounts["infrastructure"] = (
            discounted_hours(resolved.settings.discounting.hourly_rate, elapsed) / HOURS_PER_YEAR
        )
        costs = {}
        for kind in (*ACTION_COSTS, *HOLDING_COSTS, "infrastructure"):
            rate = drawn_once(getattr(resolved.settings.costs, kind), seed, self.replications, "cost", kind)
            costs[kind] = np.diff(rate[:, None] * amounts[kind] + amounts.get(f"own {kind}", 0), prepend=0)
        for kind, money in self.charges.items():
            costs[kind] = costs.get(kind, 0) + money
        return {
            kind: money * resolved.settings.discounting.factor(resolved.settings.start) for kind, money in costs.items()
        }
