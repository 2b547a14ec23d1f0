"""What End of Maintenance histories leave behind. A time of NaN means that it did not happen."""

from dataclasses import dataclass

import numpy as np

from sustainsim.core.discounting import HourlyDiscounting
from sustainsim.engines.records.accounts import Accounts
from sustainsim.engines.records.ledger import Ledger
from sustainsim.engines.records.totals import Moments
from sustainsim.resolved.fleet import ResolvedFleet

MOMENT = np.dtype([("history", "i4"), ("line", "i4"), ("time", "f8"), ("source", "i4")])
NO_SOURCE = -1


@dataclass
class FleetBatch:
    """Filled in by an engine, one history on each row."""

    ledger: Ledger
    first_shortage: np.ndarray  # the first failure that found no spare part
    first_eom: np.ndarray  # by line
    designed_out: np.ndarray  # by line
    emptied: np.ndarray  # by store: since when it has had no good spare; -1 if it never had one
    in_service: np.ndarray  # by card type, at the end
    lost: np.ndarray  # by period and card type, cumulative

    @staticmethod
    def blank(resolved: ResolvedFleet, histories: range) -> "FleetBatch":
        n, cards = len(histories), len(resolved.cards)
        return FleetBatch(
            Ledger.blank(resolved, histories),
            np.full(n, np.nan),
            np.full((n, len(resolved.lines)), np.nan),
            np.zeros((n, len(resolved.lines)), bool),
            np.full((n, len(resolved.stores)), np.nan),
            np.zeros((n, cards), np.int64),
            np.zeros((n, len(resolved.period_ends), cards)),
        )


@dataclass(frozen=True)
class FleetRecords:
    accounts: Accounts
    first_shortage: np.ndarray
    eoms: np.ndarray  # MOMENT: each line's first EOM, by history and then in order
    eors: np.ndarray  # the same, with the store that ran out last
    lost: Moments
    lost_in_period: Moments


class Condenser:
    """Turns a batch into records. End of Repair is read from when each line's sources ran empty."""

    def __init__(self, resolved: ResolvedFleet, seed: int) -> None:
        self.resolved, self.seed = resolved, seed
        sources = [
            (*line.stores, *resolved.cards[line.card].stores, *([line.pool] if line.pool >= 0 else []))
            for line in resolved.lines
        ]
        self.sources = np.full((len(sources), 1 + max(map(len, sources), default=0)), NO_SOURCE)
        for row, stores in zip(self.sources, sources, strict=True):
            row[1 : 1 + len(stores)] = stores
        self.obsolete_at = np.array(
            [
                max([line.obsolete_at, *(sale.until for sale in line.sales if sale.since < resolved.horizon)])
                for line in resolved.lines
            ]
        )
        self.last_receipt = np.full(len(resolved.stores), -1.0)
        for action in resolved.schedule:
            if action.action == "receive" and action.quantity:
                self.last_receipt[action.targets[0]] = action.time

    def __call__(self, batch: FleetBatch) -> FleetRecords:
        ledger = batch.ledger
        self._charge_qualifications(ledger)
        rows, lines = np.nonzero(~np.isnan(batch.first_eom))
        return FleetRecords(
            Accounts.of(ledger, self.resolved, self.seed),
            batch.first_shortage,
            _in_order(ledger.replications, rows, lines, batch.first_eom[rows, lines], NO_SOURCE),
            self._ends_of_repair(batch),
            Moments.of(batch.lost),
            Moments.of(np.diff(batch.lost, axis=1, prepend=0)),
        )

    def _charge_qualifications(self, ledger: Ledger) -> None:
        """A substitute's set-up is paid in the histories that reach its date."""
        resolved, factor = self.resolved, HourlyDiscounting(self.resolved.settings.discounting.hourly_rate).factor
        for time, cost in resolved.qualifications:
            if cost and time <= resolved.horizon:
                money = ledger.charges.setdefault("substitute", np.zeros(ledger.tallies.shape[:2]))
                money[ledger.end >= time, np.searchsorted(resolved.period_ends, time)] += cost * factor(time)

    def _ends_of_repair(self, batch: FleetBatch) -> np.ndarray:
        end = batch.ledger.end[:, None]
        # A store that a delivery is still due for has not run empty for good.
        emptied = np.where(self.last_receipt > end, np.nan, batch.emptied)
        emptied = np.column_stack([emptied, np.full(len(end), -1.0)])
        dry = ~batch.designed_out & (self.obsolete_at <= end)
        for stores in self.sources.T[1:]:
            dry &= ~np.isnan(emptied)[:, stores]
        rows, lines = np.nonzero(dry)
        times = emptied[rows[:, None], self.sources[lines]]
        last = self.sources[lines, times.argmax(axis=1)]
        when = np.maximum(times.max(axis=1), self.obsolete_at[lines])
        return _in_order(batch.ledger.replications, rows, lines, when, last)


def _in_order(
    histories: range, rows: np.ndarray, lines: np.ndarray, times: np.ndarray, sources: np.ndarray | int
) -> np.ndarray:
    moments = np.empty(len(rows), MOMENT)
    moments["history"], moments["line"] = rows + histories.start, lines
    moments["time"], moments["source"] = times, sources
    return moments[np.lexsort((lines, times, rows))]
