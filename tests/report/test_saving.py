"""Outputs are checked before a run, a folder never mixes two runs, and a finished run is never lost."""

import errno
import json
import os
import re
import signal
import tempfile
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import sustainsim as ss
from sustainsim.core import files
from sustainsim.report import formats, saving
from sustainsim.studies.catalogue import STUDIES
from tests.builders import MODELS, cli, error_of, write
from tests.builders.small_models import ODD

TWO_CARDS = MODELS / "two-cards"
QUICK = ("--histories", 2, "--engine", "simpy")
RECORDS = pd.DataFrame({"time": [100, 250, 400]})


@pytest.fixture(autouse=True)
def quick_and_contained(monkeypatch, tmp_path_factory):
    monkeypatch.setattr(formats, "html", lambda document: document.answer[0])
    monkeypatch.setattr(files, "PAUSES_IN_SECONDS", (0, 0))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path_factory.mktemp("temporary")))


@pytest.fixture
def locked(monkeypatch):
    """Paths in this set act as files that Excel holds on Windows: they can be read, but not written or moved."""
    held, real_open, real_replace = set(), Path.open, os.replace

    def refuse(*paths):
        if held & {Path(path) for path in paths}:
            raise PermissionError(errno.EACCES, "Permission denied")

    def open_unless_held(path, mode="r", *arguments, **keywords):
        if set(mode) & set("wa+"):
            refuse(path)
        return real_open(path, mode, *arguments, **keywords)

    monkeypatch.setattr(Path, "open", open_unless_held)
    monkeypatch.setattr(os, "replace", lambda *paths: refuse(*paths) or real_replace(*paths))
    return held


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if not file.name.startswith("rescued")}


def rescued(message):
    return Path(re.search(r"saved in (.*) instead", message)[1])


def summary(folder):
    return json.loads((folder / "results.json").read_text(encoding="utf-8"))


def two_cards():
    return ss.eom(ss.load(TWO_CARDS), histories=2, engine="simpy")


def forbid(monkeypatch, study):
    monkeypatch.setitem(vars(ss), study, lambda *arguments, **options: pytest.fail("The study was run."))


@pytest.mark.parametrize("study", STUDIES)
def test_every_command_names_the_locked_files_before_it_runs(study, tmp_path, locked, monkeypatch):
    ss.fit(RECORDS).save(tmp_path)
    before = contents(tmp_path)
    locked |= {tmp_path / "results.xlsx", tmp_path / "fits.csv"}
    forbid(monkeypatch, study)
    source = write(Path(tempfile.mkdtemp()), failures="item,time / A,1 / A,2")
    line = ["eom", source, "--vary", "end", "--values", "3"] if study == "sweep" else [source]
    done = cli(study, *line, "--out", tmp_path)
    assert done.exit_code == 2 and all(f"{file}: can't be written" in done.stderr for file in locked)
    assert "close it" in done.stderr and contents(tmp_path) == before


def test_a_locked_trace_is_named_before_the_run(tmp_path, locked, monkeypatch):
    trace = tmp_path / "trace.csv"
    assert cli("eom", TWO_CARDS, *QUICK, "--trace", trace).exit_code == 0
    locked.add(trace)
    forbid(monkeypatch, "eom")
    assert f"{trace}: can't be written" in cli("eom", TWO_CARDS, "--trace", trace).stderr


@pytest.mark.parametrize(
    "options",
    [
        ["--out", "x" * 300],
        ["--out", "new/" + "x" * 300],
        ["--out", "file.txt/out"],
        ["--trace", "x" * 300 + ".csv"],
        ["--out", "same", "--trace", "same"],
        ["--out", "out", "--trace", "out/results.json"],
    ],
)
def test_an_impossible_place_is_refused_before_the_run(options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file.txt").touch()
    forbid(monkeypatch, "eom")
    done = cli("eom", TWO_CARDS, *options)
    assert done.exit_code == 2 and done.stderr.startswith("Error: ") and os.listdir() == ["file.txt"]


def test_files_that_are_opened_during_the_run_do_not_cost_it(tmp_path, locked, monkeypatch):
    out, trace, eom = tmp_path / "out", tmp_path / "trace.csv", ss.eom
    line = ("eom", TWO_CARDS, *QUICK, "--out", out, "--trace", trace)
    cli(*line)
    before = contents(out)
    monkeypatch.setitem(vars(ss), "eom", lambda *a, **k: locked.update({out / "causes.csv", trace}) or eom(*a, **k))
    done = cli(*line, "--seed", 7)
    assert done.exit_code == 2 and "likeliest cause" in done.stdout and contents(out) == before
    assert f"saved in {out / 'rescued-1'} instead" in done.stderr and summary(out / "rescued-1")["seed"] == 7
    assert set(contents(out / "rescued-1")) == set(before)
    assert (tmp_path / "rescued-1" / "trace.csv").read_bytes() == before["trace.csv"]


def refusing(move, tries):
    """An ``os.replace`` that refuses the move of this number so many times."""
    real_replace, calls = os.replace, []

    def replace(source, target):
        calls.append(source)
        if move < len(calls) <= move + tries:
            raise PermissionError(errno.EACCES, "Access is denied")
        real_replace(source, target)

    return replace


def test_whichever_move_is_refused_the_folder_stays_as_it_was(tmp_path, monkeypatch):
    new = ss.fit(RECORDS)
    two_cards().save(tmp_path)
    before = contents(tmp_path)
    for move in range(len(before) + len(saving.ALWAYS_WRITTEN) + len(new.tables)):
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", refusing(move, tries=3))
            message = error_of(new.save, tmp_path)
        assert re.match(r".*\.(csv|json|html|xlsx): can't be written", message) and contents(tmp_path) == before
        assert summary(rescued(message))["study"] == "fit"
    new.save(tmp_path)
    assert set(contents(tmp_path)) == set(summary(tmp_path)["files"]) != set(before)


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, monkeypatch):
    two_cards().save(tmp_path)
    monkeypatch.setattr(os, "replace", refusing(4, tries=2))
    ss.fit(RECORDS).save(tmp_path)
    assert summary(tmp_path)["study"] == "fit"


