"""Checks of the evidence that a life rests on against the rest of the model. ``lives`` words their warnings."""

from collections.abc import Iterator

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import counted
from sustainsim.reliability.evidence import Evidence, Row, has_count, parent_of
from sustainsim.reliability.exposure import Exposure
from sustainsim.reliability.forecast import expected_failures
from sustainsim.reliability.uncertain import UncertainLife, WearOut

RARE = 0.002  # a count this unlikely, on either side, contradicts a life
MATERIAL = 1.25  # unless it is within this factor of the expected one
STEEP_SHAPE = 4.0
_AS_OLD = 0.98  # survivors that have this share of their cohorts' age have not been replaced
_MORE_FAILURES = 1.1  # taking them as originals matters if it raises the coming year's failures by this factor


def contradiction(evidence: Evidence, row: Row, life: Distribution) -> str:
    """How the row's records or count contradict its stated life by an exact Poisson test, or "" if they don't."""
    seen = _seen_and_expected(evidence, row, life)
    if seen is None:
        return ""
    from scipy.special import pdtr, pdtrc

    failures, expected = seen
    too_many = failures > MATERIAL * expected and pdtrc(failures - 1, expected) < RARE
    too_few = expected > MATERIAL * failures and pdtr(failures, expected) < RARE
    if not (too_many or too_few):
        return ""
    decimals = 1 if expected < 10 else 0
    return f"{row.item} ({counted(failures, 'failure')} seen, {expected:,.{decimals}f} expected)"


def hides_evidence(evidence: Evidence, row: Row) -> bool:
    """Whether the row's stated life outranks what the part has done. A zero count may only fill a cell."""
    of_item = not parent_of(row) and (row.item in evidence.records or row.item in evidence.with_history)
    return bool(row.failures or row.observed_time or of_item)


def _seen_and_expected(evidence: Evidence, row: Row, life: Distribution) -> tuple[int, float] | None:
    if not parent_of(row) and (ages := evidence.ages(row.item)):
        survived = life.hazard((ages.time + ages.time_high) / 2) - life.hazard(ages.entry)
        return ages.failures, float(ages.count @ survived)
    if not has_count(row):
        return None
    if row.observed_time:
        return row.failures or 0, row.observed_time / life.mean
    exposure = evidence.exposure(row)
    return (row.failures or 0, float(expected_failures(life, exposure).mean())) if exposure.windows else None


def doubts_about_records(evidence: Evidence, row: Row, life: Distribution) -> Iterator[tuple[str, str]]:
    """Where the records and the fleet disagree: the key of each warning, and the words that name the part in it."""
    ages, settings = evidence.ages(row.item), evidence.model.settings
    assert ages is not None
    services = evidence.in_service(row)
    if (row.failures or 0) > MATERIAL * ages.failures + 1:
        yield "incomplete records", row.item
    working = sum(service.copies for service in services if service.age(settings.start) > 0)
    survivors = ages.count.sum() - ages.failures
    if survivors < ages.failures < 2 * working and survivors < working / 4:
        yield "no survivors", row.item
    year = Exposure.between(services, settings.start, settings.start + 1)
    if ages.failed.all() or not year.windows:
        return
    age_on_record = np.average(ages.time[~ages.failed], weights=ages.count[~ages.failed])
    oldest = max(window.first_age for window in year.windows)
    half_a_year = year.hours / year.sockets / 2
    if not life.is_exponential and age_on_record > MATERIAL * oldest + half_a_year:
        yield "older on record", f"{row.item} ({age_on_record:,.0f} h on average, against {oldest:,.0f} h)"
    elif settings.policy.initial_age == "fielded":
        age_of_cohorts = sum(window.sockets * window.first_age for window in year.windows) / year.sockets
        renewed, original = (expected_failures(life, year, kind).mean() for kind in ("fielded", "original"))
        if age_on_record > _AS_OLD * age_of_cohorts and original > _MORE_FAILURES * renewed:
            yield "originals", row.item


def first_failure_is_late(row: Row, life: Distribution | None) -> bool:
    """Whether the date of the first failure alone makes wear-out steep. More often, counting began late."""
    if row.first_failure is None or not isinstance(life, UncertainLife) or life.is_exponential:
        return False
    return life.estimate.wear_out is WearOut.ALLOWED and life.parameters[0] > STEEP_SHAPE
