"""Each part's present rate, trend and drift, from its events over time: a dynamic gamma-Poisson model.

    events in a block of time ~ Poisson(rate × exposure × trend × noise),    and the rate takes a random walk.

A gamma prior stays gamma under this filter (Harvey and Fernandes, 1989), and the walk makes recent blocks count for
more. It is run for a grid of hypotheses: so much drift and noise, with a trend or with one step. Their weights are
learnt from all the parts by the EM algorithm (nonparametric empirical Bayes), and each part gets the Bayesian model
average. Time is in units of the span that was watched.
"""

from typing import NamedTuple

import numpy as np

from sustainsim.reliability.drift import SHORTEST_SPAN, Drift
from sustainsim.reliability.numerics import TINY, middles
from sustainsim.reliability.pace import STEADY, Pace, trend_factor
from sustainsim.reliability.priors import DECLINE_BELIEVED

# The variance of the walk, that of the noise in one block, and the prior weight of the pair.
_WANDERS = np.array(
    [
        (0.02, 0, 0.25),
        (0.12, 0, 0.25),
        (0.4, 0, 0.25),
        (1.2, 0, 0.05),
        (0.02, 0.04, 0.1),
        (0.02, 0.2, 0.07),
        (0.4, 0.2, 0.03),
    ]
)
# The present slope over the present rate, its prior weight, and its weight for a part that is known to wear out.
# A slope of 1 is a straight line up from zero, as a Weibull shape of 2 gives in a fleet that was new.
_TRENDS = np.array(
    [
        (-2, 0.02, 0),
        (-1, 0.04, 0),
        (-0.4, 0.05, 0),
        (0, 0.78, 0.3),
        (0.2, 0.03, 0.2),
        (0.4, 0.025, 0.15),
        (0.6, 0.02, 0.1),
        (0.8, 0.015, 0.08),
        (1, 0.015, 0.1),
        (2, 0.005, 0.07),
    ]
)
_STEEPEST = 1.25  # a steeper rise is more often a part that is new to the shelf, and soon levels off
_STEP_SHARE = 0.05  # the prior chance of a step
_STEP_OVERCOMES = 4  # the prior after a step is at most this many times too low, as a gamma's tail is thin
_NOISES_WITH_STEP = (0.0, 0.2)
_PARTS_BEHIND_PRIOR = 2  # the prior weights count as this many parts
_YEARS_BEHIND_PRIOR = 1.0  # a short history can't show slow drift, so the usual drift keeps this much weight
_YEARS_AGAINST_TREND = 0.5  # nor can it tell a trend from a season
_OWN_PAUSE, _SHARED_PAUSE = 0.5, 1.5  # the years after which a fall is believed: of one part, and of all together
_FALLEN, _CLEAR_FALL = 0.75, 1e-4  # a fall is to below this share of the rate so far, and this unlikely by chance
_ROUNDS = 60  # of the EM algorithm
_MEAN_OF_WALK = 0.25  # the variance of the walk's mean over the next span, per unit of drift
_MIDDLE_OF_SPAN = 0.48  # where a damped trend stands at its mean over the next span
_BLOCKS = 10
# The last block is split, so that a recent change is not diluted.
BLOCK_EDGES = np.append(np.arange(_BLOCKS) / _BLOCKS, (0.95, 0.975, 1))
_VAGUE = 0.02  # of one event's exposure. It makes the Jeffreys prior proper
_PARTS_AT_ONCE = 250  # so that the filter's arrays stay in the processor's cache


def block_starts(edges: np.ndarray) -> np.ndarray:
    """The periods between these dates with which the blocks begin."""
    wanted = edges[0] + BLOCK_EDGES[:-1] * (edges[-1] - edges[0])
    return np.unique(abs(edges[:-1, None] - wanted).argmin(axis=0))


class Gamma(NamedTuple):
    """Gamma distributions of a rate, with the mean ``shape`` / ``exposure``."""

    shape: np.ndarray
    exposure: np.ndarray


class Dynamics(NamedTuple):
    """By part: the present rate, and the ``trend``, ``drift`` and ``span`` of its ``Pace``."""

    rates: Gamma
    trend: np.ndarray
    drift: np.ndarray
    span: np.ndarray


