"""What a model lacks for each question, and the questions' options as boxes and in words."""

import asyncio
from collections.abc import Mapping
from functools import lru_cache

from nicegui import ui

from sustainsim.app import widgets
from sustainsim.app.draft import Draft
from sustainsim.app.wording import QUESTIONS, option_label
from sustainsim.app.workspace import Workspace
from sustainsim.core.problems import ModelError, Problem
from sustainsim.studies.buy import one_part
from sustainsim.studies.buy import setup as buy_setup
from sustainsim.studies.catalogue import STUDIES
from sustainsim.studies.shared.options import Parameter

# The options that most users need. The others are folded away.
_USUAL_OPTIONS = {
    "plan": ("confidence", "budget", "yearly_budget"),
    "buy": ("confidence",),
    "spares": ("availability", "budget", "keep_stock", "each_site", "from_", "to"),
    "refresh": ("plan",),
    "fit": ("predict",),
    "forecast": ("horizon",),
}
_ONLY_IN_THE_TERMINAL = ("client", "trace")


async def lacking(work: Workspace) -> dict[str, tuple[Problem, ...]]:
    """By study: why the open model can't answer it. Empty where it can."""
    await widgets.check(work)
    lacks = await asyncio.to_thread(_lacking, work.draft)
    needs_confidence = bool(lacks["buy"])
    if needs_confidence and await asyncio.to_thread(_can_buy_for_a_confidence, work.draft):
        tab = await widgets.own_tab(work)
        if not tab.options.get("buy"):
            tab.options["buy"] = {"confidence": one_part.CONFIDENCE}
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
    lacks = {name: by_need[STUDIES[name].needs] for name in QUESTIONS}
    if draft.checked.model.rows("demand") and not draft.checked.model.rows("bom"):
        lacks["refresh"] = (Problem("there are no cards to refresh. Add rows with a parent and an item.", "bom"),)
    return lacks


def options_in_words(study: str, texts: Mapping[str, str]) -> str:
    """Such as "Confidence 80%; Histories 500"."""
    said = []
    for name, parameter in STUDIES[study].parameters.items():
        if name in texts and parameter.typed_as is bool:
            said.append(parameter.option.meaning.partition(".")[0])
        elif name in texts:
            said.append(f"{option_label(parameter.flag)} {texts[name]}")
    return "; ".join(said) or "the defaults"


def show_options(study: str, texts: dict[str, str]) -> None:
    """Each keystroke goes into ``texts`` at once. A blank box means the study's default."""
    usual = _USUAL_OPTIONS.get(study, ())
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

    label, meaning = option_label(parameter.flag), widgets.in_app_words(parameter.option.meaning)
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
