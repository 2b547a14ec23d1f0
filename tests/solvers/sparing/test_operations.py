"""The operating rules in the sparing formulas, periods of the schedule, and the correction by simulation."""

import json
import math

import numpy as np
import pytest
from scipy import integrate, stats

import sustainsim as ss
from sustainsim.resolved.network.resolver import resolve_network
from sustainsim.solvers.sparing.timeline import fleets
from tests.builders import MODELS, ROOT, assert_within_error, cli, error_of, model
from validation import operations_cases as cases
from validation.sparing_frontier import disagreements
from validation.sparing_networks import operated_network


def figures(network, **options):
    return ss.spares(network, workers=1, **options).to_dict()


def pumps(items="item,price,life,repair_time / Pump,5,exponential(mean=10),2", settings=None, **tables):
    tables = {"bom": "parent,item / Unit,Pump", "fleet": "item,quantity / Unit,3"} | tables
    return model({"time_unit": "d"} | (settings or {}), items=items, **tables)


def deployed(**tables):
    """Two of six units go to sea for the second half of a year, and fly twice as much there."""
    return pumps(
        "item,status,price,life,repair_time / Pump,available,5,exponential(mean=60),20",
        {"start": 2030, "end": 2031},
        fleet="site,item,quantity / Home,Unit,6",
        sites="site,supplier,resupply_time / Home,, / Ship,Home,20",
        **{"schedule": "date,action,site,item,quantity,to,usage / 2030.5,move,Home,Unit,2,Ship,2"} | tables,
    )


@pytest.mark.parametrize(
    ("case", "within"),
    [
        ("2 of 3 pumps, hot", 1e-6),
        ("2 of 3 pumps, cold", 1e-6),
        ("no cannibalisation", 1e-6),
        ("cannibalisation", 0.02),
        ("fixed programme", 1e-6),
        ("no fault found", 1e-6),
        ("overhauls that take time", 5e-4),
    ],
)
def test_the_formula_gives_the_exact_cases(case, within):
    network, _, exact = cases.CASES[case]()
    found = figures(network)
    assert {name: found[name] for name in exact} == pytest.approx({n: own[0] for n, own in exact.items()}, abs=within)


def test_an_order_quantity_in_a_very_large_fleet():
    assert figures(cases.order_quantity(300_000).model)["ebo"] == pytest.approx(0.105433, rel=1e-4)


def test_fitting_and_a_units_overhaul_add_their_time_to_each_cycle():
    items = "item,price,life,repair_time,replace_time,overhaul_every,overhaul_time / Pump,5,exponential(mean=10),2,1,,"
    network = pumps(items + " / Unit,,,,,50,4")
    found = figures(network)
    assert (found["availability"], found["ebo"]) == pytest.approx((1 / 1.38, 3 * 0.3 / 1.38))
    warnings = " ".join(ss.spares(network, availability=0.9, correct="never").warnings)
    assert "No stock that was tried reaches 90%" in warnings and "about 84.7%" in warnings


def test_a_units_overhaul_renews_what_wears_out():
    items = 'item,life,repair_time,overhaul_every,overhaul_time / Pump,"weibull(shape=3, scale=100)",2,, / Unit,,,40,0'
    ((removals,),) = resolve_network(pumps(items), None)[0].removals.values()
    # A second failure within 40 days is a hundred times as rare as the first.
    assert removals.failures * 24 * 40 == pytest.approx(-math.expm1(-(0.4**3)), rel=0.04)


def test_copies_in_repair_are_spares_in_the_long_run():
    shelved, in_repair = (pumps(stock=f"item,quantity,in_repair / Pump,{row}") for row in ("3,0", "1,2"))
    assert figures(in_repair)["ebo"] == pytest.approx(figures(shelved)["ebo"])


def test_redundancy_on_several_units_is_exact_without_stock():
    network = pumps(bom="parent,item,quantity,needed / Unit,Pump,4,2", fleet="item,quantity / Unit,7")
    weights = np.cumprod([1, 4 * 0.2, 3 * 0.2 / 2, 2 * 0.2 / 3])
    found = figures(network)
    assert found["availability"] == pytest.approx(1 - weights[3] / weights.sum())
    assert found["ebo"] == pytest.approx(7 * weights @ np.arange(4) / weights.sum())


