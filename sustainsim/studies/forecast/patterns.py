"""Names the parts whose history has a step, a trend or an outlier, by tests that allow for how many parts are tried."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sustainsim.reliability.histories import Histories
from sustainsim.reliability.numerics import TINY, middles

COLUMNS = ["item", "pattern", "date", "before", "after"]
FALSE_DISCOVERIES = 0.05  # the share of the parts named that may be chance
_MATERIAL, _OUTLYING = 1.2, 3.0  # the least ratio of two rates that is worth naming, and of an outlier to the rest
_MOST_TRIES = 10  # steps at neighbouring dates are much the same test
_FEWEST_OTHERS = 4  # periods with demand, beside an outlier
_SLOPES = np.linspace(-1, 1, 21)  # the last period's rate over the middle's, less 1


class _Found(NamedTuple):
    """By part. ``before`` and ``after`` are rates, relative to each other."""

    chances: np.ndarray
    periods: np.ndarray
    before: np.ndarray
    after: np.ndarray


def patterns(histories: Histories) -> pd.DataFrame:
    """The clearest first. ``before`` and ``after`` are parts a year, or an outlier's usual size and its own."""
    edges, quantities, exposures = histories.observed[:3]
    if quantities.shape[1] < 3:
        return pd.DataFrame(columns=COLUMNS)
    counts, packs = histories.fitted.events.counts, np.array([batch.pack for batch in histories.fitted.events.batches])
    # Where every period has demand, counts may vary as little as single packs would.
    is_busy = ((quantities > 0) == (exposures > 0)).all(axis=1)
    least = np.where(is_busy, packs * counts.sum(axis=1) / np.maximum(quantities.sum(axis=1), TINY), 1.0)
    found = {"step": _step(counts, exposures, least), "trend": _trend(counts, exposures, least, edges)}
    found["outlier"] = _outlier(quantities, exposures)
    chances = np.array([own.chances for own in found.values()])
    kinds, best = chances.argmin(axis=0), np.minimum(chances.min(axis=0) * len(found), 1)
    # The Benjamini-Hochberg procedure.
    order = np.argsort(best, kind="stable")
    passing = np.flatnonzero(best[order] <= FALSE_DISCOVERIES * np.arange(1, len(best) + 1) / len(best))
    rows = []
    for part in order[: passing.max(initial=-1) + 1].tolist():
        kind = list(found)[kinds[part]]
        _, period, before, after = (values[part] for values in found[kind])
        if kind != "outlier":
            # At the number now in service, so that the two compare.
            last = np.flatnonzero(exposures[part])[-1]
            scale = quantities[part].sum() / counts[part].sum() * exposures[part, last] / np.diff(edges)[last]
            before, after = before * scale, after * scale
            kind += " up" if after > before else " down"
        rows.append((histories.items[part], kind, edges[period], before, after))
    return pd.DataFrame(rows, columns=COLUMNS)


def _log_likelihood(counts: np.ndarray, exposures: np.ndarray) -> np.ndarray:
    """Poisson, at the likeliest rate."""
    return counts * np.log(np.maximum(counts, TINY) / np.maximum(exposures, TINY**0.01))


def _chance(
    gains: np.ndarray, counts: np.ndarray, fitted: np.ndarray, least: np.ndarray, rates: np.ndarray
) -> np.ndarray:
    """A likelihood ratio test. If the counts vary more about the fit than the ``least``, it is an F test."""
    from scipy.special import chdtrc, fdtrc

    freedom = np.maximum((fitted > 0).sum(axis=1) - 2, 1)
    dispersions = ((counts - fitted) ** 2 / np.maximum(fitted, TINY**0.1)).sum(axis=1) / freedom
    statistics = 2 * np.maximum(gains, 0) / np.maximum(np.maximum(dispersions, least), TINY)
    chances = np.where(dispersions > least, fdtrc(1, freedom, statistics), chdtrc(1, statistics))
    return np.where(rates.max(axis=0) > _MATERIAL * rates.min(axis=0), chances, 1.0)


