"""A prior for each part's rate, learnt from the counts of all the other parts (hierarchical empirical Bayes).

    failures ~ Poisson(rate × hours),    log rate ~ 0.97 Student-t(12, centre, spread) + 0.03 Normal(centre, 2.5)

The wide component keeps a processor among resistors from being pulled to their rate. The centre and the spread are
integrated out on a grid, and not fixed at their best values, since a few failures say little of either.
"""

import math

import numpy as np

from sustainsim.reliability.numerics import TINY
from sustainsim.reliability.priors import Pooled

_FREEDOM = 12  # degrees of freedom of Student's t
_OUTLIER_SHARE, _OUTLIER_SD = 0.03, 2.5
_SPREAD_MEDIAN, _SPREAD_LOG_SD = 1.2, 0.6  # the spread's lognormal hyperprior
_FIRST_SPREADS = np.geomspace(0.2, 5.0, 13)
_CENTRES, _CENTRES_BELOW = 33, 16  # how many are tried, and how far they reach below the least observed log rate
_STEP, _RATES_BELOW, _RATES_ABOVE = 0.1, 35, 4  # the grid of log rates, and its reach beyond those observed
_ABOVE_LESS_PER_PART = 0.2
_REFINEMENTS, _LIKELY_WITHIN = 3, 10  # each round closes in on the nodes within this log weight of the best
_MOST_FAILURES = 100  # more than this are as good as exact beside the least spread, and would fall between the steps
_LEAST_LOG = -300  # products of tinier (subnormal) floats are slow


def pooled_priors(failures: np.ndarray, hours: np.ndarray) -> list[Pooled]:
    """For each part, the prior that the others give. Its own count is left out, or that would be used twice."""
    shrink = np.minimum(1, _MOST_FAILURES / np.maximum(failures, 1))
    failures, hours = failures * shrink, hours * shrink
    observed = np.log((failures + 0.5) / hours)
    log_rates = np.arange(observed.min() - _RATES_BELOW, observed.max() + _RATES_ABOVE, _STEP)
    log_means = log_rates + np.log(hours)[:, None]
    likelihoods = _relative(failures[:, None] * log_means - np.exp(log_means))  # by part and log rate
    # Among a few parts the centre may well lie above them all.
    above = max(_RATES_ABOVE - _ABOVE_LESS_PER_PART * len(failures), 0)
    centres = np.linspace(observed.min() - _CENTRES_BELOW, observed.max() + above, _CENTRES)
    log_spreads = np.log(_FIRST_SPREADS)
    for _ in range(_REFINEMENTS):
        centre, log_spread = (axis.ravel() for axis in np.meshgrid(centres, log_spreads, indexing="ij"))
        masses = _masses(log_rates, centre, np.exp(log_spread))
        log_marginals = np.log(np.maximum(likelihoods @ masses.T, TINY))  # by part and node
        # The centre has the Jeffreys prior, so parts that never failed count together as one with all their time.
        log_weights = log_marginals.sum(axis=0) + centre / 2
        log_weights -= ((log_spread - math.log(_SPREAD_MEDIAN)) / _SPREAD_LOG_SD) ** 2 / 2
        likely = (log_weights > log_weights.max() - _LIKELY_WITHIN).reshape(len(centres), -1)
        centres, log_spreads = _refined(centres, likely.any(axis=1)), _refined(log_spreads, likely.any(axis=0))
    densities = _relative(log_weights - log_marginals) @ masses
    return [Pooled(log_rates, row) for row in np.log(np.maximum(densities, TINY))]


def _relative(logs: np.ndarray) -> np.ndarray:
    """From logarithms, each row's values over its greatest."""
    return np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), _LEAST_LOG))


def _masses(log_rates: np.ndarray, centres: np.ndarray, spreads: np.ndarray) -> np.ndarray:
    """For each centre and spread, the probability of each step of the log rate."""
    gaps = log_rates - centres[:, None]
    normal = np.exp(np.maximum(-((gaps / _OUTLIER_SD) ** 2) / 2, _LEAST_LOG)) / (_OUTLIER_SD * math.sqrt(2 * math.pi))
    scores = gaps / spreads[:, None]
    height = math.exp(math.lgamma((_FREEDOM + 1) / 2) - math.lgamma(_FREEDOM / 2)) / math.sqrt(_FREEDOM * math.pi)
    student = height / spreads[:, None] * (1 + scores**2 / _FREEDOM) ** (-(_FREEDOM + 1) / 2)
    return _STEP * ((1 - _OUTLIER_SHARE) * student + _OUTLIER_SHARE * normal)


def _refined(nodes: np.ndarray, likely: np.ndarray) -> np.ndarray:
    found = np.flatnonzero(likely)
    return np.linspace(nodes[max(found[0] - 1, 0)], nodes[min(found[-1] + 1, len(nodes) - 1)], len(nodes))
