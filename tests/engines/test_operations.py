"""The operating rules: their exact values, histories worked by hand, conservation of items, and refusals."""

import pytest

import sustainsim as ss
from sustainsim.events import EventType
from tests.builders import MODELS, assert_within_error, costs, counts, error_of, model
from tests.builders.small_models import simulate
from validation import operations_cases as cases

HOUR = 1 / 8760  # in years
TWO_BASES = "site,supplier / Depot, / Home,Depot / Away,Depot"


def for_hours(hours, settings=None, **tables):
    return model({"end": hours * HOUR} | (settings or {}), **({"fleet": "item,quantity / U,1"} | tables))


def hours_of(result, event):
    return pytest.approx(list(result.trace[result.trace["event"] == event]["hours"]))


def down_hours(result, hours):
    return {reason: own["mean"] * hours for reason, own in result.to_dict()["down_time"].items()}


@pytest.mark.parametrize("name", cases.CASES)
def test_exact_case(name, engine):
    case = cases.CASES[name]()
    result = cases.run(case, engine, 1 if engine == "simpy" else 20, workers=1)
    assert case.exact
    for exact, read in case.exact.values():
        assert_within_error(read(result), exact)
        assert read(result)["stderr"] < 0.15 * exact


def test_a_replace_time_follows_the_wait_for_a_spare(engine):
    fleet = for_hours(100, items="item,life,repair_time,replace_time / A,40,7,3", bom="parent,item / U,A")
    result = simulate(fleet, engine, trace=1)
    assert hours_of(result, "failure") == [40, 90]
    assert down_hours(result, 100) == pytest.approx({"waiting": 14, "replacing": 6, "overhaul": 0})
    assert result.to_dict()["ebo"]["mean"] == pytest.approx(0.2)


def test_what_is_not_essential_leaves_a_hole_and_no_unit_down(engine):
    fleet = for_hours(100, items="item,life,repair_time / A,30,20", bom="parent,item,needed / U,A,0")
    summary = simulate(fleet, engine).to_dict()
    assert [summary[name]["mean"] for name in ("ebo", "units_down", "hours_achieved")] == pytest.approx([0.4, 0, 1])


def test_a_cold_standby_begins_to_age_when_it_is_needed(engine):
    bom = "parent,item,quantity,needed,standby / U,A,2,1,cold"
    result = simulate(for_hours(100, items="item,life,repair_time / A,30,5", bom=bom), engine, trace=1)
    assert hours_of(result, "failure") == [30, 60, 90]
    assert result.to_dict()["availability"]["mean"] == 1


def test_an_overhaul_is_done_at_the_top_site_that_repairs_and_renews_the_parts(engine):
    fleet = for_hours(
        100,
        items="item,life,overhaul_every,overhaul_time,overhaul_cost / A,,30,10,7 / Part,45,,,",
        bom="parent,item / U,A / A,Part",
        fleet="site,item,quantity / Home,U,1",
        sites="site,supplier,return_time,resupply_time / Depot,,, / Home,Depot,2,3",
        repair="site,item,time / *,*,1",
    )
    result = simulate(fleet, engine, trace=1)
    assert hours_of(result, "overhaul") == [30, 75] and hours_of(result, "overhauled") == [42, 87]
    assert set(result.trace[result.trace["event"] == "overhauled"]["site"]) == {"Depot"}
    assert "failure" not in counts(result) and costs(result) == {"overhauls": 14}


def test_a_repair_restarts_the_time_to_overhaul(engine):
    fleet = for_hours(100, items="item,life,overhaul_every,repair_time / A,20,30,1", bom="parent,item / U,A")
    assert counts(simulate(fleet, engine)) == {"failure": 4, "repair": 4}


def test_what_nobody_repairs_is_thrown_away_at_its_limit(engine):
    items = "item,life,overhaul_every,status,price,lead_time / A,90,30,available,5,10"
    result = simulate(for_hours(100, items=items, bom="parent,item / U,A"), engine, trace=1)
    assert hours_of(result, "discard") == [30, 70] and costs(result) == {"purchases": 10}


def test_a_unit_stands_down_for_its_overhaul_and_comes_back_new(engine):
    items = "item,life,overhaul_every,overhaul_time,overhaul_cost,repair_time / U,,30,10,100, / A,25,,,,2"
    fleet = for_hours(100, {"fielded": -40 * HOUR}, items=items, bom="parent,item / U,A")
    result = simulate(fleet, engine, trace=1)
    assert hours_of(result, "stand_down") == [22, 64] and hours_of(result, "failure") == [15, 57, 99]
    assert down_hours(result, 100) == pytest.approx({"waiting": 5, "replacing": 0, "overhaul": 20})
    assert result.item_costs.set_index("item")["overhauls"]["U"] == pytest.approx(200 / (100 * HOUR))


