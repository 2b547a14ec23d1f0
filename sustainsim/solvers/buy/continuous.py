"""Accounts for a fielded fleet: every draw on its own date, and holding all the time.

Spares are numbered and used in order, and each one's year of loss is drawn beforehand. So the fate of spare n is the
same however many are bought, and one walk along a path costs every quantity.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, quoted
from sustainsim.core.streams import named_stream
from sustainsim.engines.records.totals import Moments
from sustainsim.engines.runner.batches import Runner
from sustainsim.model.model import Model
from sustainsim.resolved.orders import orders_up_to
from sustainsim.solvers.buy import problem as b
from sustainsim.solvers.buy.costs import Costs, refuse_endless_buy
from sustainsim.solvers.buy.draws import ACTIONS_OF, ACTIONS_OF_INSPECTION, DrawJob, Draws, one_by_one
from sustainsim.solvers.buy.plain import PlainLots
from sustainsim.solvers.buy.problem import Buy, Paths
from sustainsim.solvers.buy.source import FleetDemand

_CELLS_PER_BATCH = 200_000  # paths × buys


@dataclass(frozen=True)
class Curve(Moments):
    """Cost summed over paths, by quantity. Past its end it runs straight on."""

    def at(self, quantities: np.ndarray) -> np.ndarray:
        """The summed cost of each of these quantities."""
        last = len(self.total) - 1
        return self.total[np.minimum(quantities, last)] + np.maximum(quantities - last, 0) * (
            self.total[-1] - self.total[-2]
        )

    def __add__(self, other: Any) -> "Curve":
        quantities = np.arange(max(len(self.total), len(other.total)))
        return Curve(self.at(quantities) + other.at(quantities), self.squares)


def _running_sum(values: np.ndarray) -> np.ndarray:
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return sums


class _Lot:
    """Numbered spares that arrive on one date and meet these draws."""

    def __init__(
        self, job: "CostJob", row: int, index: int, arrives: float, dates: np.ndarray, reasons: np.ndarray
    ) -> None:
        self.job, self.place, self.reasons = job, (row, index), reasons
        closes, loss = job.paths.terms.closes[row, index], job.buys[index].loss
        self.serials, gone, self.kept = np.arange(len(dates)), dates, 1.0
        self.spare_years = job.discounting.annuity(arrives, closes)
        if loss:
            anniversaries = job.start + np.arange(math.floor(arrives - job.start) + 1, closes - job.start + 1e-9)
            rng = named_stream(job.paths.seed, job.paths.histories[row], "loss", job.buys[index].name, float(arrives))
            self.serials, gone = _with_losses(dates, anniversaries, job.buys[index], rng)
            left = (1 - loss) ** np.arange(len(anniversaries) + 1)
            self.kept = left[-1]
            self.spare_years = left @ np.diff(
                job.discounting.annuity(arrives, np.concatenate([[arrives], anniversaries, [closes]]))
            )
        self.worths, self.years = (
            np.append(job.discounting.factor(dates), 0),
            _running_sum(job.discounting.annuity(arrives, gone)),
        )

    def covered(self, supply: np.ndarray) -> np.ndarray:
        """How many draws each supply meets."""
        return self.serials.searchsorted(supply)

    def costs(self, supply: np.ndarray, shortages: bool) -> np.ndarray:
        """By kind and supply."""
        terms, place, used = self.job.paths.terms, self.place, len(self.years) - 1
        covered, spare = self.covered(supply), np.maximum(supply - used, 0)
        costs = np.zeros((len(b.KINDS), len(supply)))
        costs[b.HOLDING] = terms.holding[place] * (self.years[supply - spare] + spare * self.spare_years)
        costs[b.LEFTOVER] = terms.leftover[place] * self.job.discounting.factor(terms.closes[place]) * self.kept * spare
        bought_short = shortages and self.job.fits_parts_bought_short and not self.job.buys[place[1]].stops_production
        fitted = np.full(len(supply), len(self.reasons)) if bought_short else covered
        for kind, rate in enumerate(self.job.paths.action_costs[place[0]]):
            if rate:
                costs[b.FIRST_ACTION + kind] = (
                    rate * _running_sum(ACTIONS_OF[self.reasons, kind] * self.worths[:-1])[fitted]
                )
        if shortages:
            sums = _running_sum(self.worths)
            kind = b.UNAVAILABLE if self.job.buys[place[1]].stops_production else b.SHORTAGE
            costs[kind] = terms.shortage[place] * (sums[-1] - sums[covered])
            costs[b.RESURRECTION] = terms.resurrection[place] * self.worths[covered]
        return costs


def _with_losses(
    dates: np.ndarray, anniversaries: np.ndarray, buy: Buy, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The number of the spare that meets each draw, and the date on which each spare up to the last is gone."""
    passed = anniversaries.searchsorted(dates - 1e-9)
    # At the limit below, a draw that no spare lives to see is never met.
    survival = np.maximum((1 - buy.loss) ** passed, 1e-12)
    skipped = rng.geometric(survival) - 1
    serials = np.cumsum(skipped + 1) - 1
    reach = int(serials.searchsorted(limits.DRAWS_PER_PATH))
    if reach < len(serials) and buy.loss < 1:
        raise ModelError(
            f"With its loss_per_year, {quoted(buy.name)} needs more than the limit of {limits.DRAWS_PER_PATH:,} parts."
            " Check it."
        )
    gone = np.repeat(dates[:reach], skipped[:reach] + 1)
    lost = np.ones(len(gone), bool)
    lost[serials[:reach]] = False
    # A spare that was passed over was lost at one of the anniversaries before that draw.
    before = np.repeat(1 - survival[:reach], skipped[:reach]) * rng.random(int(lost.sum()))
    gone[lost] = anniversaries[(np.log1p(-before) / math.log(max(1 - buy.loss, 1e-300))).astype(int)]
    return serials, gone


