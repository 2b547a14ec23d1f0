"""The sites, inventories, shops, units, positions and items of ``sustainsim.events``, as an event type uses them."""

import ast
import gc

import pytest

import sustainsim as ss
from sustainsim.events import Card, Diagnosis, EventType, Inventory, Item, Position, Site, Stock, Unit
from tests.builders import ROOT, assert_within_error, counts, model
from tests.builders.fleets import generated_fleet

DAY = 24.0
# Every time is constant, so each test can say exactly what happens. A fails on day 10, and B after 25 days of work.
TRUCK = {
    "bom": "parent,item,life / Truck,A,10 / Truck,B,25",
    "fleet": "site,item,quantity / Base,Truck,1",
    "stock": "site,item,quantity / Base,A,0 / Base,B,0",
    "repair": "site,item,time / *,*,4",
}
WITH_SPARES = "site,item,quantity / Base,A,3 / Base,B,3"
both_studies = pytest.mark.parametrize("study", [ss.eom, ss.simulate], ids=lambda study: study.__name__)


def truck(settings=None, **tables):
    return model({"time_unit": "d", "end": 1, "policy.initial_age": "new"} | (settings or {}), **TRUCK | tables)


def run(script, fleet=None, study=ss.simulate):
    """Runs ``script(history, unit)`` as an event type, and checks that it reached its end in every history."""
    began, finished = [], []

    class Script(EventType):
        def process(self, history, rng):
            began.append(history)
            yield from script(history, history.units()[0]) or ()
            finished.append(history)

    two = {"histories": 2} if study is ss.eom else {"replications": 2}
    result = study(fleet or truck(), events=[Script()], workers=1, **two)
    assert began and finished == began
    return result


def day(history, number):
    return history.wait_until(number * DAY)


def ages(unit):
    return pytest.approx([position.age / DAY for position in unit.positions])


def held(history, item):
    return {state: count for state, count in history.census(item).items() if count}


def test_no_object_reaches_into_the_private_fields_of_another():
    files, reaches = list((ROOT / "sustainsim" / "engines" / "process").rglob("*.py")), []
    for file in files:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            private = isinstance(node, ast.Attribute) and node.attr.startswith("_") and not node.attr.endswith("__")
            # A named tuple's _replace is public.
            if private and node.attr != "_replace" and ast.unparse(node.value) not in ("self", "cls", "super()"):
                reaches.append(f"{file.name}:{node.lineno}: {ast.unparse(node)}")
    assert len(files) > 10 and reaches == []


@pytest.mark.parametrize(("cold", "availability"), [(False, 0.977444), (True, 0.983607)])
def test_two_of_three_pumps(cold, availability):
    class TwoOfThree(EventType):
        def process(self, history, rng):
            def keep_two_running(position, *_):
                for number, filled in enumerate(own for own in position.holder.positions if own.item):
                    filled.standby = number >= 2

            for unit in history.units():
                unit.up_rule = lambda unit: len(unit.holes) <= 1
                unit.positions[2].standby = cold
            if cold:
                history.on_removal(keep_two_running)
                history.on_installation(keep_two_running)

    pumps = model(
        {"time_unit": "d"},
        bom="parent,item,quantity,life / Ship,Pump,3,exponential(mean=10)",
        fleet="item,quantity / Ship,1",
        repair="site,item,time / *,*,exponential(mean=1)",
    )
    result = ss.simulate(pumps, events=[TwoOfThree()], replications=20, years=8, workers=1).to_dict()
    assert_within_error(result["availability"], availability)
    assert 6 * result["availability"]["stderr"] < 0.983607 - 0.977444


def test_a_unit_may_have_several_holes_and_is_down_once():
    def script(history, unit):
        a, b = unit.positions
        yield day(history, 11)
        history.replace(b, "damage")
        yield day(history, 12)
        assert (unit.holes, unit.up) == ([a, b], False)
        yield day(history, 14.5)
        assert (unit.holes, unit.up) == ([b], False)
        yield day(history, 16)
        assert unit.up and [1, 11] == ages(unit)
        history.retire([unit])

    result = run(script)
    assert result.to_dict()["availability"]["mean"] == pytest.approx(11 / 16)
    assert result.to_dict()["ebo"]["mean"] == pytest.approx(8 / 365)
    assert counts(result)["damage"] == 1


