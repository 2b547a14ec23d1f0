"""One history as event types see it. Each maintenance policy is a subclass."""

import inspect
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import simpy

from sustainsim.core.dates import hours_between
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import ModelError, did_you_mean, quoted
from sustainsim.core.streams import named_stream
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.process.card import Card, Upkeep
from sustainsim.engines.process.clock import BOOKKEEPING, EVENT_TYPES, LISTENERS, Clock
from sustainsim.engines.process.event_type import EventType, Process
from sustainsim.engines.process.inventory import Inventory
from sustainsim.engines.process.item import Item, Position
from sustainsim.engines.process.line import Line
from sustainsim.engines.process.recorder import Recorder
from sustainsim.engines.process.shop import Shop
from sustainsim.engines.process.site import Site
from sustainsim.engines.process.unit import Unit
from sustainsim.engines.records import network as meters
from sustainsim.engines.records.ledger import OUTCOMES, Event, Ledger
from sustainsim.model.model import Model
from sustainsim.resolved.base import ResolvedModel
from sustainsim.resolved.costs import EVENT_COSTS

# The policies count removals for these reasons in their own way.
_BUILT_IN_REASONS = frozenset({"failure", "spare_card", "harvest"})


class _NeedNames(NamedTuple):
    item: str
    card: str
    site: str


class Need(_NeedNames):
    """A spare that is being asked for.

    Attributes:
        item: The name of what is needed.
        card: The name of the unit or the item that needs it.
        site: The name of the site.
        position: The hole that it is to fill.
    """

    position: Position | None = None


Source = Callable[[Need], bool | float | Item | None]
Listener = Callable[[Position, Item, str], object]


