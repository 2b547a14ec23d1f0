"""The command that opens the app."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

from typer import Option

from sustainsim.cli.app import app
from sustainsim.cli.paths import one_source
from sustainsim.cli.terminal import reporting_errors
from sustainsim.core.problems import ModelError


@app.command("app")
def open_app(
    model: Annotated[Path | None, one_source("[MODEL]", "A model's folder or workbook.")] = None,
    port: Annotated[int | None, Option(min=1, max=65535, help="Default: any that is free.", metavar="N")] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Only print the address.")] = False,
) -> None:
    """Open the app in your browser."""
    with reporting_errors():
        if not find_spec("nicegui"):
            raise ModelError('The app needs the extra [app]. In the folder of the clone, run: pip install ".[app]"')
        from sustainsim.app.server import serve

        serve(model, port, open_browser=not no_browser)
