"""Generated networks, for checking the sparing formulas and the search."""

from dataclasses import dataclass

import numpy as np

import sustainsim as ss


@dataclass(frozen=True)
class Traits:
    """What kind of network one is. Each of the last three holds for about a third of them or more."""

    echelons: int
    indentures: int
    lrus: int
    most_units: int
    long_resupply: bool
    shared: bool

    @staticmethod
    def drawn(rng: np.random.Generator) -> "Traits":
        echelons, indentures = (int(rng.integers(1, 4)) for _ in range(2))
        lrus = int(np.exp(rng.uniform(0, np.log(11))))
        most_units = 1 if rng.random() < 0.25 else int(np.exp(rng.uniform(0, np.log(25))))
        long_resupply, shared = echelons > 1 and rng.random() < 0.5, lrus > 1 and rng.random() < 0.6
        return Traits(echelons, indentures, lrus, most_units, long_resupply, shared)

    def __str__(self) -> str:
        words = f"{self.echelons} echelons, {self.indentures} indentures, {self.lrus} LRUs, {self.most_units} units"
        return words + ", long resupply" * self.long_resupply + ", shared" * self.shared


def _sites(rng: np.random.Generator, traits: Traits) -> tuple[list[dict], list[str]]:
    """The rows, and the names of the bases."""
    levels = [["Top"]]
    for _ in range(traits.echelons - 1):
        levels.append([f"{above}.{n}" for above in levels[-1] for n in range(rng.integers(1, 4))])
    resupply = (15, 60) if traits.long_resupply else (2, 15)
    rows = [{"site": "Top"}] + [
        {
            "site": site,
            "supplier": site.rpartition(".")[0],
            "resupply_time": rng.uniform(*resupply),
            "return_time": rng.uniform(0, 10),
        }
        for level in levels[1:]
        for site in level
    ]
    return rows, levels[-1]


