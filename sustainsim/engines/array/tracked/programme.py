"""A fixed programme: the units of a base that are up make good the hours of those that are down.

The units of one type at one site that have the same greatest pace are a team, and always run at one pace. A team has
a clock that runs at that pace, and its units' meters and alarms go by that clock. Only its earliest alarm is put on
the calendar. So a change of pace moves one alarm, however many units there are.
"""

import math

from sustainsim.engines.array.tracked import codes
from sustainsim.engines.array.tracked.codes import NONE, ONE
from sustainsim.engines.array.tracked.state import Team, Workspace
from sustainsim.kernels import pairing, tournament
from sustainsim.kernels.compiler import WorkspaceFull, as_int, hot, kernel


@hot
def is_fixed(w: Workspace) -> bool:
    """Whether units are in teams. Nothing else here may be called otherwise."""
    return w.run[0].max_usage > 1


@hot
def _clock(w: Workspace, team: Team) -> float:
    return team.reading + (w.run[0].now - team.since) * team.pace


@kernel
def read_clock(w: Workspace, serial: int) -> float:
    """How far the clock of a unit's team has run since the unit last read it."""
    member = w.members[serial]
    before, member.reading = member.reading, _clock(w, w.teams[member.team])
    return member.reading - before


@kernel
def _put_on_calendar(w: Workspace, team: Team) -> None:
    run = w.run[0]
    if team.on_calendar != NONE and team.on_calendar != team.queue:
        tournament.set_time(w.alarms, as_int(0), run.alarm_width, as_int(team.on_calendar), math.inf)
    team.on_calendar = team.queue
    if team.queue != NONE:
        due, time = w.members[team.queue].time, run.now
        if due > _clock(w, team):
            time = max(time, team.since + (due - team.reading) / team.pace)
        tournament.set_time(w.alarms, as_int(0), run.alarm_width, as_int(team.queue), time)


@kernel
def set_alarm(w: Workspace, serial: int, wait: float) -> None:
    """Notes that a unit needs attention once its team's clock has run this much further."""
    member = w.members[serial]
    team = w.teams[member.team]
    if member.time < math.inf:
        team.queue = pairing.removed(w.members, as_int(team.queue), serial)
    member.time = _clock(w, team) + wait
    if member.time < math.inf:
        team.queue = pairing.added(w.members, as_int(team.queue), serial)
    if team.queue == serial or team.on_calendar == serial:
        _put_on_calendar(w, team)


@kernel
def count(w: Workspace, serial: int, change: int) -> None:
    """Adds a unit's duty to its team's, as up or as down; or with -1, takes it off again."""
    unit, team = w.units[serial], w.teams[w.members[serial].team]
    if unit.state == codes.RETIRED or not unit.duty:
        return
    # A sum of no units must be exactly nothing, whatever rounding has left in it.
    if unit.state == codes.UP:
        team.up += change
        team.duty_up = team.duty_up + change * unit.duty if team.up else 0.0
    else:
        team.down += change
        team.duty_down = team.duty_down + change * unit.duty if team.down else 0.0


@hot
def _team_for(w: Workspace, index: int, kind: int, most_pace: float) -> int:
    """Finds such a team at a site, or makes it. A site's teams stand in the order of their greatest pace."""
    run, site = w.run[0], w.sites[index]
    before, number = NONE, as_int(site.first_team)
    while number != NONE and w.teams[number].most_pace <= most_pace:
        if w.teams[number].most_pace == most_pace and w.teams[number].type == kind:
            return number
        before, number = number, as_int(w.teams[number].next)
    new = run.teams_used
    if new == len(w.teams):
        raise WorkspaceFull("teams")
    run.teams_used += 1
    team = w.teams[new]
    team.type, team.most_pace, team.next = kind, most_pace, number
    team.reading, team.since, team.pace = run.now, run.now, 1.0
    team.duty_up = team.duty_down = 0.0
    team.up = team.down = 0
    team.queue = team.on_calendar = NONE
    if before == NONE:
        site.first_team = new
    else:
        w.teams[before].next = new
    return new


@kernel
def join(w: Workspace, serial: int) -> None:
    """Puts a unit, as yet without an alarm, in the team for its site and duty. Its meter must be up to date."""
    unit, member = w.units[serial], w.members[serial]
    # As ``resolved.base.most_pace``.
    most_pace = w.run[0].max_usage
    if unit.duty * most_pace > 1:
        most_pace = max(1.0, 1 / unit.duty)
    member.team = _team_for(w, as_int(unit.site), as_int(unit.type), most_pace)
    member.reading, member.time = _clock(w, w.teams[member.team]), math.inf
    count(w, serial, ONE)


@hot
def leave(w: Workspace, serial: int) -> None:
    """Takes a unit and its alarm out of its team, before its site or duty changes."""
    set_alarm(w, serial, math.inf)
    count(w, serial, -ONE)


@kernel
def set_pace(w: Workspace, index: int) -> None:
    """Shares out the duty of a site's units that are down. What one team can't take on is left to the later ones."""
    number = as_int(w.sites[index].first_team)
    while number != NONE:
        team = w.teams[number]
        w.types[team.type].duty_down = w.types[team.type].duty_up = 0.0
        number = as_int(team.next)
    number = as_int(w.sites[index].first_team)
    while number != NONE:
        team = w.teams[number]
        w.types[team.type].duty_down += team.duty_down
        w.types[team.type].duty_up += team.duty_up
        number = as_int(team.next)
    number = as_int(w.sites[index].first_team)
    while number != NONE:
        team = w.teams[number]
        if team.up:
            left = w.types[team.type]
            pace = min(team.most_pace, 1 + max(0.0, left.duty_down) / max(left.duty_up, team.duty_up))
            left.duty_down -= (pace - 1) * team.duty_up
            left.duty_up -= team.duty_up
            if pace != team.pace:
                team.reading, team.since, team.pace = _clock(w, team), w.run[0].now, pace
                _put_on_calendar(w, team)
        number = as_int(team.next)
