"""Arguments and options that several commands share."""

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
