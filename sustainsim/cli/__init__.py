"""The terminal. Each command is a thin layer over one function of the Python API."""

import gc
import os
import sys


def main() -> None:
    """Runs the ``sustainsim`` command."""
    # Our own workers use every core, and BLAS threads that spin beside them only slow the run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Importing makes many objects and no garbage. Searching them, then and at exit, would take a third of a short run.
    gc.set_threshold(1_000_000, 10, 10)
    from sustainsim.cli.commands import app
    from sustainsim.cli.interrupts import stop_when_terminated
    from sustainsim.cli.paths import with_home_folder
    from sustainsim.cli.streams import prepare_streams

    prepare_streams()
    stop_when_terminated()
    try:
        app(list(map(with_home_folder, sys.argv[1:])), prog_name="sustainsim", windows_expand_args=False)
    finally:
        gc.freeze()
