"""The product line, of the size of LOTE's industrial study, on 1,000 demand paths."""

from collections.abc import Iterator

import numpy as np

from validation.common import MODELS, Figure, at_most, command, draw_time, reported


def figures() -> Iterator[Figure]:
    command("buy", MODELS / "final-order")
    run = command("buy", MODELS / "product-line", "--json")
    yield reported("Buys", len(run.result["parts"]), "277")
    yield at_most("Optimised and costed in (s)", 30, run.seconds)
    yield reported("  over the draw time", round(run.seconds / draw_time(), 2))
    yield at_most("  peak memory (MB)", 1024, run.megabytes)
    low, high = np.quantile([part["buffer"] for part in run.result["parts"] if part["quantity"]], [0.1, 0.9])
    yield reported("Buffers, 10th to 90th percentile", f"{low:.1%} to {high:.1%}", "1% to 7%")
    habit = command("buy", MODELS / "product-line", "--of-demand", "139%", "--json").result
    for other in (*run.result["alternatives"][1:], habit["alternatives"][0]):
        what, ratio = f"Cost on fresh paths, over that of {other['plan']}", run.result["cost"]["mean"] / other["cost"]
        yield reported(what, round(ratio, 4)) if "sequential" in other["plan"] else at_most(what, 1, ratio)
