"""A prior for each part's rate, learnt from the counts of all the other parts (empirical Bayes).

The parts' log rates are taken to spread about a centre as Student's t, with a few far wider, so that a processor
among resistors is not pulled to their rate. The centre and the spread are averaged over, not fixed at their best
values, since a few failures say little of either.
"""

import math
from dataclasses import dataclass

import numpy as np

from sustainsim.reliability.interpolation import middles

FEWEST_PARTS = 20
_FREEDOM = 12
_SPREAD = (1.2, 0.6)  # the median of the spread's own prior, and the standard deviation of its logarithm
_SPREADS = (0.2, 5.0)
_SHARE_OF_OTHERS, _SPREAD_OF_OTHERS = 0.03, 2.5  # of parts that are nothing like the rest
_STEP = 0.1
_MOST_FAILURES = 100  # more than this are as good as exact beside the least spread, and would fall between the steps
_TINY = 1e-300


@dataclass(frozen=True, eq=False)
class Pooled:
    """A prior as the log density of the log rate, on a grid."""

    log_rates: np.ndarray
    log_density: np.ndarray

    def log_masses(self, log_edges: np.ndarray) -> np.ndarray:
        """Of the cells between these logarithms of the rate."""
        density = np.interp(middles(log_edges), self.log_rates, self.log_density, math.log(_TINY), math.log(_TINY))
        return density + np.log(np.diff(log_edges))


def pooled_priors(failures: np.ndarray, hours: np.ndarray) -> list[Pooled]:
    """For each part, the prior that the others give."""
    shrink = np.minimum(1, _MOST_FAILURES / np.maximum(failures, 1))
    failures, hours = failures * shrink, hours * shrink
    seen = np.log((failures + 0.5) / hours)
    log_rates = np.arange(seen.min() - 35, seen.max() + 4, _STEP)
    log_means = log_rates + np.log(hours)[:, None]
    logs = failures[:, None] * log_means - np.exp(log_means)
    likelihoods = _relative(logs)
    centres, log_spreads = np.linspace(seen.min() - 16, seen.max(), 33), np.log(np.geomspace(*_SPREADS, 13))
    for _ in range(3):
        centre, log_spread = (own.ravel() for own in np.meshgrid(centres, log_spreads, indexing="ij"))
        masses = _masses(log_rates, centre, np.exp(log_spread))
        chances = np.maximum(likelihoods @ masses.T, _TINY)
        # The centre has Jeffreys' prior, so parts that never failed count together as one with all their time.
        weights = np.log(chances).sum(axis=0) + centre / 2 - ((log_spread - math.log(_SPREAD[0])) / _SPREAD[1]) ** 2 / 2
        likely = (weights > weights.max() - 10).reshape(len(centres), -1)
        centres, log_spreads = _closer(centres, likely.any(axis=1)), _closer(log_spreads, likely.any(axis=0))
    without_own = weights - np.log(chances)
    densities = _relative(without_own) @ masses
    return [Pooled(log_rates, row) for row in np.log(np.maximum(densities, _TINY))]


def _relative(logs: np.ndarray) -> np.ndarray:
    """Each row's values over its greatest. They are kept clear of the tiniest floats, on which products are slow."""
    return np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -300))


def _masses(log_rates: np.ndarray, centres: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """For each centre and spread, the chance of each step of the log rate."""
    gaps = log_rates - centres[:, None]
    others = np.exp(-np.minimum((gaps / _SPREAD_OF_OTHERS) ** 2 / 2, 300)) / (
        _SPREAD_OF_OTHERS * math.sqrt(2 * math.pi)
    )
    scores = gaps / spreads[:, None]
    height = math.exp(math.lgamma((_FREEDOM + 1) / 2) - math.lgamma(_FREEDOM / 2)) / math.sqrt(_FREEDOM * math.pi)
    alike = height / spreads[:, None] * (1 + scores**2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)
    return _STEP * ((1 - _SHARE_OF_OTHERS) * alike + _SHARE_OF_OTHERS * others)


def _closer(nodes: np.ndarray, likely: np.ndarray) -> np.ndarray:
    found = np.flatnonzero(likely)
    return np.linspace(nodes[max(found[0] - 1, 0)], nodes[min(found[-1] + 1, len(nodes) - 1)], len(nodes))
