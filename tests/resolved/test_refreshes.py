"""What a refresh designs out, in every study. Each right value follows from a Poisson count."""

import pytest

import sustainsim as ss
from tests.builders import assert_within_error, rows
from tests.builders.poisson_fleets import assert_every_study_forecasts, fault, simulated_failures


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
