"""A run ends, whenever it is cancelled and whenever its process dies."""

import multiprocessing
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from sustainsim.app import worker as worker_module
from sustainsim.app.answers import Request
from sustainsim.app.draft import Draft
from sustainsim.app.files import Opened
from sustainsim.app.tab import Tab
from sustainsim.app.worker import Cancelled, Worker
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import ModelError

PATIENCE = 300  # seconds, after which a run counts as hung
LARGER_THAN_A_PIPE = b"x" * 5_000_000


def length(text, progress):
    return len(text)


def endless(progress):
    progress("Under way", 0, 0)
    threading.Event().wait()


def dying(progress):
    os._exit(1)


def unsendable(progress):
    return lambda: None


@pytest.fixture
def worker(monkeypatch):
    """As on Windows while a worker starts, the parent holds the child's end of the pipe, so that it never closes."""
    held, make_pipe = [], worker_module._SPAWN.Pipe

    def leaky_pipe():
        ours, theirs = make_pipe()
        theirs.close = lambda: None
        held.append(theirs)
        return ours, theirs

    monkeypatch.setattr(worker_module._SPAWN, "Pipe", leaky_pipe)
    made = Worker()
    yield made
    made.close()
    for end in held:
        type(end).close(end)


def begun(worker, task, *arguments, progress=lambda *_: None, cancelled=None):
    """The run's future. A pool that is not waited for lets a hung run fail its test."""
    pool = ThreadPoolExecutor(1)
    future = pool.submit(worker.run, task, arguments, progress, cancelled or threading.Event())
    pool.shutdown(wait=False)
    return future


def assert_died(future):
    with pytest.raises(ModelError, match="ended before it was done"):
        future.result(PATIENCE)


def test_a_run_ends_if_it_is_cancelled_or_its_process_dies_as_that_starts(worker, monkeypatch):
    cancelled, start = threading.Event(), worker.start
    with monkeypatch.context() as patch:
        patch.setattr(worker, "start", lambda: (start(), cancelled.set()))
        with pytest.raises(Cancelled):
            begun(worker, length, LARGER_THAN_A_PIPE, cancelled=cancelled).result(PATIENCE)
        patch.setattr(worker, "start", lambda: (start(), worker._process.kill()))
        assert_died(begun(worker, length, LARGER_THAN_A_PIPE))
    worker._process.join()
    assert begun(worker, length, LARGER_THAN_A_PIPE).result(PATIENCE) == len(LARGER_THAN_A_PIPE)


def test_a_run_ends_if_it_is_cancelled_or_its_process_dies_later(worker):
    cancelled = threading.Event()
    with pytest.raises(Cancelled):
        begun(worker, endless, progress=lambda *_: cancelled.set(), cancelled=cancelled).result(PATIENCE)
    assert_died(begun(worker, endless, progress=lambda *_: worker._process.kill()))
    assert_died(begun(worker, dying))
    assert_died(begun(worker, unsendable))
    assert begun(worker, length, "four").result(PATIENCE) == 4


def test_a_process_that_cannot_be_started_is_reported(worker, monkeypatch):
    def refuse(process):
        raise OSError("no memory")

    monkeypatch.setattr(multiprocessing.get_context("spawn").Process, "start", refuse)
    assert_died(begun(worker, length, ""))


def test_cancelling_and_opening_a_model_never_wait_for_the_worker():
    """They are called from the loop that also serves Save. A late answer must not land on the next model."""
    entered, released, threads = threading.Event(), threading.Event(), []

    class Stuck:
        def run(self, *_):
            threads.append(threading.current_thread())
            entered.set()
            released.wait(PATIENCE)
            return "a late answer"

    work, tab = Workspace(worker=Stuck()), Tab()
    work.start(tab, "/answer", Request.of("eom", {}, work.draft))
    assert entered.wait(PATIENCE)
    work.begin(Opened(Draft()))
    assert work.running is None and threads[0].is_alive()
    released.set()
    threads[0].join(PATIENCE)
    assert (tab.answers, work.last_answer) == ({}, None)
