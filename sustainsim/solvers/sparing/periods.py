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
from sustainsim.solvers.sparing.counts import TINY
from sustainsim.solvers.sparing.pipelines import (
    Pipelines,
    by_node,
    find,
    linked,
    most_paces,
    pipelines,
    propagated,
    records,
    summed,
)
from sustainsim.solvers.sparing.timeline import fleets, stock_changes

SLICES = 12  # in the period
GRADING = 1.5  # after a change, the nth edge stands at n to this power
RUN_UP = (2, 1, 0.4, 0)  # edges stand so many of the longest mean stays before the period
DELAY_STEPS, LONGEST_DELAY_STEP = 100, 24.0  # delays are rounded to this part of the period, or to so many hours
QUANTILES = 4000
MOST_NODES = 400_000
LEAST_LOAD = 1e-14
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

    def nearest_bases(self) -> np.ndarray:
        """The group's base in each slice. While it has no units, the last that it had, or else the first."""
        number = np.cumsum(self.units > 0).reshape(self.units.shape) - 1
        last = np.maximum.accumulate(np.where(self.units > 0, number, -1), axis=0)
        return np.where(last < 0, number[np.argmax(self.units > 0, axis=0), np.arange(number.shape[1])], last)


def over_period(resolved: ResolvedNetwork, begins: float) -> tuple[Pipelines, Demands, Slices]:
    """From ``begins`` to the horizon. The demands are those of one unit in each group that is always in use."""
    by_time = {time: fleet for time, fleet in fleets(resolved).items() if time < resolved.horizon}
    groups = list(dict.fromkeys(group for fleet in by_time.values() for group in fleet))
    template = replace(resolved, units=tuple(Units(kind, site, 1, 0.0, 1.0) for site, kind in groups))
    asked = demands(template, operated=True)
    steady = pipelines(template, asked, operated=True)
    stays = steady.unstocked_means / by_node(steady.links, steady.links.demands, "rate")
    edges = _edges(list(by_time), begins, resolved.horizon, float(stays.max()))
    in_force = [list(by_time.values())[n] for n in np.searchsorted(list(by_time), edges[:-1], "right") - 1]
    table = np.array([[fleet.get(group, (0, 0.0)) for group in groups] for fleet in in_force], float)
    slices = Slices(edges, begins, table[:, :, 0].astype(np.int64), table[:, :, 1])
    if not slices.weights @ slices.usage.sum(axis=1):
        raise ModelError("No unit operates in this period. Choose other dates, or check the fleet and the schedule.")
    return replace(steady, resolved=resolved, links=_Expansion(steady, asked, slices).arrays(resolved)), asked, slices


def _edges(changes: list[float], begins: float, ends: float, longest_stay: float) -> np.ndarray:
    """Slices are shortest just after a change, and just before the period."""
    edges = {0.0, *changes, *(max(0.0, begins - longest_stay * share) for share in RUN_UP)}
    for first, last in pairwise(sorted({begins, ends, *(time for time in changes if time > begins)})):
        count = max(2, round(SLICES * (last - first) / (ends - begins)))
        edges |= {*(first + (last - first) * (np.arange(count) / count) ** GRADING).tolist(), last}
    return np.array(sorted(edges))


@cache
def _quantiles(time: Distribution) -> tuple[np.ndarray, np.ndarray]:
    """Evenly spaced ones, and E[min(T, x)] at each."""
    values = time.quantile((np.arange(QUANTILES) + 0.5) / QUANTILES)
    values = np.append(0.0, values * time.mean / values.mean())
    return values, (np.cumsum(values) + values * np.arange(QUANTILES, -1, -1)) / QUANTILES


def _limited_mean(time: Distribution, limits: np.ndarray) -> np.ndarray:
    """E[min(T, x)] for each limit x: the integral of P(T > u) up to it."""
    limits = np.maximum(limits, 0.0)
    if time.is_constant:
        return np.minimum(limits, time.mean)
    if time.is_exponential:
        return -time.mean * np.expm1(-limits / time.mean)
    return np.interp(limits, *_quantiles(time))


