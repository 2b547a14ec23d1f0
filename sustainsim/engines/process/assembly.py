"""Something in service that holds parts."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False, slots=True)
class Card:
    """A card in service, or in a network a unit.

    ``fielded`` is when its parts were first new, in hours. Cards of one ``cohort`` are placed and used alike.
    """

    item: str
    site: str
    fielded: float
    cohort: int
    in_service: bool = True
    _serial: int = field(default=0, repr=False)
    _due: Any = field(default=None, repr=False)  # when each socket fails
    _lives: Any = field(default=None, repr=False)  # each socket's full life
    _process: Any = field(default=None, repr=False)
