"""Gives each BOM line its life: stated, fitted, inferred from its history, or assumed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, counted, quoted, some_of
from sustainsim.core.values import HOURS_PER_YEAR, duration_text
from sustainsim.model.model import Model
from sustainsim.model.schema import (
    BomRow,
    FailureRow,
    ItemRow,
    own_line,
)
from sustainsim.reliability.fitting import Ages, doubts, fit_weibull

FAILURES_TO_FIT = 100


class Group(Protocol):
    """Copies of one item that entered service together and are used alike."""

    @property
    def item(self) -> str: ...
    @property
    def count(self) -> int: ...
    @property
    def fielded(self) -> float: ...
    @property
    def duty(self) -> float: ...
    @property
    def path(self) -> tuple[BomRow, ...]: ...


@dataclass(frozen=True)
class Life:
    distribution: Distribution | None
    basis: str


class Lives:
    """Resolves lives for a fleet given as ``groups``, with the assemblies inside them."""

    def __init__(self, model: Model, groups: Sequence[Group], findings: Findings) -> None:
        self.model, self.findings = model, findings
        self._sockets: dict[str, list[tuple[str, int, Group]]] = defaultdict(list)
        for group in groups:
            if group.fielded <= model.settings.start:
                held = model.lines_of(group.item) + ([] if group.path else [own_line(group.item)])
                for line in held:
                    self._sockets[line.item].append((line.parent, group.count * line.quantity, group))
        self._records: dict[str, list[FailureRow]] = defaultdict(list)
        for row in model.rows("failures"):
            self._records[row.item or ""].append(row)
        self._known: dict[tuple[str | None, str, bool], Life] = {}
        self._assumed: dict[str, None] = {}
        self._undescribed: dict[str, None] = {}

    def of(self, line: BomRow) -> Life:
        """The line's own life, without any share of its parent's failures."""
        if line.life is not None:
            return Life(line.life, "stated")
        item = self.model.item(line.item)
        if item.life is not None and not line.failures:
            return Life(item.life, "stated")
        parent = None if line.failures is None else line.parent
        # An assembly fails through its parts, and a line with a share through its parent.
        assume = not line.share and not self.model.lines_of(line.item)
        key = (parent, line.item, assume)
        if key not in self._known:
            fitted = None if line.failures else self._fitted(line.item)
            self._known[key] = fitted or self._from_history(line if parent else item, parent, assume)
        life = self._known[key]
        if life.basis == "fail-now":
            self._assumed[line.item] = None
        elif life.basis == "never-fail" and assume and line.failures is None and item.failures is None:
            self._undescribed[line.item] = None
        return life

    def with_shares(self, path: tuple[BomRow, ...]) -> Life:
        """The life of the last line of ``path``, whose share of its parent's failures adds to its own."""
        line = path[-1]
        own = self.of(line)
        if not line.share:
            return own
        parent = self.with_shares(path[:-1] or (own_line(line.parent),)).distribution
        rates = [life for life in (parent, own.distribution) if life is not None]
        if parent is None or not all(life.is_exponential for life in rates):
            self.findings.error(
                f"a share needs an exponential life on {quoted(line.parent)}, and on this line none or an "
                "exponential one. Give the parent one, or give this line a life in place of its share.",
                self.model.source("bom"),
                line.row,
                "share",
            )
            return own
        rate = line.share / line.quantity / parent.mean + sum(1 / life.mean for life in rates[1:])
        return Life(Distribution("exponential", (1 / rate,)), "share")

    def warn_of_assumptions(self) -> None:
        stocked = {row.item for row in self.model.rows("stock") if row.quantity}
        if forgotten := [item for item in self._undescribed if item in stocked]:
            self.findings.warn(
                "With spares but no life and no failure count, these are left out as never failing:"
                f" {some_of(forgotten)}. Give each a life or its failures; 0 says that there were none."
            )
        if self._assumed:
            lead = duration_text(self.model.settings.policy.fail_now_lead)
            self.findings.warn(
                f"Under fail-now, each part with no failure so far ({len(self._assumed):,}:"
                f" {some_of(self._assumed, 3)}) fails about once per {lead} across the fleet. The result depends on"
                " that choice: vary policy.fail_now_lead."
            )

    def _fitted(self, item: str) -> Life | None:
        if item not in self._records:
            return None
        ages, source = Ages.from_rows(self._records[item]), self.model.source("failures")
        if ages.failures < FAILURES_TO_FIT:
            if ages.failures and not self.model.item(item).failures:
                self.findings.warn(
                    f"{quoted(item)} has {counted(ages.failures, 'failure')} on record, fewer than the"
                    f" {FAILURES_TO_FIT} that are fitted unasked, so it counts as unfailed. Run `sustainsim fit` and"
                    " paste a life.",
                    source,
                )
            return None
        fit = fit_weibull(ages)
        if fit is None:
            self.findings.error(f"no Weibull fits the records of {quoted(item)}. Give it a life.", source)
            return None
        for reason in doubts(ages, fit):
            self.findings.warn(f"the Weibull fitted to {quoted(item)} is a poor forecast: {reason}.", source)
        return Life(fit.life, "fitted")

    def _from_history(self, row: BomRow | ItemRow, parent: str | None, assume: bool) -> Life:
        settings = self.model.settings
        failures, first, basis = row.failures, row.first_failure, "history"
        if not failures:
            if settings.policy.unfailed_parts == "never-fail" or not assume:
                return Life(None, "never-fail")
            failures, first, basis = (1, settings.start - settings.policy.fail_now_lead / HOURS_PER_YEAR, "fail-now")
        covered = [(n, group) for holder, n, group in self._sockets[row.item] if parent in (None, holder)]
        sockets = sum(n for n, _ in covered)

        def mean_age(date: float) -> float:
            hours = sum(n * max(0.0, date - group.fielded) * group.duty for n, group in covered) * HOURS_PER_YEAR
            return hours / max(sockets, 1)

        age, fielded = mean_age(settings.start), min((g.fielded for _, g in covered), default=settings.start)
        if age > 0 and (first is None or fielded <= first < settings.start):
            low = 0.0 if first is None else mean_age(first)
            return Life(Distribution("uniform", (low, low + (age - low) * sockets / failures)), basis)
        dates = f"fielded ({fielded:g}) <= the first failure < start ({settings.start:g})"
        if basis == "fail-now":
            message = (
                "setting policy.unfailed_parts: fail-now dates a failure fail_now_lead before start, and needs"
                f" {dates}. Set fielded earlier, or shorten the lead."
            )
            self.findings.error(message, *self.model.setting_place("policy.unfailed_parts"))
        else:
            message = (
                f"a life from the history of {quoted(row.item)} needs time in service, and {dates}. Correct these"
                " dates, or give a life."
            )
            self.findings.error(
                message,
                self.model.source("bom" if parent else "items"),
                row.row,
                "failures" if first is None else "first_failure",
            )
        return Life(None, basis)
