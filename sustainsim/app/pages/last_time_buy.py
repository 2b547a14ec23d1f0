"""The boxes of a last-time buy, on the page Start."""

import re
from collections.abc import Awaitable, Callable

from nicegui import ui

from sustainsim.app import marks, widgets
from sustainsim.app.answers import Request
from sustainsim.app.draft import Draft
from sustainsim.app.files import Opened
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import ModelError, Problem
from sustainsim.studies.buy.one_part import CONFIDENCE, HISTORIES, one_part_model

# By the name of the command line's flag: the label, and an example.
_BOXES = {
    "installed": ("How many are installed", "600"),
    "mtbf": ("MTBF of one", "400000 h"),
    "until": ("Support them until", "2040"),
    "stock": ("Spares on hand", "0"),
    "price": ("Price of one, if known", ""),
}
_NEEDED = ("installed", "mtbf", "until")
_HOURS = "operating_hours_per_year"
_RARER_BOXES = {
    "failures": ("Failures so far, in place of an MTBF", ""),
    "fielded": ("Counted since they were fielded in", ""),
    "from": ("Last order date", "today"),
    _HOURS: ("Hours that each one runs in a year", "8760"),
}
_WEARS_OUT = "Does it wear out?"
_ANSWERS = {"": "Not known", "true": "Yes", "false": "No"}


def _at_its_box(problem: Problem) -> str:
    """The message, with each flag named by the label of its box."""
    labels = {name: label for name, (label, _) in (_BOXES | _RARER_BOXES).items()} | {"wears-out": _WEARS_OUT}
    name = _HOURS if _HOURS in problem.message else problem.source.removeprefix("--")
    message = problem.message.removeprefix(f"setting {name}: ")
    message = re.sub(rf"--({'|'.join(labels)})\b", lambda found: f"“{labels[found[1]]}”", message)
    return widgets.in_app_words(Problem(message, labels.get(name, problem.source)))


async def show_last_time_buy(work: Workspace, begin: Callable[..., Awaitable[bool]]) -> None:
    """``begin`` opens a model. The buy is then a study like any other, so its model can be edited and saved."""
    tab = await widgets.own_tab(work)
    facts = tab.last_time_buy

    def refuse(lines: list[str]) -> None:
        tab.refusals = lines
        with refusal.clear():
            for line in lines:
                ui.label(line)

    async def run() -> None:
        refuse([])
        given = {name: text.strip() for name, text in facts.items() if text.strip()}
        settings = {_HOURS: given.pop(_HOURS)} if _HOURS in given else {}
        try:
            model = one_part_model(given, settings)
        except ModelError as error:
            refuse([_at_its_box(problem) for problem in error.problems])
            return
        if await begin(lambda: Opened(Draft.of(model)), then=None):
            tab.study, tab.options["buy"] = "buy", {"confidence": CONFIDENCE, "histories": str(HISTORIES)}
            work.start(tab, "/answer", Request.of("buy", tab.options["buy"], work.draft))
            ui.navigate.to("/answer")

    def show_boxes(boxes: dict[str, tuple[str, str]]) -> None:
        for name, (label, example) in boxes.items():
            entry = widgets.text_box(label, facts.get(name, "")).classes("w-full")
            entry.on_value_change(lambda event, name=name: facts.update({name: event.value or ""}))
            entry.on("keydown.enter", run).props["placeholder"] = f"such as {example}" if name in _NEEDED else example
            if name == "fielded":
                wears_out = ui.select(_ANSWERS, label=_WEARS_OUT, value=facts.get("wears-out", ""))
                wears_out.props("outlined dense options-dense").classes("w-full")
                wears_out.on_value_change(lambda event: facts.update({"wears-out": event.value}))
            if name == "from":
                warning = ui.label().classes("care").bind_text_from(entry, "value", marks.passed_order_date)
                warning.bind_visibility_from(warning, "text", bool)

    widgets.heading("Size one last-time buy", 2)
    show_boxes(_BOXES)
    is_open = any(map(facts.get, [*_RARER_BOXES, "wears-out"]))
    with ui.expansion("No MTBF, a later order, or part-time use?", value=is_open).props("dense"):
        show_boxes(_RARER_BOXES)
    refusal = ui.column().classes("text-negative gap-1").props("role=alert")
    refuse(tab.refusals)
    ui.button("How many should I buy?", on_click=run)
    widgets.note("A bare year means its 1 January. The parts run round the clock, unless you give their hours.")
