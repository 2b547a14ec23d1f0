"""Failures that take several pieces, and models that are costed a chunk of buys at a time."""

import numpy as np
import pytest

import sustainsim as ss
from sustainsim.solvers.buy.draws import Demand
from sustainsim.solvers.buy.source import FleetDemand
from sustainsim.solvers.demand.paths import Failures
from tests.builders import error_of, model

SETTINGS = {
    "end": "uniform(low=5, high=6)",
    "costs.discount_rate": 0.06,
    "costs.part_holding": 0.4,
    "costs.replacement": 2,
    "costs.unit_unavailable": 90,
}
ITEMS = (
    "item,mtbf,price,shortage_price,buy_setup,resurrection_cost,leftover_cost,order_multiple,minimum_order"
    " / A,6 y,10,45,30,200,-2,1,1 / B,9 y,5,,0,0,1,7,20 / C,40 y,20,3x,500,900,0,1,1"
)
DELIVERIES = (
    "date,action,item,quantity / 0,receive,A,2 / 2,receive,A,11 / 2.5,receive,A,3 / 5.5,receive,B,6 / 1,receive,C,50"
)


def fleet(stock="item,quantity / A,9", **tables):
    bom = "parent,item / Left,A / Right,A / Left,B / Right,C"
    return model(SETTINGS, items=ITEMS, bom=bom, fleet="item,quantity / Left,3 / Right,2", stock=stock, **tables)


def assert_same_tables(one, other):
    assert list(one.tables) == list(other.tables)
    for name, table in one.tables.items():
        numbers = (own.select_dtypes("number").astype(float) for own in (table, other.tables[name]))
        np.testing.assert_allclose(*numbers, rtol=1e-7, atol=1e-6, err_msg=name)


def in_batches(monkeypatch, largest, one_by_one=False, least=1):
    """Gives each failure a number of pieces that depends on its time alone."""

    def failures(self, histories):
        hours, starts, _ = drawn(self, histories)
        pieces = least + hours.astype(np.int32) % (largest - least + 1)
        if one_by_one:
            return Failures(np.repeat(hours, pieces), np.append(0, pieces.cumsum())[starts])
        return Failures(hours, starts, pieces)

    monkeypatch.undo()
    drawn = FleetDemand.failures
    monkeypatch.setattr(FleetDemand, "failures", failures)


@pytest.mark.parametrize("confidence", [None, "80%"])
@pytest.mark.parametrize(
    ("largest", "tables"),
    [
        (5, {}),
        (3000, {}),
        (9, {"stock": "item,quantity,loss_per_year / A,9,0.1"}),
        (9, {"schedule": f"{DELIVERIES} / 3,withdraw,B,2"}),
        (9, {"production": "item,year,demand / Left,1,4"}),
    ],
    ids=["plain", "large", "losses", "deliveries", "yearly"],
)
def test_a_failure_of_k_pieces_costs_what_k_failures_at_that_moment_do(largest, tables, confidence, monkeypatch):
    single = ss.buy(fleet(**tables), histories=30)
    results = []
    for one_by_one in (False, True):
        in_batches(monkeypatch, largest, one_by_one)
        results.append(ss.buy(fleet(**tables), histories=30, confidence=confidence))
    assert results[0].parts["needed_mean"].sum() > 2 * single.parts["needed_mean"].sum()
    assert_same_tables(*results)


@pytest.mark.parametrize("largest", [1, 9, 3000])
@pytest.mark.parametrize("rules", ["calibrated", "published"])
def test_the_compiled_walks_cost_deliveries_as_the_numbered_spares_do(largest, rules, monkeypatch):
    late = fleet(schedule=DELIVERIES).with_settings({"policy.rules": rules})
    late = late.with_table("items", late.table("items").assign(obsolete_on=["uniform(low=0, high=2.2)", 0, 1]))
    in_batches(monkeypatch, largest)
    compiled = ss.buy(late, histories=30, confidence="80%")
    monkeypatch.setattr(Demand, "is_plain", lambda demand, index: False)
    assert_same_tables(compiled, ss.buy(late, histories=30, confidence="80%"))


def test_the_work_follows_the_failures_and_not_their_pieces(monkeypatch):
    """A billion pieces one by one would be past every limit. Without lots or fixed costs, the buy simply scales."""
    part = model({"end": 5}, items="item,mtbf,price,shortage_price / A,1 y,1,4.3", fleet="item,quantity / A,2")
    single = ss.buy(part, histories=200)
    in_batches(monkeypatch, largest=10**9, least=10**9)
    scaled = ss.buy(part, histories=200)
    assert scaled.parts["quantity"][0] == 10**9 * single.parts["quantity"][0] > 0
    assert scaled.parts["cost_mean"][0] == pytest.approx(10**9 * single.parts["cost_mean"][0])


@pytest.mark.parametrize("largest", [1, 3000])
def test_chunks_batches_and_workers_change_nothing(largest, monkeypatch):
    in_batches(monkeypatch, largest)
    whole = ss.buy(fleet(), histories=30, confidence="80%", workers=1)
    monkeypatch.setattr("sustainsim.solvers.buy.draws._FAILURES_PER_CHUNK", 1)
    monkeypatch.setattr(FleetDemand, "batch_size", 7)
    alone, shared = (ss.buy(fleet(), histories=30, confidence="80%", workers=workers) for workers in (1, 3))
    assert_same_tables(whole, alone)
    assert alone.to_dict() == shared.to_dict()


def test_only_yearly_accounts_count_the_years_against_the_limit(monkeypatch):
    monkeypatch.setattr("sustainsim.core.limits.BUY_CELLS", 180)
    monkeypatch.setattr("sustainsim.core.limits.BUY_PATHS", 90)
    assert len(ss.buy(fleet(), histories=30).parts) == 3
    assert "at most 30 histories" in error_of(ss.buy, fleet(), histories=31)
    assert "at most 10 histories" in error_of(ss.buy, fleet(production="item,year,demand / Left,1,4"), histories=30)
