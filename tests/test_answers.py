"""Ordinary models that once got a confident wrong answer. Each right value follows from a Poisson count."""

import math

import numpy as np
import pytest
from scipy import stats

import sustainsim as ss
from tests.helpers import ROOT, assert_within_error, counts, error_of, model, rows

FAULTS = ROOT / "tests" / "faults" / "answers"
REDESIGN = rows("item,option,setup_cost / *,redesign,1000000")


def fault(name, settings=None, **tables):
    loaded = ss.load(FAULTS / name, settings)
    for table, content in tables.items():
        loaded = loaded.with_table(table, rows(content) if isinstance(content, str) else content)
    return loaded


def part_of(result, item="P"):
    return next(part for part in result.to_dict()["parts"] if part["item"] == item)


def assert_every_study_forecasts(fleet, failures, built=0):
    """Of P, with stock enough. A buy also covers the parts that new cards are ``built`` with."""
    plenty = fleet.with_table("stock", fleet.table("stock").assign(quantity=10_000)).with_table("options", REDESIGN)
    for engine, histories in (("array", 600), ("simpy", 60)):
        part = part_of(ss.buy(plenty, histories=histories, engine=engine, workers=1))
        assert_within_error({"mean": part["needed_mean"], "stderr": part["needed_stderr"]}, failures + built)
        assert_within_error(
            ss.eom(plenty, histories=histories, engine=engine, workers=1).events.set_index("event").loc["spare_part"],
            failures,
        )
    part = part_of(ss.frost(plenty, histories=600))
    assert_within_error({"mean": part["failures_mean"], "stderr": part["failures_stderr"]}, failures)
    assert ss.check(plenty).forecast.query("item == 'P'")["failures_mean"].sum() == pytest.approx(failures)
    return plenty


def simulated_failures(fleet):
    return ss.simulate(fleet, replications=60, workers=1).events.set_index("event").loc["failure"]


def test_a_refresh_designs_out_only_what_was_obsolete_by_then():
    fleet = fault(
        "old-refresh", bom="parent,item / Card,P", fleet="item,quantity / Card,100", stock="item,quantity / P,20"
    )
    assert_within_error(ss.eom(fleet).to_dict()["first_eom"], 2022.1)
    assert_within_error(simulated_failures(assert_every_study_forecasts(fleet, 100)), 100)


def test_a_refresh_before_the_start_can_cover_some_cards():
    fleet = fault(
        "partial-refresh", schedule="date,action,item,quantity / 2015,refresh,Card,30", settings={"fielded": 2010}
    )
    assert_every_study_forecasts(fleet, 70)


@pytest.mark.parametrize(
    ("schedule", "failures", "built"),
    [
        ("2020.5,refresh,N,Card,10", 90.5, 0),
        ("2020.5,refresh,N,Card,", 90.5, 0),
        ("2022,refresh,,Card,40", 68, 0),
        ("2022,refresh,S,Card,30 / 2024,refresh,S,Card,30", 58, 0),
        ("2022,refresh,S,Card,50 / 2025,retire,S,Card,40", 40, 0),
        ("2022,refresh,S,Card, / 2025,field,S,Card,100 / 2025,field,N,Card,20", 38, 20),
        ("2022,refresh,S,Card,90 / 2025,field,S,Card,100", 78, 100),
    ],
)
def test_a_refresh_covers_its_site_and_quantity(schedule, failures, built):
    fleet = fault(
        "partial-refresh",
        schedule=f"date,action,site,item,quantity / {schedule}",
        stock="site,item,quantity / S,P,20 / N,P,0",
    )
    assert_within_error(simulated_failures(assert_every_study_forecasts(fleet, failures, built)), failures)


def test_a_refresh_of_one_site_leaves_the_other_to_run_out():
    result = ss.eom(fault("partial-refresh"))
    assert_within_error(result.to_dict()["first_eom"], 2020.5 + (21 - 5) / 9)
    assert "10 of 100 Card" in " ".join(result.assumptions)


def test_a_refresh_that_reaches_nothing_is_named():
    fleet = fault("partial-refresh", schedule="date,action,site,item,quantity / 2021,refresh,N,Card,25")
    assert "this refreshes 10 of 'Card'" in " ".join(ss.eom(fleet, histories=2).warnings)


def test_a_refresh_of_one_unit_leaves_the_same_card_in_another():
    fleet = fault("refresh-leaks-to-other-unit")
    assert_within_error(ss.eom(fleet).to_dict()["first_eom"], 2021 + (31 - 10) / 9.9)
    plenty = assert_every_study_forecasts(fleet, 99.1)
    repaired = plenty.with_table("repair", rows("site,item,time / *,Card,0"))
    assert_within_error(simulated_failures(repaired), 99.1)


