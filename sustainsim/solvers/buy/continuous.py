"""Accounts for a fielded fleet, in continuous time: every draw is on its own date, and holding accrues between them.

Spares are numbered and used in order, and each one's year of loss is drawn beforehand. So the fate of spare n is the
same however many are bought, and one walk along a path costs every quantity.
"""

import math
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, quoted
from sustainsim.core.streams import named_stream
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.engines.records.totals import Moments
from sustainsim.engines.runner.batches import Runner
from sustainsim.model.model import Model
from sustainsim.resolved.orders import orders_up_to
from sustainsim.solvers.buy import problem
from sustainsim.solvers.buy.costs import Accounts, Costs, refuse_endless_buy
from sustainsim.solvers.buy.draws import ACTIONS_OF, ACTIONS_OF_INSPECTION, DrawJob, Draws, one_by_one
from sustainsim.solvers.buy.plain import CURVE_TAIL, PlainLots
from sustainsim.solvers.buy.problem import Buy, Paths
from sustainsim.solvers.buy.source import FleetDemand

_CELLS_PER_BATCH = 200_000  # paths × buys
_LEAST_SURVIVAL = 1e-12  # in place of 0, at which the geometric distribution is undefined


@dataclass(frozen=True)
class Curve(Moments):
    """Cost summed over paths, by quantity, and linear past its end. It is a ``Moments`` so that batches add up."""

    squares: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def at(self, quantities: np.ndarray) -> np.ndarray:
        """The summed cost of each of these quantities."""
        within = np.minimum(quantities, len(self.total) - 1)
        return self.total[within] + (quantities - within) * (self.total[-1] - self.total[-2])

    def __add__(self, other: Any) -> "Curve":
        quantities = np.arange(max(len(self.total), len(other.total)))
        return Curve(self.at(quantities) + other.at(quantities))


def _running_sum(values: np.ndarray) -> np.ndarray:
    """Entry n is the sum of the first n values."""
    return np.concatenate([[0.0], values.cumsum()])


class _Lot:
    """Numbered spares that arrive on one date and meet these draws, on one path."""

    def __init__(self, job: DrawJob, row: int, index: int, arrives: float, dates: np.ndarray, reasons: np.ndarray):
        self.job, self.row, self.index, self.reasons = job, row, index, reasons
        buy, closes = job.buys[index], job.paths.terms.closes[row, index]
        self.serials = np.arange(len(dates))  # of the spare that meets each draw
        gone = dates  # when each spare is used or lost
        self.share_kept = 1.0  # of the unused spares, at the close
        self.years_if_unused = job.discounting.annuity(arrives, closes)
        if buy.loss:
            anniversaries = job.start + np.arange(math.floor(arrives - job.start) + 1, closes - job.start + SAME_DATE)
            rng = named_stream(job.paths.seed, job.paths.histories[row], "loss", buy.name, float(arrives))
            self.serials, gone = _with_losses(dates, anniversaries, buy, rng)
            shares_left = (1 - buy.loss) ** np.arange(len(anniversaries) + 1)
            self.share_kept = shares_left[-1]
            year_ends = np.concatenate([[arrives], anniversaries, [closes]])
            self.years_if_unused = shares_left @ np.diff(job.discounting.annuity(arrives, year_ends))
        self.draw_factors = job.discounting.factor(dates)
        self.years_held = _running_sum(job.discounting.annuity(arrives, gone))

    def costs(self, supply: np.ndarray, shortages: bool) -> np.ndarray:
        """The costs of each supply, by kind. Without ``shortages``, the draws that it misses are left to other lots."""
        job, terms, place = self.job, self.job.paths.terms, (self.row, self.index)
        covered = self.serials.searchsorted(supply)
        unused = np.maximum(supply - (len(self.years_held) - 1), 0)
        years_held = self.years_held[supply - unused] + unused * self.years_if_unused
        closing_factor = job.discounting.factor(terms.closes[place])
        costs = np.zeros((len(problem.KINDS), len(supply)))
        costs[problem.HOLDING] = terms.holding[place] * years_held
        costs[problem.LEFTOVER] = terms.leftover[place] * closing_factor * self.share_kept * unused
        fitted = len(self.reasons) if shortages and job.fitted_anyway[self.index] else covered
        for action, cost_each in enumerate(job.paths.action_costs[self.row]):
            if cost_each:
                times = _running_sum(ACTIONS_OF[self.reasons, action] * self.draw_factors)
                costs[problem.FIRST_ACTION + action] = cost_each * times[fitted]
        if shortages:
            drawn = _running_sum(self.draw_factors)
            kind = problem.UNAVAILABLE if job.buys[self.index].stops_production else problem.SHORTAGE
            costs[kind] = terms.shortage[place] * (drawn[-1] - drawn[covered])
            costs[problem.RESURRECTION] = terms.resurrection[place] * np.append(self.draw_factors, 0)[covered]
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


