"""`eom`, `buy`, `plan` and `frost` have the same demand, dates and prices, on generated models.

Each is held to a plain count that follows every unit by itself, and shares no code with them. With fixed lives the
count is exact. With random ones, its mean is exact.
"""

import math
from dataclasses import dataclass, field

import numpy as np
import pytest
from scipy.stats import poisson

import sustainsim as ss
from tests.builders import assert_within_error

START, END, STOCK, PENALTY = 2026, 2038, 10_000, 1e6
CARDS = {"Radar": {"Receiver": 2, "Supply": 1}, "Radio": {"Supply": 1, "Codec": 1}}
PARTS = ("adc", "fpga", "relay", "lcd")
each_seed = pytest.mark.parametrize("seed", range(20))


@dataclass
class Unit:
    item: str
    site: str
    fielded: float
    usage: float
    retired: float = math.inf


@dataclass
class Part:
    """The truth about one part. ``windows`` are (fielded, leaves, calendar years per life), one for each socket."""

    last_order: float
    price: float
    setup: float
    windows: list = field(default_factory=list)

    @property
    def bought_on(self):
        return max(self.last_order, START)

    def failures(self, since):
        """The dates after ``since``, if lives are fixed."""
        dates = (np.arange(fielded + life, leaves, life) for fielded, leaves, life in self.windows)
        return sorted(date for own in dates for date in own if date > since)

    def mean_failures(self, since):
        """The mean number after ``since``, if lives are exponential."""
        return sum(max(0, leaves - max(fielded, since)) / life for fielded, leaves, life in self.windows)

    @property
    def built_in(self):
        """What `buy` alone adds, and says so: the parts for units that are fielded after the last order."""
        return sum(self.bought_on <= fielded < leaves for fielded, leaves, _ in self.windows)


