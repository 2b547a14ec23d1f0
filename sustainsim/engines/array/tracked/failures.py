"""A unit's alarm: finding which LRU must come out and why, and exchanging it."""

import math

from sustainsim.engines.array import ledger
from sustainsim.engines.array.metering import count, count_removal, expect, gauge
from sustainsim.engines.array.tracked import codes, fetching, fielding, holes, items, programme, supply, units
from sustainsim.engines.array.tracked.agenda import later
from sustainsim.engines.array.tracked.codes import NONE, ONE
from sustainsim.engines.array.tracked.harvest import was_designed_out
from sustainsim.engines.array.tracked.repairs import send_for_repair
from sustainsim.engines.array.tracked.state import Unit, Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels import tournament
from sustainsim.kernels.compiler import as_int, hot, kernel
from sustainsim.resolved import costs


@hot
def _look_inside(w: Workspace, number: int, place: int) -> int:
    """Notes the position of an item in which the fault lies, and gives the part there."""
    w.items[number].faulty = place
    return items.catch_up(w, place)


@hot
def _first_to_fail(w: Workspace, number: int) -> int:
    """The item, or the one inside it whose own life ends first."""
    while w.items[number].fails_at > tournament.earliest(w.dues, as_int(w.items[number].tree)):
        number = _look_inside(w, number, items.first_due(w, w.items[number]))
    return number


@hot
def _culprit(w: Workspace, number: int) -> int:
    """The item, or the part to which the BOM's shares trace a failure of its own."""
    while True:
        place = items.blamed(w, w.items[number])
        if place == NONE:
            return number
        number = _look_inside(w, number, place)


@kernel
def _pass_over(w: Workspace, number: int, worn_out: int) -> None:
    """The culprit's successor does not fail, so nothing has happened, but that two lives begin anew.

    Their ages run on, and so does the time to an overhaul.
    """
    culprit = number
    while w.items[number].position != NONE:
        item = w.items[number]
        item.faulty, place = NONE, as_int(item.position)
        if number in (culprit, worn_out):
            item.life, item.fraction = math.inf, 1.0
            items.take_life_from(w, item, as_int(w.positions[place].line))
        number = as_int(w.positions[place].holder)
        items.set_due(w, w.items[number], place, w.items[number].hours + items.hours_to_failure(w, item))


@hot
def _own_failure(w: Workspace, unit: Unit) -> int:
    """A unit's own life matters only in that the BOM's shares trace its failures to LRUs that run."""
    frame = w.items[unit.frame]
    life = items.draw_life(w.distributions, w.lines[unit.own_line])
    units.set_later_leaf(w, frame, units.OWN_LIFE, frame.hours + life)
    place = items.blamed(w, frame)
    return NONE if place == NONE or w.positions[place].item == NONE or w.positions[place].standby else place


@hot
def _has_failed(w: Workspace, unit: Unit, place: int, by_share: bool) -> bool:
    """Finds the faulty part of the LRU in a position, and says whether it can still fail."""
    lru = items.catch_up(w, place)
    worn_out = lru if by_share else _first_to_fail(w, lru)
    culprit = _culprit(w, worn_out)
    if was_designed_out(w, as_int(w.positions[w.items[culprit].position].line), as_int(unit.cohort)):
        _pass_over(w, culprit, NONE if by_share else worn_out)
        return False
    return True


@hot
def answer_alarm(w: Workspace, serial: int) -> tuple[int, int]:
    """Gives the position whose LRU must come out, which may be NONE, and the job that the LRU needs."""
    if w.run[0].items_used > fetching.ITEMS_IN_CACHE:
        fetching.fetch_ahead(w, serial)
    unit = w.units[serial]
    frame, positions = w.items[unit.frame], w.types[unit.type].count
    if programme.is_fixed(w):
        programme.read_clock(w, serial)
    units.meter_to(w, unit, max(frame.hours, tournament.earliest(w.dues, as_int(frame.tree))))
    place = items.first_due(w, frame)
    leaf = place - frame.first - positions
    if leaf >= units.FIRST_REMOVAL:
        place = frame.first + leaf - units.FIRST_REMOVAL
        items.catch_up(w, place)
        return place, codes.TEST if w.positions[place].false_alarm else codes.OVERHAUL
    if leaf == units.STAND_DOWN:
        fielding.stand_down(w, serial)
        return NONE, NONE
    if leaf == units.OWN_LIFE:
        place = _own_failure(w, unit)
    return place if place != NONE and _has_failed(w, unit, place, leaf == units.OWN_LIFE) else NONE, codes.REPAIR


@kernel
def _borrow(w: Workspace, index: int, place: int) -> int:
    """Lateral supply, from the base that has most. Gives the claim on the spare that is on its way, or NONE."""
    shelf, lender, most = w.shelves[index], NONE, -1
    for position in range(shelf.first_lender, shelf.stop_lender):
        if supply.on_hand(w, w.lists[position]) > most:
            lender, most = w.lists[position], supply.on_hand(w, w.lists[position])
    spare = supply.take(w, lender)
    if spare == NONE:
        return NONE
    expect(w, w.shelves[lender], ONE)
    supply.backorder(w, index, codes.PAYBACK, lender)
    count(w, index, as_int(meters.LATERAL))
    gauge(w, index, as_int(meters.IN_TRANSIT), ONE)
    ticket = supply.open_request(w, index, codes.HOLE, place)
    w.requests[ticket].item = spare
    later(w, w.run[0].lateral_distribution, shelf, codes.LENT, ticket)
    return ticket


@hot
def _note_removal(w: Workspace, index: int, job: int, unit_type: int) -> None:
    shelf = w.shelves[index]
    reason, is_flat = meters.FAILURE, shelf.flat_cost
    if job == codes.TEST:
        reason = meters.NO_FAULT_FOUND
    elif job == codes.OVERHAUL:
        reason, is_flat = meters.OVERHAUL, shelf.flat_overhaul_cost
    count_removal(w, index, as_int(reason), unit_type)
    ledger.charge(w, as_int(costs.REMOVAL), ONE)
    ledger.charge(w, as_int(costs.REPLACEMENT), as_int(is_flat))


@hot
def exchange(w: Workspace, place: int, job: int) -> tuple[int, bool]:
    """Sends an LRU to the shop and asks for a spare. Gives one that is at hand or NONE, and whether a hole was left."""
    position, index = w.positions[place], holes.shelf_of(w, place)
    shelf = w.shelves[index]
    _note_removal(w, index, job, as_int(w.units[position.unit].type))
    send_for_repair(w, as_int(position.item), index, job)
    spare = supply.issue(w, index)
    if spare != NONE and not w.lines[position.line].cold and w.types[shelf.item].replace_distribution == NONE:
        return spare, False
    holes.open_hole(w, place, index)
    if spare == NONE:
        claim = NONE if shelf.first_lender == shelf.stop_lender else _borrow(w, index, place)
        position.claim = supply.backorder(w, index, codes.HOLE, place) if claim == NONE else claim
    return spare, True