def test_an_old_fleet_has_had_its_overhauls(engine):
    items = "item,life,overhaul_every,repair_time / A,90,30,1"
    fleet = for_hours(40, {"fielded": -1000 * HOUR}, items=items, bom="parent,item / U,A")
    assert hours_of(simulate(fleet, engine, trace=1), "overhaul") == [20]


def test_the_share_found_sound_holds_for_wear_out_and_overhauls(engine):
    items = [
        {"item": "A", "no_fault_found": 0.3, "overhaul_every": 70, "repair_time": 0},
        {"item": "Part", "life": "weibull(shape=3, scale=100)", "repair_time": 0},
    ]
    fleet = model(items=items, bom="parent,item,quantity / U,A,1 / A,Part,2", fleet="item,quantity / U,1")
    removals = simulate(fleet, engine, replications=4, years=8).removals.iloc[0]
    unplanned = 32 * (removals["failure"] + removals["no_fault_found"])
    share = 32 * removals["no_fault_found"] / unplanned
    assert unplanned > 3000 and abs(share - 0.3) < 4 * (0.3 * 0.7 / unplanned) ** 0.5


def test_a_sound_item_is_tested_and_keeps_its_age(engine):
    fleet = for_hours(
        1000,
        items="item,life,no_fault_found,status,lead_time / A,100,0.8,available,0",
        bom="parent,item / U,A",
        repair="site,item,time,test_time,scrap,cost / *,*,50,0,1,3",
    )
    result = simulate(fleet, engine, trace=1)
    assert hours_of(result, "failure") == [100 * n for n in range(1, 1 + int(counts(result)["failure"]))]
    assert counts(result)["discard"] == counts(result)["failure"] >= 9
    assert costs(result)["tests"] == 3 * counts(result)["no_fault_found"] > 0


def robbing(settings=None, exempt=""):
    """The first unit loses its A at hour 10. The second, which is younger and runs harder, loses its B at hour 20."""
    return for_hours(
        26,
        {"policy.cannibalise": True} | (settings or {}),
        items=f"item,repair_time,replace_time,cannibalise / A,100,, / B,100,1,{exempt}",
        bom="parent,item,life / U,A,10 / U,B,500 / V,A,500 / V,B,20",
        fleet="item,quantity / U,1 / V,1",
    )


def test_a_robbery_takes_its_time_and_makes_no_new_demand(engine):
    result = simulate(robbing({"policy.cannibalise_time": 2}), engine, trace=1)
    assert hours_of(result, "cannibalisation") == [20]
    assert down_hours(result, 52) == pytest.approx({"waiting": 16, "replacing": 3, "overhaul": 0})
    assert result.shelves["demands_per_year"].sum() * 26 * HOUR == pytest.approx(2)
    assert result.to_dict()["cannibalisations_per_100_hours"]["mean"] == pytest.approx(100 / 33)


def test_an_exempt_item_is_not_robbed(engine):
    result = simulate(robbing(exempt="false"), engine, trace=1)
    assert list(result.trace[result.trace["event"] == "cannibalisation"]["item"]) == ["A"]


def test_a_lot_is_bought_once_that_many_are_gone_and_given_up_at_obsolescence(engine):
    items = f"item,life,lead_time,order_quantity,obsolete_on / A,10,5,3,{85 * HOUR}"
    fleet = for_hours(200, items=items, bom="parent,item / U,A", stock="item,quantity / A,4")
    result = simulate(fleet, engine, trace=1)
    assert hours_of(result, "buy") == [30] * 3 + [60] * 3
    assert hours_of(result, "eom") == [110]


@pytest.mark.parametrize(("order", "items"), [("first-come", "AAB"), ("most-needed", "ABA")])
def test_the_order_of_repairs_that_begin_at_the_start(engine, order, items):
    fleet = for_hours(
        35,
        items="item,life,repair_time / A,500,10 / B,5,10",
        bom="parent,item / U,A / U,B",
        fleet="site,item,quantity / Home,U,1",
        sites=f"site,supplier,repair_channels,repair_order,return_time / Depot,,1,{order}, / Home,Depot,,,100",
        stock="site,item,quantity,in_repair / Depot,A,0,2 / Depot,B,0,1",
    )
    trace = simulate(fleet, engine, trace=1).trace
    assert "".join(trace[trace["event"] == "repair"]["item"]) == items


