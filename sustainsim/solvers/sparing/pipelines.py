"""Builds the formulas' arrays from a plan and its demands, for the steady state."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import ModelError
from sustainsim.kernels.records import Record
from sustainsim.resolved.network.demands import Demands
from sustainsim.resolved.network.entities import NOWHERE, ResolvedNetwork
from sustainsim.solvers.sparing.arrays import (
    Arrays,
    Base,
    Bounds,
    BoundTerm,
    Demand,
    Load,
    Node,
    Position,
    Wait,
    WaitRate,
)
from sustainsim.solvers.sparing.redundancy import down_by_holes

MOST_TABLE_CELLS = 20_000_000


@dataclass(frozen=True)
class Pipelines:
    """A network's arrays, and how a stock's shelves match the plan's. They stand in the order of their nodes."""

    resolved: ResolvedNetwork
    links: Arrays  # without room for distributions
    shelves: np.ndarray  # of the plan
    families: np.ndarray  # the first shelf of each, and the end. Families share nothing but units

    @cached_property
    def bare(self) -> np.ndarray:
        """Each node's mean pipeline if no shelf had any stock."""
        net, count = self.links, len(self.links.nodes)
        share = np.bincount(net.wait_rates["wait"], net.wait_rates["rate"], len(net.waits))
        share = share / np.bincount(net.demands["node"], net.demands["rate"], count)[net.waits["source"]]
        own = means = np.bincount(net.loads["node"], net.loads["load"], count) + (net.nodes["lot"] - 1) / 2
        for _ in range(int(ranks(net.waits, count).max(initial=0))):
            means = own + np.bincount(net.waits["node"], share * means[net.waits["source"]], count)
        return means

    @cached_property
    def arrays(self) -> Arrays:
        """With room for the distributions."""
        net = self.links
        nodes, positions, bases = np.array(net.nodes), np.array(net.positions), np.array(net.bases)
        nodes["room"] = _room(self.bare) + 2 * (nodes["lot"] - 1)
        most = np.where(positions["robbable"], positions["per_unit"], positions["redundant"] + 1)
        positions["room"] = np.minimum(nodes["room"][positions["node"]], bases["units"][positions["base"]] * most + 1)
        holes = np.bincount(positions["base"], (self.bare + nodes["lot"] - 1)[positions["node"]], len(bases))
        bases["depth"] = np.minimum(bases["units"] + 1, _room(holes))
        nodes["cell"], positions["cell"] = _starts_of(nodes["room"]), _starts_of(positions["room"])
        positions["depth_cell"] = _starts_of(bases["depth"][positions["base"]] * positions["robbable"])
        return net._replace(nodes=nodes, positions=positions, bases=bases, tables=_tables(positions, bases))

    @cached_property
    def bounds(self) -> Bounds:
        """ω = stock + installed count + Σ parents' ω × quantity + Σ ω at the sites supplied."""
        return _bounds(self.resolved, self.shelves.tolist())

    @cached_property
    def presence(self) -> np.ndarray:
        """The mean number of units that each base stands for."""
        return self.links.bases["units"] * self.links.bases["weight"]


def _room(mean: np.ndarray) -> np.ndarray:
    return (mean + 10 * np.sqrt(mean)).astype(np.int64) + 14


def _starts_of(lengths: np.ndarray) -> np.ndarray:
    return np.cumsum(lengths) - lengths


