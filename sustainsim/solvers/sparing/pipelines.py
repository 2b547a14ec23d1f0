"""A network as arrays for the formulas: who waits for whom, and for how much of their demand."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from sustainsim.plans.flows import Flow, sources_first
from sustainsim.plans.network import NOWHERE, NetworkPlan

METHODS = ("metric", "mod-metric", "vari-metric", "t-metric", "finite-fleet")
METRIC, MOD_METRIC, VARI_METRIC, T_METRIC, FINITE_FLEET = range(len(METHODS))

# Rates are per hour with every unit up. A *base* here is the units of one type and usage at one site.
DEMAND = np.dtype([("shelf", "i8"), ("base", "i8"), ("rate", "f8"), ("load", "f8")])
WAIT = np.dtype([("shelf", "i8"), ("source", "i8"), ("for_child", "i8")])
WAIT_RATE = np.dtype([("wait", "i8"), ("base", "i8"), ("rate", "f8")])
POSITION = np.dtype([("shelf", "i8"), ("base", "i8"), ("rate", "f8"), ("per_unit", "f8")])
BOUND_TERM = np.dtype([("node", "i8"), ("other", "i8"), ("times", "f8")])


class Arrays(NamedTuple):
    """Shelves stand family by family, each after those that it waits for."""

    demands: np.ndarray
    waits: np.ndarray
    first_wait: np.ndarray  # by shelf, as in a sparse matrix
    wait_rates: np.ndarray
    positions: np.ndarray
    first_position: np.ndarray  # by base
    units: np.ndarray
    bound_start: np.ndarray  # nodes are the shelves, then places without demand
    bound_terms: np.ndarray


@dataclass(frozen=True)
class Pipelines:
    arrays: Arrays
    shelves: list[int]  # of the plan
    families: np.ndarray  # where each starts. Shelves of different families share nothing but units


def _starts(owners: np.ndarray, count: int) -> np.ndarray:
    return np.searchsorted(owners, np.arange(count + 1)).astype(np.int64)


def pipelines(plan: NetworkPlan, found: list[Flow]) -> Pipelines:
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
    waits, positions = np.array(rows["waits"], WAIT), np.array(rows["positions"], POSITION)
    positions = positions[np.argsort(positions["base"], kind="stable")]
    arrays = Arrays(
        np.array(rows["demands"], DEMAND),
        waits,
        _starts(waits["shelf"], len(order)),
        np.array(rows["rates"], WAIT_RATE),
        positions,
        _starts(positions["base"], len(fitted)),
        np.array(list(plan.unit_groups.values()), np.int64),
        *_bound_terms(plan, order),
    )
    return Pipelines(arrays, order, np.cumsum([0, *map(len, members.values())]))


def _bound_terms(plan: NetworkPlan, order: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """ω = stock + installed count + Σ parents' ω × quantity + Σ ω at the sites supplied, as sums in order."""
    installed: dict[tuple[int, int], float] = defaultdict(float)
    for (site, kind, _), count in plan.unit_groups.items():
        for socket in plan.items[kind].sockets:
            installed[site, socket.item] += count * socket.quantity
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
    return start, np.array(terms, BOUND_TERM)
