"""The public API of the SimPy engine: event types, and the sites, units and items that they act on."""

from sustainsim.engines.process.card import Card
from sustainsim.engines.process.event_type import Date, Duration, EventType, Fraction, Process, RandomDuration
from sustainsim.engines.process.history import History, Need
from sustainsim.engines.process.inventory import Backorder, Inventory
from sustainsim.engines.process.item import Item, Position
from sustainsim.engines.process.shop import Diagnosis, RepairJob, Shop
from sustainsim.engines.process.site import Site
from sustainsim.engines.process.stock import Stock
from sustainsim.engines.process.unit import Unit
from sustainsim.engines.records.ledger import Event

__all__ = [
    "Backorder",
    "Card",
    "Date",
    "Diagnosis",
    "Duration",
    "Event",
    "EventType",
    "Fraction",
    "History",
    "Inventory",
    "Item",
    "Need",
    "Position",
    "Process",
    "RandomDuration",
    "RepairJob",
    "Shop",
    "Site",
    "Stock",
    "Unit",
]
