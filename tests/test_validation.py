"""`python -m validation` fails on a regression, and only then."""

import math
import os

import pytest

from validation import common, floors, runner
from validation.common import Verdict

PAGES = {
    "sound": "yield at_most('error', 5, 4)",
    "short": "yield at_most('error', 5, 5.4, floor=6); yield skipped('The race', 'it needs a peer')",
    "broken": "yield at_most('error', 5, 7, floor=6)",
    "crashing": "yield at_most('error', 5, 4); raise ValueError('no such item')",
    "empty": "yield reported('cases', 12); yield skipped('The race', 'it needs a peer')",
    "public": "from validation.public_data import data_file, missing; "
    "yield reported(f'tuning: {IS_TUNING}', 0) if data_file('set.csv') else missing('set.csv')",
    "sampled": "yield reported(f\"{sized('few', 'many')} cases\", 0); yield at_most('error', 5, 4)",
}


@pytest.fixture
def validate(tmp_path, monkeypatch, capfd):
    """Runs the invented pages, and gives the exit status and all that was printed."""
    folder = tmp_path / "invented_pages"
    folder.mkdir()
    for name, body in PAGES.items():
        source = f'"""A page."""\nfrom validation.common import *\ndef figures():\n    {body}\n'
        (folder / f"{name}.py").write_text(source, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), str(common.MODELS.parent)]))
    monkeypatch.setattr(runner, "CASES", list(PAGES))

    def run(*arguments):
        status = runner.main(list(arguments), package=folder.name)
        return status, capfd.readouterr().out

    return run


def test_a_missed_target_within_its_floor_passes_and_is_listed(validate):
    status, printed = validate("sound", "short")
    summary = printed.partition("Summary")[2]
    assert status == 0
    assert "ok: 1" in summary and "short of target: 1" in summary and "The race: it needs a peer" in summary
    assert "at most 5" in summary and "at most 6" in summary


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("broken", ["REGRESSED: 1"]),
        ("crashing", ["no such item", "crashing stopped with status 1"]),
        ("empty", ["empty checked no figure"]),
    ],
)
def test_a_faulty_page_fails_the_run_and_the_others_still_run(validate, page, words):
    status, printed = validate(page, "sound")
    assert status == 1
    assert f"FAILED: {page}." in printed and "sound: A page." in printed
    assert [phrase for phrase in words if phrase not in printed] == []


def test_only_the_long_run_has_the_full_size(validate, monkeypatch):
    assert "many cases" in validate("sampled", "--long")[1]
    monkeypatch.setenv(common.SIZE_VARIABLE, "long")
    assert "few cases" in validate("sampled")[1]


def test_a_page_on_public_data_reads_the_named_folder_and_passes_without_it(validate, tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "ON_PUBLIC_DATA", ["public"])
    (tmp_path / "set.csv").touch()
    status, printed = validate("public")
    assert status == 0 and "set.csv: name a folder" in printed
    assert "tuning: False" in validate("public", "--data", str(tmp_path))[1]
    assert "tuning: True" in validate("public", "--data", str(tmp_path), "--tuning")[1]
    with pytest.raises(SystemExit, match="2"):
        validate("public", "--data", str(tmp_path / "mistyped"))


def test_an_unknown_page_is_refused(validate):
    with pytest.raises(SystemExit, match="2"):
        validate("no_such_page")


def test_every_page_is_in_the_run():
    files = (common.MODELS.parent / "validation").glob("*.py")
    pages = {file.stem for file in files if "\ndef figures(" in file.read_text(encoding="utf-8")}
    assert pages == {*runner.CASES, *runner.BENCHMARKS}


@pytest.mark.parametrize(
    ("figure", "verdict"),
    [
        (common.at_most("a target is its own floor", 5, 5.1), Verdict.REGRESSED),
        (common.at_least("not a number", None, math.nan, floor=1), Verdict.REGRESSED),
        (floors.usage("a missed target", 0.59, recorded=0.4, target=0.3), Verdict.SHORT),
        (floors.usage("a missed target", 0.61, recorded=0.4, target=0.3), Verdict.REGRESSED),
        (floors.usage("a distant target", 1.9, recorded=1, target=30), Verdict.OK),
        (floors.usage("a distant target", 2.1, recorded=1, target=30), Verdict.REGRESSED),
        (floors.speed("a near target", 101, recorded=150, target=149), Verdict.SHORT),
        (floors.speed("a near target", 99, recorded=150, target=149), Verdict.REGRESSED),
        (floors.cost("never past its target", 1.01, recorded=0.99, target=1), Verdict.REGRESSED),
        (floors.mean_error("one wild case", [0.2, 0.2, 0.2, 50], recorded=0.2), Verdict.REGRESSED),
        (floors.share("noise in a small sample", 0.88, 100, recorded=0.95, recorded_cases=1000), Verdict.OK),
        (floors.share("not in a large one", 0.88, 1000, recorded=0.95, recorded_cases=1000), Verdict.REGRESSED),
    ],
)
def test_floors(figure, verdict):
    assert figure.verdict is verdict, figure


@pytest.mark.parametrize(("draw_time", "verdict"), [(8, Verdict.REGRESSED), (16, Verdict.SHORT)])
def test_a_floor_in_seconds_follows_the_machine(monkeypatch, draw_time, verdict):
    monkeypatch.setattr(floors, "draw_time", lambda: draw_time)
    assert floors.seconds("a run", 25, recorded=10, target=20).verdict is verdict
