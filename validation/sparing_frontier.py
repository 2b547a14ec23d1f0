"""Budgets against targets, on generated networks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import sustainsim as ss
from validation.common import Figure, same, sized
from validation.sparing_networks import bare_network, operated_network

NETWORKS = sized(5, 30)


def disagreements(model: ss.Model, target: float, shares: tuple[float, ...], **options: Any) -> list[str]:
    """The target's cost is given as a budget, and so are these shares of it."""

    def answer(**goal: float) -> tuple[float, float]:
        found = ss.spares(model, workers=1, **goal, **options)
        worst = found.sites["availability"].min()
        return found.to_dict()["cost"], worst if options.get("each_site") else found.to_dict()["availability"]

    cost, reached = answer(availability=target)
    budgets = sorted({cost, *(cost * share for share in shares)})
    costs, scores = np.array([answer(budget=budget) for budget in budgets]).T
    checks = {
        "the target is missed": reached >= target,
        "its cost as a budget gives less": scores[budgets.index(cost)] >= reached - 1e-12,
        "a smaller budget reaches it": (costs[scores >= target] >= cost).all(),
        "more budget gives less": (np.diff(scores) >= -1e-12).all(),
        "a budget is overspent": (costs <= budgets).all(),
    }
    return [words for words, holds in checks.items() if not holds]


def figures() -> Iterator[Figure]:
    shares, methods = (0.7, 0.9, 0.99, 1.002, 1.1), ("finite-fleet", "finite-fleet", "vari-metric")
    plain = [
        disagreements(
            bare_network(seed)[0], 0.8 + 0.006 * seed, shares, method=methods[seed % 3], each_site=seed % 3 == 1
        )
        for seed in range(NETWORKS)
    ]
    yield same(f"{NETWORKS} networks, 7 goals each: disagreements", [], sum(plain, []))
    corrected = [disagreements(*operated_network(seed), shares) for seed in range(NETWORKS // 5)]
    yield same(f"{NETWORKS // 5} with operating rules, corrected by simulation", [], sum(corrected, []))
