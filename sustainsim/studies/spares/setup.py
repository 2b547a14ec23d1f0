"""The network that the formulas see, in the steady state or over a period, and what they leave out of it."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sustainsim.core import limits
from sustainsim.core.dates import hours_between
from sustainsim.core.problems import Findings, ModelError, quoted, some_of
from sustainsim.model.model import Model, without_collecting
from sustainsim.resolved.base import Store
from sustainsim.resolved.fleet_resolver import Remarks
from sustainsim.resolved.network.demands import Demands, demands
from sustainsim.resolved.network.entities import ItemType, ResolvedNetwork
from sustainsim.resolved.network.flows import flows
from sustainsim.resolved.network.resolver import resolve_network
from sustainsim.solvers.sparing.periods import Slices, over_period
from sustainsim.solvers.sparing.pipelines import Pipelines, pipelines
from sustainsim.solvers.sparing.timeline import stock_to_move
from sustainsim.studies.simulate.setup import overloads

# With only these of the operating rules, finite-fleet is as good as it is without any.
EXACT_RULES = ("no_fault_found", "replace_time", "in_repair", "the action usage", "the action move")


@dataclass(frozen=True)
class Network:
    """A network for the formulas, and for the simulation that checks them. Arrays are by the formulas' shelves."""

    model: Model
    pipelines: Pipelines
    slices: Slices | None = None  # of the period, if there is one
    to_move: dict[int, int] = field(
        default_factory=dict
    )  # the stock that the schedule moves, by the resolved network's shelf
    rough: tuple[str, ...] = ()  # what the formula takes in only roughly, or not at all
    unserved: tuple[tuple[str, float], ...] = ()  # sites with units only after the start, each with their first date

    @property
    def resolved(self) -> ResolvedNetwork:
        """In the steady state, it has no schedule and nothing obsolete."""
        return self.pipelines.resolved

    @cached_property
    def stores(self) -> list[Store]:
        """The model's own."""
        return [self.resolved.stores[shelf] for shelf in self.pipelines.shelves.tolist()]

    @cached_property
    def stock(self) -> np.ndarray:
        """The model's own."""
        return np.array([store.quantity for store in self.stores], np.int64)

    @cached_property
    def prices(self) -> np.ndarray:
        """NaN where there is none."""
        items = np.array([shelf.item for shelf in self.resolved.shelves])[self.pipelines.shelves]
        return np.array([item.price for item in self.resolved.items], float)[items]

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
        lots = np.flatnonzero(net.nodes["lot"] > 1).tolist()
        if self.slices or not lots:
            return []
        items, can_go = np.array([store.item for store in self.stores]), stock + net.nodes["extra"]
        holes = net.bases["units"][net.positions["base"]] * (1 + net.positions["redundant"])
        on_units = {n: holes[items[net.positions["node"]] == items[n]].sum() for n in lots}
        lots = [n for n in lots if on_units[n]]
        return [str(items[n]) for n in lots if can_go[items == items[n]].sum() + on_units[n] < net.nodes["lot"][n]]

    def idle_stock(self) -> list[Store]:
        """What the model holds where nothing asks for it."""
        stores, shelves = self.resolved.stores, self.resolved.shelves
        unused = np.setdiff1d(np.arange(len(shelves)), self.pipelines.shelves).tolist()
        return [stores[n] for n in unused if stores[n].quantity or shelves[n].in_repair]

    def require_prices(self) -> None:
        """Refuses a network in which something worth stocking has no price."""
        findings, model = Findings(), self.model
        for item in dict.fromkeys(self.stores[shelf].item for shelf in np.flatnonzero(~(self.prices > 0))):
            words = f"{quoted(item)} needs a price above zero, or there is no end to what is worth stocking. Give one."
            findings.error(words, model.source("items"), model.item(item).row, "price")
        findings.raise_errors()

    def as_published(self) -> "Network":
        """In the steady state, without the operating rules."""
        if not self.resolved.operating_rules:
            return self
        return replace(self, pipelines=pipelines(self.resolved, demands(self.resolved), operated=False))

    def with_units_per_base(self, count: int) -> "Network":
        """In the steady state, at the same total demand."""
        duty: dict[tuple[int, int], float] = defaultdict(float)
        for units in self.resolved.units:
            duty[units.site, units.item] += units.count * units.duty / count
        first = self.resolved.units[0]
        units_now = tuple(replace(first, site=site, item=item, count=count, duty=d) for (site, item), d in duty.items())
        resolved = replace(self.resolved, units=units_now)
        return replace(self, pipelines=pipelines(resolved, demands(resolved, operated=True), operated=True))


def prepare(
    model: Model, method: str = "finite-fleet", period: tuple[float, float] | None = None
) -> tuple[Network, Remarks]:
    """The network as it is at the start, or between two dates, with a warning of what the method leaves out."""
    operated, slices = method == "finite-fleet", None
    with without_collecting():
        resolved, remarks = resolve_network(model, period[1] if period else None)
        if period:
            network, asked, slices = over_period(resolved, hours_between(model.settings.start, period[0]))
        else:
            steady = _steady(resolved)
            asked = demands(steady, operated)
            network = pipelines(steady, asked, operated)
    _check_lengths(network)
    left_out = _left_out(resolved, asked, operated, period is not None)
    rough = [rule for rule in network.resolved.operating_rules if rule not in EXACT_RULES]
    if period:
        rough = ["a period", *rough, *(name for name in left_out if name != "rules")]
    elif network.resolved.operating_rules:
        # The steady state that is simulated has no schedule and nothing obsolete either.
        rough += [name for name in left_out if name not in ("rules", "obsolescence", "the schedule")]
    warnings = [*remarks.warnings, *_warnings(network.resolved, asked, list(left_out.values()), operated)]
    to_move = stock_to_move(_whole_schedule(resolved) if period else resolved)
    unserved = () if period else _sites_with_later_units(model, network.resolved)
    made = Network(model, network, slices, to_move, tuple(rough) if operated else (), unserved)
    return made, replace(remarks, warnings=tuple(warnings))


