"""Records become ages, and ages a likelihood."""

import numpy as np
import pytest
from scipy import stats

from sustainsim.core.problems import ModelError
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.schema import FailureRow
from sustainsim.reliability.records import ages_of

MIXED = [
    FailureRow(time=400, count=2),
    FailureRow(time=900, entry=300),
    FailureRow(time=1500, failed=False, entry=200, count=7),
    FailureRow(time=500, time_high=800, entry=100, count=3),
    FailureRow(time=0, time_high=250),
]


@pytest.mark.parametrize("shape", [0.4, 1, 3.5])
def test_the_likelihood_is_the_product_of_scipys_chances(shape):
    scales = np.array([700.0, 2000.0])
    life = stats.weibull_min(shape, scale=scales)
    expected = (
        2 * life.logpdf(400)
        + (life.logpdf(900) - life.logsf(300))
        + 7 * (life.logsf(1500) - life.logsf(200))
        + 3 * np.log((life.sf(500) - life.sf(800)) / life.sf(100))
        + life.logcdf(250)
    )
    assert ages_of(MIXED, None, None).log_likelihood(shape, np.log(scales)) == pytest.approx(expected)


def test_at_huge_scales_each_failure_costs_the_shape_times_the_log_scale():
    far, farther = ages_of(MIXED, None, None).log_likelihood(40, np.array([500.0, 501.0]))
    assert far - farther == pytest.approx(7 * 40)


def test_dates_become_operating_ages_within_the_window():
    rows = [
        FailureRow(installed=2000, removed=2004),
        FailureRow(installed=2000, removed=2012),
        FailureRow(installed=2014),
        FailureRow(installed=2014, removed=2016, failed=False),
    ]
    ages = ages_of(rows, 2020, 2010, duty=0.5).in_units(HOURS_PER_YEAR)
    assert (ages.time.tolist(), ages.entry.tolist()) == ([6, 3, 1], [5, 0, 0])
    assert (ages.failures, ages.exposure) == (1, 5)
    assert ages_of(rows, None, None).time[2] == 2 * HOURS_PER_YEAR


@pytest.mark.parametrize(
    ("cells", "column"),
    [
        ({"time": 5, "entry": 6}, "entry"),
        ({"time": 0, "time_high": 5, "entry": 6}, "entry"),
        ({"time": 5, "time_high": 4}, "time_high"),
        ({"time": 5, "time_high": 9, "failed": False}, "time_high"),
        ({"time": 5, "removed": 2010}, "installed"),
        ({"installed": 2010, "removed": 2009}, "removed"),
        ({"installed": 2010, "removed": 2010}, "removed"),
        ({"installed": 2010, "removed": 2021}, "removed"),
        ({"installed": 2021}, "installed"),
    ],
)
def test_an_impossible_record_is_refused_with_its_place(cells, column):
    with pytest.raises(ModelError, match=f"row 7, column {column}:"):
        ages_of([FailureRow(row=7, **cells)], 2020, None)
