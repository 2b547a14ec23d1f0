"""What wear-out, more items and a longer run cost the array engine, on a squadron of 36 aircraft."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import sustainsim as ss
from sustainsim.engines.runner.choice import Choice
from sustainsim.engines.runner.network import NetworkJob
from sustainsim.studies.simulate import setup
from validation import floors
from validation.common import MODELS, Figure, at_most, command, reported, sized

ROUNDS = sized(7, 15)
YEARS = sized(125, 500)  # of the shorter run whose memory is measured


def _squadron(folder: str, *options: str) -> Path:
    path = Path(folder, "".join(("squadron", *options)))
    subprocess.run([sys.executable, MODELS / "make_fleets.py", "squadron", path, *options], check=True)
    return path


def _timer(path: Path, tracked: bool = False) -> Callable[[int], float]:
    """Gives the failures per second of processor time in one replication of the run that `simulate` would make."""
    resolved, flows, _ = setup.prepare(ss.load(path))
    job = NetworkJob(setup.sized(resolved, flows, "array", None, None, None)[0], Choice("array", ""), seed=1)
    job.counts_items &= not tracked
    job(range(1))

    def rate(replication: int) -> float:
        began = time.process_time()
        failures = job(range(replication, replication + 1)).operations.all_failures.sum()
        return float(failures / (time.process_time() - began))

    return rate


def _speeds(plain: Path, large: Path, worn: Path, large_worn: Path) -> Iterator[Figure]:
    timers = {(path, False): _timer(path) for path in (plain, large, worn, large_worn)}
    timers |= {(path, True): _timer(path, tracked=True) for path in (plain, large)}
    rounds = [{key: timer(number) for key, timer in timers.items()} for number in range(ROUNDS)]

    def ratio(first: Path, second: Path, tracked: bool = False) -> float:
        return statistics.median(rates[first, False] / rates[second, tracked] for rates in rounds)

    worn_rate = statistics.median(rates[worn, False] for rates in rounds)
    yield reported("Failures per second, with wear-out", round(worn_rate))
    what = "Failures per second with wear-out, over those without"
    yield floors.speed(what, ratio(worn, plain), recorded=0.77, target=0.3)
    what = "Time per failure with ten times the items"
    yield floors.usage(f"{what}: without wear-out", ratio(plain, large), recorded=1.2, target=2)
    yield floors.usage(f"{what}: with wear-out", ratio(worn, large_worn), recorded=1.7, target=2)
    for path, name, recorded in ((plain, "Without wear-out", 1.3), (large, "With ten times the items", 1.7)):
        yield floors.speed(f"{name}: counting items, over tracking them", ratio(path, path, tracked=True), recorded)


def figures() -> Iterator[Figure]:
    """Speeds leave out reading the model and writing the result, whose time does not depend on the failures."""
    with tempfile.TemporaryDirectory() as folder:
        sizes, lives = ((), ("--scale", "10")), ((), ("--wear-out",))
        paths = [_squadron(folder, *life, *size) for life in lives for size in sizes]
        yield from _speeds(*paths)
        options = ("--replications", 2, "--workers", 1, "--years")
        short, long = (command("simulate", paths[2], *options, years) for years in (YEARS, 20 * YEARS))
        yield at_most("Peak memory of a run 20 times as long, over the short", 1.05, long.megabytes / short.megabytes)
