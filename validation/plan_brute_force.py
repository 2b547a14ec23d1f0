"""Small invented models with constant failure rates, and every plan for them, priced by formula.

It shares no code with the study. Two cards hold three parts for five years.
"""

import itertools
import math
import random
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.stats import poisson

import sustainsim as ss

KINDS = ("shared part", "spare cards", "substitute", "budget", "yearly budget")
START, YEARS, CARDS, MOST_BOUGHT = 2030, 5, 20, 44
_MIDDLES = (np.arange(20 * YEARS) + 0.5) / 20


@cache
def _cdf(mean: float) -> np.ndarray:
    return poisson.cdf(np.arange(200), mean)


@lru_cache(maxsize=200)
def _left(means: tuple[float, ...]) -> np.ndarray:
    """By supply and mean demand so far: the expected stock."""
    within = poisson.cdf(np.arange(200)[:, None], means)
    return within.cumsum(axis=0) - within


@dataclass(frozen=True)
class Part:
    name: str
    rates: dict[str, float]  # failures a year, by card
    stock: int
    price: float
    setup: float
    multiple: int
    holding: float
    substitute: tuple[float, float] | None  # its set-up and its price


class Small:
    """A redesign or a substitute in year ``YEARS`` is none."""

    def __init__(self, kind: str, seed: int) -> None:
        rng = random.Random(f"{kind} {seed}")
        holders = ["A", "B", "A"] if kind == "spare cards" else ["A", "B", "AB"]
        self.discount = rng.choice([0.05, 0.1, 0.2])
        self.parts = [
            Part(
                f"P{number}",
                {card: round(rng.uniform(0.3, 3) / len(cards), 2) for card in cards},
                rng.randint(0, 6),
                round(rng.lognormvariate(5, 0.8)),
                rng.choice([0, 0, 300]),
                rng.choice([1, 1, 1, 5]),
                rng.choice([0, 5, 15]),
                (rng.randint(200, 1500), rng.randint(50, 250)) if kind == "substitute" and number == 2 else None,
            )
            for number, cards in enumerate(holders)
        ]
        self.redesign = {card: rng.randint(1000, 6000) for card in "AB"}
        self.lead_time = {card: rng.choice([0, 1, 2]) for card in "AB"}
        self.spares = rng.randint(1, 4) if kind == "spare cards" else 0
        self.card_price = rng.choice([None, rng.randint(200, 700)]) if kind == "spare cards" else None
        self.confidence, self.budget, self.yearly = rng.choice([0.8, 0.9, 0.95]), math.inf, math.inf
        if kind == "budget":
            self.budget = round(self.best()[1] * rng.uniform(0.7, 1.1))
        elif kind == "yearly budget":
            self.yearly = max(self.redesign.values()) * rng.uniform(1, 1.3)

    def model(self) -> ss.Model:
        items = [
            {"item": p.name, "price": p.price, "buy_setup": p.setup, "order_multiple": p.multiple, "holding": p.holding}
            for p in self.parts
        ]
        items += [{"item": c, "refresh_cost": self.redesign[c], "refresh_time": f"{self.lead_time[c]} y"} for c in "AB"]
        items[3]["price"] = self.card_price
        options = [
            {"item": part.name, "option": option, "setup_cost": setup, "unit_cost": price}
            for part in self.parts
            if part.substitute
            for option, (setup, price) in (("buy", (0, None)), ("substitute", part.substitute))
        ]
        return ss.Model(
            {"start": START, "end": START + YEARS, "costs.discount_rate": self.discount},
            items=items,
            bom=[
                {"parent": card, "item": part.name, "mtbf": f"{CARDS / rate} y"}
                for part in self.parts
                for card, rate in part.rates.items()
            ],
            fleet=[{"item": card, "quantity": CARDS} for card in "AB"],
            stock=[{"item": p.name, "quantity": p.stock} for p in self.parts]
            + [{"item": "A", "quantity": self.spares}],
            options=options or None,
        )

    def options(self) -> dict:
        aim = {"confidence": self.confidence} if self.budget == math.inf else {"budget": self.budget}
        return aim | ({"yearly_budget": self.yearly} if self.yearly < math.inf else {})

    def figures(self, years: dict[str, int], switch: int, cards: int, bought: list[np.ndarray]) -> list[np.ndarray]:
        """The chance, the outlay, the cost and the dearest year, by the quantity of each part."""
        worth = (1 + self.discount) ** -_MIDDLES
        spend = [sum(self.redesign[card] for card in "AB" if years[card] == year) for year in range(YEARS)]
        spend[0] += cards * (self.card_price or 0)
        outlay, holding, means = sum(own / (1 + self.discount) ** year for year, own in enumerate(spend)), 0.0, []
        for axis, (part, quantities) in enumerate(zip(self.parts, bought, strict=True)):
            shape = [-1 if axis == other else 1 for other in range(3)]
            rate = sum(own * (_MIDDLES < years[card]) for card, own in part.rates.items()) / 20
            if part.substitute and switch < YEARS:
                outlay += part.substitute[0] / (1 + self.discount) ** switch
                outlay += part.substitute[1] * (rate * worth)[_MIDDLES > switch].sum()
                rate = rate * (_MIDDLES < switch)
            supply = part.stock + quantities
            left = _left(tuple(rate.cumsum() - rate / 2))[supply]
            holding = holding + (part.holding * left @ worth / 20).reshape(shape)
            paid = (part.price * quantities + part.setup * (quantities > 0)).reshape(shape)
            outlay, spend[0] = outlay + paid, spend[0] + paid
            means.append((supply.reshape(shape), rate.sum()))
        (first, a), (second, b), (third, c) = means
        # With spare cards, the first and the third part are on A alone, and share them.
        spares = self.spares + cards
        chance = _cdf(a)[first] * _cdf(c)[third + spares]
        for taken in range(1, spares + 1):
            chance = chance + np.diff(_cdf(a))[first + taken - 1] * _cdf(c)[third + spares - taken]
        return [chance * _cdf(b)[second], outlay, outlay + holding, np.maximum(spend[0], max(spend[1:]))]

    def best(self) -> tuple[float, float, float] | None:
        """The chance, the outlay and the cost of the best of all plans; None if none reaches the confidence."""
        bought = [np.arange(0, MOST_BOUGHT, part.multiple) for part in self.parts]
        switches = range(YEARS + 1) if self.parts[2].substitute else [YEARS]
        dates = [range(self.lead_time[card], YEARS + 1) for card in "AB"]
        found = []
        for a, b, switch, cards in itertools.product(*dates, switches, range(26 if self.card_price else 1)):
            chance, outlay, cost, peak = self.figures({"A": a, "B": b}, switch, cards, bought)
            allowed = (outlay <= self.budget) & (peak <= self.yearly)
            score = -chance if self.budget < math.inf else np.where(chance >= self.confidence, cost, np.inf)
            place = np.unravel_index(np.where(allowed, score, np.inf).argmin(), chance.shape)
            if allowed[place] and score[place] < math.inf:
                found.append((score[place], chance[place], outlay[place], cost[place]))
        return tuple(map(float, min(found)[1:])) if found else None

    def priced(self, actions: list[dict]) -> tuple[float, ...]:
        """The four figures of a plan."""

        def of(action: str, item: str, field: str, otherwise: int) -> int:
            return next((round(a[field]) for a in actions if (a["action"], a["item"]) == (action, item)), otherwise)

        years = {card: of("redesign", card, "date", START + YEARS) - START for card in "AB"}
        bought = [np.array([of("buy", part.name, "quantity", 0)]) for part in self.parts]
        switch = of("substitute", "P2", "date", START + YEARS) - START
        return tuple(own.item() for own in self.figures(years, switch, of("buy", "A", "quantity", 0), bought))
