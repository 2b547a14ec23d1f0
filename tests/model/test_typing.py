"""mypy sees the columns of each table."""

import subprocess
import sys

from tests.builders import ROOT

PROGRAM = """
import sustainsim as ss

model = ss.Model()
print(model.rows("stock")[0].quantity + 1, model.item("U1").harvestability / 2)
print(model.rows("stock")[0].quantiy)
print(model.item("U1").lead_tme)
"""


def test_mypy_catches_a_misspelt_column():
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "mypy",
            "--config-file=",
            "--cache-dir=.mypy_cache/program",
            "--follow-imports=silent",
            "-c",
            PROGRAM,
        ],
        cwd=ROOT,
        capture_output=True,
        text=True,
    )
    errors = [line for line in done.stdout.splitlines() if "error:" in line]
    assert len(errors) == 2, done.stdout
    assert '"StockRow" has no attribute "quantiy"' in errors[0] and '"ItemRow" has no attribute "lead_tme"' in errors[1]
