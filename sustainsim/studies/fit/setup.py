"""Each part's records, with what the model says about how to read them."""

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, ModelError, Problem, quoted
from sustainsim.core.values import UNIT_HOURS, Style, parse_number
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.schema import FailureRow
from sustainsim.reliability.drift import Drift
from sustainsim.reliability.evidence import Evidence
from sustainsim.reliability.records import Ages, aged, ages_of, last_date
from sustainsim.resolved.service import services
from sustainsim.studies.shared.arguments import argument


@dataclass(frozen=True)
class AgeUnit:
    """The unit that results are in. Ages in cycles or distance are held as plain numbers, so their ``size`` is 1."""

    name: str
    size: float
    is_time: bool

    def after(self, number: str) -> str:
        """The number with this unit, which may itself begin with one, as "1000 km" does."""
        return f"{number} × {self.name}" if self.name[0].isdigit() else f"{number} {self.name}"


@dataclass(frozen=True)
class Part:
    """One part's records. ``today``, ``observed_from`` and ``duty`` turn their dates into operating hours."""

    item: str
    rows: list[FailureRow]
    today: float | None
    observed_from: float | None
    duty: float
    shape: Distribution | None
    source: str
    wears_out: bool | None = None
    drift: Drift = Drift()

    @cached_property
    def ages(self) -> Ages:
        """In operating hours."""
        return ages_of(self.rows, self.today, self.observed_from, self.duty, self.source)

    @property
    def is_dated(self) -> bool:
        """Whether any record has dates."""
        return any(row.installed is not None for row in self.rows)

    @cached_property
    def survivors(self) -> Ages:
        """The parts still in service. A removal without failure on the last date only closes the record."""
        rows = [aged(row, self.today, self.duty) for row in self.rows if row.removed in (None, self.today)]
        working = [row for row in rows if not row.failed]
        time = np.array([row.time for row in working], float)
        return Ages(time, np.zeros(len(working), bool), np.array([row.count for row in working], float))


def unit_of(model: Model) -> AgeUnit:
    """The records' own unit if it is not time, or else the model's unit of time."""
    settings = model.settings
    if settings.records_unit:
        return AgeUnit(settings.records_unit, 1.0, False)
    return AgeUnit(settings.time_unit, UNIT_HOURS[settings.time_unit], True)


def parts_of(model: Model, shape: Distribution | None = None) -> list[Part]:
    """The parts that have records. A ``shape`` overrides those in the model."""
    settings, source = model.settings, model.source("failures")
    rows: dict[str, list[FailureRow]] = defaultdict(list)
    for row in model.rows("failures"):
        rows[row.item or settings.name or "part"].append(row)
    today = last_date(model.rows("failures"))
    if today is not None and settings.records_unit:
        message = f"dates give ages in time, not in {settings.records_unit}. Give the ages, or clear records_unit."
        raise ModelError(Problem(message, source, column="installed"))
    findings = Findings()
    evidence = Evidence(model, {} if today is None else services(model, findings))
    findings.raise_errors()
    if "start" in settings.model_fields_set:
        today = settings.start
    parts, drift = [], Drift.of(settings.policy.drift)
    for item, records in rows.items():
        about = model.item(item)
        stated_shape = shape or about.shape or settings.policy.shape
        observed_from, duty = evidence.observed_from(about), evidence.duty(about)
        parts.append(
            Part(item, records, today, observed_from, duty, stated_shape, source, evidence.wears_out(item), drift)
        )
    if not any(part.ages.exposure for part in parts):
        message = "there are no records. Add a failures table with the columns item, time, failed and count."
        if rows:
            message = "the records show no time in service. Check their ages, entry, dates and observed_from."
        raise ModelError(Problem(message, source))
    return parts


def span_of(predict: object, model: Model) -> float:
    """The ``predict`` option, in hours, or in the records' own unit."""
    unit = unit_of(model)
    if unit.is_time:
        return argument("predict", predict, value_types.PERIOD, model)
    number = re.sub(rf"(?<=[\d.])(\s+|(?=[^\d.])){re.escape(unit.name)}$", "", str(predict).strip(), flags=re.I)
    try:
        span = parse_number(number, Style())
    except ValueError:
        span = 0.0
    if span <= 0:
        message = f"{quoted(predict)} is no span in {unit.name}, the records' unit. Write a number above zero."
        raise ModelError(Problem(message, "predict"))
    return span
