"""A missing percent sign or unit gets a warning, and what is written in full gets none."""

import pytest

import sustainsim as ss
from tests.builders import MODELS, cli, error_of, model
from tests.builders.poisson_fleets import FAULTS, fault

FLEET = {"bom": "parent,item / U,P", "fleet": "item,quantity / U,5"}


def warnings_of(settings=None, **tables):
    return " ".join(map(str, model(settings, **FLEET | tables).warnings))


def test_a_holding_rate_without_its_sign_is_questioned():
    (warning,) = ss.check(fault("holding-rate-1000-percent")).warnings
    assert "row 2, column holding_rate: 10 is taken as 1,000%. If 10% is meant" in warning
    assert warnings_of(items="item,price,holding_rate / P,100,10% / Q,100,0.3") == ""


@pytest.mark.parametrize(
    ("settings", "tables", "words"),
    [
        ({"operating_hours_per_year": 100}, {"fleet": "item,quantity,usage / U,5,80"}, "80 is taken as 8,000%"),
        ({}, {"schedule": "date,action,item,usage / 1,usage,U,150"}, "150 is taken as 15,000%"),
        ({}, {"stock": "item,quantity,loss_per_year / P,5,1"}, "1 is taken as 100%"),
        ({"costs.discount_rate": 1}, {}, "discount_rate: 1 is taken as 100%"),
        ({"policy.max_usage": 125}, {}, "max_usage: 125 is taken as 12,500%"),
        ({"frost.mtbf_floor": 1}, {}, "mtbf_floor: 1 is taken as 100%"),
        ({"frost.mtbf_ratio": "uniform(low=60, high=100)"}, {}, "mtbf_ratio: 80 is taken as 8,000%"),
        ({"frost.repair_yield": 90}, {}, "repair_yield: 90 is taken as 9,000%"),
    ],
)
def test_so_is_any_other_share(settings, tables, words):
    assert words in warnings_of(settings, **tables)


def test_a_precision_of_1_is_refused():
    assert "such as 1%" in error_of(ss.simulate, fault("fixed-programme-over-24h"), precision=1)


@pytest.mark.parametrize(
    "tables", [{"fleet": "item,quantity,usage / U,5,3"}, {"schedule": "date,action,item,usage / 1,usage,U,3"}]
)
def test_more_hours_than_a_year_has_are_questioned(tables):
    assert "12,000 hours a year, or more than 24 a day" in warnings_of({"operating_hours_per_year": 4000}, **tables)
    assert warnings_of({"operating_hours_per_year": 2920}, **tables) == ""


@pytest.mark.parametrize(
    "item",
    [
        {"mtbf": 50},
        {"claimed_mtbf": "120"},
        {"life": "weibull(shape=2, scale=1.2e1)"},
        {"overhaul_every": 5},
        {"failures": 50, "observed_time": 4000},
    ],
)
def test_a_short_life_without_a_unit_is_questioned(item):
    items = [{"item": "P"} | item]
    assert "has no unit and is taken as hours" in warnings_of(items=items)
    assert warnings_of({"time_unit": "h"}, items=items) == ""


@pytest.mark.parametrize(
    "item", [{"mtbf": "50 h"}, {"mtbf (hours)": 50}, {"mtbf": 5000}, {"life": "weibull(shape=2, scale=50h)"}]
)
def test_a_lamp_is_not(item):
    assert warnings_of(items=[{"item": "P"} | item]) == ""


@pytest.mark.parametrize("folder", sorted(path.parent.name for path in MODELS.glob("*/model.toml")))
def test_no_example_is_questioned(folder):
    assert [note for note in ss.load(MODELS / folder).warnings if "taken as" in str(note) or "a day" in str(note)] == []


@pytest.mark.parametrize("study", ["eom", "refresh", "plan", "buy", "frost", "simulate", "spares", "compare"])
def test_the_warning_comes_before_the_run(study, monkeypatch):
    def stopped(*arguments, **options):
        raise ss.ModelError("The run began.")

    monkeypatch.setattr("sustainsim.cli.terminal.Invocation.run", stopped)
    said = cli(study, FAULTS / "slow-tiny-life").stderr
    assert said.index("50 has no unit") < said.index("The run began")


def test_the_warning_is_not_repeated_after_the_run():
    assert cli("eom", FAULTS / "slow-tiny-life", "--histories", 1, "--engine", "simpy").stderr.count("has no unit") == 1
