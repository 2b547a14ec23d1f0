"""What if: scale a stock, a life or the usage, or move a date, and see the scenarios side by side."""

import asyncio
from dataclasses import replace
from functools import partial
from html import escape

from nicegui import ui

from sustainsim.app import questions, results, widgets
from sustainsim.app.answers import Answer, Failure, Request
from sustainsim.app.frame import frame, watch
from sustainsim.app.tab import Tab
from sustainsim.app.wording import QUESTIONS
from sustainsim.app.workspace import Workspace
from sustainsim.model.model import Model
from sustainsim.studies.catalogue import SWEEPABLE
from sustainsim.studies.sweep.scenarios import OF_ITEMS, SCALED, Change

_HERE = "/what-if"
_SELECT_LOOK = "outlined dense options-dense"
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
    watch(lambda: work.draft, lambda draft: ui.navigate.reload())
    lacks = await questions.lacking(work)
    tab = await widgets.own_tab(work)
    studies = {name: words for name, words in QUESTIONS.items() if name in SWEEPABLE and not lacks[name]}
    if not studies or work.draft.checked.model is None:
        ui.link("This model can't answer a question yet. See what it lacks.", "/ask")
        return
    _WhatIfPage(work, tab, work.draft.checked.model, studies)


class _WhatIfPage:
    def __init__(self, work: Workspace, tab: Tab, model: Model, studies: dict[str, str]) -> None:
        self._work, self._tab, self._model = work, tab, model
        chosen = tab.compared_study or tab.study
        with widgets.box():
            self._study = ui.select(
                studies, label="Question", value=chosen if chosen in studies else next(iter(studies))
            )
            self._study.props(_SELECT_LOOK).on_value_change(self._compare)
            with ui.row().classes("items-start no-wrap"):
                self._show_next_change()
            self._scenarios = ui.row().classes("items-center gap-2")
        self._outcome = ui.column().classes("items-stretch gap-3")
        self._show_scenarios()
        self._show_outcome(watch(self._outcomes, self._show_outcome))

    def _show_next_change(self) -> None:
        def keep(name: str, text: str | None) -> None:
            self._tab.next_change = replace(self._tab.next_change, **{name: text or ""})

        def explain() -> None:
            hint = "2 doubles it, and 0.5 halves it." if what.value in SCALED else "2 y is later, and -6 mo earlier."
            amount.props["hint"] = hint

        def suggest() -> None:
            amount.value = "2" if what.value in SCALED else "2 y"
            explain()

        change = self._tab.next_change
        what = ui.select(_CHANGES, label="Change", value=change.what).props(_SELECT_LOOK).classes("w-72")
        # A select would drop a name that is typed but not picked, and the scenario would then change every item.
        item = widgets.text_box("Of this item (blank for all)", change.item).classes("w-72")
        item.bind_visibility_from(what, "value", OF_ITEMS.__contains__)
        names = "".join(f'<option value="{escape(name)}"></option>' for name in sorted(self._model.indenture))
        ui.html(f'<datalist id="{item.html_id}-datalist">{names}</datalist>', sanitize=False).classes("hidden")
        amount = widgets.text_box("By", change.amount).classes("w-80").on("keydown.enter", self._add)
        what.on_value_change(lambda event: keep("what", event.value)).on_value_change(suggest)
        item.on_value_change(lambda event: keep("item", event.value))
        amount.on_value_change(lambda event: keep("amount", event.value))
        explain()
        add = ui.button("Add this scenario", on_click=self._add).props("no-wrap")
        add.bind_enabled_from(self._work, "running", lambda running: running is None)

    def _on_screen(self) -> Request:
        study = self._study.value
        return Request.of(study, self._tab.options.get(study, {}), self._work.draft, self._tab.changes)

    async def _add(self) -> None:
        tab, change = self._tab, self._tab.next_change
        change = replace(change, item=change.item.strip() if change.what in OF_ITEMS else "")
        with widgets.telling_errors():
            await asyncio.to_thread(change.applied, self._model)
            self._work.require_idle()
            if change not in tab.changes:
                tab.changes += (change,)
            self._compare()

    def _remove(self, change: Change) -> None:
        self._tab.changes = tuple(own for own in self._tab.changes if own != change)
        self._compare()

    def _compare(self) -> None:
        tab = self._tab
        tab.compared_study = self._study.value
        with self._outcome, widgets.telling_errors():
            if tab.changes:
                self._work.start(tab, _HERE, self._on_screen())
            else:
                tab.answers.pop(_HERE, None)
        self._show_scenarios()

    def _show_scenarios(self) -> None:
        request = self._on_screen()
        with self._scenarios.clear():
            for change in request.changes:
                button = ui.button(change.label, on_click=partial(self._remove, change))
                button.props("outline rounded dense icon-right=close").classes("px-3")
                button.props["aria-label"] = f"Remove {change.label}"
            if request.changes:
                ui.button("Compare again", on_click=self._compare).props("flat dense")
            options = questions.options_in_words(request.study, dict(request.options))
            widgets.note(f"Each scenario changes one thing, in a copy. Options, from the page Ask: {options}.")

    def _outcomes(self) -> tuple[Answer | None, Failure | None]:
        """A failure is shown only under the controls that led to it."""
        failure = self._tab.failures.get(_HERE)
        if failure and failure.request.differences(self._on_screen()):
            failure = None
        return self._tab.answers.get(_HERE), failure

    def _show_outcome(self, outcomes: tuple[Answer | None, Failure | None]) -> None:
        answer, failure = outcomes
        with self._outcome.clear():
            if failure:
                widgets.show_problems(self._work, failure.problems, "wrong", "The comparison gave no answer")
            elif answer:
                results.show_answer(self._work, answer, self._on_screen)
                with ui.row():
                    results.download_buttons(answer, self._on_screen)
