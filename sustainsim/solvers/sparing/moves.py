"""The Lagrangian subproblem of one LRU family: the stock with the least loss + multiplier × cost, by local search.

That stock lies on the family's convex hull. A shelf is moved, and then its *followers*, the shelves that wait for it,
are optimised again. So stock can also leave a depot as the bases fill up, which adding one item at a time never finds.
A move re-evaluates only the nodes that wait for the shelf, by their means and variances.
"""

import math
from typing import NamedTuple

import numpy as np

from sustainsim.kernels.compiler import as_bool, as_int, hot, kernel
from sustainsim.kernels.records import Record, Rows
from sustainsim.solvers.sparing import metric
from sustainsim.solvers.sparing.arrays import Arrays
from sustainsim.solvers.sparing.state import State

TOLERANCE = 1e-7  # the relative size of the terms that are left out of a sum
LEAST_GAIN = 1e-6  # of an item's price. Without it, rounding could move an item to and fro for ever
SINGLE, WITH_FOLLOWERS = range(2)  # the levels of undo


class NodeLoss(Record):
    """What one node's backorders add to the loss, which is in units down."""

    weight: float  # of each backorder, unless the node is curved
    curved: bool  # the loss is not linear in its backorders, and is read from a table
    most_weight: float  # the most that one of its backorders can weigh, here or further down
    loss: float


class Search(NamedTuple):
    """The state of the search. Arrays are by shelf, unless they say otherwise."""

    method: int
    patience: int  # how many steps that do not pay are tried, in the hope that the next does
    price: np.ndarray
    floor: np.ndarray
    stock: np.ndarray
    losses: Rows[NodeLoss]  # by node
    curves: np.ndarray  # at each curved node's cell: the loss by the number of its backorders
    first_node: np.ndarray
    first_reached: np.ndarray
    reached: np.ndarray  # for each shelf: its own nodes, then all that wait for those at any remove, in order
    first_follower: np.ndarray
    followers: np.ndarray  # for each shelf: itself, then the shelves of those nodes
    saved: np.ndarray  # by level of undo and node
    saved_stock: np.ndarray


@kernel
def _curved_loss(mean: float, variance: float, stock: int, curve: np.ndarray) -> float:
    """The mean of ``curve`` over the backorders of a negative binomial pipeline, summed as in ``metric.backorders``."""
    if mean <= 0:
        return 0.0
    variance, last = max(variance, mean), len(curve) - 1
    slope, base = 1 - mean / variance, mean * mean / variance
    mode = max(0, int(mean - variance / mean + 1))
    total, loss = 1.0, curve[min(last, max(0, mode - stock))]
    x, weight = mode, 1.0
    while x > 0 and weight > TOLERANCE:
        weight *= x / (base + slope * (x - 1))
        x -= 1
        total += weight
        loss += weight * curve[min(last, max(0, x - stock))]
    x, weight = mode, 1.0
    while weight > TOLERANCE * (TOLERANCE + loss):
        weight *= (base + slope * x) / (x + 1)
        x += 1
        total += weight
        loss += weight * curve[min(last, max(0, x - stock))]
    return loss / total


@hot
def recompute(net: Arrays, state: State, search: Search, index: int) -> float:
    """Works out one node again. Gives the change in its loss."""
    node, found, term = net.nodes[index], state.nodes[index], search.losses[index]
    stock = max(0, search.stock[node.shelf] + node.extra)
    mean, variance = metric.pipeline(net, state, search.method, index)
    found.ebo, found.vbo = metric.backorders(mean, variance, stock, math.inf, TOLERANCE)
    before, term.loss = term.loss, found.ebo * term.weight
    if term.curved:
        term.loss = _curved_loss(mean, variance, stock, search.curves[node.cell : node.cell + node.room])
    return term.loss - before


@hot
def move(net: Arrays, state: State, search: Search, shelf: int, step: int) -> float:
    """Adds ``step`` to a shelf's stock. Gives the change in the loss."""
    search.stock[shelf] += step
    change = 0.0
    for index in range(search.first_reached[shelf], search.first_reached[shelf + 1]):
        change += recompute(net, state, search, search.reached[index])
    return change


