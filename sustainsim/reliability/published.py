"""Lives by the rules of the CALCE EOR/EOM model (Konoza and Sandborn), which take what they infer as known."""

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, counted, quoted
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.reliability.evidence import Evidence, Life, Row, parent_of
from sustainsim.reliability.fitting import fit_weibull, reasons_to_doubt

FAILURES_TO_FIT = 100


def published_life(evidence: Evidence, row: Row, is_part: bool, findings: Findings) -> Life:
    """From records or a count. Only a part, and not an assembly, is assumed to fail now."""
    if not parent_of(row) and (fitted := _fitted(evidence, row, findings)):
        return fitted
    if row.failures:
        return _from_history(evidence, row, findings)
    if is_part and evidence.model.settings.policy.unfailed_parts == "fail-now":
        return fail_now(evidence, row, findings)
    return Life(None, "unknown" if row.failures is None and is_part else "never-fail")


def fail_now(evidence: Evidence, row: Row, findings: Findings) -> Life:
    """The uniform life of a part whose first failure came just before the start."""
    model = evidence.model
    date = model.settings.start - model.settings.policy.fail_now_lead / HOURS_PER_YEAR
    life = _uniform(evidence, row, 1, date)
    if life is None:
        message = (
            "setting policy.unfailed_parts: fail-now dates a failure fail_now_lead before start, and needs"
            f" {_order_of_dates(evidence, row)}. Set fielded earlier, or shorten the lead."
        )
        findings.error(message, *model.setting_place("policy.unfailed_parts"))
    return Life(life, "fail-now")


def _fitted(evidence: Evidence, row: Row, findings: Findings) -> Life | None:
    ages, source, name = evidence.ages(row.item), evidence.model.source("failures"), quoted(row.item)
    if ages is None:
        return None
    if ages.failures < FAILURES_TO_FIT:
        if ages.failures:
            findings.warn(
                f"{name} has {counted(ages.failures, 'failure')} on record, fewer than the {FAILURES_TO_FIT} that the"
                " published rules fit, so they are left out. Set policy.rules = calibrated to use them.",
                source,
            )
        return None
    fit = fit_weibull(ages)
    if fit is None:
        findings.error(f"no Weibull fits the records of {name}. Give it a life.", source)
        return None
    for reason in reasons_to_doubt(ages, fit):
        findings.warn(f"the Weibull fitted to {name} is a poor forecast: {reason}.", source)
    return Life(fit.life, "fitted")


def _from_history(evidence: Evidence, row: Row, findings: Findings) -> Life:
    failures = row.failures or 0
    life = _uniform(evidence, row, failures, row.first_failure)
    if life is None:
        findings.error(
            f"a life from the history of {quoted(row.item)} needs time in service, and"
            f" {_order_of_dates(evidence, row)}. Correct these dates, or give a life.",
            *evidence.place(row),
            "failures" if row.first_failure is None else "first_failure",
        )
    elif failures > evidence.exposure(row).sockets / 2:
        findings.warn(
            f"{quoted(row.item)} has failed in much of its sockets, where the published uniform life forecasts up to"
            " twice the failures that were seen. Set policy.rules = calibrated.",
            *evidence.place(row),
        )
    return Life(life, "history")


def _uniform(evidence: Evidence, row: Row, failures: int, first: float | None) -> Distribution | None:
    """low is the mean age at the first failure, and high = low + (the mean age now − low) × sockets / failures."""
    start = evidence.model.settings.start
    services = [service for service in evidence.services(row) if service.since <= start]
    sockets = sum(service.copies for service in services)

    def mean_age(date: float) -> float:
        return sum(service.copies * service.age(date) for service in services) / max(sockets, 1)

    if first is not None and not _fielded(evidence, row) <= first < start:
        return None
    low = 0.0 if first is None else mean_age(first)
    age = mean_age(start)
    if age <= low:
        return None
    return Distribution("uniform", (low, low + (age - low) * sockets / failures))


def _fielded(evidence: Evidence, row: Row) -> float:
    return min([evidence.model.settings.start, *(service.since for service in evidence.services(row))])


def _order_of_dates(evidence: Evidence, row: Row) -> str:
    return f"fielded ({_fielded(evidence, row):g}) <= the first failure < start ({evidence.model.settings.start:g})"
