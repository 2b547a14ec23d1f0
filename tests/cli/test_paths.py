"""Arguments as the shells of Windows pass them on: with wildcards and ``~`` left to the program."""

import gc
import os
import shutil
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import typer.core

import sustainsim as ss
from sustainsim.cli import interrupts, main, streams
from tests.builders import MODELS


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs the real command in an empty folder, with Typer acting as it does on Windows. Gives the exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(typer.core, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path / "home"))
    # The command sets up its process, which here is that of the tests.
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    for module, name in [(gc, "set_threshold"), (gc, "freeze"), (streams, "prepare_streams")]:
        monkeypatch.setattr(module, name, lambda *arguments: None)
    monkeypatch.setattr(interrupts, "stop_when_terminated", lambda: None)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sustainsim", *arguments])
        with pytest.raises(SystemExit) as ended:
            main()
        return ended.value.code

    return run


def write_boms(parts):
    for name, part in parts.items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(f"Part number,Quantity\n{part},1\n")


def imported_parts():
    return {row.item for row in ss.load("model").rows("bom")}


@pytest.mark.parametrize(
    ("typed", "other"),
    [("BOM[1].csv", "BOM1.csv"), ("a$$b.csv", "a$b.csv"), ("$REV.csv", "B.csv"), ("%REV%.csv", "B.csv")],
)
def test_a_name_is_read_as_it_was_typed(typed, other, run, monkeypatch):
    monkeypatch.setenv("REV", "B")
    write_boms({typed: "Meant", other: "Other"})
    assert run("import", "bom", typed, "--out", "model") == 0
    assert imported_parts() == {"Meant"}


@pytest.mark.parametrize("typed", ["BOM[1].csv", "*.xlsx"])
def test_a_missing_file_is_named_and_no_other_is_read(typed, run, capsys):
    write_boms({"BOM1.csv": "Other"})
    assert run("import", "bom", typed, "--out", "model") == 2
    assert typed in capsys.readouterr().err and os.listdir() == ["BOM1.csv"]


@pytest.mark.parametrize("name", ["BOM*", "BOM?.csv", "US$$", "~5", "%REV% $REV"])
def test_the_value_of_an_option_is_never_expanded(name, run, monkeypatch):
    monkeypatch.setenv("REV", "B")
    write_boms({"BOM1.csv": "Relay"})
    shutil.copytree(MODELS / "two-cards", "cards")
    Path("list.csv").write_text("Part number,Quantity\nPart 1,4\n")
    assert run("import", "stock", "list.csv", "--into", "cards", "--site", name, "--out", "model") == 0
    assert {row.site for row in ss.load("model").rows("stock")} == {name, "Store"}


@pytest.mark.parametrize("pattern", ["rev [2]/*.csv", "rev [2]/card?.csv", "**/*card*.csv"])
def test_wildcards_find_every_card_but_not_the_lock_file_of_excel(pattern, run):
    write_boms({"rev [2]/card1.csv": "Relay", "rev [2]/card2.csv": "Fuse", "rev [2]/~$card1.csv": "Lock"})
    assert run("import", "bom", pattern, "--out", "model") == 0
    assert imported_parts() == {"Relay", "Fuse"}


def test_a_wildcard_for_one_model_must_match_only_one(run, capsys):
    shutil.copytree(MODELS / "two-cards", "cards-1")
    assert run("check", "cards*") == 0
    shutil.copytree(MODELS / "two-cards", "cards-2")
    assert run("check", "cards*") == 2
    assert "matches both cards-1 and cards-2" in capsys.readouterr().err


def test_a_tilde_before_a_slash_is_the_home_folder_unless_a_folder_has_that_name(run):
    assert run("new", "~/first") == 0
    assert os.listdir() == ["home"] and os.path.isfile("home/first/model.toml")
    os.mkdir("~")
    assert run("new", "~/second") == 0
    assert os.listdir("~") == ["second"]
