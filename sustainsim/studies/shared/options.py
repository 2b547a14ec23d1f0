"""How a study declares an option, how one is read from typed text, and the options that studies share.

To add an option, annotate a keyword parameter of the study's function::

    predict: Annotated[str | None, Option("Forecast the failures until this date.", "DATE")] = None

A ``bool`` becomes a flag, an ``int`` a whole number, and anything else is handed to the function as text.
"""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, get_args, get_origin

from sustainsim.core.problems import ModelError, Problem, quoted

if TYPE_CHECKING:
    from distributed import Client

    from sustainsim.model.model import Model

_FLAG_WORDS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class Option:
    """What users are told of an option, and how their text becomes its value."""

    meaning: str
    metavar: str = ""
    flag: str = ""
    """Its name on the command line, if that is not the parameter's."""
    read: Callable[[list[str], "Model"], object] | None = None
    """Makes the value of a list or a mapping from the texts that were given."""
    repeatable: bool = False
    in_python: str = ""
    """Its meaning in the API reference, if that differs."""


@dataclass(frozen=True)
class Parameter:
    """An option of one study, with the name, type and default that its function gives it."""

    name: str
    annotation: object
    default: object
    option: Option

    @property
    def flag(self) -> str:
        """As it is typed, such as "--warm-up"."""
        return "--" + (self.option.flag or self.name.replace("_", "-"))

    @property
    def required(self) -> bool:
        """True if it has no default."""
        return self.default is inspect.Parameter.empty

    @property
    def typed_as(self) -> type:
        """What a user enters: ``bool``, ``int`` or ``str``."""
        if self.annotation is bool:
            return bool
        return int if self.annotation in (int, int | None) else str

    def from_texts(self, texts: list[str], model: "Model") -> object:
        """The value for the function, from what was typed each time that the option was given."""
        if len(texts) > 1 and not self.option.repeatable:
            raise ModelError(Problem("this is given more than once. Keep one.", self.name))
        if self.option.read:
            return self.option.read(texts, model)
        if self.typed_as is bool:
            if texts[0].lower() not in _FLAG_WORDS:
                raise ModelError(Problem(f"{quoted(texts[0])} is not known here. Write true or false.", self.name))
            return _FLAG_WORDS[texts[0].lower()]
        return _whole_number_or_text(texts[0]) if self.typed_as is int else texts[0]


def parameter_of(parameter: inspect.Parameter) -> Parameter | None:
    """The declared option, or None for a parameter such as ``events``, which only Python code can give."""
    if get_origin(parameter.annotation) is not Annotated:
        return None
    annotation, option = get_args(parameter.annotation)
    return Parameter(parameter.name, annotation, parameter.default, option)


def _whole_number_or_text(text: str) -> int | str:
    """Other text is passed on, for the study to refuse in its own words."""
    return int(text) if re.fullmatch(r"\s*\d{1,18}\s*", text, re.A) else text


def split_pair(text: str, option: str, example: str, last_sign: bool = False) -> tuple[str, str]:
    """NAME=VALUE as a name and a value. With ``last_sign``, it is the name that may hold an equals sign."""
    name, sign, value = text.rpartition("=") if last_sign else text.partition("=")
    if not sign or not name.strip():
        raise ModelError(Problem(f"{quoted(text)} lacks a name or an equals sign. Write it as {example}.", option))
    return name.strip(), value.strip()


def read_pairs(flag: str, example: str, last_sign: bool = False) -> Callable[[list[str], "Model"], dict[str, str]]:
    """A reader of NAME=VALUE texts. A name with two values is refused, as one of them would be ignored."""

    def read(texts: list[str], model: "Model") -> dict[str, str]:
        pairs: dict[str, str] = {}
        for name, value in (split_pair(text, flag, example, last_sign) for text in texts):
            if pairs.setdefault(name, value) != value:
                raise ModelError(Problem(f"{quoted(name)} is given two values. Keep one.", flag))
        return pairs

    return read


def read_items(texts: list[str], model: "Model") -> list[str] | None:
    """Item names. A text is split at its commas, unless the whole of it is an item's name."""
    known = {item.casefold() for item in model.indenture}
    names = [name for text in texts for name in ([text] if text.casefold() in known else text.split(","))]
    return [name for name in names if name.strip()] or None


def read_whole_numbers(texts: list[str], model: "Model") -> list[int | str]:
    """Numbers with commas between them, or the word none."""
    return [_whole_number_or_text(text) for text in texts[0].split(",") if text.strip().lower() not in ("", "none")]


def read_values(texts: list[str], model: "Model") -> list[str]:
    """Values with commas between them. A comma inside a distribution's brackets is its own."""
    return [value.strip() for value in re.split(r",(?![^()]*\))", texts[0]) if value.strip()]


def cards_option(meaning: str) -> Option:
    """An option that names cards."""
    return Option(meaning, "A,B", read=read_items, repeatable=True)


Seed = Annotated[int, Option("The same seed gives the same result.")]
Workers = Annotated[int | None, Option("How many cores to use. Default: all.")]
Engine = Annotated[str, Option("auto takes the array engine where it can.", "auto|simpy|array")]
Cluster = Annotated[
    "Client | None",
    Option(
        "Run on the Dask cluster at this address.",
        "ADDRESS",
        flag="scheduler",
        in_python="Run on the cluster of this `dask.distributed.Client`.",
    ),
]
Trace = Annotated[
    int,
    Option(
        "Write every event of the first history to a CSV file.",
        "FILE",
        in_python="The number of histories whose every event goes into `result.trace`.",
    ),
]
HOW_TO_RUN = ("seed", "workers", "client")
"""The options of every random study, which a sweep shares among its runs."""
