#!/usr/bin/env python3
"""Writes two invented models of everyday size, for benchmarks.

    make_fleets.py squadron|signalling FOLDER [--seed N] [--scale N] [--wear-out]

squadron: 36 aircraft at three bases and a depot; 60 LRUs (times --scale), a quarter of them with SRUs.
signalling: 40 card types and 150 obsolete parts (both times --scale), known only by their failure counts.
"""

import argparse
import csv
import math
import random
from pathlib import Path


def squadron(rng: random.Random, scale: int, wear_out: bool) -> tuple[str, dict[str, list[tuple]]]:
    items = [("item", "status", "price", "lead_time")]
    bom = [("parent", "item", "quantity", "life")]
    repair = [("site", "item", "fraction", "time", "scrap")]
    stock = [("site", "item", "quantity")]
    bases = {"North": 16, "South": 12, "Island": 8}

    def add(parent: str, name: str, copies: int, price: float) -> None:
        mean = round(rng.lognormvariate(8.4, 0.7) * scale)
        wears = rng.random() < 0.4
        life = (
            f"weibull(shape=2.5, scale={round(mean / 0.8873)} h)"
            if wears and wear_out
            else f"exponential(mean={mean} h)"
        )
        turn_around = rng.choice([45, 60, 90, 120])
        items.append((name, "available", round(price), f"{rng.choice([4, 6, 9, 12])} mo"))
        bom.append((parent, name, copies, life))
        repair.append(("Depot", name, 1, f"{turn_around} d", 0.03))
        repair.append(("*", name, rng.choice([0, 0.1, 0.5]), "5 d", 0))
        pipeline = 36 * 400 * copies / mean * (turn_around + 30) / 365
        stock.append(("Depot", name, math.ceil(pipeline)))
        stock.extend((base, name, 1) for base in bases if pipeline > 1 and parent == "Aircraft")

    for number in range(60 * scale):
        price = rng.lognormvariate(10, 1.2)
        add("Aircraft", f"LRU-{number}", rng.choice([1, 1, 1, 2, 4]), price)
        for child in range(2 * (number % 4 == 0)):
            add(f"LRU-{number}", f"SRU-{number}-{child}", 1, price / 6)
    sites = [("site", "supplier", "resupply_time", "return_time"), ("Depot", "", "", "")]
    sites += [(base, "Depot", "5 d", "10 d") for base in bases]
    fleet = [("site", "item", "quantity"), *((base, "Aircraft", units) for base, units in bases.items())]
    tables = {"items": items, "bom": bom, "repair": repair, "stock": stock, "sites": sites, "fleet": fleet}
    return "operating_hours_per_year = 400\n", tables


def signalling(rng: random.Random, scale: int, _: bool) -> tuple[str, dict[str, list[tuple]]]:
    cards = {f"CARD-{number}": rng.choice([30, 60, 90, 150]) for number in range(40 * scale)}
    items = [("item", "price", "failures", "shortage_price", "holding_rate")]
    bom = [("parent", "item", "quantity")]
    stock = [("item", "quantity"), *((card, rng.randint(0, 4)) for card in cards)]
    for number in range(150 * scale):
        name = f"PART-{number}"
        holders = {f"CARD-{number % len(cards)}", *rng.sample(sorted(cards), rng.choice([0, 0, 1, 2]))}
        lines = [(card, name, rng.choice([1, 1, 2, 4])) for card in sorted(holders)]
        failures = round(sum(cards[card] * each for card, _, each in lines) * 25 * rng.lognormvariate(-7, 1))
        items.append((name, round(rng.lognormvariate(5, 1.1)), failures, "10x", 0.05))
        stock.append((name, round(failures * rng.uniform(0.1, 0.8)) + rng.randint(0, 3)))
        bom += lines
    settings = 'name = "A signalling system"\ncurrency = "€"\n'
    settings += "start = 2027\nend = 2045\nfielded = 2002\n\n[costs]\ndiscount_rate = 0.04\nrefresh = 120000\n"
    options = [("item", "option", "setup_cost"), ("*", "buy", 0), ("*", "redesign", 120000)]
    fleet = [("item", "quantity"), *cards.items()]
    return settings, {"items": items, "bom": bom, "stock": stock, "fleet": fleet, "options": options}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=["squadron", "signalling"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--scale", type=int, default=1)
    parser.add_argument("--wear-out", action="store_true")
    given = parser.parse_args()
    settings, tables = globals()[given.kind](random.Random(given.seed), given.scale, given.wear_out)
    given.folder.mkdir(parents=True, exist_ok=True)
    (given.folder / "model.toml").write_text(f"format = 1\n{settings}", encoding="utf-8")
    for table, rows in tables.items():
        with (given.folder / f"{table}.csv").open("w", newline="") as file:
            csv.writer(file).writerows(rows)
