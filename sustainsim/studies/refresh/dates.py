"""A refresh plan as a schedule of fixed dates, and the chance that the whole of it holds."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from sustainsim.core.problems import some_of
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.runner.batches import Runner
from sustainsim.engines.runner.fleet import FleetJob
from sustainsim.report.document import percent
from sustainsim.resolved.fleet_resolver import resolve_fleet
from sustainsim.studies.eom.outcome import chance_of_no_eom
from sustainsim.studies.shared.schedules import Step, schedule_frame, with_schedule

PREMISE = (
    "The schedule takes each card on its own: it refreshes it once, on the date that is in time in 95% of histories."
    " It buys nothing. `plan` chooses dates and buys so that the whole fleet holds."
)
_DIGITS = 10_000  # a date is rounded down to about the hour, as failures come first at any one moment
_DATE_ERROR = 1e-4  # in that last digit. A date that only rounding puts past a digit is on it


class DatedRefreshes(NamedTuple):
    """``start_by`` is for each row of the plan's table. ``late`` are the cards that can't be redesigned in time."""

    schedule: pd.DataFrame
    confidence: dict[str, float]
    start_by: np.ndarray
    late: list[str]
    columns: tuple[str, ...]  # that are worth showing

    def sentences(self) -> list[str]:
        """For the answer."""
        said = [
            "With each card refreshed on its own 95% date, the whole plan holds with a chance of"
            f" {percent(self.confidence['mean'])}."
        ]
        if self.late:
            said.append(f"By their refresh_time, {some_of(self.late, 3)} can't be ready by then, and come later.")
        return said


def dated_refreshes(job: FleetJob, runner: Runner, needs: pd.DataFrame, count: int) -> DatedRefreshes:
    """``needs`` has each card's ``finish_by_95``. The schedule is run on histories that those dates never saw."""
    model, start, end = job.resolved.model, job.resolved.settings.start, job.resolved.date(job.resolved.horizon)
    lead_times = np.array([model.item(card).refresh_time for card in needs["card"]]) / HOURS_PER_YEAR
    steps, late = [], []
    for card, due, lead_time in zip(needs["card"], needs["finish_by_95"], lead_times.tolist(), strict=True):
        if not math.isnan(due):
            before = (math.ceil(due * _DIGITS - _DATE_ERROR) - 1) / _DIGITS
            steps.append(Step(max(before, start + lead_time), "refresh", card))
            if lead_time > 0 and start + lead_time > before:
                late.append(card)
    schedule = schedule_frame(model, steps)
    fixed = resolve_fleet(with_schedule(model, schedule), end, "first-eom")[0]
    records = runner.run(FleetJob(fixed, job.choice, job.seed + 1), count, "On fixed dates")
    confidence = chance_of_no_eom(records)
    start_by = needs["finish_by_95"].to_numpy(float) - lead_times
    return DatedRefreshes(schedule, confidence, start_by, late, ("start_by",) if lead_times.any() else ())
