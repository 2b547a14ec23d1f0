"""Fleets whose right answers follow from a Poisson count, and a check that every study gives that count."""

import pytest

import sustainsim as ss
from tests.builders import ROOT, assert_within_error, model, rows

FAULTS = ROOT / "tests" / "faults" / "answers"


REDESIGN = rows("item,option,setup_cost / *,redesign,1000000")


def fault(name, settings=None, **tables):
    loaded = ss.load(FAULTS / name, settings)
    for table, content in tables.items():
        loaded = loaded.with_table(table, rows(content) if isinstance(content, str) else content)
    return loaded


def part_of(result, item="P"):
    return next(part for part in result.to_dict()["parts"] if part["item"] == item)


def assert_every_study_forecasts(fleet, failures, built=0):
    """Of P, with stock enough. A buy also covers the parts that new cards are ``built`` with."""
    plenty = fleet.with_table("stock", fleet.table("stock").assign(quantity=10_000)).with_table("options", REDESIGN)
    for engine, histories in (("array", 600), ("simpy", 60)):
        part = part_of(ss.buy(plenty, histories=histories, engine=engine, workers=1))
        assert_within_error({"mean": part["needed_mean"], "stderr": part["needed_stderr"]}, failures + built)
        assert_within_error(
            ss.eom(plenty, histories=histories, engine=engine, workers=1).events.set_index("event").loc["spare_part"],
            failures,
        )
    part = part_of(ss.frost(plenty, histories=600))
    assert_within_error({"mean": part["failures_mean"], "stderr": part["failures_stderr"]}, failures)
    assert ss.check(plenty).forecast.query("item == 'P'")["failures_mean"].sum() == pytest.approx(failures)
    return plenty


def simulated_failures(fleet):
    return ss.simulate(fleet, replications=60, workers=1).events.set_index("event").loc["failure"]


DECADE = {"start": 2025, "end": 2035, "fielded": 2015, "time_unit": "y"}


def card_of(items, settings=None, **tables):
    tables = {"bom": "parent,item / C,P", "fleet": "item,quantity / C,100"} | tables
    return model(DECADE | (settings or {}), items=items, **tables)


def failures_of(fleet, item="P"):
    return ss.check(fleet).forecast.query("item == @item")["failures_mean"].sum()


def warnings_of(study, fleet, **options):
    return " ".join(study(fleet, **options).warnings)
