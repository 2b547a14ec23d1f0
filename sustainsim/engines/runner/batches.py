"""Runs a job in batches. Batches depend only on the job and are joined in order, so workers change nothing."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, quoted
from sustainsim.engines.records.totals import Joiner

Progress = Callable[[str, int, int], None]
SECONDS_WORTH_PROCESSES = 3.0


class Job:
    """Makes the records of a range of replications. It must be picklable."""

    batch_size: int = 1
    releases_gil: bool = False

    def __call__(self, replications: range) -> Any:
        raise NotImplementedError

    def prepare(self) -> None:
        """Work to do once, where Ctrl-C can reach it, before threads share the job."""

    def cancel(self) -> None:
        """Asks batches that are running in other threads to return early."""


def whole_number(value: object, name: str, least: int = 1, most: float = limits.HISTORIES) -> int:
    """The argument as an int. Anything else, or a number out of range, is refused by name."""
    if not isinstance(value, Integral) or not least <= int(value) <= most:
        raise ModelError(f"{name} is {quoted(value)}. Give a whole number from {least} to the limit of {most:,}.")
    return int(value)


@dataclass(frozen=True)
class Runner:
    """Where batches run: on this machine's ``workers``, or on the cluster of a Dask ``client``."""

    workers: int | None = None
    progress: Progress | None = None
    client: Any = None  # of a Dask cluster

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number(self.workers, "workers", most=1024)

    @property
    def threads(self) -> int:
        """How many cores of this machine to use."""
        return self.workers or _cores()

    def run(self, job: Job, count: int, label: str) -> Any:
        """The joined records of the first ``count`` replications. ``label`` names them in the progress bar."""
        joiner = Joiner()
        self.extend(joiner, job, range(count), label)
        return joiner.joined()

    def extend(self, joiner: Joiner, job: Job, replications: range, label: str) -> None:
        """Adds the records of more replications to ``joiner``."""
        batches = [replications[n : n + job.batch_size] for n in range(0, len(replications), job.batch_size)]
        report = self.progress or (lambda label, done, total: None)
        report(label, replications.start, replications.stop)
        with closing(self._records(job, batches)) as records:  # type: ignore[type-var]
            for batch, record in zip(batches, records, strict=True):
                joiner.add(record)
                report(label, batch.stop, replications.stop)

    def _records(self, job: Job, batches: list[range]) -> Iterator[Any]:
        if self.client is not None:
            from sustainsim.engines.runner.cluster import on_cluster

            return on_cluster(self.client, job, batches)
        workers = min(self.threads, len(batches))
        job.prepare()
        if job.releases_gil:
            return _in_threads(job, batches, max(workers, 1))
        return _in_processes(job, batches, workers, eager=self.workers is not None)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _result(future: Future[Any]) -> Any:
    # An endless wait would hold off Ctrl-C on Windows.
    while not wait([future], timeout=0.2).done:
        pass
    return future.result()


def _in_order(executor: Executor, job: Job, batches: list[range], workers: int) -> Iterator[Any]:
    """Keeps few batches under way, so that memory does not grow with their number."""
    running: deque[Future[Any]] = deque()
    for batch in batches:
        running.append(executor.submit(job, batch))
        if len(running) > 2 * workers:
            yield _result(running.popleft())
    while running:
        yield _result(running.popleft())


def _in_threads(job: Job, batches: list[range], workers: int) -> Iterator[Any]:
    executor = ThreadPoolExecutor(workers)
    try:
        yield from _in_order(executor, job, batches, workers)
    except BaseException:
        job.cancel()
        raise
    finally:
        executor.shutdown(wait=False, cancel_futures=True)


def _in_processes(job: Job, batches: list[range], workers: int, eager: bool) -> Iterator[Any]:
    """Unless workers were asked for, starts processes only once the work has proved long enough."""
    done, began = 0, time.monotonic()
    while done < len(batches):
        remaining = (time.monotonic() - began) / max(done, 1) * (len(batches) - done)
        if workers > 1 and (eager or remaining > SECONDS_WORTH_PROCESSES):
            break
        yield job(batches[done])
        done += 1
    else:
        return
    # loky needs no __main__ guard in the user's script, and can send event types defined in a notebook.
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(workers, initializer=_leave_interrupts_to_parent)
    try:
        yield from _in_order(executor, job, batches[done:], workers)
    finally:
        executor.shutdown(kill_workers=True)


def _leave_interrupts_to_parent() -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)
