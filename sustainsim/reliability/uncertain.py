"""Lives whose parameters each history draws once, the same on every engine and in every study."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.reliability.batches import SINGLE, Batch
from sustainsim.reliability.pace import STEADY, Pace
from sustainsim.reliability.posterior import SCORES, Posterior

_WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()  # the normal probability of each score


class WearOut(Enum):
    """Whether a life wears out is ``SETTLED`` by the user or the evidence. If not, ``ALLOWED`` or ``LEFT_OUT``."""

    SETTLED, ALLOWED, LEFT_OUT = range(3)


@dataclass(frozen=True, eq=False)
class Estimate:
    """What one piece of evidence says of a life. All the lines that use it share its draw."""

    item: str
    parent: str  # blank, unless the evidence is of one BOM line
    basis: str
    posterior: Posterior
    failures: int | None  # those seen
    wear_out: WearOut
    age: float  # the mean operating age of its sockets at the start
    duty: float
    pace: Pace = STEADY


@dataclass(frozen=True)
class UncertainLife(Distribution):
    """A life that varies from history to history. As a plain distribution it is a typical one, for sizing a run.

    It is one estimate's Weibull, or a constant rate that adds ``known_rate`` to multiples of estimated rates.
    Each failure takes a ``batch`` of parts.
    """

    terms: tuple[tuple[float, Estimate], ...] = ()
    known_rate: float = 0.0
    batch: Batch = SINGLE

    @staticmethod
    def of(estimate: Estimate, batch: Batch = SINGLE) -> "UncertainLife":
        """The life that one estimate gives."""
        posterior = estimate.posterior
        if posterior.is_constant_rate:
            mean_rate = float(_WEIGHTS @ np.exp(posterior.log_hazards[0])) / posterior.age
            return UncertainLife("exponential", (1 / mean_rate,), terms=((1.0, estimate),), batch=batch)
        shape, scale = map(float, posterior.at(np.array(0.0), np.array(0.0)))
        return UncertainLife("weibull", (shape, scale, 0.0), terms=((1.0, estimate),), batch=batch)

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

    def one_at_a_time(self) -> "UncertainLife":
        """For what knows no batches: a life whose failures take one part each, and as many parts in all."""
        if self.batch == SINGLE:
            return self
        posterior = self.estimate.posterior
        posterior = replace(posterior, log_hazards=posterior.log_hazards + math.log(self.batch.mean))
        return UncertainLife.of(replace(self.estimate, posterior=posterior))

    @cached_property
    def is_paced(self) -> bool:
        """Whether its hazard drifts, has a trend or follows an installed base."""
        return any(estimate.pace != STEADY for _, estimate in self.terms)

    @cached_property
    def pace(self) -> Pace:
        """For formulas, which take one pace for a sum of rates: that of the estimate that adds most to it."""
        if len(self.terms) == 1:
            return self.estimate.pace
        return max(self.terms, key=lambda term: term[0] / UncertainLife.of(term[1]).mean)[1].pace

    def at(self, scores: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """Shapes and scales, if all its estimates had these scores."""
        shapes, scales = zip(*(estimate.posterior.at(*scores) for _, estimate in self.terms), strict=True)
        rates = [weight / scale for (weight, _), scale in zip(self.terms, scales, strict=True)]
        return shapes[0], 1 / (self.known_rate + np.sum(rates, axis=0))


def batch_of(life: Distribution | None) -> Batch:
    """How many parts a failure of any life takes."""
    return life.batch if isinstance(life, UncertainLife) else SINGLE


def pace_of(life: Distribution | None) -> Pace:
    """As ``UncertainLife.pace``, for any life."""
    return life.pace if isinstance(life, UncertainLife) else STEADY


def sum_of_rates(lives: Iterable[tuple[float, Distribution]]) -> Distribution:
    """The exponential life whose rate adds up these multiples of the rates of exponential lives."""
    terms: list[tuple[float, Estimate]] = []
    known = total = 0.0
    for factor, life in lives:
        factor *= batch_of(life).mean
        total += factor / life.mean
        if isinstance(life, UncertainLife):
            terms += [(factor * weight, estimate) for weight, estimate in life.terms]
            known += factor * life.known_rate
        else:
            known += factor / life.mean
    if not terms:
        return Distribution("exponential", (1 / total,))
    return UncertainLife("exponential", (1 / total,), terms=tuple(terms), known_rate=known)
