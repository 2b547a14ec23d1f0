"""The formulas' arrays for a period of the schedule, by the dynamic form of Palm's theorem.

What is in a pipeline at the time t is Poisson with the mean ∫ rate(u) × P(it stays longer than t − u) du. The period is
cut into slices. A node is a shelf at the middle of one, or at the earlier time at which a later node waited for it.
"""

from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import ModelError
from sustainsim.resolved.network.demands import Demands, demands, spans
from sustainsim.resolved.network.entities import ResolvedNetwork, Units
from sustainsim.solvers.sparing.arrays import Load
from sustainsim.solvers.sparing.pipelines import Pipelines, find, linked, pipelines, ranks, records, summed
from sustainsim.solvers.sparing.timeline import fleets, stock_changes

SLICES = 12  # in the period
MOST_NODES = 400_000
LEAST_USAGE = 1e-12  # so that every share of a shelf's demand is defined


@dataclass(frozen=True)
class Slices:
    """Stretches of time from the start to the end of the period. Tables are by slice and group of units."""

    edges: np.ndarray
    begins: float  # the period
    units: np.ndarray
    usage: np.ndarray  # operating hours per hour, of all the group's units together

    @property
    def middles(self) -> np.ndarray:
        """The times that stand for them."""
        return (self.edges[1:] + self.edges[:-1]) / 2

    @property
    def weights(self) -> np.ndarray:
        """Each one's share of the period."""
        return np.diff(self.edges) * (self.middles > self.begins) / (self.edges[-1] - self.begins)

    def at(self, times: np.ndarray) -> np.ndarray:
        """The slice of each time."""
        return np.clip(np.searchsorted(self.edges, times, "right") - 1, 0, len(self.edges) - 2)

    def nearest_bases(self) -> np.ndarray:
        """The group's base in each slice. While it has no units, the last that it had, or else the first."""
        number = np.cumsum(self.units > 0).reshape(self.units.shape) - 1
        last = np.maximum.accumulate(np.where(self.units > 0, number, -1), axis=0)
        return np.where(last < 0, number[np.argmax(self.units > 0, axis=0), np.arange(number.shape[1])], last)


def over_period(resolved: ResolvedNetwork, begins: float) -> tuple[Pipelines, Demands, Slices]:
    """From ``begins`` to the plan's horizon. The demands are those of one unit in each group that is always in use."""
    by_time = {time: fleet for time, fleet in fleets(resolved).items() if time < resolved.horizon}
    groups = list(dict.fromkeys(group for fleet in by_time.values() for group in fleet))
    template = replace(resolved, units=tuple(Units(kind, site, 1, 0.0, 1.0) for site, kind in groups))
    asked = demands(template, operated=True)
    steady = pipelines(template, asked, operated=True)
    edges = _edges(list(by_time), begins, resolved.horizon, float((steady.bare / _demand(steady)).max()))
    in_force = [list(by_time.values())[n] for n in np.searchsorted(list(by_time), edges[:-1], "right") - 1]
    table = np.array([[fleet.get(group, (0, 0.0)) for group in groups] for fleet in in_force], float)
    slices = Slices(edges, begins, table[:, :, 0].astype(np.int64), table[:, :, 1])
    if not slices.weights @ slices.usage.sum(axis=1):
        raise ModelError("No unit operates in this period. Choose other dates, or check the fleet and the schedule.")
    return replace(steady, resolved=resolved, links=_Expansion(steady, asked, slices).arrays(resolved)), asked, slices


def _demand(steady: Pipelines) -> np.ndarray:
    return np.bincount(steady.links.demands["node"], steady.links.demands["rate"])


def _edges(changes: list[float], begins: float, ends: float, longest_stay: float) -> np.ndarray:
    """Slices are shortest just after a change, and just before the period."""
    edges = {0.0, *changes, *(max(0.0, begins - longest_stay * share) for share in (2, 1, 0.4, 0))}
    for first, last in pairwise(sorted({begins, ends, *(time for time in changes if time > begins)})):
        count = max(2, round(SLICES * (last - first) / (ends - begins)))
        edges |= {*(first + (last - first) * (np.arange(count) / count) ** 1.5).tolist(), last}
    return np.array(sorted(edges))


