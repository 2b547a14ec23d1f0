"""The records and arrays that the tracking kernel works on. They refer to each other by index."""

from typing import NamedTuple

import numpy as np

from sustainsim.engines.array.layout import Step, Store, TraceEntry
from sustainsim.engines.array.network.state import NetworkScalars
from sustainsim.engines.array.network.state import Shelf as CountedShelf
from sustainsim.kernels.distributions import Component
from sustainsim.kernels.heap import Entry
from sustainsim.kernels.pairing import Node
from sustainsim.kernels.records import Record, Rows, Small, Word


class TrackingScalars(NetworkScalars):
    """The scalars of one history."""

    until: float  # when the event loop next hands back to the timeline
    max_usage: float  # of a fixed programme; 1 without one
    posted: int  # how many events have been queued, which orders those of one moment
    items_used: int
    positions_used: int
    dues_used: int
    requests_used: int
    teams_used: int
    free_request: int
    units_fielded: int
    steps_before_start: int  # those that set the scene, before any event
    alarm_width: int  # of the tree of the units' alarms
    last_alarm: int  # a unit
    fetched_position: int  # the latest that was fetched ahead, or NONE
    fetched_item: int
    cannibalise_distribution: int  # a distribution is NONE where no time passes
    held_good: int  # what a store held before the stock event that is under way
    held_bad: int
    originals: bool  # whether the items in place at the start have survived since they were fielded
    cannibalises: bool
    follows_up: bool  # whether it does that, or has a fixed programme


class Task(Record):
    """Something to do at this moment."""

    kind: Small
    subject: Small
    detail: Small


class TaskList(Record):
    """The span of one row of the workspace's tasks that is still to do."""

    head: int
    tail: int


class ItemType(Record):
    """A type of item or of unit. Its lines are from ``first`` to before ``stop``."""

    overhaul_every: float
    harvestability: float
    first: Small
    stop: Small
    count: Small  # of its positions
    width: Small  # of its tree
    free: Small  # the first of its discarded items, whose records are used again
    replace_distribution: Small
    has_shares: bool
    cannibalise: bool
    first_use: Small  # the list of the lines of units that take it
    stop_use: Small
    tally: Small  # while a base looks for a unit to cure: its waiting units of this type, or their holes for it
    overhaul_distribution: Small  # of a whole unit, as are the next two
    overhauls: Small  # finished
    overhaul_cost: float
    duty_down: float  # while a base sets its pace: that of its units of this type that are down, and that are up
    duty_up: float


class Line(Record):
    """What the positions of one BOM line have in common. A unit's own life has a line too."""

    type: Small  # of the item that it takes
    life: Small  # a distribution, or NONE
    rng: Word
    next_life: float  # it is drawn ahead, so that the processor need not wait for it
    offset: Small  # of its first position among the holder's
    quantity: Small
    redundant: Small
    cold: bool
    designed_out: bool  # everywhere
    has_removals: bool  # for overhaul, or on false alarms
    false_alarm_rate: float  # per running hour of one position
    time_on_unit: float  # the mean running hours between an LRU's failures and overhauls
    share: float  # the chance that it is the cause when the holder's own life ends
    upto: float  # the same, for this line and the holder's earlier ones together
    key: Word
    holder: Small  # a type
    settled_life: Small  # its life, weighted by length


class Item(Record):
    """One copy of a part or an assembly, or the frame of a unit."""

    hours: float  # its meter, as last brought up to date
    holder_hours: float  # the holder's meter at that time
    new_at: float  # the reading at which it was last new, repaired or overhauled
    fails_at: float  # the reading at which its own life ends
    life: float  # the whole of that life
    fraction: float  # of a drawn life that it gets, which is less than 1 if it was harvested
    type: Small
    line: Small  # where its life was drawn, or NONE
    position: Small  # where it is fitted
    first: Small  # the first of its own positions, which stand together; NONE while it has none
    tree: Small  # the base of its tree in the workspace's dues
    width: Small
    shelf: Small  # where it is, or is going, while it is not fitted
    before: Small  # its neighbours in a shop's queue
    next: Small  # also on a shelf, or among the discarded
    need: Small  # in that queue: the backorders for it at and below the site, when a job last ended
    faulty: Small  # the position of the part that has failed, or NONE
    job: Small  # what it was last removed for: REPAIR, TEST or OVERHAUL
    hollow: bool  # its parts are yet to be made, or made new
    settled: bool  # they will have the ages of a long-running fleet


class Position(Record):
    """A place for one item, on a unit or inside another item."""

    holder: Small
    item: Small  # NONE for a hole
    line: Small
    unit: Small  # NONE inside an item
    claim: Small  # the request that will fill the hole, or NONE
    next_hole: Small
    holes: Small  # on its line, if it is the line's first position
    unsupplied: Small  # of those, the ones that are not being fitted
    being_fitted: bool
    standby: bool
    false_alarm: bool  # whether that comes before its LRU's overhaul


class Unit(Record):
    """An aircraft or a radar."""

    since: float  # when its frame's meter was last brought up to date
    duty: float  # its own operating hours per calendar hour
    stretch: float  # calendar hours per operating hour, at that duty
    frame: Small
    type: Small
    own_line: Small
    cohort: Small
    site: Small
    state: Small
    first_hole: Small  # its holes stand oldest first
    lacking: Small  # how many of them must be filled before it is up
    short: Small  # and for how many of those no spare is at hand
    before: Small  # its neighbours among its site's waiting units
    next: Small


