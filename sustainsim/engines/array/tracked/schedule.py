"""The rows of the schedule that act on units: retirement and refresh."""

import numpy as np

from sustainsim.engines.array import ledger
from sustainsim.engines.array.layout import HARVEST, REFRESH, RETIRE, Step
from sustainsim.engines.array.tracked import codes, holes, items, supply, units
from sustainsim.engines.array.tracked.agenda import post
from sustainsim.engines.array.tracked.codes import FIRST, NONE, ONE
from sustainsim.engines.array.tracked.harvest import harvest_holder, harvest_part, was_designed_out
from sustainsim.engines.array.tracked.state import Dated, Timeline, Unit, Workspace
from sustainsim.kernels.compiler import as_int, hot, kernel, spliced
from sustainsim.resolved import costs

_VERY_MANY = as_int(2**62)


@spliced
def retire(w: Workspace, t: Timeline, step: Step) -> None:
    """Retires as many units as a step wants, from its cohorts in turn."""
    site, left = t.actions[step.subject].site, step.quantity
    for entry in range(step.first, step.stop):
        cohort = t.cohorts[w.lists[entry]]
        for serial in range(cohort.first_unit, cohort.stop_unit):
            if left and w.units[serial].state != codes.RETIRED and site in (NONE, as_int(w.units[serial].site)):
                _retire_unit(w, serial, step.harvestable)
                left -= 1


@spliced
def _retire_unit(w: Workspace, serial: int, harvestable: int) -> None:
    unit = w.units[serial]
    units.catch_up(w, serial)
    units.change_state(w, serial, codes.RETIRED)
    units.set_alarm(w, serial)
    unit.duty = 0.0
    while unit.first_hole != NONE:
        holes.close_hole(w, as_int(unit.first_hole))
    if harvestable:
        harvest_holder(w, as_int(unit.frame), as_int(unit.site), as_int(unit.cohort))
    ledger.note(w, as_int(RETIRE), as_int(unit.type), NONE, as_int(unit.site), ONE)


@kernel
def _is_listed(lists: np.ndarray, first: int, stop: int, value: int) -> bool:
    for position in range(first, stop):  # noqa: SIM110, since Numba has no generator expressions
        if lists[position] == value:
            return True
    return False


@hot
def _is_covered(w: Workspace, step: Step, unit: Unit) -> bool:
    return unit.state != codes.RETIRED and _is_listed(w.lists, step.first, step.stop, as_int(unit.cohort))


@hot
def _is_going(w: Workspace, refresh: Dated, place: int) -> bool:
    return _is_listed(w.lists, refresh.first_line, refresh.stop_line, as_int(w.positions[place].line))


@hot
def _next_position(w: Workspace, place: int) -> int:
    """The first position inside this one's item, or else the next on its unit at any depth, or NONE."""
    position = w.positions[place]
    if position.item != NONE and w.items[position.item].first != NONE:
        items.catch_up(w, place)
        return as_int(w.items[position.item].first)
    while place != NONE:
        holder = w.items[w.positions[place].holder]
        if place + 1 < holder.first + w.types[holder.type].count:
            return place + 1
        place = as_int(holder.position)
    return NONE


@kernel
def harvest_refreshed(w: Workspace, step: Step, refresh: Dated) -> None:
    """Puts the parts that a refresh takes out of units in their top site's pools."""
    for serial in range(w.run[0].units_fielded):
        unit = w.units[serial]
        if _is_covered(w, step, unit):
            units.catch_up(w, serial)
            place, top, harvested = as_int(w.items[unit.frame].first), as_int(w.sites[unit.site].top), 0
            while place != NONE:
                line = as_int(w.positions[place].line)
                if _is_going(w, refresh, place) and not was_designed_out(w, line, as_int(unit.cohort)):
                    harvested += harvest_part(w, place, top)
                place = _next_position(w, place)
            ledger.note(w, as_int(HARVEST), refresh.type, NONE, top, harvested)


@kernel
def redesign(w: Workspace, step: Step, refresh: Dated, everywhere: bool) -> None:
    """Designs out a refresh's lines, and frees the units and repairs that wait for what it has changed."""
    for entry in range(refresh.first_line, refresh.stop_line):
        w.lines[w.lists[entry]].designed_out |= everywhere
        for position in range(step.first, step.stop):
            w.refreshed[w.lists[position], w.lists[entry]] = True
    for index in range(len(w.shelves)):
        ticket = as_int(w.shelves[index].head)
        while ticket != NONE:
            request = w.requests[ticket]
            if everywhere and request.kind == codes.JOB and _is_going(w, refresh, as_int(request.who)):
                supply.answer(w, ticket, items.make(w, as_int(w.shelves[index].item)))
            ticket = as_int(request.next)
    _fill_holes(w, step, refresh, NONE, NONE, _VERY_MANY)
    for entry in range(refresh.first_changed, refresh.stop_changed):
        _replace_condemned(w, step, refresh, w.lists[entry])
    ledger.charge(w, as_int(costs.REFRESH), ONE)
    ledger.note(w, as_int(REFRESH), refresh.type, NONE, NONE, ONE)


@spliced
def _replace_condemned(w: Workspace, step: Step, refresh: Dated, index: int) -> None:
    """Units that wait in vain for this shelf's LRU get one of the new design. The shortest sites come first."""
    alike, missing = w.lists[w.shelves[index].first_alike : w.shelves[index].stop_alike], as_int(0)
    for other in alike:
        w.shelves[other].rank = supply.surplus(w, other)
        missing -= w.shelves[other].rank
    rank = -_VERY_MANY
    while missing > 0 and rank < _VERY_MANY:
        done, rank = rank, _VERY_MANY
        for other in alike:
            if done < w.shelves[other].rank < rank:
                rank = w.shelves[other].rank
        missing -= _fill_holes(w, step, refresh, as_int(w.shelves[index].item), rank, missing)


@kernel
def _fill_holes(w: Workspace, step: Step, refresh: Dated, kind: int, rank: int, most: int) -> int:
    """Gives new items to at most so many holes, and says to how many.

    They are the holes for this type whose shelves have this rank; or with NONE, those that are designed out.
    """
    filled = 0
    for serial in range(w.run[0].units_fielded):
        place = as_int(w.units[serial].first_hole)
        if place == NONE or not _is_covered(w, step, w.units[serial]):
            continue
        while place != NONE and filled < most:
            shelf = w.shelves[holes.shelf_of(w, place)]
            if _is_going(w, refresh, place) if kind == NONE else shelf.item == kind and shelf.rank == rank:
                holes.close_hole(w, place)
                post(w, FIRST, codes.FIT, place, items.make(w, as_int(shelf.item)))
                filled += 1
            place = as_int(w.positions[place].next_hole)
    return filled
