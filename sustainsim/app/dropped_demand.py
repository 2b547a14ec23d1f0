"""Makes a dropped history the model's table ``demand``, and asks where its parts are not the model's."""

from collections.abc import Mapping, Sequence

from sustainsim.app.draft import Draft, DraftTable
from sustainsim.app.dropped_records import Question, parts_of
from sustainsim.app.merging import with_new_items
from sustainsim.core.problems import counted, quoted, some_of
from sustainsim.model.names import folded
from sustainsim.model.reading.tables import readable_cells
from sustainsim.model.schema import DEMAND, DemandRow


def with_demand(draft: Draft, rows: Sequence[DemandRow], file_name: str, answers: Mapping[str, str]) -> Draft:
    """Rows that named no part have the ``file_name`` as theirs. ``answers`` are by the topic of each Question."""
    if (earlier := len(draft.table("demand").rows)) and "demand" not in answers:
        text = f"The table demand has {counted(earlier, 'row')} already. To add to them, paste the new rows under them."
        raise Question("demand", text, {"Replace them": "replace"})
    parts = parts_of(draft)
    known = set(map(folded, parts))
    if parts and folded(file_name) not in known and all(row.item == file_name for row in rows):
        if "part" not in answers:
            raise Question("part", "No column of this file names a part. Which part is it the demand of?", parts=parts)
        rows = [row.changed(item=answers["part"]) for row in rows]
    names = dict.fromkeys(row.item for row in rows)
    new = [name for name in names if folded(name) not in known]
    if new and draft.table("items").rows:
        if "new" not in answers and "part" not in answers:
            text = f"This file has {counted(len(new), 'part')} that the model lacks: {some_of(map(quoted, new))}."
            choices = {"Add them to items": "add"} | ({"Leave them out": "leave"} if len(new) < len(names) else {})
            raise Question("new", text, choices)
        if answers.get("new") == "leave":
            rows = _without(rows, set(new))
        else:
            draft = with_new_items(draft, DraftTable.of_columns("items", {"item": new}), known)
    chosen = {name: "" for name in draft.settings if name.startswith("columns.demand.")}
    return draft.with_settings(chosen).with_table(DraftTable.of_columns("demand", readable_cells(rows, DEMAND, "h")))


def _without(rows: Sequence[DemandRow], items: set[str]) -> list[DemandRow]:
    """The history is as long as the whole file's, so rows of zero keep its first and last date."""
    kept = [row for row in rows if row.item not in items]
    dates, kept_dates = [row.date for row in rows], {row.date for row in kept}
    bounds = sorted({min(dates), max(dates)} - kept_dates)
    return kept + [kept[0].changed(date=date, quantity=0) for date in bounds]
