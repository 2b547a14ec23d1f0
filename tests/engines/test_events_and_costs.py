"""Each expected value is worked out on paper. One card holds one chip that lasts exactly a year."""

import math

import pytest

import sustainsim as ss
from tests.builders import assert_within_error, costs, counts, model

ONE = {"bom": "parent,item,life / Card,Chip,1", "fleet": "item,quantity / Card,1", "stock": "item,quantity / Chip,5"}


def run(engine, settings=None, histories=2, until="first-eom", **tables):
    fleet = model({"end": 50, "time_unit": "y"} | (settings or {}), **(ONE | tables))
    return ss.eom(fleet, histories=histories, until=until, engine=engine)


def first(result):
    return result.to_dict()["first_eom"]


@pytest.mark.parametrize(
    ("row", "date"),
    [
        ("0.5,receive,Chip,3", 9),
        ("0.5,withdraw,Chip,2", 4),
        ("6,receive,Chip,3", 6),  # the failure at that moment comes first
        ("0.5,field,Card,1", 3.5),  # failures every half year from year 1; the sixth finds nothing
        ("2.5,retire,Card,1", None),
        ("5.5,refresh,Card,", None),
    ],
)
def test_schedule(engine, row, date):
    assert first(run(engine, schedule=f"date,action,item,quantity / {row}"))["mean"] == date


def test_a_part_lives_off_its_stock_only_once_obsolete(engine):
    assert first(run(engine, items="item,status,obsolete_on / Chip,available,3.5"))["mean"] == 9


@pytest.mark.parametrize("action", ["retire", "refresh"])
def test_parts_are_harvested_from_retired_and_refreshed_cards(engine, action):
    # The donor's chip has 3/4 of its life left, of which 80% survives: it lasts 0.6 y from year 1.
    result = run(
        engine,
        {"policy.harvest": True},
        bom="parent,item,life / Card,Chip,1 / Donor,Chip,2",
        fleet="item,quantity / Card,1 / Donor,1",
        stock="item,quantity / Chip,0",
        items="item,harvestability / Chip,0.8",
        schedule=f"date,action,item,quantity / 0.5,{action},Donor,1",
    )
    assert first(result)["mean"] == pytest.approx(1.6)


def test_the_oldest_retire_first(engine):
    schedule = "date,action,item,quantity / -0.25,field,Card,1 / 0.1,retire,Card,1"
    assert first(run(engine, {"fielded": -0.5}, schedule=schedule))["mean"] == pytest.approx(5.75)


def test_inspection_uses_up_parts(engine):
    # Year 1: 4 left; 1.5: 3; 2: 2; 3: 1, then inspected: 0.
    result = run(
        engine,
        {"costs.inspection": 7, "costs.administration": 1, "costs.disposal": 10},
        stock="site,item,quantity / S,Chip,5",
        sites="site,inspect_every,inspect_takes / S,1.5,1",
    )
    assert first(result)["mean"] == 4
    assert costs(result) == {"inspection": 2 * 7, "administration": 3 + 2, "disposal": (3 + 2) * 10}


def test_a_draw_finds_a_degraded_part_with_probability_bad_over_total(engine):
    result = run(engine, {"end": 1.1}, 2000, stock="item,quantity,degrades_every / Chip,4,0.9")
    assert_within_error(result.events.set_index("event").loc["found_bad"], 1 / 4)


def test_degradation_shortens_support_and_inspection_discards_the_bad(engine):
    # Good parts go at 0.75, 1, 1.5, 2 and 2.25.
    result = run(
        engine,
        {"costs.administration": 1},
        stock="site,item,quantity,degrades_every / S,Chip,5,0.75",
        sites="site,inspect_every / S,2.5",
    )
    assert (first(result)["mean"], counts(result)["found_bad"]) == (3, 3)
    assert costs(result) == {"administration": 2 + 3 + 1}


def test_yearly_loss_is_binomial(engine):
    result = run(
        engine,
        {"end": 3.5},
        500,
        bom="parent,item,life / Card,Chip,9",
        stock="item,quantity,loss_per_year / Chip,100,0.1",
    )
    assert_within_error(result.events.set_index("event").loc["lost"], 100 * (1 - 0.9**3))


def test_costs_are_discounted_to_the_base_year(engine):
    rates = {"administration": 1, "replacement": 20, "disposal": 3, "part_holding": 2, "infrastructure": 100}
    result = run(engine, {"costs": rates | {"discount_rate": 0.1, "base_year": -1}})
    repairs = sum(1.1**-year for year in range(1, 6))

    def held(years):
        return (1 - 1.1**-years) / math.log(1.1)

    amounts = dict.fromkeys(rates, repairs) | {"part_holding": sum(map(held, range(1, 6))), "infrastructure": held(6)}
    assert costs(result) == pytest.approx({kind: rates[kind] * amounts[kind] / 1.1 for kind in rates})
    total = result.cost_over_time.query("kind == 'total'")["cumulative"].iloc[-1]
    assert total == pytest.approx(result.to_dict()["cost"]["mean"])


def test_cards_harvested_parts_and_refreshes_have_their_own_costs(engine):
    # The spare card goes in at year 1. Its predecessor's relay is held from then, and its own from 1.5.
    result = run(
        engine,
        {"end": 4, "policy.harvest": True, "costs": {"card_holding": 7, "harvested_holding": 2, "refresh": 500}},
        bom="parent,item,life / Card,Chip,1 / Card,Relay,10",
        stock="item,quantity / Card,1",
        schedule="date,action,item / 1.5,refresh,Card",
    )
    assert costs(result) == pytest.approx({"card_holding": 7, "harvested_holding": 2 * (3 + 2.5 + 2.5), "refresh": 500})


@pytest.mark.parametrize(("item", "rate"), [("3,,", 3), (",0.5,8", 4), (",,", 2)])
def test_holding_comes_from_the_item_else_the_site(engine, item, rate):
    result = run(
        engine,
        {"costs.part_holding": 100},
        stock="site,item,quantity / S,Chip,5",
        sites="site,holding / S,2",
        items=f"item,holding,holding_rate,price / Chip,{item}",
    )
    assert costs(result) == pytest.approx({"part_holding": 15 * rate})


def test_an_uncertain_cost_is_drawn_once_per_history(engine):
    spent = run(engine, {"costs.replacement": "uniform(low=0, high=12)"}, 1000).histories["cost"]
    assert spent.std() == pytest.approx(5 * math.sqrt(12), rel=0.06)
