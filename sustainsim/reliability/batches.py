"""Batches: demand is compound Poisson, and this estimates each part's events and their sizes from its period totals.

A period's total has the mean events × m and the variance events × m × D, where m is the mean batch and the dispersion
D is its mean square over its mean. The share of empty periods gives the events, and the spread of the totals gives D.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sustainsim.reliability.numerics import TINY

_BUSY = 0.5  # with demand in this share of its periods, a part's dispersion is judged from one period to the next
_LATE_BY_ACCIDENT = 0.11  # two periods of five
_BY_ACCIDENT = 0.01  # a common factor is a pack if it is less likely than this to have come by chance
_USUAL_SPREAD, _PARTS_BEHIND_IT = 0.5, 3  # the prior for the parts' common spread of sizes
_MOST_WEIGHT = 10  # degrees of freedom that one part has in that spread
_POOLED_FREEDOM = 4  # and that the spread has in each part's own
# A few skewed sizes vary less about their own mean than about the true one, and their mean is less sure than it seems.
_SKEW = 1.5
_MOST_SHIFT = 1.0  # standard errors
_LEAST_VARIETY = 0.05  # the variance of the log mean batch among parts
_CLEAR_SCORE, _LEAST_SHARE = 3.0, 0.05
_LEAST_EXCESS = 0.03  # batches that add less than this are single parts, which the engines run faster
_LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Batch:
    """The parts that one event takes: ``pack`` × (1 + an inverse Gaussian variate, rounded at random)."""

    pack: int = 1
    extra: float = 0.0  # the mean of that variate
    variance: float = 0.0  # of the number of packs

    @property
    def mean(self) -> float:
        """In parts."""
        return self.pack * (1 + self.extra)

    @property
    def extra_shape(self) -> float:
        """The variate's second parameter. The rounding supplies some of the variance."""
        of_rounding = min(self.extra, 1 / 6)
        return self.extra**3 / max(self.variance - of_rounding, _LEAST_VARIANCE)

    def sample(self, rng: np.random.Generator) -> int:
        """One batch."""
        if not self.extra:
            return self.pack
        return self.pack * (1 + int(rng.wald(self.extra, self.extra_shape) + rng.random()))


SINGLE = Batch()


class Events(NamedTuple):
    """Histories as events, by part.

    ``counts`` are by period too. They vary as Poisson counts do, so where batches hide how many events there were,
    they add up to less than ``total``.
    """

    batches: list[Batch]
    total: np.ndarray
    counts: np.ndarray
    doubt: np.ndarray  # the variance of the log mean batch


def events_of(quantities: np.ndarray, exposures: np.ndarray) -> Events:
    """Both arrays are by part and period. A period without exposure must have no demand.

    >>> in_fours = np.array([[4.0, 0, 0, 8, 0, 4, 0, 0, 0, 4, 0, 4]])
    >>> found = events_of(in_fours, np.ones_like(in_fours))
    >>> found.batches[0].pack, round(float(found.total[0]))
    (4, 6)
    """
    used = (quantities > 0).sum(axis=1)
    exposures = _since_introduction(quantities, exposures, used)
    periods = np.maximum(_effective_periods(exposures), 1)
    busy = np.minimum(used / periods, 1)
    packs = _packs(quantities, exposures, used, busy)
    quantities = quantities / packs[:, None]
    totals = quantities.sum(axis=1)
    seen = _dispersions(quantities, exposures, used, busy)
    by_gaps = totals / np.maximum(-np.log1p(-busy * periods / (periods + 0.5)) * (periods + 0.5), TINY)
    means = np.maximum(np.where(busy < _BUSY, by_gaps, np.minimum(by_gaps, seen)), 1)
    lumpy = _chances_of_batches(seen, periods, used)
    lumpy *= np.maximum(means - 1, seen - 1) * lumpy > _LEAST_EXCESS
    means, seen = 1 + (means - 1) * lumpy, 1 + (seen - 1) * lumpy
    events = totals / means
    dispersions, common = _pooled_dispersions(seen, means, used)
    counts = _as_poisson_counts(quantities, used, busy, means, dispersions)
    unexplained = dispersions / np.maximum(totals, TINY) - 1 / np.maximum(counts.sum(axis=1), TINY)
    doubt = np.log1p(np.maximum(unexplained, 0)) * (used > 0)
    squared_cvs = dispersions / means - 1
    means, unseen_doubt = _pooled_means(packs * means, doubt, used > 0)
    means = np.maximum(means / packs, 1)
    squared_cvs = np.where(used > 0, squared_cvs, common * (1 - 1 / means))
    variances = squared_cvs * means**2
    batches = [
        Batch(pack, extra, variance) if extra > _LEAST_VARIANCE else Batch(pack)
        for pack, extra, variance in zip(packs.tolist(), (means - 1).tolist(), variances.tolist(), strict=True)
    ]
    return Events(batches, events, counts, np.where(used > 0, np.log1p(_SKEW * np.expm1(doubt)), unseen_doubt))


def _since_introduction(quantities: np.ndarray, exposures: np.ndarray, used: np.ndarray) -> np.ndarray:
    """Leaves out the time before a busy part's first demand, or its regular use would pass for a few large batches."""
    from scipy.special import binom

    has_begun = quantities.cumsum(axis=1) > 0
    since, in_all = (has_begun & (exposures > 0)).sum(axis=1), (exposures > 0).sum(axis=1)
    # The chance that so many periods with demand would all lie so late. Too many to count leave no doubt.
    with np.errstate(invalid="ignore"):
        by_chance = np.nan_to_num(binom(since, used) / binom(in_all, used))
    is_new = (used > 1) & (used > _BUSY * since) & (by_chance < _LATE_BY_ACCIDENT)
    return np.where(is_new[:, None], exposures * has_begun, exposures)


