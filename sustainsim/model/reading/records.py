"""Reads life data, in the forms that people keep it in, as rows of the ``failures`` table."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from sustainsim.core.problems import Findings, quoted
from sustainsim.core.values import UNIT_HOURS, Style
from sustainsim.model.reading.cells import Source, read_column, style_of, unit_of
from sustainsim.model.reading.columns import Recogniser
from sustainsim.model.reading.grid import Grid, is_blank, is_placeholder, text_of
from sustainsim.model.reading.headers import Header
from sustainsim.model.reading.matching import check_unheaded_cells, refuse_misspellings, report_columns
from sustainsim.model.reading.outcomes import FAILED, FAILED_BEFORE, SURVIVED, outcome_in_words, read_outcomes
from sustainsim.model.reading.record_columns import could_be_counts, find_record_columns, is_endless, without_plus
from sustainsim.model.schema import FAILURES, FailureRow

_COLUMNS = {column.name: column for column in FAILURES.columns}
_AGES = ("time", "time_low", "time_high", "entry")
_Record = dict[str, Any]


@dataclass(frozen=True)
class Records:
    """The rows, and the settings that their headers imply: ``time_unit`` or ``records_unit``."""

    rows: list[FailureRow]
    settings: dict[str, str]


def read_records(grid: Grid, chosen: Mapping[str, str], style: Style, alone: bool, findings: Findings) -> Records:
    """``alone`` says that the model has no other table, so that an "item" may be only a unit's serial number."""
    errors_before = len(findings.errors)
    found = find_record_columns(grid, chosen, findings)
    if alone:
        _drop_serial_numbers(found)
    refuse_misspellings(found, FAILURES)
    _drop_dates_beside_ages(found)
    _ask_before_defaults(found)
    if len(findings.errors) > errors_before:
        return Records([], {})
    report_columns(found, FAILURES)
    check_unheaded_cells(found, FAILURES)
    reader = _Reader(found, style)
    given = next((chosen[role] for role in ("failed", "censored") if role in chosen and role in found.taken), "")
    records = reader.records(given.rpartition("=")[2] if "=" in given and not _is_header(found, given) else "")
    unread = {problem.row for problem in findings.errors[errors_before:]}
    if found.sheet.header_number in unread:
        return Records([], {})
    defaults = {name: column.default for name, column in _COLUMNS.items()}
    rows = [FailureRow.from_cells(defaults | record) for record in records if record["row"] not in unread]
    return Records(rows, reader.implied_settings())


def _is_header(found: Recogniser, text: str) -> bool:
    return any(header.text == text for header in found.sheet.headers.values())


def _drop_serial_numbers(found: Recogniser) -> None:
    """Where each record has a number of its own, that names the unit and not the part."""
    if "item" not in found.taken or "item" in found.settled:
        return
    names = [text_of(cell) for cell in found.cells("item")]
    patterns = {re.sub(r"\d+|^[A-Z]$", "#", name) for name in names}
    if len(set(names)) == len(names) > 3 and len(patterns) == 1 and "count" not in found.taken:
        reason = (
            "differs in every row, so it numbers the units, and all are fitted as one part. If each is another part,"
            f" give {found.flag('item')}HEADER."
        )
        found.give_up("item", reason)


def _drop_dates_beside_ages(found: Recogniser) -> None:
    """Operating ages say more than dates do. A blank date of removal still tells a survivor."""
    ages = "time" if "time" in found.taken else "time_low"
    if ages not in found.taken or any(map(is_blank, found.cells(ages))) or "installed" in found.settled:
        return
    reason = (
        f"is left out, as {quoted(found.header(ages).text)} gives the ages. To use the dates, give"
        f" {found.flag('time')}none."
    )
    has_outcomes = bool(found.taken.keys() & {"failed", "censored", "failures"})
    if "installed" in found.taken:
        found.give_up("installed", reason)
    if "removed" in found.taken and (has_outcomes or not any(map(is_blank, found.cells("removed")))):
        found.give_up("removed", reason)


def _ask_before_defaults(found: Recogniser) -> None:
    """No column is left at its default while another could say otherwise."""
    if found.taken.keys() & {"time", "time_low", "installed", "survivors"} and not _ask_what_failed(found):
        _ask_for_counts(found)
        _ask_for_entry(found)
        _ask_for_removal(found)


def _ask_what_failed(found: Recogniser) -> bool:
    """Every record would count as a failure. Says whether it asked."""
    sheet = found.sheet
    has_outcomes = bool(found.taken.keys() & {"failed", "censored", "survivors", "removed", "time_high"})
    if has_outcomes or "failed" in found.settled or _has_plus_marks(found):
        return False
    headed = [n for role in ("serial", "circumstance", "item") for n in found.sure(role)]
    others = [n for n in found.free() if n not in headed and sheet.sample(n)]
    few = [n for n in others if "failures" in found.taken or _could_tell_survivors(found, n)]
    if few:
        found.ask("failed", few, "no column surely says which records failed", "If all failed")
    return bool(few)


