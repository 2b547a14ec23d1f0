"""A study's decisions as rows of the schedule table, which ``eom`` can then put to the test."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from sustainsim.core.tolerances import SAME_DATE
from sustainsim.model.model import Model
from sustainsim.model.reading.tables import plain_cells
from sustainsim.model.schema import SCHEDULE, ScheduleRow
from sustainsim.report.document import Table

HOW_TO_USE = (
    "The model's own rows, and then these decisions. Put it in the model in place of its schedule, and run eom."
)


class Step(NamedTuple):
    """One row to add."""

    date: float
    action: str
    item: str
    quantity: int | None = None
    site: str = ""


def schedule_frame(model: Model, steps: Iterable[Step], scenario: str | None = None) -> pd.DataFrame:
    """The model's own rows, and then the steps by date. With a ``scenario``, its rows are the ones in force."""
    rows = list(model.rows("schedule"))
    if scenario:
        rows = [row.changed(scenario=None) for row in rows if row.scenario in (None, scenario)]
    for step in sorted(steps, key=lambda step: step.date):
        # Enough digits to meet a last order date exactly, and too few to show the rounding of a sum.
        date = round(step.date, 11)
        if abs(date - model.settings.start) < SAME_DATE:
            date = model.settings.start  # rounded down, it would lie in the past
        rows.append(ScheduleRow(**step._replace(date=date)._asdict()))
    return pd.DataFrame(plain_cells(rows, SCHEDULE)).astype({"quantity": "Int64"})


def schedule_table(frame: pd.DataFrame, assumes: str = "") -> Table:
    """It is saved as schedule.csv."""
    return Table("schedule", "Schedule", frame, f"{HOW_TO_USE} {assumes}".strip(), report_rows=0)


def with_schedule(model: Model, frame: pd.DataFrame) -> Model:
    """The model as it is once that file has been put into it."""
    return model.with_table("schedule", frame.astype(object).where(frame.notna(), None)) if len(frame) else model


def delivery_sites(model: Model) -> dict[str, str]:
    """For each item whose lines draw on named sites: the first of those that most of them share."""
    named: dict[str, list[str]] = {}
    for row in model.rows("bom"):
        if row.draws_from:
            named.setdefault(row.item, []).extend(row.draws_from)
    return {item: max(dict.fromkeys(sites), key=sites.count) for item, sites in named.items()}
