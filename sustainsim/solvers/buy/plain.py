"""The accounts of ``continuous``, on a whole batch of paths at once, for a buy that only failures draw on."""

from typing import TYPE_CHECKING

import numpy as np

from sustainsim.solvers.buy import problem as b
from sustainsim.solvers.buy.draws import ACTIONS_OF, FAILED

if TYPE_CHECKING:
    from sustainsim.solvers.buy.continuous import CostJob


class PlainLots:
    """One buy's stock on each of some paths. Spare n meets a path's nth failure, and nothing else happens to it."""

    def __init__(self, job: "CostJob", rows: range, index: int, paths: np.ndarray, dates: np.ndarray) -> None:
        """``paths`` count from the first of ``rows``. They are in order, and so are each one's ``dates``."""
        self.terms = terms = b.Terms(*(values[rows.start : rows.stop, index] for values in job.paths.terms))
        self.paths, self.used = paths, terms.closes > terms.opens
        self.needed = np.bincount(paths, minlength=len(rows))
        self.receipts = job.opening_receipts(index) * self.used
        self.stock = (terms.stock + self.receipts).astype(np.int64)
        self.serials = np.arange(len(paths)) - (self.needed.cumsum() - self.needed)[paths]
        self.worths, self.years = job.discounting.factor(dates), job.discounting.annuity(terms.opens[paths], dates)
        self.paid = job.discounting.factor(terms.opens) * self.used
        self.unused = {
            b.HOLDING: terms.holding * job.discounting.annuity(terms.opens, terms.closes),
            b.LEFTOVER: terms.leftover * job.discounting.factor(terms.closes) * self.used,
        }
        self.action_costs = job.paths.action_costs[rows.start : rows.stop] * ACTIONS_OF[FAILED]
        stops = job.buys[index].stops_production
        self.fitted_anyway = job.fits_parts_bought_short and not stops
        self.shortage_kind = b.UNAVAILABLE if stops else b.SHORTAGE

    @property
    def least(self) -> np.ndarray:
        """By path, the smallest quantity that does not run out."""
        return np.maximum(self.needed - self.stock, 0)

    def costs(self, quantity: int) -> np.ndarray:
        """By path and kind."""
        terms, supply = self.terms, self.stock + quantity
        beyond = self.serials - supply[self.paths]
        covered, short = (self._by_path(self.worths * chosen) for chosen in (beyond < 0, beyond >= 0))
        costs = np.zeros((len(supply), len(b.KINDS)))
        costs[:, b.PURCHASE], costs[:, b.SETUP] = self.paid * terms.price * quantity, self.paid * terms.setup
        costs[:, b.SETUP] *= quantity > 0
        costs[:, b.HOLDING] = terms.holding * self._by_path(self.years * (beyond < 0))
        for kind, each in self.unused.items():
            costs[:, kind] += each * np.maximum(supply - self.needed, 0)
        costs[:, self.shortage_kind] = terms.shortage * short
        costs[:, b.RESURRECTION] = terms.resurrection * self._by_path(self.worths * (beyond == 0))
        costs[:, b.FIRST_ACTION :] = self.action_costs * (covered + short * self.fitted_anyway)[:, None]
        return costs

    def curve(self) -> np.ndarray:
        """The cost of every quantity, summed over the paths, from what each further spare adds."""
        terms, size = self.terms, int(self.least.max()) + 3
        bought = self.serials >= self.stock[self.paths]
        paths, worths = self.paths[bought], self.worths[bought]
        numbers = self.serials[bought] - self.stock[paths]
        unused = sum(self.unused.values(), np.zeros(len(self.stock)))
        fitting = self.action_costs.sum(axis=1) * (not self.fitted_anyway)
        used = terms.holding[paths] * self.years[bought] + (fitting - terms.shortage)[paths] * worths
        steps = np.bincount(numbers, used - unused[paths], size - 1) + unused.sum() + self.paid @ terms.price
        steps[0] += self.paid @ terms.setup
        first_shortage = np.bincount(numbers, terms.resurrection[paths] * worths, size)
        return self.costs(0).sum() + np.append(0, steps.cumsum()) + first_shortage - first_shortage[0]

    def _by_path(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.paths, values, len(self.stock))