def _could_tell_survivors(found: Recogniser, position: int) -> bool:
    """Whether the column has few values, or blanks, or words such as "still running" among its remarks."""
    texts = {text_of(cell) for cell in found.sheet.cells(position)}
    if found.sheet.counts_rows(position) and len(found.sheet.rows) > 2:
        return False
    return len(texts) <= 6 or "" in texts or any(map(outcome_in_words, texts))


def _ask_for_counts(found: Recogniser) -> None:
    """Every record would count once."""
    if found.is_open("count") and "failures" not in found.taken:
        hinted = [n for n in found.hinted("count") if "quantity" in found.sheet.headers[n].words]
        if counts := [n for n in found.unknown() + found.sure("count") if n in hinted or could_be_counts(found, n)]:
            found.ask("count", counts, "a column may count the records in each row", "If each row is one unit")


def _ask_for_entry(found: Recogniser) -> None:
    """Every unit would count as watched from new. A third time beside an interval may be where that began."""
    if found.is_open("entry"):
        headers = found.sheet.headers
        times = [n for n in found.sure("time") if "time_high" in found.taken and headers[n].words != {"age"}]
        if candidates := [n for n in times + found.likely("entry") if found.suits("entry", n)]:
            found.ask("entry", candidates, "a column may be the age at which observation began", "If none is")


def _ask_for_removal(found: Recogniser) -> None:
    """Every dated record would count as still working."""
    if "installed" in found.taken and found.is_open("removed"):
        if dates := [position for position in found.unknown() if found.suits("removed", position)]:
            found.ask("removed", dates, "no column is surely the date of removal", "If all are still working")


def _has_plus_marks(found: Recogniser) -> bool:
    return any(without_plus(cell) is not cell for cell in found.cells("time"))


