"""The flags with which ``buy`` takes one part's facts in place of a model."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sustainsim.cli.options import keyword_parameter
from sustainsim.cli.paths import one_source
from sustainsim.core.problems import ModelError, Problem

_FACTS = {
    "installed": ("N", "how many of the part are in service."),
    "mtbf": ("DURATION", "its mean time between failures."),
    "failures": ("N", "or its failures so far, with --fielded."),
    "fielded": ("DATE", "when they entered service."),
    "from": ("DATE", "the last order date. Default: today."),
    "until": ("DATE", "the end of support."),
    "stock": ("N", "spares on hand."),
    "price": ("MONEY", "the price of one."),
}


_MEANING = "A model's folder or workbook. For one part, give --installed and the rest in its place."
MODEL = keyword_parameter("path", Annotated[Path | None, one_source("MODEL", _MEANING)], None)
FLAGS = [
    keyword_parameter(
        f"fact_{name}",
        Annotated[str | None, typer.Option(f"--{name}", metavar=word, help=f"Without a model: {text}")],
        None,
    )
    for name, (word, text) in _FACTS.items()
]
_WEARS_OUT = typer.Option(
    "--wears-out/--no-wears-out", help="Without a model, with --failures: the part is known to wear out, or not to."
)
FLAGS.append(keyword_parameter("fact_wears_out", Annotated[bool | None, _WEARS_OUT], None))


def defaults(context: Any, given: dict[str, Any]) -> dict[str, Any]:
    """One part is quick, so it gets enough paths for its 99% quantity. It has no shortage price to weigh."""
    from sustainsim.studies.buy.one_part import CONFIDENCE, HISTORIES

    changed: dict[str, Any] = {}
    if context.get_parameter_source("histories").name == "DEFAULT":
        changed["histories"] = HISTORIES
    if given["confidence"] is None and given["of_demand"] is None:
        changed["confidence"] = CONFIDENCE
    return changed


def take_facts(path: Path | None, given: dict[str, Any]) -> dict[str, str]:
    """Takes these flags out of ``given``. It is an error to have both them and a model, or neither."""
    facts = {name: value for name in _FACTS if (value := given.pop(f"fact_{name}")) is not None}
    if (wears_out := given.pop("fact_wears_out")) is not None:
        facts["wears-out"] = str(wears_out)
    if path and facts:
        message = "this describes a part that has no model. Leave it out, or leave out the model."
        raise ModelError(Problem(message, f"--{next(iter(facts))}"))
    if not path and not facts:
        example = "--installed 600 --mtbf 400000h --until 2040"
        raise ModelError(f"Missing argument MODEL. Name a model, or describe one part, as in: {example}.")
    return facts
