"""The operating rules in `spares`: exact cases, targets on generated networks, and a deployment's kit."""

from collections.abc import Iterator
from itertools import count, islice

import pandas as pd

import sustainsim as ss
from validation import floors
from validation.common import MODELS, Figure, at_least, at_most, reported, sized
from validation.sparing_networks import operated_network

NETWORKS = sized(6, 50)
# Recorded, in points: the worst miss of a target, the worst shortfall, and the simulation's standard error.
WORST_MISS, WORST_SHORTFALL, SIMULATION_STDERR = 1.04, 0.11, 0.1
DEPLOYMENT = {"from_": "2028-01-01", "to": "2028-07-01"}


def needs_spares(seed: int) -> bool:
    """Where a network passes its target with no stock at all, no stock can come near it."""
    model, target = operated_network(seed)
    return (
        ss.spares(model.with_table("items", model.table("items").drop(columns="price"))).to_dict()["availability"]
        < target
    )


def misses(seed: int) -> dict[str, float]:
    """In points: an independent simulation's availability less the target, and the formula's less that."""
    model, target = operated_network(seed)
    found = ss.spares(model, availability=target, workers=1)
    stocked = model.with_table("stock", found.stock)
    up = ss.simulate(stocked, replications=20, years=40, seed=7, workers=1).to_dict()["availability"]
    by_formula = found.to_dict().get("correction", {}).get("formula", found.to_dict())["availability"]
    row = {"miss": up["mean"] - target, "formula": by_formula - up["mean"], "stderr": up["stderr"]}
    return {"seed": seed} | {name: 100 * value for name, value in row.items()}


def kit() -> Iterator[Figure]:
    helicopters = ss.load(MODELS / "helicopters")
    found = ss.spares(helicopters, availability=0.85, each_site=True, keep_stock=True, confirm=True, **DEPLOYMENT)
    sites = {site["site"]: site["availability"] for site in found.to_dict()["simulated"]["sites"]}
    aboard = found.additions.query("site == 'Ship'")
    yield floors.cost("helicopters, 85% at each site in the deployment: cost", found.to_dict()["cost"], 2_014_130)
    yield reported(
        "  spares bought, and those for the ship", f"{found.additions.quantity.sum()}, {aboard.quantity.sum()}"
    )
    for site, up in sites.items():
        yield at_least(f"  simulated availability at {site}", 0.84, up)


def figures() -> Iterator[Figure]:
    table = pd.DataFrame(map(misses, islice(filter(needs_spares, count()), NETWORKS)))
    yield reported(
        f"{NETWORKS} networks: the simulation's mean standard error (points)", round(table["stderr"].mean(), 2)
    )
    for column, words, recorded in (
        ("formula", "The formula less the simulation", 0.94),
        ("miss", "The simulation less the target", 0.22),
    ):
        points = table[column]
        yield reported(f"{words}: lowest, highest", f"{points.min():.2f}, {points.max():.2f}")
        yield floors.mean_error(f"{words}: mean size", points, recorded)
    noise = floors.STANDARD_ERRORS * SIMULATION_STDERR
    yield at_most("The worst miss of a target (points)", 1, table["miss"].abs().max(), floor=WORST_MISS + noise)
    yield at_most("The worst shortfall (points)", None, -table["miss"].min(), floor=WORST_SHORTFALL + noise)
    yield from kit()
