"""How many failures a group of sockets has by each time: the mean and the variance, for each value of its life."""

import numpy as np

from sustainsim.reliability.numerics import TINY
from sustainsim.reliability.pace import Paces
from sustainsim.reliability.renewal import renewals
from sustainsim.reliability.sampler import LifeSampler
from sustainsim.reliability.tails import nodes
from sustainsim.reliability.uncertain import UncertainLife
from sustainsim.resolved.sockets import SocketGroup
from sustainsim.solvers.demand.paths import DemandPaths

_FLEETS_SAMPLED, _FEWEST_LIVES, _MOST_LIVES, _MOST_SOCKETS = 3000, 50_000, 500_000, 5_000_000
_STEPS_OF_AGE = 24
_HIGH_SCORE = 2.0
_LARGEST_LOG_HAZARD = 200
_SAME_HOUR = 1e-6  # times are rounded to this, so a fixed life that ends at one of them must not fall after it


def counts_per_socket(group: SocketGroup, times: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """One socket's mean demand from ``opens`` to each time, by time and node, and their variance by time.

    A known life has one node. Given its node, the count of an uncertain life is taken as Poisson, so its variance here
    is only the typical mean. Wear-out is more regular than that, but little of the spread comes from it.
    """
    life = group.life
    times = np.clip(times, group.opens, group.until)
    if isinstance(life, UncertainLife):
        means = np.maximum.accumulate(_uncertain_means(group, life, times)) * life.batch.mean
        return means, means @ nodes()[1]
    if life.is_exponential:
        means = (times - group.opens) / (group.stretch * life.mean)
        return means[:, None], means
    return _sampled(group, times, seed)


def _uncertain_means(group: SocketGroup, life: UncertainLife, times: np.ndarray) -> np.ndarray:
    """The pace up to each time is taken as one lognormal factor, which at a node has the same score for all times."""
    first_scores, rate_scores = nodes()[0]
    if not life.is_paced:
        return _failures(group, *life.at((first_scores, rate_scores)), times)
    variances, paces = _mean_paces(group, life, times)
    pace_scores = first_scores  # a constant rate has no other use for them
    if not life.is_exponential:
        # The rate and the pace then share a score, in the proportion in which their product is likeliest to be high.
        shapes, scales = life.at((np.zeros(2), np.array([0.0, _HIGH_SCORE])))
        angle = np.arctan2(np.sqrt(variances[-1, 0]), shapes[0] * np.log(scales[0] / scales[1]) / _HIGH_SCORE)
        rate_scores, pace_scores = np.cos(angle) * rate_scores, np.sin(angle) * rate_scores
    shapes, scales = life.at((first_scores, rate_scores))
    factors = paces * np.exp(np.sqrt(variances) * pace_scores - variances / 2)
    return _failures(group, shapes, scales * np.maximum(factors, TINY**0.1) ** (-1 / shapes), times)


def _mean_paces(group: SocketGroup, life: UncertainLife, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From ``opens`` to each time, as columns: the variance of the log of the mean pace, and that mean."""
    paces = Paces([life.pace], max(group.until, group.opens))
    edges = np.unique(np.clip([*paces.knots, *times], group.opens, times.max(initial=group.opens)))
    weights = np.diff(edges)
    if not life.is_exponential:
        typical = life.at((np.zeros(1), np.zeros(1)))
        weights = np.maximum(np.diff(_failures(group, *typical, edges)[:, 0]), TINY**0.25)
    (means,), (variances,) = paces.moments(edges, weights)
    places = edges.searchsorted(times)
    return np.append(0, variances)[places, None], np.append(1, means / weights.cumsum())[places, None]


def _failures(group: SocketGroup, shapes: np.ndarray, scales: np.ndarray, times: np.ndarray) -> np.ndarray:
    """From ``opens`` to each time, by time and node. The scales may be by time too."""
    ages = (times[:, None] - group.born) / group.stretch
    opening_age = (group.opens - group.born) / group.stretch
    if group.life.is_exponential:
        return (ages - opening_age) / scales
    if not group.survived:
        return np.maximum(renewals(shapes, scales, ages) - renewals(shapes, scales, opening_age), 0)
    by_time = zip(np.broadcast_to(scales, (len(times), len(shapes))), ages[:, 0].tolist(), strict=True)
    so_far = [[_after_survival(shapes, own, group.survived, end) for end in (opening_age, age)] for own, age in by_time]
    return np.maximum(np.diff(so_far, axis=1)[:, 0], 0)


def _after_survival(shapes: np.ndarray, scales: np.ndarray, survived: float, age: float) -> np.ndarray:
    """A delayed renewal process: ∫ (1 + M(age − t)) dF(t | life > survived), by the midpoint rule."""
    if age <= survived:
        return np.zeros(len(shapes))
    edges = np.linspace(survived, age, _STEPS_OF_AGE + 1)[:, None]
    hazards = np.exp(np.minimum(shapes * np.log(edges / scales), _LARGEST_LOG_HAZARD))
    firsts = -np.diff(np.exp(hazards[0] - hazards), axis=0)
    return (firsts * (1 + renewals(shapes, scales, age - (edges[1:] + edges[:-1]) / 2))).sum(axis=0)


def _sampled(group: SocketGroup, times: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """From a demand path of far more sockets than most fleets have. A fixed life needs only one."""
    lives_each = (group.until - group.born) / (group.stretch * group.life.mean)
    if group.life.has_atoms:
        lives_each += 1  # every socket's first life is drawn, whether or not it ends in time
    lives = np.clip(_FLEETS_SAMPLED * group.copies * lives_each, _FEWEST_LIVES, _MOST_LIVES)
    copies = 1 if group.life.is_constant else int(np.clip(lives / max(lives_each, TINY), 1, _MOST_SOCKETS))
    hours, ordinals = DemandPaths(
        [group._replace(line=0, copies=copies)], ["counts"], LifeSampler((), 0.0), seed
    ).ordinals()
    steps = times.searchsorted(hours - _SAME_HOUR)
    means = np.bincount(steps, minlength=len(times) + 1)[:-1].cumsum() / copies
    # A socket's kth failure takes the square of its count from (k − 1)² to k².
    squares = np.bincount(steps, 2.0 * ordinals - 1, len(times) + 1)[:-1].cumsum() / copies
    return means[:, None], np.maximum(squares - means**2, 0)
