"""Each input, changed in turn, must move each study's result or be named by it. What is named must move nothing."""

import functools

import pytest

import sustainsim as ss
from sustainsim.model.settings import declared
from sustainsim.studies.shared.inputs import uses
from tests.builders import model, rows

SETTINGS = {
    "start": 2020,
    "end": 2026,
    "fielded": 2010,
    "time_unit": "y",
    "policy.harvest": True,
    "policy.lateral_supply": True,
    "costs.discount_rate": 0.05,
    "costs.unit_unavailable": 300,
}
ITEMS = """item,price,lead_time,mtbf,shape,failures,claimed_mtbf,obsolete_on,shortage_price,repair_until,holding_rate
Chip,10,0.2,,,40,,2020.05,50,2022,0.1
Lamp,20,0.2,4,,,,2020.1,,,
Fan,15,0.2,,,,2,2024,40,,
Belt,15,0.2,,,,,,40,,
Fuse,5,0.2,,1,0,,,40,,
Plug,5,0.2,,,,,,40,,
Card,100,0.3,,,,,,,,
Box,100,0.3,12,,,,,,,"""
BOM = """parent,item,quantity,failures,share
Unit,Card,1,,
Unit,Box,1,,
Card,Chip,2,,
Card,Lamp,1,,
Card,Fan,1,,
Card,Belt,1,9,
Card,Fuse,4,,
Box,Plug,1,,0.9
Box,Seal,1,,"""
BASE = {
    "items": ITEMS + "\nSeal,5,0.2,,,,,,40,,",
    "bom": BOM,
    "fleet": "site,item,quantity / North,Unit,6 / South,Unit,4",
    "stock": "site,item,quantity / Depot,Chip,4 / North,Chip,1 / Depot,Lamp,4 / Depot,Fan,5 / Depot,Belt,4"
    " / Depot,Fuse,2 / Depot,Plug,4 / Depot,Seal,5 / North,Card,3 / South,Card,1 / Depot,Box,2",
    "sites": "site,supplier,resupply_time,inspect_every,inspect_takes / Depot,,,0.7,1 / North,Depot,0.05,,"
    " / South,Depot,0.05,,",
    "repair": "site,item,fraction,time / Depot,Card,1,0.1 / Depot,Box,1,0.1",
    "schedule": "date,action,site,item,quantity / 2020.2,retire,North,Unit,1 / 2020.3,field,South,Unit,2"
    " / 2023,refresh,,Card, / 2015,retire,North,Unit,1",
    "failures": "item,time,failed,count / Seal,4,yes,3 / Seal,7,yes,2 / Seal,10,no,8",
    "production": "item,year,demand / Card,2021,5 / Card,2022,5 / Card,2024,5",
    "options": "item,option,setup_cost / Chip,buy,0 / Chip,harvest,0 / Chip,repair-depot,1"
    " / Lamp,buy,0 / Belt,substitute,30 / Lamp,harvest,0",
    "alternates": "item,alternate / Plug,Fan",
}
CHIP, LAMP, FAN, BELT, CARD = 0, 1, 2, 3, 6
# Input: the row, and its new cells. The first cell is the input's, and any others make the change valid.
CHANGES = {
    "items.item": (BELT, {"item": "Other"}),
    "items.description": (CHIP, {"description": "A chip"}),
    "items.status": (BELT, {"status": "available"}),
    "items.obsolete_on": (CHIP, {"obsolete_on": 2021}),
    "items.price": (CHIP, {"price": 30}),
    "items.lead_time": (FAN, {"lead_time": 0.5}),
    "items.life": (CHIP, {"life": "exponential(mean=2)"}),
    "items.mtbf": (LAMP, {"mtbf": 2}),
    "items.failure_rate": (CHIP, {"failure_rate": 70}),
    "items.shape": (CHIP, {"shape": 0.6}),
    "items.failures": (CHIP, {"failures": 120}),
    "items.first_failure": (CHIP, {"first_failure": 2014.5}),
    "items.observed_from": (CHIP, {"observed_from": 2017}),
    "items.harvestability": (LAMP, {"harvestability": 0.1}),
    "items.holding": (LAMP, {"holding": 3}),
    "items.holding_rate": (CHIP, {"holding_rate": 0.5}),
    "items.buy_setup": (LAMP, {"buy_setup": 7}),
    "items.shortage_price": (CHIP, {"shortage_price": 20}),
    "items.resurrection_cost": (CHIP, {"resurrection_cost": 90}),
    "items.leftover_cost": (CHIP, {"leftover_cost": 4}),
    "items.order_multiple": (LAMP, {"order_multiple": 37}),
    "items.minimum_order": (LAMP, {"minimum_order": 99}),
    "items.procurement_life": (CHIP, {"procurement_life": 1}),
    "items.claimed_mtbf": (FAN, {"claimed_mtbf": 0.05}),
    "items.observed_time": (CHIP, {"observed_time": 50}),
    "items.repair_until": (CHIP, {"repair_until": 2020.5}),
    "items.repair_yield": (CHIP, {"repair_yield": 0.3}),
    "items.repair_delay": (CHIP, {"repair_delay": 1}),
    "items.replace_time": (CARD, {"replace_time": 0.1}),
    "items.no_fault_found": (CARD, {"no_fault_found": 0.5}),
    "items.overhaul_every": (CARD, {"overhaul_every": 0.1}),
    "items.overhaul_time": (CARD, {"overhaul_time": 0.4, "overhaul_every": 0.1}),
    "items.overhaul_cost": (CARD, {"overhaul_cost": 70, "overhaul_every": 0.1}),
    "items.nrts": (CARD, {"nrts": 0.2}),
    "items.repair_time": (BELT, {"repair_time": 0.4}),
    "items.repair_cost": (BELT, {"repair_cost": 70}),
    "items.order_quantity": (BELT, {"order_quantity": 4}),
    "items.cannibalise": (CARD, {"cannibalise": False}),
    "bom.needed": (1, {"needed": 0}),
    "bom.standby": (1, {"standby": "cold"}),
    "stock.in_repair": (10, {"in_repair": 3}),
    "sites.repair_order": (0, {"repair_order": "most-needed"}),
    "repair.cost": (0, {"cost": 70}),
    "repair.test_time": (0, {"test_time": 0.4}),
    "schedule.to": (0, {"to": "South", "action": "move"}),
    "items.refresh_cost": (6, {"refresh_cost": 40}),
    "items.refresh_time": (6, {"refresh_time": 2}),
    "alternates.item": (0, {"item": "Seal"}),
    "alternates.alternate": (0, {"alternate": "Lamp"}),
    "bom.parent": (2, {"parent": "Box"}),
    "bom.item": (3, {"item": "Seal"}),
    "bom.quantity": (2, {"quantity": 5}),
    "bom.life": (3, {"life": "exponential(mean=2)"}),
    "bom.mtbf": (3, {"mtbf": 2}),
    "bom.failure_rate": (3, {"failure_rate": 70}),
    "bom.share": (7, {"share": 0.3}),
    "bom.failures": (5, {"failures": 50}),
    "bom.first_failure": (5, {"first_failure": 2017.5}),
    "bom.observed_from": (5, {"observed_from": 2018}),
    "bom.observed_time": (5, {"observed_time": 12}),
    "bom.draws_from": (2, {"draws_from": "North"}),
    "fleet.site": (0, {"site": "South"}),
    "fleet.item": (1, {"item": "Card"}),
    "fleet.quantity": (1, {"quantity": 9}),
    "fleet.usage": (0, {"usage": 0.3}),
    "fleet.fielded": (1, {"fielded": 2018}),
    "stock.site": (0, {"site": "South"}),
    "stock.item": (0, {"item": "Lamp"}),
    "stock.quantity": (0, {"quantity": 0}),
    "stock.degrades_every": (0, {"degrades_every": 0.05}),
    "stock.loss_per_year": (3, {"loss_per_year": 0.9}),
    "sites.site": None,  # a new name alone makes the other tables invalid
    "sites.supplier": (2, {"supplier": "North"}),
    "sites.resupply_time": (1, {"resupply_time": 0.3}),
    "sites.return_time": (1, {"return_time": 0.3}),
    "sites.repair_channels": (0, {"repair_channels": 1}),
    "sites.holding": (0, {"holding": 2}),
    "sites.inspect_from": (0, {"inspect_from": 2020.1}),
    "sites.inspect_every": (0, {"inspect_every": 0.2}),
    "sites.inspect_takes": (0, {"inspect_takes": 4}),
    "repair.site": (0, {"site": "North"}),
    "repair.item": (1, {"item": "Chip"}),
    "repair.fraction": (0, {"fraction": 0.5}),
    "repair.time": (0, {"time": 0.3}),
    "repair.scrap": (0, {"scrap": 0.3}),
    "schedule.date": (0, {"date": 2019}),
    "schedule.action": (0, {"action": "field"}),
    "schedule.site": (0, {"site": "South", "quantity": 5}),
    "schedule.item": (2, {"item": "Box"}),
    "schedule.quantity": (0, {"quantity": 4}),
    "schedule.usage": (1, {"usage": 3}),
    "schedule.scenario": (0, {"scenario": "early"}),
    "schedule.harvestable": (0, {"harvestable": False}),
    "failures.item": (0, {"item": "Plug"}),
    "failures.time": (0, {"time": 1}),
    "failures.failed": (2, {"failed": True}),
    "failures.count": (0, {"count": 30}),
    "failures.entry": (2, {"entry": 9}),
    "failures.time_high": (0, {"time_high": 30}),
    "failures.installed": (2, {"installed": 2019, "time": None}),
    "failures.removed": (0, {"removed": 2011, "installed": 2010, "time": None}),
    "production.item": (0, {"item": "Box"}),
    "production.year": (0, {"year": 2025}),
    "production.demand": (0, {"demand": 9}),
    "production.spares": (0, {"spares": 3}),
    "production.supply": (0, {"supply": 3}),
    "production.uncertainty": (0, {"uncertainty": "poisson"}),
    "options.item": (3, {"item": "Fuse"}),
    "options.option": (3, {"option": "redesign"}),
    "options.setup_cost": (4, {"setup_cost": 5}),
    "options.unit_cost": (4, {"unit_cost": 5}),
    "options.yield": (2, {"yield": 0.3}),
    "options.extends": (4, {"extends": 0.5}),
}
SETTING_CHANGES = {
    "format": None,
    "name": None,
    "currency": None,  # it changes only words and headings
    "time_unit": "mo",
    "start": 2019.5,
    "end": 2022,
    "fielded": 2005,
    "observed_from": 2017,
    "records_unit": "cycles",
    "operating_hours_per_year": 3000,
    "policy.rules": "published",
    "policy.shape": 0.6,
    "policy.harvest": False,
    "policy.initial_age": "new",
    "policy.unfailed_parts": "fail-now",
    "policy.fail_now_lead": 2,
    "policy.lateral_supply": False,
    "policy.lateral_time": 0.1,
    "policy.cannibalise": True,
    "policy.cannibalise_time": 0.1,
    "policy.programme": "fixed",
    "policy.max_usage": 1.1,
    "costs.base_year": 2010,
    "buy.method": "sequential",
    "buy.closing_reserve": 1,
    "buy.look_ahead": 9,
    "frost.mtbf_floor": 0.6,
    **dict.fromkeys(
        (f"frost.{name}" for name in ("mtbf_ratio", "production_ratio", "repair_ratio", "repair_yield")), 0.3
    ),
    **dict.fromkeys(
        (name for name, _, _ in declared() if name.startswith("costs.") and name != "costs.base_year"), 0.2
    ),
}
STUDIES = {
    "eom": lambda fleet: ss.eom(fleet, histories=30, until=2026, workers=1),
    "refresh": lambda fleet: ss.refresh(fleet, histories=30, workers=1),
    "refresh --plan": lambda fleet: ss.refresh(fleet, histories=30, plan=True, workers=1),
    "simulate": lambda fleet: ss.simulate(fleet, replications=4, workers=1),
    "steady simulate": lambda fleet: ss.simulate(fleet, replications=2, years=100, warm_up=1, workers=1),
    "spares": lambda fleet: ss.spares(fleet, method="vari-metric"),
    "buy": lambda fleet: ss.buy(fleet, histories=20, workers=1),
    "frost": lambda fleet: ss.frost(fleet, histories=60, workers=1),
    "plan": lambda fleet: ss.plan(fleet, histories=10, workers=1),
    "fit": ss.fit,
}


