"""Wear-out is assumed only where it is seen or declared, and every inferred life drifts."""

import numpy as np
import pytest
from scipy import stats

import sustainsim as ss
from tests.builders import model, rows
from tests.builders.histories import START, demand_of, history_model

TEXTBOOK = {"policy.drift": 0}


def counted(cells, settings=None):
    """500 sockets, ten years old, with ten more to come."""
    dates = {"start": START, "fielded": START - 10, "end": START + 10}
    return model(dates | (settings or {}), items=[{"item": "P", "price": 1} | cells], fleet="item,quantity / P,500")


def recorded(lives, age, settings=None, ahead=10):
    """A cohort of this age in years, in which no part was replaced, with dated records."""
    born = START - age
    records = [{"item": "P", "installed": born, "removed": born + life} for life in lives if life < age]
    records.append({"item": "P", "installed": born, "failed": False, "count": len(lives) - len(records)})
    dates = {"start": START, "fielded": born, "end": START + ahead, "policy.initial_age": "original"}
    return model(dates | (settings or {}), failures=records, fleet=[{"item": "P", "quantity": len(lives)}])


def said(result):
    return " ".join([result.answer, *result.warnings, *result.assumptions])


def test_a_bare_count_is_a_constant_rate_with_the_wear_out_figure_beside_it():
    result = ss.forecast(counted({"failures": 30}, TEXTBOOK))
    declared = demand_of(counted({"failures": 30, "wears_out": True}, TEXTBOOK))["p95"]["P"]
    assert result.parts["p95"][0] == stats.nbinom.ppf(0.95, 30.5, 0.5)
    assert declared > 2.5 * result.parts["p95"][0]
    assert result.to_dict()["wear_out"]["parts"][0]["p95"] == pytest.approx(declared, rel=0.15)
    assert "Failures by year" in result.answer


@pytest.mark.parametrize("study", [ss.eom, ss.plan, lambda fleet, **more: ss.buy(fleet, confidence="95%", **more)])
def test_every_study_gives_the_wear_out_figure_until_the_user_says(study):
    fleet = counted({"failures": 30}).with_table("stock", rows("item,quantity / P,25"))
    result = study(fleet, workers=1)
    assert "Allowing for wear-out" in result.answer
    assert result.to_dict()["wear_out"].keys() == result.to_dict()["constant_rate"].keys()
    assert "wear" not in study(fleet.with_settings({"policy.wears_out": False}), workers=1).answer


def test_the_wear_out_figure_is_given_only_if_it_is_worse():
    # Each socket has been renewed six times, so a life that wears out would have settled to the same rate.
    assert "wear" not in ss.forecast(counted({"failures": 3000})).answer


def test_a_month_without_records_does_not_end_the_failures():
    fleet = recorded([*np.linspace(0.001, 3 - 1 / 12, 1000), *[999] * 49_000], 3, ahead=2)
    assert demand_of(fleet)["p95"]["P"] > 2 / 3 * 1000


def test_a_short_horizon_needs_no_wear_out_figure():
    assert "wear" not in ss.forecast(counted({"failures": 30}), horizon="1 y").answer


def test_an_items_own_word_comes_before_the_policy():
    constant = demand_of(counted({"failures": 30}))
    assert demand_of(counted({"failures": 30, "wears_out": False}, {"policy.wears_out": True})).equals(constant)
    assert (
        demand_of(counted({"failures": 30, "wears_out": True}, {"policy.wears_out": False}))["p95"]["P"]
        > 2 * constant["p95"]["P"]
    )


@pytest.mark.parametrize("cells", [{"failures": 300}, {"failures": 300, "observed_time": "5000 y"}])
def test_a_count_drifts_about_its_own_mean(cells):
    drifting, fixed = (demand_of(counted(cells, settings)).loc["P"] for settings in ({}, TEXTBOOK))
    assert drifting["mean"] == pytest.approx(fixed["mean"])
    assert 1.4 * fixed["p95"] < drifting["p95"] < 1.9 * stats.poisson.ppf(0.95, 300)


def test_a_first_failure_that_is_too_late_starts_the_counting_unless_the_part_wears_out():
    late = counted({"failures": 30, "first_failure": START - 2}, TEXTBOOK)
    assert demand_of(late)["mean"]["P"] == pytest.approx(30.5 * 10 / 2, rel=0.005)
    assert "taken as the date on which counting began" in said(ss.forecast(late))
    assert "taken as the date" not in said(ss.forecast(late.with_settings({"policy.wears_out": True}), horizon="1 y"))
    early = counted({"failures": 30, "first_failure": START - 9.5}, TEXTBOOK)
    assert demand_of(early)["mean"]["P"] == pytest.approx(30.5, rel=0.005)


def test_records_that_show_wear_out_are_believed_and_those_that_do_not_are_not():
    shares = (np.arange(1000) + 0.5) / 1000
    worn = stats.weibull_min(3, scale=30)
    assert demand_of(recorded(worn.ppf(shares), 10, TEXTBOOK))["p50"]["P"] == pytest.approx(
        1000 * (worn.cdf(20) - worn.cdf(10)), rel=0.15
    )
    steady = demand_of(recorded(stats.expon(scale=300).ppf(shares), 10, TEXTBOOK))
    assert steady["p95"]["P"] < 1.15 * stats.nbinom.ppf(0.95, 33.5, 0.5)


