"""Five signalling systems: does the written schedule hold, and what does choosing together save?

Their rates do not drift and their parts may wear out, which makes redesigns worth their cost.
"""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

import sustainsim as ss
from validation import floors
from validation.common import MODELS, TEXTBOOK, Figure, at_least, at_most, near, sized

SEEDS = range(1, 1 + sized(1, 5))
HISTORIES, ANOTHER_SEED = 6000, 99
# By seed: the recorded cost, and the shares saved over only buying and over redesigning first.
RECORDED = {
    1: (3_722_177, 0.56, 0.18),
    2: (3_845_716, 0.62, 0.15),
    3: (3_664_867, 0.56, 0.18),
    4: (3_835_728, 0.55, 0.15),
    5: (3_563_470, 0.51, 0.21),
}
BUDGET_HISTORIES = 1000
# Each budget, with the recorded chance of its plan. The default run has only the first, which has both limits.
BUDGETS = [({"budget": 3e6, "yearly_budget": 4e5}, 0.575), ({"budget": 3e6}, 0.885), ({"yearly_budget": 6e5}, 0.905)]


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
        proof = ss.eom(ss.load(copy, TEXTBOOK), histories=HISTORIES, seed=ANOTHER_SEED)
        return 1 - proof.to_dict()["first_eom"]["probability"]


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


def _saving(over: str, cost_ratio: float, recorded: float) -> Figure:
    """The floor is the saving that is left if the cost rises as far as its own floor."""
    floor = 1 - (1 - recorded) * (1 + floors.COST_SLACK)
    return at_least(f"  saved over {over} (%)", 0, 100 * (1 - cost_ratio), floor=100 * floor)


def each_seed(home: Path) -> Iterator[Figure]:
    for seed in SEEDS:
        model = ss.load(folder := signalling(home / str(seed), seed), TEXTBOOK)
        result = ss.plan(model)
        summary, others = result.to_dict(), result.alternatives.set_index("plan")["cost"]
        cost = summary["cost"]["mean"]
        yield near(f"Seed {seed}: the chance in eom, on another seed (%)", 90, 100 * chance_in_eom(folder, result), 2)
        yield near("  the chance that the plan states (%)", 90, 100 * summary["confidence"]["mean"], 2)
        recorded_cost, over_buying, over_redesigning = RECORDED[seed]
        what = f"  its cost, with {len(result.redesigns)} redesigns and {len(result.buys)} buys"
        yield floors.cost(what, cost, recorded_cost)
        yield _saving("only buying", cost / others["only buying"], over_buying)
        yield _saving("redesigning first", cost / min(redesigning_first(model)), over_redesigning)


def budgets() -> Iterator[Figure]:
    model = ss.load(MODELS / "signalling", TEXTBOOK)
    for options, recorded in sized(BUDGETS[:1], BUDGETS):
        result = ss.plan(model, histories=BUDGET_HISTORIES, **options)
        words = " and ".join(f"{name.replace('_', ' ')} {amount:,.0f}" for name, amount in options.items())
        chance = result.to_dict()["confidence"]["mean"]
        yield floors.share(f"With {words}: the chance", chance, BUDGET_HISTORIES, recorded, BUDGET_HISTORIES)
        if "budget" in options:
            yield at_most("  the outlay", options["budget"], result.actions["cost"].sum())
        if "yearly_budget" in options:
            by_year = result.actions.groupby(result.actions["date"] // 1)["amount"].sum()
            yield at_most("  the most expensive year", options["yearly_budget"], by_year.max())


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as home:
        yield from each_seed(Path(home))
    yield from budgets()
