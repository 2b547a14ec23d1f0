"""How often each position of a unit has its LRU removed in the long run, under age replacement (overhauls)."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.resolved.network.entities import ItemType, Removals, ResolvedNetwork, Socket

_COPIES, _SETTLING, _COUNTED = 4000, 10, 25  # of an LRU, and the removals of each that are left out and counted
_ROUNDING = 1e-9  # a share of an LRU's failure rate that is smaller than this is rounding error
_MOST_LIVES = 200  # in one LRU; beyond that its failures are all but a Poisson stream

MeanOf = Callable[[Distribution], Any]
Lives = list[tuple[Distribution, tuple[int, ...]]]  # each with the places in the list of the items that hold it


def removals_of(items: Sequence[ItemType], unit: int) -> tuple[Removals, ...]:
    """For each socket of this type of unit."""
    found = []
    for socket in items[unit].sockets:
        lru = items[socket.item]
        failures, overhauls = plain_rate(items, unit, socket), 0.0
        if lru.no_fault_found or min(lru.overhaul_every, items[unit].overhaul_every) < math.inf:
            failures, overhauls = _long_run(items, socket, failures, items[unit].overhaul_every)
        found.append(Removals(failures, failures * lru.no_fault_found / (1 - lru.no_fault_found), overhauls))
    return tuple(found)


def plain_rate(items: Sequence[ItemType], unit: int, socket: Socket, mean_of: MeanOf = attrgetter("mean")) -> Any:
    """Failures per running hour of one position, if lives have these means and nothing is overhauled."""

    def rate(line: Socket) -> Any:
        own_rate = 1 / mean_of(line.life) if line.life else 0.0
        return own_rate + sum(part.quantity * rate(part) for part in items[line.item].sockets)

    life = items[unit].unit_life
    return rate(socket) + (socket.share / socket.quantity / mean_of(life) if life else 0.0)


def false_alarm_rates(resolved: ResolvedNetwork, unit: int, mean_of: MeanOf) -> list[Any]:
    """Removals of sound LRUs per running hour of one position, by socket. They follow the lives that a history drew.

    With arrays of means, the rates are arrays too.
    """
    items = resolved.items
    rates = []
    for socket, removals in zip(items[unit].sockets, resolved.removals[unit], strict=True):
        rate = removals.sound
        if rate:
            rate = rate * plain_rate(items, unit, socket, mean_of) / plain_rate(items, unit, socket)
        rates.append(rate)
    return rates


def _long_run(items: Sequence[ItemType], socket: Socket, plain: float, unit_every: float) -> tuple[float, float]:
    """Failures and overhauls per hour. A repair restarts the time T to the next overhaul, and so does the unit's own.

    At a constant failure rate λ, the renewal-reward theorem gives λ exp(−λT) / (1 − exp(−λT)) overhauls.
    """
    every = items[socket.item].overhaul_every
    if not plain and unit_every == math.inf:
        return 0.0, 1 / every
    if not plain:
        return 0.0, unit_every // every / unit_every
    lives = _lives_in(items, socket)
    if len(lives) > _MOST_LIVES or all(life.is_exponential for life, _ in lives):
        if math.inf in (every, unit_every):
            return plain, plain * math.exp(-plain * every) / -math.expm1(-plain * every)
        return plain, _sampled([(Distribution("exponential", (1 / plain,)), ())], every, unit_every)[1]
    if len(lives) == 1 and every == unit_every == math.inf:
        return plain, 0.0
    if (traced := plain - sum(1 / life.mean for life, _ in lives)) > _ROUNDING * plain:
        lives.append((Distribution("exponential", (1 / traced,)), (0,) if socket.life else ()))
    return _sampled(lives, every, unit_every)


def _lives_in(items: Sequence[ItemType], socket: Socket) -> Lives:
    lives: Lives = []

    def add(line: Socket, holders: tuple[int, ...]) -> None:
        if line.life:
            lives.append((line.life, holders))
            holders = (*holders, len(lives) - 1)
        for part in items[line.item].sockets:
            for _ in range(part.quantity):
                if len(lives) <= _MOST_LIVES:
                    add(part, holders)

    add(socket, ())
    return lives


def _sampled(lives: Lives, every: float, unit_every: float) -> tuple[float, float]:
    """Parts that wear out side by side have no closed form. The seed is fixed, so a model always gets one answer."""
    rng = np.random.default_rng(0)
    renews = np.eye(len(lives), dtype=bool)
    for index, (_, holders) in enumerate(lives):
        renews[index, list(holders)] = True
    left = np.zeros((_COPIES, len(lives)))  # each part's remaining life
    due = np.ones(left.shape, bool)  # for a new life
    hours, failures, overhauls = 0.0, 0, 0
    unit_left = unit_every * np.linspace(1, 0, _COPIES, endpoint=False)
    for removal in range(_SETTLING + _COUNTED):
        for index, (life, _) in enumerate(lives):
            left[due[:, index], index] = life.sample(rng, int(due[:, index].sum()))
        soonest = left.min(axis=1)
        ran = np.minimum(soonest, np.minimum(every, unit_left))
        failed = soonest <= ran
        overhauled = ~failed & (every <= unit_left)
        unit_left = np.where(ran < unit_left, unit_left - ran, unit_every)
        due = renews[left.argmin(axis=1)] | ~failed[:, None]
        left -= ran[:, None]
        if removal >= _SETTLING:
            hours += float(ran.sum())
            failures += int(failed.sum())
            overhauls += int(overhauled.sum())
    return failures / hours, overhauls / hours
