"""What loading a kernel imports."""

import subprocess
import sys

import pytest

from tests.builders import MODELS

SCRIPT = """
import sys
import {first}
import sustainsim as ss

ss.eom(ss.load(sys.argv[1]), histories=200)
print("scipy.linalg" in sys.modules)
import scipy.linalg.cython_blas
"""


@pytest.mark.parametrize(("first", "imported"), [("sustainsim.cli.commands", "False"), ("sustainsim", "True")])
def test_only_the_command_keeps_blas_from_numba_and_only_while_it_loads(first, imported):
    line = [sys.executable, "-c", SCRIPT.format(first=first), MODELS / "two-cards"]
    assert subprocess.run(line, capture_output=True, text=True, check=True).stdout.strip() == imported
