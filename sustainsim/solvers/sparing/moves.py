"""The search's moves within one LRU family, judged by means and variances.

A move of one shelf's stock re-evaluates only the nodes that wait for it. A stock that minimises units down + worth ×
cost lies on the family's convex hull. To find it, a shelf is moved and all that waits for it is fitted to that again.
So stock can also leave a depot as the bases fill up, which adding one item at a time never finds.
"""

import math
from typing import NamedTuple

import numpy as np

from sustainsim.kernels.compiler import as_bool, as_int, hot, kernel
from sustainsim.kernels.records import Record, Rows
from sustainsim.solvers.sparing import metric
from sustainsim.solvers.sparing.arrays import Arrays
from sustainsim.solvers.sparing.state import State

TOLERANCE = 1e-7


class Stake(Record):
    """What the search has at stake in one node."""

    weight: float  # of each backorder, unless the node is curved
    curved: bool  # its backorders count by a table
    reach: float  # the most that one of its backorders can weigh, here or further down
    loss: float


class Search(NamedTuple):
    """The state of the search. Arrays are by shelf, unless they say otherwise."""

    method: int
    patience: int  # how many steps that do not pay are tried, in the hope that the next does
    price: np.ndarray
    floor: np.ndarray
    stock: np.ndarray
    stakes: Rows[Stake]  # by node
    curves: np.ndarray  # at each curved node's cell: the loss by the number of its backorders
    first_node: np.ndarray
    first_reached: np.ndarray
    reached: np.ndarray  # for each shelf: its own nodes, then all that wait for those at any remove, in order
    first_follower: np.ndarray
    followers: np.ndarray  # for each shelf: itself, then the shelves of those nodes
    saved: np.ndarray  # by node, two levels of undo
    saved_stock: np.ndarray


@kernel
def _curved_loss(mean: float, variance: float, stock: int, curve: np.ndarray) -> float:
    """The mean of ``curve`` over the backorders of a negative binomial pipeline."""
    if mean <= 0:
        return 0.0
    slope, base, last = 1 - mean / max(variance, mean), mean * mean / max(variance, mean), len(curve) - 1
    peak = max(0, int(mean - max(variance, mean) / mean + 1))
    total, loss, weight, x = 1.0, curve[min(last, max(0, peak - stock))], 1.0, peak
    while x > 0 and weight > TOLERANCE:
        weight *= x / (base + slope * (x - 1))
        x -= 1
        total, loss = total + weight, loss + weight * curve[min(last, max(0, x - stock))]
    weight, x = 1.0, peak
    while weight > TOLERANCE * (TOLERANCE + loss):
        weight *= (base + slope * x) / (x + 1)
        x += 1
        total, loss = total + weight, loss + weight * curve[min(last, max(0, x - stock))]
    return loss / total


@hot
def refresh(net: Arrays, s: State, search: Search, node: int) -> float:
    """Recomputes one node. Gives the change in its loss."""
    own, state, stake = net.nodes[node], s.nodes[node], search.stakes[node]
    stock, before = max(0, search.stock[own.shelf] + own.extra), stake.loss
    mean, variance = metric.pipeline(net, s, search.method, node)
    state.short, state.variance = metric.backorders(mean, variance, stock, math.inf, TOLERANCE)
    stake.loss = state.short * stake.weight
    if stake.curved:
        stake.loss = _curved_loss(mean, variance, stock, search.curves[own.cell : own.cell + own.room])
    return stake.loss - before


@hot
def move(net: Arrays, s: State, search: Search, shelf: int, step: int) -> float:
    """Gives the change in the loss."""
    search.stock[shelf] += step
    change = 0.0
    for index in range(search.first_reached[shelf], search.first_reached[shelf + 1]):
        change += refresh(net, s, search, search.reached[index])
    return change


