"""A ledger condensed: events, costs and stock over time, for any maintenance policy."""

from dataclasses import dataclass

import numpy as np

from sustainsim.engines.records.ledger import Event, Ledger
from sustainsim.engines.records.totals import Moments
from sustainsim.resolved.base import ResolvedModel


@dataclass(frozen=True)
class Accounts:
    end: np.ndarray  # by replication, as is cost
    cost: np.ndarray
    cost_by_kind: dict[str, Moments]
    cost_by_period: dict[str, Moments]  # also has "total"
    counts: dict[str, Moments]
    levels: Moments  # by period and store
    trace: list[tuple[int, Event]]

    @staticmethod
    def of(ledger: Ledger, resolved: ResolvedModel, seed: int, first_period: int = 0) -> "Accounts":
        """Costs before ``first_period`` are left out."""
        costs = ledger.costs(resolved, seed)
        for money in costs.values():
            money[:, :first_period] = 0
        total = np.sum(list(costs.values()), axis=0)
        return Accounts(
            ledger.end,
            total.sum(axis=1),
            {kind: Moments.of(money.sum(axis=1)) for kind, money in costs.items()},
            {kind: Moments.of(money) for kind, money in (costs | {"total": total}).items()},
            {kind: Moments.of(count.astype(float)) for kind, count in ledger.counts.items()},
            Moments.of(ledger.levels),
            ledger.trace,
        )
