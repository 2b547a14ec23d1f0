"""Model: edit the settings and tables, and see their errors and diagrams."""

from collections.abc import Awaitable, Callable
from functools import partial

from nicegui import events, ui

from sustainsim.app import diagrams, widgets
from sustainsim.app.draft import SETTINGS, Cell, DraftTable
from sustainsim.app.editor import Editor
from sustainsim.app.frame import frame, watch
from sustainsim.app.renaming import header_for
from sustainsim.app.tab import Tab
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import ModelError, counted
from sustainsim.model.rows import Column
from sustainsim.model.schema import TABLES

_DIAGRAMS = {"network diagram": diagrams.show_network, "BOM diagram": diagrams.show_bom}
_HINT = " Type in a cell, or paste from Excel with Ctrl+V. Cells pasted with their headers replace the table."


async def show(work: Workspace) -> None:
    """The page."""
    frame(work, "/model")
    page = _ModelPage(work)
    tab = await widgets.own_tab(work)
    await widgets.check(work)
    page.show(tab)


def _is_found(column: Column, search: str | None) -> bool:
    said = f"{column.name} {column.meaning} {column.spellings}".casefold()
    return all(word in said for word in (search or "").casefold().split())


class _ModelPage:
    def __init__(self, work: Workspace) -> None:
        self._work = work
        self._editor: Editor | None = None
        # The page can't begin to listen once the browser has it.
        ui.on("edited", lambda event: self._editor and self._editor.on_edit(event))
        ui.on("pasted", lambda event: self._editor and self._editor.on_paste(event))
        ui.keyboard(self._on_key, repeating=False, ignore=["input", "textarea"])

    def show(self, tab: Tab) -> None:
        work, self._tab = self._work, tab
        self._wants_notes = bool(work.notes)
        with ui.column().classes("editing"):
            with ui.tabs().props("dense align=left no-caps") as self._tabs:
                self._titles = {name: ui.tab(name).classes("px-2") for name in (SETTINGS, *TABLES, *_DIAGRAMS)}
            with ui.row().classes("items-center no-wrap gap-1"):
                self._tools = ui.row().classes("items-center no-wrap gap-1 grow")
                self._status = ui.row().classes("items-center no-wrap gap-3 whitespace-nowrap")
            # Errors and notes stand beside the grid, because a laptop's screen has width to spare and no height.
            with ui.row().classes("grow no-wrap items-stretch gap-2 min-h-0"):
                self._body = ui.column().classes("grow no-wrap items-stretch gap-1 min-w-0 w-0")
                self._side = ui.column().classes("beside")
        self._tabs.value = tab.cell.table
        self._tabs.on_value_change(self._open_table)
        self._show_status()
        self._show_body(tab.cell)
        watch(lambda: work.draft, self._catch_up)

    def _on_key(self, event: events.KeyEventArguments) -> None:
        if event.action.keydown and (event.modifiers.ctrl or event.modifiers.meta):
            key = event.key.name.lower()
            if key == "y" or (key == "z" and event.modifiers.shift):
                self._step(self._work.redo)
            elif key == "z":
                self._step(self._work.undo)

    def _step(self, undo_or_redo: Callable[[], None]) -> None:
        """All tabs share one history, so a step may change a table that is out of view. It then says which."""
        before = self._work.draft
        undo_or_redo()
        after = self._work.draft
        changed = [name for name in TABLES if before.tables.get(name) is not after.tables.get(name)]
        changed += [SETTINGS] * (before.settings != after.settings)
        if changed and self._tabs.value not in changed:
            ui.notify(f"That changed {', '.join(changed)}.")
        if self._editor:
            self._editor.catch_up()

    async def _catch_up(self, _: object) -> None:
        if self._editor:
            self._editor.catch_up()
        await widgets.check(self._work)
        self._show_status()
        if self._editor:
            self._editor.mark_problems()
        else:
            self._show_body(Cell(str(self._tabs.value), None, None))

    def _open_table(self) -> None:
        if self._tab.cell.table != self._tabs.value:
            self._tab.cell = Cell(str(self._tabs.value), None, None)
        self._show_body(self._tab.cell)

    def _go_to(self, cell: Cell) -> None:
        self._tab.cell = cell
        if self._editor and self._editor.name == cell.table:
            self._editor.go_to(cell)
        self._tabs.value = cell.table

    def _show_status(self) -> None:
        work, draft = self._work, self._work.draft
        errors, notes = draft.checked.errors, tuple(dict.fromkeys([*draft.checked.warnings, *work.notes]))
        wrong = {cell.table for problem in errors if (cell := draft.cell_of(problem))}
        for name, title in self._titles.items():
            rows = len(draft.table(name).rows) if name in TABLES else 0
            title.label = "✖ " * (name in wrong) + name + (f" ({rows:,})" if rows else "")
        with self._status.clear():
            if notes:
                verb = "Hide" if self._wants_notes else "Show"
                widgets.link_button(f"▲ {verb} {counted(len(notes), 'note')}", self._toggle_notes)
            if not errors:
                ui.label("Fill in the tables that your question needs." if draft.is_empty else "✔ No errors.")
                ui.link("See what this model can answer", "/ask")
        shown = notes if self._wants_notes else ()
        self._side.visible = bool(errors or shown)
        with self._side.clear():
            widgets.show_problems(work, errors, "wrong", go=self._go_to)
            widgets.show_problems(work, shown, "care", "Check that this is what you meant", self._go_to)

    def _toggle_notes(self) -> None:
        """The notes on a file that was just read are shown until they are first hidden."""
        if self._wants_notes:
            self._work.notes = ()
        self._wants_notes = not self._wants_notes
        self._show_status()

    def _show_body(self, cell: Cell) -> None:
        name, work, self._editor = cell.table, self._work, None
        self._tools.clear()
        with self._body.clear():
            if name in _DIAGRAMS:
                model = work.draft.checked.model
                _DIAGRAMS[name](model) if model else ui.label("The diagram is drawn once the errors are mended.")
                return
            meaning = TABLES[name].meaning + _HINT if name in TABLES else "Settings hold for the whole model."
            self._editor = Editor(work, name, lambda words: explained.set_text(words), cell)
            explained = widgets.note(meaning.replace("`", "")).classes("h-10 overflow-y-auto").props("role=status")
        with self._tools:
            self._toolbar(self._editor)

    def _toolbar(self, editor: Editor) -> None:
        buttons = {"Undo": partial(self._step, self._work.undo), "Redo": partial(self._step, self._work.redo)}
        changes = {
            "Add a column": self._add_column,
            "Rename the column": self._rename_column,
            "Delete the column": self._delete_column,
            "Insert a row": self._insert_row,
            "Delete rows": self._delete_rows,
        }
        for label, action in buttons.items():
            ui.button(label, on_click=action).props("flat dense no-wrap").classes("px-2")
        for label, change in changes.items() if editor.name != SETTINGS else ():
            ui.button(label, on_click=partial(self._change, editor, change)).props("flat dense no-wrap").classes("px-2")

    async def _change(self, editor: Editor, change: Callable[[Editor], Awaitable[DraftTable | None]]) -> None:
        """Each button belongs to the editor that it stands over, so it can change no other table."""
        with widgets.telling_errors():
            if table := await change(editor):
                is_wider = len(table.headers) > len(self._work.draft.table(table.name).headers)
                self._work.edit(self._work.draft.with_table(table))
                editor.catch_up()
                if is_wider:
                    editor.go_to(Cell(table.name, 0, len(table.headers) - 1))

    async def _add_column(self, editor: Editor) -> DraftTable | None:
        picked = await _pick_column("Add a column", self._work.draft.table(editor.name))
        if picked is None:
            return None
        return self._work.draft.table(editor.name).with_column(picked if isinstance(picked, str) else picked.name)

    async def _rename_column(self, editor: Editor) -> DraftTable | None:
        layout, position = await _picked_column(editor)
        table = editor.require_layout(layout)
        old = table.headers[position]
        picked = await _pick_column(f"What does {old or 'this column'} hold?", table)
        if picked is None:
            return None
        header = picked if isinstance(picked, str) else header_for(picked, old)
        return editor.require_layout(layout).with_header(position, header)

    async def _delete_column(self, editor: Editor) -> DraftTable:
        layout, position = await _picked_column(editor)
        return editor.require_layout(layout).without_column(position)

    async def _insert_row(self, editor: Editor) -> DraftTable:
        layout, rows, _ = await editor.selection()
        table = editor.require_layout(layout)
        if not rows or min(rows) >= len(table.rows):
            raise ModelError("Click a cell of the row that should move down. To add one at the end, just type there.")
        return table.with_rows(min(rows), [("",) * len(table.headers)])

    async def _delete_rows(self, editor: Editor) -> DraftTable:
        layout, rows, _ = await editor.selection()
        if not rows:
            raise ModelError("Tick the rows first.")
        return editor.require_layout(layout).without_rows(rows)


