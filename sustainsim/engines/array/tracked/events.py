"""The event loop: which task is next, and who does it."""

import math

import numpy as np

from sustainsim.engines.array import ledger
from sustainsim.engines.array.metering import expect, gauge
from sustainsim.engines.array.tracked import cannibalise, codes, fielding, holes, items, losses, repairs, supply, units
from sustainsim.engines.array.tracked.agenda import later, next_task, post
from sustainsim.engines.array.tracked.codes import AFTER, FIRST, NONE, ONE, SOON
from sustainsim.engines.array.tracked.failures import answer_alarm, exchange
from sustainsim.engines.array.tracked.programme import is_fixed, set_pace
from sustainsim.engines.array.tracked.state import Request, Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels import ageing, heap, tournament
from sustainsim.kernels.compiler import as_bool, as_int, hot, spliced


@hot
def _next(w: Workspace) -> tuple[int, int, int]:
    """Moves the clock on to the next task, and gives its kind, subject and detail.

    At one moment, the events that were queued earlier come before all tasks but the FIRST, and units' alarms last.
    """
    run = w.run[0]
    time = w.heap[0].time if run.queued else math.inf
    turn = FIRST if w.task_lists[FIRST].tail else SOON if w.task_lists[SOON].tail else AFTER
    if turn == FIRST or (w.task_lists[turn].tail and time > run.now):
        task = next_task(w, turn)
        return as_int(task.kind), as_int(task.subject), as_int(task.detail)
    alarm = tournament.earliest(w.alarms, as_int(0))
    if min(time, alarm) > run.until:
        return codes.IDLE, NONE, NONE
    ledger.spend_event(run)
    ledger.set_clock(run, min(time, alarm))
    if alarm < time:
        return codes.UNIT_DUE, tournament.winner(w.alarms, as_int(0), run.alarm_width), NONE
    kind, subject = as_int(w.heap[0].stamp), as_int(w.heap[0].subject)
    heap.pop(w.heap, run)
    return kind, subject, NONE


@spliced
def _arrive(w: Workspace, kind: int, number: int) -> None:
    """Takes in an item from the shop, from another site or from its maker."""
    index, meter = as_int(w.items[number].shelf), meters.ON_ORDER if kind == codes.BOUGHT else meters.IN_TRANSIT
    if kind == codes.FINISHED:
        meter = meters.IN_REPAIR
        repairs.finish_job(w, number)
    gauge(w, index, as_int(meter), -ONE)
    expect(w, w.shelves[index], -ONE)
    # A shop that looks at backorders must see the one that this item fills as gone.
    site = as_int(w.shelves[index].site)
    releases, looks = kind == codes.FINISHED, w.shops[site].most_needed_first
    if releases and not looks:
        repairs.release_channel(w, site)
    supply.receive(w, index, number)
    if releases and looks:
        repairs.release_channel(w, site)


@hot
def _ship(w: Workspace, number: int, distribution: int) -> None:
    """Starts a sound item on its way to its shelf."""
    index = as_int(w.items[number].shelf)
    gauge(w, index, as_int(meters.IN_TRANSIT), ONE)
    later(w, distribution, w.shelves[index], codes.DELIVERED, number)


@hot
def _send_to_shelf(w: Workspace, kind: int, index: int, number: int) -> None:
    """Sends the spare for which another shelf has waited."""
    w.items[number].shelf, journey = index, NONE
    if kind == codes.ORDER:
        journey = as_int(w.shelves[index].resupply_distribution)
    elif kind == codes.PAYBACK:
        journey = w.run[0].lateral_distribution
    post(w, FIRST, codes.SHIP, number, journey)


@spliced
def _spare_for_hole(w: Workspace, request: Request) -> tuple[int, int, bool]:
    """As ``_answered``, for a spare that has come for a unit, or has been fitted."""
    place, number, index = as_int(request.who), as_int(request.item), as_int(request.shelf)
    if request.kind == codes.FITTING:
        gauge(w, index, as_int(meters.BEING_FITTED), -ONE)
    if place == NONE:
        post(w, FIRST, codes.RESTOCKED, index, NONE)
        supply.receive(w, index, number)
        return NONE, NONE, False
    w.positions[place].claim = NONE
    if request.kind == codes.FITTING:
        holes.close_hole(w, place)
    elif w.types[w.items[number].type].cannibalise:
        place = cannibalise.redirect(w, place)
    return place, number, request.kind == codes.HOLE


@spliced
def _answered(w: Workspace, ticket: int) -> tuple[int, int, bool]:
    """Acts on the answer to a request. Gives a position, its spare or NONE, and whether the fitting is yet to begin."""
    request = w.requests[ticket]
    who, number = as_int(request.who), as_int(request.item)
    supply.close_request(w, ticket)
    if request.kind < codes.JOB:
        return _spare_for_hole(w, request)
    if request.kind == codes.JOB:
        gauge(w, as_int(w.items[w.positions[who].holder].shelf), as_int(meters.AWAITING_PARTS), -ONE)
        if number == NONE:
            repairs.condemn(w, who)
        return who, number, False
    if number != NONE:
        _send_to_shelf(w, as_int(request.kind), who, number)
    return NONE, NONE, False


