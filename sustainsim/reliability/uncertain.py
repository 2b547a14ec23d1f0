"""Lives whose parameters each history draws once, the same on every engine and in every study."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import name_key, normal_pairs
from sustainsim.reliability.numerics import bilinear, locate
from sustainsim.reliability.posterior import SCORES, Posterior, scales_from

_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()  # the normal probability of each score


@dataclass(frozen=True, eq=False)
class Estimate:
    """What one piece of evidence says of a life. All the lines that use it share its draw."""

    item: str
    parent: str  # blank, unless the evidence is of one BOM line
    basis: str
    posterior: Posterior
    failures: int | None  # those seen
    shape_is_assumed: bool  # it rests on the default prior and no ages at failure
    age: float  # the mean operating age of its sockets at the start
    duty: float


@dataclass(frozen=True)
class UncertainLife(Distribution):
    """A life that varies from history to history. As a plain distribution it is a typical one, for sizing a run.

    It is one estimate's Weibull, or a constant rate that adds ``known_rate`` to multiples of estimated rates.
    """

    terms: tuple[tuple[float, Estimate], ...] = ()
    known_rate: float = 0.0

    @staticmethod
    def of(estimate: Estimate) -> "UncertainLife":
        """The life that one estimate gives."""
        posterior = estimate.posterior
        if (posterior.shape_nodes == 1).all():
            mean_rate = float(_WEIGHTS @ np.exp(posterior.log_hazards[0])) / posterior.age
            return UncertainLife("exponential", (1 / mean_rate,), terms=((1.0, estimate),))
        shape, scale = map(float, posterior.at(np.array(0.0), np.array(0.0)))
        return UncertainLife("weibull", (shape, scale, 0.0), terms=((1.0, estimate),))

    @property
    def estimate(self) -> Estimate:
        """The first of its estimates. Only a sum of rates has more."""
        return self.terms[0][1]

    @property
    def is_exponential(self) -> bool:
        """Whether it is so in every history."""
        return self.family == "exponential"

    def scaled(self, factor: float) -> "UncertainLife":
        """Longer by this factor in every history."""
        terms = []
        for weight, estimate in self.terms:
            posterior = replace(estimate.posterior, age=estimate.posterior.age * factor)
            terms.append((weight, replace(estimate, posterior=posterior)))
        parameters = super().scaled(factor).parameters
        return replace(self, parameters=parameters, terms=tuple(terms), known_rate=self.known_rate / factor)

    def at(self, scores: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Shapes and scales, if all its estimates had these scores."""
        shapes, scales = zip(*(estimate.posterior.at(*scores) for _, estimate in self.terms), strict=True)
        rates = [weight / scale for (weight, _), scale in zip(self.terms, scales, strict=True)]
        return shapes[0], 1 / (self.known_rate + np.sum(rates, axis=0))


def sum_of_rates(lives: Iterable[tuple[float, Distribution]]) -> Distribution:
    """The exponential life whose rate adds up these multiples of the rates of exponential lives."""
    terms: list[tuple[float, Estimate]] = []
    known = total = 0.0
    for factor, life in lives:
        total += factor / life.mean
        if isinstance(life, UncertainLife):
            terms += [(factor * weight, estimate) for weight, estimate in life.terms]
            known += factor * life.known_rate
        else:
            known += factor / life.mean
    if not terms:
        return Distribution("exponential", (1 / total,))
    return UncertainLife("exponential", (1 / total,), terms=tuple(terms), known_rate=known)


class LifeSampler:
    """Draws the uncertain lives among ``lives``. A draw depends only on the seed, the history and the names."""

    def __init__(self, lives: Iterable[Distribution | None]) -> None:
        self.lives = list(dict.fromkeys(life for life in lives if isinstance(life, UncertainLife)))
        self.estimates = list(dict.fromkeys(estimate for life in self.lives for _, estimate in life.terms))
        column = {estimate: n for n, estimate in enumerate(self.estimates)}
        terms = [(weight, column[estimate]) for life in self.lives for weight, estimate in life.terms]
        self._weights = np.array([weight for weight, _ in terms])
        self._columns = np.array([n for _, n in terms], int)
        self._first_terms = np.cumsum([0, *(len(life.terms) for life in self.lives)])[:-1]
        self._known_rates = np.array([life.known_rate for life in self.lives])
        self._keys = np.array([name_key("life", each.parent, each.item) for each in self.estimates], np.uint64)
        posteriors = [estimate.posterior for estimate in self.estimates]
        self._log_ages = np.array([math.log(posterior.age) for posterior in posteriors])
        self._shapes = np.array([posterior.shape_nodes for posterior in posteriors]).ravel()
        self._log_hazards = np.array([posterior.log_hazards for posterior in posteriors]).reshape(-1, len(SCORES))

    def of_estimates(self, seed: int, histories: range) -> tuple[np.ndarray, np.ndarray]:
        """Shapes and scales, by history and estimate."""
        if not self.estimates:
            return np.ones((len(histories), 0)), np.ones((len(histories), 0))
        scores = np.clip(normal_pairs(seed, histories, self._keys), SCORES[0], SCORES[-1])
        row, down = locate(SCORES, scores[0])
        # This is ``Posterior.at`` for all estimates in one lookup, since their tables are stacked.
        row = row + len(SCORES) * np.arange(len(self.estimates))
        shapes = self._shapes[row] + (self._shapes[row + 1] - self._shapes[row]) * down
        log_hazards = bilinear(self._log_hazards, (row, down), locate(SCORES, scores[1]))
        return shapes, scales_from(self._log_ages, log_hazards, shapes)

    def parameters(self, seed: int, histories: range) -> tuple[np.ndarray, np.ndarray]:
        """Shapes and scales, by history and life."""
        shapes, scales = self.of_estimates(seed, histories)
        if not self.lives:
            return shapes, scales
        rates = np.add.reduceat(self._weights / scales[:, self._columns], self._first_terms, axis=1)
        return shapes[:, self._columns[self._first_terms]], 1 / (rates + self._known_rates)

    def distributions(self, seed: int, history: int) -> dict[Distribution | None, Distribution]:
        """What each uncertain life is in one history."""
        shapes, scales = self.parameters(seed, range(history, history + 1))
        drawn: dict[Distribution | None, Distribution] = {}
        for life, shape, scale in zip(self.lives, shapes[0].tolist(), scales[0].tolist(), strict=True):
            parameters = (scale,) if life.is_exponential else (shape, scale, 0.0)
            drawn[life] = Distribution(life.family, parameters)
        return drawn