class _Grid(NamedTuple):
    """The hypotheses: each wander with each trend, and then each block after the first with each noise."""

    wanders: np.ndarray
    trends: np.ndarray
    steps: np.ndarray  # by hypothesis: the block that begins with the step, the noise, and the prior weight

    @staticmethod
    def of(drift: float | None, widths: np.ndarray) -> "_Grid":
        wanders, trends = _WANDERS.copy(), _TRENDS.copy()
        if drift is not None:
            wanders[:, 0] = drift
        steps = [(n + 1, noise, width) for n, width in enumerate(widths[:-1]) for noise in _NOISES_WITH_STEP]
        if drift == 0:
            wanders, steps = np.array([(0.0, 0.0, 1.0)]), []
            trends[:, 1] = trends[:, 0] == 0
        by_step = np.array(steps).reshape(-1, 3)
        by_step[:, 2] /= by_step[:, 2].sum()
        return _Grid(wanders, trends, by_step)


def dynamics_of(
    counts: np.ndarray,
    exposures: np.ndarray,
    edges: np.ndarray,
    prior: Gamma,
    wears_out: np.ndarray,
    drift: Drift,
) -> Dynamics:
    """The first two are by part and block, and ``edges`` are the blocks' dates."""
    years = float(edges[-1] - edges[0])
    times = (edges - edges[0]) / years
    grid = _Grid.of(drift.variance if drift.is_stated else None, np.diff(times))
    chunks = [slice(first, first + _PARTS_AT_ONCE) for first in range(0, len(counts), _PARTS_AT_ONCE)]
    filtered = [_filtered(counts[n], exposures[n], times, Gamma(prior[0][n], prior[1][n]), grid) for n in chunks]
    likelihoods, means, shapes = map(np.vstack, zip(*filtered, strict=True))
    # A part with no events says nothing of how rates move, but its likelihood would favour much drift.
    weights, of_wear_out = _learnt_weights(likelihoods[~wears_out & counts.any(axis=1)], grid)
    posterior = likelihoods * np.where(wears_out[:, None], of_wear_out, weights)
    posterior /= np.maximum(posterior.sum(axis=1, keepdims=True), TINY)

    # A part that came later has a span of its own.
    own_years = edges[-1] - edges[(exposures > 0).argmax(axis=1)]
    spans = np.maximum(own_years, SHORTEST_SPAN)
    slopes, drifts = _futures(grid, years, drift.variance)
    mean, spread, trend, of_trend = _averaged(posterior, means, 1 / shapes, slopes)
    if drift.variance:
        mean, spread = _with_pauses(mean, spread, counts, exposures, edges)
    own_drift = posterior @ drifts
    if not drift.is_stated:
        own_drift += (drift.variance - own_drift) * _YEARS_BEHIND_PRIOR / (_YEARS_BEHIND_PRIOR + own_years)
    rates = Gamma(1 / spread, 1 / (spread * mean))
    return Dynamics(rates, trend * spans / max(years, SHORTEST_SPAN), own_drift + of_trend, spans)


def _futures(grid: _Grid, years: float, drift_after_step: float) -> tuple[np.ndarray, np.ndarray]:
    """The slope that is carried forward, and the drift, under each hypothesis."""
    slopes = np.tile(grid.trends[:, 0], len(grid.wanders))
    slopes = np.where(slopes < 0, DECLINE_BELIEVED * slopes, np.minimum(slopes, _STEEPEST))
    slopes *= years / (years + _YEARS_AGAINST_TREND)
    # Noise adds to the variance of a span's demand as this much more drift would.
    drifts = np.repeat(grid.wanders[:, :2], len(grid.trends), axis=0) @ (1, 1 / (_BLOCKS * _MEAN_OF_WALK))
    steps = len(grid.steps)
    return np.append(slopes, np.zeros(steps)), np.append(drifts, np.full(steps, drift_after_step))


