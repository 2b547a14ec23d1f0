"""What a fielded fleet and the schedule draw from an endless shelf, path by path."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, quoted
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.runner.batches import Job
from sustainsim.model.model import Model
from sustainsim.resolved import costs, population
from sustainsim.resolved.assemblies import with_sealed_assemblies
from sustainsim.resolved.groups import with_contents
from sustainsim.resolved.refreshes import designs
from sustainsim.resolved.retirements import spells
from sustainsim.resolved.stores import Shelves
from sustainsim.solvers.buy.problem import ACTIONS, Buy, Paths
from sustainsim.solvers.buy.source import FleetDemand
from sustainsim.solvers.demand.paths import Failures

FAILED, DEGRADED, TESTED, TAKEN, RESERVED = range(5)  # and in this order at one moment
_CHARGED = costs.TIMES_CHARGED[:, [costs.EVENT_COSTS.index(kind) for kind in ACTIONS]]
# How many times a draw is charged each of the ACTIONS, by its reason. A part in the reserve is costed as a repair.
ACTIONS_OF = _CHARGED[[costs.REPAIR, costs.FOUND_BAD, costs.TESTED, costs.REPAIR, costs.REPAIR]].astype(float)
ACTIONS_OF[TAKEN] = 0
ACTIONS_OF_INSPECTION = _CHARGED[costs.INSPECTION]
_SAME_DATE = 1e-9


class Draws(NamedTuple):
    """Of one buy on one path, by date."""

    dates: np.ndarray
    reasons: np.ndarray  # FAILED to RESERVED
    counts: np.ndarray
    receipts: list[tuple[float, int]]
    inspections: np.ndarray  # dates
    inspection_shares: np.ndarray  # this buy's share of the cost of each


class _Dated(NamedTuple):
    """Draws that are the same on every path, but for the buy's dates."""

    dates: np.ndarray
    reasons: np.ndarray
    counts: np.ndarray
    uses: np.ndarray  # the use that must still be drawing, or -1
    shares: np.ndarray
    receipts: list[tuple[float, int]]
    sockets: list[tuple[int, int, float, float]]  # use, how many, from, until


