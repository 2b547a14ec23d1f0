"""The study `forecast`, against closed forms and against histories drawn from known rates."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sustainsim as ss
from tests.builders import ROOT, cli, error_of, model, rows, write
from tests.builders.histories import START, demand_of, history_model, lumpy, monthly

FAULTS = ROOT / "tests" / "faults" / "forecast"
TEXTBOOK = {"policy.drift": 0}
SHARES = {"p50": 0.5, "p80": 0.8, "p95": 0.95, "p99": 0.99}
ON_CARDS = {"bom": rows("parent,item / Card,P"), "fleet": rows("item,quantity,fielded / Card,500,2015")}


def assert_is_gamma_poisson(found, events, seen, ahead, batch=1):
    """The exposures ``seen`` and ``ahead`` are in any one unit. The formula's grid may move a quantile by one."""
    exact = stats.nbinom(events + 0.5, seen / (seen + ahead))
    assert found["mean"] == pytest.approx(batch * exact.mean(), rel=0.005)
    for name, share in SHARES.items():
        assert abs(found[name] - batch * exact.ppf(share)) <= batch, name


def many(seed, course, count=150, median=1.5):
    """Parts with single demands whose rates follow a course over the months. Gives the model and the true rates."""
    rng = np.random.default_rng(seed)
    rates = rng.lognormal(np.log(median / 12), 1, count)
    return history_model({f"P{n}": rng.poisson(rate * course) for n, rate in enumerate(rates)}), rates


def against_the_oracle(fleet, years, true_means):
    bought = demand_of(fleet, years)["p95"].to_numpy()
    return stats.poisson.sf(bought, true_means).mean(), bought.sum() / stats.poisson.ppf(0.95, true_means).sum()


def test_without_drift_a_steady_history_is_the_gamma_poisson_model():
    used = np.random.default_rng(1).poisson(0.7, 72)
    assert_is_gamma_poisson(demand_of(history_model({"P": used}, TEXTBOOK), "3 y").loc["P"], used.sum(), 6, 3)


def test_a_stated_rate_is_poisson_whatever_the_drift():
    fleet = model({"end": 4, "policy.drift": 1}, items="item,mtbf / P,10 y", fleet="item,quantity / P,100")
    assert dict(demand_of(fleet).loc["P"]) == {"mean": pytest.approx(40)} | {
        name: stats.poisson.ppf(share, 40) for name, share in SHARES.items()
    }


def test_172_pieces_issued_in_fours_are_43_events():
    months = np.zeros(84)
    months[np.linspace(0, 83, 43).astype(int)] = 4
    fleet = ss.load(FAULTS / "lumpy-demand").with_table("demand", monthly({"P": months}, 2027))
    textbook = fleet.with_settings(TEXTBOOK)
    assert_is_gamma_poisson(demand_of(textbook).loc["P"], 43, 7, 10, batch=4)
    bought = ss.buy(textbook, confidence="95%", histories=20_000, workers=1).parts["quantity"][0]
    assert bought == pytest.approx(332, abs=4)
    assert demand_of(fleet)["p95"]["P"] > 332


def test_a_rise_in_the_last_year_is_named_and_covered():
    years = rows("item,date,quantity / P,2024,100 / P,2025,100 / P,2026,100 / P,2027,140")
    fleet = ss.load(FAULTS / "step-change").with_table("demand", years)
    result, if_it_lasts = ss.forecast(fleet), stats.poisson.ppf(0.95, 9 * 140)
    assert if_it_lasts <= result.parts["p95"][0] < 2 * if_it_lasts
    assert "A step shows in the demand for P (up from 100 to 140 a year in 2027)" in result.answer


@pytest.mark.parametrize(("fault", "enough"), [("lumpy-demand", 332), ("step-change", 1319)])
def test_a_bare_total_is_not_taken_as_a_rate_that_will_hold(fault, enough):
    assert ss.buy(ss.load(FAULTS / fault), confidence="95%", workers=1).parts["quantity"][0] >= enough