@pytest.mark.parametrize("bom", ["parent,item / Card,P", "parent,item / Card,LRU / LRU,P"])
def test_a_refresh_frees_the_units_that_wait(bom):
    repair = "site,item,time / *,LRU,1 d" if "LRU" in bom else None
    result = ss.simulate(fault("refresh-leaves-units-down", bom=bom, repair=repair), replications=20)
    whole = result.over_time.drop_duplicates("date").set_index("date")["availability"]
    assert whole[2025] < 0.75 and whole[2025.5:].min() == pytest.approx(1)


def test_new_units_need_a_usage_where_the_fleets_differ():
    fleet = fault("field-usage-row-order")
    for study in (ss.eom, ss.buy, ss.simulate, ss.frost):
        assert "row 2, column usage" in error_of(study, fleet)
    stated = fleet.with_table("schedule", fleet.table("schedule").assign(usage=0.5))
    assert_every_study_forecasts(stated, 10 + 47.5, built=100)


def test_no_network_eom_where_an_lru_is_also_a_part(engine):
    result = ss.simulate(fault("false-network-eom"), replications=60, engine=engine)
    assert result.to_dict()["first_eom"]["probability"] == 0 and counts(result)["condemn"] > 5


def test_a_depot_repairs_only_for_as_long_as_it_extends():
    options = "item,option,setup_cost,extends / *,substitute,0, / *,repair-depot,100,{}"
    brief, lasting = (
        ss.frost(fault("depot-extends-ignored", options=options.format(span)), histories=2000) for span in ("1 y", "")
    )
    assert_within_error(brief.to_dict()["cost"], 100 + 80 * 1000)
    assert lasting.to_dict()["cost"]["mean"] == 100


def test_a_yield_on_a_buy_is_named():
    fleet = fault("depot-extends-ignored", options="item,option,setup_cost,yield / *,redesign,9, / *,buy,0,90%")
    assert "options (yield)" in " ".join(ss.frost(fleet, histories=20).warnings)


def test_frost_buys_a_part_that_is_obsolete_already():
    fleet = fault("frost-no-buy")
    part, bought = part_of(ss.frost(fleet, histories=2000), "IC"), part_of(ss.buy(fleet), "IC")
    assert part["actions"] == ["buy"] and part["buy_quantity"] >= bought["needed_mean"]
    assert part["cost_mean"] < 0.2 * 120_000


def test_an_obsolete_module_is_bought_for_production():
    result = ss.buy(fault("obsolete-module-no-buy"), histories=5)
    assert (part_of(result, "Module")["quantity"], part_of(result)["quantity"]) == (90, 100)
    assert "Screw" in " ".join(result.warnings)


def test_an_assembly_that_fails_as_a_whole_is_a_part_in_every_study():
    fleet = model(
        {"start": 2020, "end": 2030},
        items="item,price,mtbf,shortage_price,status / P,10,10 y,100, / Screw,1,,,available",
        bom="parent,item / Card,P / P,Screw",
        fleet="item,quantity / Card,30",
        stock="item,quantity / P,5",
    )
    assert_within_error(simulated_failures(assert_every_study_forecasts(fleet, 30)), 30)


@pytest.mark.parametrize("study", [ss.eom, ss.buy, ss.refresh])
def test_repairs_that_are_left_out_are_warned_of(study):
    warned = " ".join(study(fault("repair-ignored"), histories=20).warnings)
    assert all(name in warned for name in ("repair (", "repair_until", "repair_yield"))


@pytest.mark.parametrize("production", [None, "item,year,demand / Card,2020,0"])
def test_a_part_that_is_bought_short_is_still_fitted(production):
    fleet = fault("shortage-is-fitted-free", production=production)
    result = ss.buy(fleet, histories=3000)
    best, demand = stats.poisson.ppf(2 / 3, 100), np.arange(400)
    assert part_of(result)["quantity"] == pytest.approx(best, abs=1)
    short = stats.poisson.pmf(demand, 100) @ np.maximum(demand - best, 0)
    assert math.isclose(result.to_dict()["cost"]["mean"], 10 * best + 30 * short + 25 * 100, rel_tol=0.01)
    published = ss.buy(fleet.with_settings({"policy.rules": "published"}), histories=20)
    assert "favours too small a buy" in " ".join(published.warnings)


DECADE = {"start": 2025, "end": 2035, "fielded": 2015, "time_unit": "y"}


def card_of(items, settings=None, **tables):
    tables = {"bom": "parent,item / C,P", "fleet": "item,quantity / C,100"} | tables
    return model(DECADE | (settings or {}), items=items, **tables)


def failures_of(fleet, item="P"):
    return ss.check(fleet).forecast.query("item == @item")["failures_mean"].sum()


def warnings_of(study, fleet, **options):
    return " ".join(study(fleet, **options).warnings)


def test_pooling_does_not_pull_a_lone_part_to_the_rate_of_a_crowd():
    crowd = [f"R{n}" for n in range(100)]
    items = [{"item": name, "failures": 20} for name in crowd] + [{"item": "P", "failures": 6}]
    bom = [{"parent": "C", "item": name, "quantity": 200} for name in crowd] + [{"parent": "C", "item": "P"}]
    assert failures_of(card_of(items, {"policy.shape": 1}, bom=bom)) == pytest.approx(6, rel=0.2)


