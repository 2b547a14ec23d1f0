"""What each future costs under a combination of actions, for every quantity bought or for one, compiled.

Net demand so far reaches a new peak in some months. A supply between two peaks runs out in the later one's
month, so one backward pass over the peaks gives the cost of every supply, piece by straight piece.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sustainsim.kernels.compiler import EntryPoint, hot, kernel
from sustainsim.kernels.records import Record, Rows
from sustainsim.solvers.frost.sampling import DEPOT_RETURNED, FAILED, HARVESTED, RETURNED

FALLBACKS = ("", "substitute", "redesign", "go without")
NO_FALLBACK, SUBSTITUTE, REDESIGN, GO_WITHOUT = range(len(FALLBACKS))


class Combination(Record):
    """Actions taken now. Each of the four options is 0 or 1."""

    setup: float
    harvest: int
    depot: int
    aftermarket: int
    substitute: int
    quantity: int


class Prices(Record):
    """What one part's options cost. An option that it lacks has infinite costs."""

    price: float
    buy_unit: float
    buy_setup: float
    harvest_unit: float
    depot_unit: float
    aftermarket_setup: float
    aftermarket_unit: float
    aftermarket_months: float
    substitute_setup: float
    substitute_unit: float
    substitute_months: float
    redesign: float
    without: float  # for each part that is gone without
    stock: int
    must_cover: int  # 1 if only actions taken now may meet a shortage


class Peak(Record):
    """A month in which net demand so far is higher than ever before.

    A supply of ``level - n`` runs out in it, and costs min(limit, base + n × unit), all that follows included.
    """

    spent: float  # on harvests and the depot so far
    worth_of_parts: float  # the discounted count of the parts needed so far beyond the stock
    limit: float
    base: float
    unit: float
    onward: float  # the cost of a supply that just covers the peak before this one
    month: int
    level: int
    how: int  # the fallback that a shortage in this month takes
    next_short: int  # the month of the first shortage from here on, or -1
    next_how: int  # the fallback that it takes


class FutureCost(Record):
    """What one combination comes to in one future."""

    cost: float
    short_in: int  # the month of the first shortage, or -1
    fallback: int


class Workspace(NamedTuple):
    """All that the kernel works on. The arrays from ``counts`` to ``weight`` are those of ``Futures``."""

    prices: Rows[Prices]  # one row
    combinations: Rows[Combination]
    worth: np.ndarray  # the discount factor, by month
    month_ends: np.ndarray
    counts: np.ndarray
    moved: np.ndarray
    production_end: np.ndarray
    weight: np.ndarray
    peaks: Rows[Peak]


@kernel
def _find_peaks(w: Workspace, future: int, c: Combination) -> int:
    """Peak 0 is the stock; one past the last holds what the harvests and the depot cost in all."""
    p, counts, peaks = w.prices[0], w.counts[future], w.peaks
    net, level, spent, worth_of_parts, found = 0, p.stock, 0.0, 0.0, 0
    peaks[0].level, peaks[0].worth_of_parts = level, 0.0
    harvest_unit, depot_unit = p.harvest_unit, p.depot_unit
    harvests, repairs, worths, moved = c.harvest, c.depot, w.worth, w.moved
    for month in range(len(worths)):
        worth = worths[month]
        net += counts[FAILED, month] - counts[RETURNED, month] - moved[month]
        if harvests and counts[HARVESTED, month]:
            net -= counts[HARVESTED, month]
            spent += counts[HARVESTED, month] * harvest_unit * worth
        if repairs:
            net -= counts[DEPOT_RETURNED, month]
            spent += counts[DEPOT_RETURNED, month] * depot_unit * worth
        # Written whether or not it is a peak, because a branch here would often be mispredicted.
        rise = max(0, net - level)
        level, worth_of_parts = level + rise, worth_of_parts + rise * worth
        peak = peaks[np.uint64(found + 1)]
        peak.month, peak.level, peak.spent, peak.worth_of_parts = month, level, spent, worth_of_parts
        found += rise > 0
    last = peaks[found + 1]
    last.onward, last.next_short, last.next_how = spent, -1, NO_FALLBACK
    return found


@hot
def _peaks_until(w: Workspace, found: int, until: float) -> int:
    count = 0
    while count < found and w.month_ends[w.peaks[count + 1].month] <= until:
        count += 1
    return count


@hot
def _carry_back(peak: Peak, after: Peak, rise: int) -> None:
    """Works out what follows for a supply that lacks the whole of this peak's rise."""
    whole = peak.base + peak.unit * rise
    peak.onward = min(peak.limit, whole)
    if peak.how == NO_FALLBACK:
        peak.next_short, peak.next_how = after.next_short, after.next_how
    else:
        peak.next_short, peak.next_how = peak.month, REDESIGN if peak.limit <= whole else peak.how


