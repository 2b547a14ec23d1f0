"""End of Maintenance histories as a job for the runner."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from sustainsim.engines.records.fleet import Condenser, FleetBatch
from sustainsim.engines.records.ledger import EVENTS
from sustainsim.engines.runner.choice import Choice, EngineJob, check_limits
from sustainsim.resolved.fleet import ResolvedFleet


class FleetJob(EngineJob):
    def __init__(self, resolved: ResolvedFleet, choice: Choice, seed: int, traced: bool = False) -> None:
        super().__init__(choice, seed, traced)
        self.resolved, self.condense = resolved, Condenser(resolved, seed)
        sockets = resolved.socket_count
        check_limits(resolved, choice.engine, resolved.card_count, sockets, _expected_failures(resolved, choice.engine))
        cells = len(resolved.period_ends) * (len(resolved.stores) + len(resolved.cards) + 1) + len(resolved.lines)
        work, most = (100_000_000, 250) if self.releases_gil else (20_000, 25)
        self.batch_size = max(1, min(most, work // (sockets + 1), 1_000_000 // cells))

    def make_engine(self) -> Callable[[range], FleetBatch]:
        if self.choice.engine == "array":
            from sustainsim.engines.array.fleet.driver import FleetKernel

            return FleetKernel(self.resolved, self.seed, self.traced)
        from sustainsim.engines.process.fleet import run_histories

        return partial(run_histories, self.resolved, self.seed, traced=self.traced, events=self.choice.events)

    def failures(self, histories: range) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each history of a traced job: the times and lines of the failures that a spare part served."""
        if self.releases_gil:
            for trace in self.engine.traces(FleetBatch.blank(self.resolved, histories)):
                served = trace["kind"] == EVENTS.index("spare_part")
                yield trace["time"][served], trace["line"][served]
            return
        lines = self.resolved.line_numbers
        for history in histories:
            trace = self.engine(range(history, history + 1)).ledger.trace
            events = [event for _, event in trace if event.kind == "spare_part"]
            yield np.array([e.time for e in events]), np.array([lines[e.item, e.card] for e in events], int)

    def __call__(self, replications: range) -> Any:
        return self.condense(self.engine(replications))


def _expected_failures(resolved: ResolvedFleet, engine: str) -> dict[str, float]:
    """By part: those made good for free, and those that the stock can serve."""
    free: dict[str, float] = defaultdict(float)
    served: dict[str, float] = defaultdict(float)
    stock: Counter[str] = Counter()
    for store in resolved.stores:
        stock[store.item] += store.quantity
    for action in resolved.schedule:
        stock[action.item] += action.quantity * (action.action == "receive")
    other_spares: dict[str, int] = defaultdict(int)
    for cohort, line, life in resolved.failing_lines():
        rate = cohort.count * line.quantity / (life.mean * cohort.stretch)
        if engine == "simpy" or not life.is_exponential:
            free[line.item] += rate * max(0.0, line.obsolete_at - cohort.born)
        free[line.item] += rate * sum(max(0.0, min(s.until, resolved.horizon) - max(s.since, 0.0)) for s in line.sales)
        served[line.item] += rate * (resolved.horizon - max(line.obsolete_at, cohort.born))
        alternates = {resolved.stores[store].item for store in line.stores} - {line.item, ""}
        others = sum(stock[item] for item in (resolved.cards[cohort.card].item, *alternates))
        other_spares[line.item] = max(other_spares[line.item], others)
    return {item: free[item] + min(served[item], stock[item] + stock[""] + other_spares[item]) for item in served}
