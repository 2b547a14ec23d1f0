"""The demand paths, their counts, and the buys that are sized on them."""

import datetime as dt
import json

import numpy as np
import pytest
from scipy import stats

import sustainsim as ss
from sustainsim.resolved.fleet_resolver import resolve_fleet
from sustainsim.solvers.buy.draws import Demand
from sustainsim.solvers.demand.paths import DemandPaths
from sustainsim.solvers.plan.outlook import Outlook
from sustainsim.solvers.plan.parts import NO_SUBSTITUTION, PartDemand
from sustainsim.solvers.plan.problem import joint_problem
from tests.builders import assert_met, cli, error_of, model
from tests.builders.fleets import generated_fleet
from validation import plan_cases


def priced(fleet, **more):
    items = fleet.table("items").assign(price=10, shortage_price=35, buy_setup=20, **more)
    return fleet.with_table("items", items)


@pytest.mark.parametrize(("seed", "ages"), [(1, "fielded"), (2, "original")])
def test_the_paths_and_the_engine_draw_the_same_demand(seed, ages):
    fleet = priced(generated_fleet(seed, events=True)).with_settings({"policy.initial_age": ages})
    paths, engine = (ss.buy(fleet, histories=150, engine=name).parts.set_index("item") for name in ("auto", "array"))
    error = np.hypot(paths["needed_stderr"], engine["needed_stderr"])
    assert len(paths) > 3 and ((paths["needed_mean"] - engine["needed_mean"]).abs() < 4.5 * error).all()


@pytest.mark.parametrize("rules", ["calibrated", "published"])
def test_costing_all_paths_at_once_gives_what_costing_each_does(rules, monkeypatch):
    fleet = priced(
        generated_fleet(2), resurrection_cost=40, leftover_cost=-2, obsolete_on="uniform(low=2019, high=2033)"
    )
    fleet = fleet.with_settings({"end": "uniform(low=2028, high=2031)", "policy.rules": rules})
    at_once = ss.buy(fleet, histories=60)
    monkeypatch.setattr(Demand, "is_plain", lambda job, index: False)
    each = ss.buy(fleet, histories=60)
    assert at_once.parts["quantity"].any() and {"resurrection", "leftover"} <= set(each.costs["kind"])
    for table in ("parts", "part_costs", "curves"):
        np.testing.assert_allclose(*(own.tables[table].select_dtypes("number") for own in (at_once, each)), rtol=1e-7)


@pytest.mark.parametrize(
    ("evidence", "ages"),
    [
        ({"failures": 6}, "fielded"),
        ({"failures": 25, "shape": 2}, "original"),
        ({"failures": 4, "observed_time": "900 y"}, "fielded"),
        ({"life": "weibull(shape=3, scale=30 y)"}, "fielded"),
        ({"life": "weibull(shape=0.5, scale=20 y)"}, "new"),
    ],
)
def test_the_counts_have_the_tail_of_the_paths(evidence, ages):
    fleet = model(
        {"start": 2020, "end": 2030, "fielded": 2005, "policy.initial_age": ages},
        items=[{"item": "Part", **evidence}],
        fleet="item,quantity / Part,200",
        schedule="date,action,item,quantity / 2025,retire,Part,50",
    )
    resolved, _ = resolve_fleet(fleet, 2030)
    drawn = np.diff(DemandPaths.of(resolved, 1).failures(range(20_000)).starts[0])
    problem = joint_problem(resolved)
    demand = PartDemand(problem, problem.parts[0], 2)
    supplies = np.quantile(drawn, [0.5, 0.9, 0.99], method="inverted_cdf")
    outlook = Outlook(demand, np.array([[demand.end(())]]), [NO_SUBSTITUTION])
    seen = (drawn[:, None] > supplies).mean(axis=0)
    worked_out, error = (
        outlook.short(outlook.cases, supplies[None], 0.0)[0],
        4 * np.sqrt(seen * (1 - seen) / len(drawn)),
    )
    assert (worked_out > seen - error).all()
    # Given an uncertain life the count is taken as Poisson, which errs on the safe side where parts surely wear out.
    assert (worked_out < (1.5 if "shape" in evidence else 1) * seen + error).all()


def test_the_last_time_buy_of_the_manual():
    assert_met(plan_cases.last_time_buy())


def test_a_last_time_buy_needs_no_files():
    facts = "--installed 600 --failures 9 --fielded 2010 --from 2025 --until 2038 --set policy.drift=0 --json"
    result = json.loads(cli("buy", *facts.split()).stdout)
    # A gamma(9.5) rate, seen for 15 years, makes the demand of 13 years negative binomial.
    expected = stats.nbinom.ppf([0.8, 0.9, 0.95, 0.99], 9.5, 15 / 28)
    assert [row["quantity"] for row in result["quantities"]] == pytest.approx(expected, abs=1)
    assert result["histories"] == 20_000
    today = json.loads(
        cli("buy", "--installed", 5, "--mtbf", "9 y", "--until", 2100, "--histories", 99, "--json").stdout
    )
    assert today["histories"] == 99 and 2024 < today["settings"]["start"] < 2100


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("", "Name a model, or describe one part"),
        ("somewhere --installed 5", "--installed: this describes a part that has no model"),
        ("--installed 5 --until 2090", "--mtbf: give either this"),
        ("--installed 5 --until 2090 --failures 2", "--fielded: a count of failures needs"),
        ("--installed 5 --mtbf 1y --from 2030 --until 2029", "--until: this is not after"),
        ("--installed -5 --mtbf 1y --until 2090", "--installed: '-5' must be above zero"),
        ("--installed 5 --mtbf 1y --until 2090 --confidence 95", "Write a percentage"),
    ],
)
def test_a_last_time_buy_says_which_flag_is_wrong(line, words):
    done = cli("buy", *line.split())
    assert done.exit_code == 2 and words in done.output


@pytest.mark.parametrize("demand", ["fleet", "production"])
@pytest.mark.parametrize("loss", [0, 0.1])
def test_a_buy_for_a_confidence_runs_out_that_rarely(demand, loss):
    tables = {
        "fleet": "item,quantity / Unit,10",
        "production": [{"item": "Unit", "year": year, "demand": 10, "uncertainty": "poisson"} for year in range(4)],
    }
    fleet = model(
        {"end": 4},
        items="item,mtbf,order_multiple / Part,1 y,1",
        bom="parent,item / Unit,Part",
        stock=f"item,quantity,loss_per_year / Part,7,{loss}",
        **{demand: tables[demand]},
    )
    part = ss.buy(fleet, confidence="90%", histories=1000).parts.iloc[0]
    assert 0.05 < part["run_out_probability"] < 0.14
    assert part["quantity"] > 48 - 7 + 3 if loss else abs(part["quantity"] - (48 - 7)) <= 1
    assert "can't show a chance" in error_of(ss.buy, fleet, confidence="99%", histories=50)
    assert "only one of them" in error_of(ss.buy, fleet, confidence=0.9, of_demand="110%")


def test_failures_so_far_are_not_spread_over_the_years_until_a_later_order():
    today = dt.date.today()
    year = today.year + (today.timetuple().tm_yday - 1) / 365
    dates = f"--fielded {year - 5:.3f} --from {year + 3:.3f} --until {year + 8:.3f}"
    facts = f"--installed 1200 --failures 60 {dates} --set policy.drift=0 --json"
    quantities = [row["quantity"] for row in json.loads(cli("buy", *facts.split()).stdout)["quantities"]]
    assert quantities == pytest.approx(stats.nbinom.ppf([0.8, 0.9, 0.95, 0.99], 60.5, 5 / 10), abs=1.5)
