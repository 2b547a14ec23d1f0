"""What names a unit, and what all the units of a history share."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from sustainsim.engines.process.clock import Clock
from sustainsim.engines.process.item import Item, Position

if TYPE_CHECKING:
    from sustainsim.engines.process.unit import Unit


@dataclass(eq=False, slots=True)
class Card:
    """What names something in service. ``Unit`` adds its positions and its state.

    Attributes:
        item: The name of its type.
        site: The name of its site.
        fielded: When its parts were first new, in hours since the start.
        cohort: Those of one cohort were fielded together, and are placed and used alike.
        in_service: False once it is retired or lost.
    """

    item: str
    site: str
    fielded: float
    cohort: int
    in_service: bool = True


@dataclass(frozen=True)
class Upkeep:
    """What all the units of a history share: the clock, and whom they tell of what happens to them."""

    clock: Clock
    horizon: float
    full_duty: float  # operating hours per calendar hour, at a usage of 1
    on_failure: Callable[["Unit", int], None]
    on_change: Callable[["Unit", Position, Item, str], None]
    on_state: Callable[["Unit", str], None]  # with the state that it had
    on_usage: Callable[["Unit", float], None]  # with the duty that it had
    serials: Iterator[int] = field(default_factory=itertools.count)
