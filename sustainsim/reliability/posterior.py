"""A Weibull life whose shape and scale are uncertain, and how records or a stated figure give one."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.reliability.interpolation import bilinear, locate, middles, quantiles
from sustainsim.reliability.priors import Claim, Jeffreys, RatePrior, ShapePrior
from sustainsim.reliability.records import Ages
from sustainsim.reliability.renewal import log_mean_lives

SCORES = np.linspace(-4.5, 4.5, 37)
SHARES = np.array([math.erfc(-score / math.sqrt(2)) / 2 for score in SCORES])
LARGEST_LOG_SCALE = 300.0
_ENOUGH_CELLS = 40
_LATTICE = (2584, 1597)  # Fibonacci numbers spread points most evenly over a square


@dataclass(frozen=True, eq=False)
class Posterior:
    """A table that turns two standard normal scores into a shape and a scale.

    The first score picks the shape. The second picks the cumulative hazard at ``age``, given that shape: unlike the
    scale, it hardly depends on the shape, so it can be interpolated.
    """

    age: float
    shape_nodes: np.ndarray  # by the first score
    log_hazards: np.ndarray  # by both scores

    @property
    def known_shape(self) -> float | None:
        """The shape, if there is no doubt about it."""
        return float(self.shape_nodes[0]) if self.shape_nodes[0] == self.shape_nodes[-1] else None

    def at(self, shape_scores: np.ndarray, rate_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The shapes and scales at these scores. A higher rate score means more failures."""
        rows, columns = (locate(SCORES, np.clip(own, SCORES[0], SCORES[-1])) for own in (shape_scores, rate_scores))
        shapes = np.interp(shape_scores, SCORES, self.shape_nodes)
        log_scales = math.log(self.age) - bilinear(self.log_hazards, rows, columns) / shapes
        return shapes, np.exp(np.clip(log_scales, -LARGEST_LOG_SCALE, LARGEST_LOG_SCALE))

    @property
    def shapes(self) -> np.ndarray:
        """With ``scales``: evenly spread and equally likely parameters."""
        return self._points[0]

    @property
    def scales(self) -> np.ndarray:
        """Those that go with ``shapes``."""
        return self._points[1]

    @cached_property
    def _points(self) -> tuple[np.ndarray, np.ndarray]:
        return self.at(*even_scores(*_LATTICE))


def even_scores(count: int, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of normal scores on a lattice, for averaging over a posterior without chance."""
    from statistics import NormalDist

    scores = np.array([NormalDist().inv_cdf((n + 0.5) / count) for n in range(count)])
    return scores[(np.arange(count) * step + count // 2) % count], scores


def shape_quantiles(prior: ShapePrior, log_likelihood: Callable[[np.ndarray], np.ndarray], cells: int) -> np.ndarray:
    """The posterior shape at each of ``SCORES``. The grid closes in until the posterior fills enough of it."""
    if prior.known:
        return np.full(len(SCORES), prior.known)
    low, high = prior.log_range
    while True:
        edges = np.linspace(low, high, cells + 1)
        logs = prior.log_masses(edges) + log_likelihood(np.exp(middles(edges)))
        likely = np.flatnonzero(logs > logs.max() - 16)
        if likely[-1] - likely[0] > min(cells // 3, _ENOUGH_CELLS) or high - low < 1e-4:
            return np.exp(quantiles(edges, np.exp(logs - logs.max()), SHARES))
        low, high = edges[max(likely[0] - 1, 0)], edges[min(likely[-1] + 2, cells)]


@lru_cache(maxsize=256)
def prior_shapes(stated: Distribution | None) -> np.ndarray:
    """The shape at each of ``SCORES``, where the evidence says nothing of it."""
    return shape_quantiles(ShapePrior(stated), np.zeros_like, 256)


@lru_cache(maxsize=1024)
def log_count_edges(failures: float) -> np.ndarray:
    """Cells for the logarithm of the expected count: fine near what was seen, and wide far from it."""
    spread = 1 / math.sqrt(failures + 0.5)
    steps = np.linspace(-math.asinh(30 / spread), math.asinh(8 / spread), 401)
    return math.log(failures + 0.5) + spread * np.sinh(steps)


def posterior_of_records(ages: Ages, shape: Distribution | None = None, prior: RatePrior | None = None) -> Posterior:
    """The posterior from ages at failure and survival. Without a ``prior`` for the rate, it is Jeffreys'."""
    rate_prior, age = prior or Jeffreys(), float(ages.time_high.max())
    halfway = Ages((ages.time + ages.time_high) / 2, ages.failed, ages.count, ages.entry)
    around = log_count_edges(ages.failures)

    def given(shape: float) -> tuple[np.ndarray, np.ndarray]:
        """Cells of the log hazard at ``age``, and their log masses."""
        to_hazard = shape * math.log(age) - halfway.log_exposure(shape)
        log_counts = around
        if ages.in_interval.any():
            best = np.argmax(ages.log_likelihood(shape, math.log(age) - (around + to_hazard) / shape))
            log_counts = around + around[best] - math.log(ages.failures + 0.5)
        log_scales = math.log(age) - (log_counts + to_hazard) / shape
        log_rates = log_counts - math.log(ages.exposure)
        if isinstance(rate_prior, Claim):
            log_rates = rate_prior.log_rates(np.array(shape), log_scales)
        return log_counts + to_hazard, rate_prior.log_masses(log_rates) + ages.log_likelihood(
            shape, middles(log_scales)
        )

    def marginal(shapes: np.ndarray) -> np.ndarray:
        return np.array([np.logaddexp.reduce(given(shape)[1]) for shape in shapes.tolist()])

    shapes = shape_quantiles(ShapePrior.for_records(shape, ages.failures), marginal, 64)
    found = {shape: given(shape) for shape in set(shapes.tolist())}
    rows = {shape: quantiles(edges, np.exp(logs - logs.max()), SHARES) for shape, (edges, logs) in found.items()}
    return Posterior(age, shapes, np.array([rows[shape] for shape in shapes.tolist()]))


def posterior_of_mean(mean_lives: np.ndarray, shape: Distribution) -> Posterior:
    """A life whose mean is, at each of ``SCORES``, this falling series, and whose shape is as stated."""
    shapes = prior_shapes(shape)
    age = float(np.median(mean_lives))
    return Posterior(age, shapes, shapes[:, None] * (log_mean_lives(shapes)[:, None] + np.log(age / mean_lives)))
