"""What closed-loop histories leave behind."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sustainsim.core.tolerances import TINY
from sustainsim.engines.records.accounts import Accounts
from sustainsim.engines.records.ledger import Ledger
from sustainsim.engines.records.totals import NO_SPREAD, Moments
from sustainsim.resolved.network.entities import NOWHERE, ResolvedNetwork
from sustainsim.resolved.network.flows import bare_pipelines, flows

# Each shelf keeps these. A gauge rises and falls and is averaged over time; a counter only rises.
GAUGES = (
    "waiting",
    "down",
    "awaiting_parts",
    "awaiting_channel",
    "in_repair",
    "in_transit",
    "on_order",
    "gone",
    "being_fitted",
    "awaiting_order",
)
# "failure", "no_fault_found", "overhaul" and "cannibalisation" are removals from units. "repair", "found_sound" and
# "overhauled" are jobs that the shop has finished.
COUNTERS = (
    "demands",
    "filled",
    "failure",
    "repair",
    "discard",
    "condemn",
    "buy",
    "lateral",
    "no_fault_found",
    "overhaul",
    "cannibalisation",
    "found_sound",
    "overhauled",
)
METERS = (*GAUGES, *COUNTERS)
WAITING, DOWN, AWAITING_PARTS, AWAITING_CHANNEL, IN_REPAIR, IN_TRANSIT, ON_ORDER, GONE = range(8)
BEING_FITTED, AWAITING_ORDER = range(GONE + 1, len(GAUGES))
DEMANDS, FILLED, FAILURE, REPAIR, DISCARD, CONDEMN, BUY, LATERAL = range(len(GAUGES), len(GAUGES) + 8)
NO_FAULT_FOUND, OVERHAUL, CANNIBALISATION, FOUND_SOUND, OVERHAULED = range(LATERAL + 1, len(METERS))
MOST_BINS = 20_000
DOWN_REASONS = ("waiting", "replacing", "overhaul")


def pipeline_bins(resolved: ResolvedNetwork) -> np.ndarray:
    """Where each shelf's histogram starts in one long array. Its last bin holds all that is larger."""
    units, sizes = sum(units.count for units in resolved.units), []
    means = bare_pipelines(flows(resolved, operated=True))
    if any(action.action == "move" for action in resolved.schedule):
        # Units take their demand with them, so any shelf of an item may see the longest of its pipelines.
        longest = np.zeros(len(resolved.items))
        np.maximum.at(longest, [shelf.item for shelf in resolved.shelves], means)
        means = [longest[shelf.item] for shelf in resolved.shelves]
    for store, mean in zip(resolved.stores, means, strict=False):
        queue = min(store.quantity + units, 200) if any(site.channels for site in resolved.sites) else 0
        sizes.append(min(MOST_BINS, math.ceil(mean + 8 * math.sqrt(mean)) + 8 + queue))
    return np.cumsum([0, *sizes])


@dataclass
class NetworkBatch:
    """Filled in by an engine, one history on each row. Hours count from the end of the warm-up."""

    ledger: Ledger
    meters: np.ndarray  # by shelf and meter, as they stand at the end
    gauge_hours: np.ndarray  # by shelf and gauge
    pipeline_hours: np.ndarray  # by bin
    down_hours: np.ndarray  # by period and site, cumulative, as are the next two
    unit_hours: np.ndarray
    hole_hours: np.ndarray
    emptied: np.ndarray  # by shelf: since when it has had nothing to spare, or NaN
    eom: np.ndarray
    eom_items: np.ndarray  # the LRU, and the item whose lack or loss did it
    replacing_hours: np.ndarray  # the part of down_hours in which all that a unit lacks is being fitted
    overhaul_hours: np.ndarray  # the part in which the whole unit is overhauled; the rest is spent waiting for spares
    operating_hours: np.ndarray  # by period and site, cumulative, as is programme_hours
    programme_hours: np.ndarray  # what the units would have operated at their own usage, had none been down
    unit_overhauls: np.ndarray  # those finished, by item type
    warm_up_counts: dict[str, np.ndarray]  # the ledger's counts as they stood at the end of the warm-up

    @staticmethod
    def blank(resolved: ResolvedNetwork, histories: range, bins: np.ndarray) -> "NetworkBatch":
        n, shelves = len(histories), len(resolved.shelves)
        down_hours = np.zeros((n, len(resolved.period_ends), len(resolved.sites)))
        return NetworkBatch(
            Ledger.blank(resolved, histories),
            np.zeros((n, shelves, len(METERS))),
            np.zeros((n, shelves, len(GAUGES))),
            np.zeros((n, bins[-1])),
            down_hours,
            np.zeros_like(down_hours),
            np.zeros_like(down_hours),
            np.full((n, shelves), np.nan),
            np.full(n, np.nan),
            np.full((n, 2), NOWHERE),
            replacing_hours=np.zeros_like(down_hours),
            overhaul_hours=np.zeros_like(down_hours),
            operating_hours=np.zeros_like(down_hours),
            programme_hours=np.zeros_like(down_hours),
            unit_overhauls=np.zeros((n, len(resolved.items))),
            warm_up_counts={},
        )


