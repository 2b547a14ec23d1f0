"""The dissertation's worked example, from the optimiser that the command uses."""

from collections.abc import Iterator

import numpy as np

import sustainsim as ss
from sustainsim.solvers.frost.costing import Mitigation
from sustainsim.solvers.frost.futures import Futures
from sustainsim.solvers.frost.optimiser import Optimiser
from sustainsim.solvers.frost.problem import prepare
from validation.common import Figure, as_printed, same


def figures() -> Iterator[Figure]:
    model = ss.Model(
        {"end": 1 / 12},
        items=[{"item": "Part", "price": 1000, "claimed_mtbf": 1, "obsolete_on": 0.01}],
        fleet=[{"item": "Part", "quantity": 1}],
        options={"item": "Part", "option": ["buy", "redesign"], "setup_cost": [0, 2_000_000]},
    )
    optimiser = Optimiser.of(prepare(model).parts[0], model.settings, np.ones(1))
    # One future for each number needed. X = (118P² - 119P) / (P - 1), solved for P; the last takes the tail.
    needed = np.arange(5000)
    suffice = (119 + needed - np.sqrt((119 + needed) ** 2 - 472 * needed)) / 236
    counts = np.zeros((len(needed), 4, 1), np.int32)
    counts[:, 0, 0] = needed
    futures = Futures(counts, np.zeros(1, np.int64), np.full(len(needed), 0.1), np.diff([0, *suffice[:-1], 1]))
    cost, best = optimiser.ranked([futures])[0]
    yield same("Best buy", 158, best.quantity)
    yield as_printed("Its expected cost", "203,766", cost)
    outcomes = optimiser.outcomes([best, *(Mitigation(quantity=n) for n in (55, 60, 131, 157))], futures)
    yield as_printed("Its chance of a redesign (%)", "2.29", 100 * (outcomes[0]["fallback"] > 0) @ futures.weight)
    costs = outcomes["cost"] @ futures.weight
    # The formula gives 1,137,171.8, which the published figure cuts short.
    yield same("Cost of buying 55, without its cents", 1_137_171, int(costs[1]))
    for quantity, printed, ours in zip((60, 131), ("1,060,000", "231,387"), costs[2:], strict=False):
        yield as_printed(f"Cost of buying {quantity}", printed, ours)
    yield as_printed("What buying 157 costs more", "7", costs[4] - costs[0])
