"""Alternates, substitutes and redesign costs by card, in every study that they bear on."""

import numpy as np
import pandas as pd
import pytest

import sustainsim as ss
from sustainsim.engines.array.fleet.driver import FleetKernel
from sustainsim.resolved.fleet_resolver import resolve_fleet
from tests.builders import costs, error_of, model
from tests.builders.fleets import generated_fleet

SETTINGS = {"start": 2020, "end": 2040, "time_unit": "y"}
ITEMS = "item,life,status,obsolete_on,price,shortage_price / Chip,fixed(1 y),,,10,100 / Twin,,{},{},,"


def yearly_failure(status="", obsolete_on="", settings=None, **tables):
    """One chip fails at each new year. There are 2 spare chips, 3 of its twin, and a spare card."""
    base = {
        "items": ITEMS.format(status, obsolete_on),
        "bom": "parent,item / Card,Chip",
        "fleet": "item,quantity / Card,1",
        "stock": "item,quantity / Twin,3 / Chip,2 / Card,1",
        "alternates": "item,alternate / Chip,Twin",
    }
    return model(SETTINGS | (settings or {}), **(base | tables))


def substituted(extends, **more):
    options = f"item,option,setup_cost,unit_cost,extends / Chip,substitute,1000,7,{extends} / Chip,buy,0,,"
    return yearly_failure(options=options, schedule="date,action,item / 2022,substitute,Chip", **more)


def first_eom(fleet, engine="auto"):
    return ss.eom(fleet, histories=1, engine=engine).to_dict()["first_eom"]["mean"]


def test_an_alternate_is_drawn_after_the_item_and_before_spare_cards(engine):
    result = ss.eom(yearly_failure(), histories=1, engine=engine, trace=1)
    assert result.trace["event"].tolist() == [*["spare_part"] * 5, "spare_card", "eom"]
    stock = result.stock_over_time.query("date == 2023").set_index("item")["mean"]
    assert (stock["Chip"], stock["Twin"], result.warnings) == (0, 2, [])


def test_an_alternate_works_in_one_direction_and_no_further(engine):
    items = ITEMS.format("", "") + " / Cousin,,available,,,"
    chain = yearly_failure(items=items, alternates="item,alternate / Chip,Twin / Twin,Cousin")
    assert first_eom(chain, engine) == 2027
    backwards = yearly_failure(alternates="item,alternate / Twin,Chip")
    assert first_eom(backwards, engine) == 2024 and "no BOM uses 'Twin'" in str(backwards.warnings[-1])


def test_an_alternate_on_sale_keeps_the_item_from_running_out(engine):
    assert first_eom(yearly_failure("available"), engine) is None
    assert first_eom(yearly_failure(obsolete_on=2030), engine) == 2037


def test_a_substitute_serves_for_its_extends_and_is_paid_for(engine):
    fleet = substituted(4, settings={"costs.discount_rate": 0.1})
    result = ss.eom(fleet, histories=1, engine=engine)
    assert result.to_dict()["first_eom"]["mean"] == 2031 and result.eor["mean"].tolist() == [2030]
    assert costs(result)["substitute"] == pytest.approx(1000 / 1.1**2 + sum(7 / 1.1**n for n in (3, 4, 5, 6)))
    for_good = ss.eom(substituted(""), histories=1, engine=engine)
    assert for_good.causes.empty and for_good.eor.empty and costs(for_good)["substitute"] == 1000 + 18 * 7


def test_a_card_s_own_refresh_cost_overrides_the_setting(engine):
    fleet = model(
        SETTINGS | {"costs.refresh": 50, "costs.discount_rate": 0.1},
        items="item,life,refresh_cost / Chip,fixed(3 y), / A,,700 / B,, / C,,0",
        bom="parent,item / A,Chip / B,Chip / C,Chip",
        fleet="item,quantity / A,1 / B,1 / C,1",
    )
    assert costs(ss.refresh(fleet, plan=True, histories=1, engine=engine))["refresh"] == pytest.approx(750 / 1.1**3)


def with_new_supply(fleet):
    items = pd.concat([fleet.table("items"), pd.DataFrame([{"item": "X"}, {"item": "C", "refresh_cost": 31}])])
    stock = pd.concat([fleet.table("stock"), pd.DataFrame([{"site": "S", "item": "X", "quantity": 40}])])
    steps = [{"date": date, "action": "substitute", "item": item} for date, item in ((2021.3, "P3"), (2025, "P1"))]
    tables = {
        "items": items,
        "stock": stock,
        "alternates": [{"item": a, "alternate": b} for a, b in (("P1", "X"), ("P2", "X"), ("P2", "P3"), ("P4", "P0"))],
        "options": [{"item": "*", "option": "substitute", "setup_cost": 9, "unit_cost": 2, "extends": "2.2 y"}],
        "schedule": pd.concat([fleet.table("schedule"), pd.DataFrame(steps)]),
    }
    for name, table in tables.items():
        fleet = fleet.with_table(name, table)
    return fleet


