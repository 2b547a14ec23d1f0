"""Answer: read and explore the last study, and put its plan or its stock into the model."""

from functools import partial

from nicegui import ui

from sustainsim.app import results, widgets
from sustainsim.app.answers import Answer, Failure, Request
from sustainsim.app.draft import Cell, DraftTable
from sustainsim.app.frame import frame, watch
from sustainsim.app.merging import with_own_columns
from sustainsim.app.tab import Tab
from sustainsim.app.wording import QUESTIONS
from sustainsim.app.workspace import Workspace
from sustainsim.report.document import Table

# The result tables that are written to replace the model's table of the same name.
_APPLIED = {"schedule": "Apply this plan to the model", "stock": "Put this stock into the model"}
_TESTED_BY = {"schedule": "eom", "stock": "simulate"}


async def show(work: Workspace) -> None:
    """The page."""
    frame(work, "/answer")
    tab = await widgets.own_tab(work)

    def explain(failure: Failure | None) -> None:
        if failure:
            tab.study = failure.request.study
            ui.navigate.to("/ask")

    # A tab that has asked nothing shows the newest answer, so that closing a tab loses none.
    answer = watch(lambda: tab.answers.get("/answer") or work.last_answer, lambda answer: ui.navigate.reload())
    failure = watch(lambda: tab.failures.get("/answer"), explain)
    if answer is None:
        title = widgets.heading("")
        title.bind_text_from(work, "running", lambda now: "The answer is on its way" if now else "No answer yet")
        widgets.show_problems(work, failure.problems if failure else (), "wrong", "The last run gave no answer")
        ui.link("Ask a question.", "/ask")
        return
    on_screen = partial(_on_screen, work, tab, answer.request)
    with ui.row().classes("items-center no-wrap"):
        widgets.heading(QUESTIONS[answer.request.study]).classes("grow")
        for table in (table for table in answer.document.tables if table.name in _APPLIED and len(table.frame)):
            ui.button(_APPLIED[table.name], on_click=partial(_apply, work, tab, answer, table)).props("no-wrap")
        results.download_buttons(answer, on_screen)
    results.show_answer(work, answer, on_screen)


def _on_screen(work: Workspace, tab: Tab, asked: Request) -> Request:
    """What Run would ask now. Where the tab has not been to the page Ask, it has chosen nothing else."""
    study = tab.study or asked.study
    return Request.of(study, tab.options.get(study, dict(asked.options)), work.draft)


async def _apply(work: Workspace, tab: Tab, answer: Answer, table: Table) -> None:
    if reason := results.outdated(answer, _on_screen(work, tab, answer.request)):
        doubt = f"{reason} Replace the table {table.name} with this answer's all the same? Undo will bring it back."
        if not await widgets.agrees(doubt, "Replace it"):
            return
    cells = table.frame.astype(object).where(table.frame.notna(), None)
    work.edit(with_own_columns(work.draft, DraftTable.of_columns(table.name, cells.to_dict("list"))))
    # A what-if should now test what was applied, and not search for more on top of it.
    tab.compared_study = _TESTED_BY[table.name]
    tab.answers.pop("/what-if", None)
    await widgets.go_to_cell(work, Cell(table.name, None, None))
