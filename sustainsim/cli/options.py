"""Arguments and options that several commands share."""

import inspect
from pathlib import Path
from typing import Annotated

from typer import Option

Set = Annotated[list[str] | None, Option("--set", metavar="SETTING=VALUE", help="Override a setting. Repeatable.")]
Encoding = Annotated[
    str | None,
    Option(metavar="NAME", help="The code page of text files that are not Unicode, such as cp1251. Default: a guess."),
]
Column = Annotated[str | None, Option(metavar="HEADER", help="Take this column, or none, in place of the one found.")]
Sheet = Annotated[str | None, Option(metavar="NAME", help="The sheet to read, in a workbook that has several.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Write report.html, results.xlsx, results.json and CSV tables.")
]


def keyword_parameter(name: str, annotation: object, default: object = inspect.Parameter.empty) -> inspect.Parameter:
    """A parameter for the signature from which Typer makes a command."""
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=annotation, default=default)