@both_studies
def test_the_same_entities_serve_both_studies(study):
    def script(history, unit):
        site, seen = history.site("base"), []
        inventory, (a, b) = site.inventory("A"), unit.positions
        assert all(map(isinstance, (site, inventory, unit, a, a.item), (Site, Inventory, Unit, Position, Item)))
        assert isinstance(unit, Card) and isinstance(inventory, Stock) and history.stocks("A") == [inventory]
        history.on_removal(lambda position, item, reason: seen.append((position, item.age / DAY, item.failed, reason)))
        yield day(history, 12)
        assert [2, 12] == ages(unit) and inventory.good == 2 and seen == [(a, 10, True, "failure")]
        unit.usage = 2
        yield b.at_age(16 * DAY)
        assert history.now == pytest.approx(14 * DAY) and [6, 16] == ages(unit)
        b.item.fail()
        yield day(history, 15)
        assert [8, 2] == ages(unit) and unit.hours == pytest.approx(18 * DAY)
        assert [sum(history.census(item).values()) for item in "AB"] == [4, 4]

    run(script, truck(stock=WITH_SPARES), study)


def test_ages_stand_still_while_a_unit_is_down_idle_or_on_standby():
    def script(history, unit):
        yield day(history, 13)
        assert [0, 10] == ages(unit)
        yield day(history, 15)
        unit.usage = 0
        yield day(history, 100)
        assert [1, 11] == ages(unit) and unit.usage == 0
        unit.usage, unit.positions[0].standby = 1, True
        yield day(history, 110)
        assert [1, 21] == ages(unit)
        unit.positions[0].standby = False
        yield day(history, 119)
        assert [6, 1] == ages(unit)

    run(script)


def test_an_age_alarm_follows_the_position_from_one_item_to_the_next():
    def script(history, unit):
        a = unit.positions[0]
        alarm = a.at_age(8 * DAY)
        yield day(history, 5)
        a.item.fail()
        yield alarm
        assert history.now == pytest.approx((5 + 4 + 8) * DAY)

    run(script)


@both_studies
def test_a_process_can_wait_for_a_spare(study):
    def script(history, unit):
        inventory = history.site("Base").inventory("B")
        spare = yield inventory.get()
        assert (history.now, spare.name, inventory.good) == (0, "B", 0)
        first, second, third = inventory.get(), inventory.get(), inventory.get()
        yield day(history, 1)
        first.cancel()
        assert inventory.backorders == [second, third]
        history.site("Base").ship_in(spare, DAY)
        assert inventory.due_in == 1
        assert (yield second) is spare and history.now == 2 * DAY
        inventory.add(2)
        assert (yield third).age == 0 and (inventory.good, inventory.backorders) == (1, [])

    run(script, truck(stock="site,item,quantity / Base,A,3 / Base,B,1"), study)


def test_an_inventory_serves_in_the_order_that_it_is_given():
    def script(history, unit):
        inventory = history.site("Base").inventory("A")
        inventory.order = lambda backorder: backorder.position.holder is unit
        yield day(history, 11)
        inventory.add(1)
        yield day(history, 12)
        assert [own.up for own in history.units()] == [False, True]

    run(script, truck(fleet="site,item,quantity / Base,Truck,2"))


@both_studies
def test_a_source_may_take_an_item_from_another_site(study):
    def script(history, unit):
        needs, far = [], history.site("Far").inventory("B")
        history.add_source(lambda need: need.item == "B" and (needs.append(need) or far.take()), before="spare_part")
        yield day(history, 26)
        assert needs == [("B", "Truck", "Base")] and needs[0].position is unit.positions[1]
        assert [6, 1] == ages(unit) and far.good == 0 and sum(history.census("B").values()) == 2

    stock = "site,item,quantity / Base,A,3 / Base,B,0 / Far,B,1"
    assert counts(run(script, truck(stock=stock, sites="site / Base / Far"), study))["added_source"] == 1


def test_cannibalisation_passes_on_the_backorder_and_makes_no_demand():
    def script(history, unit):
        hole, donor = unit.positions[0], history.units()[1].positions[0]
        yield day(history, 1)
        hole.item.fail()
        yield day(history, 2)
        (backorder,) = history.site("Base").inventory("A").backorders
        history.cannibalise(donor, hole)
        assert backorder.position is donor and hole.age == 2 * DAY and unit.up and not donor.holder.up
        yield day(history, 6)
        assert donor.age == DAY and held(history, "A") == {"installed": 2}
        history.retire(history.units())

    shelves = run(script, truck(fleet="site,item,quantity / Base,Truck,2")).shelves
    assert list(shelves["demands_per_year"]) == [1] and list(shelves["wait_days"]) == [4]


