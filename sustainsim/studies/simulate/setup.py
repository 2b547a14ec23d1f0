"""Whether a network can work, and how long to simulate it."""

import math
from dataclasses import replace
from functools import cache

from sustainsim.core import limits
from sustainsim.core.problems import Findings, quoted, some_of
from sustainsim.core.tolerances import TINY
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.report.document import figure, percent
from sustainsim.resolved.fleet_resolver import Remarks
from sustainsim.resolved.horizon import fixed_end
from sustainsim.resolved.network.entities import NOWHERE, ResolvedNetwork
from sustainsim.resolved.network.flows import Flow, bare_pipelines, flows, shop_loads
from sustainsim.resolved.network.resolver import resolve_network

FAILURES_WANTED = {"array": 4_000_000, "simpy": 200_000}
STEADY_REPLICATIONS = 20
PIPELINE_TIMES = 20  # in a warm-up


def prepare(model: Model) -> tuple[ResolvedNetwork, list[Flow], Remarks]:
    """The resolved network and the mean flows through its shelves. Refuses a steady state that can't exist."""
    resolved, remarks = resolve_network(model, fixed_end(model))
    shelf_flows, findings = flows(resolved, operated=True), Findings()
    _check_replacements(model, resolved, shelf_flows, findings)
    _check_order_quantities(model, resolved, shelf_flows, findings)
    if resolved.steady and resolved.schedule:
        message = "with changes after start there is no steady state. Add the setting end, or remove them."
        later = [row for row in model.rows("fleet") if row.fielded is not None and row.fielded > model.settings.start]
        if later:
            findings.error(message, model.source("fleet"), later[0].row, "fielded")
        else:
            findings.error(message, model.source("schedule" if model.rows("schedule") else "fleet"))
    findings.raise_errors()
    warnings = [*remarks.warnings, *map(str, findings.warnings), *overloads(resolved, shelf_flows)]
    idle = [
        resolved.shelf_name(n) for n, flow in enumerate(shelf_flows) if resolved.stores[n].quantity and not flow.demand
    ]
    # The flows are those at the start, so they can't tell what is idle once the schedule has moved demand about.
    if idle and not any(action.action in ("move", "move_spares", "usage") for action in resolved.schedule):
        warnings.append(f"Nothing ever asks for this stock: {some_of(idle)}. Check the suppliers and the repair table.")
    return resolved, shelf_flows, replace(remarks, warnings=tuple(warnings))


def _check_replacements(model: Model, resolved: ResolvedNetwork, shelf_flows: list[Flow], findings: Findings) -> None:
    tested = {store for visit in resolved.inspections if visit.takes for store in visit.stores}
    leaking = {
        shelf.item
        for n, (shelf, store) in enumerate(zip(resolved.shelves, resolved.stores, strict=False))
        if shelf_flows[n].bought or (store.quantity and (store.loss_per_year or store.degrades_every or n in tested))
    }
    untimed = []
    for item in (resolved.items[index] for index in sorted(leaking)):
        place = model.source("items"), model.item(item.name).row
        lost = f"some of {quoted(item.name)} are scrapped, lost or repaired by nobody"
        if resolved.steady and item.obsolete_at < math.inf:
            findings.error(
                f"{lost}, and nobody can buy more of an obsolete item, so there is no steady state. Add a repair "
                "row, or make it available with a lead_time, or add the setting end to see it run out.",
                *place,
            )
        elif resolved.steady and item.lead_time is None:
            message = f"{lost}, and nobody buys it without a lead_time. Give one (0 for at once), or add a repair row."
            findings.error(message, *place, "lead_time")
        elif item.lead_time is None and item.obsolete_at > 0:
            untimed.append(item.name)
    if untimed:
        findings.warn(f"Without a lead_time, these are re-bought at once: {some_of(untimed)}.")


def _check_order_quantities(
    model: Model, resolved: ResolvedNetwork, shelf_flows: list[Flow], findings: Findings
) -> None:
    """A lot is never ordered if every unit is down before that many are gone."""
    bought = {shelf.item for shelf, flow in zip(resolved.shelves, shelf_flows, strict=True) if flow.bought}
    for index in (index for index in sorted(bought) if resolved.items[index].order_quantity > 1):
        item, most = resolved.items[index], _most_gone(resolved, index)
        if item.order_quantity > most:
            message = (
                f"the fleet stops once {most:,} of {quoted(item.name)} are gone, so a lot of {item.order_quantity:,}"
                " would never be ordered. Lower it, or add stock."
            )
            findings.error(message, model.source("items"), model.item(item.name).row, "order_quantity")


def _most_gone(resolved: ResolvedNetwork, item: int) -> int:
    """Its spares, one from each spare that holds it, and as many from each unit as leave that down."""

    @cache
    def holds(kind: int) -> bool:
        return kind == item or any(holds(socket.item) for socket in resolved.items[kind].sockets)

    stocked = zip(resolved.shelves, resolved.stores, strict=False)
    spares = sum(store.quantity + shelf.in_repair for shelf, store in stocked if holds(shelf.item))
    deliveries = [action for action in resolved.schedule if action.action == "receive"]
    spares += sum(action.quantity for action in deliveries if action.item == resolved.items[item].name)
    for units in resolved.units:
        if sockets := [socket for socket in resolved.items[units.item].sockets if holds(socket.item)]:
            spares += units.count * (1 + sum(socket.redundant for socket in sockets))
    return spares


