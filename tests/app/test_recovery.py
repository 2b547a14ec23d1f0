"""The recovery copy: whose it is, when it goes, and that a failed write spoils nothing."""

import pytest

from sustainsim.app import files, recovery
from sustainsim.app.workspace import Workspace
from tests.builders import MODELS


@pytest.fixture(autouse=True)
def own_user_folder(tmp_path, monkeypatch):
    monkeypatch.setenv(recovery.FOLDER_VARIABLE, str(tmp_path / "user"))


def editing(name):
    work = Workspace()
    work.begin(files.open_model(MODELS / "two-cards"))
    work.edit(work.draft.with_settings({"name": name, "end": "soon"}))
    work.recovery.catch_up()
    return work


def die(work):
    """The system does this for a process that has ended."""
    work.recovery._lock.release()


def next_run():
    run = Workspace().recovery
    run.find_left()
    return run


def test_only_a_run_that_has_ended_is_offered_and_only_to_one_other():
    first, second = editing("First"), editing("Second")
    assert next_run().left == ()
    die(first)
    third = next_run()
    assert ([copy.name for copy in third.left], next_run().left) == (["First"], ())
    opened = third.left[0].open()
    assert (opened.draft.tables, opened.draft.settings["end"], opened.home) == (first.draft.tables, "soon", first.home)
    third.discard(third.left[0])
    assert {path.stem for path in recovery.recovery_folder().iterdir()} == {second.recovery.path.parts[-3]}


def test_the_copy_goes_once_the_edits_are_saved_or_undone(tmp_path):
    saved, undone = editing("Saved"), editing("Undone")
    assert len(list(recovery.recovery_folder().glob("*/about.json"))) == 2
    saved.mark_saved(saved.draft, files.save(saved.draft, tmp_path / "model", None)[0])
    undone.undo()
    saved.recovery.catch_up()
    undone.recovery.catch_up()
    assert list(recovery.recovery_folder().iterdir()) == []


def test_a_write_that_fails_half_way_is_reported_and_leaves_the_copy_before_it(monkeypatch):
    def fill_the_disk(draft, path):
        (path / "items.csv").write_text("item,pri")
        raise OSError(28, "No space left on device")

    work = editing("Before")
    monkeypatch.setattr(recovery, "write_cells", fill_the_disk)
    work.edit(work.draft.with_settings({"name": "After"}))
    work.recovery.catch_up()
    die(work)
    assert "No space left" in work.recovery.failure
    assert [copy.open().draft.name for copy in next_run().left] == ["Before"]
