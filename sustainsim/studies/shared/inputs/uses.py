"""For every column and setting, the studies that use it, in the words that the manual shows.

In "FLEET, simulate; buy if it is a part", a name in capitals is one of ``GROUPS``. Conditions are joined by "and",
and ``conditions.py`` defines each. Inputs that are used alike share a line, and "*" is the rest of a table's columns.
"""

import re
from functools import cache
from typing import NamedTuple

FLEET = ("eom", "refresh", "refresh --plan", "plan")
NETWORK = ("simulate", "steady simulate", "spares", "compare")  # a steady run is of a model without an end
FORECASTS = (*FLEET, *NETWORK, "buy", "frost", "forecast")
ALL = (*FORECASTS, "fit")
GROUPS = {
    "FLEET": FLEET,
    "NETWORK": NETWORK,
    "FORECASTS": FORECASTS,
    "ALL": ALL,
    "none": (),
    "LOOPS": ("simulate", "steady simulate", "compare"),
    "DATED": (*FLEET, "simulate", "buy", "frost"),
    "COSTED": ("eom", "refresh --plan", "plan", "simulate", "steady simulate"),
    "DISCOUNTED": ("eom", "refresh --plan", "plan", "simulate", "buy", "frost"),
}

_EVIDENCE = "FORECASTS if the life rests on it"
_IN_SERVICE = "FORECASTS if there is a fleet; fit if records are dated"
_AGES = "FORECASTS if ages matter; fit if records are dated"
_IN_FORCE = "FORECASTS if the row is in force"
_OPERATING_RULE = "LOOPS; spares if the method is `finite-fleet`"
_OPERATING_RULE_IF = "LOOPS if {0}; spares if the method is `finite-fleet` and {0}"
_TERMS = "plan if the option is buy or substitute; buy if the option is buy"
_SUBSTITUTED = "if it is a substitute that the schedule takes"

