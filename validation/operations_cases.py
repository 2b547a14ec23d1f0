"""Redundancy, cannibalisation, overhauls and the other operating rules, against exact values, on both engines."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, stats

import sustainsim as ss
from validation.common import Figure, near, sized

DAYS = {"time_unit": "d"}
Estimate = dict[str, float]


class Case(NamedTuple):
    """``years`` is the length of a short run. ``exact`` gives each figure's value, and how to read it from a result."""

    model: ss.Model
    years: float | None
    exact: dict[str, tuple[float, Callable[[ss.Result], Estimate]]]


def _key(name: str, value: float) -> dict[str, tuple[float, Callable[[ss.Result], Estimate]]]:
    return {name: (value, lambda result: result.to_dict()[name])}


def _fleet(
    units: int, items: list[dict[str, Any]], settings: dict[str, Any], line: Any = None, **tables: Any
) -> ss.Model:
    """Units that hold each of the items. Unless those say otherwise, they last 10 days on average."""
    items = [{"life": "exponential(mean=10 d)", "status": "available"} | item for item in items]
    bom = [{"parent": "Unit", "item": item["item"]} | (line or {}) for item in items]
    return ss.Model(DAYS | settings, items=items, bom=bom, fleet=[{"item": "Unit", "quantity": units}], **tables)


def _repaired(name: str, days: float, **more: Any) -> dict[str, Any]:
    return {"item": name, "repair_time": f"exponential(mean={days} d)"} | more


def pumps(standby: str, availability: float) -> Case:
    line = {"quantity": 3, "needed": 2, "standby": standby}
    return Case(_fleet(1, [_repaired("Pump", 1)], {}, line), 4, _key("availability", availability))


def two_lrus(cannibalise: bool, availability: float) -> Case:
    model = _fleet(3, [_repaired("A", 5), _repaired("B", 5)], {"policy.cannibalise": cannibalise})
    return Case(model, 2, _key("availability", availability))


def fixed_programme() -> Case:
    """Each unit runs half the day, and so has room for twice its own hours."""
    item = _repaired("A", 5, life="exponential(mean=5 d)")
    model = _fleet(4, [item], {"policy.programme": "fixed", "operating_hours_per_year": 4380})
    return Case(model, 1, _key("availability", 0.575) | _key("hours_achieved", 0.85))


def age_replacement(every: float = 493.05, **times: str) -> ss.Model:
    """ReliaSoft's example of the best age at which to replace."""
    pump = {"item": "Pump", "life": "weibull(shape=2.5, scale=1000 h)", "overhaul_every": f"{every} h"}
    return _fleet(2, [pump | {"overhaul_cost": 1, "repair_cost": 5, "repair_time": 0} | times], {})


def overhaul_cost(every: float, exact: float | None = None) -> Case:
    """By renewal theory, the mean cost of a cycle over its mean length."""
    life = stats.weibull_min(2.5, scale=1000)
    exact = exact or (5 * life.cdf(every) + life.sf(every)) / integrate.quad(life.sf, 0, every)[0]

    def per_unit_hour(result: ss.Result) -> Estimate:
        """The two kinds' errors are added as if they went together, which overstates that of their sum."""
        return {name: result.costs[name].sum() / 8760 / 2 for name in ("mean", "stderr")}

    return Case(age_replacement(every), 6, {"cost per hour": (exact, per_unit_hour)})


def order_quantity(units: int = 300) -> Case:
    """The fleet is so large that its backorders hardly slow the demand."""
    lamp = {"item": "Lamp", "life": f"exponential(mean={units / 1.5} d)", "lead_time": 2, "order_quantity": 5}
    return Case(_fleet(units, [lamp], {}, stock=[{"item": "Lamp", "quantity": 8}]), 1, _key("ebo", 0.105433))


def no_fault_found() -> Case:
    """With a share of 0.4 a removal comes every 6 operating days, and each takes 5 days."""
    model = _fleet(3, [_repaired("A", 5, no_fault_found=0.4)], {})
    return Case(model, 1, _key("availability", 6 / 11))


def step_in_usage(units: int = 50) -> Case:
    """Usage trebles after 0.1 years. Ample stock keeps every unit up, so the demand is that of a very large fleet."""
    step, end, repair, rate = 36.5, 73.0, 10.0, 0.5
    model = _fleet(
        units,
        [_repaired("A", repair, life=f"exponential(mean={units / rate} d)")],
        {"start": 2030, "end": 2030 + end / 365},
        stock=[{"item": "A", "quantity": 60}],
        schedule=[{"date": 2030 + step / 365, "action": "usage", "item": "Unit", "usage": 3}],
    )

    def mean_at(day: float) -> float:
        return rate * repair * (-math.expm1(-day / repair) - 2 * math.expm1(-max(0.0, day - step) / repair))

    def share_of_time(count: int) -> tuple[float, Callable[[ss.Result], Estimate]]:
        def read(result: ss.Result) -> Estimate:
            row = result.pipelines.set_index("pipeline").loc[count]
            return {"mean": row["probability"], "stderr": row["probability_stderr"]}

        days = np.linspace(0, end, 2001)
        return integrate.trapezoid(stats.poisson.pmf(count, [mean_at(day) for day in days]), days) / end, read

    return Case(model, None, {f"time with {count} in the pipeline": share_of_time(count) for count in (2, 5, 9, 14)})


CASES: dict[str, Callable[[], Case]] = {
    "2 of 3 pumps, hot": lambda: pumps("hot", 0.977444),
    "2 of 3 pumps, cold": lambda: pumps("cold", 0.983607),
    "no cannibalisation": lambda: two_lrus(False, 0.5),
    "cannibalisation": lambda: two_lrus(True, 0.554389),
    "fixed programme": fixed_programme,
    "overhaul at 493.05 h": lambda: overhaul_cost(493.05, 0.003462),
    "overhaul at 250 h": lambda: overhaul_cost(250),
    "overhaul at 900 h": lambda: overhaul_cost(900),
    "overhauls that take time": lambda: Case(
        age_replacement(overhaul_time="20 h", repair_time="100 h"), 4, _key("availability", 0.935243)
    ),
    "order quantity": order_quantity,
    "no fault found": no_fault_found,
    "a step in usage": step_in_usage,
}


def run(case: Case, engine: str, times: int = 1, workers: int | None = None) -> ss.Result:
    """The short run, or one ``times`` as long."""
    if case.years is None:
        return ss.simulate(case.model, engine=engine, replications=40 * times, workers=workers)
    return ss.simulate(case.model, engine=engine, replications=20, years=case.years * times, workers=workers)


def figures() -> Iterator[Figure]:
    """Each is allowed four standard errors."""
    for engine, times in (("array", sized(40, 400)), ("simpy", sized(2, 20))):
        for name, make in CASES.items():
            case = order_quantity(10_000) if name == "order quantity" else make()
            result = run(case, engine, times)
            for what, (exact, read) in case.exact.items():
                ours = read(result)
                yield near(f"{engine}, {name}: {what}", exact, ours["mean"], within=4 * float(ours["stderr"]))
