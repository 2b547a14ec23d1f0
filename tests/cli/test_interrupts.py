"""Ctrl-C at the command line, when the study can't or won't pass it on."""

import subprocess
import sys

import pytest

from tests.builders import MODELS

COMMAND = """
import concurrent.futures, ctypes, signal, sys, threading, numba, sustainsim
from sustainsim.cli import main

@numba.njit("void(float64)", nogil=True)
def endless(x):
    while x > 0:
        x = x * 0.5 + 1

def press(after):
    threading.Timer(after, signal.raise_signal, [signal.SIGINT]).start()

def in_machine_code(*_, **__):
    press(0.2)
    endless(1.0)

def in_a_worker_thread(*_, **__):
    concurrent.futures.ThreadPoolExecutor().submit(endless, 1.0)
    signal.raise_signal(signal.SIGINT)

def swallowed(*_, **__):
    ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()

def disguised(*_, **__):
    swallowed()
    raise RuntimeError("no compiled object yet")

def leaving_a_broken_object(*_, **__):
    broken = type("Broken", (), {"__del__": lambda self: ctypes.string_at(0)})()
    signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sustainsim.eom = globals()[sys.argv.pop(1)]
main()
"""


@pytest.mark.parametrize(
    "study", ["in_machine_code", "in_a_worker_thread", "swallowed", "disguised", "leaving_a_broken_object"]
)
def test_ctrl_c_ends_the_command_and_writes_nothing(study, tmp_path):
    line = [sys.executable, "-c", COMMAND, study, "eom", MODELS / "two-cards", "--out", tmp_path / "out"]
    done = subprocess.run(line, capture_output=True, text=True, timeout=200)
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "Stopped.\n")
    assert not list(tmp_path.iterdir())
