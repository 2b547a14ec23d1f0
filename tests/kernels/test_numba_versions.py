"""Which Numba pyproject.toml asks for on each kind of computer."""

import tomllib

import pytest
from packaging.requirements import Requirement

from tests.builders import ROOT


@pytest.mark.parametrize(
    ("system", "machine", "has_later_wheels"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True), ("win32", "AMD64", True)],
)
def test_only_intel_macs_are_held_to_the_last_numba_with_a_wheel_for_them(system, machine, has_later_wheels):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    computer = {"sys_platform": system, "platform_machine": machine}
    limits = [
        needed.specifier
        for needed in map(Requirement, project["dependencies"])
        if needed.name == "numba" and (needed.marker is None or needed.marker.evaluate(computer))
    ]
    assert all("0.62.1" in limit for limit in limits)
    assert all("0.63.0" in limit for limit in limits) == has_later_wheels
