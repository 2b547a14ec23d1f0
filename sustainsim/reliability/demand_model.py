"""The hierarchical model of parts' demand, fitted to arrays: batches, a pooled prior, dynamics, and a back-test."""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.reliability.batches import Events, events_of
from sustainsim.reliability.drift import Drift
from sustainsim.reliability.dynamics import Dynamics, Gamma, block_starts, dynamics_of
from sustainsim.reliability.numerics import TINY, bilinear, locate
from sustainsim.reliability.pace import Pace, Paces
from sustainsim.reliability.posterior import SCORES, SHARES
from sustainsim.reliability.tails import Demands

BACK_TEST_CONFIDENCE = 0.95
_POOLED_SHAPES = np.geomspace(0.5, 5, 25)  # how many events the other parts may be worth
_PARTS_FOR_HALF_WEIGHT = 10  # other parts, at which their prior has as much weight as the Jeffreys prior
_OUTLIER_SHARE, _OUTLIERS_SHAPE = 0.03, 0.2
_LOG_SHAPES = np.linspace(-3, 16, 191)
_FEWEST_PERIODS, _FEWEST_YEARS = 4, 0.5  # for a back-test
_BY_CHANCE = 0.99  # more misses than this share of sound forecasts would have are a misfit
_SURPRISE, _AFTER_SURPRISE = 0.005, 0.35  # the chance that any part is a surprise by luck, and the drift that it adds
_WIDENINGS = (0.1, 0.2, 0.35, 0.6, 1.0)
_RAISED = 0.25  # widening also raises the log mean by this share of itself, or it would only lower the median
_MISSES_ALLOWED = 0.07  # at 95%. A forecast from half the history is not as good as one from all of it


class Observed(NamedTuple):
    """Demand by part and period. The ``edges`` of the periods are dates."""

    edges: np.ndarray
    quantities: np.ndarray
    exposures: np.ndarray  # operating hours, or for a part with no number in service, calendar hours
    pools: np.ndarray  # by part: rates in one pool are in the same unit. −1 keeps a part out of all
    wears_out: np.ndarray

    def until(self, period: int, parts: np.ndarray) -> "Observed":
        """What was known of these parts when this period began."""
        by_period = self.quantities[parts, :period], self.exposures[parts, :period]
        return Observed(self.edges[: period + 1], *by_period, self.pools[parts], self.wears_out[parts])


@dataclass(frozen=True)
class Fitted:
    """The model of some parts. ``widening`` is drift that a back-test has added, by part or for all."""

    events: Events
    dynamics: Dynamics
    widening: np.ndarray | float = 0.0

    @cached_property
    def log_rates(self) -> np.ndarray:
        """The logarithm of each part's events in an hour of exposure, at each of ``SCORES``."""
        shapes, exposures = self.dynamics.rates
        rows = locate(_LOG_SHAPES, np.log(shapes).clip(_LOG_SHAPES[0], _LOG_SHAPES[-1])[:, None])
        return bilinear(_log_gamma_quantiles(), rows, locate(SCORES, SCORES)) + np.log(shapes / exposures)[:, None]

    @cached_property
    def paces(self) -> list[Pace]:
        """By part. The doubt about the size of its batches is taken as doubt about their number."""
        found = self.dynamics
        levels = np.exp(self.widening * _RAISED) * np.ones(len(found.span))
        columns = np.array([found.span, levels, self.events.doubt, found.drift + self.widening, found.trend])
        return [Pace(*terms) for terms in columns.T.tolist()]


@cache
def _log_gamma_quantiles() -> np.ndarray:
    """By ``_LOG_SHAPES`` and ``SCORES``, for a gamma distribution with a mean of 1."""
    from scipy.special import gammaincinv

    shapes = np.exp(_LOG_SHAPES)[:, None]
    return np.log(np.maximum(gammaincinv(shapes, SHARES) / shapes, 1e-20))


def fit_demand(observed: Observed, drift: Drift) -> Fitted:
    """Every part must have some exposure."""
    events = events_of(observed.quantities, observed.exposures)
    starts = block_starts(observed.edges)
    counts = np.add.reduceat(events.counts, starts, axis=1)
    # Counts that hide some of the events stand for that share of the exposure.
    shares = np.where(events.total > 0, counts.sum(axis=1) / np.maximum(events.total, TINY), 1)
    exposures = np.add.reduceat(observed.exposures, starts, axis=1) * shares[:, None]
    prior = Gamma(np.full(len(counts), 0.5), np.zeros(len(counts)))
    for pool in set(observed.pools.tolist()) - {-1}:
        parts = observed.pools == pool
        prior.shape[parts], prior.exposure[parts] = _pooled(events.total[parts], observed.exposures[parts].sum(axis=1))
    edges = observed.edges[np.append(starts, -1)]
    return Fitted(events, dynamics_of(counts, exposures, edges, prior, observed.wears_out, drift))


