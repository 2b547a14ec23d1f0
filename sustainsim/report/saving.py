"""Writes a document's files into a folder, never over a model or a stranger's file, and never loses them."""

import json
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import count
from pathlib import Path

import pandas as pd

from sustainsim.core.files import alone_in, check_writable, naming_failures, staged
from sustainsim.core.problems import ModelError, Problem, some_of
from sustainsim.core.values import keyword
from sustainsim.model.schema import TABLES
from sustainsim.report import formats
from sustainsim.report.document import Document
from sustainsim.report.workbook import write_workbook

RESULTS_FORMAT = 1
INDEX = "results.json"
ALWAYS_WRITTEN = ("report.html", "results.xlsx", INDEX)
TRACE_HEADER = b"history,date,hours,event"


def _earlier_files(folder: Path) -> set[str]:
    """The files in the folder that an earlier run wrote."""
    if not (folder / INDEX).is_file():
        return set()
    with naming_failures(folder / INDEX):
        content = (folder / INDEX).read_bytes()
    try:
        listed = json.loads(content)["files"]
        return {file.name for file in folder.iterdir() if file.name in listed}
    except (ValueError, KeyError, TypeError):
        return set()


def _is_model_file(file: Path) -> bool:
    is_table = file.suffix.lower() in (".csv", ".tsv", ".txt") and keyword(file.stem) in TABLES
    return is_table or file.name.lower() == "model.toml"


def _others_files(folder: Path) -> list[Path]:
    ours = _earlier_files(folder)
    return [file for file in folder.iterdir() if file.name not in ours] if folder.is_dir() else []


def check_folder(folder: Path, names: Sequence[str] = ALWAYS_WRITTEN) -> None:
    """Raises ModelError if results could not be saved here now. Commands call this before they run."""
    with naming_failures(folder), alone_in(folder):
        _files_to_replace(folder, names)


def _files_to_replace(folder: Path, names: Sequence[str]) -> set[str]:
    """The earlier run's. Raises ModelError unless files of these names can take their place."""
    with naming_failures(folder):
        ours, others = _earlier_files(folder), _others_files(folder)
    if any(map(_is_model_file, others)):
        raise ModelError(Problem("this folder holds a model. Give the results a folder of their own.", str(folder)))
    if clashes := [file.name for file in others if file.name.lower() in names]:
        message = f"this would overwrite {some_of(clashes)}, which no earlier run wrote. Choose another folder."
        raise ModelError(Problem(message, str(folder)))
    check_writable(folder, sorted({*names, *ours}))
    return ours


def check_trace_file(path: Path, results: Path | None = None) -> None:
    """Raises ModelError unless the file is free, or is an earlier trace. ``results`` is the same run's folder."""
    with naming_failures(path):
        taken = [results, *results.resolve().parents, *(results / name for name in ALWAYS_WRITTEN)] if results else []
        if path.resolve() in map(Path.resolve, taken):
            raise ModelError(Problem("the results go here. Give the trace a name of its own.", str(path)))
        if path.is_dir() or _is_model_file(path) or path.suffix.lower() in (".xlsx", ".xls", ".ods"):
            raise ModelError(Problem("a trace is a CSV file. Name one such as trace.csv.", str(path)))
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as file:
                if TRACE_HEADER not in file.read(200):
                    raise ModelError(Problem("this file exists and is not a trace. Choose another name.", str(path)))
    check_writable(path.parent, [path.name])


def save(document: Document, folder: Path) -> None:
    """Writes the report, the workbook, the JSON and the tables, in place of an earlier run's.

    If that fails, the folder stays as it was. The results go elsewhere, and the error says where.
    """
    try:
        _write(document, folder)
    except ModelError as error:
        raise _followed_by(error, _rescued(lambda other: _write(document, other), folder)) from None
    except Exception as error:
        # A report that can't be drawn must not take the figures with it.
        error.add_note(_rescued(lambda other: _write(document, other, figures_only=True), folder))
        raise


def save_trace(frame: pd.DataFrame, path: Path) -> None:
    """Writes a trace as a CSV file. If that fails it goes elsewhere, and the error says where."""

    def write(folder: Path) -> None:
        with staged(folder) as stage:
            formats.write_csv(frame, stage / path.name)

    try:
        check_trace_file(path)
        write(path.parent)
    except ModelError as error:
        raise _followed_by(error, _rescued(write, path.parent)) from None


def _followed_by(error: ModelError, sentence: str) -> ModelError:
    *others, last = error.problems
    return ModelError([*others, replace(last, message=f"{last.message}\n{sentence}")])


def _write(document: Document, folder: Path, figures_only: bool = False) -> None:
    tables = {f"{table.name}.csv": table.frame for table in document.tables}
    names = [*([INDEX] if figures_only else ALWAYS_WRITTEN), *tables]
    check_folder(folder, names)
    with (
        naming_failures(folder),
        staged(folder, index=INDEX, last_look=partial(_files_to_replace, folder, names)) as stage,
    ):
        if not figures_only:
            (stage / "report.html").write_text(formats.html(document), encoding="utf-8")
            write_workbook(document, stage / "results.xlsx")
        for name, frame in tables.items():
            formats.write_csv(frame, stage / name)
        content = formats.as_dict(document) | {"results_format": RESULTS_FORMAT, "files": names}
        (stage / INDEX).write_text(formats.json_text(content) + "\n", encoding="utf-8")


def _rescued(write: Callable[[Path], None], wanted: Path) -> str:
    """Writes into the first spare folder that takes the files, and says which."""
    for folder in _spare_folders(wanted):
        try:
            write(folder)
        except ModelError:
            with suppress(OSError):
                folder.rmdir()
        else:
            return f"The run is not lost: it was saved in {folder} instead."
    return "It could not be saved in the folder for temporary files either."


def _spare_folders(wanted: Path) -> Iterator[Path]:
    """A new folder inside the wanted one, unless that holds a model; then one among the temporary files."""
    with suppress(OSError, ModelError):
        if wanted.is_dir() and not any(map(_is_model_file, _others_files(wanted))):
            yield next(folder for number in count(1) if not (folder := wanted / f"rescued-{number}").exists())
    with suppress(OSError):
        yield Path(tempfile.mkdtemp(prefix="sustainsim-rescued-"))
