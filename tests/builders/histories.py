"""Histories of demand, drawn from known rates apart from the product."""

import numpy as np
import pandas as pd

import sustainsim as ss
from tests.builders import model

START = 2025


def monthly(by_item, start=START):
    """The table ``demand`` from each item's quantities in the months up to the start."""
    return [
        {"item": item, "date": f"{month // 12}-{month % 12 + 1:02}-01", "quantity": int(quantity)}
        for item, quantities in by_item.items()
        for month, quantity in enumerate(quantities, 12 * start - len(quantities))
    ]


def history_model(by_item, settings=None, **tables):
    return ss.Model({"start": START} | (settings or {}), demand=monthly(by_item), **tables)


def lumpy(rng, events_a_month, mean_batch):
    """Compound Poisson, with geometric batches."""
    events = rng.poisson(events_a_month)
    return np.array([rng.geometric(1 / mean_batch, count).sum() for count in events])


def demand_of(model, horizon=None):
    """The forecast, by item."""
    return pd.DataFrame(ss.forecast(model, horizon=horizon).to_dict()["parts"]).set_index("item")


def generated_histories(seed):
    """Four priced parts, singly and in batches, steady and rising. P0 is on two cards, and P1's base shrinks."""
    rng, months = np.random.default_rng(seed), 60
    courses = [np.ones(months), np.linspace(0.2, 2, months)]
    by_item = {
        f"P{n}": lumpy(rng, rng.uniform(0.2, 1.5) * courses[rng.integers(2)], rng.choice([1, 1, 3, 8]))
        for n in range(4)
    }
    by_item["P3"] = 5 * rng.poisson(0.4, months)
    return history_model(
        by_item,
        {"end": START + 3.5},
        items=[{"item": item, "price": 10} for item in by_item],
        bom=[{"parent": "A", "item": "P0", "quantity": 2}, {"parent": "B", "item": "P0"}],
        fleet=[{"item": "A", "quantity": 6, "fielded": 2012}, {"item": "B", "quantity": 9, "fielded": 2021.5}],
        schedule=[{"date": START + 1.25, "action": "retire", "item": "B", "quantity": 5}],
        installed_base=[{"item": "P1", "date": START + years, "quantity": n} for years, n in ((-1, 80), (2.6, 10))],
        options=[{"item": "*", "option": "buy"}, {"item": "*", "option": "substitute", "setup_cost": 1e7}],
    )


def with_inferred_lives(fleet, seed):
    """A generated fleet whose parts drift strongly: from counts and histories, with wear-out and without."""
    rng, bom, items = np.random.default_rng(seed), fleet.table("bom"), fleet.table("items")
    bom["life"] = bom["life"].where(bom["item"] == "P4")
    items["failures"], items["wears_out"] = [None, 12, 15, None, None], [None, True, None, True, None]
    used = set(bom["item"])
    by_item = {"P0": lumpy(rng, np.full(60, 0.15), 3), "P3": rng.poisson(np.linspace(0, 0.4, 60))}
    demand = monthly({item: own for item, own in by_item.items() if item in used}, start=2020)
    return (
        fleet.with_table("bom", bom)
        .with_table("items", items)
        .with_table("demand", demand or None)
        .with_settings({"policy.drift": 1.2})
    )


def with_history(is_fitted, settings=(), **cells):
    """One part with a history, which is on the BOM of a fleet, or else is all that the model has."""
    return model(
        {
            "start": 2020,
            "end": 2026,
            "policy.harvest": True,
            **({"fielded": 2012} if is_fitted else {}),
            **dict(settings),
        },
        items=[{"item": "Hose", "price": 6, "status": "obsolete", "shortage_price": 40, **cells}],
        stock="item,quantity / Hose,12",
        options="item,option,setup_cost / Hose,buy,0 / Hose,redesign,500",
        demand="item,date,quantity / Hose,2015,3 / Hose,2016,1 / Hose,2017,4 / Hose,2018,4 / Hose,2019,7",
        **({"bom": "parent,item / Unit,Hose", "fleet": "item,quantity / Unit,30"} if is_fitted else {}),
    )
