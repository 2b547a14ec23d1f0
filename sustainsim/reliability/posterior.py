"""The posterior of a Weibull's shape and scale: p(shape, scale | evidence) ∝ likelihood × p(shape) × p(rate).

It is integrated on grids, and kept as quantiles of the shape and conditional quantiles of the hazard. Two independent
normal scores then give a draw by two lookups (the inverse Rosenblatt transformation).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.reliability.numerics import bilinear, locate, middles
from sustainsim.reliability.priors import DECLINE_BELIEVED, FEW_RECORDS_SHAPE, Claim, Jeffreys, RatePrior, ShapePrior
from sustainsim.reliability.records import Ages
from sustainsim.reliability.renewal import log_mean_lives

SCORES = np.linspace(-4.5, 4.5, 37)
SHARES = np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in SCORES])  # Φ(score)
_ONES = np.ones(len(SCORES))
SHAPE_CELLS = 256
_SHAPE_CELLS_FOR_RECORDS = 64  # fewer, since each takes a pass over the records
_LARGEST_LOG_SCALE = 300.0
_SURE_SCORE = 20.0
_LEAST_WEIGHT = 0.05  # wear-out that is less likely would reach only the far tail, and is left out
_LIKELY_WITHIN = 16  # a cell is likely if its log mass is this near to the greatest
_ENOUGH_CELLS, _NARROWEST_RANGE = 40, 1e-4  # the grid of log shapes is refined until it reaches either


@dataclass(frozen=True, eq=False)
class Posterior:
    """A table that turns two standard normal scores into a shape and a scale.

    The first score picks the shape. The second picks the cumulative hazard at ``age``, given that shape: unlike the
    scale, it hardly depends on the shape, so it can be interpolated.
    """

    age: float
    shape_nodes: np.ndarray  # by the first score
    log_hazards: np.ndarray  # by both scores

    @staticmethod
    def of_rate(hours: float, log_counts: np.ndarray) -> "Posterior":
        """A constant rate, from the logarithm of the failures expected in these hours at each of ``SCORES``."""
        return Posterior(hours, _ONES, np.broadcast_to(log_counts, (len(SCORES), len(SCORES))))

    @cached_property
    def is_constant_rate(self) -> bool:
        """Whether the shape is surely 1."""
        return self.shape_nodes is _ONES or bool((self.shape_nodes == 1).all())

    def at(self, shape_scores: np.ndarray, rate_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shapes and scales at these scores. A higher rate score means more failures."""
        rows = locate(SCORES, np.clip(shape_scores, SCORES[0], SCORES[-1]))
        columns = locate(SCORES, np.clip(rate_scores, SCORES[0], SCORES[-1]))
        shapes = np.interp(shape_scores, SCORES, self.shape_nodes)
        return shapes, scales_from(math.log(self.age), bilinear(self.log_hazards, rows, columns), shapes)

    @cached_property
    def draws(self) -> tuple[np.ndarray, np.ndarray]:
        """Shapes and scales that are evenly spread and equally likely."""
        return self.at(*lattice_scores(count=2584, step=1597))


