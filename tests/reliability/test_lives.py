"""Lives under the published rules."""

import numpy as np
import pytest

import sustainsim as ss
from sustainsim.resolved.fleet_resolver import resolve_fleet
from tests.builders import error_of, model

OLD = {"start": 2010, "fielded": 2000, "end": 2040, "time_unit": "y", "policy.rules": "published"}


def life_of(settings=None, bom="parent,item,quantity / Card,Chip,2", **tables):
    resolved, _ = resolve_fleet(model(OLD | (settings or {}), bom=bom, fleet="item,quantity / Card,50", **tables), 2040)
    (life,) = resolved.cohorts[0].lives or (None,)
    return life and (life.family, pytest.approx(life.scaled(1 / 8760).parameters))


def test_a_history_gives_a_uniform_life():
    # low = 4; high = 4 + (10 - 4) x 100 sockets / 20 failures
    assert life_of(items="item,failures,first_failure / Chip,20,2004") == ("uniform", (4, 34))
    assert life_of(items="item,failures / Chip,20") == ("uniform", (0, 50))


def test_a_history_counts_operating_time():
    half = {"operating_hours_per_year": 4380}
    assert life_of(half, items="item,failures,first_failure / Chip,20,2004") == ("uniform", (2, 17))


def test_a_line_overrides_its_item():
    assert life_of(bom="parent,item,life / Card,Chip,3", items="item,life / Chip,9") == ("constant", (3,))
    assert life_of(bom="parent,item,failures / Card,Chip,10", items="item,life / Chip,9") == ("uniform", (0, 50))


def test_unfailed_parts():
    assert life_of() is None
    assert life_of({"policy.unfailed_parts": "fail-now", "policy.fail_now_lead": 1}) == ("uniform", (9, 109))


def test_a_share_of_the_parents_rate_is_split_over_the_sockets():
    items = "item,life / Card,exponential(mean=3) / Chip,"
    assert life_of(bom="parent,item,quantity,share / Card,Chip,2,0.25", items=items) == ("exponential", (24,))


def test_a_hundred_records_are_fitted():
    times = 7 * (-np.log1p(-(np.arange(400) + 0.5) / 400)) ** (1 / 2.5)
    family, parameters = life_of(failures=[{"item": "Chip", "time": time} for time in times])
    assert family == "weibull"
    assert parameters.expected == pytest.approx((2.5, 7, 0), rel=0.01)


def test_a_first_failure_outside_the_time_in_service_is_an_error():
    assert "before start" in error_of(life_of, items="item,failures,first_failure / Chip,20,2011")


@pytest.mark.parametrize(("failures", "warned"), [("", True), (0, False)])
def test_a_stocked_part_whose_life_was_forgotten_gets_a_warning(failures, warned):
    tables = {"bom": f"parent,item,life,failures / A,B,1, / A,C,,{failures}", "stock": "item,quantity / C,3"}
    result = ss.eom(model(OLD, fleet="item,quantity / A,5", **tables), histories=2)
    assert ("never failing: C" in " ".join(result.warnings)) == warned


def test_fail_now_says_that_the_lead_matters():
    fleet = model(OLD | {"policy.unfailed_parts": "fail-now"}, bom="parent,item / A,B", fleet="item,quantity / A,5")
    assert "fail_now_lead" in " ".join(ss.eom(fleet, histories=5).warnings)