def _sites_with_later_units(model: Model, steady: ResolvedNetwork) -> tuple[tuple[str, float], ...]:
    first: dict[str, float] = {}
    arrivals: list[tuple[str | None, float]]
    arrivals = [(row.site, row.fielded) for row in model.rows("fleet") if row.fielded is not None]
    steps = [row for row in model.rows("schedule") if row.action in ("field", "move") and not row.scenario]
    fielded = {row.item for row in model.rows("fleet")} | {row.item for row in steps if row.action == "field"}
    arrivals += [(row.to if row.action == "move" else row.site, row.date) for row in steps if row.item in fielded]
    served = {steady.sites[units.site].name for units in steady.units if units.count}
    for site, date in sorted(arrivals, key=lambda arrival: arrival[1]):
        if site and site not in served and date >= model.settings.start:
            first.setdefault(site, date)
    return tuple(first.items())


def _whole_schedule(resolved: ResolvedNetwork) -> ResolvedNetwork:
    """The network with the moves of spares after its horizon too, which the model's stock must allow as well."""
    if not any(row.action == "move" for row in resolved.model.rows("schedule")):
        return resolved
    whole = resolve_network(resolved.model, None)[0]
    here = {(store.site, store.item): n for n, store in enumerate(resolved.stores[: len(resolved.shelves)])}
    later = []
    for action in whole.schedule:
        if action.action not in ("receive", "withdraw", "move_spares"):
            continue
        shelves = [here.get((whole.stores[n].site, whole.stores[n].item)) for n in action.targets]
        if shelves and shelves[0] is not None:
            later.append(replace(action, targets=tuple(len(resolved.stores) if n is None else n for n in shelves)))
    return replace(resolved, schedule=tuple(later))


def _steady(resolved: ResolvedNetwork) -> ResolvedNetwork:
    units = tuple(units for units in resolved.units if units.born <= 0)
    items = tuple(replace(item, obsolete_at=math.inf) for item in resolved.items)
    steady = replace(resolved, units=units, items=items, schedule=())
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
    longest = int(np.argmax(network.unstocked_means))
    if network.unstocked_means[longest] > limits.PIPELINE:
        name = network.resolved.shelf_name(network.shelves[network.links.nodes["shelf"][longest]])
        raise ModelError(
            f"The pipeline of {name} holds {network.unstocked_means[longest]:.3g} items, past the limit of"
            f" {limits.PIPELINE:,}. Check its life and its repair times, and their units."
        )


def _bought(resolved: ResolvedNetwork, asked: Demands) -> list[ItemType]:
    return [resolved.items[resolved.shelves[shelf].item] for shelf in np.flatnonzero(asked.bought)]


def _left_out(resolved: ResolvedNetwork, asked: Demands, operated: bool, has_period: bool) -> dict[str, str]:
    """A short name for each, and its words."""
    obsolete = some_of((item.name for item in _bought(resolved, asked) if item.obsolete_at < resolved.horizon), 3)
    channels = some_of(site.name for site in resolved.sites if site.channels)
    stock_events = resolved.inspections or any(store.degrades_every or store.loss_per_year for store in resolved.stores)
    rules = [rule for rule in resolved.operating_rules if not operated or rule == "repair_order"]
    wearing = some_of(resolved.with_memory, 3)
    schedule = resolved.schedule and not has_period
    refreshes = has_period and any(action.action == "refresh" for action in resolved.schedule)
    omissions = {
        "repair channels": (channels, f"the limit on repair channels ({channels})"),
        "wear-out": (wearing, f"wear-out, taking lives at their means ({wearing})"),
        "lateral supply": (resolved.settings.policy.lateral_supply, "lateral supply"),
        "obsolescence": (obsolete, f"obsolescence, as if {obsolete} could still be bought"),
        "losses of stock": (stock_events, "degradation, inspections and losses of stock"),
        "the schedule": (schedule, "the schedule, and units fielded after the start (--from and --to take those in)"),
        "refreshes": (refreshes, "the schedule's refreshes"),
        "rules": (rules, f"how the fleet is operated ({', '.join(rules)})"),
        "added event types": (resolved.settings.events, "added event types"),
    }
    return {name: words for name, (present, words) in omissions.items() if present}


def _warnings(resolved: ResolvedNetwork, asked: Demands, left_out: list[str], operated: bool) -> list[str]:
    said = overloads(resolved, flows(resolved, operated)) if any(site.channels for site in resolved.sites) else []
    if left_out:
        said.append(f"The formulas leave out {'; '.join(left_out)}. `sustainsim simulate` has all of that.")
    if untimed := some_of((item.name for item in _bought(resolved, asked) if item.lead_time is None), 3):
        said.append(f"Without a lead_time, these are taken to be re-bought at once: {untimed}.")
    return said
