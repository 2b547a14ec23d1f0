import math

import pandas as pd
import pytest

import sustainsim as ss
from tests.builders import MODELS, assert_met, assert_within_error, counts, error_of, model
from tests.builders.fleets import generated_fleet
from tests.builders.small_models import chips
from validation import eom_cases


def test_published_examples(engine):
    assert_met(eom_cases.worked_examples(engine))


def test_legacy_system(engine):
    assert_met([eom_cases.legacy_mean(engine, eom_cases.legacy_dates(engine, 300 if engine == "array" else 2))])


def test_exponential_lives_give_an_erlang_date(engine):
    first = ss.eom(chips("exponential(mean=5)"), engine=engine).to_dict()["first_eom"]
    assert_within_error(first, 6 * 5 / 10)
    assert first["std"] == pytest.approx(math.sqrt(6) / 2, rel=0.11)


def test_without_spares_the_first_eom_is_the_least_of_the_weibull_lives(engine):
    first = ss.eom(chips("weibull(shape=2, scale=10)", 25, 0), engine=engine).to_dict()["first_eom"]
    assert_within_error(first, 10 / 5 * math.gamma(1.5))


@pytest.mark.parametrize(("age", "expected"), [("new", 4), ("fielded", 2)])
def test_initial_age(engine, age, expected):
    old = chips("4", spares=0, settings={"fielded": -10, "policy.initial_age": age})
    assert ss.eom(old, histories=2, engine=engine).to_dict()["first_eom"]["mean"] == pytest.approx(expected)


def test_operating_hours_stretch_the_calendar(engine):
    result = ss.eom(chips("1", 1, 2, {"operating_hours_per_year": 2190}), histories=2, engine=engine).to_dict()
    assert result["first_eom"]["mean"] == pytest.approx(12)
    assert result["first_eom"]["mean_operating_hours"] == pytest.approx(3 * 8760)


@pytest.mark.parametrize(("until", "ended", "lost"), [("first-eom", 1, 1), ("card-lost", 2, 3), (1.5, 1.5, 2)])
def test_the_three_ways_to_end_a_history(engine, until, ended, lost):
    result = ss.eom(chips("1", 3, 1), histories=1, until=until, engine=engine)
    assert (result.histories["ended"][0], counts(result)["eom"]) == (ended, lost)


def test_histories_without_an_eom_count_as_later_than_the_horizon(engine):
    first = ss.eom(chips("exponential(mean=10)", 1, 0, {"end": 2}), engine=engine).to_dict()["first_eom"]
    assert_within_error({"mean": first["probability"], "stderr": first["probability_stderr"]}, 1 - math.exp(-0.2))
    assert first["p05"] < 2
    assert first["p50"] is None


def test_workers_change_nothing(engine):
    count = 600 if engine == "array" else 60
    one, two = (ss.eom(generated_fleet(1), histories=count, engine=engine, workers=n) for n in (1, 2))
    assert one.to_dict() == two.to_dict()
    for name, table in one.tables.items():
        pd.testing.assert_frame_equal(table, two.tables[name], check_exact=True)
    assert ss.eom(generated_fleet(1), histories=count, engine=engine, seed=2).answer != one.answer


def test_precision_runs_until_the_interval_is_that_close():
    result = ss.eom(chips("exponential(mean=5)"), precision="10 d").to_dict()
    assert 1.96 * result["first_eom"]["stderr"] <= 10 / 365
    assert result["histories"] == pytest.approx((1.96 * math.sqrt(6) / 2 * 36.5) ** 2, rel=0.4)


def test_chosen_cards_have_the_stock_to_themselves():
    result = ss.eom(ss.load(MODELS / "two-cards", {"policy.harvest": False}), cards=["card 2"], histories=2)
    assert result.to_dict()["first_eom"]["mean_operating_hours"] == pytest.approx((10 + 3 + 1) * 100)


def test_a_tiny_life_is_refused_by_name(engine):
    message = error_of(ss.eom, chips("0.0000003 h", spares=10**11), engine=engine)
    assert "limit" in message and "Chip" in message


def test_every_plot_draws():
    result = ss.eom(generated_fleet(1, events=True), histories=50, until=2030)
    assert {"first_eom", "causes", "eor", "support_loss", "loss_rate", "stock", "cost", "convergence"} <= {
        *result.plots
    }
    assert result.plots and all(result.plot(name).axes[0].has_data() for name in result.plots)


@pytest.mark.parametrize(("failures", "spares", "is_known"), [(1000, 300, True), (2, 5, False)])
def test_a_large_fleet_tries_wear_out_only_until_the_date_is_known(failures, spares, is_known, monkeypatch):
    """The spares last for about four months in the first fleet, and for anything up to many years in the second."""
    monkeypatch.setattr("sustainsim.studies.eom.study.QUICK_SOCKETS", 0)
    fleet = model(
        {"start": 2020, "end": 2030, "fielded": 2019},
        items=[{"item": "Part", "failures": failures}],
        fleet=[{"item": "Part", "quantity": 10 * failures}],
        stock=[{"item": "Part", "quantity": spares}],
    )
    run = {}
    result = ss.eom(fleet, progress=lambda label, done, total: run.update({label: done}))
    assert (1.96 * result.to_dict()["wear_out"]["stderr"] < 1 / 12) == is_known
    assert run["Trying wear-out"] < 200 if is_known else run["Trying wear-out"] == 200
