"""The arrays that the End of Maintenance kernel works on, and how a resolved fleet fills them."""

from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np

from sustainsim.core import limits
from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import name_key
from sustainsim.core.tolerances import ROUNDING
from sustainsim.engines.array.layout import NONE, Clock, Step, Store, TraceEntry, clock_row, store_rows, timeline
from sustainsim.kernels.distributions import Component, DistributionTable
from sustainsim.kernels.heap import Calendar, Entry, LaterEntry
from sustainsim.kernels.pacing import Paced
from sustainsim.kernels.records import Lists, Record, Rows, Small, Word, table
from sustainsim.kernels.variates import Generator
from sustainsim.resolved import fleet
from sustainsim.resolved.fleet import ResolvedFleet

UNTIL = ("first-eom", "card-lost", "date")
UNTIL_FIRST_EOM, UNTIL_CARD_LOST, _ = range(len(UNTIL))
UNSWAPPED, SWAPPED, GONE = range(3)
CHARGES = ("refresh", "substitute")  # the kinds of cost that an item prices itself, and so are tallied as money
REFRESH_CHARGE, SUBSTITUTE_CHARGE = range(len(CHARGES))


class FleetScalars(Clock, Calendar):
    """The scalars of one history."""

    period_start: float
    elapsed_before: float  # the discounted hours until the period's start
    period_end: float
    first_shortage: float
    until: int  # an index into UNTIL
    attempt: int  # counts every start of the kernel in a batch
    buffer_used: int
    sockets_used: int
    free_socket: int
    rosters_used: int
    harvests_used: int
    free_harvest: int
    refresh_at_eom: bool
    defers: bool  # whether failures may skip the queue
    sets_aside: bool  # whether sockets that were renewed before the start are drawn only when they matter
    over: bool


class Stream(Paced):
    """The sockets of one BOM line in one cohort.

    An anonymous socket is an original, or quiet, or renewed, or else a ``Socket`` in the stream's roster. Failures
    that are drawn ahead are ``[cursor:drawn]`` of the buffer: the workspace's ``failure_times`` and ``next_lives``.
    """

    next_time: float  # of the first failure that is not in the buffer
    hazard: float  # the cumulative hazard at that failure
    born: float
    survived: float  # the age that its first parts are known to have reached
    stretch: float  # calendar hours per operating hour
    obsolete_at: float
    harvestability: float
    hurried: float  # the pace leaves a life at least this share of its length
    quiet_above: float  # a life above this quantile outlasts the horizon
    renewed_life: float  # the shortest life among the `renewed`
    renewed_hazard: float  # the cumulative hazard at that life
    hazard_at_first: float  # that which the originals had survived when they were fielded, or at the start
    share_renewed: float  # the chance that one of them fails before the line is obsolete
    renewed: int  # sockets whose second part is set aside, not yet drawn
    undrawn: int  # originals and ghosts whose failure is not yet drawn
    originals: int  # sockets that still hold their first part
    ghosts: int  # originals that left with their card
    quiet: int  # sockets whose later part will neither fail nor be harvested
    key: Word
    rng: Word  # draws the failures, possibly ahead of time
    base: Small  # the stream's own part of the buffer is `room` long from here
    room: Small
    cursor: Small
    stop: Small
    drawn: Small
    deferred_on: Small  # the store that has reserved spares for the failures before `stop`, or NONE
    line: Small
    cohort: Small
    distribution: Small  # of the lives
    quantity: Small  # of sockets on each card
    pool: Small  # the store of its harvested parts, or NONE
    first_store: Small
    stop_store: Small
    first_sale: Small
    stop_sale: Small
    roster: Small
    roster_size: Small
    roster_room: Small
    anonymous: bool  # false for fixed lives, whose failures tie, so that each socket needs its identity
    designed_out: bool
    live: bool  # fielded, and not designed out


class Cohort(Record):
    """Cards of one type that were fielded together."""

    born: float
    card: int
    count: int
    first_place: int
    first_stream: int
    stop_stream: int
    unswapped: int
    oldest: int  # the next place to be retired
    key: Word
    rng: Word
    active: bool


