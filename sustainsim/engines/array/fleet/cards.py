"""Cards entering service, being swapped, leaving and being refreshed."""

import math

import numpy as np

from sustainsim.core.tolerances import ROUNDING
from sustainsim.engines.array.fleet import renewed, sockets, streams
from sustainsim.engines.array.fleet.state import GONE, REFRESH_CHARGE, SWAPPED, UNSWAPPED, Cohort, Place, Workspace
from sustainsim.engines.array.layout import HARVEST, NONE, REFRESH, RETIRE, Step
from sustainsim.engines.array.ledger import charge, discount_factor, note, spend_event
from sustainsim.kernels import distributions, variates
from sustainsim.kernels.compiler import as_bool, as_int, hot, kernel
from sustainsim.kernels.records import Rows
from sustainsim.resolved import costs, obsolescence

is_designed_out = hot(obsolescence.is_designed_out)


@kernel
def _touch(places: Rows[Place], index: int, attempt: int) -> None:
    place = places[index]
    place.attempt, place.state, place.sockets, place.listed, place.rank = attempt, UNSWAPPED, NONE, index, index


@hot
def _place(w: Workspace, index: int) -> Place:
    if w.places[index].attempt != w.run[0].attempt:
        _touch(w.places, index, w.run[0].attempt)
    return w.places[index]


@kernel
def fit_sockets(w: Workspace, cohort: Cohort, place: int, time: float) -> None:
    """Gives a card new parts in sockets of its own: all of them, or if unswapped, those with fixed lives."""
    run, last = w.run[0], NONE
    for number in range(cohort.first_stream, cohort.stop_stream):
        stream, chooser = w.streams[number], w.choosers[number]
        if not stream.live or (stream.anonymous and _place(w, place).state == UNSWAPPED):
            continue
        streams.catch_up(w, number)
        for slot in range(stream.quantity):
            life = sockets.next_life(w.distributions, stream, chooser)
            while life <= stream.survived and stream.survived and _place(w, place).state == UNSWAPPED:
                spend_event(run)
                life = sockets.next_life(w.distributions, stream, chooser)
            life = sockets.paced(w.distributions, w.clocks, stream, time, life)
            due = time + life * stream.stretch
            if due <= stream.obsolete_at:
                due, life = sockets.renew_freely(w.distributions, w.clocks, run, stream, chooser, due)
            if sockets.matters(run, stream, due):
                index = sockets.new_socket(w.sockets, run, number, place, slot)
                if last == NONE:
                    _place(w, place).sockets = index
                else:
                    w.sockets[last].next = index
                last = index
                sockets.arm(w, index, due, life)


@kernel
def enter_service(w: Workspace, cohort: Cohort) -> None:
    """Fields a cohort, and starts the streams of the lines that are not designed out."""
    run, fixed_lives = w.run[0], False
    cohort.active, cohort.unswapped, cohort.oldest = True, cohort.count, cohort.first_place
    w.cards[cohort.card].in_service += cohort.count
    for number in range(cohort.first_stream, cohort.stop_stream):
        stream = w.streams[number]
        stream.live = not stream.designed_out
        if not stream.live:
            continue
        longest = (run.horizon - min(cohort.born, 0.0)) / stream.stretch * (1 + ROUNDING)
        highest_pace = stream.hurried = stream.quiet_above = 1.0
        if stream.clock:
            highest_pace = w.clocks[stream.clock, w.clocks.shape[1] - 1]
            stream.hurried = highest_pace ** (-1 / distributions.weibull_shape(w.distributions[stream.distribution]))
        if not stream.harvestability:
            hazard = distributions.hazard(w.distributions, stream.distribution, longest)
            stream.quiet_above = -math.expm1(-hazard * highest_pace)
        fixed_lives |= not stream.anonymous
        if stream.anonymous:
            streams.start_stream(w, number, cohort.count * stream.quantity)
    if fixed_lives:
        for index in range(cohort.first_place, cohort.first_place + cohort.count):
            fit_sockets(w, cohort, index, cohort.born)


@hot
def any_unswapped(w: Workspace, cohort: Cohort) -> int:
    """The place of one of the cohort's unswapped cards, at random."""
    return as_int(_place(w, cohort.first_place + int(variates.uniform(cohort) * cohort.unswapped)).listed)


