"""The terms of supply: what a last-time buy and a redesign cost, and when an alternate or a substitute is on sale."""

import math
from collections import Counter, defaultdict
from functools import cached_property
from typing import NamedTuple

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, some_of
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.schema import ItemRow, OptionRow, ScheduleRow
from sustainsim.resolved.costs import REFRESH, mean_cost
from sustainsim.resolved.obsolescence import goes_obsolete, last_order_date
from sustainsim.resolved.population import schedule_rows


class OnSale(NamedTuple):
    """Decimal years. A failure after ``since``, up to and at ``until``, is served by a purchase at ``price``."""

    since: float
    until: float
    price: float


class BuyTerms(NamedTuple):
    """What a last-time buy costs: ``price`` for each part, if there is one, and ``setup`` for the order."""

    price: Distribution | None
    setup: Distribution


def unit_price(item: ItemRow, option: OptionRow | None) -> Distribution | None:
    """The price of one part that is bought under this option: its ``unit_cost``, else the item's price."""
    if option and option.unit_cost is not None:
        return Distribution.constant(option.unit_cost)
    return item.price


def redesign_cost(model: Model, card: str) -> float:
    """The card's ``refresh_cost``, else the mean of the setting."""
    cost = model.item(card).refresh_cost
    return mean_cost(model.settings.costs, REFRESH) if cost is None else cost


class Supply:
    """The alternates, options and scheduled substitutes of a model, by item."""

    def __init__(self, model: Model, scenario: str | None = None) -> None:
        self.model = model
        self._alternates: dict[str, list[str]] = defaultdict(list)
        for row in model.rows("alternates"):
            if not model.lines_of(row.item):
                self._alternates[row.item].append(row.alternate)
        self._options: dict[str, dict[str, OptionRow]] = defaultdict(dict)
        for option in model.rows("options"):
            self._options[option.item][option.option] = option
        self._substitutions: dict[str, list[ScheduleRow]] = defaultdict(list)
        for step in schedule_rows(model, scenario):
            if step.action == "substitute":
                self._substitutions[step.item].append(step)

    def alternates(self, item: str) -> list[str]:
        """In the order in which they are drawn. An alternate's own alternates are not approved for the item."""
        return self._alternates.get(item, [])

    def options(self, item: str) -> dict[str, OptionRow]:
        """The item's rows of ``options``, and those for all items that it does not override."""
        return self._options.get("*", {}) | self._options.get(item, {})

    def never_runs_out(self, item: str) -> bool:
        """Whether one of its alternates stays on sale."""
        return any(not goes_obsolete(self.model.item(other)) for other in self.alternates(item))

    def buy_terms(self, item: str) -> BuyTerms:
        """A ``buy`` row in ``options`` overrides the item's own price and set-up cost, where it gives them."""
        row, option = self.model.item(item), self.options(item).get("buy")
        setup = row.buy_setup or Distribution.constant(0.0)
        if option and option.setup_cost:
            setup = Distribution.constant(option.setup_cost)
        return BuyTerms(unit_price(row, option), setup)

    def is_offered(self, item: str) -> bool:
        """Whether a plan may buy it: it has a price, and if ``options`` lists its ways out, a buy is one of them."""
        options = self.options(item)
        return self.buy_terms(item).price is not None and ("buy" in options or not options)

    def substitute_price(self, item: str) -> float | None:
        """The mean price of each substitute that is used."""
        price = unit_price(self.model.item(item), self.options(item)["substitute"])
        return price.mean if price else None

    def substitutions(self, item: str) -> list[ScheduleRow]:
        """The schedule's ``substitute`` rows for the item."""
        return self._substitutions.get(item, [])

    def on_sale(self, item: str) -> list[OnSale]:
        """When an alternate or a substitute can be bought for the item, cheapest first.

        An alternate that is still in production is not costed, as no part that is on sale is.
        """
        others = self.alternates(item)
        spans = [OnSale(-math.inf, last_order_date(self.model.item(other)), 0.0) for other in others]
        for name in (item, *others):
            for row in self.substitutions(name):
                years = (self.options(name)["substitute"].extends or math.inf) / HOURS_PER_YEAR
                spans.append(OnSale(row.date, row.date + years, self.substitute_price(name) or 0.0))
        return sorted((span for span in spans if span.until > self.model.settings.start), key=lambda span: span.price)

    def dedicated_alternates(self, item: str) -> list[str]:
        """Those whose stock nothing else can draw on, so that a study of one part at a time may count it."""
        return [other for other in self.alternates(item) if self._claims[other] == 1]

    def one_part_at_a_time(self, items: list[str], findings: Findings) -> list[str]:
        """What such a study assumes of these items' alternates and substitutes. Warns of stock that it can't count."""
        stocked = {row.item for row in self.model.rows("stock") if row.quantity}
        found = dict.fromkeys(other for item in items for other in self.alternates(item))
        if shared := [other for other in found if self._claims[other] > 1 and other in stocked]:
            findings.warn(
                f"Other parts also draw on the stock of {some_of(shared, 3)}, so it is not counted as an alternate"
                " here. `eom` and `plan` share it out."
            )
        served = [item for item in items if self.on_sale(item)]
        sentence = (
            f"While an alternate or a scheduled substitute is on sale for {some_of(served, 3)}, it serves the fleet's"
            " failures, and what it costs is left out."
        )
        return [sentence] if served else []

    @cached_property
    def _claims(self) -> Counter[str]:
        fitted = {row.item for row in self.model.rows("bom")} | {row.item for row in self.model.rows("fleet")}
        return Counter([*fitted, *(other for others in self._alternates.values() for other in others)])
