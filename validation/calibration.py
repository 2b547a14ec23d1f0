"""How often the stated confidence comes true, on fleets drawn from a known life.

Each fleet is simulated here, apart from the product. The product gets only what was seen in the first ten years.
The true lives do not drift and may wear out, and the product is told so.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats

import sustainsim as ss
from sustainsim.engines.runner.choice import choose_engine
from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.studies.eom import setup
from validation import floors
from validation.common import TEXTBOOK, Figure, Floor, near, reported, sized

SOCKETS, SPARES, PARTS = 300, 15, 150
# The fleets in a cell of the long run, which the targets were set for. The default run has a tenth of them.
FLEETS, FEWER_FLEETS = 1000, 400
FIELDED, START, END = 2010, 2020, 3000
SHAPES, EXPECTED_FAILURES = (0.7, 1, 2, 3), (3, 10, 30)
# Of 199 histories, the 10th and the 190th are unbiased 5% and 95% dates.
HISTORIES, LOW, HIGH = 199, 9, 189
SETTINGS = {"start": START, "fielded": FIELDED, "end": END} | TEXTBOOK
# The recorded shares that lasted, and that ran out between the dates, where the evidence can't meet a target.
STEEP_WEAR_OUT = {
    "count alone": {3: (0.672, 0.672), 10: (0.590, 0.590), 30: (0.644, 0.644)},
    "count and first failure": {3: (0.739, 0.739), 10: (0.815, 0.814), 30: (0.866, 0.858)},
}
PUBLISHED_RULES = {1: (0.92, 0.68), 2: (0.36, 0.35)}


class Fleet(NamedTuple):
    """What was seen by the start, in years, and the date on which the spares really ran out."""

    failed_at: list[float]
    lives: list[float]
    survivors: np.ndarray
    runs_out: float


class Coverage(NamedTuple):
    lasted: float
    between: float
    fleets: int

    def __str__(self) -> str:
        return f"{self.lasted:.1%}, {self.between:.1%}"


class Target(NamedTuple):
    """Limits on the two shares of a `Coverage`."""

    least_lasted: float
    least_between: float
    most_between: float

    def is_met_by(self, found: Coverage) -> bool:
        return found.lasted >= self.least_lasted and self.least_between <= found.between <= self.most_between

    def __str__(self) -> str:
        return f"{self.least_lasted:.0%}, {100 * self.least_between:.0f} to {self.most_between:.0%}"


KNOWN_SHAPE, UNKNOWN_SHAPE, MANY_PARTS = Target(0.92, 0.84, 0.97), Target(0.9, 0.8, 1), Target(0.9, 0.84, 0.97)


def _failure_times(rng: np.random.Generator, shape: float, scale: float, depth: int = 12) -> np.ndarray:
    """Years since fielding, by socket and failure."""
    return np.cumsum(scale * rng.weibull(shape, (SOCKETS, depth)), axis=1)


@cache
def _scale(shape: float, expected: float) -> float:
    """The scale at which this many failures are expected by the start."""
    times = np.cumsum(np.random.default_rng(0).weibull(shape, (400_000, 5)), axis=1)
    return 10 / optimize.brentq(lambda age: (times <= age).sum() / len(times) - expected / SOCKETS, 1e-9, 2)


def drawn_fleet(rng: np.random.Generator, shape: float, expected: float) -> Fleet:
    times, age = _failure_times(rng, shape, _scale(shape, expected)), START - FIELDED
    seen = times <= age
    lives = np.diff(times, prepend=0)[seen]
    runs_out = FIELDED + np.sort(times[~seen])[SPARES]
    return Fleet(times[seen].tolist(), lives.tolist(), age - np.where(seen, times, 0).max(axis=1), runs_out)


def _one_part(rules: str, item: dict, **tables: object) -> ss.Model:
    return ss.Model(
        SETTINGS | {"policy.rules": rules},
        items=[{"item": "P"} | item],
        fleet=[{"item": "P", "quantity": SOCKETS}],
        stock=[{"item": "P", "quantity": SPARES}],
        **tables,
    )


def _dates(model: ss.Model, seed: int) -> tuple[float, float]:
    """The dates that `eom` gives with 95% and 5% confidence. This skips its tables, which take most of its time."""
    resolved, _ = setup.prepare(model)
    ends = np.sort(FleetJob(resolved, choose_engine("array", model, ()), seed)(range(HISTORIES)).accounts.end)
    return resolved.date(ends[LOW]), resolved.date(ends[HIGH])


@cache
def _dates_from_count(rules: str, failures: int, shape: float | None) -> tuple[float, float]:
    model = _one_part(rules, {"failures": failures, "shape": shape})
    first = ss.eom(model, histories=sized(1000, 4000)).to_dict()["first_eom"]
    return first["p05"] or END, first["p95"] or END


def _forecast(given: str, fleet: Fleet, shape: float, seed: int, rules: str) -> tuple[float, float]:
    failures = len(fleet.lives)
    if given == "records":
        ages, counts = np.unique(fleet.survivors, return_counts=True)
        records = {
            "item": "P",
            "time": [f"{age} y" for age in (*fleet.lives, *ages)],
            "failed": [True] * failures + [False] * len(ages),
            "count": [1] * failures + counts.tolist(),
        }
        return _dates(_one_part(rules, {}, failures=records), seed)
    if given == "count and first failure" and failures:
        first = FIELDED + min(fleet.failed_at)
        return _dates(_one_part(rules, {"failures": failures, "first_failure": first}), seed)
    return _dates_from_count(rules, failures, shape if given == "count and shape" else None)


def _coverage(cases: list[tuple[float, float, float]]) -> Coverage:
    low, high, real = np.minimum(np.array(cases), END).T
    lasted = real >= low - 1e-6
    return Coverage(float(lasted.mean()), float(np.mean(lasted & (real <= high + 1e-6))), len(cases))


def of_one_part(given: str, shape: float, expected: int, fleets: int, rules: str = "calibrated") -> Coverage:
    rng = np.random.default_rng([round(10 * shape), expected])
    drawn = [drawn_fleet(rng, shape, expected) for _ in range(fleets)]
    return _coverage([(*_forecast(given, fleet, shape, n, rules), fleet.runs_out) for n, fleet in enumerate(drawn)])


def of_many_parts(expected: int, fleets: int, rules: str = "calibrated") -> Coverage:
    """Constant rates, spread lognormally with a log standard deviation of 1. The first part to run out counts."""
    rng, names, cases = np.random.default_rng(expected), [f"P{n}" for n in range(PARTS)], []
    for seed in range(fleets):
        per_year = rng.lognormal(math.log(expected / 10) - 0.5, 1, PARTS)
        model = ss.Model(
            SETTINGS | {"policy.shape": 1, "policy.rules": rules},
            items={"item": names, "failures": rng.poisson(10 * per_year)},
            bom={"parent": "Card", "item": names},
            fleet=[{"item": "Card", "quantity": SOCKETS}],
            stock={"item": names, "quantity": SPARES},
        )
        cases.append((*_dates(model, seed), START + rng.gamma(SPARES + 1, 1 / per_year).min()))
    return _coverage(cases)


def _against_target(what: str, found: Coverage, target: Target, full_fleets: int = FLEETS) -> Figure:
    lasted, least, most = (floors.small_sample_allowance(limit, found.fleets, full_fleets) for limit in target)
    target = Target(target.least_lasted - lasted, target.least_between - least, min(1, target.most_between + most))
    return Figure(what, str(target), str(found), target.is_met_by(found))


def _against_record(what: str, found: Coverage, recorded: tuple[float, float], full_fleets: int = FLEETS) -> Figure:
    lasted, between = (floors.share_range(found.fleets, share, full_fleets) for share in recorded)
    floor = Target(lasted[0], *between)
    return Figure(what, "", str(found), floor=Floor(str(floor), floor.is_met_by(found)))


def _fleets(full: int) -> int:
    return sized(full // 10, full)


def _pooled(cells: list[Coverage]) -> Coverage:
    """Cells of equal size, taken together. This shows a small bias that one cell of the default run would hide."""
    lasted, between, fleets = np.array(cells).T
    return Coverage(float(lasted.mean()), float(between.mean()), int(fleets.sum()))


def _one_kind_of_evidence(given: str, target: Target) -> Iterator[Figure]:
    cells = []
    for shape, expected in itertools.product(SHAPES, EXPECTED_FAILURES):
        what = f"{given}; {shape:g}; {expected}"
        found = of_one_part(given, shape, expected, _fleets(FLEETS))
        if given in STEEP_WEAR_OUT and shape == max(SHAPES):
            yield _against_record(what, found, STEEP_WEAR_OUT[given][expected])
        else:
            cells.append(found)
            yield _against_target(what, found, target)
    yield _against_target(f"{given}; the {len(cells)} cells that have a target", _pooled(cells), target)


def three_failures() -> Iterator[Figure]:
    """With a gamma(3.5) rate, the time to the 16th failure is beta-prime."""
    result = ss.eom(_one_part("calibrated", {"failures": 3, "shape": 1}), histories=40_000).to_dict()["first_eom"]
    for name, share in (("p05", 0.05), ("p50", 0.5)):
        exact = 10 * stats.betaprime.ppf(share, SPARES + 1, 3.5)
        yield near(f"3 failures in 10 years, 15 spares: years to {name}", exact, result[name] - START, share=0.02)


def figures() -> Iterator[Figure]:
    yield from three_failures()
    yield reported("Evidence; true shape; failures expected", "lasted, between")
    for given in ("records", "count and shape"):
        yield from _one_kind_of_evidence(given, KNOWN_SHAPE)
    for given in ("count alone", "count and first failure"):
        yield from _one_kind_of_evidence(given, UNKNOWN_SHAPE)
    cells = {expected: of_many_parts(expected, _fleets(FEWER_FLEETS)) for expected in (1, *EXPECTED_FAILURES)}
    what = f"{PARTS} parts with counts"
    for expected, found in cells.items():
        yield _against_target(f"{what}; 1; {expected} each on average", found, MANY_PARTS, FEWER_FLEETS)
    yield _against_target(f"{what}; all {len(cells)} cells", _pooled(list(cells.values())), MANY_PARTS, FEWER_FLEETS)
    for shape, recorded in PUBLISHED_RULES.items():
        found = of_one_part("count and first failure", shape, 10, _fleets(FEWER_FLEETS), "published")
        yield _against_record(f"published rules: count and first failure; {shape}; 10", found, recorded, FEWER_FLEETS)