def _pooled(events: np.ndarray, exposures: np.ndarray) -> Gamma:
    """The gamma distribution of the parts' rates, by maximum likelihood, blended with the Jeffreys prior.

    It has no weight for a lone part, or for one that is plainly unlike the others.
    """
    from scipy.special import expit, gammaln

    others, mean = len(events) - 1, (events.sum() + 0.5) / exposures.sum()
    shapes = np.append(_OUTLIERS_SHAPE, _POOLED_SHAPES)[:, None]
    odds = mean * exposures / shapes
    logs = gammaln(shapes + events) - gammaln(shapes) + events * np.log(odds) - (shapes + events) * np.log1p(odds)
    as_outlier, as_member = logs[0] + np.log(_OUTLIER_SHARE), logs[1:] + np.log(1 - _OUTLIER_SHARE)
    best = np.logaddexp(as_outlier, as_member).sum(axis=1).argmax()
    shape, belongs = _POOLED_SHAPES[best], expit(as_member[best] - as_outlier)
    weights = belongs * others / (others + _PARTS_FOR_HALF_WEIGHT)
    # A gamma that fits the fast movers has too much of its mass near zero, which matters to a part with no demand.
    unused = weights * (events == 0) * max(1 - shape, 0)
    return Gamma(0.5 + weights * (shape - 0.5) + unused, weights * shape / mean)


@dataclass(frozen=True)
class BackTest:
    """A forecast from the history up to ``cut``, against what followed. The arrays are by part in ``parts``."""

    cut: float
    parts: np.ndarray
    needed: np.ndarray
    demands: Demands
    widening: float  # the drift that all parts needed for the past to fit, or the most that helps
    surprises: np.ndarray  # the parts that needed far more than was forecast
    fits: bool  # whether no widening is called for beyond that

    def widening_by_part(self, count: int) -> np.ndarray:
        """A surprise widens only its own part, since the whole history has by now taken in what it was."""
        widenings = np.full(count, self.widening)
        widenings[self.surprises] = max(self.widening, _AFTER_SURPRISE)
        return widenings


def back_test(observed: Observed, drift: Drift) -> BackTest | None:
    """Forecasts the second half from the first, or gives None if the history is too short.

    It leaves out parts that had no demand by then, since they may be listed only because some came later.
    """
    edges, cut = observed.edges, len(observed.edges) // 2
    known = np.flatnonzero(observed.exposures[:, :cut].any(axis=1))
    tested = observed.quantities[known, :cut].any(axis=1) & observed.exposures[known, cut:].any(axis=1)
    if len(edges) <= _FEWEST_PERIODS or edges[-1] - edges[0] < _FEWEST_YEARS or not tested.any():
        return None
    parts, places = known[tested], np.flatnonzero(tested).tolist()
    fitted = fit_demand(observed.until(cut, known), drift)
    needed, hours = observed.quantities[parts, cut:].sum(axis=1), (edges[cut:] - edges[cut]) * HOURS_PER_YEAR

    def forecast(widening: float) -> Demands:
        paces = replace(fitted, widening=widening).paces
        means, variances = Paces([paces[n] for n in places], hours[-1]).moments(hours, observed.exposures[parts, cut:])
        batches = [fitted.events.batches[n] for n in places]
        return Demands(fitted.log_rates[tested], means[:, -1], variances[:, -1], batches)

    def chances(demands: Demands) -> np.ndarray:
        """Of needing as much as was needed."""
        return np.where(needed > 0, demands.above(np.maximum(needed - 1, 0)), 1)

    demands = forecast(0.0)
    unwidened = chances(demands)
    surprises, excess = parts[unwidened < _SURPRISE / len(parts)], {0.0: _excess_misses(unwidened)}
    if drift.is_stated:
        return BackTest(float(edges[cut]), parts, needed, demands, 0.0, parts[:0], not (excess[0.0] or len(surprises)))
    for widening in _WIDENINGS:
        if min(excess.values()):
            excess[widening] = _excess_misses(chances(forecast(widening)))
    best = min(reversed(excess), key=excess.__getitem__)
    return BackTest(float(edges[cut]), parts, needed, demands, best, surprises, not excess[best])


def _excess_misses(chances: np.ndarray) -> int:
    """How many more parts ran out than chance explains."""
    from scipy.special import bdtrc

    allowed = np.argmax(bdtrc(np.arange(len(chances) + 1), len(chances), _MISSES_ALLOWED) < 1 - _BY_CHANCE)
    return max(int((chances < 1 - BACK_TEST_CONFIDENCE).sum() - allowed), 0)
