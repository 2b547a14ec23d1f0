"""Where a buy gets a fielded fleet's failures from."""

from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.solvers.demand.paths import DemandPaths, Failures


class FleetDemand:
    """The demand paths, or with ``on_engine``, the same process from an engine's histories on an endless shelf."""

    def __init__(self, job: FleetJob, on_engine: bool) -> None:
        self.resolved, self.engine = job.resolved, job.choice.engine
        self._source: FleetJob | DemandPaths = job if on_engine else DemandPaths.of(job.resolved, job.seed)
        self.batch_size = min(50, job.batch_size) if on_engine else self._source.batch_size
        self.releases_gil = job.releases_gil or not on_engine

    def prepare(self) -> None:
        """Compiles or loads the kernel."""
        if isinstance(self._source, FleetJob):
            self._source.prepare()
        else:
            self._source.failures(range(1))

    def cancel(self) -> None:
        """Makes an engine's histories that are under way return at once."""
        if isinstance(self._source, FleetJob):
            self._source.cancel()

    def failures(self, histories: range) -> Failures:
        """By line and history."""
        if isinstance(self._source, FleetJob):
            return Failures.from_traces(self._source.failures(histories), len(self.resolved.lines))
        return self._source.failures(histories)
