"""The joint plan, and the schedules that the studies write."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sustainsim as ss
from tests.builders import assert_met, cli, error_of, model, write
from tests.builders.fleets import generated_fleet
from validation import plan_cases
from validation.plan_brute_force import KINDS

SETTINGS = {"start": 2020, "end": 2040, "time_unit": "y", "costs.discount_rate": 0.1}
ONE_CARD = {"bom": "parent,item / Card,Chip", "fleet": "item,quantity / Card,10"}


def actions(result):
    return [(a["date"], a["action"], a["item"], a["quantity"]) for a in result.to_dict()["actions"]]


def certain(items, settings=None, **tables):
    """A plan for ten chips that fail at each new year."""
    return ss.plan(model(SETTINGS | (settings or {}), items=items, **(ONE_CARD | tables)), histories=2)


def test_the_published_cases():
    assert_met([*plan_cases.enumerated(), *plan_cases.porters_model()])


@pytest.mark.parametrize("kind", KINDS)
def test_small_plans_are_as_good_as_brute_force(kind):
    assert_met(plan_cases.brute_force(kind, range(1, 2)))


def test_the_saved_schedule_makes_eom_give_the_stated_chance(tmp_path):
    folder = write(
        tmp_path / "model",
        model='start = 2020 / end = 2035 / fielded = 2005 / currency = "£" / costs.refresh = 9000',
        items="item,failures,price,obsolete_on,refresh_time / =X,30,400,, / Ÿ,8,30,2024-03-07, / A,,,,18 mo",
        bom="parent,item / A,=X / A,Ÿ / B,Ÿ",
        fleet="item,quantity / A,80 / B,60",
        stock="item,quantity / B,2",
        schedule="date,action,item,quantity / 2030,retire,B,20",
    )
    planned = json.loads(cli("plan", folder, "--histories", 500, "--out", tmp_path / "out", "--json").stdout)
    assert {action["action"] for action in planned["actions"]} == {"buy", "redesign"}
    assert planned["outlay"] == pytest.approx(sum(action["cost"] for action in planned["actions"]))
    shutil.copy(tmp_path / "out" / "schedule.csv", folder)
    proved = ss.load(folder)
    assert proved.rows("schedule")[0].action == "retire" and not proved.warnings
    same, other = (ss.eom(proved, histories=n, seed=seed).to_dict()["first_eom"] for n, seed in ((500, 1), (6000, 2)))
    assert 1 - same["probability"] == planned["confidence"]["mean"] and abs(other["probability"] - 0.1) < 0.025
    assert "£" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_the_engine_corrects_what_the_search_only_approximates():
    """The fleet has degradation, losses and inspections. Uncorrected, its plan for 80% holds in 99%."""
    fleet = generated_fleet(4, events=True).with_settings({"costs.refresh": 4000})
    result = ss.plan(fleet.with_table("items", fleet.table("items").assign(price=10)), histories=600, confidence=0.8)
    assert abs(result.to_dict()["confidence"]["mean"] - 0.8) < 0.08


def test_one_redesign_cures_all_of_a_card_and_a_shared_part_waits_for_the_last():
    result = certain(
        "item,life,price,refresh_cost,refresh_time / Chip,fixed(1),900,, / Lamp,fixed(1),900,, / A,,,100,2 / B,,,100,5",
        bom="parent,item / A,Chip / A,Lamp / B,Chip",
        fleet="item,quantity / A,10 / B,1",
    )
    bought = [(2020, "buy", "Chip", 25), (2020, "buy", "Lamp", 20)]
    assert actions(result) == [*bought, (2022, "redesign", "A", 1), (2025, "redesign", "B", 1)]
    assert result.redesigns["begins"].tolist() == [2020, 2020]


def test_a_part_that_goes_obsolete_later_calls_for_a_second_redesign():
    items = "item,life,obsolete_on,refresh_cost / Chip,fixed(1),, / Lamp,fixed(1),2030.5, / Card,,,100"
    result = certain(items, bom="parent,item / Card,Chip / Card,Lamp", stock="item,quantity / Chip,30 / Lamp,45")
    assert [date for date, *_ in actions(result)] == [2023, 2034]


def test_so_does_a_replacement_s_procurement_life():
    items = "item,life,procurement_life,refresh_cost / Chip,fixed(1),7, / Card,,,100"
    assert [date for date, *_ in actions(certain(items, stock="item,quantity / Chip,30"))] == [2023, 2030, 2037]


def test_a_substitute_is_qualified_again_whenever_it_lapses():
    options = "item,option,setup_cost,unit_cost,extends / Chip,substitute,500,3,6"
    result = certain("item,life,price / Chip,fixed(1),1", options=options, stock="item,quantity / Chip,50")
    assert [date for date, action, *_ in actions(result) if action == "substitute"] == [2025, 2031, 2037]
    summary = result.to_dict()
    assert sum(count for _, action, _, count in actions(result) if action == "use substitute") == pytest.approx(150)
    assert summary["confidence"]["mean"] == 1 and "none for buy" in " ".join(result.warnings)
    # The search takes a year's failures at its middle, and these come at its end.
    assert summary["outlay"] == pytest.approx(summary["cost"]["mean"], rel=0.03)


def test_orders_keep_to_their_terms_and_dates():
    items = "item,life,price,obsolete_on,order_multiple,minimum_order,buy_setup"
    result = certain(
        f"{items} / Chip,fixed(1),2,2030,30,0,5 / Lamp,fixed(15),2,,1,25,", bom="parent,item / Card,Chip / Card,Lamp"
    )
    assert actions(result) == [(2020, "buy", "Lamp", 25), (2030, "buy", "Chip", 120)]
    assert result.to_dict()["outlay"] == pytest.approx(50 + 245 / 1.1**10)


def test_spare_cards_are_bought_where_the_parts_can_t_be():
    fleet = model(
        SETTINGS,
        items="item,mtbf,price / Chip,20, / Lamp,10, / Card,,50",
        bom="parent,item / Card,Chip / Card,Lamp",
        fleet=ONE_CARD["fleet"],
    )
    assert actions(ss.plan(fleet, histories=200)) == [(2020, "buy", "Card", stats.poisson.ppf(0.9, 30))]


def test_a_delivery_that_comes_too_late_is_bridged_and_an_alternate_can_be_bought():
    result = certain(
        "item,life,price / Chip,fixed(1), / Twin,,4",
        alternates="item,alternate / Chip,Twin",
        schedule="date,action,item,quantity / 2026.5,receive,Chip,500",
    )
    assert actions(result) == [(2020, "buy", "Twin", 60)]


def test_each_site_gets_the_buy_for_the_lines_that_draw_on_it():
    result = certain(
        "item,life,price / Chip,fixed(1),4",
        bom="parent,item,draws_from / A,Chip,North / B,Chip,South",
        fleet="item,quantity / A,1 / B,2",
        stock="site,item,quantity / North,Chip,5 / South,Chip,1",
    )
    assert dict(zip(result.schedule["site"], result.schedule["quantity"], strict=True)) == {"North": 15, "South": 39}


def test_parts_that_a_redesign_frees_are_harvested():
    tables = {"bom": "parent,item / A,Chip / B,Chip", "fleet": "item,quantity / A,400 / B,20"}
    fleet = model(SETTINGS, items="item,mtbf,refresh_cost / Chip,100, / A,,100 / B,,100", **tables)
    plain, harvesting = (ss.plan(fleet.with_settings({"policy.harvest": on}), histories=100) for on in (False, True))
    assert (len(plain.redesigns), len(harvesting.redesigns)) == (2, 1)
    assert harvesting.to_dict()["confidence"]["mean"] > 0.9


def test_a_yearly_budget_spreads_the_redesigns():
    tables = {"bom": "parent,item / A,P / B,Q / C,R", "fleet": "item,quantity / A,1 / B,1 / C,1"}
    items = "item,life / P,fixed(5.5) / Q,fixed(5.5) / R,fixed(4.5)"
    fleet = model(SETTINGS | {"costs.refresh": 100}, items=items, **tables)
    assert sorted(ss.plan(fleet, histories=2, yearly_budget=199).redesigns["fielded"]) == [2023, 2024, 2025]
    stuck = ss.plan(fleet, histories=2, yearly_budget=99)
    assert not actions(stuck) and "In the way: the yearly budget of 99" in stuck.answer


def test_a_budget_is_kept_and_more_of_it_buys_more():
    results = [ss.plan(plan_cases.three_parts(), budget=n, histories=300).to_dict() for n in (0, 9000, "10,570", 1e9)]
    outlays, chances = [r["outlay"] for r in results], [r["confidence"]["mean"] for r in results]
    assert outlays[0] == 0 and 8990 <= outlays[1] <= 9000 and outlays[2] == 10_570 and outlays[3] < 20_000
    assert chances == sorted(chances) and chances[-1] > 0.99


def test_a_target_out_of_reach_gets_the_best_there_is_and_the_reason():
    fleet = model(
        SETTINGS,
        items="item,mtbf,price / Chip,10,5 / Lamp,400,",
        bom="parent,item / Card,Chip / Card,Lamp",
        fleet=ONE_CARD["fleet"],
    )
    result = ss.plan(fleet)
    summary = result.to_dict()
    assert not summary["target_met"] and abs(summary["confidence"]["mean"] - np.exp(-0.5)) < 0.04
    assert "No plan was found that reaches 90%" in result.answer and 30 < summary["actions"][0]["quantity"] < 40
    assert "Lamp on Card runs out first" in result.answer and "it has no price, and Card has no" in result.answer
    slow = certain("item,life,refresh_cost,refresh_time / Chip,fixed(1),, / Card,,100,3")
    assert "a redesign of Card can't be ready before 2023" in slow.answer


def test_what_is_missing_is_named():
    fleet = model(SETTINGS, items="item,mtbf / Chip,10", **ONE_CARD)
    assert "Add the setting end" in error_of(ss.plan, fleet.with_settings({"end": None}))
    assert "it has no price, and Card has no redesign cost" in error_of(ss.plan, fleet)
    assert "nothing to plan" in error_of(ss.plan, fleet.with_table("items", [{"item": "Chip", "price": 1}]))
    assert "Give only one" in error_of(ss.plan, fleet, confidence=0.9, budget=5)
    assert "Write a percentage" in error_of(ss.plan, fleet, confidence="100%")
    assert "yearly-budget: '-5' is negative" in error_of(ss.plan, fleet, yearly_budget="-5")


def test_the_health_chart_has_each_card_s_and_part_s_chance_by_year():
    fleet = model(
        SETTINGS,
        items="item,mtbf,price / Chip,100,1 / Lamp,300,1",
        bom="parent,item / Card,Chip / Card,Lamp",
        fleet="item,quantity / Card,30",
    )
    years = ["2021", "2023", "2030"]
    for result in (ss.eom(fleet, histories=5000), ss.eom(fleet, until=2040), ss.plan(fleet, histories=4000)):
        card, chip = result.health[years].to_numpy()[:2]
        assert card == pytest.approx(1 - np.exp(-0.4 * np.array([1, 3, 10])), abs=0.06)
        assert chip == pytest.approx(1 - np.exp(-0.3 * np.array([1, 3, 10])), abs=0.06)
        assert result.plot("health").axes
    after = result.health.query("case == 'with the plan'")["2040"].iloc[0]
    assert after == pytest.approx(1 - result.to_dict()["confidence"]["mean"])


def test_the_other_studies_write_schedules_that_eom_takes():
    fleet = model(
        SETTINGS | {"costs.refresh": 100},
        items="item,mtbf,price,shortage_price,refresh_time / Chip,10,5,50, / Lamp,10,9000,9900, / A,,,,1 / B,,,,1",
        bom="parent,item / A,Chip / B,Lamp",
        fleet="item,quantity / A,10 / B,10",
        stock="item,quantity / Chip,9 / Lamp,9",
        options="item,option,setup_cost / *,buy,0 / *,redesign,5000",
        schedule="date,action,item,quantity / 2039,retire,A,1",
    )
    buy, frost, refresh = ss.buy(fleet, histories=200), ss.frost(fleet, histories=200), ss.refresh(fleet, plan=True)
    for result, words in ((buy, "A broker is assumed"), (frost, "on its own"), (refresh, "each card on its own")):
        assert result.schedule["action"][0] == "retire" and words in " ".join(result.assumptions)
    assert buy.schedule["quantity"].tolist()[1:] == buy.buy_list["quantity"].tolist()
    chip = frost.schedule.query("item == 'Chip'")["quantity"].tolist()
    assert chip == frost.parts.query("item == 'Chip'")["buy_quantity"].tolist()
    assert (refresh.plan["start_by"] == refresh.plan["finish_by_95"] - 1).all()
    stated = refresh.to_dict()["confidence"]
    exact = stats.poisson.cdf(9, refresh.schedule["date"][1:] - 2020).prod()
    assert abs(stated["mean"] - exact) < 4 * stated["stderr"] and 0.85 < exact < 0.94
    for result in (buy, frost, refresh):
        assert len(fleet.with_table("schedule", result.schedule).rows("schedule")) == len(result.schedule) > 1


def test_frost_s_redesign_of_a_part_is_one_refresh_of_each_card_that_holds_it():
    fleet = model(
        SETTINGS | {"costs.discount_rate": 0, "costs.unit_unavailable": 9},
        items="item,mtbf,price,obsolete_on,refresh_time / Chip,1,500,2021, / Lamp,1,500,2021, / A,,,,2",
        bom="parent,item / A,Chip / A,Lamp / B,Lamp",
        fleet="item,quantity / A,10 / B,10",
        options="item,option,setup_cost / *,redesign,50",
    )
    result = ss.frost(fleet, histories=50)
    redesigned = set(result.parts.query("actions == 'redesign'")["item"])
    expected = pd.DataFrame({"date": [2021.0, 2022.0], "item": ["B", "A"]})
    assert redesigned == {"Chip", "Lamp"} and result.schedule[["date", "item"]].equals(expected)
