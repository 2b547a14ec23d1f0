"""Bases, depots and stores."""

import simpy

from sustainsim.core.problems import ModelError, did_you_mean, quoted
from sustainsim.engines.process.event_type import Process
from sustainsim.engines.process.inventory import Inventory
from sustainsim.engines.process.item import Item
from sustainsim.engines.process.shop import Shop
from sustainsim.engines.records.network import IN_TRANSIT


class Site:
    """A node of the model's supply graph, with its spares and its shop.

    Attributes:
        name: Its name in the model. It is "" in a model that names no site.
        supplier: The site that resupplies it, or None for a top site.
        shop: Its ``Shop``.
        inventories: Its ``Inventory`` of each item, by the item's name. Pools of harvested parts are not among them.
    """

    def __init__(self, name: str, shop: Shop) -> None:
        self.name, self.shop = name, shop
        self.supplier: Site | None = None
        self.inventories: dict[str, Inventory] = {}

    def inventory(self, item: str) -> Inventory:
        """Its inventory of this item. There is one wherever the item is stocked, or a network can ask for it."""
        if item in self.inventories:
            return self.inventories[item]
        for name, inventory in self.inventories.items():
            if name.casefold() == item.strip().casefold():
                return inventory
        hint = did_you_mean(item, self.inventories) or " Add a row to the stock table, even with a quantity of 0."
        raise ModelError(f"An event type asks for {quoted(item)} at {quoted(self.name)}, which keeps none.{hint}")

    def ship_in(self, item: Item, hours: float) -> simpy.Process:
        """Starts a shipment of a sound item to this site. It is due in at once, and arrives after ``hours``."""
        inventory = self.inventory(item.name)
        inventory.check(item)
        journey = inventory.env.timeout(hours)
        inventory.meters.expect(1)
        inventory.meters.move(IN_TRANSIT, 1)

        def shipment() -> Process:
            yield journey
            inventory.meters.move(IN_TRANSIT, -1)
            inventory.meters.expect(-1)
            yield inventory.put(item)

        return inventory.env.process(shipment())

    def __repr__(self) -> str:
        return f"<Site {self.name!r}>"
