"""Would the stock have lasted to the 95% date, for the GPUs of the Titan supercomputer?

Failures jumped in late 2015, and every cut is after that. The nine cases overlap, so they are not independent trials.
"""

import itertools
from collections.abc import Iterator

import pandas as pd

from validation.common import IS_TUNING, Figure
from validation.dated_fleets import Cut, misses, run_out
from validation.public_data import data_file, missing, portions

FILE = "fleets/titan.csv.gz"
CUTS, CUT_KEPT_ASIDE = (2016.0, 2016.5, 2018.5), 2018.5
STOCKS = (25, 100, 400)
MOST_MISSES = 2


def figures(tuning_only: bool = IS_TUNING) -> Iterator[Figure]:
    if not (file := data_file(FILE)):
        yield missing(FILE)
        return
    units = pd.read_csv(file)
    cases = portions(itertools.product(CUTS, STOCKS), lambda case: case[0] == CUT_KEPT_ASIDE, tuning_only)
    found = {}
    for start, stock in sorted(set().union(*cases.values())):
        found[start, stock] = run_out(Cut(units, float(units["seen"].min()), start), "records", stock)
        yield found[start, stock].figure(f"records: {start}, stock {stock}")
    for portion, members in cases.items():
        yield misses("records", portion, [found[case].lasted for case in members], MOST_MISSES)
