"""Accounts for a fielded fleet, in continuous time: every draw is on its own date, and holding accrues between them.

Spares are numbered and used in order, and each one's year of loss is drawn beforehand. So the fate of spare n is the
same however many are bought, and one walk along a path costs every quantity.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, quoted
from sustainsim.core.streams import named_stream
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.engines.records.totals import Moments
from sustainsim.engines.runner.batches import Runner
from sustainsim.solvers.buy import problem
from sustainsim.solvers.buy.costs import Accounts, Costs, refuse_endless_buy
from sustainsim.solvers.buy.curve import CURVE_TAIL, Curve
from sustainsim.solvers.buy.draws import ACTIONS_OF, ACTIONS_OF_INSPECTION, Demand, DrawJob, Draws, one_by_one
from sustainsim.solvers.buy.plain import PlainLots, load_kernels
from sustainsim.solvers.buy.problem import Buy, Terms
from sustainsim.solvers.demand.paths import Failures

_LEAST_SURVIVAL = 1e-12  # in place of 0, at which the geometric distribution is undefined


def _running_sum(values: np.ndarray) -> np.ndarray:
    """Entry n is the sum of the first n values."""
    return np.concatenate([[0.0], values.cumsum()])


class _Lot:
    """Numbered spares that arrive on one date and meet these draws, on one path."""

    def __init__(
        self, demand: Demand, row: int, index: int, terms: Terms, arrives: Any, dates: np.ndarray, reasons: np.ndarray
    ) -> None:
        self.demand, self.row, self.index, self.terms, self.reasons = demand, row, index, terms, reasons
        buy, closes = demand.buys[index], float(terms.closes)
        self.serials = np.arange(len(dates))  # of the spare that meets each draw
        gone = dates  # when each spare is used or lost
        self.share_kept = 1.0  # of the unused spares, at the close
        self.years_if_unused = demand.discounting.annuity(arrives, closes)
        if buy.loss:
            start = demand.start
            anniversaries = start + np.arange(math.floor(arrives - start) + 1, closes - start + SAME_DATE)
            rng = named_stream(demand.paths.seed, demand.paths.histories[row], "loss", buy.name, float(arrives))
            self.serials, gone = _with_losses(dates, anniversaries, buy, rng)
            shares_left = (1 - buy.loss) ** np.arange(len(anniversaries) + 1)
            self.share_kept = shares_left[-1]
            year_ends = np.concatenate([[arrives], anniversaries, [closes]])
            self.years_if_unused = shares_left @ np.diff(demand.discounting.annuity(arrives, year_ends))
        self.draw_factors = demand.discounting.factor(dates)
        self.years_held = _running_sum(demand.discounting.annuity(arrives, gone))

    def costs(self, supply: np.ndarray, shortages: bool) -> np.ndarray:
        """The costs of each supply, by kind. Without ``shortages``, the draws that it misses are left to other lots."""
        demand, terms = self.demand, self.terms
        covered = self.serials.searchsorted(supply)
        unused = np.maximum(supply - (len(self.years_held) - 1), 0)
        years_held = self.years_held[supply - unused] + unused * self.years_if_unused
        closing_factor = demand.discounting.factor(terms.closes)
        costs = np.zeros((len(problem.KINDS), len(supply)))
        costs[problem.HOLDING] = terms.holding * years_held
        costs[problem.LEFTOVER] = terms.leftover * closing_factor * self.share_kept * unused
        fitted = len(self.reasons) if shortages and demand.is_fitted_anyway(self.index) else covered
        for action, cost_each in enumerate(demand.paths.action_costs[self.row]):
            if cost_each:
                times = _running_sum(ACTIONS_OF[self.reasons, action] * self.draw_factors)
                costs[problem.FIRST_ACTION + action] = cost_each * times[fitted]
        if shortages:
            drawn = _running_sum(self.draw_factors)
            kind = problem.UNAVAILABLE if demand.buys[self.index].stops_production else problem.SHORTAGE
            costs[kind] = terms.shortage * (drawn[-1] - drawn[covered])
            costs[problem.RESURRECTION] = terms.resurrection * np.append(self.draw_factors, 0)[covered]
        return costs


def _with_losses(
    dates: np.ndarray, anniversaries: np.ndarray, buy: Buy, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The number of the spare that meets each draw, and the date on which each spare up to the last is gone.

    A spare survives n anniversaries with probability (1 − loss)^n, so the number tried for one draw is geometric.
    """
    survival = np.maximum((1 - buy.loss) ** anniversaries.searchsorted(dates - SAME_DATE), _LEAST_SURVIVAL)
    tried = rng.geometric(survival)
    serials = np.cumsum(tried) - 1
    met = int(serials.searchsorted(limits.DRAWS_PER_PATH))  # with a total loss, later draws are never met
    if met < len(serials) and buy.loss < 1:
        raise ModelError(
            f"With its loss_per_year, {quoted(buy.name)} needs more than the limit of {limits.DRAWS_PER_PATH:,} parts."
            " Check it."
        )
    gone = np.repeat(dates[:met], tried[:met])
    lost = np.ones(len(gone), bool)
    lost[serials[:met]] = False
    # A spare that was passed over was lost at an anniversary before that draw. Which one is drawn by inversion.
    quantiles = np.repeat(1 - survival[:met], tried[:met] - 1) * rng.random(int(lost.sum()))
    log_survival = math.log(1 - buy.loss) if buy.loss < 1 else -math.inf
    gone[lost] = anniversaries[(np.log1p(-quantiles) / log_survival).astype(int)]
    return serials, gone