def fleet_for(study, *names):
    return _fleet(study in ("steady simulate", "compare"), names)


@functools.cache
def _fleet(is_steady, names):
    settings, tables = dict(SETTINGS), {name: rows(text) for name, text in BASE.items()}
    if is_steady:
        del settings["end"]
        tables["items"] = [row | {"status": "available", "obsolete_on": None} for row in tables["items"]]
        tables["schedule"] = [row | {"date": 2014 + n} for n, row in enumerate(tables["schedule"])]
    for name in names:
        if name in CHANGES:
            row, cells = CHANGES[name]
            tables[name.partition(".")[0]][row] |= cells
        else:
            settings[name] = SETTING_CHANGES[name]
    return model(settings, **tables)


def figures(result):
    """``spares`` hands the stock table back, and others the schedule, with the columns that they do not use."""
    return {name: frame.to_csv() for name, frame in result.tables.items() if name not in ("stock", "schedule")}


def inputs_to_change(study):
    """A plan is slow to find, and is run by ``eom``. So it is tried only on what the two are declared to use apart."""
    every = {name: uses.uses_of(*name.split(".")) for name, change in CHANGES.items() if change}
    every |= {name: uses.uses_of("settings", name) for name, change in SETTING_CHANGES.items() if change is not None}
    if study != "plan":
        return list(every)
    return [name for name in every if any((study in use.studies) != ("eom" in use.studies) for use in every[name])]


