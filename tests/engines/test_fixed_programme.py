"""Under a fixed programme no unit runs more than 24 hours a day, and a change of pace does not visit the units."""

import numpy as np
import pytest

import sustainsim as ss
from sustainsim.engines.array.tracked.driver import TrackingKernel
from sustainsim.engines.records.network import pipeline_bins
from tests.builders import assert_within_error
from tests.builders.networks import resolved_network
from tests.builders.poisson_fleets import fault


def exact(hours_per_year):
    """Availability and hours achieved of the ten units, from the birth and death chain of those that are down."""
    duty, down = hours_per_year / 8760, np.arange(11)
    running = np.minimum(10 * duty, (10 - down) * min(1, 2 * duty))
    chances = np.cumprod([1, *(running[:-1] / 1000 * 200 / down[1:])])
    chances /= chances.sum()
    return 1 - chances @ down / 10, chances @ running / (10 * duty)


def test_units_that_run_all_day_make_nothing_good():
    assert exact(8760) == pytest.approx((1 / 1.2, 1 / 1.2))


@pytest.mark.parametrize("hours", [8760, 7500])
def test_the_engines_stop_at_24_hours_a_day(engine, hours):
    fleet = fault("fixed-programme-over-24h", {"operating_hours_per_year": hours})
    found = ss.simulate(fleet, engine=engine, years=3 if engine == "simpy" else 100, workers=1).to_dict()
    for name, value in zip(("availability", "hours_achieved"), exact(hours), strict=True):
        assert_within_error(found[name], value)


@pytest.mark.parametrize("hours", [8760, 7500])
def test_the_formula_stops_at_24_hours_a_day(hours):
    found = ss.spares(fault("fixed-programme-over-24h", {"operating_hours_per_year": hours})).to_dict()
    assert (found["availability"], found["hours_achieved"]) == pytest.approx(exact(hours), abs=1e-4)


def test_the_formula_stops_there_after_a_surge():
    surge = "date,action,item,usage / 0.01,usage,U,2"
    fleet = fault("fixed-programme-over-24h", {"operating_hours_per_year": 4380, "end": 5}, schedule=surge)
    found = ss.spares(fleet, from_=2, to=4, correct="never").to_dict()
    assert found["hours_achieved"] == pytest.approx(found["availability"])


def test_a_thousand_units_have_one_alarm_on_the_calendar():
    class Opened(TrackingKernel):
        def _read(self, w, batch, row):
            self.alarms = w.alarms[w.run["alarm_width"][0] :]

    resolved = resolved_network(fault("slow-fixed-programme", {"operating_hours_per_year": 4000}))
    kernel = Opened(resolved, 1, pipeline_bins(resolved))
    batch = kernel(range(1))
    assert np.isfinite(kernel.alarms).sum() == 1
    assert batch.operating_hours[0, -1] == pytest.approx(batch.programme_hours[0, -1])
