"""Each history's draw of the uncertain lives and their paces, the same on every engine and in every study."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import name_key, normal_pairs
from sustainsim.reliability.numerics import TINY, bilinear, locate
from sustainsim.reliability.pace import Paces, clocks_of
from sustainsim.reliability.posterior import SCORES, scales_from
from sustainsim.reliability.uncertain import UncertainLife, batch_of


class Drawn(NamedTuple):
    """By history: the shape and scale of each life, and the table that ``pace.paced_life`` takes."""

    shapes: np.ndarray
    scales: np.ndarray
    clocks: np.ndarray


class LifeSampler:
    """Draws the uncertain lives among ``lives``, up to a horizon in hours.

    A draw depends only on the seed, the history and the names.
    """

    def __init__(self, lives: Iterable[Distribution | None], horizon: float) -> None:
        self.horizon = horizon
        self.lives = list(dict.fromkeys(life for life in lives if isinstance(life, UncertainLife)))
        self.estimates = list(dict.fromkeys(estimate for life in self.lives for _, estimate in life.terms))
        self._clock = {life: n + 1 for n, life in enumerate(self.lives) if life.is_paced}
        column = {estimate: n for n, estimate in enumerate(self.estimates)}
        terms = [(weight, column[estimate]) for life in self.lives for weight, estimate in life.terms]
        self._weights = np.array([weight for weight, _ in terms])
        self._columns = np.array([n for _, n in terms], int)
        self._first_terms = np.cumsum([0, *(len(life.terms) for life in self.lives)])[:-1]
        self._known_rates = np.array([life.known_rate for life in self.lives])
        self._has_sums = len(terms) > len(self.lives) or len(terms) > len(self.estimates) or self._known_rates.any()
        self._keys = np.array([name_key("life", each.parent, each.item) for each in self.estimates], np.uint64)
        posteriors = [estimate.posterior for estimate in self.estimates]
        self._log_ages = np.array([math.log(posterior.age) for posterior in posteriors])
        # The tables are stacked. All the rows of a constant rate's are alike, so two of them will do.
        self._has_shape = np.array([not posterior.is_constant_rate for posterior in posteriors], bool)
        sizes = np.where(self._has_shape, len(SCORES), 2)
        self._first_rows = sizes.cumsum() - sizes
        kept = list(zip(posteriors, sizes.tolist(), strict=True))
        self._shapes = np.concatenate([[], *(posterior.shape_nodes[:size] for posterior, size in kept)])
        self._log_hazards = np.vstack([np.empty((0, len(SCORES))), *(own.log_hazards[:size] for own, size in kept)])

    @cached_property
    def paces(self) -> Paces:
        """Those of the estimates."""
        return Paces([estimate.pace for estimate in self.estimates], self.horizon)

    @property
    def cells(self) -> int:
        """How many numbers one history's draw has."""
        return len(self.lives) * (2 + len(self.paces.knots) * bool(self._clock))

    def clock(self, life: Distribution | None) -> int:
        """The life's row of the clocks, or 0 if it has no pace."""
        return self._clock.get(life, 0) if isinstance(life, UncertainLife) else 0

    def kernel_fields(self, life: Distribution | None) -> dict[str, float]:
        """Those of ``kernels.pacing.Paced``."""
        batch = batch_of(life)
        return {"clock": self.clock(life), "pack": batch.pack, "extra": batch.extra, "extra_shape": batch.extra_shape}

    def draw(self, seed: int, histories: range) -> Drawn:
        """The lives at a pace of 1, and their paces."""
        shapes, scales = self._of_estimates(seed, histories)
        rates = self._weights / scales[:, self._columns]
        totals = self._summed(rates) + self._known_rates
        paces = np.ones((len(histories), 0, len(self.paces.knots) - 1))
        if self._clock:
            paces = self.paces.draw(seed, histories, ~self._keys)
        if self._clock and self._has_sums:
            paced_rates = self._summed(rates[:, :, None] * paces[:, self._columns])
            paces = (paced_rates + self._known_rates[:, None]) / totals[:, :, None]
        shapes = np.ascontiguousarray(shapes[:, self._columns[self._first_terms]])
        return Drawn(shapes, np.ascontiguousarray(1 / totals), clocks_of(self.paces.knots, paces))

    def mean_clocks(self) -> np.ndarray:
        """The clocks of one history in which every pace is at its mean."""
        column = {estimate.pace: n for n, estimate in enumerate(self.estimates)}
        return clocks_of(self.paces.knots, self.paces.means[None, [column[life.pace] for life in self.lives]])

    def parameters(self, seed: int, histories: range) -> tuple[np.ndarray, np.ndarray]:
        """For what can't follow a pace: shapes and scales by history and life, at its mean pace up to the horizon."""
        shapes, scales, clocks = self.draw(seed, histories)
        if not self._clock:
            return shapes, scales
        return shapes, _at_mean_pace(shapes, scales, clocks[:, 1:, :-1], self.paces.knots, self.horizon)

    def of_estimates(self, seed: int, histories: range, hours: float) -> tuple[np.ndarray, np.ndarray]:
        """The same by history and estimate, at the mean pace of the first ``hours``."""
        shapes, scales = self._of_estimates(seed, histories)
        if not self._clock:
            return shapes, scales
        paces = Paces([estimate.pace for estimate in self.estimates], hours)
        return shapes, _at_mean_pace(shapes, scales, paces.draw(seed, histories, ~self._keys), paces.knots, hours)

    def distributions(self, shapes: np.ndarray, scales: np.ndarray) -> dict[Distribution | None, Distribution]:
        """What each uncertain life is, with one history's shapes and scales."""
        drawn: dict[Distribution | None, Distribution] = {}
        for life, shape, scale in zip(self.lives, shapes.tolist(), scales.tolist(), strict=True):
            parameters = (scale,) if life.is_exponential else (shape, scale, 0.0)
            drawn[life] = Distribution(life.family, parameters)
        return drawn

    def _summed(self, by_term: np.ndarray) -> np.ndarray:
        return np.add.reduceat(by_term, self._first_terms, axis=1) if self._has_sums else by_term

    def _of_estimates(self, seed: int, histories: range) -> tuple[np.ndarray, np.ndarray]:
        """This is ``Posterior.at`` for all estimates in one lookup."""
        if not self.estimates:
            return np.ones((len(histories), 0)), np.ones((len(histories), 0))
        scores = np.clip(normal_pairs(seed, histories, self._keys), SCORES[0], SCORES[-1])
        row, down = locate(SCORES, scores[0] * self._has_shape)
        row = row * self._has_shape + self._first_rows
        shapes = self._shapes[row] + (self._shapes[row + 1] - self._shapes[row]) * down
        log_hazards = bilinear(self._log_hazards, (row, down), locate(SCORES, scores[1]))
        return shapes, scales_from(self._log_ages, log_hazards, shapes)


def _at_mean_pace(
    shapes: np.ndarray, scales: np.ndarray, paces: np.ndarray, knots: np.ndarray, until: float
) -> np.ndarray:
    hours = np.diff(np.minimum(knots, max(until, 1.0)))
    return scales * np.maximum(paces @ (hours / hours.sum()), TINY) ** (-1 / shapes)
