"""The process that runs studies. It stays warm between them, and killing it is how a run is cancelled."""

import logging
import multiprocessing
import os
import signal
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from typing import Any

from sustainsim.app import tasks
from sustainsim.core.problems import ModelError
from sustainsim.engines.runner.batches import Progress

_SPAWN = multiprocessing.get_context("spawn")


class Cancelled(Exception):
    """The user stopped the run."""


class Worker:
    """Runs one task at a time."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: BaseProcess | None = None
        self._compiler: BaseProcess | None = None
        self._pipe: Any = None
        self._cancelled = self._closed = False

    def start(self) -> None:
        """Starts a process, unless one is alive."""
        with self._lock:
            if self._closed or (self._process is not None and self._process.is_alive()):
                return
            self._pipe, theirs = _SPAWN.Pipe()
            with theirs:
                self._process = _SPAWN.Process(target=_serve, args=[theirs], name="sustainsim worker")
                self._process.start()

    def compile_in_background(self) -> None:
        """In a process of its own, so that it holds up no run, and a cancel does not undo it."""
        self._compiler = _SPAWN.Process(target=_compile, name="sustainsim compiler")
        self._compiler.start()

    def run(self, task: Callable[..., Any], arguments: tuple[Any, ...], progress: Progress) -> Any:
        """Blocks until the task is done. Raises ``Cancelled``, or ModelError with what went wrong."""
        self.start()
        try:
            if not self._cancelled:
                self._pipe.send((task, arguments))
                while (message := self._pipe.recv())[0] == "progress":
                    progress(*message[1])
        except (EOFError, OSError):
            message = "died", None
        if self._cancelled or message[0] == "died":
            _end(self._process)
            self.start()
        if self._cancelled:
            raise Cancelled
        if message[0] == "done":
            return message[1]
        raise ModelError(
            message[1]
            or "The study's process ended before it was done, perhaps for want of memory. Your model is as you left"
            " it. Try again, or with fewer histories."
        )

    def make_ready(self) -> None:
        """Call this before ``run``, from the thread that may cancel."""
        self._cancelled = False

    def cancel(self) -> None:
        """Makes ``run`` raise ``Cancelled`` at once."""
        self._cancelled = True
        if self._process is not None:
            self._process.kill()

    def close(self) -> None:
        """Ends both processes for good."""
        self._closed = True
        for process in (self._process, self._compiler):
            _end(process)


def _end(process: BaseProcess | None) -> None:
    if process is not None:
        process.kill()
        process.join()


def _follow_parent() -> None:
    """Leaves Ctrl-C to the server, and ends when that does, however it dies."""

    def wait() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=wait, daemon=True).start()


class _Relay(logging.Handler):
    """What the terminal would be told, such as that a kernel is compiling, is shown as progress."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress

    def emit(self, record: logging.LogRecord) -> None:
        self._progress(record.getMessage(), 0, 0)


def _serve(pipe: Connection) -> None:
    _follow_parent()
    sending = threading.Lock()

    def progress(label: str, done: int, total: int) -> None:
        with sending:
            pipe.send(("progress", (label, done, total)))

    tasks.import_studies()
    logging.getLogger("sustainsim").addHandler(_Relay(progress))
    with suppress(EOFError, OSError):
        while True:
            task, arguments = pipe.recv()
            outcome = _attempt(partial(task, *arguments, progress))
            with sending:
                pipe.send(outcome)


def _attempt(task: Callable[[], Any]) -> tuple[str, Any]:
    try:
        return "done", task()
    except ModelError as error:
        return "refused", error.problems
    except MemoryError:
        return "refused", "Out of memory. Use fewer histories, or study a part of the model."
    except Exception as error:
        traceback.print_exc()
        return "refused", f"sustainsim has a fault ({error!r}). The window in which you started it has the details."


def _compile() -> None:
    _follow_parent()
    if hasattr(os, "nice"):
        os.nice(15)
    logging.getLogger("sustainsim").setLevel(logging.ERROR)
    tasks.compile_kernels()
