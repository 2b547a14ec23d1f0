"""Closed-loop replications as a job for the runner."""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cache, partial

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, quoted
from sustainsim.engines.records.network import NetworkBatch, NetworkRecords, condense, pipeline_bins
from sustainsim.engines.runner.choice import Choice, EngineJob, check_limits
from sustainsim.plans.network import NetworkPlan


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


def _other_removals(plan: NetworkPlan, engine: str) -> float:
    """The overhauls and false alarms to expect in a history. Refuses so many that it would never end."""
    expected: Counter[tuple[str, str]] = Counter()
    for units in plan.units:
        unit, hours = plan.items[units.item], units.count * units.duty * plan.horizon
        # The age of an LRU at the start follows from replaying its overhauls.
        past = 0.0 if plan.steady else units.count * units.duty * max(0.0, -units.born)
        expected[unit.name, "overhaul_every"] += round(hours / unit.overhaul_every)
        for socket, own in zip(unit.sockets, plan.removals[units.item], strict=True):
            name = plan.items[socket.item].name
            expected[name, "overhaul_every"] += round(socket.running * own.overhauls * (hours + past))
            expected[name, "no_fault_found"] += round(socket.running * own.sound * hours)
    if expected.total() > limits.EVENTS_PER_HISTORY[engine]:
        name, column = expected.most_common(1)[0][0]
        raise ModelError(
            f"A history would have about {expected.total():.2g} overhauls and false alarms, past the {engine} engine's"
            f" limit of {limits.EVENTS_PER_HISTORY[engine]:,} events. Most are of {quoted(name)}: check its {column},"
            " or study a shorter time."
        )
    return expected.total()


class NetworkJob(EngineJob):
    """On the array engine, it takes the kernel that counts items where that will do, since it is the faster."""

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
        if self.releases_gil and sockets > limits.SOCKETS["simpy"]:
            raise ModelError(
                f"{sockets:,} sockets are past the limit of {limits.SOCKETS['simpy']:,} for a network whose items are"
                " followed one by one. Study a part of the fleet."
            )
        check_limits(plan, choice.engine, count, sockets, failures)
        others = _other_removals(plan, choice.engine)
        cells = len(plan.period_ends) * len(plan.stores) + 25 * len(plan.shelves) + int(self.bins[-1])
        work = (200_000 if self.releases_gil else 5_000) // (sum(failures.values()) + others + sockets + 1)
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
