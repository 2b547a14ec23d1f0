"""Would the stock have lasted to the 95% date, in a real fleet of 1,650 power transformers?

The records are RTE's, from its ReLife package (Apache-2.0), of which only the data file is read. They have no dates,
but every survivor that entered late was watched for the same 30 years, which gives a calendar. The cases overlap,
so they are not independent trials. The published rules leave out records with under 100 failures, and then see no end.
"""

import itertools
import math
from collections.abc import Iterator
from importlib import metadata, util

import numpy as np
import pandas as pd

import sustainsim as ss
from validation.common import Figure, at_least, near, reported, sized, skipped

# The first year is arbitrary.
WATCHED_FROM, YEARS_WATCHED = 1990.0, 30.0
CUTS = (5.05, 10.05, 15.05, 20.05)
STOCKS = (10, 25, 50)
HISTORIES = sized(1000, 4000)
TARGETS = {"records": 11, "counts": 9}
# The recorded counts, of 12. Each may move by one, since a case near its forecast date can fall on either side.
LASTED_UNDER_PUBLISHED_RULES = {"records": 6, "counts": 0}
LASTED_WITH_DEFAULT_AGES = {"records": 8, "counts": 10}
WHEN_CALIBRATED = 12  # lasted, and also ran out between the two dates
NO_RELIFE = "the records come with relife. Run: pip install relife"


def has_relife() -> bool:
    return util.find_spec("relife") is not None


def transformers() -> pd.DataFrame:
    """Ages in years: ``time``, ``event`` (1 for a failure) and ``entry``."""
    files = metadata.files("relife") or []
    return pd.read_csv(str(next(file for file in files if file.name == "power_transformer.csv").locate()))


def calendar() -> pd.DataFrame:
    """Each unit's dates of installation and failure. Those installed and failed within the window can't be dated."""
    units = transformers().query("entry > 0 or event == 0")
    installed = WATCHED_FROM + np.where(units["entry"] > 0, -units["entry"], YEARS_WATCHED - units["time"])
    failed_on = np.where(units["event"] == 1, installed + units["time"], math.inf)
    return pd.DataFrame({"installed": installed, "failed_on": failed_on}).round(6)


def model_at(units: pd.DataFrame, start: float, stock: int, evidence: str, rules: str) -> ss.Model:
    """A model of only what was known at ``start``: the units in service, and the records or the count."""
    known = units[units["installed"] <= start]
    failed = known["failed_on"] <= start
    cohorts = known[~failed].groupby("installed").size()
    settings = {"start": start, "observed_from": WATCHED_FROM, "policy.rules": rules, "policy.initial_age": "original"}
    tables = {
        "fleet": pd.DataFrame({"item": "Bay", "fielded": cohorts.index, "quantity": cohorts.to_numpy()}),
        "bom": [{"parent": "Bay", "item": "Transformer"}],
        "stock": [{"item": "Transformer", "quantity": stock}],
    }
    if evidence == "counts":
        return ss.Model(settings, items=[{"item": "Transformer", "failures": int(failed.sum())}], **tables)
    dates = {"installed": known["installed"], "removed": known["failed_on"].where(failed), "failed": failed}
    return ss.Model(settings, failures=pd.DataFrame({"item": "Transformer", **dates}), **tables)


def real_run_out(units: pd.DataFrame, start: float, stock: int) -> float:
    """The date of the first failure that the stock can't meet, among the units in service at ``start``."""
    serving = units[(units["installed"] <= start) & (units["failed_on"] > start)]
    return float(np.sort(serving["failed_on"])[stock])


def forecast_dates(model: ss.Model) -> tuple[float, float]:
    """The 95% date, and the date by which the stock is 95% sure to be gone. Infinite if ``eom`` sees no end."""
    dates = ss.eom(model, histories=HISTORIES).to_dict()["first_eom"]
    return dates["p05"] or math.inf, dates["p95"] or math.inf


def back_test(units: pd.DataFrame, evidence: str, rules: str) -> Iterator[Figure]:
    """Each case, in years after its cut, and then how many lasted."""
    lasted = inside = 0
    for cut, stock in itertools.product(CUTS, STOCKS):
        start = WATCHED_FROM + cut
        real = real_run_out(units, start, stock)
        early, late = forecast_dates(model_at(units, start, stock, evidence, rules))
        lasted += real >= early
        inside += early <= real <= late
        band = f"{early - start:.2f} to {late - start:.2f}" if math.isfinite(early) else "no end seen"
        case = f"{rules}, {evidence}: year {cut}, stock {stock}, {'lasted' if real >= early else 'ran out early'}"
        yield reported(case, band, f"ran out in {real - start:.2f} y")
    what_lasted = f"{rules}, {evidence}: of 12, lasted to the 95% date"
    what_inside = f"{rules}, {evidence}: of 12, between the 5% and 95% dates"
    if rules == "calibrated":
        yield at_least(what_lasted, TARGETS[evidence], lasted, floor=WHEN_CALIBRATED - 1)
        yield at_least(what_inside, None, inside, floor=WHEN_CALIBRATED - 1)
    else:
        yield near(what_lasted, LASTED_UNDER_PUBLISHED_RULES[evidence], lasted, within=1)
        yield reported(what_inside, inside)


def lasted_with_default_ages(units: pd.DataFrame, evidence: str) -> int:
    """The same cases, if the model does not say that the units in service are the original ones."""
    lasted = 0
    for cut, stock in itertools.product(CUTS, STOCKS):
        model = model_at(units, WATCHED_FROM + cut, stock, evidence, "calibrated")
        early, _ = forecast_dates(model.with_settings({"policy.initial_age": None}))
        lasted += real_run_out(units, WATCHED_FROM + cut, stock) >= early
    return lasted


def figures() -> Iterator[Figure]:
    if not has_relife():
        yield skipped("Transformers", NO_RELIFE)
        return
    units = calendar()
    for rules, evidence in itertools.product(("calibrated", "published"), TARGETS):
        yield from back_test(units, evidence, rules)
    for evidence, recorded in LASTED_WITH_DEFAULT_AGES.items():
        what = f"calibrated, {evidence}: of 12, lasted with the default initial_age"
        yield at_least(what, None, lasted_with_default_ages(units, evidence), floor=recorded - 1)
