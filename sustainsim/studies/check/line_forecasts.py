"""For ``check``: what each BOM line's life rests on, and the failures that it forecasts."""

from collections import defaultdict

import pandas as pd

from sustainsim.core.dates import hours_between, year_words
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, ModelError
from sustainsim.model.model import Model
from sustainsim.model.schema import BomRow
from sustainsim.reliability.evidence import BASES, Life, parts_without_fleet
from sustainsim.reliability.exposure import Exposure, Service
from sustainsim.reliability.forecast import Forecast, forecast
from sustainsim.reliability.lives import Lives
from sustainsim.reliability.uncertain import UncertainLife
from sustainsim.report.document import Table
from sustainsim.resolved.service import services

YEARS_WITHOUT_END = 10
_WORDS = BASES | {
    "unproven": "no time in service, so it is left out",
    "untimed": "failures, but no time in service",
    "unknown": "none, so it is left out",
    "never-fail": "no failure so far, so it is left out",
}
_COLUMNS = ["card", "item", "evidence", "failures_seen", "sockets", "shape", "failures_mean", "p05", "p95"]


def forecast_tables(model: Model, findings: Findings) -> list[Table]:
    """The table ``forecast``, or none if nothing is in service. Faults in the evidence go into ``findings``."""
    start = model.settings.start
    end = model.settings.end.mean if model.settings.end else start + YEARS_WITHOUT_END
    model = model.without_contents(parts_without_fleet(model))
    try:
        by_item = services(model, findings)
        findings.errors.clear()  # the table of studies gives these
        lives = Lives(model, by_item, findings)
        by_line: dict[tuple[BomRow, Life], list[Service]] = defaultdict(list)
        for service in (service for own in by_item.values() for service in own if service.until > start):
            line, life = service.path[-1], lives.with_shares(service.path)
            if life.distribution or not model.lines_of(line.item):
                by_line[line, life].append(service)
    except ModelError:
        return []  # the table of studies gives the same error
    lives.remark()
    hours = hours_between(start, end)
    rows = [_row(lives, line, life, Exposure.between(own, start, end), hours) for (line, life), own in by_line.items()]
    frame = pd.DataFrame(rows, columns=_COLUMNS).sort_values("failures_mean", ascending=False, kind="stable")
    note = (
        "If every failed part is replaced at once, whether or not it is obsolete. The last two columns bound 90%"
        " of futures, with both chance and the doubt about the life. Shape is the median Weibull shape."
    )
    title = f"Failures forecast from {year_words(start)} to {year_words(end)}"
    return [Table("forecast", title, frame.reset_index(drop=True), note, terminal_rows=10)] if rows else []


def _row(lives: Lives, line: BomRow, life: Life, exposure: Exposure, hours: float) -> tuple[object, ...]:
    distribution, failures = life.distribution, Forecast(0.0, 0.0, 0.0)
    seen = lives.evidence.row_for(line).failures
    if distribution:
        failures = forecast(distribution, exposure, lives.model.settings.policy.initial_age, hours)
    if isinstance(distribution, UncertainLife) and life.basis in ("records", "demand"):
        seen = distribution.estimate.failures
    return line.parent, line.item, _WORDS[life.basis], seen, int(exposure.sockets), _shape(distribution), *failures


def _shape(life: Distribution | None) -> float | None:
    if life and life.is_exponential:
        return 1.0
    return life.parameters[0] if life and life.family == "weibull" else None
