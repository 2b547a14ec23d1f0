"""Forecasts among survivors, and the back-test."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sustainsim as ss
from sustainsim.model.schema import FailureRow
from sustainsim.reliability.backtest import recent_past_warning
from sustainsim.reliability.prediction import failures_among
from sustainsim.reliability.records import Ages
from tests.builders import NO_DRIFT
from validation.fit_cases import TODAY, dated_records, share_predicted, share_warned


def frame_of(rows):
    return pd.DataFrame({"installed": [row.installed for row in rows], "removed": [row.removed for row in rows]})


def test_a_known_life_gives_the_sum_of_each_ages_binomial():
    ages, counts, life = np.array([0.0, 300, 900]), np.array([40, 25, 10]), stats.weibull_min(2.5, scale=1000)
    exact = np.ones(1)
    for age, count in zip(ages, counts, strict=True):
        exact = np.convolve(exact, stats.binom.pmf(np.arange(count + 1), count, 1 - life.sf(age + 400) / life.sf(age)))
    found = failures_among(Ages(ages, np.zeros(3, bool), counts), 400, np.array([2.5]), np.array([1000.0]))
    assert found.mean == pytest.approx(exact @ np.arange(76))
    assert [found.at_most(n) for n in range(76)] == pytest.approx(exact.cumsum(), abs=0.005)


def test_at_a_constant_rate_a_large_fleets_forecast_is_negative_binomial():
    one = {"time": [500, 1000], "failed": [1, 0], "count": [3, 1_000_000]}
    alone = ss.fit(ss.Model(NO_DRIFT, failures=one), shape=1, predict="2000 h").to_dict()["prediction"]
    two = pd.concat([pd.DataFrame(one).assign(item=item) for item in ("Pump", "Valve")])
    together = ss.fit(ss.Model(NO_DRIFT, failures=two), distribution="exponential", predict=2000).to_dict()[
        "prediction"
    ]
    for found, parts in ((alone, 1), (together, 2)):
        exact = stats.nbinom(3.5 * parts, 1 / 3)
        assert [found["p05"], found["p50"], found["p95"]] == exact.ppf([0.05, 0.5, 0.95]).tolist()
        assert (found["mean"], found["plug_in_mean"]) == pytest.approx((exact.mean(), 6 * parts), rel=0.002)


def test_no_more_fail_than_are_working_and_removed_units_are_not_working():
    dates = {"installed": [2000, 2001, 2002, 2003, 2004, 2010], "removed": [2003, 2005, 2006, None, 2010, None]}
    records = pd.DataFrame(dates | {"failed": [1, 1, 0, 0, 0, 0]})
    found = ss.fit(records, shape=2, predict="900 y").to_dict()["prediction"]
    assert (found["survivors"], found["p05"], found["p95"]) == (3, 3, 3)
    assert "no failures to forecast" in ss.fit(pd.DataFrame({"time": [5, 9]}), predict=1).answer


def test_the_forecast_holds_about_nine_times_in_ten():
    assert share_predicted(60, 2, 10) * 60 >= stats.binom.ppf(0.001, 60, 0.9)


def test_a_back_test_uses_only_what_was_known_at_each_cut():
    rows = dated_records(np.random.default_rng(0), 1, 0.5)
    result = ss.fit(ss.Model({"start": TODAY}, failures=frame_of(rows)), shape=1)
    removals = np.array([row.removed for row in rows if row.removed])
    assert result.backtest["cut"].tolist() == pytest.approx([2004, 2005, 2006, 2007, 2008, 2009])
    for trial in result.backtest.itertuples():
        before, after = (sum(50 * max(0, date - year) for year in range(2000, 2006)) for date in (trial.cut, TODAY))
        known = (removals <= trial.cut).sum()
        assert (trial.failures_known, trial.happened) == (known, len(removals) - known)
        exact = stats.nbinom(known + 0.5, before / after)
        assert [trial.p05, trial.p50, trial.p95] == pytest.approx(exact.ppf([0.05, 0.5, 0.95]), abs=1)
    assert len(result.plot(result.plots[-1]).axes) == 6


@pytest.mark.parametrize(("jump", "words"), [(5, "too few failures"), (0.1, "missing from the records")])
def test_a_change_of_rate_draws_the_same_warning_in_fit_as_elsewhere(jump, words):
    rows = dated_records(np.random.default_rng(0), 1.5, 1, jump)
    warning = recent_past_warning(rows, TODAY, None)
    assert "the past is a poor guide" in warning and words in warning
    assert f"part: {warning}" in ss.fit(ss.Model({"start": TODAY}, failures=frame_of(rows))).warnings


def test_a_steady_life_seldom_draws_the_warning():
    assert share_warned(60, 2, 0.3) * 60 <= stats.binom.ppf(0.999, 60, 0.02)


@pytest.mark.parametrize("rounded", [math.floor, math.ceil])
def test_failures_dated_only_by_year_draw_no_warning(rounded):
    # Every year exactly a tenth of those still working fail.
    failures = [round(1000 * 0.9**year) for year in range(4)]
    rows = [FailureRow(installed=1990, removed=rounded(2000.5 + year), count=n) for year, n in enumerate(failures)]
    rows.append(FailureRow(installed=1990, count=10_000 - sum(failures)))
    assert recent_past_warning(rows, 2004, 2000) is None


def test_records_that_are_not_all_dated_are_not_back_tested():
    rows = dated_records(np.random.default_rng(0), 1.5, 1, 5)
    assert recent_past_warning([*rows, FailureRow(time=100, failed=False)], TODAY, None) is None


def test_eom_gives_fits_warning():
    records = frame_of(dated_records(np.random.default_rng(0), 1.5, 1, 5)).assign(item="Pump")
    fleet = ss.Model(
        {"start": TODAY, "end": 2011, "fielded": 2000, "operating_hours_per_year": 4000},
        fleet=[{"item": "Truck", "quantity": 300, "usage": 0.5}],
        bom=[{"parent": "Truck", "item": "Pump"}],
        stock=[{"item": "Pump", "quantity": 20}],
        failures=records,
    )
    (warning,) = [text.removeprefix("Pump: ") for text in ss.fit(fleet).warnings if "poor guide" in text]
    assert warning in " ".join(ss.eom(fleet, histories=10, engine="simpy", workers=1).warnings)
