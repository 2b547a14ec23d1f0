"""Two saves to one place never mix, from two threads or two processes."""

import json
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import sustainsim as ss
from sustainsim.core import files
from sustainsim.io import save as saving_models
from sustainsim.report import formats
from tests.builders import error_of
from tests.builders.poisson_fleets import fault

HOLDER = """
import pathlib, sys
from sustainsim.core.files import alone_in
with alone_in(pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("exists", [False, True])
def test_two_runs_leave_the_files_of_one(tmp_path, monkeypatch, exists):
    fleet, folder, both_begun = fault("two-runs-one-out"), tmp_path / "out", threading.Barrier(2)
    results = [ss.check(fleet), ss.eom(fleet, histories=2, engine="simpy", workers=1)]
    if exists:
        folder.mkdir()
    monkeypatch.setattr(formats, "html", lambda document: str(both_begun.wait(600)))
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda result: result.save(folder), results))
    listed = json.loads((folder / "results.json").read_text(encoding="utf-8"))["files"]
    assert sorted(file.name for file in folder.iterdir()) == sorted(listed)
    assert list(tmp_path.iterdir()) == [folder]


def test_another_process_is_waited_for_and_leaves_no_lock_if_it_dies(tmp_path, monkeypatch):
    def write():
        with files.staged(tmp_path) as stage:
            (stage / "new.txt").touch()

    command = [sys.executable, "-c", HOLDER, str(tmp_path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as other:
        assert other.stdout.readline() == "held\n"
        with monkeypatch.context() as impatient:
            impatient.setattr(files, "PATIENCE_IN_SECONDS", 0)
            assert "another run has been saving here" in error_of(write)
        other.kill()
    write()
    assert [file.name for file in tmp_path.iterdir()] == ["new.txt"]


@pytest.mark.parametrize("name", ["model", "model.xlsx"])
def test_a_model_is_not_saved_over_one_that_came_meanwhile(tmp_path, monkeypatch, name):
    first, write_model = fault("two-runs-one-out"), saving_models._write_model
    second = fault("two-runs-one-out", stock="item,quantity / P,3")

    def overtaken(*arguments, **options):
        monkeypatch.undo()
        ss.save(first, tmp_path / name)
        write_model(*arguments, **options)

    monkeypatch.setattr(saving_models, "_write_model", overtaken)
    assert "exists already" in error_of(ss.save, second, tmp_path / name)
    assert ss.load(tmp_path / name).fingerprint == first.fingerprint
