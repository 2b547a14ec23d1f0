"""Adds dropped failure records to those that a model has, and asks where the two can't simply be joined."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from sustainsim.app.draft import Draft, DraftTable
from sustainsim.app.merging import Merger, by_column, with_own_columns
from sustainsim.core.problems import ModelError, counted, quoted, some_of
from sustainsim.model.model import Model
from sustainsim.model.names import folded
from sustainsim.model.reading.tables import plain_cells, readable_cells
from sustainsim.model.schema import FAILURES, FailureRow

_AGES = ("time", "entry", "time_high")
_NO_NAME = ""
_REPLACE_ALL = {"Replace all the records": _NO_NAME}


@dataclass
class Question(Exception):
    """What only the user can say of a drop. The answer is one of ``choices``, by its label, or a part's name.

    ``parts`` are the names to suggest, and None where no name is wanted.
    """

    topic: str
    text: str
    choices: Mapping[str, str] = field(default_factory=dict)
    parts: Sequence[str] | None = None


def with_records(draft: Draft, new: Sequence[FailureRow], unit: str, answers: Mapping[str, str]) -> Draft:
    """``unit`` is that of the new ages if it is not time. ``answers`` are by the topic of each Question raised."""
    old = [] if "all" in answers or answers.get("earlier") == _NO_NAME else _earlier(draft, unit)
    parts = parts_of(draft)
    is_unnamed = all(row.item is None for row in old) and bool(old)
    if is_unnamed and "earlier" not in answers:
        text = f"The model has {counted(len(old), 'record')} that name no part. Which part are those of?"
        raise Question("earlier", text, _REPLACE_ALL, parts)
    if is_unnamed:
        old = [row.changed(item=answers["earlier"]) for row in old]
    if all(row.item is None for row in new) and (old or parts):
        if "part" not in answers:
            raise Question("part", "No column of this file names a part. Which part are its records of?", parts=parts)
        new = [row.changed(item=answers["part"]) for row in new]
    arriving = {folded(row.item or "") for row in new}
    again = [row.item or "" for row in old if folded(row.item or "") in arriving]
    if again and "again" not in answers:
        text = (
            f"The model has records of {some_of(map(quoted, again))} already. Are these more, or the same ones again?"
        )
        raise Question("again", text, {"Add to them": "add", "Replace them": "replace"})
    if answers.get("again") == "replace":
        old = [row for row in old if folded(row.item or "") not in arriving]
    if draft.settings.get("records_unit", unit) != unit:
        draft = draft.with_settings({"records_unit": ""})
    return _joined(draft, old, new, unit)


def parts_of(draft: Draft) -> list[str]:
    """The names that the model's main tables have, whether or not it has errors."""
    names = []
    for name in ("items", "bom", "fleet"):
        if (position := draft.positions(name).get("item")) is not None:
            names += [row[position].strip() for row in draft.table(name).rows]
    return list(filter(None, dict.fromkeys(names)))


def _records_alone(draft: Draft) -> Model:
    """So that errors in other tables don't stand in the way. The blank table keeps part names from being serials."""
    wanted = ("time_unit", "start", "records_unit", "columns.failures.")
    settings = {name: value for name, value in draft.settings.items() if name.startswith(wanted)}
    return Draft(settings, {"failures": draft.table("failures"), "items": DraftTable.blank("items")}).model()


def _earlier(draft: Draft, unit: str) -> list[FailureRow]:
    if not draft.table("failures").rows:
        return []
    try:
        model = _records_alone(draft)
    except ModelError as error:
        text = f"The records in the model have errors, so these can't join them. The first is: {error.problems[0]}"
        raise Question("all", text, _REPLACE_ALL) from None
    if (earlier := model.settings.records_unit) != unit:
        text = (
            f"These ages are in {unit or 'time'}, and those in the model are in {earlier or 'time'}. A model's records"
            " must all be in one unit."
        )
        raise Question("all", text, _REPLACE_ALL)
    return list(model.rows("failures"))


def _table(rows: Sequence[FailureRow], unit: str) -> DraftTable:
    cells = readable_cells(rows, FAILURES, "h")
    if unit:
        cells |= {name: [getattr(row, name) for row in rows] for name in _AGES if name in cells}
    return DraftTable.of_columns("failures", cells)


def _joined(draft: Draft, old: Sequence[FailureRow], new: Sequence[FailureRow], unit: str) -> Draft:
    """Under the user's own headers if the new rows read rightly there, and otherwise under the model's names."""
    first_row, rows = draft.table("failures").first_row, [*old, *new]
    sources = [(row.row or 0) - first_row for row in old]
    whole = _table(rows, unit)
    with suppress(ModelError):
        merger = Merger(draft, "failures", whole.headers)
        merger.rows = {index: merger.rows[index] for index in sources if index in merger.rows}
        merger.added = [merger.filled(None, row) for row in by_column(whole)[len(old) :]]
        if draft.table("failures").rows and _reads_as(joined := merger.result(), rows, unit):
            return joined
    if unit:
        # In the header, the unit is in view, and it goes when the table does.
        whole = whole.with_header(whole.headers.index("time"), f"time ({unit})")
    chosen = dict.fromkeys((name for name in draft.settings if name.startswith("columns.failures.")), "")
    if old and _reads_as(joined := with_own_columns(draft, whole, [*sources, *[None] * len(new)]), rows, unit):
        return joined
    if old and len(draft.positions("failures")) < len(draft.table("failures").headers):
        raise Question("all", "These records don't fit the columns of the table failures.", _REPLACE_ALL)
    return draft.with_settings(chosen).with_table(whole)


def _reads_as(draft: Draft, rows: Sequence[FailureRow], unit: str) -> bool:
    try:
        model = _records_alone(draft)
    except ModelError:
        return False
    found = plain_cells(model.rows("failures"), FAILURES)
    return (found, model.settings.records_unit) == (plain_cells(rows, FAILURES), unit)