class Case:
    """Two sites, shared cards and parts, retirements, later units and refreshes, each before or after the start."""

    def __init__(self, seed, life="{} y"):
        self._rng = np.random.default_rng(seed)
        self.rate, self.base_year = self._pick(0, 0.05, 0.12), self._pick(START, 2020)
        self.parts, self.tables = {}, {"items": [], "options": [], "fleet": [], "schedule": []}
        for name in PARTS:
            self._add_part(name)
        units = self._add_units()
        refreshes = self._add_refreshes()
        self._add_bom(life, units, refreshes)

    def _pick(self, *choices):
        return choices[self._rng.integers(len(choices))]

    def _quarter(self, first, last):
        return int(self._rng.integers(4 * first, 4 * last)) / 4

    def _add_part(self, name):
        """Each term of the buy stands in the item's row, or in a buy option, or in both."""
        date = self._pick(None, self._quarter(2018, START), START, *(self._quarter(START, 2033) for _ in range(3)))
        price, setup = float(self._rng.integers(20, 90)), self._pick(0, 150)
        quoted_price, quoted_setup = self._pick(None, price + 11), self._pick(0, 400)
        if quoted_price and (date is None or date <= START):
            price = self._pick(price, None)
        self.tables["items"].append({"item": name, "obsolete_on": date, "price": price, "buy_setup": setup})
        self.tables["options"].append(
            {"item": name, "option": "buy", "unit_cost": quoted_price, "setup_cost": quoted_setup}
        )
        self.parts[name] = Part(date or -math.inf, quoted_price or price, quoted_setup or setup)

    def _add_units(self):
        units, schedule = [], self.tables["schedule"]
        for item in CARDS:
            for site in ("North", "South"):
                count, usage = int(self._rng.integers(3, 7)), self._pick(0.5, 1)
                fielded = self._pick(2012, 2015) + (site == "South")
                row = {"item": item, "site": site, "quantity": count, "usage": usage}
                self.tables["fleet"].append(row | {"fielded": fielded})
                units += [Unit(item, site, fielded, usage) for _ in range(count)]
        date = self._quarter(START + 1, 2034) + 0.125
        schedule.append({"date": date, "action": "field", "item": "Radio", "site": "North", "quantity": 2, "usage": 1})
        units += [Unit("Radio", "North", date, 1) for _ in range(2)]
        for date in sorted(self._quarter(2020, END) for _ in range(3)):
            item, site = self._pick(*CARDS), self._pick("", "North", "South")
            schedule.append({"date": date, "action": "retire", "item": item, "site": site, "quantity": 2})
            in_service = [u for u in units if u.item == item and site in ("", u.site) and u.fielded <= date < u.retired]
            in_service = [unit for unit in in_service if unit.retired == math.inf]
            for unit in sorted(in_service, key=lambda unit: unit.fielded)[:2]:
                unit.retired = date
        return units

    def _add_refreshes(self):
        """One may fall on the very day of a last order."""
        dates = [self._quarter(2020, END), self._pick(self._quarter(2030, END), self.parts["adc"].bought_on)]
        items = ("Receiver", "Supply", "Codec", "Radar")
        rows = [{"date": date, "item": self._pick(*items), "site": self._pick("", "", "South")} for date in dates]
        self.tables["schedule"] += [row | {"action": "refresh"} for row in rows]
        return rows

    def _add_bom(self, life, units, refreshes):
        bom = [{"parent": unit, "item": card, "quantity": n} for unit in CARDS for card, n in CARDS[unit].items()]
        for card in ("Receiver", "Supply", "Codec"):
            for name in self._rng.choice(PARTS, 2, replace=False).tolist():
                part, quantity, years = self.parts[name], self._pick(1, 2), round(self._rng.uniform(2, 7), 7)
                bom.append({"parent": card, "item": name, "quantity": quantity, "life": life.format(years)})
                for unit in units:
                    reaching = [r for r in refreshes if r["item"] in (card, unit.item) and r["site"] in ("", unit.site)]
                    leaves = min([END, unit.retired, *(r["date"] for r in reaching if r["date"] >= part.last_order)])
                    sockets = quantity * CARDS[unit.item].get(card, 0)
                    part.windows += [(unit.fielded, leaves, years / unit.usage)] * sockets
        self.tables["bom"] = bom

    def model(self, stock=0, **costs):
        costs |= {"discount_rate": self.rate, "base_year": self.base_year}
        settings = {"start": START, "end": END, "costs": costs, "frost.production_ratio": 1}
        shelves = [{"item": name, "quantity": stock} for name in PARTS if stock]
        return ss.Model(settings, stock=shelves, **self.tables)

    def present_value(self, date):
        return (1 + self.rate) ** (self.base_year - date)

    @property
    def demand(self):
        """By part, the dates of the failures that need stock."""
        return {name: dates for name, part in self.parts.items() if (dates := part.failures(part.bought_on))}


def used_in_eom(result):
    """By part: the mean number that has left its shelf by the end."""
    last = result.stock_over_time.groupby("item").last()
    return {name: {"mean": STOCK - row["mean"], "stderr": row["stderr"]} for name, row in last.iterrows()}


@each_seed
def test_eom_uses_each_part_on_the_day_of_each_failure(seed, engine):
    case = Case(seed)
    result = ss.eom(case.model(STOCK, replacement=7), histories=2, until=END, engine=engine, workers=1)
    assert {name: used["mean"] for name, used in used_in_eom(result).items() if used["mean"]} == {
        name: len(dates) for name, dates in case.demand.items()
    }
    cost = sum(7 * case.present_value(date) for dates in case.demand.values() for date in dates)
    assert result.to_dict()["cost"]["mean"] == pytest.approx(cost)
    without_stock = ss.eom(case.model(), histories=2, engine=engine, workers=1)
    assert without_stock.to_dict()["first_eom"]["mean"] == pytest.approx(min(map(min, case.demand.values())), abs=1e-6)


