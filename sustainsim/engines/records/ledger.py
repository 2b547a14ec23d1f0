"""The events and costs that every engine keeps count of, and how counts become money."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sustainsim.core.streams import drawn_once
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.resolved.base import ResolvedModel, Store
from sustainsim.resolved.costs import EVENT_COSTS, HOLDING_COSTS

OUTCOMES = ("spare_part", "spare_card", "harvested_part", "eom")  # of a failure, in the order in which they are tried
STOCK_EVENTS = ("harvest", "degrade", "found_bad", "inspection", "tested", "lost")
SCHEDULED = ("field", "retire", "refresh", "receive", "withdraw")
EVENTS = (*OUTCOMES, *STOCK_EVENTS, *SCHEDULED)
# Engines tally events and item-years, discounted to the start, because the settings' rates may vary by history.
# Holding at an item's or site's own rate is tallied as money.
TALLIES = (*EVENT_COSTS, *HOLDING_COSTS, *(f"own {name}" for name in HOLDING_COSTS))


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
        settings, discounting = resolved.settings, resolved.settings.discounting
        to_base_year = discounting.factor(settings.start)
        amounts = dict(zip(TALLIES, np.moveaxis(self.tallies, 2, 0), strict=True))
        years = np.minimum(resolved.period_ends, self.end[:, None]) / HOURS_PER_YEAR
        amounts["infrastructure"] = discounting._replace(base_year=0.0).annuity(0.0, years)
        costs = {}
        for kind in (*EVENT_COSTS, *HOLDING_COSTS, "infrastructure"):
            rate = drawn_once(getattr(settings.costs, kind), seed, self.replications, "cost", kind)
            costs[kind] = np.diff(rate[:, None] * amounts[kind] + amounts.get(f"own {kind}", 0), prepend=0)
        for kind, money in self.charges.items():
            costs[kind] = costs.get(kind, 0) + money
        return {kind: money * to_base_year for kind, money in costs.items()}
