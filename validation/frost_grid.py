"""The dissertation's experiment: FROST's cost over that of Best @ 50%, on its grid.

It publishes the grid and the draws marked below. All other inputs are ours. As there, rates do not drift.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

import sustainsim as ss
from validation import floors
from validation.common import TEXTBOOK, Figure, near, reported

UNITS = 100
# FROST's recorded cost over that of each rule: the lowest, the median and the highest of the cells.
RECORDED = {"Best @ 50%": (0.27, 0.64, 0.99), "Buy @ 50%": (0.02, 0.35, 0.68), "Buy @ 5%": (0.02, 0.34, 0.63)}


def generated_model(parts: int, years: int, yearly: np.ndarray, stocked: float, rng: np.random.Generator) -> ss.Model:
    """``yearly`` is each part's failures a year at face value."""

    def u() -> np.ndarray:
        return rng.random(parts)

    names, mtbf, price = [f"Part {n}" for n in range(parts)], UNITS * 8760 / yearly, 100 + 4900 * u() ** 2
    on_record, production = u() < 0.5, 8 * u() ** 3  # the years of production left are published
    seen = np.maximum(3, np.rint(yearly * (0.5 + 2.5 * u())))
    items = {
        "item": names,
        "price": price,
        "obsolete_on": production,
        "claimed_mtbf": np.where(on_record, np.nan, mtbf),
        "failures": np.where(on_record, seen, np.nan),
        "observed_time": np.where(on_record, seen * mtbf, np.nan),
        "repair_until": np.where(u() < 0.5, production + 3 * u(), np.nan),
        "repair_delay": "2 mo",
        "harvestability": 0.8,
    }
    # Published: every set-up cost, the harvest's cost per part, and the substitute's years.
    options = {
        "buy": {},
        "harvest": {"unit_cost": 400 + 1200 * u()},
        "repair-depot": {"setup_cost": 25_000 + 25_000 * u(), "unit_cost": 0.5 * price, "yield": 0.7},
        "aftermarket": {"setup_cost": 25_000 + 50_000 * u(), "unit_cost": 1.5 * price, "extends": "5 y"},
        "substitute": {"setup_cost": 1000 + 1_100_000 * u() ** 5, "extends": 8760 * (1 + 4 * u() ** 2)},
        "redesign": {"setup_cost": 10_000 + 2_200_000 * u() ** 5},
    }
    return ss.Model(
        {"end": years},
        items=items,
        bom={"parent": "Unit", "item": names},
        fleet=[{"item": "Unit", "quantity": UNITS}],
        stock={"item": names, "quantity": np.rint(stocked * yearly * years)},
        schedule=[{"date": years * share, "action": "retire", "item": "Unit", "quantity": 10} for share in (0.5, 0.75)],
        options=pd.concat(pd.DataFrame({"item": names, "option": name} | terms) for name, terms in options.items()),
    )


def figures() -> Iterator[Figure]:
    rng, ratios = np.random.default_rng(1), []
    for years, most, stocked in product((2, 4, 8, 16), (10, 100, 1000), (0, 0.5, 0.8)):
        model = generated_model(60, years, most * (1 - rng.random(60)), stocked, rng)
        rules = ss.frost(model.with_settings(TEXTBOOK), histories=2000).rules.set_index("rule")["frost_over_rule"]
        ratios.append(rules)
        yield reported(
            f"{years} years, up to {most} failures a year, {stocked:.0%} in stock", f"{rules['Best @ 50%']:.2f}"
        )
    yield reported("FROST over Best @ 50%, as published", "", "0.31 to 0.97, about 0.6")
    summary = pd.DataFrame(ratios).agg(["min", "median", "max"])
    for rule, recorded in RECORDED.items():
        # A fall counts too, since it is what a rule that is costed wrongly would give.
        for (statistic, ours), reference in zip(summary[rule].items(), recorded, strict=True):
            yield near(f"FROST over {rule}: {statistic}", reference, ours, within=0.005, share=floors.COST_SLACK)
