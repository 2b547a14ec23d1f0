"""Which of the things that a model says of a BOM line its life rests on."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import ModelError, Problem
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.schema import BomRow, FailureRow, ItemRow
from sustainsim.reliability.exposure import Exposure, Service
from sustainsim.reliability.records import Ages, ages_of

Row = BomRow | ItemRow
FAILURES_THAT_OUTRANK_A_CLAIM = 3  # under FROST's published rules
HOURS_IN_FAILURE_RATE = 1e6
CONSTANT_RATE = Distribution.constant(1.0)

BASES = {
    "stated": "a stated life",
    "rate": "a stated MTBF or failure rate",
    "records": "failure records",
    "demand": "a history of demand",
    "observed": "a count of failures in a known time",
    "count": "a count of failures in this fleet",
    "claim": "the vendor's claimed MTBF",
    "share": "a share of the parent's failures",
    "fitted": "a Weibull fitted to failure records",
    "history": "a uniform life inferred from failures so far",
    "fail-now": "the fail-now assumption",
}


@dataclass(frozen=True)
class Life:
    """``basis`` is one of ``BASES``. Without a distribution it is "never-fail", "unknown" for want of evidence,
    "unproven" for want of time in service, or "untimed" for failures without any.
    """

    distribution: Distribution | None
    basis: str


def stated_mtbf(row: Row) -> float | None:
    """The row's ``mtbf``, or its ``failure_rate`` as one."""
    return row.mtbf or (HOURS_IN_FAILURE_RATE / row.failure_rate if row.failure_rate else None)


def states_life(row: Row) -> bool:
    """Whether the row gives a life or a rate outright."""
    return bool(row.life or stated_mtbf(row))


def has_count(row: Row) -> bool:
    """An item's time observed without a number of failures means that there were none."""
    return row.failures is not None or (row.observed_time is not None and isinstance(row, ItemRow))


def parent_of(row: Row) -> str:
    """The parent that the row's evidence is limited to. An item's is of all its lines."""
    return row.parent if isinstance(row, BomRow) else ""


def parts_without_fleet(model: Model) -> list[str]:
    """Those that are known only by their history, since nothing in service holds them.

    Where there are such parts, one that is listed but is in no history and no BOM is one that had no demand.
    """
    if not model.rows("demand"):
        return []
    contents: dict[str, list[str]] = defaultdict(list)
    for line in model.rows("bom"):
        contents[line.parent] += [line.item] if line.quantity else []
    waiting = [row.item for row in model.rows("fleet") if row.quantity]
    waiting += [row.item for row in model.rows("schedule") if row.action == "field"]
    in_service = set(waiting)
    while waiting:
        inside = set(contents.get(waiting.pop(), ())) - in_service
        in_service |= inside
        waiting += inside
    found = [item for item in dict.fromkeys(row.item for row in model.rows("demand")) if item not in in_service]
    if not found:
        return []
    placed = {*found, *in_service, *contents, *(line.item for line in model.rows("bom"))}
    placed |= {row.item for row in model.rows("production")} | {row.alternate for row in model.rows("alternates")}
    placed |= {row.item or "" for row in model.rows("failures")}
    listed = dict.fromkeys([*(row.item for row in model.rows("items")), *(row.item for row in model.rows("stock"))])
    unused = (model.item(item) for item in listed if item not in placed)
    return found + [row.item for row in unused if not (states_life(row) or row.failures)]


