"""What both network kernels measure at each shelf. An ``index`` is a shelf's."""

from typing import Protocol

import numpy as np

from sustainsim.engines.array import ledger
from sustainsim.engines.array.layout import NONE, Ledgered
from sustainsim.engines.records.ledger import EVENTS
from sustainsim.engines.records.network import GAUGES, METERS
from sustainsim.kernels.compiler import as_int, hot
from sustainsim.kernels.records import Record, Small

KINDS = (*EVENTS, *METERS)
FIRST_METER = len(EVENTS)
GAUGE_COUNT = len(GAUGES)


class Pipeline(Record):
    """The fields that a shelf needs in order to time each number of items due in."""

    due_since: float  # when `due` last changed
    due: Small  # items due in, from repair, the supplier or a purchase
    waiting: Small  # backorders
    first_bin: Small  # its span of the workspace's pipeline_hours
    last_bin: Small


class Metered(Ledgered, Protocol):
    """The arrays that the workspaces of both network kernels have."""

    @property
    def meters(self) -> np.ndarray:
        """By shelf and meter."""

    @property
    def moments(self) -> np.ndarray:
        """By shelf and gauge. With level × time added, each is the gauge's integral so far."""

    @property
    def pipeline_hours(self) -> np.ndarray:
        """The hours that each shelf spent with each number due in."""


@hot
def gauge(w: Metered, index: int, meter: int, change: int) -> None:
    """Changes a level whose mean over time is reported."""
    w.meters[np.uint64(index), meter] += change
    w.moments[np.uint64(index), meter] -= change * w.run[0].now


@hot
def gauge_hours(w: Metered, index: int, meter: int) -> float:
    """A gauge's integral over time."""
    return w.meters[index, meter] * w.run[0].now + w.moments[index, meter]


@hot
def count(w: Metered, index: int, meter: int) -> None:
    """Counts an event at a shelf."""
    count_removal(w, index, meter, as_int(NONE))


@hot
def count_removal(w: Metered, index: int, meter: int, unit_type: int) -> None:
    """As ``count``, for a removal from a unit of this type."""
    w.meters[np.uint64(index), meter] += 1
    ledger.note(w, FIRST_METER + meter, unit_type, index, as_int(NONE), as_int(1))


@hot
def expect(w: Metered, shelf: Pipeline, change: int) -> None:
    """Changes the number of items due in at a shelf."""
    now = w.run[0].now
    w.pipeline_hours[np.uint64(min(shelf.first_bin + shelf.due, shelf.last_bin))] += now - shelf.due_since
    shelf.due += change
    shelf.due_since = now


@hot
def forget_warm_up(w: Metered, index: int, shelf: Pipeline) -> None:
    """Starts a shelf's counts and integrals anew. Its gauges keep their levels."""
    for meter in range(w.meters.shape[1]):
        if meter < GAUGE_COUNT:
            w.moments[index, meter] = -w.meters[index, meter] * w.run[0].now
        else:
            w.meters[index, meter] = 0
    for position in range(shelf.first_bin, shelf.last_bin + 1):
        w.pipeline_hours[position] = 0
