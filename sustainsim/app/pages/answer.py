"""Answer: read and explore the last study, and put its plan or its stock into the model."""

from functools import partial

from nicegui import ui

from sustainsim.app import results, widgets
from sustainsim.app.draft import Cell, DraftTable
from sustainsim.app.frame import frame, watch
from sustainsim.app.questions import QUESTIONS
from sustainsim.app.workspace import Answer, Workspace
from sustainsim.report.document import Table

# The result tables that are written to replace the model's table of the same name.
_APPLIED = {"schedule": "Apply this plan to the model", "stock": "Put this stock into the model"}
_TESTED_BY = {"schedule": "eom", "stock": "simulate"}


async def show(work: Workspace) -> None:
    """The page."""
    frame(work, "/answer")
    answer = watch(lambda: work.answers.get("/answer"), lambda answer: ui.navigate.reload())
    watch(lambda: work.failures.get("/answer"), lambda problems: ui.navigate.to("/ask") if problems else None)
    if answer is None:
        widgets.heading("The answer is on its way" if work.run else "No answer yet")
        ui.link("Ask a question.", "/ask")
        return
    with ui.row().classes("items-center no-wrap"):
        widgets.heading(QUESTIONS[answer.study][0]).classes("grow")
        for table in (table for table in answer.document.tables if table.name in _APPLIED and len(table.frame)):
            ui.button(_APPLIED[table.name], on_click=partial(_apply, work, answer, table)).props("no-wrap")
        results.download_buttons(work, answer)
    results.show_answer(work, answer)


async def _apply(work: Workspace, answer: Answer, table: Table) -> None:
    doubt = f"The table {table.name} has been edited since this answer. Replace it? Undo will bring it back."
    if work.draft.table(table.name) != answer.draft.table(table.name) and not await widgets.agrees(doubt, "Replace it"):
        return
    cells = table.frame.astype(object).where(table.frame.notna(), None)
    work.edit(work.draft.with_table(DraftTable.of_columns(table.name, cells.to_dict("list"))))
    # A what-if should now test what was applied, and not search for more on top of it.
    work.study = _TESTED_BY[table.name]
    work.answers.pop("/what-if", None)
    widgets.go_to_cell(work, Cell(table.name, None, None))
