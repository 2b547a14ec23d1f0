"""The arrays that the End of Maintenance kernel works on, and how a plan fills them."""

from collections import Counter, defaultdict, namedtuple
from typing import Any

import numpy as np

from sustainsim.core import limits
from sustainsim.core.streams import name_key
from sustainsim.engines.array.layout import NONE, STORE, TRACE, store_rows, timeline
from sustainsim.kernels.distributions import LawTable
from sustainsim.kernels.heap import ENTRY, LATER
from sustainsim.kernels.records import Lists, record_type, table
from sustainsim.plans.plan import FleetPlan

UNTIL = ("first-eom", "card-lost", "date")
UNTIL_FIRST_EOM, UNTIL_CARD_LOST, _ = range(len(UNTIL))
UNSWAPPED, SWAPPED, GONE = range(3)

RUN = record_type(
    floats="now elapsed force per_force horizon period_start elapsed_before period_end periods_per_hour first_shortage",
    integers=(
        "until refresh_at_eom traced defers over events_left queued noted attempt buffer_used period last_period"
        " later_used free_later sockets_used free_socket rosters_used harvests_used free_harvest"
    ),
)
# Of a stream's anonymous sockets, `originals` still hold their first part, `quiet` ones hold a later part
# that will neither fail nor be harvested, and the rest are SOCKETs listed in its roster. `ghosts` are
# originals that left with their card; `undrawn` counts originals and ghosts whose failure is not yet drawn.
# Failures drawn ahead are [cursor:drawn] of the buffer: `failure_times`, and `next_lives` of their replacements.
# The stream's own part of it is `room` long from `base`.
# Spares are reserved at `deferred_on` for those before `stop`. With NONE there, they go through the queue.
STREAM = record_type(
    floats="next_time hazard born stretch obsolete_at harvestability quiet_above",
    integers="undrawn originals ghosts quiet",
    words="key rng",
    small=(
        "base room cursor stop drawn deferred_on line cohort law quantity anonymous live pool "
        "first_store stop_store roster roster_size roster_room"
    ),
)
# The stream's own rng draws failures, possibly ahead of time. This one makes its choices as they arise.
CHOOSER = record_type(words="rng")
COHORT = record_type(
    floats="born", integers="card count first_place first_stream stop_stream unswapped oldest active", words="key rng"
)
CARD = record_type(integers="first_store stop_store first_cohort stop_cohort in_service lost")
LINE = record_type(floats="first_eom obsolete_at", integers="card designed_out")
# A place is a card's position in the fleet. places[first + k].listed is the kth unswapped one; rank inverts it.
# Few are ever touched, so one that an earlier `attempt` wrote counts as blank.
PLACE = record_type(small="attempt state sockets listed rank")
# `slot` is its index on its card, or in its stream's roster if it has no place.
SOCKET = record_type(floats="due life", small="stream place slot next stamp")
# `count` parts with this fraction, or with NaN there, originals harvested at this age.
HARVEST_LOT = record_type(floats="fraction age", small="count stream next")

GROWING = {
    "heap": ENTRY,
    "later": LATER,
    "sockets": SOCKET,
    "rosters": np.dtype("i4"),
    "harvests": HARVEST_LOT,
    "trace": TRACE,
}
Workspace = namedtuple(
    "Workspace",
    "run streams choosers cohorts cards lines stores places failure_times next_lives laws lists steps period_ends "
    "heap later sockets rosters harvests trace tallies counts tallies_by_period levels lost stop",
)


def starting_state(plan: FleetPlan, traced: bool, defers: bool) -> dict[str, np.ndarray]:
    laws, lists = LawTable(), Lists()
    sources = [lists.add(line.stores, "_store") for line in plan.lines]
    streams: list[dict[str, Any]] = []
    cohorts: list[dict[str, Any]] = []
    users, cohorts_of = defaultdict(list), defaultdict(list)
    seen: Counter[int] = Counter()
    places = 0
    for index, cohort in enumerate(plan.cohorts):
        card, first_stream = plan.cards[cohort.card], len(streams)
        for number, life in zip(card.lines, cohort.lives, strict=True):
            line = plan.lines[number]
            users[line.item].append(len(streams))
            # Age changes nothing for a part without memory, unless it is harvested.
            ageless = life.is_exponential and not line.harvestability
            streams.append(
                sources[number]
                | {
                    "born": max(cohort.born, line.obsolete_at) if ageless else cohort.born,
                    "stretch": cohort.stretch,
                    "obsolete_at": line.obsolete_at,
                    "harvestability": line.harvestability,
                    "key": name_key("line", card.item, line.item, seen[cohort.card]),
                    "next_time": np.inf,
                    "deferred_on": NONE,
                    "line": number,
                    "cohort": index,
                    "law": laws.law(life),
                    "quantity": line.quantity,
                    "anonymous": not life.has_atoms,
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
        lists.add(card.stores, "_store") | lists.add(cohorts_of[index], "_cohort")
        for index, card in enumerate(plan.cards)
    ]
    spans = {item: lists.add(users[item], "_user") for item in dict.fromkeys(store.item for store in plan.stores)}
    stores = [row | spans[store.item] for row, store in zip(store_rows(plan), plan.stores, strict=True)]
    lines = [{"first_eom": np.nan, "obsolete_at": line.obsolete_at, "card": line.card} for line in plan.lines]
    force = plan.discount_rate_per_hour
    run = {
        "force": force,
        "per_force": 1 / force if force else 0,
        "horizon": plan.horizon,
        "first_shortage": np.nan,
        "until": UNTIL.index(plan.until),
        "refresh_at_eom": plan.refresh_at_eom,
        "traced": traced,
        "defers": defers and not traced,
        "events_left": limits.EVENTS_PER_HISTORY["array"],
        "period_end": plan.period_ends[0],
        "periods_per_hour": (1 - 1e-9) / max(plan.period_ends[0], 1e-9),
        "last_period": len(plan.period_ends) - 1,
        "later_used": len(plan.period_ends),
        "free_socket": NONE,
        "free_harvest": NONE,
    }
    steps = timeline(plan, lists)
    return {
        "run": table(RUN, [run]),
        "streams": table(STREAM, streams),
        "cohorts": table(COHORT, cohorts),
        "cards": table(CARD, cards),
        "lines": table(LINE, lines),
        "stores": table(STORE, stores),
        "laws": laws.array(),
        "lists": lists.array(),
        "steps": steps,
        "period_ends": plan.period_ends,
    }
