"""Simulates a stock: to confirm an answer, or to correct a search."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from sustainsim.engines.records.network import NetworkRecords
from sustainsim.engines.records.totals import Joiner
from sustainsim.engines.runner.batches import Runner
from sustainsim.engines.runner.choice import choose_engine
from sustainsim.engines.runner.network import NetworkJob
from sustainsim.resolved.horizon import fixed_end
from sustainsim.resolved.network.entities import ResolvedNetwork
from sustainsim.resolved.network.flows import flows
from sustainsim.resolved.network.resolver import resolve_network
from sustainsim.solvers.sparing.correction import Trial
from sustainsim.studies.shared.estimates import mean_and_stderr
from sustainsim.studies.simulate import setup as simulation
from sustainsim.studies.spares.setup import Network

STDERR = 0.0015  # wanted in an availability, or less where that is high:
STDERR_SHARE, LEAST_STDERR = 0.03, 1e-12  # this share of the units down, but never zero
FIRST_SHARE = 0.03  # of the removals that `simulate` would run, before the precision is looked at
MOST_LENGTHS = 20  # those removals are counted over at most so many of its runs
FIRST_STEADY_RUNS, FIRST_PERIOD_RUNS, MOST_RUNS = 10, 100, 20_000
LEAST_GROWTH = 1.25  # of the runs, from one look to the next


@dataclass(frozen=True)
class ResolvedPeriod(ResolvedNetwork):
    """A network whose last period of results runs from ``begins`` to its horizon."""

    begins: float = 0.0

    @cached_property
    def period_ends(self) -> np.ndarray:
        """When results over time are taken."""
        return np.array([self.begins, self.horizon] if self.begins else [self.horizon], float)


class Trials:
    """Simulations of the very question that the formulas answer: the steady state, or the period."""

    def __init__(self, network: Network, runner: Runner) -> None:
        self._network, self._runner, self._resolved = network, runner, network.resolved
        if network.slices:
            values = {field.name: getattr(network.resolved, field.name) for field in fields(ResolvedNetwork)}
            self._resolved = ResolvedPeriod(**values, begins=network.slices.begins)
        self._choice = choose_engine("auto", network.model, ())
        self.count = 0

    def _stocked(self, resolved: ResolvedNetwork, stock: np.ndarray, keeps_idle: bool = True) -> ResolvedNetwork:
        chosen = {(store.site, store.item): n for store, n in zip(self._network.stores, stock.tolist(), strict=True)}
        shelves = [
            replace(store, quantity=chosen.get((store.site, store.item), store.quantity if keeps_idle else 0))
            for store in resolved.stores[: len(resolved.shelves)]
        ]
        return replace(resolved, stores=(*shelves, *resolved.stores[len(shelves) :]))

    def in_full(self, stock: np.ndarray, seed: int, label: str = "Simulating") -> Trial:
        """For as long as `simulate` would, and over a period for as long as a search does."""
        if not self._resolved.steady:
            return self.to_precision(stock, seed, True, label)
        resolved, count = self._sized(self._stocked(self._resolved, stock))
        return self._trial(self._runner.run(NetworkJob(resolved, self._choice, seed), count, label))

    def whole_model(self, stock: np.ndarray, keeps_idle: bool, seed: int) -> tuple[ResolvedNetwork, NetworkRecords]:
        """From the model's start to its end, with its schedule and its obsolescence."""
        model = self._network.model
        resolved, count = self._sized(self._stocked(resolve_network(model, fixed_end(model))[0], stock, keeps_idle))
        return resolved, self._runner.run(NetworkJob(resolved, self._choice, seed), count, "Simulating to the end")

    def _sized(self, resolved: ResolvedNetwork) -> tuple[ResolvedNetwork, int]:
        return simulation.sized(resolved, flows(resolved, operated=True), self._choice.engine, None, None, None)

    def to_precision(self, stock: np.ndarray, seed: int, each_site: bool, label: str = "") -> Trial:
        """Until the availability is known well enough, or as many removals have run as in `simulate`."""
        if not label:
            self.count += 1
        resolved = self._stocked(self._resolved, stock)
        count = FIRST_STEADY_RUNS if resolved.steady else FIRST_PERIOD_RUNS
        hours = simulation.FAILURES_WANTED[self._choice.engine] / resolved.removal_rate
        if resolved.steady:
            whole = self._sized(resolved)[0]
            length = max(2 * whole.warm_up, FIRST_SHARE * min(hours, MOST_LENGTHS * whole.horizon) / count)
            resolved = replace(whole, horizon=whole.warm_up + length)
        job, joiner, done = NetworkJob(resolved, self._choice, seed), Joiner(), 0
        most = max(count, min(MOST_RUNS, int(hours / resolved.horizon)))
        while done < count:
            self._runner.extend(joiner, job, range(done, count), label or f"Simulating stock {self.count}")
            trial, done = self._trial(joiner.joined()), count
            needed = math.ceil(done * _shortfall(trial, each_site) ** 2)
            if needed > done:
                count = min(most, max(needed, int(done * LEAST_GROWTH)))
        return trial

    def _trial(self, records: NetworkRecords) -> Trial:
        count, engine = len(records.ebo), self._choice.engine
        if self._resolved.steady:
            down, stderr = records.down_by_site.estimate(count)
            up, up_stderr = mean_and_stderr(records.availability).values()
            ebo = mean_and_stderr(records.ebo)
            hours, by_site = float(records.operations.hours_achieved.mean()), records.ebo_by_site.mean(count)
            return Trial(up, up_stderr, ebo["mean"], ebo["stderr"], hours, 1 - down, stderr, by_site, engine)
        # Each has a row for each period, of which the last is wanted, and a column for each site and then the fleet.
        down, stderr = (table[-1] for table in records.down_by_period.estimate(count))
        holes, holes_stderr = records.ebo_by_period.mean(count)[-1], records.ebo_by_period.stderr(count)[-1]
        hours = records.operations.hours_by_period.estimate(count)[0][-1, -1]
        fleet = 1 - down[-1], stderr[-1], holes[-1], holes_stderr[-1], hours
        return Trial(*map(float, fleet), 1 - down[:-1], stderr[:-1], holes[:-1], engine)  # type: ignore[call-arg, arg-type]


def _shortfall(trial: Trial, each_site: bool) -> float:
    """The standard error over that which is wanted."""
    up, stderr = trial.availability, trial.stderr
    if each_site:
        worst = int(np.nanargmin(trial.availability_by_site))
        up, stderr = trial.availability_by_site[worst], trial.stderr_by_site[worst]
    return stderr / max(LEAST_STDERR, min(STDERR, STDERR_SHARE * (1 - up)))
