"""What a joint plan may do, part by part and card by card. Times are hours since the start."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sustainsim.core.dates import hours_between
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.schema import ItemRow
from sustainsim.resolved.assemblies import with_sealed_assemblies
from sustainsim.resolved.fleet import ResolvedFleet, Sale
from sustainsim.resolved.groups import copies_within
from sustainsim.resolved.obsolescence import goes_obsolete, last_order_date
from sustainsim.resolved.sockets import SocketGroup, socket_groups
from sustainsim.resolved.stores import holding_of
from sustainsim.resolved.supply import Supply, redesign_cost


class Offer(NamedTuple):
    """The terms of a last buy. ``row`` is of what is bought, which may be an alternate."""

    row: ItemRow
    time: float
    price: float
    setup: float
    site: str


class Substitute(NamedTuple):
    """The terms on which another part can be qualified."""

    setup: float
    price: float
    lasts: float


@dataclass(frozen=True)
class Part:
    """The lines of one part that draw on the same stock."""

    item: str
    lines: tuple[int, ...]
    cards: tuple[int, ...]  # of those lines
    groups: tuple[tuple[SocketGroup, ...], ...]  # by line
    obsolete_at: float
    sales: tuple[Sale, ...]  # those that the model already has
    stock: float  # with its share of any that other parts also draw on
    receipts: tuple[tuple[float, float], ...]  # times and quantities, as are the drains
    drains: tuple[tuple[float, float], ...]  # withdrawals, inspections and degradation
    loss_per_year: float
    holding: float  # of one, for a year
    harvestability: float
    offer: Offer | None
    substitute: Substitute | None


@dataclass(frozen=True)
class Card:
    """A card type, with what can be done about it as a whole."""

    item: str
    members: tuple[tuple[int, int], ...]  # each part on it, and the place of this card among that part's
    redesign_cost: float
    lead_time: float
    redesign_times: tuple[float, ...]  # empty if it can't be redesigned
    obsolescence: tuple[tuple[float, float], ...]  # when its parts go obsolete, and how long their replacements last
    spares: int
    holding: float
    offer: Offer | None


@dataclass(frozen=True)
class Problem:
    """All that the joint plan chooses from."""

    fleet: ResolvedFleet
    years: tuple[float, ...]  # the start and its anniversaries
    parts: tuple[Part, ...]
    cards: tuple[Card, ...]

    @property
    def horizon(self) -> float:
        """The end of support."""
        return self.fleet.horizon

    @property
    def calendar_years(self) -> range:
        """Those in which anything can be spent."""
        return range(math.floor(self.fleet.settings.start), math.floor(self.fleet.date(self.horizon) - SAME_DATE) + 1)

    def year_of(self, time: float) -> int:
        """Its place among the calendar years."""
        years = self.calendar_years
        return min(math.floor(self.fleet.date(time) + SAME_DATE), years[-1]) - years.start

    def worth(self, times: np.ndarray | float) -> np.ndarray:
        """The discount factor at each time."""
        return self.fleet.settings.discounting.factor(self.fleet.dates(np.asarray(times)))

    def years_held(self, since: np.ndarray | float) -> np.ndarray:
        """The discounted years from each time to the end."""
        dates = self.fleet.dates(np.asarray(since))
        return self.fleet.settings.discounting.annuity(dates, self.fleet.date(self.horizon))


def joint_problem(fleet: ResolvedFleet) -> Problem:
    """The parts that can run out before the plan's horizon, and the cards that hold them."""
    builder = _Builder(fleet)
    parts = tuple(builder.part(lines) for lines in builder.pools.values())
    members = defaultdict(list)
    for number, part in enumerate(parts):
        for place, card in enumerate(part.cards):
            members[card].append((number, place))
    cards = tuple(builder.card(index, members[index], parts) for index in range(len(fleet.cards)))
    return Problem(fleet, builder.years, parts, cards)


