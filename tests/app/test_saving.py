"""Saving keeps every cell, says what it can't keep, and leaves nothing behind when it fails."""

import datetime as dt
import os
from pathlib import Path

import openpyxl
import pytest
from openpyxl.chart import BarChart, Reference
from openpyxl.comments import Comment
from openpyxl.styles import Font

import sustainsim as ss
from sustainsim.app import files
from sustainsim.app.draft import Cell, Draft
from sustainsim.app.drops import Drop
from sustainsim.app.workspace import Workspace
from sustainsim.app.writing import allowed_name
from sustainsim.core import files as safe_files
from sustainsim.io.save import replace_stock
from tests.builders import ROOT, error_of, write

OWN_COLUMNS = ROOT / "tests" / "faults" / "app" / "own-columns.xlsx"


def changed_book(tmp_path, change):
    book = openpyxl.load_workbook(OWN_COLUMNS)
    change(book)
    book.save(path := tmp_path / "model.xlsx")
    return path


def typed(draft, table, row, column, text):
    return draft.with_table(draft.table(table).with_cells(row, column, [[text]]))


def sheets(file):
    return {sheet.title: [list(row) for row in sheet.values] for sheet in openpyxl.load_workbook(file)}


def test_own_sheets_titles_notes_and_kinds_of_cell_come_back_as_they_were(tmp_path):
    def change(book):
        book["Items"].insert_rows(1, 2)
        book["Items"]["A1"], book["Items"]["H4"], book["Items"]["F5"] = "Issue 4", "no header", "#VALUE!"
        book["Stock"].append(["Total", 55])
        book["Settings"]["C1"], book["Settings"]["C2"] = "Why", "agreed"
        book["Settings"].append(["name", "Mine"])
        book["Settings"].append(["format", 1])
        own = book.create_sheet("Read this first", 0)
        own.append(["007", "123", 1.1, True, dt.datetime(2026, 1, 2, 3, 4), dt.time(5, 6), "<r>text</r>", "'quoted"])
        book.create_sheet("Lookups").sheet_state = "hidden"

    path = changed_book(tmp_path, change)
    files.save(files.open_model(path).draft, copy := tmp_path / "copy.xlsx", None)
    before, after = (openpyxl.load_workbook(file, data_only=True) for file in (path, copy))
    assert [(own.title, own.sheet_state, list(own.values)) for own in after] == [
        (own.title, own.sheet_state, list(own.values)) for own in before
    ]


def add_chart(book):
    chart = BarChart()
    chart.add_data(Reference(book["Stock"], 2, 1, 2, 3))
    book["Stock"].add_chart(chart)


@pytest.mark.parametrize(
    ("lost", "change"),
    [
        ("formulas", lambda book: book["Stock"].cell(2, 3, "=A2")),
        ("formats", lambda book: setattr(book["Stock"]["A1"], "font", Font(color="FF0000"))),
        ("formats", lambda book: setattr(book["Stock"]["B2"], "number_format", "0.000")),
        ("comments", lambda book: setattr(book["Stock"]["A1"], "comment", Comment("why", "me"))),
        ("merged across columns", lambda book: book["Stock"].merge_cells("C2:D2")),
        ("hiding of rows", lambda book: setattr(book["Stock"].row_dimensions[2], "hidden", True)),
        ("kinds of error", lambda book: book["Stock"].cell(2, 3, "#REF!")),
        ("charts", add_chart),
    ],
)
def test_what_would_be_lost_is_named_before_it_is_overwritten(lost, change, tmp_path):
    assert files.open_model(OWN_COLUMNS).draft.origin.losses == ()
    path = changed_book(tmp_path, change)
    before, opened = path.read_bytes(), files.open_model(path)
    with pytest.raises(files.WouldOverwrite, match=lost):
        files.save(opened.draft, path, opened.home)
    assert (path.read_bytes(), os.listdir(tmp_path)) == (before, [path.name])
    assert lost in " ".join(files.left_behind(opened.draft, tmp_path / "elsewhere"))
    _, kept = files.save(opened.draft, path, opened.home, overwrite=True)
    assert kept.read_bytes() == before


def test_a_folder_keeps_its_comments_its_file_names_and_its_other_files(tmp_path):
    toml = "# From the contract / end = 2040  # or later / start = 2026 / [policy] / harvest = true # ask"
    folder = write(tmp_path / "model", model=toml, Spares="Part,Qty / A,1")
    (folder / "contacts.csv").write_bytes(contacts := "name|town\nJörg|Köln\n".encode("cp1252"))
    opened = files.open_model(folder)
    draft = opened.draft.with_settings({"end": "2050", "policy.harvest": "", "policy.cannibalise": "yes"})
    files.save(draft, folder, opened.home)
    text = (folder / "model.toml").read_text()
    assert '# From the contract\nend = "2050"  # or later\nstart = 2026\n[policy]\n# ask' in text
    assert (ss.load(folder).fingerprint, (folder / "contacts.csv").read_bytes()) == (
        draft.model().fingerprint,
        contacts,
    )
    assert (folder / "Spares.csv").read_text() == "Part,Qty\nA,1\n"


