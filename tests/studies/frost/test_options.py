"""The terms of the options that ``frost`` chooses from."""

import sustainsim as ss
from tests.builders import assert_within_error
from tests.builders.poisson_fleets import fault, part_of


def test_a_depot_repairs_only_for_as_long_as_it_extends():
    options = "item,option,setup_cost,extends / *,substitute,0, / *,repair-depot,100,{}"
    brief, lasting = (
        ss.frost(fault("depot-extends-ignored", options=options.format(span)), histories=2000) for span in ("1 y", "")
    )
    assert_within_error(brief.to_dict()["cost"], 100 + 80 * 1000)
    assert lasting.to_dict()["cost"]["mean"] == 100


def test_a_yield_on_a_buy_is_named():
    fleet = fault("depot-extends-ignored", options="item,option,setup_cost,yield / *,redesign,9, / *,buy,0,90%")
    assert "options (yield)" in " ".join(ss.frost(fleet, histories=20).warnings)


def test_frost_buys_a_part_that_is_obsolete_already():
    fleet = fault("frost-no-buy")
    part, bought = part_of(ss.frost(fleet, histories=2000), "IC"), part_of(ss.buy(fleet), "IC")
    assert part["actions"] == ["buy"] and part["buy_quantity"] >= bought["needed_mean"]
    assert part["cost_mean"] < 0.2 * 120_000