@hot
def _keep(s: State, search: Search, shelf: int, level: int, restore: bool) -> None:
    """Saves the state of all nodes that a shelf reaches, or with ``restore`` puts it back."""
    for index in range(search.first_reached[shelf], search.first_reached[shelf + 1]):
        node = search.reached[index]
        state, stake, saved = s.nodes[node], search.stakes[node], search.saved[level, node]
        if restore:
            state.short, state.variance, stake.loss = saved[0], saved[1], saved[2]
        else:
            saved[0], saved[1], saved[2] = state.short, state.variance, stake.loss


@kernel
def _keep_with_followers(s: State, search: Search, shelf: int, restore: bool) -> None:
    for index in range(search.first_follower[shelf], search.first_follower[shelf + 1]):
        other = search.followers[index]
        if restore:
            search.stock[other] = search.saved_stock[other]
        else:
            search.saved_stock[other] = search.stock[other]
    _keep(s, search, shelf, 1, restore)


@kernel
def try_move(net: Arrays, s: State, search: Search, shelf: int, step: int, most: float) -> float:
    """Gives the change in the loss, and takes the move back unless that is below ``most``."""
    _keep(s, search, shelf, 0, False)
    change = move(net, s, search, shelf, step)
    if not change < most:
        search.stock[shelf] -= step
        _keep(s, search, shelf, 0, True)
    return change


@hot
def _may_pay(s: State, search: Search, shelf: int, step: int, price: float) -> bool:
    """One more can at best remove all of the shelf's backorders."""
    if step < 0:
        return search.stock[shelf] > search.floor[shelf]
    most = 0.0
    for node in range(search.first_node[shelf], search.first_node[shelf + 1]):
        most += s.nodes[node].short * search.stakes[node].reach
    return most > price


@hot
def _fit(net: Arrays, s: State, search: Search, shelf: int, worth: float, step: int) -> float:
    """Moves one shelf in one direction for as long as that pays. Gives the change in loss + worth × cost."""
    total, price = 0.0, worth * search.price[shelf]
    most = -(step + 1e-6) * price
    while _may_pay(s, search, shelf, step, price):
        change = try_move(net, s, search, shelf, step, most)
        if not change < most:
            break
        total += change + step * price
    return total


@kernel
def _fit_with_followers(net: Arrays, s: State, search: Search, shelf: int, worth: float, step: int) -> float:
    best, change, tries, price = 0.0, 0.0, 0, worth * search.price[shelf]
    if not _may_pay(s, search, shelf, step, price):
        return 0.0
    _keep_with_followers(s, search, shelf, as_bool(False))
    while tries < search.patience and _may_pay(s, search, shelf, step, price):
        change += move(net, s, search, shelf, step) + step * price
        for index in range(search.first_follower[shelf + 1] - 1, search.first_follower[shelf], -1):
            change += _fit(net, s, search, search.followers[index], worth, -step)
        tries += 1
        if change < best - 1e-6 * price:
            best, tries = change, 0
            _keep_with_followers(s, search, shelf, as_bool(False))
    _keep_with_followers(s, search, shelf, as_bool(True))
    return best


@kernel
def descend(net: Arrays, s: State, search: Search, first: int, stop: int, worth: float) -> float:
    """Moves a family's shelves toward the least loss + worth × cost. Gives the change in that."""
    total, gained = 0.0, 1.0
    while gained > 0:
        gained = 0.0
        for shelf in range(stop - 1, first - 1, -1):
            for step in range(1, -2, -2):
                if search.first_follower[shelf + 1] - search.first_follower[shelf] == 1:
                    gained -= _fit(net, s, search, shelf, worth, step)
                else:
                    gained -= _fit_with_followers(net, s, search, shelf, worth, step)
        total -= gained
        if search.patience == 1:
            break
    return total


@kernel
def gain_of(net: Arrays, s: State, search: Search, shelf: int, step: int) -> float:
    """The loss that one more would remove, or that one fewer would add."""
    return -step * try_move(net, s, search, shelf, as_int(step), -math.inf)
