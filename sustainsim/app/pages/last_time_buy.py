"""The boxes of a last-time buy, on the page Start."""

from collections.abc import Awaitable, Callable

from nicegui import ui

from sustainsim.app import tasks, widgets
from sustainsim.app.draft import Draft
from sustainsim.app.files import Opened
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import ModelError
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


def show_last_time_buy(work: Workspace, begin: Callable[..., Awaitable[bool]]) -> None:
    """``begin`` opens a model. The buy is then a study like any other, so its model can be edited and saved."""
    facts = work.last_time_buy

    async def run() -> None:
        refusal.clear()
        given = {name: text.strip() for name, text in facts.items() if text.strip()}
        settings = {_HOURS: given.pop(_HOURS)} if _HOURS in given else {}
        try:
            model = one_part_model(given, settings)
        except ModelError as error:
            with refusal:
                for problem in error.problems:
                    name = _HOURS if _HOURS in problem.message else problem.source.removeprefix("--")
                    label = (_BOXES | _RARER_BOXES).get(name, (problem.source, ""))[0]
                    ui.label(f"{label}: {widgets.in_app_words(problem.message.removeprefix(f'setting {name}: '))}")
            return
        if await begin(lambda: Opened(Draft.of(model)), then=None):
            work.study, work.options["buy"] = "buy", {"confidence": CONFIDENCE, "histories": str(HISTORIES)}
            work.start("/answer", tasks.ask, "buy")
            ui.navigate.to("/answer")

    def show_boxes(boxes: dict[str, tuple[str, str]]) -> None:
        for name, (label, example) in boxes.items():
            entry = widgets.text_box(label, facts.setdefault(name, "")).bind_value(facts, name).classes("w-full")
            entry.on("keydown.enter", run).props["placeholder"] = f"such as {example}" if name in _NEEDED else example

    widgets.heading("Size one last-time buy", 2)
    show_boxes(_BOXES)
    with ui.expansion("No MTBF, a later order, or part-time use?", value=any(map(facts.get, _RARER_BOXES))).props(
        "dense"
    ):
        show_boxes(_RARER_BOXES)
    refusal = ui.column().classes("text-negative gap-1").props("role=alert")
    ui.button("How many should I buy?", on_click=run)
    widgets.note("A bare year means its 1 January. The parts run round the clock, unless you give their hours.")
