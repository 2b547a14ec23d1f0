"""Model: edit the settings and tables, and see their errors and diagrams."""

from collections.abc import Callable
from functools import partial

from nicegui import events, ui

from sustainsim.app import diagrams, widgets
from sustainsim.app.draft import SETTINGS, Cell, DraftTable
from sustainsim.app.editor import Editor
from sustainsim.app.frame import frame, watch
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import ModelError
from sustainsim.model.rows import Column
from sustainsim.model.schema import TABLES

_DIAGRAMS = {"network diagram": diagrams.show_network, "BOM diagram": diagrams.show_bom}


async def show(work: Workspace) -> None:
    """The page."""
    frame(work, "/model")
    await widgets.check(work)
    _ModelPage(work)


def _is_found(column: Column, search: str | None) -> bool:
    said = f"{column.name} {column.meaning} {column.spellings}".casefold()
    return all(word in said for word in (search or "").casefold().split())


class _ModelPage:
    def __init__(self, work: Workspace) -> None:
        self._work = work
        self._editor: Editor | None = None
        with ui.column().classes("no-wrap items-stretch gap-2").style("height: calc(100vh - 5.2rem)"):
            self._status = ui.column().classes("items-stretch gap-2")
            with ui.tabs().props("dense align=left no-caps") as self._tabs:
                self._tab = {name: ui.tab(name).classes("px-2") for name in (SETTINGS, *TABLES, *_DIAGRAMS)}
            self._body = ui.column().classes("grow no-wrap items-stretch gap-2")
        self._tabs.value = work.cell.table
        self._tabs.on_value_change(self._open_tab)
        self._show_status()
        self._show_body()
        ui.on("pasted", lambda event: self._editor and self._editor.on_paste(event))
        ui.keyboard(self._on_key, repeating=False, ignore=["input", "textarea"])
        watch(lambda: work.draft, self._catch_up)

    def _on_key(self, event: events.KeyEventArguments) -> None:
        if event.action.keydown and (event.modifiers.ctrl or event.modifiers.meta):
            key = event.key.name.lower()
            if key == "y" or (key == "z" and event.modifiers.shift):
                self._work.redo()
            elif key == "z":
                self._work.undo()

    async def _catch_up(self, _: object) -> None:
        if self._editor:
            self._editor.catch_up()
        await widgets.check(self._work)
        self._show_status()
        if self._editor:
            self._editor.mark_problems()
        else:
            self._show_body()

    def _open_tab(self) -> None:
        if self._work.cell.table != self._tabs.value:
            self._work.cell = Cell(str(self._tabs.value), None, None)
        self._show_body()

    def _go_to(self, cell: Cell) -> None:
        self._work.cell = cell
        if self._editor and self._editor.name == cell.table:
            self._editor.go_to(cell)
        self._tabs.value = cell.table

    def _show_status(self) -> None:
        work, draft = self._work, self._work.draft
        wrong = {cell.table for problem in draft.checked.errors if (cell := draft.cell_of(problem))}
        for name, tab in self._tab.items():
            rows = len(draft.table(name).rows) if name in TABLES else 0
            tab.label = "✖ " * (name in wrong) + name + (f" ({rows:,})" if rows else "")
        with self._status.clear():
            widgets.show_problems(work, draft.checked.errors, "wrong", go=self._go_to)
            if not draft.checked.errors:
                with ui.row().classes("items-center"):
                    ui.label("Fill in the tables that your question needs." if draft.is_empty else "✔ No errors.")
                    ui.link("See what this model can answer", "/ask")
            if notes := tuple(dict.fromkeys([*work.notes, *draft.checked.warnings])):
                with ui.expansion(f"▲ Notes on reading the model ({len(notes):,})", value=bool(work.notes)).props(
                    "dense"
                ) as more:
                    widgets.show_problems(work, notes, "care", "Check that this is what you meant", self._go_to)
                more.on_value_change(lambda: setattr(work, "notes", ()))

    def _show_body(self) -> None:
        name, work, self._editor = self._work.cell.table, self._work, None
        with self._body.clear():
            if name in _DIAGRAMS:
                model = work.draft.checked.model
                _DIAGRAMS[name](model) if model else ui.label("The diagram is drawn once the errors are mended.")
                return
            with ui.row().classes("items-center gap-1 no-wrap"):
                self._toolbar(name)
            meaning = TABLES[name].meaning if name in TABLES else "Settings hold for the whole model."
            self._editor = Editor(work, name, lambda words: explained.set_text(words))
            hint = (
                " Type in a cell, or paste from Excel with Ctrl+V. Cells pasted with their headers replace the table."
            )
            explained = (
                widgets.note(meaning.replace("`", "") + hint * (name in TABLES)).classes("h-10").props("role=status")
            )

    def _toolbar(self, name: str) -> None:
        buttons: dict[str, Callable[[], object]] = {"Undo": self._work.undo, "Redo": self._work.redo}
        if name != SETTINGS:
            buttons |= {"Add a column": self._add_column, "Rename the column": self._rename_column}
            buttons |= {"Delete the column": self._delete_column, "Delete rows": self._delete_rows}
        for label, action in buttons.items():
            ui.button(label, on_click=action).props("flat dense no-wrap").classes("px-2")

    @property
    def _table(self) -> DraftTable:
        return self._work.draft.table(self._work.cell.table)

    def _change(self, table: DraftTable) -> None:
        self._work.edit(self._work.draft.with_table(table))

    def _focused_column(self) -> int:
        if not self._editor or self._editor.focus.column is None:
            raise ModelError("Click a cell of the column first.")
        return self._editor.focus.column

    async def _add_column(self) -> None:
        if header := await self._pick_column("Add a column"):
            self._change(self._table.with_column(header))
            self._work.cell = Cell(self._table.name, 0, len(self._table.headers) - 1)

    async def _rename_column(self) -> None:
        with widgets.telling_errors():
            position = self._focused_column()
            if header := await self._pick_column(f"What does {self._table.headers[position]} hold?"):
                self._change(self._table.with_header(position, header))

    async def _pick_column(self, title: str) -> str | None:
        used = {column.name for column in self._table.columns.values()}
        with ui.context.client.content, ui.dialog() as dialog, widgets.box().classes("w-[44rem] no-wrap"):
            widgets.heading(title, 2)
            search = widgets.text_box("Search the names and meanings").props("autofocus")
            with ui.column().classes("h-[60vh] overflow-y-auto no-wrap items-stretch gap-2"):
                for column in (own for own in TABLES[self._table.name].columns if own.name not in used):
                    button = ui.element("button").classes("question")
                    with button.on("click", lambda name=column.name: dialog.submit(name)):
                        ui.label(column.name).classes("font-semibold")
                        widgets.note(column.meaning.replace("`", ""))
                    button.bind_visibility_from(search, "value", partial(_is_found, column))
            ui.button("Cancel", on_click=dialog.close).props("flat")
        return await dialog

    def _delete_column(self) -> None:
        with widgets.telling_errors():
            self._change(self._table.without_column(self._focused_column()))

    async def _delete_rows(self) -> None:
        with widgets.telling_errors():
            if not self._editor or not (rows := await self._editor.selected_rows()):
                raise ModelError("Tick the rows first.")
            self._change(self._table.without_rows(rows))