@spliced
def _follow_up(w: Workspace, index: int) -> None:
    """A cure changes the site once more, so it is looked at again until no unit can be cured."""
    w.sites[index].has_changed = False
    if w.run[0].cannibalises and cannibalise.cure_one(w, index):
        units.follow_up(w, index)
    elif is_fixed(w):
        set_pace(w, index)


@spliced
def _replace_lost(w: Workspace, index: int, count: int) -> None:
    """Spares that leave the shelf unused are replaced like discarded ones."""
    for _ in range(count):
        expect(w, w.shelves[index], ONE)
        losses.replace_discarded(w, index, as_int(w.shelves[index].item))
    losses.cancel_unfillable_backorders(w, index, as_int(w.shelves[index].item))


@spliced
def _seldom(w: Workspace, kind: int, subject: int, detail: int) -> None:
    """The tasks that most failures don't need."""
    if kind == codes.FOLLOW_UP:
        _follow_up(w, subject)
    elif kind == codes.PURCHASE:
        losses.purchase(w, subject)
    elif kind == codes.SHORTAGE:
        losses.cancel_unfillable_backorders(w, subject, detail)
    elif kind == codes.LOSS:
        _replace_lost(w, subject, detail)
    elif kind == codes.LENT:
        gauge(w, as_int(w.requests[subject].shelf), as_int(meters.IN_TRANSIT), -ONE)
        post(w, SOON, codes.ANSWERED, subject, NONE)
    elif kind == codes.STAND_UP:
        fielding.stand_up(w, subject)
    else:
        losses.restock(w, subject)


@spliced
def _fit(w: Workspace, place: int, number: int) -> tuple[int, int]:
    """Fits a spare. Gives the unit that has it, or else the item, which can now be repaired. The other is NONE."""
    position = w.positions[place]
    if w.items[number].hollow:
        items.fill(w, number, ageing.SETTLED if w.items[number].settled else 0.0)
    serial = as_int(position.unit)
    if serial != NONE:
        units.catch_up(w, serial)
    items.enter(w, number, place)
    if serial == NONE:
        return NONE, as_int(position.holder)
    units.start_or_stand_by(w, place)
    return serial, NONE


@spliced
def _route(w: Workspace, kind: int, number: int) -> tuple[int, int, int]:
    """Takes a removed item further. Gives a position in it and the part to fit there, or the item if it needs none."""
    if kind == codes.RETURNED:
        gauge(w, as_int(w.items[number].shelf), as_int(meters.IN_TRANSIT), -ONE)
    place = spare = job = NONE
    if repairs.route(w, number):
        place = as_int(w.items[number].faulty)
        if place == NONE:
            job = number
        else:
            spare = repairs.exchange_part(w, number)
    return place, spare, job


@spliced
def _act(w: Workspace, kind: int, subject: int, detail: int) -> tuple[int, int, bool, int]:
    """Does a task, up to its last steps. Gives what ``_answered`` does, and an item for the shop or NONE."""
    place = spare = job = NONE
    to_begin = False
    if kind == codes.UNIT_DUE:
        place, needs = answer_alarm(w, subject)
        if place != NONE:
            spare, to_begin = exchange(w, place, needs)
    elif kind <= codes.RETURNED:
        place, spare, job = _route(w, kind, subject)
    elif kind <= codes.BOUGHT:
        _arrive(w, kind, subject)
    elif kind == codes.SHIP:
        _ship(w, subject, detail)
    elif kind == codes.ANSWERED:
        place, spare, to_begin = _answered(w, subject)
    elif kind == codes.FIT:
        place, spare = subject, detail
    elif kind == codes.ENTER_SHOP or kind == codes.START_JOB:
        job = subject
    elif kind == codes.GRANT:
        repairs.grant_channel(w, w.shops[subject])
    elif kind != codes.REVIEW:
        _seldom(w, kind, subject, detail)
    return place, spare, to_begin, job


@spliced
def run_until(w: Workspace, stop: np.ndarray) -> None:
    """Does all that happens up to and at the run's ``until``.

    Many tasks end by fitting a spare, starting a job or reviewing a unit. Those steps stand here, to be compiled once.
    """
    while not stop[0]:
        kind, subject, detail = _next(w)
        if kind == codes.IDLE:
            break
        place, spare, to_begin, job = _act(w, kind, subject, detail)
        serial = subject if kind == codes.UNIT_DUE or kind == codes.REVIEW else NONE
        if spare != NONE and (not to_begin or holes.begin_fitting(w, place, spare, as_bool(False))):
            serial, job = _fit(w, place, spare)
        if job != NONE and (kind == codes.START_JOB or repairs.enter_shop(w, job)):
            repairs.start_job(w, job)
        if serial != NONE:
            units.catch_up(w, serial)
            units.review(w, serial)
    ledger.set_clock(w.run[0], w.run[0].until)