@each_seed
@pytest.mark.parametrize("source", ["auto", "array"])
def test_buy_orders_that_demand_at_the_last_order(seed, source):
    case = Case(seed)
    result = ss.buy(case.model(), confidence=0.9, histories=10, engine=source, workers=1)
    needed = {name: len(case.demand.get(name, ())) + part.built_in for name, part in case.parts.items()}
    orders, parts = result.buy_list.set_index("item"), result.parts.set_index("item")
    assert orders["quantity"].to_dict() == {name: count for name, count in needed.items() if count}
    for name, order in orders.iterrows():
        part = case.parts[name]
        amount = needed[name] * part.price + part.setup
        assert (parts["date"][name], order["order_value"]) == pytest.approx((part.bought_on, amount))
        assert parts["cost_mean"][name] == pytest.approx(amount * case.present_value(part.bought_on))


@each_seed
def test_plan_orders_that_demand_at_the_last_order(seed):
    case = Case(seed)
    orders = ss.plan(case.model(), histories=10, workers=1).actions.set_index("item")
    assert orders["quantity"].to_dict() == {name: len(dates) for name, dates in case.demand.items()}
    for name, order in orders.iterrows():
        part = case.parts[name]
        amount = order["quantity"] * part.price + part.setup
        expected = part.bought_on, amount, amount * case.present_value(part.bought_on)
        assert (order["date"], order["amount"], order["cost"]) == pytest.approx(expected)


@each_seed
def test_frost_orders_that_demand_now_with_what_is_used_until_the_last_order(seed):
    """FROST's buy is placed at the start, so failures draw on it while the part is still on sale."""
    case = Case(seed)
    parts = ss.frost(case.model(unit_unavailable=PENALTY), histories=4, workers=1).parts.set_index("item")
    for name in case.demand:
        part, row = case.parts[name], parts.loc[name]
        failures = len(part.failures(START))
        assert (row["failures_mean"], row["buy_quantity"]) == (failures, failures)
        assert row["cost_mean"] == pytest.approx((failures * part.price + part.setup) * case.present_value(START))


@each_seed
def test_without_a_buy_frost_is_short_of_that_demand(seed):
    case = Case(seed)
    case.rate, case.tables["options"] = 0, []
    for row in case.tables["items"]:
        row["price"] = 0
    parts = ss.frost(case.model(unit_unavailable=PENALTY), histories=4, workers=1).parts.set_index("item")
    short = (parts["cost_mean"] / PENALTY).round(6)
    assert short[short > 0].to_dict() == {name: len(dates) for name, dates in case.demand.items()}


@pytest.mark.parametrize("seed", range(6))
def test_random_lives_give_every_study_the_same_mean_demand(seed):
    case = Case(seed, life="exponential(mean={} y)")
    in_eom = used_in_eom(ss.eom(case.model(STOCK), histories=500, until=END, workers=1))
    in_buy = ss.buy(case.model(), confidence=0.9, histories=500, workers=1).parts.set_index("item")
    in_frost = ss.frost(case.model(unit_unavailable=PENALTY), histories=500, workers=1).parts.set_index("item")
    planned = ss.plan(case.model(), confidence=0.9, histories=100, workers=1).buys.set_index("item")["quantity"]
    means = {name: mean for name, part in case.parts.items() if (mean := part.mean_failures(part.bought_on))}
    assert means
    for name, mean in means.items():
        part, bought, mitigated = case.parts[name], in_buy.loc[name], in_frost.loc[name]
        assert_within_error(in_eom[name], mean)
        assert_within_error({"mean": bought["needed_mean"], "stderr": bought["needed_stderr"]}, mean + part.built_in)
        failures = {"mean": mitigated["failures_mean"], "stderr": mitigated["failures_stderr"]}
        assert_within_error(failures, part.mean_failures(START))
    # The demand is Poisson, so the chance that the plan's buys all last is known exactly.
    assert 0.87 < math.prod(poisson.cdf(planned.get(name, 0), mean) for name, mean in means.items()) < 0.94
