"""Which of a model's columns of evidence the lives of one study rest on."""

from collections import defaultdict
from functools import cached_property

from sustainsim.model.model import Model
from sustainsim.model.schema import BomRow, FailureRow, ItemRow, own_line
from sustainsim.reliability.evidence import (
    FAILURES_THAT_OUTRANK_A_CLAIM,
    Evidence,
    Row,
    has_count,
    parent_of,
    states_life,
)
from sustainsim.studies.shared.inputs.uses import NETWORK


class EvidenceUsed:
    """Evidence is ranked, so a filled cell may have no effect: a stated life outranks a count, for example."""

    def __init__(self, model: Model, study: str) -> None:
        self.model, self.evidence = model, Evidence(model, {})
        self.calibrated = model.settings.policy.rules != "published"
        self.frost_rules = study == "frost" and not self.calibrated
        self._fielded = [row.item for row in model.rows("fleet")]
        self._fielded += [row.item for row in model.rows("schedule") if row.action == "field"]
        undated = (row.fielded is None for row in model.rows("fleet"))
        self._has_undated_units = model.settings.fielded is None and any(undated)
        self.has_fleet = bool(self._fielded)
        # Of the parts that are known only by their history, those that this study takes.
        self.without_fleet = {} if study in (*NETWORK, "fit") else self.evidence.without_fleet
        self.has_parts_in_use = self.has_fleet or bool(self.without_fleet)

    def rests_on(self, row: Row | FailureRow, column: str) -> bool:
        """Whether some life rests on this cell."""
        if not self.has_parts_in_use:
            return False
        if isinstance(row, FailureRow):
            return row.item in self._recorded
        if isinstance(row, BomRow):
            return self.evidence.row_for(row) is row and column in self._columns(row)
        if row.item in self._items_in_use and column in self._columns(row):
            return True
        return any(column in self._taken_from_item(line) for line in self._lines_with_evidence[row.item])

    def is_pooled(self, row: Row | FailureRow, column: str) -> bool:
        """Whether this cell goes into the prior that other parts' lives rest on, whatever its own part's does."""
        if isinstance(row, FailureRow) or row not in self._pooled:
            return False
        return column in ("failures", "observed_time" if row.observed_time else "observed_from")

    def sources_of(self, item: str) -> list[Row]:
        """The rows that give the item's sockets their lives."""
        own = [self.model.item(item)] if item in self._items_in_use else []
        return [*own, *self._lines_with_evidence.get(item, ())]

    @cached_property
    def bases(self) -> set[str]:
        """Those of "shape", "failures", "claimed_mtbf" and "records" that some life rests on."""
        found = {"records"} if self._recorded else set()
        for name in ("shape", "failures", "claimed_mtbf"):
            if any(getattr(row, name, None) is not None and self.rests_on(row, name) for row in self._rows):
                found.add(name)
        return found

    @cached_property
    def from_history(self) -> list[ItemRow]:
        """The items whose lives rest on their histories, as they do under all rules."""
        rows = (self.model.item(item) for item in self.evidence.with_history if item in self._items_in_use)
        return list(filter(self.evidence.rests_on_history, rows))

    @cached_property
    def has_fitted_history(self) -> bool:
        """Whether one of those is in the fleet, which then gives its time in service."""
        return any(row.item not in self.without_fleet for row in self.from_history)

    @property
    def reads_histories(self) -> bool:
        """Whether some life rests on a history, or takes its drift from the histories of other parts."""
        return bool(self.from_history or (self.evidence.with_history and self.infers_life))

    @property
    def infers_life(self) -> bool:
        """Whether the calibrated rules infer some life from a count or records."""
        return self.calibrated and bool(self.bases & {"failures", "records"})

    @cached_property
    def without_shape(self) -> list[ItemRow]:
        """The items with no shape of their own whose lives rest on a history, records or a count in this fleet."""
        rows = list(self.from_history)
        if self.calibrated:
            counted = [row.item for row in self._rows if has_count(row) and self.rests_on(row, "observed_from")]
            rows += map(self.model.item, (*counted, *self._recorded))
        return [row for row in rows if row.shape is None]

    @property
    def rests_on_exposure(self) -> bool:
        """Whether some life is inferred from the fleet's own size and usage so far."""
        counted = [row for row in self._rows if row.failures is not None and not row.observed_time]
        dated = [row for row in self.model.rows("failures") if row.installed is not None]
        rows: list[Row | FailureRow] = [*counted, *dated]
        return self.has_fitted_history or any(self.rests_on(row, "failures") for row in rows)

    def _columns(self, row: Row) -> set[str]:
        """Those that are read if the row gives a life."""
        if self.evidence.rests_on_history(row):
            return self._columns_beside_history(self.model.item(row.item))
        if row.life:
            return {"life"}
        if states_life(row):
            return {"mtbf" if row.mtbf else "failure_rate", "shape"}
        if not self.calibrated:
            return self._published_columns(row)
        if self.evidence.rests_on_records(row):
            return {"observed_from", "claimed_mtbf", *self._columns_of_ageing(row)}
        if row.observed_time:
            return {"failures", "observed_time", "claimed_mtbf"}
        if has_count(row):
            return {"failures", "first_failure", "observed_from", "claimed_mtbf", *self._columns_of_ageing(row)}
        return {"shape", "claimed_mtbf"}

    def _columns_of_ageing(self, row: Row) -> set[str]:
        """A shape outranks ``wears_out``."""
        return {"shape"} if self.model.item(row.item).shape else {"shape", "wears_out"}

    def _columns_beside_history(self, row: ItemRow) -> set[str]:
        """Without ages, a shape only says whether the part wears out. An MTBF needs the number in service."""
        columns, is_fitted = {"observed_from"}, row.item not in self.without_fleet
        has_ages = is_fitted and not self._has_undated_units
        if has_ages or row.shape is None or row.shape.mean > 1 or self.model.settings.policy.wears_out:
            columns |= self._columns_of_ageing(row)
        if is_fitted or not self._with_installed_base.isdisjoint((row.item, "*")):
            columns.add("claimed_mtbf")
        return columns

    @cached_property
    def _with_installed_base(self) -> set[str]:
        return {row.item for row in self.model.rows("installed_base")}

    def _published_columns(self, row: Row) -> set[str]:
        if not self.frost_rules:
            if not parent_of(row) and row.item in self.evidence.records:
                return {"failures", "first_failure", "observed_from"}
            return {"failures", "first_failure"}
        if isinstance(row, BomRow):
            return set()
        if row.claimed_mtbf and (row.failures or 0) < FAILURES_THAT_OUTRANK_A_CLAIM:
            return {"claimed_mtbf"}
        return {"failures", "observed_time"}

    def _taken_from_item(self, line: BomRow) -> set[str]:
        """The item's columns that a line with evidence of its own still reads."""
        if line.observed_from is None:
            return self._columns(line) & {"shape", "wears_out", "claimed_mtbf", "observed_from"}
        return self._columns(line) & {"shape", "wears_out", "claimed_mtbf"}

    @cached_property
    def _recorded(self) -> set[str]:
        """The items whose lives rest on their records."""
        if not self.has_fleet or self.frost_rules:
            return set()
        rows = [self.model.item(item) for item in self.evidence.records if item in self._items_in_use]
        if self.calibrated:
            rows = [row for row in rows if self.evidence.rests_on_records(row)]
        return {row.item for row in rows if not states_life(row)}

    @cached_property
    def _pooled(self) -> set[Row]:
        """The rows whose counts make a shared prior, if they are enough for one and some life takes it."""
        rows: list[Row] = [*self.model.rows("items"), *self.model.rows("bom")]
        counts = [row for row in rows if self.evidence.counts_for_pool(row)]
        counts = [row for row in counts if row.observed_time or self.sources_of(row.item)]
        if not self.calibrated or len({row.item for row in counts}) < 2:
            return set()
        unclaimed = (row for row in counts if not self.model.item(row.item).claimed_mtbf)
        return set(counts) if any(self.rests_on(row, "failures") for row in unclaimed) else set()

    @cached_property
    def _rows(self) -> list[Row]:
        return [*self.model.rows("items"), *(line for lines in self._lines_with_evidence.values() for line in lines)]

    @cached_property
    def _lines_with_evidence(self) -> dict[str, list[BomRow]]:
        lines = defaultdict(list)
        for line in self.model.rows("bom"):
            if self.evidence.row_for(line) is line:
                lines[line.item].append(line)
        return lines

    @cached_property
    def _items_in_use(self) -> set[str]:
        """Those whose own row gives some socket its life."""
        lines = (*self.model.rows("bom"), *map(own_line, self._fielded))
        if self.frost_rules:
            items = {line.item for line in lines if not states_life(line)}
        else:
            items = {line.item for line in lines if isinstance(self.evidence.row_for(line), ItemRow)}
        return items.difference(self.evidence.without_fleet).union(self.without_fleet)
