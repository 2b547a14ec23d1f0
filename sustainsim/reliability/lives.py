"""Gives each BOM line its life, under the model's rules, and says what the user should know of that."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, counted, quoted, some_of
from sustainsim.core.values import HOURS_PER_YEAR, duration_text
from sustainsim.model.model import Model
from sustainsim.model.schema import BomRow, own_line
from sustainsim.reliability import cross_checks
from sustainsim.reliability.backtest import recent_past_warning
from sustainsim.reliability.batches import SINGLE
from sustainsim.reliability.calibrated import CalibratedLives
from sustainsim.reliability.evidence import CONSTANT_RATE, Evidence, Life, Row, parent_of, stated_mtbf, states_life
from sustainsim.reliability.exposure import Exposure, Service
from sustainsim.reliability.forecast import expected_failures, long_run_rate
from sustainsim.reliability.histories import Histories
from sustainsim.reliability.posterior import SCORES, posterior_of_mean
from sustainsim.reliability.published import published_life
from sustainsim.reliability.remarks import NOTES, WARNINGS
from sustainsim.reliability.uncertain import UncertainLife, WearOut, sum_of_rates

UNCALIBRATED = (
    "Under policy.rules = published, lives that are inferred from failures follow the source's own rules, so the"
    " confidence stated is not calibrated. Set policy.rules = calibrated for one that is."
)
_SEEN_TO_WEAR_OUT = 0.25  # the cumulative hazard at the greatest age seen
_RISING = 3  # a long-run rate of this many times the coming year's gets a warning
_FEWEST_FAILURES = 1e-100  # in a year; none at all would make the mean life infinite


class Lives:
    """``services`` are the sockets of each item. With ``at_mean_rate``, no life is left uncertain.

    Without ``batches``, each failure takes one part, and there are more of them. ``end`` replaces the model's.
    """

    def __init__(
        self,
        model: Model,
        services: Mapping[str, Sequence[Service]],
        findings: Findings,
        at_mean_rate: bool = False,
        batches: bool = True,
        end: float | None = None,
    ) -> None:
        self.model, self.findings, self._at_mean_rate = model, findings, at_mean_rate
        self.evidence, self._has_batches = Evidence(model, services), batches
        self._published = model.settings.policy.rules == "published"
        self._calibrated = CalibratedLives(self.evidence, findings, end)
        settings = model.settings
        dates = [settings.fielded, *(row.fielded for row in model.rows("fleet"))]
        dates += [row.date for row in model.rows("schedule") if row.action == "field" and row.date < settings.start]
        self._has_no_fielding_date = all(date is None for date in dates) and settings.policy.initial_age != "new"
        self._known: dict[tuple[str, str, bool, bool], Life] = {}
        self._noted = self._calibrated.noted  # names, by a key in ``remarks`` or a basis

    def of(self, line: BomRow) -> Life:
        """The line's own life, without any share of its parent's failures."""
        row, inside = self.evidence.row_for(line), self.model.lines_of(line.item)
        # An assembly fails through its parts, and a line with a share through its parent.
        is_part = not line.share and not inside
        constant_rate = any(child.share for child in inside) or bool(line.share and row.failures)
        key = (parent_of(row), row.item, is_part, constant_rate)
        if key in self._known:
            return self._known[key]
        if states_life(row) and row.item not in self.evidence.without_fleet:
            life = self._stated(row)
        else:
            life = self._inferred(row, is_part, constant_rate)
        if is_part or life.distribution:
            self._noted[life.basis].append(row.item)
        if not self._has_batches and isinstance(life.distribution, UncertainLife) and life.distribution.batch != SINGLE:
            self._noted["one at a time"].append(row.item)
            life = Life(life.distribution.one_at_a_time(), life.basis)
        if life.distribution:
            if not life.distribution.is_exponential and self._is_new_by_default(row):
                self._noted["undated"].append(row.item)
            if line.share and life.basis != "stated":
                self._noted["twice"].append(row.item)
            if (factor := self.model.supposed().life_factor(row.item)) != 1:
                life = Life(life.distribution.scaled(factor), life.basis)
        self._known[key] = self._steady(row, life) if self._at_mean_rate else life
        return self._known[key]

    @property
    def histories(self) -> Histories | None:
        """Those of the table ``demand``, if the model has one."""
        return self._calibrated.histories

    def rests_on_history(self, line: BomRow) -> bool:
        """Whether the line's life does. No published rule reads a history, so that is so under all rules."""
        return self.evidence.rests_on_history(self.evidence.row_for(line))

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
        if self._at_mean_rate:
            noted["far beyond"] = []
        for key, words in WARNINGS.items():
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
        if inferred := {item for basis in ("records", "demand", "observed", "count", "claim") for item in noted[basis]}:
            treatment = "The figures include how uncertain they are."
            if self._at_mean_rate:
                treatment = (
                    "Each is taken at its mean rate, so the result leaves out how uncertain that is. A life that has"
                    " not been seen to its end has the rate of the coming year."
                )
            said.append(f"Inferred from failures or a claim: {counted(len(inferred), 'life', 'lives')}. {treatment}")
        said += [words.format(some_of(noted[key], 3)) for key, words in NOTES.items() if noted[key]]
        said += self._calibrated.of_drift() if inferred - set(noted["claim"]) and not self._at_mean_rate else []
        if self.histories and self._has_batches:
            said += self.histories.of_exposure()
        if noted["undated"] and not self._at_mean_rate:
            said.append(
                f"With no date in fielded, every part is new at the start. That matters for"
                f" {some_of(noted['undated'], 3)}, whose rate of failure changes with age. For an older fleet, set"
                " fielded."
            )
        if unfailed := set(noted["unfailed"]):
            pooled = self._calibrated.pooled_parts
            source = f"what the counts of {pooled:,} parts suggest" if pooled else "that of half a failure"
            if unfailed <= set(noted["demand"]):
                source = "what the other parts' histories suggest"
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
        elif not self._published and cross_checks.hides_evidence(self.evidence, row):
            self._noted["hidden"].append(row.item)
        return life

    def _inferred(self, row: Row, is_part: bool, constant_rate: bool) -> Life:
        if row.item in self.evidence.without_fleet and self._has_rate_without_use(row):
            self._noted["rate without fleet"].append(row.item)
        if self._published and not self.evidence.rests_on_history(row):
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

    def _has_rate_without_use(self, row: Row) -> bool:
        assert self.histories
        is_claimed = self.model.item(row.item).claimed_mtbf and not self.histories.counts_units(row.item)
        return bool(states_life(row) or is_claimed)

    def _doubt_records(self, row: Row, life: Distribution) -> None:
        evidence, settings = self.evidence, self.model.settings
        for key, name in cross_checks.doubts_about_records(evidence, row, life):
            self._noted[key].append(name)
        dating = (settings.start, evidence.observed_from(row), evidence.duty(row))
        shape = evidence.stated_shape(row.item)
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
            if mean > _RISING * uncertain.mean and estimate.wear_out is WearOut.SETTLED:
                self._noted["rising"].append(row.item)
        pace, _ = estimate.pace.over(HOURS_PER_YEAR)
        return Life(Distribution("exponential", (mean / pace,)), life.basis)
