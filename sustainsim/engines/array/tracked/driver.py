"""Runs batches of closed-loop histories through the tracking kernel."""

from functools import partial
from typing import Any

import numpy as np

from sustainsim.core.streams import replication_key
from sustainsim.engines.array.layout import NONE, stock_event
from sustainsim.engines.array.tracked import codes, state
from sustainsim.engines.array.tracked.history import run_history
from sustainsim.engines.array.tracked.tables import Tables, false_alarms
from sustainsim.engines.array.workspace import Kernel, Scratch, restore
from sustainsim.engines.records.ledger import TALLIES, Event
from sustainsim.engines.records.network import GAUGES, NetworkBatch
from sustainsim.resolved.network.entities import ResolvedNetwork

_CHANGING = (
    "run",
    "stores",
    "shelves",
    "sites",
    "shops",
    "types",
    "lines",
    "units",
    "alarms",
    "task_lists",
    "refreshed",
    "distributions",
    "cohorts",
)


class TrackingKernel(Kernel):
    """Safe to call from several threads."""

    def __init__(self, resolved: ResolvedNetwork, seed: int, bins: np.ndarray, traced: bool = False) -> None:
        super().__init__()
        self.resolved, self.seed, self._bins = resolved, seed, bins
        self._start = Tables(resolved, bins, traced).arrays()
        self._scratch = Scratch(state.GROWING)

    def __call__(self, histories: range) -> NetworkBatch:
        """Runs these histories."""
        resolved, batch = self.resolved, NetworkBatch.blank(self.resolved, histories, self._bins)
        arrays = self._start | {name: self._start[name].copy() for name in _CHANGING} | {"stop": self.stop}
        start, outputs = self._start | {"lines": self._start["lines"].copy()}, _outputs(batch)
        shapes, scales = map(np.ascontiguousarray, resolved.life_sampler.parameters(self.seed, histories))
        rates = (
            false_alarms(resolved, shapes, scales) if shapes.size and start["lines"]["false_alarm_rate"].any() else None
        )
        for row, history in enumerate(histories):
            if rates is not None:
                start["lines"]["false_alarm_rate"][: rates.shape[1]] = rates[row]
            arrays |= {"drawn_shapes": shapes[row], "drawn_scales": scales[row]}
            own = {name: output[row] for name, output in outputs.items()}
            w = self._scratch.run(partial(self._attempt, start, arrays, own, replication_key(self.seed, history)))
            batch.emptied[row], batch.unit_overhauls[row] = _emptied(w), w.types["overhauls"]
            batch.eom[row], batch.eom_items[row] = w.run["eom"][0], (w.run["eom_item"][0], w.run["eom_cause"][0])
            batch.ledger.trace += [(history, self._event(*entry)) for entry in w.trace[: w.run["noted"][0]].tolist()]
        _finish(resolved, batch, outputs)
        return batch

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
        named: dict[str, Any] = arrays | outputs | growing
        workspace = state.Workspace(*(named[name] for name in state.Workspace._fields))
        timeline = state.Timeline(*(named[name] for name in state.Timeline._fields))
        run_history(workspace, timeline, state.Periods(*(named[name] for name in state.Periods._fields)), key)
        return workspace

    def _event(self, time: float, quantity: int, kind: int, holder: int, store: int, subject: int) -> Event:
        """An entry that names a type of holder has, as its subject, the cause of an EOM or else a site."""
        resolved, name = self.resolved, codes.KINDS[kind]
        if holder == NONE:
            return stock_event(resolved, time, name, store, subject, quantity)
        card = resolved.items[holder].name
        if name == "eom":
            return Event(time, name, resolved.items[subject].name, card)
        if store != NONE:
            return Event(time, name, resolved.stores[store].item, card, resolved.stores[store].site)
        return Event(time, name, "", card, "" if subject == NONE else resolved.sites[subject].name, quantity)


def _outputs(batch: NetworkBatch) -> dict[str, np.ndarray]:
    """What the kernel fills, with the histories on the first axis."""
    count, periods, sites = batch.down_hours.shape
    return {
        "tallies": np.zeros((count, len(TALLIES))),
        "tallies_by_period": batch.ledger.tallies,
        "levels": batch.ledger.levels,
        "counts": np.zeros((count, len(codes.KINDS)), np.int64),
        "warm_up_counts": np.zeros((count, len(codes.KINDS)), np.int64),
        "spent": np.zeros((count, len(codes.CHARGES))),
        "spent_by_period": np.zeros((count, periods, len(codes.CHARGES))),
        "meters": batch.meters,
        "moments": batch.gauge_hours,
        "pipeline_hours": batch.pipeline_hours,
        "hole_hours": batch.hole_hours,
        "site_hours": np.zeros((count, sites, codes.PROGRAMME + 1)),
        "hours_by_period": np.zeros((count, periods, sites, codes.PROGRAMME + 1)),
    }


def _finish(resolved: ResolvedNetwork, batch: NetworkBatch, outputs: dict[str, np.ndarray]) -> None:
    """Fills the rest of the batch from the kernel's outputs."""
    ledger, hours = batch.ledger, outputs["hours_by_period"]
    ledger.end[:] = resolved.horizon
    ledger.counts = dict(zip(codes.KINDS, outputs["counts"].T, strict=True))
    ledger.charges = dict(zip(codes.CHARGES, np.moveaxis(outputs["spent_by_period"], 2, 0), strict=True))
    batch.gauge_hours += batch.meters[:, :, : len(GAUGES)] * resolved.horizon
    if resolved.steady:
        batch.warm_up_counts = dict(zip(codes.KINDS, outputs["warm_up_counts"].T, strict=True))
        hours = hours - hours[:, :1]
    batch.replacing_hours, batch.overhaul_hours = hours[..., codes.REPLACING], hours[..., codes.IN_OVERHAUL]
    batch.down_hours = hours[..., codes.WAITING] + batch.replacing_hours + batch.overhaul_hours
    batch.unit_hours = hours[..., codes.UP] + batch.down_hours
    batch.operating_hours, batch.programme_hours = hours[..., codes.OPERATED], hours[..., codes.PROGRAMME]


def _emptied(w: state.Workspace) -> np.ndarray:
    """By shelf: since when it and its pool have had nothing to spare, or NaN."""
    own, pools = np.arange(len(w.shelves)), w.shelves["pool"]
    emptied = np.maximum(w.stores["emptied"][own], w.stores["emptied"][np.where(pools == NONE, own, pools)])
    return np.where(w.shelves["due"] > w.shelves["waiting"], np.nan, emptied)
