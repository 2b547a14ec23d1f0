"""The grid in which the settings and each table are edited."""

import json
from collections.abc import Callable
from typing import Any

from nicegui import events, ui

from sustainsim.app import pasting, widgets
from sustainsim.app.draft import FIRST_ROW, SETTINGS, Cell, Draft, cell_text
from sustainsim.app.results import GRID_LOOK
from sustainsim.app.workspace import Workspace
from sustainsim.io.parameters import parameter_cell, parameter_in
from sustainsim.io.reference import column_rows, setting_rows
from sustainsim.model.schema import TABLES

_BLANK_ROWS = 8
_MARKED = {
    "cellDataType": False,
    "sortable": False,
    "suppressMovable": True,
    "cellClassRules": {
        f":cell-{kind}": f"cell => sustainsim.markOf(cell)?.kind === '{kind}'" for kind in ("error", "warning")
    },
    ":tooltipValueGetter": "cell => sustainsim.markOf(cell)?.message",
}


def _position(field: str | None) -> int | None:
    """A column's field is "c" and its position, so that no header of the user's becomes code."""
    return int(field[1:]) if field and field[0] == "c" and field[1:].isdecimal() else None


class Editor:
    """One table of the draft, or its settings. ``explain`` is given the meaning of the cell that has the focus."""

    def __init__(self, work: Workspace, name: str, explain: Callable[[str], object]) -> None:
        self._work, self.name, self._explain = work, name, explain
        self._shown, self.focus = work.draft, Cell(name, None, None)
        self._pasted: list[str] = []
        options = GRID_LOOK | {
            "columnDefs": self._columns(),
            "rowData": self._rows(),
            "defaultColDef": _MARKED,
            "stopEditingWhenCellsLoseFocus": True,
            "enterNavigatesVerticallyAfterEdit": True,
            "tooltipShowDelay": 300,
            ":getRowId": "row => String(row.data.index)",
            ":onGridReady": "event => { sustainsim.grid = event.api; }",
        }
        if name != SETTINGS:
            options["rowSelection"] = {"mode": "multiRow", "selectAll": "filtered"}
            options["selectionColumnDef"] = {"pinned": "left", "width": 44}
        self.grid = ui.aggrid(options, auto_size_columns=False).classes("grow").style("min-height: 14rem; height: 0")
        self.grid.on("cellValueChanged", self._on_edit, ["rowId", "colId", "newValue"])
        self.grid.on("cellFocused", self._on_focus)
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
        table = self._work.draft.table(self.name)
        columns = [{"field": "row", "headerName": "Row", "width": 76, "pinned": "left", "cellClass": "row-number"}]
        for position, header in enumerate(table.headers):
            longest = max((len(row[position]) for row in table.rows[:300]), default=0)
            columns.append(
                {"field": f"c{position}", "headerName": header, "headerTooltip": self._meaning(None, position)}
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

    def _rows(self) -> list[dict[str, Any]]:
        return [_row(index, cells) for index, cells in enumerate(self._cells(self._work.draft))]

    def _meaning(self, row: int | None, position: int) -> str:
        if self.name == SETTINGS:
            name = self._shown.setting_names[row or 0]
            found = [(name, kind, "", meaning) for own, kind, _, meaning in setting_rows() if own == name]
        else:
            table = self._shown.table(self.name)
            column = table.columns.get(name := table.headers[position])
            found = [own for own in column_rows(TABLES[self.name]) if column and own[0] == column.name]
        if not found:
            return f"{name}: this is not one of sustainsim's own names."
        name, kind, default, meaning = found[0]
        blank = " It is required." if default == "required" else f" If blank: {default}." if default else ""
        return f"{name}: {meaning} Written as: {kind}.{blank}".replace("`", "")

    async def _on_focus(self, event: events.GenericEventArguments) -> None:
        shown_at, position = event.args.get("rowIndex"), _position(event.args.get("colId"))
        if shown_at is None or position is None:
            return
        row = shown_at
        if self.name == SETTINGS:  # a filter may hide some
            row = await ui.run_javascript(
                f"sustainsim.grid.getDisplayedRowAtIndex({int(shown_at)}).data.index", timeout=10
            )
        self.focus = Cell(self.name, row, position)
        self._explain(self._meaning(row, position))

    def _on_ready(self) -> None:
        self.mark_problems()
        self.go_to(self._work.cell)

    def _on_edit(self, event: events.GenericEventArguments) -> None:
        row, position, text = int(event.args["rowId"]), _position(event.args["colId"]), event.args.get("newValue") or ""
        draft = self._work.draft
        if self.name == SETTINGS:
            name = self._shown.setting_names[row]
            changed = draft.with_settings({name: parameter_in(text) if name.startswith("events.") and text else text})
        else:
            changed = draft.with_table(draft.table(self.name).with_cells(row, position or 0, [[text]]))
        self._work.edit(changed)

    def on_paste(self, event: events.GenericEventArguments) -> None:
        """With no cell in focus, the cells go under the last row."""
        self._pasted.append(event.args["piece"])
        if not event.args["isLast"]:
            return
        text, self._pasted, row, draft = "".join(self._pasted), [], event.args["row"], self._work.draft
        with widgets.telling_errors():
            if self.name == SETTINGS:
                changed, said = pasting.into_settings(draft, row or 0, text)
            else:
                row = len(draft.table(self.name).rows) if row is None else row
                changed, said = pasting.into_table(draft, self.name, row, _position(event.args["field"]) or 0, text)
            self._work.edit(changed)
            ui.notify(said, multi_line=True)

    def catch_up(self) -> None:
        """Sends the browser only the rows that differ, so that its scrolling, its filters and its focus stay."""
        before, self._shown = self._shown, self._work.draft
        if self.name != SETTINGS and before.table(self.name).headers != self._shown.table(self.name).headers:
            self.focus = Cell(self.name, None, None)
            self.grid.options |= {"columnDefs": self._columns(), "rowData": self._rows()}
            self.grid.update()
            return
        old, new = self._cells(before), self._cells(self._shown)
        changes = {
            "update": [_row(n, cells) for n, (was, cells) in enumerate(zip(old, new, strict=False)) if was != cells],
            "add": [_row(n, new[n]) for n in range(len(old), len(new))],
            "remove": [{"index": n} for n in range(len(new), len(old))],
        }
        if any(changes.values()):
            self.grid.run_grid_method("applyTransaction", changes)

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

    async def selected_rows(self) -> list[int]:
        """Those that are ticked, or else the one that has the focus."""
        return await self.grid.client.run_javascript("sustainsim.selectedRows()", timeout=10)


def _row(index: int, cells: tuple[str, ...]) -> dict[str, Any]:
    return {"index": index, "row": index + FIRST_ROW} | {f"c{position}": cell for position, cell in enumerate(cells)}


def _setting_text(name: str, value: Any) -> str:
    return cell_text(parameter_cell(name, value) if name.startswith("events.") and value is not None else value)