@dataclass(frozen=True)
class Ratio:
    """Sums for a ratio of totals over replications, and for its standard error by the delta method."""

    top: Moments
    bottom: Moments
    both: Moments  # of their sum, from which the covariance follows

    @staticmethod
    def of(top: np.ndarray, bottom: np.ndarray) -> "Ratio":
        return Ratio(Moments.of(top), Moments.of(bottom), Moments.of(top + bottom))

    def estimate(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        top, bottom = self.top, self.bottom
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = top.total / bottom.total
            cross = self.both.squares - top.squares - bottom.squares
            spread = top.squares - ratio * cross + ratio**2 * bottom.squares
            spread = np.where(spread > NO_SPREAD * top.squares, spread, 0)
            return ratio, np.sqrt(spread * count / np.float64(count - 1)) / bottom.total


@dataclass(frozen=True)
class Operations:
    """How the fleet's time was spent, after the warm-up."""

    units_down: np.ndarray  # by replication, as are the next three
    hours_achieved: np.ndarray
    operating_hours: np.ndarray
    cannibalisations: np.ndarray
    down_time: Ratio  # over unit hours, for each of DOWN_REASONS
    hours_by_site: Ratio  # operated over programmed
    hours_by_period: Ratio  # by period, and by site with the whole fleet last
    units_by_period: Moments  # unit hours, in the same way
    unit_overhauls: Moments  # by item type
    all_failures: np.ndarray  # by replication, those of the warm-up included


@dataclass(frozen=True)
class NetworkRecords:
    accounts: Accounts
    ebo: np.ndarray  # by replication, as are the next four
    availability: np.ndarray
    drift: np.ndarray  # EBO in the second half of the run, less that in the first
    eom: np.ndarray
    eom_items: np.ndarray
    gauges: Moments  # time averages, by shelf and gauge
    counters: Moments  # by shelf and counter
    fill_rate: Ratio
    wait: Ratio
    pipeline: Moments
    busy: Moments  # by site, as is ebo_by_site
    ebo_by_site: Moments
    down_by_site: Ratio
    down_by_period: Ratio  # by period, and by site with the whole fleet last
    ebo_by_period: Moments
    eor_seen: Moments  # by shelf, as is eor_hours
    eor_hours: Moments
    operations: Operations


def condense(batch: NetworkBatch, resolved: ResolvedNetwork, seed: int) -> NetworkRecords:
    span, first = resolved.horizon - resolved.warm_up, int(resolved.steady)
    down, units, holes = (
        _by_period(hours, resolved) for hours in (batch.down_hours, batch.unit_hours, batch.hole_hours)
    )
    by_period = holes / np.diff(resolved.period_ends, prepend=0)[first:, None]
    half = max(1, down.shape[1] // 2)
    busy = np.zeros((len(resolved.sites), len(down)))
    np.add.at(busy, [shelf.site for shelf in resolved.shelves], batch.gauge_hours[:, :, IN_REPAIR].T / span)
    eor = _ends_of_repair(batch, resolved)
    return NetworkRecords(
        Accounts.of(_after_warm_up(batch, resolved), resolved, seed, first if resolved.leaves_out_warm_up else 0),
        holes[:, :, -1].sum(axis=1) / span,
        1 - down[:, :, -1].sum(axis=1) / np.maximum(units[:, :, -1].sum(axis=1), TINY),
        by_period[:, -half:, -1].mean(axis=1) - by_period[:, :half, -1].mean(axis=1),
        batch.eom,
        batch.eom_items,
        Moments.of(batch.gauge_hours / span),
        Moments.of(batch.meters[:, :, len(GAUGES) :]),
        Ratio.of(batch.meters[:, :, FILLED], batch.meters[:, :, DEMANDS]),
        Ratio.of(batch.gauge_hours[:, :, WAITING], batch.meters[:, :, DEMANDS]),
        Moments.of(batch.pipeline_hours / span),
        Moments.of(busy.T),
        Moments.of(batch.hole_hours[:, -1] / span),
        Ratio.of(batch.down_hours[:, -1], batch.unit_hours[:, -1]),
        Ratio.of(down, units),
        Moments.of(by_period),
        Moments.of(1.0 * ~np.isnan(eor)),
        Moments.of(np.nan_to_num(eor)),
        _operations(batch, resolved),
    )


def _by_period(hours: np.ndarray, resolved: ResolvedNetwork) -> np.ndarray:
    """Cumulative hours as those of each period after the warm-up, with the whole fleet as a last site."""
    with_fleet = np.concatenate([hours, hours.sum(axis=2, keepdims=True)], axis=2)
    return np.diff(with_fleet, axis=1, prepend=0)[:, int(resolved.steady) :]


def _after_warm_up(batch: NetworkBatch, resolved: ResolvedNetwork) -> Ledger:
    if not resolved.leaves_out_warm_up:
        return batch.ledger
    counts = {kind: count - batch.warm_up_counts.get(kind, 0) for kind, count in batch.ledger.counts.items()}
    return replace(batch.ledger, counts=counts)


def _operations(batch: NetworkBatch, resolved: ResolvedNetwork) -> Operations:
    operated, programme = batch.operating_hours, batch.programme_hours
    times = (batch.down_hours, batch.replacing_hours, batch.overhaul_hours, batch.unit_hours, operated, programme)
    down, replacing, overhaul, units, flown, asked = (hours[:, -1].sum(axis=1) for hours in times)
    by_reason = np.stack([np.maximum(0, down - replacing - overhaul), replacing, overhaul], axis=1)
    return Operations(
        down / (resolved.horizon - resolved.warm_up),
        flown / np.maximum(asked, TINY),
        flown,
        batch.meters[:, :, CANNIBALISATION].sum(axis=1),
        Ratio.of(by_reason, np.broadcast_to(units[:, None], by_reason.shape)),
        Ratio.of(operated[:, -1], programme[:, -1]),
        Ratio.of(_by_period(operated, resolved), _by_period(programme, resolved)),
        Moments.of(_by_period(batch.unit_hours, resolved)),
        Moments.of(batch.unit_overhauls),
        batch.ledger.counts.get("failure", np.zeros(len(down), np.int64)),
    )


def _ends_of_repair(batch: NetworkBatch, resolved: ResolvedNetwork) -> np.ndarray:
    """When the last of a shelf and its suppliers ran out of an obsolete item, if they are all still out."""
    obsolete_at = np.array([resolved.items[shelf.item].obsolete_at for shelf in resolved.shelves])
    when = np.maximum(batch.emptied, np.where(obsolete_at < resolved.horizon, obsolete_at, np.nan))
    suppliers = np.array(
        [n if shelf.supplier == NOWHERE else shelf.supplier for n, shelf in enumerate(resolved.shelves)]
    )
    while True:
        when, further = np.maximum(when, when[:, suppliers]), suppliers[suppliers]
        if np.array_equal(further, suppliers):
            return when
        suppliers = further
