"""Small fleets made from a seed, with few spare parts and many spare cards, so that every source is used."""

import numpy as np

import sustainsim as ss

RANDOM_LIVES = [
    "weibull(shape=3, scale={0} y)",
    "weibull(shape=0.6, scale={0} y)",
    "exponential(mean={0} y)",
    "uniform(low=0.3 y, high={1} y)",
    "lognormal(mean={0} y, sd=2 y)",
    "gamma(shape=2, scale={0} y)",
    "normal(mean={0} y, sd=2 y)",
    "triangular(low=0 y, mode={0} y, high={1} y)",
    "0.2*weibull(shape=0.5, scale=1 y) + 0.8*weibull(shape=4, scale={1} y)",
]


def generated_fleet(seed, fixed_lives=False, events=False):
    rng = np.random.default_rng(seed)
    cards, parts = ["A", "B", "C"], [f"P{n}" for n in range(5)]

    def life():
        if fixed_lives:
            return f"{rng.integers(8, 60) * 500} h"
        scale = int(rng.integers(3, 9))
        return rng.choice(RANDOM_LIVES).format(scale, 2 * scale)

    def whole(low, high):
        return int(rng.integers(low, high))

    bom = [
        {"parent": card, "item": part, "quantity": whole(1, 4), "life": life()}
        for card in cards
        for part in rng.choice(parts, 3, replace=False)
    ]
    fleet = [{"item": card, "quantity": whole(3, 9)} for card in cards]
    fleet.append({"item": "A", "quantity": 3, "usage": 0.5, "fielded": 2018})
    stock = [{"site": site, "item": part, "quantity": whole(0, 8)} for site in ("N", "S") for part in parts]
    stock += [{"site": "N", "item": card, "quantity": whole(3, 14)} for card in cards]
    items = [{"item": part, "harvestability": rng.choice([0, 0.6, 1])} for part in parts]
    settings = {
        "start": 2020,
        "end": 2030,
        "fielded": 2015,
        "policy": {"harvest": seed % 4 > 0, "initial_age": ["fielded", "new"][seed % 3 == 0]},
        "costs": {"discount_rate": 0.05, "administration": 1, "replacement": 5, "disposal": 2, "inspection": 3},
        "costs.refresh": 100,
        "costs.part_holding": 1,
        "costs.card_holding": 4,
        "costs.harvested_holding": 2,
    }
    tables = {"bom": bom, "fleet": fleet, "stock": stock, "items": items}
    if events:
        items[0]["obsolete_on"] = 2022.25
        tables["sites"] = [{"site": "N", "inspect_every": "18 mo", "inspect_takes": 1}, {"site": "S"}]
        tables["schedule"] = [
            {"date": 2021.5, "action": "field", "item": "B", "quantity": 4},
            {"date": 2022.5, "action": "retire", "item": "A", "quantity": 2},
            {"date": 2023, "action": "receive", "item": "P1", "site": "S", "quantity": 9},
            {"date": 2020.5, "action": "withdraw", "item": "P2", "quantity": 3},
            {"date": 2024, "action": "refresh", "item": "C"},
        ]
        for row in () if fixed_lives else stock[::2]:
            row |= {"degrades_every": f"{whole(4, 20)} mo", "loss_per_year": 0.1}
    return ss.Model(settings, **tables)
