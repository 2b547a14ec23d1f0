"""Lives from the table ``demand``: each part's history and exposure, fitted together, and tested on their own past."""

from dataclasses import replace
from functools import cached_property
from itertools import compress, pairwise

import numpy as np

from sustainsim.core.dates import date_words
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, counted, some_of
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.history import InstalledBase, history_of, installed_bases, observed_since
from sustainsim.reliability.batches import Batch
from sustainsim.reliability.counts import ObservedCount, posterior_of_count, posterior_of_rate
from sustainsim.reliability.demand_model import BackTest, Fitted, Observed, back_test, fit_demand
from sustainsim.reliability.drift import Drift
from sustainsim.reliability.dynamics import block_starts, pace_of_periods
from sustainsim.reliability.evidence import Evidence
from sustainsim.reliability.exposure import Exposure, Service, operating_hours
from sustainsim.reliability.forecast import expected_failures
from sustainsim.reliability.pace import Pace
from sustainsim.reliability.posterior import Posterior
from sustainsim.reliability.priors import Claim, Jeffreys

_BY_UNIT, _BY_PART, _UNPOOLED = 0, 1, -1
_SHARE_UNEXPOSED = 0.02  # of a part's demand. Less may be no more than a date that is a month out


class Histories:
    """All the parts of a model that have a history. Those that were never in service in it are left out."""

    def __init__(self, evidence: Evidence, findings: Findings) -> None:
        self._evidence, self._findings, self._model = evidence, findings, evidence.model
        model = evidence.model
        self._drift = Drift.of(model.settings.policy.drift)
        rows = [model.item(item) for item in evidence.with_history]
        counted_from = observed_since(model, evidence.with_history)
        self.history = history_of(model.rows("demand"), counted_from, model.settings.start)
        self._bases = installed_bases(model.rows("installed_base"))
        self._hours: dict[object, np.ndarray] = {}
        self._futures: dict[InstalledBase, tuple[InstalledBase, float]] = {}
        since = self.history.since.tolist()
        self._since = dict(zip(self.history.items, since, strict=True))
        exposures = np.array([self._exposure(item, date) for item, date in self._since.items()])
        self._warn_of_demand_without_service(exposures)
        kept = exposures.sum(axis=1) > 0
        rows = list(compress(rows, kept))
        self.items = [row.item for row in rows]
        self.place = {item: n for n, item in enumerate(self.items)}
        first = int(exposures.any(axis=0).argmax())
        quantities = self.history.quantities * (exposures > 0)
        self.observed = Observed(
            np.append(max(self.history.edges[first], min(since)), self.history.edges[first + 1 :]),
            quantities[kept, first:],
            exposures[kept, first:],
            np.array([self._pool(item) for item in self.items], int),
            np.array([evidence.is_said_to_wear_out(item) for item in self.items], bool),
        )

    @cached_property
    def back_test(self) -> BackTest | None:
        """How the forecast would have done on the second half of the history."""
        return back_test(self.observed, self._drift) if self.items else None

    @cached_property
    def fitted(self) -> Fitted:
        """The model of all the parts, widened where the past did not fit."""
        fitted, test = fit_demand(self.observed, self._drift), self.back_test
        if test and not test.fits:
            remedy = "Look for a change in use or in record keeping, and set observed_from to its date"
            if self._drift.is_stated:
                remedy = "Leave policy.drift blank, so that the forecast can widen"
            self._findings.warn(
                f"A forecast from the demand up to {date_words(test.cut)} would have been too low for what followed,"
                f" and this one may be too. {remedy}.",
                self._model.source("demand"),
            )
        return replace(fitted, widening=test.widening_by_part(len(self.items))) if test else fitted

    @cached_property
    def shared_drift(self) -> Drift:
        """What these parts say of the drift of the model's others."""
        if not self.items:
            return self._drift
        return self._drift.learnt(self.fitted.dynamics.drift + self.fitted.widening, self.fitted.dynamics.trend)

    def batch(self, item: str) -> Batch:
        """How many parts one of its events takes."""
        return self.fitted.events.batches[self.place[item]]

    def years_of(self, item: str) -> float:
        """How long its own history is."""
        edges, exposures = self.observed.edges, self.observed.exposures[self.place[item]]
        return float(edges[-1] - max(edges[(exposures > 0).argmax()], self._since[item]))

    def of_exposure(self) -> list[str]:
        """What the future of the parts without a fleet is taken to be, as assumptions. Warns if there is a fleet."""
        alone = [item for item in self.items if item in self._evidence.without_fleet]
        level = [item for item in alone if self._base(item) is None]
        said = []
        if len(level) < len(alone):
            said.append(f"Demand follows installed_base for {counted(len(alone) - len(level), 'part')}.")
        if level and any(row.action in ("field", "retire") for row in self._model.rows("schedule")):
            self._findings.warn(
                f"The schedule changes the fleet, but no BOM puts {some_of(level, 3)} in it, so that demand does not"
                " change with it. Add those parts to the BOM, or give the number in service in installed_base."
            )
        elif level:
            said.append(
                f"The number in service stays the same for {counted(len(level), 'part')}. If the fleet changes,"
                " give its size by date in the table installed_base."
            )
        return said

    def counts_units(self, item: str) -> bool:
        """Whether its rate is by operating hour of one unit, as an MTBF is."""
        return item not in self._evidence.without_fleet or self._base(item) is not None

    def as_rate(self, item: str, claim: Claim | None) -> tuple[Posterior, Pace]:
        """Its events as a rate that does not change with age. A claim takes the place of the other parts."""
        place, (pace, units) = self.place[item], self._future(item)
        if claim and self.counts_units(item):
            shape, hours = (float(column[place]) for column in self.fitted.dynamics.rates)
            return replace(posterior_of_rate(max(shape - 0.5, 0), hours, claim), age=hours / units), pace
        return Posterior.of_rate(1 / units, self.fitted.log_rates[place]), pace

    def as_weibull(self, item: str, shape: Distribution | None, claim: Claim | None) -> tuple[Posterior, Pace]:
        """A life from the events of each block of time, and a pace from what that leaves unexplained."""
        place, events, start = self.place[item], self.fitted.events, self._model.settings.start
        starts = block_starts(self.observed.edges)
        edges, seen = self.observed.edges[np.append(starts, -1)], np.add.reduceat(events.counts[place], starts)
        dates = [self._model.supposed().moved(max(date, self._since[item]), start) for date in edges.tolist()]
        services = self._evidence.services(self._model.item(item))
        blocks = [Exposure.between(services, *span) for span in pairwise(dates)]
        by_block = tuple(zip(seen.tolist(), blocks, strict=True))
        count = ObservedCount(
            float(events.total[place]), Exposure.between(services, dates[0], dates[-1]), None, by_block
        )
        posterior = posterior_of_count(count, shape, claim or Jeffreys())
        typical = Distribution("weibull", (*map(float, posterior.at(np.array(0.0), np.array(0.0))), 0.0))
        expected = np.array([expected_failures(typical, block).item() for block in blocks])
        pace = pace_of_periods(seen * (expected > 0), expected, edges, self.shared_drift)
        doubt, drift = (
            pace.doubt + float(events.doubt[place]),
            pace.drift + float(np.broadcast_to(self.fitted.widening, len(self.items))[place]),
        )
        return posterior, replace(pace, doubt=doubt, drift=drift)

    def _future(self, item: str) -> tuple[Pace, float]:
        """Its pace, and the exposure that one of its sockets has in an operating hour.

        A part without a fleet has one socket, which runs all the time and stands for its whole installed base.
        """
        pace = self.fitted.paces[self.place[item]]
        if item not in self._evidence.without_fleet:
            return pace, 1.0
        usage, base = self._model.supposed().pace, self._base(item)
        if base is None:
            return pace, usage
        if base not in self._futures:
            most, start = max(base.quantities), self._model.settings.start
            shares = tuple(quantity / most for quantity in base.quantities)
            self._futures[base] = InstalledBase(tuple(date - start for date in base.dates), shares), most
        from_start, most = self._futures[base]
        return replace(pace, base=from_start), usage * most * self._duty

    @property
    def _duty(self) -> float:
        return self._model.settings.operating_hours_per_year / HOURS_PER_YEAR or 1.0

    def _base(self, item: str) -> InstalledBase | None:
        return self._bases.get(item) or self._bases.get("*")

    def _pool(self, item: str) -> int:
        if not self.counts_units(item):
            return _BY_PART
        return _UNPOOLED if self._model.item(item).claimed_mtbf else _BY_UNIT

    def _exposure(self, item: str, since: float) -> np.ndarray:
        """By period. Many parts have the same sockets or installed base, and share their sums."""
        source: InstalledBase | tuple[Service, ...] | None = self._base(item)
        if item not in self._evidence.without_fleet:
            source = tuple(service._replace(path=()) for service in self._evidence.services(self._model.item(item)))
        if (source, since) not in self._hours:
            self._hours[source, since] = self._hours_of(source, np.maximum(self.history.edges, since))
        return self._hours[source, since]

    def _hours_of(self, source: InstalledBase | tuple[Service, ...] | None, edges: np.ndarray) -> np.ndarray:
        if source is None:
            return np.diff(edges) * HOURS_PER_YEAR
        if isinstance(source, InstalledBase):
            return source.unit_years(edges) * HOURS_PER_YEAR * self._duty
        start, supposed = self._model.settings.start, self._model.supposed()
        # Units with no date of fielding are new at the start, but their demand shows that they were there before.
        source = tuple(own._replace(since=-np.inf) if own.is_undated else own for own in source)
        return operating_hours(source, np.array([supposed.moved(date, start) for date in edges.tolist()]))

    def _warn_of_demand_without_service(self, exposures: np.ndarray) -> None:
        quantities, history = self.history.quantities, self.history
        is_much = (quantities * (exposures == 0)).sum(axis=1) > _SHARE_UNEXPOSED * quantities.sum(axis=1)
        # The model's own checks speak of an installed base.
        items = [history.items[n] for n in np.flatnonzero(is_much & exposures.any(axis=1)).tolist()]
        if fitted := [item for item in items if item not in self._evidence.without_fleet]:
            self._findings.warn(
                f"some demand for {some_of(fitted)} is from a time when the fleet had none in service, and is left out."
                " Check fielded, and the retirements in the schedule.",
                self._model.source("demand"),
            )
