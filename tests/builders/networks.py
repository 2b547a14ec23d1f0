"""Small networks made from a seed, which use every rule of the closed loop."""

import math
from dataclasses import replace

import numpy as np

from sustainsim.engines.array.tracked.driver import TrackingKernel
from sustainsim.engines.process.network.history import run_histories
from sustainsim.engines.records import network as meters
from sustainsim.engines.records.network import pipeline_bins
from sustainsim.resolved.network.resolver import resolve_network
from tests.builders import model, rows
from tests.builders.fleets import RANDOM_LIVES

SITES, LRUS = ("Top", "Mid", "A", "B"), ("L1", "L2", "L3")
ITEMS = ("L1", "L2", "L3", "S1", "S2", "chip")
LINES = [("Ship", "L1", 2), ("Ship", "L2", 1), ("Ship", "L3", 3), ("Boat", "L2", 1), ("Boat", "L3", 2)]
LINES += [("L1", "S1", 1), ("L1", "S2", 2), ("L2", "S2", 1), ("L2", "S1", 1), ("S2", "chip", 2)]


class _Dice:
    """The choices that make one network. If ``fixed``, they leave nothing to chance in its histories.

    Every time is then a number that floats hold exactly, so that ties are real and both engines see them.
    """

    def __init__(self, seed, fixed):
        self.rng, self.fixed = np.random.default_rng(seed), fixed
        self.initial_age = ("fielded", "new", "fielded" if fixed else "original")[seed % 3]
        # An item that changes lines has its life scaled, which is exact only for a power of two.
        self._lives = {item: 256 * self.whole(12, 70) for item in ITEMS}

    def whole(self, low, high):
        return int(self.rng.integers(low, high))

    def pick(self, *options):
        return options[self.whole(0, len(options))]

    def time(self, longest=12):
        hours = 64 * self.whole(0, longest)
        return f"{hours} h" if self.fixed or not hours else self.pick(f"{hours} h", f"exponential(mean={hours} h)")

    def life(self, item):
        if self.fixed:
            return f"{self._lives[item] * self.whole(1, 3)} h"
        scale = self.whole(3, 9)
        # SimPy is slow to draw what is left of an original life, unless that is a Weibull or an exponential.
        return self.pick(*RANDOM_LIVES[: 3 if self.initial_age == "original" else None]).format(scale, 2 * scale)


def _tables(dice):
    pick, whole, time = dice.pick, dice.whole, dice.time
    fractions = (0, 1) if dice.fixed else (0.5, 0.9)
    top, below = {"inspect_every": "2 y", "inspect_takes": 1}, ("resupply_time", "return_time")
    return {
        "fleet": rows("site,item,quantity,usage / A,Ship,3,1 / B,Ship,2,0.5 / B,Boat,2,1 / Mid,Boat,1,1"),
        "bom": [{"parent": parent, "item": item, "quantity": n, "life": dice.life(item)} for parent, item, n in LINES],
        "items": [
            {"item": item, "obsolete_on": pick(2020, 2022, 2099, 2099), "lead_time": time(30), "price": whole(1, 9)}
            | {"harvestability": pick(0, 0.5, 1)}
            for item in ITEMS
        ]
        + [{"item": "Ship"}, {"item": "Boat"}],
        "stock": [{"site": site, "item": item, "quantity": whole(0, 3)} for site in SITES for item in ITEMS],
        "sites": [
            {"site": site, "supplier": supplier, "repair_channels": pick(None, 1, 2)}
            | ({column: time(4) for column in below} if supplier else top)
            for site, supplier in zip(SITES, (None, "Top", "Mid", "Mid"), strict=True)
        ],
        "repair": [
            {"site": site, "item": item, "time": time(), "scrap": 0 if dice.fixed else 0.1}
            | {"fraction": pick(*fractions) if site != "Top" or whole(0, 3) == 0 else 1}
            for site in SITES
            for item in ITEMS
        ],
        "schedule": [
            {"date": 2021.5, "action": "field", "site": "A", "item": "Boat", "quantity": 2, "usage": 1},
            {"date": 2022.25, "action": "withdraw", "item": "S1", "quantity": 3},
            {"date": 2023, "action": "retire", "item": "Ship", "quantity": 2, "site": pick("A", "B")},
            {"date": 2023.5, "action": "receive", "site": "Top", "item": pick(*ITEMS), "quantity": 4},
            {"date": 2024, "action": "refresh", "item": pick("L1", "S2", "Ship"), "site": pick("", "A")},
        ],
    }


def _add_chance(dice, tables):
    """Shares, a unit's own life, a life known only by its failures, and stock that goes bad or missing."""
    bom = tables["bom"]
    bom[-1] |= {"life": None, "share": 0.7}
    bom[0] |= {"share": 0.4}
    bom[5] |= {"life": None, "failures": 2}
    tables["items"][-2] |= {"life": "weibull(shape=2, scale=3 y)"}
    dice.pick(*tables["stock"]).update(degrades_every="7 mo", loss_per_year=0.1, quantity=5)


