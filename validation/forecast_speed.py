"""`forecast` and `buy --confidence` on 5,000 histories of demand, on ten times as many, and against statsforecast."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import sustainsim as ss
from validation import demand_baselines as baselines
from validation import demand_histories, floors
from validation.common import Figure, at_least, command, draw_time, median_run, python, reported, sized, skipped
from validation.public_data import data_file

PARTS, MONTHS, AHEAD = 5000, 84, 24
RUNS = sized(1, 3)
# Each study's options, and its target over the draw time. Then, recorded: that ratio, the megabytes, and the growth.
STUDIES = {"forecast": ((), 0.5, 0.22, 280, 10.1), "buy": (("--confidence", "95%"), 2, 0.63, 605, 9.5)}
MOST_MEGABYTES, MOST_TENFOLD = 1024, 12
_PEER = """
import sys, pandas
from validation.demand_baselines import peer_period
peer_period(pandas.read_csv(sys.argv[1], index_col=0), sys.argv[2])
"""


def invented_histories() -> pd.DataFrame:
    """Like the RAF's: demand in about one month of ten, in batches whose size differs widely between parts."""
    rng = np.random.default_rng(1)
    has_demand = rng.random((PARTS, MONTHS)) < rng.uniform(0.05, 0.15, (PARTS, 1))
    batches = rng.geometric(1 / (1 + rng.lognormal(1, 1.8, (PARTS, 1))), (PARTS, MONTHS))
    months = pd.period_range("1996-01", periods=MONTHS, freq="M").astype(str)
    return pd.DataFrame(has_demand * batches, [f"P{n}" for n in range(PARTS)], months)


def tenfold(months: pd.DataFrame) -> pd.DataFrame:
    """Each copy has the months in another order, so that no work can be saved on parts that are the same."""
    rng = np.random.default_rng(1)
    copies = [
        pd.DataFrame(rng.permutation(months.to_numpy(), axis=1), months.index + f"-{copy}", months.columns)
        for copy in range(10)
    ]
    return pd.concat(copies)


def _saved(months: pd.DataFrame, folder: Path) -> Path:
    ss.save(demand_histories.model_of(months, AHEAD), folder)
    return folder


def race(months: pd.DataFrame, home: Path, our_seconds: float) -> Iterator[Figure]:
    """The peer too is a whole process that reads a file. It gives one month's interval, and writes nothing."""
    if not baselines.has_statsforecast():
        yield skipped("The race with statsforecast", baselines.NO_STATSFORECAST)
        return
    months.to_csv(file := home / "months.csv")
    for method in baselines.PEER_MODELS:
        peer = python("-c", _PEER, file, method)
        yield reported(f"statsforecast's {method}, with intervals (s)", round(peer.seconds, 2))
        yield at_least("  over the time of `forecast`", None, peer.seconds / our_seconds)


def figures() -> Iterator[Figure]:
    file = data_file(demand_histories.FILES["RAF"])
    months = demand_histories.read(file) if file else invented_histories()
    yield reported("The RAF set: parts" if file else "Without the RAF set, an invented one like it: parts", len(months))
    yield reported("Draw time (s)", round(draw_time(), 2))
    with tempfile.TemporaryDirectory() as name:
        home = Path(name)
        small = _saved(months.head(100), home / "small")
        usual, large = _saved(months, home / "usual"), _saved(tenfold(months), home / "large")
        runs = {}
        for study, (options, target, ratio, megabytes, growth) in STUDIES.items():
            command(study, small, *options)  # so that no compiling is timed
            runs[study] = run = median_run(study, usual, *options, times=RUNS)
            yield reported(f"`{study}` (s)", round(run.seconds, 2))
            yield floors.usage("  over the draw time", run.seconds / draw_time(), ratio, target)
            yield floors.usage("  peak memory (MB)", run.megabytes, megabytes, MOST_MEGABYTES)
            larger = command(study, large, *options)
            yield floors.usage(
                "  ten times the parts, over that time", larger.seconds / run.seconds, growth, MOST_TENFOLD
            )
            yield reported("  its peak memory (MB)", round(larger.megabytes))
        yield from race(months, home, runs["forecast"].seconds)
