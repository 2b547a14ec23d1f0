"""Runs a job in batches. Batches depend only on the job and are joined in order, so workers change nothing."""

import logging
import os
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, counted, quoted
from sustainsim.engines.records.totals import Joiner

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

Progress = Callable[[str, int, int], None]
SECONDS_WORTH_PROCESSES = 3.0


class Job:
    """Makes the records of a range of replications. It must be picklable."""

    batch_size: int = 1
    releases_gil: bool = False

    def __call__(self, replications: range) -> Any:
        """The records of these replications."""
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
        workers = min(self.threads, len(batches)) if len(batches) > 1 else 1
        job.prepare()
        if job.releases_gil:
            return _in_threads(job, batches, workers)
        return _in_processes(job, batches, workers, eager=self.workers is not None)


def _cores() -> int:
    """Those that this process may use, which a container's quota can make far fewer than the machine has."""
    from loky import cpu_count

    return cpu_count()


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
    if done < len(batches):
        yield from _despite_lost_workers(job, batches[done:], workers)


def _despite_lost_workers(job: Job, batches: list[range], workers: int) -> Iterator[Any]:
    """A worker is most often killed for want of memory, so what is left is run again on half as many."""
    from loky.process_executor import TerminatedWorkerError

    done = 0
    while done < len(batches):
        try:
            with _worker_processes(workers) as executor:
                for record in _in_order(executor, job, batches[done:], workers):
                    yield record
                    done += 1
        except TerminatedWorkerError:
            if workers == 1:
                raise ModelError(
                    "A worker process was killed or crashed, even when it ran alone. Free some memory, or study a part"
                    " of the model. If you added an event type, run with one worker to see whether it crashes."
                ) from None
            workers //= 2
            logging.getLogger("sustainsim").warning(
                "A worker process was killed, perhaps for want of memory. Going on with %s.", counted(workers, "worker")
            )


@contextmanager
def _worker_processes(workers: int) -> Iterator[Executor]:
    from multiprocessing import Pipe

    # loky needs no __main__ guard in the user's script, and can send event types defined in a notebook.
    from loky import ProcessPoolExecutor

    lifeline, our_end = Pipe(duplex=False)
    with lifeline, our_end:
        executor = ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(lifeline,))
        try:
            yield executor
        finally:
            executor.shutdown(kill_workers=True)


def _start_worker(lifeline: "Connection") -> None:
    """Leaves Ctrl-C to the parent, and ends when the parent does. Its end of the pipe closes however it dies."""

    def end_with_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_parent, daemon=True).start()
