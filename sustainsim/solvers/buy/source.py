"""Where a buy gets a fielded fleet's failures from."""

from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.solvers.demand.paths import DemandPaths, Failures

_MOST_TRACED = 50  # histories in an engine's batch, since every event of each is kept in memory


class FleetDemand:
    """The demand paths, or with ``on_engine``, the same process from an engine's histories on an endless shelf."""

    def __init__(self, job: FleetJob, on_engine: bool) -> None:
        self.job = job
        self.sampler = None if on_engine else DemandPaths.of(job.resolved, job.seed)
        self.batch_size = self.sampler.batch_size if self.sampler else min(_MOST_TRACED, job.batch_size)
        self.releases_gil = job.releases_gil or not on_engine

    def failures(self, histories: range) -> Failures:
        """The failures of these histories, by line and history."""
        if self.sampler:
            return self.sampler.failures(histories)
        return Failures.from_traces(self.job.failures(histories), len(self.job.resolved.lines))
