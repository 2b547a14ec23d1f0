"""The steady network that the formulas see, what they leave out of it, and its simulation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sustainsim.core import limits
from sustainsim.core.problems import Findings, ModelError, quoted, some_of
from sustainsim.engines.records.network import NetworkRecords
from sustainsim.engines.runner.batches import Runner
from sustainsim.engines.runner.choice import choose_engine
from sustainsim.engines.runner.network import NetworkJob, beyond_array
from sustainsim.model.model import Model
from sustainsim.plans.fleet_plan import Remarks
from sustainsim.plans.flows import Flow, bare_pipelines, flows
from sustainsim.plans.network import NetworkPlan
from sustainsim.plans.network_plan import plan_network
from sustainsim.plans.plan import Store
from sustainsim.solvers.sparing.pipelines import Pipelines, pipelines
from sustainsim.studies.simulate import setup as simulation


@dataclass(frozen=True)
class Network:
    """A network in its steady state, for the formulas and for the simulation that checks them."""

    model: Model
    plan: NetworkPlan
    flows: list[Flow]

    @cached_property
    def pipelines(self) -> Pipelines:
        """The network as the formulas take it."""
        return pipelines(self.plan, self.flows)

    @property
    def stock(self) -> np.ndarray:
        """The model's own, in the order of the formulas' shelves."""
        return np.array([self.plan.stores[shelf].quantity for shelf in self.pipelines.shelves], np.int64)

    def prices(self) -> np.ndarray:
        """NaN where there is none."""
        return np.array(
            [self.plan.items[self.plan.shelves[shelf].item].price for shelf in self.pipelines.shelves], float
        )

    def idle_stock(self) -> list[Store]:
        """What the model holds where nothing asks for it."""
        used = set(self.pipelines.shelves)
        held = enumerate(zip(self.plan.stores, self.plan.shelves, strict=False))
        return [store for n, (store, shelf) in held if (store.quantity or shelf.in_repair) and n not in used]

    def require_prices(self) -> None:
        """Refuses a network in which something worth stocking has no price."""
        findings, model = Findings(), self.model
        for shelf in np.array(self.pipelines.shelves)[~(self.prices() > 0)]:
            item = self.plan.stores[shelf].item
            message = (
                f"{quoted(item)} needs a price above zero, or there is no end to what is worth stocking. Give one."
            )
            findings.error(message, model.source("items"), model.item(item).row, "price")
        findings.raise_errors()

    def with_units_per_base(self, count: int) -> "Network":
        """At the same total demand."""
        duty = {(units.site, units.item): 0.0 for units in self.plan.units}
        for units in self.plan.units:
            duty[units.site, units.item] += units.count * units.duty / count
        first = self.plan.units[0]
        units_now = tuple(replace(first, site=site, item=item, count=count, duty=d) for (site, item), d in duty.items())
        return replace(self, plan=replace(self.plan, units=units_now))

    def simulated(
        self, stock: np.ndarray, runner: Runner, seed: int, label: str = "Simulating"
    ) -> tuple[NetworkRecords, str]:
        """The closed loop with this stock, and the engine that ran it."""
        stores = list(self.plan.stores)
        for shelf, quantity in zip(self.pipelines.shelves, stock.tolist(), strict=True):
            stores[shelf] = replace(stores[shelf], quantity=quantity)
        plan = replace(self.plan, stores=tuple(stores))
        choice = choose_engine("auto", self.model, (), beyond_array(plan))
        plan, replications = simulation.sized(
            plan, flows(plan, operated=True) if plan.operating_rules else self.flows, choice.engine, None, None, None
        )
        return runner.run(NetworkJob(plan, choice, seed), replications, label), choice.engine


def prepare(model: Model) -> tuple[Network, Remarks]:
    """The network as it is at the start, with a warning of what the formulas leave out."""
    plan, remarks = plan_network(model, None)
    units = tuple(units for units in plan.units if units.born <= 0)
    items = tuple(replace(item, obsolete_at=math.inf) for item in plan.items)
    steady = replace(plan, units=units, items=items, schedule=())
    if not steady.failure_rate:
        raise ModelError(
            "No unit that can fail is in service at the start. Add it to the fleet table, or set start later."
        )
    shelf_flows = flows(steady)
    longest = int(np.argmax(means := bare_pipelines(shelf_flows)))
    if means[longest] > limits.PIPELINE:
        raise ModelError(
            f"The pipeline of {steady.shelf_name(longest)} holds {means[longest]:.3g} items, past the limit of"
            f" {limits.PIPELINE:,}. Check its life and its repair times, and their units."
        )
    warnings = (*remarks.warnings, *simulation.overloads(steady, shelf_flows), *_left_out(plan, shelf_flows))
    return Network(model, steady, shelf_flows), replace(remarks, warnings=warnings)


def _left_out(plan: NetworkPlan, shelf_flows: list[Flow]) -> list[str]:
    bought = [plan.items[shelf.item] for shelf, flow in zip(plan.shelves, shelf_flows, strict=True) if flow.bought]
    obsolete = some_of((item.name for item in bought if item.obsolete_at < math.inf), 3)
    untimed = some_of((item.name for item in bought if item.lead_time is None), 3)
    channels = some_of(site.name for site in plan.sites if site.channels)
    stock_events = plan.inspections or any(store.degrades_every or store.loss_per_year for store in plan.stores)
    rules = plan.operating_rules
    omissions = {
        f"the limit on repair channels ({channels})": channels,
        f"wear-out, taking lives at their means ({some_of(plan.with_memory, 3)})": plan.with_memory,
        "lateral supply": plan.settings.policy.lateral_supply,
        f"obsolescence, as if {obsolete} could still be bought": obsolete,
        "degradation, inspections and losses of stock": stock_events,
        "the schedule, and units fielded after the start": plan.schedule,
        f"how the fleet is operated ({', '.join(rules)})": rules,
        "added event types": plan.settings.events,
    }
    left_out = [words for words, present in omissions.items() if present]
    said = [f"The formulas leave out {'; '.join(left_out)}. `sustainsim simulate` has all of that."] if left_out else []
    return said + ([f"Without a lead_time, these are taken to be re-bought at once: {untimed}."] if untimed else [])
