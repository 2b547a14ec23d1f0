"""Yearly accounts along each path, compiled: what is built, what is drawn, and what it costs.

A time within a year is a share of it, from 0 to 1. Even the large functions are inlined (``hot``), because passing
the workspace for each path would take longer than the work.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sustainsim.kernels.compiler import EntryPoint, as_int, hot
from sustainsim.kernels.records import Record, Rows
from sustainsim.kernels.variates import binomial_quantile
from sustainsim.solvers.buy import problem

PERFECT = -1  # in place of a quantity: a buy that never runs out and costs nothing
RISING, FALLING = range(2)
_NO_BUY = -1
_SLACK = 1e-7  # parts. Demand in part of a year is fractional, and its rounding must not count as a shortage


class Link(Record):
    """How many of a buy's parts go into one unit of a product."""

    buy: int
    quantity: float


class Workspace(NamedTuple):
    """All that the kernels read and write. An array whose first axis has length 0 stands for none."""

    terms: problem.Terms
    first_year: float  # years count from this one
    year_factor: np.ndarray  # the discount factor at the end of each year
    order_factor: np.ndarray  # by path and buy: the discount factor when it is bought
    closing_factor: np.ndarray  # by path and buy: the discount factor when it closes
    critical: np.ndarray  # by buy: whether running out halts production
    fitted_anyway: np.ndarray  # by buy: whether a part that is bought short costs its actions too
    loss: np.ndarray  # by buy: the share lost each year
    loss_quantile: np.ndarray  # by path, buy and year: the uniform variate that sets the number lost
    units: np.ndarray  # by path, product and year
    returned: np.ndarray  # by product and year
    links: Rows[Link]
    first_link: np.ndarray  # by product
    link_ends: np.ndarray  # by path and link: the date when the part leaves the product
    per_unit: np.ndarray  # by buy: its parts in one unit of every product
    other_demand: np.ndarray  # by path, buy and year: the demand that is not from production, less deliveries
    actions: np.ndarray  # by path, buy, year and kind of action: its cost
    demand: np.ndarray  # by path, buy and year
    cost: np.ndarray  # by path and buy, as are blame and halted
    blame: np.ndarray  # the cost of the units that were not built for want of it
    halted: np.ndarray  # the discount factor at the first halt that it is blamed for, or zero
    rise: np.ndarray  # by path: what the change last tried adds to its cost
    # The rest are one thread's scratch, for one path.
    trial_demand: np.ndarray  # by buy and year
    trial_blame: np.ndarray
    trial_halted: np.ndarray
    stock: np.ndarray  # by buy
    by_kind: np.ndarray  # one buy's costs


class Change(NamedTuple):
    """A move from the ``old`` quantities, whose costs the workspace holds, to ``new`` ones."""

    new: np.ndarray
    old: np.ndarray
    buys: np.ndarray  # those to cost again
    commit: bool  # whether the new costs replace the old
    detail: np.ndarray  # if not empty, gets the costs by path, buy and kind, and last whether the buy ran out


@hot
def _part_of_year(work: Workspace, year: int, since: float, until: float) -> tuple[float, float]:
    return max(0.0, since - work.first_year - year), min(1.0, until - work.first_year - year)


@hot
def _link_span(work: Workspace, path: int, link: int, year: int) -> tuple[float, float]:
    """The part of the year in which a product draws on a buy."""
    return _part_of_year(work, year, work.terms.opens[path, work.links[link].buy], work.link_ends[path, link])


@hot
def _after_losses(work: Workspace, path: int, buy: int, year: int, stock: float, share_of_year: float) -> float:
    stock = max(0.0, stock)
    if work.loss[buy] and work.first_year + year + 1 <= work.terms.closes[path, buy]:
        # By inversion, so that more stock never leaves less.
        chance = 1 - (1 - work.loss[buy]) ** share_of_year
        stock -= binomial_quantile(math.floor(stock + _SLACK), chance, work.loss_quantile[path, buy, year])
    return stock


