"""With every card's choice given: the buys and substitutes that meet a goal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from sustainsim.solvers.plan import knapsack
from sustainsim.solvers.plan.cards import Bill, Choice, bill_of, crowding_risk, cushion_of
from sustainsim.solvers.plan.outlook import Menu, Outlook
from sustainsim.solvers.plan.parts import NO_SUBSTITUTION, PartDemand
from sustainsim.solvers.plan.problem import Problem

Choices = tuple[Choice, ...]
FINE, FINE_WITH_SUBSTITUTES = 200, 80  # quantities to choose from
MOST_ROUNDS, FREE_ROUNDS = 7, 2


class Goal(NamedTuple):
    """The least cost within ``risk``. With a ``budget`` it is the least outlay, or else the least risk for that."""

    risk: float
    budget: float = math.inf
    yearly: float = math.inf

    def money(self, outlay: np.ndarray | float, running: np.ndarray | float) -> np.ndarray:
        """What is to be kept down."""
        return np.asarray(outlay + running * (self.budget == math.inf))

    def barred(self, risk: np.ndarray) -> np.ndarray:
        """A penalty on options that alone are too risky. Within a budget, even those may have to do."""
        has_budget = min(self.budget, self.yearly) < math.inf
        return 0 * risk if has_budget else knapsack.DEAREST_RISK * np.maximum(risk - self.risk, 0)


class Prices(NamedTuple):
    """What one part or card must pay for what it takes from the others."""

    risk: float  # in money
    years: np.ndarray  # for money spent in each year, in risk
    spares: list[np.ndarray]  # by part and line: for each failure that a spare card makes good, in risk


class Pick(NamedTuple):
    """What is done about one part."""

    outlook: Outlook
    case: int
    quantity: int
    cushion: float
    amount: float
    outlay: float
    running: float
    risk: float
    reliance: float


@dataclass(frozen=True)
class Solution:
    """A whole plan. Its ``risk`` is that of the parts and of their ``crowding`` on each card's spares."""

    choices: Choices
    picks: list[Pick]
    crowding: np.ndarray
    outlay: float
    running: float
    prices: Prices

    @property
    def risk(self) -> float:
        """Minus the logarithm of the chance that it holds."""
        return sum(pick.risk for pick in self.picks) + float(self.crowding.sum())

    def rank(self, goal: Goal) -> tuple[float, float]:
        """Lower is better."""
        return round(max(self.risk, goal.risk), 7), float(goal.money(self.outlay, self.running))


