"""The back-tests in `validation/` hide the future from the product, and score it rightly."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

from sustainsim.model.history import history_of
from validation import backblaze, demand_baselines, demand_histories, forecasting, invented_demand, public_data
from validation.dated_fleets import ROUTES, Cut

# Observed from 2010 and cut at 2012.
UNITS = {
    "failed before observation": (2008.0, 2008.0, 2009.5, True),
    "failed in March 2010": (2008.0, 2008.0, 2010.2, True),
    "seen late, failed in December 2011": (2009.0, 2011.0, 2011.95, True),
    "withdrawn before the cut": (2009.0, 2009.0, 2011.0, False),
    "fails within a year": (2009.0, 2009.0, 2012.5, True),
    "withdrawn within a year": (2009.0, 2009.0, 2012.25, False),
    "fails later": (2009.0, 2009.0, 2013.5, True),
    "not yet seen": (2011.5, 2012.1, 2012.2, True),
}


def cut_of(units):
    return Cut(pd.DataFrame(units.values(), columns=["born", "seen", "left", "failed"]), 2010.0, 2012.0)


def monthly(quantities):
    months = pd.period_range("2001-11", periods=len(quantities[0]), freq="M").astype(str)
    return pd.DataFrame(quantities, [f"P{n}" for n in range(len(quantities))], months)


def test_a_score_by_hand():
    buys = pd.DataFrame({"p95": [9, 10, 2, 5], "p99": [9, 20, 6, 5]}, ["not scored", "A", "B", "C"])
    found = forecasting.score(buys, pd.Series({"C": 5, "B": 6, "A": 0}))
    assert found == pytest.approx((1 / 3, 0, 17 / 11, (0.95 * 4 + 0.05 * 10) / 11))


def test_a_history_is_given_up_to_its_split_and_scored_after_it():
    case = demand_histories.split(monthly([[0, 3, 0, 1, 1, 2, 0], [0, 0, 0, 0, 7, 0, 0], [2001, 0, 0, 0, 0, 0, 9]]), 2)
    model = demand_histories.model_of(case.past, case.ahead)
    history = history_of(model.rows("demand"), dict.fromkeys(case.past.index), model.settings.start)
    assert history.quantities.tolist() == [[0, 3, 0], [0, 0, 0], [2001, 0, 0]]
    assert (model.settings.start, model.settings.end.mean) == pytest.approx((2002 + 1 / 12, 2002 + 5 / 12))
    assert case.score(pd.DataFrame({"p95": 8, "p99": 9}, case.past.index)).bought_over_needed == 8 / 4
    assert case.needed_without_past.to_dict() == {"P1": 7}


def test_the_tuning_part_shares_nothing_with_the_third_that_is_kept_aside():
    names = [f"P{n}" for n in range(3000)]
    tuning, aside, whole = public_data.portions(names, public_data.is_kept_aside, tuning_only=False).values()
    assert sorted(tuning + aside) == sorted(whole) == sorted(names)
    assert len(aside) == pytest.approx(1000, abs=4 * math.sqrt(3000 * 2 / 9))
    assert list(public_data.portions(names, public_data.is_kept_aside, tuning_only=True).values()) == [tuning]


def test_the_recipe_on_even_demand_is_its_drift_alone():
    """With one piece in every month, the variance is μ² × 0.25 × H / T, and the quantile that of a near-normal."""
    buys = demand_baselines.recipe(monthly([[1] * 1000] * 2), ahead=100)
    assert buys.loc["P0", "p95"] == pytest.approx(100 + 1.645 * math.sqrt(100**2 * 0.025), abs=2)


def test_each_route_gives_the_failures_that_were_seen():
    cut = cut_of(UNITS)
    counts, months, records = (backblaze.model_of(cut, route) for route in ROUTES)
    assert counts.item("Part").failures == 2
    by_month = history_of(months.rows("demand"), {"Part": 2010.0}, 2012.0).quantities[0]
    assert by_month.tolist() == [0, 0, 1] + [0] * 20 + [1]
    ended = {(row.removed, row.failed, row.count, row.entry) for row in records.rows("failures")}
    assert ended == {(2010.2, True, 1, 0), (2011.95, True, 1, 2 * 8760), (2011.0, False, 1, 0), (None, False, 3, 0)}
    assert [row.date for row in counts.rows("schedule")] == [2010.2, 2011.0, 2011.95, 2012.25]
    assert backblaze.needed(cut) == 1


@pytest.mark.parametrize("route", ROUTES)
def test_later_failures_do_not_reach_the_model(route):
    spared = UNITS | {"fails within a year": (2009.0, 2009.0, 2020.0, False), "not yet seen": (2015, 2015, 2016, False)}
    one, other = (backblaze.model_of(cut_of(units), route) for units in (UNITS, spared))
    for table in ("items", "fleet", "schedule", "demand", "failures"):
        pd.testing.assert_frame_equal(one.table(table), other.table(table))


@pytest.mark.parametrize(("shape", "growth"), [(1, 1), (2, 3)])
def test_invented_demand_grows_as_its_shape_says(shape, growth):
    parts = invented_demand.drawn_parts(2000, shape, seed=0)
    early, seen = parts.seen[:, :60].sum(), parts.seen.sum()
    assert seen / early == pytest.approx(1 + growth, rel=0.04)
    assert parts.ahead.sum() / seen == pytest.approx(growth, rel=0.02)


def test_the_oracles_plan_is_within_a_piece_of_the_cheapest():
    means, prices = np.array([10, 20, 40]), np.array([500, 100, 10])
    plans = np.array(list(itertools.product(range(10, 25), range(20, 45), range(40, 75))))
    least = (plans @ prices)[poisson.cdf(plans, means).prod(axis=1) >= 0.9].min()
    bought = invented_demand.oracle_plan(means, prices)
    assert poisson.cdf(bought, means).prod() >= 0.9
    assert least <= bought @ prices <= least + prices.max()
