"""The studies as questions in plain words, what a model lacks for each, and boxes for their options."""

import asyncio
from functools import lru_cache

from nicegui import ui

from sustainsim.app import widgets
from sustainsim.app.draft import Draft
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import ModelError, Problem
from sustainsim.report.document import heading
from sustainsim.studies.buy import one_part
from sustainsim.studies.buy import setup as buy_setup
from sustainsim.studies.catalogue import STUDIES
from sustainsim.studies.shared.options import Parameter

# In the order in which they are offered, each with the options that most users need. Any other study comes last.
QUESTIONS: dict[str, tuple[str, tuple[str, ...]]] = {
    "eom": ("How long will the spares last, and what runs out first?", ()),
    "plan": ("What should we buy and redesign to reach the end of support?", ("confidence", "budget", "yearly_budget")),
    "buy": ("How many should we buy at the last order?", ("confidence",)),
    "simulate": ("How much of the fleet will be available?", ()),
    "spares": ("What should we stock where?", ("availability", "budget", "keep_stock", "each_site", "from_", "to")),
    "refresh": ("Which card's redesign buys the most time?", ("plan",)),
    "frost": ("For each part: buy, harvest, repair, substitute or redesign?", ()),
    "fit": ("What do our failure records say about a part's life?", ("predict",)),
    "compare": ("How far can the sparing formulas be trusted here?", ()),
    "check": ("What does the model hold, and which failures does it expect?", ()),
}
QUESTIONS |= {name: (study.question, ()) for name, study in STUDIES.items() if study.needs and name not in QUESTIONS}
_ONLY_IN_THE_TERMINAL = ("client", "trace")


async def lacking(work: Workspace) -> dict[str, tuple[Problem, ...]]:
    """By study: why the open model can't answer it. Empty where it can."""
    await widgets.check(work)
    lacks = await asyncio.to_thread(_lacking, work.draft)
    needs_confidence = bool(lacks["buy"])
    if needs_confidence and await asyncio.to_thread(_can_buy_for_a_confidence, work.draft):
        work.options.setdefault("buy", {}).setdefault("confidence", one_part.CONFIDENCE)
        return lacks | {"buy": ()}
    return lacks


@lru_cache(maxsize=1)
def _can_buy_for_a_confidence(draft: Draft) -> bool:
    """That needs no shortage price."""
    try:
        buy_setup.prepare(draft.model(), priced=False)
    except ModelError:
        return False
    return True


@lru_cache(maxsize=1)
def _lacking(draft: Draft) -> dict[str, tuple[Problem, ...]]:
    if draft.checked.model is None:
        return dict.fromkeys(QUESTIONS, draft.checked.errors)
    by_need: dict[str, tuple[Problem, ...]] = {"": ()}
    for study in (STUDIES[name] for name in QUESTIONS):
        if study.needs not in by_need:
            try:
                study.require(draft.checked.model)
                by_need[study.needs] = ()
            except ModelError as error:
                by_need[study.needs] = error.problems
    return {name: by_need[STUDIES[name].needs] for name in QUESTIONS}


def show_options(work: Workspace, study: str) -> None:
    """What is typed is kept in the workspace at once. A blank box means the study's default."""
    texts, usual = work.options.setdefault(study, {}), QUESTIONS[study][1]
    parameters = {name: own for name, own in STUDIES[study].parameters.items() if name not in _ONLY_IN_THE_TERMINAL}
    for name in (name for name in usual if name in parameters):
        _option(parameters[name], texts)
    if rest := [name for name in parameters if name not in usual]:
        with ui.expansion("More options", value=any(name in texts for name in rest)).props("dense"):
            for name in rest:
                _option(parameters[name], texts)


def _option(parameter: Parameter, texts: dict[str, str]) -> None:
    def keep(text: str) -> None:
        texts.pop(parameter.name, None)
        texts.update({parameter.name: text.strip()} if text.strip() else {})

    label, meaning = heading(parameter.flag[2:].replace("-", "_")), widgets.in_app_words(parameter.option.meaning)
    if parameter.typed_as is bool:
        ui.checkbox(
            meaning, value=parameter.name in texts, on_change=lambda event: keep("true" * bool(event.value))
        ).props("dense")
        return
    forms = parameter.option.metavar.split("|")
    meaning += (
        f" One of: {', '.join(forms)}." * (len(forms) > 1) + " Put ; between several." * parameter.option.repeatable
    )
    with ui.column().classes("gap-0 w-full items-stretch"):
        entry = widgets.text_box(label, texts.get(parameter.name, "")).on_value_change(
            lambda event: keep(event.value or "")
        )
        if isinstance(parameter.default, str | int | float):
            entry.props["placeholder"] = str(parameter.default)
        widgets.note(meaning)
