#!/usr/bin/env python3
"""Writes the larger examples: frigates, helicopters, product-line, radar-upgrade and storeroom. All is invented.

make_examples.py OUT
"""

import csv
import math
import random
import sys
from collections import Counter
from pathlib import Path


def write(folder: Path, settings: str, **tables: list[dict]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.toml").write_text(f"format = 1\n{settings.strip()}\n", encoding="utf-8")
    for name, rows in tables.items():
        with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(k for row in rows for k in row)), lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)


def two_digits(value: float) -> float:
    rounded = float(f"{value:.2g}")
    return int(rounded) if rounded >= 10 else rounded


def between(rng: random.Random, low: float, high: float) -> float:
    return two_digits(math.exp(rng.uniform(math.log(low), math.log(high))))


def frigates(folder: Path) -> None:
    """Six ships, two dockyards and a depot; 36 LRUs, their cards, and obsolete chips on those."""
    rng = random.Random(1)
    ships = {f"Ship {n}": "East yard" if n <= 3 else "West yard" for n in range(1, 7)}
    systems = ["Radar", "Sonar", "Radio", "Navigation", "Fire control", "Propulsion control"]
    functions = ["power supply", "processor", "display", "receiver", "interface", "amplifier"]
    chips = [f"IC-{number}" for number in rng.sample(range(1000, 9999), 24)]
    items = [{"item": "Power card", "status": "available", "price": 2400, "lead_time": "4 mo"}]
    bom, stock, repair, chip_demand = [], [], [], Counter()
    for lru in (f"{system} {function}" for system in systems for function in functions):
        fitted, legacy, yearly = rng.choice([1, 1, 1, 2, 3]), rng.random() < 0.45, 0.0
        status = {"status": "obsolete"} if legacy else {"status": "available", "lead_time": "9 mo"}
        items.append({"item": lru, "price": between(rng, 15_000, 120_000)} | status)
        bom.append(
            {
                "parent": "Frigate",
                "item": lru,
                "quantity": fitted,
                "life": f"exponential(mean={between(rng, 40, 150)} y)",
            }
        )
        cards = [f"{lru} card {letter}" for letter in "ABC"[: rng.randint(1, 3)]]
        for card in [*cards, *(["Power card"] if rng.random() < 0.4 else [])]:
            years = between(rng, 12, 60)
            bom.append({"parent": lru, "item": card, "quantity": 1, "life": f"exponential(mean={years} y)"})
            rate = 6 * fitted * 0.6 / years
            yearly += rate
            if card == "Power card":
                continue
            items.append({"item": card, "price": between(rng, 1500, 9000)} | status)
            stock += [{"site": site, "item": card, "quantity": 1} for site in ("East yard", "West yard")]
            stock.append({"site": "Depot", "item": card, "quantity": math.ceil(rate * (2 if legacy else 1))})
            for chip in rng.sample(chips, 2) if legacy else ():
                bom.append({"parent": card, "item": chip, "quantity": rng.randint(1, 4), "share": 0.4})
                chip_demand[chip] += 0.4 * rate
        stock += [{"site": ship, "item": lru, "quantity": 1} for ship in ships if yearly > 0.35]
        stock += [{"site": site, "item": lru, "quantity": 1} for site in ("East yard", "West yard")]
    stock += [{"site": site, "item": "Power card", "quantity": 2} for site in ("East yard", "West yard", "Depot")]
    for chip, yearly in chip_demand.items():
        items.append({"item": chip, "status": "obsolete", "price": between(rng, 20, 400), "harvestability": 0.8})
        stock.append({"site": "Depot", "item": chip, "quantity": math.ceil(yearly * rng.uniform(6, 18))})
    lrus = [row["item"] for row in bom if row["parent"] == "Frigate"]
    repair += [
        {"site": yard, "item": lru, "fraction": 0.8, "time": "lognormal(mean=10 d, sd=5 d)"}
        for yard in ("East yard", "West yard")
        for lru in lrus
    ]
    repair += [{"site": "Depot", "item": chip, "fraction": 0} for chip in chip_demand]
    repair.append({"site": "Depot", "item": "*", "fraction": 1, "time": "lognormal(mean=25 d, sd=12 d)", "scrap": 0.02})
    sites = [{"site": "Depot", "supplier": "", "repair_channels": 5}]
    sites += [
        {"site": yard, "supplier": "Depot", "resupply_time": "7 d", "return_time": "14 d", "repair_channels": 2}
        for yard in ("East yard", "West yard")
    ]
    sites += [
        {
            "site": ship,
            "supplier": yard,
            "resupply_time": "triangular(low=2 d, mode=6 d, high=20 d)",
            "return_time": "20 d",
        }
        for ship, yard in ships.items()
    ]
    settings = """
name = "Six frigates, two dockyards and a depot"
currency = "€"
start = 2027
end = 2047
fielded = 2005
operating_hours_per_year = 5256

[costs]
discount_rate = 0.03
replacement = 800
"""
    fleet = [{"site": ship, "item": "Frigate", "quantity": 1} for ship in ships]
    write(folder, settings, items=items, bom=bom, fleet=fleet, stock=stock, sites=sites, repair=repair)


