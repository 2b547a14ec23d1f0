"""Every study and both engines have the forecast's demand for parts with histories."""

import numpy as np
import pytest
from scipy import stats

import sustainsim as ss
from sustainsim.engines.array.fleet.driver import FleetKernel
from sustainsim.engines.process.fleet import run_histories
from sustainsim.reliability.tails import tails_of
from sustainsim.resolved.fleet_resolver import resolve_fleet
from sustainsim.solvers.plan.parts import PartDemand
from sustainsim.studies.plan.setup import prepare
from tests.builders import assert_same_mean, assert_within_error, counts
from tests.builders.fleets import generated_fleet
from tests.builders.histories import START, demand_of, generated_histories, history_model, with_inferred_lives

SHARES = {"p50": 0.5, "p80": 0.8, "p95": 0.95, "p99": 0.99}
PLENTY = 10**6


def assert_are_the_quantiles(used, forecast):
    """Each is the least whole number that lasts with its chance, within four standard errors."""
    assert_within_error({"mean": used.mean(), "stderr": stats.sem(used)}, forecast["mean"])
    for name, share in SHARES.items():
        error = 4 * np.sqrt(share * (1 - share) / len(used))
        assert (used <= forecast[name]).mean() >= share - error, name
        assert (used < forecast[name]).mean() <= share + error, name


@pytest.mark.parametrize(("engine_name", "count", "seed"), [("simpy", 250, 0), *(("array", 4000, n) for n in range(4))])
def test_both_engines_use_what_is_forecast(engine_name, count, seed):
    fleet = generated_histories(seed)
    forecast = demand_of(fleet)
    stocked = fleet.with_table("stock", [{"item": item, "quantity": PLENTY} for item in forecast.index])
    resolved, _ = resolve_fleet(stocked, START + 3.5)
    batch = (
        FleetKernel(resolved, 1)(range(count)) if engine_name == "array" else run_histories(resolved, 1, range(count))
    )
    for store, left in zip(resolved.stores, batch.ledger.levels[:, -1].T, strict=True):
        assert_are_the_quantiles(PLENTY - left, forecast.loc[store.item])


@pytest.mark.parametrize("seed", range(3))
def test_buy_frost_and_plan_have_the_forecasts_demand(seed):
    fleet = generated_histories(seed)
    forecast = demand_of(fleet)
    bought = ss.buy(fleet, quantities=dict(forecast["p95"].astype(int)), histories=4000, workers=1).parts
    for part in bought.itertuples():
        assert_within_error({"mean": part.needed_mean, "stderr": part.needed_stderr}, forecast["mean"][part.item])
        assert part.run_out_probability <= 0.05 + 4 * part.run_out_probability_stderr
    for part in ss.frost(fleet, histories=2000, workers=1).parts.itertuples():
        assert_within_error({"mean": part.failures_mean, "stderr": part.failures_stderr}, forecast["mean"][part.item])
    problem, _ = prepare(fleet)
    for part in problem.parts:
        demand, own = PartDemand(problem, part, 1), forecast.loc[part.item]
        assert demand.expected[:, -1].sum() == pytest.approx(own["mean"], rel=0.01)
        tails = tails_of(demand.means[:, -1].sum(axis=0)[None], np.zeros(1), demand.batch)
        runs_out = tails.above(np.zeros(1, int), np.array([[own["p95"] - 1, own["p95"]]]))[0]
        assert runs_out[0] > 0.045
        assert runs_out[1] < 0.055


def test_a_buy_by_confidence_is_the_forecasts_quantile():
    fleet = generated_histories(1)
    bought = ss.buy(fleet, confidence="95%", histories=20_000, workers=1).parts.set_index("item")["quantity"]
    # The 95% quantile of 20,000 paths has a standard error of about 1% here.
    assert dict(bought) == pytest.approx(dict(demand_of(fleet)["p95"]), rel=0.04, abs=1)


def test_a_plan_for_parts_without_a_fleet_holds_on_the_engine():
    fleet = generated_histories(2)
    plan = ss.plan(fleet, confidence="90%", histories=4000, workers=1).to_dict()["confidence"]
    assert_within_error(plan, 0.9)


