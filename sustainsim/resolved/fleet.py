"""A fleet of cards as the End of Maintenance engines see it. Things refer to each other by index."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from sustainsim.core.distributions import Distribution
from sustainsim.resolved.base import ResolvedModel


class Sale(NamedTuple):
    """After ``since``, up to and at ``until``, a failed part is replaced by a purchase, and the stock is left alone."""

    since: float
    until: float
    price: float


@dataclass(frozen=True)
class Line:
    """A part on a card type. Lines stand in BOM row order."""

    card: int
    item: str
    quantity: int
    stores: tuple[int, ...]  # its own, and then its alternates'
    pool: int  # a store, or -1 without harvesting
    harvestability: float  # zero without harvesting
    obsolete_at: float  # up to and at this time, failures are made good for free
    basis: str
    sales: tuple[Sale, ...] = ()  # of substitutes and alternates, cheapest first


@dataclass(frozen=True)
class CardType:
    """A kind of card, with its ``lines`` that can fail and the ``stores`` of its spare cards."""

    item: str
    lines: tuple[int, ...]
    stores: tuple[int, ...]
    refresh_cost: float | None = None  # None: that in the settings


@dataclass(frozen=True)
class Cohort:
    """Cards of one type that entered service together. Cohorts stand oldest first."""

    card: int
    count: int
    site: str
    born: float  # when their parts were new; above zero, a `field` action brings them in
    stretch: float  # calendar hours per operating hour
    lives: tuple[Distribution | None, ...]  # of the card type's lines; None where this cohort has none that can fail
    spells: tuple[tuple[int, float, bool], ...]  # how many are retired at each time, and whether they may be harvested

    @property
    def age(self) -> float:
        """Its operating hours at the start."""
        return max(0.0, -self.born) / self.stretch


@dataclass(frozen=True)
class ResolvedFleet(ResolvedModel):
    """The End of Maintenance problem. ``until`` is "first-eom", "card-lost" or "date"."""

    cards: tuple[CardType, ...]
    lines: tuple[Line, ...]
    cohorts: tuple[Cohort, ...]
    until: str
    refresh_at_eom: bool = False
    qualifications: tuple[tuple[float, float], ...] = ()  # the time and the set-up cost of each scheduled substitute
    parts_without_fleet: int = 0  # how many of the cards each stand for the demand of such a part

    @property
    def lives(self) -> Iterable[Distribution | None]:
        """Every life that an engine may draw from."""
        return (life for cohort in self.cohorts for life in cohort.lives)

    def failing_lines(self) -> Iterator[tuple[Cohort, Line, Distribution]]:
        """Each line that can fail in each cohort, with its life there."""
        for cohort in self.cohorts:
            for number, life in zip(self.cards[cohort.card].lines, cohort.lives, strict=True):
                if life:
                    yield cohort, self.lines[number], life

    def cohorts_of(self, card: int) -> tuple[int, ...]:
        """The cohorts of one card type."""
        return tuple(index for index, cohort in enumerate(self.cohorts) if cohort.card == card)

    @cached_property
    def line_numbers(self) -> dict[tuple[str, str], int]:
        """By the names of the part and its card."""
        return {(line.item, self.cards[line.card].item): n for n, line in enumerate(self.lines)}

    @property
    def card_count(self) -> int:
        """How many cards are ever fielded."""
        return sum(cohort.count for cohort in self.cohorts)

    @property
    def socket_count(self) -> int:
        """How many parts on them can fail."""
        return sum(cohort.count * line.quantity for cohort, line, _ in self.failing_lines())
