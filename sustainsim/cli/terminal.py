"""What a command does around its study: loading, progress, printing, saving and errors."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from sustainsim.cli.interrupts import STOPPED, STOPPED_STATUS, stopping_promptly
from sustainsim.core.problems import ModelError, Problem, counted, quoted

if TYPE_CHECKING:
    from sustainsim.model.model import Model
    from sustainsim.report.document import Document
    from sustainsim.studies.result import Result

BAD_INPUT = 2
MOST_WARNINGS = 20


def printable(text: str) -> str:
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr)


@contextmanager
def reporting_errors() -> Iterator[None]:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        yield
    except ModelError as error:
        many = len(error.problems) > 1
        tell(f"{counted(len(error.problems), 'error')}:\n{error}" if many else f"Error: {error}")
        raise typer.Exit(BAD_INPUT) from None
    except MemoryError:
        tell("Error: out of memory. Use fewer workers or histories, or study a part of the model.")
        raise typer.Exit(1) from None
    except KeyboardInterrupt:
        tell(STOPPED)
        raise typer.Exit(STOPPED_STATUS) from None


def pairs(texts: list[str] | None, option: str, example: str, last_sign: bool = False) -> dict[str, str]:
    """NAME=VALUE options as a dict. With ``last_sign``, it is the name that may hold an equals sign."""
    found = {}
    for text in texts or ():
        name, sign, value = text.rpartition("=") if last_sign else text.partition("=")
        if not sign or not name.strip():
            raise ModelError(Problem(f"{quoted(text)} lacks a name or an equals sign. Write it as {example}.", option))
        found[name.strip()] = value.strip()
    return found


def item_list(model: "Model", texts: list[str] | None) -> list[str] | None:
    """Splits at commas, unless the whole text is an item's name."""
    if not texts:
        return None
    known = {item.casefold() for item in model.indenture}
    names = [name for text in texts for name in ([text] if text.casefold() in known else text.split(","))]
    return [name for name in names if name.strip()] or None


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress as p
    from rich.console import Console

    columns = (
        p.TextColumn("{task.description}", markup=False),
        p.BarColumn(),
        p.MofNCompleteColumn(),
        p.TimeRemainingColumn(),
    )
    with p.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("Preparing", total=None)

        def update(label: str, done: int, total: int) -> None:
            if done == 0:
                bar.reset(task)
            bar.update(task, description=printable(label), completed=done, total=total)

        yield update


class Invocation:
    """One run of a study's command. Paths are checked first, so that no work is lost to a bad one."""

    def __init__(
        self,
        path: Path,
        settings: list[str] | None,
        as_json: bool,
        out: Path | None,
        trace: Path | None = None,
        load: Callable[[Path, dict[str, str]], "Model"] | None = None,
    ) -> None:
        self._path, self._settings, self._load = path, settings, load
        self._as_json, self._out, self._trace = as_json, out, trace
        self._errors = reporting_errors()

    def __enter__(self) -> "Invocation":
        self._errors.__enter__()
        return self

    def __exit__(self, *raised: Any) -> bool | None:
        return self._errors.__exit__(*raised)

    @cached_property
    def model(self) -> "Model":
        import sustainsim as ss

        model = (self._load or ss.load)(self._path, pairs(self._settings, "--set", "policy.harvest=true"))
        if self._out or self._trace:
            from sustainsim.report import saving

            if self._out:
                saving.check_folder(self._out)
            if self._trace:
                saving.check_trace_file(self._trace, "history,date,hours,event")
        return model

    def random(
        self, study: Callable[..., "Result"], seed: int, workers: int | None, scheduler: str | None, /, **options: Any
    ) -> None:
        model = self.model
        with stopping_promptly(), ExitStack() as stack:
            if scheduler:
                from sustainsim.engines.runner.cluster import connected

                options["client"] = stack.enter_context(connected(scheduler))
            result = study(model, seed=seed, workers=workers, progress=stack.enter_context(_progress_bar()), **options)
        self.show(result)

    def show(self, result: "Result") -> None:
        from sustainsim.report import formats, saving

        warn(result.warnings)
        if self._as_json:
            print(formats.json_text(result.to_dict()))
        else:
            _print(result._document)
        if self._out:
            result.save(self._out)
            tell(f"Wrote {self._out / 'report.html'}, with the workbook and tables beside it.")
        if self._trace:
            saving.save_table(result.trace, self._trace)
            tell(f"Wrote {self._trace}.")


def warn(warnings: list[str]) -> None:
    for warning in warnings[:MOST_WARNINGS]:
        tell(f"Warning: {warning}")
    if len(warnings) > MOST_WARNINGS:
        tell(f"... and {len(warnings) - MOST_WARNINGS:,} more warnings; --json lists all.")


def _print(document: "Document") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    console = Console(markup=False, highlight=False, emoji=False, width=None if sys.stdout.isatty() else 120)
    console.print(printable(document.model_name), style="dim")
    for number, line in enumerate(document.answer):
        console.print(printable(line), style="" if number else "bold", soft_wrap=not console.is_terminal)
    for table in document.tables:
        if not (table.terminal_rows and len(table.frame)):
            continue
        headers, rows = table.worded(table.terminal_rows)
        shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for header, is_text in headers:
            shown.add_column(header, justify="left" if is_text else "right", overflow="fold")
        for row in rows:
            shown.add_row(*map(printable, row))
        more = f" ({len(rows)} of {len(table.frame):,} rows; --out writes all)" if len(table.frame) > len(rows) else ""
        console.print(f"\n{printable(table.title)}{more}", style="bold")
        console.print(shown)
    if document.assumptions:
        console.print("\nAssumptions", style="bold")
        for line in document.assumptions:
            console.print(f"- {printable(line)}", style="dim", soft_wrap=not console.is_terminal)
