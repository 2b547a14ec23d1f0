"""Gives each BOM line its life, under the model's rules, and says what the user should know of that."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, counted, quoted, some_of
from sustainsim.core.values import duration_text
from sustainsim.model.model import Model
from sustainsim.model.schema import BomRow, own_line
from sustainsim.reliability import cross_checks
from sustainsim.reliability.backtest import recent_past_warning
from sustainsim.reliability.calibrated import CONSTANT_RATE, CalibratedLives
from sustainsim.reliability.evidence import Evidence, Life, Row, parent_of, stated_mtbf, states_life
from sustainsim.reliability.exposure import Exposure, Service
from sustainsim.reliability.forecast import expected_failures, long_run_rate
from sustainsim.reliability.posterior import SCORES, posterior_of_mean
from sustainsim.reliability.published import published_life
from sustainsim.reliability.uncertain import UncertainLife, sum_of_rates

UNCALIBRATED = (
    "Under policy.rules = published, lives that are inferred from failures follow the source's own rules, so the"
    " confidence stated is not calibrated. Set policy.rules = calibrated for one that is."
)
_SEEN_TO_WEAR_OUT = 0.25  # the cumulative hazard at the greatest age seen
_RISING = 3  # a long-run rate of this many times the coming year's gets a warning
_FEWEST_FAILURES = 1e-100  # in a year; none at all would make the mean life infinite
_WARNINGS = {
    "unknown": (
        "With no evidence of a life, these are left out as never failing: {}. Give each an mtbf, a life, or its"
        " failures so far, which may be 0."
    ),
    "fixed": (
        "A bare duration in life is a fixed life, so each of these fails at exactly that age and never sooner: {}."
        " If it is a mean time between failures, move it to the column mtbf. If not, write it as fixed(400 h)."
    ),
    "contradicted": (
        "The stated life is used, but the failures so far contradict it for {}. Check it and its unit, or remove it"
        " to forecast from those failures."
    ),
    "no survivors": (
        "The failures table lists few or no survivors for {}, though more are working in the fleet. That makes the life"
        " seem far too short. Add the ages of those still working, with failed = false."
    ),
    "unproven": (
        "With no failure and no time in service before the start, these are left out as never failing: {}. Set"
        " fielded, or give each an mtbf or a claimed_mtbf."
    ),
    "incomplete records": (
        "The records are used, but the count in failures is far higher for {}. If the records lack failures, the"
        " forecast is too low: complete them, or remove them to use the count."
    ),
    "twice": (
        "Failures may be counted twice for {}: each has a count or a rate of its own, and so has what holds it or"
        " gives it a share, and the two are added. If one includes the other, keep only one."
    ),
    "rising": (
        "The result is for the failure rate of the coming year, but wear-out will make it several times higher in the"
        " long run for {}. Run `simulate` with an end to see that."
    ),
    "originals": (
        "By the records, the {} in service are as old as their cohorts, but the forecast takes some to have been"
        " replaced, and so gives too few failures. If they are all originals, set policy.initial_age = original."
    ),
    "older on record": (
        "The survivors on record are older than the model's fleet, for {}. The forecast starts from the fleet's age, so"
        " it is far too low for a part that wears out. If the records are of this fleet, set fielded to the date on"
        " which it entered service."
    ),
    "late first failure": (
        "So late a first_failure means steep wear-out, and many more failures to come, for {}. If counting began"
        " only after fielding, give that date as observed_from."
    ),
}


class Lives:
    """``services`` are the sockets of each item. With ``at_mean_rate``, no life is left uncertain."""

    def __init__(
        self, model: Model, services: Mapping[str, Sequence[Service]], findings: Findings, at_mean_rate: bool = False
    ) -> None:
        self.model, self.findings, self._at_mean_rate = model, findings, at_mean_rate
        self.evidence = Evidence(model, services)
        self._published = model.settings.policy.rules == "published"
        self._calibrated = CalibratedLives(self.evidence, findings)
        settings = model.settings
        dates = [settings.fielded, *(row.fielded for row in model.rows("fleet"))]
        dates += [row.date for row in model.rows("schedule") if row.action == "field" and row.date < settings.start]
        self._has_no_fielding_date = all(date is None for date in dates) and settings.policy.initial_age != "new"
        self._known: dict[tuple[str, str, bool, bool], Life] = {}
        self._noted: dict[str, list[str]] = defaultdict(list)  # names, by a key of _WARNINGS or a basis

    def of(self, line: BomRow) -> Life:
        """The line's own life, without any share of its parent's failures."""
        row, inside = self.evidence.row_for(line), self.model.lines_of(line.item)
        # An assembly fails through its parts, and a line with a share through its parent.
        is_part = not line.share and not inside
        constant_rate = any(child.share for child in inside) or bool(line.share and row.failures)
        key = (parent_of(row), row.item, is_part, constant_rate)
        if key in self._known:
            return self._known[key]
        life = self._stated(row) if states_life(row) else self._inferred(row, is_part, constant_rate)
        if is_part or life.distribution:
            self._noted[life.basis].append(row.item)
        if life.distribution:
            if not life.distribution.is_exponential and self._is_new_by_default(row):
                self._noted["undated"].append(row.item)
            if line.share and life.basis != "stated":
                self._noted["twice"].append(row.item)
            if (factor := self.model.supposed().life_factor(row.item)) != 1:
                life = Life(life.distribution.scaled(factor), life.basis)
        self._known[key] = self._steady(row, life) if self._at_mean_rate else life
        return self._known[key]

    def _is_new_by_default(self, row: Row) -> bool:
        """Whether the part starts new only because nothing says when the fleet was fielded."""
        start = self.model.settings.start
        return self._has_no_fielding_date and any(service.since <= start for service in self.evidence.in_service(row))

    def stated(self, line: BomRow) -> Distribution | None:
        """The line's life, if the model states it outright."""
        rows: tuple[Row, Row] = (line, self.model.item(line.item))
        row = next((row for row in rows if states_life(row)), None)
        return self._stated(row).distribution if row else None

    def with_shares(self, path: tuple[BomRow, ...]) -> Life:
        """The life of the last line of ``path``, whose share of its parent's failures adds to its own."""
        line = path[-1]
        life = self.of(line)
        if not line.share:
            return life
        parent = self.with_shares(path[:-1] or (own_line(line.parent),)).distribution
        if parent is None or not parent.is_exponential or (life.distribution and not life.distribution.is_exponential):
            self.findings.error(
                f"a share needs an exponential life on {quoted(line.parent)}, and on this line none or an "
                "exponential one. Give the parent one, or give this line a life in place of its share.",
                self.model.source("bom"),
                line.row,
                "share",
            )
            return life
        rates = [(line.share / abs(line.quantity), parent)]
        if life.distribution:
            rates.append((1.0, life.distribution))
        return Life(sum_of_rates(rates), "share")

    def note_nested(self, assembly: BomRow) -> None:
        """For a network, in which an assembly's own failures add to those of its parts."""
        life = self.of(assembly)
        if life.distribution and life.basis != "stated":
            inside = self.model.lines_of(assembly.item)
            self._noted["twice"] += [line.item for line in inside if self.of(line).distribution]

    def remark(self) -> list[str]:
        """Adds the warnings about the lives that were asked for, and gives the assumptions behind them."""
        noted, policy = self._noted, self.model.settings.policy
        if self._published:
            stocked = {row.item for row in self.model.rows("stock") if row.quantity}
            noted["unknown"] = [item for item in noted["unknown"] if item in stocked]
        for key, words in _WARNINGS.items():
            if noted[key]:
                self.findings.warn(words.format(some_of(noted[key])))
        if assumed := set(noted["fail-now"]):
            self.findings.warn(
                f"Under fail-now, each part with no failure so far ({len(assumed):,}:"
                f" {some_of(noted['fail-now'], 3)}) fails about once in every {duration_text(policy.fail_now_lead)}"
                " across the fleet. The result depends on that choice: vary policy.fail_now_lead."
            )
        if self._published and (noted["history"] or noted["fitted"] or assumed):
            self.findings.warn(UNCALIBRATED)
        return self._assumptions()

    def _assumptions(self) -> list[str]:
        noted = self._noted
        said = []
        if inferred := {item for basis in ("records", "observed", "count", "claim") for item in noted[basis]}:
            treatment = "Each history draws them anew, so dates and chances include how uncertain they are."
            if self._at_mean_rate:
                treatment = (
                    "Each is taken at its mean rate, so the result leaves out how uncertain that is. A life that has"
                    " not been seen to its end has the rate of the coming year."
                )
            said.append(f"Inferred from failures or a claim: {counted(len(inferred), 'life', 'lives')}. {treatment}")
        if noted["undated"] and not self._at_mean_rate:
            said.append(
                f"With no date in fielded, every part is new at the start. That matters for"
                f" {some_of(noted['undated'], 3)}, whose rate of failure changes with age. For an older fleet, set"
                " fielded."
            )
        if unfailed := set(noted["unfailed"]):
            pooled = self._calibrated.pooled_parts
            source = f"what the counts of {pooled:,} parts suggest" if pooled else "that of half a failure"
            said.append(
                f"With no failure so far, {counted(len(unfailed), 'part')} ({some_of(noted['unfailed'], 3)}) may still"
                f" fail, at a rate around {source}. policy.unfailed_parts = never-fail leaves them out."
            )
        return said

    def _stated(self, row: Row) -> Life:
        shape = self.model.item(row.item).shape or CONSTANT_RATE
        mean = stated_mtbf(row) or math.inf
        if row.life:
            life = Life(row.life, "stated")
        elif shape.is_constant:
            life = Life(Distribution.weibull_with_mean(shape.mean, mean), "rate")
        elif self._published or self._at_mean_rate:
            life = Life(Distribution.weibull_with_mean(float(shape.quantile(0.5)), mean), "rate")
        else:
            life = self._calibrated.uncertain(row, "rate", posterior_of_mean(np.full(len(SCORES), mean), shape))
        assert life.distribution
        if row.life and row.life.is_constant and not row.life.on_purpose:
            self._noted["fixed"].append(row.item)
        if words := cross_checks.contradiction(self.evidence, row, life.distribution):
            self._noted["contradicted"].append(words)
        return life

    def _inferred(self, row: Row, is_part: bool, constant_rate: bool) -> Life:
        if self._published:
            life = published_life(self.evidence, row, is_part, self.findings)
        else:
            life = self._calibrated.life(row, is_part, constant_rate)
        if life.distribution and life.basis in ("records", "fitted"):
            self._doubt_records(row, life.distribution)
        if life.basis == "count" and cross_checks.first_failure_is_late(row, life.distribution):
            self._noted["late first failure"].append(row.item)
        has_not_failed = isinstance(life.distribution, UncertainLife) and life.distribution.estimate.failures == 0
        if has_not_failed and not self.model.item(row.item).claimed_mtbf:
            self._noted["unfailed"].append(row.item)
        return life

    def _doubt_records(self, row: Row, life: Distribution) -> None:
        evidence, settings = self.evidence, self.model.settings
        for key, name in cross_checks.doubts_about_records(evidence, row, life):
            self._noted[key].append(name)
        dating = (settings.start, evidence.observed_from(row), evidence.duty(row))
        shape = self.model.item(row.item).shape or settings.policy.shape
        if words := recent_past_warning(evidence.records[row.item], *dating, shape):
            self.findings.warn(f"{row.item}: {words}", self.model.source("failures"))

    def _steady(self, row: Row, life: Life) -> Life:
        """The long-run rate, unless that lies far beyond the ages seen. Then it is the rate of the coming year."""
        uncertain, start = life.distribution, self.model.settings.start
        if not isinstance(uncertain, UncertainLife):
            return life
        estimate = uncertain.estimate
        mean = 1 / long_run_rate(uncertain)
        unseen = estimate.basis != "claim" and uncertain.hazard(estimate.posterior.age) < _SEEN_TO_WEAR_OUT
        in_service = (service._replace(until=math.inf) for service in self.evidence.in_service(row))
        year = Exposure.between(in_service, start, start + 1)
        if year.windows and unseen and not uncertain.is_exponential:
            initial_age = "original" if self.model.settings.policy.initial_age == "original" else "fielded"
            mean = year.hours / max(float(expected_failures(uncertain, year, initial_age).mean()), _FEWEST_FAILURES)
            if mean > _RISING * uncertain.mean and not estimate.shape_is_assumed:
                self._noted["rising"].append(row.item)
        return Life(Distribution("exponential", (mean,)), life.basis)
