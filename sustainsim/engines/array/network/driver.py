"""Runs batches of closed-loop histories through the kernel."""

from functools import partial

import numpy as np

from sustainsim.core.streams import replication_key
from sustainsim.engines.array.layout import stock_event
from sustainsim.engines.array.metering import KINDS
from sustainsim.engines.array.network import state
from sustainsim.engines.array.network.history import run_history
from sustainsim.engines.array.workspace import Kernel, Scratch, restore
from sustainsim.engines.records.ledger import TALLIES, Event
from sustainsim.engines.records.network import GAUGES, NetworkBatch
from sustainsim.resolved.network.entities import ResolvedNetwork

_CHANGING = ("run", "stores", "shelves", "shops", "cohorts", "modes")


class NetworkKernel(Kernel):
    """Safe to call from several threads."""

    def __init__(self, resolved: ResolvedNetwork, seed: int, bins: np.ndarray, traced: bool = False) -> None:
        super().__init__()
        self.resolved, self.seed, self._bins = resolved, seed, bins
        self._start = state.starting_state(resolved, bins, traced)
        self._scratch = Scratch(state.GROWING)

    def __call__(self, histories: range) -> NetworkBatch:
        """Runs these histories."""
        resolved, batch = self.resolved, NetworkBatch.blank(self.resolved, histories, self._bins)
        ledger, arrays = batch.ledger, self._start | {name: self._start[name].copy() for name in _CHANGING}
        purchases = ledger.charges["purchases"] = np.zeros(ledger.tallies.shape[:2])
        ledger.counts = {kind: np.zeros(len(histories), np.int64) for kind in KINDS}
        ledger.end[:] = resolved.horizon
        batch.unit_hours[:] = self._hours_so_far([units.count for units in resolved.units])
        batch.programme_hours[:] = self._hours_so_far([units.count * units.duty for units in resolved.units])
        lost_hours, warm_up_counts = np.zeros_like(batch.down_hours), np.zeros((len(histories), len(KINDS)), np.int64)
        start = self._start | {name: self._start[name].copy() for name in ("modes", "cohorts")}
        drawn = state.drawn_rates(resolved, self.seed, histories) if resolved.life_sampler.lives else None
        for row, history in enumerate(histories):
            if drawn:
                start["modes"]["upto"], start["cohorts"]["gap"] = drawn[0][row], drawn[1][row]
            outputs = {
                "tallies_by_period": ledger.tallies[row],
                "levels": ledger.levels[row],
                "purchases": purchases[row],
                "meters": batch.meters[row],
                "moments": batch.gauge_hours[row],
                "pipeline_hours": batch.pipeline_hours[row],
                "down_hours": batch.down_hours[row],
                "lost_hours": lost_hours[row],
                "warm_up_counts": warm_up_counts[row],
            }
            w = self._scratch.run(partial(self._attempt, start, arrays, outputs, replication_key(self.seed, history)))
            shelves = len(resolved.shelves)
            batch.gauge_hours[row] += batch.meters[row, :, : len(GAUGES)] * resolved.horizon
            spare = w.stores["good"][:shelves] + w.shelves["due"] > w.shelves["waiting"]
            batch.emptied[row] = np.where(spare, np.nan, w.stores["emptied"][:shelves])
            batch.eom[row], batch.eom_items[row] = w.run["eom"][0], (w.run["eom_item"][0], w.run["eom_cause"][0])
            for kind, count in zip(KINDS, w.counts.tolist(), strict=True):
                ledger.counts[kind][row] = count
            ledger.trace += [(history, self._event(*entry)) for entry in w.trace[: w.run["noted"][0]].tolist()]
        batch.hole_hours, batch.operating_hours = batch.down_hours, batch.programme_hours - lost_hours
        batch.warm_up_counts = dict(zip(KINDS, warm_up_counts.T, strict=True))
        return batch

    def _hours_so_far(self, rates: list[float]) -> np.ndarray:
        """By period and site, from what each of the plan's cohorts adds in an hour."""
        resolved = self.resolved
        by_site = np.bincount([units.site for units in resolved.units], rates, len(resolved.sites))
        return (resolved.period_ends - resolved.warm_up)[:, None] * by_site

    def _attempt(
        self,
        start: dict[str, np.ndarray],
        arrays: dict[str, np.ndarray],
        outputs: dict[str, np.ndarray],
        key: np.uint64,
        growing: dict[str, np.ndarray],
    ) -> state.Workspace:
        restore(arrays, start, _CHANGING)
        for output in outputs.values():
            output[:] = 0
        tallies, counts = np.zeros(len(TALLIES)), np.zeros(len(KINDS), np.int64)
        workspace = state.Workspace(**arrays, **outputs, **growing, tallies=tallies, counts=counts, stop=self.stop)
        run_history(workspace, key)
        return workspace

    def _event(self, time: float, quantity: int, kind: int, line: int, store: int, subject: int) -> Event:
        if KINDS[kind] == "eom":
            return Event(time, "eom", self.resolved.items[subject].name, self.resolved.stores[store].item)
        return stock_event(self.resolved, time, KINDS[kind], store, subject, quantity)