def _tables(positions: np.ndarray, bases: np.ndarray) -> np.ndarray:
    """Those of all redundant lines end to end, with each position told where its own is."""
    tables, starts, size = [np.zeros(0)], {}, 0
    for index in np.flatnonzero((positions["redundant"] > 0) & ~positions["robbable"]):
        own = positions[index]
        key = (bases["units"][own["base"]].item(), *own[["per_unit", "redundant", "cold", "room"]].item())
        if key not in starts:
            if size + own["room"] * min(key[0], own["room"] // 2) > MOST_TABLE_CELLS:
                raise ModelError(
                    "The pipelines of the redundant LRUs are too long for the formulas. Check their lives and repair"
                    " times, or use `sustainsim simulate`."
                )
            table = down_by_holes(*key)
            starts[key], size = (size, table.shape[1]), size + table.size
            tables.append(table.ravel())
        own["table"], own["columns"] = starts[key]
    return np.concatenate(tables)


def records(kind: type[Record], length: int, **columns: Any) -> Any:
    """An array of records from its columns. The others are zero."""
    made = np.zeros(length, kind.dtype)
    for name, values in columns.items():
        made[name] = values
    return made


def summed(first: np.ndarray, second: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each distinct pair in order, and the sum of its values."""
    keys, owner = np.unique(_paired(first, second), return_inverse=True)
    return keys >> 32, keys & (2**32 - 1), np.bincount(owner, values, len(keys))


def find(first: np.ndarray, second: np.ndarray, wanted_first: np.ndarray, wanted_second: np.ndarray) -> np.ndarray:
    """Where the wanted pairs are among pairs that stand in order."""
    return np.searchsorted(_paired(first, second), _paired(wanted_first, wanted_second))


def _paired(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return first.astype(np.int64) << 32 | second


def ranks(waits: Any, count: int) -> np.ndarray:
    """The length of the longest chain of waits from each node."""
    rank = np.zeros(count, np.int64)
    while (late := rank[waits["node"]] <= rank[waits["source"]]).any():
        np.maximum.at(rank, waits["node"][late], rank[waits["source"][late]] + 1)
    return rank


def linked(nodes: Any, demands: Any, loads: Any, waits: Any, wait_rates: Any, positions: Any, bases: Any) -> Arrays:
    """The arrays, from rows that stand in the order of what they belong to."""

    def starts(owners: np.ndarray, count: int) -> np.ndarray:
        return np.searchsorted(owners, np.arange(count + 1)).astype(np.int64)

    demand = np.bincount(demands["node"], demands["rate"], len(nodes))
    nodes["time"] = np.bincount(loads["node"], loads["load"], len(nodes)) / demand
    nodes["meets_random_delay"][waits["source"][waits["spread"] > 0]] = True
    return Arrays(
        nodes,
        demands,
        starts(demands["node"], len(nodes)),
        loads,
        waits,
        starts(waits["node"], len(nodes)),
        wait_rates,
        starts(wait_rates["wait"], len(waits)),
        positions,
        starts(positions["base"], len(bases)),
        bases,
        np.zeros(0),
    )


def _in_order(asked: Demands) -> tuple[np.ndarray, np.ndarray]:
    """The shelves that have demand, family by family and each after its sources, and where each family starts."""
    waiting, count = asked.requests[asked.requests["customer"] != NOWHERE], len(asked.supplier)
    node, source, _ = summed(waiting["customer"], waiting["shelf"], waiting["rate"])
    family = np.arange(count)
    while (family[node] != family[source]).any():
        lowest = np.minimum(family[node], family[source])
        np.minimum.at(family, node, lowest)
        np.minimum.at(family, source, lowest)
        family = family[family]
    used = np.unique(asked.requests["shelf"]).astype(np.int64)
    order = used[np.lexsort((ranks({"node": node, "source": source}, count)[used], family[used]))]
    return order, np.flatnonzero(np.diff(family[order], prepend=-1, append=-1))


def pipelines(resolved: ResolvedNetwork, asked: Demands, operated: bool) -> Pipelines:
    """The steady state, as the published formulas see it or as it is ``operated``."""
    order, families = _in_order(asked)
    place = np.full(len(resolved.shelves), NOWHERE)
    place[order] = np.arange(len(order))
    nodes = records(Node, len(order), shelf=np.arange(len(order)), lot=1, weight=1.0)
    if operated and resolved.operating_rules:
        shelves = [resolved.shelves[shelf] for shelf in order]
        nodes["extra"] = [shelf.in_repair for shelf in shelves]
        nodes["lot"] = np.where(
            asked.bought[order], [resolved.items[shelf.item].order_quantity for shelf in shelves], 1
        )
    requests, stages = asked.requests, asked.stages
    node, base, rate = summed(place[requests["shelf"]], requests["group"], requests["rate"])
    demands = records(Demand, len(node), node=node, base=base, rate=rate)
    at, in_stage = place[stages["shelf"]], stages["rate"] * asked.means[stages["time"]]
    spreads = np.array([_spread(time) for time in asked.times])
    nodes["spread"] = np.bincount(at, in_stage * spreads[stages["time"]], len(order))
    nodes["spread"] /= np.maximum(np.bincount(at, in_stage, len(order)), 1e-300)
    node, base, load = summed(at, stages["group"], in_stage)
    loads = records(Load, len(node), node=node, base=base, load=load)
    from_units = requests[requests["customer"] == NOWHERE]
    base, node, rate = summed(from_units["group"], place[from_units["shelf"]], from_units["rate"])
    row = find(demands["node"], demands["base"], node, base)
    positions = records(Position, len(node), node=node, base=base, rate=rate, demand=row)
    _describe_positions(resolved, positions, order, operated)
    bases = _bases(resolved, positions, operated)
    net = linked(nodes, demands, loads, *_waits(asked, order, place, demands, spreads), positions, bases)
    return Pipelines(resolved, net, order, families)


def _spread(time: Distribution) -> float:
    """The variance over the squared mean, roughly, and at most that of an exponential."""
    if time.is_constant or time.is_exponential:
        return float(time.is_exponential)
    values = time.sample(np.random.default_rng(0), 500)
    return min(1.0, float(values.var() / max(values.mean() ** 2, 1e-300)))


def _waits(asked: Demands, order: np.ndarray, place: np.ndarray, demands: Any, spreads: np.ndarray) -> tuple[Any, Any]:
    waiting = asked.requests[asked.requests["customer"] != NOWHERE]
    customers, sources = place[waiting["customer"]], place[waiting["shelf"]]
    node, source, _ = summed(customers, sources, waiting["rate"])
    for_child = asked.supplier[order[node]] != order[source]
    time = np.where(for_child, asked.repair_time[order[node]], asked.resupply_time[order[node]])
    waits = records(Wait, len(node), node=node, source=source, for_child=for_child, delay=asked.means[time])
    waits["spread"] = spreads[time]
    wait, base, rate = summed(find(node, source, customers, sources), waiting["group"], waiting["rate"])
    rows = {"demand": node[wait], "source_demand": source[wait]}
    rows = {name: find(demands["node"], demands["base"], own, base) for name, own in rows.items()}
    return waits, records(WaitRate, len(wait), wait=wait, base=base, rate=rate, **rows)


def _describe_positions(resolved: ResolvedNetwork, positions: np.ndarray, order: np.ndarray, operated: bool) -> None:
    moving, described = resolved.settings.policy.cannibalise_time.mean, {}
    for kind in resolved.modes:
        for socket in resolved.items[kind].sockets:
            item = resolved.items[socket.item]
            fitting = item.replace_time.mean if item.replace_time else 0.0
            rules = socket.redundant, socket.cold, item.cannibalise, fitting, moving + fitting
            described[kind, socket.item] = (socket.quantity, *(rules if operated else [0] * len(rules)))
    kinds = [kind for _, kind, _ in resolved.unit_groups]
    places = zip(positions["base"].tolist(), order[positions["node"]].tolist(), strict=True)
    table = np.array([described[kinds[base], resolved.shelves[shelf].item] for base, shelf in places], float)
    for name, column in zip(("per_unit", "redundant", "cold", "robbable", "fitting", "robbing"), table.T, strict=False):
        positions[name] = column
    # A unit is never down for what it can do without, so robbing it changes nothing.
    positions["robbable"] &= positions["redundant"] < positions["per_unit"]


def _bases(resolved: ResolvedNetwork, positions: np.ndarray, operated: bool) -> Any:
    policy, (sites, kinds, duty) = resolved.settings.policy, zip(*resolved.unit_groups, strict=True)
    bases = records(Base, len(sites), units=list(resolved.unit_groups.values()), site=sites, weight=1.0, duty=duty)
    bases["most_pace"] = policy.max_usage if operated and policy.programme == "fixed" else 1.0
    bases["robs"] = np.bincount(positions["base"], positions["robbable"], len(bases)) > 0
    if operated:
        per_hour = [resolved.items[kind].overhaul_time.mean / resolved.items[kind].overhaul_every for kind in kinds]
        bases["in_overhaul"] = bases["units"] * bases["duty"] * per_hour
    return bases


def _bounds(resolved: ResolvedNetwork, order: list[int]) -> Bounds:
    installed: dict[tuple[int, int], float] = defaultdict(float)
    for (site, kind, _), count in resolved.unit_groups.items():
        for socket in resolved.items[kind].sockets:
            installed[site, socket.item] += count * socket.quantity
    parents, supplied = defaultdict(list), defaultdict(list)
    for parent, item in enumerate(resolved.items):
        for socket in () if parent in resolved.modes else item.sockets:
            parents[socket.item].append((parent, socket.quantity))
    for index, other in enumerate(resolved.sites):
        if other.supplier != NOWHERE:
            supplied[other.supplier].append(index)
    places = {(resolved.shelves[index].site, resolved.shelves[index].item): n for n, index in enumerate(order)}
    terms: list[tuple[int, int, float]] = []
    done = set()

    def visit(site: int, item: int) -> int:
        place = places.setdefault((site, item), len(places))
        if place not in done:
            done.add(place)
            own = [(place, visit(site, parent), quantity) for parent, quantity in parents[item]]
            terms.extend(own + [(place, visit(customer, item), 1) for customer in supplied[site]])
        return place

    for key in list(places):
        visit(*key)
    start = np.array([installed.get(key, 0.0) for key in places])
    for key, place in list(places.items())[len(order) :]:
        start[place] += resolved.stores[resolved.shelf_at[key]].quantity if key in resolved.shelf_at else 0
    return Bounds(start, np.array(terms, BoundTerm.dtype))
