"""Ctrl-C that also works inside the compiler and long kernels, where Python can't raise KeyboardInterrupt."""

import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

STOPPED, STOPPED_STATUS = "Stopped.", 130
GRACE_SECONDS = 1.0


@contextmanager
def stopping_promptly() -> Iterator[None]:
    """After Ctrl-C, ends the process when the block is left or the grace time is up. Write no results inside.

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
            if signal.SIGINT in numbers:
                left.wait(GRACE_SECONDS)
                _end_process()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    before = signal.set_wakeup_fd(writer.fileno())
    report = sys.unraisablehook
    sys.unraisablehook = lambda lost: None if lost.exc_type is KeyboardInterrupt else report(lost)
    try:
        yield
    finally:
        sys.unraisablehook = report
        signal.set_wakeup_fd(before)
        left.set()
        writer.close()
        watcher.join()
        reader.close()


def _end_process() -> None:
    try:
        if sys.__stderr__:
            from rich.console import Console

            console = Console(file=sys.__stderr__)
            console.show_cursor()  # the progress bar hid it
            console.out(f"\n{STOPPED}" if console.is_terminal else STOPPED)
        if multiprocessing := sys.modules.get("multiprocessing.util"):
            multiprocessing._run_finalizers(0)  # or the workers' semaphores are reported as leaked
    finally:
        os._exit(STOPPED_STATUS)
