"""The commands and their options."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import sustainsim as ss
from sustainsim.cli import options as o
from sustainsim.cli.terminal import item_list, run_study

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"sustainsim {ss.__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[bool, Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """How long spares will last, what runs out first, what to stock where, and what to buy."""


@app.command()
def check(model: o.ModelPath, settings: o.Set = None, as_json: o.Json = False, out: o.Out = None) -> None:
    """Is the model sound, and which studies can it run?"""
    run_study(lambda loaded, _: ss.check(loaded), model, settings, as_json, out)


@app.command()
def eom(
    model: o.ModelPath,
    histories: Annotated[int | None, Option(help="How many histories: 1,000, or with --precision their cap.")] = None,
    precision: Annotated[
        str | None, Option(metavar="DURATION", help="Run until the mean's 95% interval is this close, such as '1 mo'.")
    ] = None,
    until: Annotated[str, Option(metavar="first-eom|card-lost|DATE", help="When a history ends.")] = "first-eom",
    cards: Annotated[list[str] | None, Option(metavar="A,B", help="Study only these cards.")] = None,
    trace: o.Trace = None,
    engine: o.Engine = "auto",
    seed: o.Seed = 1,
    workers: o.Workers = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """How long can the fleet be supported, and what runs out?"""
    run_study(
        lambda loaded, progress: ss.eom(
            loaded,
            histories=histories,
            precision=precision,
            until=until,
            cards=item_list(loaded, cards),
            trace=int(trace is not None),
            engine=engine,
            seed=seed,
            workers=workers,
            progress=progress,
        ),
        model,
        settings,
        as_json,
        out,
        trace,
    )


@app.command()
def refresh(
    model: o.ModelPath,
    plan: Annotated[bool, Option("--plan", help="Which refreshes, and when, to reach the end of support.")] = False,
    cards: Annotated[
        list[str] | None, Option(metavar="A,B", help="The candidates to rank. Default: the likeliest 20.")
    ] = None,
    histories: o.Histories = 1000,
    engine: o.Engine = "auto",
    seed: o.Seed = 1,
    workers: o.Workers = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """Which card's refresh buys the most time?"""
    run_study(
        lambda loaded, progress: ss.refresh(
            loaded,
            plan=plan,
            cards=item_list(loaded, cards),
            histories=histories,
            engine=engine,
            seed=seed,
            workers=workers,
            progress=progress,
        ),
        model,
        settings,
        as_json,
        out,
    )


@app.command()
def fit(
    file: Annotated[Path, Argument(help="A failures table, or a model that has one.", show_default=False)],
    distribution: Annotated[
        str | None, Option(metavar="weibull|exponential|lognormal", help="Fit only this one.")
    ] = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """Which life distribution do these records support?"""
    from sustainsim.io.load import load_failures

    run_study(
        lambda loaded, _: ss.fit(loaded, distribution=distribution), file, settings, as_json, out, load=load_failures
    )
