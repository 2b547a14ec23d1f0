import itertools
import math

import numpy as np
import pytest
from scipy import stats

import sustainsim as ss
from sustainsim.solvers.sparing.arrays import METHODS
from sustainsim.solvers.sparing.evaluate import EBO, Formula
from sustainsim.solvers.sparing.metric import backorders
from sustainsim.studies.spares.setup import prepare
from tests.builders import MODELS, assert_met, error_of, model
from tests.builders.small_models import machine_repair, one_item
from validation import sparing_accuracy, sparing_cases
from validation.network_cases import two_indenture


def test_published_figures():
    assert_met(sparing_cases.figures())


@pytest.mark.parametrize(
    ("units", "stock", "life"), [(1, 0, 3), (3, 4, 2), (24, 5, 50), (10, 2, 0.01), (400, 1500, 0.4)]
)
def test_finite_fleet_is_exact_for_one_item_at_one_site(units, stock, life):
    out = np.arange(units + stock + 1)
    logs = np.append(0, np.cumsum(np.log(np.minimum(units, units + stock - out[:-1]) * 2 / life / out[1:])))
    chances = np.exp(logs - logs.max())
    shelf = ss.spares(one_item(units, stock, f"exponential(mean={life})", 2)).shelves.iloc[0]
    assert shelf["ebo"] == pytest.approx(chances @ np.maximum(out - stock, 0) / chances.sum(), rel=1e-7)
    assert (shelf["backorders"], shelf["pipeline"]) == pytest.approx(
        (shelf["ebo"], chances @ out / chances.sum()), rel=1e-5
    )


def test_idle_units_and_idle_stock_are_kept_apart():
    tables = {
        "fleet": "site,item,quantity,usage / Base,Pump,1,1 / Base,Pump,9,0",
        "stock": "site,item,quantity,loss_per_year / Base,Fuse,5,0.1",
    }
    items = "item,life,price / Pump,exponential(mean=100),7 / Fuse,,3"
    found = ss.spares(
        one_item(
            0, 0, "", 50, items=items, bom="parent,item / Pump,Fuse", repair="site,item,time / *,Pump,50", **tables
        )
    )
    assert (found.to_dict()["ebo"], found.to_dict()["cost"]) == pytest.approx((1 / 3, 15))
    assert found.stock.values.tolist() == [["Base", "Pump", 0, 0], ["Base", "Fuse", 5, 0.1]]


def test_finite_fleet_is_exact_for_several_lrus_without_stock():
    network = model(
        bom="parent,item,life / U,A,exponential(mean=4) / U,B,exponential(mean=10)",
        fleet="item,quantity / U,7",
        repair="site,item,time / *,A,1 / *,B,5",
    )
    ebo = machine_repair(7, 0, 1 / 4 + 5 / 10, 1, 7) @ np.arange(8)
    assert ss.spares(network).to_dict()["ebo"] == pytest.approx(ebo)


def test_finite_fleet_follows_the_simulation_on_generated_networks():
    assert sparing_accuracy.errors(5)["finite-fleet"].abs().mean() < 0.015


@pytest.mark.parametrize(
    ("mean", "variance", "stock", "bound"),
    [(3, 3, 2, math.inf), (0.2, 0.5, 4, math.inf), (5000, 9000, 5100, math.inf), (5000, 5000, 20, 30), (40, 90, 3, 12)],
)
def test_backorders_match_scipy_in_long_pipelines_and_far_below_the_mean(mean, variance, stock, bound):
    x = np.arange(min(bound, 20_000) + 1)
    law = stats.poisson(mean) if mean == variance else stats.nbinom(mean**2 / (variance - mean), mean / variance)
    chances = np.exp(law.logpmf(x) - law.logpmf(x).max())
    chances, short = chances / chances.sum(), np.maximum(x - stock, 0)
    expected = chances @ short, chances @ (short - chances @ short) ** 2
    assert backorders.py_func(mean, variance, stock, bound, 1e-13) == pytest.approx(expected, rel=1e-7)


