"""Lives inferred under the calibrated rules, against closed forms, simulation, and one study against another."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import sustainsim as ss
from sustainsim.reliability.renewal import renewals
from sustainsim.resolved.fleet_resolver import resolve_fleet
from tests.builders import NO_DRIFT, ROOT, WEARS_OUT, assert_within_error, counts, error_of, model, rows
from validation import calibration

FAULTS = ROOT / "tests" / "faults" / "forecast"
TEN_YEARS = {"start": 2020, "end": 2030, "fielded": 2010, "time_unit": "y"}


def fleet_of(items, settings=None, quantity=200, **tables):
    tables = {"bom": "parent,item / Card,P", "fleet": f"item,quantity / Card,{quantity}"} | tables
    return model(TEN_YEARS | (settings or {}), items=items, **tables)


def forecast_of(fleet, item="P"):
    return ss.check(fleet).forecast.set_index("item").loc[item]


def said(result):
    return " ".join([result.answer, *result.warnings, *result.assumptions])


def needed(fleet, histories=2000):
    (part,) = ss.buy(fleet, histories=histories).to_dict()["parts"]
    return {"mean": part["needed_mean"], "stderr": part["needed_stderr"]}


@pytest.mark.parametrize("shape", [0.4, 0.8, 1.7, 3.5, 9])
def test_the_renewal_function_matches_simulated_sockets(shape):
    times = np.cumsum(np.random.default_rng(1).weibull(shape, (40_000, 60)), axis=1)
    for age in (0.9, 1.5, 3, 10):
        assert renewals(np.array(shape), np.array(1.0), age) == pytest.approx((times <= age).sum() / 40_000, rel=0.02)


@pytest.mark.parametrize(("engine", "histories"), [("array", 6000), ("simpy", 400)])
def test_three_failures_give_a_beta_prime_date(engine, histories):
    fleet = ss.load(FAULTS / "confidence-ignores-few-failures", NO_DRIFT | {"end": 2400})
    dates = ss.eom(fleet, histories=histories, engine=engine).histories["first_eom"].fillna(2400)
    assert stats.kstest((dates - 2020) / 10, stats.betaprime(16, 3.5).cdf).pvalue > 1e-4


def test_the_answer_gives_the_constant_rate_and_the_driver_and_no_false_precision():
    fleet = ss.load(FAULTS / "confidence-ignores-few-failures", WEARS_OUT)
    result, constant = ss.eom(fleet), ss.eom(fleet.with_settings({"policy.shape": 1}))
    assert result.to_dict()["constant_rate"]["p05"] == constant.to_dict()["first_eom"]["p05"]
    assert result.to_dict()["first_eom"]["p05"] < constant.to_dict()["first_eom"]["p05"]
    assert "At a constant failure rate" in result.answer and "wear" not in constant.answer
    assert "±" not in result.answer and result.to_dict()["first_eom"]["stderr"] > 0
    assert list(result.drivers["item"]) == ["P"]


def test_at_a_constant_rate_the_answer_gives_the_figure_with_wear_out():
    fleet = ss.load(FAULTS / "confidence-ignores-few-failures")
    result, worn = ss.eom(fleet), ss.eom(fleet.with_settings({"policy.wears_out": True}))
    figures = result.to_dict()
    assert figures["constant_rate"]["p05"] == figures["first_eom"]["p05"]
    assert figures["wear_out"]["p05"] == worn.to_dict()["first_eom"]["p05"] < figures["first_eom"]["p05"]
    assert "Allowing for wear-out" in result.answer and "Failures by year" in result.answer


def test_drivers_name_the_part_that_is_both_doubtful_and_short():
    items = "item,failures,observed_time / Doubtful,2,400 / Sure,2000,400000 / Plenty,2,400"
    stock = "item,quantity / Doubtful,9 / Sure,14 / Plenty,900"
    bom = "parent,item / Card,Doubtful / Card,Sure / Card,Plenty"
    drivers = ss.eom(fleet_of(items, NO_DRIFT | {"end": 2100}, bom=bom, stock=stock)).drivers
    assert list(drivers["item"]) == ["Doubtful"]
    assert drivers["if_high"][0] < drivers["if_low"][0]


def test_known_lives_have_no_drivers():
    assert "drivers" not in ss.eom(fleet_of("item,mtbf / P,50"), histories=20).tables


def test_a_claim_is_used_by_buy():
    fleet = ss.load(FAULTS / "claimed-mtbf")
    ratio = stats.burr12(0.85988, 2.4483, scale=7.6449)
    per_claim = 0.01 / ratio.ppf(0.01) + integrate.quad(lambda p: 1 / ratio.ppf(p), 0.01, 1, limit=200)[0]
    years = 2040 - fleet.item("FPGA").obsolete_on.mean
    assert_within_error(needed(fleet), 600 * years * 8760 / 400_000 * per_claim)


def test_a_count_updates_a_claim():
    # With a lognormal ratio, the posterior mean is one integral.
    settings = {"frost.mtbf_ratio": "lognormal(mean=1, sd=1)"}
    fleet = fleet_of("item,claimed_mtbf,failures,observed_time / P,100,6,100", settings)
    rates = np.geomspace(1e-5, 1, 20_000)
    weights = stats.norm.pdf(np.log(1 / (100 * rates)), -math.log(2) / 2, math.log(2) ** 0.5) * stats.poisson.pmf(
        6, 100 * rates
    )
    assert forecast_of(fleet)["failures_mean"] == pytest.approx(2000 * weights @ rates / weights.sum(), rel=0.01)


def test_buy_and_frost_read_three_failures_alike():
    fleet = ss.load(FAULTS / "few-failures", {"frost.production_ratio": 1}).with_table(
        "items", rows("item,price,failures,first_failure,shortage_price / IC,200,3,2025,10x")
    )
    (part,), bought = ss.frost(fleet, histories=4000).to_dict()["parts"], needed(fleet)
    assert abs(part["failures_mean"] - bought["mean"]) < 4 * math.hypot(part["failures_stderr"], bought["stderr"])


def test_cards_retired_since_count_as_exposure():
    # 100.5 failures in 9,991 socket-years, and 1,000 to come.
    fleet = ss.load(FAULTS / "history-after-retirement", {"policy.shape": 1})
    assert_within_error(needed(fleet), 100.5 / 9991 * 1000)
    life = resolve_fleet(fleet.with_settings({"policy.rules": "published"}), 2030)[0].cohorts[0].lives[0]
    assert life.scaled(1 / 8760).parameters == pytest.approx((0, 99.91))


@pytest.mark.parametrize("shape", [None, 0.7, 1, 3])
def test_replaced_parts_do_not_double_the_demand(shape):
    fleet = ss.load(FAULTS / "history-doubles-demand", {"policy.shape": shape})
    assert needed(fleet, 200)["mean"] == pytest.approx(1000, rel=0.06)


def test_observed_time_sets_the_rate():
    assert_within_error(needed(ss.load(FAULTS / "observed-time-ignored")), 20.5 / 20 * 200)


def test_observed_from_shortens_the_exposure():
    whole = forecast_of(fleet_of("item,failures,shape / P,30,1"))["failures_mean"]
    by_column = forecast_of(fleet_of("item,failures,shape,observed_from / P,30,1,2018"))["failures_mean"]
    by_setting = forecast_of(fleet_of("item,failures,shape / P,30,1", {"observed_from": 2018}))["failures_mean"]
    assert (whole, by_column, by_setting) == pytest.approx((30.5, 152.5, 152.5), rel=0.005)


def test_a_bare_life_is_warned_of_and_a_fixed_one_is_not(tmp_path):
    fleet = ss.load(FAULTS / "plain-life")
    assert "mtbf" in " ".join(ss.buy(fleet, histories=20).warnings)
    meant = fleet.with_table("items", fleet.table("items").assign(life="fixed(400000 h)"))
    ss.save(meant, tmp_path / "meant.xlsx")
    assert ss.buy(ss.load(tmp_path / "meant.xlsx"), histories=20).warnings == []


@pytest.mark.parametrize("cell", [{"mtbf": "400000 h"}, {"failure_rate": 2.5}])
def test_a_stated_rate_gives_the_newsvendors_buy(cell):
    fleet = ss.load(FAULTS / "plain-life")
    fleet = fleet.with_table("items", fleet.table("items").drop(columns="life").assign(**cell))
    mean = 600 * (2040 - fleet.item("FPGA").obsolete_on.mean) * 8760 / 400_000
    assert ss.buy(fleet, histories=3000).parts["quantity"][0] == pytest.approx(stats.poisson.ppf(0.8, mean) - 20, abs=1)


def test_a_stated_rate_with_a_shape_is_a_weibull_of_that_mean():
    life = resolve_fleet(fleet_of("item,mtbf,shape / P,7,2"), 2030)[0].cohorts[0].lives[0]
    assert life.parameters[:2] == pytest.approx((2, 7 * 8760 / math.gamma(1.5)))


@pytest.mark.parametrize("engine", ["array", "simpy"])
def test_originals_have_survived(engine):
    fleet = ss.load(FAULTS / "survivors-renewed", {"policy.initial_age": "original"})

    def chance_of_eom_by(years):
        return stats.binom.sf(10, 50, -np.expm1((22 / 20) ** 4 - ((22 + years) / 20) ** 4))

    dates = ss.eom(fleet, histories=600, engine=engine).histories["first_eom"]
    assert stats.kstest(dates - 2020, chance_of_eom_by).pvalue > 1e-4


def test_originals_that_their_life_rules_out_are_refused():
    fleet = fleet_of('item,life / P,"uniform(low=1, high=8)"', {"policy.initial_age": "original"})
    for study in (ss.eom, ss.simulate):
        assert "none of P could have lasted" in error_of(study, fleet)


@pytest.mark.parametrize(("failures", "warned"), [(0, True), (15, False), (22, False), (60, True)])
def test_a_count_that_contradicts_a_stated_rate_is_named(failures, warned):
    result = ss.eom(fleet_of(f"item,mtbf,failures / P,100,{failures}"), histories=2)
    assert (f"P ({failures} failures seen, 20 expected)" in said(result)) == warned


def test_records_that_contradict_a_stated_life_are_named():
    fleet = fleet_of("item,mtbf / P,1000", failures="item,time,failed,count / P,2,yes,9 / P,10,no,191")
    assert "9 failures seen, 1.9 expected" in said(ss.eom(fleet, histories=2))


def test_records_without_their_survivors_are_doubted():
    fleet = fleet_of("item / P", failures="item,time / P,2 / P,5 / P,7")
    assert "few or no survivors" in said(ss.eom(fleet, histories=2))


@pytest.mark.parametrize(("ages", "warned"), [("fielded", True), ("original", False)])
def test_records_that_show_originals_suggest_that_setting(ages, warned):
    records = "item,time,failed,count / P,6,yes,15 / P,8,yes,35 / P,9.5,yes,50 / P,10,no,200"
    result = ss.eom(fleet_of("item / P", {"policy.initial_age": ages}, failures=records), histories=2)
    assert ("initial_age = original" in said(result)) == warned


def many_parts(failures, settings=None):
    names = [f"P{n}" for n in range(len(failures))]
    tables = {"items": {"item": names, "failures": failures}, "bom": {"parent": "Card", "item": names}}
    return ss.Model(
        TEN_YEARS | {"policy.shape": 1} | (settings or {}), fleet=rows("item,quantity / Card,200"), **tables
    )


def test_an_unfailed_part_alone_gets_half_a_failure():
    assert forecast_of(many_parts([0]), "P0")["failures_mean"] == pytest.approx(0.5, rel=0.02)


def test_other_parts_inform_an_unfailed_one_more_the_more_there_are():
    means = [forecast_of(many_parts([0] + [1] * others), "P0")["failures_mean"] for others in (1, 4, 18, 19, 60)]
    assert means == sorted(means) and 0.5 < means[-1] < 1
    assert means[3] == pytest.approx(means[2], rel=0.02)


def test_pooling_forecasts_as_many_failures_as_were_seen():
    failures = np.random.default_rng(1).poisson(np.random.default_rng(2).lognormal(-2, 1, 300))
    forecast = ss.check(many_parts(failures)).forecast
    assert forecast["failures_mean"].sum() == pytest.approx(failures.sum(), rel=0.08)
    assert 0 < forecast.query("failures_seen == 0")["failures_mean"].max() < 0.3


def test_pooling_leaves_a_bad_actor_as_bad():
    assert forecast_of(many_parts([60] + [1, 2, 0] * 30), "P0")["failures_mean"] > 52


def test_an_explicit_never_fail_still_holds_and_no_evidence_is_warned_of():
    assert forecast_of(many_parts([0, 3], {"policy.unfailed_parts": "never-fail"}), "P0")["failures_mean"] == 0
    assert "never failing: P0" in " ".join(ss.eom(many_parts([None, 3]), histories=2).warnings)


def test_the_published_rules_warn_only_where_a_life_is_inferred():
    for items, inferred in (("item,failures / P,5", True), ("item,mtbf / P,50", False)):
        result = ss.eom(fleet_of(items, {"policy.rules": "published"}), histories=2)
        assert ("not calibrated" in " ".join(result.warnings)) == inferred


def test_lines_that_share_evidence_share_its_draw():
    # Were each line to draw its own rate, the variance would be 3.5 × 25 × 2 + 35.
    tables = {"bom": "parent,item / A,P / B,P", "fleet": "item,quantity / A,50 / B,50"}
    fleet = fleet_of(
        "item,failures,observed_time,price / P,3,100,1",
        NO_DRIFT | {"costs.replacement": 1},
        stock="item,quantity / P,9999",
        **tables,
    )
    assert ss.eom(fleet, histories=4000).histories["cost"].var() == pytest.approx(3.5 * 100 + 35, rel=0.12)


def test_the_steady_state_takes_the_mean_rate_and_says_so():
    tables = {"repair": "site,item,time / *,P,0.1", "stock": "item,quantity / P,0"}
    inferred = ss.spares(fleet_of("item,failures,observed_time / P,3,700", **tables), method="metric")
    stated = ss.spares(fleet_of("item,mtbf / P,200", **tables), method="metric")
    assert inferred.to_dict()["ebo"] == pytest.approx(stated.to_dict()["ebo"], rel=0.002)
    assert "mean rate" in said(inferred)


RECORDS = "item,time,failed,count,entry / P,4,yes,1,0 / P,7,yes,2,1 / P,9,yes,2,0 / P,10,no,40,2"
EVIDENCE = {
    "life": ('item,life / P,"gamma(shape=3, scale=6)"', {}),
    "rate and uncertain shape": ('item,mtbf,shape / P,20,"uniform(low=1, high=3)"', {}),
    "records": ("item / P", {"failures": RECORDS}),
    "count in a known time": ("item,failures,observed_time / P,4,100", {}),
    "count": ("item,failures,first_failure,observed_from / P,9,2014.3,2012", {}),
    "no failure": ("item,failures / P,0", {}),
    "claim and count": ("item,failures,claimed_mtbf,shape / P,6,30,2", {}),
    "count on a line": ("item / P", {"bom": "parent,item,quantity,failures / Card,P,2,12"}),
    "share": ("item,failures / Card,25 / P,", {"bom": "parent,item,quantity,share / Card,P,2,1"}),
}


@pytest.mark.parametrize(
    ("kind", "ages"),
    [(kind, ["fielded", "original", "new"][n % 3]) for n, kind in enumerate(EVIDENCE)]
    + [("life", "original"), ("records", "original"), ("count", "fielded")],
)
def test_every_study_forecasts_the_same_failures(kind, ages):
    items, tables = EVIDENCE[kind]
    items = [row | {"price": 1, "shortage_price": 9} if row["item"] == "P" else row for row in rows(items)]
    fleet = fleet_of(
        items,
        {"policy.initial_age": ages},
        fleet="item,quantity,fielded,usage / Card,14,2008,1 / Card,10,2015,0.5",
        stock="item,quantity / P,1000000",
        schedule="date,action,item,quantity / 2016,retire,Card,4",
        options="item,option,setup_cost / *,redesign,1000",
        **tables,
    )
    expected = forecast_of(fleet)["failures_mean"]
    (by_frost,) = ss.frost(fleet, histories=2000).to_dict()["parts"]
    found = {
        "buy": needed(fleet, 600),
        "frost": {"mean": by_frost["failures_mean"], "stderr": by_frost["failures_stderr"]},
    }
    for name, result, event in (
        ("eom", ss.eom(fleet, histories=2000), "spare_part"),
        ("eom on SimPy", ss.eom(fleet, histories=150, engine="simpy", seed=2), "spare_part"),
        ("simulate", ss.simulate(fleet, replications=150, seed=3), "failure"),
    ):
        found[name] = result.events.set_index("event").loc[event]
        assert counts(result)[event] > 0
    for name, estimate in found.items():
        assert abs(estimate["mean"] - expected) <= 4 * estimate["stderr"] + 0.01 * expected, (name, estimate, expected)


def test_the_interval_of_check_is_negative_binomial():
    forecast = forecast_of(fleet_of("item,failures,observed_time / P,3,200", NO_DRIFT))
    assert [forecast["p05"], forecast["p95"]] == pytest.approx(stats.nbinom.ppf([0.05, 0.95], 3.5, 1 / 11), abs=2)


@pytest.mark.parametrize(("given", "shape"), [("records", 2), ("count and first failure", 1)])
def test_a_small_calibration(given, shape):
    # Of 120 fleets, a true 95% gives fewer than 88% once in 500 times. The published rules give about half.
    found = calibration.of_one_part(given, shape, 10, fleets=120)
    assert found.lasted >= 0.88 and 0.8 <= found.between <= 0.98