def _cost_path(
    demand: Demand, row: int, index: int, draws: Draws, quantities: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """The costs by kind and quantity, and the least quantity that does not run out. None stands for every quantity."""
    terms, factor = draws.terms, demand.discounting.factor
    dates, reasons = one_by_one(draws, demand.buys[index])
    fixed_costs = np.zeros((len(problem.KINDS), 1))
    visit_dates, visit_shares = draws.inspections
    visits = factor(visit_dates) @ visit_shares
    fixed_costs[problem.FIRST_ACTION :, 0] = visits * ACTIONS_OF_INSPECTION * demand.paths.action_costs[row]
    # Parts are alike, so a delivery may be taken to be used first, whatever was bought.
    for date, delivered in draws.receipts:
        first = int(dates.searchsorted(date + SAME_DATE))
        lot = _Lot(demand, row, index, terms, date, dates[first:], reasons[first:])
        fixed_costs += lot.costs(np.array([delivered]), shortages=False)
        met = slice(first, first + int(lot.serials.searchsorted(delivered)))
        dates, reasons = np.delete(dates, met), np.delete(reasons, met)
    lot = _Lot(demand, row, index, terms, terms.opens, dates, reasons)
    stock = int(terms.stock)
    if quantities is None:
        quantities = np.arange(max(len(lot.years_held) - stock, 0) + CURVE_TAIL)
    costs = fixed_costs + lot.costs(stock + quantities, shortages=True)
    order_factor = factor(terms.opens)
    costs[problem.PURCHASE] = order_factor * terms.price * quantities
    costs[problem.SETUP, quantities > 0] = order_factor * terms.setup
    return costs, max(0.0, float(lot.serials.max(initial=-1)) + 1 - stock)


class _ChunkJob(DrawJob):
    """Its replications are *tiles*: one chunk of the buys on one batch of the paths. Records are kept by chunk."""

    def __init__(self, demand: Demand) -> None:
        super().__init__(demand)
        self._chunks, rows = demand.chunks(), range(len(demand.paths.histories))
        self._firsts = [0, *accumulate(len(chunk.buys) for chunk in self._chunks)]
        self._tiles = [
            (number, rows[first : first + chunk.batch_size])
            for number, chunk in enumerate(self._chunks)
            for first in rows[:: chunk.batch_size]
        ]

    def prepare(self) -> None:
        super().prepare()
        if plain := [index for index in range(len(self.demand.buys)) if self.demand.is_plain(index)]:
            load_kernels(self.demand.only(plain[:1]))

    def __call__(self, tiles: range) -> dict[int, dict[str, Any]]:
        number, rows = self._tiles[tiles.start]
        chunk = self._chunks[number]
        return {number: self.record(chunk, self._firsts[number], rows, chunk.failures(rows))}

    def record(self, chunk: Demand, first: int, rows: range, failures: Failures) -> dict[str, Any]:
        """The record of one tile. ``first`` is the place of the chunk's first buy among all of them."""
        raise NotImplementedError

    def run(self, runner: Runner, label: str) -> list[dict[str, Any]]:
        """By chunk, the record of all its paths."""
        if progress := runner.progress:
            count = len(self.demand.paths.histories)
            runner = replace(runner, progress=lambda label, done, tiles: progress(label, count * done // tiles, count))
        return list(runner.run(self, len(self._tiles), label).values())


class _CurveJob(_ChunkJob):
    """Counts what each path needs, and sums each buy's whole cost curve."""

    def record(self, chunk: Demand, first: int, rows: range, failures: Failures) -> dict[str, Any]:
        needed, least, receipts = (np.zeros((len(chunk.buys), len(rows))) for _ in range(3))
        curves = dict.fromkeys(range(len(chunk.buys)), Curve(np.zeros(CURVE_TAIL)))
        for index in range(len(chunk.buys)):
            if chunk.is_plain(index):
                lots = PlainLots(chunk, rows, failures, index)
                needed[index], receipts[index], least[index] = lots.needed, lots.receipts, lots.least
                curves[index] = lots.curve()
                continue
            for row, draws in chunk.draws(rows, failures, index):
                place = (index, row - rows.start)
                needed[place] = draws.counts.sum()
                receipts[place] = sum(quantity for _, quantity in draws.receipts)
                by_kind, least[place] = _cost_path(chunk, row, index, draws, None)
                curves[index] += Curve(by_kind.sum(axis=0))
        by_path = {"needed": _compact(needed.T), "least": _compact(least.T)}
        return by_path | {"receipts": Moments.of(receipts.T), "curves": curves}


def _compact(counts: np.ndarray) -> np.ndarray:
    """In the smallest type that holds them, as those by path and buy are most of a large model's memory."""
    return counts.astype(np.min_scalar_type(int(counts.max())))


class _CostJob(_ChunkJob):
    """Costs the ``candidates``, which are by set of quantities and buy."""

    def __init__(self, demand: Demand, candidates: np.ndarray) -> None:
        super().__init__(demand)
        self._candidates = candidates

    def record(self, chunk: Demand, first: int, rows: range, failures: Failures) -> dict[str, Any]:
        by_kind = np.zeros((len(self._candidates), len(problem.KINDS), len(rows)))
        moments: dict[str, list[Moments]] = {"by_buy": [], "by_buy_and_kind": [], "ran_out": []}
        for index in range(len(chunk.buys)):
            quantities = self._candidates[:, first + index]
            if chunk.is_plain(index):
                lots = PlainLots(chunk, rows, failures, index)
                costs, least = lots.costs(quantities), lots.least
            else:
                costs, least = np.zeros(by_kind.shape), np.zeros(len(rows))
                for row, draws in chunk.draws(rows, failures, index):
                    on_path, least[row - rows.start] = _cost_path(chunk, row, index, draws, quantities)
                    costs[:, :, row - rows.start] = on_path.T
            by_kind += costs
            moments["by_buy"].append(Moments.of(costs.sum(axis=1).T))
            moments["by_buy_and_kind"].append(Moments.of(costs.transpose(2, 0, 1)))
            moments["ran_out"].append(Moments.of((quantities[:, None] < least).T.astype(float)))
        return {"by_kind": by_kind.transpose(2, 0, 1)} | {name: _joined(np.stack, by) for name, by in moments.items()}


def _joined(join: Callable[[list[np.ndarray]], np.ndarray], moments: list[Moments]) -> Moments:
    return Moments(join([each.total for each in moments]), join([each.squares for each in moments]))


class ContinuousAccounts(Accounts):
    """Buys don't affect each other here, so each takes the minimum of its own curve."""

    def __init__(self, demand: Demand, runner: Runner) -> None:
        self._demand, self._runner = demand, runner
        self._count = len(demand.paths.histories)

    @cached_property
    def _records(self) -> list[dict[str, Any]]:
        records = _CurveJob(self._demand).run(self._runner, "Demand paths")
        for record in records:
            record["least"].sort(axis=0)
        return records

    @cached_property
    def _curves(self) -> list[Curve]:
        return [curve for record in self._records for curve in record["curves"].values()]

    @cached_property
    def needed(self) -> np.ndarray:  # type: ignore[override]
        return np.hstack([record["needed"] for record in self._records], dtype=float)

    @cached_property
    def receipts(self) -> np.ndarray:  # type: ignore[override]
        return np.concatenate([record["receipts"].mean(self._count) for record in self._records])

    def optimise(self, fixed: dict[int, int]) -> dict[str, np.ndarray]:
        best = np.array([curve.cheapest(buy.row) for buy, curve in zip(self._demand.buys, self._curves, strict=True)])
        best[list(fixed)] = list(fixed.values())
        return {"best": best}

    def lasting(self, confidence: float) -> np.ndarray:
        rank = int(np.quantile(np.arange(self._count), confidence, method="inverted_cdf"))
        least = np.concatenate([record["least"][rank] for record in self._records]).tolist()
        for buy, quantity in zip(self._demand.buys, least, strict=True):
            never_met = quantity > limits.DRAWS_PER_PATH and buy.loss == 1
            refuse_endless_buy(buy, math.inf if never_met else quantity)
        return np.array(list(map(Buy.rounded_up, self._demand.buys, least)), np.int64)

    def costs(self, candidates: list[np.ndarray]) -> list[Costs]:
        records = _CostJob(self._demand, np.array(candidates)).run(self._runner, "Costing")
        by_kind = sum(record["by_kind"] for record in records)
        names = ("by_buy", "by_buy_and_kind", "ran_out")
        by_buy = [_joined(np.concatenate, [record[name] for record in records]) for name in names]
        found = []
        for number, costs in enumerate(np.swapaxes(by_kind, 0, 1)):
            of_candidate = (Moments(each.total[:, number], each.squares[:, number]) for each in by_buy)
            found.append(Costs(costs.sum(axis=1), Moments.of(costs), *of_candidate))
        return found

    def curve(self, index: int, quantities: np.ndarray, grid: np.ndarray) -> np.ndarray:
        return self._curves[index].at(grid) / self._count
