"""Would a 95% buy have lasted a year, for each model of disk drive at Backblaze?

The cuts overlap, so the 43 cases are not independent trials.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import sustainsim as ss
from validation.common import IS_TUNING, Figure, at_most, reported, same
from validation.dated_fleets import PART, ROUTES, SOCKET, Cut, misses
from validation.forecasting import quantiles
from validation.public_data import WHOLE, data_file, is_kept_aside, missing, portions

FILE = "fleets/backblaze.csv.gz"
OBSERVED_FROM = 2013.79  # the log has a gap before this
CUTS = (2014.25, 2014.75, 2015.24)
FEWEST_IN_SERVICE = 200
MOST_MISSES, MOST_MEDIAN_BUY = 5, 2.4
YOUNG_DRIVES = ("HGST HMS5C4040BLE640", 2014.25)  # 494 drives, at most six days old, with one failure
MOST_FOR_YOUNG_DRIVES = 1000


class Case(NamedTuple):
    group: str
    start: float


class Outcome(NamedTuple):
    bought: float
    needed: int
    warnings: list[str]


def cuts(file: Path) -> dict[Case, Cut]:
    """Each group at each date on which it has enough drives in service."""
    groups = pd.read_csv(file).groupby("group")
    every = {Case(group, start): Cut(units, OBSERVED_FROM, start) for start in CUTS for group, units in groups}
    return {case: cut for case, cut in every.items() if len(cut.serving) >= FEWEST_IN_SERVICE}


def retirements(cut: Cut) -> pd.DataFrame:
    """The drives that had left by the cut, and the withdrawals of the next year. Later failures are not given.

    A drive that failed leaves too, since the log has its replacement as a drive of its own.
    """
    withdrawn = cut.serving.query("not failed and left <= @cut.start + 1")
    dates = pd.concat([cut.known["left"].dropna(), withdrawn["left"]]).value_counts().sort_index()
    return pd.DataFrame({"date": dates.index, "action": "retire", "item": SOCKET, "quantity": dates.to_numpy()})


def model_of(cut: Cut, route: str) -> ss.Model:
    return cut.model(route, cut.known, {"end": cut.start + 1}, schedule=retirements(cut))


def needed(cut: Cut) -> int:
    return int(np.sum(cut.later_failures() <= cut.start + 1))


def outcome_of(cut: Cut, route: str) -> Outcome:
    result = ss.forecast(model_of(cut, route), horizon="1 y")
    return Outcome(quantiles(result).loc[PART, "p95"], needed(cut), list(result.warnings))


def median_buy(outcomes: list[Outcome]) -> float:
    """Over the need. A case that needed none counts as needing one."""
    return float(np.median([outcome.bought / max(outcome.needed, 1) for outcome in outcomes]))


def by_route(every: dict[Case, Cut], route: str, tuning_only: bool) -> Iterator[Figure]:
    cases = portions(every, lambda case: is_kept_aside(case.group), tuning_only)
    wanted = set().union(*cases.values())
    outcomes = {case: outcome_of(cut, route) for case, cut in every.items() if case in wanted}
    for case, found in outcomes.items():
        if found.needed > found.bought:
            yield reported(f"{route}: {case.group} at {case.start} ran out", found.bought, f"needed {found.needed}")
    for portion, members in cases.items():
        chosen = [outcomes[case] for case in members]
        yield misses(route, portion, [found.needed <= found.bought for found in chosen], MOST_MISSES)
        target = MOST_MEDIAN_BUY if portion == WHOLE else None
        yield at_most(f"{route}, {portion}: median buy over the need", target, median_buy(chosen))
    if young := outcomes.get(Case(*YOUNG_DRIVES)):
        yield from of_young_drives(f"{route}: 494 drives, six days old, of which {young.needed} failed", young)


def of_young_drives(what: str, found: Outcome) -> Iterator[Figure]:
    yield at_most(f"{what}: the buy", MOST_FOR_YOUNG_DRIVES, found.bought)
    warns = any("beyond" in warning for warning in found.warnings)
    yield same("  it warns that a year is far beyond the record", True, warns)


def figures(tuning_only: bool = IS_TUNING) -> Iterator[Figure]:
    if not (file := data_file(FILE)):
        yield missing(FILE)
        return
    every = cuts(file)
    for route in ROUTES:
        yield from by_route(every, route, tuning_only)