class Card(Record):
    """A type of card, with the lists of its stores of spare cards and of its cohorts."""

    refresh_cost: float  # NaN leaves it to the settings
    first_store: int
    stop_store: int
    first_cohort: int
    stop_cohort: int
    in_service: int
    lost: int


class Line(Record):
    """A line of the BOM: one type of part on one type of card."""

    first_eom: float
    obsolete_at: float
    card: int


class Sale(Record):
    """A time in which a line's part, or one that stands in for it, can be bought."""

    since: float
    until: float
    price: float


class Place(Record):
    """A card's position in the fleet. Few are ever touched, so one that an earlier attempt wrote counts as blank."""

    attempt: Small
    state: Small  # UNSWAPPED, SWAPPED or GONE
    sockets: Small  # the first of its linked sockets, or NONE
    listed: Small  # in a cohort's kth place, this is the kth unswapped place
    rank: Small  # the place whose `listed` is this one


class Socket(Record):
    """A socket that has a record of its own."""

    due: float  # when its part will fail
    life: float
    stream: Small
    place: Small  # NONE if it is anonymous
    slot: Small  # its index on its card, or in its stream's roster if it has no place
    next: Small
    stamp: Small  # a queued failure counts only while it has the socket's stamp


class HarvestLot(Record):
    """Harvested parts that are alike."""

    fraction: float  # of a new life; NaN for originals, whose life is not yet drawn
    age: float  # of originals, when they were harvested
    count: Small
    stream: Small
    next: Small


class Workspace(NamedTuple):
    """All that the kernel reads and writes. ``Ledgered`` describes the arrays that it shares with the network's."""

    run: Rows[FleetScalars]
    streams: Rows[Stream]
    choosers: Rows[Generator]  # by stream, for the choices that are made as they arise
    cohorts: Rows[Cohort]
    cards: Rows[Card]
    lines: Rows[Line]
    stores: Rows[Store]
    sales: Rows[Sale]
    places: Rows[Place]
    failure_times: np.ndarray
    next_lives: np.ndarray  # of the parts that would replace those failures
    distributions: Rows[Component]
    drawn_shapes: np.ndarray  # this history's, of the uncertain lives
    drawn_scales: np.ndarray
    clocks: np.ndarray  # and of their paces
    lists: np.ndarray
    steps: Rows[Step]
    period_ends: np.ndarray
    heap: Rows[Entry]
    later: Rows[LaterEntry]
    sockets: Rows[Socket]
    rosters: np.ndarray
    harvests: Rows[HarvestLot]
    trace: Rows[TraceEntry]
    tallies: np.ndarray
    counts: np.ndarray
    tallies_by_period: np.ndarray
    charges: np.ndarray  # discounted money, by period and CHARGES
    levels: np.ndarray
    lost: np.ndarray  # by period and type of card
    stop: np.ndarray  # another thread sets its one entry to end the history


GROWING = {
    "heap": Entry.dtype,
    "later": LaterEntry.dtype,
    "sockets": Socket.dtype,
    "rosters": np.dtype("i4"),
    "harvests": HarvestLot.dtype,
    "trace": TraceEntry.dtype,
}


def _run_row(resolved: ResolvedFleet, traced: bool, defers: bool, sets_aside: bool) -> dict[str, Any]:
    return clock_row(resolved, traced) | {
        "first_shortage": np.nan,
        "until": UNTIL.index(resolved.until),
        "refresh_at_eom": resolved.refresh_at_eom,
        "defers": defers and not traced,
        "sets_aside": sets_aside,
        "events_left": limits.EVENTS_PER_HISTORY["array"],
        "period_end": resolved.period_ends[0],
        "periods_per_hour": (1 - ROUNDING) / max(resolved.period_ends[0], ROUNDING),
        "last_period": len(resolved.period_ends) - 1,
        "later_used": len(resolved.period_ends),
        "free_later": NONE,
        "free_socket": NONE,
        "free_harvest": NONE,
    }


