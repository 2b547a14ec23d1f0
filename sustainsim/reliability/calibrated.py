"""Lives under ``policy.rules = calibrated``: the posterior that records, a count or a vendor's claim give."""

import math
from functools import cached_property

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, quoted
from sustainsim.reliability.counts import ObservedCount, posterior_of_count, posterior_of_rate
from sustainsim.reliability.empirical_bayes import FEWEST_PARTS, pooled_priors
from sustainsim.reliability.evidence import Evidence, Life, Row, has_count, parent_of
from sustainsim.reliability.exposure import Exposure
from sustainsim.reliability.posterior import SHARES, Posterior, posterior_of_mean, posterior_of_records
from sustainsim.reliability.priors import Claim, Jeffreys, RatePrior
from sustainsim.reliability.published import fail_now
from sustainsim.reliability.uncertain import Estimate, UncertainLife

_YEARS_WITHOUT_END = 10  # over which a claim is read, in a model that has no end
_DATE_ERROR = 0.05  # years either side of a first failure's date
_HIGHEST_FLOOR, _LEAST_RATIO = 0.999, 1e-12  # they keep a claim's MTBF finite and above zero
CONSTANT_RATE = Distribution.constant(1.0)


class CalibratedLives:
    """Infers lives. The prior that parts share comes from the whole model, so every study has the same one."""

    def __init__(self, evidence: Evidence, findings: Findings) -> None:
        self._evidence, self._findings, self._model = evidence, findings, evidence.model

    def life(self, row: Row, is_part: bool, constant_rate: bool) -> Life:
        """``constant_rate`` is for failures that shares pass on, which only an exponential life can do."""
        evidence, item = self._evidence, self._model.item(row.item)
        policy = self._model.settings.policy
        shape = item.shape or (CONSTANT_RATE if constant_rate else policy.shape)
        ages = evidence.ages(row.item) if evidence.rests_on_records(row) else None
        failures = ages.failures if ages else row.failures
        if not failures and not item.claimed_mtbf:
            if is_part and policy.unfailed_parts == "fail-now":
                return fail_now(evidence, row, self._findings)
            described = bool(ages) or has_count(row)
            if not (is_part or constant_rate) or (described and policy.unfailed_parts == "never-fail"):
                return Life(None, "never-fail")
        if ages:
            posterior = posterior_of_records(ages, shape, self._claim(row))
            return self.uncertain(row, "records", posterior, failures, shape_is_assumed=not (shape or failures))
        if has_count(row) and (counted := self._from_count(row, shape)):
            return counted
        if not item.claimed_mtbf:
            if row.failures and not evidence.rests_on_records(row):
                return Life(None, "untimed")
            return Life(None, "unproven" if has_count(row) or evidence.rests_on_records(row) else "unknown")
        means = item.claimed_mtbf * self._ratios
        return self.uncertain(row, "claim", posterior_of_mean(means, item.shape or CONSTANT_RATE))

    def uncertain(
        self, row: Row, basis: str, posterior: Posterior, failures: int | None = None, shape_is_assumed: bool = False
    ) -> Life:
        """The life that this posterior gives the row's sockets."""
        start, services = self._model.settings.start, self._evidence.in_service(row)
        sockets = sum(service.copies for service in services)
        age = sum(service.copies * service.age(start) for service in services) / max(sockets, 1)
        running = sum(service.copies for service in services if service.duty)
        duty = sum(service.copies * service.duty for service in services) / running if running else 1.0
        estimate = Estimate(row.item, parent_of(row), basis, posterior, failures, shape_is_assumed, age, duty)
        return Life(UncertainLife.of(estimate), basis)

    @property
    def pooled_parts(self) -> int:
        """How many parts' counts make the shared prior, or 0 if they are too few."""
        return len({item for _, item in self._pool})

    def _from_count(self, row: Row, shape: Distribution | None) -> Life | None:
        failures, item = self._evidence.failures(row), self._model.item(row.item)
        prior = self._claim(row) or self._pool.get((parent_of(row), row.item)) or Jeffreys()
        if row.observed_time:
            return self.uncertain(row, "observed", posterior_of_rate(failures, row.observed_time, prior), failures)
        exposure = self._evidence.exposure(row)
        if not exposure.windows:
            if failures:
                self._refuse_count(row, fatal=not item.claimed_mtbf)
            return None
        count = ObservedCount(failures, exposure, self._until_first_failure(row))
        if shape == CONSTANT_RATE:
            posterior = posterior_of_rate(failures, exposure.hours, prior)
        else:
            posterior = posterior_of_count(count, shape, prior)
        return self.uncertain(row, "count", posterior, failures, shape_is_assumed=shape is None)

    def _refuse_count(self, row: Row, fatal: bool) -> None:
        message = (
            f"the failures of {quoted(row.item)} need time in service before start"
            f" ({self._model.settings.start:g}), and it has none{'' if fatal else ', so they are left out'}."
            f" {self._way_to_time_in_service(row)}, or give observed_time."
        )
        report = self._findings.error if fatal else self._findings.warn
        report(message, *self._evidence.place(row), "failures")

    def _way_to_time_in_service(self, row: Row) -> str:
        start, counted_from = self._model.settings.start, self._evidence.observed_from(row)
        earlier = [service for service in self._evidence.services(row) if service.since < start]
        if not earlier:
            return "Set fielded to the date on which the fleet entered service"
        if not any(service.duty for service in earlier):
            return "Give its units a usage above zero"
        return "Set observed_from earlier" if counted_from is not None else "Set fielded earlier"

    def _until_first_failure(self, row: Row) -> tuple[Exposure, Exposure] | None:
        """A bare year means some time in that year. Any other date is taken as good to about a month."""
        date = row.first_failure
        if date is None or self._evidence.failures(row) != row.failures:
            return None
        supposed, start = self._model.supposed(), self._model.settings.start
        date = supposed.real(date, start)
        dates = (date, date + 1) if date == math.floor(date) else (date - _DATE_ERROR, date + _DATE_ERROR)
        early, late = (self._evidence.exposure(row, supposed.moved(until, start)) for until in dates)
        if late.hours <= early.hours:
            message = (
                f"no {quoted(row.item)} was in service and being counted in {date:g}. Correct this date, fielded or"
                " observed_from."
            )
            self._findings.error(message, *self._evidence.place(row), "first_failure")
            return None
        return early, late

    @cached_property
    def _ratios(self) -> np.ndarray:
        """Of the true to the claimed MTBF, falling. The floor keeps the mean rate finite."""
        frost = self._model.settings.frost
        shares = np.maximum(1 - SHARES, min(frost.mtbf_floor, _HIGHEST_FLOOR))
        return np.maximum(frost.mtbf_ratio.quantile(shares), _LEAST_RATIO)

    def _claim(self, row: Row) -> Claim | None:
        """An MTBF is a mean life where the item has a shape. Otherwise it is the mean over the fleet's service."""
        item, settings = self._model.item(row.item), self._model.settings
        if not item.claimed_mtbf:
            return None
        end = settings.end.mean if settings.end else settings.start + _YEARS_WITHOUT_END
        oldest = max((service.age(end) for service in self._evidence.services(row)), default=0.0) or math.inf
        return Claim(item.claimed_mtbf, settings.frost.mtbf_ratio, math.inf if item.shape else oldest)

    @cached_property
    def _pool(self) -> dict[tuple[str, str], RatePrior]:
        """The empirical Bayes prior of each count, by parent and item."""
        rows: list[Row] = [*self._model.rows("items"), *self._model.rows("bom")]
        seen = {
            (parent_of(row), row.item): (self._evidence.failures(row), hours)
            for row in rows
            if self._evidence.counts_for_pool(row)
            if (hours := row.observed_time or self._evidence.exposure(row).hours)
        }
        if len({item for _, item in seen}) < FEWEST_PARTS:
            return {}
        failures, times = np.array(list(seen.values())).T
        return dict(zip(seen, pooled_priors(failures, times), strict=True))
