"""Reads a distribution from its text. The text is matched against patterns and never evaluated."""

import re
from collections.abc import Callable, Mapping

from sustainsim.core import limits
from sustainsim.core.distributions import FAMILIES, SPREADS, UNITLESS, Distribution
from sustainsim.core.problems import did_you_mean, quoted
from sustainsim.core.tolerances import SHARES_ADD_UP
from sustainsim.core.values import Style, parse_number, parse_ratio

Reader = Callable[[object, Style], float]
Families = Mapping[str, tuple[str, ...]]
_CALL = re.compile(r"([a-z_]+)\s*\(([^()]*)\)", re.I)
_NEXT_ARGUMENT = re.compile(r"[,;]\s*(?=[a-z_]+\s*=)", re.I)
_NEXT_TERM = re.compile(r"(?<!\d[eE])\+(?![^()]*\))")
_EXACT_SUM = 1e-12  # weights whose sum is this near to 1 are not rescaled, so that a saved model reads back the same
_POSITIVE = {"shape", "scale", "mean", "c", "k", "a", "b"}


def parse_distribution(
    cell: object, style: Style, read: Reader, spread: Reader | None = None, families: Families = FAMILIES
) -> Distribution:
    """``read`` parses a value; ``spread`` parses an sd or scale where that differs, as it does for dates."""
    if not isinstance(cell, str) or not re.search(r"[(*]", cell):
        return Distribution.constant(read(cell, style))
    if len(cell) > limits.DISTRIBUTION_CHARACTERS:
        raise ValueError(
            f"the distribution is past the limit of {limits.DISTRIBUTION_CHARACTERS:,} characters. Shorten it."
        )
    parts = []
    for term in _NEXT_TERM.split(cell):
        weight, star, body = term.partition("*")
        if not star or "(" in weight:
            weight, body = "1", term
        parts.append((parse_ratio(weight, style), _single(body.strip(), style, read, spread or read, families)))
    total = sum(weight for weight, _ in parts)
    if abs(total - 1) > SHARES_ADD_UP or min(weight for weight, _ in parts) <= 0:
        raise ValueError(
            f"the weights in {quoted(cell)} sum to {total:g}. Write positive weights that sum to 1, "
            "as in '0.1*weibull(shape=0.5, scale=1 y) + 0.9*exponential(mean=20 y)'."
        )
    if len(parts) == 1:
        return parts[0][1]
    if abs(total - 1) > _EXACT_SUM:
        parts = [(weight / total, part) for weight, part in parts]
    return Distribution("mixture", parts=tuple(parts))


def _single(text: str, style: Style, read: Reader, spread: Reader, families: Families) -> Distribution:
    if "(" not in text:
        return Distribution.constant(read(text, style))
    call = _CALL.fullmatch(text)
    family = call[1].lower() if call else text.partition("(")[0].strip().lower()
    if call and family == "fixed":
        return Distribution("constant", (read(call[2].rpartition("=")[2].strip(), style),), on_purpose=True)
    if family not in families:
        raise ValueError(
            f"{quoted(text)} is not a distribution.{did_you_mean(family, families)} Use one of {', '.join(families)}."
        )
    names = families[family]
    remedy = f"Write {family}({', '.join(f'{name}=...' for name in names if name != 'location')})."
    if not call:
        raise ValueError(f"{quoted(text)} has a stray or missing bracket. {remedy}")
    given: dict[str, float] = {}
    for argument in _NEXT_ARGUMENT.split(call[2]):
        name, equals, value = (piece.strip() for piece in argument.partition("="))
        name = name.lower()
        if not equals or name not in names or name in given:
            raise ValueError(f"{quoted(text)} has a parameter unnamed, unknown or repeated. {remedy}")
        reader = parse_number if name in UNITLESS else spread if name in SPREADS else read
        given[name] = reader(value, style)
    if missing := [name for name in names if name not in given and name != "location"]:
        raise ValueError(f"{quoted(text)} lacks {' and '.join(missing)}. {remedy}")
    return _checked(text, family, {name: given.get(name, 0.0) for name in names})


def _checked(text: str, family: str, given: dict[str, float]) -> Distribution:
    values = tuple(given.values())
    for name, value in given.items():
        must_be_positive = name in _POSITIVE and (family, name) != ("gev", "shape")
        if (must_be_positive and value < 1e-100) or (name == "sd" and value < 0):
            raise ValueError(f"{name} in {quoted(text)} must be above zero. Write a positive {name}.")
    if "low" in given and list(values) != sorted(values):
        raise ValueError(f"the parameters of {quoted(text)} are out of order. Make {' <= '.join(given)}.")
    if given.get("sd") == 0 or ("low" in given and values[0] == values[-1]):
        return Distribution.constant(values[0])
    return Distribution(family, values)
