"""Opens and saves drafts. A save never destroys a file that the app did not itself write."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from sustainsim.app.draft import Draft
from sustainsim.app.losses import TOML_COMMENTS, comments_of, losses_in
from sustainsim.app.opening import read_draft
from sustainsim.app.writing import is_reserved, write
from sustainsim.core.files import naming_failures, staged
from sustainsim.core.problems import Findings, ModelError, Problem
from sustainsim.io.load import files_of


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
    return Opened(read_draft(path, findings), Home(path, digest), tuple(findings.warnings))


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
    digest = _checked_digest(path)
    is_home = home is not None and home.path == path
    is_as_known = home is not None and is_home and home.digest == digest
    is_theirs = bool(digest) and not (home and is_as_known and home.written_by_us)
    doubts = []
    if digest and not is_as_known:
        doubts.append(f"{path} {'has changed on disk since you opened or saved it' if is_home else 'exists already'}.")
    old_files, kept = _model_files(path), None

    def refuse_a_change() -> None:
        if _digest(path) != digest:
            raise ModelError(Problem("something else saved here just now. Look at it, and save again.", str(path)))

    folder = path.parent if is_workbook else path
    with staged(folder, [file.name for file in old_files], last_look=refuse_a_change) as stage:
        # The user's other files in the model's own folder are as they should be, so they are left alone.
        others = {file.name for file in path.glob("*") if file not in old_files} if is_home else set()
        doubts += write(draft, stage / path.name if is_workbook else stage, others)
        if is_theirs and is_as_known and (lost := losses_in(old_files, stage)):
            doubts.append(f"Every cell is saved, but {path.name} will lose its {', '.join(lost)}.")
        if doubts and not overwrite:
            raise WouldOverwrite(" ".join(doubts + ["A copy of it will be kept."] * is_theirs))
        if is_theirs:
            kept = _keep_copy(path, old_files, stage)
    return Home(path, _digest(path), written_by_us=True), kept


def _checked_digest(path: Path) -> str:
    """Raises ModelError unless a model can be saved here."""
    if is_reserved(path.name):
        raise ModelError(Problem("Windows keeps this name for a device. Choose another.", path.name))
    suffix = path.suffix.lower()
    if suffix != ".xlsx" and (path.is_file() or suffix in (".xls", ".ods", ".xlsm", ".csv", ".toml")):
        raise ModelError(Problem("a model is saved as a folder or as .xlsx. Name one of those.", str(path)))
    digest = _digest(path)
    if not digest and path.is_dir() and any(not file.name.startswith(".") for file in path.iterdir()):
        raise ModelError(Problem("this folder holds other files. Give the model a folder of its own.", str(path)))
    return digest


def _keep_copy(path: Path, old_files: Sequence[Path], stage: Path) -> Path:
    """The copy is staged with the new files, so a save that fails, as when Excel holds the file, leaves none."""
    names = (
        path / f"before save {number}" if path.is_dir() else path.with_stem(f"{path.stem} before save {number}")
        for number in count(1)
    )
    kept = next(name for name in names if not os.path.lexists(name))
    replaced = {*old_files, *(path / file.name for file in stage.iterdir() if (path / file.name).is_file())}
    if path.is_dir():
        (stage / kept.name).mkdir()
    for file in replaced:
        shutil.copy2(file, stage / kept.name)
    return kept


def left_behind(draft: Draft, path: Path) -> list[str]:
    """What the draft's first files have, and a copy of it here does not."""
    loses_comments = path.suffix.lower() == ".xlsx" and bool(comments_of(draft.origin.toml))
    return [*draft.origin.losses, *[TOML_COMMENTS] * loses_comments]


def as_workbook(draft: Draft) -> tuple[bytes, list[str]]:
    """For a download. Also says what a workbook can't keep of the draft."""
    with tempfile.TemporaryDirectory() as folder:
        doubts = write(draft, Path(folder, "model.xlsx"))
        return Path(folder, "model.xlsx").read_bytes(), doubts