class _Reader:
    """Turns the recognised columns into records, each a dict with the table's column names and its ``row``."""

    def __init__(self, found: Recogniser, style: Style) -> None:
        self.found, self.sheet = found, found.sheet
        self.has_lists = "survivors" in found.taken and not found.taken.keys() & {"time", "time_low"}
        self.ages = [role for role in (*_AGES, "failures", "survivors") if role in found.taken]
        self.ages = [role for role in self.ages if role in _AGES or self.has_lists]
        self.unit = self._unit()
        roles = [role for role in found.taken if role not in ("failed", "censored")]
        self.sources = {role: self._source(role) for role in roles}
        self.style = style_of(self.sources.values(), replace(style, unit="h") if self.unit.wear_unit else style)

    def _unit(self) -> Header:
        """The unit of all the ages: what their headers say, which must agree where it is not time."""
        headers = [self._age_header(role) for role in self.ages]
        if len({header.wear_unit for header in headers if header.has_unit}) > 1:
            self.found.error("the ages are in different units. Give them all in one.")
        return next((header for header in headers if header.has_unit), Header(""))

    def _age_header(self, role: str) -> Header:
        """The header with only its unit. A unit that is not time is kept by name, as in "1000 km"."""
        header = self.found.header(role)
        if header.is_symbol:
            return Header(header.text)
        if header.hours is not None and not header.wear_unit:
            return Header(header.text, hours=header.hours, scale=header.scale)
        try:
            unit_of(_COLUMNS["time"], header, Style())
        except ValueError:
            many = f"{header.scale:,.0f} " * (header.scale > 1)
            return Header(header.text, wear_unit=many + header.wear_unit if header.wear_unit else header.bracketed)
        return Header(header.text, scale=header.scale)

    def _source(self, role: str) -> Source:
        cells, header = self.found.cells(role), self.found.header(role)
        if role not in self.ages:
            column = _COLUMNS.get(role) or replace(_COLUMNS["count"], name=role, default=0)
            return Source(column, header if column.value_type.dated else Header(header.text), cells)
        own = self._age_header(role)
        unit = own if own.has_unit or not self.unit.has_unit else self.unit
        header = Header(header.text) if unit.wear_unit else replace(unit, text=header.text)
        is_open_ended = role in ("time_low", "time_high")
        cells = [None if is_open_ended and (is_endless(c) or is_placeholder(c)) else without_plus(c) for c in cells]
        return Source(replace(_COLUMNS["time"], name=role), header, cells)

    def implied_settings(self) -> dict[str, str]:
        if self.unit.wear_unit:
            return {"records_unit": self.unit.wear_unit}
        units = [unit for unit, hours in UNIT_HOURS.items() if hours == self.unit.hours]
        return {"time_unit": units[0]} if units else {}

    def records(self, failed_values: str) -> list[_Record]:
        numbers = self.sheet.numbers
        columns = {role: read_column(source, self.sheet, numbers, self.style) for role, source in self.sources.items()}
        records = [
            dict(zip(("row", *columns), row, strict=True)) for row in zip(numbers, *columns.values(), strict=True)
        ]
        if "failures" in columns:
            records = self._from_two_columns(records)
        else:
            for record, outcome in zip(records, self._outcomes(records, failed_values), strict=True):
                record["outcome"] = outcome
        lower_is_entry = self._lower_is_entry(records)
        return [self._finished(record, lower_is_entry) for record in records]

    def _from_two_columns(self, rows: list[_Record]) -> list[_Record]:
        if "survivors" not in self.sources:
            self.sheet.findings.warn(
                "no column counts survivors, so every unit is taken to have failed.", self.sheet.source
            )
        records = []
        for row in rows:
            pair = {FAILED: row.pop("failures"), SURVIVED: row.pop("survivors", None)}
            for outcome, value in pair.items():
                if value:
                    records.append(row | {"time" if self.has_lists else "count": value, "outcome": outcome})
        return records

    def _outcomes(self, records: list[_Record], failed_values: str) -> list[str | None]:
        found, warn = self.found, self.sheet.findings.warn
        if found.taken.keys() & {"failed", "censored"}:
            ages = [record.get("time") or record.get("time_high") or 0 for record in records]
            outcomes, said = read_outcomes(found, failed_values, ages, [record.get("count", 1) for record in records])
            header = found.header("failed" if "failed" in found.taken else "censored")
            if said and (header.squashed != "failed" or "blank" in said):
                warn(f"in {quoted(header.text)}, read {said}.", self.sheet.source)
            return outcomes
        if _has_plus_marks(found):
            warn("ages marked with +, * or > are read as survivors, and the others as failures.", self.sheet.source)
            return [FAILED if without_plus(cell) is cell else SURVIVED for cell in found.cells("time")]
        if "removed" in found.taken:
            warn(f"each date in {quoted(found.header('removed').text)} is read as a failure, and each blank as still"
                 " working.", self.sheet.source)  # fmt: skip
        elif not found.taken.keys() & {"installed", "time_high"} and self.sheet.rows:
            warn("no column says which records failed, so all count as failures.", self.sheet.source)
        return [None] * len(records)

    def _lower_is_entry(self, records: list[_Record]) -> bool:
        """A "start" and a "stop" bound either the time under observation or the age at failure."""
        if "time_low" not in self.sources:
            return False
        upper = "time_high" if "time_high" in self.sources else "time"
        has_open_end = any(record[upper] is None or record["time_low"] is None for record in records)
        is_start = bool(self.found.header("time_low").words & {"start", "tstart", "begin"})
        if "entry" in self.sources or "failures" in self.sources or has_open_end or not is_start:
            return False
        if any(r["outcome"] == SURVIVED and r[upper] > r["time_low"] for r in records):
            note = f"{quoted(self.found.header('time_low').text)} is read as the age at which observation began."
            self.sheet.findings.warn(note, self.sheet.source)
            return True
        if "count" not in self.sources:
            header = self.found.header("time_low").text
            self.found.error(
                f"{quoted(header)} could be the age at which observation began, or the last age at which the unit was"
                " seen working. Rename it to 'entry' for the first, or to 'from' for the second."
            )
        return False

    def _finished(self, record: _Record, lower_is_entry: bool) -> _Record:
        outcome = record.pop("outcome")
        if "time_low" in record:
            low, high = record.pop("time_low"), record.pop("time_high", None) or record.get("time")
            if lower_is_entry:
                record |= {"entry": low, "time": high}
            else:
                outcome = outcome or (SURVIVED if high is None else FAILED)
                record |= _interval(low, high, outcome)
        elif outcome == FAILED_BEFORE and record.get("time") is not None:
            record |= {"time": 0.0, "time_high": record["time"]}
        elif outcome is None and "time_high" in record and not self.found.taken.keys() & {"failed", "censored"}:
            outcome = SURVIVED if is_endless(self._cell("time_high", record)) else FAILED
        outcome = self._by_dates(record, outcome)
        return record | {"failed": outcome != SURVIVED, "entry": record.get("entry") or 0.0}

    def _cell(self, role: str, record: _Record) -> Any:
        row = self.sheet.grid.rows[record["row"] - self.sheet.grid.first_row]
        return row[self.found.taken[role]] if self.found.taken[role] < len(row) else None

    def _by_dates(self, record: _Record, outcome: str | None) -> str | None:
        """A dated record with no date of removal is still working. Reports outcomes that are missing or at odds."""
        error, source = self.sheet.findings.error, self.sheet.source
        is_dated = record.get("installed") is not None
        if is_dated or ("removed" in record and "installed" not in record):
            is_removed = record.get("removed") is not None
            if not is_dated:
                del record["removed"]
            elif (
                outcome == FAILED
                and not is_removed
                and is_blank(self._cell("removed", record) if "removed" in record else None)
            ):
                error("this record failed, and has no date of removal. Fill it in.", source, record["row"], "removed")
            return outcome or (FAILED if is_removed else SURVIVED)
        if outcome is None and self.found.taken.keys() & {"failed", "censored"}:
            error("this cell is blank. Write whether the record failed.", source, record["row"], "failed")
        return outcome


def _interval(low: float | None, high: float | None, outcome: str) -> _Record:
    """A survivor lived to the later age. A failure lies between the two, or at the one if they are equal."""
    if outcome == SURVIVED:
        return {"time": max((age for age in (low, high) if age is not None), default=None)}
    if outcome == FAILED_BEFORE:
        return {"time": 0.0, "time_high": high or low}
    if high is None or high == low:
        return {"time": low}
    return {"time": low or 0.0, "time_high": high}
