"""Runs batches of closed-loop histories through the tracking kernel."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sustainsim.engines.array.layout import NONE
from sustainsim.engines.array.network_driver import NetworkDriver
from sustainsim.engines.array.tracked import codes, state
from sustainsim.engines.array.tracked.history import run_history
from sustainsim.engines.array.tracked.tables import Tables, false_alarms
from sustainsim.engines.array.workspace import Arrays
from sustainsim.engines.records.network import NetworkBatch

_SUPPLY = ("stores", "shelves", "sites", "shops")
_FLEET = ("types", "lines", "units", "members", "cohorts", "alarms", "refreshed")


class TrackingKernel(NetworkDriver):
    """Each site keeps the hours that its units spend in each state."""

    kinds, growing = codes.KINDS, state.GROWING
    changing = ("run", "task_lists", "distributions", *_SUPPLY, *_FLEET)

    def _starting_state(self, traced: bool) -> Arrays:
        return Tables(self.resolved, self._bins, traced).arrays()

    def _starts(self, histories: range, arrays: Arrays) -> Iterator[Arrays]:
        start, rates = self._start | {"lines": self._start["lines"].copy()}, None
        shapes, scales = map(np.ascontiguousarray, self.resolved.life_sampler.parameters(self.seed, histories))
        if shapes.size and start["lines"]["false_alarm_rate"].any():
            rates = false_alarms(self.resolved, shapes, scales)
        for row in range(len(histories)):
            if rates is not None:
                start["lines"]["false_alarm_rate"][: rates.shape[1]] = rates[row]
            arrays |= {"drawn_shapes": shapes[row], "drawn_scales": scales[row]}
            yield start

    def _outputs(self, batch: NetworkBatch) -> Arrays:
        count, periods, sites = batch.down_hours.shape
        return {
            "spent": np.zeros((count, len(codes.CHARGES))),
            "spent_by_period": np.zeros((count, periods, len(codes.CHARGES))),
            "hole_hours": batch.hole_hours,
            "site_hours": np.zeros((count, sites, codes.PROGRAMME + 1)),
            "hours_by_period": np.zeros((count, periods, sites, codes.PROGRAMME + 1)),
        }

    def _run(self, arrays: dict[str, Any], key: np.uint64) -> state.Workspace:
        workspace = state.Workspace(*(arrays[name] for name in state.Workspace._fields))
        timeline = state.Timeline(*(arrays[name] for name in state.Timeline._fields))
        run_history(workspace, timeline, state.Periods(*(arrays[name] for name in state.Periods._fields)), key)
        return workspace

    def _read(self, w: state.Workspace, batch: NetworkBatch, row: int) -> None:
        # A shelf is empty once its pool is too, and nothing is due in beyond its backorders.
        shelves, pools = np.arange(len(w.shelves)), w.shelves["pool"]
        since = np.maximum(w.stores["emptied"][shelves], w.stores["emptied"][np.where(pools == NONE, shelves, pools)])
        batch.emptied[row] = np.where(w.shelves["due"] > w.shelves["waiting"], np.nan, since)
        batch.unit_overhauls[row] = w.types["overhauls"]

    def _finish(self, batch: NetworkBatch, outputs: Arrays) -> None:
        batch.ledger.charges = dict(zip(codes.CHARGES, np.moveaxis(outputs["spent_by_period"], 2, 0), strict=True))
        hours = outputs["hours_by_period"]
        if self.resolved.steady:
            hours = hours - hours[:, :1]
        batch.replacing_hours, batch.overhaul_hours = hours[..., codes.REPLACING], hours[..., codes.IN_OVERHAUL]
        batch.down_hours = hours[..., codes.WAITING] + batch.replacing_hours + batch.overhaul_hours
        batch.unit_hours = hours[..., codes.UP] + batch.down_hours
        batch.operating_hours, batch.programme_hours = hours[..., codes.OPERATED], hours[..., codes.PROGRAMME]