def deployed(schedule, **tables):
    rows = " / ".join(f"{hours * HOUR},{row}" for hours, row in schedule)
    usual = {
        "items": "item,life,repair_time / A,30,40",
        "bom": "parent,item / U,A",
        "fleet": f"site,item,quantity,fielded / Home,U,1,{-25 * HOUR} / Home,U,1,0",
        "sites": TWO_BASES,
    }
    return for_hours(60, schedule=f"date,action,site,item,quantity,to,usage / {rows}", **(usual | tables))


def test_units_that_are_up_move_first_with_their_ages_and_take_the_usage_there(engine):
    result = simulate(deployed([(8, "usage,Away,U,,,2"), (10, "move,Home,U,1,Away,")]), engine, trace=1)
    failures = result.trace[result.trace["event"] == "failure"]
    assert list(failures["site"]) == ["Home", "Away"] and hours_of(result, "failure") == [5, 20]
    away = result.sites.set_index("site").loc["Away"]
    assert (away["units"], away["availability"], away["hours_achieved"]) == pytest.approx((1, 0.2, 0.2))
    assert result.to_dict()["hours_achieved"]["mean"] == pytest.approx((20 + 30) / (60 + 110))


def test_a_spare_follows_a_unit_that_has_moved_and_it_can_retire_there(engine):
    result = simulate(deployed([(10, "move,Home,U,2,Away,"), (50, "retire,Away,U,2,,")]), engine)
    assert result.to_dict()["units_down"]["mean"] * 60 == pytest.approx(40 + 20)
    assert counts(result)["retire"] == 2 and not any("fewer than" in words for words in result.warnings)
    worst = result.to_dict()["worst"]
    assert (worst["site"], worst["availability"]["mean"]) == ("Away", pytest.approx(0, abs=1e-9))
    assert "worst at Away" in result.answer and "bases" in result.plots


def test_spares_that_are_not_on_the_shelf_follow_when_they_come_in(engine):
    fleet = deployed(
        [(10, "move,Home,A,2,Away,")],
        fleet=f"site,item,quantity,fielded / Home,U,1,{-25 * HOUR}",
        items="item,life,repair_time,nrts / A,30,12,0",
        stock="site,item,quantity / Home,A,2",
    )
    stock = simulate(fleet, engine).stock_over_time
    away = stock[stock["site"] == "Away"]["mean"].tolist()
    assert (away[9], away[11], away[16], away[18], away[-1]) == (0, 1, 1, 2, 2)


def test_items_are_conserved_with_every_rule_on():
    totals = []

    class Audit(EventType):
        def process(self, history, rng):
            lrus = sorted({position.name for position in history.units()[0].positions})
            while True:
                yield history.wait(rng.exponential(24 * 7))
                totals.append([sum(history.census(item).values()) for item in lrus])
                for unit in history.units():
                    assert all(hole.claim for hole in unit.holes) and unit.up == (unit.state == "up")

    fleet = ss.load(MODELS / "helicopters")
    result = ss.simulate(fleet, events=[Audit()], replications=1, workers=1)
    assert len(totals) > 50 and all(own == totals[0] for own in totals)
    assert {"cannibalisation", "found_sound", "overhauled", "stand_down", "move", "move_spares"} <= set(counts(result))
    summary = result.to_dict()
    shares = [own["mean"] for own in summary["down_time"].values()]
    assert min(shares) > 0 and sum(shares) + summary["availability"]["mean"] == pytest.approx(1)
    assert summary["left_out"] == []


def test_a_lamp_that_is_thrown_away_costs_its_price_and_no_repair(engine):
    fleet = model(
        {"costs.replacement": 8000},
        items="item,status,price,life,lead_time,repair_time,repair_cost / Lamp,available,20,1 mo,0,,"
        " / Pump,,,2 mo,,0,300 / Fan,,,4 mo,,0,",
        bom="parent,item / U,Lamp / U,Pump / U,Fan",
        fleet="item,quantity / U,1",
    )
    result = simulate(fleet, engine, years=10, warm_up="10.01 y")
    assert costs(result) == pytest.approx({"purchases": 240, "repairs": 1800, "replacement": 24000})
    by_item = dict(zip(result.item_costs["item"], result.item_costs["total"], strict=True))
    assert by_item == pytest.approx({"Lamp": 240, "Pump": 1800, "Fan": 24000})


