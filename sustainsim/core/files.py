"""Rules that every file we write obeys: it is written whole or not at all, and its text stays text."""

import hashlib
import io
import os
import secrets
import shutil
import signal
import tempfile
import threading
import time
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from sustainsim.core.problems import ModelError, Problem, collecting

# On Windows a virus scanner or an indexer holds a new file for a moment. These are the pauses between tries to move it.
PAUSES_IN_SECONDS = (0.05, 0.2, 0.75)
AUTHOR = "sustainsim"  # tells the app that a workbook holds none of a user's own formats
PATIENCE_IN_SECONDS = 60  # with another save to the same folder

Move = tuple[Path, Path]


def csv_cell(cell: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would run as a formula. Our reader takes it off."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("' ")[:1] in tuple("=+-@\t\r") else cell


@contextmanager
def new_workbook(path: Path, constant_memory: bool = False) -> Iterator[Any]:
    """An XlsxWriter workbook in which text stays text. It is written to ``path`` if the block ends well.

    XlsxWriter leaves its files open when it fails, as on a full disk, and Windows can't delete an open file.
    So the zip file is built in memory, and the working files beside ``path`` are closed here.
    """
    import xlsxwriter

    zipped = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "constant_memory": constant_memory}
    book = xlsxwriter.Workbook(zipped, options | {"tmpdir": path.parent})
    book.set_properties({"author": AUTHOR})
    try:
        yield book
        book.close()
    except BaseException as error:
        _close_working_files(book, error)
        raise
    path.write_bytes(zipped.getbuffer())


def _close_working_files(book: Any, error: BaseException) -> None:
    sheets = book.worksheets()
    for file in filter(None, [book.fh, *(sheet.fh for sheet in sheets), *(sheet.row_data_fh for sheet in sheets)]):
        with suppress(OSError):  # it fails to write its last bytes, but it closes
            file.close()
    # Only the variables of the calls that failed hold the other files, which close when those are cleared.
    for raised in filter(None, (error, error.__context__)):
        traceback.clear_frames(raised.__traceback__)


@contextmanager
def naming_failures(path: Path) -> Iterator[None]:
    """Turns a refusal by the operating system into a ModelError that names this file or folder."""
    try:
        yield
    except Exception as error:
        # XlsxWriter raises a FileCreateError of its own, which holds the OSError.
        cause = next((entry for entry in (error, *error.args[:1]) if isinstance(entry, OSError)), None)
        if cause is None:
            raise
        remedy = "Choose another place."
        if os.path.isfile(path):
            remedy = "If it is open in Excel or another program, close it. Otherwise choose another place."
        raise ModelError(Problem(f"can't be written: {cause.strerror or cause}. {remedy}", str(path))) from None


def check_writable(folder: Path, names: Iterable[str]) -> None:
    """Raises ModelError unless files of these names could now be written in ``folder``. It leaves nothing behind.

    It tries for real, because ``os.access`` knows nothing of Windows' permissions, locks and rules for names.
    """
    names = list(names)
    with naming_failures(folder):
        whole = folder.resolve()
        existing = next((place for place in (whole, *whole.parents) if os.path.exists(place)), Path(whole.anchor))
        if existing.is_file():
            raise ModelError(Problem("this is a file, where a folder is needed. Choose another place.", str(existing)))
        with _hidden_folder(existing) as hidden:
            trial = hidden / whole.relative_to(existing)
            trial.mkdir(parents=True, exist_ok=True)
            for name in names:
                (trial / name).touch()
    _check_not_locked(folder / name for name in names)


def _check_not_locked(files: Iterable[Path]) -> None:
    problems: list[Problem] = []
    for file in filter(os.path.exists, files):
        with collecting(problems), naming_failures(file):
            file.open("ab").close()
    if problems:
        raise ModelError(problems)


