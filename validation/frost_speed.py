"""500 parts over 20 years with 10,000 futures. Each has every option, and from 1 to 1,000 failures a year."""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import sustainsim as ss
from validation import floors
from validation.common import IS_LONG, MODELS, Figure, at_most, command, draw_time, reported, sized, skipped
from validation.frost_grid import generated_model


def figures() -> Iterator[Figure]:
    command("frost", MODELS / "radar-upgrade", "--histories", 2)
    rng = np.random.default_rng(1)
    with tempfile.TemporaryDirectory() as folder:
        ss.save(generated_model(500, 20, 1000 ** rng.random(500), 0.3, rng), Path(folder, "model"))
        runs = [command("frost", Path(folder, "model"), "--seed", seed, "--json") for seed in sized([1], [1, 2])]
    seconds = max(run.seconds for run in runs)
    yield floors.seconds("The slowest run (s)", seconds, recorded=44, target=60)
    yield reported("  over the draw time", round(seconds / draw_time(), 2))
    yield floors.usage("  peak memory (MB)", max(run.megabytes for run in runs), recorded=545, target=2048)
    if not IS_LONG:
        yield skipped("The cost on a second seed", "only in the long run")
        return
    first, second = (run.result["cost"] for run in runs)
    gap = abs(first["mean"] - second["mean"]) / math.hypot(first["stderr"], second["stderr"])
    yield at_most("Two seeds' costs differ by, in standard errors", 3, gap)
