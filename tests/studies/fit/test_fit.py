"""Fits against closed forms and SciPy, and the files that users bring."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sustainsim as ss
from tests.builders import assert_met, cli, error_of, model, write
from validation import fit_cases


def censored(seed, shape=1.8, count=80):
    lives = 500 * np.random.default_rng(seed).weibull(shape, count)
    return pd.DataFrame({"time": np.minimum(lives, 450), "failed": lives < 450})


def best(records, family):
    return ss.fit(records, distribution=family).to_dict()["fits"][0]


@pytest.mark.parametrize("seed", range(3))
def test_fits_match_scipys_general_optimiser(seed):
    records = censored(seed)
    data = stats.CensoredData.right_censored(records["time"], ~records["failed"])
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    weibull = best(records, "weibull")
    assert (weibull["shape"], weibull["scale"]) == pytest.approx((shape, scale), rel=1e-3)
    lognormal = stats.lognorm(*stats.lognorm.fit(data, floc=0))
    assert best(records, "lognormal")["mean"] == pytest.approx(lognormal.mean(), rel=1e-3)


def test_the_exponential_mean_is_time_over_failures():
    records = censored(0)
    assert best(records, "exponential")["mean"] == pytest.approx(records["time"].sum() / records["failed"].sum())


def test_intervals_cover_the_truth_about_95_times_in_100():
    ends = [best(censored(seed), "weibull")["intervals"]["shape"] for seed in range(150)]
    assert 133 <= sum(low < 1.8 < high for low, high in ends) < 150


def test_a_few_early_failures_among_many_survivors_get_a_warning():
    records = pd.DataFrame({"time": [3, 9, 40, 110, 50_000], "failed": [1, 1, 1, 1, 0], "count": [1, 1, 1, 1, 3000]})
    assert "poor forecast" in ss.fit(records, distribution="weibull").warnings[0]


def test_no_failures_give_a_bound():
    bound = ss.fit(pd.DataFrame({"time": [100], "failed": [False], "count": [30]})).to_dict()["bounds"][0]
    assert bound["mean_life_at_least"] == pytest.approx(3000 / math.log(20))


def test_the_life_text_is_written_as_a_model_writes_it():
    fit = best(censored(0), "weibull")
    life = ss.Model(items=[{"item": "x", "life": fit["life"]}]).item("x").life
    assert life.parameters[:2] == pytest.approx((fit["shape"], fit["scale"]), rel=1e-5)


def inspected_from_midlife():
    """Some ages are exact and some are known to the nearest inspection. Half of the units entered late."""
    rng = np.random.default_rng(0)
    entry = np.tile([0.0, 0.0, 200.0, 300.0], 50)
    lives = 500 * ((entry / 500) ** 2 + rng.exponential(size=200)) ** 0.5
    failed, time = lives < 600, np.minimum(lives, 600)
    inspected = failed & (rng.random(200) < 0.5)
    low = np.where(inspected, time // 100 * 100, time)
    return pd.DataFrame(
        {"time": low, "time_high": np.where(inspected, low + 100, np.nan), "failed": failed, "entry": entry}
    )


@pytest.mark.parametrize(
    ("family", "life", "guess"),
    [
        ("weibull", lambda shape, scale: stats.weibull_min(shape, scale=scale), {"shape": 2, "scale": 500}),
        ("exponential", lambda mean: stats.expon(scale=mean), {"mean": 500}),
        (
            "lognormal",
            lambda mean, sd: stats.lognorm(math.log1p((sd / mean) ** 2) ** 0.5, scale=mean**2 / math.hypot(mean, sd)),
            {"mean": 500, "sd": 300},
        ),
    ],
)
def test_late_entry_and_intervals_match_a_likelihood_built_from_scipy(family, life, guess):
    records = inspected_from_midlife()
    time, high, failed, entry = (records[name].to_numpy() for name in records)

    def misfit(logs):
        law = life(*np.exp(logs))
        failing = np.where(np.isnan(high), law.pdf(time), law.cdf(high) - law.cdf(time))
        return -np.log(np.where(failed, failing, law.sf(time)) / law.sf(entry)).sum()

    peak = optimize.minimize(misfit, np.log(list(guess.values())))
    found = best(records, family)
    assert [found[name] for name in guess] == pytest.approx(np.exp(peak.x), rel=1e-4)
    assert found["log_likelihood"] == pytest.approx(-peak.fun)
    curvature = optimize.approx_fprime(peak.x, lambda logs: optimize.approx_fprime(logs, misfit, 1e-4), 1e-4)
    widths = 1.96 * np.sqrt(np.diag(np.linalg.inv(np.atleast_2d(curvature))))
    assert [math.log(found["intervals"][name][1] / found[name]) for name in guess] == pytest.approx(widths, rel=0.01)


def test_a_likelihood_that_only_rises_gives_no_fit():
    # All that is known is that none failed between 100 and 200, so ever flatter lives fit ever better.
    records = pd.DataFrame({"time": [0, 200], "time_high": [100, None], "failed": [1, 0], "count": [5, 20]})
    result = ss.fit(records)
    assert list(result.fits["distribution"]) == ["exponential"]
    assert "no weibull or lognormal fits, as the likelihood is greatest at an extreme" in " ".join(result.warnings)


def test_a_lognormal_with_a_huge_mean_is_given_with_a_warning():
    records = {"time": [0.1, 1, 5, 20, 100, 500, 1500], "failed": [1] * 6 + [0], "count": [2, 2, 2, 2, 2, 1, 2000]}
    result = ss.fit(pd.DataFrame(records))
    found = result.to_dict()["fits"][0]
    assert (found["mu"], found["sigma"], found["log_likelihood"]) == pytest.approx((48.64, 16.26, -117.63), abs=0.005)
    assert "poor forecast" in result.warnings[0] and "several ages" not in " ".join(result.warnings)


def test_the_answer_sends_the_records_to_the_model_and_not_a_figure():
    answer = ss.fit(censored(0)).answer
    assert "failures table" in answer and "write life" not in answer


def test_weibayes():
    assert_met(fit_cases.weibayes())


@pytest.mark.parametrize(
    ("settings", "item"), [({}, {"shape": 2}), ({"policy.shape": 2}, {}), ({"policy.shape": 5}, {"shape": 2})]
)
def test_a_shape_in_the_model_bounds_the_scale(settings, item):
    records = [{"item": "Pump", "time": 500, "failed": False, "count": 10}]
    (bound,) = ss.fit(ss.Model(settings, items=[{"item": "Pump", **item}], failures=records)).to_dict()["bounds"]
    scale = 500 * math.sqrt(10 / math.log(20))
    assert (bound["scale_at_least"], bound["mean_life_at_least"]) == pytest.approx((scale, scale * math.gamma(1.5)))


def test_with_an_uncertain_shape_no_failure_has_a_one_in_twenty_chance_at_the_bound():
    records = pd.DataFrame({"time": [500], "failed": [False], "count": [10]})
    scale = ss.fit(records, shape="uniform(low=1, high=3)").bounds["scale_at_least"][0]
    chance = stats.uniform(1, 2).expect(lambda shape: stats.weibull_min(shape, scale=scale).sf(500) ** 10)
    assert chance == pytest.approx(0.05, rel=1e-3)


def test_a_stated_shape_is_held_and_questioned_if_the_records_contradict_it():
    records = censored(0)
    result = ss.fit(records, distribution="weibull", shape=5)
    (found,) = result.to_dict()["fits"]
    scale = ((records["time"] ** 5).sum() / records["failed"].sum()) ** 0.2
    assert (found["shape"], found["scale"]) == pytest.approx((5, scale))
    assert "contradict the shape of 5" in result.warnings[0]
    assert ss.fit(records, distribution="weibull", shape=1.8).warnings == []


def test_options_that_contradict_each_other_are_refused():
    assert error_of(ss.fit, censored(0), distribution="exponential", shape=2).startswith("shape:")
    assert error_of(ss.fit, censored(0), distribution="lognormal", predict=5).startswith("predict:")
    assert error_of(ss.fit, censored(0), predict=0).startswith("predict:")


def test_plotted_shares_allow_for_late_entry_and_intervals():
    def points(**records):
        return ss.fit(pd.DataFrame(records)).plot().axes[0].lines[-1].get_xydata()

    # One of the two at risk fails at 10, and one of the four at risk at 30. Points are half way up each step.
    late = points(time=[10, 30, 40], failed=[1, 1, 0], entry=[0, 0, 20], count=[1, 1, 3])
    assert late == pytest.approx(np.array([[10, 1 / 4], [30, 1 - (1 / 2 + 3 / 8) / 2]]))
    # Ten units are looked at once at 100, and ten others at 200.
    looked = points(time=[0, 100, 0, 200], time_high=[100, None, 200, None], failed=[1, 0, 1, 0], count=[2, 8, 6, 4])
    assert looked == pytest.approx(np.array([[100, 0.2], [200, 0.6]]))


def fitted_file(tmp_path, text, *flags, family="weibull"):
    done = cli("fit", write(tmp_path, life=text) / "life.csv", "--distribution", family, "--json", *flags)
    assert done.exit_code == 0, done.output
    return json.loads(done.stdout)


def eight_units(header, failed, survived):
    rows = [
        (failed if age < 1500 else survived).format(age, n)
        for n, age in enumerate([410, 780, 950, 1200] + [1500] * 4, 1)
    ]
    return " / ".join([header, *rows])


@pytest.mark.parametrize(
    "form",
    [
        ("time,failed,age", "{},1,3", "{},0,3"),
        ("time,failed", "{},x", "{},"),
        ("time,censored", "{},0", "{},1"),
        ("time (cycles),failed", "{},1", "{},0"),
        ("time,event", "{},Fail", "{},Censored"),
        ("time,failures", "{},1", "{},0"),
        ("hours,failed", "{},1", "{},0"),
        ("Item,time,failed", "{1},{0},1", "{1},{0},0"),
    ],
    ids=lambda form: form[0],
)
def test_each_form_of_file_gives_the_same_fit(tmp_path, form):
    (found,) = fitted_file(tmp_path, eight_units(*form))["fits"]
    assert (found["failures"], found["shape"], found["scale"]) == pytest.approx((4, 1.85753, 1776.23), rel=1e-5)


def test_a_file_of_dates(tmp_path):
    rows = "A,2020-01-01,2021-03-01,1 / B,2020-02-01,2022-03-01,1 / C,2020-03-01,2024-01-01,0"
    found = fitted_file(tmp_path, f"serial,installed,removed,failed / {rows}", family="exponential")
    assert "2 failures among 3 units" in found["answer"][0]
    # A model's year is 365 days, so a leap day is not counted.
    assert found["fits"][0]["mean"] == pytest.approx((425 + 759 + 1401) * 24 / 2, rel=0.002)


def test_a_file_of_intervals(tmp_path):
    (found,) = fitted_file(tmp_path, "from,to,count / 0,100,2 / 100,200,5 / 200,inf,20")["fits"]
    life = stats.weibull_min(found["shape"], scale=found["scale"])
    assert life.cdf([100, 200]) == pytest.approx([2 / 27, 7 / 27], rel=1e-5)


def test_a_file_with_late_entry(tmp_path):
    text = "time,event,entry / 410,1,110 / 780,1,480 / 950,1,650 / 1200,1,900" + " / 1500,0,1200" * 4
    assert fitted_file(tmp_path, text, family="exponential")["fits"][0]["mean"] == pytest.approx(8 * 300 / 4)


def test_five_years_of_watching_an_old_fleet(tmp_path):
    failures = [(8.8, 6), (23.7, 22), (22, 19), (16.5, 12), (17.4, 15), (22.1, 19), (22.7, 20), (19.4, 18)]
    failures += [(24, 23), (10.8, 6), (27.9, 24), (26.9, 23), (15.6, 11), (11.6, 9), (20.7, 20)]
    survivors = [5, 1, 2, 5, 1, 5, 2, 0, 3, 4, 0, 3, 2, 4, 1, 1, 2, 3, 0, 1]
    rows = [f"{time},1,{entry},1" for time, entry in failures] + [
        f"{age + 5},0,{age},{n}" for age, n in enumerate(survivors, 5)
    ]
    found = fitted_file(tmp_path, " / ".join(["time (y),failed,entry (y),count", *rows]))
    assert found["time_unit"] == "y" and found["fits"][0]["life"].endswith(" y)")
    assert (round(found["fits"][0]["shape"], 3), round(found["fits"][0]["scale"], 2)) == (2.732, 24.59)


def test_cycles_are_not_taken_for_time(tmp_path):
    text = eight_units("time (cycles),failed", "{},1", "{},0")
    found = fitted_file(tmp_path, text, "--set", "time_unit=y", "--predict", "500 cycles")
    assert (found["time_unit"], found["fits"][0]["life"]) == ("cycles", "weibull(shape=1.85753, scale=1776.23 cycles)")
    life = stats.weibull_min(1.85753, scale=1776.23)
    assert found["prediction"]["plug_in_mean"] == pytest.approx(4 * (1 - life.sf(2000) / life.sf(1500)), rel=1e-4)
    done = cli("fit", tmp_path / "life.csv", "--predict", "500 h")
    assert done.exit_code == 2 and "no span in cycles" in done.output


def test_dates_in_a_model_become_operating_hours_up_to_its_start():
    fleet = model(
        {"start": 2020, "fielded": 2000, "observed_from": 2010, "operating_hours_per_year": 1000},
        fleet="item,quantity,usage / Truck,2,0.5",
        bom="parent,item / Truck,Pump",
        failures="item,installed,removed / Pump,2000,2005 / Pump,2005,2012 / Pump,2012, / Pump,2000,",
    )
    result = ss.fit(fleet, distribution="exponential")
    assert result.to_dict()["fits"][0]["mean"] == pytest.approx(2 * 10 * 500)
    assert "before observed_from: 1 record" in " ".join(result.warnings)
