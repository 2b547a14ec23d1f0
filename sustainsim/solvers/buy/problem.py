"""Which buys a model needs, and on each path their dates and prices."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sustainsim.core import limits
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, ModelError, Problem, some_of
from sustainsim.core.streams import drawn_for_each
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.schema import (
    ItemRow,
    StockRow,
)
from sustainsim.resolved import orders, population
from sustainsim.resolved.assemblies import bought_whole, with_sealed_assemblies
from sustainsim.resolved.costs import CHARGED_ON, REFRESH
from sustainsim.resolved.obsolescence import (
    goes_obsolete,
    is_designed_out,
    last_order_date,
)
from sustainsim.resolved.population import Group
from sustainsim.resolved.stores import holding_of
from sustainsim.resolved.supply import BuyTerms, OnSale, Supply

# The kinds of cost that the draws on a buy are charged. A refresh costs the same whatever is bought.
ACTIONS = tuple(kind for kind, events in CHARGED_ON.items() if events != (REFRESH,))
KINDS = ("purchase", "setup", "holding", "leftover", "shortage", "resurrection", "units_unavailable", *ACTIONS)
PURCHASE, SETUP, HOLDING, LEFTOVER, SHORTAGE, RESURRECTION, UNAVAILABLE, FIRST_ACTION = range(8)
ZERO = Distribution.constant(0.0)


class Use(NamedTuple):
    """A part in a product, or on one design of a fielded card, and the dates on which that is refreshed."""

    holder: str
    in_product: bool
    quantity: int
    refreshes: tuple[float, ...]


@dataclass(frozen=True)
class Buy:
    row: ItemRow
    terms: BuyTerms
    uses: tuple[Use, ...]
    shelves: tuple[StockRow, ...]  # the buy joins the first
    designed_in: float | None = None  # for a replacement: the date of its refresh
    alternates: tuple[str, ...] = ()  # whose stock counts as its own
    on_sale: tuple[OnSale, ...] = ()  # when an alternate or a substitute serves the fleet's failures

    @property
    def name(self) -> str:
        return self.row.item if self.designed_in is None else f"{self.row.item} (replacement of {self.designed_in:g})"

    @property
    def stocked_as(self) -> tuple[str, ...]:
        """The items whose deliveries and withdrawals touch it. A replacement has none."""
        return (self.row.item, *self.alternates) if self.designed_in is None else ()

    @property
    def stops_production(self) -> bool:
        return self.row.shortage_price is None

    @property
    def loss(self) -> float:
        return max((shelf.loss_per_year for shelf in self.shelves), default=0.0)

    def rounded_up(self, quantity: float) -> int:
        """To what can be ordered."""
        return orders.rounded_up(self.row, quantity)


class Terms(NamedTuple):
    """Each by path and buy. Where a path needs no such buy, it closes as it opens."""

    opens: np.ndarray
    closes: np.ndarray
    stock: np.ndarray
    price: np.ndarray
    setup: np.ndarray
    holding: np.ndarray
    leftover: np.ndarray
    shortage: np.ndarray  # per part; for one that can't be had, per unit
    resurrection: np.ndarray


@dataclass(frozen=True)
class Paths:
    """What is drawn once for each path, before any demand."""

    seed: int
    histories: range
    end: np.ndarray
    terms: Terms
    use_ends: list[np.ndarray]  # for each buy, by path and use
    action_costs: np.ndarray  # by path and kind

    def only(self, buys: list[int]) -> "Paths":
        terms = Terms(*(np.ascontiguousarray(values[:, buys]) for values in self.terms))
        return replace(self, terms=terms, use_ends=[self.use_ends[index] for index in buys])


def end_of(model: Model) -> Distribution:
    if model.settings.end is not None:
        return model.settings.end
    if not model.rows("production"):
        raise ModelError("A buy needs the end of support. Add the setting end, such as end = 2040.")
    return Distribution.constant(max(row.year for row in model.rows("production")) + 1.0)


def _uses_in_products(model: Model, findings: Findings) -> Iterator[tuple[str, Use]]:
    """A refresh changes what is built, unless it is one of only some fielded units."""
    products = [Group(item, 1, 0.0, 0.0) for item in dict.fromkeys(row.item for row in model.rows("production"))]
    refreshes = [row for row, (covered, total) in population.refresh_coverage(model).items() if covered == total]
    whole = bought_whole(model) if products else []
    if inside := [line.item for item in whole for line in model.lines_of(item)]:
        findings.warn(
            f"For production, {some_of(whole, 3)} has a price and goes obsolete, so it is bought whole, and what it"
            f" holds is not: {some_of(inside, 3)}. If you build it yourself, leave its price blank."
        )
    model = model.without_contents(whole)
    for group in population.with_contents(model, products):
        for line in population.parts_in(model, group.item):
            dates = tuple(row.date for row in refreshes if row.item in group.inside or row.item == line.item)
            yield line.item, Use(group.unit, True, group.count * line.quantity, dates)


def _uses_in_fleet(model: Model) -> Iterator[tuple[str, Use]]:
    """Once for each design of each card."""
    groups = population.with_contents(model, population.fielded_groups(model))
    for design, group in {name: group for group, name in population.designs(model, groups).items()}.items():
        for line in population.parts_in(model, group.item):
            yield line.item, Use(design, False, line.quantity, group.refresh_dates(line.item))


def candidate_buys(model: Model, findings: Findings) -> list[Buy]:
    """A buy for every part in use that goes obsolete, and for each replacement that a refresh might bring."""
    population.refuse_kits(model, findings)
    if not model.rows("production") and not population.fielded_groups(model):
        findings.error("There is no demand. Add a fleet table, or a production table with item, year and demand.")
    findings.raise_errors()
    uses: dict[str, Counter[tuple[str, bool, tuple[float, ...]]]] = defaultdict(Counter)
    for item, use in (*_uses_in_products(model, findings), *_uses_in_fleet(with_sealed_assemblies(model))):
        uses[item][use.holder, use.in_product, use.refreshes] += use.quantity
    shelves = defaultdict(list)
    for shelf in model.rows("stock"):
        shelves[shelf.item].append(shelf)
    buys, supply = [], Supply(model)
    for item, quantities in uses.items():
        row = model.item(item)
        if goes_obsolete(row) and not supply.never_runs_out(item):
            own = tuple(Use(holder, product, n, dates) for (holder, product, dates), n in quantities.items())
            replaced = sorted({date for use in own for date in use.refreshes}) if row.procurement_life else []
            others = tuple(supply.dedicated_alternates(item))
            stock = tuple(shelf for name in (item, *others) for shelf in shelves[name])
            buys.append(Buy(row, supply.buy_terms(item), own, stock, None, others, tuple(supply.on_sale(item))))
            buys += [Buy(row, supply.buy_terms(item), own, tuple(shelves[item]), date) for date in replaced]
    return buys


def _windows(model: Model, buy: Buy, obsolete: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """When the buy is made, and when each use stops drawing on it."""
    look_ahead = model.settings.buy.look_ahead / HOURS_PER_YEAR
    lasts = (buy.row.procurement_life or math.inf) / HOURS_PER_YEAR
    opens = obsolete if buy.designed_in is None else np.full(len(end), buy.designed_in + lasts)
    ends = np.zeros((len(end), len(buy.uses)))
    for column, use in enumerate(buy.uses):
        fitted = np.full(len(end), buy.designed_in is None)
        stops, next_obsolete = np.where(fitted, np.inf, -np.inf), obsolete
        for date in use.refreshes:
            replaced = is_designed_out(next_obsolete, date + look_ahead + SAME_DATE)
            stops = np.where(replaced & fitted, date, stops)
            fitted = np.where(replaced, date == buy.designed_in, fitted)
            stops = np.where(replaced & fitted, np.inf, stops)
            next_obsolete = np.where(replaced, date + lasts, next_obsolete)
        ends[:, column] = stops
    opens = np.clip(opens, model.settings.start, end)
    return opens, np.clip(ends, opens[:, None], end[:, None])


def sample_paths(model: Model, buys: list[Buy], seed: int, histories: range) -> Paths:
    settings, count = model.settings, len(histories)

    def drawn(distribution: Distribution | None, *name: str) -> np.ndarray:
        return drawn_for_each(distribution or ZERO, seed, count, histories.start, *name)

    end = np.maximum(drawn(end_of(model), "end"), settings.start)
    years = math.ceil(end.max() - settings.start) if model.rows("production") else 10
    if end.max() - settings.start > limits.YEARS:
        raise ModelError(
            Problem(
                f"setting end: some draws lie past the limit of {limits.YEARS:,} years. Narrow it.",
                *model.setting_place("end"),
            )
        )
    if count * len(buys) * years > limits.BUY_CELLS:
        most = limits.BUY_CELLS // (len(buys) * years)
        raise ModelError(
            f"{count:,} paths are past the limit for {len(buys):,} buys. Ask for at most {most:,} histories."
        )
    movements = defaultdict(list)
    for move in population.schedule_rows(model):
        if move.action in ("receive", "withdraw") and move.date >= settings.start:
            movements[move.item].append(move)
    columns, use_ends = [], []
    for buy in buys:
        row, original = buy.row, buy.designed_in is None
        obsolete = drawn(row.obsolete_on, row.item, "date") if row.obsolete_on else np.full(count, last_order_date(row))
        opens, ends = _windows(model, buy, obsolete, end)
        stock = np.full(count, float(original * sum(shelf.quantity for shelf in buy.shelves)))
        for move in (move for name in buy.stocked_as for move in movements[name]):
            stock = np.maximum(0, stock + (move.date < opens) * move.count * (1 if move.action == "receive" else -1))
        price, penalty = drawn(buy.terms.price, row.item, "price"), row.shortage_price
        holding = holding_of(model, row.item, buy.shelves[0].site if buy.shelves else "")
        shortage = (
            drawn(penalty.amount, row.item, "shortage") if penalty else drawn(settings.costs.unit_unavailable, "unit")
        )
        columns.append(
            (
                opens,
                ends.max(axis=1),
                stock,
                price,
                drawn(buy.terms.setup, row.item, "setup"),
                drawn(settings.costs.part_holding, "holding") if holding is None else np.full(count, holding),
                drawn(row.leftover_cost, row.item, "leftover"),
                shortage * drawn(row.price or buy.terms.price, row.item, "price")
                if penalty and penalty.times_price
                else shortage,
                drawn(row.resurrection_cost, row.item, "resurrection"),
            )
        )
        use_ends.append(ends)
    arrays = np.array(columns).reshape(len(buys), len(Terms._fields), count).transpose(1, 2, 0)
    actions = np.column_stack([drawn(getattr(settings.costs, kind), kind) for kind in ACTIONS])
    return Paths(seed, histories, end, Terms(*map(np.ascontiguousarray, arrays)), use_ends, actions)
