"""The examples in docs/extensions.md give the exact values, conserve items, and use only the public API."""

import ast
import itertools
import math
import re
from functools import cache

import numpy as np
import pytest
from scipy import integrate, stats

import sustainsim as ss
from sustainsim.events import EventType
from tests.builders import ROOT, assert_within_error, counts, rows

PAGE = (ROOT / "docs" / "extensions.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", PAGE, re.M | re.S))


def code_of(title):
    return re.search(r"^```python\n(.*?)^```", SECTIONS[title], re.M | re.S)[1]


@cache
def example(title):
    """Its model and its events. The last line, a short run, is left to the test of the whole manual."""
    names = {"__name__": "example"}
    exec(code_of(title).rpartition("print(")[0], names)
    return names["model"], names["events"]


def audited(model, events, **options):
    """Simulates, and checks at random moments that each item has as many copies as it began with."""
    audits = []

    class Audit(EventType):
        def process(self, history, rng):
            lrus = {position.name for unit in history.units() for position in unit.positions}
            began = {item: sum(history.census(item).values()) for item in lrus}
            while True:
                yield history.wait(rng.exponential(24 * 30))
                audits.append({item: sum(history.census(item).values()) for item in lrus} == began)

    result = ss.simulate(model, events=[Audit(), *events], workers=1, **options)
    assert len(audits) > 50 and all(audits)
    return result


def assert_exact(title, estimate, exact, but_not):
    """The page quotes the exact value, and the run is long enough to tell it from the wrong one."""
    assert f"{exact:.6f}" in SECTIONS[title]
    assert_within_error(estimate, exact)
    assert abs(exact - but_not) > 6 * estimate["stderr"]


def stationary(start, moves):
    """The long-run chance of each state of a Markov chain. ``moves(state)`` gives each next state and its rate."""
    states, rates = [start], []
    for number, state in enumerate(states):
        for following, rate in moves(state):
            if rate:
                states += [] if following in states else [following]
                rates.append((number, states.index(following), rate))
    generator = np.zeros((len(states), len(states)))
    for before, after, rate in rates:
        generator[after, before] += rate
        generator[before, before] -= rate
    generator[0] = 1
    return dict(zip(states, np.linalg.solve(generator, np.eye(len(states))[0]), strict=True))


@pytest.mark.parametrize("title", SECTIONS)
def test_an_example_is_short_and_uses_only_public_names(title):
    nodes = list(ast.walk(ast.parse(code_of(title))))
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    reference = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    of_python_or_numpy = {"sort", "items", "exponential", "random"}
    parameters = {node.target.id for node in nodes if isinstance(node, ast.AnnAssign)}
    assert {
        name for name in used - of_python_or_numpy - parameters if not re.search(f"`{name}[`:(]", reference)
    } == set()
    assert {node.module for node in nodes if isinstance(node, ast.ImportFrom)} == {"sustainsim.events"}
    assert len([line for line in code_of(title).splitlines() if line]) <= 32


def test_cannibalisation():
    def moves(holes):
        a, b = holes
        failing = (3 - max(holes)) / 10
        return [((a + 1, b), failing), ((a, b + 1), failing), ((a - 1, b), a / 5), ((a, b - 1), b / 5)]

    chances = stationary((0, 0), moves)
    result = audited(*example("Cannibalisation"), replications=20, years=6)
    summary = result.to_dict()
    exact = 1 - sum(chance * max(holes) for holes, chance in chances.items()) / 3
    assert_exact("Cannibalisation", summary["availability"], exact, but_not=0.5)
    assert_within_error(summary["ebo"], sum(chance * sum(holes) for holes, chance in chances.items()))
    assert counts(result)["cannibalisation"] > 0


def test_no_fault_found():
    result = audited(*example("No fault found"), replications=20, years=12)
    assert_exact("No fault found", result.to_dict()["availability"], 40 / 61, but_not=40 / 65)
    sound, failed = counts(result)["no fault found"], counts(result)["failure"]
    assert abs(sound / (sound + failed) - 0.2) < 4 * math.sqrt(0.2 * 0.8 / (20 * (sound + failed)))
    assert 0 <= failed - counts(result)["repair"] <= 4


