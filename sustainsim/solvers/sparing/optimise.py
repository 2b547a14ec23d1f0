"""The best stock for a budget or an availability target, and the whole curve of cost and availability."""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from sustainsim.solvers.sparing.evaluate import TOLERANCE, evaluate, totals
from sustainsim.solvers.sparing.hull import Families
from sustainsim.solvers.sparing.pipelines import Pipelines

T = TypeVar("T")

# Work is counted in shelves evaluated, not in seconds, so that the answer is the same on every computer.
WORK = {"finite-fleet": 1_000_000, "other": 10_000_000}
FEW_SHELVES = 40  # up to here, the last steps are judged by the method itself, not by its stand-in
MANY_SHELVES = 20_000
MOST_CURVE_POINTS = 200
CURVE_ENDS_AT = 2e-4  # the share of units that are still down


class Point(NamedTuple):
    """A stock, by shelf, with what it costs and gives."""

    cost: float  # of what is bought on top of the floor
    ebo: float
    availability: float
    stock: np.ndarray


@dataclass(frozen=True)
class Optimum:
    """The best stock found, the curve around it, and how hard it was sought."""

    best: Point
    curve: list[Point]
    searched_with: str
    stocks_tried: int  # by an exhaustive search; zero if the problem was too large for one
    moves_tried: int