def _wears(mean: float) -> str:
    return f"weibull(shape=2.5, scale={round(mean / 0.8873, -1):g} h)"


# Item, fitted, needed, price, mean life, NRTS, depot days, replace hours, share found sound, hours between overhauls.
HELICOPTER_LRUS = [
    ("Engine", 2, None, 900_000, 2600, 1, 75, 16, 0.05, 2000),
    ("Main gearbox", 1, None, 650_000, 4500, 1, 90, 48, None, 2400),
    ("Tail gearbox", 1, None, 90_000, 5000, 1, 45, 12, None, 3000),
    ("Rotor blade", 4, None, 120_000, 7000, 0.7, 40, 8, None, None),
    ("Flight control servo", 3, None, 45_000, 3000, 0.9, 30, 6, 0.15, None),
    ("Hydraulic pump", 3, 2, 18_000, 1500, 0.8, 25, 4, 0.1, None),
    ("Fuel pump", 2, 1, 9000, 1800, 0.8, 20, 3, None, None),
    ("Generator", 2, None, 30_000, 2000, 0.7, 25, 3, 0.1, None),
    ("Flight computer", 1, None, 160_000, None, 0.5, 20, 1, 0.35, None),
    ("Radar", 1, None, 300_000, None, 0.8, 35, 3, 0.3, None),
    ("Radio", 2, 1, 25_000, 900, 0.4, 15, 1, 0.4, None),
    ("Display", 4, 3, 35_000, 2500, 0.9, 30, 1, 0.25, None),
    ("Rescue hoist", 1, 0, 140_000, 700, 0.6, 45, 5, 0.1, None),
]
# Holder, item, price, mean life, depot days.
HELICOPTER_SRUS = [
    ("Flight computer", "Processor card", 28_000, 1800, 20),
    ("Flight computer", "Power card", 9000, 2500, 15),
    ("Radar", "Transmitter", 70_000, 900, 30),
    ("Radar", "Scanner drive", 40_000, 1600, 25),
]
# Item, fitted, needed, price, mean life, order quantity.
HELICOPTER_CONSUMABLES = [
    ("Wiper", 2, 0, 150, 500, 20),
    ("Landing lamp", 2, 1, 90, 300, 25),
    ("Tyre", 3, None, 700, 900, 12),
]