class CostJob(DrawJob):
    """With no plans, sums each buy's whole cost curve."""

    def __init__(
        self, model: Model, buys: list[Buy], paths: Paths, fleet: FleetDemand | None, plans: np.ndarray | None
    ) -> None:
        super().__init__(model, buys, paths, fleet)
        self.plans, self.discounting = plans, model.settings.discounting
        self.batch_size = max(1, min(self.batch_size, _CELLS_PER_BATCH // len(buys)))
        self.fits_parts_bought_short = model.settings.policy.rules != "published"

    def __call__(self, rows: range) -> dict[str, Any]:
        plans = np.zeros((0, len(self.buys)), np.int64) if self.plans is None else self.plans
        needed, receipts, least = np.zeros((3, len(rows), len(self.buys)))
        costs = np.zeros((len(plans), *needed.shape, len(b.KINDS)))
        curves = {index: Curve(np.zeros(3), np.zeros(0)) for index in range(len(self.buys))}
        failures, plain = self.failures(rows), [self.is_plain(index) for index in curves]
        for index in np.flatnonzero(plain).tolist():
            lots = PlainLots(self, rows, index, *self.plain_draws(rows, failures, index))
            needed[:, index], receipts[:, index], least[:, index] = lots.needed, lots.receipts, lots.least
            if self.plans is None:
                curves[index] = Curve(lots.curve(), np.zeros(0))
            for number, plan in enumerate(plans):
                costs[number, :, index] = lots.costs(plan[index])
        for row, index, draws in self.draws(rows, failures, (index for index in curves if not plain[index])):
            place = (row - rows.start, index)
            needed[place], receipts[place] = draws.counts.sum(), sum(quantity for _, quantity in draws.receipts)
            own, least[place] = self._costs(row, index, draws)
            if self.plans is None:
                curves[index] += Curve(own.sum(axis=0), np.zeros(0))
            else:
                costs[:, row - rows.start, index] = own.T
        by_plan = {number: Costs.of(costs[number], plan < least) for number, plan in enumerate(plans)}
        records = {"needed": needed, "least": least, "receipts": Moments.of(receipts), "curves": curves}
        return records | ({"costs": by_plan} if by_plan else {})

    def _costs(self, row: int, index: int, draws: Draws) -> tuple[np.ndarray, float]:
        """The costs by kind and quantity, and the least quantity that does not run out."""
        terms, place = self.paths.terms, (row, index)
        dates, reasons = one_by_one(draws, self.buys[index])
        fixed = np.zeros((len(b.KINDS), 1))
        inspections = self.discounting.factor(draws.inspections) @ draws.inspection_shares
        fixed[b.FIRST_ACTION :, 0] = inspections * ACTIONS_OF_INSPECTION * self.paths.action_costs[row]
        # Parts are alike, so a delivery may be taken to be used first, whatever was bought.
        for date, quantity in draws.receipts:
            first = int(dates.searchsorted(date + 1e-9))
            lot, supply = _Lot(self, row, index, date, dates[first:], reasons[first:]), np.array([quantity])
            fixed += lot.costs(supply, shortages=False)
            met = slice(first, first + int(lot.covered(supply)[0]))
            dates, reasons = np.delete(dates, met), np.delete(reasons, met)
        lot, stock = _Lot(self, row, index, terms.opens[place], dates, reasons), int(terms.stock[place])
        quantities = np.arange(max(len(lot.years) - stock, 0) + 3) if self.plans is None else self.plans[:, index]
        costs, paid = fixed + lot.costs(stock + quantities, shortages=True), self.discounting.factor(terms.opens[place])
        costs[b.PURCHASE] = paid * terms.price[place] * quantities
        costs[b.SETUP] = paid * terms.setup[place] * (quantities > 0)
        return costs, max(0.0, float(lot.serials[-1]) + 1 - stock) if len(dates) else 0.0


class ContinuousAccounts:
    """Buys don't affect each other here, so each takes the minimum of its own curve."""

    def __init__(self, model: Model, buys: list[Buy], paths: Paths, fleet: FleetDemand | None, runner: Runner) -> None:
        self._arguments, self._runner, self._count = (model, buys, paths, fleet), runner, len(paths.histories)
        self._buys = buys

    @cached_property
    def _records(self) -> dict[str, Any]:
        return self._runner.run(CostJob(*self._arguments, None), self._count, "Demand paths")

    @property
    def needed(self) -> np.ndarray:
        """The parts drawn, by path and buy."""
        return self._records["needed"]

    @property
    def receipts(self) -> np.ndarray:
        """The mean deliveries to come, by buy."""
        return self._records["receipts"].mean(self._count)

    def optimise(self, fixed: dict[int, int]) -> dict[str, np.ndarray]:
        """The cheapest order of each buy that is not ``fixed``, under the key "best"."""
        best = []
        for index, buy in enumerate(self._buys):
            curve = self._records["curves"][index]
            orders = np.append(0, orders_up_to(buy.row, len(curve.total)))
            best.append(fixed.get(index, orders[curve.at(orders).argmin()]))
        return {"best": np.array(best, np.int64)}

    def lasting(self, confidence: float) -> np.ndarray:
        """The least quantity of each buy that lasts on this share of the paths."""
        least = np.quantile(self._records["least"], confidence, axis=0, method="inverted_cdf").tolist()
        for buy, quantity in zip(self._buys, least, strict=True):
            refuse_endless_buy(buy, math.inf if buy.loss == 1 and quantity > limits.DRAWS_PER_PATH else quantity)
        return np.array([buy.rounded_up(own) for buy, own in zip(self._buys, least, strict=True)], np.int64)

    def costs(self, plans: list[np.ndarray]) -> list[Costs]:
        """The costs of each set of quantities."""
        return list(
            self._runner.run(CostJob(*self._arguments, np.array(plans)), self._count, "Costing")["costs"].values()
        )

    def curve(self, index: int, plan: np.ndarray, quantities: np.ndarray) -> np.ndarray:
        """The mean cost of this buy at each of these quantities."""
        return self._records["curves"][index].at(quantities) / self._count