def test_one_more_part_never_changes_the_forecast_much():
    twenty = ss.load(FAULTS / "pooling-cliff-20", {"policy.wears_out": False})
    items, bom = twenty.table("items"), twenty.table("bom")
    sizes = (1, 2, 3, 18, 19, 20)
    totals = [demand_of(twenty.with_table("bom", bom[:n]).with_table("items", items[:n]))["mean"].sum() for n in sizes]
    # Parts that have never failed share half a failure in 13 years, and 13 years lie ahead.
    assert totals == pytest.approx([0.5] * len(sizes), rel=0.1)
    outlays = [
        ss.plan(ss.load(FAULTS / name), workers=1).to_dict()["outlay"] for name in ("pooling-cliff", "pooling-cliff-20")
    ]
    assert outlays[0] == pytest.approx(outlays[1], rel=0.25)


def test_demand_follows_the_installed_base_in_the_past_and_the_future():
    base = rows(f"item,date,quantity / *,{START - 4},100 / *,{START},300 / *,{START + 1.5},0")
    used = np.random.default_rng(2).poisson(np.linspace(1, 3, 48))
    fleet = history_model({"P": used}, TEXTBOOK, installed_base=base)
    assert_is_gamma_poisson(demand_of(fleet, "5 y").loc["P"], used.sum(), 4 * 200, 1.5 * 150)
    assert ss.forecast(fleet, horizon="5 y").by_year["mean"][2:].eq(0).all()


def test_on_a_bom_the_exposure_comes_from_the_fleet_and_the_schedule():
    schedule = rows(f"date,action,item,quantity / {START - 2},field,Card,500 / {START + 1},retire,Card,900")
    used = np.random.default_rng(3).poisson([1] * 36 + [2] * 24)
    fleet = history_model({"P": used}, TEXTBOOK, schedule=schedule, **ON_CARDS)
    assert_is_gamma_poisson(demand_of(fleet, "3 y").loc["P"], used.sum(), 500 * 5 + 500 * 2, 1000 + 100 * 2)


def test_a_history_runs_from_observed_from_and_a_return_cancels_demand():
    used = [5, 3, -3, 0] + [0] * 8
    found = demand_of(history_model({"P": [1, 0] * 6 + used}, TEXTBOOK | {"observed_from": START - 3}), "3 y")
    assert found.equals(demand_of(history_model({"P": [0] * 12 + [1, 0] * 6 + [5] + [0] * 11}, TEXTBOOK), "3 y"))


def test_a_long_horizon_is_less_certain_and_more_so_with_more_drift():
    fleet = history_model({"P": np.random.default_rng(4).poisson(50, 60)})
    margins = [
        (found := demand_of(fleet.with_settings({"policy.drift": drift}), horizon).loc["P"])["p95"] / found["mean"]
        for drift, horizon in ((0, "10 y"), (0.3, "2 y"), (0.3, "10 y"), (0.6, "10 y"))
    ]
    assert margins == sorted(set(margins))


def test_steady_parts_are_forecast_sharply():
    fleet, rates = many(5, np.ones(120))
    runs_out, over_oracle = against_the_oracle(fleet, "10 y", 120 * rates)
    assert runs_out <= 0.07
    assert over_oracle <= 1.35


def test_wear_out_that_nobody_declared_is_carried_forward():
    fleet, rates = many(6, np.linspace(0, 2, 120))
    runs_out, over_oracle = against_the_oracle(fleet, "10 y", 3 * 120 * rates)
    assert runs_out <= 0.09
    assert over_oracle <= 1.6


def test_rates_that_wander_are_learnt_and_covered():
    rng = np.random.default_rng(7)
    rates = rng.lognormal(0.5, 1, (400, 1)) * np.exp(np.cumsum(rng.normal(0, 0.08, (400, 96)), axis=1))
    used = rng.poisson(rates)
    fleet, needed = history_model({f"P{n}": own[:48] for n, own in enumerate(used)}), used[:, 48:].sum(axis=1)
    assert 0.02 < (needed > demand_of(fleet, "4 y")["p95"]).mean() < 0.1
    assert (needed > demand_of(fleet.with_settings(TEXTBOOK), "4 y")["p95"]).mean() > 0.2


