"""Closed-loop replications as a job for the runner."""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial

from sustainsim.engines.records.network import NetworkBatch, NetworkRecords, condense, pipeline_bins
from sustainsim.engines.runner.choice import Choice, EngineJob, check_limits
from sustainsim.plans.network import NetworkPlan


def beyond_array(plan: NetworkPlan) -> list[str]:
    """The features of this plan that only the SimPy engine has. There are none: only event types need it."""
    return []


def can_be_counted(plan: NetworkPlan) -> bool:
    """Whether it is the plain closed loop with exponential lives, whose items need no identity and no age."""
    lru_shelves = [shelf for shelf in plan.shelves if shelf.item in plan.lrus]
    return not (
        plan.with_memory
        or plan.operating_rules
        or len(plan.stores) > len(plan.shelves)
        or any(action.action in ("field", "retire", "refresh") for action in plan.schedule)
        or any(shelf.repair_cost for shelf in plan.shelves)
        or (plan.settings.costs.replacement.mean and not all(shelf.flat_cost for shelf in lru_shelves))
    )


class NetworkJob(EngineJob):
    def __init__(self, plan: NetworkPlan, choice: Choice, seed: int, traced: bool = False) -> None:
        super().__init__(choice, seed, traced)
        self.plan, self.bins = plan, pipeline_bins(plan)
        self.counts_items = choice.engine == "array" and can_be_counted(plan)

        @cache
        def sockets_in(item: int) -> int:
            return sum(socket.quantity * (1 + sockets_in(socket.item)) for socket in plan.items[item].sockets)

        failures: dict[str, float] = defaultdict(float)
        for units in plan.units:
            hours = plan.horizon - (units.born if plan.with_memory and not plan.steady else 0.0)
            for mode in plan.modes[units.item].below:
                failures[plan.items[mode.item].name] += units.count * units.duty * mode.rate * hours
        count = sum(units.count for units in plan.units)
        sockets = count if self.counts_items else sum(units.count * sockets_in(units.item) for units in plan.units)
        check_limits(plan, choice.engine, count, sockets, failures)
        cells = len(plan.period_ends) * len(plan.stores) + 25 * len(plan.shelves) + int(self.bins[-1])
        work = (200_000 if self.releases_gil else 5_000) // (sum(failures.values()) + sockets + 1)
        self.batch_size = int(max(1, min(50, work, 1_000_000 // cells)))

    def make_engine(self) -> Callable[[range], NetworkBatch]:
        if self.counts_items:
            from sustainsim.engines.array.network.driver import NetworkKernel

            return NetworkKernel(self.plan, self.seed, self.bins, self.traced)
        if self.releases_gil:
            from sustainsim.engines.array.tracked.driver import TrackingKernel

            return TrackingKernel(self.plan, self.seed, self.bins, self.traced)
        from sustainsim.engines.process.network.history import run_histories

        return partial(run_histories, self.plan, self.seed, self.bins, traced=self.traced, events=self.choice.events)

    def __call__(self, replications: range) -> NetworkRecords:
        return condense(self.engine(replications), self.plan, self.seed)
