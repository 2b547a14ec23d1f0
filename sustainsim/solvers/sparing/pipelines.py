"""Builds the formulas' arrays from a resolved network and its demands, for the steady state."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import ModelError
from sustainsim.kernels.records import Record
from sustainsim.resolved.base import most_pace
from sustainsim.resolved.network.demands import Demands
from sustainsim.resolved.network.entities import NOWHERE, ResolvedNetwork
from sustainsim.solvers.sparing import arrays
from sustainsim.solvers.sparing.arrays import Arrays, BoundTerm
from sustainsim.solvers.sparing.counts import TINY
from sustainsim.solvers.sparing.redundancy import down_by_holes

MOST_TABLE_CELLS = 20_000_000
ROOM_DEVIATIONS, ROOM_MARGIN = 10, 14  # a distribution has room for so many standard deviations, and so many more
SCV_SAMPLES = 500


@dataclass(frozen=True)
class Pipelines:
    """A network's arrays. A stock has an entry for each of ``shelves``, which stand in the order of their nodes."""

    resolved: ResolvedNetwork
    links: Arrays  # without room for distributions
    shelves: np.ndarray  # their numbers in the resolved network
    families: np.ndarray  # the first shelf of each, and the end. Families share nothing but units

    @cached_property
    def unstocked_means(self) -> np.ndarray:
        """Each node's mean pipeline if no shelf had any stock."""
        net = self.links
        wait_rates = np.bincount(net.wait_rates["wait"], net.wait_rates["rate"], len(net.waits))
        shares = wait_rates / by_node(net, net.demands, "rate")[net.waits["source"]]
        direct = by_node(net, net.loads, "load") + (net.nodes["lot"] - 1) / 2
        return propagated(direct, net.waits["source"], net.waits["node"], shares)

    @cached_property
    def arrays(self) -> Arrays:
        """With room for the distributions."""
        net = self.links
        nodes, positions, bases = np.array(net.nodes), np.array(net.positions), np.array(net.bases)
        node, base = positions["node"], positions["base"]
        nodes["room"] = _room(self.unstocked_means) + 2 * (nodes["lot"] - 1)
        most_per_unit = np.where(positions["robbable"], positions["per_unit"], positions["redundant"] + 1)
        positions["room"] = np.minimum(nodes["room"][node], bases["units"][base] * most_per_unit + 1)
        holes = np.bincount(base, (self.unstocked_means + nodes["lot"] - 1)[node], len(bases))
        bases["depth"] = np.minimum(bases["units"] + 1, _room(holes))
        nodes["cell"], positions["cell"] = _starts_of(nodes["room"]), _starts_of(positions["room"])
        positions["depth_cell"] = _starts_of(bases["depth"][base] * positions["robbable"])
        return net._replace(nodes=nodes, positions=positions, bases=bases, tables=_tables(positions, bases))

    @cached_property
    def presence(self) -> np.ndarray:
        """The mean number of units that each base stands for."""
        return self.links.bases["units"] * self.links.bases["weight"]


def _room(mean: np.ndarray) -> np.ndarray:
    return (mean + ROOM_DEVIATIONS * np.sqrt(mean)).astype(np.int64) + ROOM_MARGIN


def _starts_of(lengths: np.ndarray) -> np.ndarray:
    return np.cumsum(lengths) - lengths