def _bom(rng: np.random.Generator, traits: Traits) -> list[dict]:
    """Shared items are SRUs that several parents hold, or without SRUs, LRUs that a second type of unit holds too."""
    mean_life = traits.lrus * np.exp(rng.uniform(np.log(3), np.log(150)))
    bom = [
        {
            "parent": "Unit",
            "item": f"L{n}",
            "quantity": rng.integers(1, 3),
            "life": f"exponential(mean={mean_life * rng.uniform(0.5, 3)})",
        }
        for n in range(traits.lrus)
    ]
    parents = [line["item"] for line in bom]
    if traits.shared and traits.indentures == 1:
        bom += [line | {"parent": "Other"} for line in bom[: (traits.lrus + 1) // 2]]
    for depth in range(traits.indentures - 1):
        lines = []
        for parent in parents:
            shares = rng.dirichlet(np.full(rng.integers(1, 4), 3)) * rng.uniform(0.7, 1)
            for n, share in enumerate(shares):
                common = traits.shared and rng.random() < 0.7
                lines.append({"parent": parent, "item": f"S{depth}-{n}" if common else f"{parent}-{n}", "share": share})
        bom, parents = bom + lines, list(dict.fromkeys(line["item"] for line in lines))
    return bom


def bare_network(seed: int) -> tuple[ss.Model, Traits]:
    """With prices, and without stock. Half have fixed repair times, and half exponential ones."""
    rng = np.random.default_rng([seed, 0])
    traits = Traits.drawn(rng)
    (sites, bases), bom = _sites(rng, traits), _bom(rng, traits)
    kinds = [kind for kind in ("Unit", "Other") if any(line["parent"] == kind for line in bom)]
    fleet = [
        {"site": site, "item": kind, "quantity": rng.integers((traits.most_units + 1) // 2, traits.most_units + 1)}
        for site in bases
        for kind in kinds
    ]
    time, names = "{}" if rng.random() < 0.5 else "exponential(mean={})", dict.fromkeys(line["item"] for line in bom)
    local = rng.random() < 0.75
    repair = [
        {
            "site": site,
            "item": item,
            "fraction": 1 if site == "Top" else rng.uniform(0.1, 0.8) * local,
            "time": time.format(rng.uniform(2, 40 if site == "Top" else 10)),
        }
        for item in names
        for site in ("Top", "*")
    ]
    lrus = {line["item"] for line in bom if line["parent"] in kinds}
    items = [{"item": item, "price": round(rng.lognormal(7 if item in lrus else 5.5, 0.8)) + 1} for item in names]
    return ss.Model({"time_unit": "d"}, sites=sites, fleet=fleet, bom=bom, repair=repair, items=items), traits


def stocked_network(seed: int) -> tuple[ss.Model, Traits]:
    """Each shelf holds a random share of its pipeline: the one with no stock anywhere, or the one that others leave."""
    model, traits = bare_network(seed)
    model, rng = model.with_table("items", []), np.random.default_rng([seed, 1])
    shelves = ss.spares(model, method="mod-metric").shelves.sort_values(["site", "item"])
    share = rng.uniform(0.2, 1.3) * rng.uniform(0.6, 1.4, len(shelves))
    extra, stock = 1.5 * rng.random(len(shelves)), shelves[["site", "item"]]
    for _ in range(rng.choice([1, 5])):
        model = model.with_table("stock", stock.assign(quantity=np.floor(shelves["pipeline"].values * share + extra)))
        shelves = ss.spares(model, method="mod-metric").shelves.sort_values(["site", "item"])
    return model, traits


def operated_network(seed: int) -> tuple[ss.Model, float]:
    """A network with each operating rule on by chance, and at least one that is rough, and a target for it.

    Fitting and overhauls take at most about 4% of the units' time, so that the target can be reached.
    """
    rng = np.random.default_rng([seed, 2])

    def sometimes(value: object, chance: float = 0.4) -> object:
        return value if rng.random() < chance else None

    lrus, bases = int(rng.integers(4, 11)), [f"Base {n}" for n in range(rng.integers(1, 4))]
    items = [{"item": "Unit"} | (sometimes({"overhaul_every": 1500, "overhaul_time": rng.uniform(10, 30)}) or {})]
    bom, repair = [], []
    for name in (f"L{n}" for n in range(lrus)):
        mean, quantity = lrus * np.exp(rng.uniform(np.log(20), np.log(150))), int(rng.choice([1, 1, 2, 3]))
        wears, is_discarded = rng.random() < 0.3, rng.random() < 0.2
        needed = int(rng.integers(1, quantity)) if quantity > 1 and (rng.random() < 0.6 or name == "L1") else None
        life = f"weibull(shape=2.5, scale={mean / 0.8873})" if wears else f"exponential(mean={mean})"
        line = {"parent": "Unit", "item": name, "quantity": quantity, "life": life, "needed": needed}
        bom.append(line | {"standby": needed and sometimes("cold")})
        price = round(rng.lognormal(5 if is_discarded else 7, 0.7)) + 1
        item = {"item": name, "price": price, "replace_time": sometimes(rng.uniform(0.05, 0.4))}
        item |= {"cannibalise": sometimes(False, 0.2)}
        if is_discarded:
            items.append(item | {"order_quantity": int(rng.integers(2, 8))})
            continue
        overhauls = (
            {"overhaul_every": 0.7 * mean, "overhaul_time": rng.uniform(10, 50)} if wears or name == "L0" else {}
        )
        items.append(item | {"no_fault_found": sometimes(rng.uniform(0.05, 0.4))} | overhauls)
        repair.append(
            {"site": "Depot", "item": name, "time": f"exponential(mean={rng.uniform(15, 60)})", "scrap": 0.03}
        )
        repair.append({"site": "*", "item": name, "fraction": rng.uniform(0, 0.6), "time": 5, "test_time": 1})
        if rng.random() < 0.4:
            bom.append({"parent": name, "item": f"{name}-S", "share": 0.7})
            items.append({"item": f"{name}-S", "price": price // 5 + 1})
            repair.append({"site": "Depot", "item": f"{name}-S", "time": rng.uniform(10, 40)})
    sites = [
        {"site": base, "supplier": "Depot", "resupply_time": rng.uniform(2, 15), "return_time": 5} for base in bases
    ]
    policy = {"cannibalise": rng.random() < 0.5, "programme": rng.choice(["per-unit", "fixed"])}
    policy |= {"cannibalise_time": "3 h"} if policy["cannibalise"] else {}
    model = ss.Model(
        {"time_unit": "d"} | {f"policy.{name}": str(value) for name, value in policy.items()},
        items=[item | {"status": "available", "lead_time": 90} for item in items],
        bom=bom,
        repair=repair,
        sites=[{"site": "Depot"}, *sites],
        fleet=[{"site": base, "item": "Unit", "quantity": rng.integers(2, 17)} for base in bases],
    )
    return model, round(rng.uniform(0.85, 0.95), 3)
