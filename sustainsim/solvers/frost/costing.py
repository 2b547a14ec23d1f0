"""What each future costs under a combination of actions, for every quantity bought or for one, compiled.

Net demand so far sets a new record in some months. A supply between two records runs out in the later one's
month, so one backward pass over the records gives the cost of every supply, piece by straight piece.
"""

import math
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np

from sustainsim.kernels.compiler import EntryPoint, hot, kernel
from sustainsim.kernels.records import record_type
from sustainsim.solvers.frost.sampling import DEPOT_RETURNED, FAILED, HARVESTED, RETURNED

FALLBACKS = ("", "substitute", "redesign", "go without")
NO_FALLBACK, SUBSTITUTE, REDESIGN, GO_WITHOUT = range(len(FALLBACKS))

COMBINATION = record_type(floats="setup", integers="harvest depot aftermarket substitute quantity")
# An option that a part lacks has infinite costs. Times are in months.
PRICES = record_type(
    floats="price buy_unit buy_setup harvest_unit depot_unit aftermarket_setup aftermarket_unit aftermarket_months "
    "substitute_setup substitute_unit substitute_months redesign without",
    integers="stock must_cover",
)
# In a record's month a supply of `level - n` costs min(limit, base + n × unit), all that follows included.
RECORD = record_type(
    floats="spent worth_of_parts limit base unit onward", integers="month level how next_short next_how"
)
OUTCOME = record_type(floats="cost", integers="short_in fallback")
Work = namedtuple("Work", "prices combinations worth month_ends counts moved production_end weight records")


@kernel
def _find_records(w: Any, future: int, c: Any) -> int:
    """Record 0 is the stock; one past the last holds what the harvests and the depot cost in all."""
    p, counts, records = w.prices[0], w.counts[future], w.records
    net, level, spent, worth_of_parts, found = 0, p.stock, 0.0, 0.0, 0
    records[0].level, records[0].worth_of_parts = level, 0.0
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
        # Written whether or not it is a record, because a branch here would often be mispredicted.
        rise = max(0, net - level)
        level, worth_of_parts = level + rise, worth_of_parts + rise * worth
        record = records[np.uint64(found + 1)]
        record.month, record.level, record.spent, record.worth_of_parts = month, level, spent, worth_of_parts
        found += rise > 0
    last = records[found + 1]
    last.onward, last.next_short, last.next_how = spent, -1, NO_FALLBACK
    return found


@hot
def _price_records(w: Any, future: int, c: Any, found: int, lowest: int, later_priced: bool) -> None:
    """With ``later_priced``, records after the last month in which parts are on sale are left as they are."""
    p, records, made_until = w.prices[0], w.records, w.production_end[future] + 1e-9
    aftermarket_until = made_until + p.aftermarket_months if c.aftermarket and made_until > 1e-9 else -1.0
    substitute_until = p.substitute_months + 1e-9 if c.substitute else -1.0
    redesign, beyond = math.inf if p.must_cover else p.redesign, found + 1
    out_of_play = (p.must_cover and not c.substitute) or p.substitute_setup > redesign
    substitute_setup = math.inf if out_of_play else p.substitute_setup
    last = found
    if later_priced:
        last, until = 0, max(made_until, aftermarket_until, substitute_until)
        while last < found and w.month_ends[records[last + 1].month] <= until:
            last += 1
    for index in range(last, 0, -1):
        record, after = records[np.uint64(index)], records[np.uint64(index + 1)]
        if record.level <= lowest:
            break
        ends, worth = w.month_ends[np.uint64(record.month)], w.worth[np.uint64(record.month)]
        unit = p.price if ends <= made_until else p.aftermarket_unit if ends <= aftermarket_until else math.inf
        unit = min(unit, p.substitute_unit) if ends <= substitute_until else unit
        record.limit, record.base, record.how = math.inf, after.onward, NO_FALLBACK
        if unit == math.inf:
            record.limit, record.how, unit = redesign * worth + record.spent, GO_WITHOUT, p.without
            if substitute_setup < math.inf:
                while beyond > index + 1 and records[beyond - 1].month >= record.month + p.substitute_months:
                    beyond -= 1
                bought = records[beyond - 1].worth_of_parts - record.worth_of_parts
                record.base = substitute_setup * worth + p.substitute_unit * bought + records[beyond].onward
                record.how, unit = SUBSTITUTE, p.substitute_unit
        record.unit = unit * worth
        whole = record.base + record.unit * (record.level - records[index - 1].level)
        record.onward = min(record.limit, whole)
        if record.how == NO_FALLBACK:
            record.next_short, record.next_how = after.next_short, after.next_how
        else:
            record.next_short, record.next_how = record.month, REDESIGN if record.limit <= whole else record.how


