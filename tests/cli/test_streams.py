"""Commands whose output goes to a pipe or a file."""

import os
import subprocess
import sys

import pytest

from tests.builders import MODELS, write

COMMAND = [sys.executable, "-m", "sustainsim"]
EOM = ["eom", MODELS / "two-cards", "--histories", "2", "--engine", "simpy"]
NAME = "Дроссель 10 Ω"


@pytest.mark.parametrize(
    ("line", "written"),
    [
        ([*EOM, "--out", "out", "--trace", "trace.csv"], ["out/report.html", "trace.csv"]),
        ([*EOM, "--json", "--trace", "trace.csv"], ["trace.csv"]),
        (["new", "model"], ["model/model.toml"]),
    ],
)
def test_a_reader_that_stops_early_costs_no_file(line, written, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*COMMAND, *line], stdout=writing, stderr=writing, cwd=tmp_path, timeout=200)
    os.close(writing)
    assert done.returncode == 0 and all((tmp_path / name).is_file() for name in written)


@pytest.mark.parametrize("line", [[*EOM, "--trace", "written"], ["new", "written"]])
def test_output_that_cannot_be_printed_is_an_error_but_costs_no_file(line, tmp_path):
    """A file that is open only for reading refuses each write as a full disk does, and on every system."""
    (tmp_path / "printed.txt").touch()
    with (tmp_path / "printed.txt").open("rb") as full:
        done = subprocess.run([*COMMAND, *line], stdout=full, stderr=subprocess.PIPE, cwd=tmp_path, text=True)
    assert done.returncode == 2 and "standard output: can't be written" in done.stderr
    assert "Traceback" not in done.stderr and (tmp_path / "written").exists()


def piped(folder, **environment):
    """What a fit prints to a pipe, where Python's own choice would be ASCII or the Windows code page."""
    write(folder, records=f"item,time / {NAME},100 / {NAME},100")
    narrow = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONIOENCODING": ""}
    line = [*COMMAND, "fit", folder / "records.csv"]
    return subprocess.run(line, capture_output=True, check=True, env=os.environ | narrow | environment)


def test_piped_output_keeps_every_name(tmp_path):
    done = piped(tmp_path)
    assert NAME in done.stdout.decode("utf-8") and NAME in done.stderr.decode("utf-8")


def test_an_encoding_that_the_user_chose_is_kept_and_loses_nothing(tmp_path):
    assert NAME.encode("cp1252", "backslashreplace") in piped(tmp_path, PYTHONIOENCODING="cp1252").stdout
