"""What a fielded fleet and the schedule draw from an endless shelf, path by path."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sustainsim.core import limits
from sustainsim.core.problems import ModelError, quoted
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.engines.runner.batches import Job
from sustainsim.model.model import Model
from sustainsim.resolved import costs, population
from sustainsim.resolved.assemblies import with_sealed_assemblies
from sustainsim.resolved.groups import with_contents
from sustainsim.resolved.refreshes import designs
from sustainsim.resolved.retirements import spells
from sustainsim.resolved.stores import Shelves
from sustainsim.solvers.buy.problem import ACTIONS, Buy, Paths, Terms, on_path
from sustainsim.solvers.buy.source import FleetDemand, LineName
from sustainsim.solvers.demand.paths import Failures

FAILED, DEGRADED, TESTED, TAKEN, RESERVED = range(5)  # the reasons for a draw, in their order at one moment
_CHARGED = costs.TIMES_CHARGED[:, [costs.EVENT_COSTS.index(kind) for kind in ACTIONS]]
# How many times a draw is charged each of the ACTIONS, by its reason. A part in the reserve is costed as a repair.
ACTIONS_OF = _CHARGED[[costs.REPAIR, costs.FOUND_BAD, costs.TESTED, costs.REPAIR, costs.REPAIR]].astype(float)
ACTIONS_OF[TAKEN] = 0
ACTIONS_OF_INSPECTION = _CHARGED[costs.INSPECTION]
_ANY_USE = -1
_BATCH_WITHOUT_FLEET = 250  # paths
_FAILURES_PER_CHUNK = 1000  # on one path. Each buy and each line counts as one more
_SAME_HOUR = 1e-6  # so that rounding does not drop an inspection on the last day


class Draws(NamedTuple):
    """What happens to one buy's stock on one path, in order of date."""

    terms: Terms
    dates: np.ndarray
    reasons: np.ndarray
    counts: np.ndarray
    receipts: list[tuple[float, int]]
    inspections: tuple[np.ndarray, np.ndarray]  # dates, and this buy's share of the cost of each


class _Scheduled(NamedTuple):
    """What is due to happen to one buy's stock, on every path on which the buy is open at the time."""

    dates: np.ndarray
    reasons: np.ndarray
    counts: np.ndarray
    uses: np.ndarray  # the use that must still be drawing, or _ANY_USE
    shares: np.ndarray  # of the cost of an inspection
    receipts: list[tuple[float, int]]
    sockets: list[tuple[int, int, float, float]]  # use, how many, from, until