def _with_pauses(
    mean: np.ndarray, spread: np.ndarray, counts: np.ndarray, exposures: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Mixes in the rate from before a recent fall, which may be a season, a shutdown or late paperwork.

    The longer it has lasted, the more a fall is believed. One that most parts share is doubted for longer.
    """
    from scipy.special import gammaincc

    seen, exposed, parts = counts.cumsum(axis=1), exposures.cumsum(axis=1), np.arange(len(counts))
    held_up = (exposures > 0) & (counts * exposed >= _FALLEN * seen * exposures)
    last = counts.shape[1] - 1 - held_up[:, ::-1].argmax(axis=1)
    before = seen[parts, last] + 0.5
    former = before / np.maximum(exposed[parts, last], TINY)
    expected, since = former * (exposed[:, -1] - exposed[parts, last]), seen[:, -1] - seen[parts, last]
    has_fallen = (former > mean) * _CLEAR_FALL / (_CLEAR_FALL + gammaincc(since + 1, expected))
    years = edges[-1] - edges[last + 1]
    shared = np.average(has_fallen * (years < _SHARED_PAUSE), weights=np.sqrt(before))
    pauses = has_fallen * np.maximum(1 - years / _OWN_PAUSE, shared**2 * (1 - years / _SHARED_PAUSE)).clip(0)
    weights, means = np.column_stack([1 - pauses, pauses]), np.column_stack([mean, former])
    return _averaged(weights, means, np.column_stack([spread, 1 / before]), np.zeros(2))[:2]


def _courses(slopes: np.ndarray, times: np.ndarray) -> np.ndarray:
    """By slope and block: the past rate over the present one."""
    slope, time = slopes[:, None], middles(times)
    rising = np.where(slope <= 1, 1 + slope * (time - 1), time ** abs(slope))
    return np.where(slope < 0, np.exp(slope * (time - 1)), rising)


def _filtered(
    counts: np.ndarray, exposures: np.ndarray, times: np.ndarray, prior: Gamma, grid: _Grid
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By part and hypothesis: the likelihood over the greatest, and the mean and the shape of the present rate."""
    courses = _courses(grid.trends[:, 0], times)
    totals = np.maximum(exposures.sum(axis=1), TINY)
    prior = Gamma(prior.shape, prior.exposure + _VAGUE * totals / (counts.sum(axis=1) + 1))
    # The prior is of the mean rate over the span, whatever the trend.
    mean_course = np.maximum(exposures @ courses.T / totals[:, None], TINY)
    by_trend = exposures[:, None, None, :] * courses / mean_course[:, None, :, None]
    drifts, noises = grid.wanders[:, :1], grid.wanders[:, 1:2]
    logs, means, shapes = _filter(counts, by_trend, times, prior, drifts, noises, np.full_like(drifts, -1))
    with_trend = logs, means / mean_course[:, None, :], np.broadcast_to(shapes, logs.shape)
    level = exposures[:, None, None, :]
    with_step = _filter(counts, level, times, prior, drifts[:1], grid.steps[:, 1:2], grid.steps[:, :1])
    logs, means, shapes = (
        np.hstack([one.reshape(len(counts), -1), other[:, :, 0]])
        for one, other in zip(with_trend, with_step, strict=True)
    )
    return np.maximum(np.exp(logs - logs.max(axis=1, keepdims=True)), TINY**0.5), means, shapes


def _filter(
    counts: np.ndarray,
    exposures: np.ndarray,
    times: np.ndarray,
    prior: Gamma,
    drifts: np.ndarray,
    noises: np.ndarray,
    steps: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log likelihood, and the last rate's mean and shape, by part, row of the last three arguments, and trend."""
    from scipy.special import gammaln

    counts = counts[:, None, None, :]
    shape = prior.shape[:, None, None] + np.zeros_like(noises)
    exposure = prior.exposure[:, None, None] + np.zeros_like(noises)
    mean_rate = (shape + counts.sum(axis=3)) / (exposure + exposures[:, :, :1].sum(axis=3))
    has_begun = exposures[:, :, :1].cumsum(axis=3) > 0
    # The rate moves from one block's middle to the next one's, and at last to the present.
    gaps = np.diff(np.append(middles(times), 1))
    logs = np.zeros(())
    for block, gap in enumerate(gaps.tolist()):
        seen, at_risk = counts[..., block], exposures[..., block]
        if block in steps:
            # After a step the rate begins anew, with a vague prior that a large rise can overcome.
            later_rate = counts[..., block:].sum(axis=3) / np.maximum(exposures[..., block:].sum(axis=3), TINY)
            shape = np.where(steps == block, 0.5, shape)
            exposure = np.where(steps == block, 0.5 / np.maximum(mean_rate, later_rate / _STEP_OVERCOMES), exposure)
        # The block's count is negative binomial. Noise widens that, and makes it say less of the rate.
        widening = 1 + shape * noises
        odds = at_risk * widening / exposure
        logs = logs + (gammaln(shape / widening + seen) - gammaln(shape / widening))
        logs = logs + seen * np.log(odds + TINY) - (shape / widening + seen) * np.log1p(odds)
        trust = 1 / (1 + noises * counts.sum(axis=3) / len(gaps))
        shape, exposure = shape + trust * seen, exposure + trust * at_risk
        discount = 1 / (1 + shape * drifts * gap * has_begun[..., block])
        shape, exposure = shape * discount, exposure * discount
    return logs, shape / exposure, shape


def _learnt_weights(likelihoods: np.ndarray, grid: _Grid) -> tuple[np.ndarray, np.ndarray]:
    """The weight of each hypothesis: among these parts, and for a part that is known to wear out."""
    priors = grid.wanders[:, 2], grid.trends[:, 1], np.array([1 - _STEP_SHARE, _STEP_SHARE * bool(len(grid.steps))])

    def joined(wanders: np.ndarray, trends: np.ndarray, kinds: np.ndarray) -> np.ndarray:
        weights = np.append(kinds[0] * np.outer(wanders, trends), kinds[1] * grid.steps[:, 2])
        return weights / weights.sum()

    factors = list(priors)
    for _ in range(_ROUNDS):
        weights = joined(*factors)
        parts = weights * (1 / (likelihoods @ weights) @ likelihoods)
        smooth = parts[: len(parts) - len(grid.steps)].reshape(len(grid.wanders), -1)
        found = smooth.sum(axis=1), smooth.sum(axis=0), np.array([smooth.sum(), parts[smooth.size :].sum()])
        sums = [own + _PARTS_BEHIND_PRIOR * prior for own, prior in zip(found, priors, strict=True)]
        factors = [own / own.sum() for own in sums]
    return joined(*factors), joined(factors[0], grid.trends[:, 2], factors[2])


def _averaged(
    weights: np.ndarray, means: np.ndarray, spreads: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """One mean rate, squared coefficient of variation and trend for each row of weighted hypotheses.

    The last array is the drift that gives the next span's demand as much variance as the doubt about the trend does.
    """

    def mixed(scales: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        mean = (weights * means * scales).sum(axis=1)
        relative = means * scales / mean[:, None]
        return mean, (weights * (relative**2 * spreads + (relative - 1) ** 2)).sum(axis=1)

    mean, spread = mixed(1.0)
    _, later_spread = mixed(trend_factor(slopes, _MIDDLE_OF_SPAN))
    of_trend = np.maximum(np.log1p(later_spread) - np.log1p(spread), 0) / _MEAN_OF_WALK
    return mean, spread, (weights * means) @ slopes / mean, of_trend.round(12)


def pace_of_periods(seen: np.ndarray, expected: np.ndarray, edges: np.ndarray, drift: Drift) -> Pace:
    """How the failures ``seen`` between these dates have moved against those ``expected`` of a life fitted to them."""
    if not drift.variance:
        return STEADY
    jeffreys = Gamma(np.array([0.5]), np.zeros(1))
    found = dynamics_of(seen[None], expected[None], edges, jeffreys, np.zeros(1, bool), drift)
    (shape,), (exposure,) = found.rates
    # The life has its own doubt about the mean rate.
    mean_shape = seen.sum() + 0.5
    doubt = max(np.log1p(1 / shape) - np.log1p(1 / mean_shape), 0.0)
    level = shape / exposure * expected.sum() / mean_shape
    return Pace(float(found.span[0]), float(level), float(doubt), float(found.drift[0]), float(found.trend[0]))