def _effective_periods(exposures: np.ndarray) -> np.ndarray:
    """Periods with little exposure are empty for that reason, and count for less (Kish's effective sample size)."""
    return exposures.sum(axis=1) ** 2 / np.maximum((exposures**2).sum(axis=1), TINY)


def _packs(quantities: np.ndarray, exposures: np.ndarray, used: np.ndarray, busy: np.ndarray) -> np.ndarray:
    """The common factor of a part's totals, if they vary as multiples of it would, and are not just round numbers."""
    factors = np.maximum(np.gcd.reduce(quantities.astype(np.int64), axis=1), 1)
    is_plausible = _dispersions(quantities, exposures, used, busy) > factors * busy / 2
    return np.where(is_plausible & ((used - 1) * np.log(factors) > -np.log(_BY_ACCIDENT)), factors, 1)


def _dispersions(quantities: np.ndarray, exposures: np.ndarray, used: np.ndarray, busy: np.ndarray) -> np.ndarray:
    """Each part's variance over its mean. Successive differences (von Neumann) keep a trend or a step out of it."""
    totals = np.maximum(quantities.sum(axis=1), TINY)
    sizes = totals / np.maximum(used, 1)
    squares = ((quantities / sizes[:, None] - 1) ** 2 * (quantities > 0)).sum(axis=1)
    of_sizes = sizes * (1 - busy + squares / np.maximum(used - 1, 1))
    before, after = exposures[:, :-1], exposures[:, 1:]
    # At one rate, a period's share of two periods' demand follows its share of their exposure.
    gaps = (quantities[:, 1:] * before - quantities[:, :-1] * after) / np.maximum(before + after, TINY)
    binomial = before * after / np.maximum(before + after, TINY**0.5) ** 2 * (quantities[:, 1:] + quantities[:, :-1])
    of_steps = (gaps**2).sum(axis=1) / np.maximum(binomial.sum(axis=1), TINY)
    return np.where(busy < _BUSY, of_sizes, of_steps)


def _chances_of_batches(dispersions: np.ndarray, periods: np.ndarray, used: np.ndarray) -> np.ndarray:
    """That each part is not plain Poisson, whose dispersion is 1 ± √(2 / periods). The other parts give the prior."""
    scores = np.clip((dispersions - 1) / np.sqrt(2 / periods), 0, 10)
    clear = (scores > _CLEAR_SCORE).sum() / max((used > 0).sum(), 1)
    # About half of the parts that do come in batches show it clearly.
    share = np.clip((2 * clear * len(used) + 0.5) / (len(used) + 1), _LEAST_SHARE, 1)
    evidence = share * np.exp(scores**2 / 2) / _CLEAR_SCORE
    return evidence / (evidence + 1 - share)


def _pooled_dispersions(seen: np.ndarray, means: np.ndarray, used: np.ndarray) -> tuple[np.ndarray, float]:
    """D = m + spread × (m − 1), so that single parts have none. Each part's spread is shrunk toward the common one."""
    freedom = np.maximum(used - 1, 0)
    weights = np.minimum(freedom, _MOST_WEIGHT) * ((means - 1) / means) ** 2
    spreads = (seen - means) / np.maximum(means - 1, _LEAST_VARIANCE)
    common = (weights @ spreads + _PARTS_BEHIND_IT * _USUAL_SPREAD) / (weights.sum() + _PARTS_BEHIND_IT)
    common = _SKEW * max(float(common), 0.0)
    expected = means + common * (means - 1)
    return np.maximum((freedom * seen + _POOLED_FREEDOM * expected) / (freedom + _POOLED_FREEDOM), means), common


def _as_poisson_counts(
    quantities: np.ndarray, used: np.ndarray, busy: np.ndarray, means: np.ndarray, dispersions: np.ndarray
) -> np.ndarray:
    """Where demand is rare and its sizes vary, only whether there was any tells of the rate, as in Croston's method.

    Where it is frequent or its sizes are alike, the quantity does. A power of the quantity runs between the two.
    """
    totals = quantities.sum(axis=1)
    powers = np.maximum(busy, (means / dispersions) ** 4)
    squared_cvs = np.maximum(dispersions * used / np.maximum(totals, TINY) - 1 + busy, 0)
    information = np.minimum(used / np.maximum(1 - busy + powers**2 * squared_cvs, TINY), totals / means)
    shares = quantities ** powers[:, None]
    return shares * (information / np.maximum(shares.sum(axis=1), TINY))[:, None]


def _pooled_means(means: np.ndarray, doubt: np.ndarray, is_seen: np.ndarray) -> tuple[np.ndarray, float]:
    """Empirical Bayes on the log mean batch. A part with no demand gets the typical one, with the doubt given."""
    if not is_seen.any():
        return means, 0.0
    logs, parts = np.log(means), int(is_seen.sum())
    centre, variety = logs[is_seen].mean(), max(logs[is_seen].var() - doubt[is_seen].mean(), _LEAST_VARIETY)
    # A few parts say little of how alike parts are.
    pulls = doubt / (doubt + variety) * (parts - 1) / (parts + _PARTS_BEHIND_IT)
    # Very large batches are commoner than a lognormal says, so the shift is limited (Efron and Morris).
    shifts = np.maximum(pulls * (centre - logs), -_MOST_SHIFT * np.sqrt(doubt))
    pooled = np.exp(logs + shifts + doubt * (1 - pulls) / 2)
    return np.where(is_seen, pooled, np.exp(centre)), min(float(logs[is_seen].var()), 1.0)
