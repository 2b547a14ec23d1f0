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
from sustainsim.model.thin_ends import ThinEnd, thin_end

if TYPE_CHECKING:
    from sustainsim.model.model import Model

_DAY = 1 / 365
_FORTNIGHT = 14 * _DAY
_LONGEST_MONTH = 31.5 * _DAY
_NEXT_TO_NOTHING = 0.02  # of the expected use
_CHANGES_OF_USE = ("field", "retire", "refresh", "usage")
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
    history = history_of(table.rows, table.observed_from, table.start)
    if not table.question_yearly_totals():
        issued = table.without_returns(history)
        table.check_beginning(issued)
        table.check_end(issued)
    table.check_returns()
    _check_repeats(table.rows, source, findings)
    if model.rows("installed_base"):
        _check_in_service(model, history, findings)


class _DemandTable:
    """The table as arrays."""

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
            begins = self.periods.edge(np.array(places)[which])
            self.is_late = np.array(places)[which] >= self.periods.place(self.start)
            self.is_early = begins + self.length <= since[self.items] + SAME_DATE
        else:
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

    def question_yearly_totals(self) -> bool:
        """Warns of yearly totals before rows by the month or day, where each would count as one great batch."""
        counts = ~self.is_early & ~self.is_late
        dates, which = np.unique(self.dates[counts], return_inverse=True)
        totals = np.bincount(which, self.quantities[counts])
        # The date after the last step of a year may be a total's or the first of the others, so it is left aside.
        years = int(np.append(np.abs(np.diff(dates) - 1) < _FORTNIGHT, False).argmin())
        later = dates[years + 1 :]
        if not years or len(later) < 3 or np.diff(later).mean() > 1 / 4 + _FORTNIGHT:
            return False
        if totals[:years].min() <= 2.5 * totals[years + 1 :].mean():
            return False
        message = (
            "the first rows look like yearly totals, but the later ones are closer together, so each"
            " total counts as used at once. That distorts the forecast. Sum the later rows by year too, or set"
            " observed_from to where they begin."
        )
        self.findings.warn(message, *self._place((self.dates == dates[0]).argmax()))
        return True

    def without_returns(self, history: History) -> History:
        """A period whose issues were returned is not missing from the table."""
        if self.quantities.min() >= 0:
            return history
        rows = [row.changed(quantity=0) if row.quantity < 0 else row for row in self.rows]
        return history_of(rows, self.observed_from, self.start)

    def check_beginning(self, history: History) -> None:
        """The first periods are as full as those after them, unless ``observed_from`` and rows of 0 say otherwise."""
        if None not in self.observed_from.values() and self._is_said_to_be_idle(self.dates.min(), self.since):
            return
        thin = self._thin_end(history, self._periods_to_compare(history))
        if thin is None or self._fleet_changes(self.since + _DAY, thin.last + self.length):
            return
        message = (
            f"the history looks incomplete at its beginning: {self._in_words(thin)} after. That distorts the forecast."
            f" Add what is missing, correct a stray date, or set observed_from to {self._month(thin.last)}."
        )
        if thin.share < _NEXT_TO_NOTHING:
            message += " If nothing was used, set observed_from to the true beginning, with a first row of 0 there."
        self.findings.warn(message, *self._place(self.dates.argmin()))

    def check_end(self, history: History) -> None:
        """The last periods are as full as those before them, unless ``start`` and rows of 0 say otherwise."""
        last = np.where(self.is_late, -np.inf, self.dates).argmax()
        if not self.model.start_is_implied() and self._is_said_to_be_idle(self.dates.max(), self.start):
            return
        thin = self._thin_end(history, self._periods_to_compare(history)[::-1])
        if thin is None or self._fleet_changes(thin.first - self.length, self.start):
            return
        message = f"the history looks incomplete at its end: {self._in_words(thin)} before. That lowers the forecast."
        if thin.share < _NEXT_TO_NOTHING or thin.last - thin.first > 1.5 * self.length:
            message += (
                f" Add what is missing, correct a stray date, or set start to {self._month(thin.first)}. If nothing was"
                " used, set start to the day of the export, with a last row of 0 just before it."
            )
        else:
            message += " If the export was made before that time was over, set start to the day of the export."
        self.findings.warn(message, *self._place(last))

    def _is_said_to_be_idle(self, outermost: float, bound: float) -> bool:
        """Whether the rows of the table's first or last date are all 0, and reach to the history's bound."""
        reaches = abs(outermost - bound) < 2 * self.length or not self.since <= outermost <= self.start
        return reaches and not self.quantities[self.dates == outermost].any()

    def _periods_to_compare(self, history: History) -> range:
        """A period that the history covers in part says little, unless it ends over a month after the rows do."""
        first = int(history.since.min() > history.edges[0] + _DAY)
        is_whole = self.start - history.edges[-2] > self.length - 3 * _DAY
        rows_end = self.periods.last_date if self.periods.are_totals else self.dates.max()
        is_kept = is_whole or self.start - rows_end > _LONGEST_MONTH
        return range(first, len(history.edges) - (1 if is_kept else 2))

    def _thin_end(self, history: History, periods: range) -> ThinEnd | None:
        return thin_end(history, installed_bases(self.model.rows("installed_base")), periods)

    def _fleet_changes(self, first: float, last: float) -> bool:
        """Whether units were fielded, retired or changed between these dates, which may explain a step in use."""
        dates = [row.fielded for row in self.model.rows("fleet")] + [self.model.settings.fielded]
        dates += [row.date for row in self.model.rows("schedule") if row.action in _CHANGES_OF_USE]
        return any(date is not None and first <= date < last for date in dates)

    def _in_words(self, thin: ThinEnd) -> str:
        first, last = date_words(thin.first + 2 * _DAY), date_words(max(thin.last - 2 * _DAY, thin.first + 2 * _DAY))
        when = f"in {first}" if first == last else f"from {first} to {last}"
        share = "next to none" if thin.share < _NEXT_TO_NOTHING else f"only {thin.share:.0%}"
        return f"{when}, all parts together used {share} of what is to be expected from the time"

    def _month(self, edge: float) -> str:
        """The edge of a period, as it is written in a setting."""
        year, month = divmod(round(edge * MONTHS_PER_YEAR), MONTHS_PER_YEAR)
        return f"{year}-{month + 1:02}-01" if year >= FIRST_CALENDAR_YEAR else f"{edge:g}"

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
