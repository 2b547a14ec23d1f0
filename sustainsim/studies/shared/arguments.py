"""Reads a study's arguments as cells are read, with errors that name the argument."""

from dataclasses import replace
from typing import Any

from sustainsim.core.dates import day_comes_first
from sustainsim.core.problems import ModelError, Problem, quoted
from sustainsim.core.values import Style
from sustainsim.engines.runner.batches import whole_number
from sustainsim.engines.runner.choice import Choice
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.reading.currencies import differ, mark_in, named_by
from sustainsim.model.value_types import ValueType

MOST_CONFIDENCE = 0.9999


def argument(name: str, value: object, value_type: ValueType, model: Model, unit: str = "") -> Any:
    """The value of an argument. A duration without a unit is in ``unit``, or else in the model's time unit."""
    if value_type.money and differ(mark_in(value), named_by(model.settings.currency)):
        message = f"{quoted(value)} is not in the model's currency, {model.settings.currency}. Convert it."
        raise ModelError(Problem(message, name))
    style = replace(Style(unit or model.settings.time_unit), day_first=day_comes_first([str(value)]))
    try:
        return value_type.parse(value, style)
    except ValueError as error:
        raise ModelError(Problem(str(error), name)) from None


def confidence_of(value: object, model: Model) -> float:
    """A chance to aim for, such as "90%" or 0.9."""
    share = argument("confidence", value, value_types.RATIO, model)
    if not 0.01 <= share <= MOST_CONFIDENCE:
        message = f"{quoted(value)} is not from 1% to {MOST_CONFIDENCE:.2%}. Write a percentage, such as 90%."
        raise ModelError(Problem(message, "confidence"))
    return share


def check_common(model: object, seed: object = 0) -> None:
    """Refuses anything but a Model, and a seed that is not a whole number."""
    if not isinstance(model, Model):
        raise TypeError(f"A study takes a Model, not a {type(model).__name__}. Read one with sustainsim.load(path).")
    whole_number(seed, "seed", 0, 2**128)


def engine_sentences(choice: Choice) -> list[str]:
    """The assumptions that name the added event types, the engine, and why it was chosen."""
    added = [f"Added event type {event.label()}: {str(event) or 'no parameters'}." for event in choice.events]
    return [*added, f"Run on the {'SimPy' if choice.engine == 'simpy' else 'array'} engine, as {choice.reason}."]
