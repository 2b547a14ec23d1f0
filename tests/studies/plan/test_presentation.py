"""What the answer of ``plan`` says about its budgets and its assumptions."""

import pytest

import sustainsim as ss
from tests.builders import model
from tests.builders.small_models import ONE_CARD, YEARS


def test_a_plan_says_what_the_schedule_already_spends_outside_its_budget():
    fleet = model(
        YEARS,
        items="item,life,price,buy_setup,refresh_cost / Chip,fixed(1 y),10,7, / Card,,,,5000",
        schedule="date,action,item,quantity / 2020,receive,Chip,30 / 2030.5,refresh,Card, / 2019,receive,Chip,99",
        **ONE_CARD,
    )
    answer = ss.plan(fleet, budget=2000, yearly_budget=1500, histories=2).answer
    assert "beyond the schedule, within the budget of 2,000" in answer
    assert "holds 2 actions, worth about 5,307 before discounting (5,000 of it in 2030)" in answer
    assert "outside the outlay and any budget" in answer and "leaves out the price of the deliveries" in answer


def test_a_plan_names_the_budget_and_the_part_in_the_way_and_an_earlier_buy_does_help():
    fleet = model(
        YEARS,
        items="item,mtbf,price,obsolete_on / Chip,2,100,2022 / Lamp,2,0.01,2025",
        bom="parent,item / Card,Chip / Card,Lamp",
        fleet="item,quantity / Card,10",
    )
    answer = ss.plan(fleet, budget=1e6, yearly_budget=9000, histories=400).answer
    assert "In the way: the yearly budget of 9,000, which can't cover Chip." in answer
    assert "Buying some of Chip in an earlier year" in answer
    earlier = fleet.with_table("schedule", [{"date": 2021, "action": "receive", "item": "Chip", "quantity": 30}])
    assert ss.plan(earlier, yearly_budget=9000, histories=400).to_dict()["target_met"]


def test_the_figure_at_a_constant_rate_is_what_a_plan_at_a_constant_rate_costs():
    counts = [4, 9, 2, 14, 6, 11, 3, 8]
    fleet = model(
        YEARS | {"fielded": 2005, "costs.refresh": 30_000, "costs.discount_rate": 0.04},
        items=[{"item": f"P{n}", "failures": count, "price": 150} for n, count in enumerate(counts)],
        bom=[{"parent": f"C{n}", "item": f"P{n}"} for n in range(len(counts))],
        fleet=[{"item": f"C{n}", "quantity": 200} for n in range(len(counts))],
    )
    options = {"budget": 200_000, "yearly_budget": 35_000, "histories": 200}
    beside = ss.plan(fleet, **options).to_dict()["constant_rate"]["outlay"]
    assert beside == pytest.approx(ss.plan(fleet.with_settings({"policy.shape": 1}), **options).to_dict()["outlay"])