def overloads(resolved: ResolvedNetwork, shelf_flows: list[Flow]) -> list[str]:
    """A warning for each shop that has too few channels for its work."""
    return [
        f"The shop{f' at {site.name}' if site.name else ''} is overloaded: with every unit up it would need"
        f" {figure(load)} repair channels and has {site.channels} ({percent(load / site.channels)} of its capacity)."
        " Units stay down until failures slow to its pace, whatever the stock. Add channels, or repair less there."
        for site, load in zip(resolved.sites, shop_loads(resolved, shelf_flows), strict=True)
        if site.channels and load >= site.channels
    ]


def warm_up_hours(resolved: ResolvedNetwork, shelf_flows: list[Flow]) -> float:
    """Many times the longest way round the loop, or the time that a busy shop's queue needs to settle."""
    pipelines = zip(bare_pipelines(shelf_flows), shelf_flows, strict=True)
    hours = PIPELINE_TIMES * max(mean / flow.demand for mean, flow in pipelines if flow.demand)
    hours += PIPELINE_TIMES * max(item.replace_time.mean if item.replace_time else 0.0 for item in resolved.items)
    hours += max(item.overhaul_time.mean for item in resolved.items)
    circulating = sum(store.quantity for store in resolved.stores) + sum(units.count for units in resolved.units)
    for index, (site, load) in enumerate(zip(resolved.sites, shop_loads(resolved, shelf_flows), strict=True)):
        if site.channels and load:
            repairs = sum(
                flow.repairs + flow.other_jobs
                for shelf, flow in zip(resolved.shelves, shelf_flows, strict=True)
                if shelf.site == index
            )
            # A queue relaxes in 1 / (√service − √arrivals)², and can never be longer than all that circulates.
            gap = (math.sqrt(repairs * site.channels / load) - math.sqrt(repairs)) ** 2
            filling = circulating / (repairs * (1 - site.channels / load)) if load > site.channels else 0.0
            hours += 3 * min(filling + 1 / max(gap, TINY), circulating**2 / repairs)
    return float(f"{hours / HOURS_PER_YEAR:.2g}") * HOURS_PER_YEAR


def sized(
    resolved: ResolvedNetwork,
    shelf_flows: list[Flow],
    engine: str,
    replications: int | None,
    hours: float | None,
    warm_up: float | None,
) -> tuple[ResolvedNetwork, int]:
    """Fills in what the user left open, so that the run sees enough failures and stays short."""
    wanted = FAILURES_WANTED[engine] / resolved.removal_rate
    if not resolved.steady:
        return resolved, replications or int(min(1000, max(100, wanted / resolved.horizon // 100 * 100)))
    warm_up = warm_up_hours(resolved, shelf_flows) if warm_up is None else warm_up
    if hours is None:
        stock_events = replace(resolved, horizon=1.0).stock_event_count
        hours = min(wanted / STEADY_REPLICATIONS, limits.SCHEDULED_EVENTS / 50 / max(stock_events, TINY))
        hours = float(f"{max(hours, 2 * warm_up) / HOURS_PER_YEAR:.2g}") * HOURS_PER_YEAR
    # Discounting means nothing in a run without dates.
    costs = resolved.settings.costs.model_copy(update={"discount_rate": 0.0})
    settings = resolved.settings.model_copy(update={"costs": costs})
    resolved = replace(resolved, settings=settings, warm_up=warm_up, horizon=warm_up + hours)
    return resolved, replications or STEADY_REPLICATIONS


def assumptions(resolved: ResolvedNetwork, has_added_events: bool = False) -> list[str]:
    """What a run of this network takes for granted."""
    policy = resolved.settings.policy
    rules = resolved.operating_rules
    up = "it has all that it needs" if "needed" in rules else "all its positions are filled"
    lots = ", in lots where there is an order_quantity" if "order_quantity" in rules else ""
    robbing = "Nothing is cannibalised from down units."
    if "policy.cannibalise" in rules:
        robbing = "A base robs units that wait only if that brings another up, and spares go first to such a one."
    said = [
        f"A unit runs only while {up}; while it is down nothing on it ages or fails.",
        f"Every removal is replaced one for one{lots}, first come, first served. {robbing}",
    ]
    if policy.programme == "fixed":
        said.append(
            f"At each base, units that are up take over the hours of those that are down, up to"
            f" {policy.max_usage:g} times their own and 24 hours a day."
        )
    if "overhaul_every" in rules:
        said.append("An overhaul uses no spare parts, and leaves the item or the unit new with all that it holds.")
    if has_added_events:
        said = [f"Unless an added event type changes it: {words[0].lower()}{words[1:]}" for words in said]
    if policy.lateral_supply:
        said.append(
            "A base that lacks an LRU borrows from the fellow base that has most, and pays it back in its turn."
        )
    if not resolved.steady:
        but = ", but for those in_repair" if "in_repair" in rules else ""
        said.append(f"At the start, every unit is up and every spare is on its shelf{but}.")
        harvest = "nothing is harvested"
        if any(shelf.pool != NOWHERE for shelf in resolved.shelves):
            harvest = "its other obsolete parts are harvested"
        said.append(f"An item whose faulty part can no longer be had is condemned, and {harvest}.")
    return said
