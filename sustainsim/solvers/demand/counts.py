"""How many failures a group of sockets has by each time: the mean and the variance, for each value of its life.

An uncertain life is integrated by a weighted Fibonacci lattice rule over its two normal scores. The nodes reach far
into the tails, because among 150 parts that must all last, each may run out with a chance of less than one in 1,000.
"""

from functools import cache

import numpy as np

from sustainsim.reliability.numerics import TINY
from sustainsim.reliability.renewal import renewals
from sustainsim.reliability.uncertain import LifeSampler, UncertainLife
from sustainsim.resolved.sockets import SocketGroup
from sustainsim.solvers.demand.paths import DemandPaths

_POINTS, _STEP = 987, 610  # Fibonacci numbers, which spread the points evenly in every direction
_REACH = 4.9  # in standard deviations
_FLEETS_SAMPLED, _FEWEST_LIVES, _MOST_LIVES, _MOST_SOCKETS = 3000, 50_000, 500_000, 5_000_000
_STEPS_OF_AGE = 24
_LARGEST_LOG_HAZARD = 200
_SAME_HOUR = 1e-6  # times are rounded to this, so a fixed life that ends at one of them must not fall after it


@cache
def nodes() -> tuple[tuple[np.ndarray, np.ndarray], np.ndarray]:
    """The two scores of each node, and its weight."""
    numbers = np.arange(_POINTS)
    scores = (np.array([numbers, numbers * _STEP % _POINTS]) + 0.5) / _POINTS * 2 * _REACH - _REACH
    scores = scores[:, np.hypot(*scores) <= _REACH]
    weights = np.exp(-(scores**2).sum(axis=0) / 2)
    return (scores[0], scores[1]), weights / weights.sum()


def counts_per_socket(group: SocketGroup, times: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """One socket's mean failures from ``opens`` to each time, by time and node, and their variance by time.

    A known life has one node. Given its node, the count of an uncertain life is taken as Poisson, so its variance here
    is only the typical mean. Wear-out is more regular than that, but little of the spread comes from it.
    """
    life = group.life
    times = np.clip(times, group.opens, group.until)
    if isinstance(life, UncertainLife):
        means = _uncertain_means(group, *life.at(nodes()[0]), times)
        return means, means @ nodes()[1]
    if life.is_exponential:
        means = (times - group.opens) / (group.stretch * life.mean)
        return means[:, None], means
    return _sampled(group, times, seed)


def _uncertain_means(group: SocketGroup, shapes: np.ndarray, scales: np.ndarray, times: np.ndarray) -> np.ndarray:
    ages = (np.append(group.opens, times)[:, None] - group.born) / group.stretch
    if group.life.is_exponential:
        so_far = ages / scales
    elif group.survived:
        so_far = np.array([_after_survival(shapes, scales, group.survived, age) for age in ages[:, 0].tolist()])
    else:
        so_far = renewals(shapes, scales, ages)
    return np.maximum.accumulate(np.maximum(so_far[1:] - so_far[0], 0))


def _after_survival(shapes: np.ndarray, scales: np.ndarray, survived: float, age: float) -> np.ndarray:
    """A delayed renewal process: ∫ (1 + M(age − t)) dF(t | life > survived), by the midpoint rule."""
    edges = np.linspace(survived, max(age, survived), _STEPS_OF_AGE + 1)[:, None]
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
    hours, ordinals = DemandPaths([group._replace(line=0, copies=copies)], ["counts"], LifeSampler(()), seed).ordinals()
    steps = times.searchsorted(hours - _SAME_HOUR)
    means = np.bincount(steps, minlength=len(times) + 1)[:-1].cumsum() / copies
    # A socket's kth failure takes the square of its count from (k − 1)² to k².
    squares = np.bincount(steps, 2.0 * ordinals - 1, len(times) + 1)[:-1].cumsum() / copies
    return means[:, None], np.maximum(squares - means**2, 0)
