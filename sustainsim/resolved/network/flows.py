"""The demand that reaches each shelf of a network while every unit is up, from mean lives and times."""

from dataclasses import dataclass, field
from functools import cache

import numpy as np

from sustainsim.resolved.network.demands import demands
from sustainsim.resolved.network.entities import NOWHERE, ResolvedNetwork


@dataclass
class Flow:
    """Of one shelf. Rates are per hour."""

    repairs: float
    other_jobs: float  # tests and overhauls
    other_work: float  # the channels that tests and overhauls keep busy
    bought: float  # discards, here or below, for the top site to replace
    demand: float = 0.0
    from_units: float = 0.0  # the part of the demand that does not come from other shelves
    load: float = 0.0  # the mean number in repair, in transit or on order: Σ rate × time, by Little's law
    draws: dict[int, float] = field(default_factory=dict)  # its demand on each shelf that it waits for


def flows(resolved: ResolvedNetwork, operated: bool = False) -> list[Flow]:
    """Of failures alone, as in the published formulas, or as ``operated``: with all removals, standby and lots."""
    asked = demands(resolved, operated)
    sums = np.column_stack([asked.repairs, asked.other_jobs, asked.other_work, asked.bought])
    found = [Flow(*row) for row in sums.tolist()]
    for shelf, customer, rate in asked.requests[["shelf", "customer", "rate"]].tolist():
        found[shelf].demand += rate
        if customer == NOWHERE:
            found[shelf].from_units += rate
        else:
            found[customer].draws[shelf] = found[customer].draws.get(shelf, 0.0) + rate
    means = asked.means.tolist()
    for shelf, time, rate in asked.stages[["shelf", "time", "rate"]].tolist():
        found[shelf].load += rate * means[time]
    for shelf, flow in zip(resolved.shelves, found, strict=True):
        if operated and flow.bought:
            flow.load += (resolved.items[shelf.item].order_quantity - 1) / 2  # discards that wait to fill a lot
    return found


def shop_loads(resolved: ResolvedNetwork, found: list[Flow]) -> list[float]:
    """The channels that each site would keep busy."""
    loads = [0.0] * len(resolved.sites)
    for shelf, flow in zip(resolved.shelves, found, strict=True):
        loads[shelf.site] += flow.repairs * shelf.repair_time.mean + flow.other_work
    return loads


def bare_pipelines(found: list[Flow]) -> list[float]:
    """Each shelf's mean pipeline if no shelf had stock: its load, plus its share of each source's pipeline (METRIC)."""

    @cache
    def pipeline(shelf: int) -> float:
        flow = found[shelf]
        return flow.load + sum(pipeline(source) * rate / found[source].demand for source, rate in flow.draws.items())

    return [pipeline(shelf) for shelf in range(len(found))]
