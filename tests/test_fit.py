import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sustainsim as ss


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


def test_the_life_text_can_be_pasted_into_a_model():
    fit = best(censored(0), "weibull")
    life = ss.Model(items=[{"item": "x", "life": fit["life"]}]).item("x").life
    assert life.parameters[:2] == pytest.approx((fit["shape"], fit["scale"]), rel=1e-5)
