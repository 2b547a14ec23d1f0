"""The walks along a plain buy's paths, compiled. Each takes one step for a failure, however many pieces it needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sustainsim.core.tolerances import SAME_DATE
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.kernels.compiler import EntryPoint, as_int, hot
from sustainsim.kernels.records import Record, Rows
from sustainsim.solvers.buy import problem

_NAME = "the buy's accounts"


class Failed(NamedTuple):
    """The fleet's ``Failures``, and which of them draw on one buy."""

    hours: np.ndarray
    starts: np.ndarray
    pieces: np.ndarray  # empty if each takes one
    start: float  # the date from which the hours count
    lines: np.ndarray  # by use
    opens: np.ndarray  # by path, or one for all
    ends: np.ndarray  # by path and use, or one row for all
    on_sale: np.ndarray  # by period: its first and last date


class Lot(Record):
    """One buy's stock on one path. Money is discounted, unless it is a rate or is paid at a draw."""

    stock: int
    price: float
    setup: float
    holding: float  # a year
    opened: float  # discounted years from the start until the buy
    holding_if_unused: float
    leftover_if_unused: float
    shortage: float
    resurrection: float


class Drawn(NamedTuple):
    """One buy's draws, by path and then by date."""

    starts: np.ndarray  # by path, and last the number of draws
    pieces: np.ndarray
    factors: np.ndarray  # of discount
    years: np.ndarray  # discounted, from the start until the draw


@hot
def _is_drawn(date: float, opens: float, ends: float, on_sale: np.ndarray) -> bool:
    drawn = opens + SAME_DATE <= date < ends + SAME_DATE
    for period in range(len(on_sale)):
        if on_sale[period, 0] + SAME_DATE <= date < on_sale[period, 1] + SAME_DATE:
            drawn = False
    return drawn


@hot
def _sort(dates: np.ndarray, pieces: np.ndarray, first: int, stop: int) -> None:
    """Shell sort by date. Numba's own sort allocates, and most paths have only a few draws, nearly in order."""
    gap = as_int(1)
    while 9 * gap < stop - first:
        gap = 3 * gap + 1
    while gap:
        for unsorted in range(first + gap, stop):
            date, count, place = dates[unsorted], pieces[unsorted], unsorted
            while place - gap >= first and dates[place - gap] > date:
                dates[place], pieces[place] = dates[place - gap], pieces[place - gap]
                place -= gap
            dates[place], pieces[place] = date, count
        gap //= 3


def _gatherer(digest: int) -> Callable[..., int]:
    def gather_draws(
        failed: Failed, starts: np.ndarray, dates: np.ndarray, pieces: np.ndarray, needed: np.ndarray
    ) -> int:
        """Fills in the draws, by path and then by date, and the pieces that each path needs."""
        used = as_int(0)
        for path in range(len(needed)):
            opens, in_order = failed.opens[min(path, len(failed.opens) - 1)], True
            for use, line in enumerate(failed.lines):
                ends = failed.ends[min(path, len(failed.ends) - 1), use]
                for failure in range(failed.starts[line, path], failed.starts[line, path + 1]):
                    date = failed.start + failed.hours[failure] / HOURS_PER_YEAR
                    if _is_drawn(date, opens, ends, failed.on_sale):
                        if used > starts[path] and date < dates[used - 1]:
                            in_order = False
                        dates[used] = date
                        pieces[used] = failed.pieces[failure] if len(failed.pieces) else 1
                        needed[path] += pieces[used]
                        used += 1
            starts[path + 1] = used
            if not in_order:
                _sort(dates, pieces, starts[path], used)
        return digest

    return gather_draws


def _coster(digest: int) -> Callable[..., int]:
    def cost_quantity(
        lots: Rows[Lot], drawn: Drawn, quantity: int, shortage_kind: int, costs: np.ndarray, covered: np.ndarray
    ) -> int:
        """Fills in the costs by kind and path, apart from the actions.

        ``covered`` gets the discounted pieces of each path: first those that the buy covers, and then all of them.
        """
        for path in range(len(lots)):
            lot = lots[path]
            left = lot.stock + quantity
            served = short = years_held = first_short = 0.0
            for draw in range(drawn.starts[path], drawn.starts[path + 1]):
                taken = min(left, drawn.pieces[draw])
                left -= taken
                served += taken * drawn.factors[draw]
                years_held += taken * (drawn.years[draw] - lot.opened)
                if taken < drawn.pieces[draw]:
                    if not short:
                        first_short = drawn.factors[draw]
                    short += (drawn.pieces[draw] - taken) * drawn.factors[draw]
            costs[problem.PURCHASE, path] = lot.price * quantity
            costs[problem.SETUP, path] = lot.setup if quantity else 0.0
            costs[problem.HOLDING, path] = lot.holding * years_held + lot.holding_if_unused * left
            costs[problem.LEFTOVER, path] += lot.leftover_if_unused * left
            costs[shortage_kind, path] = lot.shortage * short
            costs[problem.RESURRECTION, path] = lot.resurrection * first_short
            covered[0, path], covered[1, path] = served, served + short
        return digest

    return cost_quantity


def _bender(digest: int) -> Callable[..., int]:
    def bend_curve(
        lots: Rows[Lot], drawn: Drawn, fitting: np.ndarray, knots: np.ndarray, bends: np.ndarray, jumps: np.ndarray
    ) -> int:
        """At each of the ``knots``, adds up the changes in the slope of the cost curve and in its level.

        A draw is met by a run of the spares that are bought. Along that run, each spare costs what it does if it is
        used, in place of what it does if it is not, and the draw is the first to be short.
        ``fitting`` is by path what a covered piece costs in actions, over one that is short.
        """
        is_dense = knots[-1] == len(knots) - 1
        for path in range(len(lots)):
            lot = lots[path]
            bought, first = -lot.stock, as_int(0)  # the least quantity that covers the draws so far, and its knot
            for draw in range(drawn.starts[path], drawn.starts[path + 1]):
                bought += drawn.pieces[draw]
                if bought > 0:
                    stop = bought if is_dense else np.searchsorted(knots, bought)
                    factor, years_held = drawn.factors[draw], drawn.years[draw] - lot.opened
                    if_used = lot.holding * years_held + (fitting[path] - lot.shortage) * factor
                    change = if_used - (lot.holding_if_unused + lot.leftover_if_unused)
                    bends[first] += change
                    bends[stop] -= change
                    jumps[first] += lot.resurrection * factor
                    jumps[stop] -= lot.resurrection * factor
                    first = stop
        return digest

    return bend_curve


gather_draws = EntryPoint(_gatherer, _NAME)
cost_quantity = EntryPoint(_coster, _NAME)
bend_curve = EntryPoint(_bender, _NAME)
