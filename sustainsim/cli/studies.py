"""The commands that run a study."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import sustainsim as ss
from sustainsim.cli import options as o
from sustainsim.cli.app import app
from sustainsim.cli.terminal import Invocation, item_list, pairs
from sustainsim.core.problems import ModelError, Problem, quoted

SWEPT = ("eom", "refresh", "simulate", "spares", "buy", "frost")


@app.command()
def check(model: o.ModelPath, settings: o.Set = None, as_json: o.Json = False, out: o.Out = None) -> None:
    """Is the model sound, and which studies can it run?"""
    with Invocation(model, settings, as_json, out) as run:
        run.show(ss.check(run.model))


@app.command()
def eom(
    model: o.ModelPath,
    histories: Annotated[int | None, Option(help="How many histories: 1000, or with --precision their cap.")] = None,
    precision: Annotated[
        str | None, Option(metavar="DURATION", help="Run until the mean's 95% interval is this close, such as '1 mo'.")
    ] = None,
    until: Annotated[str, Option(metavar="first-eom|card-lost|DATE", help="When a history ends.")] = "first-eom",
    cards: Annotated[list[str] | None, Option(metavar="A,B", help="Study only these cards.")] = None,
    trace: o.Trace = None,
    engine: o.Engine = "auto",
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """How long can the fleet be supported, and what runs out?"""
    with Invocation(model, settings, as_json, out, trace) as run:
        own = {"histories": histories, "precision": precision, "until": until, "cards": item_list(run.model, cards)}
        run.random(ss.eom, seed, workers, scheduler, **own, trace=int(bool(trace)), engine=engine)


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
    scheduler: o.Scheduler = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """Which card's refresh buys the most time?"""
    with Invocation(model, settings, as_json, out) as run:
        run.random(
            ss.refresh,
            seed,
            workers,
            scheduler,
            plan=plan,
            cards=item_list(run.model, cards),
            histories=histories,
            engine=engine,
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

    with Invocation(file, settings, as_json, out, load=load_failures) as run:
        run.show(ss.fit(run.model, distribution=distribution))


@app.command()
def simulate(
    model: o.ModelPath,
    replications: Annotated[
        int | None, Option(help="How many runs; with --precision, their cap. Default: by the model's size.")
    ] = None,
    years: Annotated[
        str | None, Option(metavar="Y", help="The length of each steady-state run. Default: by the failure rate.")
    ] = None,
    warm_up: Annotated[
        str | None,
        Option(metavar="DURATION", help="Left out at the start of each, such as '2 y'. Default: by the pipelines."),
    ] = None,
    precision: Annotated[
        str | None, Option(metavar="FRACTION", help="Run until the EBO's 95% interval is this close, such as 1%.")
    ] = None,
    trace: o.Trace = None,
    engine: o.Engine = "auto",
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """What backorders and availability does this network give?"""
    with Invocation(model, settings, as_json, out, trace) as run:
        own = {"replications": replications, "years": years, "warm_up": warm_up, "precision": precision}
        run.random(ss.simulate, seed, workers, scheduler, **own, trace=int(bool(trace)), engine=engine)


@app.command()
def spares(
    model: o.ModelPath,
    method: Annotated[
        str, Option(metavar="NAME", help="metric, mod-metric, vari-metric, t-metric or finite-fleet.")
    ] = "finite-fleet",
    budget: Annotated[str | None, Option(metavar="MONEY", help="Find the best stock for this much.")] = None,
    availability: Annotated[
        str | None, Option(metavar="FRACTION", help="Find the cheapest stock that gives this, such as 95%.")
    ] = None,
    keep_stock: Annotated[bool, Option("--keep-stock", help="Keep the model's stock, as already paid for.")] = False,
    confirm: Annotated[bool, Option("--confirm", help="Also simulate the answer.")] = False,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """The same by formula; or what to stock where, for a budget or a target."""
    with Invocation(model, settings, as_json, out) as run:
        run.random(
            ss.spares,
            seed,
            workers,
            scheduler,
            method=method,
            budget=budget,
            availability=availability,
            keep_stock=keep_stock,
            confirm=confirm,
        )


@app.command()
def compare(
    model: o.ModelPath,
    fleet_sizes: Annotated[
        str, Option(metavar="N,N", help="Units per base to sweep over, or none.")
    ] = "1,2,4,8,16,32,64,128",
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """How far is each formula from the closed-loop simulation?"""
    with Invocation(model, settings, as_json, out) as run:
        sizes = [_typed(size) for size in fleet_sizes.split(",") if size.strip().lower() not in ("", "none")]
        run.random(ss.compare, seed, workers, scheduler, fleet_sizes=sizes)


@app.command()
def buy(
    model: o.ModelPath,
    histories: Annotated[int, Option(help="How many demand paths to choose on, and fresh ones to cost on.")] = 1000,
    quantity: Annotated[
        list[str] | None, Option(metavar="ITEM=N", help="Cost this quantity; don't optimise it. Repeatable.")
    ] = None,
    of_demand: Annotated[
        str | None, Option(metavar="PERCENTAGE", help="Cost buying this share of mean demand, such as 110%.")
    ] = None,
    engine: o.Engine = "auto",
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """How many should be bought at the last order?"""
    with Invocation(model, settings, as_json, out) as run:
        given = pairs(quantity, "--quantity", "U12=2000", last_sign=True)
        run.random(
            ss.buy, seed, workers, scheduler, histories=histories, quantities=given, of_demand=of_demand, engine=engine
        )


@app.command()
def frost(
    model: o.ModelPath,
    histories: Annotated[int, Option(help="How many futures to choose on, and fresh ones to cost on.")] = 10_000,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """Which mitigation is cheapest for each part, and which schedule?"""
    with Invocation(model, settings, as_json, out) as run:
        run.random(ss.frost, seed, workers, scheduler, histories=histories)


@app.command()
def sweep(
    study: Annotated[str, Argument(metavar="STUDY", help=f"One of {', '.join(SWEPT)}.", show_default=False)],
    model: o.ModelPath,
    vary: Annotated[
        str, Option(metavar="NAME", help="A setting, or a table and column such as stock.quantity.", show_default=False)
    ],
    values: Annotated[
        str, Option(metavar="A,B", help="The values to try. 2x scales what is there.", show_default=False)
    ],
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Change only these rows. Repeatable.")
    ] = None,
    option: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="An option of the study, such as histories=200. Repeatable."),
    ] = None,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    settings: o.Set = None,
    as_json: o.Json = False,
    out: o.Out = None,
) -> None:
    """How does a study's answer depend on a setting or a column?"""
    with Invocation(model, settings, as_json, out) as run:
        if study not in SWEPT:
            raise ModelError(Problem(f"{quoted(study)} can't be swept. Choose one of: {', '.join(SWEPT)}.", "STUDY"))
        own: dict[str, Any] = {
            name.strip("-").replace("-", "_"): _typed(text)
            for name, text in pairs(option, "--option", "histories=200").items()
        }
        own |= {"cards": item_list(run.model, [str(own["cards"])])} if "cards" in own else {}
        own |= (
            {"quantities": pairs([str(own.pop("quantity"))], "--option quantity", "U12=2000", last_sign=True)}
            if "quantity" in own
            else {}
        )
        if common := [
            name
            for name in own
            if name in ("seed", "workers", "client", "progress", "events", "quantities", "vary", "values", "where")
            and not isinstance(own[name], dict)
        ]:
            raise ModelError(Problem(f"{common[0]} can't be given here. See sustainsim sweep --help.", "--option"))
        listed = [value.strip() for value in re.split(r",(?![^()]*\))", values) if value.strip()]
        picked = pairs(where, "--where", "item=U12")
        run.random(
            lambda loaded, **options: ss.sweep(getattr(ss, study), loaded, **options),
            seed,
            workers,
            scheduler,
            vary=vary,
            values=listed,
            where=picked,
            **own,
        )


def _typed(text: str) -> Any:
    flags = {"true": True, "yes": True, "false": False, "no": False}
    return int(text) if re.fullmatch(r"\s*\d{1,18}\s*", text, re.A) else flags.get(text.lower(), text)