def _add_rules(dice, tables):
    """Every operating rule that is a column."""
    pick, whole, time = dice.pick, dice.whole, dice.time
    for line in (tables["bom"][n] for n in (0, 2, 4)):
        needed = whole(0, line["quantity"] + 1)
        line.update(needed=needed, standby=pick("hot", "cold") if 0 < needed < line["quantity"] else None)
    for item in tables["items"]:
        if item["item"] in ITEMS:
            item.update(order_quantity=pick(1, 2, 3), cannibalise=pick(True, True, True, False))
        if item["item"] in LRUS:
            item.update(replace_time=pick(None, time(3)), no_fault_found=0 if dice.fixed else pick(0, 0.3))
        if item["item"] not in ("S1", "S2", "chip") and whole(0, 2):
            item.update(
                overhaul_every=f"{(256 if dice.fixed else 768) * whole(8, 50)} h",
                overhaul_time=time(),
                overhaul_cost=pick(None, 7),
            )
    for row in tables["repair"]:
        row.update(cost=pick(None, None, whole(1, 9)), test_time=pick(None, time(3)))
    for stock, repair in zip(tables["stock"], tables["repair"], strict=True):
        stock["in_repair"] = pick(0, 0, 1, 2) if repair["fraction"] else 0
    for site in tables["sites"]:
        site["repair_order"] = pick("first-come", "most-needed") if site["repair_channels"] else None
    if dice.fixed and whole(0, 2):
        tables["bom"][3] |= {"share": 1}
        tables["items"][-1] |= {"life": f"{256 * whole(8, 50)} h"}


def _add_deployments(dice, tables):
    moved = dice.pick(*LRUS)
    tables["stock"][2 * len(ITEMS) + ITEMS.index(moved)]["quantity"] = 2
    tables["schedule"][-1]["site"] = ""
    tables["schedule"] += [
        {"date": 2020.5, "action": "usage", "site": dice.pick("", "A"), "item": "Ship", "usage": 2},
        {"date": 2021.25, "action": "move", "site": "A", "item": moved, "quantity": 2, "to": dice.pick("B", "Mid")},
        {"date": 2022.5, "action": "move", "site": "B", "item": "Boat", "quantity": dice.whole(1, 3), "to": "A"},
        {"date": 2024.5, "action": "move", "site": "A", "item": "Boat", "quantity": 3, "to": "Mid", "usage": 0.5},
        {"date": 2025, "action": "usage", "site": "Mid", "item": "Boat", "usage": dice.pick(0, 1)},
    ]


def operated_network(seed, fixed, rules=True, steady=False):
    """Three echelons and three indentures, with obsolescence, harvest, stock events and the whole schedule.

    With ``rules``, it has the operating rules too. If ``steady``, it has no dates and nothing is obsolete.
    """
    dice = _Dice(seed, fixed)
    tables = _tables(dice)
    policy = {"harvest": seed % 4 > 0, "lateral_supply": seed % 2, "lateral_time": dice.time(3)}
    policy["initial_age"] = dice.initial_age
    if not fixed:
        _add_chance(dice, tables)
    if rules:
        _add_rules(dice, tables)
        policy |= {"cannibalise": seed % 5 > 0, "cannibalise_time": dice.pick(0, dice.time(3))}
        # A pace such as 4/3 would turn the ties of fixed lives into a matter of rounding.
        policy |= {} if fixed else {"programme": dice.pick("per-unit", "fixed"), "max_usage": 1.6}
    if rules and dice.whole(0, 3):
        _add_deployments(dice, tables)
    costs = {"discount_rate": 0.05, "part_holding": 1, "card_holding": 2, "harvested_holding": 3, "refresh": 50}
    costs |= {"administration": 1, "disposal": 3, "replacement": 2, "inspection": 4}
    settings = {"start": 2020, "fielded": 2018, "policy": policy, "costs": costs}
    if steady:
        tables["items"] = [item | {"obsolete_on": None, "status": "available"} for item in tables["items"]]
        return model(settings, **tables | {"schedule": []})
    return model(settings | {"end": 2026}, **tables)


def resolved_network(network):
    """A steady state is given four years after one of warm-up."""
    resolved, _ = resolve_network(network, network.settings.end and network.settings.end.mean)
    return replace(resolved, warm_up=8760.0, horizon=5 * 8760.0) if resolved.steady else resolved


def on_both_engines(resolved, seed, simpy_count, array_count, traced=False):
    """Its histories on SimPy, and on the kernel that tracks items."""
    bins = pipeline_bins(resolved)
    simpy = run_histories(resolved, seed, bins, range(simpy_count), traced)
    return simpy, TrackingKernel(resolved, seed, bins, traced)(range(array_count))


