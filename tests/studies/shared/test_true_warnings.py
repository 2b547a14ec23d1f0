"""A warning names what is really missing, or what would really change the answer."""

import pytest

import sustainsim as ss
from sustainsim.studies.shared.inputs.left_out import left_out
from tests.builders import error_of, model
from tests.builders.poisson_fleets import FAULTS, fault

DATES = {"start": 2027, "end": 2037, "fielded": 2012}


def left_out_of(study, item, settings=None, line=None, **tables):
    bom = [{"parent": "U", "item": "P"} | (line or {})]
    tables = {"items": [{"item": "P"} | item], "bom": bom, "fleet": "item,quantity / U,100"} | tables
    return left_out(study, model(DATES | (settings or {}), **tables), {})


def test_check_says_that_failures_lack_a_date_of_fielding():
    (warning,) = ss.check(fault("check-says-no-evidence")).warnings
    assert "Set fielded to the date" in warning and "no evidence" not in warning


@pytest.mark.parametrize("study", [ss.eom, ss.refresh, ss.plan, ss.buy, ss.frost, ss.simulate, ss.spares, ss.compare])
def test_so_does_every_study(study):
    options = {"confidence": "90%"} if study is ss.buy else {}
    assert "Set fielded to the date" in error_of(study, fault("check-says-no-evidence"), **options)


def test_a_count_that_began_too_late_is_told_apart():
    (warning,) = ss.check(fault("check-says-no-evidence", {"fielded": 2010, "observed_from": 2027})).warnings
    assert "Set observed_from earlier" in warning


def test_a_shape_of_1_beside_a_constant_rate_gets_no_warning():
    result = ss.buy(ss.load(FAULTS / "false-shape-warning" / "model"), confidence="95%", histories=400, workers=1)
    assert result.warnings == []


WORN = "weibull(shape=2, scale=9 y)"
COUNT = {"failures": 50, "observed_time": "4000 y"}


@pytest.mark.parametrize("study", ["eom", "plan", "buy", "frost"])
@pytest.mark.parametrize(
    ("harmless", "telling"),
    [
        ({"item": COUNT | {"shape": 1}}, {"item": COUNT | {"shape": 3}}),
        ({"item": {"life": WORN, "shape": 2}}, {"item": {"life": WORN, "shape": 1}}),
        ({"item": {"mtbf": 1e5, "failure_rate": 10}}, {"item": {"mtbf": 1e5, "failure_rate": 20}}),
        ({"item": {"mtbf": 1e5}, "line": {"mtbf": 1e5}}, {"item": {"mtbf": 1e5}, "line": {"mtbf": 2e5}}),
        ({"item": COUNT, "settings": {"policy.shape": 1}}, {"item": COUNT, "settings": {"policy.shape": 2}}),
        ({"item": COUNT | {"replace_time": 0}}, {"item": COUNT | {"replace_time": "1 d"}}),
        ({"item": COUNT, "line": {"quantity": 2, "needed": 2}}, {"item": COUNT, "line": {"quantity": 2, "needed": 1}}),
        (
            {"item": {"failures": 5, "observed_from": 2012}, "settings": {"policy.rules": "published"}},
            {"item": {"failures": 5, "observed_from": 2020}, "settings": {"policy.rules": "published"}},
        ),
    ],
)
def test_only_a_value_that_would_change_the_answer_is_warned_of(study, harmless, telling):
    assert left_out_of(study, **harmless).warnings == []
    assert "bear on its answer" in left_out_of(study, **telling).warnings[0]


@pytest.mark.parametrize(("parts", "claim", "is_pooled"), [(25, None, True), (1, None, True), (25, "9 y", False)])
def test_a_count_that_only_the_pool_uses_is_used(parts, claim, is_pooled):
    items = [{"item": "P", "claimed_mtbf": claim} | COUNT, *({"item": f"Elsewhere {n}"} | COUNT for n in range(parts))]
    assert ("items.observed_time" not in left_out_of("eom", {}, items=items).names) == is_pooled


def test_a_part_that_is_priced_in_options_uses_the_cost_of_a_shortage():
    found = left_out_of("buy", COUNT, {"costs.unit_unavailable": 9}, options="item,option,unit_cost / P,buy,5")
    assert found.names == []
