"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

Set = Annotated[list[str] | None, Option("--set", metavar="SETTING=VALUE", help="Override a setting. Repeatable.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Write report.html, results.xlsx, results.json and CSV tables.")
]