def test_the_shortage_of_a_part_without_a_fleet_is_an_end_of_maintenance(engine):
    fleet = history_model({"P": [2] * 60}, {"end": START + 1, "policy.drift": 0}, stock=[{"item": "P", "quantity": 24}])
    result = ss.eom(fleet, until=START + 1, histories=600, engine=engine, workers=1)
    chance = stats.nbinom.sf(24, 120.5, 5 / 6)
    assert_within_error({"mean": counts(result)["eom"], "stderr": np.sqrt(chance * (1 - chance) / 600)}, chance)
    assert "The likeliest cause is P, in" in result.answer


@pytest.mark.parametrize("seed", range(1, 5))
def test_the_engines_agree_on_drifting_lives_and_batches_with_every_source_of_spares(seed):
    resolved, _ = resolve_fleet(with_inferred_lives(generated_fleet(seed, events=seed % 2 == 1), seed), 2030)
    simpy, array = run_histories(resolved, 1, range(300)), FleetKernel(resolved, 2)(range(3000))
    assert simpy.ledger.counts["spare_card"].mean() > 5
    for kind, values in simpy.ledger.counts.items():
        assert_same_mean(values, array.ledger.counts[kind], kind)
    firsts = [np.nan_to_num(batch.first_eom, nan=1e9).min(axis=1) for batch in (simpy, array)]
    assert stats.ks_2samp(*firsts).pvalue > 1e-4


@pytest.mark.parametrize("seed", range(4))
def test_skipping_the_queue_changes_no_history_of_drifting_lives(seed):
    fleet = with_inferred_lives(generated_fleet(seed, events=seed % 2 == 1), seed)
    stock = fleet.table("stock")
    resolved, _ = resolve_fleet(fleet.with_table("stock", stock.assign(quantity=4 * stock["quantity"])), 2030)
    fast, plain = (FleetKernel(resolved, 1, defers=defers)(range(100)) for defers in (True, False))
    np.testing.assert_allclose(fast.first_eom, plain.first_eom, rtol=1e-9)
    np.testing.assert_array_equal(fast.ledger.levels, plain.ledger.levels)


@pytest.mark.parametrize("ages", ["fielded", "original"])
def test_a_drifting_life_that_wears_out_has_one_demand_by_formula_on_paths_and_on_the_engine(ages):
    fleet = ss.Model(
        {"start": START, "end": START + 8, "fielded": START - 10, "policy.initial_age": ages},
        items=[{"item": "P", "failures": 30, "shape": 2.5, "price": 1}],
        fleet=[{"item": "P", "quantity": 400}],
        stock=[{"item": "P", "quantity": PLENTY}],
    )
    forecast, (problem, _) = demand_of(fleet).loc["P"], prepare(fleet)
    used = PLENTY - FleetKernel(problem.fleet, 2)(range(2000)).ledger.levels[:, -1, 0]
    assert_are_the_quantiles(used, forecast)
    # The formula takes the count as Poisson and the pace as one factor, and the engine then corrects the plan.
    assert PartDemand(problem, problem.parts[0], 1).expected[0, -1] == pytest.approx(forecast["mean"], rel=0.05)


def test_a_network_takes_a_history_at_its_rate_in_parts():
    fleet = history_model(
        {"P": [4, 0] * 60},
        {"end": START + 2, "policy.drift": 0, "fielded": 2000},
        items=[{"item": "P", "status": "available", "repair_time": "1 h", "nrts": 0}],
        bom=[{"parent": "U", "item": "P"}],
        fleet=[{"site": "Base", "item": "U", "quantity": 50}],
        stock=[{"site": "Base", "item": "P", "quantity": 50}],
    )
    result = ss.simulate(fleet, replications=400, workers=1)
    failures = result.events.set_index("event").loc["failure"]
    assert_within_error(failures, demand_of(fleet)["mean"]["P"])
    assert any("comes in batches" in words for words in result.assumptions)
