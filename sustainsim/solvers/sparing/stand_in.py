"""The quick method that guides the search: means and variances, with demand and losses as the true method has them."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from sustainsim.kernels.compiler import EntryPoint, as_int, kernel
from sustainsim.resolved.network.demands import spans
from sustainsim.solvers.sparing.arrays import METHODS, Arrays
from sustainsim.solvers.sparing.evaluate import Formula
from sustainsim.solvers.sparing.moves import Search, Stake, descend, gain_of, move, refresh
from sustainsim.solvers.sparing.pipelines import Pipelines, summed
from sustainsim.solvers.sparing.state import State, blank_state, set_rates

AIM, DESCEND, GAINS, ORDER = range(4)  # the kernel's tasks
FAMILIES_AT_A_TIME = 100


@kernel
def _aim(net: Arrays, s: State, search: Search, weights: np.ndarray, penalties: np.ndarray) -> None:
    """Sets what each node's backorders weigh, given the weight of a unit down at each base."""
    set_rates(net, s)
    for node in range(len(net.nodes)):
        own, stake = net.nodes[node], search.stakes[node]
        stake.weight = 0.0
        search.curves[own.cell : own.cell + own.room * stake.curved] = 0.0
    for position in net.positions:
        own, stake = net.nodes[position.node], search.stakes[position.node]
        f = position.rate * s.bases[position.base].pace / s.nodes[position.node].demand
        stake.weight += f * weights[position.base]
        last = position.room - 1
        for n in range(own.room * stake.curved):
            # Beyond the most holes that there can be, the loss goes on rising, so that the first spares have a use.
            below = min(int(f * n), last - 1)
            low, high = penalties[position.cell + below], penalties[position.cell + below + 1]
            search.curves[own.cell + n] += weights[position.base] * (low + (high - low) * (f * n - below))
    for stake in search.stakes:
        stake.reach = stake.weight
    for wait in range(len(net.waits) - 1, -1, -1):
        search.stakes[net.waits[wait].source].reach += s.shares[wait] * search.stakes[net.waits[wait].node].reach


@kernel
def _order(net: Arrays, s: State, search: Search, first: int, stop: int, ends: np.ndarray, out: np.ndarray) -> None:
    """Adds a family's items one at a time, best value first, and notes the value of each.

    Each shelf has its part of ``out``, between its ``ends``. A spare seldom gains by another, so only the best
    value is checked again.
    """
    start, values, best = search.saved_stock, search.saved[1, :, 0], first
    for shelf in range(first, stop):
        start[shelf], values[search.first_node[shelf]] = (
            search.stock[shelf],
            1e300 if ends[shelf + 1] > ends[shelf] else -1,
        )
    checked, least = -1, 1e300
    while True:
        for shelf in range(first, stop):
            if values[search.first_node[shelf]] > values[search.first_node[best]]:
                best = shelf
        value, place = values[search.first_node[best]], ends[best] + search.stock[best] - start[best]
        if value < 0:
            return
        if checked == best:
            move(net, s, search, best, as_int(1))
            out[place] = least = min(value, least * (1 - 1e-12))
            values[search.first_node[best]], checked = value if place + 1 < ends[best + 1] else -1.0, -1
        else:
            gain = max(0.0, gain_of(net, s, search, best, as_int(1)))
            values[search.first_node[best]], checked = gain / search.price[best], best


def _searcher(digest: int) -> Callable[..., int]:
    def search_families(
        net: Arrays,
        s: State,
        search: Search,
        task: int,
        bounds: np.ndarray,
        worth: float,
        given: np.ndarray,
        ends: np.ndarray,
        out: np.ndarray,
    ) -> int:
        """Does a task for each family, whose first shelf and stop are a row of ``bounds``."""
        if task == AIM:
            _aim(net, s, search, given, out)
        for row in range(len(bounds)):
            first, stop = bounds[row, 0], bounds[row, 1]
            for node in range(search.first_node[first], search.first_node[stop]):
                refresh(net, s, search, node)
            if task == DESCEND:
                out[first] = descend(net, s, search, first, stop, worth)
            elif task == ORDER:
                _order(net, s, search, first, stop, ends, out)
            for shelf in range(first, stop if task == GAINS else first):
                out[2 * shelf] = gain_of(net, s, search, shelf, as_int(1))
                spare = search.stock[shelf] > search.floor[shelf]
                out[2 * shelf + 1] = gain_of(net, s, search, shelf, as_int(-1)) if spare else np.inf
        return digest

    return search_families


