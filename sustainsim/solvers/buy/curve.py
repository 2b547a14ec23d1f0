"""One buy's cost against its quantity."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sustainsim.engines.records.totals import Moments
from sustainsim.model.schema import ItemRow
from sustainsim.resolved.orders import orders_up_to, rounded_up

CURVE_TAIL = 3  # points of a cost curve from the largest useful quantity on. The last two give its slope beyond


@dataclass(frozen=True)
class Curve(Moments):
    """Cost summed over paths, up to a constant. It is a ``Moments`` so that batches add up.

    It is linear between its knots and past the last. Without ``sparse`` ones, every quantity from 0 is a knot.
    """

    squares: Any = None
    sparse: np.ndarray | None = None

    @staticmethod
    def through(knots: np.ndarray, costs: np.ndarray) -> "Curve":
        """``knots`` rise from 0, and the last two are neighbours."""
        return Curve(costs, sparse=None if knots[-1] == len(knots) - 1 else knots)

    @property
    def knots(self) -> np.ndarray:
        """The quantities of ``total``."""
        return np.arange(len(self.total)) if self.sparse is None else self.sparse

    def at(self, quantities: np.ndarray) -> np.ndarray:
        """The summed cost of each of these quantities."""
        if self.sparse is None:
            within = np.minimum(quantities, len(self.total) - 1)
            costs = self.total[within]
        else:
            within = np.minimum(quantities, self.sparse[-1])
            costs = np.interp(within, self.sparse, self.total)
        return costs + (quantities - within) * (self.total[-1] - self.total[-2])

    def cheapest(self, item: ItemRow) -> int:
        """The order with the least cost, and the smallest of those that tie."""
        if self.sparse is None:
            orders = orders_up_to(item, len(self.total))
        else:
            below = self.sparse // item.order_multiple * item.order_multiple
            orders = np.union1d(below, below + item.order_multiple).clip(min=rounded_up(item, 1))
        orders = np.append(0, orders)
        return int(orders[self.at(orders).argmin()])

    def __add__(self, other: Any) -> "Curve":
        if self.sparse is None and other.sparse is None:
            knots = np.arange(max(len(self.total), len(other.total)))
        else:
            knots = np.union1d(self.knots, other.knots)
        return Curve.through(knots, self.at(knots) + other.at(knots))
