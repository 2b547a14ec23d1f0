"""Paths as they are typed on Windows, whose shells leave wildcards and ``~`` to the program.

Typer would expand every argument as a Unix shell does, and so read ``BOM1.csv`` for ``BOM[1].csv``. Here a name
that exists is never changed, and only ``*`` and ``?``, which no name on Windows can hold, are wildcards.
"""

import glob
import os
from pathlib import Path
from typing import Any

from typer import Argument, BadParameter


def with_home_folder(argument: str) -> str:
    """Writes out a ``~`` that stands alone before a slash. ``~5`` and ``~old.csv`` stay as they are."""
    if argument.startswith(("~/", f"~{os.sep}")) and not os.path.lexists("~"):
        return os.path.expanduser(argument)
    return argument


def one_source(metavar: str, meaning: str) -> Any:
    """An argument that names a file or folder to read. A wildcard in it must match only one."""
    return Argument(metavar=metavar, help=meaning, show_default=False, callback=_only_match)


def many_sources(meaning: str) -> Any:
    """An argument that names any number of files or folders to read."""
    return Argument(metavar="SOURCE...", help=meaning, show_default=False, callback=_all_matches)


def _all_matches(patterns: list[Path]) -> list[Path]:
    return [match for pattern in patterns for match in _matches(pattern)]


def _only_match(pattern: Path | None) -> Path | None:
    if pattern is None:
        return None
    first, *others = _matches(pattern)
    if others:
        raise BadParameter(f"{pattern} matches both {first} and {others[0]}. Name only one.")
    return first


def _matches(pattern: Path) -> list[Path]:
    """A pattern that matches nothing is kept, so that its reader reports it as missing."""
    if os.path.lexists(pattern):
        return [pattern]
    found = map(Path, glob.glob(str(pattern).replace("[", "[[]"), recursive=True))
    # Excel keeps a hidden file named ~$... beside each workbook that is open.
    return sorted(path for path in found if not path.name.startswith("~$")) or [pattern]
