"""The legacy system by the plainest method: one draw per socket and one heap. It shares no code with the product."""

import heapq

import numpy as np
import pandas as pd

from validation.common import MODELS

FIELDED, START, YEARS = 1993, 2011, 21  # every history has its first EOM well within these years


def first_eoms(histories: int) -> np.ndarray:
    bom, fleet, items, stock = (
        pd.read_csv(MODELS / "legacy-system" / f"{name}.csv") for name in ("bom", "fleet", "items", "stock")
    )
    lines = bom.merge(items.query("failures > 0 or life.notna()"), on="item")
    lines["cards"] = lines["parent"].map(fleet.set_index("item")["quantity"])
    lines["sockets"] = lines["cards"] * lines["quantity"]
    lines["low"] = lines["first_failure"] - FIELDED
    covered = lines.groupby("item")["sockets"].transform("sum")
    lines["span"] = (START - FIELDED - lines["low"]) * covered / lines["failures"]
    assert set(lines["life"].dropna()) == {"weibull(shape=1.8, scale=60 y)"}
    rows, opening = list(lines.itertuples()), stock.groupby("item")["quantity"].sum().to_dict()
    return np.array([_history(rows, dict(opening), np.random.default_rng(n)) for n in range(histories)])


def _lives(line, rng: np.random.Generator, count: int | None = None):
    return line.low + line.span * rng.random(count) if line.failures > 0 else 60 * rng.weibull(1.8, count)


def _history(lines: list, stock: dict, rng: np.random.Generator) -> float:
    due, swaps = [], {}
    for line in lines:
        lives = _lives(line, rng, line.sockets)
        soon = np.flatnonzero(lives < YEARS)
        due += [
            (t, line.Index, n // line.quantity, 0) for t, n in zip(lives[soon].tolist(), soon.tolist(), strict=True)
        ]
    heapq.heapify(due)

    def renew(line, card: int, now: float) -> None:
        if (time := now + _lives(line, rng)) < YEARS:
            heapq.heappush(due, (time, line.Index, card, swaps.get((line.parent, card), 0)))

    while True:
        now, number, card, swap = heapq.heappop(due)
        line = lines[number]
        if swap != swaps.get((line.parent, card), 0):
            continue
        if stock.get(line.item):
            stock[line.item] -= 1
            renew(line, card, now)
        elif stock.get(line.parent):
            stock[line.parent] -= 1
            swaps[line.parent, card] = swap + 1
            for other in (other for other in lines if other.parent == line.parent):
                for _ in range(other.quantity):
                    renew(other, card, now)
        else:
            return START + now