class History(ABC):
    """The clock, the sites, the units in service, and the records. Times are calendar hours since the start.

    ``eom`` and ``simulate`` give an event type the same objects. They differ in their maintenance policy: what
    ``refill`` and ``send_for_repair`` do.
    """

    def __init__(self, resolved: ResolvedModel, seed: int, ledger: Ledger, row: int, traced: bool) -> None:
        self._resolved, self._seed, self._row = resolved, seed, row
        self._replication = ledger.replications[row]
        self._drawn_lives = resolved.life_sampler.distributions(*self._draw_lives())
        self._clock = clock = Clock()
        self._over = clock.event()
        self._recorder = Recorder(resolved, clock, ledger, row, traced)
        full_duty = resolved.settings.operating_hours_per_year / HOURS_PER_YEAR
        self._upkeep = Upkeep(
            clock, resolved.horizon, full_duty, self._on_failure, self._on_change, self._on_state, self._on_usage
        )
        self._units: dict[Unit, None] = {}
        self._sites: dict[str, Site] = {}
        self._inventories = [
            Inventory(store, clock, self._recorder, self._stream, partial(self._new_spare, store.item))
            for store in resolved.stores
        ]
        for inventory in self._inventories:
            if inventory.kind != "harvested":
                self._site(inventory.site).inventories[inventory.item] = inventory
        self._sources: dict[str, list[Source]] = {}
        self._has_early_sources = False
        self._on_removal: list[Listener] = []
        self._on_installation: list[Listener] = []
        self._on_unit_change: list[Callable[[Unit], object]] = []
        self._on_fielding: list[Callable[[Unit], object]] = []
        self._order: dict[simpy.Process | None, int] = {}

    @property
    def now(self) -> float:
        """Hours since the start."""
        return self._clock.now

    @property
    def date(self) -> float:
        """Now, as a decimal year."""
        return self._resolved.date(self.now)

    @property
    def env(self) -> simpy.Environment:
        """The SimPy environment, for processes and resources of your own."""
        return self._clock

    @property
    def model(self) -> Model:
        """The model that is being run. Its ``indenture`` and ``supply`` graphs name the items and the sites."""
        return self._resolved.model

    def wait(self, hours: float) -> simpy.Event:
        """An event for when this many hours have passed."""
        return self.wait_until(self.now + hours)

    def wait_until(self, hours: float) -> simpy.Event:
        """At one moment, failures come first, then event types in the order they were given."""
        if not hours >= self.now:
            raise ValueError(f"Can't wait until hour {hours}: it is already hour {self.now}.")
        return self._clock.at(hours, self._order.get(self._clock.active_process, BOOKKEEPING - 1))

    def hours_at(self, date: float) -> float:
        """A decimal year as hours since the start."""
        return hours_between(self._resolved.settings.start, date)

    def drawn(self, life: Distribution) -> Distribution:
        """A life as this history has drawn it, if it is uncertain."""
        return self._drawn_lives.get(life) or life

    def sites(self) -> list[Site]:
        """Every site."""
        names = [*self.model.supply, *self._sites, *(unit.site for unit in self._units)]
        return [self._site(name) for name in dict.fromkeys(names)]

    def site(self, name: str) -> Site:
        """The site of this name."""
        return self._sites.get(name) or self._site(self._spelling(name, (site.name for site in self.sites()), "site"))

    def stocks(self, item: str | None = None, site: str | None = None) -> list[Inventory]:
        """Every inventory, or those of one item or site. A name that none has is an error."""
        found = self._inventories
        for noun, name in (("item", item), ("site", site)):
            if name is not None:
                known = self._spelling(name, (getattr(stock, noun) for stock in self._inventories), f"stocked {noun}")
                found = [stock for stock in found if getattr(stock, noun) == known]
        return list(found)

    def units(self, item: str | None = None, site: str | None = None) -> list[Unit]:
        """The units in service, oldest first: all, or those of one type or site. In ``eom``, a unit is a card."""
        name = None if item is None else self._unit_type(item)
        place = None if site is None else self.site(site).name
        return [unit for unit in self._units if name in (None, unit.item) and place in (None, unit.site)]

    def cards(self, item: str | None = None) -> list[Unit]:
        """The same as ``units``."""
        return self.units(item)

    def census(self, item: str) -> dict[str, int]:
        """How many copies of an item are in each state, leaving out those that are inside another item.

        The keys are "installed", "on_shelf", "awaiting_parts", "awaiting_channel", "in_repair", "in_transit",
        "on_order", "gone", "being_fitted" and "awaiting_order". An item that is changing hands at this very moment is
        in none of them, so count straight after a ``wait``, and before changing anything.
        """
        name = self._spelling(item, self.model.indenture, "item")
        inventories = [inventory for inventory in self._inventories if inventory.item == name]
        filled = (position.name for unit in self._units for position in unit.positions if position.item)
        counts = {"installed": Counter(filled)[name], "on_shelf": sum(stock.good + stock.bad for stock in inventories)}
        for gauge in range(meters.AWAITING_PARTS, len(meters.GAUGES)):
            counts[meters.GAUGES[gauge]] = sum(stock.meters.readings[gauge] for stock in inventories)
        return counts

    @abstractmethod
    def replace(self, position: Position, reason: str) -> None:
        """Removes the item in a unit's position, sends it for repair, and refills the hole. A failure does this."""

    @abstractmethod
    def refill(self, position: Position) -> None:
        """Gets a spare for a hole in a unit. In a network it may have to wait; in ``eom``, the card may be lost."""

    @abstractmethod
    def send_for_repair(self, item: Item, site: str) -> None:
        """Hands a removed item to a site's shop. In ``eom`` nothing is repaired, so only a sound one comes back."""

    def cannibalise(self, donor: Position, hole: Position, hours: float = 0.0) -> None:
        """Moves an item to a hole at the same site. The donor then waits for the spare that the hole waited for.

        No new demand is made, so the fill rate and the queue for spares are as they were. In a network, the hole is
        filled after ``hours`` and its replace time.
        """
        if hole.item or hole.name != donor.name or hole.unit.site != donor.unit.site or not hole.unit.in_service:
            raise ValueError(f"This {donor.name!r} can only go to a hole for it, on a unit in service at its site.")
        item = donor.remove("cannibalisation")
        if hole.claim and donor.unit.in_service:
            hole.claim.pass_to(donor)
        self._fit_robbed(hole, item, hours)

    def move(self, units: Iterable[Unit], site: str) -> None:
        """Takes units to another site of a network, at once. The spares that their holes wait for follow them."""
        raise self._only_in_networks("move units")

    def move_spares(self, item: str, quantity: int, site: str, to: str) -> None:
        """Hands spares to another site of a network: those on the shelf at once, and the rest as they come in."""
        raise self._only_in_networks("move spares")

    def stand_down(self, unit: Unit, hours: float) -> simpy.Event:
        """Keeps a unit of a network down for an overhaul. The event comes when it is new, with all that it holds."""
        raise self._only_in_networks("overhaul a unit")

    def fail(self, card: Card, item: str) -> None:
        """Makes one working copy of this item on this unit fail now, even if the unit is down."""
        assert isinstance(card, Unit)
        for position in card.find(self._part_name(card, item)) if card.in_service else ():
            if position.item and not position.item.failed and not self._is_designed_out(card, position):
                position.item.fail()
                return

    @abstractmethod
    def field(self, item: str, quantity: int, cohort: int | None = None) -> None:
        """Puts new units in service, placed and used like those of ``cohort``; by default the type's first."""

    @abstractmethod
    def retire(self, cards: Iterable[Card], harvest: bool = True) -> None:
        """Takes units out of service. They are harvested if ``harvest`` and the policy both allow."""

    @abstractmethod
    def refresh(self, item: str, cohorts: Iterable[int] | None = None) -> None:
        """Designs out the parts of this card type that are obsolete by now: everywhere, or in these cohorts."""

    def add_source(self, source: Source, before: str = "eom") -> None:
        """Adds a source of spares, tried before "spare_part", "spare_card", "harvested_part" or "eom".

        It gets a ``Need``. It returns False or None for nothing, True for a new spare, a used spare's fraction of
        a life, or an ``Item`` that it took from elsewhere in the history.
        """
        if before not in OUTCOMES:
            raise ValueError(f"before must be one of {', '.join(OUTCOMES)}, not {before!r}.")
        self._sources.setdefault(before, []).append(source)
        self._has_early_sources |= before != "eom"

    def for_every_unit(self, action: Callable[[Unit], object]) -> None:
        """Calls ``action`` with each unit in service, and with each that is fielded later."""
        self._on_fielding.append(action)
        for unit in list(self._units):
            action(unit)

    def on_removal(self, listener: Listener) -> None:
        """Calls ``listener(position, item, reason)`` for each removal from a unit.

        The call comes at the same moment, but once the maintenance under way is done, so the hole may be filled.
        """
        self._on_removal.append(listener)

    def on_installation(self, listener: Listener) -> None:
        """As ``on_removal``, for each installation."""
        self._on_installation.append(listener)

    def on_unit_change(self, listener: Callable[[Unit], object]) -> None:
        """As ``on_removal``, with a unit whose ``state`` or ``usage`` has changed.

        In a network it also tells of one that has been moved or retired, or for which a spare has come.
        """
        self._on_unit_change.append(listener)

    def observe(self, observer: Callable[[Event], object]) -> None:
        """Calls ``observer`` with every event that is recorded from now on."""
        self._recorder.observers.append(observer)

    def record(self, kind: str, item: str = "", card: str = "", site: str = "", quantity: int = 1) -> None:
        """Counts an event in the results, and writes it to the trace. A quantity of zero records nothing."""
        self._recorder.record(kind, item, card, site, quantity)

    def charge(self, kind: str, amount: float) -> None:
        """Spends money now, under a kind of cost of your naming. It is discounted for you."""
        if kind == "total" or not math.isfinite(amount):
            raise ValueError(f"Can't charge {amount} as {kind!r}. Give a finite amount, and a kind other than 'total'.")
        self._recorder.charge(kind, amount)

    def charge_actions(self, kind: str, count: int = 1) -> None:
        """Spends one of the model's costs for each event, by the name of its setting, such as "disposal"."""
        if kind not in EVENT_COSTS:
            raise ValueError(f"kind must be one of {', '.join(EVENT_COSTS)}, not {kind!r}.")
        self._recorder.charge_kind(kind, count)

    @abstractmethod
    def _new_spare(self, item: str) -> Item:
        """A spare that has stood on a shelf as a mere number."""

    @abstractmethod
    def _unit_type(self, item: str) -> str:
        """The model's spelling of a type of unit."""

    @abstractmethod
    def _part_name(self, unit: Unit, item: str) -> str:
        """The model's spelling of an item that can fail."""

    def _draw_lives(self) -> tuple[np.ndarray, np.ndarray]:
        """This history's shapes and scales."""
        shapes, scales = self._resolved.life_sampler.parameters(self._seed, self._only_this)
        return shapes[0], scales[0]

    @property
    def _only_this(self) -> range:
        return range(self._replication, self._replication + 1)

    def _is_designed_out(self, unit: Unit, position: Position) -> bool:
        return position.line.designed_out

    def _enter_service(self, unit: Unit) -> None:
        self._units[unit] = None
        for action in self._on_fielding:
            action(unit)

    def _line(self, item: str, number: int, life: Distribution | None, *name: object, **traits: Any) -> Line:
        """A BOM line with the life that this history has drawn for it, and the random stream of this name."""
        drawn, originals = self._drawn_lives.get(life, life), self._resolved.settings.policy.initial_age == "original"
        return Line(item, number, drawn, partial(self._stream, "lives", *name), originals=originals, **traits)

    def _on_failure(self, unit: Unit, index: int) -> None:
        position = unit.position(index)
        assert position.item
        worn_out = position.item.first_to_fail()
        culprit = worn_out.culprit()
        if culprit.position and self._is_designed_out(unit, culprit.position):
            # The part's successor does not fail, so nothing has happened.
            culprit.renew()
            worn_out.renew()
        else:
            culprit.mark_failed()
            self.replace(position, "failure")

    def _on_change(self, unit: Unit, position: Position, item: Item, reason: str) -> None:
        if position.item is None and reason not in _BUILT_IN_REASONS:
            self.record(reason, item.name, unit.item, unit.site)
        for listener in self._on_installation if position.item else self._on_removal:
            self._clock.soon(partial(listener, position, item, reason), LISTENERS)

    def _on_state(self, unit: Unit, before: str) -> None:
        self._tell_of(unit)

    def _on_usage(self, unit: Unit, before: float) -> None:
        self._tell_of(unit)

    def _tell_of(self, unit: Unit) -> None:
        for listener in self._on_unit_change:
            self._clock.soon(partial(listener, unit), LISTENERS)

    def _fit_robbed(self, hole: Position, item: Item, hours: float) -> None:
        if hours:
            raise self._only_in_networks("take time over a cannibalisation")
        hole.install(item, "cannibalisation")

    @staticmethod
    def _only_in_networks(action: str) -> ModelError:
        return ModelError(f"An event type asks to {action}, which only a network can do. Run it with simulate.")

    @staticmethod
    def _require_removed(item: Item) -> None:
        if item.position:
            raise ValueError(f"Can't send this {item.name!r} for repair: it is still installed. Remove it.")

    def _added_supply(self, before: str, position: Position, site: str) -> Item | float:
        """What the first added source that has something gives: an item, or a new one's life fraction. Else zero."""
        for source in self._sources.get(before, ()):
            holder = position.holder
            need = Need(position.name, holder.item if isinstance(holder, Unit) else holder.name, site)
            need.position = position
            if spare := source(need):
                if not isinstance(spare, Item) and not 0 < spare <= 1:
                    raise ValueError(f"A source must return True, False, an Item or a fraction up to 1, not {spare}.")
                self.record("added_source", need.item, need.card)
                return spare if isinstance(spare, Item) else float(spare)
        return 0.0

    def _site(self, name: str) -> Site:
        if name not in self._sites:
            row = self.model.site(name)
            site = self._sites[name] = Site(name, Shop(self._clock, row.repair_channels))
            site.supplier = self._site(row.supplier) if row.supplier else None
        return self._sites[name]

    def _run(self, events: Sequence[EventType]) -> None:
        seen: Counter[str] = Counter()
        for order, event in enumerate(events):
            rng = self._stream("event", event.label(), seen[event.label()])
            seen[event.label()] += 1
            self._order[self._clock.process(self._process_of(event, rng))] = EVENT_TYPES + order
        self._clock.process(self._close_each_period())
        self._clock.run(self._over)
        self._close_periods(slice(self._recorder.period, None))
        self._recorder.finish()

    def _process_of(self, event: EventType, rng: np.random.Generator) -> Process:
        process = event.process(self, rng)
        if inspect.isgenerator(process):
            yield from process

    def _close_each_period(self) -> Process:
        for period, time in enumerate(self._resolved.period_ends.tolist()):
            self._recorder.period = period
            yield self._clock.at(time, BOOKKEEPING)
            self._close_periods(slice(period, period + 1))
        self._end()

    def _close_periods(self, periods: slice) -> None:
        for inventory in self._inventories:
            inventory.accrue_holding()
        self._recorder.close(periods, [inventory.good for inventory in self._inventories])

    def _end(self) -> None:
        if not self._over.triggered:
            self._over.succeed()

    def _stream(self, *name: Any) -> np.random.Generator:
        return named_stream(self._seed, self._replication, *name)

    @staticmethod
    def _spelling(name: str, names: Iterable[str], noun: str) -> str:
        known = {other.casefold(): other for other in names}
        if name.strip().casefold() not in known:
            hint = did_you_mean(name, known.values())
            raise ModelError(f"An event type asks for {quoted(name)}, which is no {noun} in this study.{hint}")
        return known[name.strip().casefold()]
