"""1,000 histories of 4.5 million sockets as a whole process, against NumPy's time just to draw them."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator

from validation.common import MODELS, Figure, at_most, command, draw_time, median_run, reported, same


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as cache:
        cold = command("eom", MODELS / "two-cards", NUMBA_CACHE_DIR=cache)
    yield at_most("First run, compile included (s)", 50, cold.seconds)
    yield same("The first run says that it is compiling", True, "Compiling" in cold.stderr)
    command("eom", MODELS / "two-cards")
    yield reported("Draw time (s)", round(draw_time(), 2))
    plain = median_run("eom", MODELS / "legacy-system", times=5)
    yield reported("legacy-system, median of 5 runs (s)", round(plain.seconds, 2))
    yield at_most("legacy-system, over the draw time", 0.25, plain.seconds / draw_time())
    yield at_most("legacy-system, peak memory (MB)", 600, plain.megabytes)
    with tempfile.TemporaryDirectory() as folder:
        maker = [sys.executable, MODELS / "make_legacy_system.py", folder, "--scale", "10"]
        subprocess.run(maker, check=True, capture_output=True)
        large = command("eom", folder)
    yield at_most("Ten times the fleet, over the time of legacy-system", 12, large.seconds / plain.seconds)
    yield at_most("Ten times the fleet, peak memory (MB)", 2048, large.megabytes)
    yield at_most("--help, median of 9 runs (s)", 0.3, median_run("--help", times=9).seconds)
