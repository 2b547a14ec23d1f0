"""How long a spare takes to fit, how many are bought at a time, and whose turn it is in a shop."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np

from sustainsim.core.streams import draws
from sustainsim.engines.process.history import History
from sustainsim.engines.process.inventory import Inventory
from sustainsim.engines.process.item import Position
from sustainsim.engines.process.rules.rule import Rule
from sustainsim.engines.process.shop import RepairJob
from sustainsim.engines.process.site import Site


class ReplaceTimes(Rule):
    """A hole stays empty for a while once its spare is at hand."""

    def process(self, history: History, rng: np.random.Generator) -> None:
        def taking(times: Iterator[float]) -> Callable[[Position], float]:
            return lambda hole: next(times)

        rules = {item.name: taking(draws(item.replace_time, rng)) for item in self.resolved.items if item.replace_time}
        for inventory in history.stocks():
            inventory.replace_time = rules.get(inventory.item)


class OrderQuantities(Rule):
    """The top site buys in lots."""

    def process(self, history: History, rng: np.random.Generator) -> None:
        for inventory in history.stocks():
            inventory.order_quantity = history.model.item(inventory.item).order_quantity


class MostNeededFirst(Rule):
    """A free channel goes to the item with the most backorders at the site and at those that it supplies."""

    def process(self, history: History, rng: np.random.Generator) -> None:
        for row in self.resolved.sites:
            if row.most_needed_first:
                site = history.site(row.name)
                site.shop.order = _by_backorders([other for other in history.sites() if _is_served_by(other, site)])


def _is_served_by(site: Site | None, top: Site) -> bool:
    return site is not None and (site is top or _is_served_by(site.supplier, top))


def _by_backorders(sites: list[Site]) -> Callable[[RepairJob], int]:
    inventories: dict[str, list[Inventory]] = defaultdict(list)
    for site in sites:
        for item, inventory in site.inventories.items():
            inventories[item].append(inventory)
    return lambda job: -sum(len(stock.get_queue) for stock in inventories[job.item.name]) if job.item else 0
