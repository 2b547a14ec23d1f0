"""The actions and the quantity with the least expected cost, over futures of any weights."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from sustainsim.core.values import UNIT_HOURS
from sustainsim.kernels.records import table
from sustainsim.model.schema import ItemRow
from sustainsim.model.settings import Settings
from sustainsim.resolved.orders import orders_up_to
from sustainsim.solvers.frost import costing
from sustainsim.solvers.frost.futures import Futures
from sustainsim.solvers.frost.problem import Part
from sustainsim.solvers.frost.sampling import FAILED

MOST_BOUGHT = 2_000_000
_PROHIBITIVE = 1e6  # times the dearest way to cover a shortage


class Plan(NamedTuple):
    """What is done now."""

    harvest: bool = False
    depot: bool = False
    aftermarket: bool = False
    substitute: bool = False
    quantity: int = 0
    redesign: bool = False

    @property
    def actions(self) -> list[str]:
        """The names of the options taken, with a buy first."""
        names = ("harvest", "repair-depot", "aftermarket", "substitute", "buy", "redesign")
        return sorted((name for name, taken in zip(names, self, strict=True) if taken), key=lambda name: name != "buy")


@dataclass(frozen=True)
class Optimiser:
    """Costs and ranks the plans for one part."""

    prices: dict[str, float]  # the fields of costing.Prices, and the set-ups of the harvest and the depot
    worth: np.ndarray  # of a cost at each month's end, against one at the start
    month_ends: np.ndarray
    can_buy: bool
    item: ItemRow

    @staticmethod
    def of(part: Part, settings: Settings, month_ends: np.ndarray) -> "Optimiser":
        """Reads the prices from the part's options. One that the part lacks costs infinitely much."""
        row, price = part.row, part.row.price.mean if part.row.price else math.inf
        prices = {"price": price, "stock": part.stock}
        for name in ("buy", "harvest", "repair-depot", "aftermarket", "substitute", "redesign"):
            option, key = part.options.get(name), name.removeprefix("repair-")
            usual = 0.0 if key in ("harvest", "depot") else price
            prices[f"{key}_setup"] = option.setup_cost if option else math.inf
            prices[f"{key}_unit"] = usual if not option or option.unit_cost is None else option.unit_cost
            prices[f"{key}_months"] = max(1.0, option.extends / UNIT_HOURS["mo"]) if option and option.extends else 1e9
        prices["buy_setup"] = part.terms.setup.mean
        prices["buy_unit"] = part.terms.price.mean if part.terms.price else math.inf
        prices["redesign"] = prices["redesign_setup"]
        has_fallback = min(prices["redesign"], prices["substitute_setup"]) < math.inf
        prices["without"] = math.inf if has_fallback else settings.costs.unit_unavailable.mean
        worth = settings.discounting._replace(base_year=0).factor(month_ends / 12)
        return Optimiser(prices, worth, month_ends, "buy" in part.options, row)

    def _setup(self, plan: Plan) -> float:
        taken = (("harvest", plan.harvest), ("depot", plan.depot), ("substitute", plan.substitute))
        return sum(self.prices[f"{name}_setup"] for name, chosen in taken if chosen)

    def _run(self, plans: list[Plan], futures: Futures, curves: np.ndarray, prices: dict[str, float]) -> np.ndarray:
        rows = [{"setup": self._setup(plan)} | dict(zip(Plan._fields[:5], plan, strict=False)) for plan in plans]
        work = costing.Workspace(
            table(costing.Prices, [{name: prices.get(name, 0) for name in costing.Prices.dtype.names or ()}]),
            table(costing.Combination, rows),
            self.worth,
            self.month_ends,
            futures.counts,
            futures.moved,
            futures.production_end,
            futures.weight,
            np.zeros(len(self.worth) + 2, costing.Peak.dtype),
        )
        outcomes = np.zeros((len(plans), len(futures.counts)), costing.FutureCost.dtype)
        costing.cost_futures(work, curves, outcomes)
        return outcomes

    def outcomes(self, plans: list[Plan], futures: Futures) -> np.ndarray:
        """By plan and future: the cost, the month of the first shortage or -1, and the fallback."""
        distinct = sorted(set(plans))
        found = self._run(distinct, futures, np.zeros((0, 0, 2)), self.prices)
        found[[plan.redesign for plan in distinct]] = (self.prices["redesign"], -1, costing.NO_FALLBACK)
        return found[[distinct.index(plan) for plan in plans]]

    def _combinations(self, can_harvest: bool, must_cover: bool) -> list[Plan]:
        p = self.prices
        offered = [p[f"{name}_setup"] < math.inf for name in ("harvest", "depot", "aftermarket", "substitute")]
        offered[0] &= can_harvest
        # A substitute that is no cheaper per part is never better now than later, when it is the fallback.
        offered[3] &= must_cover or p["substitute_unit"] < max(p["price"], p["aftermarket_unit"] if offered[2] else 0)
        return [Plan(*chosen) for chosen in product(*([False, True][: 1 + offer] for offer in offered))]

    def ranked(
        self, futures: Iterable[Futures], can_harvest: bool = True, must_cover: bool = False
    ) -> list[tuple[float, Plan]]:
        """Each set of actions with its best quantity and expected cost, cheapest first.

        With ``must_cover``, only actions taken now count: a shortage is ruled out, not costed.
        """
        plans, prices, on_sale = self._combinations(can_harvest, must_cover), dict(self.prices), 0.0
        plans = [plan for plan in plans if self._setup(plan) <= prices["redesign"]]
        if must_cover:
            dearest = max(value for name, value in prices.items() if value < math.inf and "months" not in name)
            prices |= {"must_cover": 1, "without": _PROHIBITIVE * (1 + dearest)}
        differences = np.zeros((len(plans), 2, 2))
        for chunk in futures:
            on_sale += chunk.weight @ (chunk.production_end > 0)
            # No more can be needed than ever fail, or be worth buying than a redesign would pay for.
            needed = chunk.counts[:, FAILED].sum(axis=1).max() - chunk.moved.clip(max=0).sum() - prices["stock"]
            paid_for = (
                prices["redesign"] / (prices["buy_unit"] * on_sale) if on_sale and prices["buy_unit"] else math.inf
            )
            most = int(min(MOST_BOUGHT * self.can_buy, max(needed, differences.shape[1] - 2), paid_for))
            differences = _resized(differences, most + 2)
            self._run(plans, chunk, differences, prices)
        found = self._best_quantities(plans, differences, on_sale)
        return sorted(found, key=lambda entry: (float(f"{entry[0]:.9g}"), len(entry[1].actions)))

    def _best_quantities(self, plans: list[Plan], differences: np.ndarray, on_sale: float) -> list[tuple[float, Plan]]:
        """Each plan without an order and with its best one, and the redesign, with their expected costs."""
        prices = self.prices
        constants, slopes = np.cumsum(differences[:, :-1], axis=1).transpose(2, 0, 1)
        curves, last = constants + slopes * np.arange(slopes.shape[1]), slopes.shape[1] - 1
        orders = orders_up_to(self.item, last) if on_sale else np.zeros(0, int)
        found = [(prices["redesign"], Plan(redesign=True))] if prices["redesign"] < math.inf else []
        for plan, curve in zip(plans, curves, strict=True):
            setup = self._setup(plan) + (on_sale * prices["aftermarket_setup"] if plan.aftermarket else 0.0)
            found += [(setup + curve[0], plan)] if on_sale or not plan.aftermarket else []
            if len(orders):
                costs = (
                    setup
                    + curve[np.minimum(orders, last)]
                    + on_sale * (prices["buy_setup"] + prices["buy_unit"] * orders)
                )
                found.append((costs.min(), plan._replace(quantity=int(orders[costs.argmin()]))))
        return found


def _resized(differences: np.ndarray, length: int) -> np.ndarray:
    """The last entry only closes the pieces that reach the end. Without it, they run on."""
    if length == differences.shape[1]:
        return differences
    resized, kept = np.zeros((len(differences), length, 2)), min(length, differences.shape[1]) - 1
    resized[:, :kept] = differences[:, :kept]
    return resized
