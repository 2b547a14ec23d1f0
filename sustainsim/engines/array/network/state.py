"""The arrays that the closed-loop kernel works on, and how a resolved network fills them."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from sustainsim.core import limits
from sustainsim.core.distributions import Distribution
from sustainsim.core.streams import name_key
from sustainsim.engines.array.layout import NONE, Clock, Step, Store, TraceEntry, clock_row, store_rows, timeline
from sustainsim.engines.array.metering import Pipeline
from sustainsim.kernels.distributions import Component, DistributionTable
from sustainsim.kernels.heap import Entry, Queue
from sustainsim.kernels.records import Lists, Record, Rows, Small, Word, table
from sustainsim.reliability.uncertain import UncertainLife
from sustainsim.resolved.network.entities import Mode, ResolvedNetwork, unit_mode

# What the queue holds, in the order in which it acts at one moment.
REPAIRED, DELIVERED, BOUGHT, LENT, RETURNED, LOSS, SHORTAGE, EOM_CHECK, FAILED = range(9)
# Who waits at a shelf: a cohort's unit, a repair at another shelf, or a shelf below or beside.
UNIT, JOB, ORDER, PAYBACK = range(4)


class NetworkScalars(Clock, Queue):
    """The scalars of one history that both network kernels have."""

    eom: float  # NaN until the network's End of Maintenance
    eom_item: int
    eom_cause: int
    lateral_distribution: int
    steady: bool  # whether the first period is a warm-up


class CountingScalars(NetworkScalars):
    """The rest of this kernel's."""

    spent: float  # on purchases in this period, discounted
    links_used: int
    free_link: int
    held: int  # what a store held before the stock event that is under way


class Shelf(Pipeline):
    """One item at one site. Its spares are in the store with the same index.

    Each ``first_`` and ``stop_`` pair gives a list of shelves. A distribution is NONE where no time passes.
    """

    scrap: float  # the probability that a failed item is discarded here
    stays: float  # the probability that it is discarded or repaired here, and so not sent on
    obsolete_at: float
    price: float
    rng: Word
    unordered: Small  # orders that the supplier cancelled, to be placed again if it gets stock
    head: Small  # head and tail are the first and last links of its queue of backorders
    tail: Small
    site: Small
    item: Small
    supplier: Small
    repair_distribution: Small
    resupply_distribution: Small
    return_distribution: Small
    lead_distribution: Small
    first_alike: Small  # the shelves of the same item
    stop_alike: Small
    first_lender: Small
    stop_lender: Small
    first_below: Small  # the shelves that it supplies, at any remove
    stop_below: Small
    is_lru: bool


class Shop(Record):
    """A site's free repair channels, and the first and last links of its queue of jobs."""

    free: int
    head: Small
    tail: Small


class Link(Record):
    """An entry in the queue of a shelf or a shop."""

    kind: Small  # UNIT, JOB, ORDER or PAYBACK
    who: Small  # a cohort for a unit, and otherwise a shelf
    next: Small


class FailureMode(Record):
    """An item as reached by one path from its unit. The modes of its parts are from ``first`` to before ``stop``."""

    upto: float  # the probability that the parent's failure lies in this mode or an earlier one
    item: Small
    first: Small
    stop: Small


class Cohort(Record):
    """Units of one type at one site."""

    gap: float  # the mean time between the failures of one unit
    duty: float
    down_moment: float  # with down × time added, the hours that its units have been down so far
    down: int
    count: int
    site: int
    mode: int
    key: Word
    rng: Word


class Workspace(NamedTuple):
    """All that the kernel reads and writes. ``Ledgered`` describes the arrays that it shares with the fleet's."""

    run: Rows[CountingScalars]
    stores: Rows[Store]
    shelves: Rows[Shelf]
    shops: Rows[Shop]
    cohorts: Rows[Cohort]
    modes: Rows[FailureMode]
    shelf_at: np.ndarray  # by site and item
    distributions: Rows[Component]
    lists: np.ndarray
    steps: Rows[Step]
    period_ends: np.ndarray
    heap: Rows[Entry]
    links: Rows[Link]
    trace: Rows[TraceEntry]
    tallies: np.ndarray
    counts: np.ndarray
    tallies_by_period: np.ndarray
    levels: np.ndarray
    meters: np.ndarray  # by shelf and meter
    moments: np.ndarray  # by shelf and gauge: with level × time added, the gauge's integral so far
    pipeline_hours: np.ndarray  # the hours that each shelf spent with each number due in
    down_hours: np.ndarray  # so far, by period and site
    lost_hours: np.ndarray  # the same, in the operating hours that the units would have had
    warm_up_counts: np.ndarray
    purchases: np.ndarray  # by period
    stop: np.ndarray  # another thread sets its one entry to end the history


GROWING = {"heap": Entry.dtype, "links": Link.dtype, "trace": TraceEntry.dtype}


def _mode_rows(roots: list[Mode]) -> list[dict[str, Any]]:
    """Breadth first, so that the modes below one stand together."""
    modes, rows = list(roots), [{"upto": 1.0} for _ in roots]
    for index, mode in enumerate(modes):
        rows[index] |= {"item": mode.item, "first": len(modes), "stop": len(modes) + len(mode.below)}
        modes += mode.below
        rows += [{"upto": upto} for upto in np.cumsum([below.rate / mode.rate for below in mode.below], axis=0)]
        if index < len(roots) and mode.below:
            rows[-1]["upto"] = 1.0
    return rows


