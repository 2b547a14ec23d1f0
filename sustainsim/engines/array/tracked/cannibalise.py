"""Gathers the holes at a base on as few units as possible. Its waiting units stand in the order in which they began."""

from sustainsim.engines.array.metering import count_removal
from sustainsim.engines.array.tracked import codes, holes, items, units
from sustainsim.engines.array.tracked.agenda import post
from sustainsim.engines.array.tracked.codes import FIRST, NONE
from sustainsim.engines.array.tracked.state import Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels.compiler import as_bool, as_int, hot, kernel, spliced


@hot
def _type_of(w: Workspace, place: int) -> int:
    return as_int(w.lines[w.positions[place].line].type)


@hot
def _is_short(w: Workspace, place: int) -> bool:
    """Whether no spare is at hand for this hole, and its line has more such holes than the unit can do with."""
    position = w.positions[place]
    unsupplied = w.positions[holes.first_on_line(w, position)].unsupplied
    return not position.being_fitted and unsupplied > w.lines[position.line].redundant


@hot
def _lowest_short(w: Workspace, serial: int, kind: int) -> int:
    """A unit's lowest hole that it is short of, for this type of LRU or with NONE for any; else NONE."""
    lowest, place = NONE, as_int(w.units[serial].first_hole)
    while place != NONE:
        if (lowest == NONE or place < lowest) and kind in (NONE, _type_of(w, place)) and _is_short(w, place):
            lowest = place
        place = as_int(w.positions[place].next_hole)
    return lowest


@kernel
def redirect(w: Workspace, place: int) -> int:
    """The hole that gets a spare which has come for this one: on the last unit to begin waiting for such an LRU."""
    hole, site = w.positions[place], w.sites[w.units[w.positions[place].unit].site]
    serial = NONE if site.head == NONE else as_int(site.tail)
    while serial != NONE:
        other = _lowest_short(w, serial, _type_of(w, place))
        if other != NONE:
            if serial == hole.unit:
                break
            holes.pass_claim(w, as_int(w.positions[other].claim), place)
            w.positions[other].claim = NONE
            return other
        serial = as_int(w.units[serial].before)
    return place


@hot
def _tally(w: Workspace, serial: int, change: int) -> None:
    """Adds the units from this one on, and their holes, to the tallies of their types; or takes them off again."""
    while serial != NONE:
        unit = w.units[serial]
        w.types[w.items[unit.frame].type].tally += change
        place = unit.first_hole
        while place != NONE:
            w.types[_type_of(w, as_int(place))].tally += change
            place = w.positions[place].next_hole
        serial = as_int(unit.next)


@spliced
def _can_cover(w: Workspace, serial: int, kind: int) -> bool:
    """Whether the other waiting units have as many LRUs of this type fitted as this one is short of."""
    frame, lru = w.items[w.units[serial].frame], w.types[kind]
    spare = -lru.tally
    for entry in range(lru.first_use, lru.stop_use):
        line = w.lines[w.lists[entry]]
        spare += line.quantity * w.types[line.holder].tally
        if line.holder == frame.type:
            first = w.positions[frame.first + line.offset]
            spare -= line.quantity - first.holes + max(0, first.unsupplied - line.redundant)
    return lru.cannibalise and spare >= 0


@spliced
def _first_curable(w: Workspace, serial: int) -> int:
    """From this unit towards the head, the first that robbing would cure wholly; else NONE."""
    while serial != NONE:
        place = as_int(w.units[serial].first_hole)
        while place != NONE:
            if _is_short(w, place) and not _can_cover(w, serial, _type_of(w, place)):
                break
            place = as_int(w.positions[place].next_hole)
        if place == NONE:
            break
        serial = as_int(w.units[serial].before)
    return serial


@spliced
def _find_donor(w: Workspace, serial: int, hole: int) -> int:
    """The highest position that has the LRU, on the first unit from this one on that has any."""
    lru = w.types[_type_of(w, hole)]
    while serial != NONE:
        frame = w.items[w.units[serial].frame]
        for entry in range(lru.stop_use - 1, lru.first_use - 1, -1):
            line = w.lines[w.lists[entry]]
            if line.holder == frame.type and serial != w.positions[hole].unit:
                for place in range(frame.first + line.offset + line.quantity - 1, frame.first + line.offset - 1, -1):
                    if w.positions[place].item != NONE:
                        return place
        serial = as_int(w.units[serial].next)
    return NONE


@spliced
def _rob(w: Workspace, donor: int, hole: int) -> None:
    """Moves an LRU to a hole. The donor then waits for the spare that the hole waited for."""
    position, index = w.positions[donor], holes.shelf_of(w, donor)
    units.catch_up(w, as_int(position.unit))
    number = items.catch_up(w, donor)
    count_removal(w, index, as_int(meters.CANNIBALISATION), as_int(w.items[position.holder].type))
    holes.open_hole(w, donor, index)
    holes.pass_claim(w, as_int(w.positions[hole].claim), donor)
    w.positions[hole].claim = NONE
    if holes.begin_fitting(w, hole, number, as_bool(True)):
        post(w, FIRST, codes.FIT, hole, number)


@kernel
def cure_one(w: Workspace, index: int) -> bool:
    """Robs the other waiting units at a site of all that one of them is short of. Says whether there was one."""
    site = w.sites[index]
    if site.head == NONE or w.units[site.head].next == NONE:
        return False
    _tally(w, as_int(site.head), as_int(1))
    serial = _first_curable(w, as_int(site.tail))
    _tally(w, as_int(site.head), as_int(-1))
    if serial == NONE:
        return False
    while w.units[serial].short:
        hole = _lowest_short(w, serial, NONE)
        _rob(w, _find_donor(w, as_int(site.head), hole), hole)
    return True
