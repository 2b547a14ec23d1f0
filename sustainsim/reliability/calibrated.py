"""Lives under ``policy.rules = calibrated``: the posterior and the pace that each kind of evidence gives."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import cached_property

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, quoted
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.reliability.backtest import timeline_of
from sustainsim.reliability.batches import SINGLE, Batch
from sustainsim.reliability.counting import counted_since, refuse_count, until_first_failure, way_to_time_in_service
from sustainsim.reliability.counts import ObservedCount, posterior_of_count, posterior_of_rate
from sustainsim.reliability.drift import Drift
from sustainsim.reliability.empirical_bayes import pooled_priors
from sustainsim.reliability.evidence import CONSTANT_RATE, Evidence, Life, Row, has_count, parent_of
from sustainsim.reliability.histories import Histories
from sustainsim.reliability.pace import STEADY, Pace
from sustainsim.reliability.posterior import SHARES, Posterior, posterior_of_mean
from sustainsim.reliability.priors import FAR_BEYOND, YEARS_OF_REACH, Claim, Jeffreys, RatePrior
from sustainsim.reliability.published import fail_now
from sustainsim.reliability.recorded import Beliefs, from_records
from sustainsim.reliability.records import Ages
from sustainsim.reliability.uncertain import Estimate, UncertainLife, WearOut

_YEARS_WITHOUT_END = 10  # that are taken to be forecast, in a model that has no end
_HIGHEST_FLOOR, _LEAST_RATIO = 0.999, 1e-12  # they keep a claim's MTBF finite and above zero


class CalibratedLives:
    """Infers lives. What parts share is learnt from the whole model, so every study has the same forecast.

    Attributes:
        noted: The items of which the user should know something, by a key of what ``lives`` then says.
    """

    def __init__(self, evidence: Evidence, findings: Findings, end: float | None = None) -> None:
        self._evidence, self._findings, self._model = evidence, findings, evidence.model
        settings = self._model.settings
        if end is None:
            end = settings.end.mean if settings.end else settings.start + _YEARS_WITHOUT_END
        self._end = end
        self.noted: dict[str, list[str]] = defaultdict(list)

    @cached_property
    def histories(self) -> Histories | None:
        """Those of the table ``demand``, if the model has one."""
        return Histories(self._evidence, self._findings) if self._evidence.with_history else None

    @cached_property
    def _drift(self) -> Drift:
        return self.histories.shared_drift if self.histories else Drift.of(self._model.settings.policy.drift)

    def life(self, row: Row, is_part: bool, constant_rate: bool) -> Life:
        """``constant_rate`` is for failures that shares pass on, which only an exponential life can do."""
        evidence, item = self._evidence, self._model.item(row.item)
        policy = self._model.settings.policy
        shape = item.shape or (CONSTANT_RATE if constant_rate else evidence.stated_shape(row.item))
        if evidence.rests_on_history(row):
            return self._from_history(row, shape, is_part or constant_rate)
        ages = evidence.ages(row.item) if evidence.rests_on_records(row) else None
        failures = ages.failures if ages else row.failures
        if not failures and not item.claimed_mtbf:
            if is_part and policy.unfailed_parts == "fail-now":
                return fail_now(evidence, row, self._findings)
            described = bool(ages) or has_count(row)
            if not (is_part or constant_rate) or (described and policy.unfailed_parts == "never-fail"):
                return Life(None, "never-fail")
        if ages:
            return self._from_records(row, ages, shape)
        if has_count(row) and (counted := self._from_count(row, shape)):
            return counted
        if not item.claimed_mtbf:
            if row.failures and not evidence.rests_on_records(row):
                return Life(None, "untimed")
            return Life(None, "unproven" if has_count(row) or evidence.rests_on_records(row) else "unknown")
        return self._from_claim(row)

    def uncertain(
        self,
        row: Row,
        basis: str,
        posterior: Posterior,
        failures: int | None = None,
        pace: Pace = STEADY,
        wear_out: WearOut = WearOut.SETTLED,
        batch: Batch = SINGLE,
    ) -> Life:
        """The life that this posterior gives the row's sockets."""
        start, services = self._model.settings.start, self._evidence.in_service(row)
        sockets = sum(service.copies for service in services)
        age = sum(service.copies * service.age(start) for service in services) / max(sockets, 1)
        running = sum(service.copies for service in services if service.duty)
        duty = sum(service.copies * service.duty for service in services) / running if running else 1.0
        estimate = Estimate(row.item, parent_of(row), basis, posterior, failures, wear_out, age, duty, pace)
        return Life(UncertainLife.of(estimate, batch), basis)

    def of_drift(self) -> list[str]:
        """How the forecast allows for drift, as assumptions."""
        stated, histories = self._model.settings.policy.drift, self.histories
        if stated == 0:
            return ["With policy.drift = 0, true rates stay as they are."]
        if histories and not stated:
            said = ["How far true rates drift, and their trends, are learnt from the demand table."]
        else:
            source = "policy.drift" if stated else "a default from real fleets, and policy.drift = 0 turns it off"
            said = [
                f"True rates drift, typically by {math.sqrt(self._drift.variance):.0%} in a time as long as that for"
                f" which they were watched. That is {source}."
            ]
        if histories and histories.back_test and histories.back_test.widening:
            said.append(
                "A forecast from the first half of the demand history ran out too often in the second, so the drift was"
                " raised to fit that."
            )
        return said

    @property
    def pooled_parts(self) -> int:
        """How many parts' counts make the shared prior, or 0 if there is only one."""
        return len({item for _, item in self._pool})

    def _from_claim(self, row: Row) -> Life:
        item = self._model.item(row.item)
        assert item.claimed_mtbf
        means = item.claimed_mtbf * self._ratios
        return self.uncertain(row, "claim", posterior_of_mean(means, item.shape or CONSTANT_RATE))

    def _from_history(self, row: Row, shape: Distribution | None, can_be_unfailed: bool) -> Life:
        histories, item, evidence = self.histories, self._model.item(row.item), self._evidence
        assert histories
        if (place := histories.place.get(row.item)) is None:
            if histories.history.quantities[histories.history.items.index(row.item)].any():
                self._refuse_history(row)
            return self._from_claim(row) if item.claimed_mtbf else Life(None, "unproven")
        used = int(histories.observed.quantities[place].sum())
        never_fails = self._model.settings.policy.unfailed_parts == "never-fail" or not can_be_unfailed
        if not used and not item.claimed_mtbf and never_fails:
            return Life(None, "never-fail")
        if self._end - self._model.settings.start > (FAR_BEYOND - 1) * histories.years_of(row.item):
            self.noted["far beyond"].append(row.item)
        batch = histories.batch(row.item)
        claim = self._claim(row, batch)
        has_ages = row.item not in evidence.without_fleet and not any(own.is_undated for own in evidence.services(row))
        if has_ages and shape != CONSTANT_RATE and (shape or evidence.wears_out(row.item)):
            posterior, pace = histories.as_weibull(row.item, shape, claim)
        else:
            posterior, pace = histories.as_rate(row.item, claim)
        return self.uncertain(row, "demand", posterior, used, pace, batch=batch)

    def _refuse_history(self, row: Row) -> None:
        remedy = "Give it an installed_base above zero, or set observed_from earlier"
        if row.item not in self._evidence.without_fleet:
            remedy = way_to_time_in_service(self._evidence, row)
        message = f"the demand for {quoted(row.item)} needs time in service before start, and it has none. {remedy}."
        self._findings.error(message, self._model.source("demand"))

    def _from_records(self, row: Row, ages: Ages, shape: Distribution | None) -> Life:
        evidence, start = self._evidence, self._model.settings.start
        duty = evidence.duty(row)
        if self._oldest_at_end(row) > FAR_BEYOND * float(ages.time_high.max()):
            self.noted["far beyond"].append(row.item)
        timeline = timeline_of(evidence.records[row.item], start, evidence.observed_from(row), duty)
        ahead = YEARS_OF_REACH * HOURS_PER_YEAR * duty / self._model.supposed().pace
        beliefs = Beliefs(shape, evidence.wears_out(row.item), ahead, self._drift, self._claim(row))
        posterior, pace, wear_out = from_records(ages, timeline, duty, beliefs)
        pace = pace if pace == STEADY else replace(pace, span=pace.span * self._model.supposed().pace)
        return self.uncertain(row, "records", posterior, ages.failures, pace, wear_out)

    def _from_count(self, row: Row, shape: Distribution | None) -> Life | None:
        evidence, item = self._evidence, self._model.item(row.item)
        failures, usage = evidence.failures(row), self._model.supposed().pace
        prior = self._claim(row) or self._pool.get((parent_of(row), row.item)) or Jeffreys()
        if row.observed_time:
            hours_a_year = sum(own.copies * own.duty for own in evidence.in_service(row)) * HOURS_PER_YEAR / usage
            pace = self._drift.without_dates(row.observed_time / max(hours_a_year, 1.0))
            posterior = posterior_of_rate(failures, row.observed_time, prior)
            return self.uncertain(row, "observed", posterior, failures, pace)
        whole = evidence.exposure(row)
        if not whole.windows:
            if failures:
                refuse_count(evidence, row, self._findings, fatal=not item.claimed_mtbf)
            return None
        count = ObservedCount(failures, whole, until_first_failure(evidence, row, self._findings))
        since, exposure = counted_since(evidence, row)
        if failures and any(own.is_undated for own in evidence.services(row)):
            self.noted["partly undated"].append(row.item)
        if exposure != whole:
            self.noted["counted from first failure"].append(row.item)
        if self._oldest_at_end(row) > FAR_BEYOND * whole.oldest:
            self.noted["far beyond"].append(row.item)
        wear_out = WearOut.SETTLED
        if shape is None:
            wear_out = WearOut.ALLOWED if evidence.wears_out(row.item) else WearOut.LEFT_OUT
        if shape == CONSTANT_RATE or wear_out is WearOut.LEFT_OUT:
            posterior = posterior_of_rate(failures, exposure.hours, prior)
        else:
            posterior = posterior_of_count(count, shape, prior)
        pace = self._drift.without_dates((self._model.settings.start - since) * usage)
        return self.uncertain(row, "count", posterior, failures, pace, wear_out)

    def _oldest_at_end(self, row: Row) -> float:
        """The greatest operating age that the forecast reaches, or 0 if the row has no sockets."""
        return max((service.age(self._end) for service in self._evidence.services(row)), default=0.0)

    @cached_property
    def _ratios(self) -> np.ndarray:
        """Of the true to the claimed MTBF, falling. The floor keeps the mean rate finite."""
        frost = self._model.settings.frost
        shares = np.maximum(1 - SHARES, min(frost.mtbf_floor, _HIGHEST_FLOOR))
        return np.maximum(frost.mtbf_ratio.quantile(shares), _LEAST_RATIO)

    def _claim(self, row: Row, batch: Batch = SINGLE) -> Claim | None:
        """An MTBF is a mean life where the item has a shape. Otherwise it is the mean over the fleet's service."""
        item, settings = self._model.item(row.item), self._model.settings
        if not item.claimed_mtbf:
            return None
        oldest = self._oldest_at_end(row) or math.inf
        return Claim(item.claimed_mtbf * batch.mean, settings.frost.mtbf_ratio, math.inf if item.shape else oldest)

    @cached_property
    def _pool(self) -> dict[tuple[str, str], RatePrior]:
        """The empirical Bayes prior of each count, by parent and item."""
        rows: list[Row] = [*self._model.rows("items"), *self._model.rows("bom")]
        seen = {
            (parent_of(row), row.item): (self._evidence.failures(row), hours)
            for row in rows
            if self._evidence.counts_for_pool(row)
            if (hours := row.observed_time or counted_since(self._evidence, row)[1].hours)
        }
        if len({item for _, item in seen}) < 2:
            return {}
        failures, times = np.array(list(seen.values())).T
        return dict(zip(seen, pooled_priors(failures, times), strict=True))
