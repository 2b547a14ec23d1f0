"""A workbook is read as it looks."""

import datetime as dt
import math
import re
import zipfile

import openpyxl
import pytest
import xlsxwriter
import xlwt
from odf import opendocument, table, text

import sustainsim as ss
from tests.builders import error_of, model


def workbook(tmp_path, name, rows, change=lambda sheet: None):
    """A cell may be a pair of its value and its number format."""
    book = openpyxl.Workbook()
    book.active.title = name
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row, 1):
            value, code = cell if isinstance(cell, tuple) else (cell, None)
            book.active.cell(r, c, value).number_format = code or book.active.cell(r, c).number_format
    change(book.active)
    book.save(tmp_path / "m.xlsx")
    return tmp_path / "m.xlsx"


def rewritten(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, change(xml) if name.endswith("sheet1.xml") else xml)
    return path


def notes(model):
    return "\n".join(map(str, model.warnings))


@pytest.mark.parametrize(
    ("header", "cell", "usage"),
    [
        ("usage %", 60, 0.6),
        ("usage (%)", (0.6, "0%"), 0.6),
        ("usage (%)", (1.2, "0.0%"), 1.2),
        ("usage", (0.6, "0%"), 0.6),
        ("usage", (60, '0"%"'), 0.6),
    ],
)
def test_percentages(tmp_path, header, cell, usage):
    path = workbook(tmp_path, "fleet", [["item", "quantity", header], ["A", 1, cell]])
    assert ss.load(path).rows("fleet")[0].usage == usage


@pytest.mark.parametrize(
    ("code", "shown"), [("00000", "00123"), (r"00\-0000", "00-0123"), ('"PN-"0', "PN-123"), ("#,##0", "123")]
)
def test_part_numbers_keep_their_format(tmp_path, code, shown):
    (row,) = ss.load(workbook(tmp_path, "stock", [["item", "quantity"], [(123, code), (7, "000")]])).rows("stock")
    assert (row.item, row.quantity) == (shown, 7)


@pytest.mark.parametrize(
    ("cell", "hours"), [((50.0625, "[h]:mm"), 1201.5), ((0.25, "h:mm"), 6), ((12, '0 "weeks"'), 2016)]
)
def test_durations(tmp_path, cell, hours):
    loaded = ss.load(workbook(tmp_path, "items", [["item", "lead_time"], ["A", cell]]))
    assert (loaded.item("A").lead_time.mean, loaded.warnings) == (hours, ())


def test_a_merged_value_holds_for_its_rows_and_what_is_hidden_is_noted(tmp_path):
    def change(sheet):
        sheet.merge_cells("B2:B3")
        sheet.row_dimensions[3].hidden = True
        sheet["A4"].font = openpyxl.styles.Font(strike=True)
        sheet.parent.create_sheet("notes")
        sheet.sheet_state = "hidden"

    loaded = ss.load(workbook(tmp_path, "items", [["item", "status"], ["A", "available"], ["B"], ["C"]], change))
    assert [row.status for row in loaded.rows("items")] == ["available", "available", "obsolete"]
    for words in ("sheet is hidden", "hidden, and read all the same: row 3", "through, and read all the same: row 4"):
        assert words in notes(loaded)


