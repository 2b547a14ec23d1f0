"""The grid in which the settings and each table are edited."""

import json
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

from nicegui import events, ui

from sustainsim.app import pasting, widgets
from sustainsim.app.cells import cell_text
from sustainsim.app.draft import FIRST_ROW, SETTINGS, Cell, Draft, DraftTable
from sustainsim.app.results import GRID_LOOK
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import ModelError, quoted
from sustainsim.io.parameters import parameter_cell
from sustainsim.io.reference import column_rows, setting_rows
from sustainsim.model.reading.wide_demand import dates_in
from sustainsim.model.schema import TABLES

_LAYOUTS = count()
_CHANGED = "The table changed just now, perhaps in another tab"
_BLANK_ROWS = 8
_MARKED = {
    "cellDataType": False,
    "sortable": False,
    "suppressMovable": True,
    "cellClassRules": {
        f":cell-{kind}": f"cell => sustainsim.markOf(cell)?.kind === '{kind}'" for kind in ("error", "warning")
    },
    ":valueSetter": "cell => sustainsim.setValue(cell)",
    ":tooltipValueGetter": "cell => sustainsim.markOf(cell)?.message",
}


def _position(field: str | None) -> int | None:
    """A column's field is "c" and its position, so that no header of the user's becomes code."""
    return int(field[1:]) if field and field[0] == "c" and field[1:].isdecimal() else None


class Selection(NamedTuple):
    """What the user has picked in the grid, and can see. ``layout`` is as in ``Editor``."""

    layout: int
    rows: list[int]
    column: int | None


