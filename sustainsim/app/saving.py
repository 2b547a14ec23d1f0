"""The dialogs for saving and downloading the model, and the offer of edits that an earlier run left unsaved."""

import asyncio
from functools import partial
from pathlib import Path

from nicegui import ui

from sustainsim.app import files, widgets
from sustainsim.app.draft import Draft
from sustainsim.app.recovery import LeftCopy
from sustainsim.app.workspace import Workspace
from sustainsim.app.writing import allowed_name
from sustainsim.core.problems import ModelError


def file_name(draft: Draft) -> str:
    """The model's name, without what a file's may not have."""
    return allowed_name(draft.name[:80]) or "model"


async def may_put_away(work: Workspace) -> bool:
    """Whether another model may take the place of the one that is open."""
    question = f"{work.draft.name} has edits that are not saved. Discard them?"
    return not work.has_unsaved_edits or await widgets.agrees(question, "Discard the edits")


async def save(work: Workspace) -> None:
    """To where the model came from, if that is known and can be written."""
    if work.home and (work.home.path.is_dir() or work.home.path.suffix.lower() == ".xlsx"):
        with widgets.telling_errors():
            await _save_to(work, work.home.path)
    else:
        await save_as(work)


async def _save_to(work: Workspace, path: Path) -> bool:
    # A second click must find the file as the first left it, and not take that for a change by someone else.
    async with work.saving:
        draft, before = work.draft, work.home
        try:
            home, kept = await asyncio.to_thread(files.save, draft, path, before)
            doubt = ""
        except files.WouldOverwrite as error:
            doubt = widgets.in_app_words(error)
        else:
            work.mark_saved(draft, home)
    if doubt:
        verb = "Replace it" if path.expanduser().exists() else "Save it all the same"
        if not await widgets.agrees(f"{doubt} {verb}?", verb):
            return False
        if work.home is not before or work.draft is not draft:
            raise ModelError("The model has been edited or saved in another tab since you were asked. Save it again.")
        async with work.saving:
            home, kept = await asyncio.to_thread(files.save, draft, path, before, overwrite=True)
            work.mark_saved(draft, home)
    said = f"Saved {home.path}."
    if kept:
        said += f" What was there before is kept as {kept}."
    if not before or before.path != home.path:
        said += _left_behind(draft, home.path)
    ui.notify(said, type="positive", multi_line=True)
    return True


def _left_behind(draft: Draft, path: Path) -> str:
    lost = files.left_behind(draft, path)
    return f" It has every cell, but not the original's {', '.join(lost)}." if lost else ""


async def save_as(work: Workspace) -> None:
    """Asks where, or hands the workbook to the browser."""

    async def write() -> None:
        try:
            if not path.value.strip():
                raise ModelError("Write where to save it.")
            if await _save_to(work, Path(path.value.strip().strip('"'))):
                dialog.close()
        except ModelError as error:
            refusal.text = widgets.in_app_words(error)

    async def download() -> None:
        draft, name = work.draft, f"{file_name(work.draft)}.xlsx"
        with widgets.telling_errors():
            content, doubts = await asyncio.to_thread(files.as_workbook, draft)
            if doubts and not await widgets.agrees(widgets.in_app_words(" ".join(doubts)), "Download it all the same"):
                return
            ui.download.content(content, name)
            if lost := _left_behind(draft, Path(name)):
                ui.notify(f"Downloaded {name}.{lost}", multi_line=True)
            dialog.close()

    with ui.context.client.content, ui.dialog() as dialog, widgets.box().classes("w-[40rem]"):
        widgets.heading("Save the model", 2)
        hint = "A name that ends in .xlsx makes a workbook. Any other makes a folder of CSV files."
        path = widgets.text_box("Where on this computer", str(Path.cwd() / f"{file_name(work.draft)}.xlsx"), hint)
        path.props("autofocus").on("keydown.enter", write)
        refusal = ui.label().classes("text-negative").props("role=alert")
        with ui.row().classes("justify-end"):
            ui.button("Download a copy instead", on_click=download).props("flat")
            ui.button("Cancel", on_click=dialog.close).props("flat")
            ui.button("Save here", on_click=write)
    dialog.open()


def show_recovery(work: Workspace) -> None:
    """Strips that stay on every page until they are dealt with."""
    recovery = work.recovery
    for copy in recovery.left:
        with ui.row().classes("strip").props("role=alert") as strip:
            where = f" ({copy.home.path})" if copy.home else ""
            ui.label(f"{copy.name}{where} has edits from {copy.when:%d %B %Y, %H:%M} that were never saved.")
            ui.space()
            ui.button("Restore them", on_click=partial(_restore, work, copy)).props("dense no-wrap")
            ui.button("Discard them", on_click=partial(recovery.discard, copy)).props("dense flat no-wrap")
        strip.bind_visibility_from(recovery, "left", partial(_is_among, copy))
    warning = ui.label().classes("strip").bind_visibility_from(recovery, "failure", bool)
    warning.bind_text_from(
        recovery, "failure", lambda why: why and f"No recovery copy can be kept, so save often. {why}"
    )


def _is_among(copy: LeftCopy, left: tuple[LeftCopy, ...]) -> bool:
    return copy in left


async def _restore(work: Workspace, copy: LeftCopy) -> None:
    with widgets.telling_errors():
        opened = await asyncio.to_thread(copy.open)
        if not await may_put_away(work):
            return
        work.begin(opened, is_saved=False)
        await asyncio.to_thread(work.recovery.catch_up)
        if not work.recovery.failure:
            work.recovery.discard(copy)
        ui.navigate.to("/model")
