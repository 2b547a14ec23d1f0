"""How soon a large BOM is read, and how soon Ctrl-C stops each study."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import sustainsim as ss
from validation import floors
from validation.common import MODELS, Figure, at_most, command, reported, sized

LONG_RUNS = [
    "eom legacy-system --histories 100000",
    "eom legacy-system --engine simpy",
    "refresh legacy-system",
    "simulate two-echelon --years 100000",
    "simulate two-echelon --years 5000 --engine simpy",
    "spares helicopters --availability 85% --each-site --from 2028 --to 2028.5",
    "buy product-line",
    "frost radar-upgrade --histories 300000",
]
COMPILING_RUNS = [
    "eom two-cards",
    "simulate two-echelon",
    "spares two-indenture --budget 5000",
    "buy final-order",
    "frost radar-upgrade --histories 2",
]
MOMENTS = range(3, sized(10, 28), 3)  # seconds into a first run


def _seconds(call) -> float:
    began = time.perf_counter()
    call()
    return time.perf_counter() - began


def _loading() -> Iterator[Figure]:
    bom = pd.DataFrame(
        {"parent": f"Card {n // 100}", "item": f"P-{n * 7919 % 20_011}", "quantity": 1 + n % 4} for n in range(200_000)
    )
    with tempfile.TemporaryDirectory() as scratch:
        folder, workbook = Path(scratch, "model"), Path(scratch, "model.xlsx")
        for path in (folder, workbook):
            ss.save(ss.Model(bom=bom), path)
        # Taking turns, and the best of several, keeps other work on the machine out of the ratio.
        turns = [
            (_seconds(lambda: ss.load(workbook)), _seconds(lambda: pd.read_excel(workbook, "bom", engine="calamine")))
            for _ in range(sized(3, 5))
        ]
        ours, plain = map(min, zip(*turns, strict=True))
        yield reported("A BOM of 200,000 rows in a workbook: read and checked in (s)", round(ours, 1))
        what = "  over the time that pandas, with calamine, needs only to read it"
        yield floors.usage(what, ours / plain, recorded=2.1, target=3)
        ours = min(_seconds(lambda: ss.load(folder)) for _ in range(3))
        yield floors.seconds("A BOM of 200,000 rows in a folder: read and checked in (s)", ours, 1.4, target=5)


def _seconds_to_stop(run: str, after: float, **environment: str) -> float:
    study, model, *options = run.split()
    with tempfile.TemporaryFile("w+") as messages:
        # A shell starts background jobs with Ctrl-C ignored, and children inherit that.
        process = subprocess.Popen(
            [sys.executable, "-m", "sustainsim", study, MODELS / model, *options],
            stdout=subprocess.DEVNULL,
            stderr=messages,
            env=os.environ | environment,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        time.sleep(after)
        process.send_signal(signal.SIGINT)
        seconds = _seconds(process.wait)
        messages.seek(0)
        said = messages.read()
    clean = process.returncode == 130 and said.endswith("Stopped.\n") and "Traceback" not in said
    return seconds if clean else float("inf")


def _stopping() -> Iterator[Figure]:
    """A stop waits for a timer and not for the processor, so its target is also its floor."""
    for study, model, *options in map(str.split, COMPILING_RUNS):
        command(study, MODELS / model, *options)
    for run in LONG_RUNS:
        yield at_most(f"Ctrl-C stops {run} in (s)", 2, _seconds_to_stop(run, 8 if "simpy" in run else 2.5))
    with tempfile.TemporaryDirectory() as caches:
        stops = [_seconds_to_stop(LONG_RUNS[0], n, NUMBA_CACHE_DIR=f"{caches}/{n}") for n in MOMENTS]
    yield at_most(f"Ctrl-C stops a first run, at the worst of {len(stops)} moments, in (s)", 2, max(stops))


def figures() -> Iterator[Figure]:
    yield from _loading()
    yield from _stopping()
