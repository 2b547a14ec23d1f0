"""The quick model that guides the search: means and variances, with demand and losses as the true method has them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from sustainsim.kernels.compiler import EntryPoint, as_int, kernel
from sustainsim.resolved.network.demands import spans
from sustainsim.solvers.sparing.arrays import METHODS, Arrays
from sustainsim.solvers.sparing.counts import VAST
from sustainsim.solvers.sparing.moves import WITH_FOLLOWERS, NodeLoss, Search, descend, marginal_loss, move, recompute
from sustainsim.solvers.sparing.pipelines import Pipelines, first_rows, summed
from sustainsim.solvers.sparing.state import State, blank_state, set_rates

CALIBRATE, DESCEND, GAINS, ORDER = range(4)  # the kernel's tasks
FAMILIES_AT_A_TIME = 100
JUST_BELOW = 1 - 1e-12


@kernel
def _calibrate(net: Arrays, state: State, search: Search) -> None:
    """Sets what each node's backorders weigh, from the bases' paces and weights and the positions' penalties."""
    set_rates(net, state)
    for index, node in enumerate(net.nodes):
        search.losses[index].weight = 0.0
        if search.losses[index].curved:
            search.curves[node.cell : node.cell + node.room] = 0.0
    for position in net.positions:
        node, term, base = net.nodes[position.node], search.losses[position.node], state.bases[position.base]
        share = position.rate * base.pace / state.nodes[position.node].demand
        term.weight += share * base.weight
        if not term.curved:
            continue
        for n in range(node.room):
            # Beyond the most holes that there can be, the loss goes on rising, so that the first spares have a use.
            below = min(int(share * n), position.room - 2)
            low, high = state.penalties[position.cell + below], state.penalties[position.cell + below + 1]
            search.curves[node.cell + n] += base.weight * (low + (high - low) * (share * n - below))
    for term in search.losses:
        term.most_weight = term.weight
    for index in range(len(net.waits) - 1, -1, -1):
        wait = net.waits[index]
        search.losses[wait.source].most_weight += state.shares[index] * search.losses[wait.node].most_weight


@kernel
def _order(net: Arrays, state: State, search: Search, first: int, stop: int, ends: np.ndarray, out: np.ndarray) -> None:
    """Adds a family's items by the lazy greedy method: a spare seldom gains by another, so only the best is rechecked.

    Each item's gain per price goes in its shelf's part of ``out``, between its ``ends``. A full shelf's is negative.
    """
    place, values = search.saved_stock, search.saved[WITH_FOLLOWERS, :, 0]  # Both are free here, and serve by shelf.
    for shelf in range(first, stop):
        place[shelf] = ends[shelf]
        values[shelf] = VAST if place[shelf] < ends[shelf + 1] else -1.0
    best, checked, least = first, -1, VAST
    while True:
        for shelf in range(first, stop):
            if values[shelf] > values[best]:
                best = shelf
        if values[best] < 0:
            return
        if checked != best:
            values[best] = max(0.0, marginal_loss(net, state, search, best, as_int(1))) / search.price[best]
            checked = best
            continue
        move(net, state, search, best, as_int(1))
        # The values must fall, or sorting those of all families would change this one's order.
        out[place[best]] = least = min(values[best], least * JUST_BELOW)
        place[best] += 1
        if place[best] == ends[best + 1]:
            values[best] = -1.0
        checked = -1


def _searcher(digest: int) -> Callable[..., int]:
    def search_families(
        net: Arrays,
        state: State,
        search: Search,
        task: int,
        multiplier: float,
        ends: np.ndarray,
        out: np.ndarray,
        families: np.ndarray,
    ) -> int:
        """Does a task for each family, whose first shelf and stop are a row of ``families``."""
        if task == CALIBRATE:
            _calibrate(net, state, search)
        for row in range(len(families)):
            first, stop = families[row, 0], families[row, 1]
            for node in range(search.first_node[first], search.first_node[stop]):
                recompute(net, state, search, node)
            if task == DESCEND:
                out[first] = descend(net, state, search, first, stop, multiplier)
            elif task == ORDER:
                _order(net, state, search, first, stop, ends, out)
            elif task == GAINS:
                for shelf in range(first, stop):
                    out[2 * shelf] = marginal_loss(net, state, search, shelf, as_int(1))
                    out[2 * shelf + 1] = np.inf
                    if search.stock[shelf] > search.floor[shelf]:
                        out[2 * shelf + 1] = marginal_loss(net, state, search, shelf, as_int(-1))
        return digest

    return search_families


