"""Runs batches on a Dask cluster. A batch is seeded, so Dask may run it again anywhere if a worker dies."""

import logging
import pickle
import threading
import time
import uuid
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sustainsim.core.problems import ModelError, Problem
from sustainsim.core.version import VERSION

CONNECT_SECONDS = 10
SECONDS_WITHOUT_WORKERS = 60
FETCH_SECONDS = 60  # for a finished batch to cross the network
BATCHES_AHEAD = 4  # for each thread of the cluster

_latest: dict[str, Any] = {}  # on a worker: the job in hand, so that its engine is set up once
_lock = threading.Lock()


@contextmanager
def connected(address: str) -> Iterator[Any]:
    """A client of the scheduler at this address, which is closed afterwards."""
    try:
        from distributed import Client
    except ImportError:
        message = 'this needs Dask, the extra [cluster]. Run: pip install "dask[distributed]"'
        raise ModelError(Problem(message, "--scheduler")) from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        message = f"no scheduler answers at {address} ({error}). Start one with `dask scheduler`, and give its address."
        raise ModelError(Problem(message, "--scheduler")) from None
    try:
        yield client
    finally:
        _close(client)


def _close(client: Any) -> None:
    """Neither raises, which would cost a finished run, nor lets Dask log the traceback of a try to reconnect."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        with suppress(OSError):
            client.close(timeout=1)
    finally:
        log.disabled = was_disabled


def _run_batch(token: str, version: str, packed: bytes, batch: range) -> Any:
    if version != VERSION:
        raise ModelError(f"A worker has sustainsim {VERSION}, and this computer {version}. Install the same on all.")
    with _lock:
        if token not in _latest:
            job = pickle.loads(packed)
            job.prepare()
            _latest.clear()
            _latest[token] = job
        job = _latest[token]
    return job(batch)


def on_cluster(client: Any, job: Any, batches: list[range]) -> Iterator[Any]:
    """The record of each batch, in order."""
    if not hasattr(client, "nthreads"):
        raise ModelError(Problem("this must be a dask.distributed.Client.", "client"))
    import cloudpickle

    token = uuid.uuid4().hex
    pickled = cloudpickle.dumps(job)
    with _reporting_a_lost_cluster(client):
        # A task, because scattered data would be lost with the worker that held it.
        packed = client.submit(bytes, pickled, key=f"sustainsim-job-{token}")
    running: deque[Any] = deque()
    waiting, room = deque(batches), 0
    try:
        while waiting or running:
            with _reporting_a_lost_cluster(client):
                if not running or len(waiting) % 16 == 1:
                    room = BATCHES_AHEAD * max(2, sum(client.nthreads().values()))
                while waiting and len(running) < room:
                    batch = waiting.popleft()
                    key = f"sustainsim-{token}-{batch.start}"
                    running.append(client.submit(_run_batch, token, VERSION, packed, batch, key=key))
                record, error = _record_or_error(client, running.popleft())
            if error is not None:
                raise error
            yield record
    finally:
        # Dask drops the tasks of futures that nobody holds.
        running.clear()


@contextmanager
def _reporting_a_lost_cluster(client: Any) -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.client import CancelledError

    try:
        yield
    except Exception as error:
        # A client that has lost its scheduler raises errors of many types.
        if isinstance(error, OSError) or client.status != "running":
            raise ModelError(f"The connection to the cluster was lost ({error}). Start it again, and rerun.") from None
        if isinstance(error, KilledWorker | CancelledError):
            raise ModelError(f"The cluster gave up on the run ({error}). Check its workers' logs and memory.") from None
        raise


def _record_or_error(client: Any, future: Any) -> tuple[Any, BaseException | None]:
    """A batch's own exception is returned, not raised, as it may be of the same type as one of the connection."""
    from distributed import KilledWorker

    idle_since, told = time.monotonic(), False
    while True:
        with suppress(TimeoutError):
            error = future.exception(timeout=0.5)
            if isinstance(error, KilledWorker):
                raise error
            if error is not None:
                return None, error.with_traceback(future.traceback())
            return future.result(timeout=FETCH_SECONDS), None
        if client.nthreads():
            idle_since = time.monotonic()
        elif time.monotonic() - idle_since > SECONDS_WITHOUT_WORKERS:
            raise ModelError("The cluster has no workers. Start some with `dask worker ADDRESS`.")
        elif not told:
            logging.getLogger("sustainsim").warning("Waiting for a worker to join the cluster.")
            told = True
