"""The chance that demand exceeds a supply, for many cases at once and without simulating. Each case is a row.

An uncertain life is integrated by a weighted Fibonacci lattice rule over two normal scores. The nodes reach far into
the tails, because among 150 parts that must all last, each may run out with a chance of less than one in 1,000.
"""

from collections.abc import Sequence
from functools import cache
from typing import Protocol

import numpy as np

from sustainsim.reliability.batches import SINGLE, Batch
from sustainsim.reliability.numerics import TINY, locate, middles
from sustainsim.reliability.posterior import SCORES

NEGLIGIBLE = 1e-9
MOST_FAILURES = 1e9
_POINTS, _STEP = 987, 610  # Fibonacci numbers, which spread the points evenly in every direction
_REACH = 4.9  # in standard deviations
_CELLS = 32  # into which the number of events is divided
_ROWS_AT_ONCE = 250


@cache
def nodes() -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """The two scores of each node, and its weight."""
    numbers = np.arange(_POINTS)
    scores = (np.array([numbers, numbers * _STEP % _POINTS]) + 0.5) / _POINTS * 2 * _REACH - _REACH
    scores = scores[:, np.hypot(*scores) <= _REACH]
    weights = np.exp(-(scores**2).sum(axis=0) / 2)
    return (scores[0], scores[1]), weights / weights.sum()


