"""What a part's records say of its future: the posterior of its life, and its pace. `fit` and ``lives`` share it."""

import math
from typing import NamedTuple

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.reliability.backtest import FEWEST_FAILURES, Timeline
from sustainsim.reliability.drift import Drift
from sustainsim.reliability.dynamics import BLOCK_EDGES, pace_of_periods
from sustainsim.reliability.pace import Pace
from sustainsim.reliability.posterior import SCORES, Posterior, posterior_of_records
from sustainsim.reliability.priors import ENOUGH_FAILURES, RatePrior, odds_of_ageing
from sustainsim.reliability.records import Ages
from sustainsim.reliability.uncertain import WearOut

_MIDDLE = len(SCORES) // 2
_RULED_OUT = 1.3  # wear-out is ruled out if the shape is very likely below this
_LIKELY_SCORE = 1.645
_BESIDE = 0.1  # of a period. An edge this far from a date leaves no doubt of its side, though months differ in length


class Beliefs(NamedTuple):
    """What the user has said of a part, beside its records. ``ahead`` is the ageing in ``YEARS_OF_REACH``."""

    shape: Distribution | None
    wears_out: bool | None
    ahead: float
    drift: Drift
    prior: RatePrior | None = None


class Recorded(NamedTuple):
    """What the records give."""

    posterior: Posterior
    pace: Pace
    wear_out: WearOut


def from_records(ages: Ages, timeline: Timeline | None, duty: float, beliefs: Beliefs) -> Recorded:
    """``timeline`` is the same records on the calendar, if they all have dates."""
    if beliefs.shape or beliefs.wears_out:
        posterior = posterior_of_records(ages, beliefs.shape, beliefs.prior)
        wear_out = WearOut.SETTLED if beliefs.shape or ages.failures else WearOut.ALLOWED
    else:
        odds = odds_of_ageing(ages.failures, 1 + beliefs.ahead / float(ages.time_high.max()))
        posterior = posterior_of_records(ages, None, beliefs.prior, odds)
        is_seen = posterior.shape_nodes[_MIDDLE] > 1
        wear_out = WearOut.SETTLED if is_seen or _rules_out_wear(ages, beliefs.prior) else WearOut.LEFT_OUT
    return Recorded(posterior, _pace(ages, timeline, duty, posterior, beliefs.drift), wear_out)


def _rules_out_wear(ages: Ages, prior: RatePrior | None) -> bool:
    if ages.failures < ENOUGH_FAILURES:
        return False
    return bool(np.interp(_LIKELY_SCORE, SCORES, posterior_of_records(ages, None, prior).shape_nodes) < _RULED_OUT)


def _pace(ages: Ages, timeline: Timeline | None, duty: float, posterior: Posterior, drift: Drift) -> Pace:
    """Dated failures are compared, block by block, with those that the typical life gives the same service."""
    if timeline is None:
        return drift.without_dates(float((ages.time - ages.entry).max()) / max(duty, 1e-9) / HOURS_PER_YEAR)
    first = float(timeline.seen.min())
    if not drift.variance or ages.failures < FEWEST_FAILURES:
        return drift.without_dates(timeline.today - first)
    edges = _block_edges(timeline, first)
    blocks = [timeline.between(since, until) for since, until in zip([-math.inf, *edges[1:-1]], edges[1:], strict=True)]
    logs = np.array([block.log_exposure(posterior.shape_nodes[_MIDDLE]) for block in blocks])
    expected = np.exp(logs - logs.max())
    seen = np.array([block.failures for block in blocks]) * (expected > 0)
    return pace_of_periods(seen.astype(float), expected, edges, drift)


def _block_edges(timeline: Timeline, first: float) -> np.ndarray:
    """Records that are dated only by the month or the year are split at whole months or years."""
    today, step = timeline.today, timeline.resolution
    edges = first + BLOCK_EDGES * (today - first)
    if step < np.diff(edges).min() / 2:
        return edges
    last = timeline.ended[timeline.failed].max()
    # Such a date begins its period, unless the records end with it.
    shift = _BESIDE * step if today - last < step / 2 else -_BESIDE * step
    inner = np.unique(last + np.round((edges - last) / step) * step + shift)
    return np.array([first, *inner[(first + step / 2 < inner) & (inner < today - step / 2)], today])
