"""Each input is changed in turn. It must move the result of each study that is declared to use it, and of no other.

A study that does not use it must name it. A study may refuse a change only where ``REFUSALS`` says so, and each
input must move some study.
"""

import functools
from typing import NamedTuple

import pytest

import sustainsim as ss
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import declared
from sustainsim.studies import catalogue
from sustainsim.studies.shared.inputs import uses
from sustainsim.studies.shared.inputs.conditions import CONDITIONS, Facts
from sustainsim.studies.shared.inputs.left_out import unused_rows
from sustainsim.studies.simulate.setup import FAILURES_WANTED
from tests.builders import model, rows
from tests.builders.histories import with_history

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
Box,Seal,1,,
Card,Pump,1,,"""
# The pump is on the BOM, and the hose is known only by its history.
DEMAND = """item,date,quantity
Pump,2016,2
Pump,2017,4
Pump,2018,3
Pump,2019,5
Hose,2016,3
Hose,2018,4
Hose,2019,2"""
BASE = {
    "items": ITEMS + "\nSeal,5,0.2,,,,,,40,,\nPump,8,0.2,,,,,2020.3,40,,\nHose,6,0.2,,,,,2020.2,40,,",
    "bom": BOM,
    "fleet": "site,item,quantity / North,Unit,6 / South,Unit,4",
    "stock": "site,item,quantity / Depot,Chip,4 / North,Chip,1 / Depot,Lamp,4 / Depot,Fan,5 / Depot,Belt,4"
    " / Depot,Fuse,2 / Depot,Plug,4 / Depot,Seal,5 / North,Card,3 / South,Card,1 / Depot,Box,2"
    " / Depot,Pump,12 / Depot,Hose,14",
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
    "demand": DEMAND,
    "installed_base": "item,date,quantity / Hose,2018,20 / Hose,2024,10",
}
CHIP, LAMP, FAN, BELT, CARD = 0, 1, 2, 3, 6


class Cell(NamedTuple):
    """A column's new value in one row. The cells in ``given`` are set first, so that the change alone is compared."""

    row: int
    value: object
    given: dict = {}