def test_decline_is_believed_more_slowly_than_growth():
    course = np.linspace(100, 200, 72).round()
    growth, decline = (
        ss.forecast(history_model({"P": used}), horizon="3 y").by_year["mean"].to_numpy()
        for used in (course, course[::-1])
    )
    assert growth[0] > 12 * 200
    assert np.diff(growth).min() > -np.diff(decline).min() > 0


def test_the_other_parts_inform_a_rare_part_and_more_so_the_more_there_are():
    rng = np.random.default_rng(8)
    others = {f"P{n}": rng.poisson(0.5, 48) for n in range(60)}
    means = [
        demand_of(
            history_model({"Rare": [0] * 40 + [1] + [0] * 7} | dict(list(others.items())[:count]), TEXTBOOK), "4 y"
        )["mean"]["Rare"]
        for count in (0, 3, 60)
    ]
    assert means[0] == pytest.approx(1.5, rel=0.02)
    assert means[0] < means[2]


def test_a_part_that_is_unlike_the_others_keeps_its_own_rate_and_batch():
    rng = np.random.default_rng(9)
    by_item = {f"P{n}": lumpy(rng, np.full(48, 0.1), 20) for n in range(300)} | {
        "Busy": rng.poisson(80, 48),
        "Single": [1, 0] * 24,
    }
    found = demand_of(history_model(by_item, TEXTBOOK), "4 y")["mean"]
    assert found["Busy"] == pytest.approx(by_item["Busy"].sum(), rel=0.02)
    assert found["Single"] == pytest.approx(24, rel=0.2)


def test_a_listed_part_with_no_demand_may_still_be_needed():
    fleet = history_model({"P": [1, 0, 0] * 12}, items=rows("item,price / P,1 / Unused,1"))
    found = demand_of(fleet, "3 y")
    assert 0 < found["mean"]["Unused"] < found["mean"]["P"] / 5
    assert list(demand_of(fleet.with_settings({"policy.unfailed_parts": "never-fail"}), "3 y").index) == ["P"]


def test_the_back_test_is_the_forecast_that_the_first_half_gives():
    rng = np.random.default_rng(10)
    used = {f"P{n}": lumpy(rng, np.full(48, 0.5), 3) for n in range(60)}
    result = ss.forecast(history_model(used), horizon="1 y")
    then = ss.Model({"start": START - 2}, demand=monthly({item: own[:24] for item, own in used.items()}, START - 2))
    bought, needed = demand_of(then, "2 y")["p95"], np.array([own[24:].sum() for own in used.values()])
    test = result.to_dict()["backtest"]
    assert (test["parts"], test["held"]) == (60, (needed <= bought).mean())
    assert test["bought_over_needed"] == pytest.approx(bought.sum() / needed.sum(), rel=0.01)
    assert f"A 95% buy made in 2023 would have lasted for {test['held']:.0%} of your 60 parts" in result.answer


def test_where_the_past_did_not_fit_the_forecast_widens():
    rng = np.random.default_rng(11)
    level = {f"P{n}": rng.poisson(6, 72) for n in range(60)}
    jumped = {item: np.append(rng.poisson(3, 36), own[36:]) for item, own in level.items()}
    steady, surprised = (ss.forecast(history_model(used), horizon="3 y") for used in (level, jumped))
    assert not steady.to_dict()["backtest"]["widened"]
    assert surprised.to_dict()["backtest"]["held"] < 0.5
    assert "so this forecast is wider" in surprised.answer
    assert surprised.parts["p95"].sum() > 1.3 * steady.parts["p95"].sum()
    stated = ss.forecast(history_model(jumped, {"policy.drift": 0.1}), horizon="3 y")
    assert any("Leave policy.drift blank" in warning for warning in stated.warnings)


def test_a_few_surprises_widen_only_their_own_parts():
    rng = np.random.default_rng(13)
    steady = {f"P{n}": rng.poisson(4, 60) for n in range(60)}
    stepped = {f"X{n}": rng.poisson([10] * 40 + [50] * 20) for n in range(2)}
    result = ss.forecast(history_model(steady | stepped), horizon="10 y")
    beside = result.parts.set_index("item")["p95"][list(steady)].sum()
    assert beside == pytest.approx(demand_of(history_model(steady), "10 y")["p95"].sum(), rel=0.03)
    assert "far too low for X0, X1, so this forecast is wider there" in result.answer


