"""Checks of the tables ``demand`` and ``installed_base``, and of what is declared about wear-out."""

from collections import Counter
from collections.abc import Sequence
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from sustainsim.core import limits
from sustainsim.core.dates import FIRST_CALENDAR_YEAR, date_words, day_words
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, counted, quoted, some_of
from sustainsim.core.tolerances import SAME_DATE
from sustainsim.model.history import MONTHS_PER_YEAR, History, history_of, installed_bases, observed_since, periods_of
from sustainsim.model.schema import DemandRow

if TYPE_CHECKING:
    from sustainsim.model.model import Model

_DAY = 1 / 365
_FORTNIGHT = 14 * _DAY
_HARMLESS_GAP = 0.1  # years, or if that is less, a twentieth of the history
_STRAY_GAP = 10  # years
# The chance, at the rate beside it, below which a time without demand is questioned.
_UNLIKELY = 1e-3
_UNLIKELY_AT_FIRST = 1e-6  # a part that wears out does begin slowly
_FEWEST_REPEATED = 5  # rows
_LARGER_THAN_A_KIT = 50  # rows: the same kit of parts may well be issued twice in a day


def check_demand(model: "Model", findings: Findings) -> None:
    """The rows make a history that is the user's own. Rows that could not be read would mislead these checks."""
    source = model.source("demand")
    if not model.rows("demand") or any(problem.source == source for problem in findings.errors):
        return
    table, errors = _DemandTable(model, findings), len(findings.errors)
    for check in (table.check_calendar, table.check_signs, table.check_window, table.check_size):
        check()
        if len(findings.errors) > errors:
            return
    table.check_stray_dates()
    table.check_gaps()
    table.check_returns()
    _check_repeats(table.rows, source, findings)
    if model.rows("installed_base"):
        _check_in_service(model, history_of(table.rows, table.observed_from, table.start), findings)