async def _picked_column(editor: Editor) -> tuple[int, int]:
    """The layout, and the position in it."""
    layout, _, position = await editor.selection()
    if position is None:
        raise ModelError("Click a cell of the column first.")
    return layout, position


async def _pick_column(title: str, table: DraftTable) -> Column | str | None:
    """One of the model's columns, or a header in the user's own words."""
    used = {column.name for column in table.columns.values()}
    with ui.context.client.content, ui.dialog() as dialog, widgets.box().classes("w-[44rem] no-wrap"):
        widgets.heading(title, 2)
        search = widgets.text_box("Search the names and meanings").props("autofocus")
        with ui.column().classes("h-[55vh] overflow-y-auto no-wrap items-stretch gap-2"):
            for column in (own for own in TABLES[table.name].columns if own.name not in used):
                button = ui.element("button").classes("question")
                with button.on("click", lambda column=column: dialog.submit(column)):
                    ui.label(column.name).classes("font-semibold")
                    widgets.note(column.meaning.replace("`", ""))
                button.bind_visibility_from(search, "value", partial(_is_found, column))
        with ui.row().classes("justify-end"):
            own = ui.button("Use what I typed as its header", on_click=lambda: dialog.submit(search.value.strip()))
            own.props("flat").bind_enabled_from(search, "value", lambda text: bool((text or "").strip()))
            ui.button("Cancel", on_click=dialog.close).props("flat")
    return await dialog
