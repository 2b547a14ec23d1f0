"""The End of Maintenance policy: every failure is served at once from finite spares, or a card is lost."""

import gc
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import groupby

import numpy as np

from sustainsim.engines.process.built_in import built_in_events
from sustainsim.engines.process.card import Card
from sustainsim.engines.process.event_type import EventType, Process
from sustainsim.engines.process.history import History
from sustainsim.engines.process.inventory import Inventory
from sustainsim.engines.process.item import Item, Position
from sustainsim.engines.process.line import Line, Pacer
from sustainsim.engines.process.shop import find_faults
from sustainsim.engines.process.sparse_unit import SparseUnit
from sustainsim.engines.process.unit import Unit
from sustainsim.engines.records.fleet import FleetBatch
from sustainsim.engines.records.network import GONE, IN_REPAIR
from sustainsim.reliability.uncertain import batch_of
from sustainsim.resolved import costs
from sustainsim.resolved.fleet import ResolvedFleet
from sustainsim.resolved.obsolescence import is_designed_out

_OBJECTS_PER_COLLECTION = 1_000_000


def run_histories(
    resolved: ResolvedFleet, seed: int, histories: range, traced: bool = False, events: Sequence[EventType] = ()
) -> FleetBatch:
    """Runs these histories, one after another."""
    batch = FleetBatch.blank(resolved, histories)
    for row in range(len(histories)):
        with _rare_garbage_collection():
            FleetHistory(resolved, seed, batch, row, traced).run(events)
    return batch


