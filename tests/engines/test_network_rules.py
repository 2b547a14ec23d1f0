"""Obsolescence, events and bookkeeping in the closed loop."""

import numpy as np
import pandas as pd
import pytest

import sustainsim as ss
from sustainsim.engines.records import network as m
from sustainsim.engines.runner.choice import Choice
from sustainsim.engines.runner.network import NetworkJob
from sustainsim.events import EventType
from sustainsim.resolved.network.resolver import resolve_network
from tests.builders import MODELS, assert_same_mean, counts, error_of, model
from tests.builders.networks import generated_network
from tests.builders.poisson_fleets import fault


def batch_of(network, engine, count, end=6):
    resolved, _ = resolve_network(network, end)
    return resolved, NetworkJob(resolved, Choice(engine, ""), 1).engine(range(count))


@pytest.mark.parametrize("seed", range(5))
def test_engines_agree_in_distribution(seed):
    (resolved, simpy), (_, array) = (
        batch_of(generated_network(seed), *run) for run in (("simpy", 200), ("array", 4000))
    )
    assert simpy.ledger.counts["condemn"].sum() > 30
    for kind, values in simpy.ledger.counts.items():
        assert_same_mean(values, array.ledger.counts[kind], kind)
    for gauge, name in enumerate(m.GAUGES):
        assert_same_mean(*(batch.gauge_hours[:, :, gauge].sum(axis=1) for batch in (simpy, array)), name)
    for kind, money in simpy.ledger.costs(resolved, 1).items():
        assert_same_mean(money.sum(axis=1), array.ledger.costs(resolved, 1)[kind].sum(axis=1), kind)
    assert_same_mean(*(np.nan_to_num(batch.eom, nan=resolved.horizon) for batch in (simpy, array)), "EOM")
    assert_same_mean(*(np.isnan(batch.emptied).sum(axis=1) for batch in (simpy, array)), "EOR")


@pytest.mark.parametrize("seed", range(4))
def test_every_item_is_accounted_for_whenever_a_run_is_stopped(engine, seed):
    network = generated_network(seed).with_table("schedule", None)
    network = network.with_table("stock", network.table("stock")[["site", "item", "quantity"]])
    network = network.with_table("sites", network.table("sites").drop(columns=["inspect_every", "inspect_takes"]))
    for end in np.random.default_rng(seed).uniform(0.1, 6, 6):
        resolved, batch = batch_of(network, engine, 4 if engine == "simpy" else 100, end)
        total = {}
        for name in ("L1", "L2", "S1", "S2", "chip"):
            own = [store.item == name for store in resolved.stores]
            total[name] = batch.meters[:, own].sum(axis=1)
            loose = batch.ledger.levels[:, -1, own].sum(axis=1) + total[name][:, m.AWAITING_PARTS : len(m.GAUGES)].sum(
                axis=1
            )
            total[name] = total[name], loose - sum(store.quantity for store in resolved.stores if store.item == name)
        # What is loose or gone beyond the opening stock came out of a hole in a unit or an open or condemned item.
        for lru in ("L1", "L2"):
            assert (total[lru][1] == total[lru][0][:, m.DOWN]).all()
        holes = {name: meters[:, m.AWAITING_PARTS] + meters[:, m.CONDEMN] for name, (meters, _) in total.items()}
        assert (total["S1"][1] + total["S2"][1] == holes["L1"] + holes["L2"]).all()
        assert (total["chip"][1] == holes["S2"]).all()


class Audit(EventType):
    def process(self, history, rng):
        while True:
            yield history.wait(rng.exponential(200))
            holes = sum(len(unit.holes) for unit in history.units())
            assert holes == sum(inventory.meters.readings[m.DOWN] for inventory in history.stocks())
            for inventory in history.stocks():
                assert inventory.due_in >= 0 and len(inventory.backorders) == inventory.meters.readings[m.WAITING]
                assert not (inventory.backorders and (inventory.good or (inventory.pool and inventory.pool.good)))
            history.record("audit")


@pytest.mark.parametrize("seed", range(4))
def test_nobody_waits_beside_a_spare_with_wear_out_harvest_and_the_whole_schedule(seed):
    network = generated_network(seed, harvest=True, life="weibull(shape=2, scale={} y)").with_settings({"fielded": -7})
    changes = pd.DataFrame(
        [(2.2, "field", "A", "Ship", 1), (4.5, "retire", "", "Ship", 2), (5, "refresh", "", "S2", None)],
        columns=["date", "action", "site", "item", "quantity"],
    )
    network = network.with_table("schedule", pd.concat([network.table("schedule"), changes]))
    done = counts(ss.simulate(network, events=[Audit()], replications=10))
    assert done["audit"] > 200 and done["harvest"] > 0 and (done["field"], done["retire"]) == (1, 2)


BOX = {
    "bom": "parent,item,life / Unit,Box, / Box,Chip,1 / Box,Relay,1.75",
    "fleet": "item,quantity / Unit,1",
    "stock": "item,quantity / Box,2",
    "repair": "site,item,time / *,Box,0",
}


