"""The network that the formulas see, in the steady state or over a period, and what they leave out of it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sustainsim.core import limits
from sustainsim.core.dates import hours_between
from sustainsim.core.problems import Findings, ModelError, quoted, some_of
from sustainsim.model.model import Model, without_collecting
from sustainsim.plans.demands import Demands, demands
from sustainsim.plans.fleet_plan import Remarks
from sustainsim.plans.flows import flows
from sustainsim.plans.network import NetworkPlan
from sustainsim.plans.network_plan import plan_network
from sustainsim.plans.plan import Store
from sustainsim.plans.timeline import stock_to_move
from sustainsim.solvers.sparing.periods import Slices, over_period
from sustainsim.solvers.sparing.pipelines import Pipelines, pipelines
from sustainsim.studies.simulate.setup import overloads

# With only these of the operating rules, finite-fleet is as good as it is without any.
EXACT_RULES = ("no_fault_found", "replace_time", "in_repair", "the action usage", "the action move")


@dataclass(frozen=True)
class Network:
    """A network for the formulas, and for the simulation that checks them. Arrays are by the formulas' shelves."""

    model: Model
    pipelines: Pipelines
    slices: Slices | None = None  # of the period, if there is one
    to_move: dict[int, int] = field(default_factory=dict)  # the stock that the schedule moves, by the plan's shelf
    rough: tuple[str, ...] = ()  # what the formula takes in only roughly, or not at all
    unserved: tuple[tuple[str, float], ...] = ()  # sites with units only after the start, each with their first date

    @property
    def plan(self) -> NetworkPlan:
        """In the steady state, it has no schedule and nothing obsolete."""
        return self.pipelines.plan

    @cached_property
    def stores(self) -> list[Store]:
        """The model's own."""
        stores = self.plan.stores
        return [stores[shelf] for shelf in self.pipelines.shelves.tolist()]

    @cached_property
    def stock(self) -> np.ndarray:
        """The model's own."""
        return np.array([store.quantity for store in self.stores], np.int64)

    @cached_property
    def prices(self) -> np.ndarray:
        """NaN where there is none."""
        items = np.array([shelf.item for shelf in self.plan.shelves])[self.pipelines.shelves]
        return np.array([item.price for item in self.plan.items], float)[items]

    def least_stock(self) -> np.ndarray:
        """What the schedule moves, and enough for a whole lot to be gone before the fleet stops."""
        net, least = self.pipelines.links, np.zeros(len(self.stock), np.int64)
        for shelf, quantity in self.to_move.items():
            least[self.pipelines.shelves == shelf] = quantity
        if self.slices is None:
            units = np.bincount(net.demands["node"], net.bases["units"][net.demands["base"]]).astype(np.int64)
            least = np.maximum(least, net.nodes["lot"] - units - net.nodes["extra"])
        return least

    def never_ordered(self, stock: np.ndarray) -> list[str]:
        """The LRUs of which fewer can be gone, from the shelves and the units, than make a lot."""
        net = self.pipelines.links
        if self.slices or not len(lots := np.flatnonzero(net.nodes["lot"] > 1)):
            return []
        items, can_go = np.array([store.item for store in self.stores]), stock + net.nodes["extra"]
        holes = net.bases["units"][net.positions["base"]] * (1 + net.positions["redundant"])
        on_units = {n: holes[items[net.positions["node"]] == items[n]].sum() for n in lots}
        return [
            str(items[n])
            for n in lots
            if on_units[n] and can_go[items == items[n]].sum() + on_units[n] < net.nodes["lot"][n]
        ]

    def idle_stock(self) -> list[Store]:
        """What the model holds where nothing asks for it."""
        unused = np.setdiff1d(np.arange(len(self.plan.shelves)), self.pipelines.shelves).tolist()
        return [self.plan.stores[n] for n in unused if self.plan.stores[n].quantity or self.plan.shelves[n].in_repair]

    def require_prices(self) -> None:
        """Refuses a network in which something worth stocking has no price."""
        findings, model = Findings(), self.model
        for item in dict.fromkeys(self.stores[shelf].item for shelf in np.flatnonzero(~(self.prices > 0))):
            message = (
                f"{quoted(item)} needs a price above zero, or there is no end to what is worth stocking. Give one."
            )
            findings.error(message, model.source("items"), model.item(item).row, "price")
        findings.raise_errors()

    def as_published(self) -> "Network":
        """In the steady state, without the operating rules."""
        if not self.plan.operating_rules:
            return self
        return replace(self, pipelines=pipelines(self.plan, demands(self.plan), operated=False))

    def with_units_per_base(self, count: int) -> "Network":
        """In the steady state, at the same total demand."""
        duty = {(units.site, units.item): 0.0 for units in self.plan.units}
        for units in self.plan.units:
            duty[units.site, units.item] += units.count * units.duty / count
        first = self.plan.units[0]
        units_now = tuple(replace(first, site=site, item=item, count=count, duty=d) for (site, item), d in duty.items())
        plan = replace(self.plan, units=units_now)
        return replace(self, pipelines=pipelines(plan, demands(plan, operated=True), operated=True))