@pytest.mark.parametrize("last_months", [[0], [30], [0, 0], [10] * 6])
def test_a_recent_fall_may_be_a_pause(last_months):
    used = [*np.random.default_rng(14).poisson(100, 36), *last_months]
    assert demand_of(history_model({"P": used}), "2 y")["p95"]["P"] > 2400


def test_a_fall_that_has_lasted_is_believed():
    used = np.random.default_rng(15).poisson([100] * 36 + [10] * 24)
    assert demand_of(history_model({"P": used}), "2 y")["p95"]["P"] < 2.5 * 240


@pytest.mark.parametrize("years", [[0, 0, 0, 0, 0, 25, 26], [0, 0, 0, 0, 25, 26, 18]])
def test_a_part_that_came_into_use_lately_is_not_a_few_large_batches(years):
    rng = np.random.default_rng(16)
    by_item = {f"P{n}": rng.poisson(15, 7) for n in range(30)} | {"New": years}
    demand = [
        {"item": item, "date": 2018 + n, "quantity": used}
        for item, own in by_item.items()
        for n, used in enumerate(own)
    ]
    found = demand_of(ss.Model(demand=demand), "2 y").loc["New"]
    assert found["p50"] > 30
    assert found["p95"] > stats.poisson.ppf(0.95, 48)


def test_a_short_history_is_no_surer_beside_a_long_one():
    used = {"Old": np.random.default_rng(17).poisson(20, 120), "New": [0] * 119 + [20]}
    result = ss.forecast(history_model(used, items=rows("item,observed_from / Old, / New,2024-12-01")), horizon="10 y")
    alone = demand_of(history_model({"New": [20]}), "10 y")["p95"]["New"]
    assert result.parts.set_index("item")["p95"]["New"] > alone / 2
    assert any("New reaches far beyond" in warning for warning in result.warnings)


def test_undated_units_were_in_service_though_others_have_a_date():
    fleet = rows("site,item,quantity,fielded / A,P,100, / B,P,5,2018")
    assert_is_gamma_poisson(demand_of(history_model({"P": [2] * 60}, TEXTBOOK, fleet=fleet), "5 y").loc["P"], 120, 5, 5)
    counted = model({"start": START}, items="item,failures / P,120", fleet=fleet)
    assert any("have no date in fielded" in warning for warning in ss.forecast(counted).warnings)


@pytest.mark.parametrize(("frequency", "start"), [("BMS", None), ("MS", "2024-12-02"), ("MS", "2024-12-15")])
def test_a_months_total_is_not_squeezed_into_its_first_days(frequency, start):
    dates = pd.date_range("2020-01-01", periods=60, freq=frequency).strftime("%Y-%m-%d")
    demand = {"item": "P", "date": dates, "quantity": np.random.default_rng(18).poisson(100, 60)}
    assert demand_of(ss.Model({"start": start}, demand=demand), "2 y")["mean"]["P"] == pytest.approx(2400, rel=0.05)


def test_the_total_of_an_unfinished_year_is_of_the_time_until_the_start():
    years = rows("item,date,quantity / P,2021,1210 / P,2022,1185 / P,2023,1203 / P,2024,402")
    found = demand_of(ss.Model({"start": "2024-05-01"} | TEXTBOOK, demand=years), "1 y")
    assert found["mean"]["P"] == pytest.approx(1200, rel=0.01)


def test_the_same_round_number_every_month_is_no_pack():
    same, nearly = (demand_of(history_model({"P": [100] * 59 + [last]}), "2 y")["p95"]["P"] for last in (100, 101))
    assert same == pytest.approx(nearly, rel=0.01)


def test_a_fleet_that_the_parts_do_not_follow_is_questioned():
    tables = {
        "fleet": rows("item,quantity / Tram,60"),
        "schedule": rows("date,action,item,quantity / 2027,retire,Tram,40"),
    }
    warnings = ss.forecast(history_model({"P": [1] * 24}, **tables)).warnings
    assert any("no BOM puts P in it" in warning for warning in warnings)


