"""Failures simulated per second on two-echelon, against a plain SimPy model of it."""

import random
import statistics
import time
from collections.abc import Callable, Iterator

import simpy

import sustainsim as ss
from validation import floors
from validation.common import MODELS, Figure, at_most, command, near, reported, sized

STOCK = {"Depot": (7, 2, 4), "Base-1": (5, 1, 3), "Base-2": (11, 3, 6)}  # LRU, SRU-1, SRU-2


def plain_model(days: float) -> tuple[int, float]:
    """The number of failures and the EBO, as an analyst would write it: a container for each shelf."""
    env, rng = simpy.Environment(), random.Random(1)
    shelves = {site: [simpy.Container(env, init=n) for n in stock] for site, stock in STOCK.items()}
    failures = down = 0

    def resupply(site, item):
        yield shelves["Depot"][item].get(1)
        yield env.timeout(15)
        shelves[site][item].put(1)

    def repair(site, item):
        if site != "Depot" and rng.random() >= 0.5:
            env.process(resupply(site, item))
            site = "Depot"
        if item == 0:
            part = 1 if rng.random() < 1 / 3 else 2
            env.process(repair(site, part))
            yield shelves[site][part].get(1)
        yield env.timeout(((4, 8), (15, 30))[site == "Depot"][item > 0])
        shelves[site][item].put(1)

    def unit(site):
        nonlocal failures, down
        while True:
            yield env.timeout(rng.expovariate(1 / 2))
            failures, began = failures + 1, env.now
            env.process(repair(site, 0))
            yield shelves[site][0].get(1)
            down += env.now - began

    for site in ("Base-1", "Base-2", "Base-2"):
        env.process(unit(site))
    env.run(days)
    return failures, down / days


def _rate(run: Callable[[], int]) -> float:
    began = time.perf_counter()
    return run() / (time.perf_counter() - began)


def figures() -> Iterator[Figure]:
    model = ss.load(MODELS / "two-echelon")

    def ours(engine: str, workers: int, years: float) -> Callable[[], int]:
        return lambda: ss.simulate(model, engine=engine, workers=workers, years=years).to_dict()["failures"]

    ours("array", 1, 1)()
    yield near("The plain model's own EBO", 1.336, plain_model(200_000)[1], share=0.03)
    runs = (lambda: plain_model(150_000)[0], ours("simpy", 1, 15), ours("array", 1, 1500), ours("array", 2, 3000))
    rounds = [[_rate(run) for run in runs] for _ in range(3)]
    plain, simpy_engine, one_core, two_cores = map(statistics.median, zip(*rounds, strict=True))
    yield reported("Plain SimPy model, failures per second", round(plain))
    yield floors.speed("Our SimPy engine, over the plain model", simpy_engine / plain, recorded=0.39, target=0.4)
    yield floors.speed("Array engine on one core, over the plain model", one_core / plain, recorded=80, target=50)
    yield floors.speed("Array engine on two cores, over the plain model", two_cores / plain, recorded=151, target=150)
    for engine, years in (("array", sized(500, 2000)), ("simpy", sized(8, 30))):
        options = ("--engine", engine, "--replications", 2, "--workers", 1, "--years")
        short, long = (command("simulate", MODELS / "two-echelon", *options, n) for n in (years, 20 * years))
        yield at_most(
            f"{engine}: peak memory of a run 20 times as long, over the short", 1.05, long.megabytes / short.megabytes
        )
