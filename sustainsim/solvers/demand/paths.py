"""Demand paths: when each BOM line fails in each history, if every failure is made good."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from sustainsim.core import limits
from sustainsim.core.problems import ModelError
from sustainsim.core.streams import name_key
from sustainsim.kernels import distributions, variates
from sustainsim.kernels.compiler import EntryPoint, WorkspaceFull, hot
from sustainsim.kernels.distributions import Component, DistributionTable
from sustainsim.kernels.records import Rows, table
from sustainsim.reliability.batches import SINGLE
from sustainsim.reliability.sampler import LifeSampler
from sustainsim.reliability.uncertain import batch_of
from sustainsim.resolved.fleet import ResolvedFleet
from sustainsim.resolved.sockets import SocketGroup, socket_groups
from sustainsim.solvers.demand.walk import EVENLY, Renewing, walk_kernel

FAILURES_PER_BATCH, MOST_PATHS_PER_BATCH = 2_000_000, 1000
MOST_FAILURES = 16 * limits.DRAWS_PER_PATH  # in one batch


class Failures(NamedTuple):
    """The failures of some paths: by line, then by path, and in no order within those."""

    hours: np.ndarray
    starts: np.ndarray  # by line and path, with a last column at which the line ends
    pieces: np.ndarray | None = None  # how many parts each failure takes, unless every one takes one

    @staticmethod
    def from_traces(traces: Iterable[tuple[np.ndarray, np.ndarray]], lines: int) -> "Failures":
        """From each path's times and lines, as an engine gives them."""
        paths = list(traces)
        places = np.concatenate([line.astype(np.int64) * len(paths) + row for row, (_, line) in enumerate(paths)])
        hours = np.concatenate([times for times, _ in paths])[np.argsort(places, kind="stable")]
        return Failures.from_counts(hours, np.bincount(places, minlength=lines * len(paths)).reshape(lines, len(paths)))

    @staticmethod
    def from_counts(hours: np.ndarray, counts: np.ndarray) -> "Failures":
        """``counts`` are by line and path."""
        stops = counts.cumsum().reshape(counts.shape)
        return Failures(hours, np.column_stack([stops[:, 0] - counts[:, 0], stops]))

    def on_path(self, line: int, row: int) -> np.ndarray:
        """The times of one line's failures on one path."""
        return self.hours[self.starts[line, row] : self.starts[line, row + 1]]

    def on_all_paths(self, line: int) -> tuple[np.ndarray, np.ndarray]:
        """The path and the time of each of one line's failures."""
        starts = self.starts[line]
        return np.repeat(np.arange(len(starts) - 1), np.diff(starts)), self.hours[starts[0] : starts[-1]]


class _Buffer(NamedTuple):
    hours: np.ndarray
    ordinals: np.ndarray  # 1 for a socket's first failure, 2 for its second, and so on
    pieces: np.ndarray
    used: np.ndarray  # has one entry


class _Inputs(NamedTuple):
    groups: Rows[Renewing]
    group_keys: np.ndarray
    first_groups: np.ndarray  # by line, with a last entry that is one past the last group
    path_keys: np.ndarray
    shapes: np.ndarray  # by path and uncertain life, as are the scales
    scales: np.ndarray
    clocks: np.ndarray  # by path
    distributions: Rows[Component]
    sources: Rows[variates.Generator]


@hot
def _keep(buffer: _Buffer, due: float, ordinal: int, pieces: int) -> None:
    used = buffer.used[0]
    if used == len(buffer.hours):
        raise WorkspaceFull("failures")
    buffer.hours[used], buffer.ordinals[used], buffer.pieces[used] = due, ordinal, pieces
    buffer.used[0] = used + 1


_walk = walk_kernel(_keep)


