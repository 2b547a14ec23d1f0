"""Opens and saves drafts. A save never destroys a file that the app did not itself write."""

import hashlib
import os
import re
import shutil
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from sustainsim.app.draft import Draft, DraftTable, cell_text, header_roles
from sustainsim.core.files import naming_failures, staged
from sustainsim.core.problems import Findings, ModelError, Problem
from sustainsim.io.load import files_of, load, read_cells
from sustainsim.io.save import write_cells
from sustainsim.model.model import Model
from sustainsim.model.reading.columns import find_sheet
from sustainsim.model.reading.currencies import NOT_CONVERTED
from sustainsim.model.reading.grid import Grid
from sustainsim.model.settings import FORMAT

_PLAIN_NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,11})(?:\.\d{1,2}|\.\d{4,12})?")  # 1.500 may mean 1500


@dataclass(frozen=True)
class Home:
    """Where a draft was read or last saved, and a digest of what was there then."""

    path: Path
    digest: str
    written_by_us: bool = False


@dataclass(frozen=True)
class Opened:
    """``notes`` say what the reader took and left out."""

    draft: Draft
    home: Home | None = None
    notes: tuple[Problem, ...] = ()


class WouldOverwrite(Exception):
    """The user must agree first. The message says to what."""


def open_model(path: Path) -> Opened:
    """With the user's own headers and cells. A model whose cells have errors opens too, so that they can be mended."""
    path = path.expanduser().absolute()
    path, findings = path.parent if path.suffix.lower() == ".toml" and path.is_file() else path, Findings()
    digest = _digest(path)
    name, settings, grids = read_cells(path, findings)
    findings.raise_errors()
    values = {"name": name} | {key: value for key, (value, _, _) in settings.items()}
    values = {key: value if key.startswith("events.") else cell_text(value) for key, value in values.items()}
    draft = Draft(values, {table: _as_written(table, grid, findings) for table, grid in grids.items()})
    try:
        model = load(path)
    except ModelError:
        # A merged quantity counts once, which the editor's plain cells can't say.
        if any(grid.merged for grid in grids.values()) or not draft.checked.errors:
            raise
    else:
        if not _is_same(draft.checked.model, model):
            return Opened(Draft.of(model), Home(path, digest), model.warnings)
        # Nor can they show a currency that was only in a cell's format.
        if model.settings.currency != draft.model().settings.currency:
            draft = draft.with_settings({"currency": model.settings.currency})
        if not any(NOT_CONVERTED in note.message for note in draft.checked.warnings):
            findings.warnings += [note for note in model.warnings if NOT_CONVERTED in note.message]
    return Opened(draft, Home(path, digest), tuple(findings.warnings))


def _as_written(name: str, grid: Grid, findings: Findings) -> DraftTable:
    sheet = find_sheet(grid, header_roles(name), {}, findings)
    width = max(sheet.headers, default=-1) + 1
    headers = [sheet.headers[n].text if n in sheet.headers else "" for n in range(width)]
    table = replace(DraftTable.of_rows(name, headers, sheet.rows), dot_may_group=grid.dot_may_group)
    for position in reversed([n for n, header in enumerate(headers) if not header]):
        table = table if any(row[position] for row in table.rows) else table.without_column(position)
    return table if table.headers else DraftTable.blank(name)


def _is_same(one: Model | None, other: Model) -> bool:
    return one is not None and one.fingerprint == other.fingerprint


def _model_files(path: Path) -> list[Path]:
    return files_of(path) if path.is_dir() else [path] if os.path.lexists(path) else []


def _digest(path: Path) -> str:
    """Of the contents, since some file systems keep times only to two seconds. Empty if there is no model."""
    digests = []
    with naming_failures(path):
        for file in _model_files(path):
            with file.open("rb") as stream:
                digests.append(f"{file.name}:{hashlib.file_digest(stream, 'sha256').hexdigest()}")
    return " ".join(digests)


