"""Yearly accounts along each path, compiled: what is built, what is drawn, and what it costs."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sustainsim.kernels.compiler import EntryPoint, as_bool, as_int, hot
from sustainsim.kernels.records import Record, Rows
from sustainsim.kernels.variates import binomial_quantile
from sustainsim.solvers.buy.problem import (
    FIRST_ACTION,
    HOLDING,
    LEFTOVER,
    PURCHASE,
    RESURRECTION,
    SETUP,
    SHORTAGE,
    UNAVAILABLE,
    Terms,
)

PERFECT = -1  # in place of a quantity: a buy that never runs out and costs nothing
_SLACK = 1e-7


class Link(Record):
    """How many of a buy's parts go into one unit of a product."""

    buy: int
    quantity: float


class Workspace(NamedTuple):
    """All that the kernels read and write. An array whose first axis has length 0 stands for none."""

    terms: Terms
    first_year: float  # years count from this one
    worth: np.ndarray  # the discount factor at the end of each year
    paid: np.ndarray  # by path and buy: the discount factor when it is bought
    closed: np.ndarray  # by path and buy: the discount factor when it closes
    critical: np.ndarray  # by buy: whether running out halts production
    fitted_anyway: np.ndarray  # by buy: whether a part that is bought short costs its actions too
    loss: np.ndarray  # by buy: the share lost each year
    u: np.ndarray  # by path, buy and year: the uniform that sets the loss
    units: np.ndarray  # by path, product and year
    returned: np.ndarray  # by product and year
    links: Rows[Link]
    first_link: np.ndarray  # by product
    link_ends: np.ndarray  # by path and link: the date when the part leaves the product
    per_unit: np.ndarray  # by buy: its parts in one unit of every product
    other: np.ndarray  # by path, buy and year: the demand that is not from production
    actions: np.ndarray  # by path, buy, year and kind of action: its cost
    need: np.ndarray  # by path and buy: the most that is drawn if nothing runs out
    demand: np.ndarray  # by path, buy and year
    cost: np.ndarray  # by path and buy, as are blame and halted
    blame: np.ndarray  # the cost of the units that were not built for want of it
    halted: np.ndarray  # the discount factor at the first halt that it is blamed for, or zero
    rise: np.ndarray  # by path: what the change last tried adds to its cost
    # The rest are one thread's scratch, for one path.
    trial: np.ndarray  # the demand, by buy and year
    trial_blame: np.ndarray
    trial_halted: np.ndarray
    stock: np.ndarray  # by buy
    by_kind: np.ndarray  # one buy's costs


@hot
def _part_of_year(w: Workspace, year: int, since: float, until: float) -> tuple[float, float]:
    return max(0.0, since - w.first_year - year), min(1.0, until - w.first_year - year)


@hot
def _year_end(w: Workspace, path: int, buy: int, year: int, stock: float, drawn: float, share: float) -> float:
    stock = max(0.0, stock - drawn)
    if w.loss[buy] and w.first_year + year + 1 <= w.terms.closes[path, buy]:
        # By inversion, so that more stock never leaves less.
        stock -= binomial_quantile(math.floor(stock + _SLACK), 1 - (1 - w.loss[buy]) ** share, w.u[path, buy, year])
    return stock


# This and its callers are inlined though they are large. Passing the workspace for each path would take longer
# than the work.
@hot
def _walk(w: Workspace, path: int, buy: int, demand: np.ndarray, quantity: int, penalty: float) -> bool:
    """Puts one buy's costs on one path into ``by_kind``, and says whether it runs out."""
    t, by_kind, ran_out = w.terms, w.by_kind, False
    for kind in range(len(by_kind)):
        by_kind[kind] = 0.0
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
            by_kind[RESURRECTION] += 0.0 if ran_out else t.resurrection[path, buy] * worth
            ran_out = True
        if len(w.actions):
            covered = stock / drawn if drawn > stock and not w.fitted_anyway[buy] else 1.0
            for kind in range(w.actions.shape[3]):
                by_kind[FIRST_ACTION + kind] += w.actions[path, buy, year, kind] * covered * worth
        stock = _year_end(w, path, buy, year, stock, drawn, high - low)
    by_kind[PURCHASE] = quantity * t.price[path, buy] * w.paid[path, buy]
    by_kind[SETUP] = (quantity > 0) * t.setup[path, buy] * w.paid[path, buy]
    by_kind[HOLDING], by_kind[LEFTOVER] = (
        held * t.holding[path, buy],
        stock * t.leftover[path, buy] * w.closed[path, buy],
    )
    by_kind[UNAVAILABLE if w.critical[buy] else SHORTAGE] = short * penalty * t.shortage[path, buy]
    return ran_out


@hot
def _overlap(low: float, high: float, first: float, last: float) -> float:
    return max(0.0, min(high, last) - max(low, first))


@hot
def _runs_out_at(w: Workspace, link: int, year: int, units: float, low: float, high: float) -> float:
    """The share of the year after which a link's part runs out, or infinity if it lasts from ``low`` to ``high``."""
    buy = w.links[link].buy
    enough_for = max(0.0, w.stock[buy] - w.trial[buy, year]) / w.links[link].quantity
    if enough_for < (high - low) * units - _SLACK:
        return low + math.floor(enough_for + _SLACK) / units
    return math.inf


