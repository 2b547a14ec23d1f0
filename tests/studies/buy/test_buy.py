import itertools
import math

import numpy as np
import pytest
from scipy import stats

import sustainsim as ss
from sustainsim.engines.runner.batches import Runner
from sustainsim.studies.buy.setup import prepare
from tests.builders import MODELS, assert_met, assert_within_error, costs, error_of, model
from tests.builders.small_models import one_year
from validation import buy_cases
from validation.buy_cases import p2_alone


def quantities(result):
    return dict(zip(result.parts["item"], result.parts["quantity"], strict=True))


def cost(result):
    return result.to_dict()["cost"]


def test_lote():
    assert_met(buy_cases.lote())


def test_calce():
    assert_met(buy_cases.calce(histories=1000))


@pytest.mark.parametrize("source", ["fleet", "production"])
def test_one_period_gives_the_newsvendor_solution(source):
    result = ss.buy(one_year(source), histories=8000)
    best, demand = stats.poisson.ppf((40 - 10) / (40 - 2), 40), np.arange(200)
    assert quantities(result) == {"Part": best}
    exact = 10 * best + stats.poisson.pmf(demand, 40) @ (
        40 * np.maximum(demand - best, 0) - 2 * np.maximum(best - demand, 0)
    )
    assert_within_error(cost(result), exact)
    row = result.parts.iloc[0]
    assert_within_error(
        {"mean": row["run_out_probability"], "stderr": row["run_out_probability_stderr"]}, stats.poisson.sf(best, 40)
    )


@pytest.mark.parametrize("source", ["fleet", "production"])
@pytest.mark.parametrize(("reels", "bought"), [("25,", 50), ("1,60", 60), ("1,500", 0)])
def test_order_multiples_and_minimums(source, reels, bought):
    assert quantities(ss.buy(one_year(source, reels))) == {"Part": bought}


def test_both_engines_count_the_same_demand():
    simpy, array = (ss.buy(one_year("fleet"), engine=name, histories=200).parts.iloc[0] for name in ("simpy", "array"))
    for row in (simpy, array):
        assert_within_error({"mean": row["needed_mean"], "stderr": row["needed_stderr"]}, 40)


def test_an_uncertain_end_spreads_the_demand():
    row = ss.buy(one_year("fleet", end="uniform(low=1, high=3)")).parts.iloc[0]
    assert_within_error({"mean": row["needed_mean"], "stderr": row["needed_stderr"]}, 80)
    assert row["needed_stderr"] * 1000**0.5 == pytest.approx(math.sqrt(80 + 80**2 / 12), rel=0.1)


def yearly_failures(settings=None, items="item,price,shortage_price / Chip,1,100", **tables):
    fleet = {"bom": "parent,item,life / Card,Chip,1 y", "fleet": "item,quantity / Card,2"}
    return model({"end": 5.5} | (settings or {}), items=items, **fleet | tables)


@pytest.mark.parametrize(
    ("tables", "bought"),
    [
        ({}, 10),
        ({"stock": "item,quantity / Chip,3"}, 7),
        ({"items": "item,price,shortage_price,obsolete_on / Chip,1,100,2.5"}, 6),
        ({"schedule": "date,action,item / 3.5,refresh,Card"}, 6),
        ({"schedule": "date,action,item,quantity / 3.25,field,Card,1"}, 10 + 1 + 2),
        ({"schedule": "date,action,item,quantity / 2.5,retire,Card,1"}, 7),
        ({"schedule": "date,action,item,quantity / 1,withdraw,Chip,4"}, 14),
        ({"schedule": "date,action,item,quantity / 3.5,receive,Chip,9"}, 6),
    ],
)
def test_fleet_demand_on_paper(tables, bought):
    assert quantities(ss.buy(yearly_failures(**tables), histories=2)) == {"Chip": bought}