CHANGES = {
    "items.description": Cell(CHIP, "A chip"),
    "items.status": Cell(BELT, "available", {"status": "obsolete"}),
    "items.obsolete_on": Cell(CHIP, 2023.5),
    "items.price": Cell(CHIP, 30),
    "items.lead_time": Cell(FAN, 0.5),
    "items.life": Cell(CHIP, "exponential(mean=2)"),
    "items.mtbf": Cell(LAMP, 2),
    "items.failure_rate": Cell(CHIP, 70),
    "items.shape": Cell(CHIP, 0.6),
    "items.wears_out": Cell(CHIP, True),
    "items.failures": Cell(CHIP, 120),
    "items.first_failure": Cell(CHIP, 2014.5),
    "items.observed_from": Cell(CHIP, 2017),
    "items.harvestability": Cell(LAMP, 0.1),
    "items.holding": Cell(LAMP, 3),
    "items.holding_rate": Cell(CHIP, 0.5),
    "items.buy_setup": Cell(LAMP, 7),
    "items.shortage_price": Cell(CHIP, 20),
    "items.resurrection_cost": Cell(CHIP, 90),
    "items.leftover_cost": Cell(CHIP, 4),
    "items.order_multiple": Cell(LAMP, 37),
    "items.minimum_order": Cell(LAMP, 99),
    "items.procurement_life": Cell(CHIP, 1),
    "items.claimed_mtbf": Cell(FAN, 0.05),
    "items.observed_time": Cell(CHIP, 50),
    "items.repair_until": Cell(CHIP, 2020.5),
    "items.repair_yield": Cell(CHIP, 0.3),
    "items.repair_delay": Cell(CHIP, 1),
    "items.replace_time": Cell(CARD, 0.1),
    "items.no_fault_found": Cell(CARD, 0.5),
    "items.overhaul_every": Cell(CARD, 0.1),
    "items.overhaul_time": Cell(CARD, 0.4, {"overhaul_every": 0.1}),
    "items.overhaul_cost": Cell(CARD, 70, {"overhaul_every": 0.1}),
    "items.nrts": Cell(CARD, 0.2),
    "items.repair_time": Cell(BELT, 0.4),
    "items.repair_cost": Cell(BELT, 70),
    "items.order_quantity": Cell(BELT, 4),
    "items.cannibalise": Cell(CARD, False),
    "bom.needed": Cell(1, 0),
    "bom.standby": Cell(1, "cold", {"quantity": 2, "needed": 1}),
    "stock.in_repair": Cell(10, 3),
    "sites.repair_order": Cell(0, "most-needed", {"repair_channels": 1}),
    "repair.cost": Cell(0, 70),
    "repair.test_time": Cell(0, 0.4),
    "schedule.to": Cell(0, "South", {"action": "move", "to": "Depot"}),
    "items.refresh_cost": Cell(6, 40),
    "items.refresh_time": Cell(6, 2),
    "alternates.item": Cell(0, "Seal"),
    "alternates.alternate": Cell(0, "Lamp"),
    "bom.parent": Cell(2, "Box"),
    "bom.item": Cell(3, "Seal"),
    "bom.quantity": Cell(2, 5),
    "bom.life": Cell(3, "exponential(mean=2)"),
    "bom.mtbf": Cell(3, 2),
    "bom.failure_rate": Cell(3, 70),
    "bom.share": Cell(7, 0.3),
    "bom.failures": Cell(5, 50),
    "bom.first_failure": Cell(5, 2017.5),
    "bom.observed_from": Cell(5, 2018),
    "bom.observed_time": Cell(5, 12),
    "bom.draws_from": Cell(2, "North"),
    "fleet.site": Cell(0, "South"),
    "fleet.item": Cell(1, "Card"),
    "fleet.quantity": Cell(1, 9),
    "fleet.usage": Cell(0, 0.3),
    "fleet.fielded": Cell(1, 2018),
    "stock.site": Cell(0, "South"),
    "stock.item": Cell(0, "Lamp"),
    "stock.quantity": Cell(0, 0),
    "stock.degrades_every": Cell(0, 0.05),
    "stock.loss_per_year": Cell(3, 0.9),
    "sites.supplier": Cell(2, "North"),
    "sites.resupply_time": Cell(1, 0.3),
    "sites.return_time": Cell(1, 0.3),
    "sites.repair_channels": Cell(0, 1),
    "sites.holding": Cell(0, 2),
    "sites.inspect_from": Cell(0, 2020.1),
    "sites.inspect_every": Cell(0, 0.2),
    "sites.inspect_takes": Cell(0, 4),
    "repair.site": Cell(0, "North"),
    "repair.item": Cell(1, "Chip"),
    "repair.fraction": Cell(0, 0.5),
    "repair.time": Cell(0, 0.3),
    "repair.scrap": Cell(0, 0.3),
    "schedule.date": Cell(0, 2019),
    "schedule.action": Cell(0, "field"),
    "schedule.site": Cell(0, "South", {"quantity": 5}),
    "schedule.item": Cell(2, "Box"),
    "schedule.quantity": Cell(0, 4),
    "schedule.usage": Cell(1, 3),
    "schedule.scenario": Cell(0, "early"),
    "schedule.harvestable": Cell(0, False),
    "failures.item": Cell(0, "Fuse"),
    "failures.time": Cell(0, 1),
    "failures.failed": Cell(2, True),
    "failures.count": Cell(0, 30),
    "failures.entry": Cell(2, 9),
    "failures.time_high": Cell(0, 30),
    "failures.installed": Cell(2, 2019, {"installed": 2010, "time": None}),
    "failures.removed": Cell(0, 2011, {"installed": 2010, "removed": 2016, "time": None}),
    "production.item": Cell(0, "Box"),
    "production.year": Cell(0, 2025),
    "production.demand": Cell(0, 9),
    "production.spares": Cell(0, 3),
    "production.supply": Cell(0, 3),
    "production.uncertainty": Cell(0, "poisson"),
    "options.item": Cell(3, "Fuse", {"setup_cost": 7}),
    "options.option": Cell(3, "redesign", {"setup_cost": 7}),
    "options.setup_cost": Cell(4, 5),
    "options.unit_cost": Cell(4, 5),
    "options.yield": Cell(2, 0.3),
    "options.extends": Cell(4, 0.5),
    "demand.item": Cell(3, "Hose"),
    "demand.date": Cell(3, 2015),
    "demand.quantity": Cell(3, 12),
    "demand.site": Cell(3, "North"),
    "installed_base.item": Cell(1, "Pump"),
    "installed_base.date": Cell(1, 2021),
    "installed_base.quantity": Cell(1, 60),
}
SETTING_CHANGES = {
    "time_unit": "mo",
    "start": 2019.5,
    "end": 2022,
    "fielded": 2005,
    "observed_from": 2017,
    "records_unit": "cycles",
    "operating_hours_per_year": 3000,
    "policy.rules": "published",
    "policy.shape": 0.6,
    "policy.wears_out": True,
    "policy.drift": 1.5,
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
# The first has an effect only once the second has been changed.
NEEDS = {
    "items.cannibalise": "policy.cannibalise",
    "repair.test_time": "items.no_fault_found",
    "policy.fail_now_lead": "policy.unfailed_parts",
    # With lateral supply on, a site seldom has to cannibalise.
    "policy.cannibalise_time": "policy.cannibalise policy.lateral_supply",
    # Units that run all day can't make good the hours of others.
    "policy.programme": "operating_hours_per_year",
    "policy.max_usage": "operating_hours_per_year policy.programme",
}
NOT_CHANGED = {
    "items.item": "a new name alone makes the other tables invalid",
    "sites.site": "the same",
    "format": "there is only one",
    "name": "it changes only the title",
    "currency": "it changes only words and headings",
}
# By study and input, some words of the refusal.
REFUSALS = {
    **{(study, "records_unit"): "only fit takes records in cycles" for study in uses.FORECASTS},
    ("steady simulate", "items.status"): "there is no steady state",
    ("steady simulate", "items.obsolete_on"): "there is no steady state",
    ("steady simulate", "end"): "this model runs from start to end",
}
# Each of these moves the study, though the study names it as left out.
MOVES_THOUGH_LEFT_OUT = {
    # To leave out a scenario is to leave out its row.
    *((study, "schedule.scenario") for study in uses.FORECASTS if study != "frost"),
    # A repair cost sends the simulation to the kernel that tracks items, which draws other random numbers.
    ("compare", "repair.cost"),
    # A refresh before the start designs out the obsolete parts, which the declaration overlooks.
    ("compare", "items.status"),
    # A network leaves out a part that is in no fleet, but what that part shows of drift still informs the others.
    *((study, name) for study in uses.NETWORK for name in CHANGES if name.startswith("installed_base.")),
}
STUDIES = {
    "eom": lambda fleet: ss.eom(fleet, histories=30, until=2026, workers=1),
    "refresh": lambda fleet: ss.refresh(fleet, histories=30, workers=1),
    "refresh --plan": lambda fleet: ss.refresh(fleet, histories=30, plan=True, workers=1),
    "simulate": lambda fleet: ss.simulate(fleet, replications=4, workers=1),
    "steady simulate": lambda fleet: ss.simulate(fleet, replications=2, years=100, warm_up=1, workers=1),
    "spares by vari-metric": lambda fleet: ss.spares(fleet, method="vari-metric"),
    "spares by finite-fleet": lambda fleet: ss.spares(fleet, method="finite-fleet"),
    "compare": lambda fleet: ss.compare(fleet, fleet_sizes=(), workers=1),
    "buy": lambda fleet: ss.buy(fleet, histories=20, workers=1),
    "frost": lambda fleet: ss.frost(fleet, histories=60, workers=1),
    "plan": lambda fleet: ss.plan(fleet, histories=10, workers=1),
    "forecast": ss.forecast,
    "fit": ss.fit,
}


@pytest.fixture
def quick_studies(monkeypatch):
    """Shortens the simulation of ``compare``, and leaves out the side results that repeat a study's main work."""
    monkeypatch.setitem(FAILURES_WANTED, "array", 20_000)
    monkeypatch.setattr("sustainsim.studies.shared.uncertainty.Drivers.beside", lambda *_: ([], {}))
    monkeypatch.setattr("sustainsim.studies.forecast.study.beside_the_answer", lambda *_: ([], {}))
    monkeypatch.setattr("sustainsim.studies.forecast.demand._MOST_CELLS", 0)
    monkeypatch.setattr("sustainsim.studies.forecast.outcome.ForecastOutcome.charts", lambda _: [])
    monkeypatch.setattr("sustainsim.studies.plan.study.CURVE", ())
    monkeypatch.setattr("sustainsim.studies.plan.study._beside_only_buying", lambda _, __, best, aim: (best, None))
    monkeypatch.setattr("sustainsim.solvers.plan.search.SIZINGS_FOR_POLISH", 0)


@functools.cache
def fleet_with(is_steady, prepared=(), changed=()):
    """The base model, with what the ``prepared`` changes are given, and with the ``changed`` ones made."""
    settings, tables = dict(SETTINGS), {name: rows(text) for name, text in BASE.items()}
    if is_steady:
        del settings["end"]
        tables["items"] = [row | {"status": "available", "obsolete_on": None} for row in tables["items"]]
        tables["schedule"] = [row | {"date": 2014 + n} for n, row in enumerate(tables["schedule"])]
    for name in prepared:
        tables[name.partition(".")[0]][CHANGES[name].row] |= CHANGES[name].given
    for name in changed:
        if name in CHANGES:
            table, column = name.split(".")
            tables[table][CHANGES[name].row][column] = CHANGES[name].value
        else:
            settings[name] = SETTING_CHANGES[name]
    return model(settings, **tables)


def before_and_after(study, name):
    is_steady = study in ("steady simulate", "compare")
    prepared = (name,) if name in CHANGES and CHANGES[name].given else ()
    needed = tuple(NEEDS.get(name, "").split())
    return fleet_with(is_steady, prepared, needed), fleet_with(is_steady, prepared, (*needed, name))


class Outcome(NamedTuple):
    figures: dict
    left_out: list
    words: str


@functools.cache
def outcome_of(label, fleet):
    result = STUDIES[label](fleet)
    # ``spares`` hands the stock table back, and others the schedule, with the columns that they do not use.
    figures = {name: frame.to_csv() for name, frame in result.tables.items() if name not in ("stock", "schedule")}
    return Outcome(figures, result.to_dict()["left_out"], " ".join([*result.warnings, *result.assumptions]))


def is_declared_as_used(study, method, fleet, name):
    """Of the very cell that is changed, since a column may be used in some rows and left out in others."""
    facts = Facts(fleet, study, {"method": method})
    if name not in CHANGES:
        return not unused_rows(facts, "settings", name, [None])
    table, column = name.split(".")
    # Rows that have become alike are merged into the first.
    row = max((row for row in fleet.rows(table) if row.row <= CHANGES[name].row + 2), key=lambda row: row.row)
    return not unused_rows(facts, table, column, [row])


def test_every_input_and_every_study_is_declared_and_tried():
    columns = {f"{name}.{column.name}" for name, table in TABLES.items() for column in table.columns}
    inputs = columns | {name for name, _, _ in declared()}
    assert inputs == {*CHANGES, *SETTING_CHANGES, *NOT_CHANGED}
    assert {label.partition(" by ")[0] for label in STUDIES} == set(uses.ALL)
    assert set(catalogue.STUDIES) - set(uses.ALL) == {"check", "sweep"}


def test_the_declarations_name_only_what_exists():
    names = {table: [column.name for column in TABLES[table].columns] for table in TABLES}
    names["settings"] = [*(name for name, _, _ in declared()), "events"]
    for table, entries in uses.USED_BY.items():
        keys = [key for entry in entries for key in entry.split() if key != "*"]
        assert len(keys) == len(set(keys)) and set(keys) <= set(names[table]), table
    every = [use for table in names for name in names[table] for use in uses.uses_of(table, name)]
    assert {study for use in every for study in use.studies} == set(uses.ALL)
    conditions = {words for use in every for words in use.conditions if not words.startswith("the option is ")}
    assert conditions == {*CONDITIONS, "the life rests on it"}


@pytest.mark.parametrize("name", [*CHANGES, *SETTING_CHANGES])
def test_each_input_moves_the_result_or_is_named(name, quick_studies):
    moved, wrong = [], []
    for label in STUDIES:
        study, _, method = label.partition(" by ")
        fleets = before_and_after(study, name)
        if (study, name) in REFUSALS:
            with pytest.raises(ss.ModelError, match=REFUSALS[study, name]):
                for fleet in fleets:
                    outcome_of(label, fleet)
            continue
        before, after = (outcome_of(label, fleet) for fleet in fleets)
        is_used = any(is_declared_as_used(study, method, fleet, name) for fleet in fleets)
        # A switch that is turned off leaves nothing to name, so its name is due before the change.
        is_named = any(name in run.left_out and name.rpartition(".")[2] in run.words for run in (before, after))
        if before.figures != after.figures:
            moved.append(label)
            if not is_used and (study, name) not in MOVES_THOUGH_LEFT_OUT:
                wrong.append(f"{label} is moved, but is not declared to use it")
        elif is_used:
            wrong.append(f"{label} is declared to use it, but is not moved")
        if not is_used and not is_named:
            wrong.append(f"{label} does not name it")
    assert not wrong, "; ".join(wrong)
    assert moved or name == "demand.site", "No study is moved"  # a part's demand is summed over its sites


BESIDE_A_HISTORY = {
    "items.mtbf": "2 y",
    "items.failures": 90,
    "items.observed_time": "9 y",
    "items.observed_from": 2018,
    "items.claimed_mtbf": "1 y",
    "items.shape": 0.6,
    "items.wears_out": True,
    "fielded": 2016.5,
    "observed_from": 2018,
    "policy.shape": 3,
    "policy.wears_out": True,
    "policy.drift": 1.5,
}


@pytest.mark.parametrize("rules", ["calibrated", "published"])
@pytest.mark.parametrize("is_fitted", [True, False], ids=["on a BOM", "without a fleet"])
@pytest.mark.parametrize("label", ["forecast", "eom", "buy", "frost"])
def test_beside_a_history_each_input_either_moves_the_result_or_is_named(label, is_fitted, rules, quick_studies):
    before, wrong = outcome_of(label, with_history(is_fitted, {"policy.rules": rules})), []
    assert not [name for name in before.left_out if name.startswith("demand.")]
    for name, value in BESIDE_A_HISTORY.items():
        settings, cells = {"policy.rules": rules}, {}
        (cells if name.startswith("items.") else settings)[name.removeprefix("items.")] = value
        after = outcome_of(label, with_history(is_fitted, settings, **cells))
        is_moved = after.figures != before.figures
        if is_moved == (name in after.left_out):
            wrong.append(f"{name} {'moves it, and is named' if is_moved else 'is ignored'}")
    assert not wrong


def test_a_forecast_warns_of_demand_that_it_leaves_out_but_not_of_supply():
    result = ss.forecast(fleet_with(False), horizon="1 mo")
    (warning,) = (words for words in result.warnings if "leaves out" in words)
    assert "answer: sites (inspect_takes); production (demand)." in warning
    assert {"stock.quantity", "repair.time", "policy.harvest"} <= set(result.to_dict()["left_out"])


@pytest.mark.parametrize("label", [label for label in STUDIES if label.partition(" by ")[0] in uses.NETWORK])
def test_a_network_says_that_it_leaves_out_a_part_without_a_fleet(label, quick_studies):
    outcome = outcome_of(label, fleet_with(label in ("steady simulate", "compare")))
    assert "leaves out Hose, which nothing in the fleet holds" in outcome.words
    assert "demand (item of 1 part, date of 1 part, quantity of 1 part)" in outcome.words
