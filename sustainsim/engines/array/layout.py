"""Records and inputs that all array kernels have: stores, the timeline, and the ledger."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from sustainsim.core.streams import name_key
from sustainsim.engines.records.ledger import EVENTS, OUTCOMES, SCHEDULED, STOCK_EVENTS, Event, holding_tally
from sustainsim.kernels.records import Lists, Record, Rows, Small, Word
from sustainsim.resolved.base import ResolvedModel

SPARE_PART, SPARE_CARD, HARVESTED_PART, EOM = map(EVENTS.index, OUTCOMES)
HARVEST, DEGRADE, FOUND_BAD, INSPECTION, TESTED, LOST = map(EVENTS.index, STOCK_EVENTS)
FIELD, RETIRE, REFRESH, RECEIVE, WITHDRAW = map(EVENTS.index, SCHEDULED)
NONE = -1


class Clock(Record):
    """The fields of a run that the ledger needs. Times are in hours."""

    now: float
    elapsed: float  # the discounted hours until now
    discount_rate: float  # continuous, per hour
    inverse_rate: float  # of the discount rate, or 0 without one
    horizon: float
    events_left: int
    noted: int  # how many entries the trace has
    traced: bool


class Store(Record):
    """The spares of one item at one site."""

    moment: float  # the sum over changes of (change × discounted hours so far), from which holding follows
    rate: float  # what holding one spare for an hour adds to the tally
    opens: float
    loss: float  # the share lost each year
    emptied: float  # when its last good spare went; NaN while it has one, and -1 if it never had
    good: int
    bad: int  # degraded, and not yet found out
    reserved: int
    tally: int
    head: int  # head and tail are the oldest and newest lots in a pool of harvested parts
    tail: int
    first_user: int  # the list of the streams that draw this item
    stop_user: int
    key: Word
    rng: Word
    is_part: bool
    degrades: bool


class Step(Record):
    """An event whose time is known beforehand. ``first`` and ``stop`` give the list of its stores or cohorts."""

    time: float
    kind: int
    subject: int
    quantity: int
    harvestable: int
    first: int
    stop: int


class TraceEntry(Record):
    """One event of a traced history."""

    time: float
    quantity: int
    kind: Small
    line: Small
    store: Small
    subject: Small


class Tallied(Protocol):
    """The arrays from which costs follow."""

    @property
    def run(self) -> Rows[Clock]:
        """One row, which holds the history's scalars."""

    @property
    def stores(self) -> Rows[Store]:
        """In the order of the resolved model's."""

    @property
    def tallies(self) -> np.ndarray:
        """The discounted count so far of each event in ``resolved.costs``."""


class Ledgered(Tallied, Protocol):
    """The arrays that the workspaces of all kernels have."""

    @property
    def lists(self) -> np.ndarray:
        """Lists of indices, end to end."""

    @property
    def trace(self) -> Rows[TraceEntry]:
        """The events so far, if the run is traced."""

    @property
    def counts(self) -> np.ndarray:
        """By kind of event."""


class Periodic(Tallied, Protocol):
    """The arrays that the ledger needs at the end of a period."""

    @property
    def tallies_by_period(self) -> np.ndarray:
        """The ledger's TALLIES at the end of each period, which are by kind of cost."""

    @property
    def levels(self) -> np.ndarray:
        """The good spares at the end of each period, by store."""


def clock_row(resolved: ResolvedModel, traced: bool) -> dict[str, Any]:
    """The starting fields of a ``Clock``, but for ``events_left``."""
    rate = resolved.settings.discounting.hourly_rate
    inverse = 1 / rate if rate else 0
    return {"discount_rate": rate, "inverse_rate": inverse, "horizon": resolved.horizon, "traced": traced}


def store_rows(resolved: ResolvedModel) -> list[dict[str, Any]]:
    """The starting fields of each ``Store``."""
    rows = []
    for store in resolved.stores:
        tally, rate = holding_tally(store)
        rows.append(
            {
                "good": store.quantity,
                "emptied": np.nan if store.quantity else -1,
                "tally": tally,
                "rate": rate,
                "opens": store.opens,
                "loss": store.loss_per_year,
                "is_part": store.kind == "part",
                "degrades": bool(store.degrades_every),
                "head": NONE,
                "key": name_key("stock", store.site, store.item, store.kind),
            }
        )
    return rows


def timeline(resolved: ResolvedModel, lists: Lists, kinds: Sequence[str] = EVENTS) -> np.ndarray:
    """Every stock event and row of the schedule, in the order in which the SimPy engine has them.

    A step's kind is its place in ``kinds``.
    """
    visits = [(*lists.add(visit.stores).values(),) for visit in resolved.inspections]
    alone = [(*lists.add([store]).values(),) for store in range(len(resolved.stores))]
    steps: list[tuple[float, ...]] = []
    steps += [(time, DEGRADE, store, 1, 0, *alone[store]) for time, store in resolved.degradation_times()]
    for time, n in resolved.inspection_times():
        steps.append((time, INSPECTION, n, resolved.inspections[n].takes, 0, *visits[n]))
    steps += [(time, LOST, store, 0, 0, *alone[store]) for time, store in resolved.loss_times()]
    for action in resolved.schedule:
        first, stop = lists.add(action.targets).values()
        subject = action.targets[0] if action.targets else NONE
        kind = kinds.index(action.action)
        steps.append((action.time, kind, subject, action.quantity, action.harvestable, first, stop))
    array = np.array(steps, Step.dtype)
    return array[np.argsort(array["time"], kind="stable")]


def stock_event(resolved: ResolvedModel, time: float, kind: str, store: int, subject: int, quantity: int) -> Event:
    """A trace entry about a store, with names in place of indices."""
    if kind == "inspection":
        return Event(time, kind, site=resolved.inspections[subject].site)
    return Event(time, kind, resolved.stores[store].item, "", resolved.stores[store].site, quantity)
