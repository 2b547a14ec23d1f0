"""DRDC's formula values, optimal stocks and upper bounds, and Sherbrooke's five bases."""

from collections.abc import Iterator

import numpy as np

import sustainsim as ss
from validation import network_cases
from validation.common import MODELS, Figure, as_printed, at_most, same
from validation.network_cases import TWO_INDENTURE, two_indenture

SITES = [f"S{n}" for n in range(1, 9)]


def ebo(model: ss.Model, method: str) -> float:
    return ss.spares(model, method=method).to_dict()["ebo"]


def formula_values() -> Iterator[Figure]:
    for stock, method, printed in (
        ("4-10-10", "mod-metric", "0.056"),
        ("4-10-10", "vari-metric", "0.194"),
        ("4-10-10", "t-metric", "0.0372"),
        ("5-10-10", "vari-metric", "0.103"),
        ("5-10-10", "t-metric", "0.0206"),
    ):
        yield as_printed(f"two-indenture, {stock}, {method}", printed, ebo(two_indenture(1, stock), method))
    for method, printed in (("vari-metric", "27.11"), ("t-metric", "1.816")):
        yield as_printed(f"two-echelon, {method}", printed, ebo(ss.load(MODELS / "two-echelon"), method))


def optimal_stocks() -> Iterator[Figure]:
    cases = [(1, "1-9-9", "vari-metric"), *((units, stock, "t-metric") for units, stock, _ in TWO_INDENTURE[4:])]
    for units, stock, method in cases:
        best = ss.spares(two_indenture(units, "0-0-0"), method=method, budget=20_000).stock
        yield same(f"Best for 20,000 by {method}, {units} units", stock, "-".join(map(str, best["quantity"])))


def upper_bounds() -> Iterator[Figure]:
    stocks = {"T2": [6, 4, 5, 6, 0, 2, 1, 10], "T6": [3, 3, 5, 3, 8, 7, 9, 6]}
    model = ss.Model(
        sites={"site": SITES, "supplier": [None, "S1", "S1", "S2", "S2", "S3", "S3", "S3"]},
        bom={"parent": ["Unit", "T2"], "item": ["T2", "T6"], "life": [None, "exponential(mean=1 y)"]},
        fleet={"site": SITES[3:], "item": "Unit", "quantity": [5, 8, 10, 3, 6]},
        stock={"site": SITES * 2, "item": ["T2"] * 8 + ["T6"] * 8, "quantity": stocks["T2"] + stocks["T6"]},
        repair={"site": ["S1", "*"], "item": "*", "fraction": [1, 0.5], "time": "9 d"},
    )
    bounds = ss.spares(model, method="t-metric").shelves.set_index(["item", "site"])["upper_bound"]
    for item, printed in (("T2", "66 23 37 11 8 12 4 16"), ("T6", "221 56 96 14 16 19 13 22")):
        for site, bound in zip(SITES, printed.split(), strict=True):
            yield same(f"Upper bound of {item} at {site}", int(bound), bounds[item, site])


def sherbrooke(depot: int, base: int) -> ss.Model:
    bases = [f"Base {n}" for n in range(1, 6)]
    return ss.Model(
        {"time_unit": "y"},
        items=[{"item": "LRU", "status": "available", "price": 1, "life": f"exponential(mean={1 / 23.2})"}],
        sites={"site": ["Depot", *bases], "supplier": [None] + ["Depot"] * 5, "resupply_time": 0.01},
        fleet={"site": bases, "item": "LRU", "quantity": 1},
        stock={"site": ["Depot", *bases], "item": "LRU", "quantity": [depot] + [base] * 5},
        repair={"site": ["Depot", "*"], "item": "*", "fraction": [1, 0.2], "time": [0.02531, 0.01]},
    )


def five_bases() -> Iterator[Figure]:
    for stock, printed in (((0, 0), "3.508768"), ((2, 0), "1.924018"), ((1, 1), "0.574329"), ((3, 1), "0.205952")):
        yield as_printed(f"Sherbrooke's five bases, stock {stock}, metric", printed, ebo(sherbrooke(*stock), "metric"))


def published_closed_loop() -> Iterator[Figure]:
    cases = list(network_cases.cases())

    def errors(method: str) -> np.ndarray:
        return 100 * np.abs([ebo(model, method) / published - 1 for _, model, published, _ in cases])

    what = f"error over {len(cases)} published closed-loop points (%)"
    t_metric, finite_fleet = errors("t-metric"), errors("finite-fleet")
    yield as_printed(f"t-metric: mean {what}", "53", t_metric.mean())
    yield as_printed(f"t-metric: worst {what}", "95", t_metric.max())
    yield at_most(f"finite-fleet: mean {what}", 4, finite_fleet.mean())
    yield at_most(f"finite-fleet: worst {what}", 7, finite_fleet.max())


def figures() -> Iterator[Figure]:
    for page in (formula_values, optimal_stocks, upper_bounds, five_bases, published_closed_loop):
        yield from page()
