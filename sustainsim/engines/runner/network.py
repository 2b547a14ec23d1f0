"""Closed-loop replications as a job for the runner."""

from collections import Counter, defaultdict
from collections.abc import Callable
from functools import cache, partial

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, quoted
from sustainsim.engines.records.network import NetworkBatch, NetworkRecords, condense, pipeline_bins
from sustainsim.engines.runner.choice import Choice, EngineJob, check_limits
from sustainsim.resolved.costs import REPLACEMENT, mean_cost
from sustainsim.resolved.network.entities import ResolvedNetwork


def can_be_counted(resolved: ResolvedNetwork) -> bool:
    """Whether it is the plain closed loop with exponential lives, whose items need no identity and no age."""
    lru_shelves = [shelf for shelf in resolved.shelves if shelf.item in resolved.lrus]
    return not (
        resolved.with_memory
        or resolved.operating_rules
        or len(resolved.stores) > len(resolved.shelves)
        or any(action.action in ("field", "retire", "refresh") for action in resolved.schedule)
        or any(shelf.repair_cost for shelf in resolved.shelves)
        or (mean_cost(resolved.settings.costs, REPLACEMENT) and not all(shelf.flat_cost for shelf in lru_shelves))
    )


def _other_removals(resolved: ResolvedNetwork, engine: str) -> float:
    """The overhauls and false alarms to expect in a history. Refuses so many that it would never end."""
    expected: Counter[tuple[str, str]] = Counter()
    for units in resolved.units:
        unit, hours = resolved.items[units.item], units.count * units.duty * resolved.horizon
        # The age of an LRU at the start follows from replaying its overhauls.
        past = 0.0 if resolved.steady else units.count * units.duty * max(0.0, -units.born)
        expected[unit.name, "overhaul_every"] += round(hours / unit.overhaul_every)
        for socket, removals in zip(unit.sockets, resolved.removals[units.item], strict=True):
            name = resolved.items[socket.item].name
            expected[name, "overhaul_every"] += round(socket.running * removals.overhauls * (hours + past))
            expected[name, "no_fault_found"] += round(socket.running * removals.sound * hours)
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

    def __init__(self, resolved: ResolvedNetwork, choice: Choice, seed: int, traced: bool = False) -> None:
        super().__init__(choice, seed, traced)
        self.resolved, self.bins = resolved, pipeline_bins(resolved)
        self.counts_items = choice.engine == "array" and can_be_counted(resolved)

        @cache
        def sockets_in(item: int) -> int:
            return sum(socket.quantity * (1 + sockets_in(socket.item)) for socket in resolved.items[item].sockets)

        failures: dict[str, float] = defaultdict(float)
        for units in resolved.units:
            hours = resolved.horizon - (units.born if resolved.with_memory and not resolved.steady else 0.0)
            for mode in resolved.modes[units.item].below:
                failures[resolved.items[mode.item].name] += units.count * units.duty * mode.rate * hours
        count = sum(units.count for units in resolved.units)
        sockets = count if self.counts_items else sum(units.count * sockets_in(units.item) for units in resolved.units)
        if self.releases_gil and sockets > limits.SOCKETS["simpy"]:
            raise ModelError(
                f"{sockets:,} sockets are past the limit of {limits.SOCKETS['simpy']:,} for a network whose items are"
                " followed one by one. Study a part of the fleet."
            )
        check_limits(resolved, choice.engine, count, sockets, failures)
        others = _other_removals(resolved, choice.engine)
        cells = len(resolved.period_ends) * len(resolved.stores) + 25 * len(resolved.shelves) + int(self.bins[-1])
        work = (200_000 if self.releases_gil else 5_000) // (sum(failures.values()) + others + sockets + 1)
        self.batch_size = int(max(1, min(50, work, 1_000_000 // cells)))

    def make_engine(self) -> Callable[[range], NetworkBatch]:
        if self.counts_items:
            from sustainsim.engines.array.network.driver import NetworkKernel

            return NetworkKernel(self.resolved, self.seed, self.bins, self.traced)
        if self.releases_gil:
            from sustainsim.engines.array.tracked.driver import TrackingKernel

            return TrackingKernel(self.resolved, self.seed, self.bins, self.traced)
        from sustainsim.engines.process.network.history import run_histories

        return partial(
            run_histories, self.resolved, self.seed, self.bins, traced=self.traced, events=self.choice.events
        )

    def __call__(self, replications: range) -> NetworkRecords:
        return condense(self.engine(replications), self.resolved, self.seed)