def scales_from(log_ages: np.ndarray | float, log_hazards: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    """Solves H = (age / scale)^shape for the scale."""
    return np.exp(np.clip(log_ages - log_hazards / shapes, -_LARGEST_LOG_SCALE, _LARGEST_LOG_SCALE))


@cache
def lattice_scores(count: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of normal scores for quasi-Monte Carlo means. Give consecutive Fibonacci numbers, which spread best."""
    from statistics import NormalDist

    scores = np.array([NormalDist().inv_cdf((n + 0.5) / count) for n in range(count)])
    return scores[(np.arange(count) * step + count // 2) % count], scores


def quantiles_at_scores(edges: np.ndarray, log_masses: np.ndarray) -> np.ndarray:
    """The quantile at each of ``SCORES``, where each mass is spread evenly over the cell between two edges."""
    below = np.append(0.0, np.cumsum(np.exp(log_masses - log_masses.max())))
    return np.interp(SHARES * below[-1], below, edges)


def shape_quantiles(prior: ShapePrior, log_likelihood: Callable[[np.ndarray], np.ndarray], cells: int) -> np.ndarray:
    """The posterior shape at each of ``SCORES``. The grid closes in until the posterior fills enough of it."""
    if prior.known:
        return np.full(len(SCORES), prior.known)
    low, high = prior.log_range
    while True:
        edges = np.linspace(low, high, cells + 1)
        logs = prior.log_masses(edges) + log_likelihood(np.exp(middles(edges)))
        likely = np.flatnonzero(logs > logs.max() - _LIKELY_WITHIN)
        if likely[-1] - likely[0] > min(cells // 3, _ENOUGH_CELLS) or high - low < _NARROWEST_RANGE:
            return np.exp(quantiles_at_scores(edges, logs))
        low, high = edges[max(likely[0] - 1, 0)], edges[min(likely[-1] + 2, cells)]


@lru_cache(maxsize=256)
def prior_shapes(stated: Distribution | None) -> np.ndarray:
    """The shape at each of ``SCORES``, where the evidence says nothing of it."""
    return shape_quantiles(ShapePrior(stated), np.zeros_like, SHAPE_CELLS)


@lru_cache(maxsize=1024)
def log_count_edges(failures: float) -> np.ndarray:
    """400 cells of the log expected count, from 30 below the log count to 8 above it, and finest near it."""
    spread = 1 / math.sqrt(failures + 0.5)
    steps = np.linspace(-math.asinh(30 / spread), math.asinh(8 / spread), 401)
    return math.log(failures + 0.5) + spread * np.sinh(steps)


def posterior_of_records(
    ages: Ages, shape: Distribution | None = None, prior: RatePrior | None = None, odds: float = math.inf
) -> Posterior:
    """The posterior from ages at failure and survival. The default ``prior`` for the rate is the Jeffreys prior.

    ``odds`` are the prior odds that an unknown shape is other than exactly 1.
    """
    rate_prior = prior or Jeffreys()
    age = float(ages.time_high.max())
    halfway = Ages((ages.time + ages.time_high) / 2, ages.failed, ages.count, ages.entry)
    around = log_count_edges(ages.failures)

    def conditional(shape: float) -> tuple[np.ndarray, np.ndarray]:
        """Cells of the log hazard at ``age``, and their log masses, given the shape."""
        count_to_hazard = shape * math.log(age) - halfway.log_exposure(shape)
        log_counts = around
        if ages.in_interval.any():
            # Taking failures at their intervals' middles can put the fine cells far from the peak, so move them to it.
            best = np.argmax(ages.log_likelihood(shape, math.log(age) - (around + count_to_hazard) / shape))
            log_counts = around + around[best] - math.log(ages.failures + 0.5)
        log_hazards = log_counts + count_to_hazard
        log_scales = math.log(age) - log_hazards / shape
        log_rates = log_counts - math.log(ages.exposure)
        if isinstance(rate_prior, Claim):
            log_rates = rate_prior.log_rates(np.array(shape), log_scales)
        return log_hazards, rate_prior.log_masses(log_rates) + ages.log_likelihood(shape, middles(log_scales))

    def marginal(shapes: np.ndarray) -> np.ndarray:
        return np.array([np.logaddexp.reduce(conditional(shape)[1]) for shape in shapes.tolist()])

    shapes = _ONES
    if odds:
        shapes = shape_quantiles(ShapePrior.for_records(shape, ages.failures), marginal, _SHAPE_CELLS_FOR_RECORDS)
    if 0 < odds < math.inf:
        shapes = _beside_constant_rate(shapes, odds)
    rows = {shape: quantiles_at_scores(*conditional(shape)) for shape in set(shapes.tolist())}
    return Posterior(age, shapes, np.array([rows[shape] for shape in shapes.tolist()]))


def _beside_constant_rate(shapes: np.ndarray, odds: float) -> np.ndarray:
    """The quantiles of the shape under a spike-and-slab prior, from those under the slab alone.

    The Bayes factor is the ratio of the slab's prior to its posterior density at 1 (Savage and Dickey), with that
    posterior taken as lognormal. A hazard that falls with age is believed only beyond doubt, and then in part.
    """
    logs, (median, log_sd) = np.log(shapes), FEW_RECORDS_SHAPE
    low, middle, high = np.interp([-1, 0, 1], SCORES, logs)
    spread, score = (high - low) / 2, np.interp(0, logs, SCORES)
    if abs(score) == SCORES[-1]:
        score = np.clip(-middle / spread, -_SURE_SCORE, _SURE_SCORE)
    odds *= spread / log_sd * math.exp((score**2 - ((middle - math.log(median)) / log_sd) ** 2) / 2)
    weight = odds / (1 + odds)
    if score >= SCORES[-1]:
        return shapes**DECLINE_BELIEVED
    if weight * np.interp(-score, SCORES, SHARES) < _LEAST_WEIGHT:
        return _ONES
    return np.exp(np.maximum(np.interp(1 - (1 - SHARES) / weight, SHARES, logs, left=0), 0))


def posterior_of_mean(mean_lives: np.ndarray, shape: Distribution) -> Posterior:
    """A life whose mean is, at each of ``SCORES``, this falling series, and whose shape is as stated."""
    shapes = prior_shapes(shape)
    age = float(np.median(mean_lives))
    return Posterior(age, shapes, shapes[:, None] * (log_mean_lives(shapes)[:, None] + np.log(age / mean_lives)))