class _DemandTable:
    """The table as arrays. ``begins`` has the date on which each row's period begins, or else its own day."""

    def __init__(self, model: "Model", findings: Findings) -> None:
        self.model, self.findings = model, findings
        self.rows, self.source, self.start = model.rows("demand"), model.source("demand"), model.settings.start
        self.dates = np.array([row.date for row in self.rows])
        self.quantities = np.array([row.quantity for row in self.rows], float)
        numbers: dict[str, int] = {}
        self.items = np.array([numbers.setdefault(row.item, len(numbers)) for row in self.rows])
        self.observed_from = observed_since(model, numbers)

        distinct, which = np.unique(self.dates, return_inverse=True)
        self.periods, places = periods_of(distinct.tolist())
        self.length = self.periods.months / MONTHS_PER_YEAR
        since = np.array([self.periods.first_date if date is None else date for date in self.observed_from.values()])
        self.since = float(since.min())
        if self.periods.are_totals:
            self.begins = self.periods.edge(np.array(places)[which])
            self.is_late = np.array(places)[which] >= self.periods.place(self.start)
            self.is_early = self.begins + self.length <= since[self.items] + SAME_DATE
        else:
            self.begins = self.dates
            self.is_late = self.dates >= self.start - SAME_DATE
            self.is_early = self.dates < since[self.items] - SAME_DATE

    def _place(self, index: int | np.integer, column: str = "date") -> tuple[str, int | None, str]:
        return self.source, self.rows[index].row, column

    def check_calendar(self) -> None:
        """The dates and the start are all on the calendar, or all count years from zero."""
        others = (self.dates >= FIRST_CALENDAR_YEAR) != (self.start >= FIRST_CALENDAR_YEAR)
        if not others.any():
            return
        date = self.dates[others.argmax()]
        if self.start >= FIRST_CALENDAR_YEAR:
            message = f"{date:g} is not a date near start, {self.start:g}. Write the year with four digits."
        else:
            message = (
                f"{date:g} is on the calendar, but start is {self.start:g}, so the model counts years from zero. Set"
                " start to the analysis date, or leave it blank."
            )
        self.findings.error(message, *self._place(others.argmax()))

    def check_signs(self) -> None:
        """A ledger writes issues as negative numbers, and they would all be taken for returns."""
        negative, positive = self.quantities[self.quantities < 0], self.quantities[self.quantities > 0]
        if not len(negative):
            return
        returned, used = -negative.sum(), positive.sum()
        message = (
            f"{counted(len(negative), 'row')} of {len(self.rows):,} with a negative quantity would return"
            f" {returned:,.0f} of the {used:,.0f} used. If this is a stock ledger, keep only its issues, and write them"
            " as positive numbers."
        )
        place = self._place((self.quantities < 0).argmax(), "quantity")
        if not used or (len(negative) > max(len(positive), 2) and returned > used / 2):
            self.findings.error(message, *place)
        elif len(negative) >= _FEWEST_REPEATED and (returned > 0.4 * used or len(negative) > len(positive)):
            self.findings.warn(message, *place)

    def check_window(self) -> None:
        """Some rows lie between ``observed_from`` and ``start``, and that is long enough to show a rate."""
        start, late = day_words(self.start), np.flatnonzero(self.is_late)
        if self.is_late.all():
            message = f"no row is before start, {start}, so there is no history. Set a later start, or leave it blank."
            self.findings.error(message, *self._place(0))
            return
        for item, date in self.observed_from.items():
            if date is not None and date >= self.start:
                message = (
                    f"the demand of {quoted(item)} is counted from {day_words(date)}, which is not before start,"
                    f" {start}. Set observed_from earlier."
                )
                self.findings.error(message, *self._place_of_observed_from(item))
                return
        if (self.is_late | self.is_early).all():
            message = "no row is between observed_from and start, so there is no history. Set observed_from earlier."
            self.findings.error(message, *self._place(0))
            return
        if len(late):
            message = (
                f"left out of the history, as they are not before start, {start}: {counted(len(late), 'row')}. To use"
                " them, set a later start, or leave it blank."
            )
            if self.periods.are_totals and self.periods.place(self.start) % 1:
                message += " The whole total of the period that start is in counts as used before it."
            self.findings.warn(message, *self._place(late[0]))
        if self.start - self.since < 0.45 * self.length:
            days = counted(round((self.start - self.since) / _DAY), "day")
            message = (
                f"the history is only {days} long, and all its demand counts as used in that time. If it took longer,"
                " set observed_from and start to its beginning and end."
            )
            self.findings.warn(message, self.source, column="date")

    def _place_of_observed_from(self, item: str) -> tuple[str, int | None, str]:
        row = self.model.item(item)
        if row.observed_from is None:
            return *self.model.setting_place("observed_from"), ""
        return self.model.source("items"), row.row, "observed_from"

    def check_size(self) -> None:
        """Every part gets a number for every period."""
        years = self.start - self.since
        if years > limits.YEARS or len(self.observed_from) * years / self.length > limits.HISTORY_CELLS:
            message = (
                f"a history of {counted(len(self.observed_from), 'part')} from {self.since:.0f} to {self.start:.0f} is"
                f" past the limit of {limits.HISTORY_CELLS:,} parts × periods, or of {limits.YEARS:,} years. Check the"
                " first and the last date, set observed_from later, or split the parts."
            )
            self.findings.error(message, *self._place(self.dates.argmin()))

    def _chance_of_silence(self, gap: float, distances: np.ndarray) -> float:
        """That a time as long as the gap has no demand, given the rows at these distances from its edge.

        If n demands fall at random on the gap and on a window beside it, all miss the gap with the chance
        (window / (window + gap))^n. Only a window as long as the gap is used, since the rate may have changed.
        """
        window = max(min(gap, distances.max()), self.length)
        near = (distances >= -SAME_DATE) & (distances <= window + SAME_DATE) & (self.quantities > 0)
        demands = len(np.unique(self.items[near] + 1j * self.dates[near]))
        return float((window / (window + gap)) ** demands)

    def check_stray_dates(self) -> None:
        """A slip in one year would add decades without demand to the history of every part."""
        counts = ~self.is_early & ~self.is_late
        dates = np.unique(self.dates[counts])
        for before in np.flatnonzero(np.diff(dates) >= _STRAY_GAP):
            first, last = dates[before : before + 2]
            is_earlier = counts & (self.dates <= first)
            if 2 * is_earlier.sum() < counts.sum():
                stray, distances = first, self.dates - last
            else:
                stray, distances = last, first - self.dates
            if self._chance_of_silence(last - first, distances) < _UNLIKELY:
                message = (
                    f"{date_words(stray)} is {last - first:.0f} years from the other dates, and that time counts as"
                    " one without demand. Correct the date, or set observed_from and start."
                )
                self.findings.warn(message, *self._place((self.dates == stray).argmax()))

    def check_gaps(self) -> None:
        """Time before the first row and after the last has no demand, which a busy table makes hard to believe."""
        first, last = self.periods.first_date, self.periods.last_date
        harmless = max(_FORTNIGHT, min(_HARMLESS_GAP, (last - first) / 20))
        gap = self.start - last
        if gap > harmless and self._chance_of_silence(gap, last - self.begins) < _UNLIKELY:
            message = (
                f"the rows end in {date_words(last - 2 * _DAY)}, and the time from then to start,"
                f" {day_words(self.start)}, counts as one without demand. That lowers the forecast. Add the later rows,"
                " or set start to where they end. If nothing was used, say so in a last row of 0."
            )
            self.findings.warn(message, *self._place(self.dates.argmax()))
        observed_from = self.model.settings.observed_from
        gap = 0 if observed_from is None else first - self.model.supposed().real(observed_from, self.start)
        if gap > harmless and self._chance_of_silence(gap, self.begins - first + self.length / 2) < _UNLIKELY_AT_FIRST:
            message = (
                f"the rows begin in {date_words(self.dates.min())}, and the time since observed_from counts as"
                " one without demand. Set observed_from to where they begin. If nothing was used, say so in a first"
                " row of 0."
            )
            self.findings.warn(message, *self._place(self.dates.argmin()))

    def check_returns(self) -> None:
        """A return can cancel only what the history shows as used."""
        counts = ~self.is_early & ~self.is_late & np.isin(self.items, self.items[self.quantities < 0])
        chosen = np.flatnonzero(counts)
        balances: Counter[str] = Counter()
        overdrawn: dict[str, int] = {}
        for index in chosen[np.lexsort((-self.quantities[chosen], self.dates[chosen]))]:
            row = self.rows[index]
            balances[row.item] += row.quantity
            if balances[row.item] < 0:
                overdrawn.setdefault(row.item, index)
        if overdrawn:
            message = (
                f"more is returned than was used until then, of {some_of(map(quoted, overdrawn))}. Demand is not taken"
                " below zero. Check the sign, or add the earlier rows."
            )
            self.findings.warn(message, *self._place(next(iter(overdrawn.values())), "quantity"))