def test_replacement_at_an_age():
    life = stats.weibull_min(2.5, scale=1000)
    running, failing = integrate.quad(life.sf, 0, 493.05)[0], life.cdf(493.05)
    spent = {}

    class Costs(EventType):
        def process(self, history, rng):
            def count(position, item, reason):
                cost, hours = spent.get(history, (0, 0))
                spent[history] = (cost + {"overhaul": 1, "failure": 5}[reason], hours + item.age)
                assert item.age == pytest.approx(493.05) if reason == "overhaul" else item.age < 493.05

            # The first pumps may be older than the age for an overhaul.
            yield history.wait(1)
            history.on_removal(count)

    model, events = example("Replacement at an age")
    result = audited(model, [*events, Costs()], replications=20, years=12)
    exact = running / (running + 100 * failing + 20 * (1 - failing))
    assert_exact("Replacement at an age", result.to_dict()["availability"], exact, life.mean() / (life.mean() + 100))
    rates = [cost / hours for cost, hours in spent.values()]
    estimate = {"mean": np.mean(rates), "stderr": stats.sem(rates)}
    assert_exact("Replacement at an age", estimate, (1 + 4 * failing) / running, but_not=5 / life.mean())


def test_a_usage_surge():
    up, days_up = 1.0, 0.0
    for days, failing in ((100, 0.1), (60, 0.3), (205, 0.1)):
        speed, settled = failing + 0.2, 0.2 / (failing + 0.2)
        days_up += settled * days + (up - settled) * -math.expm1(-speed * days) / speed
        up = settled + (up - settled) * math.exp(-speed * days)
    result = audited(*example("A usage surge"), replications=30)
    assert_exact("A usage surge", result.to_dict()["availability"], days_up / 365, but_not=2 / 3)


def test_a_common_cause_shock_also_reaches_units_that_are_down():
    def availability(reaches_down):
        moves = {0: [(1, 0.2), (2, 0.05)], 1: [(0, 0.2), (2, 0.05 * reaches_down)], 2: [(1, 0.4)]}
        return stationary(0, moves.get)[0]

    result = audited(*example("A common-cause shock"), replications=20, years=6)
    assert_exact("A common-cause shock", result.to_dict()["availability"], availability(True), availability(False))


def test_a_priority_repair_queue():
    def mean_down(order):
        def moves(line):
            """The first in line is on the bench."""
            arrivals = [((*line, item), (2 - line.count(item)) / 10) for item in ("Radar", "Radio")]
            return [*arrivals, (tuple(order(line[1:])), 0.2 * bool(line))]

        chances = stationary((), moves).items()
        return {item: sum(chance * line.count(item) for line, chance in chances) for item in ("Radar", "Radio")}

    shelves = audited(*example("A priority repair queue"), replications=20, years=12).shelves.set_index("item")
    for item, exact in mean_down(sorted).items():
        estimate = {"mean": shelves["backorders"][item], "stderr": shelves["backorders_stderr"][item]}
        assert_exact("A priority repair queue", estimate, exact, but_not=mean_down(list)[item])


def test_all_six_together_conserve_items_in_a_network_with_parts_scrap_and_lateral_supply():
    lrus = ("Pump", "Radio", "Radar")
    network = ss.Model(
        {"start": 2030, "end": 2032, "time_unit": "d", "policy.lateral_supply": True, "policy.lateral_time": 2},
        items=[{"item": item, "status": "available", "lead_time": 20} for item in (*lrus, "Board")],
        bom=[
            *({"parent": "Truck", "item": item, "life": "exponential(mean=40)"} for item in lrus),
            {"parent": "Radar", "item": "Board", "life": "exponential(mean=30)"},
        ],
        fleet=rows("site,item,quantity / East,Truck,4 / West,Truck,3"),
        sites=rows("site,supplier,resupply_time,repair_channels / Depot,,,2 / East,Depot,3,1 / West,Depot,4,1"),
        stock=[
            {"site": site, "item": item, "quantity": 1} for site, item in itertools.product(("Depot", "East"), lrus)
        ],
        repair=rows("site,item,time,fraction,scrap / Depot,*,4,1,0.1 / *,*,2,0.5,0"),
    )
    result = audited(network, [event for title in SECTIONS for event in example(title)[1]], replications=6)
    happened = {"cannibalisation", "no fault found", "overhaul", "lightning", "lateral", "buy", "discard"}
    assert len(SECTIONS) == 6 and happened <= set(counts(result))
