"""A unit's empty positions, and the claims on the spares that will fill them. A ``place`` is a position's index."""

import math

from sustainsim.engines.array.metering import gauge
from sustainsim.engines.array.tracked import codes, items, supply, units
from sustainsim.engines.array.tracked.agenda import after, hours_of, post
from sustainsim.engines.array.tracked.codes import FIRST, NONE, ONE
from sustainsim.engines.array.tracked.state import Position, Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels.compiler import as_int, hot


@hot
def shelf_of(w: Workspace, place: int) -> int:
    """The shelf that supplies a position on a unit."""
    position = w.positions[place]
    return as_int(w.shelf_at[w.units[position.unit].site, w.lines[position.line].type])


@hot
def first_on_line(w: Workspace, position: Position) -> int:
    """The holder's first position on the same line, which counts the line's holes."""
    return as_int(w.items[position.holder].first + w.lines[position.line].offset)


@hot
def _count(w: Workspace, position: Position, holes: int, unsupplied: int) -> None:
    unit, first = w.units[position.unit], w.positions[first_on_line(w, position)]
    redundant = w.lines[position.line].redundant
    unit.lacking += max(first.holes + holes, redundant) - max(first.holes, redundant)
    unit.short += max(first.unsupplied + unsupplied, redundant) - max(first.unsupplied, redundant)
    first.holes += holes
    first.unsupplied += unsupplied


@hot
def open_hole(w: Workspace, place: int, index: int) -> None:
    """Empties a position that the shelf ``index`` supplies. The unit's meter must be up to date."""
    position = w.positions[place]
    unit = w.units[position.unit]
    position.item = position.next_hole = NONE
    units.stop(w, place)
    gauge(w, index, as_int(meters.DOWN), ONE)
    _count(w, position, ONE, ONE)
    if w.lines[position.line].cold and not position.standby:
        _start_standby(w, position)
    if unit.first_hole == NONE:
        unit.first_hole = place
        return
    last = unit.first_hole
    while w.positions[last].next_hole != NONE:
        last = w.positions[last].next_hole
    w.positions[last].next_hole = place


@hot
def _start_standby(w: Workspace, position: Position) -> None:
    first = first_on_line(w, position)
    for place in range(first, first + w.lines[position.line].quantity):
        other = w.positions[place]
        if other.standby and other.item != NONE:
            number, frame = items.catch_up(w, place), w.items[other.holder]
            other.standby = False
            if w.lines[other.line].designed_out:
                w.items[number].life = w.items[number].fails_at = math.inf
            items.set_due(w, frame, place, frame.hours + items.hours_to_failure(w, w.items[number]))
            if w.lines[other.line].has_removals:
                units.set_next_removal(w, place)
            return


@hot
def close_hole(w: Workspace, place: int) -> None:
    """Strikes a hole off its unit's list, and withdraws its claim. A spare that is on its way goes back to stock."""
    position = w.positions[place]
    unit = w.units[position.unit]
    gauge(w, shelf_of(w, place), as_int(meters.DOWN), -ONE)
    _count(w, position, -ONE, as_int(0) if position.being_fitted else -ONE)
    if unit.first_hole == place:
        unit.first_hole = position.next_hole
    else:
        before = unit.first_hole
        while w.positions[before].next_hole != place:
            before = w.positions[before].next_hole
        w.positions[before].next_hole = position.next_hole
    ticket, position.claim, position.being_fitted = as_int(position.claim), NONE, False
    if ticket != NONE:
        w.requests[ticket].who = NONE
        if w.requests[ticket].queued:
            supply.leave_queue(w, ticket)
            supply.close_request(w, ticket)


@hot
def pass_claim(w: Workspace, ticket: int, place: int) -> None:
    """Gives a hole a claim, with its place in the queue."""
    w.requests[ticket].who, w.positions[place].claim = place, ticket


@hot
def begin_fitting(w: Workspace, place: int, spare: int, robbed: bool) -> bool:
    """A spare is at hand for a hole that has no claim. Says whether it is to be fitted at once."""
    position, index = w.positions[place], shelf_of(w, place)
    extra = w.run[0].cannibalise_distribution if robbed else NONE
    replace = as_int(w.types[w.items[spare].type].replace_distribution)
    if replace == NONE and extra == NONE:
        close_hole(w, place)
        return True
    ticket = supply.open_request(w, index, codes.FITTING, place)
    w.requests[ticket].item, position.claim, position.being_fitted = spare, ticket, True
    _count(w, position, as_int(0), -ONE)
    gauge(w, index, as_int(meters.BEING_FITTED), ONE)
    after(w, hours_of(w, extra, w.shelves[index]) + hours_of(w, replace, w.shelves[index]), codes.ANSWERED, ticket)
    post(w, FIRST, codes.REVIEW, as_int(position.unit), NONE)
    return False