def _helicopter_parts() -> tuple[list[dict], list[dict], dict[str, int]]:
    """The items, the BOM, and the depot's stock, which is about its mean pipeline."""
    hours_a_day = 24 * 450 / 365
    items = [{"item": "Helicopter", "overhaul_every": "3000 h", "overhaul_time": "45 d", "overhaul_cost": 2_500_000}]
    bom, stock = [], {}
    for name, fitted, needed, price, mean, nrts, days, replace, sound, every in HELICOPTER_LRUS:
        wears = every or name in ("Rotor blade", "Hydraulic pump")
        items.append(
            {"item": name, "status": "available", "price": price, "lead_time": "12 mo"}
            | ({"life": _wears(mean)} if wears else {"mtbf": mean and f"{mean} h"})
            | {"nrts": nrts, "repair_time": f"lognormal(mean={days} d, sd={days // 3} d)", "repair_cost": price // 8}
            | {"replace_time": f"{replace} h", "no_fault_found": sound}
            | (
                {"overhaul_every": f"{every} h", "overhaul_time": f"{days + 15} d", "overhaul_cost": price // 4}
                if every
                else {}
            )
            | ({"cannibalise": "false"} if name in ("Main gearbox", "Rotor blade") else {})
        )
        standby = "cold" if name == "Fuel pump" else None
        bom.append({"parent": "Helicopter", "item": name, "quantity": fitted, "needed": needed, "standby": standby})
        stock[name] = round(0.7 * hours_a_day * fitted / min(mean or 700, every or math.inf) * nrts * (days + 10))
    for holder, name, price, mean, days in HELICOPTER_SRUS:
        items.append(
            {"item": name, "status": "available", "price": price, "lead_time": "9 mo", "mtbf": f"{mean} h"}
            | {"repair_time": f"{days} d", "repair_cost": price // 6}
        )
        bom.append({"parent": holder, "item": name, "quantity": 1})
        stock[name] = 1
    for name, fitted, needed, price, mean, lot in HELICOPTER_CONSUMABLES:
        items.append(
            {"item": name, "status": "available", "price": price, "lead_time": "2 mo", "mtbf": f"{mean} h"}
            | {"replace_time": "1 h", "order_quantity": lot}
        )
        bom.append({"parent": "Helicopter", "item": name, "quantity": fitted, "needed": needed})
        stock[name] = lot + math.ceil(hours_a_day * fitted / mean * 60)
    return items, bom, stock


def helicopters(folder: Path) -> None:
    """Two bases and a depot. Four helicopters go to a ship for half a year with a kit of spares, and fly harder."""
    items, bom, at_depot = _helicopter_parts()
    kit = dict.fromkeys(("Hydraulic pump", "Flight computer", "Radio", "Generator"), 1) | {"Tyre": 2}
    at_base = kit | {"Flight control servo": 1, "Display": 1, "Wiper": 2, "Landing lamp": 3}
    stock = [
        {
            "site": "Depot",
            "item": name,
            "quantity": count + kit.get(name, 0),
            "in_repair": 2 if name == "Engine" else None,
        }
        for name, count in at_depot.items()
    ]
    stock += [{"site": base, "item": name, "quantity": n} for base in ("Main", "Coast") for name, n in at_base.items()]
    schedule = [{"date": "2028-01-01", "action": "usage", "site": "Ship", "item": "Helicopter", "usage": 2}]
    for date, base, ship, store, hold in (
        ("2028-01-01", "Main", "Ship", "Depot", "Ship"),
        ("2028-07-01", "Ship", "Main", "Ship", "Depot"),
    ):
        schedule.append({"date": date, "action": "move", "site": base, "item": "Helicopter", "quantity": 4, "to": ship})
        schedule += [
            {"date": date, "action": "move", "site": store, "item": name, "quantity": n, "to": hold}
            for name, n in kit.items()
        ]
    settings = """
name = "Twenty-four helicopters and a deployment"
currency = "€"
start = 2027
end = 2030
operating_hours_per_year = 450

[policy]
cannibalise = true
cannibalise_time = "4 h"
programme = "fixed"
max_usage = 1.25
"""
    write(
        folder,
        settings,
        items=items,
        bom=bom,
        fleet=[
            {
                "site": "Coast" if n % 3 == 0 else "Main",
                "item": "Helicopter",
                "fielded": 2016 + 0.375 * n,
                "quantity": 1,
            }
            for n in range(24)
        ],
        sites=[
            {"site": "Depot", "repair_channels": 18, "repair_order": "most-needed"},
            {"site": "Main", "supplier": "Depot", "resupply_time": "3 d", "return_time": "7 d"},
            {"site": "Coast", "supplier": "Depot", "resupply_time": "5 d", "return_time": "10 d"},
            {"site": "Ship", "supplier": "Depot", "resupply_time": "14 d", "return_time": "21 d"},
        ],
        repair=[
            {"site": "Ship", "item": "*", "fraction": 0},
            {"site": "Depot", "item": "Radar", "time": "10 d", "test_time": "2 d", "scrap": 0.02, "cost": 12_000},
        ],
        stock=stock,
        schedule=schedule,
    )


def product_line(folder: Path) -> None:
    """The size of LOTE's industrial study: 249 parts, 1,218 to a unit, 115,000 units over 16 years, one refresh."""
    rng = random.Random(2)
    parts = [f"P-{number}" for number in sorted(rng.sample(range(10_000, 99_999), 249))]
    fitted = Counter(parts) + Counter(rng.choices(parts, [rng.paretovariate(1.2) for _ in parts], k=1218 - 249))
    items = []
    for part in parts:
        price = between(rng, 0.05, 40 / fitted[part] ** 0.7)
        row = {
            "item": part,
            "status": "available",
            "obsolete_on": round(rng.uniform(2027.2, 2041.5), 1),
            "price": price,
        }
        row |= {
            "holding_rate": 0.05,
            "buy_setup": rng.choice([0, 0, 500, 2000]),
            "leftover_cost": two_digits(price / 50),
        }
        row |= {"order_multiple": rng.choice([100, 500, 1000]) if price < 1 else 1}
        row |= {"procurement_life": f"{rng.randint(6, 22)} y"}
        if rng.random() < 0.75:
            row |= {"shortage_price": f"{rng.choice([3, 5, 10])}x", "resurrection_cost": rng.choice([0, 0, 20_000])}
        items.append(row)
    shape = [math.exp(-(((year - 6) / 5) ** 2)) for year in range(16)]
    demand = [round(115_000 * weight / sum(shape)) for weight in shape]
    demand[6] += 115_000 - sum(demand)
    settings = """
name = "A product line with 249 parts"
currency = "$"
start = 2027
end = 2043

[costs]
discount_rate = 0.10
unit_unavailable = 4000

[buy]
look_ahead = "1 y"
"""
    write(
        folder,
        settings,
        items=items,
        bom=[{"parent": "Base station", "item": part, "quantity": fitted[part]} for part in parts],
        production=[
            {"item": "Base station", "year": 2027 + n, "demand": units, "uncertainty": "poisson"}
            for n, units in enumerate(demand)
        ],
        schedule=[{"date": 2033, "action": "refresh", "item": "Base station"}],
    )


def radar_upgrade(folder: Path, count: int = 24, years: int = 14) -> None:
    """Forty old radars give way to new ones, early or late. Which is cheaper to support?"""
    rng = random.Random(3)
    kinds = ["Processor", "Power supply", "Display", "Amplifier", "Disk", "Network switch", "Converter", "Fan tray"]
    items, bom, stock, options = [], [], [], []
    for number in range(count):
        part, mtbf, fitted = (
            f"{kinds[number % 8]} {101 + number}",
            between(rng, 40_000, 400_000),
            rng.choice([1, 1, 2, 4]),
        )
        row = {
            "item": part,
            "status": "available",
            "obsolete_on": round(2027.3 + 7 * rng.random() ** 2, 1),
            "price": between(rng, 400, 9000),
        }
        if number % 8 == 7:
            row["life"] = f"0.05*weibull(shape=0.7, scale=1 y) + 0.95*weibull(shape=3, scale={mtbf // 2} h)"
        elif rng.random() < 0.6:
            seen = 40 * fitted * 6000 * rng.randint(2, 6)
            row |= {"failures": max(3, round(seen / mtbf)), "observed_time": f"{seen} h"}
        else:
            row["claimed_mtbf"] = f"{mtbf // 2} h"
        if rng.random() < 0.5:
            row |= {"repair_until": round(row["obsolete_on"] + rng.uniform(1, 5), 1), "repair_delay": "3 mo"}
            options.append(
                {
                    "item": part,
                    "option": "repair-depot",
                    "setup_cost": between(rng, 25_000, 50_000),
                    "unit_cost": two_digits(row["price"] * 0.3),
                    "yield": 0.8,
                }
            )
        if rng.random() < 0.4:
            options.append(
                {
                    "item": part,
                    "option": "aftermarket",
                    "setup_cost": between(rng, 25_000, 75_000),
                    "unit_cost": two_digits(row["price"] * 1.6),
                    "extends": "6 y",
                }
            )
        if rng.random() < 0.6:
            options.append(
                {
                    "item": part,
                    "option": "substitute",
                    "setup_cost": between(rng, 30_000, 400_000),
                    "extends": f"{rng.randint(3, 6)} y",
                }
            )
        options.append({"item": part, "option": "redesign", "setup_cost": between(rng, 200_000, 2_000_000)})
        items.append(row | {"harvestability": 0.85})
        bom += [
            {"parent": parent, "item": part, "quantity": fitted}
            for parent in ["Old radar", "New radar"][: 1 + (number % 3 == 0)]
        ]
        stock.append({"item": part, "quantity": round(40 * fitted * 6000 / mtbf * rng.uniform(0.5, 4))})
    options += [
        {"item": "*", "option": "buy", "setup_cost": 2000},
        {"item": "*", "option": "harvest", "setup_cost": 5000, "unit_cost": 600},
    ]
    schedule = [
        {"date": first + n, "action": action, "item": item, "quantity": 8, "scenario": scenario}
        for scenario, first in (("early", 2025 + years // 3 + 1), ("late", 2027 + years // 2 + 1))
        for n in range(5)
        for action, item in (("retire", "Old radar"), ("field", "New radar"))
    ]
    settings = f"""
name = "Forty radars, upgraded early or late"
currency = "$"
start = 2027
end = {2027 + years}
fielded = 2019
operating_hours_per_year = 6000

[costs]
discount_rate = 0.03
"""
    write(
        folder,
        settings,
        items=items,
        bom=bom,
        fleet=[{"item": "Old radar", "quantity": 40}],
        stock=stock,
        schedule=schedule,
        options=options,
    )


def storeroom(folder: Path) -> None:
    """Six years of monthly issues of 40 parts. Some come in packs or lumps, some rise, and the fleet will shrink."""
    rng = random.Random(5)
    nouns = ["Seal", "Filter", "Relay", "Bearing", "Valve", "Sensor", "Pump", "Lamp"]
    items, demand, stock = [], [], []
    for number in range(40):
        item, events_a_month = f"S-{101 + number}", between(rng, 0.08, 4)
        pack, lump = rng.choice([(1, 1), (1, 1), (1, 3), (4, 1)])
        growth, step = rng.choice([0, 0, 0, 0, 1]), 2.5 if number == 7 else 1
        used = 0
        for month in range(72):
            rate = events_a_month * (1 + growth * (month / 36 - 1)) * (step if month >= 54 else 1)
            issued, waited = 0, rng.expovariate(1)
            while waited < rate:
                issued += pack * (1 + int(rng.expovariate(1) * (lump - 1)))
                waited += rng.expovariate(1)
            if issued:
                demand.append({"item": item, "date": f"{2021 + month // 12}-{month % 12 + 1:02}", "quantity": issued})
            used += issued
        items.append({"item": item, "description": nouns[number % len(nouns)], "price": between(rng, 5, 2000)})
        stock.append({"item": item, "quantity": round(used * rng.uniform(0.3, 1.5))})
    base = [{"item": "*", "date": year, "quantity": units} for year, units in ((2029, 120), (2035, 30))]
    settings = 'name = "A storeroom"\ncurrency = "£"\nstart = 2027\nend = 2035'
    write(folder, settings, items=items, demand=demand, stock=stock, installed_base=base)


if __name__ == "__main__":
    for make in (frigates, helicopters, product_line, radar_upgrade, storeroom):
        make(Path(sys.argv[1]) / make.__name__.replace("_", "-"))