_search_families = EntryPoint(_searcher, "the search for the best stock")
_NO_NUMBERS, _NO_ENDS = np.zeros(0), np.zeros(0, np.int64)


def _reached(net: Arrays, shelves: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The ``first_reached``, ``reached``, ``first_follower`` and ``followers`` of a ``Search``."""
    by_source = np.argsort(net.waits["source"], kind="stable")
    first = np.searchsorted(net.waits["source"][by_source], np.arange(len(net.nodes) + 1))
    shelf, node = net.nodes["shelf"], np.arange(len(net.nodes))
    found = [(shelf, node)]
    while len(node):
        owner, wait = spans(first[node], first[node + 1])
        shelf, node, _ = summed(shelf[owner], net.waits["node"][by_source[wait]], np.zeros(len(wait)))
        found.append((shelf, node))
    shelf, node = (np.concatenate(column) for column in zip(*found, strict=True))
    shelf, node, zeros = summed(shelf, node, np.zeros(len(node)))
    leader, follower, _ = summed(shelf, net.nodes["shelf"][node], zeros)
    every = np.arange(shelves + 1)
    return np.searchsorted(shelf, every), node, np.searchsorted(leader, every), follower


class StandIn:
    """``method`` is one of means and variances. ``floor`` is the least that each shelf may hold."""

    def __init__(self, network: Pipelines, method: str, price: np.ndarray, floor: np.ndarray, patience: int) -> None:
        self.net = net = network.arrays
        self.bounds = np.column_stack([network.families[:-1], network.families[1:]])
        self._state, stakes = blank_state(net), np.zeros(len(net.nodes), Stake.dtype)
        curved = (net.positions["redundant"] > 0) | net.bases["robs"][net.positions["base"]]
        stakes["curved"][net.positions["node"][curved]] = True
        self._search = Search(
            METHODS.index(method),
            patience,
            price,
            floor,
            floor.copy(),
            stakes,
            np.zeros(len(self._state.pipelines)),
            np.searchsorted(net.nodes["shelf"], np.arange(len(price) + 1)),
            *_reached(net, len(price)),
            np.zeros((2, len(net.nodes), 3)),
            floor.copy(),
        )
        self._gains, self._gains_of = np.zeros((len(price), 2)), np.full(len(price), -1)

    def _run(
        self,
        task: int,
        bounds: np.ndarray,
        out: np.ndarray,
        worth: float = 0.0,
        given: np.ndarray = _NO_NUMBERS,
        ends: np.ndarray = _NO_ENDS,
    ) -> None:
        _search_families(self.net, self._state, self._search, task, bounds, worth, given, ends, out)

    def aim(self, formula: Formula, weights: np.ndarray, penalties: np.ndarray) -> None:
        """Takes the paces of the stock that the formula ran last, a weight for each base, and what holes cost."""
        self._state.bases["pace"] = formula.state.bases["pace"] if formula.method == "finite-fleet" else 1.0
        self._run(AIM, self.bounds[:0], penalties, given=weights)
        self._gains_of[:] = -1

    def descend(self, stock: np.ndarray, worth: float, workers: int) -> tuple[np.ndarray, np.ndarray]:
        """The stock with the least loss + worth × cost near this one, and by family the change in that."""
        self._search.stock[:], changes = stock, np.zeros(len(stock))
        pieces = np.array_split(self.bounds, len(self.bounds) // FAMILIES_AT_A_TIME + 1)
        if workers == 1 or len(pieces) == 1:
            for piece in pieces:
                self._run(DESCEND, piece, changes, worth)
        else:
            with ThreadPoolExecutor(workers) as pool:
                list(pool.map(lambda piece: self._run(DESCEND, piece, changes, worth), pieces))
        return self._search.stock.copy(), changes[self.bounds[:, 0]]

    def gains(self, stock: np.ndarray) -> np.ndarray:
        """By shelf: the loss that one more would remove, and that one fewer would add. Only what changed is redone."""
        changed = np.logical_or.reduceat(stock != self._gains_of, self.bounds[:, 0])
        self._search.stock[:] = self._gains_of[:] = stock
        self._run(GAINS, self.bounds[changed], self._gains.ravel())
        return self._gains

    def in_order(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        """The shelf of each item that leads from one stock to the other, best value first."""
        self._search.stock[:], ends = start, np.append(0, np.cumsum(end - start))
        values = np.zeros(ends[-1])
        self._run(ORDER, self.bounds, values, ends=ends)
        return np.repeat(np.arange(len(start)), end - start)[np.argsort(-values, kind="stable")]
