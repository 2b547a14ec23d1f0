"""Five signalling systems: does the written schedule hold, and what does choosing together save?"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import sustainsim as ss
from validation.common import MODELS, Figure, at_least, at_most, near, reported

SEEDS, HISTORIES, ANOTHER_SEED = range(1, 6), 6000, 99


def signalling(folder: Path, seed: int = 1, scale: int = 1) -> Path:
    arguments = ["signalling", folder, "--seed", seed, "--scale", scale]
    subprocess.run([sys.executable, MODELS / "make_fleets.py", *map(str, arguments)], check=True)
    return folder


def chance_in_eom(folder: Path, result: ss.Result) -> float:
    """Through the files, as a user would do it."""
    with tempfile.TemporaryDirectory() as name:
        result.save(Path(name) / "out")
        copy = shutil.copytree(folder, Path(name) / "model")
        shutil.copy(Path(name) / "out" / "schedule.csv", copy)
        return 1 - ss.eom(ss.load(copy), histories=HISTORIES, seed=ANOTHER_SEED).to_dict()["first_eom"]["probability"]


def redesigning_first(model: ss.Model) -> Iterator[float]:
    """The cost of the best buys, once each card's redesign is fixed on its own 95% date, or on its median date."""
    needs = ss.refresh(model, plan=True).plan
    # A redesign that takes a century leaves the search only the buys.
    slow = pd.DataFrame({"item": model.table("fleet")["item"], "refresh_time": "100 y"})
    fixed = model.with_table("items", pd.concat([model.table("items"), slow]))
    for column in ("finish_by_95", "finish_by_50"):
        due = needs.dropna(subset=column)
        schedule = pd.DataFrame({"date": due[column].round(2), "action": "refresh", "item": due["card"]})
        yield ss.plan(fixed.with_table("schedule", schedule), histories=500).to_dict()["cost"]["mean"]


def five_seeds(home: Path) -> Iterator[Figure]:
    for seed in SEEDS:
        model = ss.load(folder := signalling(home / str(seed), seed))
        result = ss.plan(model)
        summary, others = result.to_dict(), result.alternatives.set_index("plan")["cost"]
        cost = summary["cost"]["mean"]
        yield near(f"Seed {seed}: the chance in eom, on another seed (%)", 90, 100 * chance_in_eom(folder, result), 2)
        yield reported("  the chance that the plan states (%)", 100 * summary["confidence"]["mean"])
        yield reported(f"  its cost, with {len(result.redesigns)} redesigns and {len(result.buys)} buys", cost)
        yield at_least("  saved over only buying (%)", 0, 100 * (1 - cost / others["only buying"]))
        yield at_least("  saved over redesigning first (%)", 0, 100 * (1 - cost / min(redesigning_first(model))))


def budgets() -> Iterator[Figure]:
    model = ss.load(MODELS / "signalling")
    for options in ({"budget": 3e6}, {"yearly_budget": 6e5}, {"budget": 3e6, "yearly_budget": 4e5}):
        result = ss.plan(model, histories=1000, **options)
        words = " and ".join(f"{name.replace('_', ' ')} {amount:,.0f}" for name, amount in options.items())
        yield reported(f"With {words}: the chance (%)", 100 * result.to_dict()["confidence"]["mean"])
        if "budget" in options:
            yield at_most("  the outlay", options["budget"], result.actions["cost"].sum())
        if "yearly_budget" in options:
            by_year = result.actions.groupby(result.actions["date"] // 1)["amount"].sum()
            yield at_most("  the dearest year", options["yearly_budget"], by_year.max())


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as home:
        yield from five_seeds(Path(home))
    yield from budgets()
