"""Searches the cards' choices, and sizes the buys for each set of them that the prices lead to."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from sustainsim.engines.runner.batches import Progress
from sustainsim.solvers.plan.cards import Choice, completed, cushion_of
from sustainsim.solvers.plan.moves import Mover
from sustainsim.solvers.plan.outlook import Outlook
from sustainsim.solvers.plan.parts import NO_SUBSTITUTION, PartDemand
from sustainsim.solvers.plan.problem import Problem
from sustainsim.solvers.plan.sizing import Choices, Goal, Prices, Sizer, Solution

MOST_ROUNDS = 12
LARGEST_STEP = 2.5  # in the logarithm of the price of risk
SIZINGS_FOR_POLISH = 2400  # times parts
PATIENCE = 30  # sizings in a row that gain nothing
MOST_PAIRED = 40
FEW_CARDS = 10
FREE, PRICELESS = 1e-3, 1e15  # prices of risk that mean that no buy sets one
SLIVER, NO_HOPE = 0.002, 4.6  # risks; the second is that of a 1% chance


class Move(NamedTuple):
    """Another choice for one card, and how much dearer it is at the prices."""

    change: float
    card: int
    choice: Choice


class Search:
    """One search serves any number of goals, and is quicker for what it worked out for the earlier ones."""

    def __init__(self, problem: Problem, demands: list[PartDemand], tell: Progress, substitutes: bool = True) -> None:
        self.problem, self.demands, self.tell = problem, demands, tell
        self.sizer = Sizer(problem, demands, substitutes)
        self.mover = Mover(self.sizer)
        self.nothing: Choices = tuple(Choice() for _ in problem.cards)
        self._sized: dict[Choices, Solution | None] = {}
        self._goal, self._price = Goal(0.0), 0.0

    @staticmethod
    def of(problem: Problem, seed: int, progress: Progress | None = None) -> "Search":
        """Forecasts every part's demand."""
        tell, demands = progress or (lambda label, done, total: None), []
        for number, part in enumerate(problem.parts):
            tell("Forecasting demand", number, len(problem.parts))
            demands.append(PartDemand(problem, part, seed))
        return Search(problem, demands, tell)

    def only_buying(self) -> "Search":
        """The same, with no redesigns and no substitutes."""
        cards = tuple(replace(card, redesign_times=()) for card in self.problem.cards)
        return Search(replace(self.problem, cards=cards), self.demands, self.tell, substitutes=False)

    def attain(self, goal: Goal, start: Solution | None = None, thorough: bool = True) -> Solution:
        """As ``solve``. If the goal is out of reach, the last sliver of chance is not bought at any price."""
        best = self.solve(goal, start, thorough)
        if best.risk <= goal.risk or (goal.budget < math.inf and best.prices.risk < PRICELESS):
            return best
        # Where some part is sure to run out, the others are planned as they would be once that has been put right.
        slack = goal.risk if best.risk > NO_HOPE else min(goal.risk, SLIVER)
        return self.solve(goal._replace(risk=best.risk + slack), best, thorough)

    def solve(self, goal: Goal, start: Solution | None = None, thorough: bool = True) -> Solution:
        """The best plan found. From a ``start``, it searches only near that."""
        self._goal, self._sized = goal, {}
        self._size(self.nothing)
        if start is None:
            for choices in self._starts():
                self._descend(choices, MOST_ROUNDS)
        else:
            self._descend(start.choices, MOST_ROUNDS // 2 if thorough else 2)
        if thorough:
            self._polish()
        return self._best()

    def _size(self, choices: Choices) -> Solution | None:
        if choices not in self._sized:
            self._sized[choices] = self.sizer.size(choices, self._goal)
        return self._sized[choices]

    def _best(self) -> Solution:
        return min(filter(None, self._sized.values()), key=lambda solution: solution.rank(self._goal))

    def _starts(self) -> list[Choices]:
        """No redesigns; and where parts tie cards together, so that one can't move alone, early ones."""
        problem = self.problem
        if all(len(part.cards) == 1 for part in problem.parts) or not any(c.redesign_times for c in problem.cards):
            return [self.nothing]
        lasting = {
            n: self._lasts_until(n) for n, part in enumerate(problem.parts) if not (part.offer or part.substitute)
        }
        choices = []
        for card in problem.cards:
            until = min((lasting[part] for part, _ in card.members if part in lasting), default=0.0)
            first = max((time for time in card.redesign_times if time <= until), default=0.0)
            times = [t for t in card.redesign_times if t >= first and until < problem.horizon]
            cures = [next((time for time in times if time >= due), math.inf) for due, _ in card.obsolescence]
            choices.append(Choice(completed(card, [time for time in cures if time < math.inf], problem.horizon)))
        if self.sizer.total_bill(choices).spend.max() > self._goal.yearly:
            return [self.nothing]
        # From no redesigns, the first cards to move would leave a stock that can't be added to for the last.
        can_buy = len(lasting) < len(problem.parts) or any(card.offer for card in problem.cards)
        return [self.nothing] * (can_buy or len(problem.cards) < FEW_CARDS) + [tuple(choices)]

    def _lasts_until(self, part: int) -> float:
        """The last time until which a part's stock is safe enough, if all its cards draw on it."""
        demand, cards = self.demands[part], self.problem.cards
        ends = np.repeat(np.arange(len(demand.times))[:, None], len(demand.shares), axis=1)
        cushion = cushion_of(demand.shares, self.sizer.spares(part, self.nothing))
        risks = Outlook(demand, ends, [NO_SUBSTITUTION]).menu(cushion, 1).risk[:, 0]
        return float(
            demand.times[np.maximum.accumulate(risks) <= max(self._goal.risk, 0.01) / len(cards)].max(initial=0)
        )

    def _usual_price(self) -> float:
        """Of risk, where no buy shows it: that at which a redesign is worth a share of all that is allowed."""
        cards = self.problem.cards
        costs = [max(card.redesign_cost, card.offer.price if card.offer else 0.0) for card in cards]
        return (sum(costs) / 20 + 1e-3) / min(max(self._goal.risk, 0.01), 1.0)

    def _starting_prices(self, solution: Solution) -> Prices:
        """A sizing that has no choice to make says only that its price is at one end of the range."""
        if FREE < solution.prices.risk < PRICELESS:
            return solution.prices
        return solution.prices._replace(risk=self._price or self._usual_price())

    def _descend(self, start: Choices, rounds: int) -> None:
        """Cards answer to the prices, and the prices to the plan that this gives, in ever smaller steps."""
        goal, choices = self._goal, list(start)
        self._size(start)
        prices = self._starting_prices(self._best())
        for turn in range(rounds):
            self.tell("Choosing redesigns", turn, rounds)
            changed = self.mover.sweep(choices, goal, prices)
            solution = self._size(tuple(choices))
            wanted = solution.prices if solution else prices._replace(risk=prices.risk / 10)
            step = float(np.clip(math.log(wanted.risk / prices.risk), -LARGEST_STEP, LARGEST_STEP))
            if not changed and abs(step) < 0.1 and np.allclose(wanted.years, prices.years, rtol=0.1, atol=0):
                break
            weight = 1 / (1 + turn / 2)
            years = prices.years + weight / 2 * (wanted.years - prices.years)
            prices = Prices(prices.risk * math.exp(weight * step), years, wanted.spares)
        self._price = prices.risk

    def _polish(self) -> None:
        """Prices can't tell apart plans that are close, so this sizes those that differ in one or two cards."""
        allowed = SIZINGS_FOR_POLISH // max(len(self.demands), 10) + 4
        left, best = allowed, self._best()
        while left:
            gives_up = max(left - PATIENCE, 0)
            for choices in (own for own in self._promising(best) if own not in self._sized):
                self.tell("Trying nearby plans", allowed - left, allowed)
                solution = self._size(choices)
                left -= solution is not None
                if left == gives_up or (solution and solution.rank(self._goal) < best.rank(self._goal)):
                    break
            before, best = best, self._best()
            if best is before:
                break

    def _promising(self, best: Solution) -> Iterator[Choices]:
        """By their value at the plan's prices, for as long as that leaves room for a gain."""
        goal, prices, choices = self._goal, self._starting_prices(best), list(best.choices)
        moves = sorted(
            Move(change, card, choice)
            for card in range(len(choices))
            for choice, change in self.mover.changes(card, choices, goal, prices, crowds=True).items()
        )
        unused = prices.risk * (goal.risk - best.risk) if best.risk <= goal.risk else goal.budget - best.outlay
        room = math.inf if prices.years.any() else unused + best.rank(goal)[1] / len(choices) / 3
        pairs = [pair for pair in combinations(moves[:MOST_PAIRED], 2) if pair[0].card != pair[1].card]
        # A pair waits a little, since it is only worth trying if neither of its moves is any good alone.
        groups: list[tuple[float, tuple[Move, ...]]] = [(move.change, (move,)) for move in moves]
        groups += [(max(a.change + b.change, a.change, b.change), (a, b)) for a, b in pairs]
        groups += [(a.change + b.change, (a, b)) for a, b in self._displacements(moves, choices)]
        for change, group in sorted(groups, key=lambda entry: entry[0]):
            if change > room:
                return
            changed = {move.card: move.choice for move in group}
            yield tuple(changed.get(card, choice) for card, choice in enumerate(choices))

    def _displacements(self, moves: list[Move], choices: list[Choice]) -> Iterator[tuple[Move, Move]]:
        """Under a yearly budget: a move into a year, with one of the best moves of a card that makes way for it."""
        if self._goal.yearly == math.inf:
            return
        leaving: dict[int, list[Move]] = defaultdict(list)
        rises = [
            self.sizer.bill(m.card, m.choice).spend - self.sizer.bill(m.card, choices[m.card]).spend for m in moves
        ]
        for move, rise in zip(moves, rises, strict=True):
            leaving[int(rise.argmin())] += [move] * int(rise.min() < 0)
        spent = self.sizer.total_bill(choices).spend
        for move, rise in list(zip(moves, rises, strict=True))[: 5 * MOST_PAIRED]:
            if (spent + rise).max() > self._goal.yearly:
                others = leaving[int((spent + rise).argmax())][:MOST_PAIRED]
                yield from ((move, other) for other in others if other.card != move.card)
