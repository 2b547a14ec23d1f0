"""The demand that reaches each shelf of a network while every unit is up, from mean lives and times."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from sustainsim.resolved.network.demands import demands
from sustainsim.resolved.network.entities import NOWHERE, ResolvedNetwork

ByBase = dict[int, float]  # by the index in ``resolved.unit_groups`` of the units that cause it


def _by_base() -> ByBase:
    return defaultdict(float)


@dataclass
class Flow:
    """Rates are per hour."""

    demand: ByBase = field(default_factory=_by_base)
    load: ByBase = field(default_factory=_by_base)  # mean number in repair, in transit or on order
    draws: dict[int, ByBase] = field(default_factory=lambda: defaultdict(_by_base))  # on each shelf that it waits for
    from_units: ByBase = field(default_factory=_by_base)
    repairs: float = 0.0
    other_jobs: float = 0.0  # tests and overhauls
    other_work: float = 0.0  # the channels that tests and overhauls keep busy
    bought: float = 0.0  # discards, here or below, for the top site to replace


def flows(resolved: ResolvedNetwork, operated: bool = False) -> list[Flow]:
    """Of failures alone, as in the published formulas, or as ``operated``: with all removals, standby and lots."""
    asked = demands(resolved, operated)
    sums = np.column_stack([asked.repairs, asked.other_jobs, asked.other_work, asked.bought]).tolist()
    found = [Flow(repairs=own[0], other_jobs=own[1], other_work=own[2], bought=own[3]) for own in sums]
    for shelf, base, customer, rate in asked.requests[["shelf", "group", "customer", "rate"]].tolist():
        found[shelf].demand[base] += rate
        (found[shelf].from_units if customer == NOWHERE else found[customer].draws[shelf])[base] += rate
    means = asked.means.tolist()
    for shelf, base, time, rate in asked.stages[["shelf", "group", "time", "rate"]].tolist():
        found[shelf].load[base] += rate * means[time]
    for own, flow in zip(resolved.shelves, found, strict=True):
        if operated and flow.bought:
            flow.load[next(iter(flow.demand))] += (resolved.items[own.item].order_quantity - 1) / 2
    return found


def shop_loads(resolved: ResolvedNetwork, found: list[Flow]) -> list[float]:
    """The channels that each site would keep busy."""
    loads = [0.0] * len(resolved.sites)
    for shelf, flow in zip(resolved.shelves, found, strict=True):
        loads[shelf.site] += flow.repairs * shelf.repair_time.mean + flow.other_work
    return loads


def sources_first(found: list[Flow]) -> list[int]:
    """The shelves that have demand, each after all those that it waits for."""
    ordered: dict[int, None] = {}

    def visit(index: int) -> None:
        if index not in ordered:
            for source in found[index].draws:
                visit(source)
            ordered[index] = None

    for index, flow in enumerate(found):
        if flow.from_units:
            visit(index)
    return list(ordered)


def bare_pipelines(found: list[Flow]) -> list[float]:
    """Each shelf's mean pipeline if no shelf had any stock."""
    means = [0.0] * len(found)
    for index in sources_first(found):
        flow = found[index]
        means[index] = sum(flow.load.values()) + sum(
            means[source] * sum(rates.values()) / sum(found[source].demand.values())
            for source, rates in flow.draws.items()
        )
    return means