@hot
def _cost_of(w: Any, found: int, supply: int, outcome: Any) -> None:
    index, past = 1, found + 1
    while index < past:
        middle = (index + past) >> 1
        index, past = (middle + 1, past) if w.records[middle].level <= supply else (index, middle)
    record = w.records[index]
    outcome.cost, outcome.short_in, outcome.fallback = record.onward, record.next_short, record.next_how
    if index <= found:
        otherwise = record.base + record.unit * (record.level - supply)
        outcome.cost = min(record.limit, otherwise)
        if record.how != NO_FALLBACK:
            outcome.fallback = REDESIGN if record.limit <= otherwise else record.how


@hot
def _add_piece(curve: Any, first: int, stop: int, constant: float, slope: float) -> None:
    """Adds constant + slope × quantity to the quantities from first to before stop, as differences."""
    stop = min(stop, len(curve) - 1)
    if first < stop:
        opening, closing = curve[np.uint64(first)], curve[np.uint64(stop)]
        opening[0], opening[1] = opening[0] + constant, opening[1] + slope
        closing[0], closing[1] = closing[0] - constant, closing[1] - slope


@hot
def _add_curve(w: Any, found: int, weight: float, curve: Any) -> None:
    stock = w.prices[0].stock
    for index in range(1, found + 1):
        record = w.records[np.uint64(index)]
        first, stop = w.records[index - 1].level - stock, record.level - stock
        if first >= len(curve):
            break
        turn = first
        if record.onward >= record.limit:
            turn = stop
            if record.base + record.unit < record.limit:
                turn = max(first, stop - math.floor((record.limit - record.base) / max(record.unit, 1e-9)))
            _add_piece(curve, first, turn, weight * record.limit, 0.0)
        _add_piece(curve, turn, stop, weight * (record.base + record.unit * stop), -weight * record.unit)
    _add_piece(curve, w.records[found].level - stock, len(curve), weight * w.records[found + 1].onward, 0.0)


def _coster(digest: int) -> Callable[..., int]:
    def cost_futures(w: Any, curves: Any, outcomes: Any) -> int:
        """With ``curves``, adds each combination's costs after the order to them; else fills in ``outcomes``."""
        p, found = w.prices[0], 0
        for future in range(len(w.counts)):
            on_sale, flows, supply = w.production_end[future] > 0, -1, -1
            for number in range(len(w.combinations)):
                c, outcome = w.combinations[number], outcomes[number, 0 if len(curves) else future]
                if flows != 2 * c.harvest + c.depot:
                    found, flows, supply = _find_records(w, future, c), 2 * c.harvest + c.depot, -1
                quantity, wanted = c.quantity * on_sale, 2 * c.aftermarket + c.substitute
                # Combinations come sorted, so one that differs only in its quantity buys more than the last.
                if wanted != supply:
                    later_priced = supply == 0 and not p.must_cover and len(curves) > 0
                    _price_records(w, future, c, found, p.stock + quantity, later_priced)
                    supply = wanted
                if len(curves) and on_sale:
                    _add_curve(w, found, w.weight[future], curves[number])
                    continue
                _cost_of(w, found, p.stock + quantity, outcome)
                if len(curves):
                    _add_piece(curves[number], 0, curves.shape[1], w.weight[future] * outcome.cost, 0.0)
                    continue
                outcome.cost += c.setup + (p.aftermarket_setup if c.aftermarket and on_sale else 0.0)
                outcome.cost += p.buy_setup + quantity * p.buy_unit if quantity else 0.0
        return digest

    return cost_futures


cost_futures = EntryPoint(_coster, "FROST")
