"""A BOM line in one history, with its own stream of lives."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import simpy

from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import draws, uniforms
from sustainsim.reliability.batches import SINGLE
from sustainsim.reliability.pace import paced_life

SETTLED = math.inf  # the age of a fleet in its steady state


class Pacer:
    """Applies one history's drift and trend to the lives of a line. Lives are in operating hours."""

    def __init__(self, clocks: np.ndarray, life: Distribution, stretch: float, env: simpy.Environment) -> None:
        """``clocks`` has the row of the knots and that of the line's pace."""
        self._clocks, self._stretch, self._env = clocks, stretch, env
        self._shape = 1.0 if life.is_exponential else life.parameters[0]

    def from_now(self, life: float) -> float:
        """How long a new part with this life really lasts."""
        return self._lasts(self._env.now, life)

    def in_place(self, lives: np.ndarray, due: np.ndarray) -> None:
        """Changes these lives, and the times at which they end, from those at a pace of 1."""
        fitted = due - lives * self._stretch
        longest = (self._clocks[0, -1] - fitted) * self._clocks[1, -1] ** (1 / self._shape)
        for place in map(tuple, np.argwhere(lives * self._stretch <= longest).tolist()):
            lives[place] = self._lasts(fitted.item(place), lives.item(place))
            due[place] = fitted[place] + lives[place] * self._stretch

    def _lasts(self, fitted: float, life: float) -> float:
        return (
            float(paced_life(self._clocks, 1, self._shape, fitted, max(fitted, 0.0), life * self._stretch))
            / self._stretch
        )


class Line:
    """What the positions of one BOM line have in common.

    ``number`` is its resolved index. ``share`` is the chance that one of its positions is the cause when the
    holder's own life ends. Among failures at one moment, the lowest ``rank`` comes first. With ``originals``, the items
    in place at the start have survived since they were fielded; otherwise they were renewed freely.
    """

    def __init__(
        self,
        item: str,
        number: int,
        life: Distribution | None,
        stream: Callable[[], np.random.Generator],
        share: float = 0.0,
        rank: int = 0,
        originals: bool = False,
    ) -> None:
        self.item, self.number, self.life, self.share, self.rank = item, number, life, share, rank
        self.originals, self.designed_out = originals, False
        self.batch = SINGLE
        self.pacer: Pacer | None = None
        self._stream = stream

    def draw(self, fraction: float = 1.0) -> float:
        """The life of a new item here, of which it is to have this fraction. It is infinite where nothing fails."""
        if self.life is None or self.designed_out:
            return math.inf
        if self.pacer and fraction:
            return self.pacer.from_now(next(self._lives) * fraction) / fraction
        return next(self._lives)

    def batch_size(self) -> int:
        """How many parts one failure takes."""
        return self.batch.sample(self._rng)

    def aged(self, age: float) -> tuple[float, float]:
        """The full and the remaining life of the item in place after ``age`` hours of service."""
        if self.life is None or self.designed_out or not age:
            life = self.draw()
            return life, life
        if age == SETTLED:
            life = next(self._interrupted_lives)
            return life, life * self._rng.random()
        if self.originals:
            life = self.life.sample_beyond(age, self._rng, 1).item()
            return life, life - age
        if self.life.is_exponential:
            left = self.draw()
            return min(age, self.draw()) + left, left
        reached = life = self.draw()
        while reached <= age:
            life = self.draw()
            reached += life
        return life, reached - age

    def uniform(self) -> float:
        """A uniform number from this line's stream."""
        return next(self._uniforms)

    @cached_property
    def _rng(self) -> np.random.Generator:
        return self._stream()

    @cached_property
    def _uniforms(self) -> Iterator[float]:
        return uniforms(self._rng)

    @cached_property
    def _lives(self) -> Iterator[float]:
        assert self.life
        return draws(self.life, self._rng)

    @cached_property
    def _interrupted_lives(self) -> Iterator[float]:
        """The lives under way at a random moment, which favours the long ones. Only a starting point."""
        assert self.life
        while True:
            lives = self.life.sample(self._rng, 1024)
            yield from self._rng.choice(lives, 128, p=lives / lives.sum()).tolist()
