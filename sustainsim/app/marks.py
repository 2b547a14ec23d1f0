"""What the editor marks in a model that has no error: cells that may not do what the user expects."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator

from sustainsim.core.dates import FIRST_CALENDAR_YEAR, day_comes_first, day_words, parse_date
from sustainsim.core.problems import Problem, quoted
from sustainsim.core.values import Style
from sustainsim.model.model import Model
from sustainsim.reliability.evidence import Evidence, Row, has_count, parent_of

_STATED = ("life", "mtbf", "failure_rate")  # the first that is filled in gives the life
_RECORDS, _HISTORY = "records", "history"
_TABLE_OF = {_RECORDS: "failures", _HISTORY: "demand"}


def overridden_evidence(model: Model) -> Iterator[Problem]:
    """Marks each piece of evidence that no life rests on, and says what is used in its place."""
    evidence = Evidence(model, {})
    rows_used: dict[str, list[Row]] = defaultdict(list)
    for line in model.rows("bom"):
        row = evidence.row_for(line)
        rows_used[line.item].append(row)
        if row is line:
            yield from _marks(evidence, line, line)
    fielded = {row.item for row in model.rows("fleet")}
    listed = [row.item for row in model.rows("items")]
    fitted = [name for name in evidence.with_history if name in rows_used]
    for name in dict.fromkeys([*listed, *filter(None, evidence.records), *fitted]):
        item, used = model.item(name), rows_used[name]
        is_overridden = used and name not in fielded and all(map(parent_of, used))
        yield from _marks(evidence, item, used[0] if is_overridden else item)


def _ranked(evidence: Evidence, row: Row) -> list[str]:
    """The kinds of evidence that the row has, with the one that gives its life first."""
    stated = [column for column in _STATED if getattr(row, column)]
    counted = ["failures"] if has_count(row) else []
    if parent_of(row):
        return stated + counted
    records = [_RECORDS] if row.item in evidence.records else []
    history = [_HISTORY] if row.item in evidence.with_history else []
    if evidence.rests_on_history(row):
        return history + stated + records + counted
    return stated + (records + history + counted if evidence.rests_on_records(row) else history + counted + records)


def _marks(evidence: Evidence, row: Row, used_row: Row) -> Iterator[Problem]:
    unused = _ranked(evidence, row)[1:] if used_row is row else _ranked(evidence, row)
    if not unused:
        return
    used = _ranked(evidence, used_row)[0]
    table, number = evidence.place(used_row)
    basis = f"its {used} in {_TABLE_OF[used]}" if used in _TABLE_OF else f"its {used} in {table}, row {number}"
    said = f"the life of {quoted(row.item)} comes from {basis}"
    place = ("failures", evidence.records[row.item][0].row, "item") if used == _RECORDS else (table, number, used)
    for kind in unused:
        if kind == _HISTORY:
            yield Problem(f"this is used for {quoted(row.item)}, and its history in demand is not.", *place)
        elif kind == _RECORDS and used == _HISTORY:
            yield Problem(f"{said}, and not from these records.", "failures", evidence.records[row.item][0].row, "item")
        elif kind == _RECORDS:
            first = evidence.records[row.item][0].row
            yield Problem(
                f"{said}, and not from these records. Clear that cell to use them.", "failures", first, "item"
            )
            yield Problem(f"this is used for {quoted(row.item)}, and its records are not.", table, number, used)
        else:
            yield Problem(f"{said}, and not from this cell. Remove that to use this.", *evidence.place(row), kind)


def passed_order_date(text: str | None) -> str:
    """A warning for the box of a last-time buy, or nothing."""
    try:
        date = parse_date(text or "", Style(day_first=day_comes_first([text or ""])))
    except ValueError:
        return ""
    if not FIRST_CALENDAR_YEAR <= date < parse_date(dt.date.today(), Style()):
        return ""
    return f"▲ {day_words(date)} has passed. The buy is sized from then. If you can still order, leave this blank."


def past_order_dates(model: Model, entered: Collection[int]) -> Iterator[Problem]:
    """Only in the rows whose date the user has just entered. Models rightly hold such dates, for obsolete parts."""
    start = model.settings.start
    today = parse_date(dt.date.today(), Style())
    for row in model.rows("items"):
        if row.row not in entered or row.obsolete_on is None or not row.obsolete_on.is_constant:
            continue
        date = row.obsolete_on.mean
        if date < start:
            said = f"is before start, {day_words(start)}, so none can be ordered. Correct it if the part is on sale."
        elif FIRST_CALENDAR_YEAR <= date < today:
            said = f"has passed, but start is {day_words(start)}, so a plan may still order it. Correct one of them."
        else:
            continue
        yield Problem(f"the last order date of {quoted(row.item)} {said}", "items", row.row, "obsolete_on")
