"""Which buys a model needs, and on each path their dates and prices."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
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
    """Each by path and buy. Where a path needs no such buy, it closes as it opens.

    A term that is the same on every path has a single row, which saves most of the memory in a large model.
    """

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
    use_ends: list[np.ndarray]  # for each buy, by path and use. Like a term, it may have a single row
    action_costs: np.ndarray  # by path and kind

    def only(self, buys: Sequence[int]) -> "Paths":
        """The same paths, for these of the buys."""
        terms = Terms(*(values.take(buys, axis=1) for values in self.terms))
        return replace(self, terms=terms, use_ends=[self.use_ends[index] for index in buys])

    def in_full(self, values: np.ndarray) -> np.ndarray:
        """A term, with a row for every path."""
        return np.broadcast_to(values, (len(self.histories), values.shape[1])).copy()


def on_paths(values: np.ndarray, rows: range) -> np.ndarray:
    """These rows of a term or of the ends of a buy's uses, or the single row that stands for them."""
    return values if len(values) == 1 else values[rows.start : rows.stop]


def on_path(values: np.ndarray, row: int) -> np.ndarray:
    """One path's row of a term or of the ends of a buy's uses."""
    return values[0 if len(values) == 1 else row]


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


def _use_ends(model: Model, buy: Buy, last_order: np.ndarray) -> np.ndarray:
    """By path and use, the date of the refresh at which that use stops drawing on the buy. With none, it is infinite.

    Each use goes through its refreshes in turn. One that finds the fitted part obsolete designs in a replacement, which
    has its own last order date. A use draws on the buy only while the buy's own part is the fitted one.
    """
    look_ahead = model.settings.buy.look_ahead / HOURS_PER_YEAR
    procurement_life = (buy.row.procurement_life or math.inf) / HOURS_PER_YEAR
    ends = np.zeros((len(last_order), len(buy.uses)))
    for column, use in enumerate(buy.uses):
        is_fitted = np.full(len(last_order), buy.designed_in is None)
        stops = np.where(is_fitted, np.inf, -np.inf)
        fitted_last_order = last_order
        for date in use.refreshes:
            replaced = is_designed_out(fitted_last_order, date + look_ahead + SAME_DATE)
            stops[replaced & is_fitted] = date
            is_fitted[replaced] = date == buy.designed_in
            stops[replaced & is_fitted] = np.inf
            fitted_last_order = np.where(replaced, date + procurement_life, fitted_last_order)
        ends[:, column] = stops
    return ends


def _windows(model: Model, buy: Buy, last_order: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By path, when the buy is made. By path and use, when that use stops drawing on it."""
    ends = _use_ends(model, buy, last_order)
    if buy.designed_in is not None:
        last_order = np.array([buy.designed_in + (buy.row.procurement_life or math.inf) / HOURS_PER_YEAR])
    opens = np.minimum(np.maximum(last_order, model.settings.start), end)
    return opens, np.minimum(np.maximum(ends, opens[:, None]), end[:, None])


def _check_size(model: Model, buy_count: int, path_count: int, end: np.ndarray) -> None:
    years = end.max() - model.settings.start
    if years > limits.YEARS:
        message = f"setting end: some draws lie past the limit of {limits.YEARS:,} years. Narrow it."
        raise ModelError(Problem(message, *model.setting_place("end")))
    cells_per_path, limit = buy_count, limits.BUY_PATHS
    if model.rows("production"):
        cells_per_path, limit = buy_count * math.ceil(years), limits.BUY_CELLS
    if path_count * cells_per_path > limit:
        raise ModelError(
            f"{path_count:,} paths are past the limit for {buy_count:,} buys. Ask for at most"
            f" {limit // cells_per_path:,} histories."
        )


def _side_by_side(columns: Sequence[np.ndarray]) -> np.ndarray:
    """By path and column. It has a single row if every column has a single value."""
    table = np.empty((max(map(len, columns), default=1), len(columns)))
    for index, column in enumerate(columns):
        table[:, index] = column
    return table


def sample_paths(model: Model, buys: list[Buy], seed: int, histories: range) -> Paths:
    """Draws the end of support, and each buy's dates and prices, for these histories."""
    costs, count = model.settings.costs, len(histories)
    zero = np.zeros(1)

    def drawn(distribution: Distribution | None, *name: str) -> np.ndarray:
        """By path, or a single value for all of them."""
        if distribution is None:
            return zero
        return drawn_for_each(distribution, seed, 1 if distribution.is_constant else count, histories.start, *name)

    part_holding, unit_unavailable = drawn(costs.part_holding, "holding"), drawn(costs.unit_unavailable, "unit")

    def shortage_price(buy: Buy) -> np.ndarray:
        row, penalty = buy.row, buy.row.shortage_price
        if penalty is None:
            return unit_unavailable
        amount = drawn(penalty.amount, row.item, "shortage")
        return amount * drawn(row.price or buy.terms.price, row.item, "price") if penalty.times_price else amount

    end = np.maximum(drawn(end_of(model), "end"), model.settings.start)
    _check_size(model, len(buys), count, end)
    movements = population.stock_movements(model)
    by_buy, use_ends = [], []
    for buy in buys:
        row = buy.row
        last_order = np.array([last_order_date(row)])
        if row.obsolete_on:
            last_order = drawn(row.obsolete_on, row.item, "date")
        opens, ends = _windows(model, buy, last_order, end)
        stock = zero
        if buy.shelves and buy.designed_in is None:
            stock = stock + sum(shelf.quantity for shelf in buy.shelves)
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
            holding=part_holding if holding is None else np.array([holding]),
            leftover=drawn(row.leftover_cost, row.item, "leftover"),
            shortage=shortage_price(buy),
            resurrection=drawn(row.resurrection_cost, row.item, "resurrection"),
        )
        by_buy.append(terms)
        use_ends.append(ends)
    by_term = [_side_by_side([terms[field] for terms in by_buy]) for field in range(len(Terms._fields))]
    action_costs = np.column_stack([np.resize(drawn(getattr(costs, kind), kind), count) for kind in ACTIONS])
    return Paths(seed, histories, np.resize(end, count), Terms(*by_term), use_ends, action_costs)
