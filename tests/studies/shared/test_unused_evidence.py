"""What a study says of evidence that other evidence outranks, or that its rules do not read."""

import pytest

import sustainsim as ss
from tests.builders import model, rows
from tests.builders.histories import with_history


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


@pytest.mark.parametrize("is_fitted", [True, False], ids=["on a BOM", "without a fleet"])
def test_a_count_that_a_history_outranks_is_an_assumption(is_fitted):
    result = ss.forecast(with_history(is_fitted, failures=90, observed_time="9 y"))
    assert {"items.failures", "items.observed_time"} <= set(result.to_dict()["left_out"])
    assert result.warnings == [] and "observed_time" in " ".join(result.assumptions)


def test_a_rate_that_a_history_outranks_gets_one_warning():
    (warning,) = ss.forecast(with_history(False, mtbf="2 y")).warnings
    assert "the demand history is used, and the life or the MTBF is not" in warning


@pytest.mark.parametrize(
    ("evidence", "warns"),
    [
        ({"mtbf": "2 y"}, True),
        ({"failures": 4, "observed_time": "9 y"}, True),
        ({"mtbf": "2 y", "shape": 2}, False),
        ({"life": "weibull(shape=2, scale=3 y)"}, False),
    ],
)
def test_wear_out_that_is_declared_and_not_taken_gets_a_warning(evidence, warns):
    fleet = model({"end": 3}, items=[{"item": "A", "wears_out": True, **evidence}], fleet="item,quantity / A,2")
    result = ss.eom(fleet, histories=2)
    assert "items.wears_out" in result.to_dict()["left_out"]
    assert ("items (wears_out)" in " ".join(result.warnings)) == warns


def test_an_installed_base_of_a_part_in_the_fleet_gets_a_warning():
    fleet = with_history(True).with_table("installed_base", rows("item,date,quantity / Hose,2018,20"))
    assert "installed_base (quantity)" in " ".join(ss.forecast(fleet).warnings)
