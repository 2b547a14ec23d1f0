"""The kernel that tracks items against the SimPy engine and the counting kernel, and the conservation of its items."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sustainsim as ss
from sustainsim.engines.array.network.driver import NetworkKernel
from sustainsim.engines.array.tracked import codes
from sustainsim.engines.array.tracked.driver import TrackingKernel
from sustainsim.engines.records import network as meters
from sustainsim.engines.records.network import pipeline_bins
from sustainsim.engines.runner.network import can_be_counted
from tests.builders import MODELS, assert_same_mean, assert_within_error, counts, error_of, model
from tests.builders.networks import (
    differences,
    gaps,
    generated_network,
    on_both_engines,
    operated_network,
    resolved_network,
)

HOUR = 1 / 8760  # in years
MOST_ERRORS = 4.5  # a test makes many comparisons


def too_wide(found):
    assert len(found) > 25
    return {name: gap for name, gap in found.items() if abs(gap) > MOST_ERRORS}


@pytest.mark.parametrize("seed", range(40))
def test_fixed_times_agree_event_for_event(seed):
    found, events = differences(seed, rules=seed % 8 < 7)
    assert found == [] and events > 100


@pytest.mark.parametrize("seed", range(3))
def test_a_fixed_programme_agrees_event_for_event(seed):
    """Its paces round differently on the two engines, so these lives and ages are such that nothing ties."""
    draw = np.random.default_rng(seed).uniform
    fleet = model(
        {"end": 0.1, "policy": {"programme": "fixed", "max_usage": 1.7}},
        items=[{"item": name, "life": draw(40, 90), "repair_time": draw(10, 30)} for name in "AB"],
        bom="parent,item / U,A / U,B",
        fleet=[{"item": "U", "quantity": 1, "fielded": -draw(), "usage": draw(0.5, 1)} for _ in range(5)],
    )
    simpy, array = (
        [event for _, event in own.ledger.trace] for own in on_both_engines(resolved_network(fleet), 1, 1, 1, True)
    )
    assert len(simpy) > 100 and [event[1:] for event in simpy] == [event[1:] for event in array]
    assert [event.time for event in simpy] == pytest.approx([event.time for event in array], rel=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_fixed_programme_agrees_event_for_event_through_a_schedule(seed):
    """Some units can reach max_usage, some 24 hours a day, and some run all day already."""
    draw = np.random.default_rng(seed).uniform
    fleet = model(
        {"end": 0.06, "policy": {"programme": "fixed", "max_usage": 1.7, "cannibalise": seed % 2}},
        items=[{"item": name, "life": draw(40, 90), "repair_time": draw(5, 15)} for name in "AB"],
        bom="parent,item / U,A / U,B / V,A",
        sites="site,supplier / Depot, / Home,Depot / Away,Depot",
        fleet=[
            {"site": site, "item": item, "quantity": 1, "fielded": -draw(), "usage": usage}
            for site, item in (("Home", "U"), ("Home", "V"), ("Away", "U"))
            for usage in (0.2, 0.3, 0.4, 0.5, 0.8, 0.8, 0.9, 1)
        ],
        schedule="""date,action,site,item,quantity,usage,to
            0.01,move,Home,U,3,0.7,Away
            0.02,usage,Away,U,,0.6,
            0.03,retire,Home,V,2,,
            0.035,field,Home,U,1,0.45,
            0.04,usage,Home,V,,0,
            0.05,usage,Home,V,,0.3,""",
    )
    simpy, array = on_both_engines(resolved_network(fleet), 1, 1, 1, True)
    ours, theirs = ([event for _, event in own.ledger.trace] for own in (array, simpy))
    assert len(theirs) > 200 and [event[1:] for event in theirs] == [event[1:] for event in ours]
    assert [event.time for event in ours] == pytest.approx([event.time for event in theirs], rel=1e-6)
    assert array.operating_hours == pytest.approx(simpy.operating_hours, rel=1e-6)


def test_what_a_unit_cannot_fit_into_its_day_is_left_to_the_others(engine):
    """The first fails at hour 10. Of the 12 hours a day that it loses, the second has room for 2.4."""
    fleet = for_hours(
        11,
        {"policy": {"programme": "fixed", "max_usage": 5}},
        items="item,life,repair_time / A,fixed(4385 h),1000",
        bom="parent,item / U,A",
        fleet="item,quantity,usage,fielded / U,1,0.5,-1 / U,1,0.9,0 / U,1,0.2,0",
    )
    result = ss.simulate(fleet, engine=engine, replications=1, workers=1).to_dict()
    assert result["availability"]["mean"] == pytest.approx(32 / 33)
    assert result["hours_achieved"]["mean"] == pytest.approx(1)


@pytest.mark.parametrize(("units", "lines"), [(140, 45), (2, 400)])
def test_many_units_and_positions_agree_event_for_event(units, lines):
    """Their trees of failure times have rounds of eight, and the first has so many items that it fetches ahead."""
    rng = np.random.default_rng(units)
    lives = 16 * rng.integers(1, 3000, lines)
    fleet = model(
        {"end": 0.25},
        items=[{"item": f"L{n}", "life": life, "repair_time": 8} for n, life in enumerate(lives)],
        bom=[{"parent": "U", "item": f"L{n}", "quantity": 3} for n in range(lines)],
        fleet=[{"item": "U", "quantity": 1, "fielded": -rng.integers(9) / 4} for _ in range(units)],
    )
    simpy, array = on_both_engines(resolved_network(fleet), 1, 1, 1, traced=True)
    assert len(simpy.ledger.trace) > 200 and simpy.ledger.trace == array.ledger.trace


@pytest.mark.parametrize(("seed", "steady"), [(0, False), (1, False), (2, False), (3, True)])
def test_random_times_agree_in_distribution(seed, steady):
    resolved = resolved_network(operated_network(seed, fixed=False, steady=steady))
    assert too_wide(gaps(resolved, *on_both_engines(resolved, seed, 60, 600))) == {}


@pytest.mark.parametrize("steady", [False, True])
def test_counting_items_and_tracking_them_agree_in_distribution(steady):
    network = ss.load(MODELS / "two-echelon") if steady else generated_network(1)
    if steady:
        network = network.with_table("fleet", network.table("fleet").assign(usage=[0.1, 0.3]))
    resolved = resolved_network(network)
    assert can_be_counted(resolved)
    batches = (kernel(resolved, 1, pipeline_bins(resolved))(range(1000)) for kernel in (NetworkKernel, TrackingKernel))
    assert too_wide(gaps(resolved, *batches)) == {}


class Opened(TrackingKernel):
    """Keeps the workspace as the last history left it."""

    def _attempt(self, *arguments):
        self.workspace = super()._attempt(*arguments)
        return self.workspace


def linked(rows, index):
    while index != codes.NONE:
        yield index
        index = rows[index]["next"]


def loose_items(w):
    """The items that are in nothing else and still exist, found by walking every queue."""
    coming = w.heap[: w.run["queued"][0]]
    found = [entry["subject"] for entry in coming if entry["stamp"] < codes.ANSWERED]
    found += [w.requests[e["subject"]]["item"] for e in coming if e["stamp"] in (codes.ANSWERED, codes.LENT)]
    found += [number for queue in (*w.stores, *w.shops) for number in linked(w.items, queue["head"])]
    backorders = (w.requests[ticket] for shelf in w.shelves for ticket in linked(w.requests, shelf["head"]))
    return found + [w.positions[own["who"]]["holder"] for own in backorders if own["kind"] == codes.JOB]


@pytest.mark.parametrize("seed", range(12))
def test_every_item_is_in_exactly_one_place(seed):
    resolved = resolved_network(operated_network(seed, fixed=False, steady=seed % 2))
    resolved = replace(resolved, horizon=resolved.horizon - 1000.5 * (seed % 5))
    kernel = Opened(resolved, seed, pipeline_bins(resolved))
    for history in range(5):
        kernel(range(history, history + 1))
        w = kernel.workspace
        fitted = w.positions["item"][: w.run["positions_used"][0]]
        scrapped = [number for own in w.types for number in linked(w.items, own["free"])]
        frames = w.units["frame"][: w.run["units_fielded"][0]]
        places = [*loose_items(w), *fitted[fitted != codes.NONE], *scrapped, *frames]
        assert sorted(places) == list(range(w.run["items_used"][0]))


@pytest.mark.parametrize("seed", range(8))
def test_lrus_are_conserved_with_every_rule_on(seed):
    """Those in existence are those of the start, with what was bought and without what was discarded or lost."""
    resolved = resolved_network(operated_network(seed, fixed=False, steady=True))
    resolved = replace(resolved, steady=False, warm_up=0.0)
    kernel = Opened(resolved, seed, pipeline_bins(resolved), traced=True)
    batch, w = kernel(range(1)), kernel.workspace
    expected = Counter()
    for units in resolved.units:
        expected.update(
            {resolved.items[own.item].name: units.count * own.quantity for own in resolved.items[units.item].sockets}
        )
    for store, shelf in zip(resolved.stores, resolved.shelves, strict=True):
        expected[store.item] += store.quantity + shelf.in_repair
    signs = {"buy": 1, "discard": -1, "tested": -1, "lost": -1, "found_bad": -1}
    for _, event in batch.ledger.trace:
        expected[event.item] += signs.get(event.kind, 0) * event.quantity
    positions = w.positions[: w.run["positions_used"][0]]
    fitted = positions["item"][(positions["unit"] != codes.NONE) & (positions["item"] != codes.NONE)]
    found = Counter(resolved.items[kind].name for kind in w.items["type"][[*loose_items(w), *fitted]])
    for store, own, shelf in zip(resolved.stores, w.stores, w.shelves, strict=True):
        found[store.item] += own["good"] + own["bad"] - shelf["used"]  # new spares are only counted
    assert batch.meters[0, :, meters.BUY].sum() > 0
    assert [found[name] for name in ("L1", "L2", "L3")] == [expected[name] for name in ("L1", "L2", "L3")]


def test_a_longer_run_needs_no_more_records():
    resolved, used = resolved_network(operated_network(3, fixed=False, steady=True)), []
    for years in (300, 3000):
        kernel = Opened(replace(resolved, horizon=8760.0 * years, inspections=()), 1, pipeline_bins(resolved))
        kernel(range(1))
        used.append(np.array(kernel.workspace.run[["items_used", "positions_used", "requests_used"]][0].tolist()))
    assert (used[1] < 1.5 * used[0]).all()


def for_hours(hours, settings, **tables):
    return model({"end": hours * HOUR} | settings, **tables)


def test_a_spare_that_is_lent_at_once_is_not_robbed_for(engine):
    """X robs U of its B, so that U lacks both. V borrows an A at hour 20, which would be of no use to U."""
    fleet = for_hours(
        25,
        {"policy": {"cannibalise": True, "lateral_supply": True, "lateral_time": 0}},
        items="item,repair_time / A,100 / B,100",
        bom="parent,item,life / U,A,10 / U,B,900 / X,B,12 / V,A,20 / W,A,900",
        fleet="site,item,quantity / Home,U,1 / Home,V,1 / Home,X,1 / Away,W,1",
        sites="site,supplier / Depot, / Home,Depot / Away,Depot",
        schedule=f"date,action,site,item,quantity / {15 * HOUR},receive,Away,A,1",
    )
    done = counts(ss.simulate(fleet, engine=engine, replications=1, workers=1))
    assert (done["lateral"], done["cannibalisation"]) == (1, 1)


def test_a_part_that_is_designed_out_does_not_put_off_an_overhaul(engine):
    fleet = for_hours(
        50,
        {},
        items="item,life,overhaul_every,repair_time,status / A,20,30,1,available / Part,,,,obsolete",
        bom="parent,item,share / U,A, / A,Part,1",
        fleet="item,quantity / U,1",
        schedule=f"date,action,item / {HOUR},refresh,A",
    )
    trace = ss.simulate(fleet, engine=engine, replications=1, workers=1, trace=1).trace
    assert trace[trace["event"].isin(["failure", "overhaul"])]["hours"].tolist() == pytest.approx([30])


def test_hours_achieved_weigh_each_unit_by_its_usage(engine):
    """A unit is up for life / (life + usage × repair time) of the time. Each has its own item, so neither queues."""
    fleet = model(
        items="item,mtbf,repair_time / A,100,50 / B,100,50",
        bom="parent,item / U,A / V,B",
        fleet="item,quantity,usage / U,1,1 / V,1,0.2",
    )
    result = ss.simulate(fleet, engine=engine, years=2 if engine == "simpy" else 50, workers=1).to_dict()
    exact = (100 / 150 + 0.2 * 100 / 110) / 1.2
    assert_within_error(result["hours_achieved"], exact)


def test_overhauls_without_end_are_refused_by_name(engine):
    fleet = model(
        {"end": 100},
        items="item,life,overhaul_every,repair_time / A,1 y,0.001,0",
        bom="parent,item / U,A",
        fleet="item,quantity / U,9",
    )
    assert "Most are of 'A': check its overhaul_every" in error_of(ss.simulate, fleet, engine=engine)


def test_too_many_items_to_track_are_refused():
    fleet = model(
        {"end": 1},
        items="item,life,repair_time / A,1e9 y,0",
        bom="parent,item,quantity / U,A,30000",
        fleet="item,quantity / U,1000",
    )
    assert "30,000,000 sockets are past the limit" in error_of(ss.simulate, fleet)


@pytest.mark.parametrize("seed", range(4))
def test_the_engines_agree_where_an_item_is_both_an_lru_and_a_part(seed):
    rng = np.random.default_rng(seed)
    network = ss.Model(
        {"start": 0, "end": 6, "time_unit": "y"},
        items=[{"item": "Fan", "failures": int(rng.integers(2, 9)), "observed_time": 40}],
        bom=[
            {"parent": "U", "item": "Box"},
            {"parent": "U", "item": "Fan"},
            {"parent": "Box", "item": "Fan", "mtbf": 2},
        ],
        fleet=[{"site": site, "item": "U", "quantity": 2} for site in "AB"],
        sites=[{"site": "D"}, *({"site": site, "supplier": "D", "resupply_time": 0.05} for site in "AB")],
        stock=[
            {"site": site, "item": item, "quantity": int(rng.integers(1, 7))}
            for site in "ABD"
            for item in ("Box", "Fan")
        ],
        repair=[{"site": "*", "item": "Box", "time": 0.05, "fraction": 0.6 + 0.1 * seed}],
    )
    simpy, array = (
        ss.simulate(network, replications=count, engine=engine, workers=1).to_dict()
        for engine, count in (("simpy", 250), ("array", 4000))
    )
    for name in ("availability", "ebo"):
        assert abs(simpy[name]["mean"] - array[name]["mean"]) <= 4.5 * math.hypot(
            simpy[name]["stderr"], array[name]["stderr"]
        )
    had_eom = [
        np.arange(own["replications"]) < own["replications"] * own["first_eom"]["probability"] for own in (simpy, array)
    ]
    assert_same_mean(*had_eom)
    assert pd.DataFrame(array["causes"])["probability"].sum() > 0.1