def _sampler(digest: int) -> Callable[..., int]:
    def sample_demand(inputs: _Inputs, buffer: _Buffer, counts: np.ndarray) -> int:
        lives = inputs.distributions
        for line in range(counts.shape[0]):
            for path in range(counts.shape[1]):
                before = buffer.used[0]
                for number in range(inputs.first_groups[line], inputs.first_groups[line + 1]):
                    sockets = inputs.groups[number]
                    first, stop = sockets.distribution, sockets.distribution + 1
                    shapes, scales = inputs.shapes[path][first:stop], inputs.scales[path][first:stop]
                    distributions.set_drawn(lives[first:stop], shapes, scales)
                    key = variates.scramble(inputs.group_keys[number] ^ variates.scramble(inputs.path_keys[path]))
                    _walk(lives, inputs.clocks[path], sockets, inputs.sources[0], key, buffer)
                counts[line, path] = buffer.used[0] - before
        return digest

    return sample_demand


_sample = EntryPoint(_sampler, "the demand paths")


class DemandPaths:
    """Draws the failures of groups of sockets, which stand in the order of their lines. Safe to share among threads.

    A history has the same uncertain lives here as on the engines. ``names`` key each line's random streams.
    """

    def __init__(self, groups: Sequence[SocketGroup], names: Sequence[object], lives: LifeSampler, seed: int) -> None:
        self.seed, self._lives = seed, lives
        seen = Counter[int]()
        keys = []
        for group in groups:
            keys.append(name_key("demand", int(seed), names[group.line], seen[group.line]))
            seen[group.line] += 1
        self._keys = np.array(keys, np.uint64)
        known = DistributionTable(lives.lives)
        rows = [
            {name: getattr(group, name) for name in ("opens", "until", "stretch", "survived", "copies")}
            | {"since": group.born, "distribution": known.add(group.life), "in_order": not group.life.has_atoms}
            | lives.kernel_fields(group.life)
            for group in groups
        ]
        self._groups, self._known = table(Renewing, rows), known.array()
        self._first_groups = np.searchsorted([group.line for group in groups], np.arange(len(names) + 1))
        self._has_batches = any(batch_of(group.life) != SINGLE for group in groups)
        self.typical = sum(each.copies * (each.until - each.opens) / (each.life.mean * each.stretch) for each in groups)
        cells = self.typical + len(names) + lives.cells + 1
        self.batch_size = int(np.clip(FAILURES_PER_BATCH // cells, 1, MOST_PATHS_PER_BATCH))

    @staticmethod
    def of(resolved: ResolvedFleet, seed: int) -> "DemandPaths":
        """For every line of the fleet. Its stock, spare cards, alternates and substitutes play no part."""
        return DemandPaths(socket_groups(resolved), list(resolved.line_numbers), resolved.life_sampler, seed)

    def failures(self, histories: range) -> Failures:
        """The demand paths of these histories."""
        buffer, counts = self._draw(histories, self._groups)
        failures = Failures.from_counts(buffer.hours[: buffer.used[0]], counts)
        return failures._replace(pieces=buffer.pieces[: buffer.used[0]]) if self._has_batches else failures

    def ordinals(self) -> tuple[np.ndarray, np.ndarray]:
        """For averaging over many sockets: the time of every failure, and how many its socket has had by then."""
        evenly = self._groups.copy()
        evenly["in_order"] *= EVENLY
        buffer, _ = self._draw(range(1), evenly)
        return buffer.hours[: buffer.used[0]], buffer.ordinals[: buffer.used[0]]

    def _draw(self, histories: range, groups: np.ndarray) -> tuple[_Buffer, np.ndarray]:
        drawn = self._lives.draw(self.seed, histories)
        paths = np.array(histories, np.uint64) + np.uint64(1)
        source = np.zeros(1, variates.Generator.dtype)
        inputs = _Inputs(groups, self._keys, self._first_groups, paths, *drawn, self._known.copy(), source)
        counts = np.zeros((len(self._first_groups) - 1, len(histories)), np.int64)
        # Memory that is never written costs nothing, so the first guess is generous.
        size = min(int(8 * self.typical * len(histories)) + 100_000, MOST_FAILURES)
        while True:
            buffer = _Buffer(np.empty(size), np.empty(size, np.int32), np.empty(size, np.int64), np.zeros(1, np.int64))
            try:
                _sample(inputs, buffer, counts)
                return buffer, counts
            except WorkspaceFull:
                if size == MOST_FAILURES:
                    message = f"The demand is past the limit of {size:,} failures. Check for a very short life."
                    raise ModelError(message) from None
                size = min(4 * size, MOST_FAILURES)
