"""Yearly accounts along each path, compiled: what is built, what is drawn, and what it costs."""

import math
from collections import namedtuple
from collections.abc import Callable
from typing import Any

import numpy as np

from sustainsim.kernels.compiler import EntryPoint, as_bool, hot, kernel
from sustainsim.plans.buys import (
    FIRST_ACTION,
    HOLDING,
    LEFTOVER,
    PURCHASE,
    RESURRECTION,
    SETUP,
    SHORTAGE,
    UNAVAILABLE,
)

PERFECT = -1  # in place of a quantity: a buy that never runs out and costs nothing
LINK = np.dtype([("buy", "i8"), ("quantity", "f8")])
_SLACK = 1e-7

# Years count from first_year. By path and buy: terms, paid, closed, need, cost, blame and halted. By path, buy and
# year: other, actions, luck and demand, where a first axis of length 0 means none. `trial` is one path's.
# `halted` is the discount factor at the first halt that the buy is blamed for, or zero.
# `rise` is what the change last tried adds to each path's cost. The fields after it are one thread's scratch.
Book = namedtuple(
    "Book",
    "terms first_year worth paid closed critical loss luck units returned links first_link link_ends per_unit other"
    " actions need demand cost blame halted rise trial trial_blame trial_halted stock kinds",
)


@kernel
def _losses(count: float, chance: float, luck: float) -> float:
    """The binomial quantile, so that more stock never leaves less. Normal where over 400 are lost."""
    count = math.floor(count + _SLACK)
    if chance >= 1 or count * -math.log1p(-chance) > 400:
        # Tukey's lambda approximation to the normal quantile.
        z = 4.91 * (luck**0.14 - (1 - luck) ** 0.14)
        return min(count, max(0.0, np.rint(count * chance + z * math.sqrt(count * chance * (1 - chance)))))
    lost, term = 0.0, (1 - chance) ** count
    while luck > term and lost < count:
        luck -= term
        term *= (count - lost) / (lost + 1) * chance / (1 - chance)
        lost += 1
    return lost


@hot
def _part_of_year(w: Any, year: int, since: float, until: float) -> tuple[float, float]:
    return max(0.0, since - w.first_year - year), min(1.0, until - w.first_year - year)


@hot
def _year_end(w: Any, path: int, buy: int, year: int, stock: float, drawn: float, share: float) -> float:
    stock = max(0.0, stock - drawn)
    if w.loss[buy] and w.first_year + year + 1 <= w.terms.closes[path, buy]:
        stock -= _losses(stock, 1 - (1 - w.loss[buy]) ** share, w.luck[path, buy, year])
    return stock


@kernel
def _walk(w: Any, path: int, buy: int, demand: Any, quantity: int, penalty: float) -> bool:
    """Puts one buy's costs on one path into ``kinds``, and says whether it runs out."""
    t, kinds, ran_out = w.terms, w.kinds, False
    for kind in range(len(kinds)):
        kinds[kind] = 0.0
    opens, closes = t.opens[path, buy], t.closes[path, buy]
    if quantity == PERFECT or closes <= opens:
        return False
    stock, held, short = t.stock[path, buy] + quantity, 0.0, 0.0
    for year in range(int(opens - w.first_year), math.ceil(closes - w.first_year)):
        low, high = _part_of_year(w, year, opens, closes)
        worth, drawn = w.worth[year] if high == 1 else w.closed[path, buy], demand[year]
        held += stock * (high - low) * worth
        if drawn > stock + _SLACK:
            short += (drawn - stock) * worth
            kinds[RESURRECTION] += 0.0 if ran_out else t.resurrection[path, buy] * worth
            ran_out = True
        if len(w.actions):
            covered = stock / drawn if drawn > stock else 1.0
            for kind in range(w.actions.shape[3]):
                kinds[FIRST_ACTION + kind] += w.actions[path, buy, year, kind] * covered * worth
        stock = _year_end(w, path, buy, year, stock, drawn, high - low)
    kinds[PURCHASE] = quantity * t.price[path, buy] * w.paid[path, buy]
    kinds[SETUP] = (quantity > 0) * t.setup[path, buy] * w.paid[path, buy]
    kinds[HOLDING], kinds[LEFTOVER] = held * t.holding[path, buy], stock * t.leftover[path, buy] * w.closed[path, buy]
    kinds[UNAVAILABLE if w.critical[buy] else SHORTAGE] = short * penalty * t.shortage[path, buy]
    return ran_out


@hot
def _overlap(low: float, high: float, first: float, last: float) -> float:
    return max(0.0, min(high, last) - max(low, first))


