"""`plan` and `buy` on the signalling system, on one ten times its size, and `plan` on the legacy system."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from validation import floors
from validation.common import MODELS, Figure, at_least, command, draw_time
from validation.plan_holds import signalling

# The target over the draw time. Then, recorded: that ratio and the megabytes, and both at ten times the size.
STUDIES = {"buy": (0.5, 0.19, 331, 4.2, 544), "plan": (2, 0.74, 396, 8.2, 1149)}


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as home:
        large = signalling(Path(home) / "large", scale=10)
        for study, (target, ratio, megabytes, tenfold_ratio, tenfold_megabytes) in STUDIES.items():
            command(study, MODELS / "signalling", "--histories", 10)
            usual, tenfold = command(study, MODELS / "signalling"), command(study, large)
            what = f"`{study}` on signalling"
            yield floors.usage(f"{what}, over the draw time", usual.seconds / draw_time(), ratio, target)
            yield floors.usage("  peak memory (MB)", usual.megabytes, megabytes, target=1024)
            growth = tenfold.seconds / usual.seconds
            yield floors.usage("  ten times the size, over that time", growth, tenfold_ratio, target=15)
            yield floors.usage("  its peak memory (MB)", tenfold.megabytes, tenfold_megabytes)
    legacy = command("plan", MODELS / "legacy-system", "--json")
    yield floors.usage("`plan` on legacy-system, over the draw time", legacy.seconds / draw_time(), 7.7, target=20)
    yield floors.usage("  peak memory (MB)", legacy.megabytes, recorded=859, target=4096)
    # The floor is three standard errors of the proof under the aim.
    yield at_least("  the chance that it holds (%)", 90, 100 * legacy.result["confidence"]["mean"], floor=88)
