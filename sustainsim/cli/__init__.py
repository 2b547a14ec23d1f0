"""The terminal. Each command is a thin layer over one function of the Python API."""

import os


def main() -> None:
    # Our own workers use every core, and BLAS threads that spin beside them only slow the run.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from sustainsim.cli.commands import app

    app(prog_name="sustainsim")
