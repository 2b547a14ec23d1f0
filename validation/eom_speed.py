"""1,000 histories of 4.5 million sockets as a whole process, against NumPy's time just to draw them."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator

from validation.common import CALCE, MODELS, Figure, at_most, command, draw_time, flags, median_run, reported, same

CASES = {
    "legacy-system": ({}, 0.4),
    "published rules": ({"policy.rules": "published"}, 0.25),
    "published rules, parts new at the start": (CALCE, 0.25),
}


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as cache:
        cold = command("eom", MODELS / "two-cards", NUMBA_CACHE_DIR=cache)
    yield at_most("First run, compile included (s)", 50, cold.seconds)
    yield same("The first run says that it is compiling", True, "Compiling" in cold.stderr)
    command("eom", MODELS / "two-cards")
    yield reported("Draw time (s)", round(draw_time(), 2))
    runs = {}
    for name, (settings, target) in CASES.items():
        runs[name] = run = median_run("eom", MODELS / "legacy-system", *flags(settings), times=5)
        yield reported(f"{name}: median of 5 runs (s)", round(run.seconds, 2))
        yield at_most(f"{name}: over the draw time", target, run.seconds / draw_time())
        yield at_most(f"{name}: peak memory (MB)", 600, run.megabytes)
    plain = runs["legacy-system"]
    with tempfile.TemporaryDirectory() as folder:
        maker = [sys.executable, MODELS / "make_legacy_system.py", folder, "--scale", "10"]
        subprocess.run(maker, check=True, capture_output=True)
        large = command("eom", folder)
    yield at_most("Ten times the fleet, over the time of legacy-system", 12, large.seconds / plain.seconds)
    yield at_most("Ten times the fleet, peak memory (MB)", 2048, large.megabytes)
    yield at_most("--help, median of 9 runs (s)", 0.3, median_run("--help", times=9).seconds)
