"""Which items ``buy`` covers, what a shortage costs, and what its answer says of several parts."""

import math

import numpy as np
import pytest
from scipy import stats

import sustainsim as ss
from tests.builders import model
from tests.builders.poisson_fleets import fault, part_of
from tests.builders.small_models import YEARS


def test_an_obsolete_module_is_bought_for_production():
    result = ss.buy(fault("obsolete-module-no-buy"), histories=5)
    assert (part_of(result, "Module")["quantity"], part_of(result)["quantity"]) == (90, 100)
    assert "Screw" in " ".join(result.warnings)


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


def test_a_buy_of_several_parts_names_all_that_are_due_first_and_the_true_range_of_buffers():
    fleet = model(
        YEARS,
        items="item,mtbf,price,obsolete_on / A,2,1,2022 / B,20,900,2022 / C,200,5,2030",
        bom="parent,item / Card,A / Card,B / Card,C",
        fleet="item,quantity / Card,10",
    )
    result = ss.buy(fleet, confidence="95%", histories=200)
    quantities, buffers = result.parts.set_index("item")["quantity"], result.parts["buffer"]
    assert f"Due first, by 2022-01-01: {quantities['B']} of B, {quantities['A']} of A." in result.answer
    assert f"The buffers over mean demand lie from {100 * buffers.min():.1f}".removesuffix(".0") in result.answer
