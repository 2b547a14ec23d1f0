"""Small parts that several pages use. A user's text goes only into labels, which never read it as markup."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from nicegui import ui

from sustainsim.app.draft import Cell
from sustainsim.app.tab import Tab
from sustainsim.app.wording import in_app_words as in_app_words
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import MOST_SHOWN, ModelError, Problem, counted


async def own_tab(work: Workspace) -> Tab:
    """The state of the browser tab that shows this page. The browser names its tab only once the page has loaded."""
    client = ui.context.client
    while client.tab_id is None:
        if client.is_deleted:  # the user has left the page, so nothing more is built
            raise asyncio.CancelledError
        await client.connected()
    return work.tabs.setdefault(client.tab_id, Tab())


def heading(text: str, level: int = 1) -> ui.label:
    """A title that a screen reader can jump to."""
    return ui.label(text).classes("title" if level == 1 else "subtitle").props(f"role=heading aria-level={level}")


def note(text: str) -> ui.label:
    """Small print."""
    return ui.label(text).classes("note")


def box() -> ui.column:
    """A white panel."""
    return ui.column().classes("box")


def text_box(label: str, value: str = "", hint: str = "") -> ui.input:
    """A line of text, with its meaning under it."""
    made = ui.input(label, value=value).props("outlined dense stack-label")
    if hint:
        made.props["hint"] = hint
    return made


def link_button(text: str, action: Callable[[], object]) -> ui.element:
    """Looks like a link, and works by keyboard like a button."""
    with ui.element("button").classes("link").on("click", action) as button:
        ui.label(text)
    return button


async def go_to_cell(work: Workspace, cell: Cell) -> None:
    """Opens the editor there."""
    tab = await own_tab(work)
    tab.cell = cell
    ui.navigate.to("/model")


def show_problems(
    work: Workspace, problems: Sequence[Problem], kind: str, title: str = "", go: Callable[[Cell], object] | None = None
) -> None:
    """``kind`` is "wrong" or "care". One that has a place in the model leads there."""
    if not problems:
        return
    with ui.column().classes(f"{kind} w-full").props(f"role={'alert' if kind == 'wrong' else 'note'}"):
        ui.label(title or counted(len(problems), "error" if kind == "wrong" else "warning")).classes("font-semibold")
        with ui.column().classes("problems w-full"):
            for problem in problems[:MOST_SHOWN]:
                if cell := work.draft.cell_of(problem):
                    link_button(in_app_words(problem), partial(go or partial(go_to_cell, work), cell))
                else:
                    ui.label(in_app_words(problem))
            if len(problems) > MOST_SHOWN:
                ui.label(f"... and {len(problems) - MOST_SHOWN:,} more.")


@contextmanager
def telling_errors() -> Iterator[None]:
    """Shows a refusal, which stays until it is closed."""
    try:
        yield
    except ModelError as error:
        ui.notify(in_app_words(error), type="negative", multi_line=True, close_button="Close", timeout=20_000)


async def agrees(question: str, yes: str) -> bool:
    """Asks before something that can't be undone."""
    with ui.context.client.content, ui.dialog() as dialog, box():
        ui.label(question)
        with ui.row().classes("justify-end"):
            ui.button("Cancel", on_click=lambda: dialog.submit(False)).props("flat autofocus")
            ui.button(yes, on_click=lambda: dialog.submit(True))
    return bool(await dialog)


async def check(work: Workspace) -> None:
    """Checks the draft in a thread, so that the pages stay responsive. The draft then remembers the result."""
    draft = None
    while draft is not work.draft:
        draft = work.draft
        await asyncio.to_thread(getattr, draft, "checked")
