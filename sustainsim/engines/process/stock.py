"""Spares on a shelf."""

import math
import operator
from collections import deque
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sustainsim.engines.records.ledger import holding_tally
from sustainsim.plans.plan import Store

if TYPE_CHECKING:
    from sustainsim.engines.process.history import History

NEW = 1.0  # a spare that has never been used is just its life fraction


class Stock:
    """One item at one site. ``kind`` is "part", "card", or "harvested" for a pool of harvested parts.

    ``good`` spares work; ``bad`` ones have degraded unseen. Change them only through the methods,
    which keep holding costs and End of Repair dates right.
    """

    def __init__(self, history: "History", store: Store) -> None:
        self.site, self.item, self.kind = store.site, store.item, store.kind
        self._history, self._opens = history, store.opens
        self._good, self._bad = store.quantity, 0
        self._used: deque[Any] = deque()  # good spares with a past, oldest first, behind the new ones
        self._emptied = math.nan if store.quantity else -1.0
        self._tally, self._rate = holding_tally(store)
        self._held_since = store.opens
        self._on_arrival: Callable[[], None] | None = None
        self._on_loss: Callable[[int], None] | None = None

    @property
    def good(self) -> int:
        return self._good

    @property
    def bad(self) -> int:
        return self._bad

    @property
    def in_use(self) -> bool:
        """False while an End of Maintenance study leaves the part out because it can still be bought."""
        return self._history.now >= self._opens

    def add(self, quantity: int) -> None:
        """Shelves new spares."""
        self._change(good=_count(quantity))
        if self._on_arrival:
            self._on_arrival()

    def remove(self, quantity: int) -> int:
        """Takes away up to this many good spares, and says how many."""
        return self._lose(min(_count(quantity), self._good), bad=0)

    def spoil(self, quantity: int) -> int:
        """Turns up to this many good spares bad, unseen, and says how many."""
        spoiled = min(_count(quantity), self._good)
        return self._lose(spoiled, bad=spoiled)

    def remove_bad(self, quantity: int) -> int:
        """Takes away up to this many bad spares, at no cost, and says how many."""
        removed = min(_count(quantity), self._bad)
        self._change(bad=-removed)
        if self._on_loss and removed:
            self._on_loss(removed)
        return removed

    def discard_bad(self, quantity: int) -> int:
        """As ``remove_bad``, but they are found: recorded, and charged administration and disposal."""
        found = self.remove_bad(quantity)
        self._history.record("found_bad", item=self.item, site=self.site, quantity=found)
        self._history.charge_actions("administration", found)
        self._history.charge_actions("disposal", found)
        return found

    def draw(self, quantity: int) -> int:
        """Picks spares blindly until it has this many good ones, discarding the bad. Says how many it got."""
        wanted, got = _count(quantity), 0
        while self._bad and got < wanted and self._find_good():
            got += self.remove(1)
        return got + self.remove(wanted - got)

    def _find_good(self) -> bool:
        while self._bad and self._rng.random() * (self._good + self._bad) >= self._good:
            self.discard_bad(1)
        return self._good > 0

    def _issue(self) -> Any:
        """A good spare for a repair, or None."""
        if not (self._find_good() if self._bad else self._good):
            return None
        spare = self._used.popleft() if len(self._used) == self._good else NEW
        self._change(good=-1)
        return spare

    def _shelve(self, spare: Any) -> None:
        self._used.append(spare)
        self._change(good=1)

    def _lose(self, count: int, bad: int) -> int:
        new = min(count, self._good - len(self._used))
        for _ in range(count - new):
            self._used.popleft()
        self._change(good=-count, bad=bad)
        if self._on_loss and count:
            self._on_loss(count - bad)
        return count

    def _change(self, good: int = 0, bad: int = 0) -> None:
        history = self._history
        if history._holds_cost:
            self._accrue_holding()
        self._good += good
        self._bad += bad
        if good:
            self._emptied = math.nan if self._good else history.now

    def _accrue_holding(self) -> None:
        history = self._history
        if history.now > self._held_since:
            hours = history._discounted_hours_since(self._held_since)
            history._tallies[self._tally] += (self._good + self._bad) * self._rate * hours
            self._held_since = history.now

    @cached_property
    def _rng(self) -> np.random.Generator:
        return self._history._stream("stock", self.site, self.item)

    def __repr__(self) -> str:
        return f"<Stock of {self.item!r} at {self.site!r}: {self._good} good, {self._bad} bad>"


def _count(quantity: int) -> int:
    if (count := operator.index(quantity)) < 0:
        raise ValueError(f"A quantity must be zero or more, not {quantity}.")
    return count
