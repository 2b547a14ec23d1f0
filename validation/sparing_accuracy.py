"""Every method's error in the EBO against our simulation, on generated networks."""

from collections.abc import Iterator
from itertools import count

import numpy as np
import pandas as pd

import sustainsim as ss
from sustainsim.solvers.sparing.arrays import METHODS
from validation.common import Figure, at_most, reported

NETWORKS = 120


def generated_network(seed: int) -> tuple[ss.Model, str]:
    """Its stock is a random share, shelf by shelf, of the pipeline that it would have with no stock anywhere."""
    rng = np.random.default_rng(seed)
    echelons, indentures, lrus = (int(rng.integers(1, high + 1)) for high in (3, 3, 10))
    levels = [["Top"]]
    for _ in range(echelons - 1):
        levels.append([f"{above}.{n}" for above in levels[-1] for n in range(rng.integers(1, 4))])
    sites = [
        {
            "site": site,
            "supplier": site.rpartition(".")[0],
            "resupply_time": rng.uniform(2, 15),
            "return_time": rng.uniform(0, 10),
        }
        for level in levels
        for site in level
    ]
    largest = int(np.exp(rng.uniform(0, np.log(25))))
    fleet = [
        {"site": site, "item": "Unit", "quantity": rng.integers((largest + 1) // 2, largest + 1)} for site in levels[-1]
    ]
    mean_life = lrus * np.exp(rng.uniform(np.log(3), np.log(150)))
    bom = [
        {
            "parent": "Unit",
            "item": f"L{n}",
            "quantity": rng.integers(1, 3),
            "life": f"exponential(mean={mean_life * rng.uniform(0.5, 3)})",
        }
        for n in range(lrus)
    ]
    parents = [line["item"] for line in bom]
    for _ in range(indentures - 1):
        lines = [
            {"parent": parent, "item": f"{parent}-{n}", "share": share}
            for parent in parents
            for n, share in enumerate(rng.dirichlet(np.full(rng.integers(1, 4), 3)) * rng.uniform(0.7, 1))
        ]
        bom, parents = bom + lines, [line["item"] for line in lines]
    time = "{}" if rng.random() < 0.5 else "exponential(mean={})"
    repair = [
        {
            "site": site,
            "item": line["item"],
            "fraction": 1 if site == "Top" else rng.uniform(0.1, 0.8),
            "time": time.format(rng.uniform(2, 30 if site == "Top" else 10)),
        }
        for line in bom
        for site in ("Top", "*")
    ]
    model = ss.Model({"time_unit": "d"}, sites=sites, fleet=fleet, bom=bom, repair=repair)
    shelves = ss.spares(model, method="mod-metric").shelves
    quantity = np.floor(
        shelves["pipeline"] * rng.uniform(0.2, 1.3) * rng.uniform(0.6, 1.4, len(shelves))
        + rng.random(len(shelves)) * 1.5
    )
    shape = f"{echelons} echelons, {indentures} indentures, {lrus} LRUs, up to {largest} units"
    return model.with_table("stock", shelves[["site", "item"]].assign(quantity=quantity)), shape


def errors(networks: int) -> pd.DataFrame:
    """Of the first networks whose simulated availability lies from 50 to 99%."""
    rows = []
    for seed in count():
        model, shape = generated_network(seed)
        if not 0.4 < ss.spares(model).to_dict()["availability"] < 0.997:
            continue
        methods = ss.compare(model, fleet_sizes=()).methods.set_index("method")
        simulated = methods.loc["simulation"]
        if 0.5 <= simulated["availability"] <= 0.99:
            noise = simulated["ebo_stderr"] / simulated["ebo"]
            rows.append(
                {"seed": seed, "shape": shape, "up": simulated["availability"], "noise": noise, **methods["error"]}
            )
        if len(rows) == networks:
            break
    return pd.DataFrame(rows)


def figures() -> Iterator[Figure]:
    table = errors(NETWORKS)
    yield reported(
        f"{NETWORKS} networks: the simulation's mean standard error (%)", round(100 * table["noise"].mean(), 2)
    )
    for method in METHODS:
        error = 100 * table[method].abs()
        yield reported(
            f"{method}: mean, median, 90th percentile (%)",
            ", ".join(f"{v:.1f}" for v in (error.mean(), error.median(), error.quantile(0.9))),
        )
        for index in error.nlargest(3 if method == "finite-fleet" else 1).index:
            case = table.loc[index]
            yield reported(f"  worst: {case['shape']}, {case['up']:.0%} up", f"{case[method]:+.1%}")
    yield at_most("finite-fleet: mean error (%)", 5, 100 * table["finite-fleet"].abs().mean())
