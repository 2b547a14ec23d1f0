"""The interface that the continuous and the yearly accounts share."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, quoted
from sustainsim.engines.records.totals import Moments
from sustainsim.solvers.buy.problem import Buy


@dataclass(frozen=True)
class Costs:
    """The discounted costs of one set of quantities, and how often each buy runs out."""

    total: np.ndarray  # by path
    by_kind: Moments
    by_buy: Moments
    by_buy_and_kind: Moments
    ran_out: Moments  # by buy

    @staticmethod
    def of(costs: np.ndarray, ran_out: np.ndarray) -> "Costs":
        """``costs`` are by path, buy and kind."""
        sums = (costs.sum(axis=1), costs.sum(axis=2), costs, ran_out.astype(float))
        return Costs(costs.sum(axis=(1, 2)), *map(Moments.of, sums))


def refuse_endless_buy(buy: Buy, quantity: float) -> None:
    """Raises ModelError if no quantity within the limit would last."""
    if quantity > limits.QUANTITY:
        raise ModelError(f"No quantity of {quoted(buy.name)} lasts with that confidence. Check its loss_per_year.")


class Accounts(Protocol):
    """The costs of buying, on one set of paths. A set of quantities is an array with one entry for each buy."""

    needed: np.ndarray  # by path and buy: the parts that are drawn if nothing runs out
    receipts: np.ndarray  # by buy: the mean deliveries to come

    def optimise(self, fixed: dict[int, int]) -> dict[str, np.ndarray]:
        """The cheapest quantities under the key "best", and under "sequential" if that is another method."""

    def lasting(self, confidence: float) -> np.ndarray:
        """The least quantity of each buy that lasts on this share of the paths."""

    def costs(self, candidates: list[np.ndarray]) -> list[Costs]:
        """The costs of each set of quantities."""

    def curve(self, index: int, quantities: np.ndarray, grid: np.ndarray) -> np.ndarray:
        """The mean cost, up to a constant, with this buy at each quantity of ``grid`` and the others as given."""
