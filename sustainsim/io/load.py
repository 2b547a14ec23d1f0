"""Loads a model from a folder of tables."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sustainsim.io.text import read_csv, read_text
from sustainsim.model.grid import Grid
from sustainsim.model.model import Model
from sustainsim.model.problems import Findings, ModelError, Problem, nearest
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import flattened
from sustainsim.model.values import keyword

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
_TABLE_NAMES = {
    spelling: table.name for table in TABLES.values() for spelling in (table.name, *table.spellings.split())
}
Settings = dict[str, tuple[Any, str, int | None]]  # each one's value, source and row


def load(path: str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> Model:
    """Reads a model from a folder. ``settings``, with dotted names, override the model's own."""
    path, findings = Path(path), Findings()
    if path.is_file() and path.suffix.lower() == ".toml":
        path = path.parent
    if not path.is_dir():
        raise ModelError(
            Problem("there is no such folder. Give the folder that holds model.toml and the tables.", str(path))
        )
    return _model(path.resolve().name, *_read_folder(path, findings), settings, findings)


def load_failures(path: Path, settings: Mapping[str, Any]) -> Model:
    """A model, or one file of failure records as a model."""
    if path.is_dir() or path.suffix.lower() == ".toml":
        return load(path, settings)
    findings = Findings()
    return _model(path.stem, {}, {"failures": read_csv(path, findings)}, settings, findings)


def _model(
    name: str, found: Settings, grids: dict[str, Grid], settings: Mapping[str, Any] | None, findings: Findings
) -> Model:
    found.setdefault("name", (name, "settings", None))
    found |= {name: (value, "--set", None) for name, value in flattened(settings or {}).items()}
    values = {name: value for name, (value, _, _) in found.items()}
    return Model.from_grids(values, {name: place[1:] for name, place in found.items()}, grids, findings)


def table_named(name: str, source: str, findings: Findings) -> str | None:
    """The table that a file or sheet holds. One that holds none is reported."""
    if keyword(name) in _TABLE_NAMES:
        return _TABLE_NAMES[keyword(name)]
    if meant := nearest(keyword(name), TABLES, cutoff=0.75):
        findings.error(f"this is not the name of a table. Did you mean '{meant}'? Rename it, or move it away.", source)
    else:
        findings.warn(f"left out, as it is none of the tables {', '.join(TABLES)}.", source)
    return None


def _read_folder(folder: Path, findings: Findings) -> tuple[Settings, dict[str, Grid]]:
    settings: Settings = {}
    grids: dict[str, Grid] = {}
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~$")) and not file.is_dir())
    except OSError as error:
        raise ModelError(Problem(f"can't be read: {error.strerror}.", str(folder))) from None
    for file in files:
        try:
            if file.name.lower() == "model.toml":
                settings = _read_toml(file, findings)
            elif file.suffix.lower() in TEXT_SUFFIXES and (table := table_named(file.stem, file.name, findings)):
                if table in grids:
                    findings.error(f"{grids[table].source} is also the {table} table. Keep one.", file.name)
                grids[table] = read_csv(file, findings)
        except ModelError as error:
            findings.errors += error.problems
    if not grids and not findings.errors:
        findings.error(
            "this folder has no tables. A model has files such as bom.csv, fleet.csv and stock.csv.", str(folder)
        )
    return settings, grids


def _read_toml(path: Path, findings: Findings) -> Settings:
    text = re.sub(r"\r\n?", "\n", read_text(path, findings))
    try:
        flat = flattened(tomllib.loads(text))
    except (ValueError, RecursionError) as error:
        message = f'{error}. Write name = value, with quotes around text and durations, as in lead = "1 mo".'
        raise ModelError(Problem(message, path.name)) from None
    rows: dict[str, int] = {}
    section = ""
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("["):
            section = line.strip().partition("]")[0].strip("[") + "."
        for name in flattened({section + line.partition("=")[0]: None}):
            rows.setdefault(name, number)
    return {name: (value, path.name, rows.get(name)) for name, value in flat.items()}
