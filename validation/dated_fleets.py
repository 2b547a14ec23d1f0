"""A real fleet cut at a date: the model of what was known then, and what happened next.

A fleet has a row for each unit, with the decimal years ``born``, ``seen`` (when observation began) and ``left``.
``failed`` says why it left.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

import sustainsim as ss
from validation.common import Figure, at_most, reported, sized
from validation.forecasting import MONTHS_PER_YEAR, demand_table
from validation.public_data import WHOLE

PART, SOCKET = "Part", "Bay"
ROUTES = ("counts", "months", "records")
HISTORIES = sized(1000, 4000)


@dataclass(frozen=True)
class Cut:
    """A fleet, of which the product may know what was seen from ``observed_from`` to ``start``."""

    units: pd.DataFrame
    observed_from: float
    start: float

    @property
    def known(self) -> pd.DataFrame:
        """The units that were seen, as they stood at the start: one still in service has not ``left``."""
        units = self.units[(self.units["seen"] <= self.start) & (self.units["left"] > self.observed_from)]
        has_left = units["left"] <= self.start
        return units.assign(left=units["left"].where(has_left), failed=units["failed"] & has_left)

    @property
    def serving(self) -> pd.DataFrame:
        """The units in service at the start, with what became of them."""
        return self.units[(self.units["seen"] <= self.start) & (self.units["left"] > self.start)]

    def later_failures(self) -> np.ndarray:
        """The dates on which units that were in service at the start failed, in order."""
        return np.sort(self.serving.query("failed")["left"])

    def evidence(self, route: str) -> dict[str, object]:
        """The table that gives the failures so far: as a count, as a total for each month, or as records."""
        failed_on = self.known.query("failed")["left"].to_numpy()
        if route == "counts":
            return {"items": [{"item": PART, "failures": len(failed_on)}]}
        if route == "months":
            first = math.floor(self.observed_from * MONTHS_PER_YEAR)
            edges = np.arange(first, math.ceil(self.start * MONTHS_PER_YEAR) + 1)
            by_month, _ = np.histogram(failed_on * MONTHS_PER_YEAR, edges)
            return {"demand": demand_table([PART], first, by_month[np.newaxis])}
        return {"failures": self._records()}

    def _records(self) -> pd.DataFrame:
        alike = self.known.groupby(["born", "seen", "left", "failed"], dropna=False).size().reset_index(name="count")
        entry = [f"{age:.6f} y" for age in alike["seen"] - alike["born"]]
        records = alike.rename(columns={"born": "installed", "left": "removed"}).drop(columns="seen")
        return records.assign(item=PART, entry=entry)

    def model(self, route: str, in_fleet: pd.DataFrame, settings: dict[str, object], **tables: object) -> ss.Model:
        """The units ``in_fleet`` are its cohorts. They are the original ones, unless ``settings`` says otherwise."""
        cohorts = in_fleet.groupby("born").size()
        dates = {"start": self.start, "observed_from": self.observed_from}
        return ss.Model(
            dates | {"policy.initial_age": "original"} | settings,
            fleet=pd.DataFrame({"item": SOCKET, "fielded": cohorts.index, "quantity": cohorts.to_numpy()}),
            bom=[{"parent": SOCKET, "item": PART}],
            **self.evidence(route),
            **tables,
        )


class RunOut(NamedTuple):
    """Years from the cut: to the 95% date, to the date by which the stock is 95% sure to be gone, and to the truth."""

    early: float
    late: float
    real: float

    @property
    def lasted(self) -> bool:
        return self.real >= self.early

    @property
    def is_between(self) -> bool:
        return self.early <= self.real <= self.late

    def figure(self, case: str) -> Figure:
        band = f"{self.early:.2f} to {self.late:.2f}" if math.isfinite(self.early) else "no end seen"
        return reported(
            f"{case}, {'lasted' if self.lasted else 'ran out early'}", band, f"ran out in {self.real:.2f} y"
        )


def run_out(cut: Cut, route: str, stock: int, settings: dict[str, object] | None = None) -> RunOut:
    """`eom` for the units in service, beside their first failure that the stock can't meet."""
    model = cut.model(route, cut.serving, settings or {}, stock=[{"item": PART, "quantity": stock}])
    dates = ss.eom(model, histories=HISTORIES).to_dict()["first_eom"]
    early, late = dates["p05"] or math.inf, dates["p95"] or math.inf
    return RunOut(early - cut.start, late - cut.start, float(cut.later_failures()[stock]) - cut.start)


def misses(what: str, portion: str, lasted: list[bool], target: int) -> Figure:
    """How many cases ran out. The target is for the whole set."""
    what = f"{what}, {portion}: of {len(lasted)}, ran out"
    count = len(lasted) - sum(lasted)
    return at_most(what, target, count) if portion == WHOLE else reported(what, count)
