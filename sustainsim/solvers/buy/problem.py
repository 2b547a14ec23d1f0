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
from sustainsim.model.schema import ItemRow, StockRow
from sustainsim.resolved import orders, population
from sustainsim.resolved.assemblies import bought_whole, with_sealed_assemblies
from sustainsim.resolved.costs import CHARGED_ON, REFRESH
from sustainsim.resolved.groups import Group, parts_in, with_contents
from sustainsim.resolved.obsolescence import goes_obsolete, is_designed_out, last_order_date
from sustainsim.resolved.refreshes import designs, refresh_coverage
from sustainsim.resolved.stores import holding_of
from sustainsim.resolved.supply import BuyTerms, OnSale, Supply

# The kinds of cost that the draws on a buy are charged. A refresh costs the same whatever is bought.
ACTIONS = tuple(kind for kind, events in CHARGED_ON.items() if events != (REFRESH,))
KINDS = ("purchase", "setup", "holding", "leftover", "shortage", "resurrection", "units_unavailable", *ACTIONS)
PURCHASE, SETUP, HOLDING, LEFTOVER, SHORTAGE, RESURRECTION, UNAVAILABLE, FIRST_ACTION = range(8)
ZERO = Distribution.constant(0.0)
_CELLS_WITHOUT_YEARS = 10  # what a buy on a path counts as against the limit, when there are no yearly accounts


class Use(NamedTuple):
    """A part in a product, or on one design of a fielded card, and the dates on which that is refreshed."""

    holder: str
    in_product: bool
    quantity: int
    refreshes: tuple[float, ...]


@dataclass(frozen=True)
class Buy:
    """The last-time buy of one part, or of the replacement that a refresh designs in for it."""

    row: ItemRow
    terms: BuyTerms
    uses: tuple[Use, ...]
    shelves: tuple[StockRow, ...]  # the buy joins the first
    designed_in: float | None = None  # for a replacement: the date of its refresh
    alternates: tuple[str, ...] = ()  # whose stock counts as its own
    on_sale: tuple[OnSale, ...] = ()  # when an alternate or a substitute serves the fleet's failures

    @property
    def name(self) -> str:
        """As the results show it."""
        return self.row.item if self.designed_in is None else f"{self.row.item} (replacement of {self.designed_in:g})"

    @property
    def stocked_as(self) -> tuple[str, ...]:
        """The items whose deliveries and withdrawals touch it. A replacement has none."""
        return (self.row.item, *self.alternates) if self.designed_in is None else ()

    @property
    def stops_production(self) -> bool:
        """Whether the part can't be had at any price once the buy has run out."""
        return self.row.shortage_price is None

    @property
    def loss(self) -> float:
        """The chance that a spare is lost in a year, on the worst of its shelves."""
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
        """The same paths, for these of the buys."""
        terms = Terms(*(np.ascontiguousarray(values[:, buys]) for values in self.terms))
        return replace(self, terms=terms, use_ends=[self.use_ends[index] for index in buys])


def end_of(model: Model) -> Distribution:
    """The setting ``end``, else the end of the last year of production."""
    if model.settings.end is not None:
        return model.settings.end
    if not model.rows("production"):
        raise ModelError("A buy needs the end of support. Add the setting end, such as end = 2040.")
    return Distribution.constant(max(row.year for row in model.rows("production")) + 1.0)


def _uses_in_products(model: Model, findings: Findings) -> Iterator[tuple[str, Use]]:
    """A refresh changes what is built, unless it is one of only some fielded units."""
    if not model.rows("production"):
        return
    refreshes = tuple(row for row, (covered, total) in refresh_coverage(model).items() if covered == total)
    whole = bought_whole(model)
    if inside := [line.item for item in whole for line in model.lines_of(item)]:
        findings.warn(
            f"For production, {some_of(whole, 3)} has a price and goes obsolete, so it is bought whole, and what it"
            f" holds is not: {some_of(inside, 3)}. If you build it yourself, leave its price blank."
        )
    model = model.without_contents(whole)
    names = dict.fromkeys(row.item for row in model.rows("production"))
    products = [Group(name, count=1, fielded=0.0, duty=0.0, refreshes=refreshes) for name in names]
    for group in with_contents(model, products):
        for line in parts_in(model, group.item):
            yield line.item, Use(group.unit, True, group.count * line.quantity, group.refresh_dates(line.item))


def _uses_in_fleet(model: Model) -> Iterator[tuple[str, Use]]:
    """Once for each design of each card."""
    groups = with_contents(model, population.fielded_groups(model))
    by_design = {name: group for group, name in designs(model, groups).items()}
    for design, group in by_design.items():
        for line in parts_in(model, group.item):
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
    supply = Supply(model)
    buys = []
    for item, quantities in uses.items():
        row = model.item(item)
        if not goes_obsolete(row) or supply.never_runs_out(item):
            continue
        merged = tuple(Use(holder, product, n, dates) for (holder, product, dates), n in quantities.items())
        terms, alternates = supply.buy_terms(item), tuple(supply.dedicated_alternates(item))
        stock = tuple(shelf for name in (item, *alternates) for shelf in shelves[name])
        buys.append(Buy(row, terms, merged, stock, alternates=alternates, on_sale=tuple(supply.on_sale(item))))
        if row.procurement_life:
            for date in sorted({date for use in merged for date in use.refreshes}):
                buys.append(Buy(row, terms, merged, tuple(shelves[item]), designed_in=date))
    return buys