def prepare(
    model: Model, method: str = "finite-fleet", period: tuple[float, float] | None = None
) -> tuple[Network, Remarks]:
    """The network as it is at the start, or between two dates, with a warning of what the method leaves out."""
    operated, slices = method == "finite-fleet", None
    with without_collecting():
        plan, remarks = plan_network(model, period[1] if period else None)
        if period:
            network, asked, slices = over_period(plan, hours_between(model.settings.start, period[0]))
        else:
            steady = _steady(plan)
            asked = demands(steady, operated)
            network = pipelines(steady, asked, operated)
    _check_lengths(network)
    left_out = _left_out(plan, asked, operated, period is not None)
    rules = [rule for rule in network.plan.operating_rules if rule not in EXACT_RULES]
    # The steady state that is simulated has no schedule and nothing obsolete either.
    unseen = [name for name in left_out if name != "rules" and (period or name not in ("obsolescence", "the schedule"))]
    rough = [*(["a period"] if period else []), *rules, *(unseen if period or network.plan.operating_rules else [])]
    warnings = [*remarks.warnings, *_warnings(network.plan, asked, list(left_out.values()), operated)]
    to_move = stock_to_move(plan if not period else _whole_schedule(plan))
    unserved = () if period else _sites_with_later_units(model, network.plan)
    made = Network(model, network, slices, to_move, tuple(rough) * operated, unserved)
    return made, replace(remarks, warnings=tuple(warnings))


def _sites_with_later_units(model: Model, steady: NetworkPlan) -> tuple[tuple[str, float], ...]:
    start, first = model.settings.start, dict[str, float]()
    arrivals: list[tuple[str | None, float]] = [
        (row.site, row.fielded) for row in model.rows("fleet") if row.fielded is not None
    ]
    steps = [row for row in model.rows("schedule") if row.action in ("field", "move") and not row.scenario]
    fielded = {row.item for row in model.rows("fleet")} | {row.item for row in steps if row.action == "field"}
    arrivals += [(row.to if row.action == "move" else row.site, row.date) for row in steps if row.item in fielded]
    served = {steady.sites[units.site].name for units in steady.units if units.count}
    for site, date in sorted(arrivals, key=lambda arrival: arrival[1]):
        if site and site not in served and date >= start:
            first.setdefault(site, date)
    return tuple(first.items())


def _whole_schedule(plan: NetworkPlan) -> NetworkPlan:
    """The plan with the moves of spares after its horizon too, which the model's stock must allow as well."""
    if not any(row.action == "move" for row in plan.model.rows("schedule")):
        return plan
    whole = plan_network(plan.model, None)[0]
    here = {(store.site, store.item): n for n, store in enumerate(plan.stores[: len(plan.shelves)])}
    later = []
    for action in (own for own in whole.schedule if own.action in ("receive", "withdraw", "move_spares")):
        shelves = [here.get((whole.stores[n].site, whole.stores[n].item)) for n in action.targets]
        if shelves and shelves[0] is not None:
            later.append(replace(action, targets=tuple(len(plan.stores) if n is None else n for n in shelves)))
    return replace(plan, schedule=tuple(later))


def _steady(plan: NetworkPlan) -> NetworkPlan:
    units = tuple(units for units in plan.units if units.born <= 0)
    items = tuple(replace(item, obsolete_at=math.inf) for item in plan.items)
    steady = replace(plan, units=units, items=items, schedule=())
    if not steady.failure_rate:
        raise ModelError(
            "No unit that can fail is in service at the start. Add it to the fleet table, or set start later, or give"
            " a period with --from and --to."
        )
    return steady


def _check_lengths(network: Pipelines) -> None:
    if not len(network.shelves):
        raise ModelError(
            "Nothing that runs is ever removed, so there is nothing to stock. Check `needed` and the lives."
        )
    longest = int(np.argmax(network.bare))
    if network.bare[longest] > limits.PIPELINE:
        name = network.plan.shelf_name(network.shelves[network.links.nodes["shelf"][longest]])
        raise ModelError(
            f"The pipeline of {name} holds {network.bare[longest]:.3g} items, past the limit of"
            f" {limits.PIPELINE:,}. Check its life and its repair times, and their units."
        )


def _left_out(plan: NetworkPlan, asked: Demands, operated: bool, has_period: bool) -> dict[str, str]:
    """A short name for each, and its words."""
    bought = (plan.items[plan.shelves[shelf].item] for shelf in np.flatnonzero(asked.bought))
    obsolete = some_of((item.name for item in bought if item.obsolete_at < plan.horizon), 3)
    channels = some_of(site.name for site in plan.sites if site.channels)
    stock_events = plan.inspections or any(store.degrades_every or store.loss_per_year for store in plan.stores)
    rules = [rule for rule in plan.operating_rules if not operated or rule == "repair_order"]
    refreshes = has_period and any(action.action == "refresh" for action in plan.schedule)
    omissions = {
        "repair channels": (channels, f"the limit on repair channels ({channels})"),
        "wear-out": (plan.with_memory, f"wear-out, taking lives at their means ({some_of(plan.with_memory, 3)})"),
        "lateral supply": (plan.settings.policy.lateral_supply, "lateral supply"),
        "obsolescence": (obsolete, f"obsolescence, as if {obsolete} could still be bought"),
        "losses of stock": (stock_events, "degradation, inspections and losses of stock"),
        "the schedule": (
            plan.schedule and not has_period,
            "the schedule, and units fielded after the start (--from and --to take those in)",
        ),
        "refreshes": (refreshes, "the schedule's refreshes"),
        "rules": (rules, f"how the fleet is operated ({', '.join(rules)})"),
        "added event types": (plan.settings.events, "added event types"),
    }
    return {name: words for name, (present, words) in omissions.items() if present}


def _warnings(plan: NetworkPlan, asked: Demands, left_out: list[str], operated: bool) -> list[str]:
    said = overloads(plan, flows(plan, operated)) if any(site.channels for site in plan.sites) else []
    if left_out:
        said.append(f"The formulas leave out {'; '.join(left_out)}. `sustainsim simulate` has all of that.")
    bought = (plan.items[plan.shelves[shelf].item] for shelf in np.flatnonzero(asked.bought))
    if untimed := some_of((item.name for item in bought if item.lead_time is None), 3):
        said.append(f"Without a lead_time, these are taken to be re-bought at once: {untimed}.")
    return said
