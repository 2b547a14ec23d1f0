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
from multiprocessing.connection import Connection, wait
from multiprocessing.process import BaseProcess
from typing import Any

from sustainsim.app import tasks
from sustainsim.core.problems import ModelError
from sustainsim.engines.runner.batches import Progress

_SPAWN = multiprocessing.get_context("spawn")
_CANCEL_SECONDS = 0.05  # how soon a cancel is noticed
_DIED = (
    "The study's process ended before it was done, perhaps for want of memory. Your model is as you left it. Try again,"
    " or with fewer histories."
)


class Cancelled(Exception):
    """The user stopped the run."""


class Worker:
    """Runs one task at a time."""

    def __init__(self) -> None:
        self._starting, self._busy = threading.Lock(), threading.Lock()
        self._process: BaseProcess | None = None
        self._compiler: BaseProcess | None = None
        self._pipe: Any = None
        self._closed = False

    def start(self) -> None:
        """Starts a process, unless one is alive."""
        with self._starting:
            if self._closed or (self._process is not None and self._process.is_alive()):
                return
            self._pipe, theirs = _SPAWN.Pipe()
            with theirs:
                process = _SPAWN.Process(target=_serve, args=[theirs], name="sustainsim worker")
                process.start()
            self._process = process

    def compile_in_background(self) -> None:
        """In a process of its own, so that it holds up no run, and a cancel does not undo it."""
        self._compiler = _SPAWN.Process(target=_compile, name="sustainsim compiler")
        self._compiler.start()

    def run(
        self, task: Callable[..., Any], arguments: tuple[Any, ...], progress: Progress, cancelled: threading.Event
    ) -> Any:
        """Blocks until the task is done. Raises ``Cancelled`` once that event is set, or ModelError if it fails."""
        with self._busy:
            try:
                self.start()
                # A large task fills the pipe, and sending it would never end if the process died before it could read.
                self._outcome(progress, cancelled)
                self._pipe.send((task, arguments))
                kind, content = self._outcome(progress, cancelled)
            except Cancelled:
                self._restart()
                raise
            except (EOFError, OSError):
                self._restart()
                raise ModelError(_DIED) from None
            except Exception as error:
                self._restart()
                raise ModelError(_fault(error)) from None
        if kind == "refused":
            raise ModelError(content)
        return content

    def _outcome(self, progress: Progress, cancelled: threading.Event) -> tuple[str, Any]:
        """The next message that is not progress. Raises EOFError if the process has ended."""
        if self._process is None:
            raise EOFError
        while not cancelled.is_set():
            # On Windows we hold a copy of the other end of the pipe until the process has started and taken it. If it
            # dies before that, the pipe never closes, and only the sentinel tells.
            ready = wait([self._pipe, self._process.sentinel], _CANCEL_SECONDS)
            if self._process.sentinel in ready:
                raise EOFError
            if ready:
                kind, content = self._pipe.recv()
                if kind != "progress":
                    return kind, content
                progress(*content)
        raise Cancelled

    def _restart(self) -> None:
        _end(self._process)
        with suppress(OSError):  # the next run tries again, and reports it
            self.start()

    def close(self) -> None:
        """Ends both processes for good."""
        with self._starting:
            self._closed = True
        for process in (self._process, self._compiler):
            _end(process)


def _end(process: BaseProcess | None) -> None:
    if process is not None:
        process.kill()
        process.join()


def _follow_parent() -> None:
    """Leaves Ctrl-C to the server, and ends when that does, however it dies."""

    def follow() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow, daemon=True).start()


class _Relay(logging.Handler):
    """What the terminal would be told, such as that a kernel is compiling, is shown as progress."""

    def __init__(self, progress: Progress) -> None:
        super().__init__()
        self._progress = progress

    def emit(self, record: logging.LogRecord) -> None:
        self._progress(record.getMessage(), 0, 0)


def _serve(pipe: Connection) -> None:
    _follow_parent()
    # After a cancel, loky's tracker frees this process's locks. Its warning about that asks nothing of the user.
    os.environ["PYTHONWARNINGS"] = f"{os.environ.get('PYTHONWARNINGS', '')},ignore:resource_tracker".lstrip(",")
    sending = threading.Lock()

    def progress(label: str, done: int, total: int) -> None:
        with sending:
            pipe.send(("progress", (label, done, total)))

    tasks.import_studies()
    logging.getLogger("sustainsim").addHandler(_Relay(progress))
    with suppress(EOFError, OSError):
        while True:
            with sending:
                pipe.send(("ready", None))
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
        return "refused", _fault(error)


def _fault(error: Exception) -> str:
    traceback.print_exc()
    return f"sustainsim has a fault ({error!r}). The window in which you started it has the details."


def _compile() -> None:
    _follow_parent()
    if hasattr(os, "nice"):
        os.nice(15)
    logging.getLogger("sustainsim").setLevel(logging.ERROR)
    tasks.compile_kernels()
