"""The answer of ``fit`` says how operating hours relate to calendar years."""

import pandas as pd

import sustainsim as ss
from tests.builders.small_models import worn


def test_a_fit_of_dates_says_how_many_hours_a_year_has_and_shows_its_shape_in_full(tmp_path):
    records = pd.DataFrame({"installed": [2000] * 6, "removed": [2004, 2007, 2009, 2013, 2016, None]})
    result = ss.fit(records.assign(failed=[True] * 5 + [False]), distribution="weibull")
    assert "A year between dates is 8,760 operating hours" in " ".join(result.assumptions)
    result.save(tmp_path)
    shape = result.to_dict()["fits"][0]["shape"]
    assert f"<td>{shape:.4g}</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_forecast_for_a_fleet_in_part_time_use_says_how_many_calendar_years_it_covers():
    answer = ss.fit(worn({"operating_hours_per_year": 4380}), predict="5 y").answer
    assert "at 4,380 hours a year, that takes 10 years" in answer
    assert "hours a year" not in ss.fit(worn({}), predict="5 y").answer
