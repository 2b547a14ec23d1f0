"""The base class of every event type, built in or added, and how settings name one."""

import re
from collections.abc import Generator, Mapping
from importlib import metadata
from typing import TYPE_CHECKING, Annotated, Any, ClassVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, did_you_mean, quoted
from sustainsim.core.values import Style, keyword
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.settings import reads

if TYPE_CHECKING:
    import simpy

    from sustainsim.engines.process.history import History

ENTRY_POINT_GROUP = "sustainsim.events"

Duration = Annotated[float, reads(value_types.DURATION)]
"""The type of a parameter that is written like "6 mo", and held in hours."""
RandomDuration = Annotated[Distribution, reads(value_types.TIME)]
"""The type of a parameter that is written as a duration or a distribution of durations, in hours."""
Date = Annotated[float, reads(value_types.DATE)]
"""The type of a parameter that is written as a date, and held as a decimal year."""
Fraction = Annotated[float, reads(value_types.FRACTION)]
"""The type of a parameter that is written like 0.25 or "25%", from 0 to 1."""
Process = Generator["simpy.Event", Any, None]
"""What ``EventType.process`` returns: a generator of SimPy events."""


class EventType(BaseModel):
    """Something that happens in a history. Declare its parameters as typed fields, and write ``process``.

    An instance is shared by all histories, so keep a history's state in local variables of ``process``.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)

    engines: ClassVar[tuple[str, ...]] = ("simpy",)

    @classmethod
    def label(cls) -> str:
        """Its name in messages, and the name of its random stream."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", cls.__name__).lower()

    def process(self, history: "History", rng: np.random.Generator) -> Process | None:
        """Called at the start of each history. Yield ``history.wait(...)`` to let time pass.

        A type that only adds a source or an observer need not yield.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a process(self, history, rng) method.")


def events_named_in(model: Model) -> list[EventType]:
    """The installed event types that the model's ``events`` settings ask for."""
    if not model.settings.events:
        return []
    installed = {keyword(point.name): point for point in metadata.entry_points(group=ENTRY_POINT_GROUP)}
    findings = Findings()
    events = [_configured(model, name, given, installed, findings) for name, given in model.settings.events.items()]
    findings.raise_errors()
    return [event for event in events if event]


def _configured(
    model: Model, name: str, given: Mapping[str, Any], installed: Mapping[str, Any], findings: Findings
) -> EventType | None:
    setting = f"events.{name}"
    place = model.setting_place(".".join([setting, *list(given)[:1]]))
    if name not in installed:
        hint = did_you_mean(name, installed) or " Install the package that has it, or remove the setting."
        findings.error(f"setting {setting}: no event type {quoted(name)} is installed.{hint}", *place)
        return None
    try:
        event_type = installed[name].load()
        if not issubclass(event_type, EventType):
            raise TypeError("it is not a subclass of EventType")
    except Exception as error:
        findings.error(f"setting {setting}: {installed[name].value} can't be loaded ({error}). Reinstall it.", *place)
        return None
    fields = {keyword(field): field for field in event_type.model_fields}
    try:
        return event_type.model_validate(
            {fields.get(k, k): v for k, v in given.items()}, context=Style(model.settings.time_unit)
        )
    except ValidationError as failure:
        for fault in failure.errors():
            message = {
                "missing": "it is required. Add it.",
                "extra_forbidden": f"there is no such parameter. It has: {', '.join(fields)}.",
            }.get(fault["type"], fault["msg"].removeprefix("Value error, "))
            findings.error(f"setting {'.'.join([setting, *map(str, fault['loc'])])}: {message}", *place)
        return None