def test_a_lot_that_would_never_be_ordered_is_warned_of_and_never_proposed():
    network = pumps("item,status,price,life,lead_time,order_quantity / Pump,available,5,exponential(mean=100),2,20")
    assert "none would ever be ordered" in " ".join(ss.spares(network).warnings)
    assert figures(network, availability=0.1, correct="never")["stock"][0]["quantity"] == 17


def test_what_no_unit_needs_is_named():
    items = "item,price,life,repair_time / Pump,5,exponential(mean=10),2 / Radio,1,exponential(mean=10),2"
    found = ss.spares(
        pumps(items, bom="parent,item,needed / Unit,Pump, / Unit,Radio,0"), availability=0.95, correct="never"
    )
    assert found.stock.set_index("item")["quantity"]["Radio"] == 0
    assert "no reason to stock them: Radio" in " ".join(found.warnings)


@pytest.mark.parametrize("method", ["metric", "mod-metric", "vari-metric", "t-metric"])
def test_the_published_methods_stay_as_published_and_say_so(method):
    items = "item,price,life,repair_time,no_fault_found,replace_time / Pump,5,exponential(mean=10),2,0.5,1"
    found = ss.spares(pumps(items, {"policy.programme": "fixed"}), method=method)
    assert found.to_dict()["ebo"] == figures(pumps(), method=method)["ebo"]
    assert "(replace_time, no_fault_found, policy.programme)" in " ".join(found.warnings)
    assert "steady state" in error_of(ss.spares, deployed(), method=method, to=2031)


def test_the_hours_that_a_fleet_does_not_fly_are_told():
    fleet = ss.load(ROOT / "tests" / "faults" / "sparing" / "flying-hours")
    found = ss.spares(fleet, availability="85%")
    assert found.stock["quantity"].sum() == 7 and "85.6% of its programmed operating hours" in found.answer
    fixed = figures(fleet.with_settings({"policy.programme": "fixed"}), availability="85%", correct="never")
    assert fixed["stock"][0]["quantity"] in (9, 10) and fixed["hours_achieved"] > 0.999


def test_a_step_in_usage_follows_the_dynamic_form_of_palms_theorem():
    network = cases.step_in_usage(100_000).model.with_table("stock", [{"item": "A", "quantity": 10}])
    days = np.linspace(30, 60, 3001)
    means = 5 * (-np.expm1(-days / 10) - 2 * np.expm1(-np.maximum(0.0, days - 36.5) / 10))
    backorders = stats.poisson.pmf(np.arange(11, 60), means[:, None]) @ np.arange(1, 50)
    shelf = ss.spares(network, from_=2030 + 30 / 365, to=2030 + 60 / 365).shelves.iloc[0]
    assert shelf["pipeline"] == pytest.approx(integrate.trapezoid(means, days) / 30, rel=0.005)
    assert shelf["ebo"] == pytest.approx(integrate.trapezoid(backorders, days) / 30, rel=0.01)


def test_a_period_long_after_the_start_is_the_steady_state():
    network = ss.load(MODELS / "two-echelon")
    start = network.settings.start
    assert figures(network, from_=start + 20, to=start + 21)["ebo"] == pytest.approx(figures(network)["ebo"], rel=0.01)


def test_the_timeline_follows_fielding_moves_usage_and_retirement():
    schedule = (
        "date,action,site,item,quantity,to,usage / 2030.1,field,Home,Unit,2,, / 2030.2,move,Home,Unit,3,Ship,2"
        " / 2030.3,usage,Home,Unit,,,0.5 / 2030.4,retire,Ship,Unit,1,,"
    )
    found = [dict(fleet) for fleet in fleets(resolve_network(deployed(schedule=schedule), 2031)[0]).values()]
    assert [[fleet[place] for place in sorted(fleet)] for fleet in found] == [
        [(6, 6)],
        [(8, 8)],
        [(5, 5), (3, 6)],
        [(5, 2.5), (3, 6)],
        [(5, 2.5), (2, 4)],
    ]


