"""What each condition in ``uses.py`` means."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from sustainsim.model.model import Model
from sustainsim.model.schema import ItemRow, ScheduleRow
from sustainsim.resolved.assemblies import bought_whole, with_sealed_assemblies
from sustainsim.resolved.groups import copies_within
from sustainsim.resolved.obsolescence import is_designed_out, last_order_date
from sustainsim.resolved.population import fielded_groups, schedule_rows
from sustainsim.resolved.supply import Supply, redesign_cost
from sustainsim.studies.shared.inputs.evidence import EvidenceUsed
from sustainsim.studies.shared.inputs.uses import NETWORK


class Facts:
    """What decides whether an input has any effect on one run of a study. ``study`` is one of ``uses.ALL``."""

    def __init__(self, model: Model, study: str, options: Mapping[str, Any]) -> None:
        self.model, self.study, self.options = model, study, options
        self.start, self.policy = model.settings.start, model.settings.policy
        self.lives, self.supply = EvidenceUsed(model, study), Supply(model)
        self.actions = {row.action for row in model.rows("schedule")}
        self.offered = {row.option for row in model.rows("options")}
        self.substituted = {row.item for row in schedule_rows(model) if row.action == "substitute"}
        self.has_dated_records = any(row.installed is not None for row in model.rows("failures"))
        self.schedule_names_sites = any(
            row.site and row.action in ("retire", "refresh", "field") for row in model.rows("schedule")
        )
        self.prices_redesigns = model.settings.costs.refresh.mean or any(r.refresh_cost for r in model.rows("items"))

    def meets(self, condition: str, row: Any, column: str) -> bool:
        """Whether the condition holds of this cell. A setting has no row."""
        if condition == "the life rests on it":
            return self.lives.rests_on(row, column) or self.lives.is_pooled(row, column)
        if condition.startswith("the option is "):
            return row.option in condition.removeprefix("the option is ").split(" or ")
        return bool(CONDITIONS[condition](self, row))

    def is_part(self, item: str) -> bool:
        """Whether the item is used up and bought whole."""
        return not self._sealed.lines_of(item) or (self.study == "buy" and item in self._bought_whole)

    def is_card(self, item: str) -> bool:
        """Whether a refresh of the item has a cost of its own: it holds parts, or is a fleet item that is one."""
        if lines := self._sealed.lines_of(item):
            return any(self.is_part(line.item) for line in lines)
        return item in self._fielded

    @cached_property
    def refreshed(self) -> set[str]:
        """The items that the schedule refreshes from the start on, and all that they hold."""
        rows = [row for row in schedule_rows(self.model) if row.action == "refresh" and row.date >= self.start]
        return {item for row in rows for item in copies_within(self.model, row.item)}

    @cached_property
    def parts_age(self) -> bool:
        """Whether some life is not exponential, or is inferred from time in service."""
        lives = [row.life for row in self.model.rows("items")] + [row.life for row in self.model.rows("bom")]
        wears = any(life and not life.is_exponential for life in lives)
        inferred = bool(self.lives.bases & {"shape", "failures", "records"}) or self.lives.has_fitted_history
        return wears or inferred or self.policy.unfailed_parts == "fail-now"

    @cached_property
    def ages_matter(self) -> bool:
        """Whether the dates of fielding have any effect."""
        later = any((row.fielded or 0) > self.start for row in self.model.rows("fleet"))
        return self.lives.has_fleet and (self.parts_age or later or bool(self.actions & {"retire", "refresh"}))

    @cached_property
    def first_fielded(self) -> float:
        """The date on which the first unit entered service."""
        return min((group.fielded for group in fielded_groups(self.model)), default=self.start)

    @cached_property
    def _fielded(self) -> set[str]:
        return {group.item for group in fielded_groups(self.model)}

    @cached_property
    def _sealed(self) -> Model:
        return with_sealed_assemblies(self.model)

    @cached_property
    def _bought_whole(self) -> set[str]:
        return set(bought_whole(self.model))


def _is_in_force(facts: Facts, row: ScheduleRow) -> bool:
    """Without a period, the formulas take the fleet as it is at the start, and only FROST has scenarios."""
    study, is_past = facts.study, row.date < facts.start
    # `spares` follows the schedule to the end of its period, but only its simulations have refreshes.
    period_end = facts.options.get("to") if study == "spares" else None
    in_period = period_end is not None and row.date < period_end
    if row.action == "refresh" and "engine" not in facts.options:
        in_period = False
    if row.scenario and study != "frost":
        return False
    if study == "forecast" and row.action in ("substitute", "receive", "withdraw"):
        return False
    if row.action in ("usage", "move"):
        return (study == "simulate" or in_period) and not is_past
    if row.action == "substitute":
        return study not in NETWORK and facts.lives.has_parts_in_use and facts.is_part(row.item)
    if row.action in ("receive", "withdraw"):
        if is_past or (study in ("buy", "frost") and not facts.is_part(row.item)):
            return False
    if row.action == "refresh" and is_past and study != "buy":  # a buy also looks ahead
        parts = filter(facts.is_part, copies_within(facts.model, row.item))
        return any(is_designed_out(last_order_date(facts.model.item(part)), row.date) for part in parts)
    if study in ("spares", "compare") and not in_period:
        return is_past or (row.date == facts.start and row.action == "field")
    return True


def _yields_harvest(facts: Facts, row: ScheduleRow) -> bool:
    if row.action != "retire" or row.date < facts.start:
        return False
    if facts.study == "frost":
        return "harvest" in facts.offered
    return facts.policy.harvest and facts.study not in ("buy", "forecast")


def _has_part_to_redesign(facts: Facts, row: ItemRow) -> bool:
    parts = [line.item for line in facts.model.lines_of(row.item)] or [row.item]
    return facts.is_card(row.item) and any("redesign" in facts.supply.options(part) for part in parts)


CONDITIONS: dict[str, Callable[[Facts, Any], object]] = {
    # Of the run
    "it simulates": lambda facts, _: "engine" in facts.options,
    "the method is `finite-fleet`": lambda facts, _: facts.options.get("method") == "finite-fleet",
    "it predicts": lambda facts, _: "predict" in facts.options,
    "it has a period": lambda facts, _: "to" in facts.options,
    "it has no horizon": lambda facts, _: "horizon" not in facts.options,
    # Of the settings
    "the rules are calibrated": lambda facts, _: facts.lives.calibrated,
    "`policy.harvest` is on": lambda facts, _: facts.policy.harvest,
    "`policy.cannibalise` is on": lambda facts, _: facts.policy.cannibalise,
    "it is on": lambda facts, _: facts.policy.lateral_supply,
    "it is `original`": lambda facts, _: facts.policy.initial_age == "original",
    "the programme is fixed": lambda facts, _: facts.policy.programme == "fixed",
    "there is a discount rate": lambda facts, _: facts.model.settings.costs.discount_rate,
    "parts fail now": lambda facts, _: facts.policy.unfailed_parts == "fail-now" and not facts.lives.frost_rules,
    # Of the whole model
    "there is a fleet": lambda facts, _: facts.lives.has_fleet,
    "there is a fleet or a history": lambda facts, _: facts.lives.has_parts_in_use,
    "there is production": lambda facts, _: facts.model.rows("production"),
    "there is a refresh": lambda facts, _: "refresh" in facts.actions,
    "records are dated": lambda facts, _: facts.has_dated_records,
    "parts age": lambda facts, _: facts.parts_age,
    "ages matter": lambda facts, _: facts.ages_matter,
    "a shape is inferred": lambda facts, _: any(row.wears_out is not False for row in facts.lives.without_shape),
    "an inferred life has no `shape` or `wears_out`": lambda facts, _: (
        not facts.policy.shape and any(row.wears_out is None for row in facts.lives.without_shape)
    ),
    "a life is inferred": lambda facts, _: facts.lives.infers_life or facts.lives.from_history,
    "a life rests on a count or records": lambda facts, _: facts.lives.infers_life,
    "a life rests on records": lambda facts, _: "records" in facts.lives.bases,
    "a history is read": lambda facts, _: facts.lives.reads_histories,
    "a life rests on a claim": lambda facts, _: "claimed_mtbf" in facts.lives.bases,
    "the schedule names sites": lambda facts, _: facts.schedule_names_sites,
    "inspections take parts": lambda facts, _: any(site.inspect_takes for site in facts.model.rows("sites")),
    "an item has `no_fault_found`": lambda facts, _: any(item.no_fault_found for item in facts.model.rows("items")),
    "a part has no fallback": lambda facts, _: not facts.supply.options("*").keys() & {"redesign", "substitute"},
    "a part has no `shortage_price`": lambda facts, _: any(
        not facts.model.item(item).shortage_price and facts.supply.buy_terms(item).price and facts.is_part(item)
        for item in facts.model.indenture
    ),
    # Of the row's item
    "it is a part": lambda facts, row: facts.is_part(row.item),
    "it is a part with no date": lambda facts, row: facts.is_part(row.item) and not row.obsolete_on,
    "it has no date": lambda _, row: not row.obsolete_on,
    "it has a `holding_rate`": lambda _, row: row.holding_rate,
    "it has records": lambda facts, row: row.item in facts.lives.evidence.records,
    "it has a `harvest` option": lambda facts, row: "harvest" in facts.supply.options(row.item),
    "it can be bought": lambda facts, row: facts.supply.is_offered(row.item),
    "it can be repaired": lambda facts, row: (
        row.repair_until is not None or "repair-depot" in facts.supply.options(row.item)
    ),
    "it is on sale at the start": lambda facts, row: (
        last_order_date(row) > facts.start or facts.study in ("spares", "compare")  # the formulas re-buy any item
    ),
    "its substitute has no `unit_cost`": lambda facts, row: (
        row.item in facts.substituted and facts.supply.options(row.item)["substitute"].unit_cost is None
    ),
    "it is a card": lambda facts, row: facts.is_card(row.item),
    "it is a card that can be refreshed": lambda facts, row: (
        facts.is_card(row.item) and (facts.study != "eom" or row.item in facts.refreshed)
    ),
    "it is a card with a redesign cost": lambda facts, row: (
        facts.is_card(row.item) and redesign_cost(facts.model, row.item) > 0
    ),
    "a card has a redesign cost": lambda facts, row: facts.is_part(row.item) and facts.prices_redesigns,
    "a part on it has a `redesign` option": _has_part_to_redesign,
    # Of a row of another table
    "fewer are needed than fitted": lambda _, row: row.needed not in (None, row.quantity),
    "the site has a supplier": lambda _, row: row.supplier,
    "the site has `repair_channels`": lambda _, row: row.repair_channels,
    "it is in the fleet": lambda facts, row: row.item not in facts.lives.evidence.without_fleet,
    "it is of a part with no fleet": lambda facts, row: (
        row.item in facts.lives.without_fleet or (row.item == "*" and facts.lives.without_fleet)
    ),
    "the row is in force": _is_in_force,
    "it retires units that could be harvested": _yields_harvest,
    "it is of a fleet or stock": lambda facts, row: facts.lives.has_parts_in_use or row.action != "refresh",
    "it fields or moves units, or sets their usage": lambda _, row: row.action in ("field", "usage", "move"),
    "the study keeps stock by site": lambda facts, row: (
        facts.study not in ("buy", "frost") or row.action not in ("receive", "withdraw")
    ),
    "it is a substitute that the schedule takes": lambda facts, row: (
        row.option == "substitute" and facts.substituted and row.item in {"*", *facts.substituted}
    ),
}
