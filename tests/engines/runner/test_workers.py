"""Worker processes and cluster workers that fail, die or lose their parent."""

import os
import signal
import subprocess
import sys
import time
import traceback

import dask
import loky.backend.context
import psutil
import pytest
from distributed import Client, LocalCluster

import sustainsim as ss
from sustainsim.engines.runner import cluster as cluster_module
from sustainsim.engines.runner.batches import Runner
from sustainsim.events import EventType
from tests.builders import MODELS, error_of
from tests.builders.events import FLEET


class Raises(EventType):
    error: type

    def process(self, history, rng):
        raise self.error("prices.csv")


class Dies(EventType):
    """Ends its worker in each history, or with a ``marker`` file, only until that exists."""

    parent: int
    marker: str = ""

    def process(self, history, rng):
        if os.getpid() != self.parent and not os.path.exists(self.marker):
            if self.marker:
                open(self.marker, "w").close()
            os._exit(9)


def run(*events, **how):
    return ss.eom(FLEET, histories=200, events=events, engine="simpy", **how)


def test_the_core_count_follows_a_containers_quota(monkeypatch):
    monkeypatch.setattr(loky.backend.context, "_cpu_count_cgroup", lambda cores: 1)
    assert (Runner().threads, Runner(workers=3).threads) == (1, 3)


def test_the_run_outlives_a_killed_worker(tmp_path, caplog):
    event = Dies(parent=os.getpid(), marker=str(tmp_path / "died"))
    assert run(event, workers=2).to_dict() == run(event, workers=1).to_dict()
    assert "Going on with 1 worker" in caplog.text


def test_workers_that_always_die_are_an_error_with_a_remedy():
    assert "Free some memory" in error_of(run, Dies(parent=os.getpid()), workers=2)


@pytest.fixture
def client():
    own = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "host": "127.0.0.1", "protocol": "tcp"}
    patience = dask.config.set({"distributed.comm.timeouts.connect": "5s"})
    with patience, LocalCluster(**own, dashboard_address=None) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.parametrize("error", [FileNotFoundError, TimeoutError, ConnectionError, KeyError])
def test_an_event_types_own_exception_comes_back_from_a_cluster_as_it_is(error, client):
    with pytest.raises(error, match="prices.csv") as caught:
        run(Raises(error=error), client=client)
    assert ", in process" in "".join(traceback.format_exception(caught.value))


def test_a_lost_scheduler_is_an_error_with_a_remedy(client):
    def close_it(label, done, total):
        if done and client.status == "running":
            client.cluster.sync(client.cluster.scheduler.close)

    message = error_of(ss.eom, FLEET, histories=5000, engine="simpy", client=client, progress=close_it)
    assert "cluster" in message and ("Start it again" in message or "gave up" in message)


def test_a_cluster_without_workers_is_an_error_with_a_remedy(monkeypatch):
    monkeypatch.setattr(cluster_module, "SECONDS_WITHOUT_WORKERS", 0)
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster, Client(cluster) as client:
        assert "has no workers" in error_of(run, client=client)


ENDLESS = """
import os, pathlib, sys, time, sustainsim as ss
from sustainsim.cli import main
from sustainsim.events import EventType

how, folder = sys.argv.pop(1), pathlib.Path(sys.argv.pop(1))

class Endless(EventType):
    def process(self, history, rng):
        (folder / f"{os.getpid()}.pid").touch()
        while True:
            time.sleep(0.01)

eom = ss.eom
ss.eom = lambda model, **options: eom(model, events=[Endless()], workers=2)
main() if how == "command" else ss.eom(ss.load(sys.argv[2]))
"""


def wait_until(condition):
    """The limit only keeps a failure from hanging the tests."""
    for _ in range(2000):
        if condition():
            return True
        time.sleep(0.1)
    return False


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(("how", "end"), [("command", "terminate"), ("command", "kill"), ("script", "terminate")])
def test_workers_end_with_their_parent(how, end, tmp_path):
    line = [sys.executable, "-c", ENDLESS, how, tmp_path, "eom", MODELS / "two-cards", "--out", tmp_path / "out"]
    workers = []
    with (tmp_path / "errors.txt").open("w") as errors, subprocess.Popen(line, stderr=errors) as parent:
        try:
            assert wait_until(lambda: len(list(tmp_path.glob("*.pid"))) == 2 or parent.poll() is not None)
            workers = [psutil.Process(int(file.stem)) for file in tmp_path.glob("*.pid")]
            getattr(parent, end)()
            parent.wait(200)
            assert len(workers) == 2 and wait_until(lambda: all(map(has_ended, workers)))
        finally:
            for process in [parent, *(worker for worker in workers if not has_ended(worker))]:
                process.kill()
    if (how, end) == ("command", "terminate") and sys.platform != "win32":
        assert (parent.returncode, (tmp_path / "errors.txt").read_text()) == (128 + signal.SIGTERM, "Stopped.\n")
    assert not (tmp_path / "out").exists()