class Editor:
    """One table of the draft, or its settings. ``explain`` is given the meaning of the cell that has the focus.

    The browser names cells by position, and another tab may have moved them. So each arrangement of the rows and
    columns has a number, its layout, which the browser sends back with whatever the user does.
    """

    def __init__(self, work: Workspace, name: str, explain: Callable[[str], object], first: Cell) -> None:
        self._work, self.name, self._explain, self._first = work, name, explain, first
        self._shown, self._layout = work.draft, next(_LAYOUTS)
        self._drawn = work.draft
        self._earlier: tuple[int, Draft] | None = None
        self._pasted: list[str] = []
        options = GRID_LOOK | {
            "columnDefs": self._columns(),
            "rowData": self._rows(),
            "defaultColDef": _MARKED,
            "stopEditingWhenCellsLoseFocus": True,
            "enterNavigatesVerticallyAfterEdit": True,
            "tooltipShowDelay": 300,
            "context": {"layout": self._layout},
            ":onFilterChanged": "() => sustainsim.untickHidden()",
            ":getRowId": "row => String(row.data.index)",
            ":onGridReady": "event => { sustainsim.grid = event.api; }",
        }
        if name != SETTINGS:
            options["rowSelection"] = {"mode": "multiRow", "selectAll": "filtered"}
            options["selectionColumnDef"] = {"pinned": "left", "width": 44}
        self.grid = ui.aggrid(options, auto_size_columns=False).classes("grow").style("min-height: 14rem; height: 0")
        self.grid.on("cellFocused", self._on_focus, js_handler="event => sustainsim.tellFocus(event, emit)")
        self.grid.on("gridReady", self._on_ready, [])

    def _columns(self) -> list[dict[str, Any]]:
        if self.name == SETTINGS:
            fixed = {"cellClass": "fixed-cell"}
            return [
                fixed | {"field": "c0", "headerName": "Setting", "width": 250, "filter": True},
                {"field": "c1", "headerName": "Value", "width": 260, "editable": True},
                fixed | {"field": "c2", "headerName": "If blank", "width": 130},
                fixed | {"field": "c3", "headerName": "Meaning", "flex": 1, "minWidth": 300},
            ]
        table = self._shown.table(self.name)
        columns = [{"field": "row", "headerName": "Row", "width": 76, "pinned": "left", "cellClass": "row-number"}]
        for position, header in enumerate(table.headers):
            longest = max((len(row[position]) for row in table.rows[:300]), default=0)
            columns.append(
                {"field": f"c{position}", "headerName": str(header), "headerTooltip": self._meaning(None, position)}
                | {
                    "editable": True,
                    "filter": True,
                    "width": min(380, max(120, 68 + 8 * len(header), 44 + 8 * longest)),
                }
            )
        if (names := table.position_of("item")) is not None and names < 2:
            for column in columns[1 : names + 2]:
                column["pinned"] = "left"
        return columns

    def _cells(self, draft: Draft) -> list[tuple[str, ...]]:
        if self.name != SETTINGS:
            table = draft.table(self.name)
            return [*table.rows, *[("",) * len(table.headers)] * _BLANK_ROWS]
        declared = {
            name: (cell_text(default), meaning.replace("`", "")) for name, _, default, meaning in setting_rows()
        }
        return [
            (name, _setting_text(name, draft.settings.get(name)), *declared.get(name, ("", "")))
            for name in draft.setting_names
        ]

    def _row(self, index: int, cells: tuple[str, ...]) -> dict[str, Any]:
        first = FIRST_ROW if self.name == SETTINGS else self._shown.table(self.name).first_row
        return {"index": index, "row": index + first} | {f"c{n}": str(cell) for n, cell in enumerate(cells)}

    def _rows(self) -> list[dict[str, Any]]:
        return [self._row(index, cells) for index, cells in enumerate(self._cells(self._shown))]

    def _meaning(self, row: int | None, position: int) -> str:
        if self.name == SETTINGS:
            name = self._shown.setting_names[row or 0]
            found = [(name, kind, "", meaning) for own, kind, _, meaning in setting_rows() if own == name]
        else:
            table = self._shown.table(self.name)
            column, name = table.columns.get(position), table.headers[position] or "No header"
            found = [own for own in column_rows(TABLES[self.name]) if column and own[0] == column.name]
        if not found and self.name == "demand" and dates_in([name]):
            return f"{name}: how many were used in this period. A blank is none."
        if not found:
            return f"{name}: this is not one of sustainsim's own names."
        name, kind, default, meaning = found[0]
        blank = " It is required." if default == "required" else f" If blank: {default}." if default else ""
        return f"{name}: {meaning} Written as: {kind}.{blank}".replace("`", "")

    def _on_focus(self, event: events.GenericEventArguments) -> None:
        row, position = event.args["row"], _position(event.args["field"])
        if position is not None and event.args["layout"] == self._layout:
            self._explain(self._meaning(row, position))

    def _on_ready(self) -> None:
        # Changes that were sent while the browser was still making the grid have not reached it.
        if self._shown is not self._drawn:
            self._send({"columnDefs": self._columns(), "rowData": self._rows()})
        self.mark_problems()
        self.go_to(self._first)
        self._first = Cell(self.name, None, None)

    def require_layout(self, layout: int) -> DraftTable:
        """The table as it is now. Raises ModelError if its cells are no longer where the browser showed them."""
        self.catch_up()
        if layout != self._layout:
            raise ModelError(f"{_CHANGED}, so nothing was done. Look at it, and try again.")
        return self._shown.table(self.name) if self.name != SETTINGS else DraftTable(SETTINGS, ())

    def on_edit(self, event: events.GenericEventArguments) -> None:
        """One cell was typed into."""
        row, position, text = int(event.args["row"]), _position(event.args["field"]) or 0, event.args["text"]
        self.catch_up()
        with widgets.telling_errors():
            if event.args["layout"] != self._layout:
                row, position = self._moved_to(event.args["layout"], row, position, text)
            draft = self._work.draft
            if self.name == SETTINGS:
                self._apply(pasting.with_typed_settings(draft, {draft.setting_names[row]: text}))
            else:
                self._apply(draft.with_table(draft.table(self.name).with_cells(row, position, [[text]])))

    def _moved_to(self, layout: int, row: int, position: int, text: str) -> tuple[int, int]:
        """Where a cell of the last layout is now, if there is no doubt of that."""
        if self._earlier and self._earlier[0] == layout and self.name != SETTINGS:
            before, now = self._earlier[1].table(self.name), self._shown.table(self.name)
            if before.headers == now.headers and row < len(before.rows):
                if now.rows.count(before.rows[row]) == before.rows.count(before.rows[row]) == 1:
                    return now.rows.index(before.rows[row]), position
        raise ModelError(f"{_CHANGED}, so {quoted(text)} was not entered. Find its cell, and type it again.")

    def on_paste(self, event: events.GenericEventArguments) -> None:
        """With no cell in focus, the cells go under the last row."""
        self._pasted.append(event.args["piece"])
        if not event.args["isLast"]:
            return
        text, self._pasted, row, draft = "".join(self._pasted), [], event.args["row"], self._work.draft
        with widgets.telling_errors():
            table = self.require_layout(event.args["layout"])
            if self.name == SETTINGS:
                changed, said = pasting.into_settings(draft, row or 0, text)
            else:
                row = len(table.rows) if row is None else row
                changed, said = pasting.into_table(draft, self.name, row, _position(event.args["field"]) or 0, text)
            self._apply(changed)
            ui.notify(said, multi_line=True)

    def _apply(self, draft: Draft) -> None:
        """The user may be typing on already, so cells that this tab has filled in make no new layout."""
        self._work.edit(draft)
        self.catch_up(is_own=True)

    def catch_up(self, is_own: bool = False) -> None:
        """Sends the browser only the rows that differ, so that its scrolling, its filters and its focus stay."""
        before, self._shown = self._shown, self._work.draft
        if before is self._shown:
            return
        old, new = self._cells(before), self._cells(self._shown)
        changed = [n for n, (was, cells) in enumerate(zip(old, new, strict=False)) if was != cells]
        if self.name == SETTINGS:
            is_redrawn, has_moved = False, before.setting_names != self._shown.setting_names
        else:
            was, now = before.table(self.name), self._shown.table(self.name)
            is_redrawn = (was.headers, was.first_row) != (now.headers, now.first_row)
            cells_changed = sum(one != other for n in changed[:2] for one, other in zip(old[n], new[n], strict=False))
            has_moved = is_redrawn or (not is_own and (len(old) != len(new) or cells_changed > 1))
        if before.origin is not self._shown.origin:  # another model has been opened
            self._earlier, self._layout, is_redrawn = None, next(_LAYOUTS), True
        elif has_moved:
            self._earlier, self._layout = (self._layout, before), next(_LAYOUTS)
        changes = {
            "update": [self._row(n, new[n]) for n in changed],
            "add": [self._row(n, new[n]) for n in range(len(old), len(new))],
            "remove": [{"index": n} for n in range(len(new), len(old))],
        }
        if is_redrawn:
            changes = {"columnDefs": self._columns(), "rowData": self._rows()}
        if has_moved or any(changes.values()):
            self._send(changes)

    def _send(self, changes: dict[str, list[dict[str, Any]]]) -> None:
        self.grid.client.run_javascript(f"sustainsim.show({self.grid.id}, {self._layout}, {json.dumps(changes)})")

    def mark_problems(self) -> None:
        """One whose column is not in the table is marked on its row's number."""
        draft, marks = self._work.draft, {}
        for kind, problems in (("warning", draft.checked.warnings), ("error", draft.checked.errors)):
            for problem in problems:
                if (cell := draft.cell_of(problem)) and cell.table == self.name and cell.row is not None:
                    field = "row" if cell.column is None else f"c{cell.column}"
                    marks[f"{cell.row}:{field}"] = {"kind": kind, "message": widgets.in_app_words(problem.message)}
        self.grid.client.run_javascript(f"sustainsim.mark({json.dumps(marks)})")

    def go_to(self, cell: Cell) -> None:
        """Scrolls there and gives it the focus."""
        if cell.table == self.name and cell.row is not None:
            self.grid.client.run_javascript(f"sustainsim.goTo({cell.row}, 'c{cell.column or 0}')")

    async def selection(self) -> Selection:
        """The rows that are ticked, or else the one that has the focus, and the column that has the focus."""
        found = await self.grid.client.run_javascript("sustainsim.selection()", timeout=60)
        return Selection(found["layout"], found["rows"], _position(found["field"]))


def _setting_text(name: str, value: Any) -> str:
    return cell_text(parameter_cell(name, value) if name.startswith("events.") and value is not None else value)