@hot
def _price_peaks(w: Workspace, future: int, c: Combination, found: int, lowest: int, later_priced: bool) -> None:
    """With ``later_priced``, peaks after the last month in which parts are on sale are left as they are."""
    p, peaks, made_until = w.prices[0], w.peaks, w.production_end[future] + 1e-9
    aftermarket_until = made_until + p.aftermarket_months if c.aftermarket and made_until > 1e-9 else -1.0
    substitute_until = p.substitute_months + 1e-9 if c.substitute else -1.0
    redesign, beyond = math.inf if p.must_cover else p.redesign, found + 1
    out_of_play = (p.must_cover and not c.substitute) or p.substitute_setup > redesign
    substitute_setup = math.inf if out_of_play else p.substitute_setup
    last = _peaks_until(w, found, max(made_until, aftermarket_until, substitute_until)) if later_priced else found
    for index in range(last, 0, -1):
        peak, after = peaks[np.uint64(index)], peaks[np.uint64(index + 1)]
        if peak.level <= lowest:
            break
        ends, worth = w.month_ends[np.uint64(peak.month)], w.worth[np.uint64(peak.month)]
        unit = p.price if ends <= made_until else p.aftermarket_unit if ends <= aftermarket_until else math.inf
        unit = min(unit, p.substitute_unit) if ends <= substitute_until else unit
        peak.limit, peak.base, peak.how = math.inf, after.onward, NO_FALLBACK
        if unit == math.inf:
            peak.limit, peak.how, unit = redesign * worth + peak.spent, GO_WITHOUT, p.without
            if substitute_setup < math.inf:
                while beyond > index + 1 and peaks[beyond - 1].month >= peak.month + p.substitute_months:
                    beyond -= 1
                bought = peaks[beyond - 1].worth_of_parts - peak.worth_of_parts
                peak.base = substitute_setup * worth + p.substitute_unit * bought + peaks[beyond].onward
                peak.how, unit = SUBSTITUTE, p.substitute_unit
        peak.unit = unit * worth
        _carry_back(peak, after, peak.level - peaks[index - 1].level)


@hot
def _cost_of(w: Workspace, found: int, supply: int, outcome: FutureCost) -> None:
    index, past = 1, found + 1
    while index < past:
        middle = (index + past) >> 1
        index, past = (middle + 1, past) if w.peaks[middle].level <= supply else (index, middle)
    peak = w.peaks[index]
    outcome.cost, outcome.short_in, outcome.fallback = peak.onward, peak.next_short, peak.next_how
    if index <= found:
        otherwise = peak.base + peak.unit * (peak.level - supply)
        outcome.cost = min(peak.limit, otherwise)
        if peak.how != NO_FALLBACK:
            outcome.fallback = REDESIGN if peak.limit <= otherwise else peak.how


@hot
def _add_piece(curve: np.ndarray, first: int, stop: int, constant: float, slope: float) -> None:
    """Adds constant + slope × quantity to the quantities from first to before stop, as differences."""
    stop = min(stop, len(curve) - 1)
    if first < stop:
        opening, closing = curve[np.uint64(first)], curve[np.uint64(stop)]
        opening[0], opening[1] = opening[0] + constant, opening[1] + slope
        closing[0], closing[1] = closing[0] - constant, closing[1] - slope


@hot
def _add_curve(w: Workspace, found: int, weight: float, curve: np.ndarray) -> None:
    stock = w.prices[0].stock
    for index in range(1, found + 1):
        peak = w.peaks[np.uint64(index)]
        first, stop = w.peaks[index - 1].level - stock, peak.level - stock
        if first >= len(curve):
            break
        turn = first
        if peak.onward >= peak.limit:
            turn = stop
            if peak.base + peak.unit < peak.limit:
                turn = max(first, stop - math.floor((peak.limit - peak.base) / max(peak.unit, 1e-9)))
            _add_piece(curve, first, turn, weight * peak.limit, 0.0)
        _add_piece(curve, turn, stop, weight * (peak.base + peak.unit * stop), -weight * peak.unit)
    _add_piece(curve, w.peaks[found].level - stock, len(curve), weight * w.peaks[found + 1].onward, 0.0)


@hot
def _add_paid_now(p: Prices, c: Combination, on_sale: bool, outcome: FutureCost) -> None:
    """Adds what is paid now. Nothing can be ordered, or agreed with the aftermarket, once production has ended."""
    outcome.cost += c.setup + (p.aftermarket_setup if c.aftermarket and on_sale else 0.0)
    if c.quantity and on_sale:
        outcome.cost += p.buy_setup + c.quantity * p.buy_unit


def _coster(digest: int) -> Callable[..., int]:
    def cost_futures(w: Workspace, curves: np.ndarray, outcomes: np.ndarray) -> int:
        """With ``curves``, adds each combination's costs after the order to them; else fills in ``outcomes``."""
        p, found = w.prices[0], 0
        for future in range(len(w.counts)):
            on_sale, flows, supply = w.production_end[future] > 0, -1, -1
            for number in range(len(w.combinations)):
                c, outcome = w.combinations[number], outcomes[number, 0 if len(curves) else future]
                if flows != 2 * c.harvest + c.depot:
                    found, flows, supply = _find_peaks(w, future, c), 2 * c.harvest + c.depot, -1
                quantity, wanted = c.quantity * on_sale, 2 * c.aftermarket + c.substitute
                # Combinations come sorted, so one that differs only in its quantity buys more than the last.
                if wanted != supply:
                    later_priced = supply == 0 and not p.must_cover and len(curves) > 0
                    _price_peaks(w, future, c, found, p.stock + quantity, later_priced)
                    supply = wanted
                if len(curves) and on_sale:
                    _add_curve(w, found, w.weight[future], curves[number])
                    continue
                _cost_of(w, found, p.stock + quantity, outcome)
                if len(curves):
                    _add_piece(curves[number], 0, curves.shape[1], w.weight[future] * outcome.cost, 0.0)
                else:
                    _add_paid_now(p, c, on_sale, outcome)
        return digest

    return cost_futures


cost_futures = EntryPoint(_coster, "FROST")
