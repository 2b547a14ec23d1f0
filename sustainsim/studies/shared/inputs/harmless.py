"""Inputs that a study does not read, but that say no more than it takes for granted. They get no warning."""

import math
from collections.abc import Callable
from typing import Any

from sustainsim.core.distributions import Distribution
from sustainsim.reliability.evidence import HOURS_IN_FAILURE_RATE, Row, has_count, parent_of, stated_mtbf, states_life
from sustainsim.studies.shared.inputs.conditions import Facts

_ROUNDING = 0.01  # of a life that is given twice, as an MTBF and as a failure rate for example
_NOTHING_IF_ZERO = """
    items.replace_time bom.share stock.quantity sites.inspect_takes production.demand production.spares
    costs.refresh
""".split()


def is_harmless(facts: Facts, name: str, row: Any, value: Any) -> bool:
    """Whether the answer would be the same if the study did read this value. A setting has no row."""
    if name in _NOTHING_IF_ZERO:
        return not getattr(value, "mean", value)
    rule = _RULES.get(name.removeprefix("items.").removeprefix("bom."))
    return rule is not None and bool(rule(facts, row, value))


def _shape_taken(facts: Facts, row: Row) -> float | None:
    """The Weibull shape of the row's life in this study, if it has one whatever the column says."""
    if row.life:
        weibull_shape = row.life.parameters[0] if row.life.family == "weibull" else None
        return 1.0 if row.life.is_exponential else weibull_shape
    has_constant_rate = facts.lives.frost_rules or (facts.lives.calibrated and row.observed_time)
    return 1.0 if has_constant_rate else None


def _is_the_shape_taken(facts: Facts, row: Row, shape: Distribution) -> bool:
    sources = facts.lives.sources_of(row.item) or [row]
    return shape.is_constant and all(_shape_taken(facts, source) == shape.mean for source in sources)


def _is_the_mean_taken(facts: Facts, row: Row, hours: float) -> bool:
    sources = [row] if parent_of(row) else facts.lives.sources_of(row.item)
    means = [own.life.mean if own.life else stated_mtbf(own) for own in sources]
    return bool(means) and all(mean and math.isclose(mean, hours, rel_tol=_ROUNDING) for mean in means)


def _has_no_life_to_shape(facts: Facts, _: None, shape: Distribution | None) -> bool:
    """Under the calibrated rules, a life that does not take the shape is stated, or else has a constant rate."""
    is_constant_rate = shape is not None and shape.is_constant and shape.mean == 1
    return is_constant_rate and (facts.lives.calibrated or facts.lives.frost_rules)


def _dates_no_count(facts: Facts, row: Row | None, date: float) -> bool:
    """Nothing is counted over the fleet's service, or counting began no later than that did."""
    rows: list[Row] = [row] if row else [*facts.model.rows("items"), *facts.model.rows("bom")]
    recorded = facts.lives.evidence.records
    counted = [own for own in rows if not states_life(own) and (has_count(own) or own.item in recorded)]
    are_timed = facts.lives.calibrated and all(own.observed_time for own in counted)
    return not counted or are_timed or date <= facts.first_fielded


_RULES: dict[str, Callable[[Facts, Any, Any], object]] = {
    "shape": _is_the_shape_taken,
    "policy.shape": _has_no_life_to_shape,
    "mtbf": _is_the_mean_taken,
    "claimed_mtbf": _is_the_mean_taken,
    "failure_rate": lambda facts, row, rate: _is_the_mean_taken(facts, row, HOURS_IN_FAILURE_RATE / rate),
    # A stated life is checked against the failures so far, and there is a warning if they contradict it.
    "observed_time": lambda facts, row, _: states_life(row),
    "observed_from": _dates_no_count,
    "needed": lambda _, row, needed: needed == row.quantity,
    "standby": lambda _, row, __: row.needed in (None, row.quantity),
}
