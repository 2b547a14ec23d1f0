"""Which quantities of an item can be ordered, given its ``minimum_order`` and ``order_multiple``."""

import math

import numpy as np

from sustainsim.core.tolerances import ROUNDING
from sustainsim.model.schema import ItemRow


def rounded_up(item: ItemRow, quantity: float) -> int:
    """The smallest order that covers the quantity."""
    if quantity < ROUNDING:
        return 0
    return math.ceil(max(quantity - ROUNDING, item.minimum_order) / item.order_multiple) * item.order_multiple


def orders_up_to(item: ItemRow, most: float) -> np.ndarray:
    """Every order above zero, up to the first that covers ``most``."""
    return np.arange(rounded_up(item, 1), rounded_up(item, most) + 1, item.order_multiple)
