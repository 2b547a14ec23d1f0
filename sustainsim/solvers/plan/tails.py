"""The chance that a number of failures exceeds a supply, for many cases at once. Each case is a row."""

from functools import cache
from typing import Protocol

import numpy as np
from scipy.special import betainc, gammainc

from sustainsim.solvers.demand.counts import nodes

NEGLIGIBLE = 1e-9
MOST_FAILURES = 1e9


class Tails(Protocol):
    """Supplies need not be whole numbers."""

    def above(self, rows: np.ndarray, supplies: np.ndarray) -> np.ndarray:
        """The chance of more failures than each supply. ``supplies`` has a row for each of ``rows``."""

    def span(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By row: a supply that nearly surely runs out, a generous one, and one that nearly surely lasts."""


def tails_of(means: np.ndarray, variances: np.ndarray) -> Tails:
    """``means`` are by row and node. With one node, the lives are known."""
    return KnownTails(means[:, 0], variances) if means.shape[1] == 1 else MixedTails(means)


class KnownTails:
    """Poisson, binomial, negative binomial or certain: whichever has the mean and the variance."""

    def __init__(self, means: np.ndarray, variances: np.ndarray) -> None:
        self.means = np.maximum(means, 0)
        self.ratios = np.where(means > 1e-12, variances / np.maximum(means, 1e-12), 0)

    def above(self, rows: np.ndarray, supplies: np.ndarray) -> np.ndarray:
        """The chance of more failures than each supply."""
        mean, ratio, supply = np.broadcast_arrays(self.means[rows, None], self.ratios[rows, None], supplies)
        found = (mean > supply + 1e-6).astype(float)
        at = abs(ratio - 1) <= 1e-3
        found[at] = gammainc(supply[at] + 1, mean[at])
        at = (ratio > 1e-9) & (ratio < 1 - 1e-3)
        left = mean[at] / (1 - ratio[at]) - supply[at]
        found[at] = betainc(supply[at] + 1, np.maximum(left, 1e-300), 1 - ratio[at]) * (left > 0)
        at = ratio > 1 + 1e-3
        found[at] = betainc(supply[at] + 1, mean[at] / (ratio[at] - 1), 1 - 1 / ratio[at])
        return found

    def span(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By row: a supply that nearly surely runs out, a generous one, and one that nearly surely lasts."""
        spread = np.sqrt(self.means * self.ratios)
        high = self.means + 6 * spread + 8 * self.ratios + 1
        return np.maximum(self.means - 3 * spread - 1, 0), high, high


class MixedTails:
    """A Poisson count whose mean is uncertain. Means and supplies are each laid on a grid with steps of about 3%."""

    def __init__(self, means: np.ndarray) -> None:
        means = np.clip(means, 0, MOST_FAILURES)
        top = float(means.max())
        grid, supplies, poisson = _poisson_table(next(power for power in range(2, 12) if 8**power > top))
        cells = (60 * np.arcsinh(np.sqrt(means) / 6)).astype(np.int64)
        upper = np.clip((means - grid[cells]) / np.diff(grid)[cells], 0, 1) * nodes()[1]
        width, size = int(cells.max()) + 2, int(supplies.searchsorted(top + 7 * top**0.5 + 12)) + 1
        cells = (cells + width * np.arange(len(means))[:, None]).ravel()
        weights = np.bincount(cells, (nodes()[1] - upper).ravel(), width * len(means))
        weights += np.bincount(cells + 1, upper.ravel(), width * len(means))
        tails = weights.reshape(-1, width) @ poisson[:width, :size]
        self.supplies, self.logs = supplies[:size], np.log(np.clip(tails, 1e-30, 1)).astype(np.float32)

    def above(self, rows: np.ndarray, supplies: np.ndarray) -> np.ndarray:
        """The chance of more failures than each supply."""
        places = np.interp(supplies, self.supplies, np.arange(len(self.supplies)))
        cells = np.minimum(places.astype(np.int64), len(self.supplies) - 2)
        low, high = self.logs[rows[:, None], cells], self.logs[rows[:, None], cells + 1]
        return np.exp(low + (high - low) * (places - cells))

    def span(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By row: a supply that nearly surely runs out, a generous one, and one that nearly surely lasts."""
        low, generous, high = (
            self.supplies[np.minimum((self.logs > np.log(chance)).sum(axis=1), len(self.supplies) - 1)]
            for chance in (0.999, 0.1, NEGLIGIBLE)
        )
        return low, generous, high


@cache
def _poisson_table(power: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Means up to 8 to this power, supplies to match, and the chance that each mean exceeds each supply."""
    top = 8.0**power
    means = (6 * np.sinh(np.arange(60 * np.arcsinh(top**0.5 / 6) + 3) / 60)) ** 2
    supplies = np.unique(np.rint(30 * np.expm1(np.arange(30 * np.log1p(top / 15 + 5) + 2) / 30)))
    return means, supplies, gammainc(supplies + 1, means[:, None])
