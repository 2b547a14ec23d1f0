"""Where a buy gets a fielded fleet's failures from."""

from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.solvers.demand.paths import DemandPaths, Failures

_MOST_TRACED = 50  # histories in an engine's batch, since every event of each is kept in memory


class FleetDemand:
    """The demand paths, or with ``on_engine``, the same process from an engine's histories on an endless shelf."""

    def __init__(self, job: FleetJob, on_engine: bool) -> None:
        self.job = job
        self._sampler = None if on_engine else DemandPaths.of(job.resolved, job.seed)
        self.batch_size = self._sampler.batch_size if self._sampler else min(_MOST_TRACED, job.batch_size)
        self.releases_gil = job.releases_gil or not on_engine

    def prepare(self) -> None:
        """Compiles or loads the kernel."""
        if self._sampler:
            self._sampler.failures(range(1))
        else:
            self.job.prepare()

    def cancel(self) -> None:
        """Makes an engine's histories that are under way return at once."""
        if not self._sampler:
            self.job.cancel()

    def failures(self, histories: range) -> Failures:
        """The failures of these histories, by line and history."""
        if self._sampler:
            return self._sampler.failures(histories)
        return Failures.from_traces(self.job.failures(histories), len(self.job.resolved.lines))
