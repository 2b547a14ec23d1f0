"""Optimises a squadron, a small network, and 1,000 LRUs with 4 SRUs each at 20 bases, as whole processes."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from validation import floors
from validation.common import MODELS, Figure, command, draw_time, median_run, reported

SMALL = MODELS.parent / "tests" / "faults" / "sparing" / "optimiser-slow"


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


def everyday(folder: Path) -> Iterator[Figure]:
    for scale in ("1", "10"):
        script = [sys.executable, MODELS / "make_fleets.py", "squadron", folder / f"squadron-{scale}", "--scale", scale]
        subprocess.run(script, check=True)
    squadron, tenfold, small = (
        median_run("spares", path, "--availability", 0.9, "--json")
        for path in (folder / "squadron-1", folder / "squadron-10", SMALL)
    )
    for name, run, recorded in (("A squadron of 90 items", squadron, 0.38), ("A network of 11 shelves", small, 0.12)):
        yield reported(f"{name}, to 90% (s)", round(run.seconds, 1))
        yield floors.usage(f"{name}: over the draw time", run.seconds / draw_time(), recorded, target=0.3)
    yield floors.usage("Time for 900 items over that for 90", tenfold.seconds / squadron.seconds, 1.5, target=12)


def largest(folder: Path) -> Iterator[Figure]:
    budget = command("spares", folder, "--budget", write_model(folder, 1000), "--json")
    target = command("spares", folder, "--availability", 0.9, "--json")
    yield floors.cost("1,000 LRUs to a budget: EBO", budget.result["ebo"], recorded=36.4)
    for name, run, recorded in (("a budget", budget, 1.02), ("90% availability", target, 1.01)):
        yield reported(f"1,000 LRUs to {name} (s)", round(run.seconds, 1))
        yield floors.usage(f"1,000 LRUs to {name}: over the draw time", run.seconds / draw_time(), recorded, target=1)
        yield floors.usage("  peak memory (MB)", run.megabytes, recorded=528, target=1024)


def figures() -> Iterator[Figure]:
    command("spares", MODELS / "two-indenture", "--budget", 5000)
    with tempfile.TemporaryDirectory() as folder:
        yield from everyday(Path(folder))
        yield from largest(Path(folder, "large"))