def drawn_rates(resolved: ResolvedNetwork, seed: int, histories: range) -> tuple[np.ndarray, np.ndarray]:
    """By history: each failure mode's ``upto``, and each cohort's ``gap``, with the lives that the history draws."""
    count, sampler = len(histories), resolved.life_sampler
    drawn = dict(zip(sampler.lives, sampler.parameters(seed, histories)[1].T, strict=True))

    def mean_of(life: Distribution) -> np.ndarray:
        return drawn[life] if isinstance(life, UncertainLife) else np.full(count, life.mean)

    roots = {kind: unit_mode(resolved.items, kind, mean_of) for kind in resolved.modes}
    uptos = [np.broadcast_to(row["upto"], count) for row in _mode_rows(list(roots.values()))]
    failing = [units for units in resolved.units if units.duty * resolved.modes[units.item].rate]
    gaps = [1 / (units.duty * roots[units.item].rate) for units in failing]
    return np.transpose(uptos), np.transpose(gaps)


def time_index(distributions: DistributionTable, time: Distribution | None) -> int:
    """The index of a duration, which is added to the table; or NONE if no time passes."""
    return distributions.add(time) if time and time.mean else NONE


def shelf_rows(
    resolved: ResolvedNetwork, bins: np.ndarray, distributions: DistributionTable, lists: Lists
) -> list[dict[str, Any]]:
    """The starting fields of each ``Shelf``."""
    alike, below = defaultdict(list), defaultdict(list)
    for index, shelf in enumerate(resolved.shelves):
        alike[shelf.item].append(index)
        below[shelf.supplier].append(index)
    spans = {item: lists.add(shelves, "_alike") for item, shelves in alike.items()}
    rows = []
    for index, shelf in enumerate(resolved.shelves):
        item, site = resolved.items[shelf.item], resolved.sites[shelf.site]
        downstream = list(below[index])
        for other in downstream:
            downstream += below[other]
        rows.append(
            spans[shelf.item]
            | lists.add(resolved.lenders(index), "_lender")
            | lists.add(downstream, "_below")
            | {
                "scrap": shelf.scrap,
                "stays": 1.0 if shelf.supplier == NONE else shelf.scrap + shelf.repaired,
                "obsolete_at": item.obsolete_at,
                "price": item.price or 0.0,
                "head": NONE,
                "site": shelf.site,
                "item": shelf.item,
                "supplier": shelf.supplier,
                "is_lru": shelf.item in resolved.lrus,
                "repair_distribution": time_index(distributions, shelf.repair_time),
                "resupply_distribution": time_index(distributions, site.resupply_time),
                "return_distribution": time_index(distributions, site.return_time),
                "lead_distribution": time_index(distributions, item.lead_time),
                "first_bin": bins[index],
                "last_bin": bins[index + 1] - 1,
            }
        )
    return rows


def shelf_index(resolved: ResolvedNetwork) -> np.ndarray:
    """The shelves by site and item."""
    shelf_at = np.full((len(resolved.sites), len(resolved.items)), NONE, np.int32)
    for place, index in resolved.shelf_at.items():
        shelf_at[place] = index
    return shelf_at


def run_row(resolved: ResolvedNetwork, traced: bool) -> dict[str, Any]:
    """The starting fields of ``NetworkScalars``, but for the distribution."""
    return clock_row(resolved, traced) | {
        "eom": np.nan,
        "eom_item": NONE,
        "eom_cause": NONE,
        "steady": resolved.steady,
        "events_left": 20 * limits.EVENTS_PER_HISTORY["array"],
    }


def starting_state(resolved: ResolvedNetwork, bins: np.ndarray, traced: bool) -> dict[str, np.ndarray]:
    """The workspace's arrays that follow from the network, as they are before any history."""
    distributions, lists, unit_types = DistributionTable(), Lists(), list(resolved.modes)
    cohorts = [
        {
            "gap": 1 / rate,
            "duty": units.duty,
            "count": units.count,
            "site": units.site,
            "mode": unit_types.index(units.item),
            "key": name_key("units", index),
        }
        for index, units in enumerate(resolved.units)
        if (rate := units.duty * resolved.modes[units.item].rate)
    ]
    run = run_row(resolved, traced) | {
        "free_link": NONE,
        "lateral_distribution": distributions.add(resolved.settings.policy.lateral_time),
    }
    shelves, steps = shelf_rows(resolved, bins, distributions, lists), timeline(resolved, lists)
    return {
        "run": table(CountingScalars, [run]),
        "stores": table(Store, store_rows(resolved)),
        "shelves": table(Shelf, shelves),
        "shops": table(Shop, [{"free": site.channels or 2**62, "head": NONE} for site in resolved.sites]),
        "cohorts": table(Cohort, cohorts),
        "modes": table(FailureMode, _mode_rows(list(resolved.modes.values()))),
        "shelf_at": shelf_index(resolved),
        "distributions": distributions.array(),
        "lists": lists.array(),
        "steps": steps,
        "period_ends": resolved.period_ends,
    }
