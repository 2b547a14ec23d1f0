"""The fast case of ``continuous``: a *plain* buy, which only failures draw on, costed on a batch of paths at once."""

import numpy as np

from sustainsim.core.tolerances import SAME_DATE
from sustainsim.solvers.buy import problem
from sustainsim.solvers.buy.curve import CURVE_TAIL, Curve
from sustainsim.solvers.buy.draws import ACTIONS_OF, FAILED, Demand
from sustainsim.solvers.buy.plain_kernel import Drawn, Failed, Lot, bend_curve, cost_quantity, gather_draws
from sustainsim.solvers.buy.problem import on_paths
from sustainsim.solvers.demand.paths import Failures

_KNOTS_PER_DRAW = 4  # up to here, it is quicker to cost every quantity than to find those at which the curve bends


class PlainLots:
    """One buy's stock on each of some paths. Spare n meets the nth piece that no delivery meets."""

    def __init__(self, demand: Demand, rows: range, failures: Failures, index: int) -> None:
        self._discounting, self._start, self._count = demand.discounting, demand.start, len(rows)
        self._fitted_anyway = demand.is_fitted_anyway(index)
        self._shortage_kind = problem.UNAVAILABLE if demand.buys[index].stops_production else problem.SHORTAGE
        self._action_costs = demand.paths.action_costs[rows.start : rows.stop]
        terms = problem.Terms(*(on_paths(values, rows)[:, index] for values in demand.paths.terms))
        starts, dates, pieces, self.needed = _draws(demand, rows, failures, index, terms.opens)
        drawn = Drawn(starts, pieces, demand.discounting.factor(dates), demand.discounting.annuity(demand.start, dates))
        self.receipts = np.zeros(len(rows), np.int64)
        self._deliveries: list[tuple[np.ndarray, Drawn]] = []  # the lots of each, and the pieces that they meet
        left_to_buy = self.needed
        # Parts are alike, so a delivery may be taken to be used first, whatever is bought.
        for date, quantity in demand.receipts_of(index):
            delivered = quantity * ((terms.opens <= date) & (date < terms.closes))
            lots = self._lots_of(terms._replace(opens=np.array([date]), stock=delivered))
            later = drawn.pieces * (dates >= date + SAME_DATE)
            wanted_before = _running_by_path(starts, later) - later
            met = np.clip(np.repeat(lots["stock"], np.diff(starts)) - wanted_before, 0, later)
            self._deliveries.append((lots, drawn._replace(pieces=met)))
            drawn = drawn._replace(pieces=drawn.pieces - met)
            left_to_buy = np.diff(np.append(0, drawn.pieces.cumsum())[starts])
            self.receipts += delivered
        self._lots, self._drawn = self._lots_of(terms), drawn
        self.least = np.maximum(left_to_buy - self._lots["stock"], 0)  # the least that lasts, by path

    def _lots_of(self, terms: problem.Terms) -> np.ndarray:
        factor, annuity = self._discounting.factor, self._discounting.annuity
        is_made = terms.closes > terms.opens
        order_factor = factor(terms.opens) * is_made
        lots = np.empty(self._count, Lot.dtype)
        lots["stock"] = terms.stock
        lots["price"] = order_factor * terms.price
        lots["setup"] = order_factor * terms.setup
        lots["holding"] = terms.holding
        lots["opened"] = annuity(self._start, terms.opens)
        lots["holding_if_unused"] = terms.holding * annuity(terms.opens, terms.closes)
        lots["leftover_if_unused"] = terms.leftover * factor(terms.closes) * is_made
        lots["shortage"] = terms.shortage
        lots["resurrection"] = terms.resurrection
        return lots

    def costs(self, quantities: np.ndarray) -> np.ndarray:
        """The costs of buying each of these quantities, by quantity, kind and path."""
        costs = self._costs(self._lots, self._drawn, quantities.tolist())
        for lots, met in self._deliveries:
            costs += self._costs(lots, met, [0])
        return costs

    def _costs(self, lots: np.ndarray, drawn: Drawn, quantities: list[int]) -> np.ndarray:
        costs = np.zeros((len(quantities), len(problem.KINDS), self._count))
        covered = np.zeros((len(quantities), 2, self._count))
        for number, quantity in enumerate(quantities):
            cost_quantity(lots, drawn, quantity, self._shortage_kind, costs[number], covered[number])
        if self._action_costs.any():
            fitted = covered[:, int(self._fitted_anyway), None]
            costs[:, problem.FIRST_ACTION :] = (self._action_costs.T * ACTIONS_OF[FAILED, :, None]) * fitted
        return costs

    def curve(self) -> Curve:
        """The cost of every quantity, summed over the paths, as the running sum of each spare's marginal cost."""
        lots, knots = self._lots, self._knots()
        fitting = np.zeros(len(lots)) if self._fitted_anyway else self._action_costs @ ACTIONS_OF[FAILED]
        bends, jumps = np.zeros((2, len(knots)))
        bend_curve(lots, self._drawn, fitting, knots, bends, jumps)
        if_unused = (lots["price"] + lots["holding_if_unused"] + lots["leftover_if_unused"]).sum()
        jumps[1:] += (if_unused + bends[:-1].cumsum()) * (knots[1:] - knots[:-1])
        jumps[1] += lots["setup"].sum()
        return Curve.through(knots, jumps.cumsum())

    def _knots(self) -> np.ndarray:
        """Quantities between which the cost is linear: all of them, unless the draws are few and large."""
        starts, pieces = self._drawn.starts, self._drawn.pieces
        most = int(self.least.max())
        if most <= _KNOTS_PER_DRAW * len(pieces):
            return np.arange(most + CURVE_TAIL)
        covering = _running_by_path(starts, pieces) - np.repeat(self._lots["stock"], np.diff(starts))
        covering = covering[covering > 0]
        # The cost of a resurrection jumps with the last piece of a draw, and the set-up with the first that is bought.
        return np.unique(np.concatenate([[0, 1], covering - 1, covering, most + np.arange(CURVE_TAIL)]))


