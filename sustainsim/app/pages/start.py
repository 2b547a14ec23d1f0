"""Start: open a model or an example, drop in exports, or size one last-time buy."""

import asyncio
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from nicegui import events, ui

from sustainsim.app import files, widgets
from sustainsim.app.draft import SETTINGS, Cell, Draft
from sustainsim.app.dropped_records import Question
from sustainsim.app.drops import Drop
from sustainsim.app.files import Opened
from sustainsim.app.frame import frame
from sustainsim.app.pages.last_time_buy import show_last_time_buy
from sustainsim.app.saving import may_put_away
from sustainsim.app.workspace import Workspace
from sustainsim.core import limits
from sustainsim.core.problems import ModelError, Problem
from sustainsim.io.examples import example_folders

_EXAMPLES = {
    "signalling": "A signalling system: what to buy and redesign to last until 2045",
    "helicopters": "A helicopter fleet: availability, spares and a deployment",
    "legacy-system": "4.5 million parts: when support ends, and why",
    "frigates": "Six ships and a depot that run out of obsolete parts",
    "radar-upgrade": "Radars that are replaced early or late",
    "two-cards": "Two cards, small enough to check by hand",
}
_EXPORTS = {
    "bom": ("BOM exports", "One file for each card, or one multi-level BOM. They start a model, or join the open one."),
    "stock": ("A stock list", "Its quantities go into the model that is open."),
    "failures": ("Failure records", "Ages at failure, and of survivors. They join the table failures."),
    "demand": ("A history of demand", "What was used, and when: a row for each issue, or a column for each month."),
}


async def show(work: Workspace) -> None:
    """The page."""
    frame(work, "/")
    widgets.heading("How long will your spares last, and what should you buy?")
    with ui.element("div").classes("grid gap-3 grid-cols-1 lg:grid-cols-3"):
        with widgets.box():
            _open_model(work)
        with widgets.box():
            widgets.heading("Bring in your own files", 2)
            for kind, (title, meaning) in _EXPORTS.items():
                label = f"{title}: drop here, or press +"
                _drop_zone(work, kind, label, multiple=kind == "bom", picks_columns=lambda: bool(picking.value))
                widgets.note(meaning).classes("-mt-1")
            picking: ui.checkbox = ui.checkbox("Let me pick the columns").props("dense")
        with widgets.box():
            await show_last_time_buy(work, partial(_begin, work))


def _open_model(work: Workspace) -> None:
    widgets.heading("Open a model", 2)
    _drop_zone(work, "model", "A workbook, or a model's CSV files: drop here, or press +", multiple=True)

    async def open_path() -> None:
        await _begin(work, partial(files.open_model, Path(path.value.strip().strip('"'))))

    with ui.row().classes("no-wrap items-start gap-2"):
        path = widgets.text_box("Or its place on this computer").classes("grow").on("keydown.enter", open_path)
        ui.button("Open", on_click=open_path).bind_enabled_from(path, "value", bool)
    widgets.link_button("Start with a blank model", partial(_begin, work, lambda: Opened(Draft())))
    widgets.heading("Or try an example", 2).classes("mt-2")
    folders = example_folders()
    for name in (name for name in _EXAMPLES if name in folders):
        # Without a home, Save asks where, and leaves the example as it is.
        opener = partial(lambda folder: replace(files.open_model(folder), home=None), folders[name])
        widgets.link_button(_EXAMPLES[name], partial(_begin, work, opener))


async def _begin(work: Workspace, opener: Callable[[], Opened], then: str | None = "/model") -> bool:
    """Says whether the model is open."""
    with widgets.telling_errors():
        opened = await asyncio.to_thread(opener)
        if await may_put_away(work):
            work.begin(opened)
            if then:
                ui.navigate.to(then)
            return True
    return False


def _drop_zone(
    work: Workspace, kind: str, label: str, multiple: bool, picks_columns: Callable[[], bool] = bool
) -> None:
    async def on_drop(event: events.MultiUploadEventArguments) -> None:
        zone.reset()
        contents = {file.name: await file.read() for file in event.files}
        with widgets.telling_errors():
            if len(contents) < len(event.files):
                raise ModelError("Two of these files have the same name. Rename one.")
            await _read(work, Drop(kind, contents), ask_first=picks_columns())

    refusal = f"Drop {'files' if multiple else 'one file'} of {limits.FILE_BYTES // 2**20} MB at most."
    zone = ui.upload(
        label=label,
        multiple=multiple,
        auto_upload=True,
        max_total_size=limits.FILE_BYTES,
        on_multi_upload=on_drop,
        on_rejected=lambda: ui.notify(refusal, type="negative"),
    )
    zone.classes("drop").props(f"data-kind={kind}")


