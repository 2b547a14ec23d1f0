"""The fast case of ``continuous``: a *plain* buy, which only failures draw on, costed on a batch of paths at once."""

import numpy as np

from sustainsim.solvers.buy import problem
from sustainsim.solvers.buy.draws import ACTIONS_OF, FAILED, DrawJob
from sustainsim.solvers.demand.paths import Failures

CURVE_TAIL = 3  # points of a cost curve from the largest useful quantity on. The last two give its slope beyond


class PlainLots:
    """One buy's stock on each of some paths. Spare n meets a path's nth failure, and nothing else happens to it."""

    def __init__(self, job: DrawJob, rows: range, failures: Failures, index: int) -> None:
        factor, annuity = job.discounting.factor, job.discounting.annuity
        self.fitted_anyway = job.fitted_anyway[index]
        self.shortage_kind = problem.UNAVAILABLE if job.buys[index].stops_production else problem.SHORTAGE
        # By path.
        self.terms = terms = problem.Terms(*(values[rows.start : rows.stop, index] for values in job.paths.terms))
        is_made = terms.closes > terms.opens
        self.receipts = job.opening_receipts(index) * is_made
        self.stock = (terms.stock + self.receipts).astype(np.int64)
        self.order_factor = factor(terms.opens) * is_made
        self.holding_if_unused = terms.holding * annuity(terms.opens, terms.closes)
        self.leftover_if_unused = terms.leftover * factor(terms.closes) * is_made
        self.action_costs = job.paths.action_costs[rows.start : rows.stop] * ACTIONS_OF[FAILED]
        # By draw, apart from ``needed``.
        self.paths, dates = job.plain_draws(rows, failures, index)
        self.needed = np.bincount(self.paths, minlength=len(rows))
        self.serials = np.arange(len(dates)) - (self.needed.cumsum() - self.needed)[self.paths]
        self.draw_factors = factor(dates)
        self.years_held = annuity(terms.opens[self.paths], dates)

    @property
    def least(self) -> np.ndarray:
        """By path, the smallest quantity that does not run out."""
        return np.maximum(self.needed - self.stock, 0)

    def costs(self, quantity: int) -> np.ndarray:
        """The costs of buying this quantity, by path and kind."""
        terms = self.terms
        beyond = self.serials - (self.stock + quantity)[self.paths]  # 0 at the first shortage, and negative before
        covered = self._by_path(self.draw_factors * (beyond < 0))
        short = self._by_path(self.draw_factors * (beyond >= 0))
        fitted = covered + short if self.fitted_anyway else covered
        unused = np.maximum(self.stock + quantity - self.needed, 0)
        costs = np.zeros((len(unused), len(problem.KINDS)))
        if quantity:
            costs[:, problem.PURCHASE] = self.order_factor * terms.price * quantity
            costs[:, problem.SETUP] = self.order_factor * terms.setup
        costs[:, problem.HOLDING] = terms.holding * self._by_path(self.years_held * (beyond < 0))
        costs[:, problem.HOLDING] += self.holding_if_unused * unused
        costs[:, problem.LEFTOVER] += self.leftover_if_unused * unused
        costs[:, self.shortage_kind] = terms.shortage * short
        costs[:, problem.RESURRECTION] = terms.resurrection * self._by_path(self.draw_factors * (beyond == 0))
        costs[:, problem.FIRST_ACTION :] = self.action_costs * fitted[:, None]
        return costs

    def curve(self) -> np.ndarray:
        """The cost of every quantity, summed over the paths, as the running sum of each spare's marginal cost."""
        terms, size = self.terms, int(self.least.max()) + CURVE_TAIL
        past_stock = self.serials >= self.stock[self.paths]
        paths, factors = self.paths[past_stock], self.draw_factors[past_stock]
        spares = self.serials[past_stock] - self.stock[paths]  # which of those bought would meet each draw
        fitting = 0.0 if self.fitted_anyway else self.action_costs.sum(axis=1)
        if_used = terms.holding[paths] * self.years_held[past_stock] + (fitting - terms.shortage)[paths] * factors
        if_unused = self.holding_if_unused + self.leftover_if_unused
        marginal = np.bincount(spares, if_used - if_unused[paths], size - 1) + if_unused.sum()
        marginal += self.order_factor @ terms.price
        marginal[0] += self.order_factor @ terms.setup
        resurrection = np.bincount(spares, terms.resurrection[paths] * factors, size)
        return self.costs(0).sum() + np.append(0, marginal.cumsum()) + resurrection - resurrection[0]

    def _by_path(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.paths, values, len(self.stock))
