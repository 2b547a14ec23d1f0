"""Accounts for a production forecast: demand by year, and the cost of any change to the quantities."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from sustainsim.core.streams import named_stream
from sustainsim.engines.runner.batches import Runner
from sustainsim.model.model import Model
from sustainsim.model.schema import ProductionRow
from sustainsim.solvers.buy import yearly_kernel as kernel
from sustainsim.solvers.buy.costs import Costs, refuse_endless_buy
from sustainsim.solvers.buy.draws import ACTIONS_OF, ACTIONS_OF_INSPECTION, DrawJob
from sustainsim.solvers.buy.problem import ACTIONS, KINDS, Buy, Paths
from sustainsim.solvers.buy.search import Search
from sustainsim.solvers.buy.source import FleetDemand
from sustainsim.solvers.buy.yearly_kernel import PERFECT

_NO_DETAIL = np.zeros((0, 0, 0))
_CELLS_WORTH_A_THREAD = 200_000  # paths × buys × years


def _scratch(buys: int, years: int) -> dict[str, Any]:
    """Each array is padded, since threads that write to one cache line hold each other up."""
    lengths = {"trial_blame": buys, "trial_halted": buys, "stock": buys, "by_kind": len(KINDS)}
    return {"trial": np.zeros((buys, years))} | {name: np.zeros(n + 32)[16:-16] for name, n in lengths.items()}


def _years(paths: Paths, start: float) -> range:
    return range(math.floor(start), max(math.ceil(paths.end.max()), math.floor(start) + 1))


class _YearlyDraws(DrawJob):
    def __call__(self, rows: range) -> dict[str, np.ndarray]:
        years = _years(self.paths, self.start)
        other, receipts = np.zeros((len(rows), len(self.buys), len(years))), np.zeros((len(rows), len(self.buys)))
        actions = np.zeros((*other.shape, len(ACTIONS) * bool(self.paths.action_costs.any())), np.float32)
        for row, index, draws in self.draws(rows, self.failures(rows), range(len(self.buys))):
            place, first = (row - rows.start, index), int(self.paths.terms.opens[row, index] - years.start)

            def by_year(dates: Any, weights: Any, first: int = first) -> np.ndarray:
                """A date on the turn of a year counts in the year that it ends."""
                year = np.clip(np.ceil(np.asarray(dates) - years.start - 1e-9).astype(int) - 1, first, len(years) - 1)
                return np.bincount(year, weights, len(years))

            dates, quantities = np.array(draws.receipts).reshape(-1, 2).T
            other[place] = by_year(draws.dates, draws.counts) - by_year(dates + 1e-6, quantities)
            receipts[place] = quantities.sum()
            for kind in range(actions.shape[3]):
                count = by_year(draws.dates, draws.counts * ACTIONS_OF[draws.reasons, kind])
                count = count + ACTIONS_OF_INSPECTION[kind] * by_year(draws.inspections, draws.inspection_shares)
                actions[(*place, slice(None), kind)] = count * self.paths.action_costs[row, kind]
        return {"other": other, "actions": actions, "receipts": receipts}


def _units(row: ProductionRow, rng: np.random.Generator, count: int) -> np.ndarray:
    mean, how = row.demand + row.spares, row.uncertainty
    if how is None or not mean or (how.family != "poisson" and not how.spread):
        return np.full(count, mean)
    if how.family == "poisson":
        return rng.poisson(mean, count)
    noise = rng.normal(size=count) if how.family == "normal" else rng.triangular(-1, 0, 1, count)
    return np.maximum(0, np.rint(mean * (1 + how.spread * noise)))


def _production(model: Model, products: list[str], paths: Paths, years: range) -> tuple[np.ndarray, np.ndarray]:
    """The units wanted by path, product and year, and the units returned by product and year."""
    count = len(paths.histories)
    units, returned = np.zeros((count, len(products), len(years))), np.zeros((len(products), len(years)))
    for row in model.rows("production"):
        if row.year in years:
            rng = named_stream(paths.seed, paths.histories.start, row.item, row.year)
            product, year = products.index(row.item), row.year - years.start
            units[:, product, year], returned[product, year] = _units(row, rng, count), row.supply
    return units, returned


class YearlyAccounts:
    """Holds the paths' costs for ``quantities``, so that a change is costed only where it matters."""

    def __init__(self, model: Model, buys: list[Buy], paths: Paths, fleet: FleetDemand | None, runner: Runner) -> None:
        self.model, self.buys, self.runner = model, buys, runner
        count, years = len(paths.histories), _years(paths, model.settings.start)
        products = list(dict.fromkeys(row.item for row in model.rows("production")))
        units, returned = _production(model, products, paths, years)
        uses = sorted(
            (products.index(use.holder), index, column, use.quantity)
            for index, buy in enumerate(buys)
            for column, use in enumerate(buy.uses)
            if use.in_product
        )
        job = _YearlyDraws(model, buys, paths, fleet)
        by_buy, by_year = (count, len(buys)), (count, len(buys), len(years))
        drawn: dict[str, np.ndarray] = {
            "other": np.zeros((0, 0, 0)),
            "actions": np.zeros((0, 0, 0, 0), np.float32),
            "receipts": np.zeros(by_buy),
        }
        drawn = drawn if job.is_idle else runner.run(job, count, "Fleet demand")
        self.receipts = drawn["receipts"].mean(axis=0)
        calibrated = model.settings.policy.rules != "published"
        loss = np.array([buy.loss for buy in buys], float)
        self.workspace = kernel.Workspace(
            terms=paths.terms,
            first_year=float(years.start),
            worth=model.settings.discounting.factor(np.array(years) + 1.0),
            paid=model.settings.discounting.factor(paths.terms.opens),
            closed=model.settings.discounting.factor(paths.terms.closes),
            critical=np.array([buy.stops_production for buy in buys]),
            fitted_anyway=np.array([calibrated and not buy.stops_production for buy in buys]),
            loss=loss,
            u=named_stream(paths.seed, paths.histories.start, "loss").random(by_year if loss.any() else (0, 0, 0)),
            units=units,
            returned=returned,
            links=np.array([(index, quantity) for _, index, _, quantity in uses], kernel.Link.dtype),
            first_link=np.searchsorted([use[0] for use in uses], np.arange(len(products) + 1)),
            link_ends=np.ascontiguousarray(
                np.array([paths.use_ends[b][:, c] for _, b, c, _ in uses]).reshape(-1, count).T
            ),
            per_unit=np.bincount([use[1] for use in uses], [use[3] for use in uses], len(buys)).astype(float),
            other=drawn["other"],
            actions=drawn["actions"],
            need=np.zeros(by_buy),
            demand=np.zeros(by_year),
            cost=np.zeros(by_buy),
            blame=np.zeros(by_buy),
            halted=np.zeros(by_buy),
            rise=np.zeros(count),
            **_scratch(len(buys), len(years)),
        )
        threads = max(1, min(runner.threads, self.workspace.demand.size // _CELLS_WORTH_A_THREAD))
        self._shares = [
            (
                self.workspace._replace(**_scratch(len(buys), len(years))),
                count * n // threads,
                count * (n + 1) // threads,
            )
            for n in range(threads)
        ]
        self._helpers = ThreadPoolExecutor(threads)  # its threads start when needed, and end with this object
        self.quantities = np.full(len(buys), PERFECT)
        self.reset(self.quantities)
        for index in range(len(buys)):
            self.workspace.need[:, index] = self.workspace.demand[:, index].cumsum(axis=1).max(axis=1).clip(0)
        self.needed = np.maximum(self.workspace.demand.sum(axis=2) + drawn["receipts"], self.workspace.need)

    def reset(self, quantities: np.ndarray, detail: np.ndarray = _NO_DETAIL) -> None:
        """Costs these quantities afresh, and makes them the current ones."""
        self.quantities = np.array(quantities, np.int64)
        self._recost(self.quantities, np.arange(len(quantities)), True, detail)

    def _recost(self, new: np.ndarray, changed: np.ndarray, commit: bool, detail: np.ndarray) -> float:
        def recost(workspace: kernel.Workspace, first: int, stop: int) -> None:
            kernel.recost_paths(workspace, new, self.quantities, changed, commit, detail, first, stop)

        # Only a change to a buy that can halt production is enough work to share out.
        shared = len(changed) > 1 or self.workspace.critical[changed].any()
        own, *others = self._shares if shared else [(self.workspace, 0, len(self.workspace.rise))]
        running = [self._helpers.submit(recost, *share) for share in others]
        recost(*own)
        for future in running:
            future.result()
        return float(self.workspace.rise.mean())

    def change(self, quantities: np.ndarray, commit: bool = False) -> float:
        """How much the mean cost would rise."""
        changed = np.flatnonzero(quantities != self.quantities)
        rise = self._recost(quantities, changed, commit, _NO_DETAIL)
        if commit:
            self.quantities = quantities.copy()
        return rise

    def with_quantity(self, index: int, quantity: int) -> np.ndarray:
        """The current quantities, with one changed."""
        quantities = self.quantities.copy()
        quantities[index] = quantity
        return quantities

    def optimise(self, fixed: dict[int, int]) -> dict[str, np.ndarray]:
        """Quantities under the key "best", and under "sequential" if that is another method."""
        search = Search(self, fixed)
        sequential = search.sequential()
        if self.model.settings.buy.method == "sequential":
            return {"best": sequential}
        return {"best": search.joint(), "sequential": sequential}

    def lasting(self, confidence: float) -> np.ndarray:
        """The least quantity of each buy that lasts on this share of the paths, whatever the others do."""
        found, terms = [], self.workspace.terms
        for index, buy in enumerate(self.buys):
            least = self.workspace.need[:, index] - terms.stock[:, index]
            low = high = buy.rounded_up(np.quantile(least, confidence, method="inverted_cdf"))
            # Losses can only add to that, so the search goes up by doubling, and then halves the last step.
            while buy.loss and not self._lasts(index, high, confidence):
                low, high = high, buy.rounded_up(2 * high + 1)
                refuse_endless_buy(buy, high)
            while (middle := buy.rounded_up((low + high) // 2)) not in (low, high):
                low, high = (low, middle) if self._lasts(index, middle, confidence) else (middle, high)
            found.append(high)
        return np.array(found, np.int64)

    def _lasts(self, index: int, quantity: int, confidence: float) -> bool:
        quantities = np.full(len(self.buys), PERFECT)
        quantities[index] = quantity
        return self.costs([quantities])[0].ran_out.mean(len(self.needed))[index] <= 1 - confidence + 1e-12

    def costs(self, plans: list[np.ndarray]) -> list[Costs]:
        """The costs of each set of quantities."""
        found, detail = [], np.zeros((*self.workspace.cost.shape, len(KINDS) + 1))
        for plan in plans:
            self.reset(plan, detail)
            found.append(Costs.of(detail[:, :, :-1], detail[:, :, -1]))
        return found

    def curve(self, index: int, plan: np.ndarray, quantities: np.ndarray) -> np.ndarray:
        """How much the mean cost would rise if this buy alone differed from the plan."""
        self.change(plan, commit=True)
        return np.array([self.change(self.with_quantity(index, quantity)) for quantity in quantities])
