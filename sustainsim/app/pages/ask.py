"""Ask: pick a question, and run it."""

from functools import partial

from nicegui import ui

from sustainsim.app import questions, widgets
from sustainsim.app.answers import Failure, Request
from sustainsim.app.frame import frame, watch
from sustainsim.app.tab import Tab
from sustainsim.app.wording import QUESTIONS
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import Problem


async def show(work: Workspace) -> None:
    """The page."""
    frame(work, "/ask")
    widgets.heading("What do you want to know?")
    watch(lambda: work.draft, lambda draft: ui.navigate.reload())
    lacks = await questions.lacking(work)
    tab = await widgets.own_tab(work)
    if errors := work.draft.checked.errors:
        widgets.show_problems(work, errors, "wrong", "Mend these in the model first")
        return
    if work.draft.is_empty:
        ui.link("Open a model first, or try an example.", "/")
        return

    def pick(study: str) -> None:
        if study != tab.study and not tab.changes:
            tab.compared_study = ""
        tab.study = study
        for name, button in buttons.items():
            button.props(f"aria-pressed={str(name == study).lower()}")
        with panel.clear():
            _show_panel(work, tab, study, lacks[study])

    def click(study: str) -> None:
        # Drawing the same panel again would drop what is being typed into it.
        if buttons[study].props["aria-pressed"] != "true":
            pick(study)

    def show_failure(failure: Failure | None) -> None:
        pick(failure.request.study if failure else tab.study or next(iter(buttons)))

    with ui.element("div").classes("grid gap-3 grid-cols-1 lg:grid-cols-2 items-start"):
        with ui.column().classes("items-stretch gap-2"):
            buttons = {
                name: _question(name, lacks[name]) for name in sorted(QUESTIONS, key=lambda own: bool(lacks[own]))
            }
        panel = widgets.box().classes("sticky top-20")
    for name, button in buttons.items():
        button.on("click", partial(click, name))
    pick(tab.study or next(iter(buttons)))
    watch(lambda: tab.answers.get("/answer"), lambda answer: ui.navigate.to("/answer") if answer else None)
    watch(lambda: tab.failures.get("/answer"), show_failure)


def _question(study: str, lacks: tuple[Problem, ...]) -> ui.element:
    with ui.element("button").classes("question") as button:
        ui.label(QUESTIONS[study]).classes("text-[#4d5862]" if lacks else "font-semibold")
        if lacks:
            widgets.note(f"Not yet: {widgets.in_app_words(lacks[0])}").classes("line-clamp-1")
    return button


def _show_panel(work: Workspace, tab: Tab, study: str, lacks: tuple[Problem, ...]) -> None:
    # The boxes have a copy of their own, as the Back button can bring back an older page of the same tab.
    texts = tab.options[study] = dict(tab.options.get(study, {}))

    def run() -> None:
        tab.study, tab.options[study] = study, texts
        with widgets.telling_errors():
            work.start(tab, "/answer", Request.of(study, texts, work.draft))

    widgets.heading(QUESTIONS[study], 2)
    if lacks:
        widgets.show_problems(work, lacks, "care", "To answer this, the model needs more")
        return
    questions.show_options(study, texts)
    failure = tab.failures.get("/answer")
    # The message stays while its options are being mended, but says nothing of another question or model.
    if failure and failure.request.differences(Request.of(study, texts, work.draft)) in ([], ["options"]):
        widgets.show_problems(work, failure.problems, "wrong", "The last run gave no answer")
    with ui.row().classes("items-center"):
        button = ui.button("Run", on_click=run).classes("px-8")
        button.bind_enabled_from(work, "running", lambda running: running is None)
        widgets.note(f"On the command line, this is sustainsim {study}.")