_search_families = EntryPoint(_searcher, "the search for the best stock")
_NO_ENDS = np.zeros(0, np.int64)


def _reached(net: Arrays, shelves: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The ``first_reached``, ``reached``, ``first_follower`` and ``followers`` of a ``Search``, breadth first."""
    by_source = np.argsort(net.waits["source"], kind="stable")
    first = first_rows(net.waits["source"][by_source], len(net.nodes))
    shelf, node = net.nodes["shelf"], np.arange(len(net.nodes))
    found = [(shelf, node)]
    while len(node):
        owner, wait = spans(first[node], first[node + 1])
        shelf, node, _ = summed(shelf[owner], net.waits["node"][by_source[wait]])
        found.append((shelf, node))
    shelf, node, _ = summed(*np.concatenate(found, axis=1))
    leader, follower, _ = summed(shelf, net.nodes["shelf"][node])
    return first_rows(shelf, shelves), node, first_rows(leader, shelves), follower


class Surrogate:
    """``method`` is one of means and variances. ``floor`` is the least that each shelf may hold."""

    def __init__(self, network: Pipelines, method: str, price: np.ndarray, floor: np.ndarray, patience: int) -> None:
        net = network.arrays
        self.families = np.column_stack([network.families[:-1], network.families[1:]])
        self._state = blank_state(net)
        losses = np.zeros(len(net.nodes), NodeLoss.dtype)
        curved = (net.positions["redundant"] > 0) | net.bases["robs"][net.positions["base"]]
        losses["curved"][net.positions["node"][curved]] = True
        self._search = Search(
            METHODS.index(method),
            patience,
            price,
            floor,
            floor.copy(),
            losses,
            np.zeros(len(self._state.pipelines)),
            first_rows(net.nodes["shelf"], len(price)),
            *_reached(net, len(price)),
            saved=np.zeros((2, len(net.nodes), 3)),
            saved_stock=floor.copy(),
        )
        self._run = partial(_search_families, net, self._state, self._search)
        self._gains = np.zeros((len(price), 2))
        self._gains_at = np.full(len(price), -1)  # the stock that those belong to

    def calibrate(self, paces: np.ndarray, weights: np.ndarray, penalties: np.ndarray) -> None:
        """Takes each base's pace, the weight of a unit down there, and what holes cost."""
        self._state.bases["pace"], self._state.bases["weight"], self._state.penalties[:] = paces, weights, penalties
        self._run(CALIBRATE, 0.0, _NO_ENDS, np.zeros(0), self.families[:0])
        self._gains_at[:] = -1

    def descend(self, stock: np.ndarray, multiplier: float, workers: int) -> tuple[np.ndarray, np.ndarray]:
        """The stock with the least loss + multiplier × cost near this one, and by family the change in that."""
        self._search.stock[:] = stock
        changes = np.zeros(len(stock))
        descend_piece = partial(self._run, DESCEND, multiplier, _NO_ENDS, changes)
        pieces = np.array_split(self.families, len(self.families) // FAMILIES_AT_A_TIME + 1)
        if workers == 1 or len(pieces) == 1:
            list(map(descend_piece, pieces))
        else:
            with ThreadPoolExecutor(workers) as pool:
                list(pool.map(descend_piece, pieces))
        return self._search.stock.copy(), changes[self.families[:, 0]]

    def gains(self, stock: np.ndarray) -> np.ndarray:
        """By shelf: the loss that one more would remove, and that one fewer would add. Only what changed is redone."""
        changed = np.logical_or.reduceat(stock != self._gains_at, self.families[:, 0])
        self._search.stock[:] = self._gains_at[:] = stock
        self._run(GAINS, 0.0, _NO_ENDS, self._gains.ravel(), self.families[changed])
        return self._gains

    def in_order(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The shelf of each item that leads from one stock to the other, best value first."""
        self._search.stock[:] = start
        ends = np.append(0, np.cumsum(end - start))
        values = np.zeros(ends[-1])
        self._run(ORDER, 0.0, ends, values, self.families)
        return np.repeat(np.arange(len(start)), end - start)[np.argsort(-values, kind="stable")]