class CostJob(DrawJob):
    """Costs each of the ``candidates``, which are sets of quantities. With none, sums each buy's whole cost curve."""

    def __init__(
        self, model: Model, buys: list[Buy], paths: Paths, fleet: FleetDemand | None, candidates: list[np.ndarray]
    ) -> None:
        super().__init__(model, buys, paths, fleet)
        self.candidates = candidates
        self.batch_size = max(1, min(self.batch_size, _CELLS_PER_BATCH // len(buys)))

    def __call__(self, rows: range) -> dict[str, Any]:
        needed, receipts, least = np.zeros((3, len(rows), len(self.buys)))
        costs = np.zeros((len(self.candidates), *needed.shape, len(problem.KINDS)))
        curves = dict.fromkeys(range(len(self.buys)), Curve(np.zeros(CURVE_TAIL)))
        failures = self.failures(rows)
        for index in range(len(self.buys)):
            quantities = np.array([candidate[index] for candidate in self.candidates])
            if self.is_plain(index):
                lots = PlainLots(self, rows, failures, index)
                needed[:, index], receipts[:, index], least[:, index] = lots.needed, lots.receipts, lots.least
                for number, quantity in enumerate(quantities):
                    costs[number, :, index] = lots.costs(quantity)
                if not self.candidates:
                    curves[index] = Curve(lots.curve())
                continue
            for row, draws in self.draws(rows, failures, index):
                place = (row - rows.start, index)
                needed[place] = draws.counts.sum()
                receipts[place] = sum(quantity for _, quantity in draws.receipts)
                by_kind, least[place] = self._cost_path(row, index, draws, quantities)
                if self.candidates:
                    costs[:, row - rows.start, index] = by_kind.T
                else:
                    curves[index] += Curve(by_kind.sum(axis=0))
        if self.candidates:
            return {"costs": {n: Costs.of(costs[n], bought < least) for n, bought in enumerate(self.candidates)}}
        return {"needed": needed, "least": least, "receipts": Moments.of(receipts), "curves": curves}

    def _cost_path(self, row: int, index: int, draws: Draws, quantities: np.ndarray) -> tuple[np.ndarray, float]:
        """The costs by kind and quantity, and the least quantity that does not run out."""
        terms, place, factor = self.paths.terms, (row, index), self.discounting.factor
        dates, reasons = one_by_one(draws, self.buys[index])
        fixed_costs = np.zeros((len(problem.KINDS), 1))
        visit_dates, visit_shares = draws.inspections
        visits = factor(visit_dates) @ visit_shares
        fixed_costs[problem.FIRST_ACTION :, 0] = visits * ACTIONS_OF_INSPECTION * self.paths.action_costs[row]
        # Parts are alike, so a delivery may be taken to be used first, whatever was bought.
        for date, delivered in draws.receipts:
            first = int(dates.searchsorted(date + SAME_DATE))
            lot = _Lot(self, row, index, date, dates[first:], reasons[first:])
            fixed_costs += lot.costs(np.array([delivered]), shortages=False)
            met = slice(first, first + int(lot.serials.searchsorted(delivered)))
            dates, reasons = np.delete(dates, met), np.delete(reasons, met)
        lot = _Lot(self, row, index, terms.opens[place], dates, reasons)
        stock = int(terms.stock[place])
        if not self.candidates:
            quantities = np.arange(max(len(lot.years_held) - stock, 0) + CURVE_TAIL)
        costs = fixed_costs + lot.costs(stock + quantities, shortages=True)
        order_factor = factor(terms.opens[place])
        costs[problem.PURCHASE] = order_factor * terms.price[place] * quantities
        costs[problem.SETUP, quantities > 0] = order_factor * terms.setup[place]
        return costs, max(0.0, float(lot.serials.max(initial=-1)) + 1 - stock)


class ContinuousAccounts(Accounts):
    """Buys don't affect each other here, so each takes the minimum of its own curve."""

    def __init__(self, model: Model, buys: list[Buy], paths: Paths, fleet: FleetDemand | None, runner: Runner) -> None:
        self._buys, self._runner = buys, runner
        self._count = len(paths.histories)
        self._job_for = partial(CostJob, model, buys, paths, fleet)

    @cached_property
    def _records(self) -> dict[str, Any]:
        return self._runner.run(self._job_for([]), self._count, "Demand paths")

    @cached_property
    def needed(self) -> np.ndarray:  # type: ignore[override]
        return self._records["needed"]

    @cached_property
    def receipts(self) -> np.ndarray:  # type: ignore[override]
        return self._records["receipts"].mean(self._count)

    def optimise(self, fixed: dict[int, int]) -> dict[str, np.ndarray]:
        best = []
        for index, buy in enumerate(self._buys):
            curve = self._records["curves"][index]
            orders = np.append(0, orders_up_to(buy.row, len(curve.total)))
            best.append(fixed.get(index, orders[curve.at(orders).argmin()]))
        return {"best": np.array(best, np.int64)}

    def lasting(self, confidence: float) -> np.ndarray:
        least = np.quantile(self._records["least"], confidence, axis=0, method="inverted_cdf").tolist()
        for buy, quantity in zip(self._buys, least, strict=True):
            never_met = buy.loss == 1 and quantity > limits.DRAWS_PER_PATH
            refuse_endless_buy(buy, math.inf if never_met else quantity)
        return np.array(list(map(Buy.rounded_up, self._buys, least)), np.int64)

    def costs(self, candidates: list[np.ndarray]) -> list[Costs]:
        return list(self._runner.run(self._job_for(candidates), self._count, "Costing")["costs"].values())

    def curve(self, index: int, quantities: np.ndarray, grid: np.ndarray) -> np.ndarray:
        return self._records["curves"][index].at(grid) / self._count
