"""A figure beside its target and its floor, the size of the run, and how a whole process is measured."""

import json
import operator
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

MODELS = Path(__file__).parent.parent / "models"
# The runner sets these for each page's process.
SIZE_VARIABLE, DATA_VARIABLE, PART_VARIABLE = "VALIDATION_SIZE", "VALIDATION_DATA", "VALIDATION_PART"
IS_LONG = os.environ.get(SIZE_VARIABLE) == "long"
IS_TUNING = os.environ.get(PART_VARIABLE) == "tuning"
Size = TypeVar("Size")

# The settings under which `eom` is the CALCE tool.
CALCE = {"policy.rules": "published", "policy.initial_age": "new"}
# The settings under which rates stay as they are, and any part may wear out.
TEXTBOOK = {"policy.drift": 0, "policy.wears_out": True}


def flags(settings: dict[str, str]) -> list[str]:
    return [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]


def sized(default: Size, long: Size) -> Size:
    """A sample size. The default run must take the first cases of the long run, and never picked ones."""
    return long if IS_LONG else default


class Verdict(Enum):
    OK = "ok"
    SHORT = "short of target"
    REGRESSED = "REGRESSED"
    SKIPPED = "skipped"
    CONTEXT = ""


class Floor(NamedTuple):
    text: str
    holds: bool


_LINE = "{:70}{:>22}{:>18}{:>18}  {}"
HEADER = _LINE.format("", "target or reference", "floor", "ours", "").rstrip()


@dataclass(frozen=True)
class Figure:
    what: str
    reference: str
    ours: str
    met: bool | None = None  # None: it has no target
    floor: Floor | None = None  # None: its target, if it has one, is also its floor
    is_skipped: bool = False

    @property
    def verdict(self) -> Verdict:
        if self.is_skipped:
            return Verdict.SKIPPED
        if self.floor is None:
            return {True: Verdict.OK, False: Verdict.REGRESSED, None: Verdict.CONTEXT}[self.met]
        if not self.floor.holds:
            return Verdict.REGRESSED
        return Verdict.SHORT if self.met is False else Verdict.OK

    def __str__(self) -> str:
        floor = self.floor.text if self.floor else ""
        return _LINE.format(self.what, self.reference, floor, self.ours, self.verdict.value).rstrip()


def _text(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:.6g}"


def near(what: str, reference: float, ours: float, within: float = 0.0, share: float = 0.0) -> Figure:
    allowances = []
    if share:
        allowances.append(f"{share:.0%}")
    if within:
        allowances.append(f"{within:.2g}")
    met = abs(ours - reference) <= within + share * abs(reference)
    return Figure(what, f"{_text(reference)} ± {' + '.join(allowances)}", _text(ours), bool(met))


def as_printed(what: str, printed: str, ours: float) -> Figure:
    """Met if ours rounds to the printed digits."""
    digits = len(printed.partition(".")[2])
    return same(what, printed, f"{ours:{',' if ',' in printed else ''}.{digits}f}")


def same(what: str, reference: object, ours: object) -> Figure:
    return Figure(what, str(reference), str(ours), bool(reference == ours))


def _bounded(what: str, words: str, holds: Callable, target: float | None, ours: float, floor: float | None) -> Figure:
    def rounded(value: float) -> str:
        return _text(value if abs(value) >= 1e5 else float(f"{value:.4g}"))

    figure = Figure(what, "", rounded(ours))
    if target is not None:
        figure = replace(figure, reference=f"{words} {rounded(target)}", met=bool(holds(ours, target)))
    if floor is not None:
        figure = replace(figure, floor=Floor(f"{words} {rounded(floor)}", bool(holds(ours, floor))))
    return figure


def at_most(what: str, target: float | None, ours: float, floor: float | None = None) -> Figure:
    return _bounded(what, "at most", operator.le, target, ours, floor)


def at_least(what: str, target: float | None, ours: float, floor: float | None = None) -> Figure:
    return _bounded(what, "at least", operator.ge, target, ours, floor)


def skipped(what: str, reason: str) -> Figure:
    return Figure(f"{what}: {reason}", "", "", is_skipped=True)


def reported(what: str, ours: float | str, reference: str = "") -> Figure:
    """Context, such as a baseline's own speed or a count of cases. It is not checked."""
    return Figure(what, reference, ours if isinstance(ours, str) else _text(ours))


@dataclass(frozen=True)
class Measurement:
    seconds: float
    megabytes: float
    stdout: str
    stderr: str

    @property
    def result(self) -> dict:
        return json.loads(self.stdout)


# A child's peak memory starts at its parent's, so the command is started from a process that is still small.
_LAUNCHER = """
import os, subprocess, sys, time
began = time.perf_counter()
child = subprocess.Popen(sys.argv[2:])
_, status, usage = os.wait4(child.pid, 0)
peak = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
open(sys.argv[1], "w").write(f"{time.perf_counter() - began} {peak}")
sys.exit(os.waitstatus_to_exitcode(status))
"""


def command(*arguments: object, **environment: str) -> Measurement:
    """Runs ``sustainsim`` as a whole process. Needs Linux or macOS."""
    return python("-m", "sustainsim", *arguments, **environment)


def python(*arguments: object, **environment: str) -> Measurement:
    """Runs this Python as a whole process."""
    with tempfile.TemporaryDirectory() as folder:
        usage = Path(folder) / "usage"
        line = [sys.executable, "-c", _LAUNCHER, usage, sys.executable, *map(str, arguments)]
        done = subprocess.run(line, capture_output=True, text=True, env=os.environ | environment)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return Measurement(*map(float, usage.read_text().split()), done.stdout, done.stderr)


def median_run(*arguments: object, times: int = 3) -> Measurement:
    return sorted((command(*arguments) for _ in range(times)), key=lambda run: run.seconds)[times // 2]


@cache
def draw_time() -> float:
    """Seconds that NumPy needs to draw 4.5 million uniforms 1,000 times, on one thread.

    Each page measures it again, since a shared machine's speed drifts over minutes. The default run times a quarter
    of the draws.
    """
    rng, buffer = np.random.default_rng(), np.zeros(4_500_000)
    draws = sized(250, 1000)
    began = time.perf_counter()
    for _ in range(draws):
        rng.random(out=buffer)
    return (time.perf_counter() - began) * 1000 / draws