def _tables(positions: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """Those of all redundant lines end to end. Each position is told where to find its table."""
    tables, size = [np.zeros(0)], 0
    places = {}
    for index in np.flatnonzero((positions["redundant"] > 0) & ~positions["robbable"]):
        position = positions[index]
        units, room = bases["units"][position["base"]].item(), position["room"].item()
        key = (units, *position[["per_unit", "redundant", "cold"]].item(), room)
        if key not in places:
            if size + room * min(units, room // 2) > MOST_TABLE_CELLS:
                raise ModelError(
                    "The pipelines of the redundant LRUs are too long for the formulas. Check their lives and repair"
                    " times, or use `sustainsim simulate`."
                )
            table = down_by_holes(*key)
            places[key] = size, table.shape[1]
            size += table.size
            tables.append(table.ravel())
        position["table"], position["columns"] = places[key]
    return np.concatenate(tables)


def records(kind: type[Record], length: int, **columns: Any) -> Any:
    """An array of records from its columns. The others are zero."""
    made = np.zeros(length, kind.dtype)
    for name, values in columns.items():
        made[name] = values
    return made


def by_node(net: Arrays, rows: Any, column: str) -> np.ndarray:
    """The sum of a column over each node's rows."""
    return np.bincount(rows["node"], rows[column], len(net.nodes))


def first_rows(owners: np.ndarray, count: int) -> np.ndarray:
    """Where each owner's rows start, among rows in the order of their owners, and where the last stop."""
    return np.searchsorted(owners, np.arange(count + 1)).astype(np.int64)


def summed(first: np.ndarray, second: np.ndarray, values: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
    """Each distinct pair in order, and the sum of its values."""
    keys, owner = np.unique(_paired(first, second), return_inverse=True)
    return keys >> 32, keys & (2**32 - 1), np.bincount(owner, values, len(keys))


def find(first: np.ndarray, second: np.ndarray, wanted_first: np.ndarray, wanted_second: np.ndarray) -> np.ndarray:
    """Where the wanted pairs are among pairs that stand in order."""
    return np.searchsorted(_paired(first, second), _paired(wanted_first, wanted_second))


def _paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.astype(np.int64) << 32 | second


def _ranks(tails: np.ndarray, heads: np.ndarray, count: int) -> np.ndarray:
    """The length of the longest path to each node of an acyclic graph."""
    rank = np.zeros(count, np.int64)
    while (early := rank[heads] <= rank[tails]).any():
        np.maximum.at(rank, heads[early], rank[tails[early]] + 1)
    return rank


def propagated(direct: np.ndarray, tails: np.ndarray, heads: np.ndarray, shares: Any = 1.0) -> np.ndarray:
    """Each node's direct amount, plus a share of the total at the tail of each edge that leads to it."""
    totals = direct
    for _ in range(_ranks(tails, heads, len(direct)).max(initial=0)):
        totals = direct + np.bincount(heads, shares * totals[tails], len(direct))
    return totals


def linked(nodes: Any, demands: Any, loads: Any, waits: Any, wait_rates: Any, positions: Any, bases: Any) -> Arrays:
    """The arrays, from rows that stand in the order of what they belong to."""
    rows = nodes, demands, loads, waits, wait_rates, positions, bases
    net = Arrays(
        *rows,
        first_demand=first_rows(demands["node"], len(nodes)),
        first_wait=first_rows(waits["node"], len(nodes)),
        first_rate=first_rows(wait_rates["wait"], len(waits)),
        first_position=first_rows(positions["base"], len(bases)),
        tables=np.zeros(0),
    )
    nodes["time"] = by_node(net, loads, "load") / by_node(net, demands, "rate")
    nodes["meets_random_delay"][waits["source"][waits["scv"] > 0]] = True
    return net


def _in_order(asked: Demands) -> tuple[np.ndarray, np.ndarray]:
    """The shelves that have demand, family by family and each after its sources, and where each family starts."""
    waiting = asked.requests[asked.requests["customer"] != NOWHERE]
    customer, source, _ = summed(waiting["customer"], waiting["shelf"])
    # The families are the connected components, by label propagation. Loading SciPy's would take longer.
    family = np.arange(len(asked.supplier))
    while (family[customer] != family[source]).any():
        lowest = np.minimum(family[customer], family[source])
        np.minimum.at(family, customer, lowest)
        np.minimum.at(family, source, lowest)
        family = family[family]
    used = np.unique(asked.requests["shelf"]).astype(np.int64)
    order = used[np.lexsort((_ranks(source, customer, len(family))[used], family[used]))]
    return order, np.flatnonzero(np.diff(family[order], prepend=-1, append=-1))


def pipelines(resolved: ResolvedNetwork, asked: Demands, operated: bool) -> Pipelines:
    """The steady state, as the published formulas see it or as it is ``operated``."""
    order, families = _in_order(asked)
    node_of = np.full(len(resolved.shelves), NOWHERE)
    node_of[order] = np.arange(len(order))
    nodes = records(arrays.Node, len(order), shelf=np.arange(len(order)), lot=1, weight=1.0)
    if operated and resolved.operating_rules:
        shelves = [resolved.shelves[shelf] for shelf in order]
        nodes["extra"] = [shelf.in_repair for shelf in shelves]
        lots = [resolved.items[shelf.item].order_quantity for shelf in shelves]
        nodes["lot"] = np.where(asked.bought[order], lots, 1)
    requests, stages = asked.requests, asked.stages
    node, base, rate = summed(node_of[requests["shelf"]], requests["group"], requests["rate"])
    demands = records(arrays.Demand, len(node), node=node, base=base, rate=rate)
    stage_node, stage_load = node_of[stages["shelf"]], stages["rate"] * asked.means[stages["time"]]
    scvs = np.array([_scv(time) for time in asked.times])
    nodes["scv"] = np.bincount(stage_node, stage_load * scvs[stages["time"]], len(order))
    nodes["scv"] /= np.maximum(np.bincount(stage_node, stage_load, len(order)), TINY)
    node, base, load = summed(stage_node, stages["group"], stage_load)
    loads = records(arrays.Load, len(node), node=node, base=base, load=load)
    from_units = requests[requests["customer"] == NOWHERE]
    base, node, rate = summed(from_units["group"], node_of[from_units["shelf"]], from_units["rate"])
    row = find(demands["node"], demands["base"], node, base)
    positions = records(arrays.Position, len(node), node=node, base=base, rate=rate, demand=row)
    _describe_positions(resolved, positions, order, operated)
    waits, wait_rates = _waits(asked, order, node_of, demands, scvs)
    net = linked(nodes, demands, loads, waits, wait_rates, positions, _bases(resolved, positions, operated))
    return Pipelines(resolved, net, order, families)


def _scv(time: Distribution) -> float:
    """The squared coefficient of variation, roughly, and at most that of an exponential."""
    if time.is_constant or time.is_exponential:
        return float(time.is_exponential)
    values = time.sample(np.random.default_rng(0), SCV_SAMPLES)
    return min(1.0, float(values.var() / max(values.mean() ** 2, TINY)))


def _waits(asked: Demands, order: np.ndarray, node_of: np.ndarray, demands: Any, scvs: np.ndarray) -> tuple[Any, Any]:
    waiting = asked.requests[asked.requests["customer"] != NOWHERE]
    customers, sources = node_of[waiting["customer"]], node_of[waiting["shelf"]]
    node, source, _ = summed(customers, sources)
    for_child = asked.supplier[order[node]] != order[source]
    time = np.where(for_child, asked.repair_time[order[node]], asked.resupply_time[order[node]])
    waits = records(arrays.Wait, len(node), node=node, source=source, for_child=for_child)
    waits["delay"], waits["scv"] = asked.means[time], scvs[time]
    wait, base, rate = summed(find(node, source, customers, sources), waiting["group"], waiting["rate"])
    rates = records(arrays.WaitRate, len(wait), wait=wait, base=base, rate=rate)
    rates["demand"] = find(demands["node"], demands["base"], node[wait], base)
    rates["source_demand"] = find(demands["node"], demands["base"], source[wait], base)
    return waits, rates


def _describe_positions(resolved: ResolvedNetwork, positions: np.ndarray, order: np.ndarray, operated: bool) -> None:
    moving = resolved.settings.policy.cannibalise_time.mean
    lines = {}
    for kind in resolved.modes:
        for socket in resolved.items[kind].sockets:
            item = resolved.items[socket.item]
            fitting = item.replace_time.mean if item.replace_time else 0.0
            rules = socket.redundant, socket.cold, item.cannibalise, fitting, moving + fitting
            lines[kind, socket.item] = (socket.quantity, *rules)
    kinds = [kind for _, kind, _ in resolved.unit_groups]
    places = zip(positions["base"].tolist(), order[positions["node"]].tolist(), strict=True)
    table = np.array([lines[kinds[base], resolved.shelves[shelf].item] for base, shelf in places], float)
    names = ("per_unit", "redundant", "cold", "robbable", "fitting", "robbing") if operated else ("per_unit",)
    for name, column in zip(names, table.T, strict=False):
        positions[name] = column
    # A unit is never down for what it can do without, so robbing it changes nothing.
    positions["robbable"] &= positions["redundant"] < positions["per_unit"]


def most_paces(resolved: ResolvedNetwork, duties: np.ndarray) -> list[float]:
    """For units with each of these duties, how many times their own hours they may run."""
    policy = resolved.settings.policy
    return [most_pace(duty, policy.max_usage) if policy.programme == "fixed" else 1.0 for duty in duties]


def _bases(resolved: ResolvedNetwork, positions: np.ndarray, operated: bool) -> Any:
    sites, kinds, duty = zip(*resolved.unit_groups, strict=True)
    units = list(resolved.unit_groups.values())
    bases = records(arrays.Base, len(sites), units=units, site=sites, weight=1.0, duty=duty)
    bases["most_pace"] = most_paces(resolved, bases["duty"]) if operated else 1.0
    bases["robs"] = np.bincount(positions["base"], positions["robbable"], len(bases)) > 0
    if operated:
        per_hour = [resolved.items[kind].overhaul_time.mean / resolved.items[kind].overhaul_every for kind in kinds]
        bases["in_overhaul"] = bases["units"] * bases["duty"] * per_hour
    return bases


def bound_terms(network: Pipelines) -> tuple[np.ndarray, np.ndarray]:
    """The constants and terms of T-METRIC's ω = stock + installed + Σ parents' ω × quantity + Σ ω at sites supplied."""
    resolved, order = network.resolved, network.shelves.tolist()
    installed: dict[tuple[int, int], float] = defaultdict(float)
    for (site, kind, _), count in resolved.unit_groups.items():
        for socket in resolved.items[kind].sockets:
            installed[site, socket.item] += count * socket.quantity
    parents, supplied = defaultdict(list), defaultdict(list)
    for parent, item in enumerate(resolved.items):
        if parent not in resolved.modes:
            for socket in item.sockets:
                parents[socket.item].append((parent, socket.quantity))
    for index, customer in enumerate(resolved.sites):
        supplied[customer.supplier].append(index)
    places = {(resolved.shelves[index].site, resolved.shelves[index].item): n for n, index in enumerate(order)}
    terms: list[tuple[int, int, float]] = []

    @cache
    def visit(site: int, item: int) -> int:
        """Depth first, so that a place's terms come after those of the places that they name."""
        place = places.setdefault((site, item), len(places))
        in_parents = [(place, visit(site, parent), quantity) for parent, quantity in parents[item]]
        terms.extend(in_parents + [(place, visit(customer, item), 1) for customer in supplied[site]])
        return place

    for key in list(places):
        visit(*key)
    start = np.array([installed.get(key, 0.0) for key in places])
    for key, place in places.items():
        if place >= len(order) and key in resolved.shelf_at:
            start[place] += resolved.stores[resolved.shelf_at[key]].quantity
    return start, np.array(terms, BoundTerm.dtype)
