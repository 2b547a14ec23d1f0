"""The public API for adding event types to the SimPy engine."""

from sustainsim.engines.process.assembly import Card
from sustainsim.engines.process.event_type import Date, Duration, EventType, Fraction, Process, RandomDuration
from sustainsim.engines.process.history import History, Need
from sustainsim.engines.process.stock import Stock
from sustainsim.engines.records.ledger import Event

__all__ = [
    "Card",
    "Date",
    "Duration",
    "Event",
    "EventType",
    "Fraction",
    "History",
    "Need",
    "Process",
    "RandomDuration",
    "Stock",
]