@cache
def _quantiles(time: Distribution) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced ones, and E[min(T, x)] at each."""
    values = time.quantile((np.arange(4000) + 0.5) / 4000)
    values = np.append(0.0, values * time.mean / values.mean())
    return values, (np.cumsum(values) + values * np.arange(4000, -1, -1)) / 4000


def time_within(time: Distribution, limits: np.ndarray) -> np.ndarray:
    """E[min(T, x)] for each limit x: the integral of P(T > u) up to it."""
    limits = np.maximum(limits, 0.0)
    if time.is_constant:
        return np.minimum(limits, time.mean)
    if time.is_exponential:
        return -time.mean * np.expm1(-limits / time.mean)
    return np.interp(limits, *_quantiles(time))


class _Expansion:
    """Makes a copy of each of the steady network's nodes for every time at which it is wanted."""

    def __init__(self, steady: Pipelines, asked: Demands, slices: Slices) -> None:
        self.net: Any = steady.links  # its rows are picked by arrays of indices
        self.shelves, self.asked, self.slices = steady.shelves, asked, slices
        self.slice_of, self.group_of = np.nonzero(slices.units)
        self.base_of, self.position = spans(*self.net.first_position[[self.group_of, self.group_of + 1]])
        # Delays are rounded, so that bases with nearly the same ones share their suppliers' nodes.
        step = min(slices.edges[-1] - slices.begins, 2400.0) / 100
        self.delay = np.round(self.net.waits["delay"] / step) * step
        shelf, time = self.net.positions["node"][self.position], slices.middles[self.slice_of[self.base_of]]
        found = [np.zeros((0, 2))]
        while len(shelf):
            found.append(np.unique(np.column_stack([shelf, time]), axis=0))
            if sum(map(len, found)) > MOST_NODES:
                raise ModelError(
                    "This network and its schedule are too large for the formulas over a period. Take a shorter"
                    " period or fewer items, or use the steady state."
                )
            _, _, shelf, time = self._sources(found[-1][:, 0].astype(np.int64), found[-1][:, 1])
        nodes = np.unique(np.concatenate(found), axis=0)
        self.shelf, self.time, self._times = nodes[:, 0].astype(np.int64), nodes[:, 1], np.unique(nodes[:, 1])

    def _sources(self, shelf: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each wait of these nodes: the node, the steady wait, and its source's shelf and time."""
        owner, wait = spans(self.net.first_wait[shelf], self.net.first_wait[shelf + 1])
        return owner, wait, self.net.waits["source"][wait], np.maximum(0.0, np.round(time[owner] - self.delay[wait], 6))

    def _node_at(self, shelf: np.ndarray, time: np.ndarray) -> np.ndarray:
        return find(self.shelf, np.searchsorted(self._times, self.time), shelf, np.searchsorted(self._times, time))

    def _loads(self) -> Any:
        """What each slice's removals leave in each node's pipeline."""
        stages, slices, bases = self.asked.stages, self.slices, self.slices.nearest_bases()
        stages = stages[np.argsort(stages["shelf"], kind="stable")]
        node, row = spans(
            *(np.searchsorted(stages["shelf"], self.shelves[self.shelf], side) for side in ("left", "right"))
        )
        by_time = np.argsort(stages["time"][row], kind="stable")
        found = [(node[:0], node[:0], np.zeros(0))]
        for chosen in np.split(by_time, np.flatnonzero(np.diff(stages["time"][row[by_time]])) + 1) if len(row) else ():
            own = stages[row[chosen]]
            since = (self.time[node[chosen]] - own["lag"])[:, None] - slices.edges
            loads = -np.diff(time_within(self.asked.times[own["time"][0]], since), axis=1)
            loads *= own["rate"][:, None] * slices.usage.T[own["group"]]
            stage, when = np.nonzero(loads > 1e-14)
            found.append(summed(node[chosen][stage], bases[when, own["group"][stage]], loads[stage, when]))
        node, base, load = summed(*(np.concatenate(column) for column in zip(*found, strict=True)))
        return records(Load, len(node), node=node, base=base, load=load)

    def _demands(self, loads: Any) -> tuple[Any, np.ndarray]:
        """The rows, and the usage behind each: its mean over the time that the pipeline remembers."""
        net, slices = self.net, self.slices
        node, row = spans(net.first_demand[self.shelf], net.first_demand[self.shelf + 1])
        rows, group, when = net.demands[row], net.demands["base"][row], slices.at(self.time[node])
        full = np.bincount(
            find(net.demands["node"], net.demands["base"], net.loads["node"], net.loads["base"]),
            net.loads["load"],
            len(net.demands),
        )[row]
        held = np.bincount(find(node, group, loads["node"], self.group_of[loads["base"]]), loads["load"], len(rows))
        usage = np.maximum(np.divide(held, full, out=slices.usage[when, group], where=full > 0), LEAST_USAGE)
        rows["node"], rows["base"], rows["rate"] = node, slices.nearest_bases()[when, group], rows["rate"] * usage
        return rows, usage

    def _bases(self) -> Any:
        bases, at = self.net.bases[self.group_of], (self.slice_of, self.group_of)
        bases["units"], bases["weight"] = self.slices.units[at], self.slices.weights[self.slice_of]
        bases["duty"] = self.slices.usage[at] / bases["units"]
        bases["in_overhaul"] *= self.slices.usage[at]
        return bases

    def _nodes(self, resolved: ResolvedNetwork, usage: np.ndarray, rows: Any) -> Any:
        nodes, shelf = self.net.nodes[self.shelf], self.shelves[self.shelf]
        for node in np.flatnonzero(nodes["extra"]):
            repaired = resolved.shelves[shelf[node]].repair_time.cdf(self.time[node])
            nodes["extra"][node] = round(nodes["extra"][node] * float(repaired))
        for time, changed, change in stock_changes(resolved):
            nodes["extra"] += change * ((shelf == changed) & (self.time >= time))
        # Nothing awaits an order at the start, and no more than has been discarded since.
        share = np.bincount(rows["node"], rows["rate"]) / np.bincount(rows["node"], rows["rate"] / usage)
        discarded = self.asked.bought[shelf] * share * np.maximum(0.0, self.time - nodes["time"])
        nodes["lot"] = np.minimum(nodes["lot"], 1 + np.round(2 * discarded))
        return nodes

    def arrays(self, resolved: ResolvedNetwork) -> Any:
        """Without room for distributions."""
        net, loads, bases = self.net, self._loads(), self._bases()
        rows, usage = self._demands(loads)
        shift = np.searchsorted(rows["node"], np.arange(len(self.shelf))) - net.first_demand[self.shelf]
        node, wait, *source = self._sources(self.shelf, self.time)
        waits = net.waits[wait]
        waits["node"], waits["source"] = node, self._node_at(*source)
        owner, entry = spans(net.first_rate[wait], net.first_rate[wait + 1])
        rates = net.wait_rates[entry]
        rates["demand"] += shift[waits["node"][owner]]
        rates["source_demand"] += shift[waits["source"][owner]]
        rates["wait"], rates["base"] = owner, rows["base"][rates["source_demand"]]
        rates["rate"] *= usage[rates["source_demand"]]
        positions = net.positions[self.position]
        positions["node"] = self._node_at(positions["node"], self.slices.middles[self.slice_of[self.base_of]])
        positions["base"], positions["demand"] = self.base_of, positions["demand"] + shift[positions["node"]]
        positions["rate"] *= usage[positions["demand"]]
        for name in ("fitting", "robbing"):
            # These follow the usage of the moment.
            positions[name] *= (bases["units"] * bases["duty"])[self.base_of] / usage[positions["demand"]]
        nodes = self._nodes(resolved, usage, rows)
        nodes["weight"] = _weights(nodes, waits, positions, bases)
        return linked(nodes, rows, loads, waits, rates, positions, bases)


def _weights(nodes: Any, waits: Any, positions: Any, bases: Any) -> np.ndarray:
    """A node counts in its shelf's means as much as the slices that wait for it."""
    own = weights = np.bincount(positions["node"], bases["weight"][positions["base"]], len(nodes))
    for _ in range(int(ranks(waits, len(nodes)).max())):
        weights = own + np.bincount(waits["source"], weights[waits["node"]], len(nodes))
    return weights / np.maximum(np.bincount(nodes["shelf"], weights)[nodes["shelf"]], 1e-300)