def _rows_of(first: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row of these owners: which of them it belongs to, and its number."""
    return spans(first[owners], first[owners + 1])


class _Expansion:
    """Makes a copy of each of the steady network's nodes for every time at which it is wanted."""

    def __init__(self, steady: Pipelines, asked: Demands, slices: Slices) -> None:
        self.net: Any = steady.links  # its rows are picked by arrays of indices
        self.shelves, self.asked, self.slices = steady.shelves, asked, slices
        self.slice_of, self.group_of = np.nonzero(slices.units)
        self.base_of, self.position = _rows_of(self.net.first_position, self.group_of)
        # Delays are rounded, so that bases with nearly the same ones share their suppliers' nodes.
        step = min((slices.edges[-1] - slices.begins) / DELAY_STEPS, LONGEST_DELAY_STEP)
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
        self.shelf, self.time = nodes[:, 0].astype(np.int64), nodes[:, 1]

    def _sources(self, shelf: np.ndarray, time: np.ndarray) -> tuple[np.ndarray, ...]:
        """For each wait of these nodes: the node, the steady wait, and its source's shelf and time."""
        owner, wait = _rows_of(self.net.first_wait, shelf)
        earlier = np.round(time[owner] - self.delay[wait], 6)  # so that two paths to one time find one node
        return owner, wait, self.net.waits["source"][wait], np.maximum(0.0, earlier)

    def _node_at(self, shelf: np.ndarray, time: np.ndarray) -> np.ndarray:
        times, ranks = np.unique(self.time, return_inverse=True)
        return find(self.shelf, ranks, shelf, np.searchsorted(times, time))

    def _loads(self) -> Any:
        """What each slice's removals leave in each node's pipeline."""
        slices, bases = self.slices, self.slices.nearest_bases()
        stages = self.asked.stages[np.argsort(self.asked.stages["shelf"], kind="stable")]
        shelves = self.shelves[self.shelf]
        node, row = spans(np.searchsorted(stages["shelf"], shelves), np.searchsorted(stages["shelf"], shelves, "right"))
        by_time = np.argsort(stages["time"][row], kind="stable")
        times, firsts = np.unique(stages["time"][row[by_time]], return_index=True)
        found: list[tuple[np.ndarray, ...]] = [(node[:0], node[:0], np.zeros(0))]
        for time, chosen in zip(times, np.split(by_time, firsts[1:]), strict=False):
            alike = stages[row[chosen]]
            since = (self.time[node[chosen]] - alike["lag"])[:, None] - slices.edges
            loads = -np.diff(_limited_mean(self.asked.times[time], since), axis=1)
            loads *= alike["rate"][:, None] * slices.usage.T[alike["group"]]
            stage, when = np.nonzero(loads > LEAST_LOAD)
            found.append(summed(node[chosen][stage], bases[when, alike["group"][stage]], loads[stage, when]))
        node, base, load = summed(*(np.concatenate(column) for column in zip(*found, strict=True)))
        return records(Load, len(node), node=node, base=base, load=load)

    def _demands(self, loads: Any) -> tuple[Any, np.ndarray]:
        """The rows, and the usage behind each: its mean over the time that the pipeline remembers."""
        net, slices = self.net, self.slices
        node, row = _rows_of(net.first_demand, self.shelf)
        rows, group = net.demands[row], net.demands["base"][row]
        when = np.searchsorted(slices.edges[1:-1], self.time[node], "right")
        demand_of_load = find(net.demands["node"], net.demands["base"], net.loads["node"], net.loads["base"])
        full = np.bincount(demand_of_load, net.loads["load"], len(net.demands))[row]
        held = np.bincount(find(node, group, loads["node"], self.group_of[loads["base"]]), loads["load"], len(rows))
        usage = np.maximum(np.divide(held, full, out=slices.usage[when, group], where=full > 0), LEAST_USAGE)
        rows["node"], rows["base"], rows["rate"] = node, slices.nearest_bases()[when, group], rows["rate"] * usage
        return rows, usage

    def _bases(self, resolved: ResolvedNetwork) -> Any:
        bases, at = self.net.bases[self.group_of], (self.slice_of, self.group_of)
        bases["units"], bases["weight"] = self.slices.units[at], self.slices.weights[self.slice_of]
        bases["duty"] = self.slices.usage[at] / bases["units"]
        bases["most_pace"] = most_paces(resolved, bases["duty"])
        bases["in_overhaul"] *= self.slices.usage[at]
        return bases

    def _nodes(self, resolved: ResolvedNetwork, usage: np.ndarray, rows: Any) -> Any:
        nodes, shelf = self.net.nodes[self.shelf], self.shelves[self.shelf]
        for node in np.flatnonzero(nodes["extra"]):
            repaired = resolved.shelves[shelf[node]].repair_time.cdf(self.time[node])
            nodes["extra"][node] = round(nodes["extra"][node] * float(repaired))
        for time, changed, change in stock_changes(resolved):
            nodes["extra"][(shelf == changed) & (self.time >= time)] += change
        # Nothing awaits an order at the start, and no more than has been discarded since.
        share = np.bincount(rows["node"], rows["rate"]) / np.bincount(rows["node"], rows["rate"] / usage)
        discarded = self.asked.bought[shelf] * share * np.maximum(0.0, self.time - nodes["time"])
        nodes["lot"] = np.minimum(nodes["lot"], 1 + np.round(2 * discarded))
        return nodes

    def arrays(self, resolved: ResolvedNetwork) -> Any:
        """Without room for distributions."""
        net, loads, bases = self.net, self._loads(), self._bases(resolved)
        rows, usage = self._demands(loads)
        # By node: how far its rows of demands have moved from those of the steady node.
        shift = np.searchsorted(rows["node"], np.arange(len(self.shelf))) - net.first_demand[self.shelf]
        node, wait, *source = self._sources(self.shelf, self.time)
        waits = net.waits[wait]
        waits["node"], waits["source"] = node, self._node_at(*source)
        owner, entry = _rows_of(net.first_rate, wait)
        rates = net.wait_rates[entry]
        rates["demand"] += shift[waits["node"][owner]]
        rates["source_demand"] += shift[waits["source"][owner]]
        rates["wait"], rates["base"] = owner, rows["base"][rates["source_demand"]]
        rates["rate"] *= usage[rates["source_demand"]]
        positions = net.positions[self.position]
        positions["node"] = self._node_at(positions["node"], self.slices.middles[self.slice_of[self.base_of]])
        positions["base"] = self.base_of
        positions["demand"] += shift[positions["node"]]
        positions["rate"] *= usage[positions["demand"]]
        for name in ("fitting", "robbing"):
            # These follow the usage of the moment.
            positions[name] *= (bases["units"] * bases["duty"])[self.base_of] / usage[positions["demand"]]
        nodes = self._nodes(resolved, usage, rows)
        # A node counts in its shelf's means as much as the slices that wait for it.
        direct = np.bincount(positions["node"], bases["weight"][self.base_of], len(nodes))
        weights = propagated(direct, waits["node"], waits["source"])
        nodes["weight"] = weights / np.maximum(np.bincount(nodes["shelf"], weights)[nodes["shelf"]], TINY)
        return linked(nodes, rows, loads, waits, rates, positions, bases)
