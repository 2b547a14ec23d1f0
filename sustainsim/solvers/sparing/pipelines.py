"""A network as arrays for the formulas: who waits for whom, and for how much of their demand."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from sustainsim.kernels.records import Record, Rows
from sustainsim.plans.flows import Flow, sources_first
from sustainsim.plans.network import NOWHERE, NetworkPlan

METHODS = ("metric", "mod-metric", "vari-metric", "t-metric", "finite-fleet")
METRIC, MOD_METRIC, VARI_METRIC, T_METRIC, FINITE_FLEET = range(len(METHODS))


class Demand(Record):
    """What one base asks of one shelf. A *base* here is the units of one type and usage at one site."""

    shelf: int
    base: int
    rate: float  # per hour with every unit up, as are all rates here
    load: float  # the mean number in the shelf's pipeline that this brings, if nothing has to wait


class Wait(Record):
    """A shelf whose pipeline grows with the backorders of another."""

    shelf: int
    source: int
    for_child: int  # 1 if it waits for a part to repair with, and 0 if for its supplier


class WaitRate(Record):
    """The demand that one base's failures put through one wait."""

    wait: int
    base: int
    rate: float


class Position(Record):
    """One LRU in the units of one base."""

    shelf: int
    base: int
    rate: float
    per_unit: float


class BoundTerm(Record):
    """One term of T-METRIC's upper bound at a node: ``times`` the bound at another."""

    node: int
    other: int
    times: float


class Arrays(NamedTuple):
    """Shelves stand family by family, each after those that it waits for."""

    demands: Rows[Demand]
    waits: Rows[Wait]
    first_wait: np.ndarray  # by shelf, as in a sparse matrix
    wait_rates: Rows[WaitRate]
    positions: Rows[Position]
    first_position: np.ndarray  # by base
    units: np.ndarray
    bound_start: np.ndarray  # nodes are the shelves, then places without demand
    bound_terms: Rows[BoundTerm]


@dataclass(frozen=True)
class Pipelines:
    """A network's arrays, and how their shelves match the plan's."""

    arrays: Arrays
    shelves: list[int]  # of the plan
    families: np.ndarray  # where each starts. Shelves of different families share nothing but units


def _starts(owners: np.ndarray, count: int) -> np.ndarray:
    return np.searchsorted(owners, np.arange(count + 1)).astype(np.int64)


def pipelines(plan: NetworkPlan, found: list[Flow]) -> Pipelines:
    """Puts the shelves that have demand in the order that the formulas need, and makes their arrays."""
    order = sources_first(found)
    joined = nx.utils.UnionFind(order)
    for index in order:
        joined.union(index, *found[index].draws)
    members = defaultdict(list)
    for index in order:
        members[joined[index]].append(index)
    order = [shelf for family in members.values() for shelf in family]
    place = {shelf: n for n, shelf in enumerate(order)}
    fitted = [{s.item: s.quantity for s in plan.items[kind].sockets} for _, kind, _ in plan.unit_groups]
    rows: dict[str, list[Any]] = defaultdict(list)
    for n, index in enumerate(order):
        flow, shelf = found[index], plan.shelves[index]
        rows["demands"] += [(n, base, rate, flow.load.get(base, 0.0)) for base, rate in flow.demand.items()]
        rows["positions"] += [(n, base, rate, fitted[base][shelf.item]) for base, rate in flow.from_units.items()]
        for source, rates in flow.draws.items():
            rows["rates"] += [(len(rows["waits"]), base, rate) for base, rate in rates.items()]
            rows["waits"].append((n, place[source], source != shelf.supplier))
    waits, positions = np.array(rows["waits"], Wait.dtype), np.array(rows["positions"], Position.dtype)
    positions = positions[np.argsort(positions["base"], kind="stable")]
    arrays = Arrays(
        np.array(rows["demands"], Demand.dtype),
        waits,
        _starts(waits["shelf"], len(order)),
        np.array(rows["rates"], WaitRate.dtype),
        positions,
        _starts(positions["base"], len(fitted)),
        np.array(list(plan.unit_groups.values()), np.int64),
        *_bound_terms(plan, order),
    )
    return Pipelines(arrays, order, np.cumsum([0, *map(len, members.values())]))


def _installed(plan: NetworkPlan) -> dict[tuple[int, int], float]:
    """The LRUs in units, by site and item."""
    installed: dict[tuple[int, int], float] = defaultdict(float)
    for (site, kind, _), count in plan.unit_groups.items():
        for socket in plan.items[kind].sockets:
            installed[site, socket.item] += count * socket.quantity
    return installed


def _bound_terms(plan: NetworkPlan, order: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """ω = stock + installed count + Σ parents' ω × quantity + Σ ω at the sites supplied, as sums in order."""
    installed = _installed(plan)
    parents, supplied = defaultdict(list), defaultdict(list)
    for parent, item in enumerate(plan.items):
        for socket in () if parent in plan.modes else item.sockets:
            parents[socket.item].append((parent, socket.quantity))
    for index, other in enumerate(plan.sites):
        if other.supplier != NOWHERE:
            supplied[other.supplier].append(index)
    nodes = {(plan.shelves[index].site, plan.shelves[index].item): n for n, index in enumerate(order)}
    terms: list[tuple[int, int, float]] = []
    done = set()

    def visit(site: int, item: int) -> int:
        node = nodes.setdefault((site, item), len(nodes))
        if node not in done:
            done.add(node)
            own = [(node, visit(site, parent), quantity) for parent, quantity in parents[item]]
            terms.extend(own + [(node, visit(customer, item), 1) for customer in supplied[site]])
        return node

    for key in list(nodes):
        visit(*key)
    start = np.array([installed.get(key, 0.0) for key in nodes])
    for key, node in list(nodes.items())[len(order) :]:
        start[node] += plan.stores[plan.shelf_at[key]].quantity if key in plan.shelf_at else 0
    return start, np.array(terms, BoundTerm.dtype)
