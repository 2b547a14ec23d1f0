"""Every method's error in the EBO against our simulation, on generated networks.

The numbers in `finite-fleet` were fitted on seeds from 100,000 up. Those here begin at zero.
"""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import count

import pandas as pd

import sustainsim as ss
from sustainsim.solvers.sparing.arrays import METHODS
from validation import floors
from validation.common import Figure, at_most, reported, sized
from validation.sparing_networks import stocked_network

NETWORKS = sized(60, 300)
# The recorded errors, in percent: the textbook methods' means, the worst of `finite-fleet`, and the simulation's own.
TEXTBOOK_ERRORS = {"metric": 71.9, "mod-metric": 116.3, "vari-metric": 126.7, "t-metric": 79.7}
WORST_ERROR, SIMULATION_STDERR = 5.4, 0.21
# Each kind of network, and the recorded mean error of `finite-fleet` on it.
KINDS = {
    "one-unit bases": ("most_units == 1", 0.8),
    "long resupply": ("long_resupply", 0.6),
    "shared items": ("shared", 0.5),
    "none of those": ("most_units > 1 and not long_resupply and not shared", 0.7),
}


def simulated(seed: int, model: ss.Model) -> tuple[float, float, float]:
    """The availability, the EBO and its standard error."""
    found = ss.simulate(model, replications=8, seed=seed, workers=1).to_dict()
    return found["availability"]["mean"], found["ebo"]["mean"], found["ebo"]["stderr"]


def errors(networks: int) -> pd.DataFrame:
    """Of the first networks whose simulated availability lies from 50 to 99%."""
    rows = []
    for seed in count():
        model, traits = stocked_network(seed)
        if not 0.4 < ss.spares(model).to_dict()["availability"] < 0.997:
            continue
        up, ebo, stderr = simulated(seed, model)
        if 0.5 <= up <= 0.99:
            row = {"seed": seed, "shape": str(traits), "up": up, "noise": stderr / ebo, **asdict(traits)}
            rows.append(row | {name: ss.spares(model, method=name).to_dict()["ebo"] / ebo - 1 for name in METHODS})
        if len(rows) == networks:
            break
    return pd.DataFrame(rows)


def _summary(errors: pd.Series) -> str:
    size = 100 * errors.abs()
    middle = ", ".join(f"{value:.1f}" for value in (size.mean(), size.median(), size.quantile(0.9)))
    return f"{middle}, {100 * errors[size.idxmax()]:+.1f}"


def figures() -> Iterator[Figure]:
    table = errors(NETWORKS)
    noise = round(100 * table["noise"].mean(), 2)
    yield reported(f"{NETWORKS} networks: the simulation's mean standard error (%)", noise)
    for method, recorded in TEXTBOOK_ERRORS.items():
        yield reported(f"{method}: mean, median, 90th percentile, worst (%)", _summary(table[method]))
        size = 100 * table[method].abs()
        yield floors.estimate("  mean error (%)", size.mean(), size.sem(), recorded, rounding=0.05)
    yield reported("finite-fleet: mean, median, 90th percentile, worst (%)", _summary(table["finite-fleet"]))
    for kind, (condition, recorded) in KINDS.items():
        chosen = table.query(condition)["finite-fleet"]
        yield reported(f"  {kind} ({len(chosen)})", _summary(chosen))
        yield floors.mean_error(f"  {kind}: mean error (%)", 100 * chosen, recorded)
    size = 100 * table["finite-fleet"].abs()
    for _, case in table.loc[size.nlargest(3).index].iterrows():
        yield reported(f"  {case['shape']}, {case['up']:.0%} up", f"{case['finite-fleet']:+.1%}")
    yield floors.mean_error("finite-fleet: mean error (%)", size, recorded=0.7, target=1.5)
    floor = WORST_ERROR + floors.STANDARD_ERRORS * SIMULATION_STDERR
    yield at_most("finite-fleet: worst error (%)", 5, size.max(), floor)
