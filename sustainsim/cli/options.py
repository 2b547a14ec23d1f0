"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

ModelPath = Annotated[Path, Argument(metavar="MODEL", help="A model's folder or workbook.", show_default=False)]
Set = Annotated[list[str] | None, Option("--set", metavar="SETTING=VALUE", help="Override a setting. Repeatable.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Write report.html, results.xlsx, results.json and CSV tables.")
]
Seed = Annotated[int, Option(help="The same seed gives the same result.")]
Workers = Annotated[int | None, Option(help="How many cores to use. Default: all.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Engine = Annotated[str, Option(metavar="auto|simpy|array", help="auto takes the array engine where it can.")]
Histories = Annotated[int, Option(help="How many histories to simulate.")]
Trace = Annotated[Path | None, Option(metavar="FILE", help="Write every event of the first history to a CSV file.")]
