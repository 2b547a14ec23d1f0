"""The answer of ``spares`` says what its stock does not cover."""

import math

import pytest

import sustainsim as ss
from tests.builders import model


def test_a_steady_stock_is_said_not_to_cover_a_deployment():
    fleet = ss.example("helicopters")
    steady = ss.spares(fleet)
    assert "That does not cover Ship (from January 2028)" in steady.answer
    assert "does not cover" not in ss.spares(fleet, from_=2028, to="2028-07-01").answer


def test_a_confirmed_stock_gives_the_worst_site_of_the_whole_schedule():
    fleet = model(
        {"start": 2030, "end": 2032, "time_unit": "d"},
        items="item,mtbf,price,lead_time / Pump,100,10,60",
        bom="parent,item / Truck,Pump",
        sites="site / Home / Away",
        fleet="site,item,quantity / Home,Truck,8",
        stock="site,item,quantity / Home,Pump,40",
        schedule="date,action,site,item,quantity,to / 2031,move,Home,Truck,2,Away",
    )
    answer = ss.spares(fleet, confirm=True).answer
    assert "That does not cover Away (from January 2031)" in answer
    # The pump is obsolete and Away has none, so a truck there is up only until its first failure of the year.
    said = float(answer.split("The worst site is then Away, with ")[1].split("%")[0])
    assert said == pytest.approx(100 * (1 - math.exp(-3.65)) / 3.65, abs=1)


def test_spares_says_when_much_of_the_budget_is_left():
    dear = model(
        {"currency": "$"},
        items="item,price,mtbf,status / Pump,1000,1 y,available",
        fleet="item,quantity / Pump,10",
        repair="site,item,time / *,Pump,60 d",
    )
    assert "That leaves $900 of the budget" in ss.spares(dear, budget="USD 2900", workers=1).answer
    assert "That leaves" not in ss.spares(dear, budget=2100, workers=1).answer
