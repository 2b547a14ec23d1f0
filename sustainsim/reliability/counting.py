"""When a count of failures was made: from ``observed_from``, or from its first failure if that shows a later start."""

import math

from sustainsim.core.problems import Findings, quoted
from sustainsim.reliability.evidence import CONSTANT_RATE, Evidence, Row
from sustainsim.reliability.exposure import Exposure
from sustainsim.reliability.priors import ENOUGH_FAILURES

_DATE_ERROR = 0.05  # years either side of a first failure's date
_TOO_LATE = 0.005  # a constant rate would leave so long without a failure less often than this


def counted_since(evidence: Evidence, row: Row) -> tuple[float, Exposure]:
    """When counting began, and the exposure since then.

    A first failure that is too late for the count shows when that was, unless the part wears out.
    """
    start = evidence.model.settings.start
    whole, observed_from = evidence.exposure(row), evidence.observed_from(row)
    since = min((service.since for service in evidence.services(row)), default=start)
    since = since if observed_from is None else max(since, observed_from)
    may_wear_out = evidence.wears_out(row.item) or evidence.stated_shape(row.item) not in (None, CONSTANT_RATE)
    dates, failures = _dates_of_first_failure(evidence, row), evidence.failures(row)
    if may_wear_out or dates is None or failures < ENOUGH_FAILURES or not whole.windows:
        return since, whole
    later = Exposure.between(evidence.services(row), max(dates[0], since), start)
    if later.windows and (later.hours / whole.hours) ** failures < _TOO_LATE:
        return dates[0], later
    return since, whole


def refuse_count(evidence: Evidence, row: Row, findings: Findings, fatal: bool) -> None:
    """Reports failures that had no time in service."""
    message = (
        f"the failures of {quoted(row.item)} need time in service before start"
        f" ({evidence.model.settings.start:g}), and it has none{'' if fatal else ', so they are left out'}."
        f" {way_to_time_in_service(evidence, row)}, or give observed_time."
    )
    report = findings.error if fatal else findings.warn
    report(message, *evidence.place(row), "failures")


def way_to_time_in_service(evidence: Evidence, row: Row) -> str:
    """The remedy for evidence that has none."""
    start, counted_from = evidence.model.settings.start, evidence.observed_from(row)
    earlier = [service for service in evidence.services(row) if service.since < start]
    if not earlier:
        return "Set fielded to the date on which the fleet entered service"
    if not any(service.duty for service in earlier):
        return "Give its units a usage above zero"
    return "Set observed_from earlier" if counted_from is not None else "Set fielded earlier"


def _dates_of_first_failure(evidence: Evidence, row: Row) -> tuple[float, float] | None:
    """Its earliest and latest reading. A bare year means some time in it, and a date is good to about a month."""
    if row.first_failure is None or evidence.failures(row) != row.failures:
        return None
    supposed, start = evidence.model.supposed(), evidence.model.settings.start
    date = supposed.real(row.first_failure, start)
    early, late = (date, date + 1) if date == math.floor(date) else (date - _DATE_ERROR, date + _DATE_ERROR)
    return supposed.moved(early, start), supposed.moved(late, start)


def until_first_failure(evidence: Evidence, row: Row, findings: Findings) -> tuple[Exposure, Exposure] | None:
    """The exposure up to its earliest and its latest reading."""
    if row.first_failure is None or (dates := _dates_of_first_failure(evidence, row)) is None:
        return None
    early, late = (evidence.exposure(row, until) for until in dates)
    if late.hours <= early.hours:
        date = evidence.model.supposed().real(row.first_failure, evidence.model.settings.start)
        message = (
            f"no {quoted(row.item)} was in service and being counted in {date:g}. Correct this date, fielded or"
            " observed_from."
        )
        findings.error(message, *evidence.place(row), "first_failure")
        return None
    return early, late
