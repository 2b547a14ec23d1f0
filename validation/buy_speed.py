"""The product line, of the size of LOTE's industrial study, on 1,000 demand paths."""

from collections.abc import Iterator

import numpy as np

from validation import floors
from validation.common import MODELS, Figure, command, draw_time, near, reported

# The recorded cost of the best buys, over that of each alternative.
RECORDED = {"100% of mean demand": 0.996, "139% of mean demand": 0.71, "sequential sizing": 0.999}


def figures() -> Iterator[Figure]:
    command("buy", MODELS / "product-line", "--histories", 10)  # so that no compiling is timed
    run = command("buy", MODELS / "product-line", "--json")
    yield reported("Buys", len(run.result["parts"]), "277")
    yield floors.seconds("Optimised and costed in (s)", run.seconds, recorded=14, target=30)
    yield reported("  over the draw time", round(run.seconds / draw_time(), 2))
    yield floors.usage("  peak memory (MB)", run.megabytes, recorded=404, target=1024)

    buffers = [100 * part["buffer"] for part in run.result["parts"] if part["quantity"]]
    for percentile, recorded in ((10, -0.7), (90, 2.4)):
        what = f"Buffers, {percentile}th percentile (%; LOTE has 1 to 7)"
        yield near(what, recorded, np.percentile(buffers, percentile), within=1)

    habit = command("buy", MODELS / "product-line", "--of-demand", "139%", "--json").result
    for other in (*run.result["alternatives"][1:], habit["alternatives"][0]):
        ratio = run.result["cost"]["mean"] / other["cost"]
        yield floors.cost(
            f"Cost on fresh paths, over that of {other['plan']}", ratio, RECORDED[other["plan"]], target=1
        )