async def _read(work: Workspace, drop: Drop | None, ask_first: bool) -> None:
    """Asks until the reader is content, or the user gives up."""
    if drop and ask_first:
        drop = await _pick_columns(work, drop, ())
    while drop:
        draft = work.draft
        try:
            opened = await asyncio.to_thread(drop.read, draft)
        except ModelError as error:
            drop = await _pick_columns(work, drop, error.problems)
            continue
        except Question as question:
            answer = await _ask(question)
            drop = None if answer is None else drop.answered(question.topic, answer)
            continue
        # Another tab may have edited the model while the file was read.
        if drop.starts_a_model or work.draft is draft:
            await _take(work, drop, opened)
            return


async def _take(work: Workspace, drop: Drop, opened: Opened) -> None:
    if drop.starts_a_model:
        if not await may_put_away(work):
            return
        work.begin(opened if drop.kind == "model" else Opened(Draft()))
    is_first = work.draft.is_empty
    if drop.kind != "model":
        work.edit(opened.draft)
        work.notes = opened.notes
    if drop.kind == "demand":
        (await widgets.own_tab(work)).study = "forecast"
        # Anything that the reader has to say is on the page Model, and comes before the question.
        if is_first and not opened.notes and not opened.draft.checked.warnings:
            ui.navigate.to("/ask")
            return
    await widgets.go_to_cell(work, Cell(SETTINGS if drop.kind == "model" else drop.kind, None, None))


async def _ask(question: Question) -> str | None:
    """None if the user gives up."""
    with ui.context.client.content, ui.dialog() as dialog, widgets.box().classes("w-[40rem]"):
        ui.label(widgets.in_app_words(question.text))
        if question.parts is not None:
            part = ui.select(list(question.parts), label="The part", with_input=True, new_value_mode="add-unique")
            part.props("outlined dense options-dense hint='Pick one, or type a new name and press Enter.'")
        with ui.row().classes("justify-end"):
            ui.button("Cancel", on_click=dialog.close).props("flat")
            for label, answer in question.choices.items():
                ui.button(label, on_click=partial(dialog.submit, answer))
            if question.parts is not None:
                use = ui.button("Use this part", on_click=lambda: dialog.submit(part.value.strip()))
                use.bind_enabled_from(part, "value", lambda name: bool((name or "").strip()))
    return await dialog


async def _pick_columns(work: Workspace, drop: Drop, problems: tuple[Problem, ...]) -> Drop | None:
    roles, headers, sheets = await asyncio.to_thread(drop.choices)
    with (
        ui.context.client.content,
        ui.dialog() as dialog,
        widgets.box().classes("w-[50rem] no-wrap").style("max-width: none"),
    ):
        widgets.heading("Which column is which?" if headers else "This can't be read", 2)
        widgets.show_problems(work, problems, "wrong", "The reader would not guess")
        with ui.grid(columns=3).classes("gap-2"):
            picks = {
                role: _select(f"The {role.replace('_', ' ')} column", [*headers, "none"], drop.columns.get(role))
                for role in (roles if headers else ())
            }
            sheet = _select("Sheet", sheets, drop.sheet) if sheets else None
            sites = list(model.supply) if drop.kind == "stock" and (model := work.draft.checked.model) else []
            site = _select("Put all of it at the site", sites, drop.site) if sites else None
        with ui.row().classes("justify-end items-center"):
            if headers:
                widgets.note("What you leave blank, the reader works out.").classes("grow")
            ui.button("Cancel", on_click=lambda: dialog.submit(False)).props("flat")
            if headers:
                ui.button("Read the file", on_click=lambda: dialog.submit(True))
    if not await dialog:
        return None
    columns = {role: own.value for role, own in picks.items() if own.value}
    return replace(drop, columns=columns, sheet=sheet.value if sheet else None, site=site.value if site else None)


def _select(label: str, choices: list[str], value: str | None) -> ui.select:
    return ui.select(choices, label=label, value=value, clearable=True).props("outlined dense options-dense")
