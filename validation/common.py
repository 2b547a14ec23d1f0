"""A figure beside its reference, and how a whole process is measured."""

import json
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

MODELS = Path(__file__).parent.parent / "models"


# The settings under which `eom` is the CALCE tool.
CALCE = {"policy.rules": "published", "policy.initial_age": "new"}


def flags(settings: dict[str, str]) -> list[str]:
    return [word for name, value in settings.items() for word in ("--set", f"{name}={value}")]


@dataclass(frozen=True)
class Figure:
    what: str
    reference: str
    ours: str
    met: bool | None = None  # None: reported, with nothing to hold it to

    def __str__(self) -> str:
        verdict = {True: "ok", False: "MISSED", None: ""}[self.met]
        return f"{self.what:66}{self.reference:>22}{self.ours:>18}  {verdict}".rstrip()


def _text(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:.6g}"


def near(what: str, reference: float, ours: float, within: float = 0.0, share: float = 0.0) -> Figure:
    allowance = " + ".join([f"{share:.0%}"] * (share > 0) + [f"{within:.2g}"] * (within > 0))
    met = abs(ours - reference) <= within + share * abs(reference)
    return Figure(what, f"{_text(reference)} ± {allowance}", _text(ours), bool(met))


def as_printed(what: str, printed: str, ours: float) -> Figure:
    """Met if ours rounds to the printed digits."""
    digits = len(printed.partition(".")[2])
    return same(what, printed, f"{ours:{',' if ',' in printed else ''}.{digits}f}")


def same(what: str, reference: object, ours: object) -> Figure:
    return Figure(what, str(reference), str(ours), bool(reference == ours))


def at_most(what: str, limit: float, ours: float) -> Figure:
    return Figure(what, f"at most {_text(limit)}", _text(float(f"{ours:.4g}")), bool(ours <= limit))


def at_least(what: str, limit: float, ours: float) -> Figure:
    return Figure(what, f"at least {limit:.3g}", _text(float(f"{ours:.4g}")), bool(ours >= limit))


def reported(what: str, ours: float | str, reference: str = "") -> Figure:
    return Figure(what, reference, ours if isinstance(ours, str) else _text(ours))


@dataclass(frozen=True)
class Run:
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


def command(*arguments: object, **environment: str) -> Run:
    """Runs ``sustainsim`` as a whole process. Needs Linux or macOS."""
    with tempfile.TemporaryDirectory() as folder:
        usage = Path(folder) / "usage"
        line = [sys.executable, "-c", _LAUNCHER, usage, sys.executable, "-m", "sustainsim", *map(str, arguments)]
        done = subprocess.run(line, capture_output=True, text=True, env=os.environ | environment)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return Run(*map(float, usage.read_text().split()), done.stdout, done.stderr)


def median_run(*arguments: object, times: int = 3) -> Run:
    return sorted((command(*arguments) for _ in range(times)), key=lambda run: run.seconds)[times // 2]


@cache
def draw_time() -> float:
    """Seconds that NumPy needs to draw 4.5 million uniforms 1,000 times, on one thread."""
    rng, buffer = np.random.default_rng(), np.zeros(4_500_000)
    began = time.perf_counter()
    for _ in range(1000):
        rng.random(out=buffer)
    return time.perf_counter() - began
