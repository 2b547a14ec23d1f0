"""How hard units work and where: changes of usage, and moves."""

from sustainsim.engines.array.metering import gauge
from sustainsim.engines.array.tracked import codes, holes, programme, units
from sustainsim.engines.array.tracked.codes import NONE, ONE
from sustainsim.engines.array.tracked.state import Dated, Unit, Workspace
from sustainsim.engines.records import network as meters
from sustainsim.kernels import links
from sustainsim.kernels.compiler import as_int, hot, kernel


@hot
def _is_at(unit: Unit, site: int) -> bool:
    return unit.site == site and unit.state != codes.RETIRED


@hot
def station(w: Workspace, serial: int, index: int) -> None:
    """Makes a unit one of a site's."""
    site = w.sites[index]
    w.units[serial].site = index
    site.first_unit, site.stop_unit = min(site.first_unit, serial), max(site.stop_unit, serial + 1)


@hot
def _count_holes(w: Workspace, unit: Unit, change: int) -> None:
    place = as_int(unit.first_hole)
    while place != NONE:
        gauge(w, holes.shelf_of(w, place), as_int(meters.DOWN), change)
        place = as_int(w.positions[place].next_hole)


@hot
def _move(w: Workspace, serial: int, to: int) -> None:
    """Its holes keep their claims at the site that it leaves."""
    unit = w.units[serial]
    if w.run[0].cannibalises and unit.state == codes.WAITING:
        links.leave(w.units, w.sites[unit.site], serial)
        links.join(w.units, w.sites[to], serial)
    _count_holes(w, unit, -ONE)
    station(w, serial, to)
    _count_holes(w, unit, ONE)


@kernel
def reassign(w: Workspace, action: Dated, index: int, to: int, most: int) -> int:
    """Takes at most so many of a site's units, first those that are up, to a site that may be the same.

    They get the action's duty, if it has one. Says how many there were.
    """
    site, reached = w.sites[index], 0
    for up in (True, False):
        for serial in range(site.first_unit, site.stop_unit):
            unit = w.units[serial]
            if reached < most and _is_at(unit, index) and unit.type == action.type and (unit.state == codes.UP) == up:
                units.catch_up(w, serial)
                if programme.is_fixed(w):
                    programme.leave(w, serial)
                unit.duty = action.duty if action.duty >= 0 else unit.duty
                unit.stretch = units.stretch_of(unit.duty)
                if to != index:
                    _move(w, serial, to)
                if programme.is_fixed(w):
                    programme.join(w, serial)
                units.set_alarm(w, serial)
                reached += 1
    units.follow_up(w, index)
    units.follow_up(w, to)
    return reached
