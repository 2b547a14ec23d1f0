"""Writes a document's files into a folder, never over a model or a stranger's file."""

import json
import os
from pathlib import Path

import pandas as pd

from sustainsim.core.files import staged
from sustainsim.core.problems import ModelError, Problem, some_of
from sustainsim.core.values import keyword
from sustainsim.model.schema import TABLES
from sustainsim.report import formats
from sustainsim.report.document import Document

RESULTS_FORMAT = 1
_ALWAYS = ["report.html", "results.xlsx", "results.json"]


def _earlier_files(folder: Path) -> set[str]:
    try:
        listed = json.loads((folder / "results.json").read_text(encoding="utf-8"))["files"]
        return {file.name for file in folder.iterdir() if file.name in listed}
    except (OSError, ValueError, KeyError, TypeError):
        return set()


def _check_writable(path: Path) -> None:
    existing = next(place for place in (path.resolve(), *path.resolve().parents) if os.path.exists(place))
    if not existing.is_dir():
        raise ModelError(Problem("this is a file. Give a folder for the results.", str(existing)))
    if not os.access(existing, os.W_OK):
        raise ModelError(Problem("this folder can't be written to. Choose another.", str(existing)))


def _is_model_file(file: Path) -> bool:
    is_table = file.suffix.lower() in (".csv", ".tsv", ".txt") and keyword(file.stem) in TABLES
    return is_table or file.name.lower() == "model.toml"


def check_folder(folder: Path, names: list[str] = _ALWAYS) -> None:
    """Commands call this before they run, so that no work is lost to a bad path."""
    _check_writable(folder)
    ours = _earlier_files(folder)
    others = [file for file in folder.iterdir() if file.name not in ours] if folder.is_dir() else []
    if any(map(_is_model_file, others)):
        raise ModelError(Problem("this folder holds a model. Give the results a folder of their own.", str(folder)))
    if clashes := [file.name for file in others if file.name.lower() in names]:
        message = f"this would overwrite {some_of(clashes)}, which no earlier run wrote. Choose another folder."
        raise ModelError(Problem(message, str(folder)))


def save(document: Document, folder: Path) -> None:
    """Writes the report, the workbook, the JSON and the tables, in place of an earlier run's."""
    names = [*_ALWAYS, *(f"{table.name}.csv" for table in document.tables)]
    check_folder(folder, names)
    stale = _earlier_files(folder) - set(names)
    with staged(folder) as stage:
        (stage / "report.html").write_text(formats.html(document), encoding="utf-8")
        formats.write_workbook(document, stage / "results.xlsx")
        for table in document.tables:
            formats.write_csv(table.frame, stage / f"{table.name}.csv")
        content = formats.as_dict(document) | {"results_format": RESULTS_FORMAT, "files": names}
        (stage / "results.json").write_text(formats.json_text(content) + "\n", encoding="utf-8")
    for name in stale:
        (folder / name).unlink(missing_ok=True)


def check_trace_file(path: Path, header: str) -> None:
    """Only an earlier trace, which starts with ``header``, may be replaced."""
    _check_writable(path.parent)
    if path.is_dir() or _is_model_file(path) or path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise ModelError(Problem("a trace is a CSV file. Name one such as trace.csv.", str(path)))
    if path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if header.encode() not in file.read(200):
                raise ModelError(Problem("this file exists and is not a trace. Choose another name.", str(path)))


def save_table(frame: pd.DataFrame, path: Path) -> None:
    """Writes one table as a CSV file."""
    with staged(path.parent) as stage:
        formats.write_csv(frame, stage / path.name)