class Sizer:
    """Keeps what it has worked out about each part, since one plan differs from the next in only a few."""

    def __init__(self, problem: Problem, demands: list[PartDemand], substitutes: bool) -> None:
        self.substitutions = cache(
            lambda part, every: demands[part].substitutions(every) if substitutes else [NO_SUBSTITUTION]
        )
        self.problem, self.demands, self.years = problem, demands, len(problem.calendar_years)
        self.bill = cache(lambda card, choice: bill_of(problem, problem.cards[card], choice))
        self.end = cache(lambda part, redesigns: demands[part].end(redesigns))
        self._outlooks: list[dict[tuple[int, ...], Outlook]] = [{} for _ in demands]
        self._shared: list[tuple[object, list[tuple[np.ndarray, float]]]] = [(None, []) for _ in demands]
        self._spare_prices = [np.zeros(len(part.lines)) for part in problem.parts]

    def ends(self, part: int, choices: Choices | list[Choice]) -> tuple[int, ...]:
        """Where each of a part's lines stops failing."""
        return tuple(self.end(part, choices[card].redesigns) for card in self.problem.parts[part].cards)

    def spares(self, part: int, choices: Choices | list[Choice]) -> tuple[int, ...]:
        """Of each of a part's cards."""
        return tuple(self.problem.cards[card].spares + choices[card].bought for card in self.problem.parts[part].cards)

    def total_bill(self, choices: Choices | list[Choice]) -> Bill:
        """Of all the cards' own choices."""
        outlays, running, spends = zip(*(self.bill(card, choice) for card, choice in enumerate(choices)), strict=True)
        return Bill(sum(outlays), sum(running), np.sum(spends, axis=0))

    def size(self, choices: Choices, goal: Goal) -> Solution | None:
        """None if the choices alone are over a budget."""
        bill = self.total_bill(choices)
        money, yearly = goal.budget - bill.outlay, goal.yearly - bill.spend
        if money < 0 or yearly.min() < 0:
            return None
        limits = knapsack.Limits(goal.risk, money, yearly if goal.yearly < math.inf else None)
        options = _Options(self, choices, goal)
        found = list(self._attempts(options, limits, self._spare_prices, FREE_ROUNDS))
        self._spare_prices = found[-1].prices.spares
        if len(self.demands) <= knapsack.CORE_PARTS and any(own.any() for own in self._spare_prices):
            # Among a few parts, one order changes the others' prices so much that they can mislead.
            found += self._attempts(options, limits, [0 * own for own in self._spare_prices], 0)
        return min(found, key=lambda solution: solution.rank(goal))

    def _attempts(
        self, options: "_Options", limits: knapsack.Limits, spare_prices: list[np.ndarray], free_rounds: int
    ) -> Iterator[Solution]:
        """Prices on spare cards stand for the crowding only roughly, so what they miss comes off the limit on risk."""
        choices, allowed, offset, before = options.choices, limits.risk, 0.0, None
        bill = self.total_bill(choices)
        for turn in range(MOST_ROUNDS):
            picks, prices = options.solve(limits._replace(risk=allowed - offset), spare_prices)
            crowding, implied = self._crowding(choices, picks)
            outlay, running = (sum(getattr(own, name) for own in (bill, *picks)) for name in ("outlay", "running"))
            yield (solution := Solution(choices, picks, crowding, outlay, running, prices))
            if turn < free_rounds:
                spare_prices = [(old + new) / 2 for old, new in zip(spare_prices, implied, strict=True)]
            missed = crowding.sum() - sum(own.sum() * p.reliance for own, p in zip(spare_prices, picks, strict=True))
            close = abs(missed - offset) < 0.01 * allowed and solution.risk <= allowed
            unpriced = not (crowding.any() or offset or missed)
            if close or unpriced or (before == (outlay, solution.risk) and turn > free_rounds):
                return
            offset = missed + (solution.risk > allowed) * allowed * 0.002 * 2**turn
            before = outlay, solution.risk

    def outlook(self, part: int, ends: tuple[int, ...]) -> Outlook:
        """With every substitution."""
        kept, demand = self._outlooks[part], self.demands[part]
        if ends not in kept:
            if len(kept) * len(self.demands) > 6000:
                kept.pop(next(iter(kept)))
            kept[ends] = Outlook(demand, np.array([ends]), self.substitutions(part, True))
        return kept[ends]

    def _crowding(self, choices: Choices, picks: list[Pick]) -> tuple[np.ndarray, list[np.ndarray]]:
        """By card, the risk that comes of sharing its spares; and what each part's use of them costs the others."""
        risks, prices = np.zeros(len(choices)), [np.zeros(len(part.lines)) for part in self.problem.parts]
        shared = [self._sharing(part, pick, self.spares(part, choices)) for part, pick in enumerate(picks)]
        for number, card in enumerate(self.problem.cards):
            if card.spares + choices[number].bought and len(card.members) > 1:
                overflows, slopes = zip(*(shared[part][place] for part, place in card.members), strict=True)
                risks[number] = crowding_risk(list(overflows))[0]
                for (part, place), own in zip(card.members, slopes, strict=True):
                    prices[part][place] = self.demands[part].shares[place] * min(sum(slopes) - own, 1.0)
        return risks, prices

    def _sharing(self, part: int, pick: Pick, spares: tuple[int, ...]) -> list[tuple[np.ndarray, float]]:
        """By line: the part's overflow onto the card's spares, and how its risk would rise with one spare fewer."""
        demand = self.demands[part]
        if self._shared[part][0] != (key := (pick, spares, demand.margin)):
            case, quantity, lines = np.array([pick.case]), np.array([pick.quantity]), []
            for place, count in enumerate(spares):
                if not count:
                    lines.append((np.ones((1, 1)), 0.0))
                    continue
                fewer = cushion_of(demand.shares, (*spares[:place], count - 1, *spares[place + 1 :]))
                rise = pick.outlook.risk(case, quantity[None], fewer).item() - pick.risk
                overflow = pick.outlook.overflow(case, quantity, demand.shares[place], pick.cushion, count)
                lines.append((overflow, max(rise, 0.0)))
            self._shared[part] = key, lines
        return self._shared[part][1]