@hot
def _cost_buy(work: Workspace, path: int, buy: int, demand: np.ndarray, quantity: int, units_per_part: float) -> bool:
    """Puts one buy's costs on one path into ``by_kind``, and says whether it runs out."""
    terms, by_kind = work.terms, work.by_kind
    for kind in range(len(by_kind)):
        by_kind[kind] = 0.0
    opens, closes = terms.opens[path, buy], terms.closes[path, buy]
    if quantity == PERFECT or closes <= opens:
        return False
    stock = terms.stock[path, buy] + quantity
    held = short = 0.0  # part-years and parts, discounted
    ran_out = False
    for year in range(int(opens - work.first_year), math.ceil(closes - work.first_year)):
        since, until = _part_of_year(work, year, opens, closes)
        factor = work.year_factor[year] if until == 1 else work.closing_factor[path, buy]
        drawn = demand[year]
        held += stock * (until - since) * factor
        if drawn > stock + _SLACK:
            short += (drawn - stock) * factor
            if not ran_out:
                by_kind[problem.RESURRECTION] = terms.resurrection[path, buy] * factor
            ran_out = True
        if len(work.actions):
            fitted = stock / drawn if drawn > stock and not work.fitted_anyway[buy] else 1.0
            for action in range(work.actions.shape[3]):
                by_kind[problem.FIRST_ACTION + action] += work.actions[path, buy, year, action] * fitted * factor
        stock = _after_losses(work, path, buy, year, stock - drawn, until - since)
    if quantity > 0:
        by_kind[problem.PURCHASE] = quantity * terms.price[path, buy] * work.order_factor[path, buy]
        by_kind[problem.SETUP] = terms.setup[path, buy] * work.order_factor[path, buy]
    by_kind[problem.HOLDING] = held * terms.holding[path, buy]
    by_kind[problem.LEFTOVER] = stock * terms.leftover[path, buy] * work.closing_factor[path, buy]
    shortage_kind = problem.UNAVAILABLE if work.critical[buy] else problem.SHORTAGE
    by_kind[shortage_kind] = short * units_per_part * terms.shortage[path, buy]
    return ran_out


@hot
def _overlap(since: float, until: float, other_since: float, other_until: float) -> float:
    return max(0.0, min(until, other_until) - max(since, other_since))


@hot
def _blame(work: Workspace, path: int, year: int, buy: int, units_lost: float) -> None:
    """Charges a buy with the units that were not built for want of it."""
    if buy != _NO_BUY and units_lost > 0:
        closes_early = work.terms.closes[path, buy] < work.first_year + year + 1
        factor = work.closing_factor[path, buy] if closes_early else work.year_factor[year]
        if not work.trial_halted[buy]:
            work.trial_halted[buy] = factor
        work.trial_blame[buy] += units_lost * factor * work.terms.shortage[path, buy]


@hot
def _build(work: Workspace, path: int, product: int, year: int, quantities: np.ndarray) -> None:
    """Adds one product's year to the trial, by LOTE's rule of equal run-out.

    When a critical part runs out, production *halts* for the rest of the year, or only *pauses* if a refresh replaces
    the part before then. The part that ran out first takes the blame.
    """
    units = work.units[path, product, year]
    links = range(work.first_link[product], work.first_link[product + 1])
    halt = pause = 1.0
    year_end = resume = 0.0
    halted_by = paused_by = as_int(_NO_BUY)
    for link in links:
        year_end = max(year_end, _link_span(work, path, link, year)[1])
    for link in links:
        buy = work.links[link].buy
        if not work.critical[buy] or quantities[buy] == PERFECT:
            continue
        since, until = _link_span(work, path, link, year)
        buildable = max(0.0, work.stock[buy] - work.trial_demand[buy, year]) / work.links[link].quantity
        if buildable < (until - since) * units - _SLACK:
            runs_out = since + math.floor(buildable + _SLACK) / units
            if until < year_end:
                resume = max(resume, until)
                if runs_out < pause:
                    pause, paused_by = runs_out, buy
            elif runs_out < halt:
                halt, halted_by = runs_out, buy
    resume = min(resume, halt)
    _blame(work, path, year, halted_by, units * (year_end - halt))
    _blame(work, path, year, paused_by, units * (resume - pause))
    for link in links:
        since, until = _link_span(work, path, link, year)
        if until > since:
            running = until - since - _overlap(since, until, halt, year_end) - _overlap(since, until, pause, resume)
            work.trial_demand[work.links[link].buy, year] += running * units * work.links[link].quantity


@hot
def _take_returns(work: Workspace, path: int, product: int, year: int) -> None:
    for link in range(work.first_link[product], work.first_link[product + 1]):
        since, until = _link_span(work, path, link, year)
        units = max(0.0, until - since) * work.returned[product, year]
        work.trial_demand[work.links[link].buy, year] -= units * work.links[link].quantity