@contextmanager
def alone_in(folder: Path) -> Iterator[None]:
    """Keeps this user's other threads and processes from changing the folder meanwhile.

    The lock is an empty file in the user's cache, so none is left among their files. The system frees it if we die.
    """
    import filelock
    import platformdirs

    # Folders share 256 locks, so that the files don't pile up.
    name = hashlib.sha256(os.fsencode(str(folder.resolve()).casefold())).hexdigest()[:2] + ".lock"
    places = (platformdirs.user_cache_path("sustainsim", appauthor=False), Path(tempfile.gettempdir(), "sustainsim"))
    with ExitStack() as held:
        for locks in (place / "locks" for place in places):
            try:
                locks.mkdir(parents=True, exist_ok=True)
                lock = filelock.FileLock(locks / name, is_singleton=True)  # so that a thread never waits for itself
                held.enter_context(lock.acquire(PATIENCE_IN_SECONDS))
                break
            except filelock.Timeout:
                message = "another run has been saving here for too long. Wait for it, or choose another place."
                raise ModelError(Problem(message, str(folder))) from None
            except (OSError, NotImplementedError):
                continue  # having nowhere to keep a lock is no reason to lose the user's work
        yield


def _hidden_name() -> str:
    return f".sustainsim-{secrets.token_hex(4)}"


@contextmanager
def _hidden_folder(parent: Path) -> Iterator[Path]:
    # One from tempfile could be opened only by its owner, and so could the results that it becomes.
    hidden = parent / _hidden_name()
    try:
        hidden.mkdir(parents=True)
        yield hidden
    finally:
        shutil.rmtree(hidden, ignore_errors=True)


@contextmanager
def staged(
    folder: Path, replacing: Iterable[str] = (), index: str = "", last_look: Callable[[], Iterable[str] | None] = tuple
) -> Iterator[Path]:
    """A hidden folder to write in. Its files move into ``folder`` together, and only if all went well.

    The files named in ``replacing`` go, even if no new one has their name. ``index`` names a file that lists the
    others. It leaves last and arrives first, so that even a killed process leaves no file that is not listed.

    Another save may end while this one is written. So ``last_look`` is called just before the move, when no other can
    come between. It may refuse by raising, or name more files to replace.
    """
    with naming_failures(folder):
        whole = folder.resolve()
        with _hidden_folder(whole if whole.is_dir() else whole.parent) as stage:
            yield stage
            with alone_in(whole), _interrupts_held():
                replacing = [*replacing, *(last_look() or ())]
                if whole.is_dir():
                    _exchange(stage, folder, replacing, index)
                else:
                    _move(stage, whole)


def _exchange(stage: Path, folder: Path, replacing: Iterable[str], index: str) -> None:
    """Moves all old files aside before any new one comes, so that the folder never mixes two runs."""
    new = sorted((file.name for file in stage.iterdir()), key=lambda name: (name != index, name))
    old = [name for name in {*new, *replacing} if os.path.lexists(folder / name)]
    old.sort(key=lambda name: (name == index, name))
    _check_not_locked(folder / name for name in old)
    aside = folder / _hidden_name()
    aside.mkdir()
    moves = [(folder / name, aside / name) for name in old] + [(stage / name, folder / name) for name in new]
    done: list[Move] = []
    try:
        for source, target in moves:
            with naming_failures(folder / source.name):
                _move(source, target)
            done.append((source, target))
    except BaseException as error:
        _undo(done, aside, error)
        shutil.rmtree(aside, ignore_errors=True)
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _undo(done: list[Move], aside: Path, reason: BaseException) -> None:
    try:
        for source, target in reversed(done):
            _move(target, source)
    except OSError:
        kept = Problem("the earlier files could not all be put back, and the rest are kept here.", str(aside))
        raise ModelError([*getattr(reason, "problems", ()), kept]) from None


def _move(source: Path, target: Path) -> None:
    for pause in PAUSES_IN_SECONDS:
        try:
            return os.replace(source, target)
        except PermissionError:
            time.sleep(pause)
    return os.replace(source, target)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Puts off Ctrl-C, and a request to terminate, until the block is left."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    before = {
        number: signal.signal(number, lambda received, frame: held.append(received))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if held:
            signal.raise_signal(held[0])
