"""The operating rules in `spares`: exact cases, targets on generated networks, and a deployment's kit."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
import pandas as pd

import sustainsim as ss
from validation.common import MODELS, Figure, at_least, at_most, reported
from validation.sparing_networks import operated_network

NETWORKS = 50
DEPLOYMENT = {"from_": "2028-01-01", "to": "2028-07-01"}


def needs_spares(seed: int) -> bool:
    """Where a network passes its target with no stock at all, no stock can come near it."""
    model, target = operated_network(seed)
    return ss.spares(model, availability=target, correct="never", workers=1).to_dict()["cost"] > 0


def misses(seed: int) -> dict[str, float]:
    """The simulated availability less the target, in points, with the correction and without."""
    model, target = operated_network(seed)
    row = {"seed": seed, "target": target}
    for correct in ("auto", "never"):
        stock = ss.spares(model, availability=target, correct=correct, workers=1).stock
        found = ss.simulate(model.with_table("stock", stock), precision="1.5%", years=60, seed=7, workers=1)
        up = found.to_dict()["availability"]
        row |= {correct: 100 * (up["mean"] - target), "stderr": 100 * up["stderr"]}
    return row


def kit() -> Iterator[Figure]:
    helicopters = ss.load(MODELS / "helicopters")
    found = ss.spares(helicopters, availability=0.85, each_site=True, keep_stock=True, confirm=True, **DEPLOYMENT)
    sites = {site["site"]: site["availability"] for site in found.to_dict()["simulated"]["sites"]}
    aboard = found.additions.query("site == 'Ship'")
    yield reported("helicopters, 85% at each site in the deployment: cost", found.to_dict()["cost"])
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
    for correct, words in (("never", "By formula alone"), ("auto", "Corrected")):
        miss = table[correct]
        summary = ", ".join(f"{value:.2f}" for value in (miss.abs().mean(), miss.min(), miss.max()))
        yield reported(f"{words}: mean, lowest, highest miss (points)", summary)
        yield reported("  networks within one point", int(np.sum(miss.abs() <= 1)))
    yield at_most("Corrected: the worst miss (points)", 1, table["auto"].abs().max())
    yield from kit()
