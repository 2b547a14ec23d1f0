"""1,000 histories of 4.5 million sockets as a whole process, against NumPy's time just to draw them."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator

from validation import floors
from validation.common import CALCE, MODELS, Figure, command, draw_time, flags, median_run, reported, same, sized

RUNS = sized(3, 5)
# The settings, the target over the draw time, and the recorded ratio and megabytes.
CASES = {
    "legacy-system": ({}, 0.4, 0.56, 356),
    "published rules": ({"policy.rules": "published"}, 0.25, 0.43, 298),
    "published rules, parts new at the start": (CALCE, 0.25, 0.35, 300),
}


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as cache:
        cold = command("eom", MODELS / "two-cards", NUMBA_CACHE_DIR=cache)
    yield floors.seconds("First run, compile included (s)", cold.seconds, recorded=35, target=50)
    yield same("The first run says that it is compiling", True, "Compiling" in cold.stderr)
    command("eom", MODELS / "two-cards")
    yield reported("Draw time (s)", round(draw_time(), 2))
    runs = {}
    for name, (settings, target, ratio, megabytes) in CASES.items():
        runs[name] = run = median_run("eom", MODELS / "legacy-system", *flags(settings), times=RUNS)
        yield reported(f"{name}: median of {RUNS} runs (s)", round(run.seconds, 2))
        yield floors.usage(f"{name}: over the draw time", run.seconds / draw_time(), ratio, target)
        yield floors.usage(f"{name}: peak memory (MB)", run.megabytes, megabytes, target=600)
    plain = runs["legacy-system"]
    with tempfile.TemporaryDirectory() as folder:
        maker = [sys.executable, MODELS / "make_legacy_system.py", folder, "--scale", "10"]
        subprocess.run(maker, check=True, capture_output=True)
        large = command("eom", folder)
    ratio = large.seconds / plain.seconds
    yield floors.usage("Ten times the fleet, over the time of legacy-system", ratio, recorded=5.1, target=12)
    yield floors.usage("Ten times the fleet, peak memory (MB)", large.megabytes, recorded=477, target=2048)
    signalling = median_run("eom", MODELS / "signalling", times=RUNS)
    yield floors.usage("signalling: over the draw time", signalling.seconds / draw_time(), recorded=0.2, target=0.12)
    usage = median_run("--help", times=9)
    yield floors.seconds("--help, median of 9 runs (s)", usage.seconds, recorded=0.11, target=0.3)