class Tails(Protocol):
    """Supplies need not be whole numbers."""

    def above(self, rows: np.ndarray, supplies: np.ndarray) -> np.ndarray:
        """The chance of more failures than each supply. ``supplies`` has a row for each of ``rows``."""

    def span(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By row: a supply that nearly surely runs out, a generous one, and one that nearly surely lasts."""


def tails_of(means: np.ndarray, variances: np.ndarray, batch: Batch = SINGLE) -> Tails:
    """``means`` are in parts, by row and node. With one node, the lives are known."""
    if means.shape[1] == 1:
        return KnownTails(means[:, 0], variances)
    if batch == SINGLE:
        return MixedTails(means)
    return CompoundTails(MixedTails(means / batch.mean), [batch] * len(means))


def least_supplies(tails: Tails, chances: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """By row and chance, the least whole supply that is exceeded with no more than that chance, by bisection."""
    rows = np.arange(len(highest))
    low, high = np.full((len(rows), len(chances)), -1.0), np.ceil(highest)[:, None] + np.zeros(len(chances))
    while len(rows):
        # A tail is long, so the middle is taken on a logarithmic scale.
        middle = np.clip(np.rint(np.sqrt((low[rows] + 2) * (high[rows] + 2)) - 2), low[rows] + 1, high[rows] - 1)
        lasts = tails.above(rows, np.maximum(middle, 0)) <= chances
        is_open = high[rows] - low[rows] > 1
        low[rows] = np.where(is_open & ~lasts, middle, low[rows])
        high[rows] = np.where(is_open & lasts, middle, high[rows])
        rows = rows[(high[rows] - low[rows] > 1).any(axis=1)]
    return high


class KnownTails:
    """Poisson, binomial, negative binomial or certain: whichever has the mean and the variance."""

    def __init__(self, means: np.ndarray, variances: np.ndarray) -> None:
        self.means = np.maximum(means, 0)
        self.ratios = np.where(means > 1e-12, variances / np.maximum(means, 1e-12), 0)

    def above(self, rows: np.ndarray, supplies: np.ndarray) -> np.ndarray:
        """The chance of more failures than each supply."""
        from scipy.special import betainc, gammainc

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


class CompoundTails:
    """The parts that a number of events take, in batches. Each row has its own batch.

    The number is divided into cells, which are single numbers where it is small. Within a cell, the parts beyond one
    for each event are inverse Gaussian, as their sum over a fixed number of events is.
    """

    def __init__(self, events: MixedTails, batches: Sequence[Batch]) -> None:
        self._events = events
        sizes = np.array([(batch.pack, batch.extra, batch.variance) for batch in batches])
        self._packs, self._extras, variances = sizes.T[:, :, None]
        low, _, high = events.span()
        low = np.maximum(np.floor(low / 2), 1)[:, None]
        spread = low * (np.maximum(high[:, None] + 1, low) / low) ** np.linspace(0, 1, _CELLS + 1)
        firsts = np.maximum.accumulate(np.rint(spread) - np.arange(_CELLS + 1), axis=1) + np.arange(_CELLS + 1)
        at_least = events.above(np.arange(len(batches)), firsts - 1)
        at_least[:, 0] = events.above(np.arange(len(batches)), np.zeros((len(batches), 1)))[:, 0]
        self._chances = np.maximum(-np.diff(at_least, axis=1), 0)
        numbers, widths = middles(firsts) - 0.5, np.diff(firsts, axis=1)
        # The variate starts well below a wide cell, or it would be far more skewed than the numbers in that cell are.
        self._fewest = firsts[:, :-1] - 3 * (widths - 1)
        self._means = np.maximum(numbers * (1 + self._extras) - self._fewest, TINY**0.25)
        within = (1 + self._extras) ** 2 * (widths**2 - 1) / 12
        self._variances = np.maximum(numbers * variances + within, TINY**0.25)

    def above(self, rows: np.ndarray, supplies: np.ndarray) -> np.ndarray:
        """The chance of more parts than each supply."""
        from scipy.special import erfcx, ndtr

        packs = np.where(self._packs[rows] > 1, np.floor(supplies / self._packs[rows] + NEGLIGIBLE), supplies)
        found = self._events.above(rows, packs)
        vary = np.flatnonzero(self._extras[rows, 0] > 0)
        own = rows[vary]
        means, left = (
            self._means[own, None],
            np.maximum(packs[vary, :, None] + 0.5 - self._fewest[own, None], NEGLIGIBLE),
        )
        scale = np.sqrt(means / (self._variances[own, None] * left))
        below, beyond = scale * (left - means), scale * (left + means)
        survival = ndtr(-below) - np.exp(-(np.minimum(below**2, 1e3)) / 2) * erfcx(beyond / 2**0.5) / 2
        found[vary] = np.clip((survival * self._chances[own, None]).sum(axis=2), 0, 1)
        return found

    @property
    def highest(self) -> np.ndarray:
        """By row, a supply that nearly surely lasts."""
        means, variances = self._means[:, -1], self._variances[:, -1]
        return self._packs[:, 0] * (
            self._fewest[:, -1] + means + 6 * np.sqrt(variances) + 40 * variances / means.clip(1)
        )

    def span(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By row: a supply that nearly surely runs out, a generous one, and one that nearly surely lasts."""
        low, generous, high = least_supplies(self, np.array([0.999, 0.1, 100 * NEGLIGIBLE]), self.highest).T
        return low, generous, high


def mean_rates(log_rates: np.ndarray) -> np.ndarray:
    """The mean of each row of rates, whose logarithms are given at ``SCORES``."""
    return np.exp(log_rates @ _interpolation()) @ nodes()[1]


@cache
def _interpolation() -> np.ndarray:
    """A matrix that takes values at ``SCORES`` to values at the nodes' second scores."""
    cells, along = locate(SCORES, nodes()[0][1].clip(SCORES[0], SCORES[-1]))
    return np.eye(len(SCORES))[:, cells] * (1 - along) + np.eye(len(SCORES))[:, cells + 1] * along


class Demands:
    """The demand for many parts that each have one uncertain, constant rate of events. All arguments are by part.

    ``log_rates`` are at each of ``SCORES``. They apply to an exposure that the pace makes lognormal, with these means
    and variances of the logarithm.
    """

    def __init__(
        self, log_rates: np.ndarray, means: np.ndarray, variances: np.ndarray, batches: Sequence[Batch]
    ) -> None:
        pace_scores = nodes()[0][0]
        self._chunks = []
        for first in range(0, len(means), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            logs = log_rates[rows] @ _interpolation() + np.sqrt(variances[rows, None]) * pace_scores
            events = MixedTails(means[rows, None] * np.exp(logs - variances[rows, None] / 2))
            self._chunks.append((rows, CompoundTails(events, batches[rows])))

    def above(self, supplies: np.ndarray) -> np.ndarray:
        """The chance that each part's demand exceeds its supply."""
        found = [tails.above(np.arange(len(supplies[rows])), supplies[rows, None]) for rows, tails in self._chunks]
        return np.vstack(found)[:, 0]

    def quantiles(self, shares: Sequence[float]) -> np.ndarray:
        """By part and share: the least supply that lasts with that chance."""
        return np.vstack([least_supplies(tails, 1 - np.array(shares), tails.highest) for _, tails in self._chunks])


@cache
def _poisson_table(power: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Means up to 8 to this power, supplies to match, and the chance that each mean exceeds each supply."""
    from scipy.special import gammainc

    top = 8.0**power
    means = (6 * np.sinh(np.arange(60 * np.arcsinh(top**0.5 / 6) + 3) / 60)) ** 2
    supplies = np.unique(np.rint(30 * np.expm1(np.arange(30 * np.log1p(top / 15 + 5) + 2) / 30)))
    return means, supplies, gammainc(supplies + 1, means[:, None])