def _check_repeats(rows: Sequence[DemandRow], source: str, findings: Findings) -> None:
    """Two equal rows may be two issues. A long run that repeats an earlier run is an export that was pasted twice."""
    rows = [row for row in rows if row.quantity]
    keys = list(map(attrgetter("item", "date", "quantity", "site"), rows))
    times = Counter(keys)
    if len(times) == len(keys):
        return
    remedy = "All of them count. If they were pasted twice, delete the copy."
    first_at: dict[tuple[object, ...], int] = {}
    index = 0
    while index < len(keys):
        earlier = first_at.setdefault(keys[index], index)
        length = 0
        while earlier < index and index + length < len(keys) and keys[earlier + length] == keys[index + length]:
            length += 1
        run = set(keys[index : index + length])
        if len(run) >= _FEWEST_REPEATED and (len(run) >= _LARGER_THAN_A_KIT or len({key[1] for key in run}) > 2):
            message = f"{length:,} demands from here on repeat those from row {rows[earlier].row} on. {remedy}"
            findings.warn(message, source, rows[index].row)
            return
        index += max(length, 1)
    if len(times) >= 2 * _FEWEST_REPEATED and set(times.values()) == {2}:
        findings.warn(f"every row is there twice. {remedy}", source)


def _check_in_service(model: "Model", history: History, findings: Findings) -> None:
    """A rate is demand over the number in service, so some must have been in service."""
    rows, source = model.rows("installed_base"), model.source("installed_base")
    bases = installed_bases(rows)
    fitted = {row.item for row in model.rows("fleet")}
    fitted |= {row.item for row in model.rows("schedule") if row.action == "field"}
    fitted |= {row.item for row in model.rows("bom")} if fitted else set()
    followers: dict[str, list[int]] = {}
    for number, item in enumerate(history.items):
        if item not in fitted:
            followers.setdefault(item if item in bases else "*", []).append(number)
    first_rows = {row.item: row.row for row in reversed(rows)}
    for name in (name for name in followers if name in bases):
        numbers, place = np.array(followers[name]), (source, first_rows[name], "quantity")
        in_service = bases[name].unit_years(history.edges) > 0
        never = ~(in_service & (history.edges[1:] > history.since[numbers, None])).any(axis=1)
        unserved = (history.quantities[numbers] > 0) & ~in_service
        if never.any():
            message = (
                f"none is in service during the history of {some_of(quoted(history.items[n]) for n in numbers[never])},"
                " so it gives no rate. Add the number in service in those years."
            )
            findings.error(message, *place)
        elif unserved.any():
            names = some_of(quoted(history.items[number]) for number in numbers[unserved.any(axis=1)])
            when = date_words(history.edges[unserved.any(axis=0).argmax()] + _FORTNIGHT)
            message = (
                f"none is in service in {when}, so the demand of {names} then is left out. Correct the number, or set"
                " observed_from."
            )
            findings.warn(message, *place)


