"""Warns of a rate or a share that looks like a percentage without its sign.

A fraction above 1 is refused as it is read. These are the values that may be above 1, or for which 1 is absurd.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, counted
from sustainsim.model.settings import plain_settings

if TYPE_CHECKING:
    from sustainsim.model.model import Model

# The least value that is questioned.
_COLUMNS = {
    ("items", "holding_rate"): 1,
    ("stock", "loss_per_year"): 1,
    ("fleet", "usage"): 10,
    ("schedule", "usage"): 10,
}
_SETTINGS = {
    "costs.discount_rate": 1,
    "policy.max_usage": 100,  # a pace can't be under 100%, and a smaller multiple may be meant as no limit
    "frost.mtbf_floor": 1,
    "frost.mtbf_ratio": 10,
    "frost.production_ratio": 10,
    "frost.repair_ratio": 10,
    "frost.repair_yield": 2,
}
_MOST_DRIFT = 3


def _words(values: Sequence[float]) -> str:
    first = values[0]
    others = f" The same goes for {counted(len(values) - 1, 'more row')}." if values[1:] else ""
    return f"{first:g} is taken as {first:,.0%}. If {first:g}% is meant, write it with its sign.{others}"


def check_percent_signs(model: "Model", findings: Findings) -> None:
    """A holding_rate of 10 is 1,000% a year."""
    for (table, column), least in _COLUMNS.items():
        if rows := [row for row in model.rows(table) if (getattr(row, column) or 0) >= least]:
            findings.warn(_words([getattr(row, column) for row in rows]), model.source(table), rows[0].row, column)
    if (drift := model.settings.policy.drift or 0) > _MOST_DRIFT:
        message = f"setting policy.drift: {_words([drift])} The most that it can be is {_MOST_DRIFT:.0%}."
        findings.error(message, *model.setting_place("policy.drift"))
    for name in [name for name in plain_settings(model.settings, changed_only=True) if name in _SETTINGS]:
        value = attrgetter(name)(model.settings)
        typical = float(value.quantile(0.5)) if isinstance(value, Distribution) else value
        if typical >= _SETTINGS[name]:
            findings.warn(f"setting {name}: {_words([typical])}", *model.setting_place(name))