@pytest.mark.parametrize("seed", range(4))
def test_the_engines_agree_event_for_event(seed):
    fleet = with_new_supply(generated_fleet(seed, fixed_lives=True, events=True))
    simpy, array = (ss.eom(fleet, histories=1, until=2030, trace=1, engine=name) for name in ("simpy", "array"))
    assert costs(array)["substitute"] > 18
    for table in ("trace", "costs", "cost_over_time", "eor", "stock_over_time", "health"):
        pd.testing.assert_frame_equal(simpy.tables[table], array.tables[table], check_dtype=False, rtol=1e-9)
    unwatched = ss.eom(fleet, histories=1, until=2030, engine="simpy")
    assert costs(unwatched) == pytest.approx(costs(array))


@pytest.mark.parametrize("seed", range(4))
def test_skipping_the_queue_changes_no_history_that_shares_an_alternate(seed):
    plan, _ = resolve_fleet(with_new_supply(generated_fleet(seed, events=seed % 2 == 1)), 2030)
    fast, plain = (FleetKernel(plan, 1, defers=defers)(range(200)) for defers in (True, False))
    np.testing.assert_array_equal(fast.first_eom, plain.first_eom)
    np.testing.assert_array_equal(fast.ledger.levels, plain.ledger.levels)
    np.testing.assert_allclose(fast.ledger.charges["substitute"], plain.ledger.charges["substitute"])


def test_buy_and_frost_count_alternates_and_substitutes():
    options = "item,option,setup_cost,unit_cost / Chip,buy,0, / Chip,redesign,1000000,"
    for study, column in ((ss.buy, "quantity"), (ss.frost, "buy_quantity")):
        dear = {"costs.unit_unavailable": 1000}
        fleets = [yearly_failure(options=options), yearly_failure(obsolete_on=2030, options=options)]
        quantities = [study(fleet, histories=3).parts[column][0] for fleet in fleets]
        assert quantities == [20 - 5, 10 - 5], study
        assert study(substituted(4, settings=dear), histories=3).parts[column][0] == 16 - 5
    assert "No part needs a buy" in error_of(ss.buy, yearly_failure("available"))
    assert ss.frost(yearly_failure("available"), histories=3).to_dict()["cost"]["mean"] == 0


def test_stock_that_other_parts_share_is_not_counted_by_a_study_of_one_part():
    fleet = yearly_failure(bom="parent,item / Card,Chip / Card,Twin")
    result = ss.buy(fleet, histories=3)
    assert result.parts["quantity"][0] == 18 and "also draw on the stock of Twin" in " ".join(result.warnings)


def test_a_closed_loop_names_them_as_left_out():
    fleet = substituted(4).with_table("items", [{"item": "Chip", "mtbf": "1 y"}, {"item": "Twin", "refresh_cost": 5}])
    left_out = ss.simulate(fleet, replications=2, engine="simpy").to_dict()["left_out"]
    assert {"alternates.alternate", "schedule.action", "items.refresh_cost"} <= set(left_out)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"alternates": "item,alternate / Chip,chip"}, "is its own alternate"),
        ({"alternates": "item,alternate / Chip,Twine"}, "Did you mean 'Twin'"),
        ({"schedule": "date,action,item / 2022,substitute,Chip"}, "has no substitute row in options"),
        (
            {"schedule": "date,action,item,quantity / 2022,substitute,Chip,4", "options": "item,option / *,substitute"},
            "Leave this blank",
        ),
    ],
)
def test_bad_rows_are_refused(tables, words):
    assert words in error_of(yearly_failure, **tables)


def test_the_currency_goes_with_money():
    result = ss.buy(yearly_failure(settings={"currency": "€"}), histories=3)
    assert "expected cost is €150" in result.answer and result.plot().axes[0].get_ylabel() == "€"
    headers = [name for name, _ in result._document.tables[0].worded(1)[0]]
    assert "Order value (€)" in headers and "Quantity" in headers
    assert "costs CHF 1,028" in ss.eom(substituted(4, settings={"currency": "CHF"}), histories=1).answer
