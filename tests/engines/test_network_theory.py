"""The closed loop against exact results."""

import math

import numpy as np
import pytest
from scipy import stats

import sustainsim as ss
from tests.builders import assert_within_error, model
from tests.builders.small_models import machine_repair, one_item
from validation import network_cases


def steady(network, engine, failures=30_000, rate=1.0):
    """``rate`` is roughly the failures in a day."""
    years = failures * (20 if engine == "array" else 1) / 30 / rate / 365
    return ss.simulate(network, engine=engine, replications=30, years=years, workers=1)


@pytest.mark.parametrize(("units", "stock", "channels"), [(5, 2, 2), (4, 0, 1)])
def test_finite_source_repair_with_limited_channels(engine, units, stock, channels):
    result = steady(one_item(units, stock, "exponential(mean=5)", "exponential(mean=1.6)", channels), engine)
    chances = machine_repair(units, stock, 1 / 5, 1 / 1.6, channels)
    out = np.arange(len(chances))
    ebo = chances @ np.maximum(out - stock, 0)
    assert_within_error(result.to_dict()["ebo"], ebo)
    assert_within_error(result.to_dict()["availability"], 1 - ebo / units)
    site, shelf = result.sites.iloc[0], result.shelves.iloc[0]
    assert_within_error({"mean": site["busy"], "stderr": site["busy_stderr"]}, chances @ np.minimum(out, channels))
    arrivals = chances * np.minimum(units, units + stock - out)
    fill_rate = arrivals[:stock].sum() / arrivals.sum()
    assert_within_error({"mean": shelf["fill_rate"], "stderr": shelf["fill_rate_stderr"]}, fill_rate)
    assert_within_error({"mean": shelf["wait_days"], "stderr": shelf["wait_days_stderr"]}, ebo / (arrivals.sum() / 5))


def test_palms_theorem_in_a_large_fleet(engine):
    # With ample stock no unit is ever down, so the pipeline is exactly Poisson.
    result = steady(one_item(500, 30, "exponential(mean=500)", "lognormal(mean=3, sd=4)"), engine)
    likely = result.pipelines.query("pipeline < 8")
    assert list(likely["pipeline"]) == list(range(8))
    for row in likely.itertuples():
        assert_within_error(
            {"mean": row.probability, "stderr": row.probability_stderr}, stats.poisson.pmf(row.pipeline, 3)
        )


def test_scrapped_items_are_bought_again(engine):
    items = "item,life,status,lead_time,price / Pump,exponential(mean=1),available,10,7"
    result = steady(one_item(1, 0, "", 0, items=items, repair="site,item,time,scrap / *,*,2,0.25"), engine, rate=0.2)
    assert_within_error(result.to_dict()["availability"], 1 / (1 + 0.75 * 2 + 0.25 * 10))
    assert_within_error(result.costs.set_index("kind").loc["purchases"], 7 * 0.25 * 365 / 5)


def test_return_and_resupply_times_through_three_echelons(engine):
    sites = "site,supplier,resupply_time,return_time / Top,,, / Mid,Top,1,2 / Base,Mid,3,4"
    repair = "site,item,fraction,time / Top,*,1,5 / Mid,*,0.5,6"
    result = steady(one_item(1, 0, "exponential(mean=10)", 0, sites=sites, repair=repair), engine, 15_000, 0.04)
    assert_within_error(result.to_dict()["availability"], 10 / (10 + 4 + 3 + 0.5 * 6 + 0.5 * (2 + 5 + 1)))


def test_wear_out_lives_stop_while_the_unit_is_down(engine):
    # In series, availability is 1 / (1 + sum of repair time over mean life), whatever the distributions.
    network = model(
        {"time_unit": "d"},
        bom=[
            {"parent": "Unit", "item": "A", "quantity": 2, "life": "weibull(shape=3, scale=10)"},
            {"parent": "Unit", "item": "Box"},
            {"parent": "Box", "item": "B", "life": "uniform(low=2, high=6)"},
            {"parent": "Box", "item": "C", "life": 7},
        ],
        fleet="item,quantity / Unit,1",
        repair="site,item,time / *,*,1",
    )
    result = steady(network, engine, 10_000, 0.3)
    assert_within_error(result.to_dict()["availability"], 1 / (1 + 2 / (10 * math.gamma(4 / 3)) + 2 / 4 + 2 / 7))


def test_instant_lateral_supply_pools_the_shelves(engine):
    # Borrowing only at a failure, and paying back in turn, falls a little short of one common shelf.
    tables = {
        "sites": "site,supplier / Depot, / A,Depot / B,Depot",
        "fleet": "site,item,quantity / A,Pump,2 / B,Pump,2",
        "stock": "site,item,quantity / A,Pump,2 / B,Pump,2",
    }
    alone = one_item(0, 0, "exponential(mean=4)", "exponential(mean=2)", **tables)
    ebo = steady(alone.with_settings({"policy.lateral_supply": True}), engine).to_dict()["ebo"]
    pooled = machine_repair(4, 4, 1 / 4, 1 / 2, 99) @ np.maximum(np.arange(9) - 4, 0)
    separate = 2 * machine_repair(2, 2, 1 / 4, 1 / 2, 99) @ np.maximum(np.arange(5) - 2, 0)
    assert pooled < ebo["mean"] < (pooled + separate) / 2


@pytest.mark.parametrize("spare_cards", [False, True])
def test_with_one_site_and_instant_repair_the_network_eom_is_the_eom_studys(engine, spare_cards):
    tables = {
        "bom": (
            "parent,item,quantity,life / A,x,2,exponential(mean=9) / A,y,1,exponential(mean=5) /"
            " B,x,1,exponential(mean=4)"
        ),
        "fleet": "item,quantity / A,3 / B,2",
        "stock": "site,item,quantity / S,x,6 / S,y,3" + " / S,A,2 / S,B,1" * spare_cards,
    }
    repair = {"repair": "site,item,time / *,A,0 / *,B,0"} if spare_cards else {}
    fleet = model({"end": 40, "time_unit": "y"}, **tables, **repair)
    network = ss.simulate(fleet, engine=engine, replications=500 if engine == "simpy" else 10_000, workers=1).to_dict()
    plain = ss.eom(fleet, histories=10_000).to_dict()
    difference = {"mean": network["first_eom"]["mean"] - plain["first_eom"]["mean"]}
    assert_within_error(difference | {"stderr": math.hypot(*(r["first_eom"]["stderr"] for r in (network, plain)))}, 0)


def test_published_closed_loop_figures(engine):
    for number, (name, network, published, allowance) in enumerate(network_cases.cases()):
        if engine == "array" or number in (0, 7):
            ebo = steady(network, engine, 40_000).to_dict()["ebo"]
            assert abs(ebo["mean"] - published) <= allowance * published + 3 * ebo["stderr"], name
