"""What if: scale a stock, a life or the usage, or move a date, and see the scenarios side by side."""

import asyncio
from functools import partial

from nicegui import ui

from sustainsim.app import questions, results, tasks, widgets
from sustainsim.app.frame import frame, watch
from sustainsim.app.questions import QUESTIONS
from sustainsim.app.workspace import Workspace
from sustainsim.model.model import Model
from sustainsim.studies.catalogue import SWEEPABLE
from sustainsim.studies.sweep.scenarios import OF_ITEMS, SCALED, Change

_HERE = "/what-if"
_CHANGES = {
    "stock": "Scale the stock",
    "life": "Scale the life",
    "usage": "Scale the usage from now on",
    "end": "Move the end of support",
    "obsolete_on": "Move the last order date",
    "schedule": "Move the schedule",
}


async def show(work: Workspace) -> None:
    """The page."""
    frame(work, _HERE)
    widgets.heading("What if?")
    lacks = await questions.lacking(work)
    studies = {name: words for name, (words, _) in QUESTIONS.items() if name in SWEEPABLE and not lacks[name]}
    if not studies or work.draft.checked.model is None:
        ui.link("This model can't answer a question yet. See what it lacks.", "/ask")
        return
    _WhatIfPage(work, work.draft.checked.model, studies)
    watch(lambda: work.draft, lambda draft: ui.navigate.reload())


class _WhatIfPage:
    def __init__(self, work: Workspace, model: Model, studies: dict[str, str]) -> None:
        self._work, self._model = work, model
        look = "outlined dense options-dense"
        with widgets.box():
            last = work.answers[_HERE].study if _HERE in work.answers else work.study
            self._study = ui.select(studies, label="Question", value=last if last in studies else next(iter(studies)))
            self._study.props(look).on_value_change(self._compare)
            with ui.row().classes("items-start no-wrap"):
                self._what = ui.select(_CHANGES, label="Change", value="stock").props(look).classes("w-72")
                self._item = ui.select(
                    sorted(model.indenture), label="Of this item (blank for all)", with_input=True, clearable=True
                )
                self._item.props(look).classes("w-72").bind_visibility_from(self._what, "value", OF_ITEMS.__contains__)
                self._amount = widgets.text_box("By").classes("w-80").on("keydown.enter", self._add)
                add = ui.button("Add this scenario", on_click=self._add).props("no-wrap")
                add.bind_enabled_from(work, "run", lambda running: running is None)
            self._scenarios = ui.row().classes("items-center gap-2")
        self._what.on_value_change(self._suggest)
        self._outcome = ui.column().classes("items-stretch gap-3")
        self._suggest()
        self._show_scenarios()
        self._show_outcome()
        watch(lambda: (work.answers.get(_HERE), work.failures.get(_HERE)), lambda state: self._show_outcome())

    def _suggest(self) -> None:
        is_scaled = self._what.value in SCALED
        self._amount.value = "2" if is_scaled else "2 y"
        self._amount.props["hint"] = (
            "2 doubles it, and 0.5 halves it." if is_scaled else "2 y is later, and -6 mo earlier."
        )

    async def _add(self) -> None:
        item = self._item.value if self._what.value in OF_ITEMS else None
        change = Change(self._what.value, self._amount.value, item or "")
        with widgets.telling_errors():
            await asyncio.to_thread(change.applied, self._model)
            self._work.require_idle()
            self._work.changes += [change] * (change not in self._work.changes)
            self._compare()

    def _remove(self, change: Change) -> None:
        self._work.changes.remove(change)
        self._compare()

    def _compare(self) -> None:
        work = self._work
        with self._outcome, widgets.telling_errors():
            if work.changes:
                work.start(_HERE, tasks.what_if, self._study.value, tuple(work.changes))
            else:
                work.answers.pop(_HERE, None)
                work.failures.pop(_HERE, None)
        self._show_scenarios()

    def _show_scenarios(self) -> None:
        with self._scenarios.clear():
            for change in self._work.changes:
                button = ui.button(change.label, on_click=partial(self._remove, change))
                button.props("outline rounded dense icon-right=close").classes("px-3")
                button.props["aria-label"] = f"Remove {change.label}"
            if self._work.changes:
                ui.button("Compare again", on_click=self._compare).props("flat dense")
            widgets.note(
                "Each scenario changes one thing, in a copy. The question's options are those on the page Ask."
            )

    def _show_outcome(self) -> None:
        work = self._work
        with self._outcome.clear():
            if problems := work.failures.get(_HERE):
                widgets.show_problems(work, problems, "wrong", "The comparison gave no answer")
            elif answer := work.answers.get(_HERE):
                results.show_answer(work, answer)
                with ui.row():
                    results.download_buttons(work, answer)