class Optimiser:
    """``floor`` is stock that is already paid for. Give either ``budget`` or ``target``."""

    def __init__(
        self,
        network: Pipelines,
        method: str,
        price: np.ndarray,
        floor: np.ndarray,
        budget: float | None,
        target: float | None,
        workers: int = 1,
        progress: Callable[[str, int, int], None] | None = None,
    ) -> None:
        self.network, self.net, self.method, self.price, self.floor = network, network.arrays, method, price, floor
        self.budget, self.target = budget if budget is None else budget * (1 + 1e-12), target
        self.workers, self.progress = workers, progress or (lambda label, done, total: None)
        self.stand_in = "vari-metric" if method in ("t-metric", "finite-fleet") else method
        self.large = len(price) > MANY_SHELVES
        # A whole distribution costs the square of its length, and one known by its moments the root.
        loads = np.add.reduceat(np.bincount(self.net.demands["shelf"], self.net.demands["load"]), network.families[:-1])
        work = len(price) + float(np.sum((loads / 20) ** (2 if method == "finite-fleet" else 0.5)))
        self.allowance = int(WORK.get(method, WORK["other"]) / work)
        self.costly = self.large or self.allowance < 100
        self.evaluations, self._guess = 0, 1.0

    def solve(self) -> Optimum:
        """Traces the curve, improves its point nearest the goal, and in a small problem tries every stock as well."""
        up = np.ones(len(self.net.units))
        candidates = []
        if self.method == "finite-fleet" and self.target is not None:
            up *= max(self.target, 0.05)
            self._guess = up[0]
        elif self.method == "finite-fleet":
            # A rough search first, to learn how much down units lessen each base's demand.
            candidates.append(self._from_curve(self._trace_curve(up, 0.3)))
            up = np.maximum(
                evaluate(self.net, self.method, candidates[0].stock, 1e-3, self._guess).availability_by_base, 0.05
            )
        steps = self._trace_curve(up, 0.7 if self.large else 0.9)
        candidates.append(self._from_curve(steps))
        best, moves = self._improve(min(candidates, key=self._rank))
        stocks = self._affordable_stocks(best.cost if self.budget is None else self.budget)
        if stocks is not None:
            best = min([best, *self._points(stocks)], key=self._rank)
        return Optimum(best, self._curve(steps, best), self.stand_in, 0 if stocks is None else len(stocks), moves)

    def _map(self, label: str, work: Callable[[int], T], numbers: Sequence[int]) -> list[T]:
        """On all workers. Ctrl-C does not wait for what has not begun."""
        done: list[T] = []
        pool = ThreadPoolExecutor(self.workers)
        try:
            for result in pool.map(work, numbers):
                self.progress(label, len(done), len(numbers))
                done.append(result)
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
        return done

    def _rank(self, point: Point) -> tuple[float, ...]:
        if self.target is None:
            return point.cost > (self.budget or 0), float(f"{point.ebo:.9g}"), point.cost
        return max(0.0, self.target - point.availability), float(f"{point.cost:.12g}"), point.ebo

    def _points(self, stocks: np.ndarray) -> list[Point]:
        self.evaluations += len(stocks)
        pieces = np.array_split(stocks, len(stocks) // 2000 + 1)  # so that Ctrl-C is heard between them
        tolerance = 1e-5 if self.costly else TOLERANCE
        values = np.concatenate([totals(self.net, self.method, piece, tolerance, self._guess) for piece in pieces])
        costs = (stocks - self.floor) @ self.price
        return [
            Point(cost, ebo, up, stock)
            for cost, (ebo, up), stock in zip(costs.tolist(), values.tolist(), stocks, strict=True)
        ]

    def _point(self, stock: np.ndarray) -> Point:
        (point,) = self._points(stock[None].copy())
        self._guess = max(point.availability, 0.01)
        return point

    def _trace_curve(self, up: np.ndarray, pace: float) -> list[tuple[int, np.ndarray]]:
        """Marginal analysis: all families' hull steps, best value first, as (first shelf, stock after it)."""
        self.families = families = Families(self.net, self.network.families, self.stand_in, self.price, self.floor, up)
        highest = max(float((families.gains(self.floor)[:, 0] / self.price).max()), 1e-300)
        # At this worth, what is left of each shelf's backorders sums to about the share that may stay down.
        down = CURVE_ENDS_AT if self.target is None else min(CURVE_ENDS_AT, (1 - self.target) / 20)
        lowest = down * self.net.units.sum() / self.price.sum()
        worths = [highest * pace**n for n in range(max(0, math.ceil(math.log(lowest / highest, pace))) + 2)]
        patience, spans = 1 if self.large else 4, families.spans
        hulls = self._map("LRU families", lambda family: families.hull(family, worths, patience), range(len(spans)))
        steps = [(slope, first, stock) for (first, _), hull in zip(spans, hulls, strict=True) for slope, stock in hull]
        return [(first, stock) for _, first, stock in sorted(steps, key=lambda step: -step[0])]

    def _after(self, steps: list[tuple[int, np.ndarray]]) -> np.ndarray:
        stock = self.floor.copy()
        for first, own in steps:
            stock[first : first + len(own)] = own
        return stock

    def _from_curve(self, steps: list[tuple[int, np.ndarray]]) -> Point:
        """The better of the two hull points around the goal, each brought to it an item at a time."""
        if self.target is not None and self.costly:
            return self._near_target(steps, self.target)
        low, high = 0, len(steps)
        while low < high:
            middle = (low + high) // 2
            stock = self._after(steps[:middle])
            if self.target is None:
                past = (stock - self.floor) @ self.price > self.budget
            else:
                past = self._point(stock).availability >= self.target
            low, high = (low, middle) if past else (middle + 1, high)
        return min((self._settle(self._after(steps[:n])) for n in {max(0, low - 1), low}), key=self._rank)

    def _near_target(self, steps: list[tuple[int, np.ndarray]], target: float) -> Point:
        """With few evaluations, since each takes seconds. The hull's steps are then fine enough."""
        from scipy.optimize import brentq

        seen: dict[int, Point] = {}

        def miss(count: float) -> float:
            if round(count) not in seen:
                seen[round(count)] = self._point(self._after(steps[: round(count)]))
            # A margin, so that the rough evaluation here can't fall short of the exact one.
            return math.log(max(1 - target - 1e-5, 1e-12) / max(1 - seen[round(count)].availability, 1e-12))

        if miss(len(steps)) > 0 > miss(0):
            brentq(miss, 0, len(steps), xtol=max(1.0, len(steps) / 2000))
        return seen[min((count for count in list(seen) if miss(count) >= 0), default=len(steps))]

    def _gains(self, stock: np.ndarray, step: int) -> np.ndarray:
        """The EBO that one more removes, or with a step of -1, that one fewer adds."""
        if len(stock) > FEW_SHELVES or self.method == self.stand_in or self.evaluations > self.allowance or self.costly:
            return self.families.gains(stock)[:, int(step < 0)]
        stocks = np.maximum(np.vstack([stock, stock + step * np.eye(len(stock), dtype=np.int64)]), self.floor)
        ebo = np.array([point.ebo for point in self._points(stocks)])
        return step * (ebo[0] - ebo[1:])

    def _add_best(self, stock: np.ndarray, free: np.ndarray, most: float) -> bool:
        """Adds the item of best value that costs at most ``most``, and says whether there was one."""
        gains = self._gains(stock, 1)
        value = np.where(free & (self.price <= most) & (gains > 1e-12), gains / self.price, 0)
        stock[value.argmax()] += value.any()
        return bool(value.any())

    def _least_missed(self, stock: np.ndarray, free: np.ndarray) -> int | None:
        value = np.where(free & (stock > self.floor), self._gains(stock, -1) / self.price, np.inf)
        return int(value.argmin()) if value.min() < np.inf else None

    def _settle(self, stock: np.ndarray, fixed: int | None = None) -> Point:
        """Adds and removes single items until the goal is just met, leaving the shelf ``fixed`` alone."""
        free = np.arange(len(stock)) != fixed
        if self.budget is not None:
            while (stock - self.floor) @ self.price > self.budget and (
                shelf := self._least_missed(stock, free)
            ) is not None:
                stock[shelf] -= 1
            while self._add_best(stock, free, self.budget - (stock - self.floor) @ self.price):
                pass
            return self._point(stock)
        assert self.target is not None
        point = self._point(stock)
        while point.availability < self.target and self._add_best(stock, free, math.inf):
            point = self._point(stock)
        while point.availability >= self.target and (shelf := self._least_missed(stock, free)) is not None:
            stock[shelf] -= 1
            if (fewer := self._point(stock)).availability < self.target:
                break
            point = fewer
        return point

    def _moves(self, stock: np.ndarray) -> Iterator[tuple[int, int]]:
        """Shelves and steps, those nearest to paying first."""
        more, fewer = (self._gains(stock, step) / self.price for step in (1, -1))
        adding = np.argsort(-more, kind="stable").tolist()
        dropping = [shelf for shelf in np.argsort(fewer, kind="stable").tolist() if stock[shelf] > self.floor[shelf]]
        for size in (1, 2):
            for rank in range(len(adding)):
                yield adding[rank], size
                if rank < len(dropping) and stock[dropping[rank]] - size >= self.floor[dropping[rank]]:
                    yield dropping[rank], -size

    def _improve(self, best: Point) -> tuple[Point, int]:
        """Forces one shelf up or down and settles the rest, for as long as that helps and the allowance lasts."""
        tried, improved, self.evaluations = 0, True, 0
        while improved:
            improved = False
            for shelf, step in self._moves(best.stock):
                if self.evaluations >= self.allowance or tried >= 2000 or (self.costly and self.target):
                    return best, tried
                stock = best.stock.copy()
                stock[shelf] = max(self.floor[shelf], stock[shelf] + step)
                point, tried = self._settle(stock, shelf), tried + 1
                if self._rank(point) < self._rank(best):
                    best, improved = point, True
        return best, tried

    def _affordable_stocks(self, money: float) -> np.ndarray | None:
        """Every stock that costs no more than this, unless they are too many."""
        if len(self.price) > FEW_SHELVES:
            return None
        stocks, left = np.zeros((1, 0), np.int64), np.array([money * (1 + 1e-12)])
        for price, floor in zip(self.price, self.floor, strict=True):
            choices = np.floor(left / price) + 1
            if choices.sum() > self.allowance:
                return None
            rows = np.repeat(np.arange(len(left)), choices.astype(int))
            added = np.arange(len(rows)) - np.searchsorted(rows, rows)
            stocks, left = np.column_stack([stocks[rows], floor + added]), np.maximum(0, left[rows] - added * price)
        return stocks

    def _curve(self, steps: list[tuple[int, np.ndarray]], best: Point) -> list[Point]:
        """Points of the hull and the answer, by the method itself, without those that another beats."""
        shown = min(MOST_CURVE_POINTS, max(10, self.allowance // 10), len(steps) + 1)
        counts = np.unique(np.linspace(0, len(steps), shown).round().astype(int))
        points = self._map("Curve", lambda count: self._points(self._after(steps[:count])[None])[0], counts.tolist())
        curve: list[Point] = []
        for point in sorted([best, *points], key=lambda point: (point.cost, point.ebo)):
            if not curve or point.ebo < curve[-1].ebo:
                curve.append(point)
        return curve
