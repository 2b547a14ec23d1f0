"""Ask: pick a question, and run it."""

from functools import partial

from nicegui import ui

from sustainsim.app import questions, tasks, widgets
from sustainsim.app.frame import frame, watch
from sustainsim.app.questions import QUESTIONS
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import Problem


async def show(work: Workspace) -> None:
    """The page."""
    frame(work, "/ask")
    widgets.heading("What do you want to know?")
    lacks = await questions.lacking(work)
    if errors := work.draft.checked.errors:
        widgets.show_problems(work, errors, "wrong", "Mend these in the model first")
        return
    if work.draft.is_empty:
        ui.link("Open a model first, or try an example.", "/")
        return
    work.study = work.study or next(name for name in QUESTIONS if not lacks[name])

    def pick(study: str) -> None:
        work.study = study
        for name, button in buttons.items():
            button.props(f"aria-pressed={str(name == study).lower()}")
        with panel.clear():
            _show_panel(work, study, lacks[study])

    with ui.element("div").classes("grid gap-3 grid-cols-1 lg:grid-cols-2 items-start"):
        with ui.column().classes("items-stretch gap-2"):
            buttons = {
                name: _question(name, lacks[name]) for name in sorted(QUESTIONS, key=lambda own: bool(lacks[own]))
            }
        panel = widgets.box().classes("sticky top-20")
    for name, button in buttons.items():
        button.on("click", partial(pick, name))
    pick(work.study)
    watch(lambda: work.answers.get("/answer"), lambda answer: ui.navigate.to("/answer"))
    watch(lambda: work.failures.get("/answer"), lambda problems: pick(work.study))
    watch(lambda: work.draft, lambda draft: ui.navigate.reload())


def _question(study: str, lacks: tuple[Problem, ...]) -> ui.element:
    with ui.element("button").classes("question") as button:
        ui.label(QUESTIONS[study][0]).classes("text-[#4d5862]" if lacks else "font-semibold")
        if lacks:
            widgets.note(f"Not yet: {widgets.in_app_words(lacks[0])}").classes("line-clamp-1")
    return button


def _show_panel(work: Workspace, study: str, lacks: tuple[Problem, ...]) -> None:
    def run() -> None:
        with widgets.telling_errors():
            work.start("/answer", tasks.ask, study)

    widgets.heading(QUESTIONS[study][0], 2)
    if lacks:
        widgets.show_problems(work, lacks, "care", "To answer this, the model needs more")
        return
    questions.show_options(work, study)
    widgets.show_problems(work, work.failures.get("/answer", ()), "wrong", "The last run gave no answer")
    with ui.row().classes("items-center"):
        ui.button("Run", on_click=run).classes("px-8").bind_enabled_from(work, "run", lambda running: running is None)
        widgets.note(f"On the command line, this is sustainsim {study}.")
