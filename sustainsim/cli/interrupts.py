"""Ctrl-C and SIGTERM, also inside the compiler and long kernels, where Python can't raise KeyboardInterrupt."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOPPED = "Stopped."
GRACE_SECONDS = 1.0


class _Terminated(KeyboardInterrupt):
    """SIGTERM, which batch systems and containers send, is to unwind a command just as Ctrl-C does."""


def stop_when_terminated() -> None:
    """Makes SIGTERM end the workers and remove half-written files, unless it is already handled or ignored."""

    def stop(number: int, frame: object) -> None:
        raise _Terminated

    if threading.current_thread() is threading.main_thread() and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
        signal.signal(signal.SIGTERM, stop)


def exit_status(interrupt: KeyboardInterrupt) -> int:
    """The status that a shell gives to a program ended by the same signal."""
    return 128 + (signal.SIGTERM if isinstance(interrupt, _Terminated) else signal.SIGINT)


@contextmanager
def stopping_promptly() -> Iterator[None]:
    """After either, ends the process when the block is left or the grace time is up. Write no results inside.

    An ordinary exit won't do: the compiler can swallow the interrupt, or crash when its objects are freed after one.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    left = threading.Event()
    reader, writer = socket.socketpair()  # Windows takes no pipe here
    writer.setblocking(False)

    def watch() -> None:
        while numbers := reader.recv(64):
            for number in (signal.SIGINT, signal.SIGTERM):
                if number in numbers:
                    left.wait(GRACE_SECONDS)
                    _end_process(128 + number)

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    before = signal.set_wakeup_fd(writer.fileno())
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if issubclass(lost.exc_type, KeyboardInterrupt) else report(lost)
    try:
        yield
    finally:
        sys.unraisablehook = report
        signal.set_wakeup_fd(before)
        left.set()
        writer.close()
        watcher.join()
        reader.close()


def _end_process(status: int) -> None:
    try:
        if sys.__stderr__:
            from rich.console import Console

            console = Console(file=sys.__stderr__)
            console.show_cursor()  # the progress bar hid it
            console.out(f"\n{STOPPED}" if console.is_terminal else STOPPED)
        if multiprocessing := sys.modules.get("multiprocessing.util"):
            multiprocessing._run_finalizers(0)  # or the workers' semaphores are reported as leaked
    finally:
        os._exit(status)