@hot
def _blame(w: Workspace, path: int, year: int, buy: int, units: float, share: float) -> None:
    """Charges a buy, unless it is -1, with the units that were not built in this share of the year."""
    if buy >= 0 and share > 0:
        closed = w.terms.closes[path, buy] < w.first_year + year + 1
        worth = w.closed[path, buy] if closed else w.worth[year]
        w.trial_halted[buy] = w.trial_halted[buy] or worth
        w.trial_blame[buy] += units * share * worth * w.terms.shortage[path, buy]


@hot
def _build(w: Workspace, path: int, product: int, year: int, quantities: np.ndarray) -> None:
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
            out = _runs_out_at(w, link, year, units, low, high)
            if high == stop and out < halt:
                halt, halter = out, buy
            elif high < stop and out < math.inf:
                pauser = buy if out < pause else pauser
                pause, resume = min(pause, out), max(resume, high)
    resume = min(resume, halt)
    _blame(w, path, year, as_int(halter), units, stop - halt)
    _blame(w, path, year, as_int(pauser), units, resume - pause)
    for link in range(w.first_link[product], w.first_link[product + 1]):
        buy = w.links[link].buy
        low, high = _part_of_year(w, year, opens[path, buy], w.link_ends[path, link])
        if high > low:
            built = high - low - _overlap(low, high, halt, stop) - _overlap(low, high, pause, resume)
            w.trial[buy, year] += built * units * w.links[link].quantity


@hot
def _produce(w: Workspace, path: int, quantities: np.ndarray) -> None:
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
def _changes_production(w: Workspace, path: int, buy: int, new: int, old: int) -> bool:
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


@hot
def _total(w: Workspace, path: int, buy: int, ran_out: bool, blame: float, halted: float, detail: np.ndarray) -> float:
    """Adds the halts to ``by_kind``, and gives the buy's whole cost. Fills in ``detail``, if that has room."""
    if halted:
        w.by_kind[RESURRECTION] = max(w.by_kind[RESURRECTION], halted * w.terms.resurrection[path, buy])
    w.by_kind[UNAVAILABLE] += blame
    cost = 0.0
    for kind in range(len(w.by_kind)):
        cost += w.by_kind[kind]
        if len(detail):
            detail[path, buy, kind] = w.by_kind[kind]
            detail[path, buy, len(w.by_kind)] = ran_out or halted != 0
    return cost


@hot
def _recost_path(
    w: Workspace, path: int, new: np.ndarray, old: np.ndarray, changed: np.ndarray, commit: bool, detail: np.ndarray
) -> float:
    """The change in the path's cost. Production is run again only if a changed buy could halt it."""
    again = len(changed) == len(new)
    for buy in changed:
        again = again or (w.critical[buy] and _changes_production(w, path, buy, new[buy], old[buy]))
    if again:
        _produce(w, path, new)
    change = 0.0
    for index in range(len(new) if again else len(changed)):
        if again:
            buy = index
            demand, blame, halted = w.trial[buy], w.trial_blame[buy], w.trial_halted[buy]
        else:
            buy = changed[index]
            demand, blame, halted = w.demand[path, buy], w.blame[path, buy], w.halted[path, buy]
        ran_out = _walk(w, path, buy, demand, new[buy], 1.0)
        cost = _total(w, path, buy, ran_out, blame, halted, detail)
        change += cost - w.cost[path, buy]
        if commit:
            w.cost[path, buy], w.blame[path, buy], w.halted[path, buy] = cost, blame, halted
            for year in range(len(w.worth) if again else 0):
                w.demand[path, buy, year] = w.trial[buy, year]
    return change


def _recoster(digest: int) -> Callable[..., int]:
    def recost_paths(
        w: Workspace,
        new: np.ndarray,
        old: np.ndarray,
        changed: np.ndarray,
        commit: bool,
        detail: np.ndarray,
        first: int,
        stop: int,
    ) -> int:
        """Fills in ``rise`` for a span of paths. With ``commit``, the new quantities' costs replace the old."""
        for path in range(first, stop):
            w.rise[path] = _recost_path(w, path, new, old, changed, as_bool(commit), detail)
        return digest

    return recost_paths


def _own_coster(digest: int) -> Callable[..., int]:
    def own_costs(
        w: Workspace,
        buy: int,
        demand: np.ndarray,
        penalty: float,
        quantities: np.ndarray,
        rising: np.ndarray,
        falling: np.ndarray,
    ) -> int:
        """One buy's mean cost against a given demand, as a part that rises with the quantity and one that falls."""
        for n in range(len(quantities)):
            for path in range(len(demand)):
                _walk(w, path, buy, demand[path], quantities[n], penalty)
                for kind in range(len(w.by_kind)):
                    if SHORTAGE <= kind <= UNAVAILABLE or w.by_kind[kind] < 0:
                        falling[n] += w.by_kind[kind] / len(demand)
                    else:
                        rising[n] += w.by_kind[kind] / len(demand)
        return digest

    return own_costs


recost_paths = EntryPoint(_recoster, "the yearly accounts")
own_costs = EntryPoint(_own_coster, "the yearly accounts")
