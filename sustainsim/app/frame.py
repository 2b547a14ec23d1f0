"""What is on every page: the way to the others, saving, and the progress of a study."""

from collections.abc import Callable
from importlib import resources
from typing import TypeVar

from nicegui import ui

from sustainsim.app.saving import save, save_as, show_recovery
from sustainsim.app.workspace import Workspace

PAGES = {"/": "Start", "/model": "Model", "/ask": "Ask", "/answer": "Answer", "/what-if": "What if"}
_POLL_SECONDS = 0.1
State = TypeVar("State")


def frame(work: Workspace, route: str) -> None:
    """Call this first on a page."""
    own = resources.files(__package__)
    ui.add_css(own.joinpath("app.css").read_text(encoding="utf-8"))
    ui.add_head_html(f"<script>{own.joinpath('app.js').read_text(encoding='utf-8')}</script>")
    ui.colors(primary="#0069a6", negative="#b3261e", positive="#00795a")
    ui.page_title(f"{PAGES[route]} · sustainsim")
    with ui.header().classes("bar"):
        with ui.element("nav").classes("top row"):
            ui.label("sustainsim").classes("font-bold text-lg mr-4")
            for target, name in PAGES.items():
                ui.link(name, target).props("aria-current=page" * (target == route))
            ui.space()
            ui.label().classes("ellipsis").bind_text_from(
                work, "draft", lambda draft: "" if draft.is_empty else draft.name
            )
            ui.label("· unsaved edits").classes("whitespace-nowrap mr-2").bind_visibility_from(
                work, "has_unsaved_edits"
            )
            ui.button("Save", on_click=lambda: save(work)).props("outline color=white dense").classes("px-3 ml-2")
            ui.button("Save as", on_click=lambda: save_as(work)).props("outline color=white dense no-wrap").classes(
                "px-3"
            )
        show_recovery(work)
        _progress(work)


def _progress(work: Workspace) -> None:
    with ui.row().classes("w-full items-center no-wrap px-6 py-2 bg-[#e8f1f8]").props("role=status") as strip:
        words = ui.label().classes("shrink-0 max-w-3xl")
        bar = ui.linear_progress(show_value=False, size="10px").classes("grow").props("instant-feedback")
        ui.button("Cancel the run", on_click=work.cancel).props("dense no-wrap").classes("px-3 shrink-0")

    def show(now: tuple[str, int, int] | None) -> None:
        strip.visible = now is not None
        if now:
            label, done, total = now
            words.text = f"{label}: {done:,} of {total:,}" if total else label
            bar.value = done / total if total else 0
            bar.props(remove="indeterminate") if total else bar.props("indeterminate")

    def state() -> tuple[str, int, int] | None:
        run = work.running
        return (run.label, run.done, run.total) if run else None

    show(watch(state, show))


def watch(state: Callable[[], State], react: Callable[[State], object]) -> State:
    """Calls ``react`` whenever the state changes, whichever tab or thread changed it. Returns the state now."""
    seen = [state()]

    def look() -> object:
        now = state()
        if now is seen[0] or now == seen[0]:
            return None
        seen[0] = now
        return react(now)

    ui.timer(_POLL_SECONDS, look)
    return seen[0]