def test_a_life_does_not_depend_on_how_far_ahead_the_model_ends():
    lives = stats.weibull_min(2, scale=20).ppf((np.arange(1000) + 0.5) / 1000)
    near, far = (ss.eom(recorded(lives, 2, ahead=years), histories=200, workers=1).histories for years in (30, 800))
    assert near.equals(far)


def test_recent_records_count_for_more():
    lives = [*np.linspace(0.1, 8, 40), *np.linspace(8.01, 9.99, 60), *[99] * 4900]
    fleet = recorded(lives, 10, {"policy.shape": 1}, ahead=1)
    assert demand_of(fleet.with_settings(TEXTBOOK))["mean"]["P"] == pytest.approx(10, rel=0.05)
    assert demand_of(fleet)["mean"]["P"] == pytest.approx(30, rel=0.25)


@pytest.mark.parametrize("failures", [1, 4])
def test_a_forecast_far_beyond_the_records_is_not_the_tail_of_a_prior(failures):
    days = 6 / 365
    fleet = recorded([*np.linspace(0.4, 0.9, failures) * days, *[99] * (494 - failures)], days, ahead=1)
    result = ss.forecast(fleet)
    assert result.parts["p95"][0] < 2 * stats.nbinom.ppf(0.95, failures + 0.5, days / (1 + days))
    assert any("far beyond the oldest age" in warning for warning in result.warnings)


def test_failures_by_year_settle_the_shape_of_a_part_that_is_said_to_wear_out():
    cards = {"bom": rows("parent,item / Card,P"), "fleet": rows(f"item,quantity,fielded / Card,50000,{START - 10}")}
    for shape in (1, 2):
        used = np.diff((400 * np.linspace(0, 1, 121) ** shape).round())
        fleet = history_model({"P": used}, TEXTBOOK | {"policy.wears_out": True}, **cards)
        assert demand_of(fleet, "10 y")["p50"]["P"] == pytest.approx(400 * (2**shape - 1), rel=0.1)


def test_declared_wear_out_raises_a_thin_history_without_a_fleet():
    fleet = history_model({"P": ([0] * 19 + [1]) * 3})
    assert (
        demand_of(fleet.with_settings({"policy.wears_out": True}), "5 y")["mean"]["P"]
        > 1.3 * demand_of(fleet, "5 y")["mean"]["P"]
    )


@pytest.mark.parametrize(
    "evidence",
    [
        {"items": rows("item,mtbf,failures / P,200 y,24")},
        {"failures": rows("item,time,failed,count / P,5 y,true,24 / P,10 y,false,476")},
        {"demand": rows("item,date,quantity / P,2022,2 / P,2023,3 / P,2024,2")},
    ],
)
def test_a_stated_rate_that_hides_evidence_says_how_to_let_the_evidence_correct_it(evidence):
    tables = {"items": rows("item,mtbf / P,200 y"), "fleet": rows("item,quantity / P,500")}
    settings = {"start": START, "fielded": START - 10, "end": START + 10}
    result = ss.forecast(model(settings, **tables | evidence))
    assert result.parts["mean"][0] == pytest.approx(25)
    assert any("claimed_mtbf" in warning for warning in result.warnings)
    assert not ss.forecast(model(settings, **tables)).warnings


def test_a_history_corrects_a_claim():
    def mean(used):
        items, fleet = rows("item,claimed_mtbf / P,1000 y"), rows("item,quantity,fielded / P,100,2000")
        return demand_of(history_model({"P": used}, TEXTBOOK, items=items, fleet=fleet), "5 y")["mean"]["P"]

    assert mean([2] * 60) == pytest.approx(120, rel=0.05)
    assert mean([0] * 6) < 0.5 * 10 / 2  # under half of what half a failure in six months would give


def test_a_rise_across_the_histories_is_shared_with_a_part_that_has_only_a_count():
    rng = np.random.default_rng(0)

    def mean(course):
        items = [{"item": f"P{n}"} for n in range(40)] + [{"item": "Counted", "failures": 50}]
        fleet = history_model(
            {f"P{n}": rng.poisson(course) for n in range(40)},
            items=items,
            fleet=rows("item,quantity,fielded / Counted,500,2020"),
        )
        return demand_of(fleet.with_settings({"policy.wears_out": False}), "5 y")["mean"]["Counted"]

    assert mean(np.ones(60)) == pytest.approx(50.5, rel=0.03)
    assert mean(np.linspace(0, 2, 60)) > 100


def test_fit_predicts_what_the_other_studies_forecast_from_the_same_records():
    fleet = recorded([*np.linspace(0.2, 9.8, 25), *[99] * 9975], 10, ahead=5)
    prediction, forecast = ss.fit(fleet, predict="5 y").to_dict()["prediction"], demand_of(fleet).loc["P"]
    assert prediction["mean"] == pytest.approx(forecast["mean"], rel=0.05)
    assert prediction["p95"] == pytest.approx(forecast["p95"], abs=2)
