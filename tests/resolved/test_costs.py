"""Every study charges an event the kinds of cost that ``resolved/costs.py`` declares, whatever those are."""

import pytest

import sustainsim as ss
from sustainsim.engines.runner.network import can_be_counted
from sustainsim.resolved.costs import CHARGED_ON, DISCARD, FOUND_BAD, INSPECTION, REFRESH, REMOVAL, REPLACEMENT, TESTED
from sustainsim.solvers.plan.search import Search
from sustainsim.solvers.plan.sizing import Goal
from sustainsim.studies.plan.setup import prepare
from tests.builders import costs, counts, model
from tests.builders.networks import resolved_network

PRICES = {kind: 3.0 + 7 * number for number, kind in enumerate(CHARGED_ON)}
PRICED = {f"costs.{kind}": price for kind, price in PRICES.items()}
SETTINGS = {"start": 2020, "end": 2025.9, "time_unit": "y", "costs.discount_rate": 0.1, "policy.rules": "published"}
UNDISCOUNTED = SETTINGS | PRICED | {"costs.discount_rate": 0}
# One chip fails at each new year. With SHELF, after 2.5 and 5 years a spare degrades, and an inspection then finds it
# and uses up three more.
CARD = {
    "items": "item,status,life,price,lead_time / Chip,obsolete,1,1,",
    "bom": "parent,item / Card,Chip",
    "fleet": "site,item,quantity / S,Card,1",
    "stock": "site,item,quantity / S,Chip,40",
}
SHELF = {
    "stock": "site,item,quantity,degrades_every / S,Chip,40,2.5",
    "sites": "site,inspect_every,inspect_takes / S,2.5,3",
}


def present_value(*years):
    return sum(1.1**-year for year in years)


def charged(events):
    """By kind, for these discounted numbers of events."""
    money = {kind: PRICES[kind] * sum(events.get(event, 0) for event in on) for kind, on in CHARGED_ON.items()}
    return {kind: amount for kind, amount in money.items() if amount}


def event_costs(result):
    return {kind: amount for kind, amount in costs(result).items() if kind in PRICES and amount}


REPAIRS = dict.fromkeys((REMOVAL, REPLACEMENT, DISCARD), present_value(1, 2, 3, 4, 5))
ON_SHELF = dict.fromkeys((FOUND_BAD, INSPECTION), present_value(2.5, 5)) | {TESTED: 3 * present_value(2.5, 5)}
CASES = pytest.mark.parametrize(("tables", "events"), [({}, REPAIRS), (SHELF, REPAIRS | ON_SHELF)])


@CASES
@pytest.mark.parametrize("study", [ss.eom, ss.simulate])
def test_the_engines(study, engine, tables, events):
    refreshed = {"schedule": "date,action,item / 2025.5,refresh,Card"}
    result = study(model(SETTINGS | PRICED, **CARD | tables | refreshed), engine=engine, workers=1)
    assert event_costs(result) == pytest.approx(charged(events | {REFRESH: present_value(5.5)}))


@CASES
def test_buy(tables, events):
    result = ss.buy(model(SETTINGS | PRICED, **CARD | tables), confidence="90%", histories=20, workers=1)
    assert event_costs(result) == pytest.approx(charged(events))


def test_the_search_for_a_plan():
    """It discounts a failure from the middle of its step in time, so only undiscounted costs are exact."""
    problem, _ = prepare(model(UNDISCOUNTED, **CARD | {"stock": "site,item,quantity / S,Chip,0"}))
    solution = Search.of(problem, seed=1).only_buying().attain(Goal(risk=0.1))
    assert solution.running == pytest.approx(sum(charged(dict.fromkeys(REPAIRS, 5)).values()))
    assert problem.cards[0].redesign_cost == sum(charged({REFRESH: 1}).values())


def test_the_kernel_that_counts_items():
    items = "item,status,life,lead_time / Chip,available,exponential(mean=0.5),0.1"
    network = model(UNDISCOUNTED, **CARD | SHELF | {"items": items})
    assert can_be_counted(resolved_network(network))
    result = ss.simulate(network, replications=20, workers=1)
    names = {REMOVAL: "failure", REPLACEMENT: "failure", DISCARD: "discard"}
    names |= {FOUND_BAD: "found_bad", INSPECTION: "inspection", TESTED: "tested"}
    assert event_costs(result) == pytest.approx(charged({event: counts(result)[name] for event, name in names.items()}))


def test_the_costs_by_item_of_a_network():
    row = ss.simulate(model(SETTINGS | PRICED, **CARD), replications=2, workers=1).item_costs.iloc[0]
    yearly = {kind: amount for kind, amount in row.items() if kind in PRICES}
    assert yearly == pytest.approx(charged(dict.fromkeys(REPAIRS, 5 / 5.9)))
