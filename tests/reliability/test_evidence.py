"""Counts, records and claims about one part are combined once each, and doubts about them are named."""

import numpy as np
import pytest

import sustainsim as ss
from tests.builders import NO_DRIFT
from tests.builders.poisson_fleets import card_of, failures_of, warnings_of


def test_pooling_does_not_pull_a_lone_part_to_the_rate_of_a_crowd():
    crowd = [f"R{n}" for n in range(100)]
    items = [{"item": name, "failures": 20} for name in crowd] + [{"item": "P", "failures": 6}]
    bom = [{"parent": "C", "item": name, "quantity": 200} for name in crowd] + [{"parent": "C", "item": "P"}]
    assert failures_of(card_of(items, {"policy.shape": 1}, bom=bom)) == pytest.approx(6, rel=0.2)


def test_dated_records_take_the_usage_of_the_fleet_that_made_them():
    records = "item,installed,removed,count / P,2015,2020,50 / P,2020,,50 / P,2015,,50"
    schedule = "date,action,item,quantity,usage / 2025,retire,C,100, / 2025,field,C,100,0.1"
    fleet = card_of("item,shape / P,1", NO_DRIFT, failures=records, schedule=schedule)
    assert failures_of(fleet) == pytest.approx(5.05, rel=0.01)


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