class _Options:
    """Every part's menu, as a knapsack takes them."""

    def __init__(self, sizer: Sizer, choices: Choices, goal: Goal) -> None:
        self.sizer, self.choices, self.goal, self.parts = sizer, choices, goal, []
        columns = []
        for part, demand in enumerate(sizer.demands):
            outlook = sizer.outlook(part, sizer.ends(part, choices))
            cushion = cushion_of(demand.shares, sizer.spares(part, choices))
            menu = outlook.menu(cushion, FINE_WITH_SUBSTITUTES if len(outlook.cases) > 1 else FINE)
            kept = self._worth_keeping(menu)
            self.parts.append((outlook, cushion, kept // menu.risk.shape[1]))
            columns.append(np.array(menu).reshape(len(menu), -1)[:, kept])
        self.sizes = [own.shape[1] for own in columns]
        self.menu, self.starts = Menu(*np.concatenate(columns, axis=1)), np.cumsum([0, *self.sizes[:-1]])
        self.spend = self._spend() if goal.yearly < math.inf else None

    def _worth_keeping(self, menu: Menu) -> np.ndarray:
        """Under a yearly limit it also matters when the money goes, so cases are not compared with each other."""
        money, width = self.goal.money(menu.outlay, menu.running), menu.risk.shape[1]
        if self.goal.yearly == math.inf:
            return knapsack.pareto(money.ravel(), menu.risk.ravel())
        fronts = [case * width + knapsack.pareto(money[case], menu.risk[case]) for case in range(len(money))]
        return np.union1d(0, np.concatenate(fronts))

    def _spend(self) -> object:
        from scipy import sparse

        problem, size = self.sizer.problem, len(self.menu.amount)
        years = [problem.year_of(part.offer.time) if part.offer else 0 for part in problem.parts]
        buys = (self.menu.amount, (np.arange(size), np.repeat(years, self.sizes)))
        spend = sparse.csr_array(buys, shape=(size, self.sizer.years))
        if any(part.substitute for part in problem.parts):
            blocks = [sparse.csr_array(outlook.substitute_spend)[cases] for outlook, _, cases in self.parts]
            spend = spend + sparse.vstack(blocks, format="csr")
        return spend

    def solve(self, limits: knapsack.Limits, spare_prices: list[np.ndarray]) -> tuple[list[Pick], Prices]:
        menu, goal = self.menu, self.goal
        risk = menu.risk + np.repeat([own.sum() for own in spare_prices], self.sizes) * menu.reliance
        money = goal.money(menu.outlay, menu.running)
        found = knapsack.Knapsack(self.starts, money, risk, goal.barred(menu.risk), self.spend).solve(
            limits, self.sizer.years
        )
        rows, places = np.array(menu)[:, found.options].T.tolist(), (found.options - self.starts).tolist()
        picks = [
            Pick(outlook, int(cases[place]), int(row[0]), cushion, *row[1:])
            for (outlook, cushion, cases), place, row in zip(self.parts, places, rows, strict=True)
        ]
        return picks, Prices(found.risk_price, found.year_prices, spare_prices)
