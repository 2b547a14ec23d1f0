"""How often the stated confidence comes true, on fleets drawn from a known life.

Each fleet is simulated here, apart from the product. The product gets only what was seen in the first ten years.
"""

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
from validation.common import Figure, near, reported

FLEETS, SOCKETS, SPARES, PARTS = 1000, 300, 15, 150
FIELDED, START, END = 2010, 2020, 3000
SHAPES, EXPECTED_FAILURES = (0.7, 1, 2, 3), (3, 10, 30)
# Of 199 histories, the 10th and the 190th are unbiased 5% and 95% dates.
HISTORIES, LOW, HIGH = 199, 9, 189
SETTINGS = {"start": START, "fielded": FIELDED, "end": END}


class Fleet(NamedTuple):
    """What was seen by the start, in years, and the date on which the spares really ran out."""

    failed_at: list[float]
    lives: list[float]
    survivors: np.ndarray
    runs_out: float


class Coverage(NamedTuple):
    lasted: float
    between: float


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
    first = ss.eom(_one_part(rules, {"failures": failures, "shape": shape}), histories=4000).to_dict()["first_eom"]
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
    return Coverage(float(np.mean(real >= low - 1e-6)), float(np.mean((real >= low - 1e-6) & (real <= high + 1e-6))))


def of_one_part(given: str, shape: float, expected: int, fleets: int = FLEETS, rules: str = "calibrated") -> Coverage:
    rng = np.random.default_rng([round(10 * shape), expected])
    drawn = [drawn_fleet(rng, shape, expected) for _ in range(fleets)]
    return _coverage([(*_forecast(given, fleet, shape, n, rules), fleet.runs_out) for n, fleet in enumerate(drawn)])


def of_many_parts(expected: int, fleets: int = 400, rules: str = "calibrated") -> Coverage:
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


def _figure(what: str, found: Coverage, lasts: float | None, between: tuple[float, float] = (0.84, 0.97)) -> Figure:
    ours = f"{found.lasted:.1%}, {found.between:.1%}"
    if lasts is None:
        return reported(what, ours)
    met = found.lasted >= lasts and between[0] <= found.between <= between[1]
    return Figure(what, f"{lasts:.0%}, {between[0] * 100:.0f} to {between[1]:.0%}", ours, met)


def three_failures() -> Iterator[Figure]:
    """With a gamma(3.5) rate, the time to the 16th failure is beta-prime."""
    result = ss.eom(_one_part("calibrated", {"failures": 3, "shape": 1}), histories=40_000).to_dict()["first_eom"]
    for name, share in (("p05", 0.05), ("p50", 0.5)):
        exact = 10 * stats.betaprime.ppf(share, SPARES + 1, 3.5)
        yield near(f"3 failures in 10 years, 15 spares: years to {name}", exact, result[name] - START, share=0.02)


def figures() -> Iterator[Figure]:
    yield from three_failures()
    yield reported("Evidence; true shape; failures expected", "lasted, between")
    for given in ("records", "count and shape", "count alone", "count and first failure"):
        informed = given in ("records", "count and shape")
        for shape in SHAPES:
            for expected in EXPECTED_FAILURES:
                what, found = f"{given}; {shape:g}; {expected}", of_one_part(given, shape, expected)
                yield (
                    _figure(what, found, 0.92)
                    if informed
                    else _figure(what, found, 0.9 if shape < 3 else None, (0.8, 1))
                )
    for expected in (1, *EXPECTED_FAILURES):
        yield _figure(f"{PARTS} parts with counts; 1; {expected} each on average", of_many_parts(expected), 0.9)
    for shape in (1, 2):
        found = of_one_part("count and first failure", shape, 10, 400, "published")
        yield _figure(f"published rules: count and first failure; {shape}; 10", found, None)
