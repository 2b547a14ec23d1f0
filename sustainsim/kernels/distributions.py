"""Distributions inside kernels. Each is known by the index of its first row in a table of components."""

import math
from collections.abc import Iterable

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.kernels import variates
from sustainsim.kernels.compiler import hot, kernel
from sustainsim.kernels.elementary import exp, log, one_minus_exp
from sustainsim.kernels.records import Record, Rows, Small

_FAMILIES = ("uniform", "weibull", "exponential", "triangular", "constant", "normal", "lognormal", "gamma")
UNIFORM, WEIBULL, EXPONENTIAL, TRIANGULAR, CONSTANT, NORMAL, LOGNORMAL, GAMMA = range(len(_FAMILIES))
_LAST_TERM, _LAST_FACTOR = 1e-16, 1e-15  # where a series and a continued fraction no longer change a float
_HAZARD_ERROR, _AGE_ERROR = 1e-12, 1e-13  # the relative errors at which the search for an age stops


class Component(Record):
    """A plain distribution, or one part of a mixture. The parts of a mixture stand together."""

    family: Small
    parts: Small  # how many the whole distribution has
    weight: float
    a: float  # a, b and c are the family's parameters, in the order in which a model gives them
    b: float
    c: float
    mean: float  # of the whole distribution


class DistributionTable:
    """Collects the distributions that a kernel will need. ``drawn`` lives come first, for ``set_drawn``."""

    def __init__(self, drawn: Iterable[Distribution] = ()) -> None:
        self._rows: list[tuple[float, ...]] = []
        self._indices: dict[Distribution, int] = {}
        for life in drawn:
            self.add(life)

    def add(self, distribution: Distribution) -> int:
        """Adds a distribution unless it is there already, and gives its index."""
        if distribution not in self._indices:
            self._indices[distribution] = len(self._rows)
            parts = distribution.components
            for weight, part in parts:
                if part.is_exponential:
                    part = Distribution("exponential", (part.mean,))
                values = part.log_parameters if part.family == "lognormal" else part.parameters
                self._rows.append(
                    (_FAMILIES.index(part.family), len(parts), weight, *(*values, 0, 0)[:3], distribution.mean)
                )
        return self._indices[distribution]

    def array(self) -> np.ndarray:
        """The table as kernels take it."""
        return np.array(self._rows, Component.dtype)


@kernel
def set_drawn(table: Rows[Component], shapes: np.ndarray, scales: np.ndarray) -> None:
    """Gives the table's first rows, each an exponential or a Weibull, the parameters of one history."""
    for index in range(len(shapes)):
        row = table[index]
        if row.family == EXPONENTIAL:
            row.a = scales[index]
        else:
            row.a, row.b = shapes[index], scales[index]


@hot
def weibull_shape(row: Component) -> float:
    """Of an exponential or a Weibull."""
    return row.a if row.family == WEIBULL else 1.0


@hot
def has_quantile(row: Component) -> bool:
    """Whether ``quantile`` covers the distribution that starts at this row."""
    return row.parts == 1 and row.family <= CONSTANT


# Three families as functions of a row's a, b and c, without branches, so that many can be drawn at once.
@hot
def uniform_age(a: float, b: float, c: float, hazard: float) -> float:
    """The age at a cumulative hazard, for a life between a and b."""
    return uniform_quantile(a, b, c, 1 - exp(-hazard))


@hot
def weibull_age(a: float, b: float, c: float, hazard: float) -> float:
    """The age at a cumulative hazard, for shape a, scale b and location c."""
    return c + b * exp(log(hazard) * (1 / a))


@hot
def exponential_age(a: float, b: float, c: float, hazard: float) -> float:
    """The age at a cumulative hazard, for mean a."""
    return a * hazard


@hot
def uniform_quantile(a: float, b: float, c: float, p: float) -> float:
    """The p-quantile between a and b."""
    return a + (b - a) * p


@hot
def weibull_quantile(a: float, b: float, c: float, p: float) -> float:
    """The p-quantile for shape a, scale b and location c."""
    return weibull_age(a, b, c, -log(1 - p))


@hot
def exponential_quantile(a: float, b: float, c: float, p: float) -> float:
    """The p-quantile for mean a."""
    return a * -log(1 - p)


@hot
def quantile(row: Component, p: float) -> float:
    """The p-quantile of a distribution that ``has_quantile``."""
    if row.family == UNIFORM:
        return uniform_quantile(row.a, row.b, row.c, p)
    if row.family == WEIBULL:
        return weibull_quantile(row.a, row.b, row.c, p)
    if row.family == EXPONENTIAL:
        return exponential_quantile(row.a, row.b, row.c, p)
    if row.family == CONSTANT:
        return row.a
    if p * (row.c - row.a) < row.b - row.a:
        return row.a + math.sqrt(p * (row.c - row.a) * (row.b - row.a))
    return row.c - math.sqrt((1 - p) * (row.c - row.a) * (row.c - row.b))


@kernel
def draw(table: Rows[Component], index: int, source: variates.Source) -> float:
    """One random value of any distribution. A normal one is cut off at zero."""
    row = table[index]
    if row.parts > 1:
        left, last = variates.uniform(source) - row.weight, index + row.parts - 1
        while left > 0 and index < last:
            index += 1
            left -= table[index].weight
        row = table[index]
    if row.family == EXPONENTIAL:
        return row.a * variates.exponential(source)
    if row.family <= CONSTANT:
        return quantile(row, variates.uniform(source))
    if row.family == LOGNORMAL:
        return math.exp(row.a + row.b * variates.normal(source))
    if row.family == GAMMA:
        return row.b * variates.gamma(source, row.a)
    while True:
        value = row.a + row.b * variates.normal(source)
        if value > 0:
            return value


