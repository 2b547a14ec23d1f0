"""The recourse cost of a mitigation in each future, for one quantity bought or for all, by backward recursion.

Cumulative net demand reaches a new peak in some months. A supply that is n parts below peak k, and covers the peak
before, runs out in the month of peak k. Its cost, with all that follows, is

    V(k, n) = min(redesign(k), base(k) + n × unit(k))

where base(k) holds V for a later peak. So one backward pass gives the cost of every supply, as a piecewise linear
curve. Indices are cast to unsigned in the inner loops, which spares Numba's test for a negative one.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sustainsim.core.tolerances import SAME_DATE
from sustainsim.kernels.compiler import EntryPoint, hot, kernel
from sustainsim.kernels.records import Record, Rows
from sustainsim.solvers.frost.futures import Futures
from sustainsim.solvers.frost.sampling import DEPOT_RETURNED, FAILED, HARVESTED, RETURNED

FALLBACKS = ("", "substitute", "redesign", "go without")
NO_FALLBACK, SUBSTITUTE, REDESIGN, GO_WITHOUT = range(len(FALLBACKS))
NEVER = -1  # in place of a month
_LEAST_UNIT_COST = 1e-9  # in place of 0, as a divisor


class Mitigation(NamedTuple):
    """What is done now about one part."""

    harvest: bool = False
    depot: bool = False
    aftermarket: bool = False
    substitute: bool = False
    quantity: int = 0
    redesign: bool = False

    @property
    def actions(self) -> list[str]:
        """The names of the options taken, with a buy first."""
        names = ("harvest", "repair-depot", "aftermarket", "substitute", "buy", "redesign")
        return sorted((name for name, taken in zip(names, self, strict=True) if taken), key=lambda name: name != "buy")


MITIGATION_ROW = np.dtype([(name, np.int64) for name in Mitigation._fields])


class Offer(NamedTuple):
    """The terms of one option. One that the part lacks has an infinite set-up cost."""

    setup: float = math.inf
    unit: float = 0.0  # for each part
    months: float = math.inf  # for which it lasts


class Prices(NamedTuple):
    """What one part and its options cost."""

    in_production: float  # for each part that is bought as it is needed
    buy: Offer
    harvest: Offer
    depot: Offer
    aftermarket: Offer
    substitute: Offer
    redesign: float
    without: float  # for each part that is gone without


class Peak(Record):
    """A month in which cumulative net demand is higher than ever before. Costs are discounted."""

    spent: float  # on harvests and the depot so far
    parts_so_far: float  # the discounted count of the parts needed beyond the stock
    redesign: float  # this and the next two are the terms of V
    base: float
    unit: float
    onward: float  # the cost of a supply that just covers the peak before this one
    month: int
    level: int
    fallback: int  # that a shortage in this month takes, unless a redesign is cheaper
    next_short: int  # the month of the first shortage from here on, or NEVER
    next_fallback: int  # that it takes


class FutureCost(Record):
    """What one mitigation comes to in one future."""

    cost: float
    short_in: int  # the month of the first shortage, or NEVER
    fallback: int


class Workspace(NamedTuple):
    """All that the kernel works on."""

    prices: Prices
    stock: int
    must_cover: bool  # whether only actions taken now may meet a shortage
    mitigations: np.ndarray  # sorted, so that each can reuse the peaks of the one before
    discount_factors: np.ndarray  # by month
    month_ends: np.ndarray
    futures: Futures
    peaks: Rows[Peak]


@kernel
def _find_peaks(work: Workspace, future: int, harvests: bool, repairs: bool) -> int:
    """Gives their number. Peak 0 is the stock; one past the last holds what the harvests and the depot cost in all."""
    counts, peaks = work.futures.counts[future], work.peaks
    net = found = 0
    spent = parts_so_far = peaks[0].parts_so_far = 0.0
    level = peaks[0].level = work.stock
    for month in range(len(work.discount_factors)):
        factor = work.discount_factors[month]
        net += counts[FAILED, month] - counts[RETURNED, month] - work.futures.moved[month]
        if harvests and counts[HARVESTED, month]:
            net -= counts[HARVESTED, month]
            spent += counts[HARVESTED, month] * work.prices.harvest.unit * factor
        if repairs:
            net -= counts[DEPOT_RETURNED, month]
            spent += counts[DEPOT_RETURNED, month] * work.prices.depot.unit * factor
        # Written whether or not it is a peak, because a branch here would often be mispredicted.
        rise = max(0, net - level)
        level += rise
        parts_so_far += rise * factor
        peak = peaks[np.uint64(found + 1)]
        peak.month, peak.level, peak.spent, peak.parts_so_far = month, level, spent, parts_so_far
        found += rise > 0
    last = peaks[found + 1]
    last.onward, last.next_short, last.next_fallback = spent, NEVER, NO_FALLBACK
    return found


@hot
def _recourse(peak: Peak, lacking: int) -> tuple[float, int]:
    """V for a supply that lacks this many of the peak, and the fallback that it takes there."""
    otherwise = peak.base + peak.unit * lacking
    if peak.fallback != NO_FALLBACK and peak.redesign <= otherwise:
        return peak.redesign, REDESIGN
    return otherwise, peak.fallback


@hot
def _price_peaks(work: Workspace, future: int, now: Mitigation, found: int, supply: int, later_priced: bool) -> None:
    """The backward pass, down to ``supply``. With ``later_priced``, it starts where parts were last on sale."""
    prices, peaks, substitute = work.prices, work.peaks, work.prices.substitute
    made_until = work.futures.production_end[future] + SAME_DATE
    aftermarket_until = made_until + prices.aftermarket.months if now.aftermarket and made_until > SAME_DATE else NEVER
    substitute_until = substitute.months + SAME_DATE if now.substitute else NEVER
    redesign = math.inf if work.must_cover else prices.redesign
    can_substitute = substitute.setup < math.inf and substitute.setup <= redesign
    if work.must_cover and not now.substitute:
        can_substitute = False
    last = found
    if later_priced:
        last, sold_until = 0, max(made_until, aftermarket_until, substitute_until)
        while last < found and work.month_ends[peaks[last + 1].month] <= sold_until:
            last += 1
    beyond = found + 1  # the first peak that a substitute qualified at this one would not live to see
    for index in range(last, 0, -1):
        peak, after = peaks[np.uint64(index)], peaks[np.uint64(index + 1)]
        if peak.level <= supply:
            break
        month_end, factor = work.month_ends[np.uint64(peak.month)], work.discount_factors[np.uint64(peak.month)]
        unit = math.inf
        if month_end <= made_until:
            unit = prices.in_production
        elif month_end <= aftermarket_until:
            unit = prices.aftermarket.unit
        if month_end <= substitute_until:
            unit = min(unit, substitute.unit)
        peak.redesign, peak.base, peak.fallback = math.inf, after.onward, NO_FALLBACK
        peak.next_short, peak.next_fallback = after.next_short, after.next_fallback
        if unit == math.inf:
            peak.redesign = redesign * factor + peak.spent
            peak.fallback, unit = GO_WITHOUT, prices.without
            if can_substitute:
                while beyond > index + 1 and peaks[beyond - 1].month >= peak.month + substitute.months:
                    beyond -= 1
                bought = peaks[beyond - 1].parts_so_far - peak.parts_so_far
                peak.base = substitute.setup * factor + substitute.unit * bought + peaks[beyond].onward
                peak.fallback, unit = SUBSTITUTE, substitute.unit
        peak.unit = unit * factor
        peak.onward, fallback = _recourse(peak, peak.level - peaks[index - 1].level)
        if fallback != NO_FALLBACK:
            peak.next_short, peak.next_fallback = peak.month, fallback


@hot
def _cost_supply(work: Workspace, found: int, supply: int, outcome: FutureCost) -> None:
    """Fills in the outcome from the first peak above the supply."""
    index = 1 + np.searchsorted(work.peaks[1 : found + 1]["level"], supply, side="right")
    peak = work.peaks[index]
    outcome.cost, outcome.short_in, outcome.fallback = peak.onward, peak.next_short, peak.next_fallback
    if index <= found:
        outcome.cost, fallback = _recourse(peak, peak.level - supply)
        if fallback != NO_FALLBACK:
            outcome.fallback = fallback


@hot
def _add_piece(curve: np.ndarray, first: int, stop: int, constant: float, slope: float) -> None:
    """Adds constant + slope × quantity to the quantities from first to before stop, as differences."""
    stop = min(stop, len(curve) - 1)
    if first < stop:
        opening, closing = curve[np.uint64(first)], curve[np.uint64(stop)]
        opening[0], opening[1] = opening[0] + constant, opening[1] + slope
        closing[0], closing[1] = closing[0] - constant, closing[1] - slope


@hot
def _add_curve(work: Workspace, found: int, weight: float, curve: np.ndarray) -> None:
    """Adds V for every quantity. Between two peaks it is flat while a redesign is the cheaper, and then falls."""
    for index in range(1, found + 1):
        peak = work.peaks[np.uint64(index)]
        first, stop = work.peaks[index - 1].level - work.stock, peak.level - work.stock
        if first >= len(curve):
            break
        turn = first
        if peak.onward >= peak.redesign:
            turn = stop
            if peak.base + peak.unit < peak.redesign:
                turn = max(first, stop - math.floor((peak.redesign - peak.base) / max(peak.unit, _LEAST_UNIT_COST)))
            _add_piece(curve, first, turn, weight * peak.redesign, 0.0)
        _add_piece(curve, turn, stop, weight * (peak.base + peak.unit * stop), -weight * peak.unit)
    _add_piece(curve, work.peaks[found].level - work.stock, len(curve), weight * work.peaks[found + 1].onward, 0.0)


def _coster(digest: int) -> Callable[..., int]:
    def cost_futures(work: Workspace, curves: np.ndarray, outcomes: np.ndarray) -> int:
        """With ``curves``, adds each mitigation's recourse for every quantity to them; else fills in ``outcomes``."""
        found = 0
        for future in range(len(work.futures.counts)):
            on_sale, weight = work.futures.production_end[future] > 0, work.futures.weight[future]
            for number in range(len(work.mitigations)):
                now, before = work.mitigations[number], work.mitigations[number - 1]
                supply = work.stock + now.quantity if on_sale else work.stock
                new_peaks = number == 0 or now.harvest != before.harvest or now.depot != before.depot
                if new_peaks:
                    found = _find_peaks(work, future, now.harvest > 0, now.depot > 0)
                # One that differs only in its quantity buys more than the one before, so its peaks are priced.
                if new_peaks or now.aftermarket != before.aftermarket or now.substitute != before.substitute:
                    later_priced = not (new_peaks or before.aftermarket or before.substitute or work.must_cover)
                    _price_peaks(work, future, now, found, supply, later_priced and len(curves) > 0)
                if len(curves) and on_sale:
                    _add_curve(work, found, weight, curves[number])
                    continue
                outcome = outcomes[number, future]
                _cost_supply(work, found, supply, outcome)
                if len(curves):
                    _add_piece(curves[number], 0, curves.shape[1], weight * outcome.cost, 0.0)
        return digest

    return cost_futures


cost_futures = EntryPoint(_coster, "FROST")
