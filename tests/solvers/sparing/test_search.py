"""One frontier behind budgets and targets, each site's target, and what to buy next."""

import itertools
import json

import numpy as np
import pytest

import sustainsim as ss
from sustainsim.solvers.sparing import problem
from sustainsim.solvers.sparing.evaluate import UP, Formula
from sustainsim.studies.spares.setup import prepare
from tests.builders import MODELS, ROOT, cli, model
from validation.sparing_frontier import disagreements
from validation.sparing_networks import bare_network

FAULTS = ROOT / "tests" / "faults" / "sparing"


def figures(network, **options):
    return ss.spares(network, workers=1, **options).to_dict()


def with_added(network, rows):
    """The model with these rows of the additions in its stock."""
    held = network.table("stock").reindex(columns=["site", "item", "quantity"]).to_dict("records")
    return network.with_table("stock", held + rows[["site", "item", "quantity"]].to_dict("records"))


def two_bases():
    return model(
        {"time_unit": "d"},
        bom="parent,item,life / U,A,exponential(mean=60) / U,B,exponential(mean=90)",
        items="item,price / A,5 / B,3",
        fleet="site,item,quantity / Big,U,8 / Far,U,1",
        sites="site,supplier,resupply_time / Depot,, / Big,Depot,2 / Far,Depot,25",
        repair="site,item,time / Depot,*,15",
        stock="site,item,quantity / Depot,A,1",
    )


def test_one_unit_behind_a_long_pipeline_is_near_the_simulation():
    # 30,000 simulated years give 0.3200, with a standard error of 0.0003. The formula once gave 0.3499.
    assert figures(ss.load(FAULTS / "finite-fleet-error"))["ebo"] == pytest.approx(0.32, rel=0.015)


def test_a_targets_cost_as_a_budget_gives_the_target():
    network = ss.load(FAULTS / "optimiser-budget")
    target = figures(network, availability=0.97)
    assert target["cost"] <= 53_405
    assert figures(network, budget=target["cost"])["availability"] >= target["availability"] >= 0.97


def test_a_small_network_is_searched_with_few_evaluations(monkeypatch):
    counts, run = [], Formula.run
    monkeypatch.setattr(
        Formula, "run", lambda self, stocks, *how: counts.append(len(stocks)) or run(self, stocks, *how)
    )
    # Trying all 53,639 stocks that cost no more finds the same.
    assert figures(ss.load(FAULTS / "optimiser-slow"), availability=0.9)["cost"] == 1311
    assert sum(counts) < 25_000


