"""Accounts for a production forecast: demand by year, and the cost of any change to the quantities."""

import math
from bisect import bisect_left
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from sustainsim.core.streams import named_stream
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.engines.runner.batches import Runner
from sustainsim.model.model import Model
from sustainsim.model.schema import ProductionRow
from sustainsim.solvers.buy.costs import Accounts, Costs, refuse_endless_buy
from sustainsim.solvers.buy.draws import ACTIONS_OF, ACTIONS_OF_INSPECTION, Demand, DrawJob
from sustainsim.solvers.buy.problem import ACTIONS, KINDS, Buy, Paths, Terms
from sustainsim.solvers.buy.search import Search
from sustainsim.solvers.buy.yearly_kernel import PERFECT, Change, Link, Workspace, recost_paths

_NONE = np.zeros((0, 0, 0))
_CELLS_PER_THREAD = 200_000  # paths × buys × years. With fewer, handing over the work takes longer than doing it
_PADDING = 16  # floats on each side of a thread's scratch. Threads that write to one cache line hold each other up
_NEW_YEAR = 1e-6  # years. A delivery on 1 January is put this much later, so that it serves the year that starts
_SAME_SHARE = 1e-12  # so that 10 paths in 100 are not more than 1 − 0.9


def _scratch(buys: int, years: int) -> dict[str, Any]:
    lengths = {"trial_blame": buys, "trial_halted": buys, "stock": buys, "by_kind": len(KINDS)}
    padded = {name: np.zeros(length + 2 * _PADDING)[_PADDING:-_PADDING] for name, length in lengths.items()}
    return padded | {"trial_demand": np.zeros((buys, years))}


class _YearlyDraws(DrawJob):
    """Sums by year what the fleet and the schedule draw."""

    def __init__(self, demand: Demand) -> None:
        super().__init__(demand)
        self.batch_size = demand.batch_size
        first = math.floor(demand.start)
        self.years = range(first, max(math.ceil(demand.paths.end.max()), first + 1))

    def __call__(self, rows: range) -> dict[str, np.ndarray]:
        years, action_costs = self.years, self.demand.paths.action_costs
        receipts = np.zeros((len(rows), len(self.demand.buys)))
        demand = np.zeros((*receipts.shape, len(years)))
        priced_actions = len(ACTIONS) if action_costs.any() else 0
        actions = np.zeros((*demand.shape, priced_actions), np.float32)
        failures = self.demand.failures(rows)
        for index in range(len(self.demand.buys)):
            for row, draws in self.demand.draws(rows, failures, index):
                place, opens = (row - rows.start, index), float(draws.terms.opens)
                dates, delivered = np.array(draws.receipts).reshape(-1, 2).T
                receipts[place] = delivered.sum()
                demand[place] = _by_year(years, opens, draws.dates, draws.counts)
                demand[place] -= _by_year(years, opens, dates + _NEW_YEAR, delivered)
                for action in range(priced_actions):
                    times = _by_year(years, opens, draws.dates, draws.counts * ACTIONS_OF[draws.reasons, action])
                    times = times + ACTIONS_OF_INSPECTION[action] * _by_year(years, opens, *draws.inspections)
                    actions[place][:, action] = times * action_costs[row, action]
        return {"demand": demand, "actions": actions, "receipts": receipts}


