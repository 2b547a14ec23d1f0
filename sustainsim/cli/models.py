"""The commands that make a model."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

import sustainsim as ss
from sustainsim.cli import options as o
from sustainsim.cli.app import app
from sustainsim.cli.terminal import pairs, printable, reporting_errors, warn
from sustainsim.core.problems import ModelError

if TYPE_CHECKING:
    from sustainsim.model.model import Model

Target = Annotated[
    Path,
    Option("--out", metavar="MODEL", help="The new model: a folder, or a name ending in .xlsx.", show_default=False),
]
Column = Annotated[str | None, Option(metavar="HEADER", help="Take this column, or none, in place of the one found.")]
importers = Typer(no_args_is_help=True, rich_markup_mode=None, help="Convert other tools' files into a model.")


@app.command()
def new(
    target: Annotated[
        Path, Argument(metavar="DIR_OR_XLSX", help="A new folder, or a name ending in .xlsx.", show_default=False)
    ],
    example: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=(
                "Start from an example: two-cards, legacy-system, frigates, lifetime-buy, product-line, radar-upgrade"
                " and more."
            ),
        ),
    ] = None,
    source: Annotated[
        Path | None, Option("--from", metavar="MODEL", help="Copy this model, as from a folder to a workbook or back.")
    ] = None,
    encoding: o.Encoding = None,
) -> None:
    """Start a model: blank, from an example, or as a copy."""
    with reporting_errors():
        if example and source:
            raise ModelError("Give --example or --from, not both.")
        if source:
            model = ss.load(source, encoding=encoding)
        else:
            model = ss.Model() if example is None else ss.example(example)
        ss.save(model, target)
        warn([str(warning) for warning in model.warnings])
        advice = (
            "See what it can answer with" if example or source else "It explains its own columns. Fill it in, then run"
        )
        print(printable(f"Wrote {target}. {advice}: sustainsim check {target}"))


app.add_typer(importers, name="import")


@importers.command()
def bom(
    sources: Annotated[
        list[Path], Argument(metavar="SOURCE...", help="CSV files or workbooks, one for each card.", show_default=False)
    ],
    out: Target,
    part_column: Column = None,
    quantity_column: Column = None,
    designator_column: Column = None,
    status_column: Column = None,
    price_column: Column = None,
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet that holds the BOM.")] = None,
    keep_dnp: Annotated[bool, Option("--keep-dnp", help="Keep do-not-place rows.")] = False,
    settings: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """From the BOM exports of KiCad, Altium, Eagle, OrCAD and distributors."""
    roles = {
        "part": part_column,
        "quantity": quantity_column,
        "designators": designator_column,
        "status": status_column,
        "price": price_column,
    }
    with reporting_errors():
        columns = {role: header for role, header in roles.items() if header}
        model = ss.import_bom(
            sources, columns=columns, sheet=sheet, keep_dnp=keep_dnp, settings=pairs(settings, "--set", "start=2027")
        )
        _finish(
            model,
            out,
            as_json,
            "Its fleet has one of each card and its stock is zero. Fill those in, with the parts' lives, start and end",
        )


@importers.command()
def calce(
    sources: Annotated[
        list[Path],
        Argument(metavar="SOURCE...", help="The folders that hold the tool's CSV files.", show_default=False),
    ],
    out: Target,
    settings: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """From the files of CALCE's EOR/EOM tool."""
    with reporting_errors():
        _finish(
            ss.import_calce(sources, settings=pairs(settings, "--set", "start=2011")),
            out,
            as_json,
            "Look over its settings",
        )


def _finish(model: "Model", out: Path, as_json: bool, advice: str) -> None:
    from sustainsim.io.save import save_to_fill_in

    save_to_fill_in(model, out, {"items": ("life", "failures", "first_failure")})
    notes, lines = [str(warning) for warning in model.warnings], model.rows("bom")
    if as_json:
        counts = {"parts": len({row.item for row in lines}), "placed": sum(row.quantity for row in lines)}
        print(json.dumps({"version": ss.__version__, "out": str(out), **counts, "notes": notes}, indent=2))
    else:
        print(printable("\n".join([*notes, f"Wrote {out}. {advice}, then run: sustainsim check {out}"])))
