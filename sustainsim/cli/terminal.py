"""What a command does around its study: loading, progress, printing, saving and errors."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from sustainsim.model.problems import ModelError, Problem, counted, quoted

if TYPE_CHECKING:
    from sustainsim.model.model import Model
    from sustainsim.report.document import Document
    from sustainsim.studies.result import Result

BAD_INPUT = 2
MOST_WARNINGS = 20


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def tell(text: str) -> None:
    print(_printable(text), file=sys.stderr)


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
        tell("Stopped.")
        raise typer.Exit(130) from None


def pairs(texts: list[str] | None, option: str, example: str) -> dict[str, str]:
    """NAME=VALUE options as a dict."""
    if bad := [text for text in texts or () if not text.partition("=")[0].strip() or "=" not in text]:
        raise ModelError(Problem(f"{quoted(bad[0])} lacks a name or an equals sign. Write it as {example}.", option))
    return {name.strip(): value.strip() for name, _, value in (text.partition("=") for text in texts or ())}


def item_list(model: "Model", texts: list[str] | None) -> list[str] | None:
    """Splits at commas, unless the whole text is an item's name."""
    known = {item.casefold() for item in model.indenture}
    names = [name for text in texts or () for name in ([text] if text.casefold() in known else text.split(","))]
    return [name for name in names if name.strip()] or None


@contextmanager
def _progress_bar() -> Iterator[Callable[[str, int, int], None] | None]:
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield None
        return
    from rich import progress as p

    columns = (
        p.TextColumn("{task.description}", markup=False),
        p.BarColumn(),
        p.MofNCompleteColumn(),
        p.TimeRemainingColumn(),
    )
    with p.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("Preparing", total=None)

        def update(label: str, done: int, total: int) -> None:
            if done == 0:
                bar.reset(task)
            bar.update(task, description=_printable(label), completed=done, total=total)

        yield update


def run_study(
    study: Callable[["Model", Any], "Result"],
    path: Path,
    settings: list[str] | None,
    as_json: bool,
    out: Path | None,
    trace: Path | None = None,
    load: Callable[[Path, dict[str, str]], "Model"] | None = None,
) -> None:
    """``study`` takes the model and a progress callback."""
    with reporting_errors():
        import sustainsim as ss

        model = (load or ss.load)(path, pairs(settings, "--set", "policy.harvest=true"))
        from sustainsim.report import formats, saving

        if out:
            saving.check_folder(out)
        if trace:
            saving.check_trace_file(trace, "history,date,hours,event")
        with _progress_bar() as progress:
            result = study(model, progress)
        warn(result.warnings)
        if as_json:
            print(formats.json_text(result.to_dict()))
        else:
            _print(result._document)
        if out:
            result.save(out)
            tell(f"Wrote {out / 'report.html'}, with the workbook and tables beside it.")
        if trace:
            saving.save_table(result.trace, trace)
            tell(f"Wrote {trace}.")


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
    console.print(_printable(document.model_name), style="dim")
    for number, line in enumerate(document.answer):
        console.print(_printable(line), style="" if number else "bold", soft_wrap=not console.is_terminal)
    for table in document.tables:
        if not (table.terminal_rows and len(table.frame)):
            continue
        headers, rows = table.worded(table.terminal_rows)
        shown = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for header, is_text in headers:
            shown.add_column(header, justify="left" if is_text else "right", overflow="fold")
        for row in rows:
            shown.add_row(*map(_printable, row))
        more = f" ({len(rows)} of {len(table.frame):,} rows; --out writes all)" if len(table.frame) > len(rows) else ""
        console.print(f"\n{_printable(table.title)}{more}", style="bold")
        console.print(shown)
    if document.assumptions:
        console.print("\nAssumptions", style="bold")
        for line in document.assumptions:
            console.print(f"- {_printable(line)}", style="dim", soft_wrap=not console.is_terminal)
