"""Keeps a copy of unsaved edits in the user's folder, and finds those that an earlier run left there.

Each run has a folder of its own, and holds a lock beside it. The system frees the lock however the process ends, so a
folder whose lock can be taken is one that was left. Each copy is written whole before ``about.json`` points to it.
"""

import datetime as dt
import json
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

import platformdirs
from filelock import FileLock

from sustainsim.app import files
from sustainsim.app.draft import Draft
from sustainsim.app.files import Home, Opened
from sustainsim.app.writing import write_cells

FOLDER_VARIABLE = "SUSTAINSIM_USER_FOLDER"
_ABOUT = "about.json"
_POLL_SECONDS = 0.25
Unsaved = tuple[Draft, Home | None]


def recovery_folder() -> Path:
    """Shared by all of this user's runs."""
    return Path(os.environ.get(FOLDER_VARIABLE) or platformdirs.user_data_dir("sustainsim", False), "recovery")


def _lock_of(folder: Path) -> FileLock:
    return FileLock(folder.with_suffix(".lock"), timeout=0, thread_local=False)


def _remove(folder: Path, lock: FileLock) -> None:
    # First, so that a folder that can't all be deleted is not offered again.
    (folder / _ABOUT).unlink(missing_ok=True)
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        os.unlink(lock.lock_file)


@dataclass(frozen=True, eq=False)
class LeftCopy:
    """An earlier run's unsaved edits. This run holds its ``lock``, so no other offers it too."""

    folder: Path
    lock: FileLock
    name: str
    when: dt.datetime
    path: Path
    home: Home | None
    losses: tuple[str, ...]

    def open(self) -> Opened:
        """As it was on screen, with the place that Save writes to."""
        draft = files.open_model(self.path).draft
        return Opened(replace(draft, origin=replace(draft.origin, losses=self.losses)), self.home)


class Recovery:
    """``unsaved`` gives what would be lost now, if anything. ``failure`` says why no copy could be written."""

    def __init__(self, unsaved: Callable[[], Unsaved | None]) -> None:
        self._unsaved = unsaved
        self._folder = recovery_folder() / secrets.token_hex(6)
        self._lock = _lock_of(self._folder)
        self._writing = threading.RLock()
        self._written: Unsaved | None = None
        self.path: Path | None = None
        self.failure = ""
        self.left: tuple[LeftCopy, ...] = ()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Follows the edits, and writes the last of them before the process ends."""
        stopped = threading.Event()
        threading.Thread(target=self._follow, args=[stopped], daemon=True).start()
        for name in ("SIGHUP", "SIGTERM", "SIGBREAK"):
            if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
                signal.signal(getattr(signal, name), self._end)
        try:
            yield
        finally:
            stopped.set()
            self.catch_up()

    def _end(self, number: int, _: object) -> None:
        try:
            self.catch_up()
        finally:
            signal.signal(number, signal.SIG_DFL)
            signal.raise_signal(number)

    def _follow(self, stopped: threading.Event) -> None:
        while not stopped.wait(_POLL_SECONDS):
            self.catch_up()

    def catch_up(self) -> None:
        """Writes the copy if it is out of date, or removes it if nothing is unsaved."""
        with self._writing:
            unsaved = self._unsaved()
            if unsaved == self._written:
                return
            self._written = unsaved
            try:
                if unsaved:
                    self._write(*unsaved)
                else:
                    _remove(self._folder, self._lock)
                    self.path = None
                self.failure = ""
            except Exception as error:  # whatever it is, the next edit must get its copy
                self.failure = str(error) if unsaved else ""

    def _write(self, draft: Draft, home: Home | None) -> None:
        """In the kind of file that the draft came from, which holds all that it does."""
        self._folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        if not self._lock.is_locked:
            self._lock.acquire()
        copy = self._folder / secrets.token_hex(4)
        path = copy / ("model.xlsx" if draft.origin.titles else "model")
        (copy if draft.origin.titles else path).mkdir(parents=True)
        about = {
            "name": draft.name,
            "when": dt.datetime.now().isoformat(),
            "path": path.relative_to(self._folder).as_posix(),
            "home": home and [str(home.path), home.digest, home.written_by_us],
            "losses": draft.origin.losses,
        }
        try:
            write_cells(draft.with_settings({"name": draft.name}), path)
            (copy / _ABOUT).write_text(json.dumps(about), encoding="utf-8")
            os.replace(copy / _ABOUT, self._folder / _ABOUT)
            self.path = path
        finally:
            for folder in self._folder.glob("*/"):
                if not self.path or folder != self.path.parent:
                    shutil.rmtree(folder, ignore_errors=True)

    def find_left(self) -> None:
        """Takes over the copies of runs that have ended, the newest first."""
        found = []
        for folder in recovery_folder().glob("*/"):
            lock = _lock_of(folder)
            # A lock that is held raises an OSError too.
            with suppress(OSError, ValueError, KeyError):
                lock.acquire()
                if not (folder / _ABOUT).exists():
                    _remove(folder, lock)
                    continue
                about = json.loads((folder / _ABOUT).read_text(encoding="utf-8"))
                home = Home(Path(about["home"][0]), *about["home"][1:]) if about["home"] else None
                when, path = dt.datetime.fromisoformat(about["when"]), folder / about["path"]
                found.append(LeftCopy(folder, lock, about["name"], when, path, home, tuple(about["losses"])))
        self.left = tuple(sorted(found, key=lambda copy: copy.when, reverse=True))

    def discard(self, copy: LeftCopy) -> None:
        """For one that the user has declined, or that this run has restored and has its own copy of."""
        self.left = tuple(own for own in self.left if own is not copy)
        with suppress(OSError):
            _remove(copy.folder, copy.lock)
