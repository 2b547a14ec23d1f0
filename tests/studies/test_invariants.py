"""On generated models: row order and names change no answer, more stock never hurts, and ``buy`` matches ``eom``."""

import math

import numpy as np
import pytest

import sustainsim as ss

SEEDS = range(4)


def generated_tables(seed):
    """Two unit types that share a card, cohorts of one age but unlike usage, and each kind of evidence."""
    rng = np.random.default_rng(seed)

    def whole(low, high):
        return 2 * int(rng.integers(low, high))

    evidence = [
        {"mtbf": whole(8, 20)},
        {"failures": whole(5, 12), "shape": 1},
        {"failures": whole(3, 9), "shape": 2},
        {"failures": whole(1, 5), "observed_time": 150},
    ]
    parts = [f"P{n}" for n in range(4)]
    return {
        "items": [
            {"item": part, "price": whole(2, 9), "shortage_price": "4x"} | evidence[(n + seed) % 4]
            for n, part in enumerate(parts)
        ],
        "bom": [{"parent": "U", "item": "C1"}, {"parent": "V", "item": "C1"}, {"parent": "V", "item": "C2"}]
        + [
            {"parent": card, "item": part, "quantity": 2}
            for card, part in zip(["C1", "C1", "C2", "C2"], parts, strict=True)
        ]
        + [{"parent": "C2", "item": "P0", "quantity": 2}],
        "fleet": [
            {"item": "U", "quantity": whole(2, 5), "usage": 1},
            {"item": "U", "quantity": whole(2, 5), "usage": 0.2},
            {"item": "V", "quantity": whole(2, 5), "usage": 1},
        ],
        "stock": [{"item": part, "quantity": whole(5, 12)} for part in parts],
        "repair": [{"site": "*", "item": card, "time": 0.01} for card in ("C1", "C2")],
        "schedule": [
            {"date": 2021, "action": "retire", "item": "U", "quantity": 4},
            {"date": 2022, "action": "refresh", "item": "U", "quantity": 2},
            {"date": 2023, "action": "receive", "item": "P1", "quantity": 4},
        ],
        "options": [{"item": "*", "option": "buy"}, {"item": "*", "option": "redesign", "setup_cost": 900}],
    }


def model_of(tables):
    return ss.Model({"start": 2020, "end": 2030, "fielded": 2012, "time_unit": "y"}, **tables)


def answers(tables, seed=1):
    """Each study's main figure, with its standard error."""
    fleet = model_of(tables)
    dates = ss.eom(fleet, histories=1500, seed=seed).histories["first_eom"].fillna(2030)
    return {
        "eom": {"mean": dates.mean(), "stderr": dates.sem()},
        "buy": ss.buy(fleet, histories=300, seed=seed).to_dict()["cost"],
        "frost": ss.frost(fleet, histories=1000, seed=seed).to_dict()["cost"],
        "simulate": ss.simulate(fleet, replications=30, seed=seed, workers=1).to_dict()["availability"],
        "spares": {"mean": ss.spares(fleet, method="vari-metric").to_dict()["ebo"], "stderr": 0},
        "check": {"mean": ss.check(fleet).forecast["failures_mean"].sum(), "stderr": 0},
    }


def reversed_rows(tables):
    return {name: rows[::-1] for name, rows in tables.items()}


def split_rows(tables):
    def halves(row):
        return [row | {"quantity": row["quantity"] // 2}] * 2 if "quantity" in row else [row]

    split = ("bom", "fleet", "stock", "schedule")
    return {
        name: [half for row in rows for half in halves(row)] if name in split else rows for name, rows in tables.items()
    }


def renamed(tables):
    names = {"U": "Zürich", "V": "0017", "C1": "Плата", "C2": "A", "P0": "z", "P1": "y 1", "P2": "x", "P3": "w"}
    return {
        table: [
            {key: names.get(value, value) if key in ("item", "parent") else value for key, value in row.items()}
            for row in rows
        ]
        for table, rows in tables.items()
    }


@pytest.mark.parametrize("seed", SEEDS)
def test_row_order_split_rows_and_names_change_nothing(seed):
    tables = generated_tables(seed)
    first = answers(tables)
    for rewrite in (reversed_rows, split_rows, renamed):
        for study, found in answers(rewrite(tables)).items():
            allowed = 4.5 * math.hypot(found["stderr"], first[study]["stderr"]) + 1e-9
            assert abs(found["mean"] - first[study]["mean"]) <= allowed, (rewrite.__name__, study)


@pytest.mark.parametrize("seed", SEEDS)
def test_more_stock_never_hurts(seed):
    tables = generated_tables(seed)
    more = tables | {
        "stock": [row | {"quantity": row["quantity"] + 6 * (n == seed)} for n, row in enumerate(tables["stock"])]
    }
    for engine in ("array", "simpy"):
        before, after = (
            ss.eom(model_of(own), histories=60, engine=engine, workers=1).histories["first_eom"].fillna(2030)
            for own in (tables, more)
        )
        assert (after >= before).all()
    before, after = answers(tables), answers(more)
    for study, sign in (("buy", 1), ("frost", 1), ("spares", 1), ("simulate", -1)):
        noise = 3 * math.hypot(before[study]["stderr"], after[study]["stderr"])
        assert sign * (after[study]["mean"] - before[study]["mean"]) <= noise + 1e-9, study


@pytest.mark.parametrize("seed", SEEDS)
def test_buys_chance_of_running_out_is_eoms_with_that_stock(seed):
    tables = generated_tables(seed)
    parts = ss.buy(model_of(tables), histories=1500).parts.set_index("item")
    assert len(parts) == 4
    for item, part in parts.iterrows():
        stock = [
            row | {"quantity": row["quantity"] + int(part["quantity"]) if row["item"] == item else 10**6}
            for row in tables["stock"]
        ]
        first = ss.eom(model_of(tables | {"stock": stock}), histories=1500, seed=2).to_dict()["first_eom"]
        stderr = math.hypot(part["run_out_probability_stderr"], math.sqrt(first["probability"] / 1500))
        assert abs(first["probability"] - part["run_out_probability"]) <= 4 * stderr, item
