"""Puts units in service with the ages that their past gives them, and overhauls whole units."""

import math

from sustainsim.engines.array import ledger
from sustainsim.engines.array.tracked import codes, items, programme, units, usage
from sustainsim.engines.array.tracked.agenda import later, post
from sustainsim.engines.array.tracked.codes import FIRST, NONE, ONE
from sustainsim.engines.array.tracked.state import Cohort, Workspace
from sustainsim.kernels import ageing, variates
from sustainsim.kernels.compiler import as_int, hot, kernel, spliced

_SETTLING_REMOVALS = 10  # after which an LRU that is overhauled has all but forgotten that it was new


@hot
def _since_overhaul(age: float, every: float, source: variates.Source) -> float:
    if every == math.inf:
        return age
    return every * variates.uniform(source) if age == ageing.SETTLED else age % every


@spliced
def _lru_in_service(w: Workspace, index: int, age: float) -> int:
    """The LRU that is in place on a line after ``age`` hours of service.

    One that is overhauled is the last of a run of wholly new ones, unless it is known to be an original.
    """
    run, line = w.run[0], w.lines[index]
    number, every = items.make(w, as_int(line.type)), w.types[line.type].overhaul_every
    item, to_run = w.items[number], 0.0
    if every < math.inf and age == ageing.SETTLED:
        age, to_run = 0.0, (_SETTLING_REMOVALS + variates.uniform(line)) * line.time_on_unit
    elif every < math.inf:
        age, to_run = (age % every, 0.0) if run.originals else (0.0, age)
    while True:
        if item.hollow or item.first != NONE:
            items.fill(w, number, age)
        item.line, item.new_at = index, -age if every < math.inf else 0.0
        item.life, item.fails_at = items.aged(w.distributions, line, age, run.originals)
        lasts = min(items.hours_to_failure(w, item), every)
        if not to_run or lasts > to_run:
            item.hours = to_run
            return number
        to_run -= lasts
        ledger.spend_event(run)


@spliced
def field(w: Workspace, cohort: Cohort, number: int) -> None:
    """Puts the units of a cohort in service."""
    run, own_line = w.run[0], w.lines[cohort.line]
    unit_type = w.types[own_line.type]
    cohort.first_unit, cohort.stop_unit = run.units_fielded, run.units_fielded + cohort.count
    run.units_fielded = cohort.stop_unit
    for serial in range(cohort.first_unit, cohort.stop_unit):
        unit, age = w.units[serial], _since_overhaul(cohort.age, unit_type.overhaul_every, own_line)
        unit.frame, unit.type, unit.cohort = items.make(w, as_int(own_line.type)), own_line.type, number
        unit.since, unit.duty, unit.stretch = run.now, cohort.duty, units.stretch_of(cohort.duty)
        unit.first_hole, unit.own_line = NONE, cohort.line
        usage.station(w, serial, cohort.site)
        if programme.is_fixed(w):
            programme.join(w, serial)
        items.lay_out(w, as_int(unit.frame))
        frame = w.items[unit.frame]
        for place in range(frame.first, frame.first + unit_type.count):
            w.positions[place].unit = serial
            items.enter(w, _lru_in_service(w, as_int(w.positions[place].line), age), place)
            units.start_or_stand_by(w, place)
        if own_line.life != NONE:
            units.set_later_leaf(w, frame, units.OWN_LIFE, items.aged(w.distributions, own_line, age, run.originals)[1])
        if unit_type.overhaul_every < math.inf:
            units.set_later_leaf(w, frame, units.STAND_DOWN, unit_type.overhaul_every - age)
        units.set_alarm(w, serial)
    units.follow_up(w, cohort.site)


@kernel
def stand_down(w: Workspace, serial: int) -> None:
    """Begins the overhaul of a whole unit."""
    unit = w.units[serial]
    units.change_state(w, serial, codes.IN_OVERHAUL)
    ledger.note(w, codes.STOOD_DOWN, as_int(unit.type), NONE, as_int(unit.site), ONE)
    later(w, as_int(w.types[unit.type].overhaul_distribution), w.lines[unit.own_line], codes.STAND_UP, serial)


@kernel
def stand_up(w: Workspace, serial: int) -> None:
    """Ends it. The unit and all that is fitted are new."""
    run, unit = w.run[0], w.units[serial]
    if unit.state == codes.RETIRED:
        return
    frame, unit_type = w.items[unit.frame], w.types[unit.type]
    units.catch_up(w, serial)
    unit_type.overhauls += 1
    w.spent[codes.OVERHAUL] += unit_type.overhaul_cost * ledger.discount_factor(run)
    units.set_later_leaf(w, frame, units.STAND_DOWN, frame.hours + unit_type.overhaul_every)
    own_life = items.draw_life(w.distributions, w.lines[unit.own_line])
    units.set_later_leaf(w, frame, units.OWN_LIFE, frame.hours + own_life)
    units.change_state(w, serial, codes.REPLACING)
    post(w, FIRST, codes.REVIEW, serial, NONE)
    for place in range(frame.first, frame.first + unit_type.count):
        number = as_int(w.positions[place].item)
        if number != NONE:
            items.overhaul(w, w.items[number])
            post(w, FIRST, codes.FIT, place, number)
