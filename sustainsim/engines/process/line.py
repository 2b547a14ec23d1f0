"""A BOM line in one history, with its own stream of lives."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import draws, uniforms

SETTLED = math.inf  # the age of a fleet in its steady state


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
        self._stream = stream

    def draw(self) -> float:
        """The life of a new item here. It is infinite where nothing fails of itself."""
        return math.inf if self.life is None or self.designed_out else next(self._lives)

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