def check_installed_base_is_used(model: "Model", findings: Findings) -> None:
    """The number in service scales a history. Without one it is usually a misspelt name."""
    rows = model.rows("installed_base")
    if not rows or any(problem.source == model.source("demand") for problem in findings.errors):
        return
    known = {row.item for row in model.rows("demand")}
    if unused := [row for row in rows if row.item not in known and not (known and row.item == "*")]:
        message = (
            f"left out, as the table demand has no history of {some_of(quoted(row.item) for row in unused)}. Check the"
            " name. For a part that was never used, add a row of 0 there."
        )
        findings.warn(message, model.source("installed_base"), unused[0].row, "item")


def _contradiction(wears_out: bool | None, shape: Distribution | None) -> str:
    if wears_out is None or shape is None:
        return ""
    if wears_out and float(shape.quantile(0.95)) <= 1:
        return f"wears_out is true, but a shape of {shape.text()} means no wear-out. The shape decides. Remove one."
    if not wears_out and float(shape.quantile(0.05)) > 1:
        return f"wears_out is false, but a shape of {shape.text()} means wear-out. The shape decides. Remove one."
    return ""


def check_wear_out(model: "Model", findings: Findings) -> None:
    """``wears_out`` agrees with the shape. What an item says overrides the policy, and is no contradiction."""
    policy = model.settings.policy
    if message := _contradiction(policy.wears_out, policy.shape):
        findings.warn(f"setting policy.wears_out: {message}", *model.setting_place("policy.wears_out"))
    for row in model.rows("items"):
        if message := _contradiction(row.wears_out, row.shape):
            findings.warn(message, model.source("items"), row.row, "wears_out")


CHECKS = (check_demand, check_installed_base_is_used, check_wear_out)
