"""Items that hold items, and age only while their unit runs."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import draws, uniforms
from sustainsim.engines.process.assembly import Card
from sustainsim.plans.network import NetworkPlan, Socket

SETTLED = math.inf  # the age of a fleet in its steady state


class Line:
    """A BOM line in one history, with its own stream of lives."""

    def __init__(self, socket: Socket, stream: Callable[[], np.random.Generator]) -> None:
        self.kind, self.life, self.share = socket.item, socket.life, socket.share / socket.quantity
        self.designed_out = False
        self._stream = stream

    @cached_property
    def rng(self) -> np.random.Generator:
        return self._stream()

    @cached_property
    def lives(self) -> Iterator[float]:
        assert self.life
        return draws(self.life, self.rng)

    @cached_property
    def interrupted_lives(self) -> Iterator[float]:
        """The lives under way at a random moment, which favours the long ones. Only a starting point."""
        assert self.life
        while True:
            lives = self.life.sample(self.rng, 1024)
            yield from self.rng.choice(lives, 128, p=lives / lives.sum()).tolist()

    def aged(self, age: float) -> tuple[float, float]:
        """The full and the remaining life of the part in place after ``age`` hours of free renewal."""
        assert self.life
        if age == SETTLED:
            life = next(self.interrupted_lives)
            return life, life * self.rng.random()
        if self.life.is_exponential:
            left = next(self.lives)
            return min(age, next(self.lives)) + left, left
        reached = life = next(self.lives)
        while reached <= age:
            life = next(self.lives)
            reached += life
        return life, reached - age


class Item:
    """``left`` is what remains of its own ``life``, and ``soonest`` the least that remains of any life in it."""

    __slots__ = ("fault", "fraction", "kind", "left", "life", "parts", "soonest")

    def __init__(self, kind: int, parts: list["Item"], fraction: float = 1.0) -> None:
        self.kind, self.parts = kind, parts
        self.fraction = fraction  # of a new life that it gets when next installed
        self.life = self.left = self.soonest = math.inf
        self.fault: int | None = None  # the socket of the faulty part

    def install(self, line: Line, age: float = 0.0) -> "Item":
        if line.life is None or line.designed_out:
            self.life = self.left = math.inf
        elif age:
            self.life, self.left = line.aged(age)
        else:
            self.life = next(line.lives)
            self.left = self.life * self.fraction
        self.look_ahead()
        return self

    def look_ahead(self) -> None:
        self.soonest = self.left
        for part in self.parts:
            if part.soonest < self.soonest:
                self.soonest = part.soonest

    def run_for(self, hours: float) -> None:
        self.left -= hours
        self.soonest -= hours
        for part in self.parts:
            if part.soonest < math.inf:
                part.run_for(hours)


@dataclass(eq=False, slots=True)
class Unit(Card):
    """Its LRUs are aged only when they are looked at, so that a failure costs the same in a large unit."""

    _kind: int = field(default=0, repr=False)
    _lrus: list[Item] = field(default_factory=list, repr=False)
    _fitted: list[float] = field(default_factory=list, repr=False)  # the unit's hours when each was last aged
    _hours: float = field(default=0.0, repr=False)  # operating hours, up to _since
    _since: float = field(default=0.0, repr=False)
    _empty: int | None = field(default=None, repr=False)  # the position that keeps it down


class Workshop:
    """Builds items, and finds out what has failed in them."""

    def __init__(self, plan: NetworkPlan, stream: Callable[..., np.random.Generator]) -> None:
        def line(parent: str, socket: Socket) -> Line:
            return Line(socket, lambda: stream("lives", parent, plan.items[socket.item].name))

        # An item type's lines, each repeated for every socket of it.
        self.lines = [
            [made for socket in item.sockets for made in [line(item.name, socket)] * socket.quantity]
            for item in plan.items
        ]
        self.unit_lines = {kind: line("", Socket(kind, 1, plan.items[kind].unit_life, 0.0)) for kind in plan.modes}
        self._has_shares = [any(socket.share for socket in item.sockets) for item in plan.items]
        self._luck = uniforms(stream("shares"))

    def build(self, kind: int, age: float = 0.0, fraction: float = 1.0) -> Item:
        return Item(kind, [self.build(line.kind, age).install(line, age) for line in self.lines[kind]], fraction)

    def blamed(self, kind: int) -> int | None:
        """The socket to which one of the item's own failures is traced."""
        if self._has_shares[kind]:
            luck = next(self._luck)
            for socket, line in enumerate(self.lines[kind]):
                luck -= line.share
                if luck < 0:
                    return socket
        return None

    def find_fault(self, item: Item, line: Line, own: bool = False) -> bool:
        """Marks the path to the faulty part. False if that was designed out, so that nothing has failed."""
        own = own or item.left <= item.soonest
        socket = self.blamed(item.kind) if own else [part.soonest for part in item.parts].index(item.soonest)
        real = not line.designed_out
        if socket is not None:
            real = self.find_fault(item.parts[socket], self.lines[item.kind][socket], own)
        item.fault, item.fraction = socket if real else None, 1.0 if real else item.fraction
        if not real and item.left <= item.soonest:
            item.install(line)
        elif not real:
            item.look_ahead()
        return real


def time_stream(time: Distribution, rng: Callable[[], np.random.Generator]) -> Iterator[float]:
    """Opens its generator only if the time varies, and only when the first is drawn."""
    while time.is_constant:
        yield time.parameters[0]
    yield from draws(time, rng())