@hot
def _take_anonymous(w: Workspace, number: int, count: int, harvest: bool) -> int:
    """Removes a random pick of a stream's sockets, and says how many parts were harvested."""
    run, stream, harvested = w.run[0], w.streams[number], 0
    harvest = harvest and sockets.harvestable(run, stream)
    for _ in range(count):
        drawn = stream.originals + stream.quiet + stream.roster_size
        pick = int(variates.uniform(w.choosers[number]) * (drawn + stream.renewed))
        if pick >= drawn:
            left = renewed.take(w.distributions, w.clocks, stream, w.choosers[number], pick == drawn, run.now)
            if harvest:
                sockets.add_to_pool(w, number, stream.harvestability * left, np.nan)
                harvested += 1
        elif pick < stream.originals:
            stream.originals -= 1
            stream.ghosts += 1
            if harvest:
                sockets.add_to_pool(w, number, np.nan, (run.now - stream.born) / stream.stretch)
                harvested += 1
        elif pick < stream.originals + stream.quiet:
            stream.quiet -= 1
        else:
            index = as_int(w.rosters[stream.roster + pick - stream.originals - stream.quiet])
            if harvest:
                harvested += sockets.harvest_socket(w, index)
            sockets.strike_off(w, stream, index)
    return harvested


@kernel
def strip(w: Workspace, cohort: Cohort, index: int, vacant: int, harvest: bool, refreshed: bool) -> None:
    """Takes the parts off a card: all of them, or if it is ``refreshed``, those that are designed out.

    ``vacant`` is the stream whose anonymous socket has just failed on it.
    """
    run, place, harvested = w.run[0], _place(w, index), 0
    if place.state == UNSWAPPED:
        for number in range(cohort.first_stream, cohort.stop_stream):
            stream = w.streams[number]
            if stream.live and stream.anonymous and (not refreshed or is_designed_out(stream.obsolete_at, run.now)):
                streams.catch_up(w, number)
                harvested += _take_anonymous(w, number, stream.quantity - (number == vacant), harvest)
    socket = as_int(place.sockets)
    while socket != NONE:
        following = as_int(w.sockets[socket].next)
        if harvest:
            harvested += sockets.harvest_socket(w, socket)
        if not refreshed:
            sockets.free_socket(w.sockets, run, socket)
        socket = following
    note(w, HARVEST, NONE, NONE, cohort.card, harvested)


@kernel
def remove(w: Workspace, cohort: Cohort, index: int, vacant: int, harvest: bool, replaced: bool) -> None:
    """Takes the card out of a place. If it is ``replaced``, a spare card with new parts goes in."""
    strip(w, cohort, index, vacant, harvest, as_bool(False))
    place = _place(w, index)
    if place.state == UNSWAPPED:
        cohort.unswapped -= 1
        moved = _place(w, cohort.first_place + cohort.unswapped).listed
        _place(w, as_int(place.rank)).listed = moved
        _place(w, as_int(moved)).rank = place.rank
    place.state, place.sockets = SWAPPED if replaced else GONE, NONE
    if replaced:
        fit_sockets(w, cohort, index, w.run[0].now)
    else:
        w.cards[cohort.card].in_service -= 1


@kernel
def retire(w: Workspace, step: Step) -> None:
    """Takes the step's quantity of cards out of service, oldest first."""
    retired = 0
    for position in range(step.first, step.stop):
        cohort = w.cohorts[w.lists[position]]
        while cohort.active and retired < step.quantity and cohort.oldest < cohort.first_place + cohort.count:
            if _place(w, cohort.oldest).state != GONE:
                remove(w, cohort, cohort.oldest, as_int(NONE), step.harvestable != 0, as_bool(False))
                retired += 1
            cohort.oldest += 1
    note(w, RETIRE, NONE, NONE, w.cohorts[step.subject].card, retired)


@kernel
def refresh(w: Workspace, first: int, stop: int, vacant: int, vacant_place: int) -> None:
    """Designs the obsolete parts out of a list of cohorts. The last two arguments name a failed socket, or are NONE."""
    run = w.run[0]
    for position in range(first, stop):
        cohort, harvest = w.cohorts[w.lists[position]], False
        for number in range(cohort.first_stream, cohort.stop_stream):
            harvest |= sockets.harvestable(run, w.streams[number])
        if harvest:
            for index in range(cohort.first_place, cohort.first_place + cohort.count):
                if _place(w, index).state != GONE:
                    strip(w, cohort, index, vacant if index == vacant_place else NONE, harvest, as_bool(True))
        for number in range(cohort.first_stream, cohort.stop_stream):
            stream = w.streams[number]
            if is_designed_out(stream.obsolete_at, run.now):
                streams.stop_deferring(w, number)
                stream.live, stream.designed_out, stream.originals, stream.renewed = False, True, 0, 0
    card = w.cohorts[w.lists[first]].card
    if math.isnan(w.cards[card].refresh_cost):
        charge(w, costs.REFRESH, 1)
    else:
        w.charges[run.period, REFRESH_CHARGE] += w.cards[card].refresh_cost * discount_factor(run)
    note(w, REFRESH, NONE, NONE, card, 1)
