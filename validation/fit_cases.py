"""Fits and forecasts from failure records, and how often the back-test's warning is right.

The bearing cages are those of Abernethy and others (1983), as Meeker and Escobar give them. They are not shipped: to
run that case, set BEARING_CAGE to a CSV file of them with the columns time, failed and count.
"""

import os
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

import sustainsim as ss
from sustainsim.model.schema import FailureRow
from sustainsim.reliability.backtest import recent_past_warning
from validation import floors
from validation.common import Figure, as_printed, at_least, at_most, near, sized, skipped
from validation.transformers import NO_RECORDS, records_file

SHAPES = (0.7, 1, 2, 4)
FIELDED, TODAY = 2000.0, 2010.0
SOCKETS = 300
# The long run's fleets, over all the shapes: with a steady rate, and with a jump in it.
STEADY_FLEETS, JUMPING_FLEETS = 800, 200
LEAST_HELD, MOST_FALSE_ALARMS = 0.87, 0.04
# The recorded share that drew the warning, by the hazard in ten years and the jump.
WARNED = {0.05: {2: 0.045, 3: 0.16}, 0.3: {2: 0.425, 3: 0.845}, 3: {2: 1.0, 3: 1.0}}


def dated_records(
    rng: np.random.Generator, shape: float, share_failing: float, jump: float = 1.0, jump_date: float = 2008.0
) -> list[FailureRow]:
    """Ten years of a fleet that was fielded over the first five, and whose failed parts are replaced.

    A part's cumulative hazard at ten years of age is ``share_failing``. From ``jump_date`` on, every hazard is
    ``jump`` times as high.
    """
    scale, rows = 10 / share_failing ** (1 / shape), []
    for installed in (FIELDED + np.arange(SOCKETS) % 6).tolist():
        while True:
            hazard, at_jump = rng.exponential(), (max(0.0, jump_date - installed) / scale) ** shape
            hazard = min(hazard, at_jump) + max(0.0, hazard - at_jump) / jump
            removed = installed + max(1e-6, scale * hazard ** (1 / shape))
            rows.append(FailureRow(installed=installed, removed=removed if removed < TODAY else None))
            if removed >= TODAY:
                break
            installed = removed
    return rows


def share_warned(fleets: int, shape: float, share_failing: float, jump: float = 1.0) -> float:
    """Of this many simulated fleets, the share whose records draw the warning."""
    rng = np.random.default_rng([1, round(10 * shape), round(100 * share_failing)])
    records = (dated_records(rng, shape, share_failing, jump) for _ in range(fleets))
    return sum(recent_past_warning(rows, TODAY, None) is not None for rows in records) / fleets


def share_predicted(fleets: int, shape: float, failures: float) -> float:
    """How often the 90% forecast holds what happens next, in fleets of mixed ages with about this many failures."""
    rng, held = np.random.default_rng([2, round(10 * shape), round(failures)]), 0
    ages = np.repeat(np.linspace(500, 1000, 6), SOCKETS // 6)
    scale = ((ages**shape).sum() / failures) ** (1 / shape)
    for _ in range(fleets):
        lives = scale * rng.weibull(shape, SOCKETS)
        records = pd.DataFrame({"time": np.minimum(lives, ages), "failed": lives <= ages})
        band = ss.fit(records, distribution="weibull", predict=500).to_dict()["prediction"]
        held += band["p05"] <= ((ages < lives) & (lives <= ages + 500)).sum() <= band["p95"]
    return held / fleets


def weibayes() -> Iterator[Figure]:
    found = ss.fit(pd.DataFrame({"time": [500], "failed": [False], "count": [10]}), shape=2).to_dict()
    yield as_printed(
        "Ten units at 500 h, no failure, shape 2: least scale", "913.5", found["bounds"][0]["scale_at_least"]
    )


def bearing_cages() -> Iterator[Figure]:
    if "BEARING_CAGE" not in os.environ:
        yield skipped("Bearing cages", "set BEARING_CAGE to their file")
        return
    found = ss.fit(pd.read_csv(os.environ["BEARING_CAGE"]), predict="300 h").to_dict()["prediction"]
    yield as_printed("Bearing cages, next 300 h: plug-in mean", "5.058", found["plug_in_mean"])
    for end, recorded in (("p05", 1), ("p95", 12)):
        yield near(f"Bearing cages, next 300 h: {end} (1 to 11 with a flat prior)", recorded, found[end], within=1)


def transformer_fit() -> Iterator[Figure]:
    if not (file := records_file()):
        yield skipped("Transformers", NO_RECORDS)
        return
    records = pd.read_csv(file)
    late, plain = (
        ss.fit(table, distribution="weibull").to_dict()["fits"][0] for table in (records, records.drop(columns="entry"))
    )
    yield as_printed("Transformers: shape", "3.46597", late["shape"])
    yield as_printed("Transformers: scale in years", "81.44", late["scale"])
    yield as_printed("Transformers without their entry: shape", "4.119", plain["shape"])


def _over_shapes(share_of: Callable[..., float], fleets: int, *case: float) -> float:
    return float(np.mean([share_of(fleets // len(SHAPES), shape, *case) for shape in SHAPES]))


def simulated_fleets() -> Iterator[Figure]:
    steady, jumping = sized(160, STEADY_FLEETS), sized(80, JUMPING_FLEETS)
    least_held = LEAST_HELD - floors.small_sample_allowance(LEAST_HELD, steady, STEADY_FLEETS)
    most_alarms = MOST_FALSE_ALARMS + floors.small_sample_allowance(MOST_FALSE_ALARMS, steady, STEADY_FLEETS)
    for failures in (3, 10, 30):
        held = _over_shapes(share_predicted, steady, failures)
        yield at_least(f"90% forecast holds, {failures} failures expected, {steady} fleets", least_held, held)
    for share_failing, recorded_by_jump in WARNED.items():
        case = f"hazard {share_failing:g} in ten years"
        false_alarms = _over_shapes(share_warned, steady, share_failing)
        yield at_most(f"Warned with no change, {case}, {steady} fleets", most_alarms, false_alarms)
        for jump, recorded in recorded_by_jump.items():
            power = _over_shapes(share_warned, jumping, share_failing, jump)
            what = f"Warned when the rate is × {jump}, {case}, {jumping} fleets"
            yield floors.share(what, power, jumping, recorded, JUMPING_FLEETS)


def figures() -> Iterator[Figure]:
    for part in (weibayes, bearing_cages, transformer_fit, simulated_fleets):
        yield from part()
