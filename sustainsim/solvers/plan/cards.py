"""What is decided for a card as a whole, and how its spares are shared among its parts."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincc

from sustainsim.resolved.obsolescence import is_designed_out
from sustainsim.solvers.plan.problem import Card, Problem


class Choice(NamedTuple):
    """When a card is redesigned, and how many spare cards are bought."""

    redesigns: tuple[float, ...] = ()
    bought: int = 0


class Bill(NamedTuple):
    """Discounted, but for ``spend``, which is by calendar year."""

    outlay: float
    running: float
    spend: np.ndarray


def bill_of(problem: Problem, card: Card, choice: Choice) -> Bill:
    """What a choice costs."""
    payments, held = [(time, card.redesign_cost) for time in choice.redesigns], 0.0
    if card.offer and choice.bought:
        payments.append((card.offer.time, card.offer.price * choice.bought + card.offer.setup))
        held = card.holding * choice.bought * float(problem.years_held(card.offer.time))
    spend = np.zeros(len(problem.calendar_years))
    for time, amount in payments:
        spend[problem.year_of(time)] += amount
    return Bill(sum(amount * float(problem.worth(time)) for time, amount in payments), held, spend)


def completed(card: Card, times: Sequence[float], horizon: float) -> tuple[float, ...]:
    """These redesigns, less those that cure nothing, and with one whenever a replacement goes off sale."""
    kept: list[float] = []
    wanted, due = sorted(set(times)), math.inf
    while wanted or due < horizon:
        last = kept[-1] if kept else -math.inf
        time = wanted.pop(0) if wanted and wanted[0] <= due else due
        cured = [(obsolete, life) for obsolete, life in card.obsolescence if is_designed_out(obsolete, time)]
        if due < horizon or any(not is_designed_out(obsolete, last) for obsolete, _ in cured):
            kept.append(time)
            due = time + min(life for _, life in cured)
    return tuple(kept)


def neighbours(card: Card, current: tuple[float, ...], horizon: float) -> list[tuple[float, ...]]:
    """The current redesigns first. Then with one moved, dropped or added."""
    times, found = card.redesign_times, [current]
    others = [current[:place] + current[place + 1 :] for place in range(len(current))]
    if len(card.obsolescence) == 1:
        found += [(), *((time,) for time in times)]
    else:
        bases = [(), current, *others[:3]]
        found += [*bases, *((*base, time) for base in dict.fromkeys(bases) for time in times)]
    return list(dict.fromkeys(completed(card, own, horizon) for own in found))


@lru_cache(maxsize=100_000)
def cushion_of(shares: tuple[float, ...], spares: tuple[int, ...]) -> float:
    """How many failures spare cards make good, on average, once a part has run out.

    Each falls on a card by its share, until one finds no spare. Were they a Poisson process of rate 1, the mean time
    until then would be their mean number (Wald's identity).

    >>> round(cushion_of((0.5, 0.5), (1, 1)), 3)
    1.5
    """
    if len(shares) == 1 or not any(spares):
        return float(spares[0])
    rates, counts = np.array(shares)[:, None], np.array(spares)[:, None] + 1
    times = np.linspace(0, ((counts + 6 * np.sqrt(counts) + 6) / rates).min(), 201)
    lasting = gammaincc(counts, rates * times).prod(axis=0)
    return max(0.0, float((lasting.sum() - 0.5) * times[1]) - 1)


def crowding_risk(overflows: list[np.ndarray]) -> np.ndarray:
    """By case: the risk that a card's spares suffice for each part alone, but not for all of them together."""
    size = overflows[0].shape[1]
    taken = overflows[0]
    for overflow in overflows[1:]:
        total = taken * overflow[:, :1]
        for count in range(1, size):
            total[:, count:] += taken[:, :-count] * overflow[:, count : count + 1]
        taken = total
    return -np.log(np.clip(taken.sum(axis=1), 1e-300, 1))
