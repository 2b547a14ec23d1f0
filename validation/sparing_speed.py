"""Optimises 1,000 LRUs with 4 SRUs each over a depot and 20 bases, and a quarter of that, as whole processes."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from validation.common import MODELS, Figure, at_most, command, draw_time, reported


def write_model(folder: Path, lrus: int) -> float:
    """Returns a budget that gives a middling availability."""
    rng, bases = np.random.default_rng(1), [f"Base {n}" for n in range(1, 21)]
    items, bom = [], []
    for lru in (f"LRU {n}" for n in range(lrus)):
        price = round(rng.lognormal(9.5, 0.8))
        items.append({"item": lru, "price": price})
        bom.append({"parent": "Aircraft", "item": lru, "life": f"exponential(mean={rng.lognormal(2.5, 0.9):.3g} y)"})
        for n, share in enumerate(0.9 * rng.dirichlet([3] * 4)):
            items.append({"item": f"{lru}-{n}", "price": round(price * rng.uniform(0.05, 0.25))})
            bom.append({"parent": lru, "item": f"{lru}-{n}", "share": round(share, 4)})
    tables = {
        "items": pd.DataFrame(items).assign(status="available"),
        "bom": bom,
        "fleet": {"site": bases, "item": "Aircraft", "quantity": rng.integers(8, 25, 20)},
        "sites": {"site": ["Depot", *bases], "supplier": [None] + ["Depot"] * 20, "resupply_time": "10 d"},
        "repair": {"site": ["Depot", "*"], "item": "*", "fraction": [1, 0.5], "time": ["40 d", "5 d"]},
    }
    folder.mkdir()
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    return 400_000 * lrus


def figures() -> Iterator[Figure]:
    command("spares", MODELS / "two-indenture", "--budget", 5000)
    with tempfile.TemporaryDirectory() as folder:
        quarter, whole = (
            command("spares", Path(folder, str(n)), "--budget", write_model(Path(folder, str(n)), n), "--json")
            for n in (250, 1000)
        )
        target = command("spares", Path(folder, "1000"), "--availability", 0.9, "--json")
    yield reported("1,000 LRUs to a budget: availability", round(whole.result["availability"], 3))
    for name, run in (("a budget", whole), ("90% availability", target)):
        yield at_most(f"1,000 LRUs to {name} (s)", 60, run.seconds)
        yield reported("  over the draw time", round(run.seconds / draw_time(), 2))
        yield at_most("  peak memory (MB)", 2048, run.megabytes)
    yield at_most("Time for 1,000 LRUs over that for 250", 4.8, whole.seconds / quarter.seconds)