@hot
def _produce(work: Workspace, path: int, quantities: np.ndarray) -> None:
    """Fills in the trial: each buy's demand by year, given what can be built."""
    products, years = work.returned.shape
    for buy in range(len(quantities)):
        work.stock[buy] = work.terms.stock[path, buy] + quantities[buy]
        work.trial_blame[buy] = work.trial_halted[buy] = 0.0
        for year in range(years):
            work.trial_demand[buy, year] = work.other_demand[path, buy, year] if len(work.other_demand) else 0.0
    for year in range(years):
        for product in range(products):
            if work.returned[product, year]:
                _take_returns(work, path, product, year)
        for product in range(products):
            if work.units[path, product, year]:
                _build(work, path, product, year, quantities)
        for buy in range(len(quantities)):
            if work.critical[buy]:
                since, until = _part_of_year(work, year, work.terms.opens[path, buy], work.terms.closes[path, buy])
                if until > since:
                    left = work.stock[buy] - work.trial_demand[buy, year]
                    work.stock[buy] = _after_losses(work, path, buy, year, left, until - since)


@hot
def _changes_production(work: Workspace, path: int, buy: int, new: int, old: int) -> bool:
    """More of a part matters only where it is blamed for a halt, and less only where that much was drawn."""
    if work.loss[buy] > 0 or work.halted[path, buy] > 0:
        return True
    if new == PERFECT or (old != PERFECT and new >= old):
        return False
    left = work.terms.stock[path, buy] + new
    for drawn in work.demand[path, buy]:
        left -= drawn
        if left < work.per_unit[buy]:
            return True
    return False


@hot
def _recost_buy(
    work: Workspace, path: int, buy: int, change: Change, demand: np.ndarray, blame: float, halted: float
) -> float:
    """The rise in one buy's cost on one path, with the halts that it is blamed for."""
    by_kind, resurrection = work.by_kind, problem.RESURRECTION
    ran_out = _cost_buy(work, path, buy, demand, change.new[buy], 1.0)
    if halted:
        by_kind[resurrection] = max(by_kind[resurrection], halted * work.terms.resurrection[path, buy])
    by_kind[problem.UNAVAILABLE] += blame
    cost = 0.0
    for kind in range(len(by_kind)):
        cost += by_kind[kind]
        if len(change.detail):
            change.detail[path, buy, kind] = by_kind[kind]
            change.detail[path, buy, -1] = ran_out or halted != 0
    rise = cost - work.cost[path, buy]
    if change.commit:
        work.cost[path, buy], work.blame[path, buy], work.halted[path, buy] = cost, blame, halted
    return rise


@hot
def _recost_path(work: Workspace, path: int, change: Change) -> float:
    """The rise in the path's cost. Production is run again only if a changed buy could halt it."""
    rerun = len(change.buys) == len(change.new)
    for buy in change.buys:
        if work.critical[buy] and not rerun:
            rerun = _changes_production(work, path, buy, change.new[buy], change.old[buy])
    rise = 0.0
    if not rerun:
        for buy in change.buys:
            demand = work.demand[path, buy]
            rise += _recost_buy(work, path, buy, change, demand, work.blame[path, buy], work.halted[path, buy])
        return rise
    _produce(work, path, change.new)
    for buy in range(len(change.new)):
        demand = work.trial_demand[buy]
        rise += _recost_buy(work, path, buy, change, demand, work.trial_blame[buy], work.trial_halted[buy])
        if change.commit:
            for year in range(len(demand)):
                work.demand[path, buy, year] = demand[year]
    return rise


def _recoster(digest: int) -> Callable[..., int]:
    def recost_paths(work: Workspace, first: int, stop: int, change: Change) -> int:
        """Fills in ``rise`` for a span of paths."""
        for path in range(first, stop):
            work.rise[path] = _recost_path(work, path, change)
        return digest

    return recost_paths


def _splitter(digest: int) -> Callable[..., int]:
    def split_costs(
        work: Workspace, buy: int, demand: np.ndarray, units_per_part: float, quantities: np.ndarray, out: np.ndarray
    ) -> int:
        """One buy's mean cost against a given demand, by quantity: the part that is RISING with it, and FALLING."""
        for row, quantity in enumerate(quantities):
            for path in range(len(demand)):
                _cost_buy(work, path, buy, demand[path], quantity, units_per_part)
                for kind in range(len(work.by_kind)):
                    if problem.SHORTAGE <= kind <= problem.UNAVAILABLE or work.by_kind[kind] < 0:
                        out[row, FALLING] += work.by_kind[kind] / len(demand)
                    else:
                        out[row, RISING] += work.by_kind[kind] / len(demand)
        return digest

    return split_costs


recost_paths = EntryPoint(_recoster, "the yearly accounts")
split_costs = EntryPoint(_splitter, "the yearly accounts")
