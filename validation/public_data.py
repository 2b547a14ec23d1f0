"""The public data sets, in the folder that the user names, and the part of each that is kept aside from tuning."""

import hashlib
import os
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar

from validation.common import DATA_VARIABLE, Figure, skipped

TUNING, KEPT_ASIDE, WHOLE = "tuning part", "kept aside", "whole"
Case = TypeVar("Case")


def data_file(name: str) -> Path | None:
    """The file of this name within the folder, or None if there is none."""
    folder = os.environ.get(DATA_VARIABLE)
    if folder and Path(folder, name).is_file():
        return Path(folder, name)
    return None


def missing(name: str) -> Figure:
    return skipped(name, "name a folder that holds it with --data. See docs/validation.md")


def is_kept_aside(name: str) -> bool:
    """True for a third of all names, and for the same ones on every machine."""
    return int(hashlib.sha256(name.encode()).hexdigest(), 16) % 3 == 0


def is_part_kept_aside(name: str) -> bool:
    """The same for the parts of the demand sets, which have always been divided by this hash."""
    return zlib.crc32(name.encode()) % 3 == 0


def portions(cases: Iterable[Case], is_aside: Callable[[Case], bool], tuning_only: bool) -> dict[str, list[Case]]:
    """The cases of the tuning part, of the part kept aside, and of the whole."""
    cases = list(cases)
    tuning = [case for case in cases if not is_aside(case)]
    if tuning_only:
        return {TUNING: tuning}
    return {TUNING: tuning, KEPT_ASIDE: [case for case in cases if is_aside(case)], WHOLE: cases}
