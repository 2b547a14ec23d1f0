"""Rewrites the pages that are made from the code: ``python -m docs.generate``. ``--plot`` redraws the pictures."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

import typer

import sustainsim as ss
from docs.api_reference import api_reference
from sustainsim.cli.commands import app
from sustainsim.core import limits
from sustainsim.io.reference import format_reference, markdown_table
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import declared
from sustainsim.studies.shared.inputs import uses

DOCS = Path(__file__).parent
NOTICE = "<!-- Made by `python -m docs.generate`. -->\n"
TUTORIAL_TABLE = re.compile(r"[Oo]n `(\w+)`[^|]*\n\n((?:\|[^\n]*\n)+)")
LIMITS = {
    "Rows, columns and cells in a table": (limits.TABLE_ROWS, limits.TABLE_COLUMNS, limits.TABLE_CELLS),
    "Megabytes in a file, and in a workbook unpacked": (limits.FILE_BYTES >> 20, limits.WORKBOOK_BYTES_UNPACKED >> 20),
    "Levels in a BOM": (limits.BOM_DEPTH,),
    "BOM lines, written out for every cohort": (limits.COHORT_LINES,),
    "Characters in a distribution": (limits.DISTRIBUTION_CHARACTERS,),
    "Any quantity": (limits.QUANTITY,),
    "Years from `start` to `end`, and the same for `frost`": (limits.YEARS, limits.FROST_MONTHS // 12),
    "Histories": (limits.HISTORIES,),
    "Cards on the array engine, and on SimPy": tuple(limits.CARDS.values()),
    "Sockets on the array engine, and on SimPy": tuple(limits.SOCKETS.values()),
    "Events in a history on the array engine, and on SimPy": tuple(limits.EVENTS_PER_HISTORY.values()),
    "Degradations, inspections and losses in a history": (limits.SCHEDULED_EVENTS,),
    "Items in one pipeline, for the formulas": (limits.PIPELINE,),
    "Paths × buys, and draws of one part on a path, for `buy`": (limits.BUY_PATHS, limits.DRAWS_PER_PATH),
    "Paths × buys × years, for `buy` with a `production` table": (limits.BUY_CELLS,),
    "Failures of one part in a future, for `frost`": (limits.FAILURES_PER_FUTURE,),
}


def _commands(group, prefix: str) -> Iterator[str]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix} {name}")
            continue
        arguments = [p.metavar or p.name.upper() for p in command.params if p.param_type_name == "argument"]
        rows = [
            (
                f"`{p.opts[0]}{f' {p.metavar}' if p.metavar else ''}`",
                f"`{p.default}`" if p.default else "",
                p.help or "",
            )
            for p in command.params
            if p.param_type_name == "option"
        ]
        options = markdown_table(("Option", "Default", "Meaning"), rows)
        yield f"## `{' '.join([prefix, name, *arguments])}`\n\n{command.help}\n\n{options}"


def _used_by(table: str, name: str) -> str:
    def named(studies: list[str]) -> str:
        for group, words in ((uses.ALL, "every study"), (uses.FORECASTS, "all but `fit`")):
            if set(studies) == set(group):
                return words
        return ", ".join(f"`{study}`" for study in studies)

    return "; ".join(named(use.studies) + (f" if {use.when}" if use.when else "") for use in uses.uses_of(table, name))


def _inputs() -> str:
    settings = [*(name for name, _, _ in declared()), "events"]
    sections = {"Settings": [(f"`{name}`", _used_by("settings", name)) for name in settings]}
    for name, table in TABLES.items():
        sections[f"`{name}`"] = [(f"`{column.name}`", _used_by(name, column.name)) for column in table.columns]
    return (
        "# Which study uses which input\n\nA study names everything that you filled in and it leaves out: in a warning"
        " if that bears on its answer, and otherwise among its assumptions. The JSON lists the same under"
        " `left_out`.\n\n`steady simulate` is `simulate` on a model without an `end`. [Forecasts](forecasts.md) says"
        " which evidence a life rests on. A schedule row is in force, with three exceptions. Only `frost` takes a row"
        " with a `scenario`. Before `start`, a row that moves stock or designs nothing out is ignored. After `start`,"
        " `compare` ignores every row, and so does `spares` unless it is given a period.\n"
    ) + "".join(f"\n## {title}\n\n" + markdown_table(("Input", "Used by"), rows) for title, rows in sections.items())


def pages() -> dict[str, str]:
    sizes = markdown_table(
        ("What", "At most"), [(what, "; ".join(f"{n:,}" for n in most)) for what, most in LIMITS.items()]
    )
    return {
        "format.md": (
            f"{NOTICE}# Model format\n\nEvery setting and column. [Files](files.md) says how values are written.\n\n"
            f"{format_reference()}\n## Limits\n\nInput past a limit is refused by name.\n\n{sizes}"
        ),
        "commands.md": (
            f"{NOTICE}# Commands\n\n[Results](results.md) covers what they print and write.\n\n"
            + "\n".join(_commands(typer.main.get_command(app), "sustainsim"))
        ),
        "inputs.md": NOTICE + _inputs(),
        "api.md": NOTICE + api_reference(),
    }


def tutorial_model() -> ss.Model:
    """From the tables on the tutorial's page."""
    tables = {}
    for name, table in TUTORIAL_TABLE.findall((DOCS / "tutorial.md").read_text(encoding="utf-8")):
        header, _, *rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in table.splitlines()]
        tables[name] = [dict(zip(header, row, strict=True)) for row in rows]
    return ss.Model({row["setting"]: row["value"] for row in tables.pop("settings")}, **tables)


def draw_pictures() -> None:
    radios = tutorial_model()
    planned = ss.plan(radios, confidence="95%")
    figures = {"tutorial-eom": ss.eom(radios).plot(), "tutorial-health": planned.plot("health of parts")}
    for name, figure in figures.items():
        figure.savefig(DOCS / "images" / f"{name}.png", dpi=100)


if __name__ == "__main__":
    for name, text in pages().items():
        (DOCS / name).write_text(text, encoding="utf-8")
    if "--plot" in sys.argv:
        draw_pictures()
