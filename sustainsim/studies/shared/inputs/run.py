"""The facts about a model and a study that decide whether an input has any effect."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from sustainsim.model.model import Model
from sustainsim.model.schema import BomRow, ItemRow, ScheduleRow, own_line
from sustainsim.reliability.evidence import Evidence, Row, has_count, parent_of, states_life
from sustainsim.resolved import population
from sustainsim.resolved.assemblies import bought_whole, with_sealed_assemblies
from sustainsim.resolved.groups import copies_within
from sustainsim.resolved.obsolescence import (
    designed_out_by,
    last_order_date,
)
from sustainsim.resolved.supply import Supply

_COUNT = {"failures", "observed_time"}


class Run:
    """``study`` is a study's name, or "refresh --plan", or "steady simulate" for a model without an end."""

    def __init__(self, model: Model, study: str, options: Mapping[str, Any] | None = None) -> None:
        self.options = options or {}
        self.model, self.study, self.policy = model, study, model.settings.policy
        self.calibrated = self.policy.rules != "published"
        self._evidence = Evidence(model, {})

    @cached_property
    def has_fleet(self) -> bool:
        """Whether anything is ever in service. Without that, only a buy for production can run."""
        return bool(self.model.rows("fleet") or "field" in self.actions)

    @cached_property
    def actions(self) -> set[str]:
        """Those that the schedule has."""
        return {row.action for row in self.model.rows("schedule")}

    def is_part(self, item: str) -> bool:
        """Whether the item is used up and bought whole."""
        return not self._sealed.lines_of(item) or (self.study == "buy" and item in self._bought_whole)

    @property
    def lacks_shortage_price(self) -> bool:
        """Whether some part with a price can't be had once it has run out."""
        return any(row.price and not row.shortage_price and self.is_part(row.item) for row in self.model.rows("items"))

    def has_option(self, option: str, item: str | None = None) -> bool:
        """Whether FROST may take this option for the item, or for any."""
        return bool(self._options[option] if item is None else self._options[option] & {item, "*"})

    def is_offered(self, item: str) -> bool:
        """Whether a plan may buy the item."""
        return self._supply.is_offered(item)

    def substitutes(self, item: str) -> bool:
        """Whether the schedule substitutes the item, or for ``*``, any."""
        rows = (row for row in self.model.rows("schedule") if row.action == "substitute" and not row.scenario)
        return any(item in (row.item, "*") for row in rows)

    def prices_substitute(self, item: str) -> bool:
        """Whether the schedule's substitute for the item costs the item's own price."""
        return bool(self._supply.substitutions(item)) and self._supply.options(item)["substitute"].unit_cost is None

    def holds_parts(self, item: str) -> bool:
        """Whether a refresh of the item has a cost of its own: it holds parts, or is a fleet item that is one."""
        lines = self._sealed.lines_of(item)
        return any(self.is_part(line.item) for line in lines) if lines else item in self._fielded

    @cached_property
    def prices_redesigns(self) -> bool:
        """Whether any card has a redesign cost."""
        return bool(self.model.settings.costs.refresh.mean or any(row.refresh_cost for row in self.model.rows("items")))

    def is_refreshed(self, item: str) -> bool:
        """Whether the schedule refreshes the item, or something that holds it, from the start on."""
        return item in self._refreshed

    @cached_property
    def _refreshed(self) -> set[str]:
        rows = (row for row in population.schedule_rows(self.model) if row.date >= self.model.settings.start)
        return {item for row in rows if row.action == "refresh" for item in copies_within(self.model, row.item)}

    @cached_property
    def _fielded(self) -> set[str]:
        return {group.item for group in population.fielded_groups(self.model)}

    @cached_property
    def _supply(self) -> Supply:
        return Supply(self.model)

    def evidence_used(self, row: Row) -> set[str]:
        """The columns of this row that its life rests on."""
        if not self.has_fleet:
            return set()
        if isinstance(row, ItemRow):
            from_lines = [self._shared_with(line) for line in self._lines_with_evidence[row.item]]
            return set().union(*from_lines, self._own_evidence(row) if row.item in self._items_in_use else ())
        return self._own_evidence(row) if self._evidence.row_for(row) is row else set()

    def has_records(self, item: str) -> bool:
        """Whether the failures table has the item."""
        return item in self._evidence.records

    def designs_out(self, refresh: ScheduleRow) -> bool:
        """Whether any part that the refresh reaches may be obsolete by its date. A buy also looks ahead."""
        parts = [item for item in copies_within(self.model, refresh.item) if self.is_part(item)]
        found = (designed_out_by(last_order_date(self.model.item(part)), [refresh.date]) for part in parts)
        return self.study == "buy" or refresh.date in found

    def uses_records(self, item: str | None) -> bool:
        """Whether the item's life rests on its records."""
        row = self.model.item(item or "")
        in_use = self.has_fleet and item in self._items_in_use and not states_life(row)
        return in_use and (self._evidence.rests_on_records(row) if self.calibrated else self.study != "frost")

    @cached_property
    def bases(self) -> set[str]:
        """The columns that any life rests on, and "records" if one rests on those."""
        used = {
            name for row in self._described for name in self.evidence_used(row) if getattr(row, name, None) is not None
        }
        return used | ({"records"} if any(map(self.uses_records, self._evidence.records)) else set())

    @cached_property
    def infers_shape(self) -> bool:
        """Whether a life is inferred from records or a count in this fleet, with no shape of its own."""
        counted = [row.item for row in self._described if has_count(row) and "observed_from" in self.evidence_used(row)]
        recorded = [item for item in self._evidence.records if self.uses_records(item)]
        return self.calibrated and any(self.model.item(item).shape is None for item in (*counted, *recorded))

    @property
    def rests_on_exposure(self) -> bool:
        """Whether some life is inferred from the fleet's own size and usage so far."""
        counted = (row for row in self._described if row.failures is not None and not row.observed_time)
        dated = (row for row in self.model.rows("failures") if row.installed is not None)
        return any("failures" in self.evidence_used(row) for row in counted) or any(
            self.uses_records(row.item) for row in dated
        )

    @cached_property
    def parts_age(self) -> bool:
        """Whether some life is not exponential, or is inferred from time in service."""
        rows: list[Row] = [*self.model.rows("items"), *self.model.rows("bom")]
        wears = any(row.life and not row.life.is_exponential for row in rows)
        return wears or self.policy.unfailed_parts == "fail-now" or bool(self.bases & {"shape", "failures", "records"})

    def _own_evidence(self, row: Row) -> set[str]:
        if row.life:
            return {"life"}
        if states_life(row):
            return {"mtbf" if row.mtbf else "failure_rate", "shape"}
        if not self.calibrated:
            return self._published_evidence(row, not parent_of(row) and self.has_records(row.item))
        if self._evidence.rests_on_records(row):
            return {"observed_from", "shape", "claimed_mtbf"}
        if row.observed_time:
            return _COUNT | {"claimed_mtbf"}
        return {"shape", "claimed_mtbf"} | ({"failures", "first_failure", "observed_from"} if has_count(row) else set())

    def _published_evidence(self, row: Row, recorded: bool) -> set[str]:
        if self.study != "frost":
            return {"failures", "first_failure", *(["observed_from"] if recorded else [])}
        if parent_of(row):
            return set()
        claimed = self.model.item(row.item).claimed_mtbf and (row.failures or 0) < 3
        return {"claimed_mtbf"} if claimed else _COUNT

    def _shared_with(self, line: BomRow) -> set[str]:
        """The item's columns that a line with evidence of its own still reads."""
        shared = self._own_evidence(line) & {"shape", "claimed_mtbf", "observed_from"}
        return shared - ({"observed_from"} if line.observed_from is not None else set())

    @cached_property
    def _described(self) -> list[Row]:
        return [*self.model.rows("items"), *(line for own in self._lines_with_evidence.values() for line in own)]

    @cached_property
    def _lines_with_evidence(self) -> dict[str, list[BomRow]]:
        lines = defaultdict(list)
        for line in self.model.rows("bom"):
            if self._evidence.row_for(line) is line:
                lines[line.item].append(line)
        return lines

    @cached_property
    def _items_in_use(self) -> set[str]:
        """Those whose own row gives some socket its life."""
        fielded = [own_line(row.item) for row in self.model.rows("fleet")]
        fielded += [own_line(row.item) for row in self.model.rows("schedule") if row.action == "field"]
        own_rules = self.study == "frost" and not self.calibrated
        lines = (*self.model.rows("bom"), *fielded)
        return {
            own.item for own in lines if (not states_life(own) if own_rules else self._evidence.row_for(own) is not own)
        }

    @cached_property
    def _sealed(self) -> Model:
        return with_sealed_assemblies(self.model)

    @cached_property
    def _bought_whole(self) -> set[str]:
        return set(bought_whole(self.model))

    @cached_property
    def _options(self) -> dict[str, set[str]]:
        items = defaultdict(set)
        for row in self.model.rows("options"):
            items[row.option].add(row.item)
        return items