def _step(counts: np.ndarray, exposures: np.ndarray, least: np.ndarray) -> _Found:
    so_far, exposed = counts.cumsum(axis=1), exposures.cumsum(axis=1)
    later, left = np.maximum(so_far[:, -1:] - so_far, 0), np.maximum(exposed[:, -1:] - exposed, 0)
    logs = _log_likelihood(so_far, exposed) + _log_likelihood(later, left)
    parts, last = np.arange(len(counts)), logs[:, :-1].argmax(axis=1)
    rates = np.array(
        [seen[parts, last] / np.maximum(hours[parts, last], TINY) for seen, hours in ((so_far, exposed), (later, left))]
    )
    fitted = exposures * np.where(np.arange(counts.shape[1]) <= last[:, None], *rates[:, :, None])
    chances = _chance(logs[parts, last] - logs[:, -1], counts, fitted, least, rates)
    return _Found(np.minimum(chances * min(counts.shape[1] - 1, _MOST_TRIES), 1), last + 1, *rates)


def _trend(counts: np.ndarray, exposures: np.ndarray, least: np.ndarray, edges: np.ndarray) -> _Found:
    courses = 1 + _SLOPES[:, None] * (2 * (middles(edges) - edges[0]) / np.ptp(edges) - 1)
    totals = counts.sum(axis=1, keepdims=True)
    logs = counts @ np.log(courses).T + _log_likelihood(totals, exposures @ courses.T)
    best = logs.argmax(axis=1)
    levels = totals[:, 0] / (exposures * courses[best]).sum(axis=1)
    rates = np.array([1 - _SLOPES[best], 1 + _SLOPES[best]])
    gains = logs.max(axis=1) - logs[:, len(_SLOPES) // 2]
    chances = _chance(gains, counts, levels[:, None] * exposures * courses[best], least, rates)
    # A real trend is seldom straight, so it is told by the rates in the first and the last fifth of the exposure.
    shares = exposures.cumsum(axis=1) / exposures.sum(axis=1, keepdims=True)
    ends = shares - exposures / exposures.sum(axis=1, keepdims=True) < 0.2 - 1e-9, shares > 0.8 + 1e-9
    before, after = ((counts * end).sum(axis=1) / (exposures * end).sum(axis=1) for end in ends)
    return _Found(chances, (exposures > 0).argmax(axis=1), before, after)


def _outlier(quantities: np.ndarray, exposures: np.ndarray) -> _Found:
    """Grubbs's test, on the logarithms of the periods that had demand."""
    from scipy.special import stdtr

    mean_exposures = exposures.sum(axis=1, keepdims=True) / (exposures > 0).sum(axis=1, keepdims=True)
    sizes = quantities / np.maximum(exposures / mean_exposures, 1)
    parts, period = np.arange(len(sizes)), sizes.argmax(axis=1)
    top, is_other = sizes[parts, period], (sizes > 0) & (np.arange(sizes.shape[1]) != period[:, None])
    others = np.maximum(is_other.sum(axis=1), 2)
    logs = np.log(np.where(is_other, sizes, 1))
    centre = logs.sum(axis=1) / others
    variances = (is_other * (logs - centre[:, None]) ** 2).sum(axis=1) / (others - 1)
    # Even equal sizes leave room for Poisson variation.
    spread = np.sqrt(np.maximum(variances, 0.25 / np.exp(centre)) * (1 + 1 / others))
    chances = (others + 1) * stdtr(others - 1, (centre - np.log(np.maximum(top, TINY))) / spread)
    stands_out = (top > _OUTLYING * (sizes * is_other).max(axis=1)) & (others >= _FEWEST_OTHERS)
    return _Found(np.where(stands_out, np.minimum(chances, 1), 1.0), period, np.exp(centre), quantities[parts, period])
