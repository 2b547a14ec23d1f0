"""The demand that reaches each shelf of a network while every unit is up, from mean lives and times."""

from collections import defaultdict
from dataclasses import dataclass, field

from sustainsim.plans.network import NOWHERE, Mode, NetworkPlan, Units
from sustainsim.plans.removals import plain_rate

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
    other_jobs: float = 0.0  # tests and overhauls
    other_work: float = 0.0  # the channels that tests and overhauls keep busy
    bought: float = 0.0  # discards, here or below, for the top site to replace


def flows(plan: NetworkPlan, operated: bool = False) -> list[Flow]:
    """Of failures alone, as in the published formulas, or as ``operated``: with all removals, standby and lots."""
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
        share_left = _add_other_removals(plan, found, units, base) if operated and plan.operating_rules else {}
        for mode in plan.modes[units.item].below if units.duty else ():
            rate, index = units.count * units.duty * mode.rate, shelf_at[units.site, mode.item]
            if not (rate := rate * share_left.get(mode.item, 1.0)):
                continue
            found[index].from_units[base] += rate
            follow(mode, index, rate, base)
    for shelf, flow in zip(plan.shelves, found, strict=True):
        if operated and flow.bought:
            flow.load[next(iter(flow.demand))] += (plan.items[shelf.item].order_quantity - 1) / 2
    return found


def _add_other_removals(plan: NetworkPlan, found: list[Flow], units: Units, base: int) -> dict[int, float]:
    """Adds false removals and overhauls. Gives the share of each LRU's failures that standby and overhauls leave."""
    share_left = {}
    for socket, own in zip(plan.items[units.item].sockets, plan.removals[units.item], strict=True):
        if plain := plain_rate(plan.items, units.item, socket, lambda life: life.mean):
            share_left[socket.item] = own.failures / plain * socket.running / socket.quantity
        for per_hour, is_overhaul in ((own.sound, False), (own.overhauls, True)):
            if rate := units.count * units.duty * socket.running * per_hour:
                index = plan.shelf_at[units.site, socket.item]
                found[index].from_units[base] += rate
                _follow_whole(plan, found, index, rate, base, is_overhaul)
    return share_left


def _follow_whole(plan: NetworkPlan, found: list[Flow], index: int, rate: float, base: int, is_overhaul: bool) -> None:
    """Up from one shelf, for items that need no part."""
    while rate:
        shelf, flow = plan.shelves[index], found[index]
        flow.demand[base] += rate
        if is_overhaul:
            stays, hours = float(shelf.overhaul_route == "repair"), shelf.overhaul_time.mean
        else:
            stays, hours = shelf.repaired / (1 - shelf.scrap) if shelf.scrap < 1 else 1.0, shelf.test_time.mean
        flow.other_jobs += rate * stays
        flow.other_work += rate * stays * hours
        flow.load[base] += rate * stays * hours
        rate *= (1 - stays) * (stays < 1 - 1e-12)
        if shelf.supplier == NOWHERE:
            lead_time = plan.items[shelf.item].lead_time
            flow.bought += rate
            flow.load[base] += rate * (lead_time.mean if lead_time else 0.0)
            return
        site, index = plan.sites[shelf.site], shelf.supplier
        if rate:
            flow.draws[index][base] += rate
            flow.load[base] += rate * site.resupply_time.mean
            found[index].load[base] += rate * site.return_time.mean


def shop_loads(plan: NetworkPlan, found: list[Flow]) -> list[float]:
    """The channels that each site would keep busy."""
    loads = [0.0] * len(plan.sites)
    for shelf, flow in zip(plan.shelves, found, strict=True):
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