class Demand:
    """The draws on some buys, along some paths. A ``row`` is a path's place, and an ``index`` a buy's.

    ``last`` is the latest end of support on these paths and on any that ``on`` will be given.
    """

    def __init__(self, model: Model, buys: list[Buy], paths: Paths, fleet: FleetDemand | None, last: float) -> None:
        self.buys, self.paths, self.fleet = buys, paths, fleet
        self.start = model.settings.start
        self.reserve = model.settings.buy.closing_reserve
        self.discounting = model.settings.discounting
        self._is_published = model.settings.policy.rules == "published"
        self._scheduled = list(_scheduled_draws(model, buys, last))
        known = fleet.line_numbers if fleet else {}
        self._lines: list[dict[int, LineName]] = [{} for _ in buys]  # for each buy, the fleet's BOM line of each use
        for lines, buy in zip(self._lines, buys, strict=True):
            for number, use in enumerate(buy.uses):
                if not use.in_product and (buy.row.item, use.holder) in known:
                    lines[number] = buy.row.item, use.holder

    def on(self, paths: Paths) -> "Demand":
        """The same buys, on other paths."""
        other = copy(self)
        other.paths = paths
        return other

    def only(self, indices: Sequence[int]) -> "Demand":
        """These of the buys, with the same draws."""
        fewer = self.on(self.paths.only(indices))
        fewer.buys = [self.buys[index] for index in indices]
        fewer._scheduled = [self._scheduled[index] for index in indices]
        fewer._lines = [self._lines[index] for index in indices]
        if self.fleet:
            fewer.fleet = self.fleet.only([name for lines in fewer._lines for name in lines.values()])
        return fewer

    def chunks(self) -> list["Demand"]:
        """The buys in order, in runs that are small enough to be drawn on many paths at once.

        With all of them in each batch, a larger model would have fewer paths in a batch, and so the work for each buy
        in each batch would grow with the square of its size.
        """
        if self.fleet and self.fleet.on_engine:
            return [self]
        firsts, load = [], math.inf
        for index, lines in enumerate(self._lines):
            typical = sum(map(self.fleet.typical, lines.values())) if self.fleet else 0.0
            added = typical + len(lines) + 1
            if load + added > _FAILURES_PER_CHUNK:
                firsts.append(index)
                load = 0.0
            load += added
        return [self.only(range(first, stop)) for first, stop in pairwise([*firsts, len(self.buys)])]

    @property
    def batch_size(self) -> int:
        """How many paths to draw at once."""
        return self.fleet.batch_size if self.fleet else _BATCH_WITHOUT_FLEET

    def is_fitted_anyway(self, index: int) -> bool:
        """Whether a part that is bought short is charged its actions too. The published rules leave them out."""
        return not (self._is_published or self.buys[index].stops_production)

    def has_draws(self, index: int) -> bool:
        """Whether the fleet or the schedule ever asks for this buy's part."""
        scheduled = self._scheduled[index]
        return bool(self._lines[index] or TAKEN in scheduled.reasons or (self.reserve and scheduled.sockets))

    @property
    def is_idle(self) -> bool:
        """Whether nothing at all happens to any buy's stock, so that no job need run."""
        is_scheduled = any(len(scheduled.dates) or scheduled.receipts for scheduled in self._scheduled)
        degrades = any(shelf.degrades_every for buy in self.buys for shelf in buy.shelves)
        return not (is_scheduled or degrades or any(map(self.has_draws, range(len(self.buys)))))

    def failures(self, rows: range) -> Failures:
        """The fleet's, on these paths."""
        if not self.fleet or not self.fleet.line_numbers:
            return Failures(np.zeros(0), np.zeros((0, len(rows) + 1), np.int64))
        hours, starts, pieces = self.fleet.failures(self.paths.histories[rows.start : rows.stop])
        # A kernel must get the same types on every call, whichever source these come from.
        if pieces is not None:
            pieces = np.ascontiguousarray(pieces, np.int64)
        return Failures(np.ascontiguousarray(hours, float), np.ascontiguousarray(starts, np.int64), pieces)

    def lines_of(self, index: int) -> dict[int, int]:
        """By each of the buy's uses that can fail, its line in the failures."""
        numbers = self.fleet.line_numbers if self.fleet else {}
        return {use: numbers[name] for use, name in self._lines[index].items()}

    def terms_on(self, row: int, index: int) -> Terms:
        """One buy's terms on one path, as numbers."""
        return Terms(*(on_path(values, row)[index] for values in self.paths.terms))

    def draws(self, rows: range, failures: Failures, index: int) -> Iterator[tuple[int, Draws]]:
        """Each of these paths that needs this buy, with its draws."""
        lines = self.lines_of(index)
        for row in rows:
            terms = self.terms_on(row, index)
            if terms.closes > terms.opens:
                column = row - rows.start
                spans = {use: slice(*failures.starts[line, column : column + 2]) for use, line in lines.items()}
                yield row, self._draws_of(row, index, terms, failures, spans)

    def is_plain(self, index: int) -> bool:
        """Whether only failures draw on the buy."""
        buy = self.buys[index]
        dwindles = buy.loss or any(shelf.degrades_every for shelf in buy.shelves)
        return not (dwindles or self.reserve or len(self._scheduled[index].dates))

    def receipts_of(self, index: int) -> list[tuple[float, int]]:
        """The date and the quantity of each delivery, earliest first. Only those while the buy is open concern it."""
        return self._scheduled[index].receipts

    def _is_drawn(self, index: int, dates: np.ndarray, opens: Any, ends: Any) -> np.ndarray:
        drawn = (dates >= opens + SAME_DATE) & (dates < ends + SAME_DATE)
        for since, until, _ in self.buys[index].on_sale:
            drawn &= (dates < since + SAME_DATE) | (dates >= until + SAME_DATE)
        return drawn

    def _draws_of(self, row: int, index: int, terms: Terms, failures: Failures, spans: dict[int, slice]) -> Draws:
        """``spans`` say where each use's failures on this path are."""
        buy, scheduled = self.buys[index], self._scheduled[index]
        opens, closes, ends = terms.opens, terms.closes, on_path(self.paths.use_ends[index], row)
        last_dates = np.append(ends, closes)[scheduled.uses]  # _ANY_USE picks ``closes``
        due = (scheduled.dates >= opens - SAME_DATE) & (scheduled.dates <= last_dates + SAME_DATE)
        found = [(scheduled.dates[due], scheduled.reasons[due], scheduled.counts[due])]

        def add(dates: np.ndarray, reason: int, counts: int | np.ndarray = 1) -> None:
            found.append((dates, np.full(len(dates), reason), np.full(len(dates), counts, np.int64)))

        for use, span in spans.items():
            failed = self.start + failures.hours[span] / HOURS_PER_YEAR
            drawn = self._is_drawn(index, failed, opens, ends[use])
            add(failed[drawn], FAILED, 1 if failures.pieces is None else failures.pieces[span][drawn])
        for period in (shelf.degrades_every / HOURS_PER_YEAR for shelf in buy.shelves if shelf.degrades_every):
            degraded = math.floor((closes - opens) / period + SAME_DATE)
            _check_size(degraded, buy)
            add(opens + period * np.arange(1, degraded + 1), DEGRADED)
        if self.reserve:
            end = self.paths.end[row]
            fitted = sum(n for use, n, since, until in scheduled.sockets if since <= end <= ends[use] and end < until)
            add(np.array([end]), RESERVED, self.reserve * fitted)
        dates, reasons, counts = map(np.concatenate, zip(*found, strict=True))
        order = np.argsort(dates + SAME_DATE * reasons, kind="stable")
        receipts = [(date, quantity) for date, quantity in scheduled.receipts if opens <= date < closes]
        inspections = scheduled.dates[due], scheduled.shares[due]
        return Draws(terms, dates[order], reasons[order], counts[order], receipts, inspections)