def first_eom(settings=None, events=(), **tables):
    result = ss.simulate(
        model({"end": 9, "time_unit": "y"} | (settings or {}), **BOX | tables), replications=2, events=events
    )
    return result.to_dict()["first_eom"]["mean"], result


def test_an_item_whose_part_cannot_be_had_is_condemned():
    date, result = first_eom()
    assert (date, counts(result)["condemn"]) == (3, 3)
    assert result.causes[["item", "card"]].values.tolist() == [["Chip", "Box"]]
    assert result.to_dict()["availability"]["mean"] == pytest.approx(3 / 9)
    assert result.over_time["availability"].tolist() == [1] * 12 + [0] * 24


def test_a_repair_renews_only_the_faulty_part():
    # The chip goes at 1, and the relay keeps its age, so it goes at 1.75.
    assert first_eom(stock="item,quantity / Chip,5")[0] == 1.75


def test_a_condemned_items_other_parts_are_harvested_and_used():
    # The first box is condemned at 1, for want of a chip. Its relay has 3/7 of its life left, which as a
    # relay of a Timer is 0.75 years: it follows the Timer's own, which goes at 1.75.
    bom = "parent,item,life / Unit,Box, / Box,Chip,1 / Box,Relay,1.75 / Timer,Relay,1.75"
    _, result = first_eom(
        {"policy.harvest": True}, bom=bom, fleet="item,quantity / Unit,1 / Timer,1", stock="item,quantity / Box,0"
    )
    assert result.to_dict()["availability"]["mean"] == pytest.approx((1 + 1.75 + 0.75) / 18)


def test_units_fielded_after_the_end_change_nothing(engine):
    network = ss.load(MODELS / "two-echelon", {"end": 1})
    later = network.with_table(
        "schedule", [{"date": 2, "action": "field", "site": "Base-1", "item": "Equipment", "quantity": 9}]
    )
    first, second = (ss.simulate(own, replications=5, engine=engine).to_dict()["ebo"] for own in (network, later))
    assert first == second


def test_a_refresh_stops_the_failures():
    assert first_eom(schedule="date,action,item / 2.5,refresh,Box")[0] is None


class Broker(EventType):
    def process(self, history, rng):
        history.add_source(lambda need: need.item != "Box" and history.date < 2.5)


class Strike(EventType):
    def process(self, history, rng):
        yield history.wait(8760 / 4)
        history.fail(history.cards("Unit")[0], "Relay")


def test_added_event_types_work_in_a_network():
    assert first_eom(events=[Strike()])[0] == 2.25
    assert first_eom(events=[Broker()], stock="item,quantity / Box,0")[0] == 3


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"repair": None}, "'Box' are scrapped, lost or repaired by nobody, and nobody can buy"),
        ({"items": "item,status / Chip,available / Relay,available"}, "nobody buys it without a lead_time"),
        ({"sites": "site / A / B"}, "a network of several sites needs one here"),
        ({"bom": "parent,item / Unit,Box"}, "Nothing in the fleet can fail"),
        (
            {"repair": "site,item,time / *,*,1", "schedule": "date,action,item,quantity / 1,field,Unit,1"},
            "no steady state",
        ),
    ],
)
def test_a_network_that_cannot_work_is_named(tables, words):
    assert words in error_of(ss.simulate, model({"time_unit": "y"}, **BOX | tables))


def test_an_overloaded_shop_is_named_and_still_simulated():
    network = ss.load(MODELS / "two-echelon")
    result = ss.simulate(network.with_table("sites", network.table("sites").assign(repair_channels=[2, None, None])))
    assert "The shop at Depot is overloaded" in result.warnings[0]
    assert result.sites["utilisation"][0] == pytest.approx(1, abs=1e-3)


def test_only_event_types_need_simpy():
    box = model({"end": 1}, **BOX)
    assert [ss.simulate(box, replications=2, events=own).to_dict()["engine"] for own in ([], [Strike()])] == [
        "array",
        "simpy",
    ]
    assert "can't run the event type 'strike'" in error_of(ss.simulate, box, engine="array", events=[Strike()])


def test_workers_change_nothing(engine):
    one, two = (ss.simulate(generated_network(1), replications=60, engine=engine, workers=n) for n in (1, 2))
    assert one.to_dict() == two.to_dict()


def test_the_frigates_run_down_and_every_plot_draws():
    result = ss.simulate(ss.load(MODELS / "frigates"), replications=50, trace=1)
    fleet = result.over_time.query("site == 'whole fleet'")["availability"]
    assert fleet.iloc[0] > 0.9 > fleet.iloc[-1]
    assert {"failure", "repair", "condemn"} <= set(result.trace["event"])
    assert all(result.plot(name).axes for name in ("network", "down", *result.plots))


def test_no_network_eom_where_an_lru_is_also_a_part(engine):
    result = ss.simulate(fault("false-network-eom"), replications=60, engine=engine)
    assert result.to_dict()["first_eom"]["probability"] == 0 and counts(result)["condemn"] > 5
