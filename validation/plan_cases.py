"""The joint plan beside enumeration, Porter's model and brute force; and the last-time buy beside the Poisson."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.stats import poisson

import sustainsim as ss
from sustainsim.studies.buy.one_part import one_part_model
from validation.common import Figure, as_printed, at_least, at_most, near, same, sized
from validation.plan_brute_force import KINDS, Small

MODELS_OF_EACH_KIND = sized(3, 12)


def three_parts() -> ss.Model:
    terms = {"A": (10, 500), "B": (20, 100), "C": (40, 10)}
    return ss.Model(
        {"start": 2030, "end": 2040},
        items=[{"item": item, "mtbf": f"{1000 / mean} y", "price": price} for item, (mean, price) in terms.items()],
        bom=[{"parent": "Card", "item": item} for item in terms],
        fleet=[{"item": "Card", "quantity": 100}],
    )


def porter(**card: object) -> ss.Model:
    """500 sockets, whose parts each last a year."""
    return ss.Model(
        {"start": 2000, "end": 2060, "costs.discount_rate": 0.12, "costs.refresh": 100_000},
        items=[{"item": "Part", "life": "fixed(1 y)", "price": 10}, {"item": "Card", **card}],
        bom=[{"parent": "Card", "item": "Part"}],
        fleet=[{"item": "Card", "quantity": 500}],
    )


def enumerated() -> Iterator[Figure]:
    result = ss.plan(three_parts(), workers=1).to_dict()
    bought = {action["item"]: action["quantity"] for action in result["actions"]}
    yield same("Three Poisson parts at 90%: the buys", [14, 30, 57], [bought[item] for item in "ABC"])
    yield as_printed("  their cost", "10,570", result["cost"]["mean"])
    chance, proved = poisson.cdf([14, 30, 57], [10, 20, 40]).prod(), result["confidence"]
    yield near("  the chance that the engine gives", chance, proved["mean"], 4 * proved["stderr"])


def porters_model() -> Iterator[Figure]:
    result = ss.plan(porter(), histories=2, workers=1)
    yield same("Porter's model: years until the redesign", [7.0], (result.redesigns["fielded"] - 2000).tolist())
    yield as_printed("  the cost", "80,235", result.to_dict()["cost"]["mean"])
    later = ss.plan(porter(refresh_time="8 y"), histories=2, workers=1)
    yield as_printed("  if it can't be ready for 8 years", "80,388", later.to_dict()["cost"]["mean"])
    scheduled = porter().with_table("schedule", [{"date": 2006, "action": "refresh", "item": "Card"}])
    yield as_printed("  if it is fixed at 6", "80,663", ss.plan(scheduled, histories=2).to_dict()["cost"]["mean"])


def last_time_buy() -> Iterator[Figure]:
    facts = {"installed": "600", "mtbf": "400000h", "from": "2027", "until": "2040", "stock": "20", "price": "180"}
    result = ss.buy(one_part_model(facts, {}), confidence="95%", histories=20_000, workers=1)
    part = result.parts.iloc[0]
    yield near("A last-time buy: mean demand", 170.82, part["needed_mean"], 4 * float(part["needed_stderr"]))
    for row in result.quantities.itertuples():
        yield near(f"  to buy for {row.confidence:.0%}", poisson.ppf(row.confidence, 170.82) - 20, row.quantity, 1)


def brute_force(kind: str, seeds: range = range(MODELS_OF_EACH_KIND)) -> Iterator[Figure]:
    """Each plan is priced by the formulas of the brute force, so the engine's noise is in neither."""
    gaps, shortfalls, overspent, told = [], [], 0, []
    for seed in seeds:
        small = Small(kind, seed)
        result, best = ss.plan(small.model(), workers=1, **small.options()).to_dict(), small.best()
        chance, outlay, cost, peak = small.priced(result["actions"])
        overspent += outlay > small.budget or peak > small.yearly
        if best is None:
            told.append(not result["target_met"])
        elif small.budget < math.inf:
            gaps.append(1 - chance / best[0])
        else:
            gaps.append(cost / best[2] - 1 if best[2] else cost)
            shortfalls.append(small.confidence - chance)
    what = "chance below" if kind == "budget" else "cost above"
    yield at_most(f"{kind.capitalize()}, {len(seeds)} models: {what} the best, at worst (%)", 1, 100 * max(gaps))
    # The recorded gaps are all zero. The floor lets one model use the whole allowance.
    yield at_most("  on average (%)", None, 100 * np.mean(gaps), floor=1 / len(gaps))
    if shortfalls:
        yield at_most("  points below the confidence, at worst", 1, 100 * max(0, *shortfalls))
    if "budget" in kind:
        yield same("  plans over their budget", 0, overspent)
    if told:
        yield at_least(f"  out of reach in {len(told)}: the share that say so", 1, float(np.mean(told)))


def figures() -> Iterator[Figure]:
    yield from enumerated()
    yield from porters_model()
    yield from last_time_buy()
    for kind in KINDS:
        yield from brute_force(kind)