def test_a_spare_on_its_way_to_a_hole_that_was_filled_goes_to_the_shelf():
    def script(history, unit):
        yield day(history, 11)
        unit.positions[0].install(history.site("Far").inventory("A").take())
        yield day(history, 13)
        assert history.site("Base").inventory("A").backorders[0].position is None
        yield day(history, 20)
        assert held(history, "A") == {"installed": 2, "on_shelf": 2}

    run(
        script,
        truck(
            {"policy.lateral_supply": True, "policy.lateral_time": 5},
            fleet="site,item,quantity,usage / Base,Truck,1,1 / Far,Truck,1,0",
            stock="site,item,quantity / Far,A,2",
            sites="site,supplier / Depot, / Base,Depot / Far,Depot",
        ),
    )


@pytest.mark.parametrize(
    ("route", "days", "state"),
    [("repair", 4, "in_repair"), ("send_on", 2 + 1 + 3, "in_transit"), ("discard", 33, "on_order")],
)
def test_a_diagnosis_may_choose_the_route(route, days, state):
    def script(history, unit):
        for site in history.sites():
            site.shop.diagnose = lambda item: Diagnosis(True, route=route)
        yield day(history, 11)
        assert held(history, "A") == {state: 1}
        yield unit.after(0)
        assert history.now == pytest.approx((10 + days) * DAY)

    network = truck(
        items="item,status,lead_time / A,available,30 / B,available,30",
        sites="site,supplier,return_time,resupply_time / Depot,,, / Base,Depot,2,3",
        repair="site,item,time,fraction / Base,*,4,0.5 / Depot,*,1,1",
    )
    run(script, network)


def test_other_work_can_take_a_channel_of_the_shop():
    def script(history, unit):
        with history.site("Base").shop.request() as job:
            yield job
            yield day(history, 20)
            assert held(history, "A") == {"awaiting_channel": 1}
        yield unit.after(0)
        assert history.now == pytest.approx(24 * DAY)

    run(script, truck(sites="site,repair_channels / Base,1"))


@both_studies
def test_misuse_is_refused_before_anything_changes(study):
    def script(history, unit):
        (a, b), inventory = unit.positions, history.site("Base").inventory("A")
        for misuse, message in (
            (lambda: inventory.put(a.item), "still installed"),
            (lambda: inventory.put(b.item), "inventory of 'A'"),
            (lambda: a.install(b.item), "not empty"),
            (lambda: history.send_for_repair(a.item, "Base"), "still installed"),
            (lambda: history.cannibalise(a, b), "only go to a hole"),
            (lambda: a.at_age(-1), "age of -1"),
            (lambda: setattr(unit, "usage", -1), "zero or more"),
        ):
            with pytest.raises(ValueError, match=message):
                misuse()
        assert unit.up and held(history, "A") == {"installed": 1, "on_shelf": 3}

    run(script, truck(stock=WITH_SPARES), study)


@pytest.mark.parametrize("seed", range(8))
def test_looking_at_the_parts_changes_nothing_in_eom(seed):
    """Parts that nobody has looked at are repaired as mere numbers."""

    def outcome(look):
        seen = []

        class Look(EventType):
            def process(self, history, rng):
                if look:
                    history.for_every_unit(lambda unit: unit.positions)
                yield history.wait_until(history.hours_at(2024.5))
                for position in (position for unit in history.units() for position in unit.positions):
                    seen.extend([position.age, position.item.hours, *history.census(position.name).values()])

        fleet = generated_fleet(seed, events=seed % 2 == 1)
        result = ss.eom(fleet, events=[Look()], histories=4, until=2030, workers=1)
        return seen, counts(result), result.to_dict()["cost"], result.to_dict()["first_eom"]

    for unseen, watched in zip(outcome(False), outcome(True), strict=True):
        assert unseen == pytest.approx(watched, abs=1e-6, nan_ok=True)


def test_eom_leaves_the_garbage_collector_as_it_was():
    before = gc.get_threshold()
    with pytest.raises(ZeroDivisionError):
        run(lambda history, unit: 1 / 0, study=ss.eom)
    assert gc.get_threshold() == before
