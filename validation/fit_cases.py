"""Fits and forecasts from failure records, and how often the back-test's warning is right.

The bearing cages are those of Abernethy and others (1983), as Meeker and Escobar give them. They are not shipped: to
run that case, set BEARING_CAGE to a CSV file of them with the columns time, failed and count.
"""

import os
from collections.abc import Iterator

import numpy as np
import pandas as pd

import sustainsim as ss
from sustainsim.model.schema import FailureRow
from sustainsim.reliability.backtest import recent_past_warning
from validation.common import Figure, as_printed, at_least, at_most, reported
from validation.transformers import transformers

SHAPES = (0.7, 1, 2, 4)
FIELDED, TODAY = 2000.0, 2010.0
SOCKETS = 300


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
        yield reported("Bearing cages: set BEARING_CAGE to their file", "not run")
        return
    found = ss.fit(pd.read_csv(os.environ["BEARING_CAGE"]), predict="300 h").to_dict()["prediction"]
    yield as_printed("Bearing cages, next 300 h: plug-in mean", "5.058", found["plug_in_mean"])
    yield reported(
        "Bearing cages, next 300 h: 90% interval", f"{found['p05']} to {found['p95']}", "flat prior: 1 to 11"
    )


def transformer_fit() -> Iterator[Figure]:
    records = transformers()
    late, plain = (
        ss.fit(own, distribution="weibull").to_dict()["fits"][0] for own in (records, records.drop(columns="entry"))
    )
    yield as_printed("Transformers: shape", "3.46597", late["shape"])
    yield as_printed("Transformers: scale in years", "81.44", late["scale"])
    yield as_printed("Transformers without their entry: shape", "4.119", plain["shape"])


def figures() -> Iterator[Figure]:
    yield from weibayes()
    yield from bearing_cages()
    yield from transformer_fit()
    for failures in (3, 10, 30):
        held = np.mean([share_predicted(200, shape, failures) for shape in SHAPES])
        yield at_least(f"90% forecast holds, {failures} failures expected, 800 fleets", 0.87, held)
    for share_failing in (0.05, 0.3, 3):
        case = f"hazard {share_failing:g} in ten years"
        false_alarms = np.mean([share_warned(200, shape, share_failing) for shape in SHAPES])
        yield at_most(f"Warned with no change, {case}, 800 fleets", 0.04, false_alarms)
        for jump in (2, 3):
            power = np.mean([share_warned(50, shape, share_failing, jump) for shape in SHAPES])
            yield reported(f"Warned when the rate is × {jump}, {case}, 200 fleets", power)