def _running_by_path(starts: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """By draw, the pieces of its path up to and with its own."""
    running = np.append(0, pieces.cumsum())
    return running[1:] - np.repeat(running[starts[:-1]], np.diff(starts))


def _draws(demand: Demand, rows: range, failures: Failures, index: int, opens: np.ndarray) -> tuple[np.ndarray, ...]:
    """Where each path's draws start, their dates and pieces, and the pieces that each path needs."""
    lines = demand.lines_of(index)
    failed = Failed(
        hours=failures.hours,
        starts=failures.starts,
        pieces=np.zeros(0, np.int64) if failures.pieces is None else failures.pieces,
        start=float(demand.start),
        lines=np.array(list(lines.values()), np.int64),
        opens=opens.copy(),
        ends=on_paths(demand.paths.use_ends[index], rows).take(list(lines), axis=1),
        on_sale=np.array([(since, until) for since, until, _ in demand.buys[index].on_sale], float).reshape(-1, 2),
    )
    most = sum(failures.starts[line, -1] - failures.starts[line, 0] for line in lines.values())
    starts, needed = np.zeros(len(rows) + 1, np.int64), np.zeros(len(rows), np.int64)
    dates, pieces = np.empty(most), np.empty(most, np.int64)
    gather_draws(failed, starts, dates, pieces, needed)
    return starts, dates[: starts[-1]], pieces[: starts[-1]], needed


def load_kernels(demand: Demand) -> None:
    """Compiles or loads them, by costing the first buy on a path without failures."""
    lines = max(demand.lines_of(0).values(), default=0) + 1
    lots = PlainLots(demand, range(1), Failures(np.zeros(0), np.zeros((lines, 2), np.int64)), 0)
    lots.costs(np.zeros(1, np.int64))
    lots.curve()
