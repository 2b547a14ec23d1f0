"""Units: their meters and alarms, which of their LRUs run, and their state. A ``serial`` is a unit's."""

import math

from sustainsim.engines.array.tracked import codes, items, programme
from sustainsim.engines.array.tracked.agenda import post
from sustainsim.engines.array.tracked.codes import NONE, ONE
from sustainsim.engines.array.tracked.state import Item, Unit, Workspace
from sustainsim.kernels import links, tournament, variates
from sustainsim.kernels.compiler import as_int, hot
from sustainsim.resolved.base import NEVER

# A frame's tree has a leaf for a failure in each position, then these, then one for a removal without a failure in
# each position. That is their order at one moment. The tree is cut short where the later leaves are never needed.
OWN_LIFE, STAND_DOWN, FIRST_REMOVAL = map(as_int, range(3))


@hot
def set_later_leaf(w: Workspace, frame: Item, leaf: int, due: float) -> None:
    """Notes when something other than an LRU's failure is due. ``leaf`` counts from OWN_LIFE."""
    items.set_due(w, frame, frame.first + w.types[frame.type].count + leaf, due)


@hot
def meter_to(w: Workspace, unit: Unit, hours: float) -> None:
    """Moves its frame's meter on to this reading, which is that of now, and books the time since it was last read."""
    frame, passed, site = w.items[unit.frame], w.run[0].now - unit.since, w.site_hours[unit.site]
    site[unit.state] += passed
    site[codes.PROGRAMME] += passed * unit.duty
    site[codes.OPERATED] += hours - frame.hours
    frame.hours, unit.since = hours, w.run[0].now


@hot
def catch_up(w: Workspace, serial: int) -> None:
    """Brings the meter of its frame up to now."""
    unit = w.units[serial]
    if unit.since < w.run[0].now:
        passed = programme.read_clock(w, serial) if programme.is_fixed(w) else w.run[0].now - unit.since
        operated = passed / unit.stretch if unit.state == codes.UP else 0.0
        meter_to(w, unit, w.items[unit.frame].hours + operated)


@hot
def set_alarm(w: Workspace, serial: int) -> None:
    """Notes when it next needs attention. Its meter must be up to date."""
    run, unit, wait = w.run[0], w.units[serial], math.inf
    if unit.state == codes.UP:
        wait = max(0.0, items.hours_to_failure(w, w.items[unit.frame])) * unit.stretch
    if programme.is_fixed(w):
        programme.set_alarm(w, serial, wait)
    else:
        tournament.set_time(w.alarms, as_int(0), run.alarm_width, serial, run.now + wait)


@hot
def stretch_of(duty: float) -> float:
    """Calendar hours per operating hour."""
    return 1 / duty if duty > 1 / NEVER else NEVER


@hot
def follow_up(w: Workspace, index: int) -> None:
    """Has a site's cannibalisation and pace looked at, once this moment's arrivals are in."""
    site = w.sites[index]
    if w.run[0].follows_up and not site.has_changed:
        site.has_changed = True
        post(w, codes.AFTER, codes.FOLLOW_UP, index, NONE)


@hot
def change_state(w: Workspace, serial: int, new: int) -> None:
    """Keeps its site's list of waiting units right, and its team's duty. Its meter must be up to date."""
    unit = w.units[serial]
    if w.run[0].cannibalises and unit.state != new:
        if unit.state == codes.WAITING:
            links.leave(w.units, w.sites[unit.site], serial)
        elif new == codes.WAITING:
            links.join(w.units, w.sites[unit.site], serial)
    if unit.state != codes.UP or new != codes.UP:
        follow_up(w, as_int(unit.site))
    if programme.is_fixed(w) and unit.state != new:
        programme.count(w, serial, -ONE)
        unit.state = new
        programme.count(w, serial, ONE)
    unit.state = new


@hot
def review(w: Workspace, serial: int) -> None:
    """Gives a unit the state that its holes now call for, and sets its alarm. Its meter must be up to date."""
    unit = w.units[serial]
    if unit.state < codes.IN_OVERHAUL:
        change_state(w, serial, codes.WAITING if unit.short else codes.REPLACING if unit.lacking else codes.UP)
    set_alarm(w, serial)


@hot
def set_next_removal(w: Workspace, place: int) -> None:
    """Notes when an LRU will come out for overhaul or on a false alarm, unless it fails first."""
    position = w.positions[place]
    line, item, frame = w.lines[position.line], w.items[position.item], w.items[position.holder]
    overhaul = max(0.0, w.types[item.type].overhaul_every - (item.hours - item.new_at))
    false_alarm = variates.exponential(line) / line.false_alarm_rate if line.false_alarm_rate else math.inf
    if position.standby:
        overhaul, false_alarm = math.inf if overhaul else 0.0, math.inf
    position.false_alarm = false_alarm < overhaul
    set_later_leaf(w, frame, FIRST_REMOVAL + place - frame.first, frame.hours + min(overhaul, false_alarm))


@hot
def stop(w: Workspace, place: int) -> None:
    """Notes that nothing is due in a position that is empty."""
    position = w.positions[place]
    frame = w.items[position.holder]
    items.set_due(w, frame, place, math.inf)
    if w.lines[position.line].has_removals:
        set_later_leaf(w, frame, FIRST_REMOVAL + place - frame.first, math.inf)


@hot
def _others_running(w: Workspace, place: int) -> int:
    line, running = w.lines[w.positions[place].line], 0
    first = w.items[w.positions[place].holder].first + line.offset
    for other in range(first, first + line.quantity):
        running += other != place and w.positions[other].item != NONE and not w.positions[other].standby
    return running


@hot
def start_or_stand_by(w: Workspace, place: int) -> None:
    """Follows the fitting of an LRU. With cold standby, it runs only if too few others do."""
    position = w.positions[place]
    line = w.lines[position.line]
    position.standby = line.cold and _others_running(w, place) >= line.quantity - line.redundant
    if position.standby:
        items.set_due(w, w.items[position.holder], place, math.inf)
    if line.has_removals:
        set_next_removal(w, place)
