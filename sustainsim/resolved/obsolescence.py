"""When a part goes off sale, and what a refresh designs out. Every study and both engines read these rules."""

import math
from collections.abc import Iterable
from typing import Any

from sustainsim.model.schema import ItemRow


def last_order_date(item: ItemRow) -> float:
    """The mean of ``obsolete_on``. Without that: minus infinity if it is obsolete, and infinity if it stays on sale."""
    if item.obsolete_on:
        return item.obsolete_on.mean
    if item.status == "obsolete":
        return -math.inf
    return math.inf


def goes_obsolete(item: ItemRow) -> bool:
    """Whether it is off sale, or ever will be."""
    return last_order_date(item) < math.inf


def has_uncertain_last_order(item: ItemRow) -> bool:
    """Whether ``obsolete_on`` is a distribution."""
    return item.obsolete_on is not None and not item.obsolete_on.is_constant


def is_designed_out(last_order: Any, refresh: Any) -> Any:
    """A refresh designs out the parts that are obsolete by then, even on that very day.

    The two times are in any one unit, and may be arrays. Kernels compile this function, so it must stay arithmetic.
    """
    return refresh >= last_order


def designed_out_by(last_order: float, refreshes: Iterable[float]) -> float:
    """The time of the refresh that designs the part out, or infinity if none does.

    >>> designed_out_by(2030, [2028, 2033, 2036])
    2033
    """
    return min((time for time in refreshes if is_designed_out(last_order, time)), default=math.inf)
