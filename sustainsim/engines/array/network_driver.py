"""Runs batches of closed-loop histories through either network kernel."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sustainsim.core.streams import replication_key
from sustainsim.engines.array.layout import NONE, stock_event
from sustainsim.engines.array.workspace import Arrays, Kernel
from sustainsim.engines.records.ledger import Event
from sustainsim.engines.records.network import GAUGES, NetworkBatch
from sustainsim.resolved import costs
from sustainsim.resolved.network.entities import ResolvedNetwork


class NetworkDriver(Kernel):
    """Safe to call from several threads. A subclass gives what only its own kernel reads and writes."""

    kinds: tuple[str, ...]  # the events that the kernel counts

    def __init__(self, resolved: ResolvedNetwork, seed: int, bins: np.ndarray, traced: bool = False) -> None:
        super().__init__()
        self.resolved, self.seed, self._bins = resolved, seed, bins
        self._start = self._starting_state(traced)

    def __call__(self, histories: range) -> NetworkBatch:
        """Runs these histories."""
        batch = NetworkBatch.blank(self.resolved, histories, self._bins)
        arrays, ledger = self._working_arrays(self._start), batch.ledger
        outputs = self._outputs(batch) | {
            "tallies": np.zeros((len(histories), costs.EVENT_COUNT)),
            "tallies_by_period": ledger.tallies,
            "levels": ledger.levels,
            "counts": np.zeros((len(histories), len(self.kinds)), np.int64),
            "warm_up_counts": np.zeros((len(histories), len(self.kinds)), np.int64),
            "meters": batch.meters,
            "moments": batch.gauge_hours,
            "pipeline_hours": batch.pipeline_hours,
        }
        for row, start in enumerate(self._starts(histories, arrays)):
            history, of_row = histories[row], {name: output[row] for name, output in outputs.items()}
            w = self._with_room(partial(self._attempt, start, arrays, of_row, replication_key(self.seed, history)))
            self._read(w, batch, row)
            batch.eom[row], batch.eom_items[row] = w.run["eom"][0], (w.run["eom_item"][0], w.run["eom_cause"][0])
            ledger.trace += [(history, self._event(*entry)) for entry in w.trace[: w.run["noted"][0]].tolist()]
        ledger.end[:] = self.resolved.horizon
        ledger.counts = dict(zip(self.kinds, outputs["counts"].T, strict=True))
        batch.warm_up_counts = dict(zip(self.kinds, outputs["warm_up_counts"].T, strict=True))
        batch.gauge_hours += batch.meters[:, :, : len(GAUGES)] * self.resolved.horizon
        self._finish(batch, outputs)
        return batch

    @abstractmethod
    def _starting_state(self, traced: bool) -> Arrays:
        """The kernel's arrays as they are before any history."""

    @abstractmethod
    def _starts(self, histories: range, arrays: Arrays) -> Iterator[Arrays]:
        """The same for each history, with the lives that it draws. It may add to the working ``arrays``."""

    @abstractmethod
    def _outputs(self, batch: NetworkBatch) -> Arrays:
        """What only this kernel fills, with the histories on the first axis."""

    @abstractmethod
    def _run(self, arrays: Arrays, key: np.uint64) -> Any:
        """Calls the kernel, and gives its workspace."""

    @abstractmethod
    def _read(self, w: Any, batch: NetworkBatch, row: int) -> None:
        """Copies from the workspace what the next history would overwrite."""

    @abstractmethod
    def _finish(self, batch: NetworkBatch, outputs: Arrays) -> None:
        """Fills the rest of the batch."""

    def _attempt(self, start: Arrays, arrays: Arrays, outputs: Arrays, key: np.uint64, growing: Arrays) -> Any:
        self._restore(arrays, start)
        for output in outputs.values():
            output[:] = 0
        return self._run(arrays | outputs | growing, key)

    def _event(self, time: float, quantity: int, kind: int, holder: int, store: int, subject: int) -> Event:
        """An entry that names a type of holder has, as its subject, the cause of an EOM or else a site."""
        resolved, name = self.resolved, self.kinds[kind]
        if holder == NONE:
            return stock_event(resolved, time, name, store, subject, quantity)
        card = resolved.items[holder].name
        if name == "eom":
            return Event(time, name, resolved.items[subject].name, card)
        if store != NONE:
            return Event(time, name, resolved.stores[store].item, card, resolved.stores[store].site)
        return Event(time, name, "", card, "" if subject == NONE else resolved.sites[subject].name, quantity)