@hot
def _checkpoint(state: State, search: Search, shelf: int, level: int, restore: bool) -> None:
    """Saves the state of all nodes that a shelf reaches, or with ``restore`` puts it back."""
    for index in range(search.first_reached[shelf], search.first_reached[shelf + 1]):
        node = search.reached[index]
        found, term, saved = state.nodes[node], search.losses[node], search.saved[level, node]
        if restore:
            found.ebo, found.vbo, term.loss = saved[0], saved[1], saved[2]
        else:
            saved[0], saved[1], saved[2] = found.ebo, found.vbo, term.loss


@kernel
def _checkpoint_followers(state: State, search: Search, shelf: int, restore: bool) -> None:
    for follower in search.followers[search.first_follower[shelf] : search.first_follower[shelf + 1]]:
        if restore:
            search.stock[follower] = search.saved_stock[follower]
        else:
            search.saved_stock[follower] = search.stock[follower]
    _checkpoint(state, search, shelf, WITH_FOLLOWERS, restore)


@kernel
def _try_move(net: Arrays, state: State, search: Search, shelf: int, step: int, most: float) -> float:
    """Gives the change in the loss, and takes the move back unless that is below ``most``."""
    _checkpoint(state, search, shelf, SINGLE, False)
    change = move(net, state, search, shelf, step)
    if not change < most:
        search.stock[shelf] -= step
        _checkpoint(state, search, shelf, SINGLE, True)
    return change


@hot
def _may_pay(state: State, search: Search, shelf: int, step: int, price: float) -> bool:
    """A bound that saves evaluations: one more spare can at best remove all of the shelf's backorders."""
    if step < 0:
        return search.stock[shelf] > search.floor[shelf]
    most = 0.0
    for node in range(search.first_node[shelf], search.first_node[shelf + 1]):
        most += state.nodes[node].ebo * search.losses[node].most_weight
    return most > price


@hot
def _line_search(net: Arrays, state: State, search: Search, shelf: int, multiplier: float, step: int) -> float:
    """Moves one shelf in one direction for as long as that pays. Gives the change in loss + multiplier × cost."""
    price = multiplier * search.price[shelf]
    most = -(step + LEAST_GAIN) * price
    total = 0.0
    while _may_pay(state, search, shelf, step, price):
        change = _try_move(net, state, search, shelf, step, most)
        if not change < most:
            break
        total += change + step * price
    return total


@kernel
def _nested_search(net: Arrays, state: State, search: Search, shelf: int, multiplier: float, step: int) -> float:
    """As ``_line_search``, but after each step the shelf's followers move the other way."""
    price = multiplier * search.price[shelf]
    if not _may_pay(state, search, shelf, step, price):
        return 0.0
    _checkpoint_followers(state, search, shelf, as_bool(False))
    best = change = 0.0
    tries = 0
    while tries < search.patience and _may_pay(state, search, shelf, step, price):
        change += move(net, state, search, shelf, step) + step * price
        for index in range(search.first_follower[shelf + 1] - 1, search.first_follower[shelf], -1):
            change += _line_search(net, state, search, search.followers[index], multiplier, -step)
        tries += 1
        if change < best - LEAST_GAIN * price:
            best, tries = change, 0
            _checkpoint_followers(state, search, shelf, as_bool(False))
    _checkpoint_followers(state, search, shelf, as_bool(True))
    return best


@kernel
def descend(net: Arrays, state: State, search: Search, first: int, stop: int, multiplier: float) -> float:
    """Coordinate descent over a family's shelves. Gives the change in loss + multiplier × cost."""
    total = 0.0
    while True:
        change = 0.0
        for shelf in range(stop - 1, first - 1, -1):
            for step in range(1, -2, -2):
                if search.first_follower[shelf + 1] - search.first_follower[shelf] == 1:
                    change += _line_search(net, state, search, shelf, multiplier, step)
                else:
                    change += _nested_search(net, state, search, shelf, multiplier, step)
        total += change
        if not change < 0 or search.patience == 1:
            return total


@kernel
def marginal_loss(net: Arrays, state: State, search: Search, shelf: int, step: int) -> float:
    """The loss that one more would remove, or that one fewer would add."""
    return -step * _try_move(net, state, search, shelf, as_int(step), -math.inf)
