"""In a real browser: no edit is lost, changed, or made in the wrong place."""

import io
import os
import re
import shutil
import signal
import time

import openpyxl
import pytest

import sustainsim as ss
from tests.builders import ROOT, write
from tests.builders.browser import CHROMIUM, App, User, expect, open_path

pytestmark = [
    pytest.mark.skipif(not CHROMIUM, reason="The app's tests need Chromium, which is not installed."),
    pytest.mark.xdist_group("app"),
]
FAULTS = ROOT / "tests" / "faults" / "app"


@pytest.fixture
def book(user, tmp_path):
    """The workbook with columns of its own, open in the app."""
    open_path(user, path := shutil.copy(FAULTS / "own-columns.xlsx", tmp_path))
    return path


def sheets(file):
    return {sheet.title: [list(row) for row in sheet.values] for sheet in openpyxl.load_workbook(file)}


def save(user):
    user.sees("unsaved edits")
    user.press("Save")
    expect(user.page.get_by_text("unsaved edits")).to_be_hidden()


def column(user, position, *texts):
    for row, text in enumerate(texts):
        expect(user.cell(row, position)).to_have_text(text)


def start_typing(user, row, position, text):
    user.cell(row, position).dblclick()
    user.cell(row, position).locator("input").fill(text)


def tick(user, row):
    user.page.locator(f'[row-index="{row}"] input[type=checkbox]').check()


def test_a_bad_cell_costs_no_column_header_or_note(user, book):
    expected = sheets(book)
    user.open_tab("items", "Buyer notes")
    user.type(0, 1, "450,000")
    user.type(1, 5, "ask Stores")
    expect(user.cell(0, 1)).to_have_class(re.compile("cell-error"))
    user.press("Save as")
    downloaded = user.download("Download a copy instead")
    save(user)
    expected["Items"][1][1], expected["Items"][2][5] = "450,000", "ask Stores"
    expected["Settings"] += [["format", 1], ["name", "own-columns"]]
    assert sheets(book) == sheets(io.BytesIO(downloaded)) == expected


def test_what_a_save_would_lose_is_said_and_asked_first(user, tmp_path):
    workbook = openpyxl.load_workbook(FAULTS / "own-columns.xlsx")
    workbook["Stock"]["C2"].comment = openpyxl.comments.Comment("moved in May", "Stores")
    workbook.save(path := tmp_path / "noted.xlsx")
    before = path.read_bytes()
    open_path(user, path)
    user.type(0, 1, "My edit")
    user.press("Save")
    user.sees("will lose its comments")
    assert path.read_bytes() == before
    user.press("Replace it")
    user.sees("is kept as")
    assert (ss.load(path).name, (tmp_path / "noted before save 1.xlsx").read_bytes()) == ("My edit", before)


def test_what_is_typed_counts_without_enter(user, book):
    user.open_tab("stock", "Bin")
    start_typing(user, 0, 1, "31")
    user.open_tab("fleet", "Qty")
    start_typing(user, 0, 1, "41")
    user.go("Ask")
    user.go("Model")
    start_typing(user, 1, 0, "CardB")
    user.press("Save")
    user.sees("is kept as")
    saved = sheets(book)
    assert (saved["Stock"][1][1], saved["Fleet"][1:]) == (31, [["CardA", 41], ["CardB", None]])


def test_each_tab_changes_the_table_that_it_shows(user, book, browser, app):
    user.open_tab("stock", "Bin")
    other = User(browser, app, beside=user)
    other.go("Model")
    other.open_tab("items", "Buyer notes")
    other.cell(0, 4).click()
    user.cell(0, 2).click()
    user.press("Delete the column")
    expect(user.page.get_by_role("columnheader", name="Bin")).to_be_hidden()
    user.cell(0, 0).click()
    user.press("Delete rows")
    column(user, 0, "PSU-7", "")
    user.page.reload()
    user.page.get_by_role("columnheader", name="On hand").wait_for()
    save(user)
    saved, before = sheets(book), sheets(FAULTS / "own-columns.xlsx")
    assert (saved["Stock"], saved["Items"]) == ([["Part Number", "On hand"], ["PSU-7", 25]], before["Items"])


def test_an_edit_follows_its_row_when_another_tab_moves_it(user, book, browser, app):
    user.open_tab("stock", "Bin")
    other = User(browser, app, beside=user)
    other.go("Model")
    other.open_tab("stock", "Bin")
    start_typing(user, 1, 1, "99")
    other.cell(0, 0).click()
    other.press("Insert a row")
    column(other, 1, "", "30", "99")

    start_typing(user, 1, 1, "77")
    other.cell(1, 0).click()
    other.press("Delete rows")
    user.sees("'77' was not entered")
    column(user, 1, "", "99")

    user.cell(1, 2).click()
    user.press("Rename the column")
    other.cell(1, 1).click()
    other.press("Delete the column")
    expect(other.page.get_by_role("columnheader", name="On hand")).to_be_hidden()
    user.page.locator(".question", has_text="in_repair").click()
    user.sees("so nothing was done")
    expect(other.page.get_by_role("columnheader", name="Bin")).to_be_visible()


