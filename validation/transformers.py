"""Would the stock have lasted to the 95% date, in a real fleet of 1,650 power transformers?

The records are RTE's, from its ReLife package (Apache-2.0), of which only the data file is read. They have no dates,
but every survivor that entered late was watched for the same 30 years, which gives a calendar. The cases overlap,
so they are not independent trials. The published rules leave out records with under 100 failures, and then see no end.
"""

import itertools
import math
from collections.abc import Iterator
from importlib import metadata, util
from pathlib import Path

import numpy as np
import pandas as pd

from validation.common import IS_TUNING, TEXTBOOK, Figure, at_least, near, reported, skipped
from validation.dated_fleets import ROUTES, Cut, RunOut, misses, run_out
from validation.public_data import data_file, portions

FILE = "life/power_transformer.csv"
# The first year is arbitrary.
WATCHED_FROM, YEARS_WATCHED = 1990.0, 30.0
CUTS, CUT_KEPT_ASIDE = (5.05, 10.05, 15.05, 20.05), 20.05
STOCKS = (10, 25, 50)
CASES = list(itertools.product(CUTS, STOCKS))
MOST_MISSES = 2
TEXTBOOK_TARGETS = {"records": 11, "counts": 9}
# The recorded counts, of 12. Each may move by one, since a case near its forecast date can fall on either side.
LASTED_UNDER_PUBLISHED_RULES = {"records": 6, "counts": 0}
LASTED_WITH_DEFAULT_AGES = {"records": 8, "counts": 10}
WHEN_TEXTBOOK = 12  # lasted, and also ran out between the two dates
NO_RECORDS = f"name a folder that holds {FILE} with --data, or run: pip install relife"


def records_file() -> Path | None:
    """The one in the user's folder, else ReLife's own."""
    if file := data_file(FILE):
        return file
    if util.find_spec("relife") is None:
        return None
    return Path(next(file for file in metadata.files("relife") or [] if file.name == Path(FILE).name).locate())


def calendar(file: Path) -> pd.DataFrame:
    """The ages ``time``, ``event`` and ``entry`` as dates. A unit installed and failed within the window has none."""
    units = pd.read_csv(file).query("entry > 0 or event == 0")
    born = WATCHED_FROM + np.where(units["entry"] > 0, -units["entry"], YEARS_WATCHED - units["time"])
    failed = units["event"] == 1
    left = np.where(failed, born + units["time"], math.inf)
    return pd.DataFrame({"born": born, "seen": born, "left": left, "failed": failed}).round(6)


def back_test(
    units: pd.DataFrame, route: str, cases: list[tuple[float, int]], settings: dict[str, object] | None = None
) -> list[RunOut]:
    """Each case is the year of its cut, and a stock."""
    return [run_out(Cut(units, WATCHED_FROM, WATCHED_FROM + year), route, stock, settings) for year, stock in cases]


def by_default(units: pd.DataFrame, route: str, tuning_only: bool) -> Iterator[Figure]:
    cases = portions(CASES, lambda case: case[0] == CUT_KEPT_ASIDE, tuning_only)
    wanted = sorted(set().union(*cases.values()))
    found = dict(zip(wanted, back_test(units, route, wanted), strict=True))
    for (year, stock), dates in found.items():
        yield dates.figure(f"{route}: year {year}, stock {stock}")
    for portion, members in cases.items():
        yield misses(route, portion, [found[case].lasted for case in members], MOST_MISSES)


def under_other_settings(units: pd.DataFrame, route: str) -> Iterator[Figure]:
    def counts(settings: dict[str, object]) -> tuple[int, int]:
        found = back_test(units, route, CASES, settings)
        return sum(dates.lasted for dates in found), sum(dates.is_between for dates in found)

    what = f"no drift, wears out, {route}: of 12"
    lasted, between = counts(TEXTBOOK)
    yield at_least(f"{what}, lasted to the 95% date", TEXTBOOK_TARGETS[route], lasted, floor=WHEN_TEXTBOOK - 1)
    yield at_least(f"{what}, between the 5% and 95% dates", None, between, floor=WHEN_TEXTBOOK - 1)
    lasted, _ = counts(TEXTBOOK | {"policy.initial_age": "fielded"})
    yield at_least(f"{what}, lasted with the default ages", None, lasted, floor=LASTED_WITH_DEFAULT_AGES[route] - 1)
    what = f"published, {route}: of 12"
    lasted, between = counts({"policy.rules": "published"})
    yield near(f"{what}, lasted to the 95% date", LASTED_UNDER_PUBLISHED_RULES[route], lasted, within=1)
    yield reported(f"{what}, between the 5% and 95% dates", between)


def figures(tuning_only: bool = IS_TUNING) -> Iterator[Figure]:
    if not (file := records_file()):
        yield skipped("Transformers", NO_RECORDS)
        return
    units = calendar(file)
    for route in ROUTES:
        yield from by_default(units, route, tuning_only)
    if not tuning_only:
        for route in TEXTBOOK_TARGETS:
            yield from under_other_settings(units, route)
