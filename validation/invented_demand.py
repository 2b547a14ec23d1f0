"""How much more than an oracle is bought, for invented parts whose true rates are known?

Demand is drawn here, apart from the product, as a Poisson process whose mean grows as time to the power of a shape.
The product sees ten years and buys for the next ten. The chance of running out is exact, under the true rates.
"""

import heapq
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import poisson

import sustainsim as ss
from validation import backblaze
from validation.common import Figure, at_most, reported, sized
from validation.dated_fleets import ROUTES, Cut
from validation.forecasting import MONTHS_PER_YEAR, demand_table, quantiles

FIELDED, START, END = 2010, 2020, 2030
HORIZON, MONTHS = f"{END - START} y", (START - FIELDED) * MONTHS_PER_YEAR
SOCKETS = 5000  # so many that a replacement seldom fails again, as the Poisson process supposes
PARTS, PARTS_WITH_COUNTS = 200, 16
MEDIAN_SEEN, LOG_SPREAD = 10, 1.5  # of the demand expected by the start: 95% of parts expect from 0.5 to 190
MEDIAN_PRICE = 100
SEEDS, PLAN_SEEDS = range(sized(4, 10)), range(sized(2, 10))
COUNTS_EXPECTED = (3, 10, 30, 100)
CONFIDENCE, PLAN_CONFIDENCE = 0.95, 0.9
RARE = 0.001  # the share of counts left out at each end
# The most that may run out, in percent, and the most over the oracle's buy.
HISTORY_TARGETS = {1: (7, 1.35), 2: (9, 1.6)}
COUNT_TARGETS = (5, 1.9)
MOST_PLAN_FROM_HISTORIES, MOST_PLAN_FROM_COUNTS = 1.7, 3.5


class Parts(NamedTuple):
    names: list[str]
    prices: np.ndarray
    seen: np.ndarray  # by part and month
    ahead: np.ndarray  # the true mean of each part's demand from the start to the end


class AgainstOracle(NamedTuple):
    runs_out: float  # the chance, for a part or for a whole plan
    over_oracle: float


def drawn_parts(count: int, shape: float, seed: int) -> Parts:
    rng = np.random.default_rng([count, seed])
    expected = rng.lognormal(math.log(MEDIAN_SEEN), LOG_SPREAD, count)
    prices = rng.lognormal(math.log(MEDIAN_PRICE), 1, count).round(2)
    by_month = np.diff(np.linspace(0, 1, MONTHS + 1) ** shape)
    growth = ((END - FIELDED) / (START - FIELDED)) ** shape - 1
    seen = rng.poisson(np.outer(expected, by_month))
    return Parts([f"P{n}" for n in range(count)], prices, seen, expected * growth)


def model_of(parts: Parts, route: str) -> ss.Model:
    """The route is "histories" alone, "histories and a fleet", or "counts", which have a fleet too."""
    settings: dict[str, object] = {"start": START, "end": END}
    tables: dict[str, object] = {"items": {"item": parts.names, "price": parts.prices}}
    if route == "counts":
        tables["items"] = {"item": parts.names, "price": parts.prices, "failures": parts.seen.sum(axis=1)}
    else:
        tables["demand"] = demand_table(parts.names, FIELDED * MONTHS_PER_YEAR, parts.seen)
    if route != "histories":
        settings["fielded"] = FIELDED
        tables["bom"] = {"parent": "Card", "item": parts.names}
        tables["fleet"] = [{"item": "Card", "quantity": SOCKETS}]
    return ss.Model(settings, **tables)


def against_oracle(bought: np.ndarray, means: np.ndarray, weights: np.ndarray) -> AgainstOracle:
    runs_out = np.average(poisson.sf(bought, means), weights=weights)
    return AgainstOracle(float(runs_out), float(weights @ bought / (weights @ poisson.ppf(CONFIDENCE, means))))


def of_histories(shape: float, route: str, seeds: range = SEEDS) -> tuple[AgainstOracle, AgainstOracle]:
    """The 95% buys of the parts that had demand, and of those that had none."""
    cases = []
    for seed in seeds:
        parts = drawn_parts(PARTS, shape, seed)
        bought = quantiles(ss.forecast(model_of(parts, route), horizon=HORIZON)).loc[parts.names, "p95"]
        cases.append([bought.to_numpy(), parts.ahead, parts.seen.any(axis=1)])
    bought, means, had_demand = np.hstack(cases)
    return against_oracle(bought, means, had_demand), against_oracle(bought, means, 1 - had_demand)