SPELLINGS = {
    "plain": lambda xml: xml,
    "another order": lambda xml: xml.replace('r="B2" t="e"', "t='e'\n r='B2'"),
    "a prefix": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    "no references": lambda xml: re.sub(r' r="\w+"', "", xml),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_an_error_cell_in_any_spelling(tmp_path, spelling):
    path = rewritten(workbook(tmp_path, "items", [["item", "price"], ["A", "#DIV/0!"]]), SPELLINGS[spelling])
    assert "row 2, column price: this cell shows an error" in error_of(ss.load, path)


@pytest.mark.parametrize("result", [0, 50])
def test_a_placeholder_for_a_formulas_result_is_an_error(tmp_path, result):
    with xlsxwriter.Workbook(tmp_path / "m.xlsx") as book:
        sheet = book.add_worksheet("stock")
        sheet.write_row(0, 0, ["item", "quantity"])
        sheet.write(1, 0, "A")
        sheet.write_formula(1, 1, "=20+30", None, result)
    if result:
        assert ss.load(tmp_path / "m.xlsx").rows("stock")[0].quantity == 50
    else:
        assert "never calculated" in error_of(ss.load, tmp_path / "m.xlsx")


def test_a_workbook_with_a_password_is_named_as_that(tmp_path):
    (tmp_path / "m.xlsx").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(1020) + "EncryptedPackage".encode("utf-16-le"))
    assert "protected by a password" in error_of(ss.load, tmp_path / "m.xlsx")


def test_an_ods_file_is_read_as_it_looks(tmp_path):
    def row(*cells, **attributes):
        made = table.TableRow(**attributes)
        for shown, own in cells:
            cell = table.CoveredTableCell() if own is None else table.TableCell(**{"valuetype": "string"} | own)
            cell.addElement(text.P(text=shown))
            made.addElement(cell)
        sheet.addElement(made)

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="items")
    row(("item", {}), ("harvestability (%)", {}), ("lead_time", {}))
    merged = {"valuetype": "percentage", "value": 0.8, "numberrowsspanned": 2}
    hours = {"valuetype": "time", "timevalue": "PT1201H30M00S"}
    row(("00123", {"valuetype": "float", "value": 123}), ("80%", merged), ("1201:30", hours))
    row(("B", {}), ("", None), visibility="collapse")
    book.spreadsheet.addElement(sheet)
    book.save(tmp_path / "m.ods")
    loaded = ss.load(tmp_path / "m.ods")
    assert [(row.item, row.harvestability) for row in loaded.rows("items")] == [("00123", 0.8), ("B", 0.8)]
    assert loaded.item("00123").lead_time.mean == 1201.5 and "row 3" in notes(loaded)


def test_an_xls_file_gives_its_merged_cells_and_says_what_it_hides(tmp_path):
    for name, header in (("a.xls", "harvestability"), ("b.xls", "harvestability (%)")):
        book = xlwt.Workbook()
        sheet = book.add_sheet("items")
        for row, column, cell in ((0, 0, "item"), (0, 1, header), (1, 0, "A"), (2, 0, "B")):
            sheet.write(row, column, cell)
        sheet.write_merge(1, 2, 1, 1, 0.8, xlwt.easyxf(num_format_str="0%"))
        book.save(tmp_path / name)
    loaded = ss.load(tmp_path / "a.xls")
    assert loaded.item("B").harvestability == 0.8 and "save it as .xlsx" in notes(loaded)
    assert "could be 0.8% or a cell shown as 80%" in error_of(ss.load, tmp_path / "b.xls")


PARAMETERS = {
    "steps": [{"At Site": "North", "rate": 0.1 + 0.2}, {"At Site": 'a "b"\n', "rate": math.inf, "more": [1, [2.0]]}],
    "until": math.inf,
    "count": 3,
    "share": 3.0,
    "big": 2**60 + 1,
    "on": dt.date(2030, 1, 2),
    "off": False,
    "every": "2 y",
    "nothing": [],
    "no_table": {},
    **{f"text_{n}": own for n, own in enumerate(["inf", "[1]", "12", "1.5", "true", "'=x", "2030-01-02", "`a`"])},
}


@pytest.mark.parametrize("target", ["folder", "book.xlsx"])
def test_event_parameters_read_back(tmp_path, target):
    saved = model({"start": 2020, "events": {"fire": PARAMETERS, "flood": {}}}, stock="item,quantity / A,1")
    ss.save(saved, tmp_path / target)
    back = ss.load(tmp_path / target)
    assert back.settings.events == {"fire": PARAMETERS, "flood": {}}
    assert back.fingerprint == saved.fingerprint