def test_yearly_counts_leave_out_the_warm_up(engine):
    """The only spare is in repair at the start, which is the one repair that ever ends."""
    fleet = model(
        items="item,life,repair_time,repair_cost / A,1e9 y,1 y,5",
        fleet="item,quantity / A,1",
        stock="item,quantity,in_repair / A,0,1",
    )
    result = simulate(fleet, engine, years=1, warm_up="2 y")
    assert counts(result) == costs(result) == {}
    assert costs(simulate(fleet, engine, years=2, warm_up="0.5 y")) == {"repairs": 2.5}


def test_an_items_own_columns_are_a_repair_table_for_the_formulas():
    tables = {"bom": "parent,item / U,A", "fleet": "site,item,quantity / Home,U,5", "sites": TWO_BASES}
    own = model(items="item,mtbf,nrts,repair_time / A,100,0.7,9", **tables)
    table = model(items="item,mtbf / A,100", repair="site,item,fraction,time / Home,A,0.3,9 / Depot,A,1,9", **tables)
    assert ss.spares(own).to_dict()["ebo"] == pytest.approx(ss.spares(table).to_dict()["ebo"])


def test_other_studies_warn_of_the_rules_and_are_not_moved_by_them():
    rules = {"items": "item,mtbf,repair_time,no_fault_found / A,30,4,0.2", "stock": "site,item,quantity / Home,A,3"}
    moved = deployed([(10, "move,Home,A,2,Away,"), (20, "usage,Home,U,,,3")], **rules)
    plain = moved.with_table("schedule", None)
    with_rows, without = (ss.eom(fleet, histories=5, engine="simpy", workers=1) for fleet in (moved, plain))
    assert with_rows.histories.equals(without.histories)
    for words in ("items (repair_time)", "items (no_fault_found)", "schedule (usage, to)"):
        assert words in " ".join(with_rows.warnings)
    assert "(no_fault_found, the action usage, the action move)" in " ".join(
        ss.spares(moved, method="vari-metric").warnings
    )


NESTED = "parent,item,needed,quantity / U,A,,1 / A,B,{},2"
REFUSALS = {
    "needs 3 of 'A' and holds only 2": {"bom": "parent,item,quantity,needed / U,A,2,3"},
    "none would ever run": {"bom": "parent,item,needed,standby / U,A,0,cold"},
    "'A' is exchanged whole": {"bom": NESTED.format(1), "items": "item,life / A, / B,5"},
    "'B' is inside 'A'": {"bom": NESTED.format(""), "items": "item,life,overhaul_every / A,, / B,5,3"},
    "would never end": {"items": "item,life,no_fault_found / A,5,1"},
    "'U' is a whole unit": {"items": "item,life,replace_time / A,5, / U,,1"},
    "no repair says for how long": {"items": "item,life,overhaul_every / A,5, / U,,9"},
    "a lot of 3 would never be ordered": {"items": "item,life,status,lead_time,order_quantity / A,5,available,1,3"},
    "'Home' does not repair 'A'": {"stock": "site,item,quantity,in_repair / Home,A,0,1"},
    "only 2 of 'U' are at 'Home'": {"schedule": [(1, "move,Home,U,3,Away,")]},
    "only 1 of 'U' are at 'Home'": {"schedule": [(1, "move,Home,U,1,Away,"), (2, "move,Home,U,2,Away,")]},
    "only 0 spares of 'A'": {"schedule": [(1, "move,Home,A,1,Away,")]},
    "needs a site to go to": {"schedule": [(1, "move,Home,U,1,,")]},
    "needs the new usage": {"schedule": [(1, "usage,Home,U,,,")]},
    "no unit 'U' is ever in service at 'Away'": {"schedule": [(1, "usage,Away,U,,,2")]},
    "must say where they are": {"schedule": [(1, "move,Home,U,1,Away,"), (2, "retire,,U,1,,")]},
}


@pytest.mark.parametrize("words", REFUSALS)
def test_what_cannot_work_is_refused_by_name(words):
    tables = dict(REFUSALS[words])
    schedule = tables.pop("schedule", [(1, "usage,Home,U,,,1")])
    assert words in error_of(lambda: ss.simulate(deployed(schedule, **tables), replications=1, workers=1))


def test_a_units_site_cannot_be_assigned():
    class Teleport(EventType):
        def process(self, history, rng):
            history.units()[0].site = "Away"

    with pytest.raises(AttributeError, match=r"history\.move"):
        simulate(deployed([(1, "usage,Home,U,,,1")]), events=[Teleport()])