@pytest.mark.parametrize("target", ["copy", "copy.xlsx"])
def test_a_merged_cell_and_a_currency_outlive_a_bad_cell(target, tmp_path):
    def change(book):
        book["Fleet"]["C1"], book["Fleet"]["C2"], book["Fleet"]["C3"] = "Remarks", "one", "two"
        book["Fleet"].merge_cells("A2:A3")
        book["Fleet"].merge_cells("B2:B3")
        book["Items"]["C2"].number_format = "[$€-407]#,##0.00"
        book["Stock"]["B2"] = "lots"

    draft = files.open_model(changed_book(tmp_path, change)).draft
    assert [draft.cell_of(error) for error in draft.checked.errors] == [Cell("stock", 0, 1)]
    files.save(draft, tmp_path / target, None)
    draft = files.open_model(tmp_path / target).draft
    model = typed(typed(draft, "stock", 0, 1, "7"), "fleet", 0, 1, "45").model()
    assert (model.settings.currency, [row.quantity for row in model.rows("fleet")]) == ("€", [45])


def test_an_unreadable_setting_and_a_value_cut_at_a_comma_open_to_be_mended(tmp_path):
    draft = files.open_model(changed_book(tmp_path, lambda book: book["Settings"].cell(3, 2, "#REF!"))).draft
    assert [draft.cell_of(error).table for error in draft.checked.errors] == ["settings"]
    opened = files.open_model(folder := write(tmp_path / "cut", items="item,mtbf / A,450,000"))
    files.save(opened.draft, folder, opened.home)
    assert "beyond the last column" in error_of(opened.draft.model) and "beyond" in error_of(ss.load, folder)


def test_a_workbook_that_would_be_another_model_is_not_written(tmp_path):
    draft = files.open_model(write(tmp_path / "model", stock="item;quantity / A;1.250")).draft
    with pytest.raises(files.WouldOverwrite, match="not a whole number"):
        files.save(draft, tmp_path / "copy.xlsx", None)
    assert os.listdir(tmp_path) == ["model"]


def test_a_save_that_ends_after_another_model_was_opened_is_not_its_home(tmp_path):
    work = Workspace()
    work.begin(first := files.open_model(OWN_COLUMNS))
    work.begin(second := files.open_model(write(tmp_path, stock="item,quantity / A,1")))
    work.mark_saved(first.draft, first.home)
    assert (work.home, work.has_unsaved_edits) == (second.home, False)


@pytest.mark.parametrize("saver", ["app", "import stock"])
@pytest.mark.parametrize("name", ["model", "model.xlsx"])
def test_a_save_that_fails_as_excel_holds_the_file_leaves_no_backup(name, saver, tmp_path, monkeypatch):
    ss.save(ss.example("two-cards"), path := tmp_path / name)
    opened, model, before = files.open_model(path), ss.load(path), sorted(tmp_path.rglob("*"))
    held, replace = path / "stock.csv" if path.is_dir() else path, os.replace

    def refuse(source, target):
        if held in (Path(source), Path(target)):
            raise PermissionError(13, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse)
    monkeypatch.setattr(safe_files, "PAUSES_IN_SECONDS", ())
    call = (files.save, opened.draft, path, opened.home) if saver == "app" else (replace_stock, model, model, path)
    assert "open in Excel" in error_of(*call)
    assert sorted(tmp_path.rglob("*")) == before


def test_names_that_windows_keeps_for_devices_are_changed():
    reserved = ["aux", "CON", "nul.csv", "Com1.tar.gz", "LPT²", "prn .txt", "conin$", " aux. "]
    changed = ["aux_", "CON_", "nul_.csv", "Com1_.tar.gz", "LPT²_", "prn_ .txt", "conin$_", "aux_"]
    assert list(map(allowed_name, reserved)) == changed
    ordinary = ["auxiliary", "com10", "aux power.xlsx", "my.con"]
    assert list(map(allowed_name, ordinary)) == ordinary


def test_a_dropped_workbook_keeps_its_own_sheets_in_a_download(tmp_path):
    path = changed_book(tmp_path, lambda book: book.create_sheet("Contacts").append(["Acme", 5551234]))
    content, doubts = files.as_workbook(Drop("model", {"mine.xlsx": path.read_bytes()}).read(None).draft)
    path.write_bytes(content)
    assert (sheets(path)["Contacts"], doubts) == ([["Acme", 5551234]], [])


@pytest.mark.parametrize("name", ["model", "model.xlsx"])
def test_a_save_does_not_replace_one_that_came_meanwhile(tmp_path, monkeypatch, name):
    theirs, write = ss.example("two-cards"), files.write

    def overtaken(*arguments):
        ss.save(theirs, tmp_path / name)
        return write(*arguments)

    monkeypatch.setattr(files, "write", overtaken)
    with pytest.raises(ss.ModelError, match="saved here just now"):
        files.save(Draft.of(ss.example("frigates")), tmp_path / name, None)
    assert ss.load(tmp_path / name).fingerprint == theirs.fingerprint
