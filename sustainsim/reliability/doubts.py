"""Reasons to doubt the evidence that a life rests on."""

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import counted
from sustainsim.reliability.evidence import Evidence, Row, has_count, parent_of
from sustainsim.reliability.exposure import Exposure
from sustainsim.reliability.forecast import expected_failures
from sustainsim.reliability.uncertain import UncertainLife

RARE = 0.002  # a count this unlikely, on either side, contradicts a life
MATERIAL = 1.25  # unless it is within this factor of the expected one
STEEP_SHAPE = 4.0


def contradiction(evidence: Evidence, row: Row, life: Distribution) -> str:
    """How the row's own records or count contradict its stated life, or nothing if they don't."""
    seen = _seen_and_expected(evidence, row, life)
    if seen is None:
        return ""
    from scipy.special import pdtr, pdtrc

    failures, expected = seen
    too_many = failures > MATERIAL * expected and pdtrc(failures - 1, expected) < RARE
    too_few = expected > MATERIAL * failures and pdtr(failures, expected) < RARE
    if not (too_many or too_few):
        return ""
    return f"{row.item} ({counted(failures, 'failure')} seen, {expected:,.{1 if expected < 10 else 0}f} expected)"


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


def lacks_survivors(evidence: Evidence, row: Row) -> bool:
    """Whether the records list mostly failures, though many more such parts are still working in the fleet."""
    ages, start = evidence.ages(row.item), evidence.model.settings.start
    working = sum(own.copies for own in evidence.in_service(row) if own.age(start) > 0)
    if ages is None:
        return False
    survivors = ages.count.sum() - ages.failures
    return bool(survivors < ages.failures < 2 * working and survivors < working / 4)


def count_exceeds_records(evidence: Evidence, row: Row) -> bool:
    """Whether the item's count has many failures that its records lack."""
    ages = evidence.ages(row.item)
    return bool(ages and (row.failures or 0) > MATERIAL * ages.failures + 1)


def outlive_their_cohorts(evidence: Evidence, row: Row, life: Distribution) -> str:
    """How the survivors on record are older than the fleet that holds them, or nothing if age is of no account."""
    ages, start = evidence.ages(row.item), evidence.model.settings.start
    exposure = Exposure.between(evidence.in_service(row), start, start + 1)
    if ages is None or ages.failed.all() or not exposure.windows or life.is_exponential:
        return ""
    on_record = np.average(ages.time[~ages.failed], weights=ages.count[~ages.failed])
    oldest, year = max(window.young for window in exposure.windows), exposure.hours / exposure.sockets
    if on_record <= MATERIAL * oldest + year / 2:
        return ""
    return f"{row.item} ({on_record:,.0f} h on average, against {oldest:,.0f} h)"


def are_originals(evidence: Evidence, row: Row, life: Distribution) -> bool:
    """Whether the records show the parts in service to be as old as their cohorts, and that matters."""
    ages, start, services = evidence.ages(row.item), evidence.model.settings.start, evidence.in_service(row)
    if ages is None or ages.failed.all() or evidence.model.settings.policy.initial_age != "fielded":
        return False
    exposure = Exposure.between(services, start, start + 1)
    if not exposure.windows:
        return False
    on_record = np.average(ages.time[~ages.failed], weights=ages.count[~ages.failed])
    of_cohorts = sum(window.sockets * window.young for window in exposure.windows) / exposure.sockets
    renewed, original = (expected_failures(life, exposure, kind).mean() for kind in ("fielded", "original"))
    return bool(on_record > 0.98 * of_cohorts and original > 1.1 * renewed)


def first_failure_is_late(row: Row, life: Distribution | None) -> bool:
    """Whether the date of the first failure alone makes wear-out steep. More often, counting began late."""
    if row.first_failure is None or not isinstance(life, UncertainLife) or life.is_exponential:
        return False
    return life.terms[0][1].shape_is_assumed and life.parameters[0] > STEEP_SHAPE