@contextmanager
def _rare_garbage_collection() -> Iterator[None]:
    """A large fleet is a million lasting objects, and Python would spend a third of the run on searching them."""
    usual = gc.get_threshold()
    if not 0 < usual[0] < _OBJECTS_PER_COLLECTION:
        yield
        return
    gc.set_threshold(_OBJECTS_PER_COLLECTION, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class FleetHistory(History):
    """Each card is a unit. A part that can still be bought is replaced for free, and no record is kept of that."""

    _resolved: ResolvedFleet

    def __init__(self, resolved: ResolvedFleet, seed: int, batch: FleetBatch, row: int, traced: bool) -> None:
        super().__init__(resolved, seed, batch.ledger, row, traced)
        self._batch = batch
        self._types = {card.item: index for index, card in enumerate(resolved.cards)}
        self._lines = [self._lines_of(cohort) for cohort in range(len(resolved.cohorts))]
        self._in_service: Counter[str] = Counter()
        self._lost = [0] * len(resolved.cards)
        self._fieldings: Counter[int] = Counter()
        self._swaps = 0

    def run(self, events: Sequence[EventType]) -> None:
        """Runs to the end, and fills in this history's row of the batch."""
        for index, cohort in enumerate(self._resolved.cohorts):
            if cohort.born <= 0:
                self._field_cohort(index, cohort.count, cohort.born)
        self._run([*built_in_events(self._resolved), *events])
        batch, row = self._batch, self._row
        batch.emptied[row] = [inventory.emptied for inventory in self._inventories]
        batch.in_service[row] = [self._in_service[card.item] for card in self._resolved.cards]
        batch.designed_out[row] = True
        batch.designed_out[row, [line.number for lines in self._lines for line in lines if not line.designed_out]] = 0

    def replace(self, position: Position, reason: str) -> None:
        unit = position.unit
        item = position.remove(reason)
        if not self._is_free(position.line):
            self._diagnose(item, unit.site, position)
        self.refill(position)

    def send_for_repair(self, item: Item, site: str) -> None:
        self._require_removed(item)
        self._diagnose(item, self.site(site).name, None)

    def _diagnose(self, item: Item, site: str, position: Position | None) -> None:
        """Discards a faulty part. A sound one goes back to stock, or with no stock, to where it came from."""
        diagnosis = self._site(site).shop.diagnose(item)
        home = self._home_of(item.name, site, position)
        if diagnosis.faulty or item.failed or diagnosis.route == "discard":
            if home:
                home.meters.move(GONE, 1)
        elif home and diagnosis.hours:
            self._clock.process(self._test(item, home, diagnosis.hours))
        elif home:
            home.put(item)
        elif position:
            position.install(item, "no fault found")

    def refill(self, position: Position) -> None:
        unit = position.unit
        if position.item or not unit.in_service:
            return
        if self._is_free(position.line):
            position.install(Item(position.name))
            return
        line = self._resolved.lines[position.line.number]
        if self._buys(position.line.number):
            self.record("spare_part", position.name, unit.item)
            position.install(Item(position.name))
            return
        if self._supply(unit, position, "spare_part", line.stores):
            return
        self._note_shortage()
        if not (
            self._supply(unit, position, "spare_card", self._resolved.cards[line.card].stores)
            or self._supply(unit, position, "harvested_part", (line.pool,) if line.pool >= 0 else ())
            or self._supply(unit, position, "eom", ())
        ):
            self._end_of_maintenance(unit, position.line.number)

    def field(self, item: str, quantity: int, cohort: int | None = None) -> None:
        item, cohorts = self._unit_type(item), self._resolved.cohorts
        if cohort is None:
            cohort = next(index for index, other in enumerate(cohorts) if other.card == self._types[item])
        if cohorts[cohort].card != self._types[item]:
            raise ValueError(f"Cohort {cohort} is not of {item!r}.")
        self._field_cohort(cohort, quantity, self.now)
        self.record("field", card=item, quantity=quantity)

    def retire(self, cards: Iterable[Card], harvest: bool = True) -> None:
        for item, alike in groupby(list(cards), lambda card: card.item):
            retired = 0
            for unit in alike:
                if isinstance(unit, Unit) and unit.in_service:
                    self._leave_service(unit, harvest)
                    retired += 1
            self.record("retire", card=item, quantity=retired)

    def refresh(self, item: str, cohorts: Iterable[int] | None = None) -> None:
        item, resolved = self._unit_type(item), self._resolved
        chosen = range(len(resolved.cohorts)) if cohorts is None else cohorts
        card = self._types[item]
        gone = {n for n in resolved.cards[card].lines if is_designed_out(resolved.lines[n].obsolete_at, self.now)}
        going = {
            cohort: [index for index, line in enumerate(self._lines[cohort]) if line.number in gone]
            for cohort in chosen
            if resolved.cohorts[cohort].card == card
        }
        units = [unit for unit in self._units if unit.cohort in going]
        for unit in units:
            self._harvest(unit, going[unit.cohort])
        for cohort, indices in going.items():
            for index in indices:
                self._lines[cohort][index].designed_out = True
        for unit in units:
            unit.design_out(going[unit.cohort])
        if (cost := resolved.cards[card].refresh_cost) is None:
            self._recorder.charge_event(costs.REFRESH)
        else:
            self.charge("refresh", cost)
        self.record("refresh", card=item)

    def _draw_lives(self) -> tuple[np.ndarray, np.ndarray]:
        shapes, scales, clocks = self._resolved.life_sampler.draw(self._seed, self._only_this)
        self._clocks = clocks[0]
        return shapes[0], scales[0]

    def _new_spare(self, item: str) -> Item:
        return Item(item)

    def _unit_type(self, item: str) -> str:
        return item if item in self._types else self._spelling(item, self._types, "card type")

    def _part_name(self, unit: Unit, item: str) -> str:
        return self._spelling(item, (line.item for line in self._lines[unit.cohort]), f"failing part of {unit.item}")

    def _is_free(self, line: Line) -> bool:
        obsolete_at = self._resolved.lines[line.number].obsolete_at
        return line.designed_out or (obsolete_at > 0 and self._clock.now <= obsolete_at)

    def _buys(self, number: int) -> bool:
        """Pays for a substitute or an alternate for this line, and for its fitting, if one is on sale now."""
        for since, until, price in self._resolved.lines[number].sales:
            if since < self.now <= until:
                self._recorder.charge_event(costs.REPAIR)
                if price:
                    self.charge("substitute", price)
                return True
        return False

    def _on_failure(self, unit: Unit, index: int) -> None:
        assert isinstance(unit, SparseUnit)
        line, swaps = self._lines[unit.cohort][index], self._swaps
        self._serve(unit, index)
        # The rest of a batch goes on the same card, so a spare card, a refresh or the card's loss ends it.
        for _ in range(line.batch_size() - 1):
            if self._is_free(line) or self._swaps > swaps or not unit.in_service:
                break
            self._serve(unit, index)

    def _serve(self, unit: SparseUnit, index: int) -> None:
        if self._is_watched(unit) or not unit.is_unseen(index) or not self._replace_unseen(unit, index):
            super()._on_failure(unit, index)

    def _is_watched(self, unit: Unit) -> bool:
        """Whether an event type's own code could run in the middle of an ordinary repair."""
        if self._on_removal or self._on_installation or self._recorder.observers:
            return True
        return self._has_early_sources or self._site(unit.site).shop.diagnose is not find_faults

    def _replace_unseen(self, unit: SparseUnit, index: int) -> bool:
        """What ``replace`` would do with the model's own spares, but making no objects. False if there is none."""
        of_cohort = self._lines[unit.cohort][index]
        if self._is_free(of_cohort):
            unit.replace_unseen(index, 1.0)
            return True
        line = self._resolved.lines[of_cohort.number]
        source = "spare_part"
        bought = bool(line.sales) and self._buys(of_cohort.number)
        spare = 1.0 if bought else self._take_unbuilt(line.stores)
        if not spare:
            self._note_shortage()
            source, spare = "spare_card", self._take_unbuilt(self._resolved.cards[line.card].stores)
        if not spare and line.pool >= 0:
            source, spare = "harvested_part", self._inventories[line.pool].take_unbuilt()
        if not spare:
            return False
        if line.stores:
            self._inventories[line.stores[0]].meters.move(GONE, 1)
        if not bought:
            self._recorder.charge_event(costs.REPAIR)
        self._recorder.record(source)
        if source == "spare_card":
            self._swap_card(unit, index)
        else:
            unit.replace_unseen(index, spare)
        return True

    def _take_unbuilt(self, stores: Sequence[int]) -> Item | float:
        for store in stores:
            if spare := self._inventories[store].take_unbuilt():
                return spare
        return 0.0

    def _note_shortage(self) -> None:
        if math.isnan(self._batch.first_shortage[self._row]):
            self._batch.first_shortage[self._row] = self.now

    def _lines_of(self, index: int) -> list[Line]:
        """A cohort's lines, each repeated for every position that it has on a card."""
        cohort, lines = self._resolved.cohorts[index], []
        card = self._resolved.cards[cohort.card]
        for number, life in zip(card.lines, cohort.lives, strict=True):
            line = self._resolved.lines[number]
            of_cohort = self._line(line.item, number, life, card.item, line.item, index, rank=number << 32)
            of_cohort.designed_out, of_cohort.batch = life is None, batch_of(life)
            if of_cohort.life and (clock := self._resolved.life_sampler.clock(life)):
                of_cohort.pacer = Pacer(self._clocks[[0, clock]], of_cohort.life, cohort.stretch, self._clock)
            lines += [of_cohort] * line.quantity
        return lines

    def _field_cohort(self, index: int, count: int, born: float) -> None:
        cohort, lines = self._resolved.cohorts[index], self._lines[index]
        card = Card(self._resolved.cards[cohort.card].item, cohort.site, born, index)
        lives, due = np.full((2, count, len(lines)), math.inf)
        first = 0
        for line, alike in groupby(lines):
            columns = slice(first, first := first + len(list(alike)))
            if not line.designed_out:
                rng = self._stream("first lives", card.item, line.item, index, self._fieldings[index])
                shape = lives[:, columns].shape
                lives[:, columns], due[:, columns] = _in_place(line, rng, shape, born, cohort.stretch)
                if line.pacer:
                    line.pacer.in_place(lives[:, columns], due[:, columns])
        new_at = np.subtract((due - self.now) / cohort.stretch, lives, out=np.zeros_like(due), where=due < math.inf)
        self._fieldings[index] += 1
        self._in_service[card.item] += count
        for n in range(count):
            self._enter_service(SparseUnit(card, self._upkeep, cohort.stretch, lines, due[n], lives, new_at, n))

    def _home_of(self, item: str, site: str, position: Position | None) -> Inventory | None:
        """Where a removed part goes: the first store that its line draws on, else its site's or any other."""
        if position:
            return next((self._inventories[n] for n in self._resolved.lines[position.line.number].stores), None)
        kept = (stock for stock in self._inventories if stock.item == item and stock.kind != "harvested")
        return self._site(site).inventories.get(item) or next(kept, None)

    def _test(self, item: Item, home: Inventory, hours: float) -> Process:
        home.meters.move(IN_REPAIR, 1)
        yield self._clock.timeout(hours)
        home.meters.move(IN_REPAIR, -1)
        yield home.put(item)

    def _supply(self, unit: Unit, position: Position, source: str, stores: Sequence[int]) -> bool:
        """Fills a hole from the sources that were added before ``source``, or from its stores."""
        if self._sources and (added := self._added_supply(source, position, unit.site)):
            self._recorder.charge_event(costs.REPAIR)
            position.install(added if isinstance(added, Item) else _with_fraction(position.name, added))
            return True
        for inventory in (self._inventories[store] for store in stores):
            if spare := inventory.take():
                self._recorder.charge_event(costs.REPAIR)
                self.record(source, position.name, unit.item, inventory.site)
                if source == "spare_card":
                    self._swap_card(unit, position.index)
                else:
                    # An alternate, or a spare from the endless shelf of a buy, takes the name of the line.
                    position.install(spare if spare.name == position.name else Item(position.name))
                return True
        return False

    def _swap_card(self, unit: Unit, failed: int) -> None:
        """The spare card takes the place of the failed one, so every part is new."""
        assert isinstance(unit, SparseUnit)
        self._swaps += 1
        indices, watched = range(len(self._lines[unit.cohort])), self._is_watched(unit)
        self._harvest(unit, (index for index in indices if index != failed))
        for index in indices:
            if not watched and unit.is_unseen(index):
                unit.replace_unseen(index, 1.0)
                continue
            position = unit.position(index)
            if position.item:
                position.remove("spare_card")
            position.install(Item(position.name), "spare_card")

    def _end_of_maintenance(self, unit: Unit, number: int) -> None:
        resolved, line = self._resolved, self._resolved.lines[number]
        first_eom = self._batch.first_eom[self._row]
        first_eom[number] = np.fmin(first_eom[number], self.now)
        if resolved.refresh_at_eom:
            self.refresh(unit.item)
            return
        self._lost[line.card] += 1
        self.record("eom", line.item, unit.item)
        if unit.in_service:
            self._leave_service(unit, harvest=True)
        if resolved.until == "first-eom" or (resolved.until == "card-lost" and not self._in_service[unit.item]):
            self._end()

    def _leave_service(self, unit: Unit, harvest: bool) -> None:
        unit.leave_service()
        del self._units[unit]
        self._in_service[unit.item] -= 1
        if harvest:
            self._harvest(unit, range(len(self._lines[unit.cohort])))

    def _harvest(self, unit: Unit, indices: Iterable[int]) -> None:
        """Puts the obsolete parts that have life left in their pools."""
        if not self._resolved.settings.policy.harvest:
            return
        assert isinstance(unit, SparseUnit)
        lines, harvested, now = self._lines[unit.cohort], 0, self.now
        for index, share in unit.shares_of_life_left(indices):
            line = self._resolved.lines[lines[index].number]
            if line.harvestability and line.obsolete_at <= now:
                self._inventories[line.pool].receive(min(1.0, line.harvestability * share))
                harvested += 1
        self.record("harvest", card=unit.item, quantity=harvested)

    def _close_periods(self, periods: slice) -> None:
        super()._close_periods(periods)
        self._batch.lost[self._row, periods] = self._lost


def _with_fraction(name: str, fraction: float) -> Item:
    part = Item(name)
    part.renew(fraction)
    return part


def _in_place(
    line: Line, rng: np.random.Generator, shape: tuple[int, ...], born: float, stretch: float
) -> tuple[np.ndarray, np.ndarray]:
    """The lives of the parts in place, and when they fail, in a cohort that has been in service since ``born``."""
    assert line.life
    if line.originals and born < 0:
        lives = line.life.sample_beyond(-born / stretch, rng, math.prod(shape)).reshape(shape)
        return lives, born + lives * stretch
    lives = line.life.sample(rng, math.prod(shape))
    due = born + lives * stretch
    renewed = np.flatnonzero(due <= 0)
    while renewed.size:
        lives[renewed] = line.life.sample(rng, renewed.size)
        due[renewed] += lives[renewed] * stretch
        renewed = renewed[due[renewed] <= 0]
    return lives.reshape(shape), due.reshape(shape)
