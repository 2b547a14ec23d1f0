"""Takes one option for each part: the least money for a limit on risk, or the least risk for a limit on money."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

CHEAPEST_RISK, DEAREST_RISK = 1e-6, 1e16  # the range of the price of risk, in money
CORE_PARTS, MOST_MIXES, MOST_OPTIONS = 24, 2000, 60
MOST_ROUNDS = 6


class Limits(NamedTuple):
    """What is left for the parts. ``yearly`` is by calendar year, or None."""

    risk: float
    money: float
    yearly: np.ndarray | None


class Picks(NamedTuple):
    """An option for each part, and the prices at which each would choose about that one by itself."""

    options: np.ndarray
    risk_price: float  # money for a unit of risk
    year_prices: np.ndarray  # risk for a unit of money that is spent in each year


@dataclass(frozen=True)
class Knapsack:
    """All parts' options, end to end. Each part has one that spends nothing."""

    starts: np.ndarray  # of each part's options
    money: np.ndarray
    risk: np.ndarray
    barred: np.ndarray  # a penalty in money, on options that alone would use up all the risk
    spend: Any  # a sparse matrix by option and calendar year, or None

    def solve(self, limits: Limits, years: int) -> Picks:
        """Money and the years come first: the limit on risk is missed if they leave no way to meet it."""
        year_prices = np.zeros(years)
        for _ in range(MOST_ROUNDS):
            price = self._price_of_risk(limits, year_prices)
            options = self._best(self._scores(price, year_prices))
            if limits.yearly is None or (self._spent(options) <= limits.yearly).all():
                break
            # Dearer money in some years takes more risk, which the other years may yet make up for.
            options, year_prices = self._within_years(price, year_prices, limits.yearly)
        if self.money[options].sum() > limits.money:
            options = self._best(self.money)
        return Picks(self._refined(options, price, year_prices, limits), price, year_prices)

    def _scores(self, price: float, year_prices: np.ndarray) -> np.ndarray:
        scores = self.money + self.barred + price * self.risk
        return scores + price * (self.spend @ year_prices) if year_prices.any() else scores

    def _above_least(self, scores: np.ndarray) -> np.ndarray:
        return scores - np.repeat(np.minimum.reduceat(scores, self.starts), np.diff(self.starts, append=len(scores)))

    def _best(self, scores: np.ndarray) -> np.ndarray:
        least = np.flatnonzero(self._above_least(scores) == 0)
        return least[least.searchsorted(self.starts)]

    def _spent(self, options: np.ndarray) -> np.ndarray:
        return self.spend.T @ np.bincount(options, minlength=len(self.money))

    def _price_of_risk(self, limits: Limits, year_prices: np.ndarray) -> float:
        """The lowest that meets the limit on risk, or else the highest that keeps within the money."""
        low, high, affordable = CHEAPEST_RISK, DEAREST_RISK, True
        while high > low * 1.0005:
            price = math.sqrt(low * high)
            options = self._best(self._scores(price, year_prices))
            within = self.money[options].sum() <= limits.money
            if within and self.risk[options].sum() > limits.risk:
                low = price
            else:
                high, affordable = price, within
        return high if affordable else low

    def _within_years(self, price: float, prices: np.ndarray, yearly: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Raises the price of each year that is overspent. A substitute may move spending to another year."""
        prices = prices.copy()
        for _ in range(3 * len(yearly)):
            scores = self._scores(price, prices)
            options = self._best(scores)
            over = self._spent(options) - yearly
            if over.max() <= 0:
                return options, prices
            year = int(over.argmax())
            spend, low, high = self.spend[:, [year]].toarray()[:, 0], 1e-6 / price, 1e6 + 1e12 / price
            while high > low * 1.001:
                rise = math.sqrt(low * high)
                fits = spend[self._best(scores + price * rise * spend)].sum() <= yearly[year]
                low, high = (low, rise) if fits else (rise, high)
            prices[year] += high
        return self._best(self.spend @ np.ones(len(yearly))), prices

    def _refined(self, options: np.ndarray, price: float, year_prices: np.ndarray, limits: Limits) -> np.ndarray:
        """Prices leave some risk or money unused. This tries every mix of the options that came close.

        No option that is dearer at these prices than what is unused can be part of a better answer. So with few parts,
        and no yearly limit, the answer is the best one.
        """
        extra = self._above_least(self._scores(price, year_prices))
        unused = price * (limits.risk - self.risk[options].sum())
        unused = unused if unused >= 0 else limits.money - self.money[options].sum()
        room = (unused if limits.yearly is None else math.inf) + extra[options].sum() + 1e-9
        close = extra <= room
        close[options] = False
        nearest = np.minimum.reduceat(np.where(close, extra, np.inf), self.starts)
        core = [part for part in np.argsort(nearest, kind="stable")[:CORE_PARTS].tolist() if nearest[part] < math.inf]
        mixes = np.vstack([options[core], self._mixes(options, core, np.where(close, extra, np.inf), room)])
        rest = np.delete(options, core)
        money, risk = (values[rest].sum() + values[mixes].sum(axis=1) for values in (self.money, self.risk))
        allowed = money <= limits.money
        if limits.yearly is not None:
            spent = sum((self.spend[column].toarray() for column in mixes.T), self._spent(rest)[None])
            allowed &= (spent <= limits.yearly).all(axis=1)
        allowed[0], refined = True, options.copy()
        refined[core] = mixes[np.lexsort((money, np.maximum(risk, limits.risk), ~allowed))[0]]
        return refined

    def _mixes(self, options: np.ndarray, core: list[int], extra: np.ndarray, room: float) -> np.ndarray:
        """By mix and part of the core: those that no other beats. With many parts, one option matters little."""
        few = len(self.starts) <= CORE_PARTS
        most_options, most_mixes = (MOST_OPTIONS, MOST_MIXES) if few else (MOST_OPTIONS // 6, MOST_MIXES // 20)
        mixes, stops = np.zeros((1, 0), np.int64), np.append(self.starts[1:], len(extra))
        money, risk, dearer = np.zeros((3, 1))
        for part in core:
            own = self.starts[part] + np.argsort(extra[self.starts[part] : stops[part]], kind="stable")[:most_options]
            own = own[extra[own] < math.inf]
            dearer = (dearer[:, None] + np.append(0, extra[own])).ravel()
            own = np.append(options[part], own)
            money, risk = (money[:, None] + self.money[own]).ravel(), (risk[:, None] + self.risk[own]).ravel()
            kept = np.flatnonzero(dearer <= room)
            kept = kept[pareto(money[kept], risk[kept])]
            kept = kept[np.argsort(dearer[kept], kind="stable")[:most_mixes]]
            mixes = np.column_stack([mixes[kept // len(own)], own[kept % len(own)]])
            money, risk, dearer = money[kept], risk[kept], dearer[kept]
        return mixes


def pareto(money: np.ndarray, risk: np.ndarray) -> np.ndarray:
    """The places of those that nothing beats on both counts, cheapest first."""
    order = np.lexsort((risk, money))
    ordered = risk[order]
    return order[np.append(True, ordered[1:] < np.minimum.accumulate(ordered)[:-1])]