def test_dated_records_take_the_usage_of_the_fleet_that_made_them():
    records = "item,installed,removed,count / P,2015,2020,50 / P,2020,,50 / P,2015,,50"
    schedule = "date,action,item,quantity,usage / 2025,retire,C,100, / 2025,field,C,100,0.1"
    assert failures_of(card_of("item,shape / P,1", failures=records, schedule=schedule)) == pytest.approx(
        5.05, rel=0.01
    )


@pytest.mark.parametrize("on_c", [0, 40])
def test_an_items_count_includes_those_of_its_lines(on_c):
    tables = {"bom": f"parent,item,failures / C,P,{on_c} / D,P,", "fleet": "item,quantity / C,100 / D,100"}
    assert failures_of(card_of("item,failures,shape / P,50,1", **tables)) == pytest.approx(51, rel=0.01)


def test_a_lines_time_without_a_count_does_not_erase_the_items_count():
    fleet = card_of("item,failures,shape / P,50,1", bom="parent,item,observed_time / C,P,2000")
    assert failures_of(fleet) == pytest.approx(50.5, rel=0.01)
    assert "bom (observed_time)" in warnings_of(ss.eom, fleet, histories=2)


def test_failures_that_may_be_counted_twice_are_named():
    items = "item,failures,shape / C,100,1 / P,30,1"
    assert "counted twice for P" in warnings_of(ss.eom, card_of(items, bom="parent,item,share / C,P,0.3"), histories=2)
    assert "counted twice for P" in warnings_of(
        ss.spares, card_of(items, repair="site,item,time / *,C,0.1"), method="metric"
    )


def test_a_count_beside_records_that_lack_its_failures():
    survivors = card_of("item,failures,shape / P,50,1", failures="item,time,failed,count / P,10,no,100")
    assert failures_of(survivors) == pytest.approx(50.5, rel=0.01)
    few = card_of("item,failures / P,500", failures="item,time,failed,count / P,5,yes,2 / P,10,no,98")
    assert "the count in failures is far higher for P" in warnings_of(ss.eom, few, histories=2)


@pytest.mark.parametrize("fielded", [2024.9, 2024, 2020])
def test_no_failure_so_far_does_not_raise_a_claim(fielded):
    alone, unfailed = (
        failures_of(card_of(f"item,claimed_mtbf,failures / P,200,{k}", {"fielded": fielded})) for k in ("", 0)
    )
    assert unfailed < 1.05 * alone


def test_the_steady_state_of_a_life_seen_to_its_end_is_its_long_run():
    records = [{"item": "P", "time": age} for age in np.linspace(4, 7, 100)]
    fleet = card_of("item / P", {"fielded": None, "end": None}, failures=records, repair="site,item,time / *,P,0.1")
    assert ss.spares(fleet, method="metric").to_dict()["ebo"] == pytest.approx(100 * 0.1 / 5.5, rel=0.02)
    young = card_of("item,failures,shape / P,2,4", {"end": None}, repair="site,item,time / *,P,0.1")
    assert "several times higher in the long run" in warnings_of(ss.spares, young, method="metric")


def test_units_that_are_both_built_and_fielded_take_their_parts_once():
    tables = {"production": "item,year,demand / C,2025,50", "schedule": "date,action,item,quantity / 2026,field,C,50"}
    part = part_of(ss.buy(card_of("item,mtbf,price,shortage_price / P,10,1,5", **tables), histories=300))
    assert_within_error({"mean": part["needed_mean"], "stderr": part["needed_stderr"]}, 100 + 50 + 45)


def test_what_a_study_cannot_do_right_is_warned_of():
    items, plain = 'item,mtbf,price,shortage_price,obsolete_on / P,10,1,5,"{}"', {"options": REDESIGN}
    retired = card_of(
        items.format(2028), {"policy.harvest": True}, schedule="date,action,item,quantity / 2027,retire,C,50"
    )
    assert "still on sale: P" in warnings_of(ss.eom, retired, histories=2)
    doubtful = card_of(
        items.format("uniform(low=2026, high=2034)"), schedule="date,action,item / 2030,refresh,C", **plain
    )
    assert "goes by the mean date: P" in warnings_of(ss.frost, doubtful, histories=2)
    apart = card_of(
        items.format(2025), bom="parent,item,draws_from / C,P,A", stock="site,item,quantity / A,P,0 / B,P,200"
    )
    assert "draws_from" in warnings_of(ss.buy, apart, histories=2)


def test_a_sweep_of_usage_says_that_it_also_rewrites_the_past():
    fleet = card_of("item,failures,shape / P,100,1", stock="item,quantity / P,30")
    result = ss.sweep(ss.eom, fleet, vary="fleet.usage", values=["1x", "2x"], histories=20)
    assert "also changes the past" in result.answer.splitlines()[0]
