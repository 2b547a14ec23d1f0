"""Runs batches of End of Maintenance histories through the kernel."""

import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from sustainsim.core.streams import replication_key
from sustainsim.engines.array.fleet import state
from sustainsim.engines.array.fleet.history import run_history
from sustainsim.engines.array.layout import NONE, stock_event
from sustainsim.engines.array.workspace import Arrays, Kernel
from sustainsim.engines.records.fleet import FleetBatch
from sustainsim.engines.records.ledger import EVENTS, Event
from sustainsim.kernels.variates import Generator
from sustainsim.resolved import costs
from sustainsim.resolved.fleet import ResolvedFleet

_MOST_BUFFERED = 4_000_000
_LARGE_FLEET = 250_000  # sockets


class FleetKernel(Kernel):
    """Safe to call from several threads. ``defers`` changes only the speed; tests rely on that.

    ``sets_aside`` samples the same process from other random numbers. It pays only in a large fleet, so by default
    small ones go without it.
    """

    growing, changing = state.GROWING, ("run", "streams", "cohorts", "cards", "lines", "stores", "distributions")

    def __init__(
        self, fleet: ResolvedFleet, seed: int, traced: bool = False, defers: bool = True, sets_aside: bool | None = None
    ) -> None:
        super().__init__()
        self.resolved, self.seed = fleet, seed
        sets_aside = fleet.socket_count >= _LARGE_FLEET if sets_aside is None else sets_aside
        self._start = state.starting_state(fleet, traced, defers, sets_aside)
        self._buffer_size = min(4 * fleet.socket_count + 100 * len(self._start["streams"]), _MOST_BUFFERED)
        self._card_count = fleet.card_count
        priced = {state.REFRESH_CHARGE: self._start["cards"]["refresh_cost"] > 0}
        priced[state.SUBSTITUTE_CHARGE] = self._start["sales"]["price"] > 0
        self._charged = [number for number, rows in priced.items() if rows.any()]

    def __call__(self, histories: range) -> FleetBatch:
        """Runs these histories."""
        batch = FleetBatch.blank(self.resolved, histories)
        for history, trace in zip(histories, self.traces(batch), strict=True):
            batch.ledger.trace += [(history, self._event(*entry)) for entry in trace.tolist()]
        return batch

    def traces(self, batch: FleetBatch) -> Iterator[np.ndarray]:
        """Fills the batch row by row, and yields each history's raw trace, which the next overwrites."""
        arrays = self._working_arrays(self._start) | {
            "choosers": np.empty(len(self._start["streams"]), Generator.dtype),
            "places": np.zeros(self._card_count, state.Place.dtype),
            "failure_times": np.empty(self._buffer_size),
            "next_lives": np.empty(self._buffer_size),
        }
        ledger, attempts = batch.ledger, itertools.count(1)
        shapes, scales, clocks = self.resolved.life_sampler.draw(self.seed, ledger.replications)
        charges = np.zeros((*ledger.tallies.shape[:2], len(state.CHARGES)))
        ledger.charges |= {state.CHARGES[number]: charges[:, :, number] for number in self._charged}
        for row, history in enumerate(ledger.replications):
            arrays |= {"drawn_shapes": shapes[row], "drawn_scales": scales[row], "clocks": clocks[row]}
            arrays |= {"charges": charges[row]}
            arrays |= {"tallies_by_period": ledger.tallies[row], "levels": ledger.levels[row], "lost": batch.lost[row]}
            key = replication_key(self.seed, history)
            w = self._with_room(partial(self._attempt, arrays, attempts, key))
            ledger.end[row], batch.first_shortage[row] = w.run["now"][0], w.run["first_shortage"][0]
            batch.first_eom[row], batch.designed_out[row] = w.lines["first_eom"], True
            batch.designed_out[row, w.streams["line"][w.streams["designed_out"] == 0]] = False
            batch.in_service[row] = w.cards["in_service"]
            batch.emptied[row] = w.stores["emptied"]
            for kind, count in zip(EVENTS, w.counts.tolist(), strict=True):
                ledger.counts[kind][row] = count
            yield w.trace[: w.run["noted"][0]]

    def _attempt(self, arrays: Arrays, attempts: Iterator[int], key: np.uint64, growing: Arrays) -> state.Workspace:
        self._restore(arrays, self._start)
        arrays["charges"][:] = 0
        arrays["run"]["attempt"] = next(attempts)
        tallies, counts = np.zeros(costs.EVENT_COUNT), np.zeros(len(EVENTS), np.int64)
        workspace = state.Workspace(**arrays, **growing, tallies=tallies, counts=counts)
        run_history(workspace, key)
        return workspace

    def _event(self, time: float, quantity: int, kind: int, line: int, store: int, subject: int) -> Event:
        resolved, name = self.resolved, EVENTS[kind]
        if line != NONE:
            site = "" if store == NONE else resolved.stores[store].site
            return Event(time, name, resolved.lines[line].item, resolved.cards[resolved.lines[line].card].item, site)
        if name in ("harvest", "field", "retire", "refresh"):
            return Event(time, name, card=resolved.cards[subject].item, quantity=quantity)
        return stock_event(resolved, time, name, store, subject, quantity)