@hot
def _build(w: Any, path: int, product: int, year: int, quantities: Any) -> None:
    """One product's year. It halts where a part that can't be had runs out, until a refresh or the year's end."""
    units, opens = w.units[path, product, year], w.terms.opens
    pause, resume, halt, pauser, halter = 1.0, 0.0, 1.0, -1, -1
    stop = 0.0
    for link in range(w.first_link[product], w.first_link[product + 1]):
        stop = max(stop, min(1.0, w.link_ends[path, link] - w.first_year - year))
    for link in range(w.first_link[product], w.first_link[product + 1] if units else 0):
        buy = w.links[link].buy
        if w.critical[buy] and quantities[buy] != PERFECT:
            low, high = _part_of_year(w, year, opens[path, buy], w.link_ends[path, link])
            enough_for = max(0.0, w.stock[buy] - w.trial[buy, year]) / w.links[link].quantity
            if enough_for < (high - low) * units - _SLACK:
                out = low + math.floor(enough_for + _SLACK) / units
                if high == stop and out < halt:
                    halt, halter = out, buy
                elif high < stop:
                    pause, resume, pauser = min(pause, out), max(resume, high), buy if out < pause else pauser
    resume = min(resume, halt)
    for blamed, share in ((halter, stop - halt), (pauser, resume - pause)):
        if blamed >= 0 and share > 0:
            closed = w.terms.closes[path, blamed] < w.first_year + year + 1
            worth = w.closed[path, blamed] if closed else w.worth[year]
            w.trial_halted[blamed] = w.trial_halted[blamed] or worth
            w.trial_blame[blamed] += units * share * worth * w.terms.shortage[path, blamed]
    for link in range(w.first_link[product], w.first_link[product + 1]):
        buy = w.links[link].buy
        low, high = _part_of_year(w, year, opens[path, buy], w.link_ends[path, link])
        if high > low:
            built = high - low - _overlap(low, high, halt, stop) - _overlap(low, high, pause, resume)
            w.trial[buy, year] += built * units * w.links[link].quantity


@kernel
def _produce(w: Any, path: int, quantities: Any) -> None:
    """Fills in the trial: each buy's demand by year, given what can be built."""
    t = w.terms
    for buy in range(len(quantities)):
        w.stock[buy], w.trial_blame[buy], w.trial_halted[buy] = t.stock[path, buy] + quantities[buy], 0.0, 0.0
        for year in range(len(w.worth)):
            w.trial[buy, year] = w.other[path, buy, year] if len(w.other) else 0.0
    for year in range(len(w.worth)):
        for product in range(len(w.returned)):
            for link in range(w.first_link[product], w.first_link[product + 1] if w.returned[product, year] else 0):
                buy = w.links[link].buy
                low, high = _part_of_year(w, year, t.opens[path, buy], w.link_ends[path, link])
                w.trial[buy, year] -= max(0.0, high - low) * w.returned[product, year] * w.links[link].quantity
        for product in range(len(w.returned)):
            _build(w, path, product, year, quantities)
        for buy in range(len(quantities)):
            if w.critical[buy]:
                low, high = _part_of_year(w, year, t.opens[path, buy], t.closes[path, buy])
                if high > low:
                    w.stock[buy] = _year_end(w, path, buy, year, w.stock[buy], w.trial[buy, year], high - low)


@hot
def _changes_production(w: Any, path: int, buy: int, new: int, old: int) -> bool:
    """More of a part matters only where it is blamed for a halt, and less only where that much was drawn."""
    if w.loss[buy] > 0 or w.halted[path, buy] > 0:
        return True
    if new == PERFECT or (old != PERFECT and new >= old):
        return False
    left = w.terms.stock[path, buy] + new
    for year in range(len(w.worth)):
        left -= w.demand[path, buy, year]
        if left < w.per_unit[buy]:
            return True
    return False


@kernel
def _recost_path(w: Any, path: int, new: Any, old: Any, changed: Any, commit: bool, detail: Any) -> float:
    """The change in the path's cost. Production is run again only if a changed buy could halt it."""
    again = len(changed) == len(new)
    for buy in changed:
        again = again or (w.critical[buy] and _changes_production(w, path, buy, new[buy], old[buy]))
    if again:
        _produce(w, path, new)
    change = 0.0
    for index in range(len(new) if again else len(changed)):
        buy = index if again else changed[index]
        blame, halted = (
            (w.trial_blame[buy], w.trial_halted[buy]) if again else (w.blame[path, buy], w.halted[path, buy])
        )
        ran_out = _walk(w, path, buy, w.trial[buy] if again else w.demand[path, buy], new[buy], 1.0)
        if halted:
            ran_out = True
            w.kinds[RESURRECTION] = max(w.kinds[RESURRECTION], halted * w.terms.resurrection[path, buy])
        w.kinds[UNAVAILABLE] += blame
        cost = 0.0
        for kind in range(len(w.kinds)):
            cost += w.kinds[kind]
            if len(detail):
                detail[path, buy, kind], detail[path, buy, len(w.kinds)] = w.kinds[kind], ran_out
        change += cost - w.cost[path, buy]
        if commit:
            w.cost[path, buy], w.blame[path, buy], w.halted[path, buy] = cost, blame, halted
            for year in range(len(w.worth) if again else 0):
                w.demand[path, buy, year] = w.trial[buy, year]
    return change


def _recoster(digest: int) -> Callable[..., int]:
    def recost_paths(w: Any, new: Any, old: Any, changed: Any, commit: bool, detail: Any, first: int, stop: int) -> int:
        for path in range(first, stop):
            w.rise[path] = _recost_path(w, path, new, old, changed, as_bool(commit), detail)
        return digest

    return recost_paths


def _own_coster(digest: int) -> Callable[..., int]:
    def own_costs(w: Any, buy: int, demand: Any, penalty: float, quantities: Any, rising: Any, falling: Any) -> int:
        """One buy's mean cost against a given demand, as a part that rises with the quantity and one that falls."""
        for n in range(len(quantities)):
            for path in range(len(demand)):
                _walk(w, path, buy, demand[path], quantities[n], penalty)
                for kind in range(len(w.kinds)):
                    if SHORTAGE <= kind <= UNAVAILABLE or w.kinds[kind] < 0:
                        falling[n] += w.kinds[kind] / len(demand)
                    else:
                        rising[n] += w.kinds[kind] / len(demand)
        return digest

    return own_costs


recost_paths = EntryPoint(_recoster, "the yearly accounts")
own_costs = EntryPoint(_own_coster, "the yearly accounts")
