"""Writes one history's events and costs into its row of the ledger."""

from collections import defaultdict
from collections.abc import Callable

import numpy as np

from sustainsim.core.discounting import HourlyDiscounting
from sustainsim.engines.process.clock import Clock
from sustainsim.engines.records.ledger import TALLIES, Event, Ledger
from sustainsim.resolved import costs
from sustainsim.resolved.base import ResolvedModel

_TALLIES_OF = [[TALLIES.index(kind) for kind in costs.kinds_charged(event)] for event in range(costs.EVENT_COUNT)]


class Recorder:
    """Counts events, tells the observers of them, and discounts costs to the start."""

    def __init__(self, resolved: ResolvedModel, clock: Clock, ledger: Ledger, row: int, traced: bool) -> None:
        self._clock, self._ledger, self._row = clock, ledger, row
        self._discounting = HourlyDiscounting(resolved.settings.discounting.hourly_rate)
        self._tallies = [0.0] * len(TALLIES)
        self._counts: dict[str, int] = defaultdict(int)
        self.period = 0
        rates = [getattr(resolved.settings.costs, kind) for kind in costs.HOLDING_COSTS]
        self.holding_costs_money = any(rate.mean for rate in rates) or any(store.holding for store in resolved.stores)
        self.observers: list[Callable[[Event], object]] = []
        if traced:
            self.observers.append(lambda event: ledger.trace.append((ledger.replications[row], event)))

    def record(self, kind: str, item: str = "", card: str = "", site: str = "", quantity: int = 1) -> None:
        """Counts an event, unless its quantity is zero."""
        if quantity:
            self._counts[kind] += quantity
            for observer in self.observers:
                observer(Event(self._clock.now, kind, item, card, site, quantity))

    def charge(self, kind: str, amount: float) -> None:
        """Spends money now."""
        charges = self._ledger.charges
        if kind not in charges:
            charges[kind] = np.zeros(self._ledger.tallies.shape[:2])
        charges[kind][self._row, self.period] += amount * self._discounting.factor(self._clock.now)

    def charge_event(self, event: int, count: int = 1) -> None:
        """Tallies every kind of cost of one of the events in ``resolved.costs``."""
        discounted = count * self._discounting.factor(self._clock.now)
        for tally in _TALLIES_OF[event]:
            self._tallies[tally] += discounted

    def charge_kind(self, kind: str, count: int) -> None:
        """Tallies one kind of cost whose price the settings give."""
        self._tallies[TALLIES.index(kind)] += count * self._discounting.factor(self._clock.now)

    def charge_holding(self, tally: int, per_hour: float, since: float) -> None:
        """Tallies what has been held from ``since`` until now."""
        self._tallies[tally] += per_hour * self._discounting.annuity(since, self._clock.now)

    def close(self, periods: slice, levels: list[int]) -> None:
        """Writes the tallies so far and the stock levels as those of these periods."""
        self._ledger.tallies[self._row, periods] = self._tallies
        self._ledger.levels[self._row, periods] = levels

    @property
    def counts(self) -> dict[str, int]:
        """Of each kind of event so far."""
        return dict(self._counts)

    def finish(self) -> None:
        """Writes when the history ended, and its counts."""
        ledger = self._ledger
        ledger.end[self._row] = self._clock.now
        for kind, count in self._counts.items():
            ledger.counts.setdefault(kind, np.zeros(len(ledger.end), np.int64))[self._row] = count