def _by_year(years: range, opens: float, dates: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """A date on the turn of a year counts in the year that it ends, but never in one before the buy ``opens``."""
    year = np.ceil(dates - years.start - SAME_DATE).astype(int) - 1
    return np.bincount(year.clip(int(opens - years.start), len(years) - 1), amounts, len(years))


def _units_wanted(row: ProductionRow, rng: np.random.Generator, count: int) -> np.ndarray:
    mean, uncertainty = row.demand + row.spares, row.uncertainty
    if uncertainty is None or not mean or (uncertainty.family != "poisson" and not uncertainty.spread):
        return np.full(count, mean)
    if uncertainty.family == "poisson":
        return rng.poisson(mean, count)
    noise = rng.normal(size=count) if uncertainty.family == "normal" else rng.triangular(-1, 0, 1, count)
    return np.maximum(0, np.rint(mean * (1 + uncertainty.spread * noise)))


def _production(model: Model, buys: list[Buy], paths: Paths, years: range) -> dict[str, Any]:
    """The fields of the workspace that say what is to be built, and from which buys."""
    count = len(paths.histories)
    products = list(dict.fromkeys(row.item for row in model.rows("production")))
    units = np.zeros((count, len(products), len(years)))
    returned = np.zeros((len(products), len(years)))
    for row in model.rows("production"):
        if row.year in years:
            rng = named_stream(paths.seed, paths.histories.start, row.item, row.year)
            product, year = products.index(row.item), row.year - years.start
            units[:, product, year] = _units_wanted(row, rng, count)
            returned[product, year] = row.supply
    uses = sorted(
        (products.index(use.holder), index, column, use.quantity)
        for index, buy in enumerate(buys)
        for column, use in enumerate(buy.uses)
        if use.in_product
    )
    links = np.array([(index, quantity) for _, index, _, quantity in uses], Link.dtype)
    link_ends = np.array([np.resize(paths.use_ends[index][:, column], count) for _, index, column, _ in uses])
    return {
        "units": units,
        "returned": returned,
        "links": links,
        "first_link": np.searchsorted([product for product, *_ in uses], np.arange(len(products) + 1)),
        "link_ends": np.ascontiguousarray(link_ends.reshape(-1, count).T),
        "per_unit": np.bincount(links["buy"], links["quantity"], len(buys)).astype(float),
    }


class YearlyAccounts(Accounts):
    """Holds the paths' costs for the current ``quantities``, so that a change is costed only where it matters."""

    def __init__(self, model: Model, demand: Demand, runner: Runner) -> None:
        buys, paths, job = demand.buys, demand.paths, _YearlyDraws(demand)
        self.model, self.buys, self.runner = model, buys, runner
        count, years, factor = len(paths.histories), job.years, demand.discounting.factor
        terms = Terms(*map(paths.in_full, paths.terms))
        by_buy, by_year = (count, len(buys)), (count, len(buys), len(years))
        drawn: Any = {"demand": _NONE, "actions": np.zeros((0, 0, 0, 0), np.float32), "receipts": np.zeros(by_buy)}
        if not demand.is_idle:
            drawn = runner.run(job, count, "Fleet demand")
        loss = np.array([buy.loss for buy in buys], float)
        loss_stream = named_stream(paths.seed, paths.histories.start, "loss")
        self.workspace = work = Workspace(
            terms=terms,
            first_year=float(years.start),
            year_factor=factor(np.array(years) + 1.0),
            order_factor=factor(terms.opens),
            closing_factor=factor(terms.closes),
            critical=np.array([buy.stops_production for buy in buys]),
            fitted_anyway=np.array([demand.is_fitted_anyway(index) for index in range(len(buys))]),
            loss=loss,
            loss_quantile=loss_stream.random(by_year) if loss.any() else _NONE,
            other_demand=drawn["demand"],
            actions=drawn["actions"],
            demand=np.zeros(by_year),
            cost=np.zeros(by_buy),
            blame=np.zeros(by_buy),
            halted=np.zeros(by_buy),
            rise=np.zeros(count),
            **_production(model, buys, paths, years),
            **_scratch(len(buys), len(years)),
        )
        threads = max(1, min(runner.threads, work.demand.size // _CELLS_PER_THREAD))
        spans = pairwise(count * thread // threads for thread in range(threads + 1))
        self._shares = [(work._replace(**_scratch(len(buys), len(years))), first, stop) for first, stop in spans]
        self._helpers = ThreadPoolExecutor(threads)  # its threads start when needed, and end with this object
        self.reset(np.full(len(buys), PERFECT))
        # By path and buy, the highest that net demand so far ever stands. One buy at a time, to save memory.
        peaks = [of_buy.cumsum(axis=1).max(axis=1) for of_buy in work.demand.swapaxes(0, 1)]
        self.peak_demand = np.column_stack(peaks).clip(0)
        self.needed = np.maximum(work.demand.sum(axis=2) + drawn["receipts"], self.peak_demand)
        self.receipts = drawn["receipts"].mean(axis=0)

    def reset(self, quantities: np.ndarray, detail: np.ndarray = _NONE) -> None:
        """Costs these quantities afresh, and makes them the current ones."""
        self.quantities = np.array(quantities, np.int64)
        self._recost(Change(self.quantities, self.quantities, np.arange(len(quantities)), True, detail))

    def change(self, quantities: np.ndarray, commit: bool = False) -> float:
        """How much the mean cost would rise. With ``commit``, these become the current quantities."""
        self._recost(Change(quantities, self.quantities, np.flatnonzero(quantities != self.quantities), commit, _NONE))
        if commit:
            self.quantities = quantities.copy()
        return float(self.workspace.rise.mean())

    def _recost(self, change: Change) -> None:
        shares = [(self.workspace, 0, len(self.workspace.rise))]
        # A change to one buy that can't halt production is too little work to share out.
        if len(change.buys) > 1 or self.workspace.critical[change.buys].any():
            shares = self._shares
        running = [self._helpers.submit(recost_paths, *share, change) for share in shares[1:]]
        recost_paths(*shares[0], change)
        for future in running:
            future.result()

    def with_quantity(self, index: int, quantity: int) -> np.ndarray:
        """The current quantities, with one changed."""
        quantities = self.quantities.copy()
        quantities[index] = quantity
        return quantities

    def optimise(self, fixed: dict[int, int]) -> dict[str, np.ndarray]:
        search = Search(self, fixed)
        sequential = search.sequential()
        if self.model.settings.buy.method == "sequential":
            return {"best": sequential}
        return {"best": search.joint(), "sequential": sequential}

    def lasting(self, confidence: float) -> np.ndarray:
        found = []
        for index, buy in enumerate(self.buys):
            least = self.peak_demand[:, index] - self.workspace.terms.stock[:, index]
            lasts = partial(self._lasts, index, confidence)
            low = high = buy.rounded_up(np.quantile(least, confidence, method="inverted_cdf"))
            # Losses can only add to that, so the search goes up by doubling, and then bisects the last step.
            while buy.loss and not lasts(high):
                low, high = high, buy.rounded_up(2 * high + 1)
                refuse_endless_buy(buy, high)
            untried = range(buy.rounded_up(low + 1), high, buy.row.order_multiple)
            place = bisect_left(untried, True, key=lasts)
            found.append(untried[place] if place < len(untried) else high)
        return np.array(found, np.int64)

    def _lasts(self, index: int, confidence: float, quantity: int) -> bool:
        quantities = np.full(len(self.buys), PERFECT)
        quantities[index] = quantity
        return self.costs([quantities])[0].ran_out.mean(len(self.needed))[index] <= 1 - confidence + _SAME_SHARE

    def costs(self, candidates: list[np.ndarray]) -> list[Costs]:
        found = []
        detail = np.zeros((*self.workspace.cost.shape, len(KINDS) + 1))
        for quantities in candidates:
            self.reset(quantities, detail)
            found.append(Costs.of(detail[:, :, :-1], detail[:, :, -1]))
        return found

    def curve(self, index: int, quantities: np.ndarray, grid: np.ndarray) -> np.ndarray:
        self.change(quantities, commit=True)
        return np.array([self.change(self.with_quantity(index, quantity)) for quantity in grid])