class Team(Record):
    """Under a fixed programme, the units of one type at one site that have the same greatest pace."""

    most_pace: float
    pace: float  # the multiple of their own duty at which those that are up run
    since: float  # when the pace was last changed
    reading: float  # of its clock, at that time
    duty_up: float  # of all its units that are up
    duty_down: float
    up: Small  # how many units those two sums are of
    down: Small
    type: Small
    next: Small  # at its site
    queue: Small  # of its units' alarms
    on_calendar: Small  # the one unit that has a time in the workspace's alarms, or NONE


class Membership(Record):
    """A unit's place in a team."""

    reading: float  # of the team's clock, when the unit's meter was last brought up to date
    team: Small


class Member(Node, Membership):
    """The same, with the unit's alarm. Its ``time`` is by the team's clock, and is infinite while it is in no queue."""


class Cohort(Record):
    """Units of one type that enter service together."""

    age: float  # in operating hours, on entering service
    duty: float
    count: int
    first_unit: int  # once they are fielded, they are from here to before stop_unit
    stop_unit: int
    site: int
    line: int  # that of the unit's own life


class Rack(Record):
    """The fields that only a shelf of tracked items has.

    Its used spares are listed in its store, oldest first, and are issued after the new ones.
    """

    rank: int  # its surplus when a refresh begins to replace condemned items
    order_quantity: int
    overhaul_cost: float
    overhaul_distribution: Small
    overhaul_route: Small  # KEEP, SEND_ON or DISCARD
    test_distribution: Small
    used: Small
    pool: Small  # a store, or NONE
    flat_cost: bool  # whether a removal from a unit is charged the cost of a replacement
    flat_overhaul_cost: bool
    repair_cost: float


class Shelf(CountedShelf, Rack):
    """One item at one site. Its spares are in the store with the same index."""


class Site(Record):
    """A site's units. ``head`` and ``tail`` are the first and the last to begin waiting, if they are robbed."""

    first_unit: int  # all are from here to before stop_unit, among those of other sites
    stop_unit: int
    top: int  # the site at the top of its chain of suppliers
    head: Small
    tail: Small
    first_team: Small
    has_changed: bool  # and is yet to be followed up


class Shop(Record):
    """A site's repair shop. ``head`` and ``tail`` are the first and the last item that wait for a channel."""

    is_limited: bool
    most_needed_first: bool
    free: int  # channels
    head: Small
    tail: Small


class Request(Record):
    """A backorder, or a claim on a spare that is on its way or being fitted."""

    kind: Small
    who: Small  # up to JOB a position, and otherwise a shelf; NONE if the spare is no longer wanted
    shelf: Small
    item: Small  # what it has been answered with
    before: Small
    next: Small
    queued: bool


class Dated(Record):
    """What a row of the schedule that acts on units needs, beside its step."""

    duty: float  # negative if the units keep their own
    type: int
    site: int  # NONE for any
    first_line: int  # the list of the lines that a refresh designs out
    stop_line: int
    first_changed: int  # a list with a shelf of each type of LRU that this changes
    stop_changed: int


class Workspace(NamedTuple):
    """All that the kernel's events read and write. ``Metered`` describes the arrays that other kernels have too."""

    run: Rows[TrackingScalars]
    stores: Rows[Store]
    shelves: Rows[Shelf]
    sites: Rows[Site]
    shops: Rows[Shop]
    types: Rows[ItemType]
    lines: Rows[Line]
    units: Rows[Unit]
    teams: Rows[Team]
    members: Rows[Member]  # by unit; there are none without a fixed programme
    items: Rows[Item]
    positions: Rows[Position]
    dues: np.ndarray  # every holder's tree
    alarms: np.ndarray  # a tree of the times at which each unit next needs attention
    requests: Rows[Request]
    tasks: Rows[Task]  # the lists take turns, so that each can grow
    task_lists: Rows[TaskList]
    heap: Rows[Entry]
    shelf_at: np.ndarray  # by site and type
    refreshed: np.ndarray  # by cohort and line: whether it is designed out there. It has no columns without a refresh
    distributions: Rows[Component]
    lists: np.ndarray
    trace: Rows[TraceEntry]
    tallies: np.ndarray
    spent: np.ndarray  # in this period, discounted, by kind of charge
    site_hours: np.ndarray  # so far, by site and kind of hours
    counts: np.ndarray
    meters: np.ndarray
    moments: np.ndarray
    pipeline_hours: np.ndarray


class Timeline(NamedTuple):
    """What is dated beforehand. It is kept out of the workspace, each of whose arrays adds to the cost of a call."""

    steps: Rows[Step]
    cohorts: Rows[Cohort]
    actions: Rows[Dated]
    period_ends: np.ndarray
    drawn_shapes: np.ndarray  # of this history's uncertain lives
    drawn_scales: np.ndarray
    stop: np.ndarray  # another thread sets its one entry to end the history


class Periods(NamedTuple):
    """What is written at the end of each period, with the arrays that the ledger reads then."""

    run: Rows[TrackingScalars]
    stores: Rows[Store]
    tallies: np.ndarray
    tallies_by_period: np.ndarray
    levels: np.ndarray
    spent_by_period: np.ndarray
    hole_hours: np.ndarray  # so far, by period and site
    hours_by_period: np.ndarray  # the workspace's site_hours
    warm_up_counts: np.ndarray


GROWING = {
    "items": Item.dtype,
    "positions": Position.dtype,
    "dues": np.dtype(float),
    "requests": Request.dtype,
    "teams": Team.dtype,
    "tasks": Task.dtype,
    "heap": Entry.dtype,
    "trace": TraceEntry.dtype,
}