def differences(seed, rules=True):
    """The names of all that differs between the engines on a network with fixed times, and its number of events."""
    resolved = resolved_network(operated_network(seed, fixed=True, rules=rules))
    simpy, array = on_both_engines(resolved, seed, 1, 1, traced=True)
    ours, theirs = (
        {name: value for name, value in vars(batch).items() if isinstance(value, np.ndarray)}
        | {"levels": batch.ledger.levels}
        | {f"cost of {kind}": money for kind, money in batch.ledger.costs(resolved, seed).items()}
        for batch in (array, simpy)
    )
    found = [
        name
        for name in ours | theirs
        if not np.allclose(ours.get(name, 0), theirs.get(name, 0), rtol=1e-9, atol=1e-6, equal_nan=True)
    ]
    return found + ["trace"] * (simpy.ledger.trace != array.ledger.trace), len(simpy.ledger.trace)


def outcomes(resolved, batch):
    """Every count, cost, gauge and kind of hours, by history."""
    hours = {name: value for name, value in vars(batch).items() if name.endswith("_hours") and value.ndim == 3}
    gauges = np.moveaxis(hours.pop("gauge_hours").sum(axis=1), 1, 0)
    return (
        batch.ledger.counts
        | {f"{kind} in the warm-up": count for kind, count in batch.warm_up_counts.items()}
        | {f"cost of {kind}": money.sum(axis=1) for kind, money in batch.ledger.costs(resolved, 1).items()}
        | {f"hours {name}": values for name, values in zip(meters.GAUGES, gauges, strict=True)}
        | {name: values[:, -1].sum(axis=1) for name, values in hours.items()}
        | {"filled": batch.meters[:, :, meters.FILLED].sum(axis=1), "unit overhauls": batch.unit_overhauls.sum(axis=1)}
        | {"time to EOM": np.nan_to_num(batch.eom, nan=resolved.horizon), "EORs": np.isnan(batch.emptied).sum(axis=1)}
    )


def gaps(resolved, first, second):
    """By outcome, the difference between two batches' means in standard errors.

    If they sample one process they have one variance, so it is pooled. An outcome is left out if it is neither seen nor
    expected to vary in 20 of the first batch's histories, since its mean is then far from normal.
    """
    ours, theirs, found = outcomes(resolved, first), outcomes(resolved, second), {}
    for name in ours | theirs:
        x, y = ours.get(name, np.zeros(len(first.eom))), theirs.get(name, np.zeros(len(second.eom)))
        usual = np.median(y)
        if np.ptp(np.append(x, y)) and max(np.mean(x != usual), np.mean(y != usual)) * len(x) < 20:
            continue
        stderr = np.concatenate([x, y]).std() * math.sqrt(1 / len(x) + 1 / len(y))
        found[name] = float((x.mean() - y.mean()) / (stderr + 1e-9 * (1 + abs(y.mean()))))
    return found


def generated_network(seed, harvest=False, life="exponential(mean={} y)"):
    """Three echelons and three indentures, with a shared SRU, scrap, obsolescence and every stock event."""
    rng = np.random.default_rng(seed)
    lines = [("Ship", "L1", 2), ("Ship", "L2", 1), ("Boat", "L2", 1), ("L1", "S1", 1), ("L1", "S2", 2), ("L2", "S2", 1)]
    bom = [{"parent": p, "item": i, "quantity": n, "life": life.format(rng.integers(3, 9))} for p, i, n in lines]
    bom += [{"parent": "S2", "item": "chip", "quantity": 2, "share": 0.7}, {"parent": "L2", "item": "S1", "share": 0.3}]
    items = [
        {"item": name, "obsolete_on": rng.choice([0, 2, 99]), "lead_time": "3 mo", "price": 5}
        for name in ("L1", "L2", "S1", "S2")
    ]
    stock = [
        {"site": s, "item": i, "quantity": rng.integers(0, 4)}
        for s in ("Top", "Mid", "A", "B")
        for i in ("L1", "L2", "S1", "S2")
    ]
    stock[seed % 4] |= {"degrades_every": "14 mo", "loss_per_year": 0.1}
    stock.append({"site": "Top", "item": "chip", "quantity": 12, "degrades_every": "9 mo"})
    return model(
        {"end": 6, "time_unit": "d", "policy": {"harvest": harvest, "lateral_supply": seed % 2, "lateral_time": 3}}
        | {"costs": {"discount_rate": 0.05, "part_holding": 1, "card_holding": 2, "disposal": 3, "replacement": 1}},
        bom=bom,
        items=[*items, {"item": "chip"}],
        stock=stock,
        fleet="site,item,quantity,usage / A,Ship,2,1 / B,Ship,1,0.7 / B,Boat,2,1 / Mid,Boat,1,1",
        sites="""site,supplier,resupply_time,return_time,repair_channels,inspect_every,inspect_takes
            Top,,,,2,2 y,1
            Mid,Top,exponential(mean=10),20,1,,
            A,Mid,5,,,,
            B,Mid,8,4,,,""",
        repair=(
            "site,item,fraction,time,scrap / Top,chip,0,, / Top,*,0.9,30,0.05 / Mid,chip,0,, /"
            " Mid,*,0.5,exponential(mean=20), / A,L1,0.4,5,0.1"
        ),
        schedule="date,action,site,item,quantity / 3.5,receive,Top,chip,6 / 4,receive,,S2,3 / 1,withdraw,,S1,1",
    )