class Evidence:
    """A model's evidence of lives, and the service in which it arose. ``services`` are by item."""

    def __init__(self, model: Model, services: Mapping[str, Sequence[Service]]) -> None:
        self.model, self._services = model, services
        self.records: dict[str, list[FailureRow]] = defaultdict(list)
        self._failed_on_record: set[str | None] = set()
        for record in model.rows("failures"):
            self.records[record.item or ""].append(record)
            if record.failed and (record.installed is None or record.removed is not None):
                self._failed_on_record.add(record.item)
        self._counted_lines: dict[str, list[BomRow]] = defaultdict(list)
        for line in model.rows("bom"):
            if line.failures is not None and not line.observed_time:
                self._counted_lines[line.item].append(line)
        self._ages: dict[str, Ages] = {}
        self.without_fleet = dict.fromkeys(parts_without_fleet(model))
        self.with_history = dict.fromkeys(row.item for row in model.rows("demand")) | self.without_fleet

    def row_for(self, line: BomRow) -> Row:
        """The line if it has evidence of its own, else its item. A zero count overrides only another count."""
        item = self.model.item(line.item)
        outranked = states_life(item) or self.rests_on_records(item) or self.rests_on_history(item)
        if states_life(line) or line.failures or (has_count(line) and not outranked):
            return line
        return item

    def rests_on_records(self, row: Row) -> bool:
        """Records come before a count, unless they list none of the failures that it counts."""
        if parent_of(row) or row.item not in self.records:
            return False
        return not row.failures or row.item in self._failed_on_record

    def rests_on_history(self, row: Row) -> bool:
        """A history comes after a stated life and records, which need a fleet, and before a count."""
        if parent_of(row) or row.item not in self.with_history:
            return False
        return row.item in self.without_fleet or not (states_life(row) or self.rests_on_records(row))

    def wears_out(self, item: str) -> bool | None:
        """What the item says, else the policy. None leaves it to the evidence."""
        own, supposed = self.model.item(item).wears_out, self.model.supposed()
        if supposed.wear_out and item in supposed.shaped:
            return True
        return self.model.settings.policy.wears_out if own is None else own

    def stated_shape(self, item: str) -> Distribution | None:
        """The Weibull shape that the user has given or implied. The item's own cells come before the policy."""
        row, policy = self.model.item(item), self.model.settings.policy
        if row.shape:
            return row.shape
        if item in self.model.supposed().shaped and not self.model.supposed().wear_out:
            return CONSTANT_RATE
        if row.wears_out is False or (self.wears_out(item) is False and not policy.shape):
            return CONSTANT_RATE
        return None if row.wears_out and policy.shape and policy.shape.mean <= 1 else policy.shape

    def is_said_to_wear_out(self, item: str) -> bool:
        """By its shape if it has one, and otherwise by ``wears_out``."""
        shape = self.stated_shape(item)
        return shape.mean > 1 if shape else bool(self.wears_out(item))

    def counts_for_pool(self, row: Row) -> bool:
        """Whether its count goes into the shared prior. A zero beside a stated life, or on an assembly, does not."""
        only_fills_a_cell = states_life(self.model.item(row.item)) or self.model.lines_of(row.item)
        return has_count(row) and row.item not in self.without_fleet and (bool(row.failures) or not only_fills_a_cell)

    def failures(self, row: Row) -> int:
        """The row's count. An item's is of all its sockets, so it loses those that lines count for themselves."""
        return max(0, (row.failures or 0) - sum(line.failures or 0 for line in self._counted_apart(row)))

    def _counted_apart(self, row: Row) -> list[BomRow]:
        """The item's lines whose own counts cover the same time as its count."""
        if parent_of(row) or row.observed_time or self.model.settings.policy.rules == "published":
            return []
        if not row.failures or self.rests_on_records(row) or states_life(row):
            return []
        return [line for line in self._counted_lines[row.item] if self.observed_from(line) == self.observed_from(row)]

    def place(self, row: Row) -> tuple[str, int | None]:
        """The file and the row number, for a message."""
        return self.model.source("bom" if parent_of(row) else "items"), row.row

    def services(self, row: Row) -> list[Service]:
        """The sockets that the row speaks of, retired ones included."""
        found = self._services.get(row.item, ())
        if parent := parent_of(row):
            return [service for service in found if service.path[-1].parent == parent]
        apart = {line.parent for line in self._counted_apart(row)}
        return [service for service in found if service.path[-1].parent not in apart]

    def observed_from(self, row: Row) -> float | None:
        """When counting began: as the row says, else its item, else the settings."""
        dates = (row.observed_from, self.model.item(row.item).observed_from, self.model.settings.observed_from)
        return next((date for date in dates if date is not None), None)

    def exposure(self, row: Row, until: float = math.inf) -> Exposure:
        """The time at risk in which the row's count was seen, up to the start or an earlier date."""
        first = self.observed_from(row)
        last = min(until, self.model.settings.start)
        return Exposure.between(self.services(row), -math.inf if first is None else first, last)

    def in_service(self, row: Row) -> list[Service]:
        """The row's sockets that are in service at the start, or if none is, those that come later."""
        start, services = self.model.settings.start, self.services(row)
        later = [service for service in services if service.until > start]
        return [service for service in later if service.since <= start] or later or services

    def duty(self, row: Row) -> float:
        """The mean operating hours per calendar hour of the row's sockets, while they ran before the start."""
        settings = self.model.settings
        ran = [(service.copies * service.age(settings.start), service.duty) for service in self.services(row)]
        if not any(hours for hours, _ in ran):
            return settings.operating_hours_per_year / HOURS_PER_YEAR
        return sum(hours for hours, _ in ran) / sum(hours / duty for hours, duty in ran if hours)

    def ages(self, item: str) -> Ages | None:
        """The item's records, if they cover any time. Raises ModelError if one is impossible."""
        if item not in self.records:
            return None
        if unit := self.model.settings.records_unit:
            message = (
                f"setting records_unit: only fit takes records in {unit}. Convert their ages to operating time, and"
                " remove this setting."
            )
            raise ModelError(Problem(message, *self.model.setting_place("records_unit")))
        if item not in self._ages:
            model, row = self.model, self.model.item(item)
            dating = (model.settings.start, self.observed_from(row), self.duty(row))
            self._ages[item] = ages_of(self.records[item], *dating, model.source("failures"))
        return self._ages[item] if self._ages[item].exposure > 0 else None
