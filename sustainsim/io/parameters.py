"""Writes the parameters of added event types, which may be any value that TOML has, so that they read back."""

import math
import tomllib
from collections.abc import Mapping
from typing import Any

import tomli_w

from sustainsim.core.problems import ModelError, Problem

_EXACT_IN_A_CELL = 10**15
_LONGEST_CELL = 32_767


def toml_text(value: Any) -> str:
    """A number, a text or a flag, as TOML writes it."""
    return tomli_w.dumps({"value": value}).removeprefix("value = ").rstrip("\n")


def _plain(name: str, value: Any) -> Any:
    """The value in the types that TOML has. An object of another type is saved as its text."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return {str(key): _plain(name, own) for key, own in value.items() if own is not None}
    if isinstance(value, list | tuple):
        return [_plain(name, own) for own in value]
    if value is None:
        raise ModelError(Problem(f"setting {name}: a list that holds None can't be saved. Give a value.", "settings"))
    try:
        toml_text(value)
    except (TypeError, ValueError):
        return str(value)
    return value


def event_tables(settings: Mapping[str, Any]) -> str:
    """The TOML tables for those of these dotted settings that belong to event types."""
    events: dict[str, dict[str, Any]] = {}
    for name, value in settings.items():
        if name.startswith("events."):
            event, _, parameter = name.removeprefix("events.").partition(".")
            events.setdefault(event, {}).update({parameter: _plain(name, value)} if parameter else {})
    return "\n" + tomli_w.dumps({"events": events}) if events else ""


def _inline(value: Any) -> str:
    """TOML on one line, as a cell needs it. The library puts lists and tables on several."""
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return "{" + ", ".join(f"{toml_text(key)} = {_inline(own)}" for key, own in value.items()) + "}"
    return toml_text(value)


def parameter_cell(name: str, value: Any) -> Any:
    """The value itself, if a cell gives that back, and else its TOML."""
    value = _plain(name, value)
    if isinstance(value, str):
        is_plain = parameter_in(value) is value and value.isprintable() and value == value.strip(" '")
    elif isinstance(value, float):
        is_plain = math.isfinite(value) and not value.is_integer() and float(f"{value:.15g}") == value
    else:
        is_plain = isinstance(value, int) and abs(value) < _EXACT_IN_A_CELL
    cell = value if is_plain else _inline(value)
    if len(str(cell)) > _LONGEST_CELL:
        raise ModelError(Problem(f"setting {name}: too long for a cell. Save the model as a folder.", "settings"))
    return cell


def parameter_in(cell: Any) -> Any:
    """The value that a cell stands for. A spreadsheet has no lists, so they are written as in TOML."""
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    try:
        value = tomllib.loads(f"value = {cell}")["value"] if isinstance(cell, str) else cell
    except (ValueError, RecursionError):
        return cell
    # A cell can hold an ordinary whole number or a flag itself, so one that is written as text is meant as text.
    return cell if isinstance(value, int) and abs(value) < _EXACT_IN_A_CELL else value
