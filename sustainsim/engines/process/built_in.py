"""The stock events and the schedule, written on the public API. The array engine also runs these."""

from typing import ClassVar

import numpy as np
from pydantic import SkipValidation

from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.process.event_type import EventType, Process
from sustainsim.engines.process.history import History
from sustainsim.resolved import costs
from sustainsim.resolved.base import Action, ResolvedModel
from sustainsim.resolved.network.entities import ResolvedNetwork


class _FromModel(EventType):
    engines: ClassVar[tuple[str, ...]] = ("simpy", "array")

    resolved: SkipValidation[ResolvedModel]


class Degradation(_FromModel):
    """At a fixed period, one good spare goes bad unseen."""

    def process(self, history: History, rng: np.random.Generator) -> Process:
        stocks = history.stocks()
        for time, store in self.resolved.degradation_times():
            yield history.wait_until(time)
            stock = stocks[store]
            history.record("degrade", stock.item, site=stock.site, quantity=stock.spoil(1))


class Inspection(_FromModel):
    """Finds all the bad spares at a site, and uses up some good parts in testing."""

    def process(self, history: History, rng: np.random.Generator) -> Process:
        stocks = history.stocks()
        per_visit, per_part = costs.kinds_charged(costs.INSPECTION), costs.kinds_charged(costs.TESTED)
        for time, index in self.resolved.inspection_times():
            yield history.wait_until(time)
            visit = self.resolved.inspections[index]
            history.record("inspection", site=visit.site)
            for kind in per_visit:
                history.charge_actions(kind)
            for stock in (stocks[store] for store in visit.stores):
                stock.discard_bad(stock.bad)
                if stock.kind == "part" and stock.in_use:
                    tested = stock.remove(visit.takes)
                    history.record("tested", stock.item, site=stock.site, quantity=tested)
                    for kind in per_part:
                        history.charge_actions(kind, tested)


class YearlyLoss(_FromModel):
    """At each anniversary of the start, every spare has a chance of being lost."""

    def process(self, history: History, rng: np.random.Generator) -> Process:
        stocks = history.stocks()
        for time, store in self.resolved.loss_times():
            yield history.wait_until(time)
            stock, chance = stocks[store], self.resolved.stores[store].loss_per_year
            lost = stock.remove_bad(rng.binomial(stock.bad, chance)) + stock.remove(rng.binomial(stock.good, chance))
            history.record("lost", stock.item, site=stock.site, quantity=lost)


class Schedule(_FromModel):
    """The dated rows of the schedule table."""

    def process(self, history: History, rng: np.random.Generator) -> Process:
        for action in self.resolved.schedule:
            yield history.wait_until(action.time)
            if action.action == "field":
                history.field(action.item, action.quantity, action.targets[0])
            elif action.action == "retire":
                turn = {cohort: n for n, cohort in enumerate(action.targets)}
                eligible = [unit for unit in history.units() if unit.cohort in turn]
                if action.site:
                    eligible = [unit for unit in eligible if unit.site in (action.site, "")]
                eligible.sort(key=lambda unit: turn[unit.cohort])
                history.retire(eligible[: action.quantity], action.harvestable)
            elif action.action == "refresh":
                history.refresh(action.item, action.targets)
            elif action.action in ("usage", "move"):
                self._deploy(history, action)
            elif action.action == "move_spares":
                to = self.resolved.stores[action.targets[1]].site
                history.record("move_spares", action.item, site=to, quantity=action.quantity)
                history.move_spares(action.item, action.quantity, action.site, to)
            else:
                self._move_stock(history, action)

    def _deploy(self, history: History, action: Action) -> None:
        assert isinstance(self.resolved, ResolvedNetwork)
        units, site = history.units(action.item, action.site or None), action.site
        if action.action == "move":
            units = sorted(units, key=lambda unit: not unit.up)[: action.quantity]
            site = self.resolved.sites[action.targets[1]].name
            history.move(units, site)
        for unit in units if action.duty is not None else ():
            unit.usage = (action.duty or 0.0) * HOURS_PER_YEAR / self.resolved.settings.operating_hours_per_year
        history.record(action.action, card=action.item, site=site, quantity=len(units))

    def _move_stock(self, history: History, action: Action) -> None:
        stocks, left = history.stocks(), action.quantity
        for stock in (stocks[store] for store in action.targets):
            if action.action == "receive":
                history.record("receive", stock.item, site=stock.site, quantity=left)
                stock.add(left)
            elif left:
                taken = stock.draw(left)
                history.record("withdraw", stock.item, site=stock.site, quantity=taken)
                left -= taken


def built_in_events(resolved: ResolvedModel) -> list[EventType]:
    """In the order in which they act at one moment."""
    return [kind(resolved=resolved) for kind in (Degradation, Inspection, YearlyLoss, Schedule)]