def test_a_row_that_a_filter_hides_is_not_deleted(user, book):
    user.open_tab("stock", "Bin")
    tick(user, 0)
    user.page.evaluate("sustainsim.grid.setFilterModel({c0: {filterType: 'text', type: 'contains', filter: 'PSU'}})")
    column(user, 0, "PSU-7")
    user.cell(0, 0).click()
    user.press("Delete rows")
    save(user)
    assert sheets(book)["Stock"][1:] == [["OSC-1", 30, "A-1"]]


def test_a_renamed_column_keeps_its_unit(user, tmp_path):
    open_path(user, path := shutil.copy(FAULTS / "life-in-years.xlsx", tmp_path))
    user.open_tab("items", "Life (years)")
    user.cell(0, 1).click()
    user.press("Rename the column")
    user.page.get_by_text("mtbf", exact=True).click()
    user.page.get_by_role("columnheader", name="mtbf (years)").wait_for()
    save(user)
    assert ss.load(path).item("OSC-1").mtbf == 45 * 8760


def test_cells_pasted_into_a_cell_that_is_open_go_into_as_many(user, book):
    user.open_tab("stock", "Bin")
    user.cell(0, 1).dblclick()
    user.cell(0, 1).locator("input").wait_for()
    user.page.evaluate("navigator.clipboard.writeText('5\\r\\n6\\r\\n')")
    user.page.keyboard.press("Control+v")
    column(user, 1, "5", "6")


def test_drops_ask_what_they_need_and_say_which_evidence_is_used(user, book, tmp_path):
    user.page.set_viewport_size({"width": 1366, "height": 650})
    write(tmp_path, log="hours,status / 100,failed / 300,running", CardB="MPN,Qty / NEW-1,2 / OSC-1,1")
    user.go("Start")
    user.drop("model", tmp_path / "CardB.csv")
    user.press("Read it as a BOM")
    user.press("Add it to this model")
    user.arrive("/model")
    column(user, 0, "CardA", "CardA", "CardB", "CardB")
    column(user, 3, "Y1,Y2", "PS1", "")

    user.go("Start")
    user.drop("failures", tmp_path / "log.csv")
    user.page.get_by_label("The part").click()
    user.page.get_by_role("option", name="OSC-1").click()
    user.press("Use this part")
    user.arrive("/model")
    expect(user.cell(0, 0)).to_have_class(re.compile("cell-warning"))
    user.sees("the life of 'OSC-1' comes from its mtbf")
    grid = user.page.locator(".ag-root-wrapper").bounding_box()
    assert grid["height"] / user.cell(0, 0).bounding_box()["height"] >= 12 and grid["y"] + grid["height"] <= 650

    user.open_tab("items", "EOL date")
    user.type(0, 3, "2019-03-01")
    expect(user.cell(0, 3)).to_have_class(re.compile("cell-warning"))
    user.go("Start")
    user.page.get_by_text("part-time use").click()
    user.fill("Last order date", "2019-03-01")
    user.sees("1 March 2019 has passed")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(os.name != "posix", reason="It sends SIGHUP and SIGKILL.")
def test_edits_outlive_a_closed_window_and_a_kill(browser, tmp_path):
    path, recovery = shutil.copy(FAULTS / "own-columns.xlsx", tmp_path), tmp_path / "user" / "recovery"
    started = []

    def start(*arguments):
        started.append(App(tmp_path, *arguments))
        return User(browser, started[-1])

    def end(user, number):
        started[-1].process.send_signal(number)
        started[-1].process.wait(120)
        user.page.context.close()

    # Under nohup, the app would inherit the choice to ignore a hang-up.
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    try:
        user = start(path)
        user.open_tab("items", "Buyer notes")
        user.type(0, 1, "450,000")
        user.sees("unsaved edits")
        end(user, signal.SIGHUP)

        user = start()
        user.press("Restore them")
        user.arrive("/model")
        user.open_tab("items", "Buyer notes")
        column(user, 1, "450,000")
        user.type(1, 5, "my note")

        def has_the_note():
            try:
                (copy,) = recovery.glob("*/*/model.xlsx")
                return not (copy.parent / "about.json").exists() and sheets(copy)["Items"][2][5] == "my note"
            except Exception:  # it is being written
                return False

        wait_until(has_the_note)
        end(user, signal.SIGKILL)

        user = start()
        user.press("Restore them")
        user.arrive("/model")
        save(user)
        assert (sheets(path)["Items"][1][1], sheets(path)["Items"][2][5]) == ("450,000", "my note")
        wait_until(lambda: not list(recovery.iterdir()))
        user.page.context.close()
    finally:
        signal.signal(signal.SIGHUP, before)
        for app in started:
            if app.process.poll() is None:
                app.stop()
