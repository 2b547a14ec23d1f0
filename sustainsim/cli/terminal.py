"""What a command does around its study: loading, progress, printing, saving and errors."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from sustainsim.cli.interrupts import STOPPED, exit_status, stopping_promptly
from sustainsim.core.problems import ModelError, Problem, collecting, counted
from sustainsim.studies.catalogue import Study
from sustainsim.studies.shared.options import split_pair

if TYPE_CHECKING:
    from sustainsim.model.model import Model
    from sustainsim.report.document import Document
    from sustainsim.studies.result import Result

BAD_INPUT = 2
MOST_WARNINGS = 20


def printable(text: str) -> str:
    """Blanks the control characters in a user's text, which a terminal would obey."""
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def tell(text: str) -> None:
    """Prints to standard error, which keeps standard output for the answer."""
    print(printable(text), file=sys.stderr)


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turns what a user can cause into a message and an exit status. Every command runs inside this."""
    try:
        yield
    except ModelError as error:
        many = len(error.problems) > 1
        tell(f"{counted(len(error.problems), 'error')}:\n{error}" if many else f"Error: {error}")
        raise typer.Exit(BAD_INPUT) from None
    except MemoryError as error:
        tell("Error: out of memory. Use fewer workers or histories, or study a part of the model.")
        for note in getattr(error, "__notes__", ()):
            tell(note)
        raise typer.Exit(1) from None
    except KeyboardInterrupt as interrupt:
        tell(STOPPED)
        raise typer.Exit(exit_status(interrupt)) from None


def pairs(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    """NAME=VALUE options as a dict."""
    return dict(split_pair(text, option, example) for text in texts or ())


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


@dataclass(frozen=True)
class Invocation:
    """One run of a study's command, and where its result is to go."""

    as_json: bool
    out: Path | None
    trace: Path | None
    _warned: list[str] = field(default_factory=list)

    def load(self, study: Study, source: object, settings: list[str] | None, **how_to_read: object) -> "Model":
        """Reads the model, and checks the paths for the results, so that no work is lost to a bad one.

        ``source`` is a path, or the facts of a last-time buy.
        """
        from sustainsim.report import saving

        overrides = pairs(settings, "--set", "policy.harvest=true")
        if isinstance(source, dict):
            from sustainsim.studies.buy.one_part import one_part_model

            model = one_part_model(source, overrides)
        else:
            model = study.load(source, overrides, **how_to_read)
        if self.out:
            saving.check_folder(self.out)
        if self.trace:
            saving.check_trace_file(self.trace, self.out)
        return model

    def warn_early(self, model: "Model") -> None:
        """Prints the doubts about the model before a long run, which a slip in it may make far longer."""
        self._warned.extend(str(warning) for warning in model.warnings[:MOST_WARNINGS])
        warn(self._warned)

    def run(self, study: Callable[..., "Result"], scheduler: str | None) -> "Result":
        """Runs a long study with a progress bar, on the cluster at ``scheduler`` if there is one."""
        with stopping_promptly(), ExitStack() as stack:
            client = None
            if scheduler:
                from sustainsim.engines.runner.cluster import connected

                client = stack.enter_context(connected(scheduler))
            return study(client=client, progress=stack.enter_context(_progress_bar()))

    def show(self, result: "Result") -> None:
        """Prints the result, and writes the files that were asked for."""
        from sustainsim.report import formats

        problems: list[Problem] = []
        try:
            with collecting(problems):
                warn([warning for warning in result.warnings if warning not in self._warned])
                if self.as_json:
                    print(formats.json_text(result.to_dict()))
                else:
                    _print(result._document)
        finally:
            self._save(result, problems)
        if problems:
            raise ModelError(problems)

    def _save(self, result: "Result", problems: list[Problem]) -> None:
        from sustainsim.report import saving

        if self.out:
            with collecting(problems):
                result.save(self.out)
                tell(f"Wrote {self.out / 'report.html'}, with the workbook and tables beside it.")
        if self.trace:
            with collecting(problems):
                saving.save_trace(result.trace, self.trace)
                tell(f"Wrote {self.trace}.")


def warn(warnings: list[str]) -> None:
    """Prints the first few warnings."""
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