def test_a_deployment_by_formula_is_near_its_simulation_with_the_spares_that_move():
    schedule = (
        "date,action,site,item,quantity,to,usage / 2030.5,move,Home,Unit,2,Ship,2 / 2030.5,move,Home,Pump,1,Ship,"
    )
    network = deployed(schedule=schedule, stock="site,item,quantity / Home,Pump,3")
    found = figures(network, from_=2030.5, confirm=True)
    simulated = [site["availability"] for site in found["simulated"]["sites"]]
    assert [site["availability"] for site in found["sites"]] == pytest.approx(simulated, abs=0.015)
    assert [site["units"] for site in found["sites"]] == [4, 2]
    # A stock that is bought anew must still hold what the schedule moves.
    assert "cost 5. Give at least that" in error_of(ss.spares, network, budget=4)
    ss.simulate(network.with_table("stock", ss.spares(network, budget=5).stock), replications=2, workers=1)


def test_a_kit_is_sized_for_a_deployment(tmp_path):
    ss.save(deployed(), tmp_path / "model")
    period = ("--from", "2030.5", "--to", "2031")
    line = ("spares", tmp_path / "model", *period, "--availability", "90%", "--each-site", "--keep-stock", "--confirm")
    found = json.loads(cli(*line, "--workers", 1, "--json").stdout)
    assert {row["site"] for row in found["additions"]} == {"Home", "Ship"}
    assert min(site["availability"] for site in found["simulated"]["sites"]) > 0.89
    assert found["correction"]["stocks"] > 1 and found["run"]["from"] == 2030.5


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"from_": 2029}, "before the model's start"),
        ({"from_": 2030.6, "to": 2030.5}, "Give a later end"),
        ({"to": "soon"}, "to"),
        ({"correct": "always"}, "no search to correct"),
        ({"correct": "always", "budget": 9, "method": "metric"}, "stays as it was published"),
    ],
)
def test_bad_options_are_refused(options, words):
    assert words in error_of(ss.spares, deployed(), **options)


def test_a_period_needs_an_end():
    assert "the period needs one" in error_of(ss.spares, pumps(settings={"start": 2030}), from_=2031)


def test_the_correction_meets_a_target_that_the_formula_alone_misses():
    # The formulas know nothing of a busy shop.
    items = "item,price,life,repair_time / Pump,5,exponential(mean=40),exponential(mean=1.7)"
    network = pumps(items, fleet="site,item,quantity / Base,Unit,20", sites="site,repair_channels / Base,1")
    plain, corrected = (figures(network, availability=0.97, correct=how, confirm=True) for how in ("auto", "always"))
    assert plain["simulated"]["availability"]["mean"] < 0.95 and "correction" not in plain
    assert corrected["simulated"]["availability"]["mean"] == pytest.approx(0.97, abs=0.01)
    both = corrected["simulated"]["availability"]
    both["stderr"] = math.hypot(both["stderr"], corrected["correction"]["stderr"])
    assert_within_error(both, corrected["availability"])


def test_with_the_rules_on_the_search_is_corrected_and_says_so():
    network, target = operated_network(1)
    found = ss.spares(network, availability=target, workers=1)
    assert "corrected by simulating" in found.answer
    simulated = ss.simulate(network.with_table("stock", found.stock), years=60, replications=10, seed=7, workers=1)
    assert simulated.to_dict()["availability"]["mean"] == pytest.approx(target, abs=0.01)
    assert found.additions["availability"].iloc[-1] == pytest.approx(found.to_dict()["availability"])
    assert "only approximates" in " ".join(ss.spares(network).warnings)


def test_corrected_budgets_and_targets_agree():
    network = cases.two_lrus(True, 0).model
    priced = network.with_table("items", network.table("items").assign(price=[3, 5]))
    assert disagreements(priced, 0.9, (0.8, 1.2)) == []