class DrawJob(Job):
    """Subclasses say what to make of each path's draws."""

    def __init__(self, model: Model, buys: list[Buy], paths: Paths, fleet: FleetDemand | None) -> None:
        self.buys, self.paths, self.fleet = buys, paths, fleet
        self.start, self.reserve = model.settings.start, model.settings.buy.closing_reserve
        self.releases_gil = fleet is None or fleet.releases_gil
        self.batch_size = fleet.batch_size if fleet else 250
        self._dated = list(_dated_draws(model, buys, float(paths.end.max())))
        lines = fleet.resolved.line_numbers if fleet else {}
        self._lines = [
            [
                (n, lines[key])
                for n, use in enumerate(buy.uses)
                if not use.in_product and (key := (buy.row.item, use.holder)) in lines
            ]
            for buy in buys
        ]

    def has_draws(self, index: int) -> bool:
        """Whether the fleet or the schedule ever asks for this buy's part."""
        dated = self._dated[index]
        return bool(self._lines[index] or (dated.reasons == TAKEN).any() or (self.reserve and dated.sockets))

    @property
    def is_idle(self) -> bool:
        """Whether nothing at all happens to any buy's stock, so that the job need not run."""
        return not any(self.has_draws(n) or len(d.dates) or d.receipts for n, d in enumerate(self._dated)) and not any(
            shelf.degrades_every for buy in self.buys for shelf in buy.shelves
        )

    def prepare(self) -> None:
        """Compiles or loads the fleet's kernel."""
        if self.fleet:
            self.fleet.prepare()

    def cancel(self) -> None:
        """Makes the histories that are under way return at once."""
        if self.fleet:
            self.fleet.cancel()

    def failures(self, rows: range) -> Failures:
        """The fleet's, on these paths."""
        if self.fleet:
            return self.fleet.failures(self.paths.histories[rows.start : rows.stop])
        return Failures(np.zeros(0), np.zeros((0, len(rows) + 1), int))

    def draws(self, rows: range, failures: Failures, buys: Iterable[int]) -> Iterator[tuple[int, int, Draws]]:
        """For each of these buys, on each path that needs it."""
        terms = self.paths.terms
        for index in buys:
            for row in (row for row in rows if terms.closes[row, index] > terms.opens[row, index]):
                hours = [failures.on_path(line, row - rows.start) for _, line in self._lines[index]]
                yield row, index, self._draws_of(row, index, hours)

    def is_plain(self, index: int) -> bool:
        """Whether only failures draw on the buy, and nothing is delivered once it has been made."""
        buy, dated, opens = self.buys[index], self._dated[index], self.paths.terms.opens[:, index]
        dwindles = buy.loss or any(shelf.degrades_every for shelf in buy.shelves)
        delivered = any(date > opens.min() or opens.min() <= date < opens.max() for date, _ in dated.receipts)
        return not (dwindles or delivered or self.reserve or len(dated.dates))

    def opening_receipts(self, index: int) -> int:
        """What is delivered on the very date of a plain buy."""
        opens = self.paths.terms.opens[:, index].min()
        return sum(quantity for date, quantity in self._dated[index].receipts if date == opens)

    def plain_draws(self, rows: range, failures: Failures, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The path and the date of each of a plain buy's draws, in that order. Paths count from the first row."""
        opens, ends = self.paths.terms.opens[rows.start :, index], self.paths.use_ends[index][rows.start :]
        span, keys = float(self.paths.end.max()) - self.start + 1, [np.zeros(0)]
        for use, line in self._lines[index]:
            paths, hours = failures.on_all_paths(line)
            years = hours / HOURS_PER_YEAR
            drawn = self._is_drawn(index, self.start + years, opens[paths], ends[paths, use])
            keys.append((paths * span + years)[drawn])
        # One number holds both, because sorting numbers is ten times as fast as sorting by two keys.
        paths, years = np.divmod(np.sort(np.concatenate(keys)), span)
        return paths.astype(np.int64), self.start + years

    def _is_drawn(self, index: int, dates: np.ndarray, opens: Any, ends: Any) -> np.ndarray:
        drawn = (dates >= opens + _SAME_DATE) & (dates < ends + _SAME_DATE)
        for since, until, _ in self.buys[index].on_sale:
            drawn &= (dates < since + _SAME_DATE) | (dates >= until + _SAME_DATE)
        return drawn

    def _draws_of(self, row: int, index: int, hours: list[np.ndarray]) -> Draws:
        buy, dated, terms = self.buys[index], self._dated[index], self.paths.terms
        opens, closes, ends = terms.opens[row, index], terms.closes[row, index], self.paths.use_ends[index][row]
        pieces = []
        for (use, _), times in zip(self._lines[index], hours, strict=True):
            own = self.start + times / HOURS_PER_YEAR
            pieces.append((own[self._is_drawn(index, own, opens, ends[use])], FAILED, 1))
        for years in (shelf.degrades_every / HOURS_PER_YEAR for shelf in buy.shelves if shelf.degrades_every):
            _check_size(times := math.floor((closes - opens) / years + _SAME_DATE), buy)
            pieces.append((opens + years * np.arange(1, times + 1), DEGRADED, 1))
        end = self.paths.end[row]
        if self.reserve:
            fitted = sum(n for use, n, since, until in dated.sockets if since <= end <= ends[use] and end < until)
            pieces.append((np.array([end]), RESERVED, self.reserve * fitted))
        due = (dated.dates >= opens - _SAME_DATE) & (dated.dates <= np.append(ends, closes)[dated.uses] + _SAME_DATE)
        dates = np.concatenate([dated.dates[due], *(piece[0] for piece in pieces)])
        sizes = [len(piece[0]) for piece in pieces]
        reasons, counts = (
            np.concatenate([fixed[due], np.repeat(np.array([piece[n] for piece in pieces], int), sizes)])
            for n, fixed in ((1, dated.reasons), (2, dated.counts))
        )
        order = np.argsort(dates + _SAME_DATE * reasons, kind="stable")
        receipts = [(date, quantity) for date, quantity in dated.receipts if opens <= date < closes]
        return Draws(dates[order], reasons[order], counts[order], receipts, dated.dates[due], dated.shares[due])


def _check_size(count: int, buy: Buy) -> None:
    if count > limits.DRAWS_PER_PATH:
        raise ModelError(
            f"A path draws {count:,} of {quoted(buy.name)}, past the limit of {limits.DRAWS_PER_PATH:,}. Check its"
            " life, its degrades_every and the schedule."
        )


def one_by_one(draws: Draws, buy: Buy) -> tuple[np.ndarray, np.ndarray]:
    """The date and reason of each single part drawn."""
    _check_size(int(draws.counts.sum()), buy)
    return np.repeat(draws.dates, draws.counts), np.repeat(draws.reasons, draws.counts)


def _inspection_draws(model: Model, buys: list[Buy], last: float) -> dict[str, list[tuple[float, ...]]]:
    """By item, each inspection until the date ``last``, as the first five fields of ``_Dated``."""
    start, bought = model.settings.start, {item for buy in buys for item in (buy.row.item, *buy.alternates)}
    shelves = Shelves(model, lambda item: 0.0 if item in bought else None)
    tests: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for visit in shelves.inspections():
        repeats = ((last - start) * HOURS_PER_YEAR + 1e-6 - visit.first) / visit.every
        if repeats * len(visit.stores) > limits.SCHEDULED_EVENTS:
            raise ModelError(
                f"Inspections at {quoted(visit.site)} are past the limit of {limits.SCHEDULED_EVENTS:,}. Check"
                " inspect_every."
            )
        hours = [visit.first, *(visit.first + n * visit.every for n in range(1, math.floor(repeats) + 1))]
        for store in visit.stores:
            tests[shelves.stores[store].item] += [
                (start + h / HOURS_PER_YEAR, TESTED, visit.takes, -1, 1 / len(visit.stores)) for h in hours
            ]
    return tests


def _dated_draws(model: Model, buys: list[Buy], last: float) -> Iterator[_Dated]:
    start, rows = model.settings.start, population.schedule_rows(model)
    tests, in_service = _inspection_draws(model, buys, last), defaultdict(list)
    sealed = with_sealed_assemblies(model)
    groups = with_contents(sealed, population.fielded_groups(sealed))
    names = designs(sealed, groups)
    for spell in spells(sealed, groups, rows):
        in_service[names[replace(groups[spell.group], count=0)]].append(spell)
    for buy in buys:
        sockets = [
            (n, spell.copies * use.quantity, groups[spell.group].fielded, spell.retired)
            for n, use in enumerate(buy.uses)
            for spell in (() if use.in_product else in_service[use.holder])
        ]
        moves = [row for row in rows if row.item in buy.stocked_as and row.date >= start]
        entries = [test for item in buy.stocked_as or (buy.row.item,) for test in tests[item]] + [
            (row.date, TAKEN, row.count, -1, 0) for row in moves if row.action == "withdraw"
        ]
        entries += [
            (groups[spell.group].fielded, TAKEN, spell.copies * use.quantity, n, 0)
            for n, use in enumerate(buy.uses)
            for spell in (() if use.in_product else in_service[use.holder])
            if population.is_built_from_stock(model, groups[spell.group])
        ]
        table = np.array(entries, float).reshape(-1, 5).T
        receipts = [(row.date, row.count) for row in moves if row.action == "receive"]
        yield _Dated(
            table[0], table[1].astype(int), table[2].astype(int), table[3].astype(int), table[4], receipts, sockets
        )
