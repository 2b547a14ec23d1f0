"""Removals of what has not failed: false alarms and overhauls."""

import math
from functools import cache

import numpy as np

from sustainsim.core.streams import draws
from sustainsim.engines.process.event_type import Process
from sustainsim.engines.process.history import History
from sustainsim.engines.process.item import Position
from sustainsim.engines.process.rules.rule import Rule
from sustainsim.engines.process.shop import Diagnosis, Shop
from sustainsim.engines.process.unit import Unit
from sustainsim.resolved.network.removals import false_alarm_rates

_OVERHAUL = Diagnosis(faulty=True, overhaul=True)
_AGE_ROUNDING = 1e-6  # an age is a sum of many spells, and may fall short of the interval by this share


class FalseAlarms(Rule):
    """Each LRU that runs is now and then removed though it is sound. The shop's own diagnosis finds that out."""

    def process(self, history: History, rng: np.random.Generator) -> None:
        @cache
        def rates_by_position(kind: int) -> np.ndarray:
            rates = false_alarm_rates(self.resolved, kind, lambda life: history.drawn(life).mean)
            return np.repeat(rates, [socket.quantity for socket in self.resolved.items[kind].sockets])

        def watch(unit: Unit) -> None:
            rates = rates_by_position(self.type_of(unit))
            if rates.any():
                history.env.process(self._raise_alarms(history, rng, unit, rates.cumsum()))

        history.for_every_unit(watch)

    @staticmethod
    def _raise_alarms(history: History, rng: np.random.Generator, unit: Unit, cumulative: np.ndarray) -> Process:
        """One stream for the whole unit is thinned to the positions that are running."""
        positions, total = unit.positions, float(cumulative[-1])
        while True:
            yield unit.after(rng.exponential(1 / total))
            position = positions[cumulative.searchsorted(total * rng.random(), "right")]
            if position.item and not position.standby and unit.in_service:
                history.replace(position, "no_fault_found")


class Overhauls(Rule):
    """An LRU that reaches its interval is sent for overhaul, and a unit that does stands down."""

    def process(self, history: History, rng: np.random.Generator) -> None:
        items = self.resolved.items

        def watch(unit: Unit) -> None:
            sockets = self.sockets_of(unit)
            if items[self.type_of(unit)].overhaul_every < math.inf:
                history.env.process(self._overhaul_unit(history, rng, unit))
            for position in unit.positions:
                if (every := items[sockets[position.name].item].overhaul_every) < math.inf:
                    history.env.process(self._overhaul_lru(history, position, every))

        history.for_every_unit(watch)
        for site in history.sites():
            self._accept_overhauls(site.shop)

    @staticmethod
    def _accept_overhauls(shop: Shop) -> None:
        usual = shop.diagnose
        shop.diagnose = lambda item: _OVERHAUL if item.removed_for == "overhaul" else usual(item)

    @staticmethod
    def _overhaul_lru(history: History, position: Position, every: float) -> Process:
        while True:
            yield position.at_age(every)
            if position.item:
                history.replace(position, "overhaul")

    def _overhaul_unit(self, history: History, rng: np.random.Generator, unit: Unit) -> Process:
        kind = self.resolved.items[self.type_of(unit)]
        times = draws(kind.overhaul_time, rng)
        while True:
            yield unit.after(max(0.0, kind.overhaul_every - unit.age))
            # A failure of the unit's own that is due at the same moment comes first, as an LRU's does.
            yield unit.after(0.0)
            # An added event type may have overhauled it in the meantime.
            if unit.age >= kind.overhaul_every * (1 - _AGE_ROUNDING) and unit.state != "overhaul":
                yield history.stand_down(unit, next(times))
                if kind.overhaul_cost and unit.in_service:
                    history.charge("overhauls", kind.overhaul_cost)
