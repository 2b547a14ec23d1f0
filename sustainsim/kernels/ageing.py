"""The life of the item that is in place after some time in service."""

import math

from sustainsim.core.distributions import Distribution
from sustainsim.kernels import distributions, variates
from sustainsim.kernels.compiler import TooManyEvents, hot, kernel
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.records import Rows

SETTLED = math.inf  # the age of a fleet in its steady state
_JUST_OVER = 1 + 1e-12  # keeps a survivor's life above its age, whatever the rounding
_MOST_RENEWALS = 200_000_000
_NORMAL_REACH = 9.0  # standard deviations, beyond which a normal life is too rare to be drawn


def weighted_by_length(life: Distribution) -> Distribution:
    """The life as ``interrupted`` takes it: each part of a mixture weighs as much as the time spent in it."""
    if not life.parts:
        return life
    return Distribution("mixture", parts=tuple((w * part.mean / life.mean, part) for w, part in life.components))


@kernel
def interrupted(table: Rows[Component], index: int, source: variates.Source) -> float:
    """The whole life that is under way at a random moment, which favours the long ones.

    The distribution at ``index`` must be ``weighted_by_length``.
    """
    last, left = index + table[index].parts - 1, variates.uniform(source) - table[index].weight
    while left > 0 and index < last:
        index += 1
        left -= table[index].weight
    row = table[index]
    if row.family == distributions.EXPONENTIAL:
        return row.a * (variates.exponential(source) + variates.exponential(source))
    if row.family == distributions.GAMMA:
        return row.b * variates.gamma(source, row.a + 1)
    if row.family == distributions.LOGNORMAL:
        return math.exp(row.a + row.b * (row.b + variates.normal(source)))
    if row.family == distributions.WEIBULL:
        # The time before the location is the same in every life, so it favours none.
        is_early = row.c > 0 and variates.uniform(source) * (row.c + row.b * math.gamma(1 + 1 / row.a)) < row.c
        return row.c + row.b * variates.gamma(source, 1.0 if is_early else 1 + 1 / row.a) ** (1 / row.a)
    return _interrupted_by_rejection(row, source)


@hot
def _interrupted_by_rejection(row: Component, source: variates.Source) -> float:
    """For the families that have a longest life."""
    is_normal = row.family == distributions.NORMAL
    longest = max(row.a, 0.0) + _NORMAL_REACH * row.b if is_normal else max(row.a, row.b, row.c)
    while True:
        if is_normal:
            life = row.a + row.b * variates.normal(source)
        else:
            life = distributions.quantile(row, variates.uniform(source))
        if variates.uniform(source) * longest <= life:
            return life


@hot
def surviving(table: Rows[Component], index: int, source: variates.Source, age: float) -> float:
    """The whole life of an item that is known to have reached this age."""
    total = distributions.hazard(table, index, age) + variates.exponential(source)
    return max(distributions.age_at_hazard(table, index, total), age * _JUST_OVER)


@hot
def renewed(table: Rows[Component], index: int, source: variates.Source, age: float) -> tuple[float, float]:
    """The whole and the remaining life of the item in place, if each that failed before this age was replaced."""
    reached = life = distributions.draw(table, index, source)
    if table[index].parts == 1 and table[index].family == distributions.EXPONENTIAL:
        return min(age, distributions.draw(table, index, source)) + life, life
    for _ in range(_MOST_RENEWALS):
        if reached > age:
            return life, reached - age
        life = distributions.draw(table, index, source)
        reached += life
    raise TooManyEvents