@pytest.mark.parametrize("study", STUDIES)
def test_each_input_moves_the_result_or_is_named(study, monkeypatch):
    monkeypatch.setattr("sustainsim.studies.shared.uncertainty.Drivers.at_constant_rate", lambda *arguments: ([], {}))
    monkeypatch.setattr("sustainsim.studies.plan.study.CURVE", ())
    monkeypatch.setattr("sustainsim.solvers.plan.search.SIZINGS_FOR_POLISH", 0)
    base = fleet_for(study)
    before, ignored, misnamed = STUDIES[study](base), [], []
    # A switch that is turned off leaves nothing to name, so its name is due before the change.
    switches = {"policy.harvest", "policy.lateral_supply"} & set(before.to_dict()["left_out"])
    for name in inputs_to_change(study):
        try:
            changed = fleet_for(study, name)
            result = STUDIES[study](changed)
        except ss.ModelError:
            continue  # a refusal is no silence
        moved, words = figures(result) != figures(before), " ".join([*result.warnings, *result.assumptions])
        word = name.rpartition(".")[2]
        named = name in result.to_dict()["left_out"] and word in words
        if not (moved or named or name in switches or changed.fingerprint == base.fingerprint):
            ignored.append(name)
        # Leaving out a scenario or a move means leaving out its row, which here was a retirement.
        if moved and named and f"{word} in " not in words and name not in ("schedule.scenario", "schedule.to"):
            misnamed.append(name)
    assert (ignored, misnamed) == ([], [])


def test_evidence_that_other_evidence_outranks_is_named():
    fleet = model(
        {"end": 10},
        items="item,life,mtbf,shape,failures,observed_time / A,fixed(1 y),5 y,,, / B,,,3,4,9 y / C,,5 y,2,,",
        fleet="item,quantity / A,1 / B,1 / C,1",
    )
    assert "items (mtbf in 1 row, shape in 1 row)" in " ".join(ss.eom(fleet, histories=2).warnings)


def test_the_published_rules_name_the_evidence_that_they_do_not_read():
    items = "item,failures,observed_time,shape,claimed_mtbf / A,4,9 y,2,3 y"
    fleet = model(
        {"start": 10, "fielded": 0, "end": 20, "policy.rules": "published"}, items=items, fleet="item,quantity / A,50"
    )
    assert "items (shape, claimed_mtbf, observed_time)" in " ".join(ss.eom(fleet, histories=2).warnings)