@cache
def buy_from_count(failures: int) -> float:
    part = Parts(["P"], np.array([MEDIAN_PRICE]), np.array([[failures]]), np.array([math.nan]))
    return quantiles(ss.forecast(model_of(part, "counts"), horizon=HORIZON)).loc["P", "p95"]


def of_bare_count(expected: float) -> AgainstOracle:
    """One steady part. Each count above zero that it may show is weighted by its chance."""
    least, most = poisson.ppf([RARE, 1 - RARE], expected).astype(int)
    counts = np.arange(max(least, 1), most + 1)
    bought = np.array([buy_from_count(int(count)) for count in counts])
    return against_oracle(bought, np.full(len(counts), expected), poisson.pmf(counts, expected))


def oracle_plan(means: np.ndarray, prices: np.ndarray, confidence: float = PLAN_CONFIDENCE) -> np.ndarray:
    """The buys by which all parts last with this chance, by marginal analysis: within one piece of the least cost."""
    bought = poisson.ppf(confidence, means)  # no part can do with less

    def offer(part: int) -> tuple[float, float, int]:
        gain = np.diff(poisson.logcdf(bought[part] + np.arange(2), means[part]))[0]
        return -gain / prices[part], gain, part

    log_chance = poisson.logcdf(bought, means).sum()
    offers = sorted(map(offer, range(len(means))))
    while log_chance < math.log(confidence):
        _, gain, part = heapq.heappop(offers)
        bought[part] += 1
        log_chance += gain
        heapq.heappush(offers, offer(part))
    return bought


def of_plans(count: int, route: str, seeds: range = PLAN_SEEDS) -> AgainstOracle:
    """The 90% `plan` for steady parts: its true chance of an EOM, and its outlay. Each is a mean over the seeds."""
    cases = []
    for seed in seeds:
        parts = drawn_parts(count, 1, seed)
        bought = np.zeros(count)
        for action in ss.plan(model_of(parts, route), confidence=PLAN_CONFIDENCE).to_dict()["actions"]:
            bought[parts.names.index(action["item"])] += action["quantity"]
        least = oracle_plan(parts.ahead, parts.prices)
        cases.append([1 - poisson.cdf(bought, parts.ahead).prod(), parts.prices @ bought / (parts.prices @ least)])
    return AgainstOracle(*np.mean(cases, axis=0).tolist())


def _checked(what: str, found: AgainstOracle, most_run_out: float | None, most_bought: float) -> Iterator[Figure]:
    yield at_most(f"{what}: runs out (%)", most_run_out, 100 * found.runs_out)
    yield at_most("  over the oracle", most_bought, found.over_oracle)


def histories() -> Iterator[Figure]:
    for route in ("histories", "histories and a fleet"):
        for shape, targets in HISTORY_TARGETS.items():
            with_demand, without = of_histories(shape, route)
            yield from _checked(f"{PARTS} parts, shape {shape}, {route}", with_demand, *targets)
            yield reported("  with no past demand: runs out (%)", f"{100 * without.runs_out:.1f}")


def bare_counts() -> Iterator[Figure]:
    for expected in COUNTS_EXPECTED:
        yield from _checked(f"A bare count, {expected} expected", of_bare_count(expected), *COUNT_TARGETS)


def plans() -> Iterator[Figure]:
    found = of_plans(PARTS, "histories")
    yield from _checked(f"A 90% plan of {PARTS} parts, from histories", found, None, MOST_PLAN_FROM_HISTORIES)
    found = of_plans(PARTS_WITH_COUNTS, "counts")
    yield from _checked(f"A 90% plan of {PARTS_WITH_COUNTS} parts, from counts", found, None, MOST_PLAN_FROM_COUNTS)


def young_fleet() -> Iterator[Figure]:
    """Like Backblaze's youngest case, which is kept aside: 494 units that are six days old, and one that failed."""
    born = START - 6 / 365
    units = pd.DataFrame({"born": born, "seen": born, "left": [(born + START) / 2] + [math.inf] * 494})
    cut = Cut(units.assign(failed=units["left"] < START), born, START)
    for route in ROUTES:
        yield from backblaze.of_young_drives(f"{route}: 494 units, six days old", backblaze.outcome_of(cut, route))


def figures() -> Iterator[Figure]:
    yield from histories()
    yield from bare_counts()
    yield from young_fleet()
    yield from plans()