@pytest.mark.parametrize("source", ["fleet", "production"])
def test_yearly_loss_thins_each_quantitys_own_stock(source):
    # All demand comes after two anniversaries, so the number that serve it is binomial.
    tables = {"production": "item,year,demand / Chip,2,12"}
    if source == "fleet":
        tables = {"bom": "parent,item,life / Card,Chip,2.5 y", "fleet": "item,quantity / Card,12"}
    lossy = model(
        {"end": 3},
        items="item,price,shortage_price / Chip,1,10",
        stock="item,quantity,loss_per_year / Chip,0,0.2",
        **tables,
    )
    left = np.arange(21)
    shortage = ss.buy(lossy, quantities={"Chip": 20}, histories=3000).costs.set_index("kind").loc["shortage"]
    assert_within_error(shortage, 10 * stats.binom.pmf(left, 20, 0.64) @ np.maximum(12 - left, 0))


def test_equal_run_out_charges_each_unit_once_and_stops_the_other_draws():
    result = ss.buy(
        ss.load(MODELS / "final-order", {"costs.discount_rate": 0}), quantities={"p2": 170, "p3": 65}, histories=2
    )
    assert costs(result)["units_unavailable"] == 15 * 1500
    assert result.part_costs.set_index("item")["units_unavailable"].to_dict() == {"p3": 15 * 1500, "p2": 0}


@pytest.mark.parametrize(
    ("price", "kind", "spent"), [(50, "shortage", 50 * 50), (None, "units_unavailable", 50 * 1500)]
)
def test_a_resurrection_is_paid_once(price, kind, spent):
    result = ss.buy(p2_alone(0, shortage_price=price, resurrection_cost=700), quantities={"p2": 130}, histories=2)
    assert (costs(result)[kind], costs(result)["resurrection"]) == (spent, 700)


def test_a_late_delivery_is_not_demand():
    late = p2_alone(0).with_table("schedule", [{"date": 2010.5, "action": "receive", "item": "p2", "quantity": 500}])
    assert ss.buy(late, histories=2).parts[["quantity", "needed_mean"]].values.tolist() == [[160, 180]]


@pytest.mark.parametrize(
    ("changes", "settings", "expected"),
    [
        ({"procurement_life": "3 y"}, {}, {"p2": 80, "p2 (replacement of 2006)": 40}),
        ({"obsolete_on": 2002.25}, {}, {"p2": 75}),
        ({"obsolete_on": 2007}, {}, {"p2": 80}),
        ({"obsolete_on": 2007, "procurement_life": "4 y"}, {"buy.look_ahead": "1 y"}, {"p2 (replacement of 2006)": 20}),
    ],
)
def test_refreshes_look_ahead_and_replacements(changes, settings, expected):
    refreshed = p2_alone(0.1, **changes).with_table(
        "schedule", [{"date": 2006, "action": "refresh", "item": "Product"}]
    )
    assert quantities(ss.buy(refreshed.with_settings(settings), histories=2)) == expected


def test_returned_units_spares_and_a_fleet_all_count():
    both = model(
        {"end": 2},
        items="item,price,shortage_price / Chip,1,100",
        bom="parent,item,quantity,life / Card,Chip,2,0.9 y / Other,Chip,3,",
        production="item,year,demand,spares,supply / Card,0,10,1,0 / Card,1,10,0,4 / Other,1,5,0,0",
        fleet="item,quantity / Card,1",
    )
    assert quantities(ss.buy(both, histories=2)) == {"Chip": 2 * 17 + 3 * 5 + 4}


def test_an_uncertain_obsolescence_date():
    row = ss.buy(p2_alone(0, obsolete_on="uniform(low=2001, high=2005)")).parts.iloc[0]
    assert_within_error({"mean": row["needed_mean"], "stderr": row["needed_stderr"]}, 160)