USED_BY = {
    "settings": {
        "format name currency time_unit": "ALL",
        "start": "FORECASTS; fit if records are dated",
        "end": "DATED; forecast if it has no horizon",
        "fielded": _AGES,
        "observed_from": "FORECASTS if a life rests on a count or records; FORECASTS if a life rests on records;"
        " FORECASTS if a history is read; fit if records are dated",
        "records_unit": "fit",
        "operating_hours_per_year": _IN_SERVICE,
        "policy.rules": "FORECASTS if there is a fleet",
        "policy.shape": "FORECASTS if a shape is inferred; fit",
        "policy.wears_out": "FORECASTS if an inferred life has no `shape` or `wears_out`; fit if it predicts",
        # Drift leaves a mean rate as it is, except that it weights the recent part of a history.
        "policy.drift": "DATED, forecast if a life is inferred; spares if it has a period and a life is inferred;"
        " steady simulate, spares, compare if a history is read; fit if it predicts",
        "policy.harvest": "FLEET, simulate",
        "policy.initial_age": "DATED, forecast if parts age;"
        " steady simulate, spares, compare if it is `original`, and a life is inferred",
        "policy.unfailed_parts": "FLEET, NETWORK, forecast, buy if there is a fleet or a history;"
        " frost if the rules are calibrated; frost if a history is read",
        "policy.fail_now_lead": "FORECASTS if parts fail now",
        "policy.lateral_supply": "LOOPS; spares if it simulates",
        "policy.lateral_time": "LOOPS if it is on; spares if it simulates",
        "policy.cannibalise policy.programme": _OPERATING_RULE,
        "policy.cannibalise_time": _OPERATING_RULE_IF.format("`policy.cannibalise` is on"),
        "policy.max_usage": _OPERATING_RULE_IF.format("the programme is fixed"),
        "costs.discount_rate": "DISCOUNTED",
        "costs.base_year": "DISCOUNTED if there is a discount rate",
        "costs.administration costs.replacement costs.disposal": "COSTED; buy if there is a fleet or a history",
        "costs.inspection": "COSTED, buy if inspections take parts",
        "costs.refresh": "refresh --plan, plan; eom, simulate if there is a refresh",
        "costs.part_holding": "COSTED, buy",
        "costs.card_holding costs.infrastructure": "COSTED",
        "costs.harvested_holding": "eom, refresh --plan, plan, simulate if `policy.harvest` is on",
        "costs.unit_unavailable": "buy if a part has no `shortage_price`; frost if a part has no fallback",
        "buy.method": "buy if there is production",
        "buy.closing_reserve": "buy if there is a fleet or a history",
        "buy.look_ahead": "buy if there is a refresh",
        "frost.mtbf_ratio frost.mtbf_floor": "FORECASTS if a life rests on a claim",
        "frost.production_ratio frost.repair_ratio frost.repair_yield": "frost",
        "events": "FLEET, LOOPS, buy",
    },
    "items": {
        "item": "ALL",
        "status": "DATED if it is a part with no date; simulate, steady simulate if it has no date;"
        " forecast if there is a refresh and it has no date",
        "obsolete_on": "FLEET, buy, frost if it is a part; plan if it can be bought; simulate, steady simulate;"
        " forecast if there is a refresh",
        "price": "eom, refresh --plan if it has a `holding_rate`; eom, refresh --plan if its substitute has no"
        " `unit_cost`; simulate, steady simulate, spares, plan, forecast; buy, frost if it is a part",
        "life mtbf failure_rate failures first_failure claimed_mtbf observed_time": _EVIDENCE,
        "shape": f"{_EVIDENCE}; fit if it has records",
        "wears_out": f"{_EVIDENCE}; fit if it has records and it predicts",
        "observed_from": f"{_EVIDENCE}; fit if records are dated",
        "harvestability": "FLEET, simulate if `policy.harvest` is on and it is in the fleet;"
        " frost if it has a `harvest` option",
        "holding holding_rate": "COSTED; buy if it is a part",
        "buy_setup order_multiple minimum_order": "buy, frost if it is a part; plan if it can be bought",
        "description": "forecast; buy if it is a part",
        "shortage_price resurrection_cost leftover_cost": "buy if it is a part",
        "procurement_life": "buy if there is a refresh; plan if a card has a redesign cost",
        "repair_until": "frost if it is a part",
        "repair_yield repair_delay": "frost if it can be repaired",
        "lead_time nrts repair_time repair_cost": "NETWORK",
        "replace_time no_fault_found overhaul_every overhaul_time": _OPERATING_RULE,
        "overhaul_cost": "simulate, steady simulate",
        "order_quantity": _OPERATING_RULE_IF.format("it is on sale at the start"),
        "cannibalise": _OPERATING_RULE_IF.format("`policy.cannibalise` is on"),
        "refresh_cost": "eom, refresh --plan, plan if it is a card that can be refreshed",
        "refresh_time": "refresh --plan if it is a card; plan if it is a card with a redesign cost;"
        " frost if a part on it has a `redesign` option",
    },
    "bom": {
        "parent item quantity": "FORECASTS; fit if records are dated",
        "life mtbf failure_rate failures first_failure observed_from observed_time": _EVIDENCE,
        "share": "FLEET, NETWORK, forecast, buy if there is a fleet; frost if the rules are calibrated",
        "draws_from": "FLEET if it is a part",
        "needed": _OPERATING_RULE,
        "standby": _OPERATING_RULE_IF.format("fewer are needed than fitted"),
    },
    "fleet": {
        "site": "NETWORK; FLEET, buy, frost, forecast if the schedule names sites",
        "fielded": _AGES,
        "*": _IN_SERVICE,
    },
    "stock": {
        "site": "FLEET, NETWORK; buy if it is a part",
        "item quantity": "FLEET, NETWORK; buy, frost if it is a part",
        "degrades_every loss_per_year": "FLEET, LOOPS; spares if it simulates; buy if it is a part",
        "in_repair": _OPERATING_RULE,
    },
    "sites": {
        "site": "FLEET, NETWORK, buy",
        "supplier": "NETWORK",
        "resupply_time return_time": "NETWORK if the site has a supplier",
        "repair_channels": "LOOPS; spares if it simulates",
        "holding": "COSTED, buy",
        "inspect_from inspect_every inspect_takes": "FLEET, LOOPS, buy",
        "repair_order": "LOOPS if the site has `repair_channels`; spares if it simulates",
    },
    "repair": {
        "cost": "simulate, steady simulate",
        "test_time": _OPERATING_RULE_IF.format("an item has `no_fault_found`"),
        "*": "NETWORK",
    },
    "schedule": {
        "date action item": _IN_FORCE,
        "site": f"{_IN_FORCE} and the study keeps stock by site",
        "quantity": f"{_IN_FORCE} and it is of a fleet or stock",
        "usage": f"{_IN_FORCE} and it fields or moves units, or sets their usage",
        "scenario": "frost",
        "harvestable": f"{_IN_FORCE} and it retires units that could be harvested",
        "to": "simulate, spares if the row is in force",
    },
    "failures": {"*": f"fit; {_EVIDENCE}"},
    "production": {"*": "buy"},
    "options": {
        "item option": f"frost; {_TERMS}; eom, refresh, refresh --plan, buy {_SUBSTITUTED}",
        "setup_cost": f"frost; {_TERMS}; eom, refresh --plan {_SUBSTITUTED}",
        "unit_cost": "frost if the option is buy or harvest or repair-depot or aftermarket or substitute;"
        f" {_TERMS}; eom, refresh --plan {_SUBSTITUTED}",
        "yield": "frost if the option is harvest or repair-depot",
        "extends": "frost if the option is repair-depot or aftermarket or substitute; plan if the option is substitute;"
        f" eom, refresh, refresh --plan, buy {_SUBSTITUTED}",
    },
    "demand": {
        "site": "none",  # a part's demand is summed over its sites
        "*": "FLEET, buy, frost, forecast if a history is read; NETWORK if a history is read and it is in the fleet",
    },
    "installed_base": {"*": "FLEET, buy, frost, forecast if it is of a part with no fleet"},
    "alternates": {"*": "FLEET, buy, frost if it is a part"},
}


class Use(NamedTuple):
    """These studies use an input, in the rows that meet all the conditions. ``when`` is those as one phrase."""

    studies: list[str]
    when: str
    conditions: list[str]


@cache
def uses_of(table: str, name: str) -> list[Use]:
    """The clauses of the declaration of a column, or with the table "settings", of a setting."""
    declared = {key: words for keys, words in USED_BY[table].items() for key in keys.split()}
    if name not in declared and "*" not in declared:
        raise KeyError(f"Say which studies use {table}.{name}, in USED_BY of {__file__}")
    uses = []
    for clause in (declared.get(name) or declared["*"]).split("; "):
        names, _, when = clause.partition(" if ")
        studies = [study for word in names.split(", ") for study in GROUPS.get(word, [word])]
        uses.append(Use(studies, when, re.split(",? and ", when) if when else []))
    return uses