class DrawJob(Job):
    """Subclasses say what to make of the draws."""

    def __init__(self, demand: Demand) -> None:
        self.demand = demand
        self.releases_gil = demand.fleet is None or demand.fleet.releases_gil

    def cancel(self) -> None:
        """Makes an engine's histories that are under way return at once."""
        if self.demand.fleet:
            self.demand.fleet.cancel()

    def prepare(self) -> None:
        """Compiles or loads the fleet's kernel."""
        if fleet := self.demand.only([0]).fleet:
            fleet.prepare()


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
    """By item, each inspection until the date ``last``, as the first five fields of ``_Scheduled``."""
    start = model.settings.start
    bought = {item for buy in buys for item in (buy.row.item, *buy.alternates)}
    shelves = Shelves(model, lambda item: 0.0 if item in bought else None)
    tests: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for visit in shelves.inspections():
        repeats = ((last - start) * HOURS_PER_YEAR + _SAME_HOUR - visit.first) / visit.every
        if repeats * len(visit.stores) > limits.SCHEDULED_EVENTS:
            raise ModelError(
                f"Inspections at {quoted(visit.site)} are past the limit of {limits.SCHEDULED_EVENTS:,}. Check"
                " inspect_every."
            )
        hours = [visit.first, *(visit.first + n * visit.every for n in range(1, math.floor(repeats) + 1))]
        for store in visit.stores:
            tests[shelves.stores[store].item] += [
                (start + hour / HOURS_PER_YEAR, TESTED, visit.takes, _ANY_USE, 1 / len(visit.stores)) for hour in hours
            ]
    return tests


def _scheduled_draws(model: Model, buys: list[Buy], last: float) -> Iterator[_Scheduled]:
    """For each buy: its inspections, withdrawals and deliveries, and the parts of units that are yet to be fielded."""
    movements = population.stock_movements(model)
    tests = _inspection_draws(model, buys, last)
    sealed = with_sealed_assemblies(model)
    groups = with_contents(sealed, population.fielded_groups(sealed))
    names = designs(sealed, groups)
    in_service = defaultdict(list)
    for spell in spells(sealed, groups, population.schedule_rows(model)):
        in_service[names[replace(groups[spell.group], count=0)]].append(spell)
    for buy in buys:
        moves = [move for item in buy.stocked_as for move in movements.get(item, ())]
        receipts = sorted((move for move in moves if move[1] > 0), key=lambda move: move[0])
        entries = [test for item in buy.stocked_as or [buy.row.item] for test in tests[item]]
        entries += [(date, TAKEN, -quantity, _ANY_USE, 0) for date, quantity in moves if quantity < 0]
        sockets = []
        for number, use in enumerate(buy.uses):
            if use.in_product:
                continue
            for spell in in_service[use.holder]:
                group, parts = groups[spell.group], spell.copies * use.quantity
                sockets.append((number, parts, group.fielded, spell.retired))
                if population.is_built_from_stock(model, group):
                    entries.append((group.fielded, TAKEN, parts, number, 0))
        dates, reasons, counts, uses, shares = np.array(entries, float).reshape(-1, 5).T
        yield _Scheduled(dates, reasons.astype(int), counts.astype(int), uses.astype(int), shares, receipts, sockets)
