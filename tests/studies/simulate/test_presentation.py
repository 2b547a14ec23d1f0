"""What the answer of ``simulate`` says of backorders and of operating rules."""

import pytest

import sustainsim as ss
from sustainsim.events import EventType
from tests.builders import model
from tests.builders.small_models import simulate


def test_a_short_surge_in_a_long_run_is_the_worst_period(engine):
    """In the surge, lives of a day and repairs of a day leave a unit up half the time."""
    fleet = model(
        {"start": 2020, "end": 2040},
        items="item,life,repair_time / A,exponential(mean=900 d),1 d",
        bom="parent,item / U,A",
        fleet="site,item,quantity / Home,U,20",
        schedule="date,action,site,item,usage / 2030.4,usage,Home,U,900 / 2030.5,usage,Home,U,1",
    )
    worst = simulate(fleet, engine, replications=4).to_dict()["worst"]
    assert (worst["from"], worst["to"]) == pytest.approx((2030.4, 2030.5), abs=0.002)
    assert worst["availability"]["mean"] == pytest.approx(0.5, abs=0.03)


def test_the_headline_does_not_blame_what_grounds_nothing(engine):
    fleet = model(
        items="item,mtbf,repair_time / Wiper,2 d,5 d / Engine,20 d,1 d",
        bom="parent,item,needed / U,Wiper,0 / U,Engine,",
        fleet="item,quantity / U,2",
    )
    result = simulate(fleet, engine, replications=2, years=2)
    assert result.down[["item", "needed"]].to_numpy().tolist() == [["Wiper", "none"], ["Engine", "all"]]
    assert "Engine is missing most" in result.answer and "Wiper" not in result.answer


def test_a_base_has_no_figures_while_it_has_no_units(engine):
    over_time = simulate(ss.example("helicopters"), engine).over_time
    ship = over_time[over_time["site"] == "Ship"]
    deployed = ship["date"].between(2028.01, 2028.51)
    for column in ("availability", "hours_achieved"):
        assert ship[column].notna().tolist() == deployed.tolist()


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
