"""Runs batches of closed-loop histories through the kernel that counts items."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sustainsim.engines.array.metering import KINDS
from sustainsim.engines.array.network import state
from sustainsim.engines.array.network.history import run_history
from sustainsim.engines.array.network_driver import NetworkDriver
from sustainsim.engines.array.workspace import Arrays
from sustainsim.engines.records.network import NetworkBatch


class NetworkKernel(NetworkDriver):
    """Units never move, and lack one LRU at most. So their hours follow from the fleet and from their time down."""

    kinds, growing = KINDS, state.GROWING
    changing = ("run", "stores", "shelves", "shops", "cohorts", "modes")

    def _starting_state(self, traced: bool) -> Arrays:
        return state.starting_state(self.resolved, self._bins, traced)

    def _starts(self, histories: range, arrays: Arrays) -> Iterator[Arrays]:
        start = self._start | {name: self._start[name].copy() for name in ("modes", "cohorts")}
        drawn = state.drawn_rates(self.resolved, self.seed, histories) if self.resolved.life_sampler.lives else None
        for row in range(len(histories)):
            if drawn:
                start["modes"]["upto"], start["cohorts"]["gap"] = drawn[0][row], drawn[1][row]
            yield start

    def _outputs(self, batch: NetworkBatch) -> Arrays:
        purchases = batch.ledger.charges["purchases"] = np.zeros(batch.ledger.tallies.shape[:2])
        return {"purchases": purchases, "down_hours": batch.down_hours, "lost_hours": np.zeros_like(batch.down_hours)}

    def _run(self, arrays: dict[str, Any], key: np.uint64) -> state.Workspace:
        workspace = state.Workspace(**arrays)
        run_history(workspace, key)
        return workspace

    def _read(self, w: state.Workspace, batch: NetworkBatch, row: int) -> None:
        spare = w.stores["good"] + w.shelves["due"] > w.shelves["waiting"]
        batch.emptied[row] = np.where(spare, np.nan, w.stores["emptied"])

    def _finish(self, batch: NetworkBatch, outputs: Arrays) -> None:
        batch.unit_hours[:] = self._hours_so_far([units.count for units in self.resolved.units])
        batch.programme_hours[:] = self._hours_so_far([units.count * units.duty for units in self.resolved.units])
        batch.hole_hours, batch.operating_hours = batch.down_hours, batch.programme_hours - outputs["lost_hours"]

    def _hours_so_far(self, rates: list[float]) -> np.ndarray:
        """By period and site, from what each cohort adds in an hour."""
        resolved = self.resolved
        by_site = np.bincount([units.site for units in resolved.units], rates, len(resolved.sites))
        return (resolved.period_ends - resolved.warm_up)[:, None] * by_site