def _life_fields(
    resolved: ResolvedFleet,
    cohort: fleet.Cohort,
    line: fleet.Line,
    life: Distribution | None,
    distributions: DistributionTable,
) -> dict[str, Any]:
    if life is None:
        return {"born": 0.0, "survived": 0.0, "distribution": 0, "anonymous": True, "designed_out": True}
    # Age changes nothing for a part without memory, unless it is harvested.
    ageless = life.is_exponential and not line.harvestability
    return {
        "born": max(cohort.born, line.obsolete_at) if ageless else cohort.born,
        "survived": cohort.age if resolved.settings.policy.initial_age == "original" and not ageless else 0.0,
        "distribution": distributions.add(life),
        "anonymous": not life.has_atoms,
        "designed_out": False,
    }


def starting_state(resolved: ResolvedFleet, traced: bool, defers: bool, sets_aside: bool) -> dict[str, np.ndarray]:
    """The workspace's arrays that follow from the fleet, as they are before any history."""
    distributions, lists = DistributionTable(resolved.life_sampler.lives), Lists()
    sales = np.cumsum([0, *(len(line.sales) for line in resolved.lines)]).tolist()
    sources = [
        lists.add(line.stores, "_store") | {"first_sale": sales[number], "stop_sale": sales[number + 1]}
        for number, line in enumerate(resolved.lines)
    ]
    streams: list[dict[str, Any]] = []
    cohorts: list[dict[str, Any]] = []
    users, cohorts_of = defaultdict(list), defaultdict(list)
    seen: Counter[int] = Counter()
    places = 0
    for index, cohort in enumerate(resolved.cohorts):
        card, first_stream = resolved.cards[cohort.card], len(streams)
        for number, life in zip(card.lines, cohort.lives, strict=True):
            line = resolved.lines[number]
            for item in {line.item, *(resolved.stores[store].item for store in line.stores)} - {""}:
                users[item].append(len(streams))
            streams.append(
                sources[number]
                | _life_fields(resolved, cohort, line, life, distributions)
                | resolved.life_sampler.kernel_fields(life)
                | {
                    "stretch": cohort.stretch,
                    "obsolete_at": line.obsolete_at,
                    "harvestability": line.harvestability,
                    "key": name_key("line", card.item, line.item, seen[cohort.card]),
                    "next_time": np.inf,
                    "deferred_on": NONE,
                    "line": number,
                    "cohort": index,
                    "quantity": line.quantity,
                    "pool": line.pool,
                }
            )
        cohorts.append(
            {
                "born": cohort.born,
                "card": cohort.card,
                "count": cohort.count,
                "first_place": places,
                "first_stream": first_stream,
                "stop_stream": len(streams),
                "key": name_key("cohort", card.item, seen[cohort.card]),
            }
        )
        cohorts_of[cohort.card].append(index)
        seen[cohort.card] += 1
        places += cohort.count
    cards = [
        lists.add(card.stores, "_store")
        | lists.add(cohorts_of[index], "_cohort")
        | {"refresh_cost": np.nan if card.refresh_cost is None else card.refresh_cost}
        for index, card in enumerate(resolved.cards)
    ]
    spans = {item: lists.add(users[item], "_user") for item in dict.fromkeys(store.item for store in resolved.stores)}
    stores = [row | spans[store.item] for row, store in zip(store_rows(resolved), resolved.stores, strict=True)]
    lines = [{"first_eom": np.nan, "obsolete_at": line.obsolete_at, "card": line.card} for line in resolved.lines]
    steps = timeline(resolved, lists)
    return {
        "run": table(FleetScalars, [_run_row(resolved, traced, defers, sets_aside)]),
        "streams": table(Stream, streams),
        "cohorts": table(Cohort, cohorts),
        "cards": table(Card, cards),
        "lines": table(Line, lines),
        "stores": table(Store, stores),
        "sales": table(Sale, [sale._asdict() for line in resolved.lines for sale in line.sales]),
        "distributions": distributions.array(),
        "lists": lists.array(),
        "steps": steps,
        "period_ends": resolved.period_ends,
    }
