"""One history as event types see it. Each maintenance policy is a subclass."""

import inspect
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import simpy

from sustainsim.core.dates import hours_between
from sustainsim.core.problems import ModelError, did_you_mean, quoted
from sustainsim.core.streams import named_stream
from sustainsim.engines.process.assembly import Card
from sustainsim.engines.process.clock import BOOKKEEPING, EVENT_TYPES, Clock
from sustainsim.engines.process.event_type import EventType, Process
from sustainsim.engines.process.stock import Stock
from sustainsim.engines.records.ledger import ACTION_COSTS, TALLIES, Event, Ledger
from sustainsim.plans.plan import Plan


class Need(NamedTuple):
    """A part that a repair is asking for."""

    item: str
    card: str
    site: str


Source = Callable[[Need], bool | float]


class History(ABC):
    """The clock, the stocks, the cards in service, and the records. Times are calendar hours."""

    def __init__(self, plan: Plan, seed: int, ledger: Ledger, row: int, traced: bool) -> None:
        self._plan, self._seed, self._ledger, self._row = plan, seed, ledger, row
        self._replication = ledger.replications[row]
        self._clock = Clock()
        self._over = self._clock.event()
        self._force = plan.discount_rate_per_hour
        costs = plan.settings.costs
        rates = (costs.part_holding, costs.card_holding, costs.harvested_holding)
        self._holds_cost = any(rate.mean for rate in rates) or any(store.holding for store in plan.stores)
        self._tallies = [0.0] * len(TALLIES)
        self._counts: Counter[str] = Counter()
        self._period = 0
        self._stocks = [Stock(self, store) for store in plan.stores]
        self._sources: dict[str, list[Source]] = {"spare_part": [], "spare_card": [], "harvested_part": [], "eom": []}
        self._observers: list[Callable[[Event], object]] = []
        if traced:
            self._observers.append(lambda event: ledger.trace.append((self._replication, event)))
        self._order: dict[simpy.Process | None, int] = {}

    @property
    def now(self) -> float:
        """Hours since the start."""
        return self._clock.now

    @property
    def date(self) -> float:
        """Now, as a decimal year."""
        return self._plan.date(self.now)

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment, for processes and resources of your own."""
        return self._clock

    def wait(self, hours: float) -> simpy.Event:
        return self.wait_until(self.now + hours)

    def wait_until(self, hours: float) -> simpy.Event:
        """At one moment, failures come first, then event types in the order they were given."""
        if not hours >= self.now:
            raise ValueError(f"Can't wait until hour {hours}: it is already hour {self.now}.")
        return self._clock.at(hours, self._order.get(self._clock.active_process, BOOKKEEPING - 1))

    def hours_at(self, date: float) -> float:
        """A decimal year as hours since the start."""
        return hours_between(self._plan.settings.start, date)

    def stocks(self, item: str | None = None, site: str | None = None) -> list[Stock]:
        """Every stock, or those of one item or site. A name that no stock has is an error."""
        found = self._stocks
        for noun, name in (("item", item), ("site", site)):
            if name is not None:
                known = self._spelling(name, (getattr(stock, noun) for stock in self._stocks), f"stocked {noun}")
                found = [stock for stock in found if getattr(stock, noun) == known]
        return list(found)

    @abstractmethod
    def cards(self, item: str | None = None) -> list[Card]:
        """The cards in service, or in a network the units, oldest first."""

    @abstractmethod
    def field(self, item: str, quantity: int, cohort: int | None = None) -> None:
        """Puts new cards in service, placed and used like those of ``cohort``; by default the type's first."""

    @abstractmethod
    def retire(self, cards: Iterable[Card], harvest: bool = True) -> None:
        """Takes cards out of service. They are harvested if ``harvest`` and the policy both allow."""

    @abstractmethod
    def refresh(self, item: str) -> None:
        """Designs out the parts of this card type that are obsolete by now."""

    @abstractmethod
    def fail(self, card: Card, item: str) -> None:
        """Makes one of this part on this card fail now."""

    def add_source(self, source: Source, before: str = "eom") -> None:
        """Adds a source of spare parts, tried before "spare_part", "spare_card", "harvested_part" or "eom".

        It gets a ``Need``, and returns False for nothing, True for a new part, or a used part's life fraction.
        """
        if before not in self._sources:
            raise ValueError(f"before must be one of {', '.join(self._sources)}, not {before!r}.")
        self._sources[before].append(source)

    def observe(self, observer: Callable[[Event], object]) -> None:
        """Calls ``observer`` with every event that is recorded from now on."""
        self._observers.append(observer)

    def record(self, kind: str, item: str = "", card: str = "", site: str = "", quantity: int = 1) -> None:
        """Counts an event in the results, and writes it to the trace. A quantity of zero records nothing."""
        if quantity:
            self._counts[kind] += quantity
            for observer in self._observers:
                observer(Event(self.now, kind, item, card, site, quantity))

    def charge(self, kind: str, amount: float) -> None:
        """Spends money now, under a kind of cost of your naming. It is discounted for you."""
        if kind == "total" or not math.isfinite(amount):
            raise ValueError(f"Can't charge {amount} as {kind!r}. Give a finite amount, and a kind other than 'total'.")
        charges = self._ledger.charges
        if kind not in charges:
            charges[kind] = np.zeros(self._ledger.tallies.shape[:2])
        charges[kind][self._row, self._period] += amount * math.exp(-self._force * self.now)

    def charge_actions(self, kind: str, count: int = 1) -> None:
        """Spends the model's own cost of "administration", "replacement", "disposal", "inspection" or "refresh"."""
        if kind not in ACTION_COSTS:
            raise ValueError(f"kind must be one of {', '.join(ACTION_COSTS)}, not {kind!r}.")
        self._tallies[ACTION_COSTS.index(kind)] += count * math.exp(-self._force * self.now)

    def _run(self, events: Sequence[EventType]) -> None:
        seen: Counter[str] = Counter()
        for order, event in enumerate(events):
            rng = self._stream("event", event.label(), seen[event.label()])
            seen[event.label()] += 1
            self._order[self._clock.process(self._process_of(event, rng))] = EVENT_TYPES + order
        self._clock.process(self._keep_books())
        self._clock.run(self._over)
        self._close_books(slice(self._period, None))
        ledger = self._ledger
        ledger.end[self._row] = self.now
        for kind, count in self._counts.items():
            ledger.counts.setdefault(kind, np.zeros(len(ledger.end), np.int64))[self._row] = count

    def _process_of(self, event: EventType, rng: np.random.Generator) -> Process:
        process = event.process(self, rng)
        if inspect.isgenerator(process):
            yield from process

    def _keep_books(self) -> Process:
        for period, time in enumerate(self._plan.period_ends.tolist()):
            self._period = period
            yield self._clock.at(time, BOOKKEEPING)
            self._close_books(slice(period, period + 1))
        self._end()

    def _close_books(self, periods: slice) -> None:
        for stock in self._stocks:
            stock._accrue_holding()
        self._ledger.tallies[self._row, periods] = self._tallies
        self._ledger.levels[self._row, periods] = [stock.good for stock in self._stocks]

    def _end(self) -> None:
        if not self._over.triggered:
            self._over.succeed()

    def _added_supply(self, before: str, item: str, card: str, site: str) -> float:
        """The life fraction of a part from an added source, or zero."""
        for source in self._sources[before]:
            if fraction := float(source(Need(item, card, site)) or 0):
                if not 0 < fraction <= 1:
                    raise ValueError(f"A source must return True, False or a fraction up to 1, not {fraction}.")
                self.record("added_source", item, card)
                return fraction
        return 0.0

    def _charge_repair(self) -> None:
        for kind in ("administration", "replacement", "disposal"):
            self.charge_actions(kind)

    def _discounted_hours_since(self, then: float) -> float:
        if not self._force:
            return self.now - then
        return (math.expm1(-self._force * then) - math.expm1(-self._force * self.now)) / self._force

    def _stream(self, *name: Any) -> np.random.Generator:
        return named_stream(self._seed, self._replication, *name)

    @staticmethod
    def _spelling(name: str, names: Iterable[str], noun: str) -> str:
        known = {other.casefold(): other for other in names}
        if name.strip().casefold() not in known:
            hint = did_you_mean(name, known.values())
            raise ModelError(f"An event type asks for {quoted(name)}, which is no {noun} in this study.{hint}")
        return known[name.strip().casefold()]
