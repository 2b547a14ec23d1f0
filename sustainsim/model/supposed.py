"""What a what-if supposes of a model, beyond what its cells can say."""

import math
from typing import NamedTuple


class Supposed(NamedTuple):
    """``lives`` are factors by item, or for all under a blank name. They apply after a life has been inferred.

    With a ``pace`` other than 1, usage has been multiplied by it, and every past date moved to keep the hours run.
    Only the tables ``demand`` and ``installed_base`` keep their real dates, which tell their periods.
    The ``shaped`` items are taken to wear out, or without ``wear_out``, to fail at a constant rate.
    """

    lives: tuple[tuple[str, float], ...] = ()
    pace: float = 1.0
    shaped: frozenset[str] = frozenset()
    wear_out: bool = False

    def life_factor(self, item: str) -> float:
        """How many times as long the item lives."""
        return math.prod(factor for name, factor in self.lives if name in ("", item))

    def moved(self, date: float, start: float) -> float:
        """Where a date of the real past stands in the what-if's."""
        return date if date >= start or self.pace == 1 else start - (start - date) / self.pace

    def real(self, date: float, start: float) -> float:
        """The reverse of ``moved``, rounded so that a bare year is one again."""
        return date if date >= start or self.pace == 1 else round(start - (start - date) * self.pace, 10)