def test_earlier_files_that_cannot_be_put_back_are_kept(tmp_path, monkeypatch):
    two_cards().save(tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(os, "replace", refusing(4, tries=6))
    assert "the rest are kept here" in error_of(ss.fit(RECORDS).save, tmp_path)
    kept = [*tmp_path.glob("*.*"), *tmp_path.glob(".sustainsim-*/*")]
    assert {file.name: file.read_bytes() for file in kept if file.is_file()} == before


def test_wherever_a_save_is_killed_the_folder_holds_one_run_and_takes_the_next(tmp_path, monkeypatch):
    two_cards().save(tmp_path)
    real_replace, seen = os.replace, []

    def replace_and_look(source, target):
        real_replace(source, target)
        if present := {file.name for file in tmp_path.iterdir() if file.is_file()}:
            assert present <= set(summary(tmp_path)["files"])
            seen.append(summary(tmp_path)["study"])
        saving.check_folder(tmp_path)

    monkeypatch.setattr(os, "replace", replace_and_look)
    ss.fit(RECORDS).save(tmp_path)
    assert seen == sorted(seen) and set(seen) == {"eom", "fit"}


def test_ctrl_c_waits_until_every_file_has_moved(tmp_path, monkeypatch):
    two_cards().save(tmp_path)
    real_replace = os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: signal.raise_signal(signal.SIGINT) or real_replace(*paths))
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ss.fit(RECORDS).save(tmp_path)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert summary(tmp_path)["study"] == "fit" and set(contents(tmp_path)) == set(summary(tmp_path)["files"])


def test_a_strangers_table_is_kept_and_so_is_the_run(tmp_path):
    write(tmp_path, fits="mine")
    message = error_of(ss.fit(RECORDS).save, tmp_path)
    assert "overwrite fits.csv" in message and list(contents(tmp_path)) == ["fits.csv"]
    assert summary(rescued(message))["study"] == "fit"


def test_nothing_is_rescued_into_a_model(tmp_path):
    write(tmp_path, stock="item,quantity / A,1")
    assert summary(rescued(error_of(ss.fit(RECORDS).save, tmp_path)))["study"] == "fit"
    assert os.listdir(tmp_path) == ["stock.csv"]


def test_a_report_that_cannot_be_drawn_leaves_the_figures(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "html", lambda document: 1 / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        ss.fit(RECORDS).save(tmp_path / "out")
    assert {"results.json", "fits.csv"} <= set(contents(rescued(caught.value.__notes__[0])))


@pytest.mark.parametrize(
    "line", [("eom", TWO_CARDS, *QUICK, "--out", "out"), ("new", "model.xlsx"), ("new", "m.xlsx", "--from", TWO_CARDS)]
)
def test_a_workbook_that_cannot_be_written_is_an_error_with_a_remedy(line, tmp_path, monkeypatch):
    def disk_is_full(*arguments, **keywords):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(zipfile.ZipFile, "write", disk_is_full)
    done = cli(*line)
    assert done.exit_code == 2 and "No space left on device. Choose another place." in done.stderr
    assert os.listdir() == [] == os.listdir(tempfile.gettempdir())


def test_an_interrupted_save_leaves_what_was_there(tmp_path, monkeypatch):
    ss.fit(ODD, distribution="weibull").save(tmp_path / "old")
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}

    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(formats, "write_csv", interrupt)
    for folder in ("old", "new"):
        with pytest.raises(KeyboardInterrupt):
            ss.fit(ODD, distribution="exponential").save(tmp_path / folder)
    assert {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")} == before
