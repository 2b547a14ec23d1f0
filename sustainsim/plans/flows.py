"""The demand that reaches each shelf of a network while every unit is up, from mean lives and times."""

from collections import defaultdict
from dataclasses import dataclass, field

from sustainsim.plans.network import NOWHERE, Mode, NetworkPlan

ByBase = dict[int, float]  # by the index in ``plan.unit_groups`` of the units that cause it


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
    bought: float = 0.0  # discards, here or below, for the top site to replace


def flows(plan: NetworkPlan) -> list[Flow]:
    found = [Flow() for _ in plan.shelves]
    shelf_at = plan.shelf_at

    def follow(mode: Mode, index: int, failed: float, base: int) -> None:
        """From one shelf up to the top. ``orders`` replace items that were discarded lower down."""
        orders = 0.0
        while True:
            shelf, flow = plan.shelves[index], found[index]
            flow.demand[base] += failed + orders
            if repairs := failed * shelf.repaired:
                flow.repairs += repairs
                flow.load[base] += repairs * shelf.repair_time.mean
                for child in mode.below:
                    rate, part = repairs * child.rate / mode.rate, shelf_at[shelf.site, child.item]
                    flow.draws[part][base] += rate
                    follow(child, part, rate, base)
            sent_on = 1 - shelf.scrap - shelf.repaired
            orders, failed = orders + failed * shelf.scrap, failed * sent_on * (sent_on > 1e-12)
            if shelf.supplier == NOWHERE:
                lead_time = plan.items[shelf.item].lead_time
                flow.bought += orders
                flow.load[base] += orders * (lead_time.mean if lead_time else 0.0)
            if shelf.supplier == NOWHERE or not orders + failed:
                return
            site, index = plan.sites[shelf.site], shelf.supplier
            flow.draws[index][base] += orders + failed
            flow.load[base] += (orders + failed) * site.resupply_time.mean
            found[index].load[base] += failed * site.return_time.mean

    groups = {group: number for number, group in enumerate(plan.unit_groups)}
    for units in plan.units:
        base = groups[units.site, units.item, units.duty]
        for mode in plan.modes[units.item].below if units.duty else ():
            rate, index = units.count * units.duty * mode.rate, shelf_at[units.site, mode.item]
            found[index].from_units[base] += rate
            follow(mode, index, rate, base)
    return found


def shop_loads(plan: NetworkPlan, found: list[Flow]) -> list[float]:
    """The channels that each site would keep busy."""
    loads = [0.0] * len(plan.sites)
    for shelf, flow in zip(plan.shelves, found, strict=True):
        loads[shelf.site] += flow.repairs * shelf.repair_time.mean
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
