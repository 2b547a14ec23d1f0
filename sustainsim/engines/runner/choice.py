"""Which engine runs a model, and why."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, quoted
from sustainsim.engines.runner.batches import Job
from sustainsim.model.model import Model
from sustainsim.resolved.base import ResolvedModel

if TYPE_CHECKING:
    from sustainsim.engines.process.event_type import EventType

ENGINES = ("auto", "simpy", "array")


@dataclass(frozen=True)
class Choice:
    engine: str
    reason: str
    events: tuple["EventType", ...] = ()


class EngineJob(Job):
    """A job that one of the two engines runs. The engine is made where it is needed, and never pickled."""

    def __init__(self, choice: Choice, seed: int, traced: bool) -> None:
        self.choice, self.seed, self.traced = choice, seed, traced
        self.releases_gil = choice.engine == "array"

    def make_engine(self) -> Callable[[range], Any]:
        raise NotImplementedError

    @cached_property
    def engine(self) -> Any:
        return self.make_engine()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "engine"}

    def prepare(self) -> None:
        if self.releases_gil:
            self.engine.prepare()

    def cancel(self) -> None:
        if self.releases_gil:
            self.engine.stop[0] = 1


def choose_engine(requested: str, model: Model, events: Sequence["EventType"]) -> Choice:
    """The array engine, unless SimPy is asked for or an event type is added."""
    requested = str(requested).lower()
    if requested not in ENGINES:
        raise ModelError(f"There is no engine {quoted(requested)}. Choose one of: {', '.join(ENGINES)}.")
    added: tuple[EventType, ...] = ()
    if events or model.settings.events:
        from sustainsim.engines.process import event_type

        if not isinstance(events, list | tuple) or not all(isinstance(e, event_type.EventType) for e in events):
            raise ModelError("events must be a list of instances of EventType subclasses, such as [Fire()].")
        added = (*event_type.events_named_in(model), *events)
    lacking = " or ".join(f"the event type {quoted(event.label())}" for event in added)
    if lacking and requested == "array":
        raise ModelError(f"The array engine can't run {lacking}. Use the engine simpy, or auto.")
    if requested != "auto":
        return Choice(requested, "it was asked for", added)
    if lacking:
        return Choice("simpy", f"the array engine can't run {lacking}", added)
    return Choice("array", "it covers everything in this model")


def check_limits(resolved: ResolvedModel, engine: str, cards: int, sockets: int, failures: Mapping[str, float]) -> None:
    """Refuses a model that is too large before it runs. ``failures`` are those expected, by what causes them."""
    if cards > limits.CARDS[engine] or sockets > limits.SOCKETS[engine]:
        other = " Use the array engine, or study" if engine == "simpy" else " Study"
        raise ModelError(
            f"{cards:,} cards with {sockets:,} sockets are past the {engine} engine's limit of "
            f"{limits.CARDS[engine]:,} cards and {limits.SOCKETS[engine]:,} sockets.{other} a part of the fleet."
        )
    if resolved.stock_event_count > limits.SCHEDULED_EVENTS:
        raise ModelError(
            f"Degradation, inspections and losses come {resolved.stock_event_count:.2g} times in a history, past the "
            f"limit of {limits.SCHEDULED_EVENTS:,}. Check degrades_every and inspect_every, and their units."
        )
    if (total := sum(failures.values())) > limits.EVENTS_PER_HISTORY[engine]:
        raise ModelError(
            f"A history would have about {total:.2g} failures, past the {engine} engine's limit of"
            f" {limits.EVENTS_PER_HISTORY[engine]:,} events. Most are of"
            f" {quoted(max(failures, key=failures.__getitem__))}: check its life and the unit of that, or study a"
            " shorter time."
        )