def _windows(model: Model, buy: Buy, last_order: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By path, when the buy is made. By path and use, when that use stops drawing on it.

    Each use goes through its refreshes in turn. One that finds the fitted part obsolete designs in a replacement, which
    has its own last order date. A use draws on the buy only while the buy's own part is the fitted one.
    """
    look_ahead = model.settings.buy.look_ahead / HOURS_PER_YEAR
    procurement_life = (buy.row.procurement_life or math.inf) / HOURS_PER_YEAR
    ends = np.zeros((len(end), len(buy.uses)))
    for column, use in enumerate(buy.uses):
        is_fitted = np.full(len(end), buy.designed_in is None)
        stops = np.where(is_fitted, np.inf, -np.inf)
        fitted_last_order = last_order
        for date in use.refreshes:
            replaced = is_designed_out(fitted_last_order, date + look_ahead + SAME_DATE)
            stops[replaced & is_fitted] = date
            is_fitted[replaced] = date == buy.designed_in
            stops[replaced & is_fitted] = np.inf
            fitted_last_order = np.where(replaced, date + procurement_life, fitted_last_order)
        ends[:, column] = stops
    if buy.designed_in is not None:
        last_order = np.full(len(end), buy.designed_in + procurement_life)
    opens = np.clip(last_order, model.settings.start, end)
    return opens, np.clip(ends, opens[:, None], end[:, None])


def _check_size(model: Model, buy_count: int, end: np.ndarray) -> None:
    years = end.max() - model.settings.start
    if years > limits.YEARS:
        message = f"setting end: some draws lie past the limit of {limits.YEARS:,} years. Narrow it."
        raise ModelError(Problem(message, *model.setting_place("end")))
    cells_per_path = buy_count * (math.ceil(years) if model.rows("production") else _CELLS_WITHOUT_YEARS)
    if len(end) * cells_per_path > limits.BUY_CELLS:
        raise ModelError(
            f"{len(end):,} paths are past the limit for {buy_count:,} buys. Ask for at most"
            f" {limits.BUY_CELLS // cells_per_path:,} histories."
        )


def sample_paths(model: Model, buys: list[Buy], seed: int, histories: range) -> Paths:
    """Draws the end of support, and each buy's dates and prices, for these histories."""
    costs, count = model.settings.costs, len(histories)

    def drawn(distribution: Distribution | None, *name: str) -> np.ndarray:
        return drawn_for_each(distribution or ZERO, seed, count, histories.start, *name)

    def shortage_price(buy: Buy) -> np.ndarray:
        row, penalty = buy.row, buy.row.shortage_price
        if penalty is None:
            return drawn(costs.unit_unavailable, "unit")
        amount = drawn(penalty.amount, row.item, "shortage")
        return amount * drawn(row.price or buy.terms.price, row.item, "price") if penalty.times_price else amount

    end = np.maximum(drawn(end_of(model), "end"), model.settings.start)
    _check_size(model, len(buys), end)
    movements = population.stock_movements(model)
    by_buy, use_ends = [], []
    for buy in buys:
        row = buy.row
        last_order = np.full(count, last_order_date(row))
        if row.obsolete_on:
            last_order = drawn(row.obsolete_on, row.item, "date")
        opens, ends = _windows(model, buy, last_order, end)
        stock = np.zeros(count)
        if buy.designed_in is None:
            stock += sum(shelf.quantity for shelf in buy.shelves)
        for name in buy.stocked_as:
            for date, quantity in movements.get(name, ()):
                stock = np.where(date < opens, np.maximum(0, stock + quantity), stock)
        holding = holding_of(model, row.item, buy.shelves[0].site if buy.shelves else "")
        terms = Terms(
            opens=opens,
            closes=ends.max(axis=1),
            stock=stock,
            price=drawn(buy.terms.price, row.item, "price"),
            setup=drawn(buy.terms.setup, row.item, "setup"),
            holding=drawn(costs.part_holding, "holding") if holding is None else np.full(count, holding),
            leftover=drawn(row.leftover_cost, row.item, "leftover"),
            shortage=shortage_price(buy),
            resurrection=drawn(row.resurrection_cost, row.item, "resurrection"),
        )
        by_buy.append(terms)
        use_ends.append(ends)
    by_term = np.array(by_buy).reshape(len(buys), len(Terms._fields), count).transpose(1, 2, 0)
    action_costs = np.column_stack([drawn(getattr(costs, kind), kind) for kind in ACTIONS])
    return Paths(seed, histories, end, Terms(*map(np.ascontiguousarray, by_term)), use_ends, action_costs)
