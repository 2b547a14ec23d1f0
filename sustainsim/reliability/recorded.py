"""What a part's records say of its future: the posterior of its life, and its pace. `fit` and ``lives`` share it."""

import math
from typing import NamedTuple

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.reliability.backtest import FEWEST_FAILURES, Timeline
from sustainsim.reliability.dynamics import BLOCK_EDGES, Drift, pace_of_periods
from sustainsim.reliability.pace import Pace
from sustainsim.reliability.posterior import SCORES, Posterior, posterior_of_records
from sustainsim.reliability.priors import ENOUGH_FAILURES, RatePrior, odds_of_ageing
from sustainsim.reliability.records import Ages
from sustainsim.reliability.uncertain import WearOut

_MIDDLE = len(SCORES) // 2
_RULED_OUT = 1.3  # wear-out is ruled out if the shape is very likely below this
_LIKELY_SCORE = 1.645


class Beliefs(NamedTuple):
    """What the user has said of a part, beside its records. ``reach`` is the greatest age that is to be forecast."""

    shape: Distribution | None
    wears_out: bool | None
    reach: float
    drift: Drift
    prior: RatePrior | None = None


class Recorded(NamedTuple):
    """What the records give."""

    posterior: Posterior
    pace: Pace
    wear_out: WearOut


def from_records(ages: Ages, timeline: Timeline | None, duty: float, beliefs: Beliefs) -> Recorded:
    """``timeline`` is the same records on the calendar, if they all have dates."""
    failures, wear_out = ages.failures, WearOut.SETTLED
    if beliefs.shape or beliefs.wears_out:
        posterior = posterior_of_records(ages, beliefs.shape, beliefs.prior)
        if not beliefs.shape and not failures:
            wear_out = WearOut.ALLOWED
    else:
        odds = odds_of_ageing(failures, beliefs.reach / float(ages.time_high.max()))
        posterior, slab = posterior_of_records(ages, None, beliefs.prior, odds), None
        if posterior.shape_nodes[_MIDDLE] <= 1 and failures >= ENOUGH_FAILURES:
            slab = posterior_of_records(ages, None, beliefs.prior)
        could_be_steep = slab is None or np.interp(_LIKELY_SCORE, SCORES, slab.shape_nodes) > _RULED_OUT
        if posterior.shape_nodes[_MIDDLE] <= 1 and could_be_steep:
            wear_out = WearOut.LEFT_OUT
    return Recorded(posterior, _pace(ages, timeline, duty, posterior, beliefs.drift), wear_out)


def _pace(ages: Ages, timeline: Timeline | None, duty: float, posterior: Posterior, drift: Drift) -> Pace:
    """Dated failures are compared, block by block, with those that the typical life gives the same service."""
    if timeline is None:
        return drift.without_dates(float((ages.time - ages.entry).max()) / max(duty, 1e-9) / HOURS_PER_YEAR)
    first = float(timeline.seen.min())
    if not drift.variance or ages.failures < FEWEST_FAILURES:
        return drift.without_dates(timeline.today - first)
    # Records that are dated only by the year can't be split finer than that.
    edges = first + BLOCK_EDGES * (timeline.today - first)
    if (step := timeline.resolution) > np.diff(edges).min():
        steps = np.ceil((timeline.today - edges[1:-1]) / step)
        inner = np.unique(timeline.ended[timeline.failed].max() - (steps - 0.5) * step)
        edges = np.array([first, *inner[inner > first], timeline.today])
    blocks = [timeline.between(since, until) for since, until in zip([-math.inf, *edges[1:-1]], edges[1:], strict=True)]
    logs = np.array([block.log_exposure(posterior.shape_nodes[_MIDDLE]) for block in blocks])
    expected = np.exp(logs - logs.max())
    seen = np.array([block.failures for block in blocks]) * (expected > 0)
    return pace_of_periods(seen.astype(float), expected, edges, drift)