def test_a_plan_can_buy_on_any_day_of_the_year():
    for day in range(10, 20):
        items = rows("item,price / P,1")
        fleet = history_model({"P": [1] * 24}, {"start": f"2025-01-{day}", "end": 2027}, items=items)
        assert ss.plan(fleet, histories=50, workers=1).to_dict()["confidence"]["mean"] > 0.7


def test_steps_trends_and_outliers_are_named_and_steady_parts_are_not():
    rng = np.random.default_rng(12)
    by_item = {f"P{n}": lumpy(rng, np.full(72, rng.uniform(0.1, 5)), rng.choice([1, 4])) for n in range(80)}
    by_item |= {"Step": rng.poisson([10] * 48 + [25] * 24), "Trend": rng.poisson(np.linspace(60, 10, 72))}
    by_item["Spike"] = rng.poisson(5, 72) + 200 * (np.arange(72) == 30)
    found = ss.forecast(history_model(by_item)).patterns.set_index("item")
    assert dict(found["pattern"][["Step", "Trend", "Spike"]]) == {
        "Step": "step up",
        "Trend": "trend down",
        "Spike": "outlier",
    }
    assert list(found["date"][["Step", "Spike"]]) == pytest.approx([START - 2, START - 3.5])
    assert list(found.loc["Step", ["before", "after"]]) == pytest.approx([120, 300], rel=0.15)
    assert len(found) <= 4


def test_the_years_add_up_and_the_plot_joins_the_history_to_the_band():
    result = ss.forecast(history_model({"P": [3, 1, 0] * 16}), horizon="30 mo")
    years, part = result.by_year, result.parts.iloc[0]
    assert list(years["year"]) == [2025, 2026, 2027]
    assert (years["mean"].sum(), years["cumulative_p95"].iloc[-1]) == (pytest.approx(part["mean"]), part["p95"])
    forecast, history = result.plot().axes[0].lines[:2]
    assert history.get_ydata()[-1] == forecast.get_ydata()[0] == 64
    assert forecast.get_ydata()[-1] == pytest.approx(64 + part["mean"])


def test_a_lone_file_or_frame_of_demand_is_forecast_from_its_last_period(tmp_path):
    folder = write(tmp_path, issues="item,date,quantity / P,2021,7 / P,2022,12 / P,2023,9 / P,2024,11")
    found = json.loads(cli("forecast", folder / "issues.csv", "--horizon", "2 y", "--json").stdout)
    assert (found["from"], found["until"]) == (2025, 2027)
    assert list(found["parts"][0]) == ["item", "mean", "p50", "p80", "p95", "p99"]
    assert ss.forecast(pd.read_csv(folder / "issues.csv"), horizon=2).to_dict()["parts"] == found["parts"]


@pytest.mark.parametrize("used", [[0], [3], [0, 0, 0, 0, 0, 0], [0] * 11 + [10**9], [10**6] * 24, [1] + [0] * 300])
def test_odd_histories_give_ordered_finite_figures(used):
    found = demand_of(history_model({"P": used, "Q": [1] * len(used)}), "40 y")
    assert np.isfinite(found.to_numpy()).all()
    assert (np.diff(found[list(SHARES)]) >= 0).all()
    assert (found["p99"] > found["mean"] / 2).all()


def test_what_cannot_be_forecast_is_refused_with_a_remedy():
    assert "Add a demand table" in error_of(ss.forecast, model(items="item,price / P,1"))
    assert "Write a time such as '2 y'" in error_of(ss.forecast, history_model({"P": [1, 2]}), horizon="2 h")
    retired = history_model({"P": [1, 2]}, schedule=rows("date,action,item,quantity / 2026,retire,P,10"))
    assert "installed_base" in error_of(ss.forecast, retired)
    later = history_model({"P": [1, 2]}, fleet=rows("item,quantity,fielded / P,5,2026"))
    assert "Set fielded" in error_of(ss.forecast, later)


def test_a_model_with_a_file_that_is_nearly_named_demand_still_opens(tmp_path):
    folder = write(tmp_path, fleet="item,quantity / P,1", demand_old="anything / at all")
    assert "Did you mean 'demand'?" in str(ss.load(folder).warnings[0])