def small_network(seed):
    rng = np.random.default_rng(seed)
    lines = [("U", "L1"), ("U", "L2"), ("L1", "S"), ("L2", "S")]
    return model(
        {"time_unit": "d"},
        bom=[{"parent": p, "item": i, "life": f"exponential(mean={rng.uniform(30, 120)})"} for p, i in lines],
        items=[{"item": item, "price": rng.integers(low, 2 * low)} for item, low in (("L1", 5), ("L2", 4), ("S", 2))],
        fleet=f"site,item,quantity / Base,U,{rng.integers(1, 5)}",
        sites="site,supplier,resupply_time / Depot,, / Base,Depot,3",
        repair="site,item,fraction,time / Depot,*,1,15 / Base,*,0.4,4",
    )


def brute_force(network, method):
    prices = network.prices
    stocks = np.array([s for s in itertools.product(*(range(int(30 // p) + 1) for p in prices)) if prices @ s <= 30])
    formula = Formula(network.pipelines, method)
    results = formula.run(stocks, 1.0)
    return stocks @ prices, results[:, EBO], formula.availability(results)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("exhaustive", [True, False])
def test_the_optimiser_equals_brute_force(seed, method, exhaustive, monkeypatch):
    if not exhaustive:
        monkeypatch.setattr("sustainsim.solvers.sparing.exhaustive.ALLOWANCES", 0)
    network = small_network(seed)
    costs, ebo, availability = brute_force(prepare(network, method)[0], method)
    found = ss.spares(network, method=method, budget=30).to_dict()
    assert found["cost"] <= 30
    assert 1 - found["availability"] == pytest.approx(1 - availability.max(), rel=1e-6 if exhaustive else 0.02)
    if method == "finite-fleet":
        assert found["ebo"] == pytest.approx(ebo.min(), rel=1e-6 if exhaustive else 0.02)
    target = 0.98 * availability.max()
    found = ss.spares(network, method=method, availability=target).to_dict()
    assert found["availability"] >= target
    assert found["cost"] <= costs[availability >= target].min() + (0 if exhaustive else 2)


def test_the_curve_takes_stock_out_of_the_depot_as_the_bases_fill():
    # Sherbrooke's best split of 5 puts them all at the depot or near it, and of 6 one at each base.
    curve = ss.spares(sparing_cases.sherbrooke(0, 0), method="metric", budget=8).curve.set_index("cost")["ebo"]
    assert curve[[0, 2, 6, 8]].tolist() == pytest.approx([3.508768, 1.924018, 0.574329, 0.205952], abs=1e-6)


def test_kept_stock_is_already_paid_for():
    found = ss.spares(two_indenture(3, "4-10-10"), budget=3000, keep_stock=True)
    added = found.stock["quantity"] - [4, 10, 10]
    assert added.min() >= 0 and added @ [2000, 1000, 1000] == found.to_dict()["cost"] == 3000


def test_the_written_stock_goes_into_the_model_and_is_confirmed():
    network = ss.load(MODELS / "frigates")
    best = ss.spares(network, availability="95%", confirm=True).to_dict()
    again = ss.spares(network.with_table("stock", best["stock"]))
    assert again.to_dict()["availability"] == pytest.approx(best["availability"]) and best["availability"] >= 0.95
    assert best["simulated"]["availability"]["mean"] == pytest.approx(0.95, abs=0.005)
    # What is obsolete and scrapped is never replaced, which only the run to the model's end has.
    assert best["whole_model"]["availability"]["mean"] < 0.9
    assert all(words in " ".join(again.warnings) for words in ("repair channels", "obsolescence"))


def test_a_free_item_is_named():
    assert "'LRU' needs a price" in error_of(ss.spares, ss.load(MODELS / "two-echelon"), budget=5)


def test_compare_sweeps_the_fleet_size_at_constant_demand():
    result = ss.compare(two_indenture(1, "4-10-10"), fleet_sizes=[1, 1000])
    ebo = result.fleet_sizes.set_index(["method", "units_per_base"])["ebo"]
    assert ebo["vari-metric"].tolist() == pytest.approx([0.194, 0.194], abs=5e-4)
    assert ebo["simulation"].tolist() == pytest.approx([0.0384, 0.202], rel=0.03)
    assert result.plot("fleet_size").axes[0].has_data()
