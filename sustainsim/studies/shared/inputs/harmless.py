"""Inputs that a study does not read, but that say no more than it takes for granted. They get no warning."""

import math
from collections.abc import Callable
from typing import Any

from sustainsim.core.distributions import Distribution
from sustainsim.model.schema import InstalledBaseRow, ItemRow
from sustainsim.reliability.evidence import HOURS_IN_FAILURE_RATE, Row, has_count, parent_of, stated_mtbf, states_life
from sustainsim.studies.shared.inputs.conditions import Facts

_ROUNDING = 0.01  # of a life that is given twice, as an MTBF and as a failure rate for example
_NOTHING_IF_ZERO = """
    items.replace_time bom.share stock.quantity sites.inspect_takes production.demand production.spares
    costs.refresh
""".split()
# A part that no fleet holds is warned of by name: where a study leaves it out, and where its history outranks a life.
_HAS_OWN_WARNING_WITHOUT_FLEET = ("items.life", "items.mtbf", "items.failure_rate", "items.claimed_mtbf")


def is_harmless(facts: Facts, name: str, row: Any, value: Any) -> bool:
    """Whether the answer would be the same if the study did read this value. A setting has no row."""
    if name in _NOTHING_IF_ZERO:
        return not getattr(value, "mean", value)
    if name in _HAS_OWN_WARNING_WITHOUT_FLEET and row.item in facts.lives.evidence.without_fleet:
        return True
    rule = _RULES.get(name.removeprefix("items.").removeprefix("bom."))
    return rule is not None and bool(rule(facts, row, value))


def _shape_taken(facts: Facts, row: Row) -> float | None:
    """The Weibull shape of the row's life in this study, if it has one whatever the column says."""
    if row.life:
        weibull_shape = row.life.parameters[0] if row.life.family == "weibull" else None
        return 1.0 if row.life.is_exponential else weibull_shape
    is_timed = facts.lives.calibrated and row.observed_time
    has_constant_rate = facts.lives.frost_rules or is_timed or facts.lives.evidence.rests_on_history(row)
    return 1.0 if has_constant_rate else None


def _is_the_shape_taken(facts: Facts, row: Row, shape: Distribution) -> bool:
    sources = facts.lives.sources_of(row.item) or [row]
    return shape.is_constant and all(_shape_taken(facts, source) == shape.mean for source in sources)


def _ages_as_said(facts: Facts, row: ItemRow, wears_out: bool) -> bool:
    """Only a part that is said to wear out, and is then taken at a constant rate, would be forecast too low."""
    if not wears_out or row.shape:  # the model's own checks speak of a shape that says otherwise
        return True
    return all(source.life and not source.life.is_exponential for source in facts.lives.sources_of(row.item))


def _is_the_mean_taken(facts: Facts, row: Row, hours: float) -> bool:
    sources = [row] if parent_of(row) else facts.lives.sources_of(row.item)
    means = [own.life.mean if own.life else stated_mtbf(own) for own in sources]
    return bool(means) and all(mean and math.isclose(mean, hours, rel_tol=_ROUNDING) for mean in means)


def _has_no_life_to_shape(facts: Facts, _: None, shape: Distribution | None) -> bool:
    """Under the calibrated rules, a life that does not take the shape is stated, or else has a constant rate."""
    is_constant_rate = shape is not None and shape.is_constant and shape.mean == 1
    return is_constant_rate and (facts.lives.calibrated or facts.lives.frost_rules)


def _is_outranked(facts: Facts, row: Row, _: float) -> bool:
    """A stated life is checked against the count, with a warning if they differ. A history says more than a count."""
    return states_life(row) or facts.lives.evidence.rests_on_history(facts.model.item(row.item))


def _dates_no_count(facts: Facts, row: Row | None, date: float) -> bool:
    """Nothing is counted over the fleet's service, or counting began no later than that did."""
    rows: list[Row] = [row] if row else [*facts.model.rows("items"), *facts.model.rows("bom")]
    recorded = facts.lives.evidence.records
    counted = [own for own in rows if not _is_outranked(facts, own, date) and (has_count(own) or own.item in recorded)]
    are_timed = facts.lives.calibrated and all(own.observed_time for own in counted)
    return not counted or are_timed or date <= facts.first_fielded


def _has_own_warning(facts: Facts, row: InstalledBaseRow, _: float) -> bool:
    """A network names the parts without a fleet that it leaves out, and the model's checks those with no history."""
    evidence = facts.lives.evidence
    if row.item == "*":
        return bool(evidence.without_fleet or not evidence.with_history)
    return row.item in evidence.without_fleet or row.item not in evidence.with_history


_RULES: dict[str, Callable[[Facts, Any, Any], object]] = {
    "shape": _is_the_shape_taken,
    "policy.shape": _has_no_life_to_shape,
    "mtbf": _is_the_mean_taken,
    "claimed_mtbf": _is_the_mean_taken,
    "failure_rate": lambda facts, row, rate: _is_the_mean_taken(facts, row, HOURS_IN_FAILURE_RATE / rate),
    "observed_time": _is_outranked,
    "wears_out": _ages_as_said,
    "installed_base.quantity": _has_own_warning,
    "observed_from": _dates_no_count,
    "needed": lambda _, row, needed: needed == row.quantity,
    "standby": lambda _, row, __: row.needed in (None, row.quantity),
}
