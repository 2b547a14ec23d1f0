import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sustainsim as ss
from sustainsim.engines.array.fleet import driver
from sustainsim.engines.array.fleet.driver import FleetKernel
from sustainsim.engines.process.fleet import run_histories
from sustainsim.resolved.fleet_resolver import resolve_fleet
from tests.builders import assert_same_mean, model
from tests.builders.fleets import generated_fleet


def batch_of(engine, resolved, count, traced=False):
    if engine == "array":
        return FleetKernel(resolved, 1, traced)(range(count))
    return run_histories(resolved, 1, range(count), traced)


@pytest.mark.parametrize("events", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_fixed_lives_agree_event_for_event(seed, events):
    model = generated_fleet(seed, fixed_lives=True, events=events)
    simpy, array = (ss.eom(model, histories=1, until=2030, trace=1, engine=name) for name in ("simpy", "array"))
    assert len(simpy.trace) > 50
    for table in ("trace", "costs", "eor", "stock_over_time", "support_loss"):
        pd.testing.assert_frame_equal(simpy.tables[table], array.tables[table], check_dtype=False, rtol=1e-9)


@pytest.mark.parametrize(("seed", "events"), [(seed, seed % 2 == 1) for seed in range(8)])
def test_random_lives_agree_in_distribution(seed, events):
    resolved, _ = resolve_fleet(generated_fleet(seed, events=events), 2030)
    simpy, array = batch_of("simpy", resolved, 300), batch_of("array", resolved, 3000)
    assert simpy.ledger.counts["spare_card"].mean() > 5
    for kind, values in simpy.ledger.counts.items():
        assert_same_mean(values, array.ledger.counts[kind], kind)
    for kind, money in simpy.ledger.costs(resolved, 1).items():
        assert_same_mean(money.sum(axis=1), array.ledger.costs(resolved, 1)[kind].sum(axis=1), kind)
    firsts = [np.nan_to_num(batch.first_eom, nan=1e9).min(axis=1) for batch in (simpy, array)]
    assert stats.ks_2samp(*firsts).pvalue > 1e-4


@pytest.mark.parametrize("seed", range(1, 7))
def test_parts_and_cards_are_conserved_in_every_history(engine, seed):
    resolved, _ = resolve_fleet(generated_fleet(seed, events=True), 2030)
    batch = batch_of(engine, resolved, 25)
    n, left = batch.ledger.counts, batch.ledger.levels[:, -1]
    pooled = np.array([store.kind == "harvested" for store in resolved.stores])
    opening = sum(store.quantity for store in resolved.stores)
    good_gone = n["spare_part"] + n["spare_card"] + n["degrade"] + n["tested"] + n["withdraw"]
    # A yearly loss takes good spares, and bad ones that were never found.
    good_lost = opening + n["receive"] - good_gone - left[:, ~pooled].sum(axis=1)
    assert ((good_lost >= 0) & (good_lost <= n["lost"])).all()
    assert (n["lost"] - good_lost <= n["degrade"] - n["found_bad"]).all()
    assert (left[:, pooled].sum(axis=1) == n["harvest"] - n["harvested_part"]).all()
    assert (batch.in_service.sum(axis=1) == resolved.card_count - n["eom"] - n["retire"]).all()


@pytest.mark.parametrize("seed", range(4))
def test_each_store_balances_against_the_trace(engine, seed):
    resolved, _ = resolve_fleet(generated_fleet(seed), 2030)
    batch = batch_of(engine, resolved, 10, traced=True)
    index = {(store.site, store.item): n for n, store in enumerate(resolved.stores) if store.kind != "harvested"}
    expected = np.tile([store.quantity for store in resolved.stores], (10, 1))
    for history, event in batch.ledger.trace:
        if event.kind in ("spare_part", "spare_card"):
            expected[history, index[event.site, event.item if event.kind == "spare_part" else event.card]] -= 1
    shelves = list(index.values())
    assert (batch.ledger.levels[:, -1, shelves] == expected[:, shelves]).all()


@pytest.mark.parametrize("rate", [0, 0.05, 1])
@pytest.mark.parametrize("seed", range(8))
def test_skipping_the_queue_changes_no_history(seed, rate):
    model = generated_fleet(seed, events=seed % 2 == 1).with_settings({"costs.discount_rate": rate})
    stock = model.table("stock")
    resolved, _ = resolve_fleet(model.with_table("stock", stock.assign(quantity=4 * stock["quantity"])), 2030)
    fast, plain = (FleetKernel(resolved, 1, defers=defers)(range(100)) for defers in (True, False))
    np.testing.assert_array_equal(fast.first_eom, plain.first_eom)
    np.testing.assert_array_equal(fast.ledger.levels, plain.ledger.levels)
    np.testing.assert_allclose(fast.ledger.tallies, plain.ledger.tallies, rtol=1e-9, atol=1e-9)


@pytest.mark.parametrize("buffered", [40, 10**6])
@pytest.mark.parametrize(
    "life", ["uniform(low=1, high=9)", "weibull(shape=1.8, scale=9)", "exponential(mean=9)", "gamma(shape=3, scale=3)"]
)
def test_drawing_in_blocks_changes_no_history(life, buffered, monkeypatch):
    monkeypatch.setattr(driver, "_MOST_BUFFERED", buffered)
    sizes = (1, 16, 17, 18, 33, 400)
    cards = model(
        {"time_unit": "y", "end": 12},
        bom=[{"parent": f"Card {n}", "item": "Part", "life": life} for n in sizes],
        fleet=[{"item": f"Card {n}", "quantity": n} for n in sizes],
        stock="item,quantity / Part,450",
    )
    resolved, _ = resolve_fleet(cards, 12)
    fast, plain = (FleetKernel(resolved, 1, defers=defers)(range(20)) for defers in (True, False))
    assert np.isfinite(plain.first_eom).any(axis=1).all()
    np.testing.assert_array_equal(fast.first_eom, plain.first_eom)
    np.testing.assert_array_equal(fast.ledger.levels, plain.ledger.levels)


@pytest.mark.parametrize(("seed", "ages"), [(1, "fielded"), (2, "fielded"), (4, "fielded"), (5, "original")])
def test_setting_renewed_sockets_aside_samples_the_same_process(seed, ages):
    fleet = generated_fleet(seed, events=True).with_settings({"policy.initial_age": ages})
    resolved, _ = resolve_fleet(fleet, 2030)
    aside, plain = (FleetKernel(resolved, n, sets_aside=n == 1)(range(6000)) for n in (1, 2))
    for kind, values in aside.ledger.counts.items():
        assert_same_mean(values, plain.ledger.counts[kind], kind)
    for kind, money in aside.ledger.costs(resolved, 1).items():
        assert_same_mean(money.sum(axis=1), plain.ledger.costs(resolved, 1)[kind].sum(axis=1), kind)
    queued = FleetKernel(resolved, 1, defers=False, sets_aside=True)(range(50))
    np.testing.assert_array_equal(queued.first_eom, aside.first_eom[:50])


@pytest.mark.parametrize("wears_out", [True, False])
def test_sockets_with_a_pace_may_be_set_aside_too(wears_out):
    settings = {"start": 2020, "end": 2032, "fielded": 2005, "policy.drift": 1, "policy.wears_out": wears_out}
    fleet = model(
        settings | {"policy.harvest": True},
        items="item,failures,harvestability,obsolete_on / Early,40,0.8,2020 / Late,30,0.8,2023",
        bom="parent,item,quantity / Card,Early,2 / Card,Late,2",
        fleet="item,quantity / Card,30",
        stock="item,quantity / Early,40 / Late,30",
        schedule="date,action,item,quantity / 2024,retire,Card,8",
    )
    resolved, _ = resolve_fleet(fleet, 2032, "date")
    aside, plain = (FleetKernel(resolved, n, sets_aside=n == 1)(range(20_000)) for n in (1, 2))
    assert aside.ledger.counts["harvested_part"].any()
    for kind, values in aside.ledger.counts.items():
        assert_same_mean(values, plain.ledger.counts[kind], kind)