@pytest.mark.parametrize(
    ("seed", "options"), [(1, {}), (2, {"each_site": True}), (3, {"method": "vari-metric"}), (4, {"keep_stock": True})]
)
def test_budgets_and_targets_agree(seed, options, monkeypatch):
    monkeypatch.setattr(problem, "WORK", {name: work // 4 for name, work in problem.WORK.items()})
    assert disagreements(bare_network(seed)[0], 0.9, (0.9, 1.01), **options) == []


@pytest.mark.parametrize("huge", [False, True])
def test_budgets_and_targets_agree_where_only_the_hulls_are_searched(huge, monkeypatch):
    frigates = ss.load(MODELS / "frigates")
    monkeypatch.setattr(problem, "FEWEST_EVALUATIONS", 10**9)
    monkeypatch.setattr(problem, "HUGE", 0 if huge else problem.HUGE)
    assert disagreements(frigates, 0.95, (0.9, 0.999, 1.01)) == []
    # The full search finds 5,184,000.
    assert figures(frigates, availability=0.95)["cost"] == pytest.approx(5_184_000, rel=0.03)


def test_each_site_meets_the_target_at_the_cost_that_brute_force_finds():
    fleet, each = (ss.spares(two_bases(), availability=0.88, each_site=own) for own in (False, True))
    assert fleet.sites["availability"].min() < 0.88 <= each.sites["availability"].min()
    network, cost = prepare(two_bases())[0], each.to_dict()["cost"]
    stocks = np.array([own for own in itertools.product(range(5), repeat=6) if network.prices @ own <= cost])
    worst = Formula(network.pipelines, "finite-fleet").run(stocks, 1.0, 1e-6)[:, UP:].min(axis=1)
    assert (stocks @ network.prices)[worst >= 0.88].min() == cost
    assert "The worst site is" in each.answer


def test_the_additions_lead_from_the_models_stock_to_the_answer_by_gain_per_money():
    network = two_bases()
    found = ss.spares(network, availability=0.95, keep_stock=True)
    rows = found.additions
    assert list(rows.columns[:5]) == ["item", "site", "quantity", "cost", "availability"]
    assert rows["cost"].sum() == found.to_dict()["cost"]
    assert rows["quantity"].sum() == found.stock["quantity"].sum() - 1
    after = [figures(with_added(network, rows[:n]))["availability"] for n in range(len(rows) + 1)]
    assert rows["availability"].tolist() == pytest.approx(after[1:], abs=1e-5)
    assert after[-1] == pytest.approx(found.to_dict()["availability"])
    # At each row, no shelf that is still to come would gain more for its money.
    formulas = prepare(network)[0]
    shelves = [
        [(store.site, store.item) for store in formulas.stores].index(own)
        for own in zip(rows.site, rows["item"], strict=True)
    ]
    stock, formula = formulas.stock.copy(), Formula(formulas.pipelines, "finite-fleet")
    for row, shelf in enumerate(shelves):
        gains = (
            formula.availability(formula.run(stock + np.eye(len(stock), dtype=int)[shelves[row:]], 1.0)) - after[row]
        )
        assert np.argmax(np.round(gains / formulas.prices[shelves[row:]], 7)) == 0
        stock[shelf] += rows["quantity"][row]


def test_without_a_goal_the_first_addition_is_the_best_single_spare():
    network = two_bases()
    found = ss.spares(network, keep_stock=True)
    singles = found.shelves[["site", "item"]].assign(quantity=1)
    gains = [figures(with_added(network, singles[n : n + 1]))["availability"] for n in range(len(singles))]
    best = singles.iloc[
        np.argmax((np.array(gains) - found.to_dict()["availability"]) / singles["item"].map({"A": 5, "B": 3}))
    ]
    assert found.additions.iloc[0][["site", "item"]].tolist() == [best["site"], best["item"]]


def test_with_kept_stock_the_additions_are_what_is_shown():
    line = ("spares", MODELS / "two-indenture", "--availability", "99%", "--keep-stock")
    shown = cli(*line).stdout
    assert "What to buy, best value first" in shown and "What to stock where" not in shown
    said = json.loads(cli(*line, "--json").stdout)
    assert sum(row["cost"] for row in said["additions"]) == said["cost"] > 0
    assert "Buy nothing" in ss.spares(ss.load(MODELS / "two-indenture"), availability=0.5, keep_stock=True).answer


def test_the_curve_names_what_each_step_buys():
    curve, prices = ss.spares(two_bases(), budget=20).curve, {"A": 5, "B": 3}

    def cost_of(words):
        changes = (change.split() for change in words.split(", ") if change)
        return sum(int(count) * prices[item] * (1 if way == "more" else -1) for count, way, item, *_ in changes)

    assert len(curve) > 8 and curve["bought"].map(cost_of).cumsum().tolist() == curve["cost"].tolist()
    assert curve["availability"].is_monotonic_increasing


def test_a_budget_is_spent_where_one_pipeline_is_thousands_long():
    fleet = model(
        {"time_unit": "d"},
        items="item,price,life,repair_time / Pump,5,exponential(mean=10),2",
        fleet="item,quantity / Pump,20000",
        stock="item,quantity / Pump,0",
    )
    # The shelf is all but always empty, so a spare brings a unit up, and 1.2 items are needed for each unit up.
    found = figures(fleet, budget=9000)
    assert (found["cost"], found["availability"]) == pytest.approx((9000, 21_800 / 24_000), rel=1e-4)
    assert figures(fleet, availability=0.95)["cost"] == pytest.approx(5 * (0.95 * 24_000 - 20_000), abs=5)
