"""The End of Maintenance policy: every failure is served at once from finite spares, or a card is lost."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby

import numpy as np
import simpy

from sustainsim.core.streams import draws
from sustainsim.engines.process.assembly import Card
from sustainsim.engines.process.built_in import built_in_events
from sustainsim.engines.process.clock import FAILURES
from sustainsim.engines.process.event_type import EventType, Process
from sustainsim.engines.process.history import History
from sustainsim.engines.records.fleet import FleetBatch
from sustainsim.plans.plan import FleetPlan


def run_histories(
    plan: FleetPlan, seed: int, histories: range, traced: bool = False, events: Sequence[EventType] = ()
) -> FleetBatch:
    batch = FleetBatch.blank(plan, histories)
    for row in range(len(histories)):
        FleetHistory(plan, seed, batch, row, traced).run(events)
    return batch


class FleetHistory(History):
    """Each card is a process that sleeps until its next socket fails."""

    _plan: FleetPlan

    def __init__(self, plan: FleetPlan, seed: int, batch: FleetBatch, row: int, traced: bool) -> None:
        super().__init__(plan, seed, batch.ledger, row, traced)
        self._batch = batch
        self._types = {card.item: index for index, card in enumerate(plan.cards)}
        self._sockets = [[line for line in card.lines for _ in range(plan.lines[line].quantity)] for card in plan.cards]
        self._fleet: list[dict[Card, None]] = [{} for _ in plan.cards]
        self._lost = [0] * len(plan.cards)
        self._designed_out = batch.designed_out[row]
        self._life_draws: dict[tuple[int, int], Iterator[float]] = {}
        self._serials = 0

    def run(self, events: Sequence[EventType]) -> None:
        for index, cohort in enumerate(self._plan.cohorts):
            if cohort.born <= 0:
                self._enter_service(index, cohort.count, cohort.born)
        self._run([*built_in_events(self._plan), *events])
        self._batch.emptied[self._row] = [stock._emptied for stock in self._stocks]
        self._batch.in_service[self._row] = [len(cards) for cards in self._fleet]

    def cards(self, item: str | None = None) -> list[Card]:
        if item is not None:
            return list(self._fleet[self._type(item)])
        return sorted((card for cards in self._fleet for card in cards), key=lambda card: card._serial)

    def field(self, item: str, quantity: int, cohort: int | None = None) -> None:
        kind, cohorts = self._type(item), self._plan.cohorts
        if cohort is None:
            cohort = next(index for index, other in enumerate(cohorts) if other.card == kind)
        if cohorts[cohort].card != kind:
            raise ValueError(f"Cohort {cohort} is not of {item!r}.")
        self._enter_service(cohort, quantity, self.now)
        self.record("field", card=self._plan.cards[kind].item, quantity=quantity)

    def retire(self, cards: Iterable[Card], harvest: bool = True) -> None:
        for item, alike in groupby(list(cards), lambda card: card.item):
            retired = 0
            for card in (card for card in alike if card.in_service):
                self._leave_service(card, harvest)
                retired += 1
            self.record("retire", card=item, quantity=retired)

    def refresh(self, item: str) -> None:
        kind = self._type(item)
        going = [self._plan.lines[line].obsolete_at <= self.now for line in self._sockets[kind]]
        sockets = np.flatnonzero(going)
        for card in list(self._fleet[kind]):
            self._harvest(card, sockets.tolist())
            card._due[sockets] = math.inf
        self._designed_out[np.array(self._sockets[kind], int)[sockets]] = True
        self.charge_actions("refresh")
        self.record("refresh", card=self._plan.cards[kind].item)

    def fail(self, card: Card, item: str) -> None:
        lines = [self._plan.lines[line] for line in self._sockets[self._types[card.item]]]
        item = self._spelling(item, (line.item for line in lines), f"failing part of {card.item}")
        sockets = [n for n, line in enumerate(lines) if line.item == item and line.obsolete_at <= self.now]
        if card.in_service and (working := [n for n in sockets if self.now < card._due[n] < math.inf]):
            card._due[working[0]] = self.now
            self._wake(card)

    def _type(self, item: str) -> int:
        return self._types[item if item in self._types else self._spelling(item, self._types, "card type")]

    def _enter_service(self, index: int, count: int, born: float) -> None:
        cohort = self._plan.cohorts[index]
        card_type = self._plan.cards[cohort.card]
        due = np.full((count, len(self._sockets[cohort.card])), math.inf)
        lives, first = np.ones_like(due), 0
        for number, life in zip(card_type.lines, cohort.lives, strict=True):
            line = self._plan.lines[number]
            columns, first = slice(first, first + line.quantity), first + line.quantity
            if self._designed_out[number]:
                continue
            rng = self._stream("first lives", card_type.item, line.item, self._serials)
            life_of = life.sample(rng, count * line.quantity)
            due_at = born + life_of * cohort.stretch
            free = np.flatnonzero(due_at <= line.obsolete_at)
            while free.size:
                life_of[free] = life.sample(rng, free.size)
                due_at[free] += life_of[free] * cohort.stretch
                free = free[due_at[free] <= line.obsolete_at]
            due[:, columns], lives[:, columns] = (
                due_at.reshape(count, line.quantity),
                life_of.reshape(count, line.quantity),
            )
        for row in range(count):
            card = Card(card_type.item, cohort.site, born, index, True, self._serials + row, due[row], lives[row])
            self._fleet[cohort.card][card] = None
            self._wake(card)
        self._serials += count

    def _wake(self, card: Card) -> None:
        """Has the card's process look again for its next failure."""
        if card._process is None or not card._process.is_alive:
            if card._due.size and card._due.min() <= self._plan.horizon:
                card._process = self._clock.process(self._serve_out(card))
        elif card._process is not self._clock.active_process:
            card._process.interrupt()

    def _serve_out(self, card: Card) -> Process:
        lines = self._sockets[self._types[card.item]]
        while card.in_service:
            socket = int(card._due.argmin())
            due = float(card._due[socket])
            if due > self._plan.horizon:
                return
            try:
                yield self._clock.at(due, FAILURES + (lines[socket] << 32) + card._serial)
            except simpy.Interrupt:
                continue
            if card.in_service and card._due[socket] == due:
                self._repair(card, socket, lines[socket])

    def _repair(self, card: Card, socket: int, number: int) -> None:
        """Tries each source in turn."""
        line = self._plan.lines[number]
        card_stores = self._plan.cards[line.card].stores
        pools = (line.pool,) if line.pool >= 0 else ()
        for source, stores in (
            ("spare_part", line.stores),
            ("spare_card", card_stores),
            ("harvested_part", pools),
            ("eom", ()),
        ):
            if source == "spare_card":
                shortage = self._batch.first_shortage
                shortage[self._row] = np.fmin(shortage[self._row], self.now)
            if fraction := self._added_supply(source, line.item, card.item, card.site):
                self._charge_repair()
                self._install(card, socket, number, fraction)
                return
            for stock in (self._stocks[store] for store in stores):
                if (fraction := stock._issue()) is None:
                    continue
                self._charge_repair()
                self.record(source, line.item, card.item, stock.site)
                if source == "spare_card":
                    self._swap(card)
                else:
                    self._install(card, socket, number, fraction)
                return
        self._end_of_maintenance(card, number)

    def _swap(self, card: Card) -> None:
        lines = self._sockets[self._types[card.item]]
        self._harvest(card, range(len(lines)))
        for socket, number in enumerate(lines):
            self._install(card, socket, number, 1.0)

    def _install(self, card: Card, socket: int, number: int, fraction: float) -> None:
        if self._designed_out[number]:
            return
        cohort, line = self._plan.cohorts[card.cohort], self._plan.lines[number]
        if (key := (card.cohort, number)) not in self._life_draws:
            life = cohort.lives[self._plan.cards[cohort.card].lines.index(number)]
            self._life_draws[key] = draws(life, self._stream("lives", card.item, line.item, card.cohort))
        full = next(self._life_draws[key])
        due = self.now + full * fraction * cohort.stretch
        while due <= line.obsolete_at:
            full = next(self._life_draws[key])
            due += full * cohort.stretch
        card._due[socket], card._lives[socket] = due, full

    def _end_of_maintenance(self, card: Card, number: int) -> None:
        plan, line = self._plan, self._plan.lines[number]
        first_eom = self._batch.first_eom[self._row]
        first_eom[number] = np.fmin(first_eom[number], self.now)
        if plan.refresh_at_eom:
            self.refresh(card.item)
            return
        self._lost[line.card] += 1
        self.record("eom", line.item, card.item)
        if card.in_service:
            self._leave_service(card, harvest=True)
        if plan.until == "first-eom" or (plan.until == "card-lost" and not self._fleet[line.card]):
            self._end()

    def _leave_service(self, card: Card, harvest: bool) -> None:
        card.in_service = False
        del self._fleet[self._types[card.item]][card]
        if harvest:
            self._harvest(card, range(len(card._due)))

    def _harvest(self, card: Card, sockets: Iterable[int]) -> None:
        """The part that has just failed has no life left, so it is passed over like any such part."""
        if not self._plan.settings.policy.harvest:
            return
        lines, stretch = self._sockets[self._types[card.item]], self._plan.cohorts[card.cohort].stretch
        harvested, now = 0, self.now
        for socket in sockets:
            line, due = self._plan.lines[lines[socket]], float(card._due[socket])
            if line.harvestability and line.obsolete_at <= now < due < math.inf:
                remaining = (due - now) / stretch
                self._stocks[line.pool]._shelve(line.harvestability * remaining / float(card._lives[socket]))
                harvested += 1
        self.record("harvest", card=card.item, quantity=harvested)

    def _close_books(self, periods: slice) -> None:
        super()._close_books(periods)
        self._batch.lost[self._row, periods] = self._lost
