"""Answers name their figures truly."""

import pytest

import sustainsim as ss
from sustainsim.events import EventType
from tests.helpers import model


class StripEveryUnit(EventType):
    def process(self, history, rng):
        for unit in history.units():
            for position in unit.positions:
                history.replace(position, "inspection")
        yield history.wait(0)


def test_backorders_are_not_called_units_down_when_a_unit_has_several_holes():
    fleet = model(
        {"end": 1},
        items="item,life / Pump,exponential(mean=1000 y) / Valve,exponential(mean=1000 y)",
        bom="parent,item / Truck,Pump / Truck,Valve",
        fleet="site,item,quantity / Base,Truck,1",
        repair="site,item,time / Base,Pump,5 y / Base,Valve,5 y",
    )
    result = ss.simulate(fleet, replications=2, events=[StripEveryUnit()], workers=1)
    assert result.to_dict()["ebo"]["mean"] == pytest.approx(2)
    assert "LRUs missing from units, are 2." in result.answer and "units down" not in result.answer