def several_parts(seed):
    rng = np.random.default_rng(seed)
    items = [
        {
            "item": name,
            "price": rng.integers(5, 30),
            "obsolete_on": rng.integers(0, 2),
            "holding": 1,
            "buy_setup": rng.choice([0, 15]),
        }
        for name in "abc"
    ]
    items[2] |= {"shortage_price": "2x", "resurrection_cost": 30} if seed % 2 else {}
    return model(
        {"end": 3, "costs": {"discount_rate": 0.1, "unit_unavailable": int(rng.integers(60, 200))}},
        items=items,
        bom="parent,item / P,a / P,b / P,c",
        production="item,year,demand,uncertainty / P,0,2,poisson / P,1,3,poisson / P,2,2,poisson",
    )


def plain_cost(network, demand, bought):
    """The rules of the yearly accounts, written out for one product with one of each part."""
    items, unit = network.rows("items"), network.settings.costs.unit_unavailable.mean
    stock = np.tile(np.array(bought, float), (len(demand), 1))
    total = sum(
        (i.price.mean * n + i.buy_setup.mean * (n > 0)) / 1.1**i.obsolete_on.mean
        for i, n in zip(items, bought, strict=True)
    )
    revived = np.zeros(len(demand), bool)
    for year in range(3):
        active = [n for n, item in enumerate(items) if item.obsolete_on.mean <= year]
        built = np.min([demand[:, year], *(stock[:, n] for n in active if not items[n].shortage_price)], axis=0)
        spent = stock[:, active].sum(axis=1) + unit * (demand[:, year] - built)
        for n in active:
            short = np.maximum(built - stock[:, n], 0)
            spent += short * 2 * items[n].price.mean + 30 * ((short > 0) & ~revived)
            revived |= short > 0
            stock[:, n] -= built - short
        total = total + spent / 1.1 ** (year + 1)
    return total.mean()


@pytest.mark.parametrize("seed", range(8))
def test_joint_equals_brute_force_and_never_costs_more_than_sequential(seed):
    network = several_parts(seed)
    setup = prepare(network, 200, 1)
    accounts = setup.accounts(setup.training, Runner())
    found, demand = accounts.optimise({}), accounts.workspace.units[:, 0]
    joint, sequential = (plain_cost(network, demand, found[name]) for name in ("best", "sequential"))
    assert accounts.costs([found["best"]])[0].total.mean() == pytest.approx(joint)
    assert joint == pytest.approx(min(plain_cost(network, demand, q) for q in itertools.product(range(13), repeat=3)))
    assert joint <= sequential


def test_sharing_the_paths_among_threads_changes_nothing(monkeypatch):
    monkeypatch.setattr("sustainsim.solvers.buy.yearly._CELLS_PER_THREAD", 1)
    alone, shared = (ss.buy(several_parts(0), histories=200, workers=n).to_dict() for n in (1, 3))
    assert (alone["cost"], alone["parts"]) == (shared["cost"], shared["parts"])


def test_a_share_of_demand_is_costed_beside_the_best():
    result = ss.buy(one_year("production"), of_demand="150%")
    assert quantities(result)["Part"] == math.ceil(1.5 * result.parts["needed_mean"][0])
    assert result.alternatives.set_index("plan")["difference"]["the best quantities"] < 0
    assert result.plots and all(result.plot(name).axes[0].has_data() for name in result.plots)


def test_the_buy_list_has_dates_and_values():
    assert ss.buy(p2_alone(0.1, buy_setup=7), histories=2).buy_list.drop(columns="description").values.tolist() == [
        ["2002-01-01", "p2", 180, 5, 7, 907]
    ]


@pytest.mark.parametrize(
    ("items", "words"),
    [
        ("item,price / Chip,1", "running out of 'Chip' is free"),
        ("item,price,shortage_price / Chip,0,9", "costs nothing to buy and hold"),
        ("item,price,shortage_price,leftover_cost / Chip,1,9,-2", "even earns money"),
        ("item,shortage_price / Chip,9", "has no price"),
        ("item,status / Chip,available", "No part needs a buy"),
    ],
)
def test_meaningless_input_is_named(items, words):
    assert words in error_of(ss.buy, yearly_failures(items=items))
