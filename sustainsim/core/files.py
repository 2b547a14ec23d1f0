"""Rules that every file we write obeys: it is written whole or not at all, and its text stays text."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sustainsim.core.problems import ModelError, Problem


def csv_cell(cell: Any) -> Any:
    """Puts an apostrophe before text that a spreadsheet would run as a formula. Our reader takes it off."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip("' ")[:1] in tuple("=+-@\t\r") else cell


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A hidden folder to write in. Its files move into ``folder`` together, and only if all went well."""
    folder = folder.resolve()
    stage = (folder if folder.is_dir() else folder.parent) / f".sustainsim-{secrets.token_hex(4)}"
    try:
        stage.mkdir(parents=True)
        yield stage
        with _interrupts_held():
            if not folder.is_dir():
                stage.rename(folder)
                return
            moves = [(file, folder / file.name) for file in stage.iterdir()]
            for target in (target for _, target in moves if target.exists()):
                # Fails now, before anything has moved, if a spreadsheet holds the file open.
                target.open("ab").close()
            for file, target in moves:
                os.replace(file, target)
    except OSError as error:
        message = (
            f"can't be written: {error.strerror or error}. Close its files in other programs, or choose another place."
        )
        raise ModelError(Problem(message, str(folder))) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)


@contextmanager
def _interrupts_held() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, frame: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before or signal.SIG_DFL)
    if held:
        raise KeyboardInterrupt
