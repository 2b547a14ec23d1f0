"""For every column and setting: the studies that use it, and what else they need to.

A column that is declared in the schema and not here fails a test.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sustainsim.resolved.obsolescence import (
    last_order_date,
)
from sustainsim.studies.shared.inputs.run import Run

Condition = Callable[[Run, Any], object]  # of the run and the row; a setting has no row

EOM, RANKING, REFRESH_PLAN = "eom", "refresh", "refresh --plan"
SIMULATE, STEADY, SPARES, COMPARE = "simulate", "steady simulate", "spares", "compare"
BUY, FROST, PLAN, FIT = "buy", "frost", "plan", "fit"

FLEET = (EOM, RANKING, REFRESH_PLAN, PLAN)
NETWORK = (SIMULATE, STEADY, SPARES, COMPARE)
DATED = (*FLEET, SIMULATE, BUY, FROST)
FORECASTS = (*FLEET, *NETWORK, BUY, FROST)
ALL = (*FORECASTS, FIT)
SIMULATIONS = (*FLEET, SIMULATE, STEADY, COMPARE, BUY)
LOOPS = (SIMULATE, STEADY, COMPARE)
DISCOUNTED = (EOM, REFRESH_PLAN, PLAN, SIMULATE, BUY, FROST)
COSTED = (EOM, REFRESH_PLAN, PLAN, SIMULATE, STEADY)


@dataclass(frozen=True)
class Use:
    """These studies use an input, for the rows that meet the condition. ``when`` words that for the manual."""

    studies: tuple[str, ...]
    condition: Condition | None = None
    when: str = ""


def _by(*studies: str) -> tuple[Use, ...]:
    return (Use(studies),)


def _if(when: str, condition: Condition, *studies: str) -> tuple[Use, ...]:
    return (Use(studies, condition, when),)


def _evidence(column: str) -> tuple[Use, ...]:
    return _if("the life rests on it", lambda run, row: column in run.evidence_used(row), *FORECASTS)


def _of_parts(*studies: str) -> tuple[Use, ...]:
    return _if("it is a part", lambda run, row: run.is_part(row.item), *studies)


def _with_fleet(*studies: str) -> tuple[Use, ...]:
    return _if("there is a fleet", lambda run, row: run.has_fleet, *studies)


def _with_harvest(*studies: str) -> tuple[Use, ...]:
    return _if("`policy.harvest` is on", lambda run, row: run.policy.harvest, *studies)


def _with_supplier(*studies: str) -> tuple[Use, ...]:
    return _if("the site has a supplier", lambda run, row: row.supplier, *studies)


def _of_options(*options: str) -> tuple[Use, ...]:
    return _if(f"the option is {' or '.join(options)}", lambda run, row: row.option in options, FROST)


def _of_substitutes(*studies: str) -> tuple[Use, ...]:
    return _if(
        "it is a substitute that the schedule takes",
        lambda run, row: row.option == "substitute" and run.substitutes(row.item),
        *studies,
    )


def _is_redesigned(run: Run, row: Any) -> bool:
    return run.holds_parts(row.item) and (run.study != EOM or run.is_refreshed(row.item))


def _has_redesign_cost(run: Run, row: Any) -> bool:
    cost = run.model.settings.costs.refresh.mean if row.refresh_cost is None else row.refresh_cost
    return run.holds_parts(row.item) and cost > 0


def _has_part_to_redesign(run: Run, row: Any) -> bool:
    parts = [line.item for line in run.model.lines_of(row.item)] or [row.item]
    return run.holds_parts(row.item) and any(run.has_option("redesign", part) for part in parts)


def _is_dated_record(run: Run, row: Any) -> bool:
    return any(record.installed is not None for record in run.model.rows("failures"))


def _is_on_sale(run: Run, row: Any) -> bool:
    """The formulas take even an obsolete item as if it could be re-bought."""
    return last_order_date(row) > run.model.settings.start or run.study in (SPARES, COMPARE)


def _is_repaired(run: Run, row: Any) -> bool:
    return row.repair_until is not None or run.has_option("repair-depot", row.item)


def _is_in_period(run: Run, row: Any) -> bool:
    """Whether `spares` follows the schedule up to this row. Only its simulations have refreshes."""
    ends = run.options.get("to") if run.study == SPARES else None
    return ends is not None and row.date < ends and (row.action != "refresh" or "engine" in run.options)


def _operated(when: str = "", condition: Condition = lambda run, row: True) -> tuple[Use, ...]:
    """An operating rule: the simulations have it, and of the formulas, finite-fleet."""

    def by_formula(run: Run, row: Any) -> object:
        return run.options.get("method") == "finite-fleet" and condition(run, row)

    words = " and ".join(filter(None, ["the method is `finite-fleet`", when]))
    return (*(_if(when, condition, *LOOPS) if when else _by(*LOOPS)), *_if(words, by_formula, SPARES))


def _is_in_force(run: Run, row: Any) -> bool:
    """Without a period, the formulas take the fleet as it is at the start, and only FROST has scenarios."""
    start = run.model.settings.start
    if row.action in ("usage", "move"):
        return (run.study == SIMULATE or _is_in_period(run, row)) and row.date >= start and not row.scenario
    if row.action == "substitute" and (run.study in NETWORK or not run.has_fleet or not run.is_part(row.item)):
        return False
    if row.action in ("receive", "withdraw"):
        if row.date < start or (run.study in (BUY, FROST) and not run.is_part(row.item)):
            return False
    if row.action == "refresh" and row.date < start and not run.designs_out(row):
        return False
    is_steady = run.study == COMPARE or (run.study == SPARES and not _is_in_period(run, row))
    timely = not is_steady or row.date < start or (row.date == start and row.action == "field")
    return timely and (not row.scenario or run.study == FROST)


def _yields_harvest(run: Run, row: Any) -> bool:
    if row.action != "retire" or row.date < run.model.settings.start:
        return False
    return run.has_option("harvest") if run.study == FROST else run.policy.harvest and run.study != BUY


def _schedule(when: str = "", condition: Condition = lambda run, row: True) -> tuple[Use, ...]:
    words = " and ".join(filter(None, ["the row is in force", when]))
    return _if(words, lambda run, row: _is_in_force(run, row) and condition(run, row), *FORECASTS)


def _has_dates(run: Run, row: Any) -> bool:
    later = any((units.fielded or 0) > run.model.settings.start for units in run.model.rows("fleet"))
    return run.has_fleet and (run.parts_age or later or bool(run.actions & {"retire", "refresh"}))


def _needs_sites(run: Run, row: Any) -> bool:
    return any(own.site and own.action in ("retire", "refresh", "field") for own in run.model.rows("schedule"))


def _has_claims(run: Run, row: Any) -> bool:
    return "claimed_mtbf" in run.bases


_RECORDS = (*_by(FIT), *_if("the life rests on it", lambda run, row: run.uses_records(row.item), *FORECASTS))
_FOR_DATED_RECORDS = _if("records are dated", _is_dated_record, FIT)
_AGES = (*_if("ages matter", _has_dates, *FORECASTS), *_FOR_DATED_RECORDS)
_IN_SERVICE = (*_with_fleet(*FORECASTS), *_FOR_DATED_RECORDS)
_HOLDING = (*_by(*COSTED), *_of_parts(BUY))
_STOCK = (*_by(*FLEET, *NETWORK), *_of_parts(BUY, FROST))
_SIMULATED = _if("it simulates", lambda run, row: "engine" in run.options, SPARES)
_LOSSES = (*_by(*FLEET, *LOOPS), *_SIMULATED, *_of_parts(BUY))
_BOUGHT = _of_parts(BUY)
_CANNIBALISED = _operated("`policy.cannibalise` is on", lambda run, row: run.policy.cannibalise)
_PRICED = (SIMULATE, STEADY)
_ORDERED = (*_of_parts(BUY, FROST), *_if("it can be bought", lambda run, row: run.is_offered(row.item), PLAN))
_PLANNED = _if("the option is buy or substitute", lambda run, row: row.option in ("buy", "substitute"), PLAN)
_BUY_OPTION = _if("the option is buy", lambda run, row: row.option == "buy", BUY)
_OPTION_COSTS = (*_PLANNED, *_BUY_OPTION, *_of_substitutes(EOM, REFRESH_PLAN))
_OPTIONS = (*_by(FROST), *_PLANNED, *_BUY_OPTION, *_of_substitutes(EOM, RANKING, REFRESH_PLAN, BUY))

COLUMNS: dict[str, dict[str, tuple[Use, ...]]] = {
    "items": {
        "item": _by(*ALL),
        "description": _BOUGHT,
        "status": (
            *_if("it is a part with no date", lambda run, row: run.is_part(row.item) and not row.obsolete_on, *DATED),
            *_if("it has no date", lambda run, row: not row.obsolete_on, SIMULATE, STEADY),
        ),
        "obsolete_on": (*_of_parts(*FLEET, BUY, FROST), *_ORDERED[1:], *_by(SIMULATE, STEADY)),
        "price": (
            *_if("it has a `holding_rate`", lambda run, row: row.holding_rate, EOM, REFRESH_PLAN),
            *_if("its substitute has no `unit_cost`", lambda run, row: run.prices_substitute(row.item), *COSTED[:2]),
            *_by(SIMULATE, STEADY, SPARES, PLAN),
            *_of_parts(BUY, FROST),
        ),
        "lead_time": _by(*NETWORK),
        "life": _evidence("life"),
        "mtbf": _evidence("mtbf"),
        "failure_rate": _evidence("failure_rate"),
        "shape": (*_evidence("shape"), *_if("it has records", lambda run, row: run.has_records(row.item), FIT)),
        "failures": _evidence("failures"),
        "first_failure": _evidence("first_failure"),
        "observed_from": (*_evidence("observed_from"), *_FOR_DATED_RECORDS),
        "harvestability": (
            *_with_harvest(*FLEET, SIMULATE),
            *_if("it has a `harvest` option", lambda run, row: run.has_option("harvest", row.item), FROST),
        ),
        "holding": _HOLDING,
        "holding_rate": _HOLDING,
        "buy_setup": _ORDERED,
        "shortage_price": _BOUGHT,
        "resurrection_cost": _BOUGHT,
        "leftover_cost": _BOUGHT,
        "order_multiple": _ORDERED,
        "minimum_order": _ORDERED,
        "procurement_life": (
            *_if("there is a refresh", lambda run, row: "refresh" in run.actions, BUY),
            *_if("a card has a redesign cost", lambda run, row: run.is_part(row.item) and run.prices_redesigns, PLAN),
        ),
        "claimed_mtbf": _evidence("claimed_mtbf"),
        "observed_time": _evidence("observed_time"),
        "repair_until": _of_parts(FROST),
        "repair_yield": _if("it can be repaired", _is_repaired, FROST),
        "repair_delay": _if("it can be repaired", _is_repaired, FROST),
        "replace_time": _operated(),
        "no_fault_found": _operated(),
        "overhaul_every": _operated(),
        "overhaul_time": _operated(),
        "overhaul_cost": _by(*_PRICED),
        "nrts": _by(*NETWORK),
        "repair_time": _by(*NETWORK),
        "repair_cost": _by(*NETWORK),
        "order_quantity": _operated("it is on sale at the start", _is_on_sale),
        "cannibalise": _CANNIBALISED,
        "refresh_cost": _if("it is a card that can be refreshed", _is_redesigned, EOM, REFRESH_PLAN, PLAN),
        "refresh_time": (
            *_if("it is a card", _is_redesigned, REFRESH_PLAN),
            *_if("it is a card with a redesign cost", _has_redesign_cost, PLAN),
            *_if("a part on it has a `redesign` option", _has_part_to_redesign, FROST),
        ),
    },
    "bom": {
        "parent": (*_by(*FORECASTS), *_FOR_DATED_RECORDS),
        "item": (*_by(*FORECASTS), *_FOR_DATED_RECORDS),
        "quantity": (*_by(*FORECASTS), *_FOR_DATED_RECORDS),
        "life": _evidence("life"),
        "mtbf": _evidence("mtbf"),
        "failure_rate": _evidence("failure_rate"),
        "share": (
            *_with_fleet(*FLEET, *NETWORK, BUY),
            *_if("the rules are calibrated", lambda run, _: run.calibrated, FROST),
        ),
        "failures": _evidence("failures"),
        "first_failure": _evidence("first_failure"),
        "observed_from": _evidence("observed_from"),
        "observed_time": _evidence("observed_time"),
        "draws_from": _of_parts(*FLEET),
        "needed": _operated(),
        "standby": _operated("fewer are needed than fitted", lambda run, row: row.needed not in (None, row.quantity)),
    },
    "fleet": {
        "site": (*_by(*NETWORK), *_if("the schedule names sites", _needs_sites, *FLEET, BUY, FROST)),
        "item": _IN_SERVICE,
        "quantity": _IN_SERVICE,
        "usage": _IN_SERVICE,
        "fielded": _AGES,
    },
    "stock": {
        "site": (*_by(*FLEET, *NETWORK), *_of_parts(BUY)),
        "item": _STOCK,
        "quantity": _STOCK,
        "degrades_every": _LOSSES,
        "loss_per_year": _LOSSES,
        "in_repair": _operated(),
    },
    "sites": {
        "site": _by(*FLEET, *NETWORK, BUY),
        "supplier": _by(*NETWORK),
        "resupply_time": _with_supplier(*NETWORK),
        "return_time": _with_supplier(*NETWORK),
        "repair_channels": (*_by(*LOOPS), *_SIMULATED),
        "holding": _by(*COSTED, BUY),
        "inspect_from": _by(*SIMULATIONS),
        "inspect_every": _by(*SIMULATIONS),
        "inspect_takes": _by(*SIMULATIONS),
        "repair_order": (
            *_if("the site has `repair_channels`", lambda run, row: row.repair_channels, *LOOPS),
            *_SIMULATED,
        ),
    },
    "repair": dict.fromkeys(("site", "item", "fraction", "time", "scrap"), _by(*NETWORK))
    | {
        "cost": _by(*_PRICED),
        "test_time": _operated(
            "an item has `no_fault_found`",
            lambda run, _: any(row.no_fault_found for row in run.model.rows("items")),
        ),
    },
    "schedule": {
        "date": _schedule(),
        "action": _schedule(),
        "site": _schedule(
            "the study keeps stock by site",
            lambda run, row: run.study not in (BUY, FROST) or row.action not in ("receive", "withdraw"),
        ),
        "item": _schedule(),
        "quantity": _schedule("it is of a fleet or stock", lambda run, row: run.has_fleet or row.action != "refresh"),
        "usage": _schedule(
            "it fields or moves units, or sets their usage", lambda run, row: row.action in ("field", "usage", "move")
        ),
        "to": _if("the row is in force", _is_in_force, SIMULATE, SPARES),
        "scenario": _by(FROST),
        "harvestable": _schedule("it retires units that could be harvested", _yields_harvest),
    },
    "failures": dict.fromkeys(
        ("item", "time", "failed", "count", "entry", "time_high", "installed", "removed"), _RECORDS
    ),
    "production": dict.fromkeys(("item", "year", "demand", "spares", "supply", "uncertainty"), _by(BUY)),
    "options": {
        "item": _OPTIONS,
        "option": _OPTIONS,
        "setup_cost": (*_by(FROST), *_OPTION_COSTS),
        "unit_cost": (*_of_options("buy", "harvest", "repair-depot", "aftermarket", "substitute"), *_OPTION_COSTS),
        "yield": _of_options("harvest", "repair-depot"),
        "extends": (
            *_of_options("repair-depot", "aftermarket", "substitute"),
            *_if("the option is substitute", lambda run, row: row.option == "substitute", PLAN),
            *_of_substitutes(EOM, RANKING, REFRESH_PLAN, BUY),
        ),
    },
    "alternates": dict.fromkeys(("item", "alternate"), _of_parts(*FLEET, BUY, FROST)),
}

_ACTIONS = (*_by(*COSTED), *_with_fleet(BUY))
_CLAIMS = _if("a life rests on a claim", _has_claims, *FORECASTS)
_LATERAL = _if("it is on", lambda run, row: run.policy.lateral_supply, *LOOPS)
_COUNTED = ("failures", "records")

SETTINGS: dict[str, tuple[Use, ...]] = {
    "format": _by(*ALL),
    "name": _by(*ALL),
    "currency": _by(*ALL),
    "time_unit": _by(*ALL),
    "start": (*_by(*FORECASTS), *_FOR_DATED_RECORDS),
    "end": _by(*DATED),
    "fielded": _AGES,
    "observed_from": (
        *_if(
            "a life rests on a count or records", lambda run, _: run.calibrated and run.bases & {*_COUNTED}, *FORECASTS
        ),
        *_if("a life rests on records", lambda run, _: "records" in run.bases, *FORECASTS),
        *_FOR_DATED_RECORDS,
    ),
    "records_unit": _by(FIT),
    "operating_hours_per_year": _IN_SERVICE,
    "policy.rules": _with_fleet(*FORECASTS),
    "policy.shape": (*_if("a shape is inferred", lambda run, _: run.infers_shape, *FORECASTS), *_by(FIT)),
    "policy.harvest": _by(*FLEET, SIMULATE),
    "policy.initial_age": (
        *_if("parts age", lambda run, _: run.parts_age, *DATED),
        *_if(
            "it is `original`, and a life is inferred",
            lambda run, _: run.policy.initial_age == "original" and run.calibrated and run.bases & {*_COUNTED},
            STEADY,
            SPARES,
            COMPARE,
        ),
    ),
    "policy.unfailed_parts": (
        *_with_fleet(*FLEET, *NETWORK, BUY),
        *_if("the rules are calibrated", lambda run, _: run.calibrated, FROST),
    ),
    "policy.fail_now_lead": _if(
        "parts fail now",
        lambda run, _: run.policy.unfailed_parts == "fail-now" and (run.calibrated or run.study != FROST),
        *FORECASTS,
    ),
    "policy.lateral_supply": (*_by(*LOOPS), *_SIMULATED),
    "policy.lateral_time": (*_LATERAL, *_SIMULATED),
    "policy.cannibalise": _operated(),
    "policy.cannibalise_time": _CANNIBALISED,
    "policy.programme": _operated(),
    "policy.max_usage": _operated("the programme is fixed", lambda run, _: run.policy.programme == "fixed"),
    "costs.discount_rate": _by(*DISCOUNTED),
    "costs.base_year": _if(
        "there is a discount rate", lambda run, _: run.model.settings.costs.discount_rate, *DISCOUNTED
    ),
    "costs.administration": _ACTIONS,
    "costs.replacement": _ACTIONS,
    "costs.disposal": _ACTIONS,
    "costs.inspection": _if(
        "inspections take parts", lambda run, _: any(row.inspect_takes for row in run.model.rows("sites")), *COSTED, BUY
    ),
    "costs.refresh": (
        *_by(REFRESH_PLAN, PLAN),
        *_if("there is a refresh", lambda run, _: "refresh" in run.actions, EOM, SIMULATE),
    ),
    "costs.part_holding": _by(*COSTED, BUY),
    "costs.card_holding": _by(*COSTED),
    "costs.harvested_holding": _with_harvest(EOM, REFRESH_PLAN, PLAN, SIMULATE),
    "costs.infrastructure": _by(*COSTED),
    "costs.unit_unavailable": (
        *_if("a part has no `shortage_price`", lambda run, _: run.lacks_shortage_price, BUY),
        *_if(
            "a part has no fallback",
            lambda run, _: not (run.has_option("redesign", "*") or run.has_option("substitute", "*")),
            FROST,
        ),
    ),
    "buy.method": _if("there is production", lambda run, _: run.model.rows("production"), BUY),
    "buy.closing_reserve": _with_fleet(BUY),
    "buy.look_ahead": _if("there is a refresh", lambda run, _: "refresh" in run.actions, BUY),
    "frost.mtbf_ratio": _CLAIMS,
    "frost.mtbf_floor": _CLAIMS,
    "frost.production_ratio": _by(FROST),
    "frost.repair_ratio": _by(FROST),
    "frost.repair_yield": _by(FROST),
    "events": _by(*SIMULATIONS),
}
