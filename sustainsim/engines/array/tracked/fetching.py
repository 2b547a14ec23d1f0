"""Fetches from memory what the coming failures will need. It changes no result.

In a large model, a position and its item have long left the processor's cache when they fail, and each record names
the next, so a removal would wait for them in turn. But a unit's next failure is known long beforehand. So every alarm
follows that chain one link further for each of the last few units.
"""

from sustainsim.engines.array.tracked import items
from sustainsim.engines.array.tracked.codes import NONE
from sustainsim.engines.array.tracked.state import Item, Position, Workspace
from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.kernels.prefetch import prefetch

ITEMS_IN_CACHE = 10_000  # with fewer, this would cost more than it saves
_FIRST, _ITEM_END, _POSITION_END = map(as_int, (0, Item.dtype.itemsize - 1, Position.dtype.itemsize - 1))


@hot
def _fetch_item(w: Workspace, place: int) -> int:
    """Gives the item in a position. Either may be NONE."""
    number = NONE if place == NONE else as_int(w.positions[place].item)
    if number != NONE:
        prefetch(w.items[number], _FIRST, _ITEM_END)
    return number


@hot
def _fetch_parts(w: Workspace, number: int) -> None:
    """An item's tree and its first positions, if it holds anything."""
    if number != NONE and w.items[number].first != NONE:
        item = w.items[number]
        prefetch(w.dues, 8 * (item.tree + 1), 8 * (item.tree + 2 * item.width - 1))
        prefetch(w.positions[item.first], _FIRST, 2 * _POSITION_END)


@kernel
def fetch_ahead(w: Workspace, serial: int) -> None:
    """Is told of each unit whose alarm has come."""
    run = w.run[0]
    _fetch_parts(w, run.fetched_item)
    run.fetched_item = _fetch_item(w, run.fetched_position)
    frame = w.items[w.units[run.last_alarm].frame]
    place = items.first_due(w, frame)
    run.last_alarm, run.fetched_position = serial, place if place < frame.first + w.types[frame.type].count else NONE
    if run.fetched_position != NONE:
        prefetch(w.positions[place], _FIRST, _POSITION_END)
