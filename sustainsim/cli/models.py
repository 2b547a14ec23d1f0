"""The commands that make a model."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer

import sustainsim as ss
from sustainsim.cli import options as o
from sustainsim.cli.app import app
from sustainsim.cli.paths import many_sources, one_source
from sustainsim.cli.terminal import pairs, printable, reporting_errors, warn
from sustainsim.core.problems import ModelError

if TYPE_CHECKING:
    from sustainsim.model.model import Model

Target = Annotated[
    Path,
    Option("--out", metavar="MODEL", help="The new model: a folder, or a name ending in .xlsx.", show_default=False),
]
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
            help="Start from an example: two-cards, legacy-system, frigates, helicopters, lifetime-buy, product-line,"
            " radar-upgrade and more.",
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
    sources: Annotated[list[Path], many_sources("CSV files or workbooks, one for each card.")],
    out: Target,
    part_column: o.Column = None,
    quantity_column: o.Column = None,
    designator_column: o.Column = None,
    level_column: o.Column = None,
    parent_column: o.Column = None,
    status_column: o.Column = None,
    price_column: o.Column = None,
    sheet: o.Sheet = None,
    keep_dnp: Annotated[bool, Option("--keep-dnp", help="Keep do-not-place rows.")] = False,
    encoding: o.Encoding = None,
    settings: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """From the BOM exports of KiCad, Altium, Eagle, OrCAD, ERP systems and distributors."""
    columns = _given(
        part=part_column,
        quantity=quantity_column,
        designators=designator_column,
        level=level_column,
        parent=parent_column,
        status=status_column,
        price=price_column,
    )
    with reporting_errors():
        given = pairs(settings, "--set", "start=2027")
        model = ss.import_bom(
            sources, columns=columns, sheet=sheet, keep_dnp=keep_dnp, settings=given, encoding=encoding
        )
        advice = (
            "Its fleet has one of each card and its stock is zero. Fill those in, with the parts' lives, start and end"
        )
        _finish(model, out, as_json, advice)


@importers.command()
def stock(
    source: Annotated[Path, one_source("FILE", "A list of parts, places and quantities.")],
    into: Annotated[
        Path,
        Option(metavar="MODEL", help="The model to change. The file that is replaced is kept.", show_default=False),
    ],
    out: Annotated[
        Path | None, Option(metavar="MODEL", help="Write a new model here, and leave the first as it is.")
    ] = None,
    part_column: o.Column = None,
    quantity_column: o.Column = None,
    site_column: o.Column = None,
    site: Annotated[str | None, Option(metavar="NAME", help="Put all the stock at this site.")] = None,
    sheet: o.Sheet = None,
    encoding: o.Encoding = None,
    as_json: o.Json = False,
) -> None:
    """Take a model's stock from an export of SAP, InvenTree, Part-DB or any other list."""
    from sustainsim.io.save import replace_stock

    with reporting_errors():
        before = ss.load(into, encoding=encoding)
        columns = _given(part=part_column, quantity=quantity_column, site=site_column)
        model = ss.import_stock(source, before, columns=columns, site=site, sheet=sheet, encoding=encoding)
        if out:
            ss.save(model, out)
        kept = None if out else replace_stock(model, before, into)
        done = f"Wrote {out or into}."
        if kept:
            done += f" The earlier file, with its formats and all that the model does not use, is kept as {kept}."
        figures = {"spares": sum(row.quantity for row in model.rows("stock")), "kept": kept and str(kept)}
        _report(model, out or into, figures, as_json, f"{done} Now run: sustainsim check {out or into}")


@importers.command()
def calce(
    sources: Annotated[list[Path], many_sources("The folders that hold the tool's CSV files.")],
    out: Target,
    encoding: o.Encoding = None,
    settings: o.Set = None,
    as_json: o.Json = False,
) -> None:
    """From the files of CALCE's EOR/EOM tool."""
    with reporting_errors():
        model = ss.import_calce(sources, settings=pairs(settings, "--set", "start=2011"), encoding=encoding)
        _finish(model, out, as_json, "Look over its settings")


def _given(**headers: str | None) -> dict[str, str]:
    return {role: header for role, header in headers.items() if header}


def _finish(model: "Model", out: Path, as_json: bool, advice: str) -> None:
    from sustainsim.io.save import save_to_fill_in

    save_to_fill_in(model, out, {"items": ("life", "mtbf", "failures", "first_failure")})
    lines = model.rows("bom")
    figures = {"parts": len({row.item for row in lines}), "placed": sum(row.quantity for row in lines)}
    _report(model, out, figures, as_json, f"Wrote {out}. {advice}, then run: sustainsim check {out}")


def _report(model: "Model", out: Path, figures: Mapping[str, object], as_json: bool, last_line: str) -> None:
    notes = [str(warning) for warning in model.warnings]
    if as_json:
        print(json.dumps({"version": ss.__version__, "out": str(out), **figures, "notes": notes}, indent=2))
    else:
        print(printable("\n".join([*notes, last_line])))