class _Builder:
    def __init__(self, fleet: ResolvedFleet) -> None:
        self.fleet, self.model = fleet, with_sealed_assemblies(fleet.model)
        self.supply, self.start, self.costs = Supply(self.model), fleet.settings.start, fleet.settings.costs
        self.years = tuple(
            HOURS_PER_YEAR * float(n) for n in range(math.ceil(fleet.horizon / HOURS_PER_YEAR - SAME_DATE))
        )
        self.groups: dict[int, list[SocketGroup]] = defaultdict(list)
        for group in socket_groups(fleet):
            self.groups[group.line].append(group)
        self.sites = {(row.item, row.parent): row.draws_from or () for row in self.model.rows("bom")}
        self.pools: dict[tuple[str, tuple[str, ...]], list[int]] = defaultdict(list)
        self.claims: dict[int, float] = defaultdict(float)
        for number in self.groups:
            self.pools[fleet.lines[number].item, self._sites_of(number)].append(number)
            for store in fleet.lines[number].stores:
                self.claims[store] += self._typical_demand([number])
        self.receipts, self.drains = self._movements()

    def _sites_of(self, number: int) -> tuple[str, ...]:
        line = self.fleet.lines[number]
        return self.sites.get((line.item, self.fleet.cards[line.card].item), ())

    def _typical_demand(self, lines: list[int]) -> float:
        groups = (group for number in lines for group in self.groups[number])
        return sum(1e-12 + g.copies * (g.until - g.opens) / (g.life.mean * g.stretch) for g in groups)

    def _movements(self) -> tuple[dict[int, Counter[float]], dict[int, Counter[float]]]:
        """By store and time: what is delivered, and what goes for any reason but a failure or a loss."""
        fleet = self.fleet
        receipts: dict[int, Counter[float]] = defaultdict(Counter)
        drains: dict[int, Counter[float]] = defaultdict(Counter)
        for action in fleet.schedule:
            if action.action in ("receive", "withdraw") and action.targets:
                (receipts if action.action == "receive" else drains)[action.targets[0]][action.time] += action.quantity
        for time, store in fleet.degradation_times():
            drains[store][time] += 1
        for time, number in fleet.inspection_times():
            for store in fleet.inspections[number].stores:
                if fleet.stores[store].kind == "part" and time >= fleet.stores[store].opens:
                    drains[store][time] += fleet.inspections[number].takes
        return receipts, drains

    def part(self, lines: list[int]) -> Part:
        first, stores = self.fleet.lines[lines[0]], self.fleet.stores
        shares = {store: min(1.0, round(self._typical_demand(lines) / self.claims[store], 9)) for store in first.stores}

        def shared_out(moves: dict[int, Counter[float]]) -> tuple[tuple[float, float], ...]:
            return tuple(sorted((t, n * share) for store, share in shares.items() for t, n in moves[store].items()))

        site = next(iter(self._sites_of(lines[0])), "")
        offers = [self._offer(item, site) for item in (first.item, *self.supply.alternates(first.item))]
        offer = min(filter(None, offers), key=self._discounted_price, default=None)
        return Part(
            item=first.item,
            lines=tuple(lines),
            cards=tuple(self.fleet.lines[number].card for number in lines),
            groups=tuple(tuple(self.groups[number]) for number in lines),
            obsolete_at=first.obsolete_at,
            sales=first.sales,
            stock=sum(stores[store].quantity * share for store, share in shares.items()),
            receipts=shared_out(self.receipts),
            drains=shared_out(self.drains),
            loss_per_year=stores[first.stores[0]].loss_per_year if first.stores else 0.0,
            holding=self._holding(offer.row.item if offer else first.item, first.stores, self.costs.part_holding.mean),
            harvestability=first.harvestability,
            offer=offer,
            substitute=self._substitute(first.item),
        )

    def card(self, index: int, members: list[tuple[int, int]], parts: tuple[Part, ...]) -> Card:
        card, horizon = self.fleet.cards[index], self.fleet.horizon
        # The refresh of an assembly is also that of every card in it.
        rows = [self.model.item(item) for item in self._refreshed_with(card.item)]
        costs = [redesign_cost(self.model, row.item) for row in rows]
        lead_time, cost = max(row.refresh_time for row in rows), sum(costs) if all(costs) else 0.0
        obsolescence = {
            (parts[number].obsolete_at, self.model.item(parts[number].item).procurement_life or math.inf)
            for number, _ in members
        }
        times = sorted({lead_time, *self.years}) if cost > 0 and members else []
        moved = sum(self.receipts[store].total() - self.drains[store].total() for store in card.stores)
        return Card(
            item=card.item,
            members=tuple(members),
            redesign_cost=cost,
            lead_time=lead_time,
            redesign_times=tuple(time for time in times if lead_time <= time < horizon),
            obsolescence=tuple(sorted(obsolescence)),
            spares=max(0, sum(self.fleet.stores[store].quantity for store in card.stores) + moved),
            holding=self._holding(card.item, card.stores, self.costs.card_holding.mean),
            offer=self._offer(card.item, "") if members and self.model.lines_of(card.item) else None,
        )

    def _refreshed_with(self, card: str) -> list[str]:
        if not any(self.model.lines_of(line.item) for line in self.model.lines_of(card)):
            return [card]
        cards = {card_type.item for card_type in self.fleet.cards}
        return [item for item in copies_within(self.model, card) if item in cards]

    def _holding(self, item: str, stores: tuple[int, ...], default: float) -> float:
        holding = holding_of(self.model, item, self.fleet.stores[stores[0]].site if stores else "")
        return default if holding is None else holding

    def _discounted_price(self, offer: Offer) -> float:
        return offer.price * self.fleet.settings.discounting.factor(self.fleet.date(offer.time))

    def _offer(self, item: str, site: str) -> Offer | None:
        row, terms = self.model.item(item), self.supply.buy_terms(item)
        time = 0.0  # what stays on sale, such as a spare card, is bought at the start
        if goes_obsolete(row):
            time = max(0.0, hours_between(self.start, last_order_date(row)))
        if terms.price is None or not self.supply.is_offered(item) or time >= self.fleet.horizon:
            return None
        return Offer(row, time, terms.price.mean, terms.setup.mean, site)

    def _substitute(self, item: str) -> Substitute | None:
        option = self.supply.options(item).get("substitute")
        if option is None or (price := self.supply.substitute_price(item)) is None:
            return None
        return Substitute(option.setup_cost, price, option.extends or math.inf)
