"""Where a buy gets a fielded fleet's failures from."""

from copy import copy
from functools import cached_property

from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.reliability.sampler import LifeSampler
from sustainsim.resolved.sockets import SocketGroup, socket_groups
from sustainsim.solvers.demand.paths import DemandPaths, Failures

LineName = tuple[str, str]  # the part and its card
_MOST_TRACED = 50  # histories in an engine's batch, since every event of each is kept in memory


class FleetDemand:
    """The demand paths, or with ``on_engine``, the same process from an engine's histories on an endless shelf."""

    def __init__(self, job: FleetJob, on_engine: bool) -> None:
        self.job, self.on_engine = job, on_engine
        self.releases_gil = job.releases_gil or not on_engine
        self.line_numbers = job.resolved.line_numbers  # each line's place in the failures
        self._groups: list[list[SocketGroup]] = [[] for _ in job.resolved.lines]
        if not on_engine:
            for group in socket_groups(job.resolved):
                self._groups[group.line].append(group)

    def only(self, names: list[LineName]) -> "FleetDemand":
        """The same failures, of at least these lines. The demand paths skip the others, which an engine can't."""
        if self.on_engine:
            return self
        fewer = copy(self)
        vars(fewer).pop("_sampler", None)
        fewer.line_numbers = {name: number for number, name in enumerate(dict.fromkeys(names))}
        fewer._groups = [self._groups[self.line_numbers[name]] for name in fewer.line_numbers]
        return fewer

    def typical(self, name: LineName) -> float:
        """About how many failures the demand paths draw for this line in one history."""
        groups = self._groups[self.line_numbers[name]]
        return sum(each.copies * (each.until - each.opens) / (each.life.mean * each.stretch) for each in groups)

    @cached_property
    def _sampler(self) -> DemandPaths:
        groups = [group._replace(line=number) for number, of_line in enumerate(self._groups) for group in of_line]
        lives = LifeSampler((group.life for group in groups), self.job.resolved.horizon)
        return DemandPaths(groups, list(self.line_numbers), lives, self.job.seed)

    @property
    def batch_size(self) -> int:
        """How many histories to ask for at once."""
        return min(_MOST_TRACED, self.job.batch_size) if self.on_engine else self._sampler.batch_size

    def prepare(self) -> None:
        """Compiles or loads the kernel."""
        if self.on_engine:
            self.job.prepare()
        else:
            self.failures(range(1))

    def cancel(self) -> None:
        """Makes an engine's histories that are under way return at once."""
        if self.on_engine:
            self.job.cancel()

    def failures(self, histories: range) -> Failures:
        """The failures of these histories, by line and history."""
        if self.on_engine:
            return Failures.from_traces(self.job.failures(histories), len(self.job.resolved.lines))
        return self._sampler.failures(histories)