@kernel
def _gamma_tails(shape: float, x: float) -> tuple[float, float]:
    """By its series below the mean, and by its continued fraction above. SciPy's can't be cached."""
    front = math.exp(shape * math.log(x) - x - math.lgamma(shape))
    if x < shape + 1:
        term = total = 1 / shape
        n = shape
        while term > total * _LAST_TERM:
            n += 1
            term *= x / n
            total += term
        return front * total, 1 - front * total
    b = x + 1 - shape
    c, d, value = 1e300, 1 / b, 1 / b
    for i in range(1, 100_000):
        a = -i * (i - shape)
        b += 2
        d, c = 1 / (a * d + b), b + a / c
        value *= c * d
        if abs(c * d - 1) < _LAST_FACTOR:
            break
    return 1 - front * value, front * value


@kernel
def _tails(row: Component, t: float) -> tuple[float, float]:
    """P(X <= t) and P(X > t), each accurate where it is small."""
    if row.family == WEIBULL or row.family == EXPONENTIAL:
        total = t / row.a if row.family == EXPONENTIAL else (max(t - row.c, 0.0) / row.b) ** row.a
        return -math.expm1(-total), math.exp(-total)
    if row.family == GAMMA:
        return _gamma_tails(row.a, t / row.b)
    if row.family == NORMAL or row.family == LOGNORMAL:
        z = ((t if row.family == NORMAL else math.log(t)) - row.a) / row.b / math.sqrt(2)
        cut = math.erfc(row.a / row.b / math.sqrt(2)) if row.family == NORMAL else 0.0
        return (math.erfc(-z) - cut) / (2 - cut), math.erfc(z) / (2 - cut)
    return _bounded_tails(row, t)


@hot
def _bounded_tails(row: Component, t: float) -> tuple[float, float]:
    """As ``_tails``, for the uniform, the triangular and the constant."""
    high = row.c if row.family == TRIANGULAR else row.b if row.family == UNIFORM else row.a
    if t >= high:
        return 1.0, 0.0
    if t <= row.a:
        return 0.0, 1.0
    if row.family == UNIFORM:
        below = (t - row.a) / (high - row.a)
    elif t < row.b:
        below = (t - row.a) ** 2 / ((high - row.a) * (row.b - row.a))
    else:
        below = 1 - (high - t) ** 2 / ((high - row.a) * (high - row.b))
    return below, 1 - below


@kernel
def hazard(table: Rows[Component], index: int, t: float) -> float:
    """The cumulative hazard at age t."""
    if t <= 0:
        return 0.0
    row = table[index]
    if row.parts == 1 and WEIBULL <= row.family <= EXPONENTIAL:
        total = t / row.a if row.family == EXPONENTIAL else math.pow(max(t - row.c, 0.0) / row.b, row.a)
        if total > 30:
            return total  # the chance of surviving may be too small for a float
    below = above = 0.0
    for part in range(index, index + table[index].parts):
        lower, upper = _tails(table[part], t)
        below += table[part].weight * lower
        above += table[part].weight * upper
    return -math.log1p(-below) if below < 0.5 else -math.log(above)


@kernel
def _solve_age(table: Rows[Component], index: int, target: float) -> float:
    """Illinois false position on the log-log hazard, which is close to a straight line."""
    low = high = math.log(table[index].mean)
    miss_low = miss_high = math.log(hazard(table, index, math.exp(low)) / target)
    step = 0.5
    while miss_low > 0 and low > -700:
        high, miss_high, low, step = low, miss_low, low - step, step * 2
        miss_low = math.log(hazard(table, index, math.exp(low)) / target)
    while miss_high < 0 and high < 300:
        low, miss_low, high, step = high, miss_high, high + step, step * 2
        miss_high = math.log(hazard(table, index, math.exp(high)) / target)
    side = 0
    for _ in range(200):
        middle = (low * miss_high - high * miss_low) / (miss_high - miss_low)
        if not low < middle < high:
            middle = (low + high) / 2
        miss = math.log(hazard(table, index, math.exp(middle)) / target)
        if abs(miss) < _HAZARD_ERROR or high - low < _AGE_ERROR:
            break
        if miss < 0:
            low, miss_low, miss_high, side = middle, miss, miss_high / 2 if side < 0 else miss_high, -1
        else:
            high, miss_high, miss_low, side = middle, miss, miss_low / 2 if side > 0 else miss_low, 1
    return math.exp(middle)


@hot
def age_at_hazard(table: Rows[Component], index: int, total: float) -> float:
    """The age at which the cumulative hazard reaches ``total``. For distributions without a fixed value in them."""
    row = table[index]
    if not has_quantile(row):
        return _solve_age(table, index, total)
    if row.family == EXPONENTIAL:
        return exponential_age(row.a, row.b, row.c, total)
    if row.family == WEIBULL:
        return weibull_age(row.a, row.b, row.c, total)
    if row.family == UNIFORM:
        return uniform_age(row.a, row.b, row.c, total)
    return quantile(row, one_minus_exp(total))
