"""A real Dask cluster on loopback, and Ctrl-C."""

import json
import os
import signal
import subprocess
import sys

import pytest
from distributed import Client, LocalCluster

import sustainsim as ss
from tests.builders import MODELS, cli
from tests.builders.events import Broker
from tests.builders.fleets import generated_fleet
from tests.builders.networks import generated_network
from tests.builders.small_models import one_year

RUNS = {
    "eom": lambda **how: ss.eom(generated_fleet(1, events=True), histories=700, **how),
    "eom with an added event": lambda **how: ss.eom(generated_fleet(1), histories=60, events=[Broker()], **how),
    "refresh": lambda **how: ss.refresh(generated_fleet(1), histories=300, **how),
    "simulate": lambda **how: ss.simulate(generated_network(1), replications=200, **how),
    "buy": lambda **how: ss.buy(one_year("fleet"), histories=200, **how),
    "frost": lambda **how: ss.frost(ss.example("radar-upgrade"), histories=100, **how),
}


def test_one_worker_two_workers_and_a_cluster_agree_also_when_a_worker_dies():
    expected = {name: run(workers=1).to_dict() for name, run in RUNS.items()}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        for name, run in RUNS.items():
            assert run(workers=2).to_dict() == run(client=client).to_dict() == expected[name], name
        command = ("eom", MODELS / "two-cards", "--json")
        assert json.loads(cli(*command, "--scheduler", cluster.scheduler_address).stdout) == json.loads(
            cli(*command).stdout
        )
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(label, done, total):
            if done and victims:
                os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))

        long = {"histories": 400, "engine": "simpy"}
        assert (
            ss.eom(generated_fleet(1), **long, client=client, progress=kill_one).to_dict()
            == ss.eom(generated_fleet(1), **long, workers=1).to_dict()
        )
        assert not victims


INTERRUPTED = """
import signal, sys, threading, sustainsim as ss
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
def progress(label, done, total):
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start() if done == 0 else None
model = ss.example("two-echelon")
ss.simulate(model, years=1, replications=1, engine=sys.argv[1])
try:
    ss.simulate(model, years=sys.argv[2], replications=5000, engine=sys.argv[1], workers=2, progress=progress)
except KeyboardInterrupt:
    print("stopped")
"""


@pytest.mark.parametrize(("engine", "years"), [("array", "100000"), ("simpy", "5000")])
def test_ctrl_c_ends_a_run_that_would_take_hours(engine, years):
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED, engine, years], capture_output=True, text=True, timeout=200
    )
    assert done.stdout == "stopped\n", done.stderr
