"""The engines' two ways to discount, against the one that the solvers use."""

import numba
import numpy as np
import pytest

from sustainsim.core.discounting import Discounting, HourlyDiscounting
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.array import ledger
from sustainsim.engines.array.layout import Clock
from sustainsim.kernels.records import table

RATES = pytest.mark.parametrize("rate", [0, 0.001, 0.07, 0.6])
YEARS = np.geomspace(0.01, 100, 200)  # at the higher rates, on both sides of where the compiled series ends


@numba.njit
def compiled(clocks, hours):
    ledger.set_clock(clocks[0], hours)
    return ledger.discount_factor(clocks[0]), clocks[0].elapsed


@RATES
def test_on_the_clock_of_a_history(rate):
    yearly = Discounting(rate, 0)
    hourly = HourlyDiscounting(yearly.hourly_rate)
    found = np.array([(hourly.factor(hours), hourly.annuity(hours / 3, hours)) for hours in YEARS * HOURS_PER_YEAR])
    np.testing.assert_allclose(found[:, 0], yearly.factor(YEARS), rtol=1e-12)
    np.testing.assert_allclose(found[:, 1] / HOURS_PER_YEAR, yearly.annuity(YEARS / 3, YEARS), rtol=1e-9)


@RATES
def test_the_compiled_series(rate):
    hourly = HourlyDiscounting(Discounting(rate, 0).hourly_rate)
    clocks = table(Clock, [{"discount_rate": hourly.rate, "inverse_rate": 1 / hourly.rate if rate else 0}])
    for hours in YEARS * HOURS_PER_YEAR:
        expected = hourly.factor(hours), hourly.annuity(0, hours)
        assert compiled(clocks, hours) == pytest.approx(expected, rel=1e-12, abs=1e-14)
