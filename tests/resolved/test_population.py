"""Which parts are in service, and how hard they are used. Each right value follows from a Poisson count."""

import sustainsim as ss
from tests.builders import assert_within_error, error_of, model
from tests.builders.poisson_fleets import assert_every_study_forecasts, card_of, fault, part_of, simulated_failures


def test_new_units_need_a_usage_where_the_fleets_differ():
    fleet = fault("field-usage-row-order")
    for study in (ss.eom, ss.buy, ss.simulate, ss.frost):
        assert "row 2, column usage" in error_of(study, fleet)
    stated = fleet.with_table("schedule", fleet.table("schedule").assign(usage=0.5))
    assert_every_study_forecasts(stated, 10 + 47.5, built=100)


def test_an_assembly_that_fails_as_a_whole_is_a_part_in_every_study():
    fleet = model(
        {"start": 2020, "end": 2030},
        items="item,price,mtbf,shortage_price,status / P,10,10 y,100, / Screw,1,,,available",
        bom="parent,item / Card,P / P,Screw",
        fleet="item,quantity / Card,30",
        stock="item,quantity / P,5",
    )
    assert_within_error(simulated_failures(assert_every_study_forecasts(fleet, 30)), 30)


def test_units_that_are_both_built_and_fielded_take_their_parts_once():
    tables = {"production": "item,year,demand / C,2025,50", "schedule": "date,action,item,quantity / 2026,field,C,50"}
    part = part_of(ss.buy(card_of("item,mtbf,price,shortage_price / P,10,1,5", **tables), histories=300))
    assert_within_error({"mean": part["needed_mean"], "stderr": part["needed_stderr"]}, 100 + 50 + 45)
