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
    """Ends the process if it outlives a Ctrl-C by the grace time, so put nothing that writes results inside."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed, left = threading.Event(), threading.Event()
    reader, writer = socket.socketpair()  # Windows takes no pipe here
    writer.setblocking(False)

    def watch() -> None:
        while numbers := reader.recv(64):
            if signal.SIGINT in numbers and not pressed.is_set():
                pressed.set()
                timer = threading.Timer(GRACE_SECONDS, lambda: _end_process(silently=left.is_set()))
                timer.daemon = True
                timer.start()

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
        writer.close()
        watcher.join()
        reader.close()
        left.set()
        if pressed.is_set():
            # The compiler's callbacks can swallow the interrupt, or turn it into another error.
            raise KeyboardInterrupt


def _end_process(silently: bool) -> None:
    try:
        if not silently and sys.__stderr__:
            from rich.console import Console

            console = Console(file=sys.__stderr__)
            console.show_cursor()  # the progress bar hid it
            console.out(f"\n{STOPPED}" if console.is_terminal else STOPPED)
    finally:
        os._exit(STOPPED_STATUS)
