"""`plan` and `buy` on the signalling system, on one ten times its size, and `plan` on the legacy system."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from validation.common import MODELS, Figure, at_most, command, draw_time, reported
from validation.plan_holds import signalling


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as home:
        large = signalling(Path(home) / "large", scale=10)
        for study, draw_times in (("buy", 0.5), ("plan", 2)):
            command(study, MODELS / "signalling", "--histories", 10)
            usual, tenfold = command(study, MODELS / "signalling"), command(study, large)
            yield at_most(f"`{study}` on signalling, over the draw time", draw_times, usual.seconds / draw_time())
            yield at_most("  peak memory (MB)", 1024, usual.megabytes)
            yield at_most("  ten times the size, over that time", 15, tenfold.seconds / usual.seconds)
            yield reported("  its peak memory (MB)", round(tenfold.megabytes))
    legacy = command("plan", MODELS / "legacy-system", "--json")
    yield at_most("`plan` on legacy-system, over the draw time", 20, legacy.seconds / draw_time())
    yield at_most("  peak memory (MB)", 4096, legacy.megabytes)
    yield reported("  the chance that it holds (%)", 100 * legacy.result["confidence"]["mean"], "90")