def save(draft: Draft, path: Path, home: Home | None, overwrite: bool = False) -> tuple[Home, Path | None]:
    """Returns the draft's new home, and where what was there before is kept, if the app had not written that."""
    path = path.expanduser().absolute()
    is_workbook = path.suffix.lower() == ".xlsx"
    if not is_workbook and (path.is_file() or path.suffix.lower() in (".xls", ".ods", ".xlsm", ".csv", ".toml")):
        raise ModelError(Problem("a model is saved as a folder or as .xlsx. Name one of those.", str(path)))
    digest = _digest(path)
    is_as_known = home is not None and (home.path, home.digest) == (path, digest)
    if digest and not is_as_known and not overwrite:
        why = "has changed on disk since you opened or saved it" if home and home.path == path else "exists already"
        raise WouldOverwrite(f"{path} {why}.")
    if not digest and path.is_dir() and any(not file.name.startswith(".") for file in path.iterdir()):
        raise ModelError(Problem("this folder holds other files. Give the model a folder of its own.", str(path)))
    kept = _keep_copy(path) if digest and not (is_as_known and home and home.written_by_us) else None
    replaced = [] if is_workbook else [file.name for file in _model_files(path)]
    with staged(path.parent if is_workbook else path, replaced) as stage:
        write(draft, stage / path.name if is_workbook else stage)
    return Home(path, _digest(path), written_by_us=True), kept


def _keep_copy(path: Path) -> Path:
    """The user's own file has formulas, formats and other sheets that a draft does not."""
    names = (
        path / f"before save {number}" if path.is_dir() else path.with_stem(f"{path.stem} before save {number}")
        for number in count(1)
    )
    kept = next(name for name in names if not os.path.lexists(name))
    with naming_failures(kept):
        if path.is_dir():
            kept.mkdir()
        for file in _model_files(path):
            shutil.copy2(file, kept)
    return kept


def write(draft: Draft, path: Path) -> None:
    """The cells as they are, if they read back to the same model, and otherwise as sustainsim spells them."""
    model = draft.checked.model
    is_workbook = path.suffix.lower() == ".xlsx"
    known = {*Draft().setting_names, "format"}
    would_change = any(table.dot_may_group for table in draft.tables.values()) or any(
        name not in known and not name.startswith(("events.", "columns.")) for name in draft.settings
    )
    if model is None and is_workbook and would_change:
        raise ModelError("This model can be saved as a workbook once its errors are mended. A folder takes it now.")
    _write_cells(draft, path)
    if model is not None and not draft.is_empty:
        with suppress(ModelError):
            if _is_same(load(path), model):
                return
        for file in _model_files(path):
            file.unlink()
        _write_cells(Draft.of(model), path)


def _write_cells(draft: Draft, path: Path) -> None:
    tables = {
        name: _columns(table, path.suffix.lower() == ".xlsx") for name, table in draft.tables.items() if table.rows
    }
    settings = {"format": FORMAT} | {name: value for name, value in draft.settings.items() if name != "format"}
    write_cells(path, settings, tables, [name for name, table in draft.tables.items() if table.dot_may_group])


def _columns(table: DraftTable, as_numbers: bool) -> dict[str, list[Any]]:
    """In a workbook, figures are numbers, so that formulas can use them."""
    columns = {}
    for header, cells in zip(table.headers, zip(*table.rows, strict=True), strict=True):
        is_numeric = as_numbers and header in table.columns and table.columns[header].value_type.numeric
        columns[header] = [
            float(cell) if is_numeric and _PLAIN_NUMBER.fullmatch(cell) else cell or None for cell in cells
        ]
    return columns


def allowed_name(name: str) -> str:
    """Without the characters that Windows refuses in a file's name."""
    return re.sub(r'[<>:"/\\|?*\x00-\x1f]', "_", name).strip(". ")


def as_workbook(draft: Draft) -> bytes:
    """For a download."""
    with tempfile.TemporaryDirectory() as folder:
        write(draft, Path(folder, "model.xlsx"))
        return Path(folder, "model.xlsx").read_bytes()


def rescue(draft: Draft) -> Path:
    """Saves the draft among the temporary files, and says where."""
    folder = Path(tempfile.mkdtemp(prefix="sustainsim-unsaved-"))
    write(draft, folder)
    return folder
