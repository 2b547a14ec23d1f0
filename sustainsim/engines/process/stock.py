"""Spares on a shelf: how many are good, how many have gone bad, and what they cost to hold."""

import math
import operator
from collections import deque
from collections.abc import Callable
from functools import cached_property

import numpy as np

from sustainsim.engines.process.clock import Clock
from sustainsim.engines.process.item import Item
from sustainsim.engines.process.recorder import Recorder
from sustainsim.engines.records.ledger import holding_tally
from sustainsim.resolved import costs
from sustainsim.resolved.base import Store


class Stock:
    """The spares of one item at one site, by number. ``Inventory`` adds the queue of those who wait for them.

    Change the numbers only through the methods, which keep holding costs and End of Repair dates right.

    Attributes:
        item: The item's name.
        site: The site's name.
        kind: "part", "card", or "harvested" for a pool of harvested parts.
    """

    def __init__(
        self, store: Store, clock: Clock, recorder: Recorder, stream: Callable[..., np.random.Generator]
    ) -> None:
        self.site, self.item, self.kind = store.site, store.item, store.kind
        self._clock, self._recorder, self._stream, self._opens = clock, recorder, stream, store.opens
        self._good, self._bad = store.quantity, 0
        # Good spares with a past, oldest first, behind the new ones. A harvested part is just its fraction of a life.
        self._used: deque[Item | float] = deque()
        self._emptied = math.nan if store.quantity else -1.0
        self._tally, self._rate = holding_tally(store)
        self._held_since = store.opens

    @property
    def good(self) -> int:
        """How many spares work."""
        return self._good

    @property
    def bad(self) -> int:
        """How many have degraded unseen."""
        return self._bad

    @property
    def in_use(self) -> bool:
        """False while an End of Maintenance study leaves the part out because it can still be bought."""
        return self._clock.now >= self._opens

    def add(self, quantity: int) -> None:
        """Shelves new spares."""
        self._change(good=_count(quantity))
        self._restocked()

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
        if removed:
            self._lost(removed)
        return removed

    def discard_bad(self, quantity: int) -> int:
        """As ``remove_bad``, but they are found: recorded, and charged the costs of that."""
        found = self.remove_bad(quantity)
        self._recorder.record("found_bad", item=self.item, site=self.site, quantity=found)
        self._recorder.charge_event(costs.FOUND_BAD, found)
        return found

    def draw(self, quantity: int) -> int:
        """Picks spares blindly until it has this many good ones, discarding the bad. Says how many it got."""
        wanted, got = _count(quantity), 0
        while self._bad and got < wanted and self._find_good():
            got += self.remove(1)
        return got + self.remove(wanted - got)

    @property
    def emptied(self) -> float:
        """Since when it has had no good spare: NaN if it has one, and -1 if it never had. :meta private:"""
        return self._emptied

    def accrue_holding(self) -> None:
        """Charges for what has been held until now. :meta private:"""
        if self._clock.now > self._held_since:
            self._recorder.charge_holding(self._tally, (self._good + self._bad) * self._rate, self._held_since)
            self._held_since = self._clock.now

    def _restocked(self) -> None:
        """Spares have come. A subclass acts on that."""

    def _lost(self, count: int) -> None:
        """Good spares have gone or spoiled, and ``count`` have left the shelf. A subclass acts on that."""

    def _find_good(self) -> bool:
        while self._bad and self._rng.random() * (self._good + self._bad) >= self._good:
            self.discard_bad(1)
        return self._good > 0

    def _lose(self, count: int, bad: int) -> int:
        new = min(count, self._good - len(self._used))
        for _ in range(count - new):
            self._used.popleft()
        self._change(good=-count, bad=bad)
        if count:
            self._lost(count - bad)
        return count

    def _change(self, good: int = 0, bad: int = 0) -> None:
        if self._recorder.holding_costs_money:
            self.accrue_holding()
        self._good += good
        self._bad += bad
        if good:
            self._emptied = math.nan if self._good else self._clock.now

    @cached_property
    def _rng(self) -> np.random.Generator:
        return self._stream("stock", self.site, self.item)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.item!r} at {self.site!r}: {self._good} good, {self._bad} bad>"


def _count(quantity: int) -> int:
    if (count := operator.index(quantity)) < 0:
        raise ValueError(f"A quantity must be zero or more, not {quantity}.")
    return count
